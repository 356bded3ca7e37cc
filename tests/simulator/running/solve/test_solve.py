"""`solve` from end to end, against exact answers."""

import json
import math
from pathlib import Path

import pandas as pd
import pytest
from experiment_helpers import config, uncoded
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri
from scipy.stats import binom

from rankflash.simulator import compare, solve
from rankflash.simulator.running import experiment

PAIR = uncoded(2, 1)
NOISE = {"model": "gaussian", "sigma": [0.05, 0.5]}


def sigma_of_pair(bler):
    """Two cells, 1 apart, swap when the difference of their noises passes 1."""
    return -1 / (math.sqrt(2) * ndtri(bler))


def solved_row(tables, key, target, **options):
    (row,) = solve(tables, key, target, **{"workers": 1} | options).itertuples()
    return row


@pytest.mark.slow
def test_counting_covers_the_exact_sigma():
    rows = [solved_row(config(PAIR, NOISE), "sigma", {"bler": 1e-3}, seed=s) for s in range(10)]
    assert {row.estimator for row in rows} == {"monte-carlo"}
    assert sum(row.value_low <= sigma_of_pair(1e-3) <= row.value_high for row in rows) >= 8
    # On binomial counts this ratio averages 1.07, and passes 1.1 in one search of ten.
    assert sum(row.value_high / row.value_low for row in rows) / len(rows) < 1.09


@pytest.mark.slow
def test_a_rate_too_low_to_count_is_reached_by_rare_event():
    row = solved_row(config(PAIR, NOISE | {"sigma": [0.11, 0.13]}), "sigma", {"bler": 1e-9})
    assert (row.outcome, row.estimator) == ("found", "rare-event")
    assert row.value_low <= sigma_of_pair(1e-9) <= row.value_high < 1.01 * row.value_low


def test_a_column_that_falls_with_its_key():
    channel = {"model": "gaussian", "snr_db": [-5, 20]}
    row = solved_row(config(PAIR, channel), "channel.snr_db", "bler=1e-3")
    assert row.value_low <= 10 * math.log10(0.25 / sigma_of_pair(1e-3) ** 2) <= row.value_high


def test_a_whole_key_gives_what_the_code_is_proven_to_correct():
    code = {"family": "grouping", "n": 12, "r": 6, "d": 3}
    row = solved_row(
        config(code, {"model": "translocation", "count": [0, 9]}), "count", "bler=1e-3"
    )
    assert (row.value, row.value_low, row.value_high) == (1, 1, 1)


def test_a_target_that_no_estimator_reaches_is_not_established():
    code = {"family": "mlc-ldpc", "levels": 2, "n": 576, "rate": 0.5}
    tables = config(code, NOISE | {"sigma": [0.1, 0.8]}, words=300)
    with pytest.warns(UserWarning, match="no estimator reaches the target.*stop.words"):
        row = solved_row(tables, "sigma", {"uber": 1e-15})
    assert row.outcome == "not established"
    assert math.isnan(row.value) and math.isnan(row.value_low)
    assert 0.3 < row.value_high < 0.5


def test_a_limit_that_spoils_the_precision_is_named():
    with pytest.warns(UserWarning, match="wider than precision asks, because of stop.errors"):
        tables = config(PAIR, NOISE, errors=20) | {"estimator": {"precision": 0.05}}
        row = solved_row(tables, "sigma", "bler=1e-4")
    assert row.value_low <= sigma_of_pair(1e-4) <= row.value_high


@pytest.mark.slow
def test_interrupting_and_more_workers_change_nothing(tmp_path, monkeypatch, no_figures):
    arguments = config([PAIR, uncoded(4, 2)], NOISE), "sigma", "bler=1e-4"
    solve(*arguments, out=tmp_path / "whole", workers=1)
    run, ticks = experiment.run_here, iter(range(20))

    def interrupt():
        if next(ticks, None) is None:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(experiment, "run_here", lambda jobs, tick: run(jobs, interrupt))
        solve(*arguments, out=tmp_path / "broken", workers=1)
    assert "interrupted" in (tmp_path / "broken/solved.csv").read_text()
    solve(*arguments, out=tmp_path / "broken", workers=2)
    for name in ("solved.csv", "results.csv"):
        assert (tmp_path / "broken" / name).read_text() == (tmp_path / "whole" / name).read_text()
    solve(*arguments, out=tmp_path / "broken", workers=1)
    assert json.loads((tmp_path / "broken/run.json").read_text())["simulation_seconds"] == 0


@pytest.mark.slow
def test_more_bits_per_erase_can_be_fewer_over_a_life(tmp_path, no_figures):
    bch = {"n": 255, "levels": 4}
    codes = [bch | {"family": "rank-bch", "t": 12}, bch | {"family": "mlc-bch", "t": 14}]
    channel = {"model": "flash", "preset": "planar-mlc", "pe_cycles": [1500, 20_000]}
    tables = config(codes, channel, {"kind": "rewrite", "gap": 0.4, "hours": 8766})
    tables["estimator"] = {"precision": 0.6}
    with pytest.warns(UserWarning, match="differ"):
        table = solve(tables, "pe_cycles", {"page_error_rate": 0.1}, out=tmp_path, workers=1)
    ranks, levels = table.itertuples()
    # Long sweeps of direct simulation give these.
    for row, cycles, bits in [(ranks, 2218, 6790), (levels, 8760, 13_200)]:
        assert row.value_low <= cycles <= row.value_high
        assert row.lifetime_bits_per_cell_low <= bits <= row.lifetime_bits_per_cell_high
    assert ranks.lifetime_bits_per_cell_high < levels.lifetime_bits_per_cell_low
    assert ranks.lifetime_bits_per_cell / ranks.value == pytest.approx(3.06, rel=0.02)
    assert levels.lifetime_bits_per_cell == pytest.approx(levels.bits_per_cell * levels.value)
    assert levels.lifetime_bits_by_swing == pytest.approx(levels.lifetime_bits_per_cell)
    assert ranks.lifetime_bits_by_swing < 0.6 * ranks.lifetime_bits_per_cell
    for term in ("windows differ", "program steps differ", "perfect read", "known from the model"):
        assert term in ranks.unequal_terms
    points = pd.read_csv(tmp_path / "results.csv")
    assert points["channel.pe_cycles"][0] == 0  # the writes are counted from a new device on
    with pytest.warns(UserWarning, match="differ"):
        answer = compare(tmp_path).answer
    assert "stores the most over its life" in " ".join(answer)


def test_the_returned_table_compares_as_its_folder_does(tmp_path, no_figures):
    codes = [{"family": "uncoded", "n": n, "r": n // 2} for n in (2, 8)]
    config = {"codes": codes, "channel": {"model": "gaussian", "sigma": [0.1, 0.5]}}
    table = solve(config, "sigma", "bler=0.01", workers=1, out=tmp_path)
    ranking = compare(table, "bler=0.01", out=tmp_path / "report")
    assert ranking.answer == compare(tmp_path).answer
    assert ranking.value.tolist() == table.value.tolist()
    assert "word error rate 0.01" in (tmp_path / "report" / "compare.tex").read_text()
    with pytest.raises(ValueError, match="answers only for its own target"):
        compare(table, "bler=0.1")


@pytest.mark.slow
def test_the_command_prints_the_answer_and_writes_its_folder(cli):
    Path("a.toml").write_text(
        '[[codes]]\nfamily = "uncoded"\nn = 2\nr = 1\n'
        '[channel]\nmodel = "gaussian"\nsigma = [0.2, 0.5]\n'
    )
    done = cli("solve", "a.toml", "--for", "sigma", "--target", "bler=0.01", "--workers", "1")
    assert done.returncode == 0
    printed = float(done.stdout.splitlines()[1].split()[4])
    assert printed == pytest.approx(sigma_of_pair(0.01), rel=0.05)
    folder = Path("results/a-solved")
    assert pd.read_csv(folder / "results.csv")["channel.sigma"].is_monotonic_increasing
    assert list(folder.glob("bler*.png"))
    command = json.loads((folder / "run.json").read_text())["command"]
    assert command == "rankflash solve a.toml --for channel.sigma --target bler=0.01"


@pytest.mark.parametrize(
    ("channel", "key", "target", "message"),
    [
        (NOISE, "hours", "bler=0.1", r"solve for sigma, or add a line like hours = \[LOW"),
        (NOISE, "n", "bler=0.1", r"neither \[channel\] nor \[workload\] sets 'n'"),
        (NOISE | {"sigma": 0.1}, "sigma", "bler=0.1", "channel.sigma needs two values"),
        (NOISE, "model", "bler=0.1", "is not a number"),
        ([NOISE, {"model": "translocation", "count": 1}], "sigma", 0.1, "gives sigma no range"),
        (NOISE | {"read_voltages": [0, 3]}, "read_voltages", 0.1, r"besides 0 \(perfect read\)"),
        (NOISE, "sigma", "bleer=0.1", "Did you mean 'bler'"),
        (NOISE, "sigma", "words=100", "unknown column 'words'"),
        (NOISE, "sigma", "bler=2", "between 0 and 1"),
        (NOISE, "sigma", "writes_per_erase=2", "no point has a value of writes_per_erase"),
    ],
)
def test_bad_input_names_the_fix(channel, key, target, message):
    with pytest.raises(ValueError, match=message):
        solve(config(PAIR, channel), key, target, workers=1)


def test_bch_at_a_drives_target_is_found_within_half_a_percent():
    n, t = 1023, 10
    exact = brentq(lambda sigma: binom.logsf(t, n, ndtr(-0.5 / sigma)) - math.log(1e-15), 0.1, 0.3)
    code = {"family": "mlc-bch", "n": n, "levels": 2, "t": t}
    row = solved_row(config(code, NOISE), "sigma", {"bler": 1e-15})
    assert row.estimator == "analytic"
    assert row.value_low <= exact <= row.value_high < 1.005 * row.value_low
