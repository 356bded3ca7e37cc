"""Plotting results from Python."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from rankflash.simulator.comparison.comparison import checked_comparison
from rankflash.simulator.figures import figure_config as keys
from rankflash.simulator.figures.chart import Chart, Scale
from rankflash.simulator.figures.code_charts import endurance_chart
from rankflash.simulator.figures.layout import chart_figure, draw_on, embed_truetype_fonts
from rankflash.simulator.results.columns import SIDE_AXES, WEAR
from rankflash.simulator.results.saved_run import SavedRun, as_run
from rankflash.simulator.results.solved import Solved, read_solved
from rankflash.simulator.results.target import TargetLike
from rankflash.support.inputs.errors import InputError


def plot(
    table: pd.DataFrame | str | Path,
    x: str | None = None,
    y: str = "bler",
    group: str | Sequence[str] | None = None,
    ax: Axes | None = None,
    *,
    where: Mapping[str, Any] | None = None,
    overlay: str | Path | None = None,
    title: str | None = None,
    xscale: Scale | None = None,
    yscale: Scale | None = None,
    legend: bool | str = True,
    xlabel: str | None = None,
    ylabel: str | None = None,
    xlim: Sequence[float] | None = None,
    ylim: Sequence[float] | None = None,
    width_in: float | None = None,
    limit: bool = False,
    target: TargetLike | None = None,
) -> Axes:
    """Draw one column of results against another, with intervals and upper limits.

    With `target`, or for what `solve` found along wear when `x` and `y` are left alone, it draws
    capacity against endurance instead. A PDF from `ax.figure.savefig` embeds TrueType fonts.

    Args:
        table: What `run` or `solve` returned, a filtered copy, or a folder of results.
        x: A column, where `pe_cycles` will do for `channel.pe_cycles`; by default the longest
            sweep. With a folder, also "page", "valley", "wordline" or "write".
        y: A column of numbers; by default the word error rate.
        group: The columns that name the curves; by default the code and its decoder. Rows of
            different settings never share a curve.
        ax: The Axes to draw on. Without it, a new pyplot figure is made.
        where: Settings, each with the value or values to keep.
        overlay: A file of published points or bounds, to draw over the curves.
        title, xlabel, ylabel: Text, with mathematics between dollar signs.
        xscale, yscale: "linear" or "log"; by default chosen from the data.
        legend: True to place it where it covers no data, False for none, or "inside", "below",
            "right" or a corner such as "lower left".
        xlim, ylim: The two ends of the axis.
        width_in: The width of a new figure in inches, such as 3.5 for one column of a paper.
        limit: Draw, beside each curve, a bound on the best that its length and rate allow.
        target: Where a code wears out, such as `{"uber": 1e-9}`. It needs a sweep of wear.

    Returns:
        The Axes; of several panels, the first.

    >>> from rankflash.simulator import run
    >>> config = {
    ...     "codes": [{"family": "uncoded", "n": 4, "r": 2}],
    ...     "channel": {"model": "gaussian", "sigma": [0.3, 0.4, 0.5]},
    ... }
    >>> ax = plot(run(config, workers=1), x="sigma", width_in=3.5)
    >>> ax.get_ylabel()
    'Word error rate'
    """
    run = as_run(table)
    look: dict[str, Any] = {"title": title, "xlabel": xlabel, "ylabel": ylabel, "legend": legend}
    look |= {"xscale": xscale, "yscale": yscale, "xlim": xlim, "ylim": ylim, "width_in": width_in}
    is_plain = y == "bler" and not limit and all(each is None for each in (x, group, overlay))
    if target is not None and not is_plain:
        raise InputError(
            "target draws capacity against endurance, which has its own axes. Leave out x, y, "
            "group, overlay and limit."
        )
    solutions = read_solved(run) if target is None else [endurance_of(run, target)]
    if is_plain and solutions and (solved := solutions[-1]).is_endurance:
        rows = keys.selected(solved.table, keys.check_where(where or {}, solved.table))
        chart = endurance_chart(replace(solved, table=rows), keys.check_look(look), ax is not None)
        return _drawn(chart, ax)
    chosen = {"x": x, "y": y, "group": group, "where": where, "overlay": overlay, "limit": limit}
    figure = keys.check_figure(look | chosen, run.results, Path())
    if not (configured := keys.configured_chart(figure, run)):
        name = SIDE_AXES[figure["x"]]
        raise InputError(f"x = {x!r} needs {name}.csv. Pass the folder of a run that has it.")
    return _drawn(configured, ax)


def endurance_of(run: SavedRun, target: TargetLike) -> Solved:
    """Return each code's endurance at `target`, or raise if the run does not sweep wear."""
    solved = checked_comparison(run, target).solved
    if not solved or not solved.is_endurance:
        raise InputError(
            f"endurance needs a sweep of {WEAR}. Give it a list of values and run again, or leave "
            "the target out."
        )
    return solved


def _drawn(chart: Chart, axes: Axes | None) -> Axes:
    if axes is None:
        # Only a figure that pyplot knows is shown by a notebook, or by plt.show().
        from matplotlib import pyplot

        # The first figure starts the backend, whose settings the house style would undo.
        axes = chart_figure(chart, pyplot.figure(layout="constrained")).axes[0]
    elif len(chart.panels) > 1:
        raise InputError(
            "these codes measure d in different metrics, which cannot share an axis. Leave out "
            "ax to get a panel for each, or pick codes of one metric with where."
        )
    else:
        draw_on(axes, chart)
    embed_truetype_fonts(axes.figure.canvas.figure)
    return axes
