"""The readers. Each is built from level distributions, and makes one try at a batch of words."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rankflash.channels.readers import likelihoods, placements
from rankflash.channels.readers.plan import ReadPlan, Try
from rankflash.channels.readers.search import Search
from rankflash.channels.readers.thresholds import KnownLevels
from rankflash.codes.readout import Likelihoods, Readout, positions_in
from rankflash.support.numeric.arrays import Floats, Ints
from rankflash.support.numeric.selection import count_reached
from rankflash.support.random.stream import Stream


class LevelKnowledge(NamedTuple):
    """What is known of the words at one place and time. What a plan does not need may be None."""

    window: tuple[float, float]
    present: KnownLevels | None = None
    fresh: KnownLevels | None = None
    """The levels of a new block, just written, which set a chip's default voltages."""
    sample: tuple[NDArray[Any], Ints] | None = None
    """Words as received and as stored, in which to count likelihoods that cannot be computed."""
    aligned: KnownLevels | None = None
    """The `present` levels without the blocks' offsets and gains, which sorting cancels."""

    def placing(self, attempt: Try) -> KnownLevels:
        """Return the levels by which a try's voltages are placed."""
        levels = self.fresh if attempt.is_stale else self.present
        assert levels is not None
        return levels


class Reader:
    """Reads every word at the same voltages, or perfectly.

    A hard read needs only `thresholds`. Sorting and soft reads put the cells in bins: bin b holds
    the levels that reach b of the voltages.
    """

    thresholds: Floats | None = None
    """Those of a threshold code, falling, unless each word gets its own."""
    breaks_ties = False
    """Whether the cells of one bin are put in random order."""
    table: Floats | None = None
    """The likelihoods: by bin, or by position for a decoder of the order's likelihoods."""
    _page_tables: tuple[Floats, ...] = ()
    _bins_of: Callable[[Floats], Ints] | None = None
    _levels_seen: Callable[[Ints, Floats], Floats] | None = None

    def __init__(self, plan: ReadPlan, attempt: Try, known: LevelKnowledge) -> None:
        self._code, voltages, by_page = plan.code, self._place(plan, attempt, known), []
        senses, pages = plan.senses_of(attempt), plan.code.codewords_per_word
        if pages > 1 and plan.gray and self.thresholds is not None and math.isfinite(senses):
            # Where pages hold codewords of their own, each takes the voltages nearest its valleys.
            applied = np.unique(self.thresholds) if voltages is None or plan.is_hard else voltages
            nearest = np.abs(applied[:, None] - self.thresholds[::-1]).argmin(axis=1) + 1
            by_page = [applied[np.isin(nearest, own)] for own in plan.gray.valleys]
        self.senses = np.full(pages, [own.size for own in by_page] or senses, np.float64)
        """The voltages that each codeword of a word takes; infinite for a perfect read."""
        if voltages is not None and (plan.gives_levels or not plan.is_hard):
            self._bins_of = partial(count_reached, voltages)
            self.breaks_ties = self.thresholds is None or plan.gives_levels or "order" in plan.reads
            if plan.gives_levels and known.present:
                self._levels_seen = _level_estimator(voltages, known.present)
        if plan.reads == "order-likelihoods":
            self.table = self._table_of_positions(known, voltages)
        elif plan.gives_likelihoods and known.present:
            levels = known.present.distributions
            if voltages is None:
                self.table, self._bins_of = likelihoods.fine_bins(levels)
            else:
                table = partial(likelihoods.table_of_bins, levels, voltages)
                self.table, self._page_tables = table(voltages), tuple(map(table, by_page))

    def read(self, received: NDArray[Any], ties: Floats | None, stored: Ints) -> Readout:
        """Return the readout of exact levels.

        If the reader `breaks_ties`, `ties` holds a uniform for each cell. If not, it may hold keys
        by which a perfect read sorts the cells in place of their levels. Only a search needs the
        `stored` ranks, whose counts a threshold code keeps.
        """
        rule, m = self._code.rank_rule, self._code.m
        if received.dtype.kind != "f":  # a channel without levels delivers the order itself
            return Readout(rule, m, order=received, table=self.table)
        levels, bins = received, self._bins_of(received) if self._bins_of else None
        if self.breaks_ties and bins is not None and ties is not None:
            levels = self._levels_seen(bins, ties) if self._levels_seen else received
            ties = _shuffled_within_bins(bins, ties)
        tables = bins, self.table, self._page_tables
        return Readout(rule, m, levels, None, ties, self.thresholds, *tables)

    def _place(self, plan: ReadPlan, attempt: Try, known: LevelKnowledge) -> Floats | None:
        """Set any thresholds, and return the voltages, of which a perfect read has none."""
        if _is_at_thresholds(plan, attempt):
            self.thresholds = known.placing(attempt).thresholds
            return np.unique(self.thresholds)
        voltages = _placed(attempt, known) if attempt.voltages else None
        if plan.code.threshold_policy and plan.has_levels:
            levels = known.placing(attempt)
            self.thresholds = levels.thresholds if voltages is None else levels.best_among(voltages)
        return voltages

    def _table_of_positions(self, known: LevelKnowledge, voltages: Floats | None) -> Floats:
        # A pilot's cells need not be independent, which the computed table assumes.
        if known.sample and not known.aligned:
            received, ranks = known.sample
            ties = Stream("pilot ties").uniform(ranks.shape) if self.breaks_ties else None
            positions = positions_in(self.read(received, ties, ranks).order)
            return likelihoods.table_of_sampled_positions(positions, ranks, self._code.m)
        levels = known.aligned if voltages is None else known.present
        assert levels is not None
        return likelihoods.table_of_positions(levels, voltages, self._code.n)


class SearchingReader(Reader):
    """Reads each word at voltages of its own. Rank codes and threshold codes get the same."""

    def __init__(self, plan: ReadPlan, attempt: Try, known: LevelKnowledge) -> None:
        self._code = code = plan.code
        self._search, self._gives_levels = _search(plan, attempt, known), plan.gives_levels
        self.senses = np.full(code.codewords_per_word, float(attempt.voltages))
        self.breaks_ties = not code.threshold_policy or plan.gives_levels or plan.reads == "order"
        if plan.gives_likelihoods and (sample := known.sample):
            depths = self._search(*sample).depths()
            self.table = likelihoods.table_of_depths(depths, sample[1], code.m)

    def read(self, received: NDArray[Any], ties: Floats | None, stored: Ints) -> Readout:
        found, levels, code = self._search(received, stored), received, self._code
        if self.breaks_ties and ties is not None:
            levels = found.levels(ties) if self._gives_levels else received
            ties = _shuffled_within_bins(found.bins, ties)
        rule = (lambda _: found.ranks()) if code.threshold_policy else code.rank_rule
        by_depth = None if self.table is None else Likelihoods(found.depths(), self.table)
        return Readout(rule, code.m, levels, None, ties, likelihoods=by_depth)


Ladder = tuple[Reader, ...]
"""Tries in turn: each reads the codewords that were not decoded rightly at the one before."""


def build_ladder(plan: ReadPlan, known: LevelKnowledge) -> Ladder:
    return tuple(
        (SearchingReader if each.is_searched else Reader)(plan, each, known) for each in plan.tries
    )


def voltages_of_tries(plan: ReadPlan, known: LevelKnowledge) -> list[Floats]:
    """Return the voltages that the keys allow each try, in turn; none if any read is perfect."""
    found = []
    for attempt in plan.tries if all(each.voltages for each in plan.tries) else ():
        if _is_at_thresholds(plan, attempt):
            found.append(known.placing(attempt).thresholds[::-1])
        search = _search(plan, attempt, known) if attempt.is_searched else None
        found.append(search.voltages(known.placing(attempt)) if search else _placed(attempt, known))
    return found


def _is_at_thresholds(plan: ReadPlan, attempt: Try) -> bool:
    """Whether a hard read may put its one voltage a valley just where it loses the least."""
    return plan.is_hard and attempt.is_in_valleys and attempt.voltages >= plan.code.m - 1


def _search(plan: ReadPlan, attempt: Try, known: LevelKnowledge) -> Search:
    code, is_soft = plan.code, plan.gives_likelihoods
    return Search(attempt.voltages, code.m, code.last_cells_by_rank, known.window, is_soft)


def _placed(attempt: Try, known: LevelKnowledge) -> Floats:
    """Return the rising voltages of a try that gives every word the same."""
    count, (low, high) = attempt.voltages, known.window
    if attempt.placement == "uniform":  # the middles of equal parts of the window
        found = low + (high - low) * (np.arange(count) + 0.5) / count
    elif attempt.placement == "information":
        found = placements.information_voltages(count, known.placing(attempt))
    else:
        found = placements.tracking_voltages(count, known.placing(attempt), attempt.is_stale)
    return np.unique(found.astype(np.float32))


def _level_estimator(voltages: Floats, known: KnownLevels) -> Callable[[Ints, Floats], Floats]:
    """See each cell at its bin's mean level, with enough dither to break a decoder's ties."""
    levels, cuts = known.distributions, voltages.astype(np.float64)
    span = float(np.ptp([*levels.span(1e-6), *cuts]))
    edges = np.concatenate([[cuts[0] - span], cuts, [cuts[-1] + span]])
    density = (known.shares[:, None] * levels.masses).sum(axis=0)
    bins = np.searchsorted(cuts, levels.centres, side="right")
    mass = np.bincount(bins, density, edges.size - 1)
    moment = np.bincount(bins, density * levels.centres, edges.size - 1)
    means = np.where(mass > 0, moment / np.maximum(mass, 1e-300), (edges[1:] + edges[:-1]) / 2)
    margin = np.diff(edges).min() / 16
    values = np.clip(means, edges[:-1] + margin, edges[1:] - 2 * margin).astype(np.float32)
    dither = np.float32(min(margin, span * 1e-4))
    return lambda bins, uniforms: values.take(bins) + dither * uniforms


def _shuffled_within_bins(bins: Ints, uniforms: Floats) -> Floats:
    return np.add(bins, np.float32(0.5) * uniforms, dtype=np.float32)
