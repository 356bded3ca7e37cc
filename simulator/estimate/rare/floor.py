"""The error floor of an LDPC code: which trapping sets to sample, how often, and what they add."""

import math

import numpy as np

from rankflash.channels.distributions import Doubles
from rankflash.simulator.counts.rare_evidence import NOTHING, StratumEstimate, record_floor
from rankflash.simulator.counts.tally import Tally
from rankflash.simulator.estimate.rare.conditions import Conditions, Words
from rankflash.simulator.estimate.rare.set_mixture import BATCH_TRIALS, Failures, SetMixture
from rankflash.simulator.estimate.rare.waterfall import TiltedWords
from rankflash.support.numeric.arrays import Flags
from rankflash.support.random.stream import Stream

LISTS = ((18, 2**17), (26, 2**17))
"""The largest sets, and the most to grow at each size: at first, and if that list falls short."""
WIDE_LIST = (12, 2**21)
"""The second list of a matrix without circulants, which even this cannot vouch for."""
MOST_BATCHES, MOST_FAILURES = 64, 300
"""A repeat has at most so many batches, and about so many failures, which take the most time."""
PILOT_BATCHES = 12
PILOT_ROUNDS = 2
NEGLIGIBLE_SHARE = 0.01
"""A floor with less of the rate needs no second round."""
LEAST_OWN = 0.1
"""The waterfall keeps this share of its rough rate, though the floor holds all its particles."""
MINOR_SHARE = 0.03
"""A floor or a waterfall with less of the rate gets less work."""
MUCH = 0.3
"""A list falls short if its largest, thin or unlisted sets carry this share of the rate."""


class Floor:
    """A mixture over trapping sets. It must be `fit` before it is used."""

    share: float
    """Of the whole rate, by the pilots."""

    def __init__(self, conditions: Conditions) -> None:
        self._conditions, self._longer_lists = conditions, list(LISTS[1:])
        self._mixture, self._falls_short = SetMixture(conditions, *LISTS[0]), False

    def fit(self, waterfall: TiltedWords, rough_rate: float) -> None:
        """Run a pilot beside that of the `waterfall`, and extend the list if it falls short."""
        other = max(rough_rate, waterfall.rate, NOTHING)
        self._falls_short |= self._tune(waterfall, other)
        while self._falls_short and self._longer_lists:
            listing, is_wide = self._longer_lists.pop(0), self._mixture.is_crowded
            self._mixture = SetMixture(self._conditions, *(WIDE_LIST if is_wide else listing))
            self._falls_short = self._tune(waterfall, other) or is_wide

    def holds(self, words: Words) -> Flags:
        """Flag the failures that belong to the floor."""
        return self._mixture.ratios(words) >= self._boundary

    def repeat(self, stream: Stream) -> tuple[StratumEstimate, Tally]:
        """Return what the floor adds to a repeat, and how much of that each kind of set does."""
        failures, typical = self._mixture.sample(stream, self._batches)
        trials, classes = self._batches * BATCH_TRIALS, self._conditions.class_count
        weights, by_part = self._weigh(failures, trials)
        rates = np.bincount(failures.classes, weights, classes).astype(np.float64)
        # A typical trial is less wrong than one that fails, and so outweighs any unseen failure.
        unseen = 1 / max(typical, self._boundary) / trials
        coalescence = float(((weights / weights.sum()) ** 2).sum()) if weights.any() else 0.0
        one_sample = np.full(classes, rates.sum() * coalescence or unseen)
        words = trials * self._conditions.code.codewords_per_word
        bound = 0.0 if weights.any() else 3 * unseen
        # One heavy failure in a repeat is no collapse: it shows in the spread between repeats.
        part = StratumEstimate(rates, one_sample, words, min(coalescence, 0.5), resolution=bound)
        kinds = [(kind.a, kind.b, kind.members) for kind in self._mixture.kinds]
        # Under ranks, a set's bits also go wrong when other cells move. Only particles find that.
        is_unchecked = self.share > 1 - MINOR_SHARE and self._conditions.code.last_cells_by_rank
        falls_short = self._falls_short or bool(is_unchecked)
        return part, record_floor(kinds, by_part.sum(axis=1), falls_short)

    def _weigh(self, failures: Failures, trials: int) -> tuple[Doubles, Doubles]:
        """Return what each failure adds to the floor, and what each part of the mixture does."""
        ratios = failures.ratios.sum(axis=(1, 2))
        weights = (ratios >= self._boundary) * failures.factors / ratios / trials
        return weights, np.einsum("f,fks->ks", weights / ratios, failures.ratios)

    def _tune(self, waterfall: TiltedWords, other: float) -> bool:
        """Fit the mixture, its work and the boundary, and return whether the list falls short."""
        stream, mixture = Stream("floor pilot"), self._mixture
        even = 1 / mixture.chances.shape[0] / mixture.chances.shape[1]
        sizes = np.array([kind.a for kind in mixture.kinds])
        at_edge, of_edge = (sizes == sizes.max()) | [kind.is_thin for kind in mixture.kinds], 1.0
        for _ in range(PILOT_ROUNDS):
            failures = mixture.sample(stream, PILOT_BATCHES)[0]
            self._boundary = _boundary(other, 1)
            for _ in range(2):
                by_part = self._weigh(failures, PILOT_BATCHES * BATCH_TRIALS)[1]
                self._boundary = _boundary(other, rate := float(by_part.sum()))
            is_own = ~self.holds(waterfall.words)
            whole = rate + other * max(float(waterfall.weights @ is_own), LEAST_OWN)
            # One heavy failure may lead a round, so the edge of the list must show in each.
            self.share, of_edge = rate / whole, min(of_edge, by_part[at_edge].sum() / whole)
            if rate:
                mixture.chances = (2 * by_part / rate + mixture.chances + even) / 4
            if 0 < self.share < NEGLIGIBLE_SHARE:
                break
        most = min(MOST_BATCHES, PILOT_BATCHES * MOST_FAILURES / (1 + failures.factors.size))
        work = 1 if self.share > MINOR_SHARE else math.sqrt(self.share)
        self._batches = 1 + math.ceil(most * work)
        self._boundary *= max(1, PILOT_BATCHES / self._batches * (1 - self.share))
        is_unlisted = mixture.end_on_small_sets(waterfall.words) & is_own
        return bool(of_edge + (1 - self.share) * waterfall.weights @ is_unlisted > MUCH)


def _boundary(waterfall: float, floor: float) -> float:
    """Return the density ratio from which failures belong to the floor, given rough rates.

    A failure at the boundary has the weight 1 / boundary, which should not swamp the whole rate
    of a pilot's trials; with fewer trials, it is raised. But particles miss failures of a floor,
    so the more that leads, the less is left to them.
    """
    total = waterfall + floor
    return max(100, (1e-3 * waterfall / total + 1e-5) / total)
