"""Batches of levels turned into orders and ranks. Of two equal levels, the first cell leads.

Where selection will not do, NumPy's vectorised sort orders short words, and a radix sort long ones.
Both work on rounded keys of 32 bits, whose ties are then settled.
"""

import numpy as np
from numpy import float32, int32, uint32
from numpy.typing import NDArray

from rankflash.support.numeric.arrays import Floats, Ints
from rankflash.support.numeric.jit import kernel
from rankflash.support.numeric.lanes import LANES
from rankflash.support.numeric.selection import select_ranks

_FEW_RANKS = 32  # up to here, selecting each boundary beats finding the order
_LONG_WORD = 512  # beyond this NumPy partitions, which some processors do very slowly
_DIGIT_BITS = 10
_MOST_MOVES = 16  # for each cell
_INFINITY, _TINY = float32(np.inf).view(int32), float32(1e-30)


def order_by_level(levels: Floats) -> Ints:
    """Return each row's cells by falling level."""
    is_long = levels.shape[1] > _LONG_WORD
    cell_bits = max((levels.shape[1] - 1).bit_length(), is_long * (32 - 2 * _DIGIT_BITS))
    keys = _rough_keys(levels, cell_bits)
    (_radix_sort if is_long else np.ndarray.sort)(keys)
    orders, is_settled = _settled_order(keys, cell_bits, levels)
    return orders if is_settled else np.argsort(-levels, kind="stable").astype(np.int16)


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


@kernel
def _rough_keys(levels: Floats, cell_bits: int) -> NDArray[uint32]:
    """Return keys that rise as the levels fall, rounded to leave room for each cell's number."""
    cells, reach = levels.ravel(), int32(0)
    for cell in range(cells.size):  # sizes are in the same order as their bits, which vectorise
        size = int32(float32(cells[cell]).view(int32) & 0x7FFFFFFF)
        reach = max(reach, size if size < _INFINITY else int32(0))
    steps = float32(2 ** min(31 - cell_bits, 23) - 1)
    scale, keys = steps / max(int32(reach).view(float32), _TINY), np.empty(levels.shape, uint32)
    for word in range(levels.shape[0]):
        for cell in range(levels.shape[1]):
            depth = min(max(steps - levels[word, cell] * scale, float32(0)), steps + steps)
            keys[word, cell] = uint32(int32(depth)) << uint32(cell_bits) | uint32(cell)
    return keys


@kernel
def _radix_sort(keys: NDArray[uint32]) -> None:
    """Sort each row in place by its two highest digits, and keep the order of equal ones."""
    lows, highs = np.empty(2**_DIGIT_BITS, uint32), np.empty(2**_DIGIT_BITS, uint32)
    high, low, mask = uint32(32 - _DIGIT_BITS), uint32(32 - 2 * _DIGIT_BITS), uint32(lows.size - 1)
    spare = np.empty(keys.shape[1], uint32)
    for word in range(len(keys)):
        for digit in range(lows.size):
            lows[digit] = highs[digit] = 0
        for place in range(spare.size):
            lows[keys[word, place] >> low & mask] += 1
            highs[keys[word, place] >> high] += 1
        low_start = high_start = 0
        for digit in range(lows.size):
            lows[digit], low_start = low_start, low_start + lows[digit]
            highs[digit], high_start = high_start, high_start + highs[digit]
        for place in range(spare.size):
            key = keys[word, place]
            to = lows[key >> low & mask]
            spare[to], lows[key >> low & mask] = key, to + 1
        for place in range(spare.size):
            key = spare[place]
            to = highs[key >> high]
            keys[word, to], highs[key >> high] = key, to + 1


@kernel
def _settled_order(keys: NDArray[uint32], cell_bits: int, levels: Floats) -> tuple[Ints, bool]:
    """Return the cells of sorted rough keys. Those that they tie are put in order by insertion.

    The flag is False if that was given up, as taking longer than a sort.
    """
    n, mask, rising = keys.shape[1], uint32((1 << cell_bits) - 1), keys.reshape(-1)
    orders, spare_moves = np.empty(rising.size, np.int16), _MOST_MOVES * rising.size
    for place in range(rising.size):
        orders[place] = rising[place] & mask
    for start in range(1, rising.size, LANES):
        run, before, has_ties = rising[start : start + LANES], rising[start - 1 :], False
        for place in range(run.size):
            has_ties |= bool(uint32(run[place] ^ before[place]) <= mask)
        for place in range(run.size * (has_ties and spare_moves > 0)):
            if run[place] ^ before[place] <= mask:
                word, to = divmod(start + place, n)
                own, order, cell = levels[word], orders[word * n :], orders[start + place]
                while to and own[order[to - 1]] < own[cell]:
                    order[to], to, spare_moves = order[to - 1], to - 1, spare_moves - 1
                order[to] = cell
    return orders.reshape(keys.shape), spare_moves > 0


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
