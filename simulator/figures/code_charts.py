"""Charts in which each code is a point: its rate against its endurance or its distance."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator

from rankflash.simulator.figures import chart
from rankflash.simulator.figures.chart import Axis, Chart, Curve, Entry, Look, Panel
from rankflash.simulator.figures.drawing import size_in
from rankflash.simulator.figures.result_charts import result_chart, titled, without_idle_drives
from rankflash.simulator.figures.style import COLOURS, Style, series_style
from rankflash.simulator.results import columns, series
from rankflash.simulator.results.columns import ENDS, numbers, rounded_text, texts
from rankflash.simulator.results.solved import HOST_BITS, LIFETIME, VALUES, Solved

_NAME = "capacity-vs-endurance"
_THIN: Style = {"linewidth": 0.8, "markersize": 5}
_GUIDE_PITCH_IN = 0.4
_GUIDE: Style = {"color": "0.82", "linewidth": 0.7}
_BOUNDS: dict[str, Style] = {
    "best upper bound": {"color": "0.35"},
    # A band, since this is often the size of a code that is drawn over it.
    "best lower bound": {"color": "0.8", "linewidth": 6, "solid_capstyle": "round"},
}
_HOLLOW: Style = {"markerfacecolor": "none", "linewidth": 0.9}  # two families may coincide
_OWN: Style = {"linestyle": "none", "markersize": 7, "markeredgecolor": "black"}


def endurance_charts(solutions: Sequence[Solved]) -> Iterator[Chart]:
    """Yield the charts of each target, the latest first. The others' names hold their target."""
    shown = (s for s in solutions[::-1] if s.is_endurance and s.table[[*VALUES]].any(axis=None))
    for index, (target, solved) in enumerate({each.target: each for each in shown}.items()):
        suffix = f"-{target.column}-{target.value:g}" * (index > 0)
        for found in (endurance_chart(solved, Look()), *_host_charts(solved)):
            heading = titled(found.heading, solved.table)
            yield replace(found, name=found.name + suffix, heading=heading)


def _host_charts(solved: Solved) -> Iterator[Chart]:
    """Yield what the host can write, along the codes' rates or a key of the drive."""
    if (table := solved.table[numbers(solved.table, HOST_BITS).notna()]).empty:
        return
    of_drive = [c for c in series.other_conditions(table) if c.startswith("drive.")]
    x = next((column for column in of_drive if columns.is_numeric(table, column)), "code")
    if table.groupby("family")["bits_per_cell"].nunique().max() > 2:
        x = "bits_per_cell"
    panel = [column for column in series.other_conditions(table, x) if column not in of_drive]
    yield result_chart(table, x, HOST_BITS, panel=panel, heading=f"At {solved.target}")


def endurance_chart(solved: Solved, look: Look, one_panel: bool = False) -> Chart:
    """Give each setting a panel, unless no setting has two codes to compare."""
    table = series.with_names(without_idle_drives(_with_capacity(solved.table), "endurance"))
    label = f"Endurance (P/E cycles) at {solved.target}"
    if series.are_one_rate(table["capacity"]):
        return _one_rate_chart(table, look, label)
    if table["name"].nunique() > len(COLOURS):  # so the rates of a family make one curve
        codes = series.curves_of(table, "bits_per_cell", panel=series.other_conditions(table))
        table = table.assign(name=series.by_row(codes))
    if one_panel or table["setting"].is_unique:
        names = table["name"].combine(table["setting"], series.joined)
        table = table.assign(name=names, setting="")
    styles = {name: series_style(k) | _THIN for k, name in enumerate(table["name"].unique())}
    settings, table = series.split(table, ["setting"]), table.sort_values("capacity")
    points = chart.points_of(table, "endurance", "capacity")
    rewrites = not np.allclose(table["capacity"], table["bits_per_cell"])
    # Chips differ too much in capacity and endurance to share their scales.
    chips, panels = texts(table, "channel.preset"), []
    for rows in settings:
        setting, alike = rows["setting"].iloc[0], chips.isin(chip := chips[rows.index])
        wear = pd.Series(points["x"][alike])
        scale: chart.Scale = "log" if wear.max() > 5 * wear.min() else "linear"
        x = Axis("wear", label, scale, range_group=chip.iloc[0], fitted=chart.fitted_wear(rows))
        name = f"Capacity (bits per cell{' per erase' if rewrites else ''})"
        bits = table["capacity"][alike]  # the guides' labels need room above
        y = Axis("capacity", name, "linear", (0.85 * bits.min(), 1.12 * bits.max()))
        curves = [
            Curve(points[table["setting"].eq(setting) & table["name"].eq(name)], style, name)
            for name, style in styles.items()
        ]
        panels.append(Panel(setting, x, y, curves))
    return Chart(_NAME, panels, look=look, decorate=_draw_equal_lifetimes)


def _one_rate_chart(table: pd.DataFrame, look: Look, label: str) -> Chart:
    """Chart endurance alone: a line for each code, or for each setting if those are more."""
    table = table.sort_values("endurance_low", ascending=False, kind="stable")
    x = "code" if table["name"].nunique() >= table["setting"].nunique() else "channel.label"
    rate = " to ".join(dict.fromkeys(map(rounded_text, table["capacity"].quantile([0, 1]))))
    table = table.assign(**{"channel.label": table["setting"]})
    found = result_chart(table, x, "endurance", heading=f"At {rate} bits per cell")
    if len(curves := found.panels[0].curves) == 1:
        curves[0].points["text"] = list(map(rounded_text, curves[0].points["x"]))
    # A dot plot takes the keys for y on the axis that runs across.
    label = label if look.xlabel is None else look.xlabel
    look = replace(look, ylabel=label, yscale=look.xscale, ylim=look.xlim)
    return replace(found, name=_NAME, look=look)


def _with_capacity(table: pd.DataFrame) -> pd.DataFrame:
    """Add `endurance` with its interval, and `capacity`: the bits that a cell takes in a cycle."""
    wear = {end: numbers(table, f"value{end}").replace(0, np.nan) for end in ENDS}
    ratios = pd.concat([numbers(table, LIFETIME + end) / wear[end] for end in ENDS], axis=1)
    capacity = ratios.bfill(axis=1).iloc[:, 0].fillna(table["bits_per_cell"])
    added = {f"endurance{end}": cycles for end, cycles in wear.items()}
    return table.assign(capacity=capacity, estimator="", **added)


def _draw_equal_lifetimes(axes: Axes) -> list[Entry]:
    """Draw curves of equal capacity times endurance, named where they leave at the top."""
    right, (bottom, top) = max(axes.get_xlim()), sorted(axes.get_ylim())
    axes.grid(False)
    if right <= 0 or top <= 0:
        return []
    capacities = np.geomspace(max(bottom, top / 100), top, 40)
    pitch, last = _GUIDE_PITCH_IN / size_in(axes)[0], 1.0
    lifetimes = LogLocator(subs=(1, 2, 5), numticks=99).tick_values(right * top / 1e8, right * top)
    for lifetime in lifetimes[::-1]:
        across = (axes.transScale + axes.transLimits).transform((lifetime / top, top))[0]
        if 0.01 < across < last - pitch:
            last = across
            axes.plot(lifetime / capacities, capacities, gid="guide", zorder=1, **_GUIDE)
            look: Style = {"textcoords": "offset points", "va": "top", "size": 6.5, "color": "0.45"}
            axes.annotate(rounded_text(lifetime), (lifetime / top, top), (3, -1), **look)
    return [("equal lifetime (bits/cell)", _GUIDE)]


def rate_chart(table: pd.DataFrame, metric: str) -> Chart:
    """Chart a panel for each `n` and `r` of a table that has the columns of `RatePoint` too."""
    names, panels = list(table.loc[table["kind"] != "bound", "name"].unique()), []
    for (n, r), panel in table.groupby(["n", "r"], sort=False):
        curves = []
        for rows in series.split(panel, ["kind", "name"]):
            kind, name = rows[["kind", "name"]].iloc[0]
            look = _OWN if kind == "own" else _HOLLOW
            style = _BOUNDS[name] if kind == "bound" else series_style(names.index(name)) | look
            curves.append(Curve(chart.line_through(rows["d"], rows["bits_per_cell"]), style, name))
        x = Axis("d", f"Proven {metric.capitalize()} distance d", "linear", range_group=f"{n} {r}")
        y = Axis("rate_bound", "Bits per cell", "linear", range_group=f"{n} {r}")
        panels.append(Panel(f"n = {n}, r = {r}", x, y, curves))
    return Chart("rate-distance", panels)
