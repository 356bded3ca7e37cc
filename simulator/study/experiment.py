"""Running an experiment, from its config to its files."""

import time
import warnings
from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import Field

from rankflash.codes.errors import InputError, located
from rankflash.codes.keys import Key
from rankflash.codes.text import user_path
from rankflash.simulator.report.results import Results, write_results
from rankflash.simulator.study.config import Config, load_config
from rankflash.simulator.study.interrupts import interruptible
from rankflash.simulator.study.job import Job
from rankflash.simulator.study.pools import LocalPool, Pool, available_cores
from rankflash.simulator.study.progress import progress_display
from rankflash.simulator.study.provenance import describe_run, run_command
from rankflash.simulator.study.runner import Runner
from rankflash.simulator.study.store import Checkpoint, Store, writing
from rankflash.simulator.study.sweep import Point, sweep

if TYPE_CHECKING:
    import pandas as pd

_WORKERS = Key("workers", Annotated[int, Field(ge=1, le=4096)])


@dataclass(frozen=True)
class Outcome:
    results: Results
    files: list[Path]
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
) -> "pd.DataFrame":
    """Run an experiment, and return its table of results.

    `config` is a path, a shipped experiment's name, or a dict of the same shape as the file.
    Only with `out` is anything written, or resumed. `overrides` maps dotted keys to values.
    """
    loaded = load_config(config, seed, overrides)
    command = None if isinstance(config, Mapping) else run_command(config, seed, overrides or {})
    folder = None if out is None else user_path(out)
    outcome = run_config(loaded, folder, workers, scheduler, quiet, command)
    if outcome.interrupted:
        raise KeyboardInterrupt
    for warning in outcome.results.warnings():
        warnings.warn(warning, stacklevel=2)
    return outcome.results.frame()


def run_config(
    config: Config,
    out: Path | None,
    workers: int | None,
    scheduler: str | None,
    quiet: bool,
    command: str | None,
) -> Outcome:
    started = time.time()
    points = sweep(config)
    figures = _checked_figures(config, points)
    description = {} if out is None else describe_run(config, points, figures, command)
    with closing(_pool(workers, scheduler)) as pool, writing(out) as store:
        jobs = _jobs(config, points, store)
        store.set_rows([(point.recipe.key, point.columns) for point in points])
        interrupted = _run_jobs(list(jobs.values()), pool, store, quiet)
        results = Results([(point.columns, jobs[point.recipe.key].reached) for point in points])
        description |= {
            "seconds": round(time.time() - started, 3),
            "simulation_seconds": round(sum(job.seconds for job in jobs.values()), 3),
        }
        files = [] if out is None else write_results(out, results, description)
    return Outcome(results, files, interrupted)


def _checked_figures(config: Config, points: list[Point]) -> list[dict[str, Any]]:
    if not config.figures:
        return []
    from rankflash.simulator.report.figures import check_figures

    described = [point.columns for point in points]
    columns = Results([(each, Checkpoint()) for each in described]).columns
    with located(config.source):
        return check_figures(config.figures, columns, described, config.folder)


def _jobs(config: Config, points: list[Point], store: Store) -> dict[str, Job]:
    """Return a job for each key; rows that differ only in their labels share one."""
    return {
        key: Job(point, config.seed, config.stop, store.checkpoints(key, config.seed))
        for key, point in {point.recipe.key: point for point in points}.items()
    }


def _pool(workers: int | None, scheduler: str | None) -> Pool:
    if scheduler is not None:
        if workers is not None:
            raise InputError("a scheduler brings its own workers. Remove --workers.")
        from rankflash.simulator.study.cluster import ClusterPool

        return ClusterPool(scheduler)
    count = available_cores() if workers is None else _WORKERS.check(workers)
    return Pool() if count == 1 else LocalPool(count)


def _run_jobs(jobs: list[Job], pool: Pool, store: Store, quiet: bool) -> bool:
    """Return whether the run was interrupted."""
    try:
        with interruptible() as check, progress_display(jobs, pool, quiet) as show:

            def tick() -> None:
                check()
                show()

            Runner(jobs, pool, store).run(tick)
    except KeyboardInterrupt:
        return True
    return False
