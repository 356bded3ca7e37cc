"""Draw a chart's panels: their scales, ticks, curves, markers, intervals and warnings."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import matplotlib
import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from rankflash.channels.flash.channel import BEYOND_FIT, outside_range
from rankflash.simulator.figures.chart import BOUNDS, Axis, Chart, Curve, Entry, Panel, Points
from rankflash.simulator.figures.style import GREY, NARROW_IN, Style, wrapped, write
from rankflash.simulator.results import columns

_FROM_ZERO = ("writes_per_erase", "bits_below_limit", "endurance", "rate_bound")
_SHARES = ("density", "share")
_DIGIT_EMS = 0.62
_PLAIN_NUMBERS = (5e-4, 5e5)  # a sweep within these is labelled 1,000 rather than 10³
_HOLLOW: Style = {"markerfacecolor": "none", "markeredgewidth": 0.9}
# By a point's kind: what the legend says, and how the marker differs from its curve's.
_ESTIMATES: dict[str, Entry] = {
    "estimate": ("filled: direct simulation", {}),
    "rare-event": ("hollow: rare-event estimate", _HOLLOW | {"markersize": 7}),
    "analytic": ("half filled: computed", {"fillstyle": "left", "markersize": 6}),
}
_LIMITS: dict[str, Entry] = {
    f"{text} {direction}": (text, _HOLLOW | {"marker": marker, "markersize": 5.5})
    for text, markers in zip(BOUNDS, ("<v", ">^", "<v"), strict=True)
    for direction, marker in zip("xy", markers, strict=True)
}
_NO_LINE: Style = {"linestyle": "none"}
_BAR: Style = {"linewidth": 0.9, "solid_capstyle": "butt", "gid": "interval"}
_SHADE = "#f3ece0"
_SWATCH: Style = {"color": _SHADE, "linewidth": 8, "solid_capstyle": "butt"}
_CROSS: Style = GREY | {"marker": "x", "markersize": 9, "markeredgewidth": 0.8}


def draw_panels(chart: Chart, all_axes: Sequence[Axes]) -> list[Entry]:
    """Draw each panel on its Axes, and return the lines of the legend."""
    entries = [(curve.name, curve.style) for panel in chart.panels for curve in panel.curves]
    entries += chart.notes
    drawn = []
    for panel, axes in zip(chart.panels, all_axes, strict=True):
        _set_axes(axes, panel, chart)
        limits: list[set[Any]] = []
        points = np.concatenate([_draw_curve(axes, curve, limits) for curve in panel.curves])
        if np.isnan(points["x"]).all():
            axes.text(0.5, 0.5, "Nothing measured yet", transform=axes.transAxes, ha="center")
        entries += chart.decorate(axes) if chart.decorate else []
        drawn.append(points[~np.isin(points["kind"], ["line", "band"])])
    everywhere = _shared_notes(np.concatenate(drawn))
    for panel, axes, points in zip(chart.panels, all_axes, drawn, strict=True):
        entries += _mark_warnings(axes, panel.x, _placed(points), everywhere)
    entries += _explanations(np.concatenate(drawn))
    return list({(text, str(style)): (text, style) for text, style in entries if text}.values())


def size_in(axes: Axes) -> np.ndarray:
    """Return the width and the height of an Axes in inches, as it is laid out now."""
    return np.array(axes.bbox.size) / axes.figure.dpi


def _set_axes(axes: Axes, panel: Panel, chart: Chart) -> None:
    width, height = size_in(axes)
    if panel.heading:
        write(axes.set_title("", fontsize="medium"), panel.heading, width)
    if names := panel.y.categories:
        axes.set_ylim(len(names) - 0.5, -0.5)
        size = 7 if width < NARROW_IN - 1 else 8
        labels = [wrapped(name, 0.55 * width, size) for name in names]
        fonts = matplotlib.rcParams["font.family"]  # the ticks of a user's Axes have older ones
        axes.set_yticks(range(len(names)), labels, size=size, family=fonts, parse_math=False)
    # A dot plot lies on its side, so the keys for y apply to the axis that runs across.
    for direction, key in ({"x": "y"} if names else {"x": "x", "y": "y"}).items():
        axis, drawn = getattr(panel, direction), getattr(axes, f"{direction}axis")
        alike = [each for each in chart.panels if getattr(each, direction) == axis]
        points = np.concatenate([c.points for each in alike for c in each.curves if c.widens_axes])
        scale, ends, label = (getattr(chart.look, key + part) for part in ("scale", "lim", "label"))
        scale = scale or ("linear" if ends and min(ends) <= 0 else axis.scale)
        _fit_axis(drawn, replace(axis, scale=scale, ends=tuple(ends or axis.ends)), _placed(points))
        write(drawn.label, axis.name, 1.3 * (width if direction == "x" else height), label)


def _suits_log(column: str, values: np.ndarray) -> bool:
    """Whether these are error rates, or a sweep whose steps are more even on a log axis."""
    positive = np.unique(values[values > 0])
    if not positive.size or values.min() < 0 or column.endswith("_db"):
        return False
    if columns.is_error_rate(column) or not columns.is_setting(column) or positive.size < 3:
        # Measured values are not spaced by design, so only a wide range calls for a log axis.
        return columns.is_error_rate(column) or bool(positive[-1] >= 100 * positive[0])
    log_gap, gap = (np.diff(each).max() / np.ptp(each) for each in (np.log(positive), positive))
    return bool(positive[-1] >= 10 * positive[0] and log_gap < gap)


def _fit_axis(drawn: Any, axis: Axis, points: Points) -> None:
    """Give a Matplotlib axis its scale, ticks and range, to suit the points and their intervals."""
    value, low, high = (points[drawn.axis_name + end] for end in columns.ENDS)
    if is_log := axis.scale == "log" if axis.scale else _suits_log(axis.column, value):
        low = np.maximum(low, value / 10)  # the interval of one or two errors reaches far down
    shown = np.array(axis.ends or np.concatenate([value, low, high]))
    if not (shown := shown[np.isfinite(shown)]).size:
        return
    if is_log and shown.max() > 0:
        ends = _fit_log_axis(drawn, axis.column, shown[shown >= 0])
    else:
        shown = np.append(shown, 0) if axis.column in _FROM_ZERO else shown
        margin = 0.05 * np.ptp(shown) or max(0.1 * abs(shown[0]), not shown[0] % 1)
        ends, is_whole = (shown.min() - margin, shown.max() + margin), not (shown % 1).any()
        room = _room_for_ticks(drawn, np.abs(ends).max())
        drawn.set_major_locator(ticker.MaxNLocator(room, steps=[1, 2, 5, 10], integer=is_whole))
        drawn.set_major_formatter(partial(_tick_label, axis.column, False, 1e-9 * margin))
    drawn.set_tick_params(labelfontfamily=matplotlib.rcParams["font.family"])
    drawn.axes.set(**{f"{drawn.axis_name}lim": axis.ends or ends})


def _fit_log_axis(drawn: Any, column: str, shown: np.ndarray) -> tuple[float, float]:
    """Set the scale and the ticks, and return the range. A rate gets whole decades."""
    axes, direction, least, most = drawn.axes, drawn.axis_name, shown[shown > 0].min(), shown.max()
    if is_rate := columns.is_error_rate(column) or column in _SHARES:
        most = 10.0 ** math.ceil(math.log10(most) - 1e-9)
        least = min(most / 10, 10.0 ** math.floor(math.log10(max(least, 1e-290))))
    decades, has_zero = max(math.log10(most / least), 1), shown.min() == 0 and not is_rate
    powers = is_rate or least < _PLAIN_NUMBERS[0] or most > _PLAIN_NUMBERS[1]
    room = _room_for_ticks(drawn, 0.01 if powers else most)
    each = 1 if is_rate or (powers and decades > 1) else (room - 2 * has_zero) / decades
    subs = (1, 2, 5) if each >= 3 else (1, 3) if each >= 2 else (1,)
    ticks: ticker.Locator = ticker.LogLocator(subs=subs, numticks=max(2, room + 1 - 2 * has_zero))
    axes.set(**{f"{direction}scale": "log"})
    if has_zero:  # it stands a little way off, behind a break in the axis
        getattr(axes, f"set_{direction}scale")("symlog", linthresh=least, linscale=decades / 4)
        ticks = ticker.FixedLocator([0, *(t for t in ticks.tick_values(least, most) if t >= least)])
        x, y = (least / 2, 0) if direction == "x" else (0, least / 2)
        backing = {"facecolor": "white", "edgecolor": "none", "pad": 0}
        along = getattr(axes, f"get_{direction}axis_transform")()
        axes.text(x, y, "//", transform=along, ha="center", va="center", bbox=backing)
    drawn.set_major_locator(ticks)
    drawn.set_major_formatter(partial(_tick_label, column, powers, 0))
    if not is_rate:
        drawn.set_minor_formatter(ticker.NullFormatter())
    if has_zero or decades > 6 or column in _SHARES:
        drawn.set_minor_locator(ticker.NullLocator())  # they would merge, and take long to draw
    margin = 10 ** ((0.035 if is_rate else 0.06) * decades)
    return -least / 5 if has_zero else least / margin, most * margin


def _room_for_ticks(drawn: Any, widest: float) -> int:
    """Return how many labels fit. Matplotlib allows each 3 ems, which is too few for 100,000."""
    digits = len(columns.rounded_text(widest, 2))
    ems = _DIGIT_EMS * digits + 1 if drawn.axis_name == "x" else 2.4
    return int(np.clip(3.5 * drawn.get_tick_space() / ems, 2, 9))  # the layout will widen the Axes


def _tick_label(column: str, powers: bool, rounding: float, tick: float, _: object) -> str:
    if abs(tick) <= rounding:
        return columns.SPECIAL_ZEROS.get(column, "0").replace(" ", "\n")
    if powers and tick > 0 and math.isclose(tick, 10.0 ** (exponent := round(math.log10(tick)))):
        # Matplotlib's own formulas would add a sixth to the time of a figure.
        return "10" + str(exponent).translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))
    return columns.value_text(tick).replace("-", "\N{MINUS SIGN}")


def _placed(points: Points) -> Points:
    return points[np.isfinite(points["x"]) & np.isfinite(points["y"])]


def _draw_curve(axes: Axes, curve: Curve, limits: list[set[Any]]) -> Points:
    """Draw a curve, and return its points, with NaN where one has no place on the scales.

    `limits` gathers where each curve has its triangles. Those at one place nest, so that all show.
    """
    points, style, colour = curve.points.copy(), curve.style, curve.style["color"]
    has_place = np.isfinite(points["x"]) & np.isfinite(points["y"])
    for direction, drawn in (("x", axes.xaxis), ("y", axes.yaxis)):
        least = {"linear": -np.inf, "symlog": 0}.get(drawn.get_scale(), np.finfo(float).tiny)
        has_place &= points[direction] >= least
        far = 1e3 * np.abs(drawn.get_view_interval()).max()  # an endless interval runs off the axis
        points[f"{direction}_high"][np.isinf(points[f"{direction}_high"])] = far
    points[["x", "y"]][~has_place] = np.nan, np.nan
    xy, kinds = np.column_stack([points["x"], points["y"]]), points["kind"]
    is_limit = np.isin(kinds, [*_LIMITS])
    line = np.where(is_limit[:, None], np.nan, xy)[points["on_line"].astype(bool)]
    # The markers are drawn apart, but a legend that the user makes needs one on the line.
    look: Style = {"gid": "curve", "markevery": None if "line" in kinds else []}
    axes.plot(*line.T, label=curve.name.replace("$", r"\$"), **look | style)
    if is_band := "band" in kinds:
        ends = points["x"], points["y_low"], points["y_high"]
        axes.fill_between(*ends, color=colour, alpha=0.25, linewidth=0, gid="band")
    for direction in "" if is_band else "yx":
        _draw_bars(axes, points[has_place], direction, colour)
    shares = (axes.transScale + axes.transLimits).transform(xy[is_limit & has_place])
    places = set(map(tuple, np.round(50 * shares)))
    size = 5.5 + 2.5 * (sum(bool(places & each) for each in limits) % 3)
    limits.append(places)
    for kind, (_, marker) in (_ESTIMATES | _LIMITS).items():
        if (chosen := has_place & (kinds == kind)).any():
            look = {"gid": "limit", "markersize": size} if kind in _LIMITS else {"gid": kind}
            axes.plot(*xy[chosen].T, **style | _NO_LINE | marker | look)
    for point in points[has_place & (points["text"] != "")]:
        look = {"xytext": (4, 0), "va": "center"} if is_band else {"xytext": (0, 5), "ha": "center"}
        look |= {"textcoords": "offset points", "size": 7.5, "color": colour}
        write(axes.annotate("", (point["x"], point["y"]), **look), point["text"], 2)
    return points


def _draw_bars(axes: Axes, points: Points, direction: str, colour: str) -> None:
    """Draw the intervals as one broken line, which takes a fraction of the time of `errorbar`."""
    own = points[points[f"{direction}_low"] < points[f"{direction}_high"]]
    line = {each: own[each].repeat(3) for each in "xy"}
    ends = own[f"{direction}_low"], own[f"{direction}_high"], np.full(own.size, np.nan)
    line[direction] = np.column_stack(ends).ravel()
    if own.size:
        axes.plot(*line.values(), color=colour, **_BAR)


def _explanations(points: Points) -> list[Entry]:
    """Return the legend's lines for the kinds of marks drawn, and count the points left out."""
    shown = _placed(points)
    kinds, marks = set(shown["kind"]), _ESTIMATES | _LIMITS
    kinds -= set() if kinds & {"rare-event", "analytic"} else {"estimate"}
    entries = [(marks[k][0], GREY | {"marker": "o"} | marks[k][1]) for k in marks if k in kinds]
    tall, wide = ((shown[f"{each}_low"] < shown[f"{each}_high"]).any() for each in "yx")
    if tall or wide:
        entries.append(("95% interval", GREY | {"marker": "|" if tall else "_", "markersize": 8}))
    if left_out := len(points) - len(shown):
        count = "1 point is" if left_out == 1 else f"{left_out:,} points are"
        entries.append((f"{count} not shown: no value, or off a log scale", GREY))
    return entries


def _mark_warnings(axes: Axes, x: Axis, points: Points, everywhere: set[str]) -> list[Entry]:
    """Shade what lies beyond the device's fit, and return the lines of the legend.

    A cross is left only for a warning that sets a point apart from the others.
    """
    notes = list(map(_notes, points["warning"]))
    shaded = _shade_wear(axes, set().union(*notes), *x.fitted) if x.fitted else set()
    if whole := {n for n in _shared_notes(points) - everywhere - shaded if BEYOND_FIT in n}:
        axes.set_facecolor(_SHADE)
    entries = [(BEYOND_FIT, _SWATCH)] * bool(shaded or whole)
    entries += [(f"every point: {note}", GREY) for note in sorted(everywhere - shaded) if notes]
    if (crossed := points[[bool(own - everywhere - shaded - whole) for own in notes]]).size:
        axes.plot(crossed["x"], crossed["y"], gid="flagged", **_CROSS)
        entries.append(("flagged: see its warning", _CROSS))
    return entries


def _notes(warning: str) -> set[str]:
    """Split a row's warning, and drop what it says in parentheses of that row alone."""
    notes = filter(None, re.sub(r" \([^()]*\)", "", warning).split("; "))
    parts = (note.partition(f"{BEYOND_FIT}: ") for note in notes)  # which lists several conditions
    return {start + mark + each for start, mark, rest in parts for each in rest.split(", ")}


def _shared_notes(points: Points) -> set[str]:
    return set.intersection(*map(_notes, set(_placed(points)["warning"]) or {""}))


def _shade_wear(axes: Axes, notes: set[str], low: float, high: float) -> set[str]:
    """Shade the wear outside this range, if a point warns of it, and return that warning."""
    warned = notes & {f"{BEYOND_FIT}: {outside_range('pe_cycles', math.inf, low, high)}"}
    left, right = sorted(axes.get_xlim())
    for start, end in ((left, low), (high, right)) if warned else ():
        if max(start, left, 0) < min(end, right):
            axes.axvspan(max(start, 0), end, color=_SHADE, linewidth=0, zorder=0, gid="unfitted")
    return warned
