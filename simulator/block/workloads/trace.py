"""Replay a storage trace."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Self

import numpy as np
from pydantic import Field

from rankflash.channels.flash.device import Device
from rankflash.channels.flash.laws.programming import Rule
from rankflash.simulator.block.controller import Celsius, Hours, Stages
from rankflash.simulator.block.traces.formats import Format
from rankflash.simulator.block.traces.parsed import file_state, load_trace, touched_pages
from rankflash.simulator.block.workload import Gap
from rankflash.simulator.block.workloads.in_service import InService
from rankflash.simulator.drive.page_map import TRIM, Requests
from rankflash.support.inputs.errors import InputError
from rankflash.support.inputs.keys import Positive, PositiveCount


@dataclass(eq=False)
class Trace(InService):
    """Play `file` `repeat` times in a row, with its pages folded onto those of a drive.

    Its `format` is guessed where that is safe; `columns` names the fields of any other table.
    """

    file: Path
    repeat: Annotated[int, Field(ge=1, le=10**6)] = 1
    time_scale: Positive = 1
    page_bytes: PositiveCount = 8192
    scrub_hours: Hours = 0
    celsius: Celsius = 25
    programming: Rule | None = None
    gap: Gap | None = None
    format: Format | None = None
    columns: list[str] | None = None

    def __post_init__(self) -> None:
        if self.format and self.columns is not None:
            raise InputError("columns takes the place of format. Remove one of the two.")
        self._keys = self.format, None if self.columns is None else tuple(self.columns)
        self._file_state = file_state(self.file)
        self._trace = load_trace(self.file, *self._keys)
        self.reads, self.writes = self._trace.reads, self._trace.writes
        self.content = self._trace.digest
        self.file_warning = self._trace.warning
        self.span_ns, self.must_read = self._trace.span_ns * self.time_scale * self.repeat, True

    def conditions(self, device: Device) -> dict[str, float]:
        # A request stresses a block once for each of its pages that it reads.
        read, _, hottest = self._trace.page_counts(self.page_bytes, self.drive.user_pages)
        return self.exposure(device, min(read, read / self.drive.blocks + hottest) * self.repeat)

    def pages_asked(self) -> tuple[float, float]:
        read, written, _ = self._trace.page_counts(self.page_bytes, self.drive.user_pages)
        return read * self.repeat, written * self.repeat

    def for_each_block(self, writes_per_page: int, stages: Stages) -> Iterator[Self]:
        yield from super().for_each_block(writes_per_page, stages)
        stages.recorder.tally.add(replays=1)
        stages.recorder.tally.keep_min(trace_reads=self.reads, trace_writes=self.writes)

    def requests(self, rng: np.random.Generator) -> Iterator[Requests]:
        self._require_unchanged()
        for lap in range(self.repeat):
            for chunk in self._trace.chunks():
                firsts, counts = touched_pages(chunk, self.page_bytes, self.drive.user_pages)
                if self.drive.blocks == 1:  # Its wordlines are all kept, whatever they hold.
                    counts[chunk["kind"] == TRIM] = 0
                times = (chunk["time_ns"] + float(lap * self._trace.span_ns)) * self.time_scale
                yield Requests(times, chunk["kind"].copy(), firsts, counts, float(times[-1]))
        self._require_unchanged()

    def _require_unchanged(self) -> None:
        """Results name the file, so it must still hold the requests that they come from."""
        if (state := file_state(self.file)) != self._file_state:
            if load_trace(self.file, *self._keys).digest != self._trace.digest:
                raise InputError(f"{self.file.name} changed during the run. Run again.")
            self._file_state = state
