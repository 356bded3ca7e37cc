"""Multipermutation codes in the Hamming metric, and the Ulam codes that are built from them.

They are sections II-B and IV-C of Farnoud and Milenkovic.
"""

from collections.abc import Iterator

import numpy as np

from rankflash.codes.decoder import Decoded, decoder
from rankflash.codes.families.grouping import Groups, unbalanced
from rankflash.codes.families.inner_code import (
    InnerCode,
    OuterCode,
    Product,
    TableCode,
    inner_nanoseconds,
    inner_soft,
)
from rankflash.codes.families.systematic import SystematicCode
from rankflash.codes.parameters import nearest_shapes, regular
from rankflash.codes.representations import count_words, sorted_ranks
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


class HammingInterleaved(OuterCode):
    """Ranks alternate between a skeleton and a code of Hamming distance `d`.

    Each further stage builds the skeleton in the same way; by default there are as many as fit.

    Args:
        n: The cells in a word.
        r: The cells in each rank; there must be three ranks or more.
        d: The Ulam distance.
        stages: How often the construction is applied, at most log2(n / r) times.

    >>> HammingInterleaved(n=8, r=2, d=4).encode(1).tolist()
    [0, 0, 2, 2, 3, 3, 1, 1]
    """

    strength_key = "d"
    examples = (
        {"n": 9, "r": 3, "d": 3},
        {"n": 8, "r": 2, "d": 4},
        {"n": 12, "r": 3, "d": 3},
        {"n": 18, "r": 3, "d": 3, "stages": 1},
        {"n": 18, "r": 3, "d": 3},
        {"n": 7, "r": 1, "d": 2},
        {"n": 55, "r": 11, "d": 3},
    )

    def __init__(
        self, n: CellCount, r: CellCount, d: CellCount, stages: CellCount | None = None
    ) -> None:
        super().__init__(regular(n, r), size=1, distance=d, corrects=(min(d, r) - 1) // 2)
        if not _is_proven(n, r, d):
            cause = f"d = {d} is out of reach for r = {r}"
            cause = cause if self.m > 2 else f"r = {r} leaves two ranks, and it takes three"
            raise InputError(f"{cause}. {nearest_shapes(n, r, d, _is_proven)}")
        if stages is not None and 2**stages > self.m:
            raise InputError(
                f"stages = {stages} is too many for {self.m} ranks. "
                f"Set stages to {self.m.bit_length() - 1} or less, or leave it out."
            )
        # Outermost first: each stage's code, its cells, and whether it has the first rank.
        self._stages: list[tuple[InnerCode, slice, bool]] = []
        # A cell's rank is its entry of the inner code's row, times its step, plus its offset.
        self._steps, self._offsets = np.zeros((2, n), np.int16)
        skeleton = range(self.m)
        while len(skeleton) > 2 and len(self._stages) != stages:
            odd, stop = len(skeleton) % 2, len(skeleton) * r
            skeleton, ranks = skeleton[odd::2], skeleton[1 - odd :: 2]
            code, cells = largest_hamming_code(len(ranks) * r, r, d), slice(len(skeleton) * r, stop)
            assert code is not None  # grouping reaches any d up to 2r
            self._stages.append((code, cells, bool(odd)))
            self._steps[cells], self._offsets[cells] = ranks.step, ranks.start
        self._offsets[: len(skeleton) * r] = np.repeat(skeleton, r)
        codes, spans, _ = zip(*self._stages, strict=True)
        self.inner = Product(codes, spans)
        self.size, self.stages = self.inner.size, len(codes)

    def words_of(self, tokens: Ints) -> Ints:
        return self.inner.words_of(tokens) * self._steps + self._offsets

    @decoder("anchor", reads="order", nanoseconds=inner_nanoseconds)
    def _anchor(self, order: Ints) -> Decoded:
        """Read each stage's cells against the medians of its decoded skeleton, and correct them."""
        ranks, gave_up = np.tile(self._offsets, (len(order), 1)), np.zeros(len(order), np.bool_)
        projections, tokens = [order], []
        for _, cells, _ in self._stages[:-1]:
            kept = projections[-1].compress((projections[-1] < cells.start).ravel())
            projections.append(kept.reshape(-1, cells.start))
        for code, cells, holds_first_rank in reversed(self._stages):
            read = _count_anchors(projections.pop(), ranks, cells.start, self.r, holds_first_rank)
            token, failed = code.correct(read)
            tokens.append(token)
            gave_up |= failed
            if projections:  # this stage is part of the next one's skeleton
                ranks[:, cells] += code.words_of(token) * self._steps[cells]
        return np.hstack(tokens[::-1]), gave_up

    _soft = inner_soft


def _is_proven(n: int, r: int, d: int) -> bool:
    """Return whether the construction stores something, and is proven to have distance `d`.

    Take two words that differ only in a stage's code, which has k ranks. A common subsequence
    either drops all d differing cells, or keeps one. Then it drops a whole skeleton rank, and also
    d / k of the code's cells, by Lemma 3 of Farnoud and Milenkovic. So d <= r + ceil(d / k) is
    enough, where they ask for d <= r.
    """
    k = (n // r + 1) // 2
    return k >= 2 and d <= min(2 * r, r + -(-d // k))


@kernel
def _count_anchors(orders: Ints, known: Ints, first: int, r: int, holds_first_rank: bool) -> Ints:
    """Return the code's own rank of each cell from `first` on, as read.

    It follows from how many skeleton ranks have more than half of their cells ahead of that cell.
    `known` gives the ranks of the skeleton, the cells below `first`.
    """
    words, n = orders.shape
    m = known.shape[1] // r
    read = np.empty((words, n - first), np.int16)
    # The code's cells count towards a spare rank, which keeps the inner loop free of branches.
    rank_of, passed = np.full(n, m, np.uint16), np.empty(n, np.int16)
    waiting = np.empty(m + 1, np.int64)
    for word in range(words):
        for cell in range(first):
            rank_of[cell] = known[word, cell]
        waiting[:m], waiting[m] = r // 2 + 1, 0
        anchors = 0 if holds_first_rank else -1
        for position in range(n):
            placed = np.uint16(orders[word, position])
            rank = rank_of[placed]
            left = waiting[rank] - 1
            waiting[rank], passed[placed] = left, anchors
            anchors += left == 0
        for cell in range(n - first):
            read[word, cell] = max(passed[np.uint64(first) + np.uint64(cell)], 0)
    return read
