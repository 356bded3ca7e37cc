"""The [[figures]] of a config: checked before the run, and turned into charts after it."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import pandas as pd

from rankflash.simulator.figures.chart import Chart, Look
from rankflash.simulator.figures.overlay import read_overlay
from rankflash.simulator.figures.result_charts import LIMITS, default_x, result_chart
from rankflash.simulator.figures.side_charts import with_side_rows
from rankflash.simulator.results import columns
from rankflash.simulator.results.columns import SIDE_AXES, Row, is_setting
from rankflash.simulator.results.saved_run import SavedRun, with_derived_columns
from rankflash.simulator.results.series import suffix_of
from rankflash.support.inputs.errors import InputError, either, error_context, match_name
from rankflash.support.inputs.keys import Key, bind, keys_of, named
from rankflash.support.inputs.text import user_path
from rankflash.support.inputs.toml import as_list

FigureKeys = dict[str, Any]
"""One checked [[figures]] table, as plain data that run.json can hold."""

_DRAWN_KEYS = ("x", "y", "group", "panel", "overlay", "limit")
_SIDE_RATES = dict.fromkeys(SIDE_AXES, ("rber", "bler")) | {"valley": ("rber",), "write": ("bler",)}
_ESTIMATES = ("monte-carlo", "rare-event", "analytic")


def check_figures(
    tables: list[dict[str, Any]], names: list[str], points: list[Row], folder: Path
) -> list[FigureKeys]:
    """Return the figures as plain data, with their overlays' points, or raise an InputError."""
    table = with_derived_columns(pd.DataFrame(points, columns=names, dtype=object))
    figures = []
    for index, keys in enumerate(tables):
        with error_context(f"figures[{index}]", "."):
            figures.append(check_figure(keys, table, folder))
    return figures


def check_figure(keys: Mapping[str, Any], table: pd.DataFrame, folder: Path) -> FigureKeys:
    """Check one figure's keys against the table, and fill in their defaults."""
    keys = named(keys, [*_DRAWN_KEYS, "where", "name", *keys_of(Look)])
    given = {key: value for key, value in keys.items() if value is not None}
    figure = asdict(check_look(given))
    figure["where"] = check_where(given.get("where", {}), table)
    rows = selected(table, figure["where"])
    x = given["x"] if "x" in given else default_x(rows)
    figure["x"] = x = _column("x", x, table, *SIDE_AXES)
    figure["y"] = y = _column("y", given.get("y", "bler"), table)
    if unset := [each for each in (x, y) if is_setting(each) and not rows[each].count()]:
        raise InputError(f"{unset[0]!r} is set for none of these points. Use another column.")
    if x in SIDE_AXES and y not in _SIDE_RATES[x]:
        raise InputError(f"y = {y!r} is not counted by {x}. Use {either(_SIDE_RATES[x])}.")
    if not columns.is_numeric(table, y):
        raise InputError(f"y = {y!r} is text. Use a column of numbers, such as 'bler'.")
    for key in ("group", "panel"):
        figure[key] = [_column(key, name, table) for name in as_list(given.get(key, []))]
        if x in figure[key]:
            raise InputError(f"{key} = {x!r} is the x axis too. Use another column.")
    figure["name"] = str(given.get("name", ""))
    figure["limit"] = Key("limit", bool).check(given.get("limit", False))
    if figure["limit"] and y not in LIMITS:
        raise InputError(f"limit = true has no line for y = {y!r}. Set y to {either(LIMITS)}.")
    figure["overlay"] = []
    for name in as_list(given.get("overlay", [])):
        path = folder / user_path(Key("overlay", Path).check(name))
        if not columns.is_numeric(table, x):
            raise InputError(f"an overlay needs numbers on the x axis, not {x}. Change x.")
        with error_context("overlay"):
            figure["overlay"] += read_overlay(path, x, y)
    return figure


def check_look(keys: Mapping[str, Any]) -> Look:
    """Check those of the keys that say how a figure looks. None stands for the default."""
    given = {key: keys[key] for key in keys_of(Look) if keys.get(key) is not None}
    given |= {key: as_list(given[key]) for key in ("xlim", "ylim") if key in given}
    given |= {key: str(given[key]) for key in ("title", "xlabel", "ylabel") if key in given}
    if "formats" in given:
        given["formats"] = [str(name).lstrip(".") for name in as_list(given["formats"])]
    look = Look(**bind(keys_of(Look), given))
    if not look.formats:
        raise InputError("formats = [] would save nothing. List png, svg or pdf.")
    for axis, ends, scale in (("x", look.xlim, look.xscale), ("y", look.ylim, look.yscale)):
        if ends is not None and (len(ends) != 2 or ends[0] == ends[1]):
            raise InputError(f"{axis}lim = {ends} is not a range. Give two ends, like [1e-6, 1].")
        if ends and scale == "log" and min(ends) <= 0:
            raise InputError(f"{axis}lim = {ends} does not fit a log axis. Start it above 0.")
    return look


def check_where(where: Any, table: pd.DataFrame) -> dict[str, list[Any]]:
    """Return the values that `where` keeps in each column, spelt as the table spells them."""
    if not isinstance(where, Mapping):
        raise InputError(f"where = {where!r} is not a table. Write it like {{ pe_cycles = 3000 }}.")
    checked = {}
    # TOML reads an unquoted dotted key as nested tables.
    for name, (wanted,) in pd.json_normalize(dict(where)).items():
        column = _column("where", name, table)
        if not is_setting(column) and column != "estimator":
            raise InputError(f"where cannot pick by {column}, which is measured. Use a setting.")
        values = _ESTIMATES if column == "estimator" else table[column].dropna().unique().tolist()
        with error_context("where"):
            checked[column] = [_present_value(column, each, values) for each in as_list(wanted)]
    if selected(table, checked).empty:
        raise InputError("no point meets every condition in where. Remove or widen one.")
    return checked


def configured_chart(figure: FigureKeys, run: SavedRun) -> Chart | None:
    """Return the chart that a checked figure asks for, unless the run has no row for it."""
    table = selected(run.results, figure["where"])
    if figure["x"] in SIDE_AXES:
        table = with_side_rows(table, run.read_table(SIDE_AXES[figure["x"]]))
    if table.empty:
        return None
    chart = result_chart(table, **{key: figure[key] for key in _DRAWN_KEYS if key in figure})
    return replace(chart, name=figure["name"] or chart.name, look=check_look(figure))


def selected(table: pd.DataFrame, where: Mapping[str, list[Any]]) -> pd.DataFrame:
    """Return the rows that have, in each column of `where`, one of the values listed."""
    kept = pd.Series(True, table.index)
    for column, wanted in where.items():
        cells = table[column].astype(object)
        plain = cells.map(lambda label: str(label).removesuffix(suffix_of(str(label))))
        # A column that mixes numbers and words is read back from its file as words.
        meets = cells.isin(wanted) | plain.isin(list(map(str, wanted)))
        kept &= meets | (column == "estimator" and not cells.count())  # as before the run
    return table[kept]


def _column(key: str, name: object, table: pd.DataFrame, *others: str) -> str:
    with error_context(key):
        return columns.find_column(name, [*table.columns, *others])


def _present_value(column: str, wanted: Any, values: Sequence[Any]) -> Any:
    spellings = {str(value).removesuffix(".0"): value for value in values}
    return wanted if wanted in values else spellings[match_name(wanted, spellings, column)]
