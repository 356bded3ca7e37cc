"""The trial runs that fix the schedules of tempering. They are the same for every seed."""

import math
from dataclasses import replace

import numpy as np

from rankflash.channels.distributions import Doubles
from rankflash.simulator.chain.simulation import Simulation
from rankflash.simulator.counts.rare_evidence import NOTHING, StratumEstimate
from rankflash.simulator.estimate.rare.sampler import first_beta
from rankflash.simulator.estimate.rare.strata import Stratum, strata_of
from rankflash.simulator.estimate.rare.tempering import Move, Schedule, Stage, TemperedWords
from rankflash.support.random.stream import Stream

START_RATE = 0.04
"""The failure rate to start from. The lower it is, the more its failures resemble real ones."""
PROBE_WORDS = 400
PILOT_SIZE = 96
STAGE_SPREAD = 0.3
"""The deviation of the log weights that a stage adds."""
MOST_ROUNDS = 6
"""Of moves, in a stage."""
SURVEY_EVERY = 8
LEAST_HAZARD = 0.02
ACCEPTANCE = 0.4
"""The share of accepted proposals that the sizes of the moves aim for."""
MIXING = 0.5
"""The share of the energy's variance that the moves of a stage are to renew."""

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


def schedules_of(simulation: Simulation) -> list[Schedule]:
    """Return a schedule for each stratum, with the more work the more of the rate it has."""
    strata = [part for whole in strata_of(simulation) for part in whole.split_by_flags()]
    pilots = list(map(_run_pilot, strata))
    rates = np.array([found.rates.sum() for _, found in pilots])
    shares = rates / rates.sum() if rates.all() else np.ones(len(rates))
    return [
        _sized(schedule, found.coalescence, share, shares)
        for (schedule, found), share in zip(pilots, shares, strict=True)
    ]


def words_in_batch(simulation: Simulation, slots: int = 1) -> int:
    """Guess how many words take a fifth of a second. Timing them would change the results."""
    decoding = min(simulation.decoder.nanoseconds, 50_000)
    return 200_000_000 // (simulation.code.n * (10 + 4 * slots) + decoding)


def _run_pilot(stratum: Stratum) -> tuple[Schedule, StratumEstimate]:
    """Cool one sampler, and choose its stages and moves on the way. Return its estimate too."""
    stream, words = Stream("rare-event pilot"), PROBE_WORDS

    def rate_at(beta: float) -> float:
        return TemperedWords(Schedule(stratum, beta, words, 0), stream).failures / words

    beta, rate = first_beta(rate_at, START_RATE)
    # Where failures stay rare at any temperature, it takes more words to see them.
    while rate * words < PROBE_WORDS * START_RATE and words < words_in_batch(stratum.simulation):
        words *= 4
        rate = rate_at(beta)
    schedule = counting = Schedule(stratum, 1.0, PROBE_WORDS, 1)
    if beta < 1 and rate:
        schedule = Schedule(stratum, beta, math.ceil(PILOT_SIZE / rate), PILOT_SIZE)
    particles = TemperedWords(schedule, stream)
    if schedule is counting or not particles.failures:
        return counting, particles.outcome()
    stages, trials = _stages(particles), schedule.trials * PILOT_SIZE / particles.failures
    return replace(schedule, trials=math.ceil(trials), stages=stages), particles.outcome()


def _stages(particles: TemperedWords) -> tuple[Stage, ...]:
    """Cool the particles to the real noise, and return how that was done."""
    sizes, acceptances = dict(particles.moves), dict.fromkeys(particles.side_moves, 1.0)
    hazards, stages = np.full_like(particles.scales, 4), list[Stage]()
    while particles.beta < 1:
        # Near relatives show less variance than the energies have.
        least = particles.stratum.noise.energy_variance(particles.beta)
        step = STAGE_SPREAD / math.sqrt(max(particles.energy_variance, least))
        beta = min(1.0, particles.beta + 1.001 * step) if particles.rate > NOTHING else 1.0
        particles.cool(beta)
        moves: list[Move] = []
        if beta < 1:
            if len(stages) % SURVEY_EVERY == 0 and hazards.size > 1:
                _survey(particles, hazards)
            for name, accepted in acceptances.items():
                if len(stages) % (2 if accepted > 0.05 else 8) == 0:
                    acceptances[name] = particles.move(name, 1.0)
                    moves.append((name, 1.0))
            moves += _mix(particles, sizes, len(stages))
        stages.append(Stage(beta, particles.scales, tuple(moves)))
    return tuple(stages)


def _survey(particles: TemperedWords, hazards: Doubles) -> None:
    """Redraw each kind of variate alone, and scale up the moves of those that matter less.

    This updates `hazards`: how fast the chance to go on failing falls with the share redrawn.
    """
    for slot, alone in enumerate(np.eye(hazards.size)):
        particles.scales, share = alone, min(1.0, 1 / hazards[slot])
        accepted = max(particles.redraw(share), LEAST_HAZARD)
        hazards[slot] = max(-math.log(accepted) / share, LEAST_HAZARD)
    particles.scales = np.sqrt(hazards.max() / hazards)
    particles.energies = particles.present_energies()


def _mix(particles: TemperedWords, sizes: dict[str, float], stage: int) -> list[Move]:
    """Move the particles until their energies have changed enough, and adapt the `sizes`."""
    moves, wanted = [], MIXING * particles.energy_variance
    turn = list(sizes)
    if len(turn) > 3:
        del turn[-1 - stage % 2]
    for _ in range(MOST_ROUNDS):
        for name in turn:
            moves.append((name, size := sizes[name]))
            sizes[name] = min(1.0, size * math.exp(particles.move(name, size) - ACCEPTANCE))
        if particles.jump_to(particles.present_energies()) > wanted:
            break
    particles.end_stage()
    return moves


def _sized(schedule: Schedule, coalescence: float, share: float, shares: Doubles) -> Schedule:
    """Return a pilot's schedule at the size that its `share`, of those of all strata, deserves."""
    stratum = schedule.stratum
    slots, n = stratum.noise.slots, stratum.code.n
    words = words_in_batch(stratum.simulation, slots)
    if not schedule.stages:
        return replace(schedule, trials=max(schedule.trials, words // 8))
    trials_each = schedule.trials / schedule.size
    cheap = words / shares.size / (trials_each + sum(len(stage.moves) for stage in schedule.stages))
    # Few large repeats are less skewed than many small ones, for the same work.
    variance = schedule.size * coalescence / max(1 - coalescence, 0.1)
    steady = max(len(schedule.stages), LEAST_CELLS // n, variance / REPEAT_VARIANCE)
    most = min(SIZES[1], LONGEST_REPEAT * cheap, MAX_VARIATES // (n * slots))
    effort = max(math.sqrt(share / shares.max()), 1 / MOST_ONE_IN)
    size = int(max(SIZES[0], effort * min(max(cheap, steady), most)))
    one_in = max(1, int(MINOR_SHARE / max(share, MINOR_SHARE / MOST_ONE_IN)))
    return replace(schedule, trials=math.ceil(size * trials_each), size=size, one_in=one_in)
