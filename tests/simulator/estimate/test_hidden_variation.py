"""Blocks and words that differ by hidden draws, and stuck cells, in all three estimators."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from experiment_helpers import GROUPING, config, flash, one_row, simulation_of, uncoded
from scipy.special import roots_legendre
from scipy.stats import binom, norm

from rankflash.channels.flash.level_distributions import level_distributions
from rankflash.channels.readers.thresholds import confusion_of
from rankflash.codes.binary.bounded_distance import BoundedDistance
from rankflash.simulator import run
from rankflash.simulator.counts.word_error_rate import word_error_rate
from rankflash.simulator.estimate.analytic.analytic import Analytic
from rankflash.support.random.stream import Stream

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
slow = pytest.mark.slow
YEAR = {"hours": 8766}
SPREADS = {"block_offset_sd": 0.02, "block_width_sd": 0.05, "block_drift_sd": 0.15}


def bch(n, t, levels=2, **keys):
    return {"family": "mlc-bch", "n": n, "levels": levels, "t": t} | keys


def gaussian(sigma, **keys):
    return {"model": "gaussian", "sigma": sigma} | keys


def estimated(method, *point, precision=0.5, **stop):
    tables = config(*point, **stop) | {"estimator": {"method": method, "precision": precision}}
    return run(tables, workers=1).iloc[0]


def assert_within(row, truth, column="bler"):
    """Twice an interval is about four deviations."""
    found, low, high = (row[column + end] for end in ("", "_low", "_high"))
    assert low**2 / found <= truth <= high**2 / found, (row[column], truth)


def over_offsets(n, t, sigma, offset_sd):
    scores, step = np.linspace(-14, 14, 100_001, retstep=True)
    offsets = offset_sd * scores
    wrong = (norm.sf((0.5 - offsets) / sigma) + norm.sf((0.5 + offsets) / sigma)) / 2
    return step * binom.sf(t, n, wrong) @ norm.pdf(scores)


@pytest.mark.parametrize(
    "case", [(255, 4, 0.18, 0.05), (255, 8, 0.1, 0.04), (4095, 40, 0.15, 0.02), (63, 2, 0.01, 0.1)]
)
def test_the_analytic_rate_is_the_binomial_tail_averaged_over_the_offset(case):
    n, t, sigma, offset_sd = case
    row = estimated("analytic", bch(n, t), gaussian(sigma, offset_sd=offset_sd))
    assert 0.98 * row.bler < row.bler_low <= over_offsets(*case) <= row.bler_high < 1.02 * row.bler
    assert row.rber == pytest.approx(norm.sf(0.5 / np.hypot(sigma, offset_sd)), rel=1e-4, abs=0)


@slow
def test_a_step_that_no_quadrature_resolves_widens_the_interval():
    row = estimated("analytic", bch(63, 2), gaussian(0, offset_sd=0.2))
    assert 0.9 * row.bler < row.bler_low < 2 * norm.sf(2.5) < row.bler_high < 1.1 * row.bler


@pytest.mark.parametrize(
    ("method", "case"),
    [
        ("monte-carlo", (255, 4, 0.18, 0.05)),
        pytest.param("rare-event", (63, 4, 0.08, 0.045), marks=slow),  # 5e-15, from 7 deviations
    ],
)
def test_the_other_estimators_agree_with_that_integral(method, case):
    n, t, sigma, offset_sd = case
    stop = {"errors": 500} if method == "monte-carlo" else {}
    row = estimated(method, bch(n, t), gaussian(sigma, offset_sd=offset_sd), **stop)
    assert_within(row, over_offsets(*case))
    assert row.bler_high < 3 * row.bler_low


@slow
def test_gain_offset_and_stuck_cells_together_match_a_double_sum():
    point = bch(255, 5), gaussian(0.15, offset_sd=0.04, gain_sd=0.08, stuck_share=0.002)
    threshold = float(simulation_of(*point).readers.at(None)[0].thresholds[0])
    scores, step = np.linspace(-8, 8, 401, retstep=True)
    seen = (threshold - 0.04 * scores) / np.exp(0.08 * scores)[:, None]
    wrong = 0.998 * (norm.sf(seen / 0.15) + norm.sf((1 - seen) / 0.15)) / 2 + 0.001
    truth = norm.pdf(scores) @ binom.sf(5, 255, wrong) @ norm.pdf(scores) * step**2
    assert estimated("analytic", *point).bler == pytest.approx(truth, rel=2e-3, abs=0)
    assert_within(one_row(*point, errors=500), truth)


def cut_normal(count):
    nodes, weights = roots_legendre(count)
    return 3 * nodes, 3 * weights * norm.pdf(3 * nodes) / (1 - 2 * norm.sf(3))


@pytest.mark.parametrize(("t", "near"), [(0, 1e-2), pytest.param(5, 1e-15, marks=slow)])
def test_three_draws_on_flash_match_a_triple_sum_over_normal_levels(t, near):
    levels = {"erase_mean": 0, "erase_sd": 0.1, "verify": [1], "step": 0, "program_sd": 0.12}
    loss = {"leak_neutral": 0.2, "leak_slope": 1, "leak_mean": 0.02, "leak_mean_exponent": 0}
    channel = flash("leakage", wordlines=1, leak_variance=0, **levels, **loss, **SPREADS)
    point = bch(255, t), channel, YEAR
    threshold = float(simulation_of(*point).readers.at(None)[0].thresholds[0])
    scores, weights = cut_normal(40)
    offset, width, drift = np.ix_(0.02 * scores, np.exp(0.05 * scores), np.exp(0.15 * scores))
    seen, lost = threshold - offset, 0.02 * drift * np.log(8767)
    # Leakage shrinks what lies over the neutral level, so a read crosses where it began here.
    began = 0.2 + (seen - 0.2) / (1 - lost)
    wrong = (norm.sf(began / (0.1 * width)) + norm.sf((1 - began) / (0.12 * width))) / 2
    truth = binom.sf(t, 255, wrong) @ weights @ weights @ weights
    row = estimated("analytic", *point)
    assert abs(np.log10(truth / near)) < 1.5
    assert row.bler_low <= truth <= row.bler_high < 1.3 * row.bler_low
    assert row.bler == pytest.approx(truth, rel=0.02, abs=0)


@slow
def test_the_worst_blocks_of_a_chip_match_distributions_computed_for_each():
    channel = flash(preset="ct-tlc-3d", wordlines=3, pe_cycles=800, block_width_sd=0.035)
    point = bch(36440, 228, levels=8, layout="pages"), channel, YEAR
    simulation = simulation_of(*point)
    code, truth = BoundedDistance.of(simulation.decoder), 0
    nodes = zip(*cut_normal(20), strict=True)
    for (score, weight), group in product(nodes, simulation.medium.groups()):
        kind, exposure = group.history
        thresholds = simulation.readers.at(group.history)[0].thresholds.astype(float)
        own = replace(kind, width=kind.width * np.exp(0.035 * score))
        levels = level_distributions(simulation.channel.device, own, exposure, [1] * 8, 36440)
        truth += weight * group.share * code.failures(confusion_of(levels, thresholds)).mean()
    row = estimated("analytic", *point)
    assert row.bler_low <= truth <= row.bler_high < 1.7 * row.bler_low


@pytest.mark.parametrize(
    ("n", "keys"),
    [(4096, {"block_width_sd": 0.04}), (16000, {"preset": "mlc-20nm", "block_drift_sd": 0.1})],
)
@slow
def test_the_interval_holds_the_rate_of_thresholds_from_a_far_finer_lattice(n, keys):
    point = bch(n, 60, 4), flash(pe_cycles=1000, **keys), YEAR
    finer = simulation_of(*point)
    finer.medium = finer.medium.refined().refined()
    row = estimated("analytic", *point)
    assert row.bler_low < Analytic(finer).computed.bler.rate < row.bler_high


@slow
@pytest.mark.parametrize("workload", [YEAR, YEAR | {"kind": "rewrite"}])
def test_every_mechanism_agrees_with_counting_by_block(workload):
    sizes = {"wordlines": 3, "cells_per_wordline": 512, "width_by_wordline": [1, 1.1, 1]}
    point = bch(255, 8, 4), flash(pe_cycles=3000, stuck_share=1e-3, **sizes, **SPREADS)
    exact, counted = estimated("analytic", *point, YEAR), one_row(*point, workload, errors=1500)
    for column in ("bler", "rber"):
        assert_within(counted, exact[column], column)
    assert counted.bler_high < 1.25 * counted.bler_low


@slow
def test_the_rare_event_estimator_finds_the_worst_blocks():
    channel = flash("leakage", "telegraph", pe_cycles=1000, wordlines=1)
    point = bch(31, 5, 4), channel | {"block_width_sd": 0.15, "block_drift_sd": 0.3}, YEAR
    truth = estimated("analytic", *point).bler
    assert 1000 * estimated("analytic", bch(31, 5, 4), channel, YEAR).bler < truth < 1e-5
    assert_within(estimated("rare-event", *point), truth)


@slow
def test_intervals_hold_the_rate_where_a_few_bad_blocks_decide_it():
    channel = flash("leakage", pe_cycles=3000, wordlines=8, block_width_sd=0.15)
    point = bch(255, 10, 4), channel, YEAR
    truth = estimated("analytic", *point).bler
    rows = [one_row(*point, seed=seed, words=1000) for seed in range(30)]
    assert sum(row.bler_low <= truth <= row.bler_high for row in rows) >= 27
    independent = [binom.sf(row.errors - 1, row.words, truth) for row in rows]
    assert sum(0.025 < chance < 0.975 for chance in independent) < 23


@pytest.mark.parametrize("keys", [{"offset_sd": 0.02}, {"erasure_rate": 0.05}])
def test_intervals_allow_for_pages_that_fail_together(keys):
    simulation = simulation_of(bch(63, 3, 8, layout="pages"), gaussian(0.015, **keys))
    found = [word_error_rate(simulation.run(Stream("pages", seed), 500)) for seed in range(300)]
    truth = np.mean([each.rate for each in found])
    assert 273 <= sum(each.low <= truth <= each.high for each in found) < 300


@slow
def test_failures_that_crowd_into_blocks_spoil_fewer_pages():
    channel = flash("leakage", pe_cycles=3000, wordlines=1, block_offset_sd=0.1)
    point = bch(255, 10, 4), channel, YEAR
    simulation = simulation_of(*point)
    thresholds = simulation.readers.at(None)[0].thresholds.astype(float)
    levels = simulation.medium.levels_at(None, is_aligned=True)
    code, (scores, weights) = BoundedDistance.of(simulation.decoder), cut_normal(100)
    rates = code.failures(np.array([confusion_of(levels, thresholds - 0.1 * z) for z in scores]))
    for row in (estimated("analytic", *point), one_row(*point, errors=1000)):
        truth = weights @ (1 - (1 - rates[:, 0]) ** (4096 * 8 / row.data_bits))
        assert row.page_error_rate_low < truth < row.page_error_rate / 2


RANK_LDPC = {"family": "rank-ldpc", "n": 512, "levels": 4, "rate": 0.8}
SEARCH = {"read_placement": "search"}


@pytest.mark.parametrize(
    ("code", "sigma", "read"),
    [
        (GROUPING, 0.085, {}),
        (bch(255, 12, 4), 0.09, SEARCH),
        pytest.param(GROUPING, 0.085, SEARCH, marks=slow),
        pytest.param(RANK_LDPC, 0.105, {}, marks=slow),
        pytest.param(RANK_LDPC, 0.105, SEARCH, marks=slow),
        pytest.param(RANK_LDPC | {"family": "mlc-ldpc"}, 0.105, SEARCH, marks=slow),
    ],
)
def test_sorting_and_searching_are_unmoved_by_offset_and_gain(code, sigma, read):
    steady = one_row(code, gaussian(sigma, **read), words=4000)
    moved = one_row(code, gaussian(sigma, offset_sd=0.3, gain_sd=0.1, **read), words=4000)
    assert 0.02 < steady.bler < 0.9
    deviation = np.sqrt(2 * steady.bler * (1 - steady.bler) / 4000)
    assert abs(moved.bler - steady.bler) < 4 * deviation


def test_on_flash_an_offset_moves_thresholds_but_not_ranks():
    channel = flash(pe_cycles=6000, wordlines=2, cells_per_wordline=96)
    codes, both = [uncoded(96, 24), bch(96, 2, 4)], channel | {"block_offset_sd": [0, 0.2]}
    ranks, moved_ranks, levels, moved_levels = run(
        config(codes, both, YEAR, words=4000), workers=1
    ).bler
    assert abs(moved_ranks - ranks) < 4 * np.sqrt(2 * ranks * (1 - ranks) / 4000)
    assert moved_levels > 2 * levels


def test_the_limit_is_empty_where_a_decoder_could_learn_the_draws():
    code = bch(255, 4)
    assert np.isnan(
        one_row(code, gaussian(0.2, offset_sd=0.05), words=500).get("rate_limit", np.nan)
    )
    stuck = one_row(code, gaussian(0.2, stuck_share=0.01), words=500)
    assert stuck.bits_per_cell < stuck.rate_limit < 1
