"""timeline.csv: against the counts of a run, exact laws, and the workload's own schedule."""

import numpy as np
import pandas as pd
import pytest
from experiment_helpers import GROUPING, config, flash
from statistics_helpers import DEVIATIONS

from rankflash.codes import register
from rankflash.simulator import Workload, run, solve
from rankflash.simulator.block.controller import Controller
from rankflash.simulator.figures.layout import chart_figure
from rankflash.simulator.figures.side_charts import timeline_charts
from rankflash.simulator.results.saved_run import read_run

pytestmark = pytest.mark.usefixtures("no_figures")

BCH = {"family": "mlc-bch", "n": 256, "levels": 4, "t": 8}
SMALL = {"wordlines": 4, "cells_per_wordline": 192, "pe_cycles": 3000}


def watched(folder, tables):
    return run(tables, out=folder, workers=1), pd.read_csv(folder / "timeline.csv")


@pytest.mark.parametrize("code", [GROUPING, BCH])
def test_retention_starts_at_the_written_levels_and_ends_at_the_runs_error_rate(tmp_path, code):
    channel = flash(pe_cycles=8000, coupling=0, write_disturb=0)
    table, moments = watched(tmp_path, config(code, channel, {"hours": 8766}, words=2000))
    first, last = moments.iloc[0], moments.iloc[-1]
    assert len(moments) >= 20 and moments.hours.diff().min() > 0
    assert (first.hours, last.hours) == (0, pytest.approx(8766))
    assert (first.writes, last.writes, last.erases, last.scrubs) == (64, 64, 0, 0)
    # The erased level is normal. Rank 1 is uniform over a step of 0.3 V above 3.15 V.
    error = DEVIATIONS * 0.35 / (first.cells / 4) ** 0.5
    assert (first.mean_3, first.sd_3) == pytest.approx((1.4, 0.35), abs=error)
    assert first.mean_1 == pytest.approx(3.3, abs=error)
    assert moments.mean_0.is_monotonic_decreasing
    assert (moments.voltage_3 < moments.mean_0).all() and (moments.mean_1 < moments.voltage_3).all()
    assert last.voltage_3 < first.voltage_3 - 0.1
    assert first.rber_high < last.rber_low
    assert last.rber == pytest.approx(table.rber[0], abs=last.rber_high - last.rber_low)


def test_fixed_thresholds_stay_where_they_are(tmp_path):
    tables = config(BCH | {"thresholds": "fixed"}, flash(**SMALL), {"hours": 8766}, words=1)
    assert watched(tmp_path, tables)[1].voltage_3.nunique() == 1


def test_a_rewritten_block_climbs_write_by_write_to_its_erase(tmp_path):
    channel = flash(preset="ideal", levels=10, wordlines=2, cells_per_wordline=8)
    workload = {"kind": "rewrite", "programming": "push-to-top"}
    table, moments = watched(tmp_path, config(GROUPING | {"r": 48}, channel, workload, words=1))
    assert len(moments) >= 20
    assert moments.mean_0.is_monotonic_increasing
    assert moments.mean_0.iloc[[0, -1]].tolist() == [
        1,
        9,
    ]
    assert moments.erases.tolist() == [0] * (len(moments) - 1) + [table.erases_per_block[0]]


@pytest.mark.parametrize("blocks", [1, 16])
def test_scrubs_come_on_time_and_lower_the_error_rate(tmp_path, blocks):
    workload = {"kind": "mixed", "hours": 1050, "scrub_hours": 200, "writes_per_hour": 0}
    channel = flash(pe_cycles=10_000, wordlines=8, cells_per_wordline=4096)
    tables = config(GROUPING, channel, workload | {"reads_per_hour": 0.01}, words=1)
    _, moments = watched(tmp_path, tables | {"drive": {"blocks": blocks}})
    assert moments.scrubs.tolist() == (moments.hours // 200).tolist() == moments.erases.tolist()
    assert moments.pe_cycles.iloc[-1] == 10_005
    assert (moments.rber.diff()[moments.scrubs.diff() > 0] < 0).all()


def test_a_plugin_is_watched_and_looking_leaves_no_trace(tmp_path, monkeypatch):
    found = []  # reached through the block, since what a plug-in holds is part of its identity
    monkeypatch.setattr(Controller, "found", found, raising=False)

    @register("rewrite-twice")
    class Twice(Workload):
        rewrites = True

        def process(self, block):
            for hours in (30, 70):
                yield from block.write()
                yield from block.wait(hours=hours)
                yield from block.read()
            block.found.append(block.last_sensed.received)

    tables = config(GROUPING, flash(**SMALL), {"kind": "rewrite-twice"}, words=1)
    table, moments = watched(tmp_path / "watched", tables)
    assert np.diff(moments.hours).max() < 100 / 20 and moments.hours.iloc[-1] == pytest.approx(100)
    assert moments.writes.tolist() == np.where(moments.hours < 30, 4, 8).tolist()
    with_looks = found[-1]
    pd.testing.assert_frame_equal(table, run(tables, workers=1))
    monkeypatch.setattr(Controller, "peek", lambda *_: None)
    watched(tmp_path / "blind", tables)
    assert np.array_equal(found[-1], with_looks)


def test_a_long_sweep_watches_each_codes_last_point_and_leaves_no_stale_table(tmp_path):
    channel = flash(**SMALL | {"pe_cycles": list(range(1000, 6000, 1000))})
    _, moments = watched(tmp_path, config(GROUPING | {"d": [3, 4]}, channel, {}, words=1))
    table = pd.read_csv(tmp_path / "results.csv").loc[moments.point.unique()]
    assert table[["d", "channel.pe_cycles"]].to_numpy().tolist() == [[3, 5000], [4, 5000]]
    (chart,) = timeline_charts(read_run(tmp_path))
    assert "timeline.csv has 2 of the 10 points" in dict(chart.notes)
    run(config(GROUPING, {"model": "gaussian", "sigma": 0.1}, words=1), out=tmp_path, workers=1)
    assert not (tmp_path / "timeline.csv").exists()


@pytest.mark.slow
def test_a_solve_watches_the_point_nearest_its_answer(tmp_path):
    channel = flash(wordlines=1024, pe_cycles=[100, 20_000])
    tables = config(BCH, channel, {"hours": 100}) | {"estimator": {"method": "analytic"}}
    (wear,) = solve(tables, "pe_cycles", {"uber": 1e-9}, out=tmp_path, workers=1).value
    moments, points = (pd.read_csv(tmp_path / f"{name}.csv") for name in ("timeline", "results"))
    nearest = (points["channel.pe_cycles"] - wear).abs().idxmin()
    assert set(moments.point) == {nearest}
    assert moments.writes.max() == 2**19 // 1024


def test_the_figure_shows_the_table(tmp_path):
    _, moments = watched(tmp_path, config(BCH, flash(**SMALL), {"hours": 100}, words=1))
    (chart,) = timeline_charts(read_run(tmp_path))
    levels, _, events = chart_figure(chart).axes
    drawn = [line.get_ydata() for line in levels.lines]
    columns = [f"mean_{rank}" for rank in range(4)] + [f"voltage_{k}" for k in (1, 2, 3)]
    assert np.transpose(drawn) == pytest.approx(moments[columns].to_numpy())
    lanes = [label.get_text() for label in events.get_yticklabels()]
    assert lanes == ["4 writes", "0 erases", "0 scrubs"]
