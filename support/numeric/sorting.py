"""Batches of levels turned into orders and ranks. Of two equal levels, the first cell leads.

Where selection will not do, NumPy's vectorised sort orders short words, and a radix sort long ones.
"""

import numpy as np
from numpy import float32, int32, uint32
from numpy.typing import NDArray

from rankflash.support.numeric.arrays import Floats, Ints
from rankflash.support.numeric.jit import inlined, kernel
from rankflash.support.numeric.lanes import LANES
from rankflash.support.numeric.selection import select_ranks

_FEW_RANKS = 32  # up to here, selecting each boundary beats finding the order
_LONG_WORD = 512


def order_by_level(levels: Floats) -> Ints:
    """Return each row's cells by falling level."""
    if levels.shape[1] > _LONG_WORD:
        return _radix_order(levels)
    cell_mask = (1 << (levels.shape[1] - 1).bit_length()) - 1
    keys = _rough_keys(levels, cell_mask)
    keys.sort()
    return _settled_order(keys, cell_mask, levels)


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
    n, rising, sums = levels.shape[1], levels[0].copy(), np.add.reduce(levels[:8], 1).tolist()
    rising.sort()  # NumPy's wrappers in Python would cost more than this work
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


@inlined
def _key(level: float32) -> uint32:
    """Return a key that rises as the level falls."""
    bits = float32(float32(0) - level).view(int32)  # negating would give the two zeros two keys
    return uint32(bits ^ (bits >> 31 | 1 << 31))


@kernel
def _rough_keys(levels: Floats, cell_mask: int) -> NDArray[uint32]:
    """Return keys whose lowest bits give way to each cell's number, since 32 bits sort quickly."""
    keys = np.empty(levels.shape, uint32)
    for word in range(levels.shape[0]):
        for cell in range(levels.shape[1]):
            keys[word, cell] = _key(levels[word, cell]) & uint32(~cell_mask) | uint32(cell)
    return keys


@kernel
def _settled_order(keys: NDArray[uint32], cell_mask: int, levels: Floats) -> Ints:
    """Return the cells of sorted rough keys. Those that they tie are put in order by insertion."""
    n, mask, rising = keys.shape[1], uint32(cell_mask), keys.reshape(-1)
    orders = np.empty(rising.size, np.int16)
    for place in range(rising.size):
        orders[place] = rising[place] & mask
    for start in range(1, rising.size, LANES):
        run, before, has_ties = rising[start : start + LANES], rising[start - 1 :], False
        for place in range(run.size):
            has_ties |= bool(uint32(run[place] ^ before[place]) <= mask)
        for place in range(run.size * has_ties):
            if run[place] ^ before[place] <= mask:
                word, to = divmod(start + place, n)
                own, order, cell = levels[word], orders[word * n :], orders[start + place]
                while to and _key(own[order[to - 1]]) > _key(own[cell]):
                    order[to], to = order[to - 1], to - 1
                order[to] = cell
    return orders.reshape(keys.shape)


@kernel
def _radix_order(levels: Floats) -> Ints:
    """Sort each row by one byte of its keys after another."""
    n = levels.shape[1]
    orders, starts = np.empty(levels.shape, np.int16), np.empty((4, 257), uint32)
    source, target = np.empty(n, np.int64), np.empty(n, np.int64)
    for word in range(len(levels)):
        for cell in range(n):
            source[cell] = np.int64(_key(levels[word, cell])) << 16 | cell
        starts[:] = 0
        for key in source:
            for byte in range(4):
                starts[byte, (key >> 16 + 8 * byte & 255) + 1] += 1
        for byte in range(4):
            for value in range(256):
                starts[byte, value + 1] += starts[byte, value]
            for key in source:
                digit = key >> 16 + 8 * byte & 255
                target[starts[byte, digit]] = key
                starts[byte, digit] += 1
            source, target = target, source
        for place in range(n):
            orders[word, place] = source[place]
    return orders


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
