"""constant-composition, hamming-interleaved, and the Hamming codes that they share."""

import re
from itertools import combinations, permutations, product

import numpy as np
import pytest

from rankflash.codes import make_code, to_order, translocate, ulam_distance
from rankflash.codes.families.hamming import hamming_codes
from rankflash.support.random.stream import Stream


def listed(code):
    return code.words_of(np.array([code.token_of(message) for message in range(code.size)]))


def variant(name, n, r, d):
    return next(code for code in hamming_codes(n, r, d) if code.variant == name)


def assert_decodes(code, orders, words):
    decoded, gave_up = code.decoder()(code.readout(order=np.array(orders, np.int16)))
    assert not gave_up.any()
    assert (code.words_of(decoded) == words).all()


def every_move(n):
    """Return each translocation, and no move, as a permutation of the positions."""
    return np.unique([translocate(np.arange(n), i, j) for i in range(n) for j in range(n)], axis=0)


@pytest.mark.parametrize(
    ("name", "n", "r", "d"),
    [
        ("grouped", 6, 2, 2),
        ("grouped", 12, 4, 4),
        ("grouped", 12, 6, 5),
        ("grouped", 12, 4, 8),
        ("greedy", 9, 3, 5),
        ("greedy", 24, 12, 9),
        ("greedy", 6, 1, 4),
        ("systematic", 16, 8, 3),
        ("systematic", 18, 6, 3),
        ("systematic", 30, 15, 5),
        ("systematic", 15, 3, 3),
    ],
)
def test_each_variant_keeps_its_distance_and_balance(name, n, r, d):
    words = listed(variant(name, n, r, d))
    assert (np.sort(words, axis=1) == np.arange(n) // r).all()
    for index, word in enumerate(words[:-1]):
        assert (words[index + 1 :] != word).sum(axis=1).min() >= d


@pytest.mark.parametrize(
    ("name", "n", "r", "d"),
    [
        ("grouped", 12, 4, 4),
        ("grouped", 12, 6, 5),
        ("grouped", 12, 4, 8),
        ("greedy", 9, 3, 5),
        ("greedy", 24, 12, 9),
        ("systematic", 18, 6, 3),
        ("systematic", 30, 15, 5),
        ("systematic", 50, 5, 4),
    ],
)
def test_each_variant_corrects_every_pattern_within_its_radius(name, n, r, d):
    code, m, radius = variant(name, n, r, d), n // r, (d - 1) // 2
    patterns = []
    for cells in combinations(range(n), radius):
        for shifts in product(range(m), repeat=radius):
            patterns.append(np.bincount(cells, shifts, n))
    errors = np.array(patterns, np.int16)
    tokens = code.draw_tokens(Stream(n), 4)
    for token, word in zip(tokens, code.words_of(tokens), strict=True):
        decoded, gave_up = code.correct((word + errors) % m)
        assert not gave_up.any()
        assert (decoded == token).all()


@pytest.mark.parametrize(
    ("n", "r", "d"), [(1024, 256, 17), (4096, 2048, 64), (4095, 1365, 21), (4096, 16, 9)]
)
def test_long_codes_correct_cells_up_to_their_radius_and_else_name_codewords(n, r, d):
    code, rng = make_code("constant-composition", n=n, r=r, d=d), np.random.default_rng(d)
    words, tokens = code.draw(Stream(d), 3 * d)
    assert (np.sort(words, axis=1) == code.rank_at).all()
    weights = np.arange(3 * d) // 3
    chosen = rng.random(words.shape).argsort(axis=1) < weights[:, None]
    read = (words + chosen * rng.integers(1, code.m, words.shape)) % code.m
    decoded, gave_up = code.decoder().spec.function(code, read.astype(np.int16))
    right = (decoded == tokens).all(axis=1)
    assert (right & ~gave_up)[2 * weights < d].all()
    assert gave_up.any()
    for token in decoded[~gave_up & ~right]:
        assert np.array_equal(code.token_of(code.message_of(token)), token)


@pytest.mark.parametrize(
    ("family", "keys", "least"),
    [
        ("constant-composition", {"n": 1024, "r": 256, "d": 17}, 1.7),
        ("hamming-interleaved", {"n": 512, "r": 64, "d": 5}, 1.0),
        ("hamming-interleaved", {"n": 512, "r": 64, "d": 5, "stages": 1}, 0.85),
        ("hamming-interleaved", {"n": 4096, "r": 64, "d": 5}, 3.5),
        ("hamming-interleaved", {"n": 1023, "r": 93, "d": 6}, 1.4),
    ],
)
def test_long_codes_store_much_and_correct_two_translocations(family, keys, least):
    code, rng = make_code(family, **keys), np.random.default_rng(1)
    assert code.bits_per_cell >= least
    assert code.corrects == 2
    assert code.decode(to_order(code.encode(code.size // 3))) == code.size // 3
    words, _ = code.draw(Stream(1), 300)
    orders = np.argsort(words + rng.random(words.shape), axis=1)
    # Moves from end to end disturb every rank, so a third of the words get only those.
    moves = rng.integers(code.n, size=(300, 2, 2))
    moves[:100] = rng.permuted(np.broadcast_to([1, code.n - 2], (100, 2, 2)), axis=2)
    read = [translocate(translocate(o, *a), *b) for o, (a, b) in zip(orders, moves, strict=True)]
    assert_decodes(code, read, words)


def test_the_systematic_form_has_the_reference_shape():
    code = make_code("constant-composition", n=1024, r=256, d=17)
    assert code.size == make_code("uncoded", n=896, r=224).size
    runs = code.encode(code.size // 7)[896:].reshape(16, 8)
    assert (np.sort(runs, axis=1) == [0, 0, 1, 1, 2, 2, 3, 3]).all()


@pytest.mark.parametrize(
    ("family", "n", "r", "d"),
    [
        ("constant-composition", 8, 4, 5),
        ("constant-composition", 9, 3, 7),
        ("hamming-interleaved", 9, 3, 3),
        ("hamming-interleaved", 12, 3, 3),
        ("hamming-interleaved", 12, 4, 4),
    ],
)
def test_one_translocation_is_corrected_from_every_order(family, n, r, d):
    code, moves = make_code(family, n=n, r=r, d=d), every_move(n)
    assert code.corrects == 1
    ranks = [permutations(range(start, start + r)) for start in range(0, n, r)]
    shuffles = np.array([sum(parts, ()) for parts in product(*ranks)], np.int16)
    # In a word of ranks of 4, one order in seven keeps the test short.
    reads = shuffles[:: 7 if len(shuffles) > 5000 else 1][:, moves].reshape(-1, n)
    for word in listed(code):
        assert_decodes(code, to_order(word).astype(np.int16)[reads], word)


@pytest.mark.parametrize(("n", "r", "d"), [(15, 5, 5), (20, 5, 5), (18, 3, 3), (39, 3, 3)])
def test_the_anchor_decoder_corrects_every_set_of_moves(n, r, d):
    code, rng = make_code("hamming-interleaved", n=n, r=r, d=d), np.random.default_rng(n)
    moves = every_move(n)
    moves = moves if code.corrects == 1 else moves[:, moves].reshape(-1, n)
    for word in code.draw(Stream(n), 6)[0]:
        assert_decodes(code, np.argsort(word + rng.random(n))[moves], word)


def test_the_papers_8_2_4_example():
    code = make_code("hamming-interleaved", n=8, r=2, d=4)
    orders = [(to_order(word) + 1).tolist() for word in listed(code)]
    assert orders == [[1, 2, 5, 6, 3, 4, 7, 8], [1, 2, 7, 8, 3, 4, 5, 6]]
    assert ulam_distance(*listed(code)) == code.distance == 4


@pytest.mark.parametrize(
    ("n", "r", "d"),
    [(6, 2, 4), (9, 3, 6), (12, 3, 6), (10, 2, 3), (15, 3, 5), (12, 2, 3), (7, 1, 2), (12, 4, 8)],
)
def test_interleaved_words_keep_their_distance_beyond_d_equal_to_r(n, r, d):
    words = listed(make_code("hamming-interleaved", n=n, r=r, d=d))
    assert min(ulam_distance(a, b) for a, b in combinations(words, 2)) >= d


def test_each_stage_adds_words_and_all_are_the_default():
    keys = {"n": 256, "r": 16, "d": 3}
    sizes = [make_code("hamming-interleaved", stages=k, **keys).size for k in (1, 2, 3, 4)]
    assert (
        sizes[0] < sizes[1] < sizes[2] == sizes[3] == make_code("hamming-interleaved", **keys).size
    )


@pytest.mark.parametrize(
    ("family", "n", "r", "d"),
    [
        ("constant-composition", 6, 2, 2),
        ("constant-composition", 9, 3, 5),
        ("constant-composition", 24, 12, 9),
        ("hamming-interleaved", 18, 3, 3),
        ("hamming-interleaved", 14, 2, 3),
        ("hamming-interleaved", 8, 2, 4),
    ],
)
def test_soft_finds_the_closest_codeword(family, n, r, d):
    code = make_code(family, n=n, r=r, d=d)
    words = listed(code)
    levels = Stream(n).uniform((200, n))
    centres = 1 - words / (code.m - 1)
    closest = ((centres**2).sum(axis=1) - 2 * levels @ centres.T).argmin(axis=1)
    decoded, gave_up = code.decoder("soft")(code.readout(levels=levels))
    assert np.array_equal(code.words_of(decoded), words[closest]) and not gave_up.any()


def test_reed_solomon_parity_has_no_soft_decoder():
    assert "soft" not in make_code("constant-composition", n=1024, r=256, d=17).decoder_names()
    assert "soft" not in make_code("hamming-interleaved", n=512, r=64, d=5).decoder_names()


@pytest.mark.parametrize(
    ("family", "keys"),
    [
        ("constant-composition", {"n": 8, "r": 2, "d": 9}),
        ("constant-composition", {"n": 64, "r": 1, "d": 5}),
        ("constant-composition", {"n": 1024, "r": 16, "d": 900}),
        ("hamming-interleaved", {"n": 48, "r": 4, "d": 7}),
        ("hamming-interleaved", {"n": 24, "r": 12, "d": 3}),
        ("hamming-interleaved", {"n": 24, "r": 4, "d": 3, "stages": 3}),
    ],
)
def test_every_value_that_a_refusal_suggests_works(family, keys):
    with pytest.raises(ValueError) as refusal:
        make_code(family, **keys)
    for fix in str(refusal.value).partition("Set ")[2].split("; or "):
        choices = {
            key: re.findall(r"\d+", text) for key, text in re.findall(r"(\w+) to ([\d, or]+)", fix)
        }
        assert choices
        for values in product(*choices.values()):
            assert (
                make_code(family, **keys | dict(zip(choices, map(int, values), strict=True))).size
                > 1
            )
        if "d" in choices:
            with pytest.raises(ValueError, match="out of reach"):
                make_code(family, **keys | {"d": int(choices["d"][0]) + 1})
