"""The report on a fit: its residuals as a table, as text, as warnings and as a figure."""

from pathlib import Path
from textwrap import shorten, wrap
from typing import Any

import numpy as np
import pandas as pd

from rankflash.channels.flash.device import Device
from rankflash.channels.flash.device_file import DeviceFile
from rankflash.simulator.calibration.fit import Fit, Verdict
from rankflash.simulator.calibration.measurements import (
    CONDITION,
    FAR_TAIL,
    MOMENTS,
    PLACES,
    RATE,
    RBER,
    SHARE,
    STRESSES,
    Condition,
    Histogram,
    Measurements,
    target_numbers,
    with_defaults,
)
from rankflash.simulator.calibration.predictions import block_distributions
from rankflash.simulator.figures.chart import Axis, Chart, Curve, Look, Panel, line_through
from rankflash.simulator.figures.layout import save_chart
from rankflash.simulator.figures.style import GREY, Style, series_style
from rankflash.simulator.results.columns import axis_name
from rankflash.support.inputs.toml import toml_value

_COLUMNS = [
    *("line", "experiment", "n", "r", "pe_cycles", "hours", "celsius", "reads", "quantity", "rank"),
    *("measured", "model", "simulated", "simulated_cells", "difference", "ratio"),
    *("state", "read", "valley", "page", "wordline", "level_low", "level_high"),
]
_POOR_RATIO = {RATE: 2.0, RBER: 2.0, SHARE: 3.0, "sd": 1.2}
_LEAST_ERRORS = 20  # fewer simulated ones check nothing

_LABELS = {"pe_cycles": "{:,} cycles", "hours": "{:,g} h", "reads": "{:,} reads", "read": "{}"}
_LABELS |= {"celsius": "{:g} C", "m": "{} ranks", "r": "r = {}"} | {k: k + " {:g}" for k in PLACES}
# Curves run along the column with the most values, but these count as having at most so many.
_LONGEST = {"rank": 1.5, "valley": 2.5, "page": 2.5}
_SPLITTING_ORDER = ["celsius", "reads", "hours", "pe_cycles", "wordline", "read"]
_MOST_CURVES, _MOST_PANELS, _MOST_MARKS = 9, 12, 40
_KEY: dict[str, Style] = {
    "fitted laws": {"marker": "", "linestyle": "-"},
    "measured": {"marker": "o", "linestyle": "none", "markerfacecolor": "none"},
    "simulated": {"marker": "+", "linestyle": "none"},
}
_DOTS = _KEY["measured"] | {"markersize": 2.5, "alpha": 0.4}


def residual_table(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the `checked` rows as the user gets them."""
    is_mean, is_sorted = rows["quantity"] == "mean", rows["quantity"] == RATE
    computed = rows[["model", "simulated"]].assign(
        difference=_residuals(rows).where(is_mean), ratio=_residuals(rows).mask(is_mean)
    )
    return rows.assign(
        **dict(computed.map(lambda value: float(f"{value:.6g}"))),
        measured=rows["value"],
        state=rows["m"] - 1 - rows["rank"],
        n=(rows["m"] * rows["r"]).where(is_sorted),
        r=rows["r"].where(is_sorted),
    )[_COLUMNS]


def _residuals(rows: pd.DataFrame) -> "pd.Series[float]":
    """Return the model less the data for a mean level, and else the model over the data."""
    return (rows.model - rows.value).where(rows.quantity == "mean", rows.model / rows.value)


def report_text(fit: Fit, rows: pd.DataFrame, files: list[str]) -> str:
    """Return the report on a fit, whose `checked` rows and files these are."""
    sections = {"Notes": list(fit.notes)}
    for verdict in Verdict:
        own = {name: each for name, each in fit.findings.items() if each.verdict is verdict}
        shown = {k: shorten(toml_value(v.value), 160) for k, v in own.items() if v.evidence}
        moved = [f"{name} = {value} ({own[name].evidence})" for name, value in shown.items()]
        title = verdict.capitalize() + " (assumed)" * (verdict is not Verdict.FITTED)
        sections[title] = moved or wrap(", ".join(own), 96)
    ranges = [f"{name} {low:g} to {high:g}" for name, (low, high) in fit.file.fitted_range.items()]
    sections["Residuals"] = summary(rows)
    sections |= {"Fitted range; a run outside it warns": [", ".join(ranges)], "Wrote": files}
    return "\n".join("\n  ".join([f"{title}:", *own]) for title, own in sections.items() if own)


def summary(rows: pd.DataFrame) -> list[str]:
    """Return a line for each kind of row, with the least and the greatest residual of `model`."""
    lines = []
    for kind, own in rows.groupby(np.array([_kind(row) for row in rows.itertuples()])):
        model, measured, is_mean = own["model"], own["value"], own["quantity"].iloc[0] == "mean"
        residuals = _residuals(own)
        line = f"{kind}: model {'-' if is_mean else '/'} data is {residuals.min():.3g}"
        line += f" to {residuals.max():.3g} on {len(own)} rows" if len(own) > 1 else " on 1 row"
        if own["wordline"].count() and np.ptp(model) and np.ptp(measured):
            line += f"; {model.mean() / measured.mean():.3g} for their mean"
            line += f", and the correlation is {model.corr(measured):.2f}"
        lines.append(line)
    return lines


def _kind(row: Any) -> str:
    cells = "" if np.isnan(row.rank) else "erased" if row.rank == row.m - 1 else "programmed"
    size = "1e-2 and more" if row.value >= 1e-2 else "1e-5 to 1e-2"
    tails = f"tails of {size if row.value >= FAR_TAIL else 'under 1e-5'}"
    parts = [row.experiment, cells, tails if row.quantity == SHARE else row.quantity]
    parts += [row.read and f"at {row.read} voltages", row.celsius != 25 and f"at {row.celsius:g} C"]
    parts += [row.wordline >= 0 and f"by wordline at {row.pe_cycles} cycles"]
    return " ".join(filter(None, parts))


def fit_warnings(rows: pd.DataFrame, pitch: float) -> list[str]:
    """Warn if the model is far from the `checked` rows, or the simulation from the model.

    Args:
        pitch: The distance between levels, which sets the scale of one whose width is not given.
    """
    own = rows.groupby(target_numbers(rows)).first()
    measured, model, cells = Measurements(rows).targets["value"], own.model, own.simulated_cells
    levels = model.where(own["quantity"] == "sd").groupby([own[k] for k in (*CONDITION, "rank")])
    widths, quantity = levels.transform("max").fillna(pitch / 4), own["quantity"]
    limit, gap = quantity.map(_POOR_RATIO), (model - own["simulated"]).abs()
    is_poor = ~(model / measured).between(1 / limit, limit)
    is_poor &= (quantity != SHARE) | (np.maximum(model, measured) >= FAR_TAIL)
    is_poor = is_poor.mask(quantity == "mean", (model - measured).abs() > widths / 2)
    # Sorting misreads cells in pairs at least, and its formula takes the cells as independent.
    allowed = 0.1 * model + 4 * np.sqrt(3 * model.abs() / cells) + 4 / cells
    is_apart = gap > allowed.mask(quantity.isin(MOMENTS), 0.05 * widths)
    is_unchecked = quantity.isin([RATE, RBER]) & (model * cells < _LEAST_ERRORS)
    problems = {
        "the model is far from {} values. Look at the figure, and at the units.": is_poor,
        "the simulation disagrees with the fit on {} values. Trust the column simulated.": is_apart,
        "{} rates are too low for the simulation to check.": is_unchecked,
    }
    return [text.format(f"{v.sum()} of {len(own)}") for text, v in problems.items() if v.any()]


def save_figure(
    stem: Path, title: str, file: DeviceFile, rows: pd.DataFrame, histograms: tuple[Histogram, ...]
) -> None:
    """Draw a device against the `checked` rows or the histograms, to `stem`.png and `stem`.svg.

    Where curves would need too many panels, it shows how far each row lies from the model.
    """
    if histograms:
        bins = pd.concat(_bins(Device(**file.constants), each) for each in histograms)
        parts = [(part, "level") for _, part in with_defaults(bins).groupby(STRESSES)]
    else:
        parts = _parts(rows)
    if len(parts) <= _MOST_PANELS:
        styles: dict[str, Style] = {}
        panels = [_curve_panel(part, axis, file.unit, styles) for part, axis in parts]
    else:
        varying = [name for name in (*STRESSES, *PLACES) if rows[name].nunique() > 1]
        panels = [_residual_panel(own, k) for _, own in rows.groupby("quantity") for k in varying]
    markers = {curve.style["marker"] for panel in panels for curve in panel.curves}
    key = [(name, GREY | style) for name, style in _KEY.items() if style["marker"] in markers]
    look = Look(width_in=10.5 if len(panels) not in (1, 2, 4) else None)
    save_chart(Chart(stem.name, panels, title, key, look), stem)


def _bins(device: Device, histogram: Histogram) -> pd.DataFrame:
    """Return a row for each bin, with its cells as the `value`, and those of the `model`."""
    labels, edges, counts = histogram
    at, rank = Condition(**{k: labels[k] for k in Condition._fields if k in labels}), labels["rank"]
    chances = block_distributions(device, at).in_bins(edges)[:, 1:-1]
    chances = chances.sum(axis=0) if np.isnan(rank) else chances[int(rank)]
    model = chances * counts.sum() / max(chances.sum(), 1e-300)
    bins = {"level": (edges[1:] + edges[:-1]) / 2, "value": counts, "model": model}
    return pd.DataFrame(labels | bins | {"quantity": "cells", "simulated": np.nan})


def _parts(rows: pd.DataFrame) -> list[tuple[pd.DataFrame, str]]:
    """Return the rows of each panel, and the column that its curves run along."""
    lengths = {
        axis: _curves(rows, axis)[axis].transform("nunique").clip(upper=_LONGEST.get(axis))
        for axis in (*STRESSES, *PLACES)
    }
    # A curve is drawn whole if it is the longest through any of its rows.
    longest, parts = pd.DataFrame(lengths).where(rows[list(lengths)].notna()).idxmax(axis=1), []
    for axis in lengths:
        is_drawn = _curves(rows.assign(chosen=longest == axis), axis)["chosen"].transform("any")
        for _, own in rows[is_drawn & rows[axis].notna()].groupby(["quantity", rows.valley.isna()]):
            parts += [(part, axis) for part in _split(own, axis, _SPLITTING_ORDER)]
    return parts


def _curves(rows: pd.DataFrame, axis: str) -> Any:
    """Group the rows that differ only along `axis`."""
    return rows.groupby([name for name in ("quantity", *_LABELS) if name != axis], dropna=False)


def _split(rows: pd.DataFrame, axis: str, columns: list[str]) -> list[pd.DataFrame]:
    """Give each value of the first column its own panel, and so on, until none is crowded."""
    if _curves(rows, axis).ngroups <= _MOST_CURVES or not columns:
        return [rows]
    parts = [rows] if columns[0] == axis else [p for _, p in rows.groupby(columns[0], dropna=False)]
    return [panel for part in parts for panel in _split(part, axis, columns[1:])]


def _curve_panel(rows: pd.DataFrame, axis: str, unit: str, styles: dict[str, Style]) -> Panel:
    """A curve takes the style that its name has in other panels, or adds one to `styles`."""
    shared = [name for name in _LABELS if name != axis and rows[name].nunique(dropna=False) == 1]
    quantity, curves = rows["quantity"].iloc[0], []
    shows_drift = quantity == "mean" and axis != "rank"
    for _, own in _curves(rows.sort_values(axis), axis):
        first = own.to_dict("records")[0]
        name = _label({k: first[k] for k in _LABELS if k != axis and k not in shared})
        style = styles.setdefault(name, series_style(len(styles)))
        ys = own[["model", "value", "simulated"]].to_numpy().T - first["value"] * shows_drift
        line = {"marker": "" if own[axis].nunique() > 1 else "_", "zorder": 3}
        is_dense = len(own) > _MOST_MARKS or axis == "level"
        marks = [_DOTS] if is_dense else [_KEY["measured"], _KEY["simulated"]]
        for y, look, text in zip(ys, [line, *marks], [name, "", ""], strict=False):
            curves.append(Curve(line_through(own[axis], y), style | look, text))
    y_axis = Axis(quantity, axis_name(quantity), range_group=axis)
    if quantity in ("mean", "sd"):
        label = "Mean" + ", less the first" * shows_drift if quantity == "mean" else "Deviation"
        y_axis = Axis(quantity, f"{label} ({unit})", "linear", range_group=axis)
    elif axis == "level":
        y_axis = Axis(quantity, "Cells", "log", (0.5, 3 * rows["value"].max()))
    heading = _title({name: first[name] for name in shared})
    return Panel(heading, _x_axis(rows[axis], unit), y_axis, curves)


def _residual_panel(rows: pd.DataFrame, axis: str) -> Panel:
    quantity = rows["quantity"].iloc[0]
    name = f"Model {'-' if quantity == 'mean' else '/'} measured {quantity}"
    dots = Curve(line_through(rows[axis], _residuals(rows)), series_style(0) | _DOTS)
    return Panel("", _x_axis(rows[axis]), Axis("residual", name), [dots])


def _x_axis(places: "pd.Series[float]", unit: str = "") -> Axis:
    name = str(places.name)
    label = {"level": f"Level ({unit})", "hours": "Age (hours)"}.get(name) or axis_name(name)
    is_wide = name == "hours" and places.max() > 20 * places.min()
    return Axis(name, label, "log" if is_wide else "linear")


def _label(values: dict[Any, Any]) -> str:
    return ", ".join(_LABELS[k].format(v) for k, v in values.items() if v != "" and pd.notna(v))


def _title(values: dict[Any, Any]) -> str:
    plain = Condition._field_defaults | {"pe_cycles": None, "m": values.get("m")}
    title = _label({name: value for name, value in values.items() if value != plain.get(name)})
    return title or "Read at once" * ("hours" in values and "reads" in values)
