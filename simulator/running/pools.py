"""Worker processes on this machine. This module imports little, so that they can start early."""

import gc
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from functools import cache
from multiprocessing import connection, forkserver
from typing import Any

import loky

_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1"
)
# By default loky takes 300 MB for a leak and restarts the worker, but long words need as much.
_ENVIRONMENT = _ONE_THREAD | {"LOKY_MAX_MEMORY_LEAK_SIZE": "2e9"}
_PRELOADED = ["rankflash.simulator.running.task", "rankflash.simulator.figures.folder"]


def start_fork_server(workers: int | None) -> bool:
    """Have another process import what workers need, while this one does. Say whether one does.

    Workers are then forked from it at once. They import `__main__` again, so this is for the
    command line alone, and only Linux can fork safely after these imports.
    """
    if sys.platform != "linux" or (workers or loky.cpu_count()) < 2:
        return False
    environment = dict(os.environ)
    # It must import what this process does, and not a random.py of the user's working folder.
    os.environ.update(_ENVIRONMENT, PYTHONSAFEPATH="1", PYTHONPATH=os.pathsep.join(sys.path))
    on_interrupt = signal.signal(signal.SIGINT, signal.SIG_IGN)  # the server inherits this
    try:
        forkserver.set_forkserver_preload(_PRELOADED)
        forkserver.ensure_running()
    except OSError:  # no socket can be made in the folder for temporary files
        return False
    finally:
        signal.signal(signal.SIGINT, on_interrupt)
        os.environ.clear()
        os.environ.update(environment)
    return True


class LocalPool:
    """Worker processes, which stay for the next run. Unless forked, they need no `__main__` guard.

    Args:
        workers: How many there are.
        forks: Whether `start_fork_server` has succeeded.
        imports: A value that changes when a worker started earlier would import other code.
    """

    losses = (loky.BrokenProcessPool,)
    """The errors that mean a task's worker was lost, and not that the task failed."""
    tasks_per_worker = 1
    """With no queue, a worker goes on with its last point, for which it has set up readers."""

    def __init__(self, workers: int, forks: bool, imports: object) -> None:
        self._workers, self._imports = workers, imports
        self._context = "forkserver" if forks else "loky"

    def workers(self) -> int:
        """Return how many tasks can run at once."""
        return self._workers

    def submit(self, function: Callable[[Any], Any], argument: Any) -> Future[Any]:
        """Start a call. If a worker has just been lost, the future says so."""
        try:
            future: Future[Any] = self._executor().submit(function, argument)
        except self.losses as error:
            future = Future()
            future.set_exception(error)
        return future

    def map(self, function: Callable[..., Any], *arguments: Any) -> Iterator[Any]:
        """Start all the calls, and yield their results in order."""
        return self._executor().map(function, *arguments)

    def abandon(self, unfinished: list[Future[Any]]) -> None:
        """Give up the tasks still under way."""
        if wait(unfinished, timeout=0.5).not_done:
            self._executor().shutdown(wait=True, kill_workers=True)

    def _executor(self) -> Any:
        """Return the running executor, or a new one in the place of one that lost a worker."""
        return loky.get_reusable_executor(
            self._workers,
            self._context,
            timeout=60,
            initializer=_prepare,
            initargs=(_lifeline()[0], self._imports),  # loky starts anew when these change
            env=_ENVIRONMENT,
        )


@cache
def _lifeline() -> tuple[Any, Any]:
    """Return a pipe that nothing writes to. Its reader wakes when this process ends."""
    return multiprocessing.Pipe(duplex=False)


def _prepare(lifeline: Any, _imports: object) -> None:
    import numpy as np

    # Forked workers would all draw the same noise for a plug-in that uses the global generator.
    np.random.seed()  # noqa: NPY002
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # on Ctrl-C the parent saves, then ends us
    gc.freeze()  # or loky's collections would walk all the imported modules, time after time

    def end_with_parent() -> None:
        connection.wait([lifeline])
        os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()
