"""Lay out a chart's panels, title and legend: as files, as a figure, or on the user's own Axes."""

import io
import math
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.textpath import text_to_path
from matplotlib.transforms import offset_copy

from rankflash.simulator.figures import style
from rankflash.simulator.figures.chart import Chart, Entry
from rankflash.simulator.figures.drawing import draw_panels, size_in
from rankflash.simulator.figures.style import GREY, NARROW_IN, Style
from rankflash.simulator.results.output_files import write_file

_MOST_ENTRIES = 150
_SAMPLE_EMS = 3.3  # a legend's sample, with the space on both sides
_GAPS: Style = {"handlelength": 1.8, "handletextpad": 0.5, "columnspacing": 1.2}
_BACKED = {"frameon": True, "framealpha": 0.85, "edgecolor": "none", "borderpad": 0.25}
# Matplotlib's default is Type 3 fonts, which IEEE and ACM refuse. Type 42 is TrueType.
_TRUETYPE: dict[Any, Any] = {"pdf.fonttype": 42, "ps.fonttype": 42}
_OPTIONS: dict[str, Any] = {
    "png": {"pil_kwargs": {"compress_level": 3}},  # a third quicker than 6, and a twelfth larger
    "svg": {"metadata": {"Date": None}},
    "pdf": {"metadata": {"CreationDate": None}},
}


def save_chart(chart: Chart, stem: Path) -> None:
    """Save a chart as `stem`.png and so on, in each of its formats."""
    for suffix, content in zip(chart.look.formats, chart_files(chart), strict=True):
        write_file(Path(f"{stem}.{suffix}"), content)


def chart_files(chart: Chart) -> list[bytes]:
    """Return the content of a file in each of the chart's formats. It is the same each time."""
    figure = chart_figure(chart)
    ConstrainedLayoutEngine().execute(figure)  # once, and not again for each format
    figure.set_layout_engine(None)
    files = {suffix: io.BytesIO() for suffix in chart.look.formats}
    with matplotlib.rc_context(style.text_settings() | _TRUETYPE | {"svg.hashsalt": "rankflash"}):
        for suffix, file in files.items():
            figure.savefig(file, format=suffix, dpi="figure", **_OPTIONS[suffix])
    return [file.getvalue() for file in files.values()]


def embed_truetype_fonts(figure: Figure) -> None:
    """Make this figure's own `savefig` embed TrueType fonts, and leave other figures alone."""
    figure.savefig = partial(_save_with_truetype, figure)  # type: ignore[method-assign]


def _save_with_truetype(figure: Figure, fname: Any, **options: Any) -> None:
    # PdfPages writes its fonts when it closes, so its text must follow the settings outside.
    with matplotlib.rc_context({} if hasattr(fname, "get_pagecount") else _TRUETYPE):
        type(figure).savefig(figure, fname, **options)


def chart_figure(chart: Chart, figure: Figure | None = None) -> Figure:
    """Draw the chart as a whole figure, new or given. It grows to hold its title and legend."""
    count, look = len(chart.panels), chart.look
    across = 1 if chart.stacked else 2 if count == 4 else min(count, 3)
    width = look.width_in or (6.0 if across == 1 else 7.2)
    across = min(across, int(width / 2))
    down = math.ceil(count / across)
    height = min(3.5, 0.45 * width / across + (1.4 if width >= NARROW_IN else 1.2))
    if names := chart.panels[0].y.categories:
        height = min(30, 0.9 + len(names) * max(0.36, 0.1 * len(chart.panels[0].curves) + 0.15))
    elif chart.heights:
        height = sum(chart.heights) / down
    elif across == 1 and down > 1:
        height *= 0.75
    with style.house_style(width):
        # With no canvas of its own, each measurement of a text would make a renderer.
        figure = figure or FigureCanvasAgg(Figure(dpi=200, layout="constrained")).figure
        figure.set_size_inches(width, down * height)
        grid = figure.add_gridspec(down, across, height_ratios=chart.heights or None)
        panels = [figure.add_subplot(grid[k]) for k in range(count)]
        entries = draw_panels(chart, panels)
        _drop_inner_labels(panels, across)
        if chart.heights:
            figure.align_ylabels()
            for axes in panels[:-1]:
                axes.tick_params(labelbottom=False)
        if look.title or chart.heading:
            title = figure.suptitle("", fontsize=matplotlib.rcParams["axes.titlesize"])
            style.write(title, chart.heading, width - 0.2, look.title or None)
            figure.set_figheight(down * height + title.get_window_extent().height / figure.dpi)
        _add_legend(figure, panels[0], chart, entries)
    return figure


def draw_on(axes: Axes, chart: Chart) -> None:
    """Draw a chart of one panel on the user's Axes. The figure keeps its size and its style."""
    with matplotlib.rc_context(style.text_settings()):
        entries = draw_panels(chart, [axes])
        if chart.look.title:
            style.write(axes.title, "", size_in(axes)[0], chart.look.title)
        _add_legend(axes, axes, chart, entries)


def _add_legend(owner: Figure | Axes, axes: Axes, chart: Chart, entries: list[Entry]) -> None:
    """Give a figure of ours, or the user's Axes, its legend. Only our figure may grow for it."""
    figure, place = axes.figure.canvas.figure, chart.look.legend
    if not entries or place in (False, "none"):
        return
    width = size_in(axes)[0] + 0.5 if owner is axes else figure.get_figwidth()
    is_narrow, is_auto = width < NARROW_IN, place in (True, "auto")
    is_column = is_narrow and len(chart.panels) == 1
    size = (7 if len(entries) <= 4 else 6.5) if is_narrow else "small" if owner is axes else 8
    look: Style = {"fontsize": size, "labelspacing": 0.35}
    if place not in ("below", "right") and (owner is axes or is_column or not is_auto):
        if engine := figure.get_layout_engine():
            engine.execute(figure)
        corner = "best" if is_auto or place == "inside" else place
        legend = _legend(axes, entries, size_in(axes)[0], look | _BACKED | {"loc": corner})
        if not (is_auto and _covers_data(axes, legend)):
            return
        legend.remove()
    is_right = place == "right" or (is_auto and owner is axes and not is_narrow)
    look |= {"frameon": False, "loc": "outside " + ("right center" if is_right else "lower center")}
    if owner is axes and is_right:
        look |= {"loc": "upper left", "bbox_to_anchor": (1.01, 1)}
    elif owner is axes:
        drop = ((axes.xaxis.get_tightbbox() or axes.bbox).y0 - axes.bbox.y0) / figure.dpi
        under = offset_copy(axes.transAxes, figure, y=drop)
        look |= {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": under}
    legend = _legend(owner, entries, min(3, width / 2.5) if is_right else width, look, not is_right)
    if owner is figure:
        height, tall = figure.get_figheight(), legend.get_window_extent().height / figure.dpi
        # A column's data grows with its legend, so that it keeps most of the area.
        extra = min(0.7 * tall, 1.2) if is_column else 0
        figure.set_figheight(max(height, tall + 0.2) if is_right else height + tall + extra)


def _legend(
    owner: Figure | Axes, entries: list[Entry], width_in: float, look: Style, spread: bool = False
) -> Legend:
    """Make a legend that fits `width_in`; with `spread`, in as many columns as that allows."""
    if (extra := len(entries) - _MOST_ENTRIES) > 0:
        entries = [*entries[: _MOST_ENTRIES - 10], (f"… {extra} more …", GREY), *entries[-10:]]
    size = (font := FontProperties(size=look["fontsize"])).get_size_in_points()
    lines = (style.wrapped(text, 99, size).replace("\n", " ") for text, _ in entries)
    points = [text_to_path.get_text_width_height_descent(line, font, False)[0] for line in lines]
    widths, sample_in = np.array(points) / 72, _SAMPLE_EMS * size / 72
    fitting = width_in / (np.quantile(widths, [1, 0.7]) + sample_in)
    # A long legend is better in two columns, even if a few of its lines wrap.
    most = int(max(1, fitting[0], min(fitting[1], 2) * (len(entries) > 6))) if spread else 1
    columns = math.ceil(len(entries) / math.ceil(len(entries) / most))
    samples = [Line2D([], [], **sample) for _, sample in entries]
    # The texts go in afterwards, since Matplotlib may drop one that starts with an underscore.
    legend = owner.legend(samples, ["-"] * len(entries), ncols=columns, **_GAPS | look)
    room = width_in / columns - sample_in
    for artist, (text, _), width in zip(legend.get_texts(), entries, widths, strict=True):
        artist.set(text=style.wrapped(text, room if width > room else 99, size), parse_math=False)
    return legend


def _covers_data(axes: Axes, legend: Legend) -> bool:
    box = legend.get_window_extent().padded(2)
    paths = (line.get_transform().transform_path(line.get_path()) for line in axes.lines)
    on_text = box.count_overlaps([text.get_window_extent() for text in axes.texts])
    on_line = any(path.intersects_bbox(box, filled=False) for path in paths)
    return bool(on_text or on_line or box.height > axes.bbox.height)


def _drop_inner_labels(panels: Sequence[Axes], across: int) -> None:
    """Where neighbours show the same quantity, name it only at the left and at the bottom."""
    for index, axes in enumerate(panels):
        first, below = panels[index - index % across], panels[index + across :][:1]
        if axes is not first and axes.get_ylabel() == first.get_ylabel():
            axes.set_ylabel("")
            axes.tick_params(labelleft=axes.get_ylim() != first.get_ylim())
        if below and axes.get_xlabel() == below[0].get_xlabel():
            axes.set_xlabel("")
