"""Live progress on standard error."""

import statistics
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta

from rankflash.simulator.running.job import Job, Pool

LOG_SECONDS = 10


@contextmanager
def progress_display(
    jobs: list[Job], pool: Pool | None, quiet: bool, heading: str = ""
) -> Iterator[Callable[[], None]]:
    """Give a function to call often. A terminal gets a bar; a log gets a line now and then."""
    if quiet:
        yield lambda: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    console = Console(stderr=True)
    live = console.is_terminal or console.is_jupyter
    columns = (TimeElapsedColumn(), BarColumn(20), TextColumn("{task.description}", markup=False))
    with Progress(*columns, console=console, disable=not live, transient=True) as bar:
        line = bar.add_task("starting", total=len(jobs))
        due = 0.0

        def tick() -> None:
            nonlocal due
            if time.monotonic() < due:
                return
            due = time.monotonic() + (0.25 + len(jobs) / 1e4 if live else LOG_SECONDS)
            status = heading + _status(jobs, pool.workers() if pool else 1)
            bar.update(line, description=status, completed=sum(job.progress for job in jobs))
            if not live:
                print(status, file=sys.stderr, flush=True)

        yield tick


def _status(jobs: list[Job], workers: int) -> str:
    words, errors = (sum(job.reached.tally[name] for job in jobs) for name in ("words", "errors"))
    points = f"{sum(job.done for job in jobs)}/{len(jobs)} points"
    return f"{points}, {words:,} words, {errors:,} errors, {_time_left(jobs, workers)}"


def _time_left(jobs: list[Job], workers: int) -> str:
    """A point that gives no ground for a guess is taken to cost what the others do."""
    left = {job: job.seconds_left for job in jobs}
    totals = [job.seconds + own for job, own in left.items() if own is not None]
    if all(job.done for job in jobs):
        return "done"
    if not any(totals):
        is_starting = not any(job.seconds for job in jobs)
        return "starting (a first run also compiles)" if is_starting else "time left unknown"
    typical = statistics.fmean(filter(None, totals))
    seconds = sum(typical if own is None else own for own in left.values()) / workers
    return f"about {timedelta(seconds=round(min(seconds, 1e11)))} left"
