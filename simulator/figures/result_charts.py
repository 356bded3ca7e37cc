"""Charts of one column of results against another, and those that a table calls for."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from rankflash.simulator.figures import chart
from rankflash.simulator.figures.chart import Axis, Chart, Curve, Panel, Points, points_of
from rankflash.simulator.figures.style import COLOURS, GREY, LINES, Style, series_style
from rankflash.simulator.results import columns, series
from rankflash.simulator.results.columns import ENDS, Row, numbers, short_name

# By the column on the y axis: the columns that are drawn as thin lines beside each of its curves.
LIMITS = {
    "bler": {"bler_limit": "converse bound", "union_bound": "union bound"},
    "uber": {"uber_limit": "converse bound"},
    "bits_per_cell": {"rate_limit": "converse bound"},
}
"""These need `limit = true`."""
_COMPANIONS = {y: {"bits_per_cell": "the code's own rate"} for y in ("information", "rate_limit")}
_COMPANIONS["bler"] = {"floor_bler": "error floor"}
_DASHES = {"union_bound": (5, 1.5, 1, 1.5), "floor_bler": (1, 1.5)}

_DENSE: Style = {"markersize": 2, "linewidth": 0.8}
_MOST_MARKERS_ON_CURVE = 40


def result_chart(
    table: pd.DataFrame,
    x: str,
    y: str,
    group: Sequence[str] = (),
    panel: Sequence[str] = (),
    *,
    heading: str = "",
    limit: bool = False,
    overlay: Sequence[Row] = (),
) -> Chart:
    """Chart `y` against `x`: as curves, or as a dot plot on its side if `x` is not a number."""
    if "d" in (short_name(x), short_name(y)):  # distances in different metrics share no axis
        is_stated = columns.texts(table, "metric").all()
        metric = ["metric"] if is_stated else ["family", "code.metric"]
        panel = [*panel, *series.distinguishing_columns(table, metric, panel)]
    groups, settings = series.curves_of(table, x, group, panel), series.settings_of(table, panel)
    table = table.assign(curve=series.by_row(groups), panel=series.by_row(settings))
    styles = {name: series_style(k) for k, name in enumerate(groups)}
    if is_dots := not columns.is_numeric(table, x):
        categories = series.codes_of(table) if x == "code" else series.settings_of(table, [x])
        # On each line of a dot plot, the curves keep a little apart.
        number, count = table["curve"].map([*groups].index), len(groups)
        heights = series.by_row(categories).map([*categories].index)
        table = table.assign(height=heights + (number - (count - 1) / 2) * min(0.2, 0.6 / count))
        points, look = points_of(table, y, "height"), {"linestyle": "none"}
    else:
        table, points = _joined(table, x, y)
        is_dense = table.groupby(["panel", "curve"]).size().max() > _MOST_MARKERS_ON_CURVE
        look = _DENSE if is_dense else {}
    members = table.groupby(["panel", "curve"]).indices
    companions = _COMPANIONS.get(y, {}) | (LIMITS[y] if limit else {})
    companions = {c: text for c, text in companions.items() if (numbers(table, c) > 0).any()}
    overlaid, panels = list(_overlay_curves(overlay, x, y)), []
    for setting, rows in settings.items():
        own = {name: members[setting, name] for name in groups if (setting, name) in members}
        curves = [Curve(points[at], styles[name] | look, name) for name, at in own.items()]
        for column, (name, at) in itertools.product(companions, own.items()):
            line = _companion(points[at], numbers(table, column).to_numpy()[at], is_dots)
            style = {"marker": "_" * (len(line) == 1), "color": styles[name]["color"]}
            style |= _thin(column, is_dots)
            curves.append(Curve(line, style, widens_axes=not columns.is_error_rate(y)))
        across, up = _axis(x, rows), _axis(y, rows)
        if is_dots:
            across, up = up, Axis(x, "", categories=tuple(categories))
        panels.append(Panel(setting, across, up, curves + overlaid))
    notes = [(text, GREY | _thin(column, is_dots)) for column, text in companions.items()]
    name = f"{short_name(y)}-vs-{short_name(x)}"
    return Chart(name, panels, heading, notes, stacked=is_dots)


def _axis(column: str, rows: pd.DataFrame) -> Axis:
    fitted = chart.fitted_wear(rows) if column in (columns.WEAR, "endurance") else ()
    scale: chart.Scale | None = "linear" if column in columns.SIDE_AXES else None
    return Axis(column, columns.axis_name(column, rows), scale, fitted=fitted)


def _joined(table: pd.DataFrame, x: str, y: str) -> tuple[pd.DataFrame, Points]:
    """Return the rows and points in the order of their sweep. The line takes the best at each."""
    along = series.path_column(table, x)
    table = table.loc[numbers(table, along).sort_values(kind="stable").index]
    points, steps = points_of(table, x, y), numbers(table, along)
    is_estimate = (points["y"] == numbers(table, y)).to_numpy()  # and so no bound
    ranked = table.assign(bler_high=numbers(table, "bler_high").where(is_estimate))
    best = series.best_estimates(ranked, ["curve", "panel", along])
    is_apart = steps.isna() | (steps.eq(0) & (along in columns.SPECIAL_ZEROS))
    points["on_line"] = table.index.isin(best.index) & ~is_apart
    if along != x:  # both axes are measured, so say at a few points what the sweep behind them is
        for rows in series.split(table.loc[best.index].sort_values(along), ["panel"]):
            for row in series.spread(list(series.split(rows, ["curve"])[0].index), 4):
                points["text"][table.index == row] = columns.setting_text(table.loc[row], [along])
    return table, points


def _thin(column: str, is_dot_plot: bool) -> Style:
    if is_dot_plot:
        return {"linestyle": "none", "marker": "|", "markersize": 9, "gid": "reference"}
    return {"linestyle": (0, _DASHES.get(column, (4, 2))), "linewidth": 0.9, "gid": "reference"}


def _companion(points: Points, values: np.ndarray, is_dot_plot: bool) -> Points:
    known = (values > 0) & np.isfinite(points["x"] + points["y"])
    xs, ys = (values, points["y"]) if is_dot_plot else (points["x"], values)
    return chart.line_through(xs[known], ys[known])


def _overlay_curves(overlay: Sequence[Row], x: str, y: str) -> Iterator[Curve]:
    """Yield published points and bounds. A bound may run far beyond the data, and is cut off."""
    for k, rows in enumerate(series.split(pd.DataFrame(overlay), ["label", "style"])):
        rows, label = rows.sort_values(x), rows["label"].iloc[0]
        style: Style = {"color": ("black", "0.55", *COLOURS)[k // 4 % 9], "markersize": 8}
        if rows["style"].iloc[0] == "line":
            style |= {"linestyle": LINES[k % 4], "marker": "_" * (len(rows) == 1), "gid": "bound"}
            yield Curve(chart.line_through(rows[x], rows[y]), style, label, widens_axes=False)
        else:
            style |= {"linestyle": "none", "marker": "+12*"[k % 4], "zorder": 3, "gid": "overlay"}
            yield Curve(points_of(rows, x, y), style, label)


def default_charts(table: pd.DataFrame, title: str, is_solve: bool = False) -> Iterator[Chart]:
    """Yield the charts of a run whose config asks for none."""
    yield from charts_of("bler", table, title)
    rewrites = table[numbers(table, "writes_per_erase").notna()]
    yield from charts_of("writes_per_erase", rewrites, title)
    yield from charts_of("erases_per_block", table.drop(rewrites.index), title)
    if not is_solve:  # which tries each gap and each drive at another wear, so they make no curve
        yield from charts_of("write_amplification", table, title)
        if "workload.gap" in series.swept_conditions(rewrites):
            yield _arranged(rewrites, "writes_per_erase", "bler", title)
    if series.swept_key(table[numbers(table, "bits_below_limit").notna()]):
        yield from charts_of("bits_below_limit", table, title)


def charts_of(y: str, table: pd.DataFrame, title: str) -> Iterator[Chart]:
    """Chart every row. Those that lack the best x, as another model's do, get the next best."""
    table = without_idle_drives(table[numbers(table, y).notna() | (y == "bler")], y)
    while len(table):
        x = default_x(table)
        has_x = table[x].notna() | (x == "code")
        yield _arranged(table[has_x], x, y, title)
        table = table[~has_x]


def without_idle_drives(table: pd.DataFrame, y: str) -> pd.DataFrame:
    """Keep one row of those that differ only in their drive, if no drive changes `y`."""
    keys = series.varying_columns(table, (c for c in table.columns if c.startswith("drive.")))
    others = [c for c in table.columns if columns.is_setting(c) and c not in keys] + ["estimator"]
    if not keys or series.distinguishing_columns(table, [y + end for end in ENDS], others):
        return table
    return table[~series.group_numbers(table, others).duplicated()].drop(columns=keys)


def default_x(table: pd.DataFrame) -> str:
    """Return the longest sweep of a number; failing that a category, or else the code."""
    if number := series.swept_key(table):
        return number
    varying = series.other_conditions(table)
    if len(varying) != 1 or columns.is_numeric(table, x := varying[0]):
        return "code"
    return x if table[x].nunique(dropna=False) >= len(series.curves_of(table, x)) else "code"


def _arranged(table: pd.DataFrame, x: str, y: str, title: str) -> Chart:
    """Give the other swept keys panels, unless their curves fit one."""
    others = series.other_conditions(table, series.path_column(table, x))
    options, most = [others[:count] for count in range(len(others))], len(COLOURS)
    # With one code, colours are free to stand for the last keys.
    if others and len(series.curves_of(table, x, (), others)) > 1:
        options, most = [[]], 4 if columns.is_numeric(table, x) else most
    fitting = (panel for panel in options if len(series.curves_of(table, x, (), panel)) <= most)
    return result_chart(table, x, y, (), next(fitting, others), heading=titled(title, table))


def titled(title: str, table: pd.DataFrame) -> str:
    """Return the title, over a line with the settings that all rows share."""
    conditions, first = columns.condition_columns(table), table.iloc[0]
    shared = first[conditions].drop(series.varying_columns(table, conditions)).dropna()
    shared = shared[shared != "flash"]  # the preset says so
    return f"{title}\n{columns.setting_text(first, list(shared.index))}".strip()
