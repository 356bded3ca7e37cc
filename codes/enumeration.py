"""Exact numbering at any length: of multipermutations, and of messages made of parts."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence

import numpy as np

from rankflash.codes.representations import Word, sorted_ranks

_RUN = 32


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
        first, stop = bisect_left(unused, rank), bisect_right(unused, rank)
        index -= count * first // len(unused)
        count = count * (stop - first) // len(unused)
        del unused[first]
        word.append(rank)
    return np.array(word, np.int64)


def index_of(word: Iterable[int]) -> int:
    """Return the number of a word among those with its multiplicities."""
    ranks, index, count = np.fromiter(word, np.int64).tolist(), 0, 1
    tail: list[int] = []
    while ranks:
        # The word is built from its end. The factors of a run of cells are gathered first, so that
        # few operations are on the long integers.
        lower, longer, repeats = 0, 1, 1
        for _ in range(min(_RUN, len(ranks))):
            first = bisect_left(tail, rank := ranks.pop())
            tail.insert(stop := bisect_right(tail, rank), rank)
            lower = lower * (stop - first + 1) + longer * first
            longer, repeats = longer * len(tail), repeats * (stop - first + 1)
        index, count = index + count * lower // repeats, count * longer // repeats
    return index


def split_message(message: int, sizes: Sequence[int]) -> list[int]:
    """Return a message as one digit for each part of a code, the weightiest first.

    >>> split_message(23, [4, 10]), join_message([2, 3], [4, 10])
    ([2, 3], 23)
    """
    digits = []
    for size in reversed(sizes):
        message, digit = divmod(message, size)
        digits.append(digit)
    return digits[::-1]


def join_message(digits: Iterable[int], sizes: Iterable[int]) -> int:
    """Undo `split_message`."""
    message = 0
    for digit, size in zip(digits, sizes, strict=True):
        message = message * size + int(digit)
    return message
