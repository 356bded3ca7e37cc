"""Blocks in service: a drive serves the host's requests, and a sample of its blocks plays along."""

import copy
import math
from collections.abc import Iterator
from itertools import groupby
from operator import itemgetter
from typing import Self

import numpy as np

from rankflash.channels.flash.device import Device
from rankflash.codes.code import Code
from rankflash.simulator.block.clock import NS_PER_HOUR, nanoseconds
from rankflash.simulator.block.controller import Controller, Process, Stages
from rankflash.simulator.block.workload import Workload
from rankflash.simulator.drive.drive import Drive, Greedy, SizedDrive, Traffic
from rankflash.simulator.drive.page_map import COLLECT, READ, TRIM, Policy, Requests
from rankflash.simulator.drive.sample import SampledBlock, run_drive
from rankflash.simulator.drive.steady_state import scattered, steady_map

_ENDLESS = 2**31 - 1
_DRIVE_NS, _REQUEST_NS, _CELL_NS = 30, 3000, 20
"""Roughly what it takes to simulate a page's request on the drive, and on a block; and a cell."""
_LEAST_SAMPLE_NS = 5e7
_SAMPLE_OVER_DRIVE = 8
"""The sample is played for about so many times as long as the drive runs."""
_MOST_SAMPLED_SHARE = 1 / 8
"""Blocks of one drive then have too little in common to count as anything but independent."""
_BURST_REQUESTS = 50
"""Fewer requests than this are a burst, and no overload, however fast they come."""


class InService(Workload):
    """The base of workloads that serve a host. Data older than `scrub_hours` is written afresh."""

    rewrites = True
    hot_zone: Traffic = ()
    """Its own hot-cold traffic, if it has any."""
    drive: SizedDrive
    scrub_hours: float
    celsius: float
    span_ns: float
    """How long the service lasts."""
    must_read: bool
    """Whether the drive is read at the end if the host has read nothing.

    Reading a drive that merely chanced to get no read would bias the rate towards old data.
    """
    _wordline_cells: int
    _sampled: SampledBlock
    _own_erases = 0.0

    def requests(self, rng: np.random.Generator) -> Iterator[Requests]:
        """Yield the host's requests to the whole drive."""
        raise NotImplementedError

    def pages_asked(self) -> tuple[float, float]:
        """Return about how many pages those requests read, and how many they write."""
        raise NotImplementedError

    def pushes(self, code: Code) -> bool:
        # A code that does not choose its word by the cells' state only loses by being pushed.
        return code.reads_state or self.gap is not None

    def exposure(self, device: Device, reads: float) -> dict[str, float]:
        """Return the `conditions` of a block that gets so many reads."""
        hours = self.span_ns / NS_PER_HOUR
        hours = min(hours, self.scrub_hours or hours) * device.acceleration(self.celsius)
        return {"hours": hours, "reads": min(reads, self.drive.reclaim_reads or reads)}

    def on_drive(self, drive: Drive | None, code: Code, device: Device) -> Self:
        placed, drive = copy.copy(self), drive or Greedy()
        placed.drive = drive.sized(code.bits_per_cell, device.wordlines, self.hot_zone)
        placed._wordline_cells = device.words_per_wordline(code.n) * code.n
        reads = placed.pages_asked()[0] / drive.blocks / device.wordlines
        placed.reads_per_word = placed._sample_size(1) * (reads or 1)
        return placed

    def counted_drive(self) -> SizedDrive:
        return self.drive

    def for_each_block(self, writes_per_page: int, stages: Stages) -> Iterator[Self]:
        drive, rng, player = self.drive, stages.stream.generator, copy.copy(self)
        has_writes = drive.blocks > 1 and self.pages_asked()[1] > 0
        # Without writes nothing ever moves, so that any layout is a steady one.
        start = steady_map(drive, writes_per_page, rng) if has_writes else scattered(drive, rng)
        scrub_ns, size = float(nanoseconds(self.scrub_hours)), self._sample_size(writes_per_page)
        policy = Policy(drive.is_greedy, writes_per_page, scrub_ns, drive.reclaim_reads)
        if drive.blocks == 1:  # Its pages stay where they are, and it decides on its own erases.
            policy = Policy(drive.is_greedy, _ENDLESS)
        with run_drive(start, policy, self.requests, size, self.must_read, rng) as run:
            for sampled in run.sample:
                player._sampled = sampled
                yield player
        erases, writes = run.erases + player._own_erases / run.sampled_share, run.host_writes
        tally = stages.recorder.tally
        tally.add(drive_runs=1, drive_blocks=run.sampled_share * drive.blocks)
        tally.add(drive_erases=erases, host_writes=writes, erases_by_writes=erases * writes)
        tally.add(erases_squared=erases**2, writes_squared=writes**2)

    def process(self, block: Controller) -> Process:
        """Write what the block holds at the start, and play its events. Costs count from there."""
        sampled, flash, is_lone = self._sampled, block.flash, self.drive.blocks == 1
        yield from block.fill(sampled.writes.size)
        for earlier in range(1, sampled.writes.max()):
            for wordline in np.flatnonzero(sampled.writes > earlier).tolist():
                yield from block.update(wordline)
        flash.costs.clear()
        # A drive copies data to another block, which matters only where blocks differ.
        flash.changes_cells = not is_lone and any(flash.device.block_deviations)
        flash.clock.set_temperature(self.celsius)
        if is_lone and (scrub_ns := nanoseconds(self.scrub_hours)):
            block.env.process(_scrub(block, scrub_ns))
        end, is_live = flash.busy_until + round(self.span_ns), sampled.is_live.copy()
        collections = yield block.env.process(self._play(block, sampled, is_live))
        yield from _catch_up(block, end)
        if flash.costs["requests"] >= _BURST_REQUESTS and flash.costs["device_ns"] >= self.span_ns:
            block.recorder.tally.keep_max(overload=flash.costs["device_ns"] / max(self.span_ns, 1))
        for wordline in np.flatnonzero(is_live & sampled.is_read_at_end).tolist():
            block.serve_read(wordline, end, block.rng.random() < sampled.read_share)
        self._own_erases += (flash.costs["erases"] - collections) * sampled.weight

    def count_block(self, block: Controller) -> None:
        # It may end without a read, by chance, and amid an erase cycle, whose wear does not count.
        costs = block.flash.costs.items()
        block.recorder.tally.add(**{name: cost * self._sampled.weight for name, cost in costs})

    def _play(self, block: Controller, sampled: SampledBlock, is_live: np.ndarray) -> Process:
        """Serve events in turn, so that a backlog takes no memory. Return the collections."""
        flash, start, share, collections = block.flash, int(block.env.now), sampled.read_share, 0
        own_reclaim = self.drive.reclaim_reads if self.drive.blocks == 1 else 0
        for number, events in groupby(sampled.events, itemgetter(0)):
            latency_ns = None
            for _, time_ns, kind, place in events:
                arrival, wordline = start + int(time_ns), int(place)
                if kind == TRIM:
                    is_live[wordline] = False
                    continue
                # A read needs SimPy only if another process has the block, or is due before it.
                is_due = flash.queue.is_held or block.env.peek() <= max(arrival, flash.busy_until)
                if is_due or kind != READ:
                    yield from _catch_up(block, arrival)
                if kind == COLLECT:
                    yield from block.refresh(np.flatnonzero(is_live), is_scrub=number < 0)
                    is_live[::-1].sort()
                    collections += 1
                    continue
                if kind == READ:
                    block.serve_read(wordline, arrival, share >= 1 or block.rng.random() < share)
                else:
                    yield from block.update(wordline)
                    is_live[wordline] = True
                latency_ns = flash.busy_until - arrival
                if 0 < own_reclaim <= flash.reads:
                    yield from _catch_up(block, arrival)
                    yield from block.refresh()
            if latency_ns is not None:
                flash.costs["requests"] += 1
                flash.costs["latency_ns"] += latency_ns
        return collections

    def _sample_size(self, writes_per_page: int) -> int:
        drive, asked = self.drive, sum(self.pages_asked())
        drive_ns = _DRIVE_NS * (asked + drive.user_pages * writes_per_page)
        wordlines = drive.block_pages * writes_per_page + asked / drive.blocks
        block_ns = wordlines * (_REQUEST_NS + _CELL_NS * self._wordline_cells)
        wanted = max(_SAMPLE_OVER_DRIVE * drive_ns, _LEAST_SAMPLE_NS) / block_ns
        return math.ceil(min(wanted, _MOST_SAMPLED_SHARE * drive.blocks))


def _catch_up(block: Controller, time_ns: int) -> Process:
    """Wait until this time, and until the block is free."""
    env, flash = block.env, block.flash
    if (early := max(time_ns, flash.busy_until) - env.now) > 0:
        yield env.timeout(early)
    yield from flash.queue.acquire()
    flash.queue.release()


def _scrub(block: Controller, scrub_ns: int) -> Process:
    while True:
        due = min(block.written_at) + scrub_ns
        if due > block.env.now:
            yield block.env.timeout(due - block.env.now)
        else:
            yield from block.refresh()
