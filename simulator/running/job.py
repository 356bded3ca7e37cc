"""Points while they run: which batches to ask for, where to run them, and their sum in order."""

import itertools
import math
from collections import deque
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import replace
from typing import Any

from rankflash.simulator.config.sweep import Point
from rankflash.simulator.counts.tally import Tally
from rankflash.simulator.errors import RunError
from rankflash.simulator.estimate.stop import MIN_REPEATS, Stop
from rankflash.simulator.results.store import Checkpoint
from rankflash.simulator.running.cluster import ClusterPool
from rankflash.simulator.running.pools import LocalPool
from rankflash.simulator.running.task import Task, run_batches, run_in_worker
from rankflash.support.inputs.errors import error_context

Pool = LocalPool | ClusterPool

MAX_LOSSES = 6
"""How often one task may lose its worker before the run gives up."""
TASK_SECONDS = 0.25
WARM_UP_TASKS = 3
"""The first tasks compile and learn thresholds, so their times say little about the rest."""


class Job:
    """Splits one point's batches into tasks, and adds up their tallies in batch order.

    Timing decides only how batches are grouped into tasks, never what a batch holds.
    """

    def __init__(self, point: Point, seed: int, stop: Stop, saved: list[Checkpoint]) -> None:
        self.point = point
        self.stop = stop
        self.reached = _resumed(Checkpoint(point.recipe.key, seed), saved, stop)
        self.unsaved: list[Checkpoint] = []
        self.tasks_out = 0
        self.seconds = 0.0
        self._asked = self.reached.batches
        self._early: dict[int, list[Tally]] = {}
        """The tallies of tasks that came back before an earlier one, by their first batch."""
        self._work_asked = self._work_done = self._last_task = self._tasks_back = 0
        self.progress = self._progress_at_start = stop.progress(self.reached.tally)
        """The share reached of the nearest limit."""
        self._seconds_per_work = math.inf

    @property
    def done(self) -> bool:
        return self.reached.stop is not None

    @property
    def seconds_left(self) -> float | None:
        """A guess of the processor time still needed, once there is ground for one."""
        if self.done:
            return 0
        left = self._work_left() * self._seconds_per_work
        return left if math.isfinite(left) and self._tasks_back > WARM_UP_TASKS else None

    def needs_task(self, workers: int) -> bool:
        """Say whether another task is likely to be of use, or would fill an idle worker."""
        if self.done or len(self._early) > 8 * workers:
            return False
        wanted = self._work_left() if self._work_done else 0
        return self.tasks_out < workers or self._work_asked - self._work_done < wanted

    def next_task(self, workers: int, predicts_first: bool = False) -> Task:
        """Return the next batches: about TASK_SECONDS of work, or less if less is needed."""
        unasked = self._work_left() - (self._work_asked - self._work_done)
        budget = min(TASK_SECONDS / self._seconds_per_work, unasked / workers, 4 * self._last_task)
        size = self.point.estimator.batch_size
        start, work = self._asked, 0
        while not work or work + size(self._asked) <= budget:
            work += size(self._asked)
            self._asked += 1
        self._work_asked += work
        batches, has_room = range(start, self._asked), self.reached.tally.room_for("failures") > 0
        self.tasks_out += 1
        return Task(self.point.recipe, self.reached.seed, batches, has_room, predicts_first)

    def absorb(self, task: Task, tallies: list[Tally], seconds: float) -> None:
        """Take a task's result, and add up all that now follows on from the batches so far."""
        self.tasks_out -= 1
        self._tasks_back += 1
        self.seconds += seconds
        self._last_task = sum(map(self.point.estimator.batch_size, task.batches))
        self._seconds_per_work = max(seconds, 1e-6) / self._last_task
        self._early[task.batches.start] = tallies
        while not self.done and self.reached.batches in self._early:
            for tally in self._early.pop(self.reached.batches):
                if not self.done:
                    self._add(tally)
        self.progress = self.stop.progress(self.reached.tally)
        if self.reached.batches:
            self.unsaved = [*(each for each in self.unsaved if each.kept), self.reached]

    def _add(self, tally: Tally) -> None:
        before, total = self.reached, self.reached.tally + tally
        reason = self.stop.reason(total)
        after = replace(before, batches=before.batches + 1, tally=total, stop=reason)
        self._work_done += self.point.estimator.batch_size(before.batches)
        # The last two prove where the point ended; powers of 8 let a lower limit resume nearby.
        if after.stop and before.batches:
            self.unsaved.append(replace(before, kept=True))
        if after.stop or (after.batches > 1 and math.log2(after.batches) % 3 == 0):
            self.unsaved.append(replace(after, kept=True))
        self.reached = after

    def _work_left(self) -> float:
        """Guess the work still needed, in the units of `batch_size`, from the progress so far."""
        if 0 < self.reached.tally["repeats"] < MIN_REPEATS:  # too few to judge their precision by
            return float(MIN_REPEATS - self.reached.tally["repeats"])
        gained = self.progress - self._progress_at_start
        return self._work_done * (1 - self.progress) / gained if gained > 0 else math.inf


def _resumed(last: Checkpoint, saved: list[Checkpoint], stop: Stop) -> Checkpoint:
    """Return the checkpoint at which a fresh run would end under `stop`, or else the last before.

    `last` is the empty checkpoint of the point and seed.
    """
    for checkpoint in (each for each in saved if each.seed == last.seed):
        reason = stop.reason(checkpoint.tally)
        if not reason or checkpoint.batches == last.batches + 1:
            last = replace(checkpoint, stop=reason, kept=False)
        if reason:
            break
    return last


def run_here(jobs: list[Job], tick: Callable[[], None]) -> None:
    """Run the jobs one after another, and call `tick` after each task."""
    for job in jobs:
        while not job.done:
            task = job.next_task(workers=1)
            with error_context(job.point.columns["code"]):
                job.absorb(task, *run_batches(job.point.estimator, task))
            tick()


def run_on_pool(jobs: list[Job], pool: Pool, tick: Callable[[], None]) -> None:
    """Keep a pool busy until every job is done, redo lost tasks, and call `tick` often."""
    waiting = deque(job for job in jobs if not job.done)
    under_way: dict[Future[Any], tuple[Job, Task, int]] = {}
    try:
        while waiting:
            most = pool.tasks_per_worker * (workers := pool.workers())
            while len(under_way) < most and (job := _neediest(waiting, workers)):
                task = job.next_task(workers, predicts_first=len(under_way) % 2 == 0)
                under_way[pool.submit(run_in_worker, task)] = job, task, 0
            tick()  # it may take a while to save, so the workers get their tasks first
            for future in wait(under_way, 0.2, FIRST_COMPLETED).done:
                job, task, losses = under_way.pop(future)
                if job.done:
                    continue
                try:
                    with error_context(label := job.point.columns["code"]):
                        job.absorb(task, *future.result())
                except pool.losses as error:
                    if losses >= MAX_LOSSES:
                        raise RunError(
                            f"workers died {losses + 1} times while simulating {label}: {error}\n"
                            "Check their memory and any plug-in, then run again to resume."
                        ) from None
                    under_way[pool.submit(run_in_worker, task)] = job, task, losses + 1
                if job.done:
                    waiting.remove(job)
        tick()
    finally:
        pool.abandon(list(under_way))


def _neediest(waiting: deque[Job], workers: int) -> Job | None:
    """Choose among the first few jobs only, so that workers seldom rebuild a point."""
    needy = [job for job in itertools.islice(waiting, 2 * workers) if job.needs_task(workers)]
    return min(needy, key=lambda job: job.tasks_out, default=None)
