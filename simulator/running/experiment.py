"""Running points, in one round or in many, with one store and one pool of workers."""

import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from functools import partial
from operator import itemgetter
from pathlib import Path
from typing import Annotated, Any

import loky
import pandas as pd
from pydantic import Field

from rankflash.simulator.chain.timeline import timeline
from rankflash.simulator.config.load import Config
from rankflash.simulator.config.sweep import SIMULATION_VERSION, Point, Recipe
from rankflash.simulator.estimate.stop import Stop
from rankflash.simulator.plugins.load import import_state
from rankflash.simulator.results.output_files import remove_file, write_table
from rankflash.simulator.results.run_files import (
    Counted,
    kept_inputs,
    output_folder,
    results_table,
    stored_rows,
    write_results,
)
from rankflash.simulator.results.series import spread
from rankflash.simulator.results.store import Checkpoint, Store, StoredRow
from rankflash.simulator.running.cluster import ClusterPool
from rankflash.simulator.running.job import Job, Pool, run_here, run_on_pool
from rankflash.simulator.running.pools import LocalPool
from rankflash.simulator.running.progress import progress_display
from rankflash.simulator.running.task import rehearse, timeline_in_worker
from rankflash.support.inputs.errors import InputError
from rankflash.support.inputs.keys import Key

SAVE_SECONDS = 1.0
MOST_TIMELINES = 8
_WORKERS = Key("workers", Annotated[int, Field(ge=1, le=4096)])
_warn = partial(warnings.warn, stacklevel=4)


@dataclass(frozen=True)
class RunOptions:
    """Where and how points run. None of it changes a count."""

    out: Path | None
    workers: int | None = None
    scheduler: str | None = None
    quiet: bool = False
    warn: Callable[[str], None] = _warn
    """Is told, before the simulation starts, of points that are left out or start afresh."""
    forks: bool = False
    """Whether a fork server runs, so that workers cost nothing to start."""


class Experiment:
    """A table that grows with each call of `run`. `open_experiment` makes one."""

    def __init__(self, seed: int, options: RunOptions, pool: Pool | None, store: Store) -> None:
        self.interrupted = False
        """Whether Ctrl-C or SIGTERM cut a round short. The caller should then write, and end."""
        self._seed, self._options, self._pool, self._store = seed, options, pool, store
        self._rows: list[StoredRow] = []
        self._reached: dict[str, Checkpoint] = {}
        self._started = self._saved_at = time.monotonic()
        self._simulation_seconds = 0.0
        older = [row for row in store.rows() if row.version != SIMULATION_VERSION]
        self._older_rows = [replace(row, in_table=False) for row in older]
        if count := sum(row.in_table for row in older):
            options.warn(
                f"{options.out} holds {count} rows of another release, whose counts cannot be "
                "reused, so the points start afresh. Those rows stay in the store, where merge and "
                "replay find them; results.csv will hold the new rows alone."
            )

    @property
    def map(self) -> Callable[..., Iterator[Any]]:
        """A `map` for what follows the simulation: that of the workers, if they are forked."""
        is_ready = self._options.forks and not self.interrupted
        return self._pool.map if is_ready and isinstance(self._pool, LocalPool) else map

    def run(self, points: list[Point], stop: Stop | list[Stop], heading: str = "") -> pd.DataFrame:
        """Run or resume the points until `stop` ends each, and return their results in order.

        A point that an earlier round ran goes on from its counts, and keeps one row. A list
        gives each point a rule of its own. `heading` opens the line of progress.
        """
        rows, pool, jobs = stored_rows(points), self._pool, self._jobs(points, stop)
        listed = {(row.name, row.columns["code"]) for row in self._rows}
        new = [row for row in rows if (row.name, row.columns["code"]) not in listed]
        self._set_rows(self._rows + new)
        if isinstance(pool, LocalPool) and not self._reached and (recipes := _to_rehearse(jobs)):
            pool.submit(rehearse, recipes)
        display = progress_display(jobs, pool, self._options.quiet, heading)
        try:
            with _interruptible() as check_signals, display as show_progress:

                def tick() -> None:
                    if time.monotonic() - self._saved_at > SAVE_SECONDS:
                        self._save(jobs)
                    check_signals()
                    show_progress()

                try:
                    tick()
                    run_on_pool(jobs, pool, tick) if pool else run_here(jobs, tick)
                finally:
                    self._save(jobs)
        except KeyboardInterrupt:
            self.interrupted = True
        self._reached |= {job.point.recipe.key: job.reached for job in jobs}
        self._simulation_seconds += sum(job.seconds for job in jobs)
        return results_table(self._counted(rows))

    def arrange(self, points: list[Point]) -> None:
        """Make the table's rows those of these points that have run, in this order."""
        self._set_rows(stored_rows([each for each in points if each.recipe.key in self._reached]))

    def write(self, description: dict[str, Any], telling: Sequence[Point] = ()) -> list[Path]:
        """Write the rows of all rounds, and `description` as run.json, if there is a folder.

        timeline.csv follows a block of the `telling` points, or of some of them.
        """
        if self._options.out is None:
            return []
        times = {
            "seconds": round(time.monotonic() - self._started, 3),
            "simulation_seconds": round(self._simulation_seconds, 3),
        }
        out, watched = self._options.out, [] if self.interrupted else _watched(telling)
        timelines: Iterator[list[dict[str, Any]]]
        if self.map is map:
            timelines = (timeline(point.estimator.simulation) for point in watched)
        else:
            timelines = self.map(timeline_in_worker, [point.recipe for point in watched])
        files = write_results(out, self._counted(self._rows), description | times)
        remove_file(out / "timeline.csv")
        moments = [
            {"point": self._rows.index(row)} | moment
            for row, own in zip(stored_rows(watched), timelines, strict=True)
            for moment in own
        ]
        if moments:
            write_table(out / "timeline.csv", pd.DataFrame(moments, dtype=object))
        return files

    def _jobs(self, points: list[Point], stop: Stop | list[Stop]) -> list[Job]:
        """Rows that differ only in their labels, or in a drive that counts nothing, share a job."""
        stops = stop if isinstance(stop, list) else [stop] * len(points)
        ruled = {point.recipe.key: (point, rule) for point, rule in zip(points, stops, strict=True)}
        for extension in (each for p in points if self._pool for each in p.recipe.extensions):
            extension.require_sendable()
        saved = self._store.checkpoints
        return [Job(point, self._seed, rule, saved(key)) for key, (point, rule) in ruled.items()]

    def _set_rows(self, rows: list[StoredRow]) -> None:
        self._rows = rows
        self._store.set_rows(rows + self._older_rows)

    def _counted(self, rows: list[StoredRow]) -> Counted:
        return [(row, self._reached[row.point_id]) for row in rows]

    def _save(self, jobs: list[Job]) -> None:
        self._store.save(each for job in jobs for each in job.unsaved)
        for job in jobs:
            job.unsaved.clear()
        self._saved_at = time.monotonic()


@contextmanager
def open_experiment(
    config: Config, points: list[Point], options: RunOptions
) -> Iterator[Experiment]:
    """Start the workers and lock the folder, for as many rounds as the caller needs.

    The folder gets a copy of the config, and of the files that `points` use.
    """
    pool, out = _pool(options), options.out
    with pool.client if isinstance(pool, ClusterPool) else nullcontext():
        inputs = kept_inputs(config, points, out) if out else {}
        with output_folder(out, inputs) as store:
            yield Experiment(config.seed, options, pool, store)


def _to_rehearse(jobs: list[Job]) -> list[Recipe]:
    """Return one recipe for each built-in family and decoder whose errors are still to count."""
    recipes = (job.point.recipe for job in jobs if not job.done)
    counted = (each for each in recipes if each.method == "monte-carlo" and not each.extensions)
    return list({(each.parts[0].name, each.decoder): each for each in counted}.values())


def _watched(points: Sequence[Point]) -> list[Point]:
    """Return the points on flash; of many, the last one of a few codes and workloads."""
    on_flash = [point for point in points if point.estimator.simulation.workload]
    # The read voltages of blocks that differ take about four times as long to find.
    most = 2 if any(each.estimator.simulation.varies for each in on_flash) else MOST_TIMELINES
    if len(on_flash) <= most:
        return on_flash
    last = {(each.columns["workload.kind"], each.columns["code"]): each for each in on_flash}
    return spread([last[key] for key in sorted(last, key=itemgetter(0))], min(most, 4))


def _pool(options: RunOptions) -> Pool | None:
    """Return the workers, or None if this process is to do the work itself."""
    if options.scheduler is not None:
        if options.workers is not None:
            raise InputError("a scheduler brings its own workers. Remove --workers.")
        return ClusterPool(options.scheduler)
    # loky counts the cores that the CPU mask and any container limit allow.
    count = loky.cpu_count() if options.workers is None else _WORKERS.check(options.workers)
    return LocalPool(count, options.forks, import_state()) if count > 1 else None


@contextmanager
def _interruptible() -> Iterator[Callable[[], None]]:
    """Give a function that raises KeyboardInterrupt after Ctrl-C, or a batch system's SIGTERM.

    A signal raises at once too, but compiled code may swallow that or turn it into another error.
    """
    signalled = False

    def check() -> None:
        if signalled:
            raise KeyboardInterrupt

    def on_signal(*_: object) -> None:
        nonlocal signalled
        if not signalled:  # a second one must not cut the saving short
            signalled = True
            check()

    in_main_thread = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM) if in_main_thread else ()
    before = {number: signal.signal(number, on_signal) for number in numbers}
    try:
        yield check
    except Exception:
        check()
        raise
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
