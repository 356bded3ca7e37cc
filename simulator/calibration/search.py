"""Which constants to free: the fewest that explain the data, and how well the data hold them."""

import math
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np

from rankflash.simulator.calibration.misfit import Misfit
from rankflash.simulator.calibration.misreads import Reals

_TRIED_IN_A_ROUND = 3
_BUDGET = 55_000  # conditions evaluated; a count and not a time, so that a fit repeats
_LEAST_CONDITIONS = 15  # below this, the linear algebra takes the time
_ALIKE = 4.0  # chi-squared that the data cannot tell from 0

Names = frozenset[str]


@dataclass(frozen=True)
class Solution:
    point: Reals
    free: Names
    errors: Reals
    """Each coordinate's standard error, were it fitted together with the free ones."""
    stand_ins: dict[str, list[str]]
    """For a free constant, those that would fit as well in its place."""


class _State(NamedTuple):
    point: Reals
    deviance: float
    free: Names


class Search:
    """Frees, holds and swaps constants while that lowers the deviance plus the price of each.

    The Jacobian ranks all such moves at once, and only the best few are really fitted.
    """

    def __init__(self, misfit: Misfit, required: Names, optional: Names) -> None:
        self._misfit = misfit
        self._required = required
        self._optional = optional - required
        self._everything = list(range(len(misfit.unknowns)))
        self._seen: set[Names] = set()

    def select(self) -> tuple[Reals, Names]:
        """Search from every constant, from every size, and from none; the best end wins."""
        sizes = self._optional & {each.name for each in self._misfit.unknowns if each.is_size}
        starts = dict.fromkeys([self._optional, sizes, frozenset()])
        ends = [self._pruned(self._from_start(self._required | names)) for names in starts]
        best = min(map(self._improved, sorted(ends, key=self._score)), key=self._score)
        return best.point, best.free

    def finish(self, point: Reals, free: Names) -> Solution:
        """Fit these constants to the end, and find how well the data hold each."""
        return self._analysed(self._fitted(point, point, free, 5).point, free)

    def _within_budget(self) -> bool:
        conditions = len({target.condition for target in self._misfit.targets})
        return self._misfit.evaluations < _BUDGET // max(conditions, _LEAST_CONDITIONS)

    def _score(self, state: _State) -> float:
        return state.deviance + self._price(state.free)

    def _fitted(self, anchor: Reals, start: Reals, names: Names, stages: int) -> _State:
        self._misfit.anchor(anchor)
        return _State(*self._misfit.descend(start, self._indices(names), stages), names)

    def _from_start(self, names: Names) -> _State:
        origin = np.zeros(len(self._everything))
        return self._fitted(origin, origin, names, 4)

    def _pruned(self, state: _State) -> _State:
        """Hold the constants that do not earn their price, a few at a time."""
        best = state
        while state.free - self._required:
            point, _, free = state
            residuals = self._misfit.anchor(point)
            slopes = self._misfit.jacobian(point, residuals, self._indices(free))
            for _ in range(1 + len(free - self._required) // 4):
                fewer = [free, *(free - {name} for name in sorted(free - self._required))]
                scores = [self._linear(point, residuals, slopes, n) + self._price(n) for n in fewer]
                free = fewer[int(np.argmin(scores))]
            if free == state.free:
                break
            state = self._fitted(point, self._entry(point, residuals, slopes, free), free, 1)
            best = min(best, state, key=self._score)
        return self._fitted(best.point, best.point, best.free, 2)

    def _improved(self, state: _State) -> _State:
        while self._optional and self._within_budget() and state.free not in self._seen:
            self._seen.add(state.free)
            trials = [
                self._fitted(state.point, start, names, 2)
                for names, start in self._promising(state.point, state.free)
            ]
            state = min([state, *trials], key=self._score)
        return state

    def _indices(self, names: Names) -> list[int]:
        return [index for index in self._everything if self._misfit.unknowns[index].name in names]

    def _price(self, names: Names) -> float:
        return sum(self._misfit.unknowns[index].price for index in self._indices(names))

    def _linear(self, point: Reals, residuals: Reals, slopes: Reals, names: Names) -> float:
        """Return the deviance with these names free, if the residuals were linear."""
        moved = self._misfit.step(point, residuals, slopes, self._indices(names))
        return self._misfit.deviance(moved, residuals + slopes @ (moved - point))

    def _promising(self, point: Reals, free: Names) -> list[tuple[Names, Reals]]:
        """Return the sets of names worth fitting next, each with a point to start from."""
        misfit = self._misfit
        residuals = misfit.anchor(point)
        slopes = misfit.jacobian(point, residuals, self._indices(self._optional | free))
        held, loose = sorted(self._optional - free), sorted(free - self._required)
        kinds = (
            [free - {name} for name in loose],
            [free | {name} for name in held],
            [free - {old} | {new} for old in loose for new in held],
            [free | set(pair) for pair in combinations(held, 2)],
        )
        most = max(len(misfit.targets), len(self._indices(free)))
        present = misfit.deviance(point, residuals) + self._price(free)
        ranked = []
        for kind in kinds:
            scores = {
                names: self._linear(point, residuals, slopes, names) + self._price(names)
                for names in kind
                if names not in self._seen and len(self._indices(names)) <= most
            }
            # The best of each kind comes first: a linear guess flatters the larger moves.
            order = sorted(scores, key=scores.__getitem__)[:_TRIED_IN_A_ROUND]
            ranked += [(place, scores[names], names) for place, names in enumerate(order)]
        ranked = sorted(
            (each for each in ranked if each[1] < present + _ALIKE), key=lambda e: e[:2]
        )
        return [
            (names, self._entry(point, residuals, slopes, names))
            for _, _, names in ranked[:_TRIED_IN_A_ROUND]
        ]

    def _entry(self, point: Reals, residuals: Reals, slopes: Reals, names: Names) -> Reals:
        misfit, free = self._misfit, self._indices(names)
        starts = [misfit.step(point, residuals, slopes, free, damping) for damping in (0, 3, 30)]
        return min(starts, key=lambda start: misfit.deviance(start, misfit.residuals(start)))

    def _analysed(self, point: Reals, free: Names) -> Solution:
        misfit, fitted = self._misfit, self._indices(free)
        residuals = misfit.anchor(point)
        slopes = misfit.jacobian(point, residuals, self._everything)
        spare = max(1, residuals.size - len(fitted))
        noise = max(misfit.noise(residuals), math.sqrt(residuals @ residuals / spare))
        errors = np.empty(point.size)
        for index in self._everything:
            # Only the part of its effect that the fitted constants cannot mimic measures it.
            others = slopes[:, [other for other in fitted if other != index]]
            own = slopes[:, index] - others @ np.linalg.lstsq(others, slopes[:, index])[0]
            errors[index] = noise / max(float(np.linalg.norm(own)), 1e-12)
        limit = misfit.deviance(point, residuals) + _ALIKE
        stand_ins = {
            old: [
                new
                for new in sorted(self._optional - free)
                if self._linear(point, residuals, slopes, free - {old} | {new}) < limit
            ]
            for old in sorted(free - self._required)
        }
        return Solution(point, free, errors, stand_ins)
