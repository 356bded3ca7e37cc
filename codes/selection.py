"""Ranks without sorting, for batches whose words all have their ranks at much the same levels.

A cut is a key with just the right number of cells at or under it. The cuts of one word nearly fit
the next, so each is found by a count and a few steps from cell to cell. The start decides only how
long that takes: a word's ranks are given once a count has proven each of its cuts.
"""

import numpy as np
from numpy import float32, int32, uint32
from numpy.typing import NDArray

from rankflash.codes.arrays import Flags, Floats, Ints
from rankflash.codes.jit import inlined, kernel

Keys = NDArray[np.int32]

_MOST_STEPS = 24  # a sort costs about this many passes over a word
_STRIDE = 32  # cells that a vectorised loop takes at once
_LAST = int32(2**31 - 1)


@inlined
def _flip(bits: int32) -> int32:
    # Maps a float's bits to an integer that sorts as the float does, and back.
    return int32(bits ^ (bits >> 31 & 0x7FFFFFFF))


@inlined
def key_of(level: float32) -> int32:
    """Return an integer that rises while the level falls."""
    # Subtracting gives both zeros one key, as negating would not.
    return _flip(float32(float32(0) - level).view(int32))


@inlined
def level_of(key: int32) -> float32:
    return -int32(_flip(key)).view(float32)


@inlined
def _count(keys: Keys, cut: int32) -> int32:
    count = int32(0)
    for cell in range(keys.size):
        count = int32(count + (keys[cell] <= cut))
    return count


@inlined
def _step_up(keys: Keys, cut: int32) -> int32:
    # Keys on the wrong side wrap around to large distances.
    nearest = uint32(0xFFFFFFFF)
    for cell in range(keys.size):
        nearest = min(nearest, uint32(keys[cell] - cut - 1))
    return int32(cut + nearest + 1)


@inlined
def _step_down(keys: Keys, cut: int32) -> int32:
    nearest = uint32(0xFFFFFFFF)
    for cell in range(keys.size):
        nearest = min(nearest, uint32(cut - keys[cell]))
    return int32(cut - nearest - 1)


@kernel
def select_ranks(levels: Floats, rising: Floats, rank_at: Ints, ranks: Ints, left: Flags) -> int:
    """Fill `ranks`, except for the words flagged in `left`, and return how many those are.

    `rising` is a typical word, sorted. A word is left if a cut is far off or would split a tie.
    """
    words, n = levels.shape
    counts, starts = np.empty(rank_at[-1], np.int32), np.empty(rank_at[-1], np.float32)
    for count in range(1, n):
        if rank_at[count] != rank_at[count - 1]:
            counts[rank_at[count - 1]] = count
            starts[rank_at[count - 1]] = (rising[n - count] + rising[n - count - 1]) / 2
    keys, cuts = np.full(-(-n // _STRIDE) * _STRIDE, _LAST), np.full(counts.size + 2, _LAST)
    left[:], missed = True, 0
    for word in range(words):
        if missed > 2 + word // 2:
            return missed + words - word
        for cell in range(n):
            keys[cell] = key_of(levels[word, cell])
        steps, proven = 0, True
        for rank in range(counts.size):
            cut = key_of(starts[rank])
            excess = _count(keys, cut) - counts[rank]
            steps += abs(excess)
            if steps > _MOST_STEPS:
                proven = False
            elif excess:
                for _ in range(excess):
                    cut = _step_down(keys, cut)
                for _ in range(-excess):
                    cut = _step_up(keys, cut)
                proven &= _count(keys, cut) == counts[rank]
                starts[rank] += (level_of(cut) - starts[rank]) * float32(1 / 16)
            cuts[rank] = cut
        left[word], missed = not proven, missed + (not proven)
        for first in range(0, counts.size, 3):
            a, b, c = cuts[first], cuts[first + 1], cuts[first + 2]
            for cell in range(n):
                key = keys[cell]
                above = np.int16(key > a) + np.int16(key > b) + np.int16(key > c)
                ranks[word, cell] = above + (ranks[word, cell] if first else 0)
    return missed
