"""Multipermutation codes in the Hamming metric (Farnoud and Milenkovic, section II-B)."""

from collections.abc import Iterator

import numpy as np

from rankflash.codes.decoder import Decoded, decoder
from rankflash.codes.enumeration import count_words
from rankflash.codes.families.grouping import Groups, unbalanced
from rankflash.codes.families.inner_code import (
    InnerCode,
    OuterCode,
    TableCode,
    inner_nanoseconds,
    inner_soft,
)
from rankflash.codes.families.systematic import SystematicCode
from rankflash.codes.parameters import nearest_shapes, regular
from rankflash.codes.representations import sorted_ranks
from rankflash.codes.space import greedy_code, greedy_is_feasible
from rankflash.support.inputs.errors import InputError, divisors
from rankflash.support.inputs.keys import CellCount
from rankflash.support.numeric.arrays import Ints
from rankflash.support.numeric.jit import kernel
from rankflash.support.numeric.sorting import count_ranks

_MAX_SYMBOL_BITS = 16
_MAX_BAND = 9  # 9! patterns serve the largest field


class ConstantComposition(OuterCode):
    """Words that differ in `d` cells or more: the largest of a grouped, greedy or systematic code.

    Args:
        n: The cells in a word.
        r: The cells in each rank; it divides `n`.
        d: The least Hamming distance.

    >>> code = ConstantComposition(n=1024, r=256, d=17)
    >>> code.variant, round(code.bits_per_cell, 2), code.corrects
    ('systematic', 1.74, 2)
    """

    strength_key = "d"
    examples = (
        {"n": 8, "r": 4, "d": 4},
        {"n": 6, "r": 2, "d": 2},
        {"n": 10, "r": 5, "d": 5},
        {"n": 24, "r": 12, "d": 9},
        {"n": 24, "r": 2, "d": 4},
        {"n": 33, "r": 11, "d": 3},
    )

    def __init__(self, n: CellCount, r: CellCount, d: CellCount) -> None:
        super().__init__(regular(n, r), size=1, metric="hamming", distance=d)
        inner = largest_hamming_code(n, r, d)
        if inner is None:
            fix = nearest_shapes(n, r, d, lambda *shape: any(hamming_codes(*shape)))
            raise InputError(f"d = {d} is out of reach for n = {n} and r = {r}. {fix}")
        self.inner, self.size, self.variant = inner, inner.size, inner.variant
        self.decoding_radius = (d - 1) // 2
        # A translocation changes at most one cell of each rank.
        self.corrects = self.decoding_radius // self.m

    @decoder("hamming", reads="ranks", nanoseconds=inner_nanoseconds)
    def _hamming(self, ranks: Ints) -> Decoded:
        """Correct any (d - 1) // 2 cells read in a wrong rank."""
        return self.inner.correct(ranks)

    _soft = inner_soft


def hamming_codes(n: int, r: int, d: int) -> Iterator[InnerCode]:
    """Yield the variants that reach distance `d`, for two ranks or more."""
    widths = divisors(r)
    if d <= 2 * r:
        yield GroupedCode(n, r, next(width for width in widths if 2 * width >= d))
    if not 2 < d <= n:
        return
    if choice := max(_systematic_choices(n // r, r, d), key=lambda each: each[:2], default=None):
        yield BalancedCode(n // r, r, d, choice[0], *choice[2:])
    # From a width of d / 2 on, a greedy code keeps every word, and is the grouped one.
    for width in widths:
        if 2 * width < d and greedy_is_feasible(n // width, r // width):
            yield TableCode(greedy_code(n // width, r // width, -(-d // width), "hamming"), width)


def largest_hamming_code(n: int, r: int, d: int) -> InnerCode | None:
    """Return the variant with the most words, or None if there is none."""
    return max(hamming_codes(n, r, d), key=lambda code: code.size, default=None)


def _systematic_choices(m: int, r: int, d: int) -> Iterator[tuple[int, bool, int, int, int, int]]:
    """Yield the data cells in a rank, whether none is idle, and `BalancedCode`'s other keys."""
    for bits in range((m - 1).bit_length(), _MAX_SYMBOL_BITS + 1):
        per_symbol = max(k for k in range(1, bits + 1) if m**k <= 2**bits)
        for band in range(2, min(m, _MAX_BAND) + 1):
            depth = next(k for k in range(1, bits + 2) if count_words([k] * band) >= 2**bits)
            free = r - depth * -(-(d - 1) // (m // band))
            # A field that is just too short, with cells left idle, can beat one with longer runs.
            if (data_r := min(free, (2**bits - d) * per_symbol // m)) > 0:
                yield data_r, data_r == free, bits, per_symbol, band, depth


class BalancedCode(SystematicCode):
    """`data_r` data cells in each of `m` ranks, d - 1 parity runs, and fixed cells up to `r`.

    A run holds each of `band` neighbouring ranks `depth` times. With many ranks, runs on different
    bands balance each other, which saves fixed cells.
    """

    def __init__(
        self, m: int, r: int, d: int, data_r: int, bits: int, per_symbol: int, band: int, depth: int
    ) -> None:
        offsets = [run % (m // band) * band for run in range(d - 1)]
        super().__init__([(data_r,) * m], m, bits, per_symbol, (depth,) * band, offsets)
        in_runs = depth * np.bincount(np.add.outer(offsets, range(band)).ravel(), minlength=m)
        self._fixed = sorted_ranks((r - data_r - in_runs).tolist())

    def words_of(self, tokens: Ints) -> Ints:
        return np.hstack([super().words_of(tokens), np.tile(self._fixed, (len(tokens), 1))])


class GroupedCode(Groups):
    """Groups of `width` cells, which have Hamming distance 2 * `width`. Width 1 is every word."""

    variant = "grouped"

    def correct(self, read: Ints) -> Decoded:
        """Up to `width - 1` wrong cells outvote one group at most. Its rank then has a group too
        many, and its true rank one too few: the group to move loses the fewest votes by it."""
        if self.width == 1:
            return read, unbalanced(read, self.m)
        cells = read.reshape(len(read), -1, self.width)
        tokens = _commonest_ranks(cells, self.m)
        rows = np.flatnonzero(unbalanced(tokens, self.m))
        counts, cells = count_ranks(tokens[rows], self.m), cells[rows].T
        crowded, short = counts.argmax(axis=1), counts.argmin(axis=1)
        losses = (cells == crowded).sum(axis=0) - (cells == short).sum(axis=0)
        tokens[rows, np.where(crowded == tokens[rows].T, losses, np.inf).argmin(axis=0)] = short
        return tokens, unbalanced(tokens, self.m)


@kernel
def _commonest_ranks(cells: Ints, m: int) -> Ints:
    words, groups, width = cells.shape
    winners, votes = np.empty((words, groups), np.int16), np.zeros(m, np.int64)
    for word in range(words):
        for group in range(groups):
            leader = np.uint16(cells[word, group, 0])
            for member in range(width):
                rank = np.uint16(cells[word, group, member])
                votes[rank] += 1
                leader = rank if votes[rank] > votes[leader] else leader
            for member in range(width):
                votes[np.uint16(cells[word, group, member])] = 0
            winners[word, group] = leader
    return winners
