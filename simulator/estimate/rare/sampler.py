"""Find failures under strong noise, where they are common, and carry them to the real noise.

This is a sequential Monte Carlo sampler (Del Moral, Doucet and Jasra, 2006). The failure rate is
its normalising constant. Stages and moves are fixed beforehand, so the estimate is unbiased.
"""

import math
from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from rankflash.channels.distributions import Doubles
from rankflash.simulator.counts.rare_evidence import NOTHING, StratumEstimate
from rankflash.simulator.counts.read_words import Counts
from rankflash.support.random.stream import Stream

Batch = TypeVar("Batch", bound=NamedTuple)
"""Arrays that have a row for each word. In those with three axes, that is the second."""

RESAMPLE_BELOW = 0.6
"""Particles are resampled once their effective sample size falls to this share of them."""
HALVINGS = 20
BISECTIONS = 6


def take(words: Batch, rows: Counts) -> Batch:
    return words._make(each.take(rows, each.ndim // 3) for each in words)


def pick(chances: Doubles, uniforms: float | Doubles) -> Counts:
    """Return the indices that uniforms stand for, with these relative `chances`."""
    totals = np.cumsum(chances)
    return np.asarray(np.searchsorted(totals[:-1], uniforms * totals[-1], side="right"))


def pick_evenly(chances: Doubles, count: int, generator: np.random.Generator) -> Counts:
    """Sample systematically: each index comes as often as its chance says, give or take one."""
    return pick(chances, (np.arange(count) + generator.random()) / count)


def first_beta(rate_at: Callable[[float], float], wanted: float) -> tuple[float, float]:
    """Return the highest beta found at which the share `wanted` of the words fail, and their share.

    The noise is real at 1, and the stronger the lower beta is. If no beta makes so many words
    fail, return the one with the most failures.
    """
    rates, hot = {1.0: rate_at(1.0)}, 1.0
    while rates[hot] < wanted and len(rates) <= HALVINGS:
        hot /= 2
        rates[hot] = rate_at(hot)
    if rates[hot] < wanted:
        return max(reversed(rates.items()), key=lambda each: each[1])
    cold = 2 * hot
    for _ in range(BISECTIONS if hot < 1 else 0):
        middle = math.sqrt(hot * cold)
        rates[middle] = rate_at(middle)
        hot, cold = (middle, cold) if rates[middle] >= wanted else (hot, middle)
    return hot, rates[hot]


class Particles(Generic[Batch]):
    """Weighted failing `words`, whose failure rate is `rate` at first.

    Args:
        energies: How fast the logarithm of each word's density falls as the noise becomes real.
        size: How many particles resampling leaves.
    """

    decoded = 0
    """The codewords decoded so far."""
    mixing = 1.0
    """How well the moves work, from 0 to about 1."""

    def __init__(
        self, words: Batch, energies: Doubles, rate: float, size: int, stream: Stream
    ) -> None:
        self.words, self.energies, self._size, self._stream = words, energies, size, stream
        self._log_rate = math.log(rate) if rate else -math.inf
        self.weights = np.ones(energies.size) / energies.size
        self._ancestors = np.arange(energies.size)

    @property
    def rate(self) -> float:
        """The failure rate so far."""
        return math.exp(self._log_rate)

    def reweight(self, log_ratios: Doubles) -> None:
        """Take each word's new density over its old, and resample if the weights are uneven."""
        highest, size = float(log_ratios.max()), self._size
        self.weights = self.weights * np.exp(log_ratios - highest)
        self._log_rate += highest + math.log(self.weights.sum())
        self.weights /= self.weights.sum()
        if 1 / (self.weights**2).sum() < RESAMPLE_BELOW * size:
            chosen = pick_evenly(self.weights, size, self._stream.generator)
            self.words, self.weights = take(self.words, chosen), np.full(size, 1 / size)
            self._ancestors, self.energies = self._ancestors[chosen], self.energies[chosen]

    def accept(self, proposal: Batch, rows: Counts) -> float:
        """Adopt these rows of a proposal, and return their share."""
        for own, new in zip(self.words, proposal, strict=True):
            if new is not own:
                own[(slice(None), rows) if own.ndim == 3 else rows] = new.take(rows, own.ndim // 3)
        return rows.size / self.weights.size

    def estimate(self, classes: Counts, factors: Doubles, is_drawn: Doubles) -> StratumEstimate:
        """Return what the particles add to a repeat.

        Args:
            classes, factors: Each word's class of wordline, and what multiplies its last weight.
            is_drawn: For each class, 0 unless the words could be of it.
        """
        if not (parts := self.weights * factors).any():
            return StratumEstimate(0 * is_drawn, 0 * is_drawn, self.decoded)
        rate, parts = max(float(parts.sum()) * self.rate, NOTHING), parts / parts.sum()
        rates = rate * np.bincount(classes, parts, is_drawn.size).astype(np.float64)
        coalescence = float((np.bincount(self._ancestors, parts) ** 2).sum())
        one_sample = np.where(is_drawn > 0, rate * coalescence, 0.0)
        return StratumEstimate(rates, one_sample, self.decoded, coalescence, self.mixing)
