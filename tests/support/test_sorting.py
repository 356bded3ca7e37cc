import numpy as np
import pytest

from rankflash.codes import to_ranks
from rankflash.codes.representations import sorted_ranks
from rankflash.support.numeric.sorting import order_by_level, ranks_by_level


@pytest.mark.parametrize("sizes", [[24] * 4, [2, 3, 1], [1] * 50, [1, 1], [700] * 8, [3] * 11])
@pytest.mark.parametrize("tied", [False, True])
def test_orders_and_ranks_equal_a_stable_sort(sizes, tied):
    levels = np.random.default_rng(1).normal(size=(40, sum(sizes))).astype(np.float32)
    levels = levels.round() if tied else levels  # holds both 0.0 and -0.0
    expected = np.argsort(-levels, axis=1, kind="stable")
    assert np.array_equal(order_by_level(levels), expected)
    ranks = ranks_by_level(levels, sorted_ranks(sizes))
    assert np.array_equal(ranks, [to_ranks(order, sizes) for order in expected])


@pytest.mark.parametrize("n", [1, 2, 33, 96, 512, 513])
@pytest.mark.parametrize("middle", [-1, 0, 3])
def test_levels_that_differ_in_their_last_bits_are_ordered(n, middle):
    steps = np.random.default_rng(3).integers(-4 * n, 4 * n, size=(70, n))
    levels = (middle + np.spacing(np.float32(middle)) * steps).astype(np.float32)
    assert np.array_equal(order_by_level(levels), np.argsort(-levels, axis=1, kind="stable"))


@pytest.mark.parametrize("sizes", [[24] * 4, [2, 3, 1], [5], [7] * 7, [64, 64, 64, 63], [900] * 2])
@pytest.mark.parametrize("sigma", [0, 0.1, 0.3, 1])
@pytest.mark.parametrize(
    "blemish", ["none", "ties", "near ties", "shifted words", "far words", "narrow", "infinities"]
)
def test_ranks_of_words_alike_equal_a_stable_sort(sizes, sigma, blemish):
    rng, rank_at = np.random.default_rng(2), sorted_ranks(sizes)
    stored = rng.permuted(np.tile(rank_at, (300, 1)), axis=1)
    levels = (1 - stored + sigma * rng.normal(size=stored.shape)).astype(np.float32)
    if blemish == "ties":
        levels = (8 * levels).round()
    elif blemish == "near ties":  # closer than 16 bits resolve
        levels = (8 * levels).round() + 1e-5 * rng.random(stored.shape, np.float32)
    elif blemish == "narrow":  # the first word sets the scale, and the others pass its ends
        levels[0] = levels.mean() + levels[0] / 100
    elif blemish == "shifted words":
        levels[::5] += 2
    elif blemish == "far words":  # taking off their means rounds their levels
        levels[1::2] *= 1 + 1e-6 * rng.random(stored[1::2].shape, np.float32)
        levels[1::2, 0], levels[11, 1], levels[13, 1] = -1e5, np.inf, -np.inf
    elif blemish == "infinities":
        levels[2::3, :2], levels[1::3, -2:] = np.inf, -np.inf
    positions = np.argsort(-levels, axis=1, kind="stable").argsort(axis=1)
    assert np.array_equal(ranks_by_level(levels, rank_at), rank_at[positions])
