"""The method "rare-event", from a config to its table."""

import math
import zlib

import numpy as np
import pandas as pd
import pytest
from experiment_helpers import SMALL_GROUPING, config, flash, one_row, uncoded
from scipy.stats import binom

from rankflash.codes import SimpleCode, register, register_decoder
from rankflash.codes.decoder import decoder
from rankflash.codes.families.uncoded import Uncoded
from rankflash.codes.registry import FAMILIES
from rankflash.simulator import run
from rankflash.simulator.config.load import load_config
from rankflash.simulator.config.sweep import sweep
from rankflash.simulator.estimate.rare import by_count, pilot
from rankflash.simulator.results.merging import merge

pytestmark = pytest.mark.slow

SHIPPED_FAMILIES = [name for name, family in FAMILIES.items() if family.examples]
GROUPING_FAILURES = {2: 0.0661157, 3: 0.1697971}
"""Exact, for SMALL_GROUPING, by the count of translocations."""


@pytest.fixture(autouse=True)
def short_repeats(monkeypatch, request):
    if "full_size" not in request.fixturenames:
        monkeypatch.setattr(pilot, "SIZES", (48, 128))
        monkeypatch.setattr(pilot, "STAGE_SPREAD", 0.7)


@pytest.fixture
def full_size():
    """Keep the shipped sizes, as worker processes do in any case."""


def plug_in(family):
    register("plug-in")(family)
    return {"family": "plug-in"}


def gaussian(sigma, **keys):
    return {"model": "gaussian", "sigma": sigma} | keys


def translocation(**keys):
    return {"model": "translocation"} | keys


def tables(code, channel, workload=None, method="rare-event", precision=0.3, **stop):
    estimator = {"method": method, "precision": precision}
    return config(code, channel, workload, **stop) | {"estimator": estimator}


def rare(*arguments, seed=0, **keys):
    return run(tables(*arguments, **keys), workers=1, seed=seed).iloc[0]


def assert_agrees(row, truth, margin=0.0):
    """Check that twice the row's interval, about four deviations, reaches the truth ± `margin`."""
    assert row.estimator == "rare-event" and row.stop == "precision" and pd.isna(row.warning)
    assert 2 * row.bler_low - row.bler - margin <= truth <= 2 * row.bler_high - row.bler + margin
    # However wide the interval, a rate that passes must fail when it is doubled or halved.
    assert 2**-0.5 < row.bler / truth < 2**0.5


def assert_agrees_with_counting(row, direct):
    assert_agrees(row, direct.bler, margin=direct.bler_high - direct.bler_low)


def test_one_failure_in_1e15(exact, full_size):
    assert exact["two_ranks"](16, 0.082) == pytest.approx(8.33e-16, rel=1e-3, abs=0)
    row = rare(uncoded(32, 16), gaussian(0.082))
    assert_agrees(row, 8.33e-16)
    assert row.bler_high - row.bler_low <= 0.6 * row.bler
    assert row.page_error_rate / row.bler == pytest.approx(32768 / (32 * row.bits_per_cell))
    assert row[["errors", "detected", "cell_error_rate"]].isna().all()


def test_intervals_cover_the_truth(exact):
    seeds, truth = 30, exact["two_ranks"](3, 0.14)
    rows = pd.DataFrame([rare(uncoded(6, 3), gaussian(0.14), seed=seed) for seed in range(seeds)])
    assert ((rows.bler_low <= truth) & (truth <= rows.bler_high)).sum() >= binom.ppf(
        1e-3, seeds, 0.95
    )
    assert abs(rows.bler.mean() - truth) <= 4 * rows.bler.sem() < truth / 4
    assert ((rows.bler_high - rows.bler_low) / 2).mean() < 4 * rows.bler.std()


def test_the_binomial_tail(exact):
    code = {"family": "mlc-bch", "n": 255, "levels": 2, "t": 4}
    assert_agrees(rare(code, gaussian(0.12)), exact["binary_bch"](255, 4, 0.12))


def test_the_floor_that_fast_leakers_set(exact):
    keys = {"pe_cycles": 300, "erase_sd": 0.15, "coupling_bitline": 0.02, "coupling_diagonal": 0}
    channel = flash("leakage", "fast_leakers", "telegraph", "coupling", **keys)
    point = {"family": "mlc-bch", "n": 32, "levels": 4, "t": 4}, channel, {"hours": 8766}
    simulation = sweep(load_config(config(*point)))[0].estimator.simulation
    truth = exact["flash_bch"](32, 4, simulation.channel.device, 300, 8766, simulation)
    assert truth < 1e-10
    assert_agrees(rare(*point, precision=0.5), truth)


def test_thresholds_in_empty_valleys_are_the_best(exact):
    channel = flash("leakage", "telegraph", pe_cycles=100, erase_sd=0.2, wordlines=1)
    point = {"family": "mlc-bch", "n": 16, "levels": 4, "t": 1}, channel, {"hours": 24}
    device = sweep(load_config(config(*point)))[0].estimator.simulation.channel.device
    assert_agrees(rare(*point), exact["best_flash_bch"](16, 1, device, 100, 24))


def test_flash_with_every_mechanism_and_coarse_reads():
    channel = flash(pe_cycles=10_000, wordlines=3, read_voltages=15, fast_leakers=20)
    point = SMALL_GROUPING | {"r": 3}, channel, {"hours": 8766, "reads": 1000}
    assert_agrees_with_counting(rare(*point, precision=0.5), one_row(*point, errors=1000))


@pytest.mark.parametrize(
    ("code", "channel"),
    [
        # Heavy tails, and three classes of which a small one leads, each with its own thresholds.
        (
            {"t": 3, "layout": "pages"},
            {"width_by_wordline": [1, 1, 1.1, 1, 1, 1.4, 1, 1], "coupling": 0, "low_tail": 0.05},
        ),
        # The last wordline and one other lose most of their pages, and the rest few.
        ({"t": 4, "thresholds": "fixed"}, {"drift_by_wordline": [1, 1, 1, 2, 1, 1, 1, 1]}),
    ],
)
def test_wordline_classes_give_the_computed_word_and_page_rates(code, channel):
    keys = {"pe_cycles": 1000, "wordlines": 8, "fast_leakers": 0, "low_tail_share": 0.01}
    code = {"family": "mlc-bch", "n": 31, "levels": 4} | code
    point = code, flash(**keys | channel), {"hours": 100}
    row, computed = rare(*point), rare(*point, method="analytic")
    assert_agrees(row, computed.bler, margin=computed.bler_high - computed.bler_low)
    low, high = (2 * row[f"page_error_rate_{end}"] - row.page_error_rate for end in ("low", "high"))
    assert low <= computed.page_error_rate <= high
    assert 2**-0.5 < row.page_error_rate / computed.page_error_rate < 2**0.5


def test_a_retry_that_ends_in_a_decoder_of_likelihoods():
    @register_decoder("uncoded", "likeliest", reads="likelihoods", batched=True)
    def likeliest(code, likelihoods):
        ranks = likelihoods.argmax(axis=2).astype(np.int16)
        return ranks, (np.sort(ranks) != code.rank_at).any(axis=1)

    keys = {"read_voltages": 9, "read_placement": "information", "read_retry": True}
    channel = flash("leakage", "telegraph", pe_cycles=3000, wordlines=2, **keys)
    point = uncoded(8, 2) | {"decoder": "likeliest"}, channel, {"hours": 1000}
    assert_agrees_with_counting(rare(*point), one_row(*point, errors=400))


def test_ldpc_codes_with_erasures_are_refused():
    code = {"family": "mlc-ldpc"} | FAMILIES["mlc-ldpc"].examples[0]
    with pytest.raises(ValueError, match="mlc-ldpc without levels or with erasures"):
        rare(code, gaussian(0.1, erasure_rate=0.01))


@pytest.mark.parametrize("name", [n for n in SHIPPED_FAMILIES if not FAMILIES[n].has_error_floor])
def test_every_family(name):
    keys = FAMILIES[name].examples[0]
    code, sigma = {"family": name} | keys, 0.22 / (FAMILIES.build(name, keys).m - 1)
    while one_row(code, gaussian(sigma), words=5000).errors < 10:
        sigma *= 1.2
    point = code, gaussian(sigma)
    assert_agrees_with_counting(rare(*point), one_row(*point, errors=400, words=3e5))


def test_a_plug_in_in_plain_python(exact):
    class Pair(SimpleCode):
        def __init__(self):
            super().__init__(n=2, r=1, size=2)

        def encode(self, message):
            return [message, 1 - message]

        def decode(self, order):
            return int(order[0])

    assert_agrees(rare(plug_in(Pair), gaussian(0.2)), exact["two_ranks"](1, 0.2))


def test_a_decoder_built_to_defeat_the_moves_is_flagged():
    class Erratic(Uncoded):
        """Hides its failures but for one read in 64, so that next to no move is accepted."""

        def __init__(self):
            super().__init__(n=32, r=16)

        @decoder("erratic", reads="levels")
        def _erratic(self, levels):
            stored = np.zeros_like(levels, np.int16) + self.rank_at
            shown = [zlib.crc32(word.tobytes()) % 64 == 0 for word in levels]
            return stored, shown & (levels[:, :16].min(axis=1) < levels[:, 16:].max(axis=1))

        def draw(self, stream, words, state=None):
            return (np.tile(self.rank_at, (words, 1)),) * 2

    with pytest.warns(UserWarning, match="unreliable estimate"):
        row = rare(plug_in(Erratic), gaussian(0.1), words=5e5)
    assert "collapsed" in row.warning and "stalled" in row.warning
    assert row.stop == "words" and row.bler_high > 1e4 * row.bler_low


def test_translocations_by_count():
    row = rare(SMALL_GROUPING, translocation(rate=1e-8))
    assert_agrees(row, binom.pmf(2, 12, 1e-8) * GROUPING_FAILURES[2])
    assert_agrees(rare(SMALL_GROUPING, translocation(count=3)), GROUPING_FAILURES[3])
    point = SMALL_GROUPING, translocation(rate=0.1, direction="down", max_shift=5)
    assert_agrees_with_counting(rare(*point), one_row(*point, errors=5000))


def test_translocations_by_tempering(monkeypatch):
    monkeypatch.setattr(by_count, "MAX_BATCHES", 0)
    row = rare(SMALL_GROUPING, translocation(rate=1e-6))
    assert_agrees(row, binom.pmf(2, 12, 1e-6) * GROUPING_FAILURES[2])


@pytest.mark.parametrize("channel", [translocation(count=1), translocation(rate=0)])
def test_what_the_decoder_must_correct_is_only_tried(channel):
    row = rare(SMALL_GROUPING, channel)
    assert (row.words, row.bler, row.bler_high, row.stop) == (0, 0, 0, "precision")


@pytest.mark.parametrize("channel", [translocation(rate=1e-200), gaussian(0.005)])
def test_a_rate_beyond_floats_is_a_bound(channel):
    with pytest.warns(UserWarning, match="below 1e-300"):
        row = rare(SMALL_GROUPING | {"n": 6, "r": 3}, channel)
    assert (row.bler, row.bler_high) == (0, 1e-300)


def test_words_that_never_or_always_fail(monkeypatch):
    monkeypatch.setattr(pilot, "words_in_batch", lambda *_: 1)
    never = rare(uncoded(8, 4), gaussian(0))
    assert (never.bler, never.stop) == (0, "repeats")
    assert never.bler_high == pytest.approx(-math.log(0.025) / never.words, rel=0.01)
    always = rare(uncoded(32, 1), gaussian(10))
    assert always.bler_low < always.bler == always.bler_high == 1


def test_limits():
    point = uncoded(8, 4), gaussian(0.1)
    assert rare(*point, errors=1).stop == "precision"
    fine = rare(*point, precision=0.04)
    assert fine.words > 1e6 and fine.bler_high - fine.bler_low <= 0.08 * fine.bler
    with pytest.warns(UserWarning, match="too few repeats"):
        assert rare(*point, words=1000).stop == "words"


def test_the_printed_table_names_the_estimators_where_they_differ(cli):
    done = cli("run", "rare-events", "--set", "channel.sigma=0.2", "--workers", 1)
    lines = done.stdout.splitlines()
    assert "estimator" in lines[0] and "monte-carlo" in lines[1] and "rare-event" in lines[2]


@pytest.mark.parametrize("workload", [{"kind": "rewrite"}, {"programming": "push-up"}])
def test_an_unsupported_workload_is_refused_unless_auto(workload):
    point = uncoded(6, 2), flash(preset="ideal"), workload
    with pytest.raises(ValueError, match=r"cannot handle .* Set method to"):
        rare(*point)
    row = rare(*point, method="auto", words=100)
    assert (row.estimator, row.stop) == ("monte-carlo", "words")


@pytest.mark.parametrize("precision", [0, -1, 2, True, "fine", [0.1, 0.2]])
def test_a_bad_precision_is_refused(precision):
    with pytest.raises(ValueError, match=r"estimator.+precision"):
        load_config(tables(uncoded(8, 4), gaussian(0.1), precision=precision))


def test_workers_resuming_and_merging(tmp_path, exact, full_size, no_figures):
    def results(folder, precision=0.03, **options):
        point = tables(uncoded(4, 2), gaussian([0.25, 0.14]), None, "auto", precision)
        table = run(point, out=tmp_path / folder, **{"workers": 1} | options)
        return table.words[1], (tmp_path / folder / "results.csv").read_bytes()

    words, whole = results("whole")
    assert results("shared", workers=2)[1] == whole
    assert results("resumed", precision=0.3)[0] < words
    assert results("resumed")[1] == whole
    more = results("other", precision=0.3, seed=1)[0]
    pooled = merge([tmp_path / "whole", tmp_path / "other"], tmp_path / "both")[0].iloc[1]
    assert pooled.words == words + more
    assert_agrees(pooled, exact["two_ranks"](2, 0.14))
