"""The interleaved construction, its components, and the rival permutation codes."""

import math
from itertools import combinations, islice, permutations, product

import numpy as np
import pytest
from family_helpers import (
    all_words,
    assert_decodes,
    decode_orders,
    messages_of,
    paper_ranks,
    word_set,
)

from rankflash.codes import make_code, to_order, ulam_distance
from rankflash.codes.metrics import distances_from
from rankflash.codes.parameters import EXAMPLE_FILES
from rankflash.support.random.stream import Stream


def order_set(code):
    return {tuple(to_order(word)) for word in all_words(code)}


def inversions(values):
    return sum(a > b for a, b in combinations(values, 2))


@pytest.mark.parametrize(
    "keys",
    [
        {"r": 2, "file": EXAMPLE_FILES / "permutations-3-2.txt"},
        {"n": 6, "file": EXAMPLE_FILES / "permutations-3-2.txt", "component": "file"},
        {"n": 6, "r": 2, "d": 2},
    ],
)
def test_the_papers_interleaved_example(keys):
    code = make_code("interleaved", **keys)
    orders = [(1, 4, 2, 5, 3, 6), (1, 6, 2, 5, 3, 4), (3, 4, 2, 5, 1, 6), (3, 6, 2, 5, 1, 4)]
    assert word_set(code) == {paper_ranks(each[:2], each[2:4], each[4:]) for each in orders}
    alpha, beta = np.array([4, 1, 5, 2, 3, 6]) - 1, np.array([4, 3, 5, 2, 6, 1]) - 1
    assert code.decode(alpha) == code.decode(np.array(orders[0]) - 1)
    assert code.decode(beta) == code.decode(np.array(orders[2]) - 1)
    assert ulam_distance(code.encode(code.decode(alpha)), code.encode(code.decode(beta))) == 2
    assert code.distance == 2


@pytest.mark.parametrize("m", [3, 4, 5, 6, 7])
def test_levenshtein_is_its_definition(m):
    code = make_code("interleaved", n=m, r=1, component="levenshtein")
    orders = list(permutations(range(m)))
    valid = [sum(k for k in range(1, m) if each[k - 1] < each[k]) % m == 0 for each in orders]
    assert order_set(code) == {order for order, good in zip(orders, valid, strict=True) if good}
    assert code.size == sum(valid) == math.factorial(m - 1)
    assert (~decode_orders(code, orders)[1]).tolist() == valid


@pytest.mark.parametrize(
    ("keys", "component", "size"),
    [
        ({"n": 10, "r": 2, "d": 1}, "uncoded", 120**2),
        ({"n": 10, "r": 2, "d": 2}, "levenshtein", 24**2),
        ({"n": 10, "r": 2, "d": 3}, "greedy", 4**2),
        ({"n": 24, "r": 2, "d": 3}, "residue", 6912**2),
        ({"n": 1024, "r": 64, "d": 3}, "residue", (720 * 120 * 120 // 2) ** 64),
    ],
)
def test_the_largest_component_is_chosen(keys, component, size):
    code = make_code("interleaved", **keys)
    assert (code.component, code.size, code.distance) == (component, size, keys["d"])


def test_a_greedy_component_of_distance_1_is_every_permutation_in_order():
    code = make_code("interleaved", n=9, r=1, d=1, component="greedy")
    assert code.size == math.factorial(9)
    first = list(map(list, islice(permutations(range(9)), 50)))
    assert code.encode_batch(range(50)).tolist() == first


def test_each_component_corrects_its_own_translocation():
    code = make_code("interleaved", n=27, r=3, d=3, component="residue")
    ranks, tokens = code.draw(Stream(1), 50)
    keys = ranks.astype(float)
    keys[:, [2, 13, 26]] = np.random.default_rng(1).uniform(-1, 9, (50, 3))
    assert_decodes(code, np.argsort(keys, axis=1), tokens)


def test_residue_is_its_definition():
    expected = set()
    for classes in product(*(permutations(range(k, 9, 3)) for k in range(3))):
        if sum(map(inversions, classes)) % 2 == 0:
            expected.add(tuple(np.transpose(classes).ravel()))
    assert order_set(make_code("residue", n=9, d=3)) == expected
    assert [len(expected), make_code("residue", n=12).size] == [108, 6912]


@pytest.mark.parametrize(("n", "d"), [(5, 3), (10, 3), (10, 5), (13, 5), (14, 7), (15, 5)])
def test_residue_components_keep_their_distance(n, d):
    code = make_code("interleaved", n=n, r=1, d=d, component="residue")
    words = all_words(code)
    assert min(distances_from(words[k], words[:k], "ulam").min() for k in range(1, code.size)) >= d


@pytest.mark.parametrize(("n", "d"), [(15, 3), (25, 5), (28, 7), (55, 5), (70, 7), (1025, 5)])
def test_residue_corrects_cells_moved_to_the_ends(n, d):
    # Moving them all one way shifts the other cells as far as they can go.
    code, rng = make_code("residue", n=n, d=d), np.random.default_rng(2)
    ranks, tokens = code.draw(Stream(2), 400)
    keys = ranks.astype(float)
    for row, end in zip(keys, [-n, 2 * n] * 200, strict=True):
        row[rng.choice(n, code.corrects, replace=False)] = end
    assert_decodes(code, np.argsort(keys, axis=1), tokens)


def test_a_distance_is_raised_to_one_that_divides():
    assert make_code("residue", n=15, d=4).distance == 5
    assert make_code("chebyshev", n=16, r=2, d=3).distance == 4


def test_the_kendall_example():
    assert (3, 0, 2, 4, 5, 1) in order_set(make_code("kendall", n=6))  # 413562


@pytest.mark.parametrize("n", [4, 5, 6, 7])
def test_kendall_decodes_one_adjacent_swap_and_gives_up_on_all_else(n):
    code = make_code("kendall", n=n)
    expected = {}
    for message, word in enumerate(all_words(code)):
        order = tuple(to_order(word))
        swaps = [(*order[:k], order[k + 1], order[k], *order[k + 2 :]) for k in range(n - 1)]
        expected |= dict.fromkeys([order, *swaps], message)
    assert len(expected) == n * math.factorial(n - 2)
    orders = list(permutations(range(n)))
    assert messages_of(code, decode_orders(code, orders)) == list(map(expected.get, orders))


@pytest.mark.parametrize(("n", "d"), [(3, 3), (5, 9), (6, 5), (7, 5), (7, 11), (8, 5), (8, 7)])
def test_kendall_corrects_every_order_within_half_its_distance(n, d):
    code = make_code("kendall", n=n, d=d)
    orders = np.array(list(permutations(range(n))))
    decoded = np.array(code.decode_batch(orders))
    first, second = np.triu_indices(n, 1)
    for message, word in enumerate(code.encode_batch(range(code.size))):
        seen = word.astype(np.int8)[orders]
        swaps = (seen[:, first] > seen[:, second]).sum(axis=1)
        assert (decoded[swaps <= d // 2] == message).all()


@pytest.mark.parametrize(
    ("n", "d"),
    [
        (10, 3),
        (64, 7),
        (200, 41),
        (64, 1001),
        (1024, 9),
        pytest.param(1024, 201, marks=pytest.mark.slow),
    ],
)
def test_kendall_corrects_one_long_move_and_scattered_swaps(n, d):
    code, rng, t = make_code("kendall", n=n, d=d), np.random.default_rng(4), d // 2
    ranks, tokens = code.draw(Stream(5), 40)
    orders = np.argsort(ranks, axis=1)
    for number, order in enumerate(orders):
        reach = min(t, n - 1) * (number % 3 > 0)
        start = rng.integers(n - reach)
        moved = order[start : start + reach + 1]
        moved[:] = np.roll(moved, 1 if number % 3 == 1 else -1)
        for k in rng.integers(n - 1, size=t - reach):
            order[[k, k + 1]] = order[[k + 1, k]]
    assert_decodes(code, orders, tokens)


@pytest.mark.parametrize("n", [16, 33, 64, 100, 256, 1024])
def test_kendall_stores_no_less_than_gray_coded_entries_under_bch(n):
    bits = sum(k.bit_length() - 1 for k in range(1, n + 1))
    for t in (2, 3, 4, 8, 20, 50):
        if t < n:
            size = make_code("kendall", n=n, d=2 * t + 1).size
            assert math.log2(size) >= bits - t * bits.bit_length()


def test_kendall_corrects_a_swap_at_the_longest_length():
    code = make_code("kendall", n=16383)
    ranks, tokens = code.draw(Stream(3), 4)
    orders = np.argsort(ranks, axis=1)
    for order, k in zip(orders, [0, 5000, 16381, ranks[3, -1] - 1], strict=True):
        order[[k, k + 1]] = order[[k + 1, k]]
    assert_decodes(code, orders, tokens)


def test_chebyshev_is_its_definition():
    words = all_words(make_code("chebyshev", n=12, r=2, d=3))
    assert len(np.unique(words, axis=0)) == 216
    assert (words % 3 == np.arange(12) % 3).all()


def test_chebyshev_corrects_drift_below_half_its_distance():
    code = make_code("chebyshev", n=1200, r=40, d=5)
    ranks, tokens = code.draw(Stream(4), 20)
    drift = np.random.default_rng(4).uniform(-2.49, 2.49, ranks.shape)
    assert_decodes(code, np.argsort(ranks + drift, axis=1), tokens)
