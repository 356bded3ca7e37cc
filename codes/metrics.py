"""Distances between words, for any multiplicities: of one pair, and compiled for batches."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rankflash.codes.representations import Word, as_order, as_ranks
from rankflash.support.inputs.errors import InputError, match_name
from rankflash.support.numeric.arrays import Ints
from rankflash.support.numeric.jit import inlined, kernel


def ulam_distance(a: ArrayLike, b: ArrayLike) -> int:
    """Return the fewest translocations from some order of ranks `a` to some order of ranks `b`.

    This is the r-regular Ulam distance of Farnoud and Milenkovic, section II-C. With the cells
    sorted by (a, b), it is n minus the longest non-decreasing subsequence of b.

    Args:
        a, b: The rank of each cell, in two words of equal length.

    >>> ulam_distance([0, 0, 1, 1, 2, 2], [0, 0, 2, 1, 2, 1])
    1
    """
    a, b = _pair(a, b)
    return order_distance(np.lexsort((b, a)), b)


def order_distance(order: ArrayLike, ranks: ArrayLike) -> int:
    """Return the fewest translocations from a read order to some order of a word.

    Args:
        order: The cells by falling level.
        ranks: The word: the rank of each cell.

    >>> order_distance([1, 2, 3, 0], [0, 0, 1, 1])
    1
    """
    word = as_ranks("ranks", ranks)
    seen = word[as_order("order", order, word.size)]
    return word.size - _longest_non_decreasing(seen, np.empty_like(seen))


def hamming_distance(a: ArrayLike, b: ArrayLike) -> int:
    """Return the number of cells whose ranks differ (section II-B).

    Args:
        a, b: The rank of each cell, in two words of equal length.

    >>> hamming_distance([0, 0, 1, 1], [0, 1, 0, 1])
    2
    """
    a, b = _pair(a, b)
    return int(np.count_nonzero(a != b))


def kendall_distance(a: ArrayLike, b: ArrayLike) -> int:
    """Return the number of cell pairs that `a` and `b` rank in strictly opposite ways.

    Args:
        a, b: The rank of each cell, in two words of equal length.

    >>> kendall_distance([0, 0, 1, 1, 2, 2], [0, 0, 1, 2, 2, 1])
    1
    """
    a, b = _pair(a, b)
    seen = b[np.lexsort((b, a))]
    return sum(int(np.count_nonzero(seen[:i] > seen[i])) for i in range(seen.size))


def chebyshev_distance(a: ArrayLike, b: ArrayLike) -> int:
    """Return the largest change in any cell's rank.

    Args:
        a, b: The rank of each cell, in two words of equal length.

    >>> chebyshev_distance([0, 1, 2, 3], [2, 0, 1, 3])
    2
    """
    a, b = _pair(a, b)
    return int(np.abs(a - b).max())


DISTANCES: dict[str, Callable[[ArrayLike, ArrayLike], int]] = {
    "ulam": ulam_distance,
    "hamming": hamming_distance,
    "kendall": kendall_distance,
    "chebyshev": chebyshev_distance,
}


def _pair(a: ArrayLike, b: ArrayLike) -> tuple[Word, Word]:
    a, b = as_ranks("a", a), as_ranks("b", b)
    if a.size != b.size:
        raise InputError(f"a has {a.size} cells and b has {b.size}. Pass equal lengths.")
    return a, b


def metric_number(metric: str) -> int:
    """Return the number by which the kernels know a metric."""
    return list(DISTANCES).index(match_name(metric, DISTANCES, "metric"))


HAMMING, KENDALL, CHEBYSHEV = map(metric_number, ("hamming", "kendall", "chebyshev"))


def distances_from(word: ArrayLike, words: ArrayLike, metric: str) -> NDArray[np.int32]:
    """Return the distance from valid ranks to each row of `words`.

    >>> distances_from([0, 0, 1, 1], [[0, 1, 0, 1], [1, 1, 0, 0]], "ulam").tolist()
    [1, 2]
    """
    centre, others = np.array(word, np.int16), np.require(words, np.int16, ["C", "W"])
    ranks = int(max(centre.max(), others.max(initial=0))) + 1
    return batch_distances(centre, others, ranks, metric_number(metric))


@kernel
def batch_distances(word: Ints, words: Ints, m: int, metric: int) -> NDArray[np.int32]:
    """Do `distances_from` within a kernel, for `m` ranks and a `metric_number`."""
    distances, order = np.empty(len(words), np.int32), sort_cells(word, m)[0]
    seen, scratch = np.empty(word.size, np.int16), np.empty(max(word.size, m) + 1, np.int32)
    for row in range(len(words)):
        if metric in (HAMMING, CHEBYSHEV):
            changed, largest = 0, 0
            for cell in range(word.size):
                changed += words[row, cell] != word[cell]
                largest = max(largest, abs(words[row, cell] - word[cell]))
            distances[row] = changed if metric == HAMMING else largest
            continue
        # A counting sort leaves the ranks of `word` in the order of (the row's rank, own rank).
        _first_positions(words[row], m, scratch)
        for cell in order:
            seen[scratch[words[row, cell]]] = word[cell]
            scratch[words[row, cell]] += 1
        distances[row] = moves_to_sort(seen, m, metric, scratch)
    return distances


@kernel
def sort_cells(word: Ints, m: int) -> NDArray[np.int64]:
    """Return two rows: `to_order` of a word with `m` ranks, and each cell's place in that order."""
    rows, positions = np.empty((2, word.size), np.int64), np.empty(m + 1, np.int32)
    _first_positions(word, m, positions)
    for cell, rank in enumerate(word):
        rows[0, positions[rank]], rows[1, cell] = cell, positions[rank]
        positions[rank] += 1
    return rows


@inlined
def _first_positions(word: Ints, m: int, positions: NDArray[np.int32]) -> None:
    """Fill in the position of the order at which each rank starts."""
    positions[: m + 1] = 0
    for rank in word:
        positions[rank + 1] += 1
    for rank in range(m):
        positions[rank + 1] += positions[rank]


@inlined
def moves_to_sort(ranks: Ints, m: int, metric: int, scratch: NDArray[np.int32]) -> int:
    """Return the swaps of neighbours (Kendall), or else the translocations, that sort `ranks`.

    `scratch` must be longer than both `ranks` and `m`.
    """
    if metric != KENDALL:
        return ranks.size - _longest_non_decreasing(ranks, scratch)
    # A Fenwick tree counts the earlier ranks that are no larger; the others are inversions.
    scratch[: m + 1] = 0
    inversions = ranks.size * (ranks.size - 1) // 2
    for rank in ranks:
        node = rank + 1
        while node > 0:
            inversions -= scratch[node]
            node -= node & -node
        node = rank + 1
        while node <= m:
            scratch[node] += 1
            node += node & -node
    return inversions


@kernel
def _longest_non_decreasing(values: NDArray[np.integer], tails: NDArray[np.integer]) -> int:
    """Return the length of the longest non-decreasing subsequence; `tails` is scratch space."""
    # tails[k] is the lowest value that ends a subsequence of length k + 1.
    length = 0
    for value in values:
        if length == 0 or value >= tails[length - 1]:
            tails[length] = value
            length += 1
            continue
        low, high = 0, length - 1
        while low < high:
            middle = (low + high) // 2
            if tails[middle] > value:
                high = middle
            else:
                low = middle + 1
        tails[low] = value
    return length


@kernel
def order_distances(orders: Ints, ranks: Ints) -> NDArray[np.int64]:
    """Return `order_distance` for each row of a batch."""
    words, n = orders.shape
    distances = np.empty(words, np.int64)
    seen, tails = np.empty(n, np.int16), np.empty(n, np.int16)
    for word in range(words):
        for position in range(n):
            seen[position] = ranks[word, orders[word, position]]
        distances[word] = n - _longest_non_decreasing(seen, tails)
    return distances
