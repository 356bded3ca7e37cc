"""Batches of levels turned into orders and ranks. Of two equal levels, the first cell leads.

NumPy's vectorised sort does the work: it is several times as fast as any sort in Numba.
"""

import numpy as np
from numpy.typing import NDArray

from rankflash.codes.arrays import Flags, Floats, Ints
from rankflash.codes.jit import kernel

_FEW_RANKS = 32  # up to here, comparing with each boundary beats finding the order


def order_by_level(levels: Floats) -> Ints:
    """Return each row's cells by falling level."""
    keys = np.empty(levels.shape, np.int64)
    _pack(levels, keys)
    keys.sort(axis=1)
    return keys.astype(np.int16)


def ranks_by_level(levels: Floats, rank_at: Ints) -> Ints:
    """Return each row's ranks, where `rank_at` is the rank at each position of the order."""
    if rank_at[-1] >= _FEW_RANKS:
        return ranks_by_order(order_by_level(levels), rank_at)
    rising = levels.copy()
    rising.sort(axis=1)
    ranks, tied = np.empty(levels.shape, np.int16), np.empty(len(levels), np.bool_)
    if _count_boundaries(levels, rising, rank_at, ranks, tied):
        ranks[tied] = ranks_by_order(order_by_level(levels[tied]), rank_at)
    return ranks


@kernel
def ranks_by_order(orders: Ints, rank_at: Ints) -> Ints:
    """Return each row's ranks; with `rank_at = arange(n)`, each cell's position."""
    ranks = np.empty_like(orders)
    for word in range(len(orders)):
        for position in range(rank_at.size):
            ranks[word, np.uint16(orders[word, position])] = rank_at[position]
    return ranks


@kernel
def _pack(levels: Floats, keys: NDArray[np.int64]) -> None:
    # The level goes above the cell's number, as an integer that rises while the level falls.
    for word in range(levels.shape[0]):
        for cell in range(levels.shape[1]):
            bits = np.int64(np.float32(np.float32(0) - levels[word, cell]).view(np.int32))
            keys[word, cell] = (bits ^ (bits >> 31 & 0x7FFFFFFF)) << 16 | cell


@kernel
def _count_boundaries(
    levels: Floats, rising: Floats, rank_at: Ints, ranks: Ints, tied: Flags
) -> bool:
    words, n = levels.shape
    cuts = n - 1 - np.flatnonzero(rank_at[1:] != rank_at[:-1])
    ranks[:] = 0
    for word in range(words):
        tied[word] = False
        for cut in cuts:
            boundary = rising[word, cut]
            tied[word] |= rising[word, cut - 1] == boundary
            for cell in range(n):
                ranks[word, cell] += np.int16(levels[word, cell] < boundary)
    return bool(tied.any())
