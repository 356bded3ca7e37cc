from collections import Counter
from itertools import permutations

import numpy as np
import pytest
from scipy import stats
from statistics_helpers import assert_mean, assert_rate

from rankflash.codes import fast_math, philox
from rankflash.codes.stream import Stream

ONES = 0xFFFFFFFF


# The known answers that Random123 publishes for Philox4x32-10.
@pytest.mark.parametrize(
    ("counter", "key", "expected"),
    [
        ((0, 0, 0, 0), (0, 0), (0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8)),
        ((ONES,) * 4, (ONES,) * 2, (0x408F276D, 0x41C83B0E, 0xA20BC7C6, 0x6D5451FD)),
        (
            (0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344),
            (0xA4093822, 0x299F31D0),
            (0xD16CFE09, 0x94FDCCEB, 0x5001E420, 0x24126EA1),
        ),
    ],
)
def test_philox_gives_the_published_answers(counter, key, expected):
    state = np.array([*key, *counter[2:], counter[0] | counter[1] << 32], np.uint64)
    bits = np.empty(philox.BLOCK, np.uint32)
    philox.fill_bits(state, bits)
    assert tuple(bits[[0, 1, 64, 65]]) == expected


def test_a_block_holds_each_counter_once():
    state, one_by_one = np.arange(5, dtype=np.uint64), np.arange(5, dtype=np.uint64)
    bits = np.empty(2 * philox.BLOCK, np.uint32)
    philox.fill_bits(state, bits)
    words = [word for _ in range(bits.size // 4) for word in philox._next_words(one_by_one)]
    assert sorted(bits.tolist()) == sorted(words)
    assert np.array_equal(state, one_by_one)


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
@pytest.mark.parametrize("lag", [1, 64, 512, 1024, 16_384])
def test_variates_are_independent_in_sign_and_size(name, lag):
    values = getattr(Stream(2), name)((500_000,))
    assert_mean(values[lag:] * values[:-lag], 0)
    sizes = np.abs(values) - np.abs(values).mean()
    assert_mean(sizes[lag:] * sizes[:-lag], 0)


def test_the_tail_goes_on_where_32_bits_end():
    # Given the least of 2**32 words, what remains of an exponential is again an exponential.
    energies = np.empty(1_000_000, np.float32)
    philox.exponentials(np.arange(5, dtype=np.uint64), np.zeros(energies.size, np.uint32), energies)
    assert stats.kstest(energies - 32 * np.log(2), "expon").pvalue > 1e-4
    assert np.sqrt(2 * energies.max()) > 8


def test_the_logarithm_is_good_to_single_precision():
    values = np.geomspace(1e-30, 1e30, 2001).astype(np.float32)
    found = [fast_math.log32(value) for value in values]
    np.testing.assert_allclose(found, np.log(values.astype(float)), rtol=3e-7, atol=1e-7)


def test_the_exponential_and_the_direction_are_good_to_six_digits():
    values = np.linspace(0, 10, 1001).astype(np.float32)
    found = [fast_math.exp_of_negative(value) for value in values]
    np.testing.assert_allclose(found, np.exp(-values.astype(float)), rtol=2e-6)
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
