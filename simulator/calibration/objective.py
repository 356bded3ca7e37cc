"""The least-squares fit: a device's residuals, their descent, and the fewest constants to free."""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import lsq_linear

from rankflash.channels.distributions import Doubles
from rankflash.channels.flash.device import Device
from rankflash.simulator.calibration.measurements import Measurements, importance, target_numbers
from rankflash.simulator.calibration.parameters import Parameter, device_at
from rankflash.simulator.calibration.predictions import Predictor
from rankflash.support.inputs.errors import InputError

_LONGEST_STEP = 2.0
_SMALLEST = 1e-14  # rounding hides rates below this
_IMPOSSIBLE = 1e3
_LARGEST_OFFSET = 1.0
# The model's own errors are not independent, so ever more values prove no more constants.
_MOST_INDEPENDENT = 400
# The scatter that each kind of data is taken to have, at least and at most.
_NOISE = {"mean": (0.01, 0.05), "sd": (0.01, 0.05), "share": (0.06, 0.15)}
_SETTLED = 16.0  # a fit that gains less deviance needs no new anchor

_TRIED_IN_A_ROUND = 4
# Disturb may raise all cells a little or a few very far, and no descent leads between the two.
_UNEVEN_DISTURB = {"disturb_spread": 1.2, "disturb_voltage": -0.9}

Names = frozenset[str]
_score = attrgetter("score")


class Candidate(NamedTuple):
    """A set of free parameters at its best point. The `score` is the deviance plus penalties."""

    score: float
    point: Doubles
    free: Names


class Linearisation(NamedTuple):
    """The residuals near `point`, taken as linear. They are rotated into the fewest rows."""

    point: Doubles
    residuals: Doubles
    jacobian: Doubles

    def at(self, point: Doubles) -> Doubles:
        return self.residuals + self.jacobian @ (point - self.point)


class Objective:
    """Residuals, as a function of the parameters' coordinates.

    That of a rate or share is the logarithm of model over data, and a deviation's three times
    that. A mean's is in deviations of its level. The rows of single wordlines count as their mean.
    Residuals come from the quick model, which `anchor` makes agree with the exact one at a point.
    """

    def __init__(self, data: Measurements, start: Device, parameters: Sequence[Parameter]) -> None:
        self.start, self.parameters = start, parameters
        rows = data.targets.assign(wordline=data.targets["wordline"] * 0)
        self._pool_of = target_numbers(rows)
        pools = rows.groupby(self._pool_of)
        targets, values = pools.first(), self._pooled(rows["value"].to_numpy())
        self._quick, self._exact = Predictor(targets, start), Predictor(data.targets, start)
        self.count, self._are_means = len(targets), (targets["quantity"] == "mean").to_numpy()
        self.independence = min(1, _MOST_INDEPENDENT / self.count)
        self._noise = _NOISE.get(data.quantity, (0.03, 0.15))
        if data.quantity in ("mean", "sd"):
            widths = Predictor(targets.assign(quantity="sd"), start).quick(start)
            narrowest = (start.verify[-1] - start.erase_mean) / 1000
            self._weights = np.where(self._are_means, 1 / np.maximum(widths, narrowest), 3)
        else:
            # A value that was counted from few events is rough, and counts less.
            counting = 1 / pools["events"].sum().to_numpy() / self._noise[0] ** 2
            self._weights = 1 / np.sqrt(importance(targets) ** -2.0 + counting)
        self._measured, self._offsets = self._scaled(values), np.zeros(self.count)
        self._bounds = np.array([[p.coordinate(p.low), p.coordinate(p.high)] for p in parameters]).T
        self._priors = np.array([each.prior_sd**-2 for each in parameters])
        # A search comes back to many points: to take slopes there, or after a new anchor.
        self._quick_at = lru_cache(256)(lambda *point: self._quick.quick(self.device(point)))

    def device(self, point: ArrayLike) -> Device:
        return device_at(self.start, self.parameters, np.asarray(point))

    def anchor(self, point: Doubles) -> None:
        """Make the residuals exact at `point`, unless the quick model is too far off there."""
        exact, quick = self._pooled(self._exact.exact(self.device(point))), self._quick_at(*point)
        limit = _LARGEST_OFFSET * np.where(self._are_means, 1, self._weights)
        self._offsets = np.clip(self._scaled(exact) - self._scaled(quick), -limit, limit)

    def residuals(self, point: Doubles) -> Doubles:
        try:
            quick = self._quick_at(*point.tolist())
        except InputError:  # the levels have crossed
            return np.full(self.count, _IMPOSSIBLE)
        residuals = self._scaled(quick) + self._offsets - self._measured
        return np.where(np.isfinite(residuals), residuals, _IMPOSSIBLE)

    def noise(self, residuals: Doubles) -> float:
        """Return the scatter of the data that these residuals suggest."""
        scatter = math.sqrt(residuals @ residuals / self.count)
        return min(max(scatter, self._noise[0]), self._noise[1])

    def scored(self, point: Doubles, free: Names, linear: Linearisation | None = None) -> Candidate:
        """Score a point by chi-squared, in the form that lets fits of different scatter compare."""
        residuals = linear.at(point) if linear else self.residuals(point)
        noise = self.noise(residuals)
        squares = residuals @ residuals / noise**2 + 2 * self.count * math.log(noise)
        deviance = float(self.independence * squares + point**2 @ self._priors)
        penalty = sum(each.penalty for each in self.parameters if each.name in free)
        return Candidate(deviance + penalty, point, free)

    def linearised(self, point: Doubles, free: Names) -> Linearisation:
        """Return the slope of the residuals along each free coordinate, and 0 along the others."""
        residuals, matrix = self.residuals(point), np.zeros((self.count, point.size))
        for index in self.indices(free):
            # A deviation that is 0 has no slope, so a term that is off takes a long stride.
            parameter, moved = self.parameters[index], point.copy()
            stride = 0.5 if parameter.geometric and not parameter.value(point[index]) else 0.02
            stride *= 1 if point[index] + stride <= self._bounds[1, index] else -1
            moved[index] += stride
            matrix[:, index] = (self.residuals(moved) - residuals) / stride
        fewest = np.asarray(np.linalg.qr(np.column_stack([matrix, residuals]), mode="r"))
        return Linearisation(point, fewest[:, -1], fewest[:, :-1])

    def step(self, linear: Linearisation, names: Names, damping: float = 0) -> Doubles:
        """Return the best point if the residuals were linear; what is not free returns to 0."""
        noise = self.noise(linear.residuals) / math.sqrt(self.independence)
        moved, free = np.zeros_like(linear.point), self.indices(names)
        moved[free] = here = linear.point[free]
        if free:
            restraints = np.sqrt(self._priors[free] + damping**2)
            matrix = np.vstack([linear.jacobian[:, free] / noise, np.diag(restraints)])
            wanted = -np.r_[linear.at(moved) / noise, here * self._priors[free] / restraints]
            room = (self._bounds[:, free] - here).clip(-_LONGEST_STEP, _LONGEST_STEP)
            moved[free] += lsq_linear(matrix, wanted, room, method="bvls").x
        return moved

    def descend(self, point: Doubles, free: Names, steps: int) -> Candidate:
        """Return the best point after at most `steps` of Levenberg-Marquardt."""
        best, damping = self.scored(point, free), 0.1
        for _ in range(steps if free else 0):
            linear, before = self.linearised(best.point, free), best.score
            for _ in range(8):
                if (trial := self.scored(self.step(linear, free, damping), free)).score < before:
                    best, damping = trial, damping / 3
                    break
                damping = max(3 * damping, 1)
            if before - best.score < 0.3:
                break
        return best

    def converged(self, point: Doubles, free: Names) -> Doubles:
        """Return the best point for the exact model, by descending from one anchor to the next."""
        for _ in range(3):
            self.anchor(point)
            before, found = self.scored(point, free), self.descend(point, free, 10)
            point = found.point
            if before.score - found.score < _SETTLED:
                break
        return point

    def standard_errors(self, point: Doubles, names: Names) -> Doubles:
        """Return each coordinate's standard error, were it fitted together with those named."""
        free, every = self.indices(names), frozenset(each.name for each in self.parameters)
        _, residuals, jacobian = self.linearised(point, every)
        scatter = math.sqrt(residuals @ residuals / max(1, self.count - len(free)))
        noise = max(self.noise(residuals), scatter) / math.sqrt(self.independence)
        errors = np.empty(point.size)
        for index, column in enumerate(jacobian.T):
            # Only the part of its effect that the fitted constants cannot mimic measures it.
            others = jacobian[:, [other for other in free if other != index]]
            own = column - others @ np.linalg.lstsq(others, column)[0]
            errors[index] = noise / max(float(np.linalg.norm(own)), 1e-12)
        return errors

    def indices(self, names: Names) -> list[int]:
        return [index for index, each in enumerate(self.parameters) if each.name in names]

    def _pooled(self, values: Doubles) -> Doubles:
        return np.bincount(self._pool_of, values) / np.bincount(self._pool_of)

    def _scaled(self, values: Doubles) -> Doubles:
        logarithms = np.log(np.maximum(values, _SMALLEST))
        return self._weights * np.where(self._are_means, values, logarithms)


def select(
    objective: Objective, required: Names, optional: Names, progress: Callable[[str], None]
) -> Candidate:
    """Free one `optional` parameter at a time, and then hold those that are no longer needed.

    The sizes of the mechanisms are free from the start, since a term often helps only once the size
    beside it can give way.
    """
    parameters = objective.parameters
    sizes = required | (optional & {each.name for each in parameters if each.is_size})
    # A required term that is off starts on: from 0, where it has no slope, it would overshoot.
    starts = {
        sizes: [0.5 * (p.name in required and p.geometric and not p.start) for p in parameters]
    }
    if _UNEVEN_DISTURB.keys() <= optional:
        starts[sizes.union(_UNEVEN_DISTURB)] = [_UNEVEN_DISTURB.get(p.name, 0) for p in parameters]
    objective.anchor(np.zeros(len(parameters)))
    ends = [objective.descend(np.array(point), free, 12) for free, point in starts.items()]
    # The second round makes up for the quick model's error far from the first anchor.
    for _ in range(2):
        objective.anchor(min(ends, key=_score).point)
        ends = [objective.descend(end.point, end.free, 2) for end in ends]
        ends = [_stepwise(objective, end, optional - end.free, progress) for end in ends]
        best = min(ends, key=_score)
        ends = [_stepwise(objective, best, best.free - required, progress)]
    return ends[0]


def _stepwise(
    objective: Objective, present: Candidate, names: Names, progress: Callable[[str], None]
) -> Candidate:
    """Switch one of `names` at a time between held and free, while that lowers the score.

    The Jacobian ranks all switches at once, and only the best few are really fitted: until one
    pays, and none of the others promises more.
    """
    while names:
        best, linear = present, objective.linearised(present.point, names | present.free)
        # No more numbers can be fitted than there are values.
        is_full = len(objective.indices(present.free)) >= objective.count
        sets = [present.free ^ {k} for k in sorted(names & present.free if is_full else names)]
        promises = [objective.scored(objective.step(linear, k), k, linear) for k in sets]
        for promise, _, free in sorted(promises, key=_score)[:_TRIED_IN_A_ROUND]:
            if best is present or promise < best.score:
                points = [objective.step(linear, free, damping) for damping in (0, 3, 30)]
                start = min(points, key=lambda point: objective.scored(point, free).score)
                best = min(best, objective.descend(start, free, 5), key=_score)
        if best is present:
            break
        names, present = names - (best.free ^ present.free), best
        rms = np.sqrt(np.mean(objective.residuals(best.point) ** 2))
        progress(f"  {len(best.free)} free: RMS residual {rms:.3f}")
    return present
