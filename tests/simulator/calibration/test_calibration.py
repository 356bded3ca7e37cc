"""Calibration against known constants, real simulation, and rows that it has not seen."""

import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from experiment_helpers import config, flash, one_row, uncoded
from scipy import stats
from statistics_helpers import assert_mean

from rankflash.channels.flash.channel import Flash
from rankflash.channels.flash.device_file import read_device
from rankflash.experiments.chips import CHIPS
from rankflash.simulator import calibrate, run
from rankflash.simulator.calibration import report
from rankflash.simulator.calibration.fit import fit_device
from rankflash.simulator.calibration.measurements import (
    RATE,
    RBER,
    Condition,
    Measurements,
    with_defaults,
)
from rankflash.simulator.calibration.parameters import unidentifiable
from rankflash.simulator.calibration.predictions import Predictor, cell_error_rate, checked, predict
from rankflash.simulator.calibration.read import read_measurements
from rankflash.simulator.calibration.report import fit_warnings
from rankflash.simulator.figures.layout import chart_figure

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:.*(too few to fix|outside)")]
PLANAR = Flash().file


def fitted(file):
    return {name: file.constants[name] for name in file.status if file.status[name] == "fitted"}


def grid(**columns):
    """A row for each combination of the columns' values."""
    values = itertools.product(*map(np.atleast_1d, columns.values()))
    return with_defaults(pd.DataFrame(values, columns=list(columns)))


def measured(targets, preset="planar-mlc", **constants):
    return Measurements(targets.assign(value=predict(targets, Flash(preset, **constants).device)))


@pytest.mark.parametrize(("r", "sd"), [(1, 0.4), (8, 0.25), (8, 1.0), (600, 0.7)])
def test_the_misread_formula_matches_sorting(r, sd):
    centres, stored = np.array([3.0, 2, 1, 0]), np.repeat(np.arange(4), r)
    # One cell in 50 falls two ranks, which moves the cells between as well.
    grid = np.linspace(-8, 9, 1500) - centres[:, None]
    masses = 0.98 * stats.norm.pdf(grid, 0, sd) + 0.02 * stats.norm.pdf(grid, -2, sd)
    rng, shape = np.random.default_rng(0), (400_000 // r, 4 * r)
    levels = rng.normal(centres[stored], sd, shape) - 2 * (rng.random(shape) < 0.02)
    wrong = stored[np.argsort(-levels, axis=1)] != stored
    assert_mean(wrong.mean(axis=1), cell_error_rate(masses / masses.sum(axis=1)[:, None], r))


@pytest.mark.parametrize(
    ("preset", "at"),
    [
        ("planar-mlc", Condition(3000, 100, 20_000, celsius=55)),
        ("tlc-2017", Condition(2000, 720, m=8, r=4)),
    ],
)
def test_the_predicted_cell_error_rate_matches_simulation(preset, at):
    workload = {"kind": "retention", "hours": at.hours, "reads": at.reads, "celsius": at.celsius}
    channel = flash(preset=preset, pe_cycles=at.pe_cycles)
    row = one_row(uncoded(at.m * at.r, at.r), channel, workload, words=2e6 // at.r)
    (expected,) = predict(grid(quantity=RATE, **at._asdict()), Flash(preset).device)
    counting = 4 * (3 / (expected * row["words"] * at.m * at.r)) ** 0.5
    assert row["cell_error_rate"] == pytest.approx(expected, rel=counting + 0.02)


def test_the_command_recovers_constants_from_the_levels_of_a_run(cli, tmp_path):
    truth = {"leak_mean": 6e-4, "erase_sd": 0.3, "telegraph_scale": 5e-4}
    workload = {"kind": "retention", "hours": [24, 8766]}
    channel = flash(pe_cycles=[500, 8000], **truth)
    run(config(uncoded(256, 64), channel, workload, words=4000), out="run", workers=1)
    done = cli("calibrate", "run/levels.csv", "--out", "new/chip.toml")
    assert done.returncode == 0 and "RMS residual" in done.stderr
    assert done.stderr.count("warning") == done.stderr.count("has only two values") == 2
    file = read_device(tmp_path / "new/chip.toml")
    assert {name: fitted(file)[name] for name in truth} == pytest.approx(truth, rel=0.05)
    for name, value in (PLANAR.constants | truth).items():
        assert file.constants[name] == pytest.approx(value, rel=0.1), name
    assert file.fitted_range == {"pe_cycles": (500, 8000), "hours": (24, 8766), "reads": (0, 0)}
    assert "disturb_rate" in done.stdout.partition("The data cannot determine")[2]
    assert file.status["disturb_rate"] == "assumed"
    table = pd.read_csv("new/chip-residuals.csv")
    assert len(table) == 32 and np.allclose(table["simulated"], table["measured"], atol=0.01)
    assert (tmp_path / "new/chip-fit.png").read_bytes().startswith(b"\x89PNG")


def test_levels_at_one_condition_are_drawn_against_their_rank(tmp_path):
    (tmp_path / "one.csv").write_text("pe_cycles,rank,mean\n500,0,4.0\n500,1,3.4\n500,2,2.8\n")
    chip = calibrate(tmp_path / "one.csv", tmp_path / "one.toml", fit="verify")
    picture = (tmp_path / "one-fit.svg").read_text()
    assert all(text in picture for text in ("Rank", "Mean (V)", "500 cycles"))
    assert len(chip.residuals) == 3 and list(chip.fitted) == ["verify"]
    assert [each.split()[0] for each in chip.warnings] == ["pe_cycles"]


def test_constants_are_recovered_from_error_rates(tmp_path):
    truth = {"leak_mean": 7e-4, "disturb_rate": 3e-4}
    workload = {"kind": "retention", "hours": [0, 8766], "reads": [0, 30_000]}
    channel = flash(pe_cycles=[1000, 8000], **truth)
    table = run(config(uncoded(256, 64), channel, workload, words=20_000), workers=1)
    table.to_csv(tmp_path / "rates.csv", index=False)
    fit = fit_device(read_measurements(tmp_path / "rates.csv"), PLANAR)
    assert fitted(fit.file) == pytest.approx(truth, rel=0.1)


def test_constants_that_mimic_each_other_are_not_called_fitted():
    # At one wear, only the product of the size and the power of the wear shows.
    targets = grid(pe_cycles=3000, hours=[10, 1000, 1e5], quantity="mean", rank=0)
    data = measured(targets, leak_mean=8e-4)
    assert fitted(fit_device(data, PLANAR, ["leak_mean"]).file) == pytest.approx(
        {"leak_mean": 8e-4}, rel=0.01
    )
    assert not fitted(fit_device(data, PLANAR, ["leak_mean", "leak_mean_exponent"]).file)


def test_a_poor_fit_and_a_failed_check_are_reported():
    data = Measurements(grid(pe_cycles=[0, 9000], quantity=RATE).assign(value=[0.02, 1e-4]))
    fit = fit_device(data, PLANAR, ["erase_sd"], {"step": 0.25, "leak_mean": None})
    assert (fit.device.step, fit.file.status["step"]) == (0.25, "assumed")
    model = predict(data.rows, fit.device)
    rows = data.rows.assign(model=model, simulated=model, simulated_cells=10**8)
    (warning,) = fit_warnings(rows, fit.device.pitch)
    assert "far from 2 of 2" in warning
    assert "disagrees" in fit_warnings(rows.assign(simulated=2 * model), fit.device.pitch)[1]


@pytest.mark.parametrize(
    ("hours", "shapes"),
    [
        ([0, 24], set()),
        ([24, 8766], {"leak_time_exponent"}),
        ([24, 720, 8766], {"leak_time_exponent", "leak_gain_time_exponent", "leak_hours"}),
    ],
)
def test_few_ages_free_few_constants_of_the_clock(hours, shapes):
    means = grid(pe_cycles=3000, hours=hours, quantity="mean", rank=0, value=3.9)
    held = unidentifiable(Measurements(means), redrawn=False)
    assert {"leak_time_exponent", "leak_gain_time_exponent", "leak_hours"} - held == shapes


def test_deviations_at_one_wear_are_not_put_down_to_wear():
    targets = grid(pe_cycles=[0, 2000], quantity=["mean", "sd"], rank=range(4))
    targets = targets.query("pe_cycles > 0 or quantity == 'mean'")
    data = measured(targets, erase_mean_wear=0.2, erase_sd_wear=0.05)
    assert "erase_sd_wear" in unidentifiable(data, redrawn=False)
    assert fitted(fit_device(data, PLANAR).file) == pytest.approx(
        {"erase_mean_wear": 0.2, "erase_sd": 0.35 + 2 * 0.05}, rel=0.03
    )


@pytest.mark.parametrize(("preset", "m"), list(zip(CHIPS, (4, 8, 8, 16), strict=True)))
def test_the_presets_never_improve_with_wear_age_or_reads(preset, m):
    stresses = {"pe_cycles": (0, 1000, 3000, 8000), "hours": (0, 24, 720, 35_000)}
    targets = grid(**stresses, reads=(0, 10_000, 50_000), m=m, quantity=RATE)
    device = Flash(preset).device
    logarithms = np.log(Predictor(targets, device).quick(device)).reshape(4, 4, 3)
    assert all(np.diff(logarithms, axis=axis).min() > -0.02 for axis in range(3))


def test_levels_in_other_units_without_the_erased_one_get_a_plan_of_their_own(tmp_path):
    rows = pd.DataFrame({"rank": range(7), "mean": range(4000, 500, -500), "sd": 70})
    rows.to_csv(tmp_path / "lab.csv", index=False)
    data = read_measurements(tmp_path / "lab.csv")
    fit = fit_device(data, PLANAR)
    assert len(fit.device.verify) == 7 and fit.file.status["erase_mean"] == "assumed"
    assert predict(data.rows, fit.device) == pytest.approx(data.rows["value"].tolist(), rel=0.02)


@pytest.mark.parametrize(
    ("verify", "step"),
    [((2.55, 2.8, 3.0, 3.27, 3.45, 3.73, 3.93), 0.15), ((2.6, 3.4), 0.2), ((3.6,), 0.25)],
)
def test_other_ranks_in_the_bases_window_get_a_plan_of_their_own(verify, step):
    m = len(verify) + 1
    targets = grid(pe_cycles=1000, hours=[24, 8760], m=m, quantity=["mean", "sd"], rank=range(m))
    fit = fit_device(measured(targets, verify=list(verify), step=step), PLANAR, ["step"])
    assert fitted(fit.file)["verify"] == pytest.approx(verify, abs=0.003)
    assert fitted(fit.file)["step"] == pytest.approx(step, rel=0.02)
    assert fit.file.unit == "V"


def test_the_highest_rank_may_be_missing_if_the_ranks_are_stated(tmp_path):
    rows = measured(grid(pe_cycles=1000, quantity="mean", rank=[1, 2, 3]), erase_mean=1.2).rows
    rows.assign(mean=rows["value"])[["pe_cycles", "rank", "mean"]].to_csv(tmp_path / "lab.csv")
    fit = fit_device(read_measurements(tmp_path / "lab.csv", ranks=4), PLANAR)
    assert fitted(fit.file) == pytest.approx({"erase_mean": 1.2}, abs=0.01)


@pytest.mark.parametrize("by_state", [True, False])
def test_constants_are_recovered_from_histograms(tmp_path, no_figures, by_state):
    # A tail of 0.08 is too short for this sample to tell it from more telegraph noise.
    truth = {"erase_sd": 0.25, "leak_mean": 6e-4, "low_tail": 0.14, "program_sd": 0.04}
    # Only a point's first batches fill the histograms, so one large block gives the sample.
    channel = flash(pe_cycles=3000, cells_per_wordline=2**15, **truth)
    tables = config(uncoded(256, 64), channel, {"hours": [0, 8766]}, words=8000, errors=10**9)
    run(tables, out=tmp_path, workers=1)
    source = tmp_path / "level_histogram.csv"
    if not by_state:
        table = pd.read_csv(source).groupby(["point", "level"], as_index=False)["cells"].sum()
        lab = {"P/E": 3000, "Hours": 8766 * table["point"], "Vth": table["level"]}
        pd.DataFrame(lab | {"Count": table["cells"]}).to_csv(source := tmp_path / "lab.csv")
    fit = fit_device(read_measurements(source), PLANAR, () if by_state else list(truth))
    found = fitted(fit.file)
    # Where the states are mixed, the tail has a standard error of 0.0075.
    tail = pytest.approx(truth.pop("low_tail"), abs=0.008 if by_state else 3 * 0.0075)
    assert found.pop("low_tail") == tail
    assert found == pytest.approx(truth, rel=0.1)


def test_constants_and_wordlines_are_recovered_from_bit_error_rates(tmp_path, no_figures):
    profile = {"width_by_wordline": [0.9, 1.1] * 4, "drift_by_wordline": [1.2] * 4 + [0.8] * 4}
    truth = {"leak_mean": 8e-4, "activation_ev": 0.8}
    code = {"family": "mlc-bch", "n": 256, "levels": 4, "t": 1, "thresholds": ["tracking", "fixed"]}
    channel = flash(
        pe_cycles=6000, wordlines=8, cells_per_wordline=8192, coupling=0, **truth, **profile
    )
    workload = {"hours": 500, "celsius": [25, 55]}
    run(config(code, channel, workload, words=12_000, errors=10**9), out=tmp_path, workers=1)
    data = read_measurements(tmp_path / "wordlines.csv")
    found = fit_device(data, PLANAR, [*truth, *profile], {"coupling": 0}).file.constants
    assert {name: found[name] for name in truth} == pytest.approx(truth, rel=0.1)
    for name, factors in profile.items():
        assert found[name] == pytest.approx(factors, rel=0.08), name


def test_a_chip_with_other_levels_is_fitted_from_its_valleys():
    valleys = grid(pe_cycles=1000, hours=[24, 720, 3000, 8760], m=8, valley=range(1, 8))
    flat = {"width_by_wordline": (), "drift_by_wordline": ()}
    rows = measured(valleys.assign(quantity=RBER, read="optimal"), "ct-tlc-3d", **flat).rows
    fit = fit_device(Measurements(rows.query("hours != 3000")), PLANAR)
    between = rows.query("hours == 3000")
    assert predict(between, fit.device) == pytest.approx(between["value"].tolist(), rel=0.2)


def test_the_quick_and_exact_models_and_the_check_agree():
    device = Flash(
        "tlc-2017", low_tail=12, width_by_level=(1, 1.2), gray="2-3-2", wordlines=4
    ).device
    at = Condition(2000, 720, 5000, m=8)._asdict()
    parts = grid(**at, read=["optimal", "default"], page=[np.nan, 2], valley=[np.nan, 7])
    targets = parts.assign(quantity=RBER, value=1.0)
    rows = checked(Measurements(targets), device, 3000, 1e7)
    assert Predictor(targets, device).quick(device) == pytest.approx(rows.model.tolist(), rel=0.05)
    assert (
        abs(rows.simulated - rows.model) < 4.5 * (rows.model / rows.simulated_cells) ** 0.5
    ).all()


@pytest.mark.parametrize("preset", CHIPS)
def test_the_figure_holds_every_row(preset, monkeypatch):
    charts = []
    monkeypatch.setattr(report, "save_chart", lambda chart, stem: charts.append(chart))
    rows = CHIPS[preset].measurements().rows
    checked_rows = rows.assign(model=rows.value, simulated=rows.value)
    report.save_figure(Path("fit"), "", PLANAR, checked_rows, ())
    drawn = chart_figure(charts[0])
    marks = [line for axes in drawn.axes for line in axes.lines if line.get_marker() == "o"]
    points = np.concatenate([line.get_xydata() for line in marks])
    assert np.isfinite(points).all() and len(points) >= len(rows) and len(drawn.axes) <= 3
    assert set(rows.query("quantity != 'mean'")["value"]) <= set(points[:, 1])


@pytest.mark.parametrize(("preset", "sparse"), [("qlc-3d", ["hours"]), ("ct-tlc-3d", [])])
def test_a_condition_with_too_few_values_warns(preset, sparse):
    found = CHIPS[preset].measurements().sparse_conditions()
    assert [each.split()[0] for each in found] == sparse
