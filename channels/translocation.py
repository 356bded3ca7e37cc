"""The channel of Farnoud and Milenkovic: cells jump to other places in the order."""

import copy
import math
from typing import Annotated, Literal

import numpy as np
from numpy import uint16, uint64
from numpy.typing import NDArray
from pydantic import Field

from rankflash.channels.channel import Channel, CountMixture, Law
from rankflash.codes.code import Code
from rankflash.codes.erasures import ErasureLaw, chances_of_counts
from rankflash.support.inputs.errors import InputError
from rankflash.support.inputs.keys import CellCount, Count, PositiveCount, Share
from rankflash.support.numeric.arrays import Flags, Ints
from rankflash.support.numeric.jit import inlined, kernel
from rankflash.support.numeric.lanes import move
from rankflash.support.numeric.sorting import count_ranks, order_by_level
from rankflash.support.random.stream import Stream, Variates

Counts = NDArray[np.int64]

_COARSE_PARTS = 2**12


class Translocation(Channel):
    """Each word suffers `count` uniform translocations, or Binomial(n, `rate`) of them.

    Each moves `burst` neighbours together. Then `deletions` cells vanish from the order, and the
    others are renumbered.
    """

    has_levels = False
    burst = 1

    def __init__(
        self,
        count: Annotated[int, Field(ge=0, le=16_384)] | None = None,
        rate: Share | None = None,
        direction: Literal["both", "down", "up"] = "both",
        max_shift: PositiveCount | None = None,
        burst: CellCount = 1,
        deletions: Count = 0,
    ) -> None:
        if (count is None) == (rate is None):
            fix = "Give exactly one" + "; count = 0 moves no cell" * (count is None)
            raise InputError(f"the translocation channel takes count or rate. {fix}.")
        self.count = count
        self.rate = rate
        self.direction = direction
        self.max_shift = max_shift
        self.burst = burst
        self.erasure_law = ErasureLaw(deletions, kind="deletions") if deletions else None

    def check(self, code: Code) -> None:
        if self.burst >= code.n:
            raise InputError(
                f"burst = {self.burst} leaves no other place in a word of {code.n} cells. "
                f"Set burst to {code.n - 1} or less."
            )

    def transmit_batch(self, code: Code, ranks: Ints, stream: Stream) -> Ints:
        if self.rate is None:
            counts = np.full(len(ranks), self.count, np.int64)
        else:
            counts = stream.generator.binomial(code.n, self.rate, len(ranks))
        orders = _stored_orders(ranks, stream.shuffled(np.arange(code.n), len(ranks)), code.m)
        moves = stream.generator.integers(self._move_count(code.n), size=counts.sum())
        self._apply(orders, counts, moves)
        return orders

    def law_of_variates(self) -> Law | None:
        return None if self._is_altered else self._transmit_by_flags

    def count_mixture(self, n: int) -> CountMixture:
        chances = chances_of_counts(n, self.count or 0, self.rate or 0)
        return CountMixture(chances, self._with_count, self.burst)

    def _with_count(self, count: int) -> "Translocation":
        other = copy.copy(self)
        other.count, other.rate = count, None
        return other

    def _transmit_by_flags(self, code: Code, ranks: Ints, variates: Variates) -> Ints:
        """Each of n chances of a translocation is a flag, with the move that it would make."""
        orders = _stored_orders(ranks, order_by_level(variates.uniform(ranks.shape)), code.m)
        if self.rate is not None:
            self._move_flagged(orders, variates.bernoulli(self.rate, ranks.shape), variates)
        for left in range(self.count or 0, 0, -code.n):
            self._move_flagged(orders, np.tile(np.arange(code.n) < left, (len(ranks), 1)), variates)
        return orders

    def _move_flagged(self, orders: Ints, happens: Flags, variates: Variates) -> None:
        # One float32 is too coarse to choose evenly among the moves of a long word.
        coarse, fine = (
            variates.uniform(orders.shape)[happens].astype(np.float64) for _ in range(2)
        )
        uniform = (np.floor(coarse * _COARSE_PARTS) + fine) / _COARSE_PARTS
        moves = (uniform * self._move_count(orders.shape[1])).astype(np.int64)
        self._apply(orders, happens.sum(axis=1), moves)

    def _apply(self, orders: Ints, counts: Counts, moves: Counts) -> None:
        ways = self.direction == "both", self.direction == "down"
        _translocate(orders, counts, moves, *ways, self.burst)

    def _move_count(self, n: int) -> int:
        """Return how many pairs (i, j) are allowed, as places of a burst's first cell."""
        places = n - self.burst + 1
        pairs = _pairs_within(places, min(places - 1, self.max_shift or n))
        return pairs * (2 if self.direction == "both" else 1)


@inlined
def _pairs_within(n: int, shift: int) -> int:
    """Return how many pairs of `n` positions are at most `shift` apart."""
    return shift * n - shift * (shift + 1) // 2


@kernel
def _stored_orders(ranks: Ints, shuffles: Ints, m: int) -> Ints:
    """Return each word's order, with the cells of a rank as they come in its row of `shuffles`."""
    orders, counts = np.empty_like(ranks), count_ranks(ranks, m)
    free = np.zeros(m, np.uint64)
    for word in range(len(ranks)):
        start = packed = uint64(0)
        for rank in range(m):
            free[rank] = start
            packed |= start << uint64(16 * (rank % 4))
            start += uint64(counts[word, rank])
        if m <= 4:  # The next free place of each rank fits in one register, which is far quicker.
            for place in range(ranks.shape[1]):
                cell = shuffles[word, place]
                field = uint64(16) * uint64(ranks[word, uint16(cell)])
                orders[word, uint16(packed >> field)] = cell
                packed += uint64(1) << field
        else:
            for place in range(ranks.shape[1]):
                cell = shuffles[word, place]
                own = uint16(ranks[word, uint16(cell)])
                orders[word, free[own]] = cell
                free[own] += uint64(1)
    return orders


@kernel
def _translocate(
    orders: Ints, counts: Counts, moves: Counts, both_ways: bool, down: bool, burst: int
) -> None:
    """Apply to each order, in place, the next `counts[word]` of the numbered `moves`.

    Pairs of positions are numbered by distance, then by position. Both ways, each has two numbers.
    """
    cells, n, turn = orders.reshape(-1), orders.shape[1], 0
    places = n - burst + 1
    for word in range(len(orders)):
        for _ in range(counts[word]):
            number = moves[turn]
            pair, is_down = (number >> 1, number & 1 == 0) if both_ways else (number, down)
            between = int((2 * places - 1 - math.sqrt((2 * places - 1) ** 2 - 8 * pair)) / 2)
            upper = pair - _pairs_within(places, between)  # which the line above inverts
            i, j = upper + (between + burst) * (not is_down), upper + (between + burst) * is_down
            for _ in range(burst):  # its cells pass the others one by one
                cell, first = orders[word, i], word * n + upper
                move(cells, first + (i > j), cells, first + (i < j), abs(i - j))
                orders[word, j] = cell
            turn += 1
