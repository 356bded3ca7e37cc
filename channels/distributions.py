"""How the level that a read finds is distributed, for each stored rank."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

Doubles = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class LevelDistributions:
    """The chance that a cell of each rank is read in each bin of a fine grid.

    `masses` has a row for each rank, which sums to 1, and a column for each bin between the
    rising `edges`. Chances are only ever added, so tails keep their digits down to 1e-300.
    """

    edges: Doubles
    masses: Doubles

    def below(self, voltages: ArrayLike) -> Doubles:
        """Return the chance of a level under each voltage, with a row for each rank."""
        return self.between_edges(self.lower_tails, voltages)

    def above(self, voltages: ArrayLike) -> Doubles:
        """Return the chance of a level at or over each voltage, with a row for each rank."""
        return self.between_edges(self.upper_tails, voltages)

    def in_bins(self, voltages: ArrayLike) -> Doubles:
        """Return the chance of each bin that rising voltages make, with a row for each rank."""
        cuts = np.concatenate([[-np.inf], np.asarray(voltages, np.float64), [np.inf]])
        below, above = self.below(cuts), self.above(cuts)
        # Each difference is taken in the smaller tail, where it loses no digits.
        return np.maximum(np.where(below[:, 1:] < 0.5, np.diff(below), -np.diff(above)), 0)

    @cached_property
    def centres(self) -> Doubles:
        return (self.edges[1:] + self.edges[:-1]) / 2

    @cached_property
    def means(self) -> Doubles:
        return (self.masses * self.centres).sum(axis=1)

    @cached_property
    def deviations(self) -> Doubles:
        return np.sqrt((self.masses * (self.centres - self.means[:, None]) ** 2).sum(axis=1))

    @property
    def exact_valleys(self) -> Doubles | None:
        """The voltages between the ranks, falling, where a formula gives the best ones."""
        return None

    def span(self, tail: float) -> tuple[float, float]:
        """Return the levels beyond which no rank has more than the share `tail` of its cells."""
        low = np.flatnonzero(self.lower_tails.max(axis=0) <= tail)[-1]
        high = np.flatnonzero(self.upper_tails.max(axis=0) <= tail)[0]
        return float(self.edges[low]), float(self.edges[high])

    @cached_property
    def lower_tails(self) -> Doubles:
        """The chance of a level under each edge, with a row for each rank."""
        return np.hstack([np.zeros((len(self.masses), 1)), self.masses.cumsum(axis=1)])

    @cached_property
    def upper_tails(self) -> Doubles:
        return np.hstack([self.masses[:, ::-1].cumsum(1)[:, ::-1], np.zeros((len(self.masses), 1))])

    def between_edges(self, tails: Doubles, voltages: ArrayLike) -> Doubles:
        """Interpolate as tails fall, exponentially; but linearly in a bin where one ends."""
        place = np.interp(np.asarray(voltages, np.float64), self.edges, np.arange(self.edges.size))
        left = np.minimum(place.astype(int), self.edges.size - 2)
        start, end, part = tails[:, left], tails[:, left + 1], place - left
        is_open = (start > 0) & (end > 0)
        return np.where(is_open, start ** (1 - part) * end**part, start + (end - start) * part)


def mixture(parts: Sequence[LevelDistributions], weights: Sequence[float]) -> LevelDistributions:
    """Return the distributions of cells taken from the `parts` in proportion to `weights`."""
    if len(parts) == 1:
        return parts[0]
    finest = max(parts, key=lambda part: part.edges.size).edges
    ends = [end for part in parts for end in part.edges[[0, -1]]]
    edges = np.unique([*finest, min(ends), max(ends)])
    masses = np.average([part.in_bins(edges[1:-1]) for part in parts], axis=0, weights=weights)
    return LevelDistributions(edges, masses)


def grid_size(m: int) -> int:
    """Return how many bins the distributions of `m` ranks should have, within bounded memory."""
    return max(256, min(4096, 2**22 // m))
