"""What a worker does: a run of consecutive batches of one point."""

import time
from dataclasses import dataclass
from functools import cache

import numpy as np

from rankflash.codes.stream import Stream
from rankflash.simulator.estimate.estimator import Estimator
from rankflash.simulator.estimate.tally import Tally
from rankflash.simulator.study.point import Recipe

KEPT_POINTS = 16

_rebuilt: dict[str, Estimator] = {}


@dataclass(frozen=True)
class Task:
    recipe: Recipe
    seed: int
    batches: range
    wants_failures: bool
    """False once enough failures are stored for replay."""


def run_batches(estimator: Estimator, task: Task) -> tuple[list[Tally], float]:
    """Return a tally for each batch, and the seconds that they took."""
    _keep_freed_memory()
    start = time.perf_counter()
    tallies: list[Tally] = []
    wanted = Tally().room_for("failures") if task.wants_failures else 0
    for number in task.batches:
        stream = Stream(task.seed, task.recipe.key, number)
        tallies.append(estimator.run_batch(stream, number, wanted > 0))
        wanted -= len(tallies[-1].examples.get("failures", ()))
    return tallies, time.perf_counter() - start


def run_in_worker(task: Task) -> tuple[list[Tally], float]:
    """Rebuild the point from plain data, unless this worker has it already, and run the task."""
    # The values too, since equal content may by now lie at another path.
    point = task.recipe.key + repr([part.values for part in task.recipe.parts])
    estimator = _rebuilt.pop(point, None)
    if estimator is None:
        task.recipe.install_extensions()
        estimator = task.recipe.rebuild()
    _rebuilt[point] = estimator
    for oldest in list(_rebuilt)[:-KEPT_POINTS]:
        _rebuilt.pop(oldest, None)
    return run_batches(estimator, task)


@cache
def _keep_freed_memory() -> None:
    # Once it has freed a block this large, glibc stops returning smaller ones to the system,
    # which would otherwise cost a page fault for every 4 KiB of every temporary array.
    np.empty(30 * 2**20, np.uint8)
