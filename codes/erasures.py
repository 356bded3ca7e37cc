"""Cells that cannot be read: which they are, and what a decoder is shown in their place."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from scipy.special import softmax

from rankflash.codes.readout import Likelihoods, Readout, Reads, positions_in
from rankflash.support.numeric.arrays import Flags, Floats, Ints
from rankflash.support.numeric.sorting import order_by_level
from rankflash.support.random.stream import Variates

Loss = Literal["erasures", "deletions"]
"""The decoder knows which cells are erased. After deletions, the others are renumbered."""

_LEAST_CHANCE = 1e-30


@dataclass(frozen=True)
class ErasureLaw:
    """Each word loses `count` uniformly chosen cells, or each cell is lost at this `rate`."""

    count: int = 0
    rate: float = 0.0
    kind: Loss = "erasures"
    window: tuple[float, float] = (0.0, 1.0)
    """The range of the random levels that stand in for those of the lost cells."""
    is_nominal: bool = False
    """Whether a decoder may take the ranks to lie evenly from 1 down to 0."""

    def draw(self, shape: tuple[int, ...], variates: Variates) -> "Erased":
        if self.rate:
            flags = variates.bernoulli(self.rate, shape)
        else:
            flags, lots = np.zeros(shape, np.bool_), variates.uniform(shape)
            chosen = lots.argpartition(self.count - 1, axis=1)[:, : self.count]
            np.put_along_axis(flags, chosen, True, axis=1)
        return Erased(flags, variates.uniform(shape), self)


@dataclass(frozen=True)
class Erased:
    """The lost cells of a batch of words. Those that remain are the *survivors*."""

    flags: Flags
    uniforms: Floats
    """One for each cell. They choose the random places and levels of the lost cells."""
    law: ErasureLaw = ErasureLaw()

    def __getitem__(self, rows: Any) -> "Erased":
        return Erased(self.flags[rows], self.uniforms[rows], self.law)

    def read(self, reader: Callable[[NDArray[Any]], Readout], received: NDArray[Any]) -> Readout:
        """Return what a reader makes of these levels or orders, without the lost cells' own."""
        if received.dtype.kind == "f":
            (low, high), received = self.law.window, received.copy()
            received[self.flags] = low + (high - low) * self.uniforms[self.flags]
        return ErasedReadout(reader(received), self)


class ErasedReadout(Readout):
    """A read in which the lost cells have random levels, and random places in the order.

    That is all that a decoder sees unless it uses erasures. Likelihoods are flat for a lost cell.
    """

    erased: Erased

    def __init__(self, readout: Readout, erased: Erased) -> None:
        vars(self).update(vars(readout), sort_keys=None, known_order=None, erased=erased)
        self._whole = readout

    @cached_property
    def order(self) -> Ints:
        return self._sorted_by(self.erased.uniforms)

    @cached_property
    def survivors_first(self) -> Ints:
        """The order of the survivors, and then the lost cells in random order."""
        return self._sorted_by((self.erased.uniforms - 2) * self.erased.flags)

    @cached_property
    def spread_order(self) -> Ints:
        """The order with the lost cells evenly spaced, which displaces the survivors least."""
        n, lost = self.erased.flags.shape[1], self.erased.flags.sum(axis=1, keepdims=True)
        is_lost = np.diff((np.arange(n + 1) * lost + n // 2) // n) > 0
        order, is_last = np.empty_like(self.survivors_first), np.arange(n) >= n - lost
        order[is_lost] = self.survivors_first[is_last]
        order[~is_lost] = self.survivors_first[~is_last]
        return order

    def is_lost(self, order: Ints) -> Flags:
        """Flag the places of an order that hold a lost cell."""
        return np.take_along_axis(self.erased.flags, order, axis=1)

    def view(self, reads: Reads) -> Any:
        if not reads.endswith("likelihoods"):
            return super().view(reads)
        read: Likelihoods = replace(super().view(reads), erased=self.erased.flags)
        if not read.is_by_position:
            return read
        # It is unknown how many of the lost cells lay above a survivor, which blurs its position.
        # This is twice the binomial deviation, since parity cells add to it.
        deviation = math.sqrt(self.erased.law.count + self.erased.law.rate * read.bins.shape[1])
        table = _blurred(read.table, deviation) if deviation else read.table
        return replace(read, bins=positions_in(self.spread_order), table=table)

    def marked(self, reads: Reads) -> Any:
        """Return the view for a plug-in that takes the losses: it marks them, or lacks them."""
        flags, order = self.erased.flags, self.survivors_first if reads == "order" else None
        if order is not None and self.erased.law.kind == "deletions":
            survivors = order[:, : order.shape[1] - flags[0].sum()]
            return np.take_along_axis((~flags).cumsum(axis=1, dtype=np.int16) - 1, survivors, 1)
        if order is not None:
            return np.where(self.is_lost(order), -1, order)
        if reads.endswith("likelihoods"):
            return self.view(reads)
        return np.where(flags, np.nan if reads == "levels" else -1, self.view(reads))

    def _sorted_by(self, keys: Floats) -> Ints:
        """Return the order by these keys, but with the survivors among themselves as read."""
        order, read, is_kept = order_by_level(keys), self._whole.order, ~self.erased.flags
        order[np.take_along_axis(is_kept, order, 1)] = read[np.take_along_axis(is_kept, read, 1)]
        return order


def chances_of_counts(n: int, count: int, rate: float) -> dict[int, float]:
    """Return the chance of each number of errors: binomial at a `rate`, or else just `count`."""
    from scipy.stats import binom  # slow to import

    return dict(enumerate(binom.pmf(np.arange(n + 1), n, rate).tolist())) if rate else {count: 1.0}


def _blurred(table: Floats, deviation: float) -> Floats:
    """Return the likelihoods of positions that are off by normal noise."""
    from scipy.ndimage import gaussian_filter1d  # slow to import

    chances = gaussian_filter1d(softmax(table.astype(np.float64), axis=1), deviation, axis=0)
    return np.ascontiguousarray(np.log(np.maximum(chances, _LEAST_CHANCE)), np.float32)
