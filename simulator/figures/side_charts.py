"""Views into the block, from the side tables. To add one, list its function in `side_charts`."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from rankflash.simulator.chain.timeline import TAIL_SHARE
from rankflash.simulator.figures.chart import Axis, Chart, Curve, Panel, line_through, points_of
from rankflash.simulator.figures.result_charts import result_chart, titled
from rankflash.simulator.figures.style import COLOURS, GREY, LINES, Style, series_style
from rankflash.simulator.results import columns, series
from rankflash.simulator.results.columns import SIDE_AXES, axis_name, condition_columns, numbers
from rankflash.simulator.results.saved_run import SavedRun
from rankflash.simulator.results.series import codes_of, other_conditions, split, spread

_RATES = {"write": ["bler"], "page": ["rber", "bler"], "valley": ["rber"], "wordline": ["rber"]}
_MOVEMENTS = {
    "translocations": ("translocations", "words", "Translocations in a word"),
    "shifts": ("shift", "cells", "Rank read \N{MINUS SIGN} rank stored (+ is charge lost)"),
}
_DOTS = {"linestyle": "none", "marker": ".", "markersize": 2}
_MOST_SETTINGS = 4
_FEWEST_CELLS_ON_LINE = 4
_MOST_CELLS = 128

_MOST_CHARTS = 3
_MOST_RANKS = 16
_UNITS = {"hours": 1, "seconds": 3600, "ms": 3.6e6}
_VOLTAGE: Style = {"color": "black", "linestyle": (0, (4, 2)), "linewidth": 0.9, "gid": "voltage"}
_BAND: Style = {"color": "0.8", "linewidth": 7, "solid_capstyle": "butt"}
_ERRORS: Style = {"color": "0.15", "markersize": 2.5, "marker": "o"}
_EVENTS = ("writes", "erases", "scrubs")


def side_charts(run: SavedRun) -> list[Chart]:
    """Return a chart for each side table that has something to show."""
    return [*timeline_charts(run), *_cell_charts(run), *_charge_charts(run), *_rate_charts(run)]


def _rate_charts(run: SavedRun) -> Iterator[Chart]:
    """Chart the error rates by write, page, valley and wordline."""
    for x, rates in _RATES.items():
        lines = run.read_table(SIDE_AXES[x])
        lines = lines[lines["point"].duplicated(keep=False)]
        for y in rates:
            # Even with no errors, the chart by write shows how many writes there are.
            if len(rows := _rows_in(run.results, lines[numbers(lines, y).gt(0) | (x == "write")])):
                shown = _few_rows(rows)
                yield result_chart(with_side_rows(shown, lines), x, y, heading=titled("", shown))


def _cell_charts(run: SavedRun) -> Iterator[Chart]:
    """Chart the levels of up to two codes with different ranks, and how the first's cells move."""
    rows = _rows_in(run.results, histograms := run.read_table("level_histogram"))
    # A device that counts in whole levels has no noise to show.
    if len(rows := rows[columns.texts(rows, "unit") != "levels"]):
        shapes = [next(iter(codes_of(same).items())) for same in split(rows, ["ranks", "unit"])]
        codes = {name: _few_settings(own) for name, own in spread(shapes, 2)}
        # Rewrites pool many humps in each setting, so only one is legible.
        is_pooled = (numbers(rows, "writes_per_erase") > 1).any()
        yield _levels({k: own[-1:] for k, own in codes.items()} if is_pooled else codes, histograms)
        yield from _movement_charts(run, *next(iter(codes.items())))


def with_side_rows(table: pd.DataFrame, lines: pd.DataFrame) -> pd.DataFrame:
    """Return each point once for each of its lines in a side table, with that line's rates."""
    replaced = [c for c in table if c != "point" and (c in lines or columns.is_error_rate(str(c)))]
    return table.drop(columns=replaced).merge(lines, on="point")


def _rows_in(table: pd.DataFrame, other: pd.DataFrame) -> pd.DataFrame:
    return table[table["point"].isin(other["point"])]


def _few_rows(table: pd.DataFrame) -> pd.DataFrame:
    """Return one code at a few settings, or several codes at the setting with most to show."""
    if len(codes_of(table)) == 1:
        return _few_settings(table)
    settings = series.group_numbers(table, condition_columns(table))
    fullest = settings.mode()
    codes = codes_of(table[settings == fullest[len(fullest) // 2]]).values()
    return table.loc[spread([rows.index[0] for rows in codes], len(COLOURS))]


def _few_settings(table: pd.DataFrame) -> pd.DataFrame:
    """Return a few settings along the longest sweep, with the other keys at their last values."""
    table = table[~series.group_numbers(table, condition_columns(table)).duplicated()]
    if len(table) > _MOST_SETTINGS and (lengths := series.swept_conditions(table)):
        x = max(lengths, key=lengths.__getitem__)
        table = max(reversed(split(table, other_conditions(table, x))), key=len)
    return table.loc[spread(list(table.index), _MOST_SETTINGS)]


def _levels(codes: series.Groups, histograms: pd.DataFrame) -> Chart:
    """Chart each rank's share of all cells, per unit of level, in a panel for each code."""
    table = pd.concat(codes.values())
    varying, panels = other_conditions(table), []
    order = list(series.settings_of(table, varying))
    for name, rows in codes.items():
        curves, settings = [], series.settings_of(rows, varying)
        densities = [_densities(_rows_in(histograms, row)) for row in settings.values()]
        for setting, bins in zip(settings, densities, strict=True):
            number = order.index(setting)
            # With one setting, colour is free to tell overlapping ranks apart.
            for own in [bins] if varying else split(bins, ["rank"]):
                style = series_style(number if varying else int(own["rank"].iloc[0]))
                style |= {"marker": "", "linestyle": LINES[number % 4]}
                curves.append(Curve(line_through(own["level"], own["joined"]), style, setting))
                curves.append(Curve(line_through(own["level"], own["sparse"]), style | _DOTS))
        top = max(bins[["joined", "sparse"]].max().max() for bins in densities)
        curves += _rank_names(densities[0], top, coloured=not varying)
        x = Axis("level", axis_name("level", rows), "linear", range_group=name)
        panels.append(Panel(name, x, Axis("density", axis_name("density", rows), "log"), curves))
    heading = titled("Levels read, by the rank stored", table)
    return Chart("levels", panels, heading, [("sparse bins", GREY | {"marker": "."})], stacked=True)


def _densities(bins: pd.DataFrame) -> pd.DataFrame:
    """Add each bin's density, as `joined` or as `sparse`, and an empty row at each gap.

    A line through bins of a cell or two would be a comb that hides the other curves.
    """
    bins = bins.reset_index(drop=True)
    density = bins["cells"] / bins["cells"].sum() / bins["width"]
    follows = (bins["level"].diff() < 1.5 * bins["width"]) & bins["rank"].diff().eq(0)
    is_full = bins["cells"] >= _FEWEST_CELLS_ON_LINE
    is_linked = follows & is_full & is_full.shift(fill_value=False)
    is_joined = is_linked | is_linked.shift(-1, fill_value=False)
    bins = bins.assign(joined=density.where(is_joined), sparse=density.mask(is_joined))
    gaps = bins.loc[~follows, ["rank"]].rename(lambda row: row - 0.5)
    return pd.concat([bins, gaps]).sort_index()


def _rank_names(bins: pd.DataFrame, top: float, coloured: bool) -> Iterator[Curve]:
    """Name each rank above its mean level, as fully as there is room for."""
    sums = bins.assign(moment=bins["level"] * bins["cells"]).groupby("rank").sum()
    middles = (sums["moment"] / sums["cells"]).loc[spread(list(sums.index), 16)]
    room = np.abs(np.diff(middles)).min(initial=np.inf) / (np.ptp(bins["level"].dropna()) or 1)
    for rank, middle in zip(middles.index, middles, strict=True) if room > 0.025 else ():
        points = line_through([middle], top, text=f"{'rank ' * bool(room > 0.09)}{rank:.0f}")
        yield Curve(points, {"color": series_style(int(rank))["color"] if coloured else "black"})


def _movement_charts(run: SavedRun, code: str, rows: pd.DataFrame) -> Iterator[Chart]:
    """Chart how many translocations a word has, and how many ranks a cell has moved."""
    settings, panels = series.settings_of(rows, other_conditions(rows)), []
    for name, (key, counted, label) in _MOVEMENTS.items():
        if (table := _rows_in(run.read_table(name), rows)).empty:
            return
        curves, steps = [], np.arange(table[key].min(), table[key].max() + 1)
        for index, (setting, row) in enumerate(settings.items()):
            counts = _rows_in(table, row).groupby(key)[counted].sum().reindex(steps)
            shares = counts.replace(0, np.nan) / counts.sum()
            curves.append(Curve(line_through(steps, shares), series_style(index), setting))
        axes = Axis(key, label, "linear"), Axis("share", f"Share of {counted}", "log")
        panels.append(Panel("", *axes, curves))
    yield Chart("translocations", panels, titled(code, rows))


def _charge_charts(run: SavedRun) -> Iterator[Chart]:
    """Chart one word's cells, write by write, where the first code has the most writes."""
    charges = run.read_table("charges")
    if (rewritten := _rows_in(run.results, charges[numbers(charges, "write") > 1])).empty:
        return
    code, rows = next(iter(codes_of(rewritten).items()))
    row = _rows_in(rows, _rows_in(charges, rows).nlargest(1, "write"))
    charges = _rows_in(charges, row)
    cells = list(charges["cell"].unique())
    shown = spread(cells, _MOST_CELLS)
    # Cells stand a little apart, or those at one level would hide each other.
    aside = pd.Series(np.linspace(-0.25, 0.25, len(shown)), shown)
    table = charges.assign(x=charges["write"] + charges["cell"].map(aside)).dropna(subset="x")
    paths = pd.concat([table, pd.DataFrame({"cell": shown})]).sort_values(["cell", "write"])
    curves = [Curve(line_through(paths["x"], paths["level"]), {"color": "0.75", "linewidth": 0.4})]
    for rank in (ranks := sorted(set(table["rank"]))):
        style = series_style(int(rank)) | {"linestyle": "none", "markersize": 3}
        name = f"rank {rank}" * (len(ranks) <= _MOST_RANKS)
        curves.append(Curve(points_of(table[table["rank"] == rank], "x", "level"), style, name))
    erase = line_through([table["write"].max() + 1] * 2, table["level"].quantile([0, 1]))
    curves.append(Curve(erase, {"color": "black", "linestyle": "--", "linewidth": 1}, "erase"))
    notes = [(f"{len(shown)} of {len(cells):,} cells are drawn", GREY)] * (len(shown) < len(cells))
    x, y = (Axis(each, axis_name(each, row), "linear") for each in ("write", "level"))
    heading = titled(f"One word's cells up to the erase: {code}", row)
    yield Chart("charges", [Panel("", x, y, curves)], heading, notes)


def timeline_charts(run: SavedRun) -> Iterator[Chart]:
    """Chart the last point of each kind of workload, programming and read."""
    moments = run.read_table("timeline")
    rows = _rows_in(run.results, moments)
    kinds = split(rows, ["workload.kind", "channel.preset", "ranks", "programming", "placement"])
    for alike in spread(kinds, _MOST_CHARTS):
        row = alike[alike["code"] == alike["code"].iloc[0]][-1:]
        own = moments[moments["point"] == row["point"].iloc[0]].dropna(axis="columns", how="all")
        if "cells" in own:
            yield _timeline(own, row, len(rows), run.results["workload.kind"].count())


def _timeline(moments: pd.DataFrame, row: pd.DataFrame, followed: int, on_flash: int) -> Chart:
    hours = moments["hours"]
    unit = next((name for name, per_hour in _UNITS.items() if hours.max() * per_hour >= 1), "ms")
    moments = moments.assign(time=hours * _UNITS[unit])
    is_log = hours.median() < hours.max() / 20
    time = Axis("time", f"Time since the first write ({unit})", "log" if is_log else "linear")
    rate = "rber" if "rber" in moments else "cell_error_rate"
    errors = Curve(points_of(moments, "time", rate), _ERRORS)
    totals = {name: int(moments[name].max()) for name in _EVENTS}
    lanes = tuple(f"{k:,} {name[:-1] if k == 1 else name}" for name, k in totals.items())
    seen = f"{moments['cells'].max():,.0f} cells on {moments['wordlines'].max():,.0f} wordlines"
    panels = [
        Panel("", time, Axis("level", axis_name("level", row), "linear"), [*_rank_bands(moments)]),
        Panel("", time, Axis(rate, axis_name(rate, row).split(",")[0]), [errors]),
        Panel("", time, Axis("event", "", categories=lanes), [*_event_bars(moments)]),
    ]
    is_fixed = row.iloc[0].get("programming") == "fixed"
    band = f"{1 - 2 * TAIL_SHARE:.1%} of its cells" if is_fixed else "its range in a median word"
    notes = [(f"a rank's mean, and {band}", _BAND), (f"from {seen}", GREY)]
    if followed < on_flash:
        notes.append((f"timeline.csv has {followed} of the {on_flash} points", GREY))
    heading = titled(f"One block over time: {row['code'].iloc[0]}", row)
    return Chart("timeline", panels, heading, notes, stacked=True, heights=(3.2, 1.6, 1.0))


def _rank_bands(moments: pd.DataFrame) -> Iterator[Curve]:
    """Yield each rank's band, named at its end, and then the voltages between them."""
    time = moments["time"]
    ranks = sorted(int(name.removeprefix("mean_")) for name in moments.filter(like="mean_").columns)
    for rank in ranks if len(ranks) <= _MOST_RANKS else spread(ranks, 7):
        ends = {f"y_{end}": numbers(moments, f"{end}_{rank}") for end in ("low", "high")}
        points = line_through(time, moments[f"mean_{rank}"], kind="band", **ends)
        points["text"][np.flatnonzero(np.isfinite(points["y"]))[-1]] = f"rank {rank}"
        yield Curve(points, {"color": series_style(rank)["color"]})
    for name in moments.filter(like="voltage_") if len(ranks) <= _MOST_RANKS else ():
        yield Curve(line_through(time, moments[name]), _VOLTAGE, "read voltage of a median word")


def _event_bars(moments: pd.DataFrame) -> Iterator[Curve]:
    """Yield a lane for each kind of event, with a bar for those since the moment before."""
    for lane, name in enumerate(_EVENTS):
        counts = np.diff(moments[name], prepend=0)
        reach = np.where(counts, 0.08 + 0.3 * counts / max(counts.max(), 1), np.nan)
        heights = lane + np.outer(reach, [-1, 1, np.nan]).ravel()
        style = {"color": COLOURS[lane], "linewidth": 2.2, "solid_capstyle": "butt"}
        yield Curve(line_through(moments["time"].repeat(3), heights), style)
