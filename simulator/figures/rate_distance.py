"""Rate against distance: the best bounds, each family's codes, and the user's own."""

import pandas as pd

from rankflash.simulator.figures.chart import Axis, Chart, Curve, Panel, line_through
from rankflash.simulator.figures.style import Style, series_style

_BOUNDS: dict[str, Style] = {
    "best upper bound": {"color": "0.35"},
    # A band, since this is often the size of a code that is drawn over it.
    "best lower bound": {"color": "0.8", "linewidth": 6, "solid_capstyle": "round"},
}
_HOLLOW: Style = {"markerfacecolor": "none", "linewidth": 0.9}  # two families may coincide
_OWN: Style = {"linestyle": "none", "markersize": 7, "markeredgecolor": "black"}


def rate_chart(table: pd.DataFrame, metric: str) -> Chart:
    """Chart a panel for each `n` and `r` of a table that has the columns of `RatePoint` too."""
    names, panels = list(table.loc[table["kind"] != "bound", "name"].unique()), []
    for (n, r), panel in table.groupby(["n", "r"], sort=False):
        curves = []
        for (kind, name), rows in panel.groupby(["kind", "name"], sort=False):
            look = _OWN if kind == "own" else _HOLLOW
            style = (
                _BOUNDS[str(name)] if kind == "bound" else series_style(names.index(name)) | look
            )
            curves.append(Curve(line_through(rows["d"], rows["bits_per_cell"]), style, str(name)))
        x = Axis("d", f"Proven {metric.capitalize()} distance d", "linear", range_group=f"{n} {r}")
        y = Axis("rate_bound", "Bits per cell", "linear", range_group=f"{n} {r}")
        panels.append(Panel(f"n = {n}, r = {r}", x, y, curves))
    return Chart("rate-distance", panels)
