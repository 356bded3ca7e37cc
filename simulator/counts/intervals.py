"""95% confidence intervals."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import betainc, betaincinv, gammaincinv, ndtri, stdtrit

from rankflash.simulator.counts.tally import Tally

Bounded = tuple[float, float, float]
"""An estimate, and the ends of its 95% interval."""

TAIL = 0.025
FEW_FAILING_UNITS = 10
BLOCKS_DIFFER = "blocks_differ"
"""A maximum in the tally of flash blocks that make hidden draws."""
PAGES_OF_WORDS = "pages_of_words"
"""Names the `Clusters` of lost codewords off flash, where those of one word may fail together."""
_UNSEEN_EXCESS = 5
_OF_BLOCKS = (
    *("blocks", "failing_blocks"),
    *("block_errors_squared", "block_errors_by_words", "block_words_squared"),
)


def clopper_pearson(errors: float, trials: float) -> tuple[float, float]:
    """Return the exact interval of a binomial rate; the counts may be fractions.

    >>> [round(end, 4) for end in clopper_pearson(0, 100)]
    [0.0, 0.0362]
    """
    return scaled_interval(errors / (trials or 1), trials, trials)[1:]


def _beta_quantile(a: float, b: float, below: float) -> float:
    """Invert the beta distribution. SciPy's inverse fails for some arguments, so it is checked."""
    found = float(betaincinv(a, b, below))
    if abs(betainc(a, b, found) - below) < 1e-6:
        return found
    if betainc(a, b, math.exp(-745)) >= below:  # as for a small fraction of an error
        return 0.0
    from scipy.optimize import bisect  # slow to import, and seldom needed

    return math.exp(bisect(lambda log: betainc(a, b, math.exp(log)) - below, -745, 0))


def gamma_quantile(mean: float, variance: float, below: float) -> float:
    """Return a quantile of the gamma distribution with this mean and variance."""
    return variance / mean * float(gammaincinv(mean**2 / variance, below)) if variance else mean


def student(samples: float) -> float:
    """Return the half-width, in standard errors, of the interval of a mean of `samples`."""
    return float(stdtrit(samples - 1, 1 - TAIL))


class Clusters(NamedTuple):
    """Sums over independent units, such as blocks, whose own trials are not independent."""

    errors: float
    trials: float
    units: float
    failing_units: float
    errors_squared: float
    errors_by_trials: float
    trials_squared: float

    @classmethod
    def of(cls, errors: NDArray[Any], trials: NDArray[Any]) -> "Clusters":
        """Return the sums of these counts, which have an entry for each unit."""
        products = errors @ errors, errors @ trials, trials @ trials
        sums = errors.sum(), trials.sum(), errors.size, np.count_nonzero(errors), *products
        return cls(*map(int, sums))

    @classmethod
    def in_tally(cls, tally: Tally, name: str) -> "Clusters":
        return cls(*(tally[f"{name}_{part}"] for part in cls._fields))

    def add_to(self, tally: Tally, name: str) -> None:
        tally.add(**{f"{name}_{part}": value for part, value in self._asdict().items()})

    @classmethod
    def of_blocks(cls, tally: Tally) -> "Clusters":
        """Return the sums of the words lost and the words read in each block."""
        return cls(tally["errors"], tally["words"], *(tally[name] for name in _OF_BLOCKS))

    def add_as_blocks(self, tally: Tally) -> None:
        tally.add(**dict(zip(_OF_BLOCKS, self[2:], strict=True)))

    def repeats_in(self, tally: Tally, mean: float, most: float) -> tuple[float, float]:
        """Return the arguments of `interval`, given the repeats within blocks that are all alike.

        Where blocks differ, all trials of one may end alike. And the worst block may not have been
        seen yet: it may pass the mean by a multiple of what the block of a typical error does.
        """
        if not tally.maximum(BLOCKS_DIFFER):
            return mean, most
        size = self.trials_squared / self.trials
        excess = self.errors_squared / max(1, self.errors) - self.errors / self.units
        return max(mean, size), max(most, min(_UNSEEN_EXCESS * excess, size))

    def effective_trials(self, repeats: float) -> tuple[float, float]:
        """Return how many independent trials would vary as much, for the low and the high end.

        This is the method of Korn and Graubard (1998). `repeats` is the number of trials that
        would end alike at worst, as do the reads of one stored word, averaged over the trials.
        """
        if_repeats_agree = self.trials / repeats
        for_low = for_high = self._trials_by_variation() or if_repeats_agree
        if self.failing_units < FEW_FAILING_UNITS:
            # So few may all have missed the words that are read most, and then the rate is higher.
            for_high = min(for_high, if_repeats_agree)
        return for_low, for_high

    def interval(self, repeats: float, most_repeats: float) -> Bounded:
        """Return errors / trials, with its interval.

        Its top allows for one more failure of the trial that is repeated most, which may never
        have failed yet (Fay and Feuer, 1997).
        """
        rate, (for_low, for_high) = self.errors / self.trials, self.effective_trials(repeats)
        _, low, high = scaled_interval(rate, for_low, for_high)
        if most_repeats > 1:
            heaviest, variance = most_repeats / self.trials, rate * (1 - rate) / for_high
            with_one_more = gamma_quantile(rate + heaviest, variance + heaviest**2, 1 - TAIL)
            high = max(high, min(with_one_more, 1.0))
        return rate, low, high

    def _trials_by_variation(self) -> float | None:
        errors, trials, units = self.errors, self.trials, self.units
        if units < 2 or errors in (0, trials):
            return None
        residual_squares = (
            self.errors_squared * trials**2
            - 2 * self.errors_by_trials * errors * trials
            + self.trials_squared * errors**2
        ) / trials**2
        variance = residual_squares / trials**2 * units / (units - 1)
        variance *= (student(units) / ndtri(1 - TAIL)) ** 2
        rate = errors / trials
        return min(trials, rate * (1 - rate) / variance) if variance else None


def scaled_interval(rate: float, for_low: float, for_high: float) -> Bounded:
    """Return a rate with its exact interval, whose two ends rest on so many independent trials."""
    low = _beta_quantile(rate * for_low, (1 - rate) * for_low + 1, TAIL) if rate * for_low else 0.0
    right = (1 - rate) * for_high
    high = _beta_quantile(rate * for_high + 1, right, 1 - TAIL) if right > 0 else 1.0
    return rate, min(low, rate), max(high, rate)


def rereads(tally: Tally) -> tuple[float, float]:
    """Return how often a stored word was read: on average over the reads, and at most."""
    mean = tally["read_pairs"] / tally["words"] if tally["read_pairs"] else 1
    return mean, max(mean, tally.maximum("rereads"))


def error_rate_interval(tally: Tally) -> tuple[float, float]:
    """Return the interval of errors / words, allowing for words that share blocks or are reread."""
    if (words := Clusters.in_tally(tally, PAGES_OF_WORDS)).trials:
        return words.interval(words.trials / words.units, 1)[1:]
    if not tally["blocks"]:
        return clopper_pearson(tally["errors"], tally["words"])
    blocks = Clusters.of_blocks(tally)
    return blocks.interval(*blocks.repeats_in(tally, *rereads(tally)))[1:]


def independent_shares(tally: Tally) -> tuple[float, float]:
    """Return the share of the words that count as independent, for the low and the high end."""
    if not (tally["blocks"] and tally["words"]):
        return 1.0, 1.0
    blocks = Clusters.of_blocks(tally)
    mean, most = blocks.repeats_in(tally, *rereads(tally))
    for_low, for_high = blocks.effective_trials(mean)
    return for_low / tally["words"], min(for_high / tally["words"], 1 / most)


def part_interval(shares: tuple[float, float], errors: float, trials: float) -> Bounded:
    """Return the rate in a part of the trials, which cluster as all do, by `independent_shares`."""
    return scaled_interval(errors / trials, trials * shares[0], trials * shares[1])
