"""Sets up a ladder of readers for each class and age of wordline, when it is first needed."""

from functools import cache, lru_cache

import numpy as np

from rankflash.channels.distributions import LevelDistributions
from rankflash.channels.flash.wordlines import Histories, History
from rankflash.channels.readers.plan import ReadPlan
from rankflash.channels.readers.readers import (
    Ladder,
    LevelKnowledge,
    build_ladder,
    voltages_of_tries,
)
from rankflash.channels.readers.thresholds import FIXED_SLACK, KnownLevels
from rankflash.codes.binary.bounded_distance import BoundedDistance
from rankflash.codes.code import Code
from rankflash.simulator.chain.medium import Medium
from rankflash.simulator.counts.measure import ModelledRead
from rankflash.simulator.counts.read_words import Rows
from rankflash.support.numeric.arrays import Flags, Floats, Ints
from rankflash.support.random.stream import Stream

MODELLED_CELLS = 2**21
_QUANTILES = 2**14


class Readers:
    """Takes the level distributions from the medium's model."""

    def __init__(
        self, medium: Medium, plan: ReadPlan, decoder: BoundedDistance | None = None
    ) -> None:
        self._medium, self.plan, self._decoder = medium, plan, decoder
        self._ladders: dict[History | bool | None, Ladder] = {}
        self._at_node = cache(lambda at: self.at(medium.grid.history(at) if medium.grid else None))
        # Only thresholds need the far tails, and half the steps take a third of the time.
        # A block in service needs hundreds of them, and is never counted that far down.
        self._fineness = 1 if plan.is_hard and medium.groups() else 0.5
        self._present = lru_cache(64)(self._find_present)
        self._fresh = lru_cache(self._find_fresh)
        # Distributions of many ranks are slow to find, and most reads of them need none.
        self._needs_levels = bool(plan.followed or plan.uses_fresh_levels)
        sorts = plan.is_searched or "order" in plan.reads
        self._has_tables_of_order = plan.gives_likelihoods and sorts

    def at(self, history: History | None) -> Ladder:
        """Return the tries that read a wordline with this history, or a typical one for None."""
        medium, plan = self._medium, self.plan
        key = history if plan.followed else plan.uses_fresh_levels and _is_last(history)
        if key not in self._ladders:
            known = self._known(history) if self._needs_levels else LevelKnowledge(medium.window)
            self._ladders[key] = build_ladder(plan, known)
        return self._ladders[key]

    def groups(self, histories: Histories | None, words: int) -> list[tuple[Ladder, Rows]]:
        """Split the `words` of these wordlines by the ladder that reads them."""
        if not (histories and self._needs_levels and (grid := self._medium.grid)):
            return [(self.at(None), slice(None))]
        lines: dict[int, tuple[Ladder, list[int]]] = {}
        for line, node in enumerate(map(tuple, grid.nodes(histories).tolist())):
            ladder = self._at_node(node)
            lines.setdefault(id(ladder), (ladder, []))[1].append(line)
        per_line = words // histories.wordlines.size
        return [(ladder, _rows(own, per_line)) for ladder, own in lines.values()]

    def modelled_reads(self) -> list[ModelledRead]:
        """Return how each class of wordline is read, or nothing if the model cannot say."""
        reads = []
        for group in self._medium.groups():
            present, fresh = self._present(group.history), self._fresh(_is_last(group.history))
            known = LevelKnowledge(self._medium.window, present, fresh)
            tries = voltages_of_tries(self.plan, known)
            reads.append(ModelledRead(group.share, present.distributions, tries))
        return reads

    def doubtful_valleys(self, tolerance: float) -> Flags:
        """Flag, from valley 1, where a sample's noise may add over `tolerance` to the misreads."""
        return np.zeros(0, np.bool_)

    def _known(self, history: History | None) -> LevelKnowledge:
        plan, sample = self.plan, None
        present = self._present(history) if plan.followed else None
        aligned, fresh = present, self._fresh(_is_last(history))
        if self._medium.varies and self._has_tables_of_order:
            aligned = self._find_present(history, is_aligned=True)
        if aligned and plan.is_searched and plan.gives_likelihoods:
            sample = _modelled_words(plan.code, aligned.distributions)
        return LevelKnowledge(self._medium.window, present, fresh, sample, aligned)

    def _find_present(self, history: History | None, is_aligned: bool = False) -> KnownLevels:
        levels = self._medium.levels_at(history, self._fineness, is_aligned)
        return KnownLevels(levels, self._medium.shares, decoder=self._decoder)

    def _find_fresh(self, is_last: bool) -> KnownLevels | None:
        if not self.plan.uses_fresh_levels:
            return None
        return KnownLevels(self._medium.fresh_levels(is_last), self._medium.shares, FIXED_SLACK)


def _is_last(history: History | None) -> bool:
    """Whether no later neighbour has raised the wordline, so that a chip trims it apart."""
    return history is not None and not history.wordline.neighbours


def _modelled_words(code: Code, levels: LevelDistributions) -> tuple[Floats, Ints]:
    """Return the levels and ranks of words whose cells follow these distributions independently."""
    stream, shares = Stream("modelled words"), (np.arange(_QUANTILES) + 0.5) / _QUANTILES
    ranks, _ = code.draw(stream, MODELLED_CELLS // code.n)
    quantiles = np.array([np.interp(shares, tail, levels.edges) for tail in levels.lower_tails])
    chosen = stream.generator.integers(_QUANTILES, size=ranks.shape, dtype=np.int16)
    return quantiles.astype(np.float32)[ranks, chosen], ranks


def _rows(lines: list[int], per_line: int) -> Rows:
    if lines[-1] - lines[0] + 1 == len(lines):
        return slice(lines[0] * per_line, (lines[-1] + 1) * per_line)
    return np.add.outer(np.multiply(lines, per_line), np.arange(per_line)).ravel()
