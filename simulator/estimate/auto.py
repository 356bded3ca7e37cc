"""The method "auto", which takes the cheapest estimator that applies.

Costs come from a model and never from the clock, so every seed and machine chooses alike.
"""

from contextlib import suppress
from functools import cached_property
from typing import TypeVar

from rankflash.simulator.chain.simulation import Simulation
from rankflash.simulator.counts.tally import Tally
from rankflash.simulator.estimate.analytic.analytic import ONLY_BOUNDED, Analytic
from rankflash.simulator.estimate.estimator import Estimator, MonteCarlo
from rankflash.simulator.estimate.rare.long_words import effort_of, is_long
from rankflash.simulator.estimate.rare.rare_event import RareEvent
from rankflash.simulator.estimate.stop import MIN_ERRORS
from rankflash.support.inputs.errors import InputError
from rankflash.support.random.stream import Stream

TRIAL_ERRORS = 8
RARE_EVENT_NANOSECONDS = 10**10
"""Roughly the time of a rare-event point."""
RARE_EVENT_WORDS = (409_600, 10**7)
"""But it takes at least and at most as long as counting this many words."""
LONG_WORDS = 30_000
"""For long words. Their sampler decodes fewer, but mostly in full, and has pilots."""
QUICK_NANOSECONDS = 320
"""With words whose cells take no longer than this, a rare-event point takes under a second."""
AFFORDABLE_NANOSECONDS = 5 * 10**11

Kind = TypeVar("Kind", bound=Estimator)


def word_nanoseconds(simulation: Simulation) -> float:
    """Return roughly how long direct simulation takes for a word."""
    code, medium = simulation.code, simulation.medium
    slow = simulation.decoder.nanoseconds + simulation.channel.word_nanoseconds
    return code.n * medium.cell_nanoseconds + slow


def rare_event_words(simulation: Simulation) -> float:
    """Return the words that direct simulation gets through in the time of a rare-event point.

    Both methods slow down with the square of the precision, so this holds for any.
    """
    if is_long(simulation):
        return LONG_WORDS * effort_of(simulation)
    fewest, most = RARE_EVENT_WORDS
    if simulation.code.n * simulation.medium.cell_nanoseconds <= QUICK_NANOSECONDS:
        return fewest
    return min(max(RARE_EVENT_NANOSECONDS / word_nanoseconds(simulation), fewest), most)


class Auto(Estimator):
    """Computes the rate if it can. Otherwise it counts failures, unless they are too rare.

    A computed rate may be less precise than was asked, as where cells are far from independent.
    Then, if failures are frequent enough, the batches after the first count them.
    """

    def __init__(self, simulation: Simulation) -> None:
        super().__init__(simulation)
        self._direct = MonteCarlo(simulation)
        self._analytic = _if_it_applies(Analytic, simulation)
        is_computed = self._analytic and not simulation.plan.retry  # a ladder may be only bounded
        self._rare = None if is_computed else _if_it_applies(RareEvent, simulation)
        self._rare_words = rare_event_words(simulation)
        self._trial_words = self._rare_words * TRIAL_ERRORS / MIN_ERRORS

    def heed_word_limit(self, words: float) -> bool:
        """Count, without a trial, if the limit leaves no room for a trial or a rare-event point."""
        least = max(self._trial_words, min(self._rare_words, RARE_EVENT_WORDS[0]))
        if must_count := bool(self._rare) and words < least:
            self._prefers_counting = True
        return must_count

    def batch_size(self, number: int) -> int:
        # The runner asks before any worker has chosen, and must not wait for a trial.
        return 1 if self._analytic or self._rare else self._direct.batch_size(number)

    def run_batch(self, stream: Stream, number: int, wants_failures: bool) -> Tally:
        if self._analytic and ONLY_BOUNDED not in self._analytic.computed.warnings:
            if number == 0:
                tally = self._analytic.run_batch(stream, number, wants_failures)
                words = AFFORDABLE_NANOSECONDS / word_nanoseconds(self.simulation)
                tally.add(can_count=int(self._analytic.computed.bler.rate * words >= MIN_ERRORS))
                return tally
            number -= 1
        elif self._rare and not self._prefers_counting:
            return self._rare.run_batch(stream, number, wants_failures)
        units, detailed = self._direct.batch_size(number), self._direct.is_detailed(number)
        tally = self.simulation.run(stream, units, detailed, wants_failures)
        if self._analytic or self._rare:
            tally.add(chosen_direct=1)
        return tally

    @cached_property
    def _prefers_counting(self) -> bool:
        """Whether a trial, which is the same for every seed, finds counting the cheaper."""
        simulation, stream, tally = self.simulation, Stream("auto pilot"), Tally()
        unit_words = simulation.medium.unit_words * simulation.code.codewords_per_word
        while tally["errors"] < TRIAL_ERRORS and (left := self._trial_words - tally["words"]) > 0:
            tally += simulation.run(stream, max(1, int(min(tally["words"], left) // unit_words)))
        return bool(tally["errors"] >= TRIAL_ERRORS)


def _if_it_applies(kind: type[Kind], simulation: Simulation) -> Kind | None:
    with suppress(InputError):
        return kind(simulation)
    return None
