"""One run of a drive, and what happened in it to a fair sample of the blocks."""

import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import IO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rankflash.simulator.drive.page_map import (
    COLLECT,
    EVENT_FIELDS,
    READ,
    WRITE,
    PageMap,
    Policy,
    Requests,
    Table,
    serve,
)
from rankflash.support.inputs.errors import InputError
from rankflash.support.numeric.arrays import Flags

_HOT = 4
"""A block with more than so many times the mean of the reads is sampled more often."""
_LOG_BYTES = 2**14 * 8 * EVENT_FIELDS
"""Of events. More go to a temporary file, and are read back in such pieces."""


class SampledBlock(NamedTuple):
    """How a block began, and what happened to it."""

    writes: Table
    """Of each wordline that is written at the start, since its erase."""
    is_live: Flags
    events: Iterator[tuple[float, ...]]
    """Each is a request's number, its time, the kind of event and the wordline."""
    weight: float
    """What its costs count for. It is under 1 for a block that was more likely to be drawn."""
    read_share: float
    """The share of its reads to count, so that all reads of the drive have the same chance."""
    is_read_at_end: bool


class DriveRun(NamedTuple):
    """What the whole drive did, and the sample."""

    host_writes: int
    erases: int
    sample: list[SampledBlock]
    sampled_share: float
    """The share of the drive that the sample's weighted costs stand for."""


@contextmanager
def run_drive(
    start: PageMap,
    policy: Policy,
    requests: Callable[[np.random.Generator], Iterable[Requests]],
    size: int,
    must_read: bool,
    rng: np.random.Generator,
) -> Iterator[DriveRun]:
    """Serve the requests, and sample about `size` blocks, whose events last as long as the context.

    With `must_read`, a drive that serves no read has all its live pages read at the end.
    """
    order, seed = rng.permutation(start.live.size), rng.integers(2**63)

    def serve_all(watched: NDArray[np.int64]) -> PageMap:
        """Return the map after the requests, and leave in `log` the watched blocks' events."""
        pages, number, is_watched = start.copy(), 0, np.isin(np.arange(order.size), watched)
        log.seek(0)
        log.truncate()
        for some in requests(np.random.default_rng(seed)):
            log.write(serve(pages, policy, some, number, is_watched).tobytes())
            number += some.kinds.size
        return pages

    with tempfile.SpooledTemporaryFile(_LOG_BYTES) as log:
        end = serve_all(order[:size])
        is_read_at_end = must_read and not end.served[:, READ].any()
        if is_read_at_end and not end.live.any():
            raise InputError("the trace trims every page, and leaves nothing to read. Check it.")
        reads = end.live if is_read_at_end else end.served[:, READ]
        # An idle block adds no words and no costs, so it need not be played.
        busy = order[(reads + end.served[:, WRITE] + end.served[:, COLLECT])[order] > 0]
        size, watched = min(size, busy.size), order[:size]
        reach, read_reach = _reaches(reads[busy], size)
        is_drawn = np.arange(busy.size) < reach
        if not np.isin(busy[is_drawn], watched).all():
            serve_all(busy[is_drawn])
        writes, pages = (each.reshape(order.size, -1) for each in (start.writes, start.page_in))
        sample = [
            SampledBlock(
                writes[block, : start.filled[block]],
                pages[block] >= 0,
                _events_of(block, log),
                size / own,
                read_reach / own,
                is_read_at_end,
            )
            for block, own in zip(busy[is_drawn].tolist(), reach[is_drawn].tolist(), strict=True)
        ]
        host_writes, erases = end.served[:, [WRITE, COLLECT]].sum(axis=0).tolist()
        yield DriveRun(host_writes, erases, sample, size / busy.size if busy.size else 1)


def _reaches(reads: NDArray[np.integer], size: int) -> tuple[NDArray[np.float64], int]:
    """Return how early in a random order each block must come to be drawn; and a usual read one.

    A few hot blocks may hold most of the reads, and suffer most from them. An even draw would
    mostly miss them, and its interval would not show it.
    """
    if not (read_blocks := int(np.count_nonzero(reads))):
        return np.full(reads.size, float(size)), size
    usual = min(round(size * reads.size / read_blocks), reads.size)
    heat = np.maximum(reads * read_blocks / (_HOT * reads.sum()), 1)
    return np.where(reads, np.minimum(np.ceil(usual * heat), reads.size), size), usual


def _events_of(block: int, log: IO[bytes]) -> Iterator[tuple[float, ...]]:
    """Yield a block's events. One block must be done before the next begins."""
    log.seek(0)
    while data := log.read(_LOG_BYTES):
        events = np.frombuffer(data).reshape(-1, EVENT_FIELDS)
        # A list for each event would set off the garbage collector.
        yield from zip(*events[events[:, 0] == block, 1:].T.tolist(), strict=True)
