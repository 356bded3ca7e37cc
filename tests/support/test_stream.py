from collections import Counter
from itertools import permutations

import numpy as np
import pytest
from scipy import stats
from statistics_helpers import assert_mean, assert_rate

from rankflash.support.numeric import fast_math
from rankflash.support.random import sampling
from rankflash.support.random.stream import Stream


def test_each_lane_gives_the_bits_of_numpy_s_sfc64():
    state = sampling.seeded(b"any key")
    seeds = state[:-1].reshape(3, -1).T.copy()
    bits = np.empty((2, 3 * sampling.BLOCK), np.uint32)
    for part in bits:
        sampling.fill_bits(state, part)
    lanes = bits.view(np.uint64).reshape(-1, sampling.LANES).T
    assert len(np.unique(seeds)) == seeds.size
    for seed, lane in zip(seeds, lanes, strict=True):
        oracle = np.random.SFC64()
        oracle.state |= {"state": {"state": np.append(seed, np.uint64(1))}}
        assert np.array_equal(lane, oracle.random_raw(lane.size))


@pytest.mark.parametrize("name", ["normal", "laplace", "uniform"])
@pytest.mark.parametrize("length", [7, 5000])
def test_variates_follow_their_distribution(name, length):
    stream = Stream(name)
    values = np.concatenate([getattr(stream, name)((length,)) for _ in range(200_000 // length)])
    assert stats.kstest(values, {"normal": "norm"}.get(name, name)).pvalue > 1e-4


def test_normal_tails_have_the_right_weight():
    values = np.abs(Stream(1).normal((20_000_000,)))
    for deviations in (3, 4, 4.5):
        assert_rate(int((values > deviations).sum()), values.size, 2 * stats.norm.sf(deviations))


@pytest.mark.parametrize("name", ["normal", "laplace"])
@pytest.mark.parametrize("lag", [1, 2, 64, 256, 1024, 8192])
def test_variates_are_independent_in_sign_and_size(name, lag):
    values = getattr(Stream(2), name)((500_000,))
    assert_mean(values[lag:] * values[:-lag], 0)
    sizes = np.abs(values) - np.abs(values).mean()
    assert_mean(sizes[lag:] * sizes[:-lag], 0)


def test_the_tail_goes_on_where_32_bits_end():
    # Given the least of 2**32 words, what remains of an exponential is again an exponential.
    energies = np.empty(1_000_000, np.float32)
    sampling.exponentials(sampling.seeded(b""), np.zeros(energies.size, np.uint32), energies)
    assert stats.kstest(energies - 32 * np.log(2), "expon").pvalue > 1e-4
    assert np.sqrt(2 * energies.max()) > 8


def test_the_logarithm_is_good_to_single_precision():
    values = np.geomspace(1e-30, 1e30, 2001).astype(np.float32)
    found = [fast_math.log32(value) for value in values]
    np.testing.assert_allclose(found, np.log(values.astype(float)), rtol=3e-7, atol=1e-7)


def test_the_exponential_and_the_direction_are_good_to_six_digits():
    values = np.linspace(-10, 10, 2001).astype(np.float32)
    found = [fast_math.exp32(value) for value in values]
    np.testing.assert_allclose(found, np.exp(values.astype(float)), rtol=2e-6)
    turns = np.linspace(0, 2**32 - 1, 1001).astype(np.uint32)
    found = [complex(*fast_math.direction(turn)) for turn in turns]
    np.testing.assert_allclose(found, np.exp(2j * np.pi * turns / 2**32), atol=1e-6)


def test_shuffles_are_uniform():
    seen = Counter(map(tuple, Stream(3).shuffled(range(4), 48_000).tolist()))
    assert set(seen) == set(permutations(range(4)))
    assert stats.chisquare(list(seen.values())).pvalue > 1e-4


def test_long_shuffles_put_each_item_everywhere():
    rows = Stream(4).shuffled(range(3000), 400)
    assert (np.sort(rows, axis=1) == np.arange(3000)).all()
    for place in (0, 1500, 2999):
        assert_mean(rows[:, place], 1499.5)


def test_flags_and_large_integers_are_uniform():
    flags = Stream(5).bernoulli(0.01, (2, 500_000))
    for half in flags:
        assert_rate(half.sum(), half.size, 0.01)
    stream, bound = Stream(6), 3 * 2**200
    assert_rate(sum(stream.below(bound) < 2**200 for _ in range(3000)), 3000, 1 / 3)


def test_keys_that_look_alike_give_other_streams():
    keys = [(1, 23), (12, 3), (123,), (1, 2, 3), (2**32, 0), (0, 1)]
    assert len({Stream(*key).bits(4).tobytes() for key in keys}) == len(keys)


@pytest.mark.parametrize("items", [[0, 0, 0, 1, 2], [1, 1, 0, 1], [5, 5]])
def test_shuffles_of_repeated_items_are_uniform(items):
    seen = Counter(map(tuple, Stream(7).shuffled(items, 20_000).tolist()))
    assert set(seen) == set(permutations(items))
    for count in seen.values():
        assert_rate(count, 20_000, 1 / len(seen))


@pytest.mark.parametrize("share", [0, 1e-4, 0.3, 0.5, 0.9, 1])
def test_flags_have_their_share_and_are_independent(share):
    flags = Stream(8).bernoulli(share, (2, 200_000))
    assert_rate(flags.sum(), flags.size, share)
    assert_rate((flags[0] & flags[1]).sum(), flags[0].size, share**2)


def test_the_number_of_flags_is_binomial():
    stream = Stream(9)
    counts = np.bincount([stream.bernoulli(0.4, (3,)).sum() for _ in range(4000)])
    assert stats.chisquare(counts, 4000 * stats.binom.pmf(range(4), 3, 0.4)).pvalue > 1e-4
