"""What reading a batch of words gives, computed only as far as a decoder asks."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np

from rankflash.support.inputs.errors import InputError
from rankflash.support.numeric.arrays import MAX_CELLS, Flags, Floats, Ints
from rankflash.support.numeric.selection import count_reached
from rankflash.support.numeric.sorting import order_by_level, ranks_by_level, ranks_by_order

Reads = Literal["ranks", "order", "levels", "thresholds", "likelihoods", "order-likelihoods"]
"""What a decoder sees.

"thresholds" is ranks found by comparing each level with set voltages. "likelihoods" follow from
the bin that each level falls in, and "order-likelihoods" from each cell's position in the order.
"""
RankRule = Callable[["Readout"], Ints]
"""Finds each cell's rank as read, as `BySorting` and `ByThresholds` do."""
ThresholdPolicy = Literal["tracking", "fixed"]
"""Whether thresholds follow the levels as they move, or stay where a new device has them."""

_BINS_PER_GAP = 64
_SIGMA_IN_GAPS = 0.25
"""The noise that `Code.decode` assumes, having no channel: about what a strong code corrects."""


@dataclass(frozen=True)
class Likelihoods:
    """How likely each stored rank makes what was read of each cell."""

    bins: Ints
    """For each cell of each word, its row of `table`."""
    table: Floats
    """ln P(bin | rank), finite, with a column for each rank. A row may be off by a constant.

    A reader gives the same array batch after batch, so what a decoder derives from it can be kept.
    """
    page_tables: tuple[Floats, ...] = ()
    """Where each page is read with its own voltages alone: the table of each, for these bins."""
    is_by_position: bool = False
    """Whether each cell's bin is its position in the order."""
    erased: Flags | None = None
    """The cells whose bins say nothing."""

    def by_cell(self) -> Floats:
        """Return the log-likelihoods in an array of shape (words, n, ranks)."""
        values = self.table[self.bins]
        if self.erased is not None:
            values[self.erased] = 0
        return values


class Readout:
    """Read words of `m` ranks, given by their `levels` or, without those, by their `order`.

    Args:
        sort_keys: Stand in for the levels when cells are put in order, and so break ties.
        thresholds: The voltages between neighbouring ranks, the highest first.
        bins, table, page_tables: As in `Likelihoods`. Without `bins`, the table is by position.
            Without a table, ranks are taken to lie evenly from 1 down to 0, under Gaussian noise.
        likelihoods: In place of those three, what any decoder of likelihoods gets.
    """

    def __init__(
        self,
        rank_rule: RankRule,
        m: int,
        levels: Floats | None = None,
        order: Ints | None = None,
        sort_keys: Floats | None = None,
        thresholds: Floats | None = None,
        bins: Ints | None = None,
        table: Floats | None = None,
        page_tables: tuple[Floats, ...] = (),
        *,
        likelihoods: Likelihoods | None = None,
    ) -> None:
        self._likelihoods = likelihoods
        self._rank_rule, self._m = rank_rule, m
        self._bins, self._table, self._page_tables = bins, table, page_tables
        self.levels = levels
        self.sort_keys = levels if sort_keys is None else sort_keys
        self.thresholds = thresholds
        self.known_order = order

    @property
    def order(self) -> Ints:
        if self.known_order is None:
            assert self.sort_keys is not None
            if self.sort_keys.shape[1] > MAX_CELLS:
                raise InputError(
                    f"only words of up to {MAX_CELLS} cells can be put in order. Lower n, or use "
                    "a decoder that reads thresholds, levels or likelihoods."
                )
            self.known_order = order_by_level(self.sort_keys)
        return self.known_order

    def order_of(self, word: int) -> Ints:
        """Return one row of `order`, without sorting the others."""
        if self.known_order is None and self.sort_keys is not None:
            return order_by_level(self.sort_keys[word : word + 1]).ravel()
        return np.asarray(self.order[word])

    @cached_property
    def ranks(self) -> Ints:
        """Each cell's rank as read, before decoding."""
        return self._rank_rule(self)

    def view(self, reads: Reads) -> Any:
        """Return what a decoder that `reads` this is given: an array, or `Likelihoods`."""
        if not reads.endswith("likelihoods"):
            return getattr(self, "ranks" if reads == "thresholds" else reads)
        if self._likelihoods or reads == "likelihoods":
            return self._likelihoods or self._likelihoods_of_levels()
        n, table = self.order.shape[1], self._table
        if table is None:
            table = _nominal_table((np.arange(n) + 0.5) * self._m / n - 0.5, self._m)
        return Likelihoods(positions_in(self.order), table, is_by_position=True)

    def _likelihoods_of_levels(self) -> Likelihoods:
        if self._bins is not None and self._table is not None:
            return Likelihoods(self._bins, self._table, self._page_tables)
        assert self.levels is not None
        m, per_gap = self._m, min(_BINS_PER_GAP, 2**14 // (self._m + 1))
        bins = np.floor((np.clip((1 - self.levels) * (m - 1), -1, m) + 1) * per_gap)
        depths = (np.arange((m + 1) * per_gap + 1) + 0.5) / per_gap - 1
        return Likelihoods(bins.astype(np.int16), _nominal_table(depths, m))


@dataclass(frozen=True)
class BySorting:
    """Rank modulation: `rank_at` is the rank at each position of the order."""

    rank_at: Ints

    def __call__(self, readout: Readout) -> Ints:
        if readout.known_order is None and readout.sort_keys is not None:
            return ranks_by_level(readout.sort_keys, self.rank_at)
        return ranks_by_order(readout.order, self.rank_at)


@dataclass(frozen=True)
class ByThresholds:
    """Compares levels with the reader's thresholds; without those, ranks lie evenly from 1 to 0."""

    m: int
    policy: ThresholdPolicy

    def __call__(self, readout: Readout) -> Ints:
        if readout.levels is None:
            raise InputError("this code reads levels, not an order. Use a channel that has levels.")
        thresholds = readout.thresholds
        if thresholds is None:
            thresholds = (1 - (np.arange(self.m - 1) + 0.5) / (self.m - 1)).astype(np.float32)
        reached = count_reached(thresholds, readout.levels)
        return np.subtract(thresholds.size, reached, out=reached)


def positions_in(orders: Ints) -> Ints:
    """Return each cell's position in its word's order."""
    return ranks_by_order(orders, np.arange(orders.shape[1], dtype=np.int16))


def _nominal_table(depths: np.ndarray, m: int) -> Floats:
    """Return the log-likelihoods of bins at these depths below rank 0, in gaps between ranks."""
    return (-(((depths[:, None] - np.arange(m)) / _SIGMA_IN_GAPS) ** 2) / 2).astype(np.float32)
