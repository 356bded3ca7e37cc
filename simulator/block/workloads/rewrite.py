"""Write over a block until it must be erased."""

from dataclasses import dataclass

import numpy as np

from rankflash.channels.flash.device import Device
from rankflash.channels.flash.laws.programming import Rule
from rankflash.simulator.block.controller import Celsius, Controller, Hours, Process
from rankflash.simulator.block.workload import Gap, Workload
from rankflash.support.inputs.errors import InputError

MAX_PASSES = 100_000
_SPARE_PASSES = 10
_PATIENCE_WITH_FEW_LOSSES = 4
_SHOWN_CHARGES = 20_000


@dataclass(eq=False)
class Rewrite(Workload):
    """Write every wordline, wait `hours` and read, until a pass does not fit; then erase."""

    programming: Rule | None = None
    gap: Gap | None = None
    hours: Hours = 0
    celsius: Celsius = 25

    rewrites = True
    lockstep_cells = 2**21
    reads_per_word = 8

    def conditions(self, device: Device) -> dict[str, float]:
        return {"hours": self.hours * device.acceleration(self.celsius)}

    def process(self, block: Controller) -> Process:
        how, tally = block.flash.programming, block.recorder.tally
        patience = _SPARE_PASSES + 2 * np.ptp(how.window) / how.gap
        passes, by_write, charges = np.zeros_like(block.words), [], []
        while (yield from block.write()):
            yield from block.wait(self.hours, self.celsius)
            errors = yield from block.read()
            live, read = block.flash.live, block.last_sensed
            passes[live] += 1
            words = block.words[live].sum() // (writes := passes.max())
            by_write.append((live.size, words, errors.sum(), errors @ errors))
            has_room = (writes - 1) * block.flash.n < _SHOWN_CHARGES
            if block.recorder.detailed and live[0] == 0 and has_room:  # follow the first word
                levels = read.received[0].astype(float).round(4)
                charges.append((read.ranks[0].tolist(), levels.tolist()))
            # If charge leaks as fast as writes add it, the block never fills. So it is given up
            # once it has taken twice the writes that should fit, and loses most of its words;
            # or much later, if it loses few or is only sampled.
            if writes > patience * (1 if 2 * errors.sum() > words else _PATIENCE_WITH_FEW_LOSSES):
                tally.add(unfilled_blocks=live.size)
                break
            if writes > MAX_PASSES:
                raise InputError(f"over {MAX_PASSES:,} writes fit before an erase. Raise gap.")
        tally.add(passes=int(passes.sum()), passes_squared=int(passes @ passes))
        tally.keep_min(passes=int(passes.min()))
        tally.add_array("by_write", np.array(by_write, np.int64))
        tally.keep("charges", [charges] if charges else [])
