"""Sets of words small enough to list: whole spaces, spheres, greedy codes and distance spectra."""

import math
from collections import Counter
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rankflash.codes.code import Code
from rankflash.codes.metrics import DISTANCES, distances_from, sort_cells
from rankflash.codes.parameters import regular
from rankflash.codes.representations import Word, count_words, sorted_ranks, to_ranks
from rankflash.support.inputs.errors import InputError, match_name
from rankflash.support.inputs.keys import CellCount, Key
from rankflash.support.numeric.arrays import Flags, Ints
from rankflash.support.numeric.jit import inlined, kernel

MAX_SPACE_CELLS = 40_000_000
"""Words times cells. It admits every space with n up to 10."""
MAX_GREEDY_WORDS = 400_000
"""The largest space for a family: n = 9 for r = 1, 10 for r = 2, 12 for r = 3 or 4."""

Numbers = NDArray[np.int32]
"""Rows of `Space.words`."""
_MOST_CELLS_PAIRED = 4 * 10**9  # some seconds


def multiplicities_of(n: int, r: int | Sequence[int]) -> Sequence[int]:
    """Return the cells in each rank, from a user's one number for all ranks or one for each."""
    return np.bincount(to_ranks(np.arange(Key("n", CellCount).check(n)), r)).tolist()


def can_list(multiplicities: Sequence[int]) -> bool:
    """Return whether the words are few enough for `all_words`."""
    return count_words(multiplicities) * sum(multiplicities) <= MAX_SPACE_CELLS


def all_words(multiplicities: Sequence[int]) -> Ints:
    """Return every word with these multiplicities, in lexicographic order.

    >>> all_words([2, 1]).tolist()
    [[0, 0, 1], [0, 1, 0], [1, 0, 0]]
    """
    if not can_list(multiplicities):
        raise InputError(
            f"the words of {sum(multiplicities)} cells in {len(multiplicities)} ranks are too "
            f"many to list: the limit is {MAX_SPACE_CELLS:,} cells in all. Use fewer cells."
        )
    return first_words(sorted_ranks(multiplicities), count_words(multiplicities))


@kernel
def first_words(word: Ints, count: int) -> Ints:
    """Return `count` words in lexicographic order, from the sorted `word`, which is overwritten."""
    words, last = np.empty((count, word.size), np.int16), word.size - 1
    for number in range(count):
        pivot, larger = -1, 0
        for cell in range(word.size):
            words[number, cell] = word[cell]
            pivot = cell if cell < last and word[cell] < word[cell + 1] else pivot
            larger = cell if word[cell] > word[pivot] else larger
        # The last cell that can rise does so by the least step, and those after it start afresh.
        word[pivot], word[larger] = word[larger], word[pivot]
        for k in range((last - pivot) // 2):
            word[pivot + 1 + k], word[last - k] = word[last - k], word[pivot + 1 + k]
    return words


class Space(NamedTuple):
    """All words of one shape, and two tables that give a word's row from the halves of its key.

    The key has the first half of the cells as digits in its upper 32 bits, and the rest below.
    """

    words: Ints
    m: int
    close: Flags
    """Which words are too close to the first, for a code that holds it. `ball` lists them."""
    ball: Ints
    place_values: NDArray[np.int64]
    first_row: Numbers
    """By the first half of a word: the row at which such words start."""
    offset: Numbers
    """By the second half: how many rows further on it is."""


def list_space(n: int, r: int, d: int, metric: str) -> Space:
    """Return the `Space` of `n` cells in ranks of `r`, for codes of distance `d`."""
    words, m, half = all_words(regular(n, r)), n // r, n // 2
    close = distances_from(words[0], words, metric) < d
    values = np.r_[m ** np.arange(half)[::-1] << 32, m ** np.arange(n - half)]
    heads, tails = np.divmod(np.einsum("wc,c", words, values), 2**32)
    first_row = np.searchsorted(heads, np.arange(m**half)).astype(np.int32)
    offset = np.zeros(m ** (n - half), np.int32)
    offset[tails] = np.arange(len(words)) - first_row[heads]
    return Space(words, m, close, words[close], values, first_row, offset)


@inlined
def number_of(space: Space, words: Ints, row: int, cells: Word) -> int:
    """Return the row in the space of `words[row]`, once each cell k is relabelled `cells[k]`.

    Relabelling keeps every distance. So with the order of a word as `cells`, the ball around the
    first word becomes the ball around that word.
    """
    key = 0
    for k in range(words.shape[1]):
        key += words[row, k] * space.place_values[np.uint64(cells[k])]
    return int(space.first_row[np.uint64(key >> 32)] + space.offset[np.uint32(key)])


def greedy_is_feasible(n: int, r: int) -> bool:
    """Return whether a family can afford the `greedy_code` of this space."""
    if not 1 <= r <= n or n % r:
        return False
    # Two ranks pass the limit at 22 cells, and more ranks sooner, so long words need no count.
    return n == r or (n < 22 and count_words(regular(n, r)) <= MAX_GREEDY_WORDS)


@cache
def greedy_code(n: int, r: int, d: int, metric: str) -> Ints:
    """Return each word that is `d` or more from all those kept before it, in lexicographic order.

    Callers share the result, and never change it. It may hold a single word.

    >>> greedy_code(4, 2, 2, "ulam").tolist()
    [[0, 0, 1, 1], [1, 1, 0, 0]]
    """
    space = list_space(n, r, d, metric)
    return space.words[keep_greedily(space)]


@kernel
def keep_greedily(space: Space) -> Flags:
    """Return which words the greedy code keeps."""
    kept = np.ones(len(space.words), np.bool_)
    for number in range(len(kept)):
        if kept[number]:
            order = sort_cells(space.words[number], space.m)[0]
            for row in range(1, len(space.ball)):
                kept[number_of(space, space.ball, row, order)] = False
    return kept


def sphere_sizes(n: int, r: int | list[int], metric: str = "ulam") -> list[int]:
    """Return how many words lie at distance 0, 1, 2, ... from a word; every word gives the same.

    Args:
        n: The cells in a word. All words are listed, which is possible for any `n` up to 10.
        r: The cells in each rank: one number for all ranks, or one for each.
        metric: "ulam", "hamming", "kendall" or "chebyshev".

    >>> sphere_sizes(6, 3)
    [1, 9, 9, 1]
    """
    words = all_words(multiplicities_of(n, r))
    return [int(size) for size in np.bincount(distances_from(words[0], words, metric))]


def distance_spectrum(code: Code, metric: str | None = None) -> dict[int, float]:
    """Return the mean number of other codewords at each distance from a codeword.

    Args:
        code: Any code of up to sqrt(4e9 / n) words that does not rewrite.
        metric: "ulam", "hamming", "kendall" or "chebyshev"; by default the code's own. With
            "euclidean", the distance is the sum of the squared differences of the ranks.

    >>> from rankflash.codes import make_code
    >>> distance_spectrum(make_code("grouping", n=12, r=6, d=3))
    {3: 4.0, 6: 1.0}
    """
    metric = match_name(metric or code.metric, [*DISTANCES, "euclidean"], "metric")
    if code.size > (most := math.isqrt(_MOST_CELLS_PAIRED // code.n)) or code.reads_state:
        raise InputError(
            "the spectrum compares all pairs of words. Pass a code that does not rewrite, or a "
            f"smaller code: of up to {most:,} words at this length."
        )
    words = code.encode_batch(range(code.size)).astype(np.int16)
    pairs: Counter[int] = Counter()
    for row in range(1, len(words)):
        if metric == "euclidean":
            steps = words[:row] - words[row]
            distances = np.einsum("wc,wc->w", steps, steps, dtype=np.int64)
        else:
            distances = distances_from(words[row], words[:row], metric)
        found, counts = np.unique(distances, return_counts=True)
        pairs.update(dict(zip(found.tolist(), counts.tolist(), strict=True)))
    return {distance: 2 * pairs[distance] / code.size for distance in sorted(pairs)}
