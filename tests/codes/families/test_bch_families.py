"""mlc-bch and rank-bch."""

import math
from itertools import permutations, product

import numpy as np
import pytest
from scipy.stats import binom, norm
from statistics_helpers import DEVIATIONS, assert_rate

from rankflash.codes import make_code, to_order
from rankflash.codes.families.bch import Bch
from rankflash.codes.registry import FAMILIES
from rankflash.support.random.stream import Stream

BOTH = ["mlc-bch", "rank-bch"]


def noisy(code, sigma, words, key):
    """Return the ranks, tokens and levels of words on the Gaussian channel."""
    stream = Stream(key)
    ranks, tokens = code.draw(stream, words)
    levels = 1 - ranks / np.float32(code.m - 1) + np.float32(sigma) * stream.normal(ranks.shape)
    return ranks, tokens, levels


def failures(code, tokens, **read):
    decoded, gave_up = code.decoder()(code.readout(**read))
    return gave_up | (decoded != tokens).any(axis=1)


def bit_errors(a, b):
    return np.bitwise_count((a ^ a >> 1) ^ (b ^ b >> 1)).sum(axis=-1)


@pytest.mark.parametrize(("decibels", "failed", "sent"), [(5, 1002, 10_755), (6, 1000, 219_635)])
def test_bch_255_223_matches_aff3ct_and_the_binomial_tail(decibels, failed, sent):
    code = make_code("mlc-bch", n=255, levels=2, t=4)
    sigma = 0.5 / math.sqrt(2 * 223 / 255 * 10 ** (decibels / 10))
    errors, words = 0, 400_000
    for batch in range(words // 2000):
        _, tokens, levels = noisy(code, sigma, 2000, batch)
        errors += failures(code, tokens, levels=levels).sum()
    assert_rate(errors, words, binom.sf(4, 255, norm.sf(0.5 / sigma)))
    assert_rate(errors, words, failed / sent, relative=DEVIATIONS / math.sqrt(failed))


@pytest.mark.parametrize(
    ("n", "levels", "t", "sigma"),
    [
        (100, 2, 0, 0.2),
        (300, 4, 6, 0.075),
        (171, 8, 9, 0.04),
        (8192, 16, 64, 0.0127),
        (40_000, 2, 320, 0.2075),
    ],
)
def test_mlc_fails_exactly_when_over_t_bits_flip(n, levels, t, sigma):
    code = make_code("mlc-bch", n=n, levels=levels, t=t)
    ranks, tokens, read = noisy(code, sigma, 100, "flips")
    closest = np.rint((1 - read.astype(float)) * (levels - 1)).clip(0, levels - 1).astype(np.int16)
    too_many = bit_errors(ranks, closest) > t
    assert 0 < too_many.sum() < 100
    assert np.array_equal(failures(code, tokens, levels=read), too_many)


def test_mlc_follows_the_thresholds_it_is_given():
    code = make_code("mlc-bch", n=60, levels=4, t=2, thresholds="fixed")
    ranks, tokens, levels = noisy(code, 0.01, 50, "drift")
    volts, thresholds = 3 * levels + 1, np.array([3.5, 2.5, 1.5], np.float32)
    assert np.array_equal(code.readout(levels=volts, thresholds=thresholds).ranks, ranks)
    assert failures(code, tokens, levels=volts).all()
    assert (code.threshold_policy, code.decoder().reads) == ("fixed", "thresholds")
    with pytest.raises(ValueError, match="levels"):
        code.decode(np.arange(60))


@pytest.mark.parametrize("family", BOTH)
@pytest.mark.parametrize(("n", "levels", "t"), [(15, 2, 2), (9, 4, 2), (15, 2, 1), (7, 4, 1)])
def test_the_distance_holds_in_bits_and_in_cells(family, n, levels, t):
    code = make_code(family, n=n, levels=levels, t=t)
    words = np.array([code.encode(message) for message in range(code.size)], np.int16)
    a, b = np.triu_indices(code.size, 1)
    assert bit_errors(words[a], words[b]).min() >= 2 * t + 1
    assert (words[a] != words[b]).sum(axis=1).min() >= code.distance


@pytest.mark.parametrize("family", BOTH)
def test_words_outside_the_code_have_no_token(family):
    code = make_code(family, n=30, levels=4, t=2)
    ranks = code.draw(Stream(1), 30)[0].copy()
    assert not code.tokens_of_words(ranks, np.zeros(30, bool))[1].any()
    assert code.tokens_of_words(np.where(ranks, ranks, 256), np.zeros(30, bool))[1].all()
    ranks[np.arange(30), np.arange(30)] ^= 1
    assert code.tokens_of_words(ranks, np.zeros(30, bool))[1].all()


@pytest.mark.parametrize("family", BOTH)
def test_strongest_t_is_the_last_that_stores_enough(family):
    def strongest_t(rate, **keys):
        return FAMILIES[family].strongest(keys, rate)["t"]

    keys = {"n": 127, "levels": 4}
    rates = [make_code(family, t=t, **keys).bits_per_cell for t in range(24)]
    for rate in rates[:20]:
        expected = max(t for t, other in enumerate(rates) if other >= rate)
        assert strongest_t(math.nextafter(rate, 9), **keys) == expected
        assert strongest_t(rate - 1e-6, **keys) == expected
    assert strongest_t(rates[3] + 1e-6, **keys) == 2
    assert strongest_t(0.1, n=8192, levels=4) == 320
    with pytest.raises(ValueError, match="no t lets this code store 2"):
        strongest_t(2.01, **keys)


@pytest.mark.parametrize(
    ("family", "keys", "fix"),
    [
        ("mlc-bch", {"n": 15, "levels": 2, "t": 9}, "Set t to 7 or less"),
        ("rank-bch", {"n": 15, "levels": 2, "t": 9}, "Set t to 3 or less"),
        ("rank-bch", {"n": 3, "levels": 4, "t": 0}, "Raise n"),
        ("mlc-bch", {"n": 15, "levels": 3, "t": 1}, "2, 4, 8 or 16"),
        ("mlc-bch", {"n": 40_000, "levels": 4, "t": 1}, "Set n to 32767 or less"),
        ("rank-bch", {"n": 4096, "levels": 2, "t": 321}, "320"),
        ("rank-bch", {"n": 16_385, "levels": 2, "t": 1}, "16384"),
        ("rank-bch", {"n": 64, "levels": 4, "t": 1, "layout": "pages"}, "Remove layout"),
    ],
)
def test_impossible_keys_get_a_fix(family, keys, fix):
    with pytest.raises(ValueError, match=fix):
        make_code(family, **keys)


def test_rank_bch_words_are_mlc_bch_words():
    keys = {"n": 100, "levels": 8, "t": 5}
    ranks, _ = make_code("rank-bch", **keys).draw(Stream(1), 50)
    assert not make_code("mlc-bch", **keys).tokens_of_words(ranks, np.zeros(50, bool))[1].any()


@pytest.mark.parametrize(("n", "levels", "t"), [(7, 2, 1), (9, 2, 1), (9, 4, 2)])
def test_rank_bch_reads_every_order_within_the_ranks(n, levels, t):
    code = make_code("rank-bch", n=n, levels=levels, t=t)
    for message in range(code.size):
        ranks = code.encode(message)
        within = [permutations(np.flatnonzero(ranks == rank)) for rank in range(levels)]
        orders = np.array([sum(parts, ()) for parts in product(*within)], np.int16)
        assert not failures(code, code.token_of(message), order=orders).any()


def test_rank_bch_reads_clean_words_with_every_parity_cell_in_a_gap():
    code = make_code("rank-bch", n=120, levels=8, t=12)
    parity_cells = -(-Bch(360, 12).parity // 3)
    ranks, tokens = code.draw(Stream(2), 200)
    outwards = np.random.default_rng(2).choice([-0.3, 0.3], ranks.shape)
    orders = np.argsort(ranks + outwards * (np.arange(120) < parity_cells), axis=1)
    assert not failures(code, tokens, order=orders.astype(np.int16)).any()


def test_rank_bch_corrects_whatever_the_best_split_of_the_gaps_would():
    code, t, parity_cells = make_code("rank-bch", n=127, levels=2, t=6), 6, 42
    ranks, tokens, levels = noisy(code, 0.27, 1500, "gaps")
    orders = np.argsort(-levels, axis=1, kind="stable")
    seen = np.take_along_axis(ranks, orders, axis=1)
    # Cut the order anywhere that leaves 43 data cells in rank 0, and count the wrong cells.
    allowed = np.cumsum(orders >= parity_cells, axis=1) == 43
    wrong = np.cumsum(seen, axis=1) + (
        (1 - seen).sum(axis=1)[:, None] - np.cumsum(1 - seen, axis=1)
    )
    correctable = np.where(allowed, wrong, 127).min(axis=1) <= t
    halved = bit_errors(code.readout(levels=levels).ranks, ranks) <= t
    assert (correctable & ~halved).sum() > 10 and not correctable.all()
    assert np.array_equal(failures(code, tokens, levels=levels), ~correctable)


def test_rank_bch_ignores_any_drift_that_keeps_the_order():
    code = make_code("rank-bch", n=4096, levels=4, t=20)
    _, tokens, levels = noisy(code, 0.05, 20, "drift")
    assert not failures(code, tokens, levels=np.exp(levels) - 5).any()


def test_rank_bch_without_parity_is_the_uncoded_family():
    code, uncoded = make_code("rank-bch", n=8, levels=4, t=0), make_code("uncoded", n=8, r=2)
    assert code.size == uncoded.size
    for message in range(0, code.size, 97):
        assert code.decode(to_order(uncoded.encode(message))) == message
