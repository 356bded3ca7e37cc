"""One word as ranks, as an order of its cells, as an ordered set partition, and as a number.

Cells and ranks count from 0, and rank 0 holds the most charge. The order lists the cells by
falling charge (Farnoud and Milenkovic 2014, section II-A).
"""

import math
import operator
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rankflash.support.inputs.errors import InputError, require_divides
from rankflash.support.inputs.keys import Key, PositiveCount

Word = NDArray[np.int64]
_RUN = 32
_RANK_SIZE = Key("r", PositiveCount)


def as_index(name: str, value: Any, stop: int) -> int:
    """Return `value` if it is an integer of range(stop), and raise otherwise."""
    limit = f"{stop - 1}" if stop < 10**30 else "size - 1"
    try:
        index = operator.index(value)
    except TypeError:
        raise InputError(f"{name} = {value!r} is not an integer. Pass 0 to {limit}.") from None
    if not 0 <= index < stop:
        shown = f"{name} = {index}" if abs(index) < 10**30 else name
        raise InputError(f"{shown} is out of range. Pass 0 to {limit}.")
    return index


def as_list(name: str, values: Iterable[Any]) -> list[Any]:
    """Return the items of `values`, and raise if it is a single value."""
    if not isinstance(values, Iterable):
        raise InputError(f"{name} = {values!r} is a single value. Pass a list or a set.")
    return list(values)


def as_ranks(name: str, values: ArrayLike) -> Word:
    """Return `values` if they are a vector of integers from 0 up, and raise otherwise."""
    array = np.asarray(values)
    if array.ndim != 1 or array.size == 0 or array.dtype.kind not in "iu" or array.min() < 0:
        raise InputError(f"{name} = {array} is not allowed. Pass a 1-D array of integers from 0.")
    return array.astype(np.int64)


def as_order(name: str, values: ArrayLike, n: int | None = None) -> Word:
    """Return `values` if they list each of `n` cells once, and raise otherwise."""
    order = as_ranks(name, values)
    n = order.size if n is None else n
    if not np.array_equal(np.sort(order), np.arange(n)):
        raise InputError(
            f"{name} is not an order of {n} cells. List each of 0 to {n - 1} once; "
            "to_order makes an order from ranks."
        )
    return order


def as_order_rows(name: str, values: Any, n: int) -> NDArray[np.int16]:
    """Return a user's batch of orders of `n` cells, or raise for the first row that is none."""
    rows = _as_rows(name, values, n)
    for row in np.flatnonzero((np.sort(rows) != np.arange(n)).any(axis=1)):
        as_order(f"{name}[{row}]", rows[row], n)
    return np.array(rows, np.int16, order="C")


def as_level_rows(name: str, values: Any, n: int, erased: Any = None) -> NDArray[np.float32]:
    """Return a copy of a user's batch of levels, `n` in each row, or raise if it is not one."""
    rows = _as_rows(name, values, n)
    if np.shape(erased) == rows.shape:
        rows = np.where(erased, 0, rows)  # an erased cell's level may be NaN
    if not (np.abs(rows, dtype=np.float64) < 1e38).all():
        raise InputError(f"{name} holds NaN or infinity. Pass finite levels.")
    return np.array(rows, np.float32, order="C")


def _as_rows(name: str, values: Any, n: int) -> NDArray[Any]:
    fix = f"Pass {n} numbers for a word; a batch has a row for each word."
    try:
        rows = np.asarray(values)
    except ValueError:
        raise InputError(f"the rows of {name} differ in length. {fix}") from None
    rows = rows.reshape(0, n) if rows.shape == (0,) else rows
    if rows.shape[1:] != (n,) or rows.dtype.kind not in "iuf":
        raise InputError(f"{name} has words of shape {rows.shape[1:]} and type {rows.dtype}. {fix}")
    return rows


def sorted_ranks(multiplicities: Sequence[int]) -> NDArray[np.int16]:
    """Return the rank at each position of an order."""
    return np.repeat(np.arange(len(multiplicities), dtype=np.int16), multiplicities)


def to_order(ranks: ArrayLike) -> Word:
    """Return the cells by falling charge; those of one rank come by their number.

    Args:
        ranks: The rank of each cell; rank 0 holds the most charge.

    >>> to_order([1, 0, 0, 1]).tolist()
    [1, 2, 0, 3]
    """
    return np.argsort(as_ranks("ranks", ranks), kind="stable")


def to_ranks(order: ArrayLike, r: int | Sequence[int]) -> Word:
    """Return each cell's rank, for ranks of `r` cells or of the listed multiplicities.

    Args:
        order: The cells by falling level.
        r: The cells in each rank: one number for all ranks, or one for each.

    >>> to_ranks([2, 1, 3, 0], 2).tolist()
    [1, 0, 0, 1]
    """
    cells = as_order("order", order)
    counts = list(map(_RANK_SIZE.check, np.atleast_1d(r).tolist()))
    if np.ndim(r) == 0:
        require_divides("r", counts[0], "n", cells.size)
        counts *= cells.size // counts[0]
    if sum(counts) != cells.size:
        raise InputError(f"r = {r!r} sums to {sum(counts)}. Make it sum to n = {cells.size}.")
    ranks = np.empty_like(cells)
    ranks[cells] = np.repeat(np.arange(len(counts)), counts)
    return ranks


def to_partition(ranks: ArrayLike) -> list[set[int]]:
    """Return the set of cells of each rank.

    Args:
        ranks: The rank of each cell; rank 0 holds the most charge.

    >>> to_partition([1, 0, 0, 1])
    [{1, 2}, {0, 3}]
    """
    word = as_ranks("ranks", ranks)
    return [set(np.flatnonzero(word == rank).tolist()) for rank in range(word.max() + 1)]


def from_partition(parts: Iterable[Iterable[int]]) -> Word:
    """Return the ranks of an ordered set partition.

    Args:
        parts: The cells of each rank, from rank 0 on.

    >>> from_partition([{1, 2}, {0, 3}]).tolist()
    [1, 0, 0, 1]
    """
    lists = [as_list("a part", part) for part in as_list("parts", parts)]
    cells = [cell for part in lists for cell in part]
    if not all(lists) or not cells or set(cells) != set(range(len(cells))):
        raise InputError("parts is no partition. List each cell once, from 0; leave no set empty.")
    return to_ranks(cells, [len(part) for part in lists])


def translocate(order: ArrayLike, i: int, j: int) -> Word:
    """Return the order with the cell at position `i` moved to position `j` (section II-C).

    Args:
        order: The cells by falling level.
        i, j: Positions in that order, from 0.

    >>> translocate([0, 1, 2, 3], 0, 2).tolist()
    [1, 2, 0, 3]
    """
    cells = as_order("order", order)
    i, j = as_index("i", i, cells.size), as_index("j", j, cells.size)
    return np.insert(np.delete(cells, i), j, cells[i])


def project(order: ArrayLike, cells: Iterable[int]) -> Word:
    """Return the given cells as they come in `order`.

    Args:
        order: A sequence of distinct cells.
        cells: Those of them to keep.

    >>> project([3, 0, 2, 1], {1, 3}).tolist()
    [3, 1]
    """
    sequence, kept = as_ranks("order", order), sorted(set(as_list("cells", cells)))
    if sorted(projected := sequence[np.isin(sequence, kept)]) != kept:
        raise InputError(f"order lacks or repeats one of the cells {kept}. List each of them once.")
    return projected


def interleave(orders: Sequence[ArrayLike], r: int = 1) -> Word:
    """Return `r` cells of each order in turn, until all are used up.

    Args:
        orders: Sequences that share no cell, each of a length that `r` divides.
        r: How many cells each gives in its turn.

    >>> interleave([[0, 1, 2, 3], [4, 5]], r=2).tolist()
    [0, 1, 4, 5, 2, 3]
    """
    parts = [as_ranks("an order", order) for order in as_list("orders", orders)]
    r = _RANK_SIZE.check(r)
    if not parts or any(part.size % r for part in parts):
        raise InputError(f"orders is wrong. Pass one or more, with a multiple of r = {r} cells.")
    if np.unique(cells := np.concatenate(parts)).size < cells.size:
        raise InputError("orders repeats a cell. List each cell once.")
    turns = np.concatenate([np.arange(part.size) // r for part in parts])
    return cells[np.argsort(turns, kind="stable")]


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
