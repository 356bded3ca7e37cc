"""Write once, wait, read."""

from dataclasses import dataclass

from rankflash.channels.flash.device import Device
from rankflash.channels.flash.laws.programming import Rule
from rankflash.simulator.block.clock import Stay
from rankflash.simulator.block.controller import Celsius, Controller, Hours, Process
from rankflash.simulator.block.workload import Gap, Workload
from rankflash.support.inputs.keys import Count
from rankflash.support.subclasses import is_altered


@dataclass(eq=False)
class Retention(Workload):
    """Program every wordline, wait `hours` while `reads` stress each, then read each word once."""

    hours: Hours = 0
    celsius: Celsius = 25
    reads: Count = 0
    programming: Rule | None = None
    gap: Gap | None = None

    lockstep_cells = 2**21

    def conditions(self, device: Device) -> dict[str, float]:
        return {"hours": self.hours * device.acceleration(self.celsius), "reads": self.reads}

    def process(self, block: Controller) -> Process:
        yield from block.write()
        yield from self.store(block)
        yield from block.read()

    def store(self, block: Controller) -> Process:
        """Pass the time between the write and the read."""
        if self.reads:
            block.env.process(block.disturb(self.reads))
        yield from block.wait(self.hours, self.celsius)

    def single_stay(self) -> Stay | None:
        return None if is_altered(self) else Stay(self.hours, self.celsius, self.reads)
