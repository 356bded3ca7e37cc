"""[drive] beside `retention` and `rewrite`: write amplification, and what `solve` makes of it."""

import re

import numpy as np
import pandas as pd
import pytest
from experiment_helpers import LONE, config, flash, one_row, uncoded
from scipy.optimize import brentq
from scipy.special import lambertw

from rankflash.simulator import compare, merge, run, solve
from rankflash.simulator.results.solved import drive_columns
from rankflash.simulator.running import job

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
BLOCK = flash("none", cells_per_wordline=8)
BCH = {"family": "mlc-bch", "n": 255, "levels": 4, "t": 8}
WEARING = flash(pe_cycles=[0, 20_000], wordlines=8, cells_per_wordline=255)
TARGET = {"bler": 1e-6}


def amplification(**drive):
    return one_row(uncoded(8, 2), BLOCK, drive=drive, words=1)


@pytest.mark.parametrize("spare", [0.07, 0.1, 0.2])
def test_fifo_meets_its_exact_formula(spare):
    a = 1 / (1 - spare)
    exact = a / (a + lambertw(-a * np.exp(-a)).real)
    row = amplification(collector="fifo", spare=spare)
    assert row.write_amplification == pytest.approx(exact, rel=0.003)
    assert 0 < row.write_amplification_high - row.write_amplification_low < 0.005 * exact


@pytest.mark.slow
@pytest.mark.parametrize(
    ("traffic", "spare", "zones"),
    [("hot-cold", spare, [(0.2, 0.8), (0.8, 0.2)]) for spare in (0.07, 0.1, 0.2)]
    + [("jesd219", 0.1, [(0.05, 0.5), (0.15, 0.3), (0.8, 0.2)])],
)
def test_fifo_meets_its_formula_for_uneven_traffic(traffic, spare, zones):
    def excess(a):
        # A page survives a round of the drive with the chance exp(-x), and is then copied.
        rounds = ((share, share / pages / (1 - spare) / a) for pages, share in zones)
        return sum(share / -np.expm1(-x) for share, x in rounds) - a

    row = amplification(collector="fifo", spare=spare, traffic=traffic)
    assert row.write_amplification == pytest.approx(brentq(excess, 1, 20), rel=0.003)


@pytest.mark.parametrize(("spare", "limit"), [(0.07, 6.616), (0.1, 4.821), (0.2, 2.599)])
def test_greedy_meets_the_limit_of_a_large_drive(spare, limit):
    assert amplification(spare=spare).write_amplification == pytest.approx(limit, rel=0.003)


@pytest.mark.parametrize(
    ("writes", "spare", "expected"), [(2, 0.1, 1.108), (3, 0.1, 0.571), (3, 0.2, 0.443)]
)
def test_a_page_takes_the_writes_that_rewrite_finds(writes, spare, expected):
    # Some one of 64 words needs a level more at every write.
    channel = flash(preset="ideal", levels=writes + 1, wordlines=64, cells_per_wordline=2)
    row = one_row(uncoded(2, 1), channel, {"kind": "rewrite"}, drive={"spare": spare}, erases=500)
    assert row.writes_per_erase == writes
    assert row.write_amplification == pytest.approx(expected, rel=0.01)
    # Its interval holds that of the writes, each of which saves more than its share.
    unseen = row.writes_per_erase_high / writes
    assert row.write_amplification / row.write_amplification_low > unseen


def test_a_block_that_is_cut_to_save_time_keeps_its_drive():
    channel = BLOCK | {"wordlines": [2, 64, 128]}
    table = run(config(uncoded(8, 2), channel, drive={"spare": 0.1}, words=1), workers=1)
    cut, whole, larger = table.write_amplification
    assert cut == whole == pytest.approx(4.821, rel=0.003) and larger > whole
    assert table.warning.isna().all()


@pytest.mark.parametrize("workload", [{"kind": "rewrite"}, {"kind": "mixed", "hours": 1}])
def test_a_cut_block_that_is_rewritten_warns_of_its_drive(workload):
    channel, drive = BLOCK | {"wordlines": [2, 64]}, {"blocks": 16}
    table = run(config(BCH, channel, workload, drive, words=1), workers=1)
    assert ["overstate tbw" in str(each) for each in table.warning] == [True, False]


def test_a_lone_block_is_erased_for_every_write():
    row = amplification(**LONE)
    assert (row.spare_share, row.write_amplification, row.write_amplification_high) == (0, 64, 64)


@pytest.mark.slow
def test_a_sweep_of_drives_simulates_the_cells_once(tmp_path, monkeypatch, no_figures):
    tasks, run_batches = [], job.run_batches
    monkeypatch.setattr(job, "run_batches", lambda *a: tasks.append(a) or run_batches(*a))
    tables = config(BCH, WEARING, {"hours": 8766})
    (bare,) = solve(tables, "pe_cycles", TARGET, workers=1).itertuples()
    alone, tasks[:] = len(tasks), []
    tables["drive"] = {"spare": [0.1, 0.2], "capacity_gb": 960, "years": 3}
    table = solve(tables, "pe_cycles", TARGET, workers=1, out=tmp_path)
    assert len(tasks) == alone and table.value.tolist() == [bare.value] * 2
    assert table["drive.spare"].tolist() == [0.1, 0.2] and "tbw" not in bare._fields
    for (_, row), spare in zip(table.iterrows(), (0.1, 0.2), strict=True):
        host_bits = row.bits_per_cell * row.value / row.write_amplification
        cells = 960e9 * 8 / (row.bits_per_cell * (1 - spare))
        assert row.host_bits_per_cell == pytest.approx(host_bits)
        assert row.tbw == pytest.approx(host_bits * cells / 8e12)
        assert row.dwpd == pytest.approx(row.tbw / 0.96 / (3 * 365))
        assert row.tbw_low / row.tbw == pytest.approx(
            row.value_low / row.value * row.write_amplification / row.write_amplification_high
        )
        assert row.write_amplification_high > row.write_amplification
    results = pd.read_csv(tmp_path / "results.csv")
    assert (results.groupby("point_id")["drive.spare"].nunique() == 2).all()
    listed = pd.read_csv(tmp_path / "pages.csv").point.unique()
    assert listed.tolist() == results.index[results["drive.spare"] == 0.1].tolist()
    comparison = compare(tmp_path)
    assert comparison.solved.tbw.tolist() == pytest.approx(table.tbw.tolist())
    assert [line[:15] for line in comparison.answer[1:3]] == ["With spare 0.1:", "With spare 0.2:"]


@pytest.mark.slow
def test_parity_costs_spare_room_and_compare_ranks_by_what_is_left():
    codes = [BCH | {"label": f"t={t}", "t": t} for t in (6, 9, 12)]
    tables = config(codes, WEARING, {"hours": 8766}, {"user_bits_per_cell": 1.55})
    table = solve(tables, "pe_cycles", TARGET, workers=1).set_index("code", drop=False)
    assert table.spare_share.tolist() == pytest.approx(list(1 - 1.55 / table.bits_per_cell))
    winner = table.host_bits_per_cell.idxmax()
    assert winner != table.lifetime_bits_per_cell.idxmax()
    assert compare(table).answer[1].startswith(f"“{winner}” takes the most host writes")


def test_the_host_bits_are_the_integral_over_wear():
    row = {"bits_per_cell": 2, "spare_share": 0.1}
    curve = [
        row
        | {"channel.pe_cycles": wear, "write_amplification": value}
        | {"write_amplification_low": value / 1.1, "write_amplification_high": value * 1.1}
        for wear, value in [(0, 0.5), (100, 1), (300, 4)]
    ]
    found = drive_columns(curve, [200, 150, 300])
    assert found["host_bits_per_cell"] == pytest.approx(2 * (100 * 1.5 + 100 * (1 + 0.625) / 2))
    assert found["host_bits_per_cell_low"] == pytest.approx(2 * (100 + 50 / 4) / 1.1)
    assert found["host_bits_per_cell_high"] == pytest.approx(2 * (200 + 200) * 1.1)
    assert found["write_amplification"] == pytest.approx(2 * 200 / found["host_bits_per_cell"])
    assert "tbw" not in found


def test_a_merge_keeps_each_drives_row_and_pools_their_counts(tmp_path, no_figures):
    for seed, spare in enumerate([0.1, 0.2]):
        tables = config(uncoded(8, 2), BLOCK, drive={"spare": spare}, words=1)
        words = run(tables, workers=1, seed=seed, out=tmp_path / str(seed)).words[0]
    table = merge([tmp_path / "0", tmp_path / "1"], out=tmp_path / "both")
    assert table.words.tolist() == [2 * words] * 2
    assert table.write_amplification.round(1).tolist() == [4.8, 2.6]


@pytest.mark.parametrize(
    "drive",
    [
        {"spare": 0},
        {"blocks": 7},
        {"blocks": 1, "spare": 0.1},
        {"blocks": 3, "spare": 0.3},
        {"user_bits_per_cell": 2},
        {"user_bits_per_cell": 1.4, "blocks": 20},
    ],
)
def test_an_impossible_drive_is_refused_with_the_nearest_that_works(drive):
    with pytest.raises(ValueError, match="nearest that works") as refusal:
        amplification(**drive)
    fixes = re.findall(r"(\w+) = ([\d.]*\d)", str(refusal.value).partition("nearest")[2])
    for key, value in fixes:
        assert amplification(**drive | {key: float(value)}).write_amplification > 1
    assert fixes


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"drive": {"spare": 0.1, "user_bits_per_cell": 1}}, "takes the place of spare"),
        ({"drive": {"spare": 10}}, "drive.spare = 10 is not allowed"),
        ({"drive": {"spare": 0.999999}}, "none of its 65,536 pages"),
        ({"drive": {"blocks": 1e6}}, "Set blocks = 262144 or fewer"),
        ({"drive": {"collector": "gready"}}, "Did you mean 'greedy'"),
        ({"drive": {"scrub_hours": 5}}, r"Move it under \[workload\]"),
        ({"workload": {"spare": 0.2}}, r"Move it under \[drive\]"),
        ({"drive": {}, "channel": {"model": "gaussian", "sigma": 1}}, r"\[drive\] is for model"),
    ],
)
def test_wrong_keys_of_a_drive_are_refused(tables, words):
    with pytest.raises(ValueError, match=words):
        run(config(uncoded(8, 2), BLOCK) | tables, workers=1)
