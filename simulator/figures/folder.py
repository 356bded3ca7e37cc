"""The figures of a results folder."""

import itertools
import json
import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from rankflash.simulator.figures.chart import Chart
from rankflash.simulator.figures.endurance import endurance_charts
from rankflash.simulator.figures.figure_config import configured_chart, file_stem
from rankflash.simulator.figures.layout import chart_figure
from rankflash.simulator.figures.result_charts import default_charts
from rankflash.simulator.figures.side_charts import side_charts
from rankflash.simulator.figures.style import figure_bytes
from rankflash.simulator.results import output_files
from rankflash.simulator.results.saved_run import SavedRun, read_run
from rankflash.simulator.results.solved import Solved, read_solved

_DRAWN = ".figures.json"
"""The names of the files drawn last time. Other commands' pictures may share the folder."""


def draw_figures(
    folder: Path,
    solved: Solved | None = None,
    formats: Sequence[str] = (),
    width_in: float | None = None,
    map_: Callable[..., Iterable[list[bytes]]] = map,
) -> list[Path]:
    """Draw a folder's figures from its tables and run.json, and remove those that are outdated.

    Args:
        folder: The folder of a run.
        solved: Each code's endurance at one more target than the folder's solved.csv has.
        formats: Formats to save beside each figure's own.
        width_in: A width for all figures, in place of each one's own.
        map_: Does the work of `map`, perhaps in other processes.
    """
    run = read_run(folder)
    folder = run.folder or folder
    output_files.claim_files([listing := folder / _DRAWN])
    solutions = [*read_solved(run), *([solved] if solved else [])]
    charts = uniquely_named([*endurance_charts(solutions), *run_charts(run), *side_charts(run)])
    files = {
        name: [_free_path(folder, name, f) for f in dict.fromkeys([*chart.look.formats, *formats])]
        for name, chart in charts.items()
    }
    paths = [path for own in files.values() for path in own]
    earlier = json.loads(listing.read_bytes()) if listing.exists() else []
    for path in set(folder.iterdir()) - set(paths):
        if path.name in earlier:
            output_files.remove_file(path)
    output_files.write_file(listing, json.dumps([path.name for path in paths], indent=1) + "\n")
    sized = [
        replace(chart, look=replace(chart.look, width_in=width_in or chart.look.width_in))
        for chart in charts.values()
    ]
    for own, contents in zip(files.values(), map_(_contents, sized, files.values()), strict=True):
        for path, content in zip(own, contents, strict=True):
            output_files.write_file(path, content)
    return paths


def _contents(chart: Chart, paths: list[Path]) -> list[bytes]:
    figure = chart_figure(chart)
    return [figure_bytes(figure, path.suffix[1:]) for path in paths]


def run_charts(run: SavedRun) -> Iterator[Chart]:
    """Yield the charts of results.csv: those of the config, or else the usual ones."""
    if not (figures := run.description.get("figures")):
        title, is_solve = run.description.get("title") or "", bool(run.description.get("solve"))
        yield from default_charts(run.results, title, is_solve)
    for figure in figures or ():
        if chart := configured_chart(figure, run):
            yield chart


def uniquely_named(charts: Iterable[Chart]) -> dict[str, Chart]:
    """Cut the charts into figures, each with a name that is safe for a file and no other's."""
    named: dict[str, Chart] = {}
    for chart in (page for each in charts for page in each.pages()):
        stem = file_stem(chart.name)
        names = itertools.chain([stem], (f"{stem}-{copy}" for copy in itertools.count(2)))
        named[next(name for name in names if name not in named)] = chart
    return named


def _free_path(folder: Path, name: str, suffix: str) -> Path:
    """Return the figure's path; or, if the user has a file there, NAME.2.png and so on."""
    path, copies = folder / f"{name}.{suffix}", itertools.count(2)
    while output_files.is_users_file(path):
        kept, path = path, folder / f"{name}.{next(copies)}.{suffix}"
        logging.getLogger(__name__).warning("Your %s is kept. The figure is %s.", kept, path.name)
    return path
