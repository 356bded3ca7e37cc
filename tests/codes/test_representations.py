"""The worked examples of the paper's section II, counted from 0, and bad input."""

import math
from itertools import permutations

import numpy as np
import pytest

from rankflash.codes import (
    from_partition,
    hamming_distance,
    interleave,
    make_code,
    order_distance,
    project,
    sphere_sizes,
    to_order,
    to_partition,
    to_ranks,
    translocate,
    ulam_distance,
)


def from_one(*numbers):
    return [number - 1 for number in numbers]


def test_an_order_gives_ranks_and_a_partition():
    order = from_one(3, 2, 4, 1)
    assert to_ranks(order, 1).tolist() == from_one(4, 2, 1, 3)
    assert to_ranks(order, 2).tolist() == from_one(2, 1, 1, 2)
    assert to_partition(to_ranks(order, 2)) == [set(from_one(2, 3)), set(from_one(1, 4))]
    assert from_partition([from_one(2, 3), from_one(1, 4)]).tolist() == from_one(2, 1, 1, 2)


def test_ranks_may_differ_in_size():
    ranks = from_one(2, 1, 2, 3, 1, 2)
    assert to_ranks(to_order(ranks), [2, 3, 1]).tolist() == ranks


def orders_of(*ranks):
    """The class of a word of four cells, counted from 1."""
    stored = (o for o in permutations(range(4)) if order_distance(o, from_one(*ranks)) == 0)
    return {"".join(str(cell + 1) for cell in order) for order in stored}


def test_the_two_word_example_code():
    assert orders_of(2, 1, 1, 2) == {"3241", "2341", "3214", "2314"}
    assert orders_of(1, 2, 1, 2) == {"1324", "3124", "1342", "3142"}
    a, b = from_one(2, 1, 1, 2), from_one(1, 2, 1, 2)
    assert to_partition(b) == [set(from_one(1, 3)), set(from_one(2, 4))]
    assert (hamming_distance(a, b), ulam_distance(a, b)) == (2, 1)
    assert ulam_distance(*(to_ranks(from_one(*o), 1) for o in ((3, 2, 1, 4), (3, 1, 2, 4)))) == 1


def test_multipermutations_store_more_than_permutations():
    assert round(20 * make_code("uncoded", n=20, r=10).bits_per_cell, 1) == 17.5
    assert 10 * math.log2(make_code("uncoded", n=2, r=1).size) == 10
    for m, r in [(2, 2), (3, 2), (5, 7)]:
        assert make_code("uncoded", n=m * r, r=r).size > math.factorial(m) ** r


def test_a_small_drop_keeps_the_word_and_a_large_one_does_not():
    stored, order = from_one(3, 1, 2, 1, 2, 3), from_one(4, 2, 5, 3, 1, 6)
    assert to_ranks(order, 2).tolist() == stored
    assert to_ranks(translocate(order, 0, 1), 2).tolist() == stored
    assert to_ranks(translocate(order, 0, 5), 2).tolist() == from_one(2, 1, 2, 3, 1, 3)


def test_a_translocation_shifts_the_cells_between():
    assert translocate(range(7), 1, 4).tolist() == [0, 2, 3, 4, 1, 5, 6]
    assert translocate(range(7), 4, 1).tolist() == [0, 4, 1, 2, 3, 5, 6]
    assert translocate(range(7), 3, 3).tolist() == list(range(7))


def test_the_block_interleaving_example():
    parts = [(1, 3, 4, 2), (6, 7, 8, 5), (12, 10, 9, 11)]
    woven = interleave(parts, r=2)
    assert woven.tolist() == [1, 3, 6, 7, 12, 10, 4, 2, 8, 5, 9, 11]
    assert [tuple(project(woven, set(part))) for part in parts] == parts
    assert interleave([(1, 2, 3), (6, 5, 4)]).tolist() == [1, 6, 2, 5, 3, 4]


@pytest.mark.parametrize(
    ("call", "arguments", "message"),
    [
        (to_order, ([0.5, 1],), "array of integers"),
        (to_order, ([[0, 1]],), "1-D"),
        (to_order, ([],), "1-D"),
        (to_order, ([0, -1],), "from 0"),
        (to_ranks, ([1, 2, 3, 4], 2), "each of 0 to 3 once"),
        (project, ([0, 1, 2], 1), "single value"),
        (interleave, (3,), "single value"),
        (from_partition, ([0, 1],), "single value"),
        (from_partition, ([{0}, set(), {1}],), "no partition"),
        (to_ranks, ([0, 1, 2, 3], 3), "Set r to 1, 2 or 4"),
        (to_ranks, ([0, 1, 2, 3], 0), "r = 0 is not allowed"),
        (to_ranks, ([0, 1, 2, 3], [1, 2]), "sums to 3"),
        (from_partition, ([[0, 1], [1, 2]],), "once"),
        (translocate, ([0, 1, 2], 0, 3), "j = 3 is out of range"),
        (translocate, ([0, 1, 2], 0.5, 1), "not an integer"),
        (ulam_distance, ([0, 1], [0, 1, 1]), "equal lengths"),
        (order_distance, ([0, 0, 1], [0, 1, 1]), "to_order"),
        (project, ([0, 1, 2], [5]), r"lacks or repeats one of the cells \[5\]"),
        (project, ([0, 1, 1], [1]), "lacks or repeats"),
        (interleave, ([[0, 1], [1, 2]],), "repeats a cell"),
        (interleave, ([[0, 1, 2], [3, 4]], 2), "multiple of r = 2"),
        (interleave, ([[0, 1]], 0), "r = 0 is not allowed"),
        (interleave, ([],), "one or more"),
        (sphere_sizes, (24, 2), "too many to list"),
        (sphere_sizes, (6, [2, 3]), "sums to 5"),
        (sphere_sizes, (6, 2, "ulamm"), "Did you mean 'ulam'"),
    ],
)
def test_bad_input_is_refused_with_a_fix(call, arguments, message):
    with pytest.raises(ValueError, match=message):
        call(*arguments)


def test_the_input_is_left_alone():
    order = np.array([2, 0, 1])
    translocate(order, 0, 2)
    assert order.tolist() == [2, 0, 1]


@pytest.mark.parametrize("kind", [np.int8, np.uint8, np.uint64])
def test_numpy_integers_serve_as_rank_sizes(kind):
    cells = np.arange(600)
    assert to_ranks(cells, kind(3)).tolist() == [cell // 3 for cell in range(600)]
    assert interleave([cells[:300], cells[300:]], kind(2))[:4].tolist() == [0, 1, 300, 301]


def test_an_order_may_have_more_ranks_than_any_code():
    assert to_ranks(np.arange(40_000)[::-1], 1)[0] == 39_999
