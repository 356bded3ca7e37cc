"""The error rates of words that are read alike, with the numerical error of each."""

import math
from collections.abc import Sequence
from functools import cache, reduce
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr

from rankflash.channels.distributions import Doubles
from rankflash.channels.flash.wordlines import Exposure, History
from rankflash.channels.readers.plan import ReadPlan
from rankflash.channels.readers.thresholds import confusion_of
from rankflash.channels.variation import UNCUT, Blocks, quadrature
from rankflash.codes.binary.bounded_distance import BoundedDistance
from rankflash.simulator.chain.medium import Medium, WordlineGroup
from rankflash.simulator.chain.readers import Readers
from rankflash.simulator.estimate.analytic.dependence import COARSEST

LEAST_PLACING_ERROR = 0.05
"""Two lattices may place thresholds alike by chance, though a third moves the rate by this much."""

_GRID_COSTS = (1, 3, 12, 60)  # of each fineness in turn
_MOST_HALVINGS = 4  # of the distance between the wordlines that are computed
_MOST_CHANGE = 5  # of a logarithm; a larger one comes from a chance that was dropped
_NEGLIGIBLE = 1e-305

_FIRST_NODES_PER_SCORE = {1: 16, 2: 6, 3: 3}  # by the number of draws that vary
_GROWTH = 1.4
_TOLERANCE = 0.002
_STEP = 0.8  # a rate that rises this much between two nodes is not resolved
_MOST_NODES = 2**14
_MOST_ON_AN_AXIS = 2**12
_MOST_CHANCES = 2**22

_Nodes = tuple[int, ...]
"""How many the quadrature has for each of a block's three draws."""


class LikeWords:
    """The words on those `wordlines` of a `group` that share their thresholds.

    A wordline's *chances* are the entries of its confusion, and then each codeword's failure rate.
    Those of a few wordlines are computed on a coarse grid, and those between are interpolated. A
    typical one is also computed on finer grids, which corrects them all. So there are two sources
    of error, and each is judged by what its last refinement changed.
    """

    aim = 0.02
    """The width of the numerical error, over the rate, at which refining ends."""

    def __init__(
        self,
        code: BoundedDistance,
        medium: Medium,
        group: WordlineGroup,
        wordlines: list[int],
        thresholds: Doubles,
    ) -> None:
        self.group, self.wordlines, self.thresholds = group, wordlines, thresholds
        self._code, self._medium, self._size = code, medium, (thresholds.size + 1) ** 2
        self._span: Sequence[int] = group.wordlines
        """The wordlines among which some are computed."""
        self._logs = cache(lambda *at: np.log(np.maximum(self._chances(*at), _NEGLIGIBLE)))
        self._halvings = self._grids = 0

    @property
    def failures(self) -> Doubles:
        """The rates of independent cells, as [wordline, codeword]."""
        return self._found[:, self._size :]

    @property
    def deciding_confusion(self) -> Doubles:
        """That of the words which decide the rate."""
        worst = self._found[self.failures.sum(axis=1).argmax(), : self._size]
        return np.reshape(worst, (self.thresholds.size + 1, -1))

    def refine(self, source: int) -> None:
        """Halve the step of the grid (source 0), or that between computed wordlines (source 1)."""
        self._halvings, self._grids = self._halvings + source, self._grids + 1 - source
        coarsest, before, finest = (
            self._logs(self.group.history, COARSEST * 2**grid)
            for grid in (0, self._grids - 1, self._grids)
        )
        logs = self._interpolated(self._halvings)
        # A large ratio comes from the edge of a distribution, so the rest of it is added instead.
        ratio = np.exp((finest - coarsest).clip(max=1))
        chances = np.exp(logs) * ratio + (np.exp(finest) - np.exp(coarsest) * ratio).clip(0)
        chances = np.where(chances > 2 * _NEGLIGIBLE, chances.clip(max=1), 0)
        # Twice the last change, since some errors only halve with the step. And the correction
        # holds less well the more a wordline differs from the typical one.
        change = np.abs(np.expm1(before - finest))
        of_grid = 2 * np.maximum(change * np.exp(finest), change.clip(max=1) * chances)
        unlike = np.abs(logs - coarsest).max(axis=0).clip(max=1)
        of_grid += chances * unlike * np.abs(finest - coarsest)
        rougher = self._interpolated(self._halvings - 1) if self._halvings else logs[0]
        has_gaps = 2**self._halvings + 1 < len(self._span)
        of_gaps = chances * np.expm1(np.abs(logs - rougher).max(axis=0).clip(max=_MOST_CHANGE))
        wanted = np.searchsorted(self._span, self.wordlines)
        self._found = chances[wanted]
        self._errors = np.array([of_grid, of_gaps * has_gaps])[:, wanted]
        # A rate near 1 hides the errors of the misreads, so theirs count too, in proportion.
        misreads = np.flatnonzero(1 - np.eye(self.thresholds.size + 1))
        of_misreads = self._errors[..., misreads] / (self._found[:, misreads].sum() + _NEGLIGIBLE)
        of_rates = self._errors[..., self._size :].sum(axis=(1, 2))
        self.widths = 2 * np.maximum(of_rates, of_misreads.sum(axis=(1, 2)) * self.failures.sum())
        """What each source of error adds to the width of the sum of the rates."""
        self.costs = (
            (*_GRID_COSTS, math.inf)[self._grids + 1],
            2**self._halvings if has_gaps and self._halvings < _MOST_HALVINGS else math.inf,
        )
        """The work of refining each source of error, in computations on the coarsest grid."""

    def bounded(self) -> Doubles:
        """Return the estimates, lows and highs of the chances, as [bound, wordline, chance]."""
        error = self._errors.sum(axis=0) + self._lasting_errors()
        return np.array([self._found, self._found - error, self._found + error]).clip(0, 1)

    def placing_error(self, plan: ReadPlan) -> float:
        """Return how far the log rate may be off, because the reader's own lattice is coarse."""
        return 0.0  # Thresholds lie at a minimum of the rate, where a small error costs nothing.

    def _lasting_errors(self) -> Doubles:
        """Return those that no refinement removes. A rate feels the chances' up to t + 1 times."""
        (absolute, relative), confusion = self._medium.level_errors, self.deciding_confusion
        unseen = self._code.failures(confusion + absolute) - self._code.failures(confusion)
        of_confusions = absolute + relative * self._found[:, : self._size]
        of_rates = unseen.clip(0) + relative * (self._code.t + 1) * self.failures
        return np.hstack([of_confusions, of_rates])

    def _interpolated(self, halvings: int) -> Doubles:
        places = np.linspace(0, len(self._span) - 1, 2**halvings + 1)
        lines = sorted({self._span[round(place)] for place in places})
        logs = [self._logs(self._history_at(line), COARSEST) for line in lines]
        weights = [np.interp(self._span, lines, unit) for unit in np.eye(len(lines))]
        return np.asarray(np.transpose(weights) @ logs)

    def _history_at(self, line: int) -> History | None:
        if not ((typical := self.group.history) and (read := self._medium.histories)):
            return None
        return History(typical.wordline, Exposure._make(each[line].item() for each in read[2:]))

    def _chances(self, history: History | None, fineness: float) -> Doubles:
        confusion = confusion_of(self._medium.levels_at(history, fineness), self.thresholds)
        return np.append(confusion, self._code.failures(confusion))


class _Integral(NamedTuple):
    chances: Doubles
    steps: Doubles
    """Along each draw, the weight of the nodes beside a step in the rate."""
    deciding: Doubles
    """The mean confusion of the blocks that feel a change in it: not those that always fail."""


class OverBlocks(LikeWords):
    """Like words where blocks differ: their chances are means over the blocks' draws."""

    aim = 0.1  # each refinement computes a table of distributions, and so costs more

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        if len(self._span) > 1:  # then all classes share the tables of the same wordlines
            self._span = range(self._medium.wordline_classes.size)
        self._blocks = self._medium.blocks_at(self.group.history, COARSEST)
        self._converge()

    @property
    def deciding_confusion(self) -> Doubles:
        return self._typical.deciding

    def placing_error(self, plan: ReadPlan) -> float:
        """Return twice what thresholds from a lattice of half the step change, if there is one."""
        if not (finer := self._medium.refined()):
            return 0.0
        own, other = (
            np.asarray(Readers(each, plan, self._code).at(self.group.history)[0].thresholds)
            for each in (self._medium, finer)
        )
        moved = self._integrate(self._blocks, self._nodes, other - own)
        before, after = (each.chances[self._size :].sum() for each in (self._typical, moved))
        return max(2 * abs(after - before) / max(before, after, _NEGLIGIBLE), LEAST_PLACING_ERROR)

    def _lasting_errors(self) -> Doubles:
        beyond_reach = (self._blocks.reach == UNCUT) * 2 * ndtr(-UNCUT)
        return super()._lasting_errors() + self._found * self._quadrature_error + beyond_reach

    def _chances(self, history: History | None, fineness: float) -> Doubles:
        return self._integrate(self._medium.blocks_at(history, fineness), self._nodes).chances

    def _integrate(self, blocks: Blocks, nodes: _Nodes, shifts: Doubles | float = 0) -> _Integral:
        scores, by_draw = zip(*(quadrature(count, blocks.reach) for count in nodes), strict=True)
        weights = reduce(np.multiply.outer, by_draw).ravel()
        chances = blocks.in_bins(scores, (self.thresholds + shifts)[::-1])[..., ::-1]
        confusions = chances.reshape(-1, *chances.shape[-2:])
        failures = self._code.failures(confusions)
        worst = failures.max(axis=1).reshape(nodes)
        steps = [abs(np.diff(worst, axis=axis, append=np.nan)) > _STEP for axis in range(3)]
        feeling = weights * ((failures * (1 - failures)).sum(axis=1) + 1e-300)
        return _Integral(
            np.append(np.tensordot(weights, confusions, 1), weights @ failures),
            np.reshape(steps, (3, -1)) @ weights,
            np.tensordot(feeling / feeling.sum(), confusions, 1),
        )

    def _converge(self) -> None:
        """Add nodes where they change the rates, and keep each chance's relative error."""
        blocks, axes, size = self._blocks, self._blocks.axes, self._size
        most, integral = min(_MOST_NODES, _MOST_CHANCES // size), cache(self._integrate)
        first = min(_FIRST_NODES_PER_SCORE[len(axes)] * blocks.reach, most ** (1 / len(axes)))
        nodes = tuple(round(first) if axis in axes else 1 for axis in range(3))
        while True:
            self._nodes, self._typical = nodes, (found := integral(blocks, nodes))
            finer = [(*nodes[:k], math.ceil(_GROWTH * nodes[k]), *nodes[k + 1 :]) for k in axes]
            changes = np.abs([integral(blocks, each).chances - found.chances for each in finer])
            changes[:, size:] += found.steps[axes, None] / 4  # two rules may agree on a step
            self._quadrature_error = 2 * changes.sum(axis=0) / found.chances.clip(_NEGLIGIBLE)
            of_rates = changes[:, size:].sum(axis=1)
            nodes = finer[of_rates.argmax()]
            is_fine = of_rates.max() <= _TOLERANCE * found.chances[size:].sum()
            if is_fine or math.prod(nodes) > most or max(nodes) > _MOST_ON_AN_AXIS:
                return
