import numpy as np
import pytest

from rankflash.codes import to_ranks
from rankflash.codes.representations import sorted_ranks
from rankflash.codes.sorting import order_by_level, ranks_by_level


@pytest.mark.parametrize("sizes", [[24] * 4, [2, 3, 1], [1] * 50, [1, 1], [700] * 8, [3] * 11])
@pytest.mark.parametrize("tied", [False, True])
def test_orders_and_ranks_equal_a_stable_sort(sizes, tied):
    levels = np.random.default_rng(1).normal(size=(40, sum(sizes))).astype(np.float32)
    levels = levels.round() if tied else levels  # holds both 0.0 and -0.0
    expected = np.argsort(-levels, axis=1, kind="stable")
    assert np.array_equal(order_by_level(levels), expected)
    ranks = ranks_by_level(levels, sorted_ranks(sizes))
    assert np.array_equal(ranks, [to_ranks(order, sizes) for order in expected])
