"""Crossover: two words exchange the noise of some cells, and each keeps its number of outliers.

An outlier is a cell whose level lies outside the zone of its rank. A failure that needs many of
them survives only small blind moves, but it survives these.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from rankflash.simulator.counts.read_words import Counts
from rankflash.simulator.estimate.rare.strata import NoisyWords, Stratum
from rankflash.support.numeric.arrays import Flags, Floats, Ints
from rankflash.support.numeric.jit import inlined, kernel
from rankflash.support.random.stream import Stream

SAMPLE_CELLS = 2**16
ZONE_REACH = 0.8
"""How far from a rank's median to the valley its zone reaches, where no threshold ends it."""


@dataclass(frozen=True)
class Zones:
    """The levels, from `low` to `high`, at which a cell is no outlier; by wordline and rank.

    Any zones give the right answer. Those that tell harmless cells from harmful give it sooner.
    """

    low: Floats
    high: Floats
    decisive: bool
    """Whether the decoder sees nothing of a level but its zone."""

    def outliers(self, words: NoisyWords) -> Flags:
        """Flag the outliers at the last try."""
        return _outliers(words.received[-1], words.ranks[0], words.wordlines, self.low, self.high)

    def shares(self, size: float) -> tuple[float, float]:
        """Return the shares of the inliers, and of the outliers, that a move exchanges."""
        return (size, size) if self.decisive else (min(1.0, 2 * size), size / 2)


@lru_cache(16)
def zones_of(stratum: Stratum) -> Zones:
    """Return the zones between the thresholds of the last read, or else around sampled levels."""
    low = np.full((stratum.class_weights.size, stratum.code.m), -np.inf, np.float32)
    high = np.full_like(low, np.inf)
    for number, ladder in stratum.ladders.items():
        thresholds = ladder[-1].thresholds
        low[number, :-1], high[number, 1:] = (
            _sampled_bounds(stratum, number) if thresholds is None else (thresholds, thresholds)
        )
    return Zones(low[stratum.class_of], high[stratum.class_of], stratum.simulation.plan.is_hard)


def _sampled_bounds(stratum: Stratum, wordline_class: int) -> tuple[Floats, Floats]:
    """Return where the zones end above each valley, and below it."""
    code, stream = stratum.code, Stream("zones")
    words = max(16, SAMPLE_CELLS // code.n)
    members = np.flatnonzero(stratum.class_of == wordline_class)
    stored = stratum.draw(stream, words)._replace(wordlines=np.resize(members, words))
    levels = stratum.sense(stored, stream)[-1].ravel()
    ranks = stored.ranks[0].reshape(-1)
    ends = np.cumsum(np.bincount(ranks, minlength=code.m))[:-1]
    by_rank = np.split(levels[np.argsort(ranks, kind="stable")], ends)
    quantiles = [np.quantile(own if own.size else levels, (0.002, 0.5, 0.998)) for own in by_rank]
    lowest, middle, highest = np.transpose(quantiles)
    valleys = (lowest[:-1] + highest[1:]) / 2
    above, below = (side + ZONE_REACH * (valleys - side) for side in (middle[:-1], middle[1:]))
    return above, below


@kernel
def _outliers(levels: Floats, ranks: Ints, wordlines: Counts, low: Floats, high: Floats) -> Flags:
    outliers = np.empty(levels.shape, np.bool_)
    for word, wordline in enumerate(wordlines):
        line = np.uint32(wordline)
        for cell in range(levels.shape[1]):
            level, rank = levels[word, cell], np.uint16(ranks[word, cell])
            outliers[word, cell] = (level < low[line, rank]) | (level >= high[line, rank])
    return outliers


@kernel
def exchange_cells(
    own: Floats,
    partner: Floats,
    own_outliers: Flags,
    partner_outliers: Flags,
    keys: Floats,
    inlier_share: float,
    outlier_share: float,
) -> None:
    """Exchange the noise and outlier flags of some cells, in place, as uniform `keys` choose.

    Each word keeps its number of outliers, so every exchange is as likely as its reverse.
    """
    slots, words, n = own.shape
    chosen = np.empty((words, n), np.bool_)
    losses, gains = np.empty(n, np.int64), np.empty(n, np.int64)
    for word in range(words):
        lost = gained = 0
        for cell in range(n):
            mine, theirs = own_outliers[word, cell], partner_outliers[word, cell]
            share = outlier_share if mine else inlier_share
            chosen[word, cell] = (keys[word, cell] < share) & (mine == theirs)
            losses[lost], gains[gained] = cell, cell
            lost, gained = lost + (mine > theirs), gained + (mine < theirs)
        # The cells that gain and lose are the first few of each kind, in the order of their keys.
        for pair in range(int(min(lost, gained) * outlier_share + 0.5)):
            loser = _next_by_key(losses, pair, lost, keys, word)
            for cell in (loser, _next_by_key(gains, pair, gained, keys, word)):
                chosen[word, cell] = True
                own_outliers[word, cell] = cell != loser
                partner_outliers[word, cell] = cell == loser
    swaps = chosen.ravel()
    for slot in range(slots):
        first, second = own[slot].ravel(), partner[slot].ravel()
        for place in range(swaps.size):
            kept, other = first[place], second[place]
            first[place] = other if swaps[place] else kept
            second[place] = kept if swaps[place] else other


@inlined
def _next_by_key(cells: Counts, done: int, count: int, keys: Floats, word: int) -> int:
    """One step of a selection sort of the first `count` cells, of which `done` are in place."""
    least = done
    for other in range(done + 1, count):
        if keys[word, cells[other]] < keys[word, cells[least]]:
            least = other
    cells[done], cells[least] = cells[least], cells[done]
    return int(cells[done])
