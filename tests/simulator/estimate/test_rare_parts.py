"""The pieces of the rare-event estimator, each against what it must leave unchanged."""

import math

import numpy as np
import pytest
from experiment_helpers import config, flash, uncoded
from scipy import stats
from statistics_helpers import DEVIATIONS, assert_mean

from rankflash.codes import register_decoder
from rankflash.simulator.config.load import load_config
from rankflash.simulator.config.sweep import sweep
from rankflash.simulator.counts import rare_evidence as evidence
from rankflash.simulator.counts.tally import Tally
from rankflash.simulator.estimate.rare.crossover import zones_of
from rankflash.simulator.estimate.rare.noise import Playback, TemperedNoise
from rankflash.simulator.estimate.rare.strata import strata_of
from rankflash.simulator.estimate.rare.tempering import Schedule, TemperedWords
from rankflash.support.random.stream import Stream


def simulation_of(*tables):
    return sweep(load_config(config(*tables)))[0].estimator.simulation


def test_variates_keep_the_quantile_of_their_normal():
    normals = np.linspace(-30, 30, 4001, dtype=np.float32).reshape(1, 1, -1)
    z = normals[0].astype(float)
    laplace = np.sign(z) * stats.laplace.isf(stats.norm.sf(abs(z)))
    assert Playback(normals).laplace(z.shape) == pytest.approx(laplace, rel=1e-6, abs=1e-6)
    uniforms = Playback(normals).uniform(z.shape)
    assert uniforms == pytest.approx(stats.norm.cdf(z), abs=3e-7)
    assert uniforms.min() > 0 and uniforms.max() < 1


def test_weights_turn_hot_noise_into_real_noise():
    noise = TemperedNoise(np.array([True, True, False, True]), {1: 0.01, 3: 0.7}, n=3)
    hot = noise.draw(Stream(1), 100_000, beta=0.5)
    weights = np.exp(noise.log_ratios(noise.energies(hot), 0.5, 1.0))
    assert_mean(weights, 1)
    for slot, mean_square in enumerate((1, 0.01, 1, 0.7)):
        assert_mean(weights * hot[slot, :, 0] ** 2, mean_square)


@pytest.mark.slow
@pytest.mark.parametrize(
    "code", [uncoded(8, 2), {"family": "mlc-bch", "n": 8, "levels": 4, "t": 2}]
)
def test_every_move_keeps_the_distribution_of_failures(code):
    # Strong diagonal coupling makes the cells of a word depend on each other.
    keys = {"coupling_diagonal": 0.04, "wordlines": 4, "width_by_wordline": [1, 1.2]}
    channel = flash(pe_cycles=3000, fast_leakers=30, read_voltages=7, **keys)
    stratum = strata_of(simulation_of(code, channel, {"hours": 1000}))[0]
    zones = zones_of(stratum)
    particles = TemperedWords(Schedule(stratum, 0.7, 60_000, 4000), Stream(4))

    def statistics():
        stored, noise = particles.words, particles.words.noise
        outliers = zones.outliers(stored)
        by_slot = (noise.sum(axis=2), np.square(noise).sum(axis=2))
        by_line = (stored.ranks * outliers).sum(axis=2)
        return np.vstack([*by_slot, by_line, outliers.sum(axis=1), stored.wordlines])

    for move in (*particles.moves, *particles.side_moves):
        before = statistics()
        assert all(getattr(particles, move)(0.3) > 0.05 for _ in range(8)), move
        changes = statistics() - before
        assert changes.any(), move
        for change in changes:
            assert_mean(change, 0)
        received = stratum.sense(particles.words, Playback(particles.words.noise))
        assert (received == particles.words.received).all(), move
        assert stratum.losses(particles.words).all(), move


@pytest.mark.parametrize(("reads", "is_decisive"), [("ranks", True), ("likelihoods", False)])
def test_zones_decide_only_for_a_hard_decoder(reads, is_decisive):
    register_decoder("mlc-bch", "mine", reads=reads)(lambda code, word: 0)
    code = {"family": "mlc-bch", "n": 8, "levels": 4, "t": 1, "decoder": "mine"}
    (stratum,) = strata_of(simulation_of(code, {"model": "gaussian", "sigma": 0.05}))
    assert zones_of(stratum).decisive == is_decisive


def tally_of(rates, shares=(1.0,), **diagnostics):
    """`rates` has a row for each repeat, with what each class adds to it."""
    rows = np.reshape(rates, (len(rates), -1))
    strata = [
        evidence.StratumEstimate(row, np.full(row.size, row.sum() / 100), 1, **diagnostics)
        for row in rows
    ]
    return sum((evidence.record_repeat([each], shares) for each in strata), Tally())


def estimate_of(rates, **diagnostics):
    return evidence.estimate_of(tally_of(rates, **diagnostics))


def test_a_class_without_failures_is_bounded_and_not_cleared():
    tally = tally_of([[1e-6, 0]] * 20, shares=(0.9, 0.1))
    (_, (rate, low, high)), (share, unseen) = evidence.estimates_by_class(tally)
    assert low < rate == pytest.approx(1e-6 / 0.9, rel=1e-9, abs=0) and rate < high
    # None of 2,000 independent failures fell in it.
    assert unseen == (0, 0, pytest.approx(-math.log(0.025) / 2000 * 1e-6 / share, rel=1e-6, abs=0))


@pytest.mark.parametrize("scale", [1e-2, 1e-15, 1e-290])
def test_steady_repeats_give_students_interval(scale):
    rates = np.random.default_rng(5).normal(1, 0.01, 20)
    found = estimate_of((scale * rates).tolist())
    half = stats.t.ppf(0.975, 19) * stats.sem(rates)
    assert (found.high - found.low) / scale == pytest.approx(2 * half, rel=1e-3)
    assert found.rate / scale == pytest.approx(rates.mean())
    assert not found.flags


@pytest.mark.parametrize(
    ("rates", "diagnostics", "symptom"),
    [
        ([1e-9], {}, "too few"),
        ([1e-9] * 4, {}, "too few"),
        ([0.0] * 30, {}, "too few"),
        ([1e-9] * 40 + [1e-7], {}, "disagree"),
        ([1e-9] * 40, {"coalescence": 0.95}, "collapsed"),
        ([1e-9] * 40, {"mixing": 0.01}, "stalled"),
    ],
)
def test_a_symptom_flags_and_widens(rates, diagnostics, symptom):
    found = estimate_of(rates, **diagnostics)
    assert len(found.flags) == 1 and symptom in found.flags[0]
    assert found.high > 1000 * found.low and found.precision > 1


def test_family_trees_widen_repeats_that_agree_by_luck():
    assert estimate_of([1e-9] * 20, coalescence=0.5).precision > 0.4


def test_the_interval_of_strata_covers_when_a_heavy_one_is_seldom_seen():
    rng, trials = np.random.default_rng(6), 1000
    strata = [(1e-6, 1000, 1e-3), (1e-8, 1000, 0.1)]
    truth = sum(chance * rate for chance, _, rate in strata)
    covered = 0
    for _ in range(trials):
        drawn = [evidence.StratumCount(c, n, int(rng.binomial(n, rate))) for c, n, rate in strata]
        found = evidence.estimate_of(evidence.record_strata(drawn, 0.0, can_fail=True))
        covered += found.low <= truth <= found.high
    assert covered >= 0.95 * trials - DEVIATIONS * math.sqrt(0.05 * 0.95 * trials)
