"""The method "rare-event"."""

from functools import cached_property

from rankflash.simulator.chain.simulation import Simulation
from rankflash.simulator.counts import rare_evidence as evidence
from rankflash.simulator.counts.intervals import Clusters
from rankflash.simulator.counts.measures.read_costs import (
    PAST,
    as_sampled_share,
    cost_varies,
    read_costs_in,
)
from rankflash.simulator.counts.tally import Tally
from rankflash.simulator.estimate.estimator import Estimator
from rankflash.simulator.estimate.rare.by_count import CountPlan, CountStrata
from rankflash.simulator.estimate.rare.long_words import LongWords, is_long
from rankflash.simulator.estimate.rare.pilot import schedules_of, words_in_batch
from rankflash.simulator.estimate.rare.strata import may_fail_without_noise
from rankflash.simulator.estimate.rare.tempering import Schedule, TemperedWords
from rankflash.support.inputs.errors import InputError
from rankflash.support.random.stream import Stream

RETRY_PILOT_BATCHES = 4
FEWEST_RETRYING_UNITS = 3
"""With fewer in the pilot, counting would say too little of the share that gets past a try."""
NEGLIGIBLE_RETRIES = 1e-7
"""The shares after so small a one matter to no percentile, and are only bounded by it."""


class RareEvent(Estimator):
    """Estimates error rates far too low to count. Each batch is an independent repeat."""

    def __init__(self, simulation: Simulation) -> None:
        super().__init__(simulation)
        medium, code = simulation.medium, simulation.code
        obstacle = None if medium.groups() else medium.why_no_groups
        if code.has_error_floor and not (obstacle or is_long(simulation)):
            obstacle = f"{code.registered_as} without levels or with erasures, for its floor"
        if simulation.channel.has_levels and may_fail_without_noise(simulation):
            obstacle = "more erasures than the code is sure to correct, only an erasure_rate"
        if obstacle:
            raise InputError(
                f'method = "rare-event" cannot handle {obstacle}. Set method to "monte-carlo" or '
                '"auto".'
            )

    def run_batch(self, stream: Stream, number: int, wants_failures: bool) -> Tally:
        return self._repeat(stream) + self._read_costs(stream, number)

    def _read_costs(self, stream: Stream, number: int) -> Tally:
        """Return what reads cost. Ordinary words show the common retries.

        The share that gets past a later try may be too small to count, but it is the error rate of
        the tries up to that one, which this estimator finds as well.
        """
        simulation = self.simulation
        if not cost_varies(simulation) or (number and not simulation.plan.retry):
            return Tally()
        tally = read_costs_in(simulation.run(stream, simulation.medium.units_at_once))
        for tries, estimator in self._rare_retries.items() if number < evidence.FEW_REPEATS else ():
            repeat = estimator._repeat(stream)
            tally += as_sampled_share(tries, repeat)
            if evidence.estimate_of(repeat).rate < NEGLIGIBLE_RETRIES:
                break
        return tally

    @cached_property
    def _rare_retries(self) -> "dict[int, RareEvent]":
        """An estimator for each number of tries that too few reads of a pilot get past."""
        simulation, tries = self.simulation, self.simulation.plan.tries
        units = RETRY_PILOT_BATCHES * simulation.medium.units_at_once * simulation.plan.retry
        pilot = simulation.run(Stream("retry pilot"), units)
        return {
            done: RareEvent(simulation.with_tries(tries[:done]))
            for done in range(1, len(tries))
            if Clusters.in_tally(pilot, PAST.format(done)).failing_units < FEWEST_RETRYING_UNITS
        }

    def _repeat(self, stream: Stream) -> Tally:
        if self._by_count:
            counts, plan = self._by_count
            return counts.run_batch(plan, stream)
        if self._long_words:
            return self._long_words.repeat(stream)
        due = (each for each in self._schedules if not stream.below(each.one_in))
        estimates = [TemperedWords(schedule, stream).run() for schedule in due]
        shares = [group.share for group in self.simulation.medium.groups()]
        return evidence.record_repeat(estimates, shares)

    @cached_property
    def _long_words(self) -> LongWords | None:
        return LongWords(self.simulation) if is_long(self.simulation) else None

    @cached_property
    def _by_count(self) -> tuple[CountStrata, CountPlan] | None:
        simulation = self.simulation
        if (mixture := simulation.channel.count_mixture(simulation.code.n)) is None:
            return None
        counts = CountStrata(simulation, mixture, words_in_batch(simulation))
        plan = counts.plan()
        return None if plan is None else (counts, plan)

    @cached_property
    def _schedules(self) -> list[Schedule]:
        return schedules_of(self.simulation)
