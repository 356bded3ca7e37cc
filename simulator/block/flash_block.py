"""A flash block in SimPy: its cells, its time and its queue. It knows nothing of codes."""

import copy
import math
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import simpy

from rankflash.channels.flash.cells import Cells, Moments
from rankflash.channels.flash.channel import Flash
from rankflash.channels.flash.laws.programming import Programming
from rankflash.channels.flash.stateless import WrittenOnce
from rankflash.channels.flash.wordlines import Histories
from rankflash.channels.readers.plan import ReadCost
from rankflash.simulator.block.clock import AgeClock, Lock
from rankflash.simulator.counts.read_words import Counts
from rankflash.support.numeric.arrays import Flags, Floats, Ints
from rankflash.support.random.stream import Variates


@dataclass(eq=False)
class FlashBlock:
    """One block, or several independent `blocks` that go through the same events side by side.

    Its words have `n` cells, and the first try of a read costs `first_try`. An operation acts at
    once, and returns the event of its end. The caller holds `queue` until then.

    This class stores only the ranks, and leaves the cells to the stateless kernel. So it must be
    written whole, to fixed levels, and then read whole, once. Its subclasses take any events.
    """

    flash: Flash
    programming: Programming
    n: int
    blocks: int
    first_try: ReadCost
    variates: Variates
    changes_cells: bool = False
    """Whether an erase brings another block of the chip, with hidden draws of its own."""

    def __post_init__(self) -> None:
        self.device = device = self.flash.device
        self.pe_cycles, self.timing = self.flash.pe_cycles, self.flash.timing
        self.shape = (device.wordlines, self.blocks * device.words_per_wordline(self.n), self.n)
        self.env = simpy.Environment()
        self.queue, self.clock = Lock(self.env), AgeClock(self.env, device)
        self.busy_until = 0
        self.read_us = self.timing.hold_us(self.first_try)
        self.written = np.zeros(device.wordlines, np.bool_)
        self.live = np.arange(self.blocks)
        """The numbers of the blocks that are not yet full."""
        self.active = self.blocks
        """How many of those have had room for all of the present write."""
        self.costs: dict[str, float] = defaultdict(int)
        """Summed over the blocks."""
        self.write_counts: dict[str, float] = {"single_write_blocks": self.blocks}
        """What writing has shown. With fixed levels, its time and wear are computed instead."""
        self.reads = 0.0
        """Of all wordlines, since the erase."""
        self._own_reads, self._hours_at_write, self._reads_at_write = np.zeros((3, self.shape[0]))
        self._numbers = np.arange(device.wordlines)
        self._neighbours = np.zeros_like(self._numbers)

    def erase(self, wear: int) -> simpy.Event:
        """Erase every wordline, and add these cycles of `wear`."""
        self.end_cycle()
        self.pe_cycles += wear
        self.costs["erases"] += self.active
        self.written[:], self.reads, self._own_reads[:] = False, 0.0, 0
        self._erased_at = self.clock.hours + self.device.erase_us * 1000 * self.clock.hours_per_ns
        return self.busy(self.device.erase_us)

    def end_cycle(self) -> None:
        """Count what the writes since the last erase have shown."""

    def needs_erase(self, lines: slice) -> bool:
        """Return whether no word at all can be written on these wordlines."""
        return bool(self.written[lines.start])

    def levels_before_write(self, lines: slice) -> Floats | None:
        """Return the levels that a write would start from, or None if the cells are erased."""
        return None

    def program(self, lines: slice, ranks: Ints, present: Floats | None) -> simpy.Event | None:
        """Write a word from each row of `ranks`, or return None if they do not fit.

        `present` is what `levels_before_write` has just returned.
        """
        self._ranks = ranks.reshape(self.shape)
        return self._end_write(lines, self._moments(lines, self._write_us), self._write_us)

    def drop_full_blocks(self) -> Flags:
        """Drop the blocks in which a write did not fit, and flag the words that are left."""
        return np.ones(self.shape[1], np.bool_)

    def read_in_turn(self, lines: slice | Counts) -> Moments:
        """Count reads of these wordlines from now, and return their moments for `sense`."""
        moments = self._moments(lines, self.read_us)
        moments.reads[:] += np.arange(moments.reads.size)  # each read stresses the later ones
        self.reads += moments.reads.size
        self._own_reads[lines] += 1
        return moments

    def read_at(self, line: int, time_ns: int) -> tuple[int, float, float]:
        """Count one read at a time that SimPy need not have reached, and return its moment."""
        self.reads += 1
        self._own_reads[line] += 1  # a read stresses every wordline but its own
        return line, self.clock.hours_at(time_ns), self.reads - self._own_reads[line]

    def sense(self, moments: Moments) -> tuple[Floats, Histories]:
        """Return what reads found, without read noise. No write may have changed it since."""
        lines = moments.wordlines
        hours = np.maximum(moments.hours - self._hours_at_write[lines], 0)
        reads = moments.reads - self._reads_at_write[lines]
        raised, wear = np.minimum(self._neighbours[lines], 2), np.full(lines.size, self.pe_cycles)
        histories = Histories(lines, raised, wear, hours, reads)
        return self._levels(moments, histories), histories

    def peek(self, variates: Variates) -> tuple[Floats, Histories]:
        """Return every wordline's levels, from a copy that draws on `variates`. Nothing changes."""
        moments = self._moments(slice(0, self.shape[0]), 0)
        # An operation acts at once, so the cells are as they will be at its end.
        moments.hours[:] += max(self.busy_until - self.env.now, 0) * self.clock.hours_per_ns
        shared = self.env, self.queue, self.clock, self.flash, self.device, self.programming
        known = {id(each): each for each in shared} | {id(self.variates): variates}
        return copy.deepcopy(self, known).sense(moments)

    def occupy(self, start_ns: int, microseconds: float, times: int = 1) -> int:
        """Spend the time of an operation that is done so many times in a row. Return it in ns."""
        duration = round(microseconds * 1000) * times
        self.costs["device_ns"] += duration * self.active
        self.busy_until = start_ns + duration
        return duration

    def busy(self, microseconds: float, times: int = 1) -> simpy.Event:
        """`occupy` the block from now, and return the event of the end."""
        return self.env.timeout(self.occupy(int(self.env.now), microseconds, times))

    @cached_property
    def _write_us(self) -> float:
        return self.flash.fixed_write_us(self.programming.m)

    def _moments(self, lines: slice | Counts, microseconds: float) -> Moments:
        """Return when these wordlines are reached, if each in turn from now takes so long."""
        wordlines, hours = self._numbers[lines], np.array([self.clock.hours])
        if (count := wordlines.size) > 1:
            hours = hours + microseconds * 1000 * self.clock.hours_per_ns * np.arange(count)
        return Moments(wordlines, hours, self.reads - self._own_reads[lines])

    def _end_write(self, lines: slice, moments: Moments, microseconds: float) -> simpy.Event:
        """Start the histories of wordlines that each took so long to write. Return the end."""
        self.written[lines] = True
        _, self._hours_at_write[lines], self._reads_at_write[lines] = moments
        self._neighbours[max(lines.start - 1, 0) : lines.stop + 1] += 1
        self._neighbours[lines], self._neighbours[lines.stop - 1] = 1, 0
        return self.busy(microseconds, lines.stop - lines.start)

    def _levels(self, moments: Moments, histories: Histories) -> Floats:
        exposure = histories.hours, histories.reads, moments.hours - self._erased_at
        cells = WrittenOnce(self.programming, self.pe_cycles, *exposure)
        return cells.block_levels(self._ranks, self.variates)


class RewrittenBlock(FlashBlock):
    """A block of fixed levels that keeps the charge of its cells, for any order of events."""

    def __post_init__(self) -> None:
        super().__post_init__()
        self.cells = Cells(self.device, self.shape, self.variates)

    def erase(self, wear: int) -> simpy.Event:
        end = super().erase(wear)
        if self.changes_cells:
            self.cells = Cells(self.device, self.shape, self.variates)
        self.cells.erase(self.pe_cycles, self._erased_at)
        return end

    def program(self, lines: slice, ranks: Ints, present: Floats | None) -> simpy.Event | None:
        moments = self._moments(lines, self._write_us)
        present, landing, _ = self._land(lines, moments, ranks, present)
        pulses, _ = self.cells.program(moments, present, landing, self.programming.pulse_height)
        self.costs["program_pulses"] += pulses
        return self._end_write(lines, moments, self._write_us)

    def _land(
        self, lines: slice, moments: Moments, ranks: Ints, present: Floats | None
    ) -> tuple[Floats, Floats, Flags]:
        """Return the levels before a write, those that it would leave, and which words fit."""
        cells, how = self.cells, self.programming
        if present is None:
            # The stress of earlier reads must reach the erased cells, and not the new levels.
            present = cells.read(moments) if self.reads else cells.erased_levels(lines)
        present, taken = present.reshape(-1, *self.shape[1:]), cells.as_written(lines, ranks, how.m)
        landing, fits = how.land(self.pe_cycles, cells.widths[lines], present, taken, self.variates)
        return present, landing, fits

    def _levels(self, moments: Moments, histories: Histories) -> Floats:
        return self.cells.sense(moments)


class PushedBlock(RewrittenBlock):
    """A block whose writes push the levels up, and so go over data until they reach the ceiling.

    Of several blocks side by side, one with a word that does not fit is no longer written.
    """

    def __post_init__(self) -> None:
        super().__post_init__()
        self.write_counts, self._risen = defaultdict(int), 0.0
        self._fitting = np.ones(self.blocks, np.bool_)

    def end_cycle(self) -> None:
        if self._risen:
            self.write_counts["cycle_cells"] += self._cycle_cells
            self.write_counts["risen"] += self._risen
        self._risen = 0.0
        self._cycle_cells: int = math.prod(self.shape)

    def needs_erase(self, lines: slice) -> bool:
        return False

    def levels_before_write(self, lines: slice) -> Floats | None:
        if not self.written[lines.start]:
            return None
        return self.cells.read(self._moments(lines, 0)).reshape(-1, self.n)

    def program(self, lines: slice, ranks: Ints, present: Floats | None) -> simpy.Event | None:
        moments = self._moments(lines, 0)
        before, landing, fits = self._land(lines, moments, ranks, present)
        # An erase would not help a word on erased cells, so that one stays cut at the ceiling.
        is_short = self.active < self.live.size or np.count_nonzero(fits) < fits.size
        if is_short and present is not None:
            fitting = self._fitting & fits.reshape(self.live.size, -1).all(axis=1)
            if not fitting.any():
                return None
            self._fitting, self.active = fitting, int(np.count_nonzero(fitting))
            full = np.repeat(~fitting, fits.size // fitting.size)
            landing[full] = present[full]
        pulses, risen = self.cells.program(moments, before, landing, self.programming.pulse_height)
        words = len(ranks) // self.live.size * self.active
        microseconds = self.timing.write_us(pulses / words)
        self.costs["program_pulses"] += pulses
        self.write_counts["timed_words"] += words
        self.write_counts["write_us"] += words * microseconds
        self._risen += risen
        return self._end_write(lines, moments, microseconds)

    def drop_full_blocks(self) -> Flags:
        words = np.repeat(self._fitting, self.shape[1] // self.live.size)
        self.live, self._fitting = self.live[self._fitting], self._fitting[self._fitting]
        self.cells.keep(words)
        self.shape = self.cells.shape
        return words
