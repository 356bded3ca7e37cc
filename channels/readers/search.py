"""The search: each word gets voltages of its own, found by counting the cells above them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rankflash.channels.readers.placements import share_evenly
from rankflash.channels.readers.thresholds import KnownLevels
from rankflash.support.numeric.arrays import Floats, Ints
from rankflash.support.numeric.jit import kernel
from rankflash.support.numeric.sorting import count_ranks

Counts = NDArray[np.int64]

_TYPICAL_CELLS = 2**14
_SOFT_SHARE = 0.02
"""About the share of a rank's cells that are in doubt, where a strong code begins to fail."""


def steps_per_rank(m: int) -> int:
    """Return how finely a table of likelihoods tells the depths within one rank apart."""
    return max(4, min(64, 4096 // m))


class Searched(NamedTuple):
    """What a search found, with a row for each word. Bin b lies between the edges b and b + 1."""

    bins: Ints
    edges: Floats
    above: Counts
    """The counted cells above each edge."""
    starts: Counts
    """The counted cells that were stored above each rank, and then their number."""

    def ranks(self) -> Ints:
        """Return each cell's rank, where the voltages of the nearest counts are the thresholds."""
        return self.depths() // np.int16(steps_per_rank(self.starts.shape[1] - 1))

    def depths(self) -> Ints:
        """Return each cell's row in a table of likelihoods: how deep in the order its bin lies."""
        steps = steps_per_rank(self.starts.shape[1] - 1)
        return _middle_depths(self.bins, self.above, self.starts, steps)

    def levels(self, uniforms: Floats) -> Floats:
        """See each cell in the middle of its bin, with enough dither to break a decoder's ties."""
        low, high = (np.take_along_axis(self.edges, self.bins + side, axis=1) for side in (0, 1))
        return np.asarray(low + (high - low) * (0.495 + uniforms / 100), np.float32)


class Search(NamedTuple):
    """Applies so many voltages, which it shares evenly among the boundaries between `m` ranks."""

    turns: int
    m: int
    cells: Sequence[int] | None
    """How many of the last cells have each rank. Without this, each word's counts are stored."""
    window: tuple[float, float]
    """Where it starts. It needs no level distributions."""
    is_soft: bool
    """Whether to find the cells near a boundary as well, and not insist on the boundary."""

    def __call__(self, levels: Floats, stored: Ints) -> Searched:
        """Search each word. Of the `stored` ranks, nothing but their counts is used."""
        counts = count_ranks(stored, self.m) if self.cells is None else self.cells
        starts = np.zeros((len(levels), self.m + 1), np.int64)
        starts[:, 1:] = np.cumsum(counts, axis=-1)
        return self._search(levels, starts)

    def voltages(self, known: KnownLevels) -> Floats:
        """Return the rising voltages that a typical word gets."""
        levels = known.distributions
        below = (known.shares[:, None] * levels.below(levels.edges)).sum(axis=0)
        typical = np.interp((np.arange(_TYPICAL_CELLS) + 0.5) / _TYPICAL_CELLS, below, levels.edges)
        starts = np.rint(np.cumsum([0, *known.shares]) * _TYPICAL_CELLS).astype(np.int64)
        found = self._search(typical.astype(np.float32)[None], starts[None])
        return np.unique(found.edges[0, 1:-1])

    def _search(self, levels: Floats, starts: Counts) -> Searched:
        boundaries = np.repeat(np.arange(1, self.m), share_evenly(self.turns, self.m - 1))
        near, (bottom, top) = _SOFT_SHARE / self.m if self.is_soft else 1e-9, self.window
        found = _bisect(levels, starts, boundaries, near, np.float32(bottom), np.float32(top))
        return Searched(*found, starts)


@kernel
def _bisect(
    levels: Floats,
    starts: Counts,
    boundaries: Counts,
    near: float,
    bottom: np.float32,
    top: np.float32,
) -> tuple[Ints, Floats, Counts]:
    """Return the first three fields of `Searched`. Each voltage serves one of the `boundaries`.

    It halves the bin that holds the most cells for its distance from that boundary, in cells. The
    share `near` of the word is added to every distance. The two outer bins have no end, so they
    are split by ever longer steps outwards.
    """
    (words, n), voltages = levels.shape, boundaries.size
    bins, centre = np.zeros((words, n), np.int16), np.float32(0.5) * (bottom + top)
    all_edges = np.empty((words, voltages + 2), np.float32)
    all_above, quarter = np.zeros((words, voltages + 2), np.int64), (top - bottom) / np.float32(4)
    for word in range(words):
        edges, above, counted = all_edges[word], all_above[word], starts[word, -1]
        above[0], first = counted, n - counted
        for turn in range(voltages):
            wanted, chosen, most = starts[word, boundaries[turn]], 0, -np.inf
            for low in range(turn + 1):
                distance = max(0, wanted - above[low], above[low + 1] - wanted)
                worth = (above[low] - above[low + 1] - 1) / (distance + near * counted)
                if worth > most:
                    chosen, most = low, worth
            if turn == 0:
                voltage = centre
            elif chosen == 0:
                voltage = edges[1] - max(quarter, centre - edges[1])
            elif chosen == turn:
                voltage = edges[turn] + max(quarter, edges[turn] - centre)
            else:
                voltage = np.float32(0.5) * (edges[chosen] + edges[chosen + 1])
            for later in range(turn + 1, chosen, -1):
                edges[later + 1], above[later + 1] = edges[later], above[later]
            edges[chosen + 1] = voltage
            _sense(levels[word, :first], voltage, bins[word, :first])
            above[chosen + 1] = _sense(levels[word, first:], voltage, bins[word, first:])
        margin = 2 * quarter / (starts.shape[1] - 1)
        edges[0], edges[-1] = edges[1] - margin, edges[-2] + margin
    return bins, all_edges, all_above


@kernel
def _sense(levels: Floats, voltage: np.float32, bins: Ints) -> int:
    """Move the cells that reach the voltage up by a bin, and return their number."""
    count = np.int32(0)
    for cell in range(levels.size):
        has_passed = levels[cell] >= voltage
        bins[cell] += np.int16(has_passed)
        count = np.int32(count + has_passed)
    return int(count)


@kernel
def _middle_depths(bins: Ints, above: Counts, starts: Counts, steps: int) -> Ints:
    depths, by_bin = np.empty_like(bins), np.empty(above.shape[1] - 1, np.int16)
    for word in range(len(above)):
        for low in range(by_bin.size):
            # Each edge is taken from inside its bin, since a rank beside it may be empty.
            bottom = _depth(above[word, low], -0.25, starts[word])
            top = _depth(above[word, low + 1], 0.25, starts[word])
            by_bin[low] = int((top + bottom) / 2 * steps)
        for cell in range(bins.shape[1]):
            depths[word, cell] = by_bin[np.uint16(bins[word, cell])]
    return depths


@kernel
def _depth(cells: int, side: float, starts: Counts) -> float:
    """Return how many ranks lie above the place under so many cells.

    Within a rank, the scale is the logarithm of the distance from its boundaries, along which
    log-likelihoods are nearly straight. It ends amid the outer ranks, where no doubt is left.
    """
    rank = int(np.searchsorted(starts[1:-1], cells + side))
    size, over = max(starts[rank + 1] - starts[rank], 1), cells - starts[rank]
    near = _SOFT_SHARE * size
    from_middle = math.log((over + near) / (size - over + near)) / math.log(1 + 1 / _SOFT_SHARE)
    return float(min(max(rank + (1 + from_middle) / 2, 0.5), starts.size - 1.5))
