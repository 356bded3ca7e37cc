"""Semi-Latin squares and resolvable designs, against the paper and brute force."""

import math
from collections import Counter
from itertools import combinations, permutations

import numpy as np
import pytest
from family_helpers import (
    all_words,
    assert_decodes,
    decode_orders,
    messages_of,
    noisy_levels,
    paper_ranks,
    word_set,
)

from rankflash.codes import make_code, to_partition, ulam_distance
from rankflash.codes.families.designs import CONSTRUCTIONS, largest_overlap
from rankflash.codes.metrics import distances_from
from rankflash.codes.parameters import EXAMPLE_FILES
from rankflash.support.random.stream import Stream

PAPER_SQUARE = [[{1, 4}, {2, 5}, {3, 6}], [{3, 5}, {1, 6}, {2, 4}], [{2, 6}, {3, 4}, {1, 5}]]
PAPER_CLASSES = [
    [[1, 2, 3], [4, 5, 6], [7, 8, 9]],
    [[1, 4, 7], [2, 5, 8], [3, 6, 9]],
    [[1, 5, 9], [2, 6, 7], [3, 4, 8]],
    [[1, 6, 8], [2, 4, 9], [3, 5, 7]],
]


@pytest.mark.parametrize("keys", [{"n": 6, "r": 2}, {"file": EXAMPLE_FILES / "square-6-2.txt"}])
def test_the_papers_square(keys):
    code = make_code("semi-latin", **keys)
    assert list(map(tuple, all_words(code))) == [paper_ranks(*row) for row in PAPER_SQUARE]
    assert (code.n, code.r, code.distance) == (6, 2, 2)


@pytest.mark.parametrize(("n", "r"), [(4, 2), (5, 1), (12, 3), (30, 5), (56, 7), (64, 8)])
def test_generated_squares_are_semi_latin(n, r):
    words = all_words(make_code("semi-latin", n=n, r=r))
    assert (np.sort(words, axis=0) == np.arange(n // r)[:, None]).all()
    assert min(ulam_distance(a, b) for a, b in combinations(words, 2)) >= r


def test_the_papers_diagonal_classes():
    assert (CONSTRUCTIONS["diagonal"].build(9, 3) + 1).tolist() == PAPER_CLASSES
    orderings = {paper_ranks(*each) for blocks in PAPER_CLASSES for each in permutations(blocks)}
    for design in ("diagonal", "affine"):
        assert word_set(make_code("steiner", n=9, r=3, design=design)) == orderings


@pytest.mark.parametrize(
    ("design", "n", "r"),
    [
        *[("affine", n, r) for n, r in [(16, 2), (27, 3), (64, 4), (64, 8), (81, 9)]],
        *[("diagonal", r * r, r) for r in (2, 5, 7)],
        *[("zero-one", n, r) for n, r in [(12, 3), (48, 6), (45, 5), (49, 7)]],
    ],
)
def test_designs_are_resolvable_and_meet_pairs_at_most_once(design, n, r):
    classes = CONSTRUCTIONS[design].build(n, r)
    assert (np.sort(classes.reshape(-1, n), axis=1) == np.arange(n)).all()
    blocks = np.sort(classes.reshape(-1, r), axis=1).tolist()
    pairs = Counter(pair for block in blocks for pair in combinations(block, 2))
    assert set(pairs.values()) == {1} == {largest_overlap(classes)}
    m = n // r
    assert len(pairs) == (m * m * math.comb(r, 2) if design == "zero-one" else math.comb(n, 2))
    code = make_code("steiner", n=n, r=r, design=design)
    assert code.size == len(classes) * math.factorial(m)
    assert code.corrects == (r - 2) // 2


@pytest.mark.parametrize(
    ("keys", "size", "distance"),
    [
        ({"n": 9, "r": 3}, 24, 3),
        ({"n": 25, "r": 5}, 720, 5),
        ({"n": 16, "r": 4}, 120, 4),
        ({"n": 4, "r": 2}, 6, 1),
        ({"n": 8, "r": 2}, 168, 2),
        ({"n": 12, "r": 3}, 96, 3),
        ({"n": 20, "r": 4, "d": 2}, 600, 4),
        ({"file": EXAMPLE_FILES / "design-8-4.txt"}, 14, 2),
    ],
)
def test_the_stated_distance_is_the_true_one(keys, size, distance):
    code = make_code("steiner", **keys)
    words = all_words(code)
    found = min(distances_from(words[k], words[:k], "ulam").min() for k in range(1, size))
    assert (code.size, code.distance, found) == (size, distance, distance)


def displaced(ranks, t, rng):
    """Apply `t` errors that each pass one cell of every rank to a random rank."""
    ranks = ranks.copy()
    for _ in range(t):
        cells = [rng.choice(sorted(part)) for part in to_partition(ranks)]
        ranks[cells] = rng.permutation(len(cells))
    return ranks


@pytest.mark.parametrize(
    ("family", "keys"),
    [
        ("grouping", {"n": 40, "r": 10, "d": 5}),
        ("semi-latin", {"n": 12, "r": 3}),
        ("semi-latin", {"n": 42, "r": 7}),
        ("steiner", {"n": 16, "r": 4}),
        ("steiner", {"n": 49, "r": 7, "design": "diagonal"}),
        ("steiner", {"n": 48, "r": 6}),
    ],
)
def test_almost_disjoint_codes_correct_displaced_cells(family, keys):
    code, rng = make_code(family, **keys), np.random.default_rng(1)
    ranks, tokens = code.draw(Stream(1), 150)
    read = np.array([displaced(word, code.corrects, rng) for word in ranks])
    assert ((read != ranks) & (ranks == 0)).sum(axis=1).max() == code.corrects
    assert_decodes(code, np.argsort(read, axis=1), tokens)


@pytest.mark.parametrize(
    ("family", "keys"),
    [
        ("semi-latin", {"n": 20, "r": 5}),
        ("semi-latin", {"n": 12, "r": 4}),
        ("steiner", {"n": 16, "r": 4}),
        ("steiner", {"n": 20, "r": 4}),
        ("steiner", {"file": EXAMPLE_FILES / "design-8-4.txt"}),
        ("grouping", {"n": 18, "r": 6, "d": 3}),
        ("uncoded", {"multiplicities": [1, 3, 2]}),
    ],
)
def test_intersection_is_the_papers_rule(family, keys):
    code = make_code(family, **keys)
    partitions = [tuple(map(frozenset, to_partition(word))) for word in all_words(code)]
    message_of = {partition: message for message, partition in enumerate(partitions)}
    candidates = [set(sets) for sets in zip(*partitions, strict=True)]
    t = (min(len(a - b) for sets in candidates for a, b in combinations(sets, 2)) - 1) // 2
    assert code.decoder("intersection").corrects == t

    def rule(order):
        read = to_partition(code.rank_at[np.argsort(order)])
        found = [[a for a in sets if len(a - read[k]) <= t] for k, sets in enumerate(candidates)]
        return message_of.get(tuple(each[0] for each in found)) if all(found) else None

    orders = np.argsort(-noisy_levels(code, 300, 0.5), axis=1)
    expected = list(map(rule, orders))
    assert messages_of(code, decode_orders(code, orders, "intersection")) == expected
    assert family == "uncoded" or 10 < expected.count(None) < 290


def test_the_largest_design_is_chosen():
    assert make_code("steiner", n=64, r=4).size == 21 * math.factorial(16)
    assert make_code("steiner", n=32, r=4).size == 8 * math.factorial(8)
