"""What a figure shows: panels of curves between two axes. Every figure is such a chart."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Annotated, Literal, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import ArrayLike, NDArray
from pydantic import Field

from rankflash.simulator.counts.measures.cautions import FITTED_CYCLES
from rankflash.simulator.figures.style import Style
from rankflash.simulator.results.columns import ENDS, is_error_rate, numbers, texts
from rankflash.simulator.results.series import spread

Scale = Literal["linear", "log"]
Corner = Literal["lower left", "lower right", "upper left", "upper right"]
Entry = tuple[str, Style]
"""A line of a legend: its text, and the style of its sample."""
Points = NDArray[np.void]
"""Each has an `x` and a `y`, with their `_low` and `_high`; a `kind`, which chooses its marker; a
`warning`; a `text` to write beside it; and whether it lies `on_line`."""
_POINT = np.dtype(
    [(direction + end, float) for direction in "xy" for end in ENDS]
    + [("kind", object), ("warning", object), ("text", object), ("on_line", bool)]
)

PANELS_PER_FIGURE, _MOST_PANELS = 6, 36


@dataclass(frozen=True)
class Look:
    """The keys of [[figures]] and `plot` that say how a figure looks, whatever it shows."""

    title: str = ""
    xlabel: str | None = None
    ylabel: str | None = None
    xscale: Scale | None = None
    yscale: Scale | None = None
    xlim: list[float] | None = None
    ylim: list[float] | None = None
    legend: bool | Literal["auto", "none", "inside", "best", "below", "right"] | Corner = True
    width_in: Annotated[float, Field(ge=2.5, le=20)] | None = None
    formats: list[Literal["png", "svg", "pdf"]] = field(default_factory=lambda: ["png", "svg"])


@dataclass(frozen=True)
class Axis:
    """One axis of a panel. Panels whose axes are equal get one range."""

    column: str
    name: str
    scale: Scale | None = None
    ends: tuple[float, ...] = ()
    categories: tuple[str, ...] = ()
    """The names of the lines of a dot plot, from the top."""
    range_group: str = ""
    """Keeps apart axes that are otherwise equal, such as those of two chips."""
    fitted: tuple[float, ...] = field(default=(), compare=False)
    """For wear, the range that the panel's device was fitted over."""


class Curve(NamedTuple):
    """Points of one style, in the order in which the line joins them. The legend has its name."""

    points: Points
    style: Style
    name: str = ""
    widens_axes: bool = True


class Panel(NamedTuple):
    """The contents of one Matplotlib Axes."""

    heading: str
    x: Axis
    y: Axis
    curves: Sequence[Curve]


@dataclass(frozen=True)
class Chart:
    """A figure before it is drawn. Its `name` becomes that of its files."""

    name: str
    panels: Sequence[Panel]
    heading: str = ""
    """The title, unless `look` has one."""
    notes: Sequence[Entry] = ()
    """Lines for the legend, beside the names of the curves and the kinds of marks."""
    look: Look = field(default_factory=Look)
    decorate: Callable[[Axes], list[Entry]] | None = None
    """Adds to each panel once its range is set, and returns lines for the legend."""
    stacked: bool = False
    """Whether each panel needs the figure's whole width."""
    heights: tuple[float, ...] = ()
    """In inches, those of stacked panels that share their x axis."""

    def pages(self) -> Iterator["Chart"]:
        """Cut a chart of many panels into several figures."""
        panels = spread(self.panels, _MOST_PANELS)
        note = f"\n{len(panels)} of {len(self.panels):,} settings are drawn"
        note *= len(panels) < len(self.panels)
        look = replace(self.look, title=self.look.title and self.look.title + note)
        whole = replace(self, heading=(self.heading + note).strip(), look=look)
        for number, start in enumerate(range(0, len(panels), PANELS_PER_FIGURE), start=1):
            name = f"{self.name}-{number}" if len(panels) > PANELS_PER_FIGURE else self.name
            yield replace(whole, name=name, panels=panels[start:][:PANELS_PER_FIGURE])


def line_through(xs: ArrayLike, ys: ArrayLike) -> Points:
    """Return the points of a line that is no estimate, such as a limit. A NaN breaks the line."""
    points = np.empty(np.size(xs), _POINT)
    points[["kind", "warning", "text", "on_line"]] = ("line", "", "", True)
    for end in ENDS:
        points["x" + end], points["y" + end] = xs, ys
    return points


def points_of(table: pd.DataFrame, x: str, y: str) -> Points:
    """Return a point for each row. An error rate of zero, or a bounded value, is at its bound."""
    points = line_through(numbers(table, x), numbers(table, y))
    points["kind"] = texts(table, "estimator").replace(["", "monte-carlo"], "estimate")
    points["warning"] = texts(table, "warning")
    for direction, column in (("x", x), ("y", y)):
        value, low, high = (numbers(table, column + end).to_numpy() for end in ENDS)
        is_clean = (value == 0) & is_error_rate(column)
        for kind, is_so, bound in (
            ("at most", np.isnan(value), high),
            ("at least", np.isnan(value), low),
            ("no errors", is_clean, high),
        ):
            is_so = is_so & (bound > 0)
            points["kind"][is_so], points[direction][is_so] = f"{kind} {direction}", bound[is_so]
        points[f"{direction}_low"] = np.fmin(np.where(is_clean, np.nan, low), points[direction])
        points[f"{direction}_high"] = np.fmax(high, points[direction])
    return points


def fitted_wear(rows: pd.DataFrame) -> tuple[float, ...]:
    """Return the range of wear that the rows' devices were fitted over, if they have just one."""
    ranges = rows.reindex(columns=FITTED_CYCLES).dropna().drop_duplicates()
    return tuple(ranges.iloc[0]) if len(ranges) == 1 else ()
