"""A trace's requests as arrays in a temporary file, so that each process parses it only once."""

import hashlib
import tempfile
import weakref
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rankflash.simulator.block.traces.formats import FORMATS, MAX_TRACE_BYTES, Format, read_trace
from rankflash.simulator.drive.page_map import READ, TRIM, WRITE
from rankflash.simulator.errors import RunError
from rankflash.support.inputs.errors import InputError
from rankflash.support.inputs.text import first_bytes

REQUEST = np.dtype([("time_ns", "i8"), ("kind", "i1"), ("offset", "i8"), ("size", "i8")])

# Sorted as bytes, these come in order of time, and then of their place in the file.
_STORED = np.dtype([("time_ns", ">i8"), ("place", ">i8"), *REQUEST.descr[1:]])
_REQUESTS_AT_ONCE = 2**13
_LONGEST_SPAN_NS = 2**62  # 146 years
_LEAST_LIKELY_GAP_NS = 1000  # a million requests a second


class ParsedTrace:
    """All the requests of a file in order of time, with their totals. Get one from `load_trace`."""

    def __init__(self, path: Path, format: Format | None, columns: tuple[str, ...] | None) -> None:
        self._source, self._kinds, self._is_sorted = (path, format, columns), Counter[Any](), True
        names, requests = read_trace(path, format, columns)
        records = self._records(requests)
        try:
            self._file = tempfile.TemporaryFile()  # noqa: SIM115
            weakref.finalize(self, self._file.close)
            while (some := np.fromiter(islice(records, _REQUESTS_AT_ONCE), _STORED)).size:
                self._file.write(some.tobytes())
            self._file.flush()
        except OSError as error:
            raise RunError(
                f"cannot keep the requests of {path.name}, {_STORED.itemsize} bytes each, in a "
                f"temporary file: {error.strerror}. Free some space, or set TMPDIR."
            ) from None
        self.reads, self.writes = self._kinds[READ], self._kinds[WRITE]
        if not self.reads + self.writes:
            raise InputError(f"{path.name} holds no requests. Check the file, and its format.")
        if not self._is_sorted:
            np.memmap(self._file, f"S{_STORED.itemsize}", "r+").sort()
        digest, flushes = hashlib.sha256(), self._kinds.pop(None, 0)
        for chunk in self.chunks():
            digest.update(chunk.tobytes())
        self.digest = digest.hexdigest()
        """Identifies the requests, however the file spells them. Points' keys depend on it."""
        self.span_ns = int(chunk["time_ns"][-1])
        notes = [f"left out {flushes:,} flushes of {path.name}"] if flushes else []
        # A DiskSim trace of whole milliseconds looks just like a very busy MQSim trace.
        guessed_mqsim = not (format or columns) and names == FORMATS["mqsim"]
        gap_ns = self.span_ns / max(1, self._kinds.total() - 1)
        if guessed_mqsim and 0 < gap_ns < _LEAST_LIKELY_GAP_NS:
            notes.append(
                f"the times of {path.name} were read as nanoseconds, which puts its requests only "
                f'{gap_ns:.3g} ns apart; set format = "disksim" if they are milliseconds, or '
                '"mqsim" if not'
            )
        self.warning = "; ".join(notes) or None

    def __reduce__(self) -> tuple[Any, ...]:
        return load_trace, self._source

    def chunks(self) -> Iterator[NDArray[np.void]]:
        """Yield arrays of `REQUEST`, with times counted from the earliest."""
        for first in range(0, self._kinds.total(), _REQUESTS_AT_ONCE):
            stored = np.memmap(self._file, _STORED, "r")  # anew, so that no pages stay in memory
            some = stored[["time_ns", "kind", "offset", "size"]][first : first + _REQUESTS_AT_ONCE]
            chunk = np.array(some, REQUEST)
            chunk["time_ns"] -= stored["time_ns"][0]
            yield chunk

    @lru_cache(16)  # noqa: B019
    def page_counts(self, page_bytes: int, pages: int) -> tuple[int, int, int]:
        """Return the pages read, the pages written, and the most reads that start at one page."""
        totals, starts = np.zeros(TRIM + 1), np.zeros(pages, np.int64)
        for chunk in self.chunks():
            firsts, counts = touched_pages(chunk, page_bytes, pages)
            totals += np.bincount(chunk["kind"], counts, totals.size)
            np.add.at(starts, firsts[chunk["kind"] == READ], 1)
        return int(totals[READ]), int(totals[WRITE]), int(starts.max())

    def _records(self, requests: Iterable[Any]) -> Iterator[tuple[int, ...]]:
        """Yield each request as it is `_STORED`, count the kinds, and note if they need sorting."""
        kinds, origin, last = self._kinds, None, 0
        for place, request in enumerate(requests):
            kinds[request and request[1]] += 1
            if request:
                # Windows times, in nanoseconds from the year 1601, do not fit 63 bits.
                origin = request[0] - _LONGEST_SPAN_NS if origin is None else origin
                if not 0 <= (time := request[0] - origin) < 2 * _LONGEST_SPAN_NS:
                    problem = f"{self._source[0].name} spans over 146 years."
                    raise InputError(f"{problem} Check its times, and their unit.")
                self._is_sorted, last = self._is_sorted and time >= last, time
                yield time, place, *request[1:]


def touched_pages(
    requests: NDArray[np.void], page_bytes: int, pages: int
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Return each request's first page, and how many it touches from there on, in a ring.

    A trim counts only the pages that it covers whole.
    """
    start, is_trim = requests["offset"], requests["kind"] == TRIM
    end = start + np.maximum(requests["size"], ~is_trim)
    first = np.where(is_trim, -(-start // page_bytes), start // page_bytes)
    stop = np.where(is_trim, end // page_bytes, -(-end // page_bytes))
    return first % pages, np.clip(stop - first, 0, pages)


def load_trace(
    path: Path, format: Format | None = None, columns: tuple[str, ...] | None = None
) -> ParsedTrace:
    """Return a file's requests, parsing it only if it is new or has been written to."""
    return _parsed(file_state(path), path.absolute(), format, columns)


def file_state(path: Path) -> tuple[object, ...]:
    """Return what changes whenever a file does."""
    # Its first bytes too, as a small file can be rewritten within one tick of the clock.
    start, status = first_bytes(path, MAX_TRACE_BYTES), path.stat()
    return start, status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino


@lru_cache(maxsize=16)
def _parsed(state: object, *source: Any) -> ParsedTrace:
    return ParsedTrace(*source)
