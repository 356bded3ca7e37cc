"""The figures of a results folder."""

import itertools
import json
import logging
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from rankflash.simulator.figures.chart import Chart
from rankflash.simulator.figures.code_charts import endurance_charts
from rankflash.simulator.figures.figure_config import configured_chart
from rankflash.simulator.figures.layout import chart_files
from rankflash.simulator.figures.result_charts import default_charts
from rankflash.simulator.figures.side_charts import side_charts
from rankflash.simulator.results import output_files
from rankflash.simulator.results.saved_run import SavedRun, read_run
from rankflash.simulator.results.series import spread
from rankflash.simulator.results.solved import Solved, read_solved

_PANELS_PER_FIGURE, _MOST_PANELS = 6, 36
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
    charts, paths = [], []
    for chart in pages([*endurance_charts(solutions), *run_charts(run), *side_charts(run)]):
        suffixes = list(dict.fromkeys([*chart.look.formats, *formats]))
        charts.append(chart.with_look(formats=suffixes, width_in=width_in or chart.look.width_in))
        paths += [_free_path(folder, chart.name, suffix) for suffix in suffixes]
    earlier = json.loads(listing.read_bytes()) if listing.exists() else []
    for path in set(folder.iterdir()) - set(paths):
        if path.name in earlier:
            output_files.remove_file(path)
    output_files.write_file(listing, json.dumps([path.name for path in paths], indent=1) + "\n")
    contents = itertools.chain.from_iterable(map_(chart_files, charts))
    for path, content in zip(paths, contents, strict=True):
        output_files.write_file(path, content)
    return paths


def run_charts(run: SavedRun) -> Iterator[Chart]:
    """Yield the charts of results.csv: those of the config, or else the usual ones."""
    about = run.description
    if figures := about.get("figures"):
        return filter(None, (configured_chart(figure, run) for figure in figures))
    return default_charts(run.results, about.get("title") or "", is_solve=bool(about.get("solve")))


def pages(charts: Iterable[Chart]) -> list[Chart]:
    """Cut the charts into figures, each with a name that is safe for a file and no other's."""
    named: dict[str, Chart] = {}
    for chart in charts:
        if len(panels := spread(chart.panels, _MOST_PANELS)) < len(chart.panels):
            note = f"\n{len(panels)} of {len(chart.panels):,} settings are drawn"
            chart = replace(chart, heading=(chart.heading + note).strip())
            chart = chart.with_look(title=chart.look.title and chart.look.title + note)
        for number, start in enumerate(range(0, len(panels), _PANELS_PER_FIGURE), start=1):
            stem = file_stem(chart.name) + f"-{number}" * (len(panels) > _PANELS_PER_FIGURE)
            name = output_files.unused_name(stem, named)
            named[name] = replace(chart, name=name, panels=panels[start:][:_PANELS_PER_FIGURE])
    return list(named.values())


def file_stem(text: str) -> str:
    """Return a name that is safe as a file's on every system.

    >>> file_stem("../Fig. 2: $wear$")
    'fig-2-wear'
    """
    stem = "-".join(re.findall(r"[a-z0-9]+", text.lower()))[:80].rstrip("-") or "figure"
    return f"{stem}-figure" if re.fullmatch(r"con|prn|aux|nul|(com|lpt)\d", stem) else stem


def _free_path(folder: Path, name: str, suffix: str) -> Path:
    """Return the figure's path; or, if the user has a file there, NAME.2.png and so on."""
    path, copies = folder / f"{name}.{suffix}", itertools.count(2)
    while output_files.is_users_file(path):
        kept, path = path, folder / f"{name}.{next(copies)}.{suffix}"
        logging.getLogger(__name__).warning("Your %s is kept. The figure is %s.", kept, path.name)
    return path
