import math
import random
from itertools import permutations

import numpy as np
import pytest

from rankflash.codes import to_order
from rankflash.codes.metrics import DISTANCES
from rankflash.codes.representations import count_words, index_of, word_at
from rankflash.codes.space import all_words, list_space, number_of


@pytest.mark.parametrize("sizes", [[1], [4], [1, 1, 1, 1], [2, 2, 2], [2, 3, 1], [1, 5], [2, 0, 2]])
def test_words_are_numbered_as_itertools_sorts_them(sizes):
    expected = sorted(set(permutations(np.repeat(range(len(sizes)), sizes).tolist())))
    assert count_words(sizes) == len(expected)
    assert [tuple(word_at(k, sizes)) for k in range(len(expected))] == expected
    assert [index_of(word) for word in expected] == list(range(len(expected)))
    assert list(map(tuple, all_words(sizes))) == expected


@pytest.mark.parametrize("sizes", [[1] * 21, [1] * 500, [256] * 4, [700, 1, 300, 29]])
def test_long_words_are_numbered_exactly(sizes):
    count = math.prod(math.comb(sum(sizes[k:]), size) for k, size in enumerate(sizes))
    assert count_words(sizes) == count
    first = np.repeat(range(len(sizes)), sizes)
    assert np.array_equal(word_at(0, sizes), first)
    assert np.array_equal(word_at(count - 1, sizes), first[::-1])
    draw = random.Random(1)
    for number in (draw.randrange(count - 1) for _ in range(4)):
        word = word_at(number, sizes)
        assert index_of(word) == number
        assert word_at(number + 1, sizes).tolist() == next_in_order(word.tolist())


def next_in_order(word):
    pivot = max(k for k in range(len(word) - 1) if word[k] < word[k + 1])
    larger = max(k for k in range(len(word)) if word[k] > word[pivot])
    word[pivot], word[larger] = word[larger], word[pivot]
    return word[: pivot + 1] + word[:pivot:-1]


@pytest.mark.parametrize("metric", DISTANCES)
@pytest.mark.parametrize(("n", "r"), [(5, 1), (6, 2)])
def test_one_ball_serves_every_centre(n, r, metric):
    space = list_space(n, r, 3, metric)

    def within_two(centre):
        return [k for k, word in enumerate(space.words) if DISTANCES[metric](centre, word) <= 2]

    ball = space.ball
    for centre in space.words[::23]:
        moved = [number_of(space, ball, row, to_order(centre)) for row in range(len(ball))]
        assert sorted(moved) == within_two(centre)
