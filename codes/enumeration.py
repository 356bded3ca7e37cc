"""Multipermutations numbered in lexicographic order, exactly, at any length."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence

import numpy as np

from rankflash.codes.representations import Word, sorted_ranks


def count_words(multiplicities: Iterable[int]) -> int:
    """Return the multinomial coefficient: how many words have these multiplicities."""
    sizes = list(multiplicities)
    return math.factorial(sum(sizes)) // math.prod(map(math.factorial, sizes))


def word_at(index: int, multiplicities: Sequence[int]) -> Word:
    """Return the word of this number.

    >>> word_at(5, [2, 2]).tolist()
    [1, 1, 0, 0]
    """
    unused = sorted_ranks(multiplicities).tolist()
    count = count_words(multiplicities)
    word = []
    while unused:
        # Each unused cell opens an equal share of the words that remain.
        rank = unused[index * len(unused) // count]
        skipped, count = _take(unused, rank, count)
        index -= skipped
        word.append(rank)
    return np.array(word, np.int64)


def index_of(word: Iterable[int]) -> int:
    """Return the number of a word among those with its multiplicities."""
    ranks = [int(rank) for rank in word]
    unused = sorted(ranks)
    count = count_words(np.bincount(ranks).tolist())
    index = 0
    for rank in ranks:
        skipped, count = _take(unused, rank, count)
        index += skipped
    return index


def _take(unused: list[int], rank: int, count: int) -> tuple[int, int]:
    """Use up one `rank`; return how many of `count` words open lower, and how many with it."""
    first, stop, total = bisect_left(unused, rank), bisect_right(unused, rank), len(unused)
    del unused[first]
    return count * first // total, count * (stop - first) // total
