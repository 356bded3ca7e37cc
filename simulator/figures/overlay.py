"""Published points, read from a table or from AFF3CT's output, to be drawn over a figure."""

import re
import warnings
from dataclasses import replace
from pathlib import Path

import pandas as pd

from rankflash.simulator.results.columns import ENDS, Row, is_error_rate, short_name
from rankflash.simulator.results.series import records
from rankflash.support.inputs.errors import InputError, either, error_context, match_name
from rankflash.support.inputs.table import Table, read_table, split_line, split_unit

MAX_POINTS = 10_000
STYLES = ("points", "line")

_LABELS = ("label", "series", "source", "code")
_OTHER_NAMES = {
    "ebn0_db": ("eb/n0", "eb/no", "ebn0", "ebno"),
    "snr_db": ("snr",),
    "bler": ("fer", "wer"),
    "pe_cycles": ("p/e_cycles", "p/e"),
    "rber": ("ep",),
}
"""The field's names for our columns. AFF3CT's Es/N0 is left out: it is not `snr_db`."""
_OFTEN_THOUSANDS = ("pe_cycles", "hours", "reads", "n")


def read_overlay(path: Path, x: str, y: str) -> list[Row]:
    """Return rows with `label`, `style`, `x` and `y`, and y's interval where the file gives it."""
    xs, ys = _names(x, "x"), _names(y, "y")
    expected = [*xs, *(name + end for name in ys for end in ENDS), *_LABELS, "style"]
    units = ("%", "db") if x.endswith("_db") else ("%",)
    table = read_table(
        path,
        [*expected, "eb/n0", "fer", "ber"],  # by which AFF3CT's header is known, whatever is drawn
        rename=lambda text: split_unit(text)[0] if split_unit(text)[1].lower() in units else text,
        repeatable=("x", "y"),
    )
    if (count := len(table.cells)) > MAX_POINTS:
        raise InputError(f"{path} has {count:,} rows; the limit is {MAX_POINTS:,}. Use fewer.")
    curves = _curves(table, _column(table, xs), _column(table, ys))
    points = [point for curve in curves for point in _points(table, *curve, x, y)]
    if not points:
        raise InputError(f"{path} has no value under {curves[0][2]}. Fill the column in.")
    return points


def _names(column: str, axis: str) -> list[str]:
    """Return the headings that may stand for a column, the likeliest first."""
    short = short_name(column)
    return list(dict.fromkeys([column, short, axis, *_OTHER_NAMES.get(short, ())]))


def _column(table: Table, names: list[str]) -> str:
    if found := [name for name in names if name in table]:
        return found[0]
    present = ", ".join(table.headings.values())
    problem = f"{table.path} has no column {either(map(repr, names))}; it has {present}."
    raise InputError(f"{problem} Rename one, or draw another column, such as ebn0_db for Eb/N0.")


def _curves(table: Table, x_column: str, y_column: str) -> list[tuple[str, str, str]]:
    """Return each curve's default label, and the columns of its x and y."""
    # AFF3CT's reference files name their curve in a line of their own.
    stated = [line[6:].strip() for line in table.titles if line.startswith("title=")]
    title = [*stated, re.sub(r"\.(gz|xz|bz2)$", "", table.path.name).rsplit(".", 1)[0]][0]
    xs, ys = ([name for name in table.headings if name.split("#")[0] == axis] for axis in "xy")
    if max(len(xs), len(ys)) < 2:
        return [(title, x_column, y_column)]
    if len(xs) != len(ys):
        raise InputError(f"{table.path} has {len(xs)} x columns and {len(ys)} y. Pair them.")
    # WebPlotDigitizer sets curves side by side, each with its name above its x.
    above = split_line(table.titles[-1], table.separator) if table.titles else []
    names = dict(zip(table.headings, above, strict=False))
    return [
        (names.get(x) or names.get(y) or f"{title} {number}", x, y)
        for number, (x, y) in enumerate(zip(xs, ys, strict=True), 1)
    ]


def _points(table: Table, title: str, x_column: str, y_column: str, x: str, y: str) -> list[Row]:
    has_y = table.text(y_column) != ""
    if lines := list(table.cells.index[~has_y & (table.text(x_column) != "")]):
        note = f"{table.path}: left out {len(lines)} rows with no {y_column}, from line {lines[0]}"
        warnings.warn(note, stacklevel=2)
    table = replace(table, cells=table.cells[has_y])
    value, low, high = (table.numbers(y_column + end) for end in ENDS)
    if y_column in ("fer", "ber") and "fra" in table:
        # With no error AFF3CT prints the rate of one. The 95% limit on frames bounds bits too.
        clean = table.text("fe") == "0"
        value[clean] = low[clean] = 0
        high[clean] = 1 - 0.025 ** (1 / table.numbers("fra")[clean].clip(lower=1))
    points = pd.DataFrame({y: value, f"{y}_low": low, f"{y}_high": high})
    problems = {"lies outside its interval. Check the columns.": (low > value) | (high < value)}
    if is_error_rate(y):
        problems["is not a rate. Give 0 to 1."] = ((points < 0) | (points > 1)).any(axis=1)
        problems[f"has no logarithm. Give its limit as {y_column}_high."] = ~points.any(axis=1)
    for problem, is_so in problems.items():
        for line, wrong in value[is_so].items():
            raise table.error(line, f"{y_column} = {wrong:g} {problem}")
    points[x] = table.numbers(x_column, required=True, large=short_name(x) in _OFTEN_THOUSANDS)
    points["label"] = table.text(next((n for n in _LABELS if n in table), "")).replace("", title)
    with error_context(str(table.path)):
        points["style"] = [match_name(s or STYLES[0], STYLES, "style") for s in table.text("style")]
    return [{k: cell for k, cell in row.items() if cell is not None} for row in records(points)]
