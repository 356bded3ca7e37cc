"""What a figure shows: panels of curves between two axes. Every figure is such a chart."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import ArrayLike, NDArray
from pydantic import Field

from rankflash.simulator.counts.measures.cautions import FITTED_CYCLES
from rankflash.simulator.figures.style import Style
from rankflash.simulator.results.columns import ENDS, is_error_rate, numbers, texts

Scale = Literal["linear", "log"]
Corner = Literal["lower left", "lower right", "upper left", "upper right"]
Entry = tuple[str, Style]
"""A line of a legend: its text, and the style of its sample."""
Points = NDArray[np.void]
"""Each has an `x` and a `y`, with their `_low` and `_high`; a `kind`, which chooses its marker; a
`warning`; a `text` to write beside it; and whether it lies `on_line`."""
_PLAIN = {"kind": "line", "warning": "", "text": "", "on_line": True}
_POINT = np.dtype([(a + end, float) for a in "xy" for end in ENDS] + [(k, object) for k in _PLAIN])
BOUNDS = ("no errors seen: upper limit", "only a lower bound", "only an upper bound")
"""With a direction, these are the kinds of the points that stand at an end of their interval."""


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

    def with_look(self, **keys: Any) -> "Chart":
        return replace(self, look=replace(self.look, **keys))


def line_through(xs: ArrayLike, ys: ArrayLike, **fields: Any) -> Points:
    """Return the points of a line that is no estimate, such as a limit. A NaN breaks the line."""
    points = np.empty(np.size(xs), _POINT)
    places = {"x" + end: xs for end in ENDS} | {"y" + end: ys for end in ENDS}
    for name, values in (places | _PLAIN | fields).items():
        points[name] = values
    return points


def points_of(table: pd.DataFrame, x: str, y: str) -> Points:
    """Return a point for each row. An error rate of zero, or a bounded value, is at its bound."""
    kind, places = texts(table, "estimator").replace(["", "monte-carlo"], "estimate").to_numpy(), {}
    for direction, column in (("x", x), ("y", y)):
        value, low, high = (numbers(table, column + end).to_numpy() for end in ENDS)
        is_zero, is_unknown = (value == 0) & is_error_rate(column), np.isnan(value)
        cases = [is_zero & (high > 0), is_unknown & (low > 0), is_unknown & (high > 0)]
        kind = np.select(cases, [f"{bound} {direction}" for bound in BOUNDS], kind)
        places[direction] = place = np.select(cases, [high, low, high], value)
        places[f"{direction}_low"] = np.where(is_zero, place, np.fmin(low, place))
        places[f"{direction}_high"] = np.fmax(high, place)
    xs, ys = places.pop("x"), places.pop("y")
    return line_through(xs, ys, kind=kind, warning=texts(table, "warning"), **places)


def fitted_wear(rows: pd.DataFrame) -> tuple[float, ...]:
    """Return the range of wear that the rows' devices were fitted over, if they have just one."""
    ranges = rows.reindex(columns=FITTED_CYCLES).dropna().drop_duplicates()
    return tuple(ranges.iloc[0]) if len(ranges) == 1 else ()
