"""A controller whose reads are not decoded, and bare cells, for tests of what the cells do."""

from functools import partial

import numpy as np

from rankflash.channels.flash.cells import Cells, Moments
from rankflash.channels.readers.plan import ReadCost
from rankflash.simulator.block.controller import Controller, Stages
from rankflash.simulator.block.flash_block import PushedBlock, RewrittenBlock
from rankflash.simulator.counts.measure import Recorder
from rankflash.support.random.stream import Stream


def undecoded(flash, programming, code, variates, kind=None, seed=3):
    kind = kind or (RewrittenBlock if programming.rule == "fixed" else PushedBlock)
    block = kind(flash, programming, code.n, 1, ReadCost(tries=1, sweeps=1), variates)
    stages = Stages(partial(code.draw, Stream(seed)), lambda sensed: [], Recorder(), variates)
    return Controller(block, stages, code.codewords_per_word)


def settled_levels(cells, lines=slice(None)):
    """Return the levels of wordlines with no more time or reads than they have already seen."""
    numbers, state = np.arange(cells.shape[0])[lines], cells._lines
    return cells.read(Moments(numbers, state.settled_at[numbers], state.settled_reads[numbers]))


class BareCells:
    """Cells with no block around them. A `clock` has the hours of each wordline concerned."""

    def __init__(self, device, pe_cycles, shape, variates):
        self.device, self.pe_cycles, self._variates = device, pe_cycles, variates
        self.cells, self._reads = Cells(device, shape, variates), 0.0

    def erase(self, hours):
        self.cells.erase(self.pe_cycles, hours)

    def stress(self, reads):
        self._reads += reads

    def levels(self, lines):
        if not self.cells._lines.writes[lines].any():
            return self.cells.erased_levels(lines).copy()
        return settled_levels(self.cells, lines)

    def settle(self, lines, clock):
        return self.cells.read(self._moments(lines, clock))

    def land(self, lines, present, ranks, how):
        widths = self.cells.widths[lines]
        return how.land(self.pe_cycles, widths, present, ranks, self._variates)

    def program(self, lines, present, landing, how, clock):
        self.cells.program(self._moments(lines, clock), present, landing, how.pulse_height)

    def _moments(self, lines, clock):
        numbers = np.arange(self.cells.shape[0])[lines].copy()
        return Moments(numbers, np.array(clock, float), np.full(numbers.size, self._reads))
