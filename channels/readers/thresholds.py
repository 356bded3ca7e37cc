"""Where thresholds go, given the level distributions. They fall from the one below rank 0."""

import math
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike

from rankflash.channels.distributions import Doubles, LevelDistributions
from rankflash.codes.binary.bounded_distance import BoundedDistance
from rankflash.support.numeric.arrays import Flags, Floats

FIXED_SLACK = 8e-6
"""The share of all cells that a fixed threshold may misread beyond the best one's.

A fresh device's valleys are nearly empty, so their far tails would otherwise place it.
"""
_INDIFFERENT = 1e-4  # misreads within this factor of the fewest count as equal to them
_SUBDIVISIONS = np.linspace(-1, 1, 64)
_MOST_ROUNDS = 6
_WORTH_MOVING = 0.04  # the share of the failures that other thresholds must save
_SETTLED = 0.01  # a round that changes the failure rate by less than this share is the last


@dataclass(frozen=True, eq=False)
class KnownLevels:
    """The level distributions that a reader is built from, and the thresholds that suit them.

    Args:
        shares: How common each rank is.
        slack, cells: As in `best_thresholds`.
        decoder: If given, the thresholds lose the fewest of its codewords, not the fewest cells.
    """

    distributions: LevelDistributions
    shares: Doubles
    slack: float = 0
    cells: float = math.inf
    decoder: BoundedDistance | None = None

    @cached_property
    def thresholds(self) -> Floats:
        if (found := self.distributions.exact_valleys) is None:
            found = best_thresholds(self.distributions, self.shares, self.slack, self.cells)
            if self.decoder:
                found = _fewest_failures(self.decoder, self.distributions, found)
        return found.astype(np.float32)

    def misreads(self, thresholds: Floats) -> Doubles:
        """Return the share of all cells that each threshold puts in the rank beside their own."""
        levels, valleys = self.distributions, np.arange(len(thresholds))
        fallen = self.shares[:-1] * levels.below(thresholds)[valleys, valleys]
        return np.asarray(fallen + self.shares[1:] * levels.above(thresholds)[valleys + 1, valleys])

    def doubtful_valleys(self, tolerance: float) -> Flags:
        """Flag, from valley 1, where a sample's noise may add over `tolerance` to the misreads."""
        misreads = self.cells * self.misreads(self.thresholds)
        # The cost of a threshold that is fitted to a count grows with the count's cube root, and
        # an empty valley may hide three misreads.
        return np.asarray(3 + np.cbrt(misreads) / 2 > tolerance * misreads.sum())[::-1]

    def best_among(self, voltages: Floats) -> Floats:
        """Return, for each threshold, the better of the rising `voltages` on its two sides."""
        above = np.minimum(np.searchsorted(voltages, self.thresholds), voltages.size - 1)
        sides = voltages[[np.maximum(above - 1, 0), above]]
        misreads = np.array([self.misreads(side) for side in sides])
        nearer = np.abs(sides - self.thresholds).argmin(axis=0)
        choice = np.where(misreads[0] == misreads[1], nearer, misreads.argmin(axis=0))
        return np.sort(np.choose(choice, sides))[::-1].copy()


def confusion_of(levels: LevelDistributions, thresholds: Doubles) -> Doubles:
    """Return the chance of each read rank, with a row for each stored rank."""
    return levels.in_bins(thresholds[::-1])[:, ::-1]


def best_thresholds(
    levels: LevelDistributions, shares: ArrayLike, slack: float = 0, cells: float = math.inf
) -> Doubles:
    """Return the thresholds that misread the fewest cells, where ranks hold these `shares`.

    Each is the middle of the range that misreads at most `slack` of all cells more than the best.
    If the distributions are those of a sample of so many `cells`, the range is at least that which
    it cannot tell from the best, since its middle is steadier than the best itself.
    """
    weights = np.asarray(shares, np.float64)[:, None]
    fallen, risen = (weights * levels.lower_tails)[:-1], (weights * levels.upper_tails)[1:]
    middle = partial(_middle_of_valley, levels, slack=slack, cells=cells)
    return -np.sort([-middle(*sides) for sides in zip(fallen, risen, strict=True)])


def _middle_of_valley(
    levels: LevelDistributions, *costs: Doubles, slack: float = 0, cells: float = math.inf
) -> float:
    """`costs` are those of the cells that fall, and that rise, past a threshold at each edge."""
    tails = np.array(costs)
    voltages, misreads = levels.edges, tails.sum(axis=0)

    def refine(around: ArrayLike) -> None:
        """Add voltages on both sides of those at these indices."""
        nonlocal voltages, misreads
        places = np.add.outer(around, _SUBDIVISIONS).ravel()
        more = np.interp(places, np.arange(voltages.size), voltages)
        found = levels.between_edges(tails, more).sum(axis=0)
        voltages, misreads = np.append(voltages, more), np.append(misreads, found)
        rising = voltages.argsort(kind="stable")
        voltages, misreads = voltages[rising], misreads[rising]

    refine([misreads.argmin()])
    fewest = misreads.min()
    unresolved = min(fewest, math.sqrt(fewest / cells))
    limit = fewest + max(slack, unresolved, fewest * _INDIFFERENT)
    refine(np.flatnonzero(misreads <= limit)[[0, -1]])
    return float(voltages[misreads <= limit][[0, -1]].mean())


def _fewest_failures(code: BoundedDistance, levels: LevelDistributions, start: Doubles) -> Doubles:
    """Return thresholds that lose nearly the fewest codewords: `start` itself, if it does.

    A cell that strays by two levels spoils two bits. Where misreads are rare, it does as much harm
    as thousands that stray by one, so a threshold must keep away from the ranks beyond its own two.
    Each round weighs every misread by the failure rate's sensitivity to it, and minimises the sum.
    """
    confusion = confusion_of(levels, start)
    best, least = start, code.failures(confusion).sum()
    at_start, last, sensitivities = least, least, None
    for _ in range(_MOST_ROUNDS):
        now = code.sensitivities(confusion)
        if not np.isfinite(now).all():  # the rate is beyond what a float holds
            break
        # Going only half the way keeps the rounds from swinging to and fro.
        sensitivities = now if sensitivities is None else np.sqrt(sensitivities * now)
        thresholds = _weighted_thresholds(levels, sensitivities)
        confusion = confusion_of(levels, thresholds)
        rate = code.failures(confusion).sum()
        if rate < least:
            best, least = thresholds, rate
        if abs(rate - last) <= _SETTLED * last:
            break
        last = rate
    return best if least < (1 - _WORTH_MOVING) * at_start else start


def _weighted_thresholds(levels: LevelDistributions, sensitivities: Doubles) -> Doubles:
    """Return the best thresholds, given the sensitivities as [stored rank, read rank]."""
    # What a cell adds by crossing each threshold. A Gray map may forgive it a bit, which would
    # reward misreads, and so counts as nothing.
    added = np.diff(sensitivities).T
    is_above = np.tri(*added.shape) > 0
    fallen = np.maximum(added * is_above, 0) @ levels.lower_tails
    risen = np.maximum(-added * ~is_above, 0) @ levels.upper_tails
    return -np.sort([-_middle_of_valley(levels, *each) for each in zip(fallen, risen, strict=True)])
