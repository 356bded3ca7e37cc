"""report.html: a comparison with its figures, assumptions and config, in one file."""

import base64
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import jinja2
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter

from rankflash.channels.flash.device_file import find_device, read_device
from rankflash.simulator.comparison.comparison import Comparison
from rankflash.simulator.config.sweep import SIMULATION_VERSION
from rankflash.simulator.figures.chart import Chart, Entry
from rankflash.simulator.figures.code_charts import endurance_charts
from rankflash.simulator.figures.folder import pages, run_charts
from rankflash.simulator.figures.layout import chart_files
from rankflash.simulator.figures.result_charts import charts_of, titled
from rankflash.simulator.figures.side_charts import side_charts
from rankflash.simulator.figures.style import Style
from rankflash.simulator.results.columns import (
    Row,
    is_error_rate,
    numbers,
    rounded_text,
    texts,
    value_text,
)
from rankflash.simulator.results.output_files import write_file
from rankflash.simulator.results.run_files import INPUTS_FOLDER
from rankflash.simulator.results.saved_run import SavedRun
from rankflash.simulator.results.series import spread
from rankflash.simulator.results.solved import Solved
from rankflash.simulator.results.target import Target
from rankflash.support.inputs.errors import InputError
from rankflash.support.inputs.toml import toml_text

_OPENING_LINES = 12
_DEPTH = 1e-10
"""How far under the target a chart goes. A computed rate may lie a hundred decades lower."""


def write_report(comparison: Comparison, folder: Path) -> None:
    """Write report.html: the answer with its table and figure, what it rests on, then details."""
    description, ranking = comparison.run.description, comparison.ranking
    source = Path(__file__).with_name("report.html.j2").read_text(encoding="utf-8")
    runs = description.get("runs") or [description]
    lines = comparison.main_lines
    settings = list(lines.index.unique())
    page = jinja2.Template(source, autoescape=True, undefined=jinja2.StrictUndefined).render(
        comparison=comparison,
        description=description,
        setting=titled("", comparison.solved.table if comparison.solved else ranking),
        meaning=_target_meaning(comparison.solved) if comparison.solved else "",
        opening=lines.loc[spread(settings, max(2, _OPENING_LINES * len(settings) // len(lines)))],
        devices=list(_devices(comparison.run)),
        constant_text=lambda value: "; ".join(map(value_text, np.ravel(value).tolist())),
        figures={part: _pictures(charts) for part, charts in _charts(comparison).items()},
        configs=[(run.get("name"), toml_text(run["config"])) for run in runs if run.get("config")],
    )
    write_file(folder / "report.html", page)


def _target_meaning(solved: Solved) -> str:
    """Say how many words may be lost at the target, if it is about lost words."""
    bits, target = numbers(solved.table, "data_bits").dropna(), solved.target
    if bits.empty or target.column == "ber" or not target.bler_at(bits.min()):
        return ""
    words = {size: max(1, 1 / target.bler_at(size)) for size in (bits.min(), bits.max())}
    volumes = (EngFormatter("B")(float(f"{count * size / 8:.3g}")) for size, count in words.items())
    shares = (f"one in {rounded_text(n)} words of {k:,.0f} data bits" for k, n in words.items())
    return (
        f"At {target}, one word is lost for every {' to '.join(dict.fromkeys(volumes))} of data "
        f"that is read. That is {', or '.join(shares)}."
    )


def _charts(comparison: Comparison) -> dict[str, list[Chart]]:
    """Return the charts of each part of the page."""
    run, target, ranking = comparison.run, comparison.target, comparison.ranking
    charts = list(endurance_charts([comparison.solved] if comparison.solved else []))
    if not ranking.empty:  # a table from `solve` has no error rates
        for chart in charts_of(target.column if target else "uber", run.results, ""):
            charts.append(replace(chart, decorate=partial(_mark_target, target)))
        names = {chart.name for chart in charts}
        charts += [chart for chart in run_charts(run) if chart.name not in names]
    return {"headline": charts[:1], "error_rates": charts[1:], "inside": side_charts(run)}


def _pictures(charts: list[Chart]) -> dict[str, str]:
    """Draw the charts afresh, so that none is older than the tables, as SVG in base 64."""
    vectors = {page.name: chart_files(page.with_look(formats=["svg"])) for page in pages(charts)}
    return {name: base64.b64encode(content).decode() for name, (content,) in vectors.items()}


def _mark_target(target: Target | None, axes: Axes) -> list[Entry]:
    style: Style = {"color": "0.3", "linestyle": "--", "linewidth": 0.9}
    is_dot_plot = axes.yaxis_inverted()
    low, high = axes.get_xlim() if is_dot_plot else axes.get_ylim()
    if target is None or not low <= target.value <= high:
        return []
    if not is_dot_plot and is_error_rate(target.column) and 0 < low < target.value * _DEPTH:
        axes.set_ylim(target.value * _DEPTH, high)
    (axes.axvline if is_dot_plot else axes.axhline)(target.value, **style)
    return [(f"target, {target.value:g}", style)]


def _devices(run: SavedRun) -> Iterator[Row]:
    """Yield each device's name, its file, and the status of each constant that is taken from it.

    The file is None if it is not at hand, or may have changed since the run.
    """
    version = run.description.get("versions", {}).get("simulation", SIMULATION_VERSION)
    folder = run.folder / INPUTS_FOLDER if run.folder else Path()
    for name, rows in run.results.groupby(texts(run.results, "channel.preset"), sort=False):
        file = None
        with suppress(InputError):
            file = read_device(find_device(name, folder)) if version == SIMULATION_VERSION else None
        status = file.status if file else {}
        used = {key: status[key] for key in status if not texts(rows, f"channel.{key}").all()}
        if name:
            yield {"name": name, "file": file, "status": used}
