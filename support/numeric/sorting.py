"""Batches of levels turned into orders and ranks. Of two equal levels, the first cell leads.

Where selection will not do, NumPy's vectorised sort orders short words, and a radix sort long ones.
"""

import numpy as np
from numpy import float32, int32
from numpy.typing import NDArray

from rankflash.support.numeric.arrays import Floats, Ints
from rankflash.support.numeric.jit import kernel
from rankflash.support.numeric.lanes import LANES
from rankflash.support.numeric.selection import select_ranks

_FEW_RANKS = 32  # up to here, selecting each boundary beats finding the order
_LONG_WORD = 512


def order_by_level(levels: Floats) -> Ints:
    """Return each row's cells by falling level."""
    keys = np.empty(levels.shape, np.int64)
    _pack(levels, keys)
    (_radix_sort if levels.shape[1] >= _LONG_WORD else np.ndarray.sort)(keys)
    return keys.astype(np.int16)


def ranks_by_level(levels: Floats, rank_at: Ints) -> Ints:
    """Return each row's ranks, where `rank_at` is the rank at each position of the order."""
    if not 0 < rank_at[-1] < _FEW_RANKS or not len(levels):
        return ranks_by_order(order_by_level(levels), rank_at)
    space, left = np.empty(levels.size + LANES, np.int16), np.empty(len(levels), np.bool_)
    unranked = select_ranks(*_aligned(levels, int(rank_at[-1]) + 1), rank_at, space, left)
    ranks = space[: levels.size].reshape(levels.shape)
    if unranked:
        (rows,) = left.nonzero()
        ranks[rows] = ranks_by_order(order_by_level(levels.take(rows, axis=0)), rank_at)
    return ranks


def _aligned(levels: Floats, m: int) -> tuple[Floats, Floats]:
    """Return the levels, less each word's mean if those differ much, and the first word sorted."""
    n, rising, sums = levels.shape[1], np.sort(levels[0]), np.einsum("wc->w", levels[:8]).tolist()
    # Walking to a cut is quick in a short word. Rounding makes ties at most, which are left.
    if n >= LANES and 4 * m * (max(sums) - min(sums)) > n * (rising.item(-1) - rising.item(0)):
        with np.errstate(invalid="ignore", over="ignore"):
            levels = levels - np.einsum("wc->w", levels)[:, None] / n
        rising = np.sort(levels[0])
    return levels, rising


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
    """Make keys that rise as the levels fall, with each cell's number in the lowest 16 bits."""
    for word in range(levels.shape[0]):
        for cell in range(levels.shape[1]):
            # Subtracting gives both zeros one key, as negating would not.
            bits = float32(float32(0) - levels[word, cell]).view(int32)
            keys[word, cell] = np.int64(np.uint32(bits ^ (bits >> 31 | 1 << 31))) << 16 | cell


@kernel
def _radix_sort(keys: NDArray[np.int64]) -> None:
    """Sort each row of `_pack`'s keys in place, by one byte of the level after another."""
    spare, starts = np.empty(keys.shape[1], np.int64), np.empty((4, 257), np.uint32)
    for word in range(len(keys)):
        source, target, starts[:] = keys[word], spare, 0
        for key in source:
            for byte in range(4):
                starts[byte, (key >> 16 + 8 * byte & 255) + 1] += 1
        for byte in range(4):
            for digit in range(256):
                starts[byte, digit + 1] += starts[byte, digit]
            for key in source:
                digit = key >> 16 + 8 * byte & 255
                target[starts[byte, digit]] = key
                starts[byte, digit] += 1
            source, target = target, source


@kernel
def count_ranks(ranks: Ints, m: int) -> NDArray[np.int64]:
    """Return how many cells of each row hold each rank."""
    counts = np.zeros((len(ranks), m), np.int64)
    for word in range(len(ranks)):
        # A vectorised pass for each rank beats one scalar pass, but counts in 16 bits.
        if m <= 16 and ranks.shape[1] < 2**15:
            for rank in range(m):
                count = np.int16(0)
                for cell in range(ranks.shape[1]):
                    count = np.int16(count + (ranks[word, cell] == np.int16(rank)))
                counts[word, rank] = count
        else:
            for cell in range(ranks.shape[1]):
                counts[word, np.uint16(ranks[word, cell])] += 1
    return counts
