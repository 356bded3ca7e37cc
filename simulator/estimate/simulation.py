"""A code, its decoder, a channel and a workload, checked to fit together."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rankflash.channels.channel import Channel
from rankflash.channels.flash import Flash
from rankflash.channels.laws.programming import Programming
from rankflash.channels.sensing import (
    CoarseSensor,
    LevelSample,
    Sensor,
    tracking_voltages,
    uniform_voltages,
)
from rankflash.codes.arrays import Floats, Ints
from rankflash.codes.decoder import Decoder
from rankflash.codes.errors import InputError
from rankflash.codes.stream import Stream
from rankflash.simulator.device.flash_block import FlashBlock
from rankflash.simulator.device.workload import Workload
from rankflash.simulator.device.workloads.retention import Retention
from rankflash.simulator.estimate.inside import InsideView
from rankflash.simulator.estimate.monitor import Monitor, Outcomes

CHUNK_CELLS = 2**16
"""Cells passed through a channel at a time, so that their arrays stay in the cache."""
PILOT_CELLS = 2**22
"""Cells that thresholds and read voltages are learnt from."""


class Simulation:
    """Runs units: words, or on flash, blocks."""

    def __init__(self, decoder: Decoder, channel: Channel, workload: Workload | None) -> None:
        self.decoder = decoder
        self.code = code = decoder.code
        self.channel = channel
        self.workload = workload
        if code.size < 2:
            raise InputError("the code has one word, and so stores nothing. Choose a larger one.")
        if decoder.needs_levels and not channel.has_levels:
            raise InputError(
                f"the decoder {decoder.name!r} reads {decoder.reads}, but the {channel.name} "
                "channel has no levels. Use the gaussian or flash channel, or another decoder."
            )
        channel.check(code)
        self.programming: Programming | None = None
        self.unit_words, self.units_at_once = 1, max(1, CHUNK_CELLS // code.n)
        if isinstance(channel, Flash):
            assert workload is not None
            self.programming = workload.programming_for(code, channel.device)
            self.unit_words = channel.block_cells(code.n) // code.n
            self.units_at_once = max(1, workload.lockstep_cells // channel.block_cells(code.n))

    def run(self, monitor: Monitor, units: int) -> None:
        for done in range(0, units, self.units_at_once):
            count = min(self.units_at_once, units - done)
            if isinstance(self.channel, Flash):
                assert self.workload is not None and self.programming is not None
                FlashBlock(self.channel, self.programming, monitor, count).run(self.workload)
            else:
                ranks, tokens = monitor.draw(count)
                received = self.channel.transmit_batch(self.code, ranks, monitor.stream)
                monitor.check(received, ranks, tokens)

    @cached_property
    def view(self) -> InsideView | None:
        if self.programming is None:
            return None
        low, high = self.programming.window
        margin = (high - low) / 4
        spread = 4.5 * self.programming.device.erase_sd
        return InsideView(self.code.m, low - max(margin, spread), high + margin)

    @cached_property
    def sensor(self) -> Sensor:
        """The reader. What it learns depends on the point alone, and not on the seed."""
        resolution = self.channel.resolution
        if not (resolution.voltages or self.code.thresholds):
            return Sensor(self.code)
        known = self.channel.valleys(self.code)
        if known is not None and not resolution.voltages:
            return Sensor(self.code, known)
        learnt_on = self
        if self.code.thresholds == "fixed" and isinstance(self.channel, Flash):
            learnt_on = Simulation(self.decoder, self.channel.fresh(), Retention())
        sample = learnt_on._pilot()
        valleys = sample.valleys() if known is None else known
        thresholds = valleys if self.code.thresholds else None
        if not resolution.voltages:
            return Sensor(self.code, thresholds)
        if resolution.placement == "tracking":
            voltages = tracking_voltages(resolution.voltages, valleys, sample)
        else:
            window = self.programming.window if self.programming else (0, 1)
            voltages = uniform_voltages(resolution.voltages, window)
        return CoarseSensor(self.code, thresholds, voltages, sample)

    def _pilot(self) -> LevelSample:
        pilot = _Pilot(self.decoder)
        # The count of blocks bounds the time of a workload that reads little.
        for _ in range(max(1, PILOT_CELLS // (self.units_at_once * self.unit_words * self.code.n))):
            self.run(pilot, self.units_at_once)
            if pilot.cells_seen >= PILOT_CELLS:
                break
        levels, ranks = (np.concatenate(part) for part in zip(*pilot.reads, strict=True))
        return LevelSample(levels, ranks, self.code.m)


class _Pilot(Monitor):
    """Decodes nothing, and keeps an evenly thinned sample of the levels read."""

    def __init__(self, decoder: Decoder) -> None:
        super().__init__(decoder, Sensor(decoder.code), Stream("pilot"))
        self.reads: list[tuple[Floats, Ints]] = []
        self.cells_seen = self._cells_kept = self._calls = 0
        self._stride = 1

    def lost_in_moving(self, received: NDArray[Any], tokens: Ints) -> Outcomes:
        return np.zeros(len(tokens), np.int8)

    def check(
        self, received: NDArray[Any], ranks: Ints, tokens: Ints, lost: Outcomes | None = None
    ) -> Outcomes:
        if self._calls % self._stride == 0:
            self.reads.append((received, ranks.copy()))
            self._cells_kept += ranks.size
        if self._cells_kept > 2 * PILOT_CELLS:
            self.reads, self._stride = self.reads[::2], 2 * self._stride
            self._cells_kept = sum(kept.size for _, kept in self.reads)
        self._calls += 1
        self.cells_seen += ranks.size
        return self.lost_in_moving(received, tokens)
