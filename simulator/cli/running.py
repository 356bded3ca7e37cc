"""The commands that simulate: `run`, `solve` and `calibrate`."""

import importlib
import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

from rankflash.simulator.cli import terminal
from rankflash.support.inputs.errors import InputError

ConfigName = Annotated[str, typer.Argument(help="A TOML file, or a shipped experiment's name.")]
Workers = Annotated[int | None, typer.Option(help="Processes; all cores by default.")]
Seed = Annotated[int | None, typer.Option(help="Replaces the config's seed.")]
Assignments = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Sets a dotted key: codes.0.d=5."),
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Runs on this Dask scheduler.")
]
Quiet = Annotated[bool, typer.Option("--quiet", help="Shows no progress.")]


def run(
    config: ConfigName,
    out: Annotated[Path | None, typer.Option(help="The folder; results/<name> by default.")] = None,
    workers: Workers = None,
    seed: Seed = None,
    assignments: Assignments = None,
    scheduler: Scheduler = None,
    quiet: Quiet = False,
) -> None:
    """Run or resume an experiment."""
    from rankflash import experiments
    from rankflash.simulator.api.run import run_config
    from rankflash.simulator.config.load import load_config, parse_assignment
    from rankflash.simulator.results.output_files import written_files
    from rankflash.simulator.running.experiment import RunOptions

    name = experiments.shipped_name(config)
    if name in experiments.COMPUTED:
        if assignments or scheduler or seed is not None:
            raise InputError(f"{name} is computed, not simulated. Give it only --out.")
        out = out or Path("results", name)
        importlib.import_module(f"{experiments.__name__}.{experiments.COMPUTED[name]}").write(out)
        print(f"Wrote {', '.join(path.name for path in written_files(out))} in {out}")
        return

    loaded = load_config(config, seed, dict(map(parse_assignment, assignments or [])))
    out = out or Path("results", loaded.name)
    outcome = run_config(loaded, RunOptions(out, workers, scheduler, quiet, terminal.print_warning))
    terminal.print_results(outcome.table)
    terminal.finish(outcome.files, outcome.warnings, outcome.interrupted)


def solve(
    config: ConfigName,
    key: Annotated[
        str, typer.Option("--for", metavar="KEY", help="The key to find; its sweep is the range.")
    ],
    target: Annotated[
        str, typer.Option(metavar="COLUMN=VALUE", help="What to meet, such as uber=1e-15.")
    ],
    out: Annotated[
        Path | None, typer.Option(help="The folder; results/<name>-solved by default.")
    ] = None,
    workers: Workers = None,
    seed: Seed = None,
    assignments: Assignments = None,
    scheduler: Scheduler = None,
    quiet: Quiet = False,
) -> None:
    """Find the wear, age or noise at which each code meets a target."""
    from rankflash.simulator.api.run import solve_config
    from rankflash.simulator.comparison.answer import solved_answer
    from rankflash.simulator.comparison.tables import solved_lines
    from rankflash.simulator.config.load import load_config, parse_assignment
    from rankflash.simulator.results.solved import by_question
    from rankflash.simulator.running.experiment import RunOptions

    loaded = load_config(config, seed, dict(map(parse_assignment, assignments or [])))
    out = out or Path("results", f"{loaded.name}-solved")
    options = RunOptions(out, workers, scheduler, quiet, terminal.print_warning)
    outcome = solve_config(loaded, key, target, options)
    (solved,) = by_question(outcome.table.drop(columns="warning"))  # the warnings follow in full
    terminal.print_sections(solved_lines(solved))
    terminal.print_sentences([] if outcome.interrupted else solved_answer(solved))
    terminal.finish(outcome.files, outcome.warnings, outcome.interrupted)


def _repeated(metavar: str, help: str) -> Any:
    return typer.Option(metavar=metavar, help=help)


def calibrate(
    data: Annotated[
        Path,
        typer.Argument(help="A CSV or .xlsx file of error rates, histograms or level statistics."),
    ],
    out: Annotated[Path, typer.Option(metavar="DEVICE.toml", help="The device file to write.")],
    base: Annotated[
        str, typer.Option(help="The preset or device file to start from.")
    ] = "planar-mlc",
    fit: Annotated[
        list[str] | None, _repeated("NAME", "Fits this constant, and searches for no others.")
    ] = None,
    fix: Annotated[list[str] | None, _repeated("NAME[=VALUE]", "Holds this constant.")] = None,
    published: Annotated[
        list[str] | None, _repeated("NAME=VALUE", "Holds this constant, and marks it as published.")
    ] = None,
    ranks: Annotated[
        int | None,
        typer.Option(help="The number of levels of a cell, where the data do not show it."),
    ] = None,
    column: Annotated[
        list[str] | None, _repeated("THEIRS=OURS", "Says what a column holds, like 'Age=hours'.")
    ] = None,
    description: Annotated[str | None, typer.Option(help="One line for the device file.")] = None,
) -> None:
    """Fit a device file to a chip's measurements."""
    from rankflash.simulator.api.calibrate import calibrate as fit_file

    with warnings.catch_warnings(action="ignore", category=UserWarning):  # they follow the report
        found = fit_file(
            data,
            out,
            base=base,
            fit=[name for names in fit or [] for name in names.split(",")],
            fix=_constants(fix or []),
            published=_constants(published or []),
            ranks=ranks,
            columns=dict(map(_column, column or [])),
            description=description,
            quiet=False,
        )
    print(found)
    for warning in found.warnings:
        terminal.print_warning(warning)


def _constants(texts: list[str]) -> dict[str, Any]:
    from rankflash.simulator.config.load import parse_assignment

    return dict(parse_assignment(text) if "=" in text else (text, None) for text in texts)


def _column(text: str) -> tuple[str, str]:
    theirs, _, ours = (part.strip() for part in text.rpartition("="))
    if not (theirs and ours):
        raise InputError(f'--column {text!r} is not THEIRS=OURS. Write it like "Bake time=hours".')
    return theirs, ours
