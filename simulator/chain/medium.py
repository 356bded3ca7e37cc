"""What lies between writing and reading: a word channel, or a flash block under a workload."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rankflash.channels.channel import Channel
from rankflash.channels.distributions import LevelDistributions
from rankflash.channels.flash.device import Device
from rankflash.channels.flash.wordlines import Histories, History
from rankflash.channels.readers.plan import ReadPlan, ReadTerms
from rankflash.channels.variation import Blocks
from rankflash.codes.binary.gray_maps import gray_map
from rankflash.codes.decoder import Decoder
from rankflash.simulator.block.controller import Stages
from rankflash.simulator.block.sensed import Sensed
from rankflash.simulator.chain.history_grid import HistoryGrid
from rankflash.simulator.counts.measure import Columns
from rankflash.simulator.counts.read_words import Counts
from rankflash.simulator.drive.drive import SizedDrive
from rankflash.support.numeric.arrays import Ints
from rankflash.support.random.stream import Variates

CHUNK_CELLS = 2**19
"""Few enough to stay in the cache, and enough that Python's share of the time is small."""


class WordlineGroup(NamedTuple):
    """A part of a medium whose words are all alike: a class of wordlines, or a whole channel."""

    share: float = 1.0
    """Of all words."""
    wordlines: tuple[int, ...] = (0,)
    lines: int = 1
    """The words that a read depends on: its own, then any neighbour that is written later."""
    history: History | None = None
    """What a typical one of its wordlines has been through at its read."""


class Medium:
    """Carries a code's words in units, which are independent of each other.

    As written here it is a channel that treats each word alone, so that a unit is a word.
    `FlashMedium` makes it a block.
    """

    unit_words = 1
    first_units = 1
    """Fewer units in a batch would take hardly less time."""
    runs_side_by_side = True
    """Whether many units in a batch cost less than each alone."""
    cell_nanoseconds = 10
    """Roughly the time that simulating a cell takes."""
    window = (0.0, 1.0)
    """From the lowest rank's nominal level to the highest that writing reaches."""
    read_noise = 0.0
    """The scale of the noise that each try at a read draws anew."""
    grid: HistoryGrid | None = None
    """The histories worth telling apart, where the level distributions follow them."""
    histories: Histories | None = None
    """What each wordline has been through at its read, in a block that is written and read once."""
    level_errors = (0.0, 1e-9)
    """The absolute and the relative error that the model's chances have at any fineness."""
    drawn_levels: tuple[float, float] | None = None
    """The span of the tables of levels, if there are to be any."""
    reads_per_word = 1.0
    """Roughly the words that a unit reads, over those that it holds."""
    read_terms = ReadTerms()
    device: Device | None = None
    counted_drive: SizedDrive | None = None

    def __init__(self, channel: Channel, decoder: Decoder) -> None:
        self.channel, keys = channel, channel.read_keys
        gray = gray_map(decoder.code.m, channel.gray_map_name)
        self.plan = ReadPlan.of(decoder, keys, self.read_terms, gray, channel.has_levels)
        self.code = code = self.plan.code
        channel.check(code)
        sizes = np.array(code.multiplicities or [1] * code.m, np.float64)
        self.shares = sizes / sizes.sum()
        """How common each rank is."""
        self.wordline_classes = np.zeros(1, np.int64)
        """The number of each wordline's class."""
        self.units_at_once = max(code.words_at_once, CHUNK_CELLS // code.n)
        """How many units to carry in one call, so that their arrays stay in the cache."""
        self.least_units = code.words_at_once
        """Fewer units in a call would leave the decoder's vectors partly empty."""

    def describe(self) -> Columns:
        """Return what is known of it beforehand: columns, and values that the measures need."""
        return {}

    def carry(self, units: int, stages: Stages) -> None:
        """Write, store, read and record so many units."""
        ranks, tokens = stages.draw(units, None)
        sensed = Sensed(self.channel.received(self.code, ranks, stages.stream), ranks, tokens)
        for _, words in stages.receive(sensed):
            stages.recorder.record(words)

    @cached_property
    def has_model(self) -> bool:
        """Whether the level distributions can be computed. If not, a sample stands for them."""
        return self.channel.exact_distributions(self.code) is not None

    @cached_property
    def varies(self) -> bool:
        """Whether the model's units differ by draws that the reader is not told."""
        return self.channel.blocks(self.code) is not None

    def blocks_at(self, history: History | None, fineness: float = 1) -> Blocks:
        """Return the distributions for all such draws, on a medium that `varies`."""
        blocks = self.channel.blocks(self.code)
        assert blocks is not None
        return blocks

    def levels_at(
        self, history: History | None, fineness: float = 1, is_aligned: bool = False
    ) -> LevelDistributions:
        """Return the model's distributions, of all units together.

        Two values of `fineness` show their numerical error. `is_aligned` leaves out each unit's
        offset and gain, as sorting its cells does.
        """
        if self.varies and not is_aligned:
            return self.blocks_at(history).population()
        levels = self.channel.exact_distributions(self.code)
        assert levels is not None
        return levels

    def before_read_noise(self) -> "Medium":
        """Return a medium whose level distributions leave out `read_noise`."""
        return self

    def refined(self) -> "Medium | None":
        """Return one that finds the levels of all units on a finer lattice, if they need one."""
        return None

    def fresh_levels(self, is_last: bool) -> LevelDistributions:
        """Return the distributions that place fixed thresholds, on the last wordline or another."""
        return self.levels_at(None)

    def groups(self) -> list[WordlineGroup]:
        """Return the parts of the medium, or none if a read depends on more than a few words."""
        return [WordlineGroup()] if self.channel.law_of_variates() else []

    @property
    def why_no_groups(self) -> str:
        """What estimators other than direct simulation cannot handle here."""
        return f"the {self.channel.registered_as} channel, only gaussian, translocation and flash"

    def word_levels(self, wordlines: Counts, ranks: Ints, variates: Variates) -> NDArray[Any]:
        """Return the levels, before `read_noise`, or the orders of the words `ranks[0]`.

        Each lies on one of `wordlines`, and any `ranks[1]` on the next. This needs `groups`.
        """
        law = self.channel.law_of_variates()
        assert law is not None
        return law(self.code, ranks[0], variates)
