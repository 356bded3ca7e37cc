"""The wall of long words: the cost at which they begin to fail, and the tilt that takes them there.

Tilting multiplies the chance of each level by exp(theta * cost). That makes many cells a little
worse, as a long word's failure is. Each condition gets the theta that brings a word's mean cost to
one common wall.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import expit, log_ndtr, logsumexp, ndtri, softmax

from rankflash.channels.distributions import Doubles
from rankflash.simulator.estimate.rare.conditions import Conditions, Words
from rankflash.simulator.estimate.rare.sampler import first_beta, pick_evenly
from rankflash.support.numeric.arrays import Flags, Ints
from rankflash.support.random.stream import Stream

START_RATE = 0.25
PROBE_WORDS = 24
FIT_WORDS = 480
FLATTENING = 0.75
"""Conditions are drawn by this power of their Chernoff bounds, which only guess at their rates."""
FACTOR_SD, FACTOR_RANGE = 0.3, (0.4, 2.5)
"""The prior of the fitted factors on the costs, and their bounds. A kind of error that the fit
finds harmless may yet matter far under the wall."""
LEAST_UNEXPLAINED, LEAST_UNEXPLAINED_BY_ORDER = 0.2, 0.25
"""For decoders of likelihoods, and of the order alone. A fit at the wall may show less than there
is far under it."""
_LOGITS_PER_PROBIT = 1.7
_LARGEST_THETA = 100.0


class Tilt:
    """The thetas that raise the mean of these `costs` to a `wall`; none for a wall of 0."""

    def __init__(self, conditions: Conditions, costs: Doubles, wall: float) -> None:
        self.conditions, self.wall = conditions, wall
        thetas, low, high = np.full((3, len(costs)), [[0], [0], [_LARGEST_THETA]])
        for _ in range(100):  # Newton's method on the logarithm, or bisection where that overshoots
            self.thetas, self.exponents = thetas, np.minimum(thetas[:, None, None] * costs, 600)
            tilted = conditions.masses * np.exp(self.exponents)
            totals = tilted.sum(axis=(1, 2))
            mean, square = (np.einsum("krb,krb->k", tilted, c) / totals for c in (costs, costs**2))
            self.means, variances = conditions.code.n * np.maximum([mean, square - mean**2], 1e-300)
            low, high = np.where(self.means < wall, [thetas, high], [low, thetas])
            steps = np.log((wall or 1e-300) / self.means) * self.means / variances
            thetas = thetas + steps.clip(-1, 1)
            thetas = np.where((low < thetas) & (thetas < high), thetas, (low + high) / 2)
            if np.abs(thetas - self.thetas).max() < 1e-3:
                break
        log_normalisers = conditions.code.n * np.log(totals)
        self.log_bounds = np.log(conditions.shares) + log_normalisers - self.thetas * wall
        """The logarithm of each condition's Chernoff bound, times its share."""
        leading = softmax(self.log_bounds)
        self.depth = math.sqrt(2 * max(0, leading @ (self.thetas * wall - log_normalisers)))
        """How many deviations of a normal are as rare as the wall."""
        self.cost_sd = math.sqrt(leading @ variances)
        self._log_favours = np.log(tilted.sum(axis=2) / conditions.masses.sum(axis=2))
        self._log_favours -= np.log(totals)[:, None]
        self.table = lru_cache(256)(lambda k: conditions.table(k, np.exp(self.exponents[k])))

    def draw(self, stream: Stream, count: int) -> tuple[Words, float, Doubles]:
        """Return tilted words, the weight that they share, and each one's own log weight."""
        conditions, generator = self.conditions, stream.generator
        chances = softmax(self.log_bounds * (FLATTENING if self.wall else 1))
        which = generator.permutation(pick_evenly(chances, count, generator))
        ranks, tokens = conditions.code.draw(stream, count)
        # The tilt favours messages whose ranks are at risk. Moves keep a word's message, so this
        # is made good now, while there are many words and none has been decoded.
        favours = np.exp(np.take_along_axis(self._log_favours[which], ranks, 1).sum(axis=1))
        rows = generator.permutation(pick_evenly(favours, count, generator))
        words = conditions.draw(stream, which[rows], ranks[rows], tokens[rows], self.table)
        log_weights = self.log_bounds[words.which] - np.log(chances[words.which])
        return words, float(favours.mean()), log_weights


class Wall(NamedTuple):
    """A tilt, and how words fail under it."""

    tilt: Tilt
    start_rate: float
    unexplained: float = 0
    """The share of the variance of what decides a failure that the cost leaves out."""

    @property
    def distance(self) -> float:
        """By how many nats theta times the cost falls, from failures at the wall to real ones."""
        return self._rarity**2 * self.unexplained / (1 - self.unexplained)

    @property
    def rough_rate(self) -> float:
        """The real failure rate, if the cost and the rest were normal."""
        log_share = logsumexp(self.tilt.log_bounds) + self.tilt.depth**2 / 2
        return math.exp(min(0, log_share + log_ndtr(-self._rarity)))

    @property
    def _rarity(self) -> float:
        """How many deviations of a normal are as rare as a failure."""
        at_wall = -float(ndtri(self.start_rate)) if self.tilt.wall else 0
        return self.tilt.depth * math.sqrt(1 - self.unexplained) + at_wall


def probed_wall(conditions: Conditions) -> Wall:
    """Return the wall at which a pilot loses `START_RATE` of the words, or else the most."""
    stream, real = Stream("wall pilot"), Tilt(conditions, conditions.costs, 0)
    mean = float(np.average(real.means, weights=conditions.shares))

    def at(beta: float) -> Tilt:
        wall = mean + (1 / beta - 1) * max(mean, 1) / 4
        return Tilt(conditions, conditions.costs, wall) if beta < 1 else real

    def rate_at(beta: float) -> float:
        return conditions.failing(at(beta).draw(stream, PROBE_WORDS)[0]).size / PROBE_WORDS

    beta, rate = first_beta(rate_at, START_RATE)
    return Wall(at(beta if rate else 1), rate)


def fitted_wall(conditions: Conditions) -> Wall:
    """Return the wall of costs that are fitted to which words fail there.

    Errors differ in harm. Under sorting, say, a cell that rises far also pushes another down. So
    the costs on each side of each rank get a factor.
    """
    probed = probed_wall(conditions)
    tilt, stream, sides = probed.tilt, Stream("costs pilot"), 2 * conditions.code.m
    if not tilt.wall:
        return probed
    is_above = np.arange(conditions.costs.shape[2]) > conditions.masses.argmax(axis=2)[..., None]
    side_of = is_above + np.arange(0, sides, 2)[:, None]

    def by_side(number: int, ranks: Ints, bins: Ints) -> Doubles:
        cells = ranks * np.int64(side_of.shape[2]) + bins
        costs = np.bincount(cells, None, side_of[0].size) * conditions.costs[number].ravel()
        return np.asarray(np.bincount(side_of[number].ravel(), costs, sides), np.float64)

    rows, failed = list[Doubles](), np.zeros(FIT_WORDS, np.bool_)
    for done in range(0, FIT_WORDS, FIT_WORDS // 5):
        words = tilt.draw(stream, FIT_WORDS // 5)[0]
        failed[done + conditions.failing(words)] = True
        rows += map(by_side, words.which, words.ranks, words.bins)
    costs = np.array(rows)
    factors, slope = _logistic_fit((costs - costs.mean(axis=0)) / tilt.cost_sd, failed)
    wall = tilt.wall * (costs @ factors).sum() / costs.sum()
    fitted = Tilt(conditions, conditions.costs * factors[side_of], wall)
    probits = slope / _LOGITS_PER_PROBIT * fitted.cost_sd / tilt.cost_sd
    plan = conditions.simulation.plan
    least = LEAST_UNEXPLAINED if plan.gives_likelihoods else LEAST_UNEXPLAINED_BY_ORDER
    unexplained = max(1 / (1 + probits**2), 0 if plan.is_hard else least)
    return Wall(fitted, (failed.sum() + 1) / (FIT_WORDS + 2), unexplained)


def _logistic_fit(parts: Doubles, failed: Flags) -> tuple[Doubles, float]:
    """Return the factors on the `parts` of each word's cost, and the slope of the logit."""
    from scipy.optimize import minimize  # slow to import

    def loss(given: Doubles) -> tuple[float, Doubles]:
        offset, slope, factors = given[0], given[1], given[2:]
        logits, priors = offset + slope * parts @ factors, (factors - 1) / FACTOR_SD
        value = (np.logaddexp(0, logits) - failed * logits).sum() + priors @ priors / 2
        errors = expit(logits) - failed
        by_factor = slope * errors @ parts + priors / FACTOR_SD
        return value, np.array([errors.sum(), errors @ parts @ factors, *by_factor])

    bounds = [(-100, 100), (1, 30), *[FACTOR_RANGE] * parts.shape[1]]
    found = minimize(loss, np.ones(len(bounds)), jac=True, bounds=bounds).x
    return found[2:], float(found[1])
