"""One word's life, step by step."""

import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from rankflash.channels.channel import CHANNELS
from rankflash.channels.flash.laws.programming import Rule
from rankflash.codes.code import Code
from rankflash.codes.metrics import order_distance
from rankflash.codes.representations import Word, as_index
from rankflash.simulator.block.controller import Stages
from rankflash.simulator.block.sensed import Sensed
from rankflash.simulator.block.workload import Workload, rewriting_rule
from rankflash.simulator.block.workloads.retention import Retention
from rankflash.simulator.chain.flash_medium import FlashMedium
from rankflash.simulator.chain.simulation import Simulation
from rankflash.simulator.counts.measure import Recorder
from rankflash.simulator.counts.read_words import GAVE_UP, ReadWords, Rows
from rankflash.support.inputs.errors import InputError
from rankflash.support.inputs.keys import Count, Key, bind, keys_of
from rankflash.support.numeric.arrays import Floats, Ints
from rankflash.support.random.stream import Stream

_ONE_WORD = {"wordlines": 1, "cells_per_wordline": 1}


@dataclass(frozen=True)
class Read:
    """What one read found."""

    levels: NDArray[np.float64]
    order: Word
    ranks: Word
    translocations: int
    """The Ulam distance from the order to the stored word."""
    message: int | None
    """What the decoder made of it; None if it gave up."""


class Block:
    """One word of a flash block, with no neighbours, to write, age and read step by step.

    Args:
        code: The code that `write` encodes with.
        preset: A shipped device's name, or the path of a device file.
        pe_cycles: The wear to start from.
        seed: The same seed and steps give the same levels.
        decoder: The one that `read` uses; the code's first by default.
        programming: How levels are written, as in [workload]: "fixed" by default, or a rewrite
            code's own rule.
        gap: The distance between ranks, where levels are not fixed.
        **keys: Any other keys of the flash channel.

    >>> from rankflash.codes import make_code
    >>> block = Block(make_code("grouping", n=12, r=6, d=3), pe_cycles=10_000, seed=1)
    >>> block.write(4)
    >>> block.wait(hours=8766)
    >>> block.read().message
    4
    """

    def __init__(
        self,
        code: Code,
        preset: str | Path = "planar-mlc",
        pe_cycles: int = 0,
        seed: int = 0,
        *,
        decoder: str | None = None,
        programming: Rule | None = None,
        gap: float | None = None,
        **keys: Any,
    ) -> None:
        if not isinstance(code, Code):
            raise InputError(f"code = {code!r} is not a code. Make one with make_code.")
        if sizes := sorted(keys.keys() & _ONE_WORD.keys()):
            raise InputError(
                f"{sizes[0]} does not apply to a Block, which holds one word. Remove it, or use "
                "run() for whole blocks."
            )
        channel = {"preset": preset, "pe_cycles": pe_cycles} | keys
        self._flash = CHANNELS.build("flash", channel | _ONE_WORD)
        if programming is None and code.reads_state:
            programming = rewriting_rule(code)
        self._rule, by_hand = _checked(programming=programming, gap=gap), Workload()
        vars(by_hand).update(self._rule)
        checked = Simulation(code.decoder(decoder), self._flash, by_hand)
        self.code, self._decoder = checked.code, checked.decoder
        self._stream = Stream("block", Key("seed", int).check(seed))
        stages = Stages(self._encode, self._receive, Recorder(), self._stream)
        self._controller = cast(FlashMedium, checked.medium).new_blocks(1, stages)
        self._hours, self._reads = 0.0, 0

    @property
    def pe_cycles(self) -> int:
        return self._controller.flash.pe_cycles

    @property
    def erases(self) -> int:
        """How often the block was erased since it was made."""
        return self.pe_cycles - self._flash.pe_cycles

    def erase(self) -> None:
        self._controller.finish(self._controller.erase())

    def write(self, message: int) -> None:
        """Store a message, erasing first if it does not fit."""
        self._message = as_index("message", message, self.code.size)
        if not self._controller.finish(self._controller.write()):
            self.erase()
            self._controller.finish(self._controller.write())
        self._hours, self._reads = 0.0, 0

    def wait(self, hours: float = 0, celsius: float = 25, reads: Count = 0) -> None:
        """Let time pass, while `reads` of other wordlines stress this one."""
        stay = Retention(**_checked(hours=hours, celsius=celsius, reads=reads))
        if not self._controller.flash.written.any():
            raise InputError("the block holds nothing yet. Call write first.")
        self._controller.finish(stay.store(self._controller))
        self._hours += stay.hours * self._flash.device.acceleration(stay.celsius)
        self._reads += stay.reads

    def read(self) -> Read:
        """Read and decode the word; warn if its history lies outside the device's fitted range."""
        self._controller.finish(self._controller.read())
        conditions = {"hours": self._hours, "reads": self._reads}
        if beyond := self._flash.changed(self.pe_cycles).beyond_fit(conditions):
            warnings.warn(beyond, stacklevel=2)
        words, order = self._last_read, self._last_read.readout.order[0]
        view = getattr(words.readout, "marked", words.readout.view)  # NaN for an erased cell
        return Read(
            levels=view("levels")[0].astype(np.float64),
            order=order.astype(np.int64),
            ranks=words.readout.ranks[0].astype(np.int64),
            translocations=order_distance(order, words.ranks[0]),
            message=None if GAVE_UP in words.verdicts else self.code.message_of(words.decoded[0]),
        )

    def _encode(self, words: int, state: Floats | None) -> tuple[Ints, Ints]:
        ranks = self.code.encode_batch([self._message], state)
        return ranks.astype(np.int16), np.array([self.code.token_of(self._message)])

    def _receive(self, sensed: Sensed) -> list[tuple[Rows, ReadWords]]:
        # Where the reader needs a sample of such words, a long wordline gives it at once.
        flash = self._flash.changed(self.pe_cycles, cells_per_wordline=2**16)
        stay = Retention(self._hours, flash.device.reference_celsius, self._reads, **self._rule)
        alike = Simulation(self._decoder, flash, stay)
        alike.plan = replace(alike.plan, shows_levels=True)
        found = alike.receive(self._decoder, self._stream, replace(sensed, histories=None))
        self._last_read = found[0][1]
        return found


def _checked(**values: Any) -> dict[str, Any]:
    return bind(keys_of(Retention), values)
