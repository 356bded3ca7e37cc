"""`rankflash verify` passes true claims, and catches planted faults with a real witness."""

import json
import re

import numpy as np
import pytest

from rankflash.codes import SimpleCode, make_code, order_distance, to_ranks, ulam_distance
from rankflash.codes.families.bch import MlcBch
from rankflash.codes.families.grouping import Grouping
from rankflash.codes.metrics import DISTANCES
from rankflash.codes.registry import FAMILIES
from rankflash.codes.verification import verify


def reads_in(check):
    return int(re.search(r"([\d,]+) reads", check)[1].replace(",", ""))


def vectors(witness):
    return list(map(json.loads, re.findall(r"\[[\d, ]+\]", witness)))


@pytest.mark.parametrize("family", FAMILIES.built_in)
def test_every_family_passes(family):
    code = make_code(family, **FAMILIES[family].examples[0])
    for decoder in {None, "soft"} & {None, *code.decoder_names()}:
        verdict = verify(code, decoder, samples=500)
        assert verdict.ok, verdict.witnesses
        assert verdict.distance_exhaustive or code.size > 1000 or family == "rank-wom"
        assert reads_in(verdict.checks["corrects"]) >= min(code.size, 500)


def error_size(order, ranks, metric):
    """How far an order is from a word, by the package's distances between two words."""
    sizes = 1 if metric in ("ulam", "kendall") else np.bincount(ranks)
    return DISTANCES[metric](to_ranks(order, sizes), ranks)


@pytest.mark.parametrize(("r", "size"), [(3, 24), (5, 720)])
def test_the_affine_plane_code_has_distance_r(r, size):
    verdict = verify(make_code("steiner", n=r * r, r=r), "nearest" if r == 3 else None)
    assert (verdict.size, verdict.found_distance, verdict.distance_exhaustive) == (size, r, True)
    assert verdict.ok and verdict.corrects == 1


@pytest.mark.slow
def test_false_claims_of_a_large_code_are_caught_by_sampling():
    code = Grouping(n=240, r=60, d=5)
    code.corrects = 3
    verdict = verify(code, distance=6)
    assert (verdict.found_distance, verdict.exhaustive) == (5, False)
    close, misread = map(vectors, verdict.witnesses)
    assert ulam_distance(*close) == 5
    ranks, order = misread
    assert order_distance(order, ranks) <= 3
    assert code.decode(order) != code.decode(np.argsort(ranks))


@pytest.mark.slow
def test_close_words_are_found_when_neighbouring_messages_are_far_apart():
    class Scrambled(Grouping):
        factor = 101**40  # a power of a prime that the size lacks

        def token_of(self, message):
            return super().token_of(message * self.factor % self.size)

        def codeword(self, message):
            return np.repeat(self.token_of(message), 3)

        def message_of(self, token):
            return super().message_of(token) * pow(self.factor, -1, self.size) % self.size

    verdict = verify(Scrambled(n=180, r=45, d=3), "median")
    assert (verdict.found_distance, verdict.ok) == (3, True)


@pytest.mark.slow
@pytest.mark.parametrize("n", [15, 255])
def test_a_threshold_code_is_held_to_its_t(n):
    code = MlcBch(n=n, levels=2, t=2)
    verdict = verify(code)
    assert verdict.ok and verdict.checks["corrects"].startswith("2 cell(s) read one level off")
    code.t = 3
    (witness,) = verify(code).witnesses
    assert np.count_nonzero(np.subtract(*vectors(witness))) == 3


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "keys", "metric", "radius", "exhaustive"),
    [
        ("kendall", {"n": 6}, "kendall", 1, True),
        ("kendall", {"n": 32}, "kendall", 1, False),
        ("chebyshev", {"n": 6, "r": 1, "d": 3}, "chebyshev", 1, True),
        ("chebyshev", {"n": 60, "r": 3, "d": 5}, "chebyshev", 2, False),
        ("constant-composition", {"n": 12, "r": 4, "d": 8}, "hamming", 3, True),
        ("constant-composition", {"n": 256, "r": 64, "d": 9}, "hamming", 4, False),
        ("multilevel", {"n": 96, "r": 24, "d": 5}, "ulam", 2, False),
        ("mlc-bch", {"n": 63, "levels": 4, "t": 4}, "hamming", 2, False),
    ],
)
def test_a_decoder_is_held_to_a_radius_in_any_metric(family, keys, metric, radius, exhaustive):
    code = make_code(family, **keys)
    assert code.decoding_radius in (None, radius)
    verdict = verify(code, radius=radius, metric=metric, samples=300)
    assert verdict.ok and ("radius" not in verdict.sampled) == exhaustive
    assert exhaustive or reads_in(verdict.checks["radius"]) == 300
    (witness,) = verify(code, radius=radius + 1, metric=metric, samples=300).witnesses
    stored, read = vectors(witness)
    if family == "mlc-bch":
        assert DISTANCES[metric](stored, read) == radius + 1
    else:
        assert error_size(read, stored, metric) == radius + 1
        assert code.decode(read) != code.decode(np.argsort(stored))


def test_a_codes_own_radius_is_a_claim_about_its_default_decoder():
    code = make_code("kendall", n=6)
    assert (verify(code).radius, verify(code, "nearest").radius) == (1, None)
    code.decoding_radius = 2
    assert "at kendall distance 2" in verify(code).witnesses[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "keys"),
    [
        ("mlc-bch", {"n": 33_000, "levels": 2, "t": 1}),
        ("mlc-bch", {"n": 63, "levels": 4, "t": 2, "layout": "pages"}),
        ("mlc-ldpc", FAMILIES["mlc-ldpc"].examples[2]),
    ],
)
def test_threshold_codes_pass_at_any_length_and_in_pages(family, keys):
    verdict = verify(make_code(family, **keys), samples=20)
    assert verdict.ok and verdict.checks["corrects"].startswith(f"{keys.get('t', 0)} cell(s)")


def test_an_encoder_that_repeats_a_word_is_caught():
    class Repeats(SimpleCode):
        def encode(self, message):
            return [[0, 0, 1, 1], [1, 1, 0, 0]][message % 2]

        def decode(self, order):
            return int(order[0] > 1)

    verdict = verify(Repeats(n=4, r=2, size=3))
    assert verdict.found_distance == 0
    assert "Messages 0 and 2" in verdict.witnesses[0]


def test_words_drawn_unlike_the_encoders_are_caught():
    class Mismatched(Grouping):
        def codeword(self, message):
            return 1 - super().codeword(message)

    assert "not encoded to it" in verify(Mismatched(n=12, r=6, d=3)).witnesses[0]


def test_errors_in_the_codes_own_metric_are_tried():
    code = make_code("kendall", n=6)
    code.decoding_radius = None
    assert verify(code).checks["also corrected"].startswith("100.0000% of sampled errors of 1 in")
    code.distance = 5
    assert verify(code).checks["also corrected"].startswith("0.0000% of sampled errors of 2 in")


class Reversal(SimpleCode):
    def encode(self, message):
        ranks = np.arange(self.n) // self.r
        return ranks[::-1] if message else ranks

    def decode(self, order):
        return min(range(2), key=lambda message: order_distance(order, self.encode(message)))


def test_a_plugin_may_state_its_claims_in_numpy_integers_and_any_case():
    code = Reversal(*np.array([6, 2, 2, 4, 0]), metric="Ulam")
    verdict = json.loads(verify(code, "nearest").as_json())
    assert [verdict[key] for key in ("size", "metric", "corrects", "ok")] == [2, "ulam", 1, True]


@pytest.mark.parametrize("claim", [{"size": 2.0}, {"size": 0}, {"corrects": -1}, {"distance": 2.5}])
def test_claims_that_are_no_counts_are_refused(claim):
    with pytest.raises(ValueError, match=f"{next(iter(claim))} = .* Give an integer"):
        Reversal(**{"n": 6, "r": 2, "size": 2} | claim)
