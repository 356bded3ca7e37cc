"""What a rare-event batch puts in a tally, and the estimate that a sum of such tallies gives."""

import math
from dataclasses import dataclass

import numpy as np

from rankflash.channels.distributions import Doubles
from rankflash.simulator.counts.intervals import TAIL, Bounded, gamma_quantile, student
from rankflash.simulator.counts.tally import Tally

FLOOR = 1e-300
"""The lowest rate that is told from zero."""
NOTHING = FLOOR / 100
"""Stands for any rate below the floor, which a float might round to zero."""
SCALE = 1e150
"""Rates are stored times this, so that their squares fit a float from 1 down to the floor."""

FEW_REPEATS = 8
"""Fewer repeats than this say too little about their own spread."""
FEW_EFFECTIVE = 4
"""With an effective number under this, one or two repeats carry the whole estimate."""
COLLAPSED_COALESCENCE = 0.9
STALLED_MIXING = 0.05
WIDENING = 100
"""A flagged interval is stretched by this factor at each end."""
SHORT_LIST_WIDENING = 10
_SHORT_LIST = (
    "the error floor may be higher: trapping sets beyond those listed could add to it, or, in a "
    "rank code, the moves of other cells"
)
_DOUBTS = {
    "deep_repeats": "at this depth the particles mix poorly, so the rate may be higher",
    "searched_repeats": "the sampler can miss the few words that a search reads worst, so the rate "
    "may be several times higher",
}


@dataclass(frozen=True)
class Estimate:
    """A rate, its 95% interval, and any reasons to distrust it."""

    rate: float
    low: float
    high: float
    flags: tuple[str, ...] = ()
    margin: float = 0.0
    """The part of the interval's width that no more work would remove."""

    @property
    def bounded(self) -> Bounded:
        return self.rate, self.low, self.high

    @property
    def precision(self) -> float:
        """Half the interval, less its margin, over the estimate."""
        if not self.rate:
            return 0.0 if self.high <= FLOOR else math.inf
        return (self.high - self.low - self.margin) / 2 / self.rate


@dataclass(frozen=True)
class StratumCount:
    """The errors among words drawn directly from a part of all words, which has this `chance`."""

    chance: float
    words: int
    errors: float


@dataclass(frozen=True)
class StratumEstimate:
    """What one stratum adds to a repeat's estimate of the error rate."""

    rates: Doubles
    """By wordline class, each times the class's share of the words."""
    one_sample: Doubles
    """What one more independent failure would add to each of `rates`."""
    words: int
    coalescence: float = 0.0
    """The chance that two of its last particles have the same ancestor."""
    mixing: float = 1.0
    """The share of the variance of the weights that its moves renewed."""
    resolution: float = 0.0
    """If the failures were counted directly, what could be missed among so many words."""
    error: float = 0.0
    """How far the logarithm of its rate may be off in every repeat alike."""


def record_floor(kinds: list[tuple[int, int, int]], rates: Doubles, falls_short: bool) -> Tally:
    """Return what a repeat found of an error floor: by the a, b and number of each kind of set."""
    tally = Tally()
    tally.add(short_lists=int(falls_short))
    tally.add_array("trapping_sets", np.column_stack([kinds, rates]))
    return tally


def floor_by_kind(tally: Tally) -> list[tuple[int, int, int, float]]:
    """Return the a, b, number and error rate of each kind of trapping set that was sampled."""
    rows = tally.arrays.get("trapping_sets", np.empty((0, 4))) / max(1, tally["repeats"])
    return sorted((round(a), round(b), round(sets), rate) for a, b, sets, rate in rows.tolist())


def record_repeat(strata: list[StratumEstimate], class_shares: list[float]) -> Tally:
    """Return the tally of one repeat of the sampler, on wordline classes of these sizes."""
    tally, by_class = Tally(), np.zeros((2, len(class_shares)))
    for stratum in strata:
        by_class += SCALE * np.array([stratum.rates, stratum.one_sample])
    rates, one_sample = by_class
    tally.add(repeats=1, rate_sum=float(rates.sum()), rate_squares=float(rates.sum()) ** 2)
    for stratum in strata:
        rate = SCALE * float(stratum.rates.sum())
        tally.add(
            words=stratum.words,
            kin_squares=rate**2 * stratum.coalescence,
            renewal_sum=rate * stratum.mixing,
            resolution_sum=stratum.resolution,
            model_error_sum=rate * stratum.error,
        )
    if len(class_shares) > 1:
        tally.add_array("class_rates", np.column_stack([class_shares, rates, rates**2, one_sample]))
    return tally


def record_strata(strata: list[StratumCount], left_out: float, can_fail: bool) -> Tally:
    """Return the tally of a batch that counts errors. The strata `left_out` have that chance."""
    weights = [SCALE * stratum.chance / stratum.words for stratum in strata]
    tally = Tally()
    tally.add(strata_batches=1, left_out_sum=max(left_out, NOTHING * can_fail))
    tally.add(heaviest_word_sum=max(weights, default=0.0))
    for stratum, weight in zip(strata, weights, strict=True):
        errors, words = stratum.errors, stratum.words
        # The binomial variance, kept above zero where every word fails.
        variance = errors * (1 - (errors - 1) / words)
        tally.add(words=words, strata_sum=weight * errors, strata_variance=weight**2 * variance)
    return tally


def batches_of(tally: Tally) -> int:
    """Return the rare-event batches in a tally; 0 if it comes from direct simulation."""
    return int(tally["repeats"] or tally["strata_batches"])


def estimate_of(tally: Tally) -> Estimate:
    """Return the word error rate that a tally of rare-event batches gives."""
    found = _from_repeats(tally) if tally["repeats"] else _from_strata(tally)
    widening = WIDENING if found.flags else 1
    low, high = max(0.0, found.low) / widening, min(1.0, found.high * widening)
    if 0 < (found.rate or high) < FLOOR:
        return Estimate(0.0, 0.0, FLOOR, (f"the rate is below {FLOOR:g}",))
    low, flags = min(1.0, low), found.flags
    error = min(tally["model_error_sum"] / (tally["rate_sum"] or 1), math.log(WIDENING))
    lowest, highest = low / math.exp(error), high * math.exp(error)
    if tally["short_lists"]:
        highest, flags = highest * SHORT_LIST_WIDENING, (*flags, _SHORT_LIST)
    flags += tuple(doubt for name, doubt in _DOUBTS.items() if tally[name])
    margin = low - lowest + min(1.0, highest) - high
    return Estimate(min(1.0, found.rate), lowest, min(1.0, highest), flags, margin)


def estimates_by_class(tally: Tally) -> list[tuple[float, Bounded]]:
    """Return the share of the words, and the error rate, of each wordline class in a tally."""
    repeats = tally["repeats"]
    if "class_rates" not in tally.arrays or repeats < 2 or not (whole := estimate_of(tally)).rate:
        return []
    widening = WIDENING if whole.flags else 1
    found = []
    for share, mean, square, one_sample in (tally.arrays["class_rates"] / repeats).tolist():
        variance = max(square - mean**2, 0) / (repeats - 1) * (student(repeats) / 1.96) ** 2
        one_sample /= repeats
        # Repeats that agree by luck are no surer than their count of independent failures.
        low, high = _gamma_interval(mean, max(variance, mean * one_sample), one_sample)
        ends = mean, low / widening, high * widening if one_sample else math.inf
        rate, low, high = (min(1.0, each / SCALE / share) for each in ends)
        found.append((share, (rate, low, high)))
    return found


def _gamma_interval(mean: float, variance: float, heaviest: float) -> tuple[float, float]:
    """Return the interval of Fay and Feuer (1997), which allows for one more `heaviest` failure."""
    low = gamma_quantile(mean, variance, TAIL) if variance else 0.0
    return low, gamma_quantile(mean + heaviest, variance + heaviest**2, 1 - TAIL)


def _from_strata(tally: Tally) -> Estimate:
    batches = tally["strata_batches"]
    mean, variance = tally["strata_sum"] / batches, tally["strata_variance"] / batches**2
    low, high = _gamma_interval(mean, variance, tally["heaviest_word_sum"] / batches**2)
    return Estimate(mean / SCALE, low / SCALE, high / SCALE + tally["left_out_sum"] / batches)


def _from_repeats(tally: Tally) -> Estimate:
    repeats, total, squares = tally["repeats"], tally["rate_sum"], tally["rate_squares"]
    rate, resolution = total / repeats / SCALE, tally["resolution_sum"] / repeats**2
    if not total and resolution:
        return Estimate(0.0, 0.0, resolution)
    if not total or repeats < 2:
        return Estimate(rate, 0.0, 1.0, (_unreliable("too few repeats"),))
    effective = total / squares * total
    coalescence = min(tally["kin_squares"] / squares, COLLAPSED_COALESCENCE)
    # Skewed repeats usually look steadier than they are. Their family trees give a second
    # measure of the relative variance (after Chan and Lai, 2013), and the larger one counts.
    between_repeats = (repeats / effective - 1) * repeats / (repeats - 1)
    variance = max(between_repeats, coalescence / (1 - coalescence))
    factor = math.exp(student(repeats) * math.sqrt(variance / repeats))
    symptoms = {
        "too few repeats": repeats < FEW_REPEATS,
        "the repeats disagree": effective < FEW_EFFECTIVE
        and repeats >= FEW_REPEATS
        and not resolution,
        "the samples collapsed": coalescence >= COLLAPSED_COALESCENCE,
        "the moves stalled": tally["renewal_sum"] < STALLED_MIXING * total,
    }
    flags = tuple(_unreliable(name) for name, present in symptoms.items() if present)
    return Estimate(rate, rate / factor - resolution, rate * factor + resolution, flags)


def _unreliable(symptom: str) -> str:
    return f"unreliable estimate: {symptom}"
