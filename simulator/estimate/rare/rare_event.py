"""The method "rare-event"."""

import math
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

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
from rankflash.simulator.estimate.rare.crossover import zones_of
from rankflash.simulator.estimate.rare.long_words import LongWords, Waterfall, is_long
from rankflash.simulator.estimate.rare.pilot import Pilot, Start, Tuning, run_pilot
from rankflash.simulator.estimate.rare.sampler import Schedule, estimate
from rankflash.simulator.estimate.rare.strata import Stratum, may_fail_without_noise, strata_of
from rankflash.simulator.estimate.rare.tempering import TemperedWords
from rankflash.support.inputs.errors import InputError
from rankflash.support.random.stream import Stream

TEMPERING = Tuning(start_rate=0.04, probe_words=400, size=96, stage_spread=0.3, most_rounds=6)
REPEAT_VARIANCE = 0.4
"""The relative variance of a repeat to aim for."""
LONGEST_REPEAT = 20
"""The most that a repeat may take to reach that, in fifths of a second."""
SIZES = (48, 512)
"""The fewest and the most particles."""
LEAST_CELLS = 2**13
"""Particles with fewer cells in all spend their time in calls, not in work."""
MAX_VARIATES = 2**24
MINOR_SHARE = 1 / 6
"""A stratum with less of the error rate than this runs in fewer repeats, in proportion."""
MOST_ONE_IN = 4
"""But never in so few that a whole point is likely to miss it, since the pilot may be wrong."""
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
        return self._long.repeat(stream) if self._long else self._tempered(stream)

    def _tempered(self, stream: Stream) -> Tally:
        estimates = []
        for start, schedule, one_in in self._scheduled:
            if not stream.below(one_in):
                particles = start(stream, schedule.first_beta, schedule.trials, schedule.size)
                estimates.append(estimate(particles, schedule, one_in))
        shares = [group.share for group in self.simulation.medium.groups()]
        return evidence.record_repeat(estimates, shares)

    @cached_property
    def waterfall(self) -> Waterfall | None:
        """That of long words. Its pilot is the quickest way to their rough error rate."""
        return Waterfall(self.simulation) if is_long(self.simulation) else None

    @cached_property
    def _long(self) -> LongWords | None:
        return LongWords(self.waterfall) if self.waterfall else None

    @cached_property
    def _by_count(self) -> tuple[CountStrata, CountPlan] | None:
        simulation = self.simulation
        if (mixture := simulation.channel.count_mixture(simulation.code.n)) is None:
            return None
        counts = CountStrata(simulation, mixture, words_in_batch(simulation))
        plan = counts.plan()
        return None if plan is None else (counts, plan)

    @cached_property
    def _scheduled(self) -> list[tuple[Start, Schedule, int]]:
        """Each stratum with its schedule. It runs at random, in one of so many repeats."""
        strata = [part for whole in strata_of(self.simulation) for part in whole.split_by_flags()]
        words = words_in_batch(self.simulation)
        has_levels = self.simulation.channel.has_levels
        starts = [partial(TemperedWords, s, zones_of(s) if has_levels else None) for s in strata]
        pilots = [run_pilot(start, TEMPERING, words) for start in starts]
        rates = np.array([pilot.rate for pilot in pilots])
        shares = rates / rates.sum() if rates.all() else np.ones(len(rates))
        scheduled: list[tuple[Start, Schedule, int]] = []
        for stratum, start, pilot, share in zip(strata, starts, pilots, shares, strict=True):
            schedule = _sized(stratum, pilot, math.sqrt(share / shares.max()), len(strata))
            one_in = max(1, int(MINOR_SHARE / max(share, MINOR_SHARE / MOST_ONE_IN)))
            scheduled.append((start, schedule, one_in if schedule.stages else 1))
        return scheduled


def words_in_batch(simulation: Simulation, slots: int = 1) -> int:
    """Guess how many words take a fifth of a second. Timing them would change the results."""
    decoding = min(simulation.decoder.nanoseconds, 50_000)
    return 200_000_000 // (simulation.code.n * (10 + 4 * slots) + decoding)


def _sized(stratum: Stratum, pilot: Pilot, effort: float, strata: int) -> Schedule:
    """Return the pilot's schedule at full size, or at the share `effort` of that."""
    schedule, slots, n = pilot.schedule, stratum.noise.slots, stratum.code.n
    words = words_in_batch(stratum.simulation, slots)
    if not schedule.stages:
        return replace(schedule, trials=max(schedule.trials, words // 8))
    trials_each = schedule.trials / schedule.size
    cheap = words / strata / (trials_each + sum(len(stage.moves) for stage in schedule.stages))
    # Few large repeats are less skewed than many small ones, for the same work.
    variance = schedule.size * pilot.coalescence / max(1 - pilot.coalescence, 0.1)
    steady = max(len(schedule.stages), LEAST_CELLS // n, variance / REPEAT_VARIANCE)
    most = min(SIZES[1], LONGEST_REPEAT * cheap, MAX_VARIATES // (n * slots))
    size = int(max(SIZES[0], max(effort, 1 / MOST_ONE_IN) * min(max(cheap, steady), most)))
    return replace(schedule, trials=math.ceil(size * trials_each), size=size)
