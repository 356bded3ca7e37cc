"""The controller, which calls every stage: the code, the block, the receiver and the measures."""

from collections.abc import Callable, Generator
from functools import wraps
from typing import Annotated, Any, NamedTuple

import numpy as np
import simpy
from pydantic import Field

from rankflash.channels.flash.cells import Moments
from rankflash.channels.flash.laws.telegraph import noise_scale, with_read_noise
from rankflash.channels.flash.wordlines import Histories
from rankflash.codes.representations import as_index
from rankflash.simulator.block.clock import nanoseconds
from rankflash.simulator.block.flash_block import FlashBlock
from rankflash.simulator.block.sensed import Ledger, Sensed
from rankflash.simulator.counts.intervals import Clusters
from rankflash.simulator.counts.measure import Recorder
from rankflash.simulator.counts.read_words import Counts, Outcomes, ReadWords, Rows
from rankflash.support.inputs.errors import InputError
from rankflash.support.inputs.keys import Count, Key
from rankflash.support.numeric.arrays import Floats, Ints
from rankflash.support.random.stream import Stream, Variates

Process = Generator[simpy.Event, Any, Any]
Hours = Annotated[float, Field(ge=0, le=1e9)]
Celsius = Annotated[float, Field(ge=-100, le=400)]

_HOURS, _CELSIUS, _READS = Key("hours", Hours), Key("celsius", Celsius), Key("reads", Count)


class Stages(NamedTuple):
    """What comes before and after a medium in the chain. None of these calls another."""

    draw: Callable[[int, Floats | None], tuple[Ints, Ints]]
    """Gives the ranks and tokens of so many words, to go over these levels or on erased cells."""
    receive: Callable[[Sensed], list[tuple[Rows, ReadWords]]]
    """Reads and decodes, in groups of rows that share a reader. Rows left out count as right."""
    recorder: Recorder
    stream: Stream


def _queued(operation: Callable[..., Process]) -> Callable[..., Process]:
    """Make an operation wait for its turn at the block, and hold the block until it ends."""

    def in_turn(controller: "Controller", process: Process) -> Process:
        controller.unstarted -= 1
        yield from controller.flash.queue.acquire()
        try:
            return (yield from process)
        finally:
            controller.flash.queue.release()

    @wraps(operation)
    def make(controller: "Controller", *arguments: Any, **keys: Any) -> Process:
        controller.unstarted += 1
        return in_turn(controller, operation(controller, *arguments, **keys))

    return make


class Controller:
    """What a workload knows as `block`. It calls each operation with `yield from`.

    Operations queue for the block in turn. A host's reads wait until there are `words_at_once`
    words for the decoder, unless that is 0, as it must be where decoding sets a read's time.
    """

    def __init__(
        self, block: FlashBlock, stages: Stages, codewords_per_word: int, words_at_once: int = 0
    ) -> None:
        self.flash = block
        self.env, self.wordlines = block.env, block.device.wordlines
        self._draw, self._receive, self.recorder, self._stream = stages
        self.written_at = [0] * self.wordlines
        """The time at which the programming of each wordline last ended."""
        self.writes = self.scrubs = 0
        """How many wordlines were programmed, with new or moved data; and how many refreshes."""
        self.unstarted = 0
        """Operations that were made but have not begun, as happens without `yield from`."""
        self.words, self.errors = np.zeros((2, block.live.size), np.int64)
        """The codewords that were read, and those that were lost, in each block."""
        self._ledger = Ledger(block.shape, codewords_per_word)
        self._codewords = codewords_per_word
        self._reads_at_once = -(-words_at_once // block.shape[1])
        self._noted: list[tuple[int, float, float]] = []
        """The moments of the reads that are not yet sensed."""
        self._noted_lines: set[int] = set()
        self._undecoded: list[Sensed] = []
        self._undecoded_reads = 0
        self.env.run(block.erase(wear=0))

    @property
    def rng(self) -> np.random.Generator:
        """The generator for a workload's own random choices."""
        return self._stream.generator

    @_queued
    def write(self, wordline: int | None = None) -> Process:
        """Write new messages on a wordline, or on each in turn. Return whether they fit.

        Of several blocks side by side, those that do not fit drop out while any other does.
        """
        return self._write(self._lines(wordline))

    @_queued
    def read(self, wordline: int | None = None) -> Process:
        """Read and decode a wordline, or each in turn. Return the errors in each block."""
        lines = self._lines(wordline)
        self.last_sensed = self._sense(lines)
        for line in range(lines.start, lines.stop):
            self._ledger.note_read(line)
        _, errors, microseconds = self._decode(self.last_sensed)
        yield self.flash.busy(microseconds, lines.stop - lines.start)
        return errors

    @_queued
    def erase(self) -> Process:
        """Erase every wordline, which adds a cycle of wear."""
        self._sense_noted()
        yield self.flash.erase(wear=1)

    @_queued
    def fill(self, wordlines: int) -> Process:
        """Write new messages on so many wordlines, from the first."""
        return self._write(slice(0, wordlines))

    @_queued
    def update(self, wordline: int) -> Process:
        """Write a wordline; if it does not fit, erase the block and put the others back."""
        lines = self._lines(wordline)
        if not (yield from self._write(lines)):
            yield from self._move(None)
            self._ledger.forget(lines)

    @_queued
    def refresh(self, wordlines: Counts | None = None, is_scrub: bool = True) -> Process:
        """Read the data, erase the block, and write the data back; as a scrub, or to make room.

        Given `wordlines`, keep only their data, and put it in order on the first ones.
        """
        self.scrubs += is_scrub
        return self._move(wordlines)

    def serve_read(self, wordline: int, arrival_ns: int, is_counted: bool = True) -> None:
        """Do `read` for a host, with no SimPy event. Nothing else may be due before it begins.

        It is only noted, and is sensed with others before anything changes its wordline.
        """
        block, microseconds = self.flash, self.flash.read_us
        start_ns = max(arrival_ns, block.busy_until)
        moment = block.read_at(wordline, start_ns)
        if is_counted:
            self._noted.append(moment)
            self._noted_lines.add(wordline)
            self._ledger.note_read(wordline)
            self._undecoded_reads += 1
            if self._undecoded_reads >= self._reads_at_once:
                microseconds = self._decode_waiting()
        block.occupy(start_ns, microseconds)

    @_queued
    def disturb(self, reads: int) -> Process:
        """Serve reads that stress every wordline, and ignore what they find."""
        reads = _READS.check(reads)
        self.flash.reads += reads
        yield self.flash.busy(self.flash.read_us, reads)

    def wait(self, hours: float, celsius: float | None = None) -> Process:
        """Let time pass, at another temperature if one is given. The block stays free."""
        heat = None if celsius is None else _CELSIUS.check(celsius)
        self.unstarted += 1
        return self._wait(_HOURS.check(hours), heat)

    def peek(self, lines: Counts, variates: Variates) -> Sensed:
        """Return what reading written wordlines would find now, and leave no trace of it."""
        levels, histories = self.flash.peek(variates)
        own = Histories._make(each[lines] for each in histories)
        return self._as_sensed(levels[lines], own, lines, variates)

    def finish(self, process: Process) -> Any:
        """Run a process to its end, and return its result."""
        return self.env.run(self.env.process(process))

    def close(self) -> None:
        """Decode the reads that still wait, and count what the blocks went through."""
        self._decode_waiting()
        Clusters.of(self.errors, self.words).add_as_blocks(tally := self.recorder.tally)
        tally.add(read_pairs=self._ledger.read_pairs, **self.flash.write_counts)
        tally.keep_max(rereads=self._ledger.most_rereads, wear=self.flash.pe_cycles)
        self.recorder.blocks_ended += self.words.size

    def _lines(self, wordline: int | None = None) -> slice:
        if wordline is None:
            return slice(0, self.wordlines)
        line = as_index("wordline", wordline, self.wordlines)
        return slice(line, line + 1)

    def _wait(self, hours: float, celsius: float | None) -> Process:
        self.unstarted -= 1
        clock, before = self.flash.clock, self.flash.clock.celsius
        clock.set_temperature(before if celsius is None else celsius)
        yield self.env.timeout(nanoseconds(hours))
        clock.set_temperature(before)

    def _write(self, lines: slice) -> Process:
        # Erased wordlines do not act on the writing of later ones, so they go in one step.
        block, fits = self.flash, True
        together = lines.stop - lines.start == 1 or not block.written[lines].any()
        for run in [lines] if together else map(self._lines, range(lines.start, lines.stop)):
            if not (fits := (yield from self._program(run))):
                break
            self._ledger.forget(run)
        if block.active < block.live.size:
            self._decode_waiting()
            self._ledger.keep(block.drop_full_blocks())
        return fits

    def _program(self, lines: slice) -> Process:
        block, count = self.flash, lines.stop - lines.start
        if block.needs_erase(lines):
            return False
        if not self._noted_lines.isdisjoint(range(lines.start - 1, lines.stop + 1)):
            self._sense_noted()
        present = block.levels_before_write(lines)
        ranks, tokens = self._draw(count * block.shape[1], present)
        if (end := block.program(lines, ranks, present)) is None:
            return False
        self._ledger.store(lines, ranks, tokens)
        self.writes += count
        yield end
        self.written_at[lines] = [int(self.env.now)] * count
        return True

    def _move(self, sources: Counts | None) -> Process:
        """Read wordlines, by default up to the last written one; erase; and write them again."""
        block, outcomes = self.flash, None
        if sources is None:
            sources = np.arange(self.wordlines - block.written[::-1].argmax())
        self._sense_noted()
        if sources.size:
            sensed = self._sense(sources)
            sensed.is_moved = True
            outcomes, _, microseconds = self._decode(sensed)
            yield block.busy(microseconds, sources.size)
        yield block.erase(wear=1)
        if outcomes is not None:
            # Messages are uniform, so new ones stand for the old; the ledger remembers the losses.
            self._ledger.move(sources, outcomes)
            yield from self._program(slice(0, sources.size))

    def _sense(self, lines: Rows) -> Sensed:
        if not self.flash.written[lines].all():
            raise InputError("a wordline was read before it was written. Call write first.")
        self._sense_noted()
        return self._as_sensed(*self.flash.sense(self.flash.read_in_turn(lines)), lines)

    def _sense_noted(self) -> None:
        if self._noted:
            moments = Moments(*map(np.array, zip(*self._noted, strict=True)))
            self._undecoded.append(self._as_sensed(*self.flash.sense(moments), moments.wordlines))
            self._noted, self._noted_lines = [], set()

    def _decode_waiting(self) -> float:
        """Decode the host's reads so far, and return the microseconds that each took."""
        self._sense_noted()
        parts, self._undecoded, self._undecoded_reads = self._undecoded, [], 0
        return self._decode(Sensed.joined(parts))[2] if parts else 0.0

    def _as_sensed(
        self, levels: Floats, histories: Histories, lines: Rows, noise: Variates | None = None
    ) -> Sensed:
        scale = noise_scale(self.flash.device, self.flash.pe_cycles)
        rows = (-1, levels.shape[2])
        found = with_read_noise(scale, levels, noise or self._stream).reshape(rows)
        return Sensed(found, *self._ledger.stored(lines), histories, levels.reshape(rows), scale)

    def _decode(self, sensed: Sensed) -> tuple[Outcomes, Counts, float]:
        """Receive and record words. Return their outcomes, the errors by block, and the time."""
        assert sensed.histories is not None
        block, lines, live = self.flash, sensed.histories.wordlines, self.flash.live
        wordlines = lines.repeat(block.shape[1])
        blocks = np.tile(live.repeat(block.shape[1] // live.size), lines.size)
        outcomes, retry_us = np.zeros((len(blocks), self._codewords), np.int8), 0.0
        for rows, words in self._receive(sensed):
            words.wordlines, words.blocks = wordlines[rows], blocks[rows]
            (self.recorder.record_moved if sensed.is_moved else self.recorder.record)(words)
            outcomes[rows] = words.outcomes
            retry_us += block.timing.hold_us(words.retries) / outcomes.size
        errors = np.bincount(blocks[outcomes.nonzero()[0]], minlength=self.errors.size)
        if not sensed.is_moved:
            self.errors += errors
            self.words[live] += outcomes.size // live.size
            # As in a workload's `conditions`, reading the block once does not count as stress.
            reads = max(0.0, float(sensed.histories.reads.max()) - (self.wordlines - 1))
            self.recorder.tally.keep_max(hours=float(sensed.histories.hours.max()), reads=reads)
        return outcomes, errors[live], block.read_us + retry_us
