"""Tasks on a dask.distributed cluster."""

import importlib
import pickle
import sys
import time
from collections.abc import Callable
from concurrent.futures import CancelledError, Executor, Future
from typing import Any

import cloudpickle

from rankflash.simulator.errors import RunError
from rankflash.simulator.results.run_files import LIBRARIES
from rankflash.support.inputs.errors import InputError

CONNECT_SECONDS = 10
NO_WORKER_SECONDS = 600


def version_guard() -> Callable[[bytes], Any]:
    """Return a function that makes a pickled call, unless a worker's versions differ from ours.

    It travels whole, since a worker's rankflash may be of a release that lacks it.
    """
    modules = {"rankflash": "rankflash.simulator"} | {name: name for name in LIBRARIES}

    def versions() -> dict[str, str]:
        found = {name: importlib.import_module(each).__version__ for name, each in modules.items()}
        return found | {"Python": f"{sys.version_info[0]}.{sys.version_info[1]}"}

    wanted = versions()

    def guarded(call: bytes) -> Any:
        for name, own in versions().items() - wanted.items():
            raise RunError(
                f"a worker has {name} {own} where this run has {wanted[name]}, which could change "
                "the counts. Install the same versions on every machine and restart the workers, "
                "then run again to resume."
            )
        function, argument = pickle.loads(call)
        return function(argument)

    return guarded


class ClusterPool:
    """The workers of a running scheduler, however they come and go. It serves as a `LocalPool`."""

    tasks_per_worker = 2  # one waits, to hide the time on the network

    def __init__(self, address: str) -> None:
        try:
            import distributed

            # A client that fails on its address is left half made, and holds up the exit.
            distributed.comm.get_address_host_port(address)
            self.client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except ImportError:
            raise InputError(
                "--scheduler needs dask.distributed. In the project's folder, run: "
                'pip install ".[cluster]"'
            ) from None
        except (OSError, ValueError) as error:
            raise InputError(
                f"no scheduler answers at {address}: {error}. Start 'dask scheduler', and pass "
                "the address that it prints."
            ) from None
        self.losses = (distributed.KilledWorker, CancelledError)
        self._address, self._guarded = address, version_guard()
        self._executor: Executor = self.client.get_executor(pure=False)
        self._threads, self._counted_at, self._staffed_at = 0, float("-inf"), time.monotonic()

    def workers(self) -> int:
        self._require(self.client.status == "running")
        if (now := time.monotonic()) - self._counted_at > 1:
            try:
                threads = self.client.nthreads(callback_timeout=6 * CONNECT_SECONDS)
            except (OSError, CancelledError):
                self._require(False)
            self._threads, self._counted_at = sum(threads.values()), now
        if self._threads:
            self._staffed_at = now
        elif now - self._staffed_at > NO_WORKER_SECONDS:
            raise RunError(
                f"the scheduler at {self._address} has had no worker for {NO_WORKER_SECONDS} "
                "seconds. Start 'dask worker', then run the same command again to resume."
            )
        return max(1, self._threads)

    def submit(self, function: Callable[[Any], Any], argument: Any) -> Future[Any]:
        self._require(self.client.status == "running")
        return self._executor.submit(self._guarded, cloudpickle.dumps((function, argument)))

    def abandon(self, unfinished: list[Future[Any]]) -> None:
        """Leave the tasks. The scheduler drops them when the client closes."""

    def _require(self, answers: bool) -> None:
        if not answers:
            raise RunError(
                f"the scheduler at {self._address} stopped answering. Start it again, then run the "
                "same command to resume."
            ) from None
