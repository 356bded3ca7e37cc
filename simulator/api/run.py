"""The calls that make a table of results and its folder: `run`, `solve` and `merge`."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from rankflash.simulator.config.load import Config, load_config
from rankflash.simulator.config.sweep import Point, sweep
from rankflash.simulator.counts.summary import COLUMNS
from rankflash.simulator.results import merging
from rankflash.simulator.results.output_files import claim_files, write_table
from rankflash.simulator.results.run_files import describe_run, result_columns, row_warnings
from rankflash.simulator.results.solved import (
    describe_solve,
    joined_tables,
    kept_solutions,
    solved_table,
    solved_warnings,
)
from rankflash.simulator.results.target import Target, TargetLike
from rankflash.simulator.running.experiment import RunOptions, open_experiment
from rankflash.simulator.running.solve.curves import solve_curves
from rankflash.simulator.running.solve.solver import CurveSolver, run_rounds
from rankflash.support.inputs.errors import InputError, error_context
from rankflash.support.inputs.text import user_path


class Outcome(NamedTuple):
    """What a run or a solve found and wrote."""

    table: pd.DataFrame
    files: list[Path]
    warnings: list[str]
    interrupted: bool


def run(
    config: str | Path | Mapping[str, Any],
    *,
    out: str | Path | None = None,
    workers: int | None = None,
    seed: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    scheduler: str | None = None,
    quiet: bool = True,
) -> pd.DataFrame:
    """Run an experiment, as `rankflash run` does.

    Args:
        config: A TOML file, the name of a shipped experiment, or a dict shaped like the file.
        out: The folder for the store, tables, figures and a copy of the inputs. Counts that it
            holds are resumed. Without it, nothing is written.
        workers: The number of processes; all cores by default. It changes no count.
        seed: Replaces the config's seed.
        overrides: Values for dotted keys, such as `{"channel.sigma": [0.1, 0.2]}`.
        scheduler: The address of a Dask scheduler, whose workers then do the work.
        quiet: False shows progress on standard error.

    Returns:
        A row for each point, with the columns of results.csv. What the `warning` column says is
        also issued as a Python warning.

    Raises:
        ValueError: The config, or a file that it names, is not valid. The message says the fix.

    >>> code = {"family": "grouping", "n": 12, "r": 6, "d": 3}
    >>> channel = {"model": "translocation", "count": [1, 4]}
    >>> table = run({"codes": [code], "channel": channel, "stop": {"words": 1000}}, workers=1)
    >>> (table.errors > 0).tolist()
    [False, True]
    """
    options = RunOptions(None if out is None else user_path(out), workers, scheduler, quiet)
    return _reported(run_config(load_config(config, seed, overrides), options))


def run_config(config: Config, options: RunOptions) -> Outcome:
    """Run a loaded config; with `options.out`, write its tables and figures there."""
    points, out = sweep(config, options.warn), options.out
    figures = checked_figures(config, points)
    description = {} if out is None else describe_run(config, points, figures)
    with open_experiment(config, points, options) as experiment:
        table = experiment.run(points, config.stop)
        files = experiment.write(description, points)
    files += _draw(out, experiment.map)
    return Outcome(table, files, row_warnings(table), experiment.interrupted)


def checked_figures(config: Config, points: list[Point]) -> list[dict[str, Any]]:
    """Return the config's [[figures]], or raise if one asks for what the points will not give."""
    if not (figures := config.listed["figures"]):
        return []
    from rankflash.simulator.figures.figure_config import check_figures

    described = [point.columns for point in points]
    with error_context(config.source):
        return check_figures(figures, result_columns(described), described, config.folder)


def solve(
    config: str | Path | Mapping[str, Any],
    key: str,
    target: TargetLike,
    *,
    out: str | Path | None = None,
    workers: int | None = None,
    seed: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    scheduler: str | None = None,
    quiet: bool = True,
) -> pd.DataFrame:
    """Find, for each code and setting, the value of a key at which a column meets a target.

    This is `rankflash solve`. It chooses its own points and estimators, and never extrapolates.

    Args:
        config: A TOML file, the name of a shipped experiment, or a dict shaped like the file.
        key: A numeric key of the channel or the workload, such as "pe_cycles", "hours" or
            "sigma". The least and the greatest value that the config lists give its range.
        target: One column of results.csv and its value, such as `{"uber": 1e-15}`.
        out: The folder for solved.csv, results.csv, the store and the figures. Counts that it
            holds are resumed, and solved.csv keeps its rows for other keys and targets. Without
            it, nothing is written.
        workers, seed, overrides, scheduler, quiet: As for `run`.

    Returns:
        A row for each code and setting, with the columns of solved.csv: `value`, its 95% interval
        `value_low` to `value_high`, `outcome`, and for wear `lifetime_bits_per_cell`. What the
        columns `warning` and `unequal_terms` say is also issued as Python warnings.

    Raises:
        ValueError: The config, the key or the target is not valid. The message says the fix.

    >>> code = {"family": "uncoded", "n": 2, "r": 1}
    >>> config = {"codes": [code], "channel": {"model": "gaussian", "sigma": [0.1, 1]}}
    >>> row = solve(config, "sigma", target={"bler": 0.01}, workers=1).iloc[0]
    >>> row.outcome, round(float(row.value), 1)
    ('found', 0.3)
    """
    options = RunOptions(None if out is None else user_path(out), workers, scheduler, quiet)
    return _reported(solve_config(load_config(config, seed, overrides), key, target, options))


def solve_config(config: Config, key: str, wanted: TargetLike, options: RunOptions) -> Outcome:
    """Solve a loaded config; with `options.out`, write its tables and figures there."""
    target, curves = Target.parse(wanted, COLUMNS), solve_curves(config, key, options.warn)
    key, out = curves[0].key, options.out
    solvers = [CurveSolver(curve, target, config) for curve in curves]
    ends = [point for solver in solvers for point in solver.curve.ends()]
    figures, description = checked_figures(config, ends), {}
    files = [out / "solved.csv"] if out else []
    claim_files(files)
    if out:
        description = describe_solve(describe_run(config, ends, figures), key, target)
        description["methods"] = list(dict.fromkeys(solver.curve.method for solver in solvers))
    with open_experiment(config, ends, options) as experiment:
        kept = kept_solutions(out, description) if out else []
        try:
            run_rounds(solvers, experiment)
        except KeyboardInterrupt:  # between two rounds
            experiment.interrupted = True
        experiment.arrange([s.curve.points[x] for s in solvers for x in sorted(s.curve.points)])
        table = solved_table([solver.solved_row() for solver in solvers], key)
        if out:
            write_table(files[0], joined_tables([*kept, table]))
        nearest = [solver.nearest_point() for solver in solvers if solver.is_finished]
        files += experiment.write(description, nearest)
    files += _draw(out, experiment.map)
    return Outcome(table, files, solved_warnings(table), experiment.interrupted)


def merge(folders: Iterable[str | Path] | str | Path, out: str | Path) -> pd.DataFrame:
    """Pool the counts of runs with different seeds, as `rankflash merge` does.

    Rows with one `point_id` are added up, and no batch is counted twice. Rows that read alike but
    are different points, as after an edit to a device file, stay apart, with a warning.

    Args:
        folders: The `out` folders of runs, or of earlier merges.
        out: The folder for the pooled store, tables and figures. Counts in it are pooled too.

    Returns:
        The pooled table, with the columns of results.csv.

    >>> from rankflash.simulator import run
    >>> code, channel = {"family": "uncoded", "n": 4, "r": 2}, {"model": "gaussian", "sigma": 0.3}
    >>> config = {"codes": [code], "channel": channel}
    >>> a, b = run(config, seed=1, out="a", workers=1), run(config, seed=2, out="b", workers=1)
    >>> merge(["a", "b"], out="both").errors.equals(a.errors + b.errors)
    True
    """
    paths = list(map(user_path, [folders] if isinstance(folders, str | Path) else folders))
    if not paths:
        raise InputError("there are no folders to merge. Give the output folder of each run.")
    merged = merging.merge(paths, user_path(out))
    _draw(user_path(out))
    for warning in merged.warnings:
        warnings.warn(warning, stacklevel=2)
    return merged.table


def _draw(folder: Path | None, map_: Callable[..., Any] = map) -> list[Path]:
    if folder is None:
        return []
    from rankflash.simulator.figures.folder import draw_figures  # Matplotlib is slow to import

    return draw_figures(folder, map_=map_)


def _reported(outcome: Outcome) -> pd.DataFrame:
    """Return the table to a caller in Python, after its warnings."""
    if outcome.interrupted:
        raise KeyboardInterrupt
    for warning in outcome.warnings:
        warnings.warn(warning, stacklevel=3)
    return outcome.table
