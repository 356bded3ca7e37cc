"""The rare-event estimator on long words and LDPC codes, against formulas and direct counts."""

import numpy as np
import pandas as pd
import pytest
from experiment_helpers import config, flash, one_row
from scipy.special import ndtr
from scipy.stats import binom
from statistics_helpers import assert_mean

from rankflash.codes import make_code, trapping_sets
from rankflash.simulator import run
from rankflash.simulator.config.load import load_config
from rankflash.simulator.config.sweep import sweep
from rankflash.simulator.counts import rare_evidence as evidence
from rankflash.simulator.counts.tally import Tally
from rankflash.simulator.estimate.rare import floor, long_words
from rankflash.simulator.estimate.rare.conditions import Block, Conditions
from rankflash.simulator.estimate.rare.wall import Tilt, Wall
from rankflash.simulator.estimate.rare.waterfall import TiltedWords
from rankflash.support.random.stream import Stream

SHIFTS = np.array([[1, 2, 4, 8, 16], [5, 10, 20, 9, 18], [25, 19, 7, 14, 28]])
TANNER = {"family": "mlc-ldpc", "levels": 2, "matrix": SHIFTS, "circulant": 31}
TANNER_BLER = 5.9e-5
"""Counted to 10%, at sigma 0.30398 with three voltages."""
BCH = {"family": "mlc-bch", "n": 1024, "levels": 2, "t": 24}


@pytest.fixture(autouse=True)
def less_work(monkeypatch):
    monkeypatch.setattr(floor, "LISTS", ((14, 2**13),))
    monkeypatch.setattr(long_words, "MOST_EFFORT", 1)
    monkeypatch.setattr(long_words, "FLOOR_DISTANCE", 6)
    monkeypatch.setattr(floor, "MOST_FAILURES", 100)


def gaussian(sigma, **keys):
    return {"model": "gaussian", "sigma": sigma} | keys


def tables(*point, method="rare-event", precision=0.8):
    return config(*point) | {"estimator": {"method": method, "precision": precision}}


def rare(*point, **keys):
    return run(tables(*point, **keys), workers=1).iloc[0]


def assert_agrees(row, truth, margin=0.0):
    """Twice the interval, about four deviations, reaches the truth, and a factor of 2 does too."""
    assert row.estimator == "rare-event" and row.stop == "precision"
    assert 2 * row.bler_low - row.bler - margin <= truth <= 2 * row.bler_high - row.bler + margin
    assert 0.5 < row.bler / truth < 2


def test_the_binomial_tail_of_a_long_word():
    row, truth = rare(BCH, gaussian(0.18)), binom.sf(24, 1024, ndtr(-0.5 / 0.18))
    assert truth < 1e-14 and pd.isna(row.warning) and pd.isna(row.get("floor_bler"))
    assert_agrees(row, truth)


def test_a_searched_read_warns_that_its_worst_words_may_be_missed():
    point = config(BCH | {"family": "rank-bch"}, gaussian(0.2, read_placement="search"), words=1)
    with pytest.warns(UserWarning, match="words that a search reads worst"):
        run(point | {"estimator": {"method": "rare-event"}}, workers=1)


def test_the_chances_of_an_untilted_word_add_up_to_one():
    # Thousands of cells magnify any error in the sum of one cell's chances.
    code = {"family": "mlc-ldpc", "n": 4000, "levels": 4, "rate": 0.9}
    channel = flash(pe_cycles=5000, wordlines=1, read_voltages=15, read_placement="uniform")
    (point,) = sweep(load_config(tables(code, channel, {"hours": 8766})))
    conditions = Conditions(point.estimator.simulation, [Block(0, 1.0)])
    assert Tilt(conditions, conditions.costs, 0).log_bounds == pytest.approx(0, abs=1e-9)


def test_other_tries_find_the_same_cells_under_noise_of_their_own():
    channel = flash(pe_cycles=20_000, wordlines=1, read_retry=True)
    (point,) = sweep(load_config(tables(BCH | {"levels": 4}, channel, {"hours": 8766})))
    conditions, stream = Conditions(point.estimator.simulation, [Block(0, 1.0)]), Stream(1)
    words = Tilt(conditions, conditions.costs, 0).draw(stream, 40)[0]
    other, scale = conditions.read(words, is_last=False), conditions.simulation.medium.read_noise
    changes = (other.received - words.levels).ravel() / scale
    assert_mean(changes**2, 4)  # two Laplace variates
    assert_mean(changes * (other.received + words.levels).ravel(), 0)  # neither try is wider


def test_the_particles_end_with_the_errors_of_real_failures():
    # Given that it fails, a word's wrong bits follow the binomial's tail.
    t, n, misread = 24, 1024, ndtr(-0.5 / 0.215)
    (point,) = sweep(load_config(tables(BCH, gaussian(0.215))))
    conditions = Conditions(point.estimator.simulation, [Block(0, 1.0)])
    wall = Wall(Tilt(conditions, conditions.costs, 32), 0.9)
    particles = TiltedWords(wall, Stream(1), 300, 40)
    wrong = conditions.costs[0, particles.words.ranks, particles.words.bins].sum(axis=1)
    tail = binom.pmf(counts := np.arange(t + 1, 100), n, misread)
    assert particles.weights @ wrong == pytest.approx(np.average(counts, weights=tail), abs=0.3)
    assert particles.rate == pytest.approx(tail.sum(), rel=0.4, abs=0)


@pytest.mark.slow
def test_hidden_offsets():
    x = np.linspace(-0.25, 0.25, 3001)
    misread = (ndtr((x - 0.5) / 0.18) + ndtr((-x - 0.5) / 0.18)) / 2
    truth = np.average(binom.sf(24, 1024, misread), weights=np.exp(-((x / 0.02) ** 2) / 2))
    assert truth > 100 * binom.sf(24, 1024, ndtr(-0.5 / 0.18))
    assert_agrees(rare(BCH, gaussian(0.18, offset_sd=0.02)), truth)


@pytest.mark.slow
@pytest.mark.parametrize("hidden", [{}, {"block_width_sd": 0.03, "block_offset_sd": 0.01}])
def test_pages_and_wordline_classes_give_the_computed_rate(hidden):
    channel = flash(pe_cycles=2500, wordlines=4, width_by_wordline=[1, 1, 1.05, 1], **hidden)
    point = BCH | {"levels": 4, "layout": "pages", "t": 40}, channel, {"hours": 8766}
    computed = rare(*point, method="analytic")
    assert computed.bler < 1e-7
    assert_agrees(rare(*point), computed.bler, computed.bler_high - computed.bler_low)


@pytest.mark.slow
def test_blocks_that_fail_in_opposite_ways_are_all_found():
    # Shifted down with much drift, or up with little.
    hidden = {"block_offset_sd": 0.02, "block_width_sd": 0.03, "block_drift_sd": 0.1}
    channel = {"model": "flash", "pe_cycles": 300, "wordlines": 4} | hidden
    point = BCH | {"n": 4096, "levels": 4, "t": 60}, channel, {"hours": 8766}
    computed = rare(*point, method="analytic")
    assert_agrees(rare(*point), computed.bler, computed.bler_high - computed.bler_low)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("code", "channel"),
    [
        ({"family": "rank-bch", "n": 1024, "levels": 4, "t": 24}, gaussian(0.0705)),
        ({"family": "rank-ldpc", "n": 256, "levels": 4, "rate": 0.7}, gaussian(0.106)),
        (
            {"family": "mlc-ldpc", "n": 256, "levels": 4, "rate": 0.7, "decoder": "sum-product"},
            flash(pe_cycles=32000, wordlines=2, read_retry=True),
        ),
    ],
)
def test_it_agrees_with_counting(code, channel):
    point = (code, channel, {"hours": 8766}) if channel["model"] == "flash" else (code, channel)
    direct = one_row(*point, errors=100, words=5e4)
    assert 0 < direct.bler < 0.03
    assert_agrees(rare(*point), direct.bler, direct.bler_high - direct.bler_low)


@pytest.mark.slow
def test_intervals_cover_the_count_for_tanners_code():
    (point,) = sweep(load_config(tables(TANNER, gaussian(0.30398, read_voltages=3))))
    seeds, covered = 8, 0
    for seed in range(seeds):
        repeats = (point.estimator.run_batch(Stream(seed, k), k, False) for k in range(12))
        found = evidence.estimate_of(sum(repeats, Tally()))
        covered += found.low <= 1.1 * TANNER_BLER and found.high >= 0.9 * TANNER_BLER
        assert 0.5 < found.rate / TANNER_BLER < 2
    assert covered >= binom.ppf(1e-2, seeds, 0.95)


@pytest.mark.slow
def test_a_floor_of_light_codewords_and_its_table(tmp_path, no_figures):
    # Two equal columns of circulants make 31 codewords of two bits, which decide the floor.
    keys = {"levels": 2, "matrix": np.column_stack([SHIFTS, SHIFTS[:, 0]]), "circulant": 31}
    assert len(trapping_sets(make_code("mlc-ldpc", **keys), 2, 0)) == 31
    code = {"family": "mlc-ldpc", "decoder": "sum-product"} | keys
    row = run(tables(code, gaussian(0.12)), out=tmp_path, workers=1).iloc[0]
    bound = 31 * ndtr(-np.sqrt(2) * 0.5 / 0.12)  # no decoder tells such a pair apart more often
    assert bound < 1e-7 and bound < row.bler_high and 0.7 * bound < row.bler < 10 * bound
    sets = pd.read_csv(tmp_path / "trapping_sets.csv")
    assert sets.bler.sum() == pytest.approx(row.floor_bler, rel=1e-3, abs=0)
    assert tuple(sets.loc[sets.bler.idxmax(), ["a", "b", "sets"]]) == (2, 0, 31)
    assert row.floor_bler > 0.9 * row.bler and row.listed_a == sets.a.max()


@pytest.mark.slow
@pytest.mark.parametrize("lists", [((5, 2**12),), ((5, 2**12), (14, 2**13))])
def test_a_list_that_falls_short_is_extended_or_else_flagged(monkeypatch, lists, recwarn):
    monkeypatch.setattr(floor, "LISTS", lists)
    row = rare(TANNER, gaussian(0.22, read_voltages=3))
    is_flagged = "beyond those listed" in str(row.warning)
    assert is_flagged == (len(lists) == 1) == (row.listed_a == 5)
    assert is_flagged == (row.bler_high > 10 * row.bler)


@pytest.mark.slow
def test_a_floor_of_a_rank_code_that_the_particles_miss_is_flagged():
    code = TANNER | {"family": "rank-ldpc", "levels": 4}
    with pytest.warns(UserWarning, match="the moves of other cells"):
        run(tables(code, gaussian(0.11)) | {"stop": {"words": 1}}, workers=1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("pe_cycles", "errors", "words"), [(16000, 72, 13.8e6), (8000, 35, 40.7e6)]
)
@pytest.mark.filterwarnings("ignore:.*the error floor may be higher")
def test_the_floor_of_a_short_rank_code_agrees_with_a_count(monkeypatch, pe_cycles, errors, words):
    # Most of its failures need other cells to move a boundary, which takes the full work to find.
    monkeypatch.undo()
    channel = {"model": "flash", "preset": "planar-mlc", "pe_cycles": pe_cycles, "wordlines": 8}
    row = rare(TANNER | {"family": "rank-ldpc", "levels": 4}, channel, {"hours": 8766})
    assert_agrees(row, errors / words, 2 * errors**0.5 / words)


@pytest.mark.slow
def test_auto_counts_long_words_only_where_they_often_fail():
    table = run(tables(TANNER, gaussian([0.42, 0.27]), method="auto"), workers=1)
    assert list(table.estimator) == ["monte-carlo", "rare-event"]


def test_an_error_of_the_model_widens_the_interval_but_asks_for_no_more_work():
    def estimate(error):
        part = evidence.StratumEstimate(np.array([1e-9]), np.zeros(1), 1, 0.1, error=error)
        return evidence.estimate_of(sum([evidence.record_repeat([part], [1.0])] * 20, Tally()))

    exact, rough = estimate(0), estimate(np.log(2))
    assert (exact.low / rough.low, rough.high / exact.high) == pytest.approx((2, 2))
    assert rough.precision == pytest.approx(exact.precision)


@pytest.mark.slow
def test_a_waterfall_too_deep_to_mix_is_flagged():
    code = {"family": "rank-bch", "n": 1024, "levels": 4, "t": 24}
    with pytest.warns(UserWarning, match="mix poorly"):
        run(tables(code, gaussian(0.035)) | {"stop": {"words": 1}}, workers=1)
