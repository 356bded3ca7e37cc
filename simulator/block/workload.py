"""What a workload provides, and the workloads by name: the values of `kind` in a config."""

from collections.abc import Iterator
from typing import Annotated, Any, Self

from pydantic import Field

from rankflash.channels.flash.device import Device
from rankflash.channels.flash.laws.programming import Programming, Rule
from rankflash.codes.code import Code
from rankflash.codes.registry import Registry
from rankflash.simulator.block.clock import Stay
from rankflash.simulator.block.controller import Controller, Process, Stages
from rankflash.simulator.drive.drive import Drive, SizedDrive
from rankflash.support.inputs.errors import InputError

Gap = Annotated[float, Field(ge=1e-6, le=1e6)]

_ERASED_DEVIATIONS = 5.5  # one cell in fifty million lies higher

WORKLOADS: "Registry[type[Workload]]" = Registry(
    "kind",
    "rankflash.simulator.block.workloads",
    {
        "retention": "retention:Retention",
        "rewrite": "rewrite:Rewrite",
        "mixed": "mixed:Mixed",
        "trace": "trace:Trace",
    },
)


class Workload:
    """A SimPy process that uses a block. Derive from this, and write `process(block)`.

    For example::

        @register("one-day")
        class OneDay(Workload):
            def process(self, block):
                yield from block.write()
                yield from block.wait(hours=24)
                yield from block.read()
    """

    registry = WORKLOADS
    registered_as = "custom"
    programming: Rule | None = None
    gap: float | None = None
    rewrites = False
    """Whether it writes over data. Such a workload reports its costs, and `pushes` by default."""
    lockstep_cells = 0
    """How many cells to simulate side by side; 0 unless all blocks go through the same events."""
    reads_per_word = 1.0
    """Roughly the words that a unit reads, over those that a block holds."""
    content: Any = None
    """What the workload read from files, as plain data. It identifies it in their place."""

    def process(self, block: Controller) -> Process:
        """Use the block, which starts erased, with `yield from block.write()` and the like."""
        raise NotImplementedError(f"{type(self).__name__} needs a process(block) method.")

    def on_drive(self, drive: Drive | None, code: Code, device: Device) -> Self:
        """Return the workload as it runs, given the keys of [drive]."""
        return self

    def counted_drive(self) -> SizedDrive | None:
        """Return the drive that it runs on, if any. Only that one changes its counts."""
        return None

    def for_each_block(self, writes_per_page: int, stages: Stages) -> Iterator[Self]:
        """Yield the workload of each block of one unit. Each runs before the next is taken."""
        yield self

    def count_block(self, block: Controller) -> None:
        """Check a block after `process`, and count its costs."""
        if not block.words.any():
            raise InputError(
                f"the workload {self.registered_as!r} read nothing. Call block.read()."
            )
        block.flash.end_cycle()
        if self.rewrites:
            block.recorder.tally.add(**block.flash.costs)

    def conditions(self, device: Device) -> dict[str, float]:
        """Return the most `hours` (at the reference temperature) and `reads` that data can see."""
        return {}

    def single_stay(self) -> Stay | None:
        """If the workload only writes the block, waits and reads it, return the wait."""
        return None

    def pushes(self, code: Code) -> bool:
        """Return whether a rank code is pushed up by default, and not written to fixed levels."""
        return self.rewrites

    def programming_for(self, code: Code, device: Device) -> Programming:
        """Return how this code is programmed, or raise if it cannot be."""
        pushes = self.pushes(code)
        if self.gap is not None and self.programming is None and not pushes:
            raise InputError('gap has no effect on fixed levels. Set programming = "push-up".')
        by_default = rewriting_rule(code) if pushes and not code.threshold_policy else "fixed"
        rule = self.programming or by_default
        if code.threshold_policy and rule != "fixed":
            raise InputError(
                f"programming = {rule!r} moves the levels, but this code reads them with "
                'thresholds. Remove programming, so that each code takes its own, or use "fixed".'
            )
        gap = self.gap or device.rewrite_gap
        if device.levels and gap != 1:
            raise InputError(f"gap = {gap} does not apply to integer levels. Remove it.")
        if rule != "fixed" and (top := _top_of_first_write(code, device, gap)) > device.ceiling:
            raise InputError(
                f"even the first write does not fit every word: {code.m} ranks at gap = {gap} can "
                f"reach {top:.3g}, over the ceiling of {device.ceiling:g}. Lower gap, or raise "
                "rewrite_ceiling."
            )
        return Programming(device, code.m, rule, gap)


def rewriting_rule(code: Code) -> Rule:
    """Return how a code writes over its data, unless told otherwise."""
    return getattr(code, "programming", "push-up")


def _top_of_first_write(code: Code, device: Device, gap: float) -> float:
    """Return about the highest target of any first write: ranks stack on the top erased cell."""
    overshoot = device.rewrite_step * code.n / (code.n + code.m)  # the mean of a rank's largest
    erased = device.erase_mean + _ERASED_DEVIATIONS * device.erase_sd
    return erased + (code.m - 1) * gap + (code.m - 2) * overshoot
