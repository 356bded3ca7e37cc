"""The commands that simulate, and those that work on the folder of a run."""

import importlib
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from rankflash import experiments, simulator
from rankflash.simulator.api.compare import write_comparison
from rankflash.simulator.api.plot import endurance_of
from rankflash.simulator.api.run import run_config, solve_config
from rankflash.simulator.cli import terminal
from rankflash.simulator.comparison.comparison import checked_comparison, solved_answer
from rankflash.simulator.comparison.tables import solved_lines
from rankflash.simulator.config.load import Config, load_config, parse_assignment
from rankflash.simulator.figures import folder as figures
from rankflash.simulator.figures.figure_config import check_look
from rankflash.simulator.results import merging
from rankflash.simulator.results.output_files import written_files
from rankflash.simulator.results.replay import replay as failure_lines
from rankflash.simulator.results.saved_run import read_run
from rankflash.simulator.results.solved import by_question
from rankflash.simulator.running.experiment import RunOptions
from rankflash.support.inputs.errors import InputError
from rankflash.support.inputs.keys import Key, PositiveCount


def run(config: str, **options: Any) -> None:
    """Run or resume an experiment, or write one that is computed."""
    if (name := experiments.shipped_name(config)) in experiments.COMPUTED:
        if options.keys() & {"assignments", "scheduler", "seed"}:
            raise InputError(f"{name} is computed, not simulated. Give it only --out.")
        out = options.get("out", Path("results", name))
        importlib.import_module(f"{experiments.__name__}.{experiments.COMPUTED[name]}").write(out)
        print(f"Wrote {', '.join(path.name for path in written_files(out))} in {out}")
        return
    outcome = run_config(*_loaded(config, "", **options))
    terminal.print_results(outcome.table)
    terminal.finish(outcome.files, outcome.warnings, outcome.interrupted)


def solve(config: str, key: str, target: str, **options: Any) -> None:
    """Find the wear, age or noise at which each code meets a target."""
    loaded, run_options = _loaded(config, "-solved", **options)
    outcome = solve_config(loaded, key, target, run_options)
    (solved,) = by_question(outcome.table.drop(columns="warning"))  # the warnings follow in full
    terminal.print_sections(solved_lines(solved))
    terminal.print_sentences([] if outcome.interrupted else solved_answer(solved))
    terminal.finish(outcome.files, outcome.warnings, outcome.interrupted)


def _loaded(
    config: str, ending: str, seed: int | None = None, assignments: Sequence[str] = (), **given: Any
) -> tuple[Config, RunOptions]:
    """Load a config. The name of its default folder has this `ending`."""
    loaded = load_config(config, seed, dict(map(parse_assignment, assignments)))
    given.setdefault("out", Path("results", loaded.name + ending))
    return loaded, RunOptions(warn=terminal.print_warning, **given)


def plot(
    folder: Path, target: str | None = None, formats: Sequence[str] = (), width: float | None = None
) -> None:
    """Redraw the figures of a run from its tables."""
    look = check_look({"formats": formats or None, "width_in": width})
    solved = None if target is None else endurance_of(read_run(folder), target)
    for path in figures.draw_figures(folder, solved, formats and look.formats, look.width_in):
        print(path)


def compare(folder: Path, target: str | None = None) -> None:
    """Say which code is best, and write compare.csv, compare.tex and report.html."""
    comparison = checked_comparison(read_run(folder), target)
    files = write_comparison(comparison, comparison.run.folder or folder)
    if not comparison.ranking_lines.empty:
        print("Least data lost first, with 95% intervals. The hazard is the words lost in 4 KiB.\n")
        terminal.print_sections(comparison.ranking_lines)
    if comparison.target:
        print(f"Where each code meets {comparison.target}, with 95% intervals.\n")
        terminal.print_sections(comparison.main_lines)
    terminal.print_sentences(comparison.answer)  # after the tables, so that it stays on the screen
    if comparison.unequal_terms:
        print("\nThe terms may favour some codes:")
        terminal.print_sentences([f"- {sentence}" for sentence in comparison.unequal_terms])
    print("", *(f"Wrote {path}" for path in files), sep="\n")


def merge(folders: list[Path], out: Path) -> None:
    """Pool runs that have different seeds."""
    table, files, seeds, doubts = merging.merge(folders, out)
    terminal.print_results(table)
    terminal.finish(files + figures.draw_figures(out), doubts)
    print(f"Seeds pooled: {', '.join(map(str, seeds)) or 'none, as no point has two seeds'}")


def replay(folder: Path, point: int | None = None, count: int = 1) -> None:
    """Show failed words: stored, read and decoded."""
    for line in failure_lines(folder, point, Key("--count", PositiveCount).check(count)):
        print(line)


def calibrate(fit: Sequence[str] = (), column: Sequence[str] = (), **options: Any) -> None:
    """Fit a device file to a chip's measurements."""
    for held in options.keys() & {"fix", "published"}:
        options[held] = dict(parse_assignment(t) if "=" in t else (t, None) for t in options[held])
    names, columns = [name for text in fit for name in text.split(",")], dict(map(_column, column))
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # they follow the report
        found = simulator.calibrate(fit=names, columns=columns, quiet=False, **options)
    print(found)
    for warning in found.warnings:
        terminal.print_warning(warning)


def _column(text: str) -> tuple[str, str]:
    theirs, _, ours = (part.strip() for part in text.rpartition("="))
    if not (theirs and ours):
        raise InputError(f'--column {text!r} is not THEIRS=OURS. Write it like "Bake time=hours".')
    return theirs, ours
