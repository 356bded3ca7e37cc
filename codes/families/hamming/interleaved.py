"""Ulam codes from Hamming codes, by Farnoud and Milenkovic, section IV-C."""

import numpy as np

from rankflash.codes.decoder import Decoded, decoder
from rankflash.codes.families.hamming.constant_composition import largest_hamming_code
from rankflash.codes.families.inner_code import (
    InnerCode,
    OuterCode,
    Product,
    inner_nanoseconds,
    inner_soft,
)
from rankflash.codes.parameters import nearest_shapes, regular
from rankflash.support.inputs.errors import InputError
from rankflash.support.inputs.keys import CellCount
from rankflash.support.numeric.arrays import Ints
from rankflash.support.numeric.jit import kernel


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
