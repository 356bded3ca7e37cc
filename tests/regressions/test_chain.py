"""What the controller and the estimators must get right where features meet."""

import inspect
import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from experiment_helpers import LONE
from scipy.stats import binom

from rankflash.channels import SimpleChannel
from rankflash.codes import make_code, register, register_decoder
from rankflash.simulator import Workload, run, solve, transmit

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
GROUPING = {"family": "grouping", "n": 12, "r": 6, "d": 3}
BCH = {"family": "mlc-bch", "n": 15, "levels": 2, "t": 1}
WORN = {"model": "flash", "pe_cycles": 3000}
SMALL_BLOCK = WORN | {"wordlines": 2, "cells_per_wordline": 24}


def one_row(code, channel, workload=None, method="monte-carlo", precision=0.3, drive=None, **stop):
    tables = {"codes": [code], "channel": channel, "workload": workload, "stop": stop}
    tables |= {"drive": drive, "estimator": {"method": method, "precision": precision}}
    return run({name: table for name, table in tables.items() if table}, workers=1).iloc[0]


def overlap(first, second):
    """Whether twice the intervals meet, as right results fail to once in thousands of seeds."""
    lows = [2 * row.bler_low - row.bler for row in (first, second)]
    return max(lows) <= min(2 * row.bler_high - row.bler for row in (first, second))


@pytest.mark.slow
def test_a_code_in_service_is_not_pushed_up_unless_it_rewrites():
    code = {"family": "rank-bch", "n": 255, "levels": 4, "t": 4}
    row = one_row(
        code, WORN | {"cells_per_wordline": 2550}, {"kind": "mixed"}, drive=LONE, words=50_000
    )
    assert row.bler_low < 0.008 * 2 and row.bler < 0.03
    assert row.programming == "fixed"


def test_the_rule_of_programming_is_a_column():
    @register("again")
    class Again(Workload):
        rewrites = True

        def process(self, block):
            yield from block.write()
            yield from block.read()

    rewriter = {"family": "rewrite", "n": 6, "r": 2}
    service = {"kind": "mixed", "hours": 5}
    for code, workload, rule in [
        (GROUPING, {}, "fixed"),
        (GROUPING, service, "fixed"),
        (GROUPING, service | {"gap": 0.5}, "push-up"),
        (GROUPING, service | {"programming": "push-to-top"}, "push-to-top"),
        (GROUPING, {"kind": "rewrite"}, "push-up"),
        (GROUPING, {"kind": "again"}, "push-up"),
        (rewriter, service, "push-up"),
        (BCH, {"kind": "rewrite"}, "fixed"),
    ]:
        assert one_row(code, SMALL_BLOCK, workload, words=1).programming == rule, workload
    assert pd.isna(one_row(GROUPING, {"model": "gaussian", "sigma": 0}, words=1).programming)


def test_the_metric_of_d_is_a_column():
    codes = [GROUPING, {"family": "kendall", "n": 5}, BCH]
    channel = {"model": "gaussian", "sigma": 0}
    table = run({"codes": codes, "channel": channel, "stop": {"words": 1}}, workers=1)
    assert table.metric.tolist() == ["ulam", "kendall", "hamming"]


@pytest.mark.slow
def test_the_sampler_and_counting_agree_on_a_ladder_of_retries():
    code = {"family": "mlc-bch", "n": 63, "levels": 4, "t": 8}
    point = code, WORN | {"read_retry": True}, {"hours": 8766}
    counted = one_row(*point, words=3 * 10**6)
    sampled = one_row(*point, method="rare-event", precision=0.6)
    # An accepted miscorrection, which the sampler cannot reach, would cost six of these words.
    assert counted.bler_low <= sampled.bler_high and 0 < sampled.bler_low <= counted.bler_high


def test_a_new_try_redraws_telegraph_noise_in_both_estimators():
    # With this noise alone, both tries have the same thresholds and fail independently.
    quiet = dict.fromkeys(("leakage", "coupling", "write_disturb", "read_disturb"), 0)
    noise = {"erase_sd": 0, "step": 0, "verify": [2.4], "telegraph_floor": 0.15}
    channel = {"model": "flash", "wordlines": 1} | quiet | noise
    code = {"family": "mlc-bch", "n": 15, "levels": 2, "t": 1}
    once = binom.sf(1, 15, math.exp(-0.5 / 0.15) / 2)
    single = one_row(code, channel, words=10**5)
    assert single.bler == pytest.approx(once, abs=4 * math.sqrt(once / single.words))
    for method in ("monte-carlo", "rare-event"):
        row = one_row(code, channel | {"read_retry": True}, method=method, errors=300)
        assert 2 * row.bler_low - row.bler < once**2 < 2 * row.bler_high - row.bler, method


def test_each_try_holds_the_block_for_its_own_time():
    code = {"family": "mlc-bch", "n": 255, "levels": 4, "t": 8}
    channel = WORN | {"wordlines": 4, "cells_per_wordline": 255, "read_retry": True}
    idle = {"kind": "mixed", "hours": 8766, "reads_per_hour": 0.02, "writes_per_hour": 0}
    row = one_row(code, channel, idle, drive=LONE, words=500)
    tries = row.senses / 3  # each applies a voltage to each valley
    assert tries > 1.1
    assert row.mean_latency_us == pytest.approx(75 * tries, rel=1e-3)
    assert row.read_time_us == pytest.approx(75 * tries)


def test_a_sweep_is_reported_but_does_not_hold_the_block():
    idle = {"kind": "mixed", "hours": 50, "writes_per_hour": 0}
    row = one_row(GROUPING, SMALL_BLOCK, idle, words=1)
    assert (row.senses, row.mean_latency_us) == (256, pytest.approx(75))


def test_the_estimator_tries_the_counts_that_a_decoder_claims_to_correct():
    @register_decoder("grouping", "boastful", reads="ranks", corrects=1, batched=True)
    def boastful(code, ranks):
        is_codeword = (ranks[:, None] == code.encode_batch(range(code.size))).all(2).any(1)
        return ranks, ~is_codeword

    code = GROUPING | {"decoder": "boastful"}
    one = one_row(code, {"model": "translocation", "count": 1}, errors=2000)
    rare = one_row(code, {"model": "translocation", "rate": 1e-7}, method="auto")
    assert rare.estimator == "rare-event"
    assert rare.bler == pytest.approx(12e-7 * one.bler, rel=0.15)
    assert overlap(one_row(code, {"model": "translocation", "count": 1}, None, "rare-event"), one)


@pytest.mark.parametrize("stuck", range(4))
def test_equal_levels_are_ordered_at_random(stuck):
    class Stuck(SimpleChannel):
        def transmit(self, ranks, rng):
            return np.where(np.arange(4) == stuck, 1.0, 1.0 - ranks)

    register("stuck")(Stuck)
    row = one_row({"family": "uncoded", "n": 4, "r": 2}, {"model": "stuck"}, words=3000)
    # Half of the words have the cell in the low rank, and then two of three tied cells are chosen.
    assert row.bler == pytest.approx(1 / 3, abs=4 * math.sqrt(2 / 9 / row.words))
    read = transmit(make_code("uncoded", n=4, r=2), [[1, 1, 0, 0]] * 200, Stuck())
    assert set(read.levels.ravel()) <= {0, 1} and len(set(map(tuple, read.orders))) > 1


def test_equal_levels_on_flash_are_ordered_at_random():
    # A raised neighbour lifts an erased cell by exactly one level.
    channel = {"model": "flash", "preset": "ideal", "coupling_bitline": 1, "wordlines": 2}
    words = [[0, 1], [1, 0]] * 500
    read = transmit(make_code("uncoded", n=2, r=1), words, channel | {"cells_per_wordline": 2})
    assert (read.levels[::2] == 1).all()
    assert read.orders[::2, 0].mean() == pytest.approx(0.5, abs=4 * 0.5 / math.sqrt(500))


@pytest.mark.slow
def test_failures_that_are_rare_at_any_temperature_are_found():
    code, keys = make_code("grouping", n=12, r=6, d=3), GROUPING | {"decoder": "median"}
    swaps = {"model": "translocation", "max_shift": 1}
    given = {count: one_row(keys, swaps | {"count": count}, words=10**7) for count in (4, 5, 6)}
    assert not any(one_row(keys, swaps | {"count": count}).errors for count in (2, 3))
    for rate in (1e-2, 1e-5):
        truth = sum(binom.pmf(count, code.n, rate) * row.bler for count, row in given.items())
        row = one_row(keys, swaps | {"rate": rate}, method="rare-event")
        assert row.bler == pytest.approx(truth, rel=0.6, abs=0) and pd.isna(row.warning)


def test_the_trial_of_auto_obeys_the_limit_on_words():
    seen = []

    @register_decoder("uncoded", "counting", reads="ranks", batched=True)
    def counting(code, ranks):
        seen.append(len(ranks))
        return ranks, False

    code = {"family": "uncoded", "n": 256, "r": 64, "decoder": "counting"}
    row = one_row(code, {"model": "gaussian", "sigma": 0.02}, method="auto", words=1500)
    assert (row.estimator, row.stop, row.errors) == ("monte-carlo", "words", 0)
    assert sum(seen) < 10_000  # a full trial takes 32,768 words or more


@pytest.mark.slow
def test_a_search_with_retries_and_few_words_finds_the_endurance_of_the_last_try():
    code = {"family": "mlc-bch", "n": 36440, "levels": 8, "t": 228, "layout": "pages"}
    channel = {"model": "flash", "preset": "ct-tlc-3d", "wordlines": 6, "read_retry": True}
    tables = {"codes": [code], "channel": channel | {"pe_cycles": [0, 40_000]}}
    tables |= {"workload": {"hours": 8766, "celsius": 30}, "stop": {"words": 1500}}
    (row,) = solve(tables, "pe_cycles", {"uber": 1e-15}, workers=1).itertuples()
    tables["channel"] |= {"read_retry": False}
    (alone,) = solve(tables, "pe_cycles", {"uber": 1e-15}, workers=1).itertuples()
    assert (row.outcome, alone.outcome) == ("found", "found")
    assert row.value == pytest.approx(alone.value, rel=0.02)


@pytest.mark.parametrize(
    ("workload", "method"),
    [
        ({}, "monte-carlo"),
        ({}, "auto"),
        ({"kind": "rewrite"}, "monte-carlo"),
        ({"kind": "mixed", "writes_per_hour": 1, "hours": 20}, "monte-carlo"),
    ],
)
def test_a_decoder_on_flash_is_within_16_calls_of_run(workload, method):
    package, depths = Path(inspect.getfile(run)).resolve().parents[2], []

    @register_decoder("uncoded", "deep", reads="ranks", batched=True)
    def deep(code, ranks):
        files = (Path(frame.filename).resolve() for frame in inspect.stack(0))
        folders = [package / name for name in ("simulator", "channels", "codes", "support")]
        ours = [file for file in files if any(map(file.is_relative_to, folders))]
        # A built-in decoder would be one call, in the place of those that wrap a plug-in.
        depths.append(1 + sum(file != ours[0] for file in ours))
        return ranks, False

    code = {"family": "uncoded", "n": 8, "r": 4, "decoder": "deep"}
    one_row(code, SMALL_BLOCK, workload, method, drive={"blocks": 10}, words=1)
    assert depths and 5 < min(depths) <= max(depths) <= 16
