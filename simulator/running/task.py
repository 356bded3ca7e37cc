"""What a worker does: a run of consecutive batches of one point."""

import ctypes
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from typing import Any

from rankflash.channels.gaussian import Gaussian
from rankflash.simulator.chain.simulation import Simulation
from rankflash.simulator.chain.timeline import timeline
from rankflash.simulator.config.component import Component
from rankflash.simulator.config.sweep import Recipe
from rankflash.simulator.counts.tally import Tally
from rankflash.simulator.estimate.estimator import Estimator
from rankflash.simulator.plugins.load import blaming, picklable
from rankflash.support.random.stream import Stream

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # from glibc's malloc.h
KEPT_POINTS = 16
_REHEARSED_WORDS, _COMPILING_SECONDS = 16, 1.5

_of_thread = threading.local()
_rebuilding = threading.Lock()
"""No thread may see a plug-in that another has only half loaded."""


@dataclass(frozen=True)
class Task:
    """Consecutive batches of one point, as sent to a worker."""

    recipe: Recipe
    seed: int
    batches: range
    wants_failures: bool
    """False once enough failures are stored for replay."""
    predicts_first: bool = False
    """Workers that take the two parts of batch 0 in opposite orders share out their compiling."""


def run_batches(estimator: Estimator, task: Task) -> tuple[list[Tally], float]:
    """Return a tally for each batch, and the seconds that they took."""
    _keep_freed_memory()
    start = time.perf_counter()
    tallies: list[Tally] = []
    wanted = Tally().room_for("failures") if task.wants_failures else 0
    modules = [name for each in task.recipe.extensions for name in each.modules]
    with blaming(f"simulating {task.recipe.parts[0].place}", modules):
        predict = cache(estimator.simulation.predict if 0 in task.batches else Tally)
        if task.predicts_first:
            predict()
        for number in task.batches:
            stream = Stream(task.seed, task.recipe.key, number)
            tallies.append(estimator.run_batch(stream, number, wanted > 0))
            wanted -= len(tallies[-1].examples.get("failures", ()))
        tallies[0] += predict()
    return tallies, time.perf_counter() - start


def run_in_worker(task: Task) -> tuple[list[Tally], float]:
    """Rebuild the point from plain data, unless this worker has it already, and run the task."""
    try:
        return run_batches(_estimator(task.recipe), task)
    except Exception as error:
        failure = picklable(error)
    raise failure


def rehearse(recipes: list[Recipe]) -> None:
    """Send a few words of each code through plain noise, and drop the counts.

    In a first run, this compiles the variates, decoders and measures while another worker compiles
    the channel, where each would otherwise wait for the other. It ends early if nothing compiles.
    """
    start, stream = time.monotonic(), Stream("rehearsal")
    for draw in stream.uniform, stream.laplace:
        draw((2,))
    for recipe in recipes:
        decoder = recipe.rebuild({}).simulation.decoder
        noise = Gaussian(sigma=0.3 / (decoder.code.m - 1))
        Simulation(decoder, noise, None).run(stream, _REHEARSED_WORDS, detailed=True)
        if time.monotonic() - start < _COMPILING_SECONDS:
            return


def timeline_in_worker(recipe: Recipe) -> list[dict[str, Any]]:
    """Return a point's rows of timeline.csv."""
    return timeline(_estimator(recipe).simulation)


def _estimator(recipe: Recipe) -> Estimator:
    # A Dask worker runs tasks in several threads, and a plug-in may keep state on its object.
    rebuilt: dict[str, Estimator] = vars(_of_thread).setdefault("points", {})
    codes: dict[str, Component] = vars(_of_thread).setdefault("codes", {})
    # The values too, since equal content may by now lie at another path.
    point = recipe.key + repr([part.values for part in recipe.parts])
    estimator = rebuilt.pop(point, None)
    if estimator is None:
        with _rebuilding:
            estimator = recipe.rebuild(codes)
    rebuilt[point] = estimator
    for kept in rebuilt, codes:
        for oldest in list(kept)[:-KEPT_POINTS]:
            del kept[oldest]
    return estimator


@cache
def _keep_freed_memory() -> None:
    # Otherwise glibc returns each batch's arrays to the system, and the next batch pays a page
    # fault for every 4 KiB of them. Other C libraries lack these settings.
    with suppress(AttributeError, OSError, TypeError):
        set_option = ctypes.CDLL(None).mallopt
        set_option(_M_MMAP_THRESHOLD, 32 * 2**20)
        set_option(_M_TRIM_THRESHOLD, 128 * 2**20)
