"""A flash block under a workload."""

import copy
from collections.abc import Generator, Iterator
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from rankflash.channels.distributions import LevelDistributions, mixture
from rankflash.channels.flash.block_levels import blocks_at
from rankflash.channels.flash.channel import Flash
from rankflash.channels.flash.costs import LevelPlan
from rankflash.channels.flash.device import Device
from rankflash.channels.flash.laws.programming import Programming
from rankflash.channels.flash.laws.telegraph import noise_scale
from rankflash.channels.flash.level_distributions import level_distributions
from rankflash.channels.flash.stateless import WrittenOnce
from rankflash.channels.flash.wordlines import Exposure, Histories, History, wordline_classes
from rankflash.channels.readers.plan import ReadTerms
from rankflash.channels.variation import Blocks
from rankflash.codes.decoder import Decoder
from rankflash.simulator.block.controller import Controller, Stages
from rankflash.simulator.block.flash_block import FlashBlock, PushedBlock, RewrittenBlock
from rankflash.simulator.block.workload import Workload
from rankflash.simulator.chain.history_grid import HistoryGrid
from rankflash.simulator.chain.medium import CHUNK_CELLS, Medium, WordlineGroup
from rankflash.simulator.counts.intervals import BLOCKS_DIFFER
from rankflash.simulator.counts.measure import Columns
from rankflash.simulator.counts.measures.cautions import FITTED_CYCLES
from rankflash.simulator.counts.read_words import Counts
from rankflash.simulator.drive.drive import Drive
from rankflash.support.inputs.errors import InputError
from rankflash.support.numeric.arrays import Floats, Ints
from rankflash.support.random.stream import Variates
from rankflash.support.subclasses import is_altered, own_members

MAX_WRITES_PER_PAGE = 1000

_MOST_CELLS_FOR_A_DECODER = 2**23  # about 300 MB of blocks

# The codes of a sweep share their conditions.
_level_distributions = lru_cache(maxsize=128)(level_distributions)


def flash_medium(
    channel: Flash, decoder: Decoder, workload: Workload, drive: Drive | None
) -> "FlashMedium":
    """Return the medium for the rule by which the workload programs the code."""
    how = workload.programming_for(decoder.code, channel.device)
    kind = FixedLevelMedium if how.rule == "fixed" else FlashMedium
    return kind(channel, decoder, workload, drive, how)


class FlashMedium(Medium):
    """A medium whose unit is a block. As written here, each write pushes the levels up."""

    channel: Flash
    device: Device
    cell_nanoseconds = 50
    has_model = False
    read_terms = ReadTerms(("search", "uniform"), ("tracking", "fixed"), None)
    _block: type[FlashBlock] = PushedBlock

    def __init__(
        self,
        channel: Flash,
        decoder: Decoder,
        workload: Workload,
        drive: Drive | None,
        programming: Programming,
    ) -> None:
        super().__init__(channel, decoder)
        self.device = device = channel.device
        self.workload = workload = workload.on_drive(drive, self.code, device)
        self.programming, self._conditions = programming, workload.conditions(device)
        self._drive = self.counted_drive = workload.counted_drive()
        # A config may cut the block to save time, which must not make its drive seem better.
        self._chip_wordlines = max(device.wordlines, channel.file.constants.get("wordlines", 0))
        if drive and not self._drive:
            self._drive = drive.sized(self.code.bits_per_cell, self._chip_wordlines)
        self.window = low, high = programming.window
        margin = (high - low) / 4
        self.drawn_levels = low - max(margin, 4.5 * device.erase_sd), high + margin
        self.varies = any(device.block_deviations)
        self.read_noise = noise_scale(device, channel.pe_cycles)
        self._classes = list(dict.fromkeys(kinds := wordline_classes(device)))
        self.wordline_classes = np.array(list(map(self._classes.index, kinds)))
        self._choose_sizes()

    def _choose_sizes(self) -> None:
        """Set how many blocks run side by side, and how many words wait for the decoder."""
        code, workload = self.code, self.workload
        self.unit_words = self.channel.block_cells(code.n) // code.n
        self.reads_per_word = workload.reads_per_word
        self.first_units = 8 if workload.rewrites else 1  # each wordline is then a step of its own
        # Each class of wordline has a reader of its own, and so its own calls of the decoder.
        wanted = code.words_at_once * len(self._classes) if code.words_at_once > 1 else 1
        wanted = max(1, min(wanted, _MOST_CELLS_FOR_A_DECODER // code.n))
        self._words_at_once = 0 if self.plan.retry else max(wanted, CHUNK_CELLS // code.n)
        # A subclass's own events may be random, and then blocks must not share them.
        own = own_members(type(workload)) | vars(workload)
        is_inherited = is_altered(workload) and "lockstep_cells" not in own
        self.runs_side_by_side = workload.lockstep_cells > 0 and not is_inherited
        self.least_units = self.units_at_once = 1
        if self.runs_side_by_side:
            self.least_units = max(1, wanted // self.unit_words)
            fitting = workload.lockstep_cells // (self.unit_words * code.n)
            self.units_at_once = max(self.least_units, fitting)

    def describe(self) -> Columns:
        channel, device, timing = self.channel, self.device, self.channel.timing
        celsius = getattr(self.workload, "celsius", device.reference_celsius)
        warnings = [channel.beyond_fit(self._conditions, celsius), *channel.warnings_of_constants()]
        fitted = channel.file.fitted_range
        found: Columns = dict(zip(FITTED_CYCLES, fitted.get("pe_cycles", ()), strict=False))
        if channel.pe_cycles <= (most_wear := fitted.get("pe_cycles", (0, -1))[1]):
            found["fitted_wear"] = most_wear
        if not self._conditions:  # then they are counted
            found["fitted_exposure"] = {k: fitted[k] for k in ("hours", "reads") if k in fitted}
        if self._drive:
            found |= {"sized_drive": list(self._drive), "spare_share": self._drive.spare}
            is_cut = device.wordlines < self._chip_wordlines
            if is_cut and self.workload.rewrites and self._drive.blocks > 1:
                warnings.append(
                    f"blocks of {device.wordlines} wordlines, for the device's "
                    f"{self._chip_wordlines}, understate write_amplification and overstate tbw: "
                    "to save time, cut cells_per_wordline instead"
                )
        return found | {
            "unit": channel.file.unit,
            "programming": self.programming.rule,
            "window": float(f"{self.window[1] - self.window[0]:.6g}"),
            "program_step": float(f"{self.programming.step:.6g}"),
            "own_rise": timing.own.mean_rise(device, channel.pe_cycles),  # of its own levels
            "try_time": timing.try_us,
            "sense_time": timing.sense_us,
            "smallest_class": float(np.bincount(self.wordline_classes).min() / device.wordlines),
            BLOCKS_DIFFER: self.varies,
            "warning": "; ".join(filter(None, warnings)),
        }

    def new_blocks(self, units: int, stages: Stages) -> Controller:
        """Return so many erased blocks, side by side."""
        parts = self.programming, self.code.n, units, self.plan.first_cost, stages.stream
        block = self._block(self.channel, *parts)
        return Controller(block, stages, self.code.codewords_per_word, self._words_at_once)

    def blocks(self, units: int, stages: Stages) -> Iterator[tuple[Workload, Controller]]:
        """Yield the new blocks of so many units, each with its workload, which has yet to run."""
        is_collected = self.counted_drive and self.counted_drive.blocks > 1
        writes_per_page = self._writes_that_fit(stages) if is_collected else 1
        for workload in self.workload.for_each_block(writes_per_page, stages):
            yield workload, self.new_blocks(units, stages)

    def carry(self, units: int, stages: Stages) -> None:
        for workload, controller in self.blocks(units, stages):
            if is_process := isinstance(process := workload.process(controller), Generator):
                controller.env.run(controller.env.process(process))
            if controller.unstarted or not is_process:
                raise InputError(
                    f"the workload {workload.registered_as!r} skips an operation. Put 'yield from' "
                    "before each, as in: yield from block.wait(hours=24)"
                )
            workload.count_block(controller)
            controller.close()
        stages.recorder.tally.keep_max(**{BLOCKS_DIFFER: int(self.varies)})

    @property
    def why_no_groups(self) -> str:
        if self.workload.single_stay():
            return f"programming = {self.programming.rule!r}, which moves each word's levels"
        return f"the {self.workload.registered_as} workload, only retention"

    def _writes_that_fit(self, stages: Stages) -> int:
        """Return the writes that every wordline of a new block takes, as `rewrite` counts them."""
        block = self.new_blocks(1, stages)
        for writes in range(MAX_WRITES_PER_PAGE + 1):
            if not block.finish(block.write()):
                return writes
        raise InputError(
            f"over {MAX_WRITES_PER_PAGE:,} writes fit a page, the limit on a drive. Raise gap, or "
            "set blocks = 1 under [drive]."
        )


class FixedLevelMedium(FlashMedium):
    """Flash that is written to fixed levels, whose distributions the laws give."""

    has_model = True
    read_terms = FlashMedium.read_terms._replace(placements=Medium.read_terms.placements)
    level_errors = (1e-35, 1e-5)  # lattices drop tiny chances, and the laws use single precision
    _block: type[FlashBlock] = RewrittenBlock
    _population_fineness = 0.5  # a reader's tables need no more

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        channel, device, conditions = self.channel, self.device, self._conditions
        # The most that the workload puts data through, on a wordline amid the block.
        reads = conditions.get("reads", 0) + (device.wordlines - 1) / 2
        self._exposure = Exposure(channel.pe_cycles, conditions.get("hours", 0), reads)
        self.grid = HistoryGrid(device, self._exposure, self.code.m)
        if stay := self.workload.single_stay():
            us = channel.fixed_write_us(self.code.m), channel.timing.hold_us(self.plan.first_cost)
            hours, self._since_erase = stay.ages(device, *us)
            self.histories = Histories.in_order(channel.pe_cycles, hours, stay.reads)
            self._block = FlashBlock

    def describe(self) -> Columns:
        found, channel, device, m = super().describe(), self.channel, self.device, self.code.m
        rise = LevelPlan.of(device, m).mean_rise(device, channel.pe_cycles, self.shares)
        found["wear_per_erase"] = rise / found["own_rise"]
        found["write_time_us"] = channel.fixed_write_us(m)
        found["bits_per_cell_per_erase"] = self.code.bits_per_cell
        if not device.levels and m > (own := len(device.verify) + 1):
            # A rank code makes no claim to be such a chip, so this only explains its failures.
            when = "warning" if self.code.threshold_policy else "if_most_fail"
            squeezed = (
                f"{m} levels are squeezed into the window of a device that has {own}: "
                "choose a preset with as many, or set verify"
            )
            found[when] = "; ".join(filter(None, [found.get(when), squeezed]))
        return found

    def blocks_at(self, history: History | None, fineness: float = 1) -> Blocks:
        history = history or History(self._classes[0], self._exposure)
        return blocks_at(self.device, history, tuple(self.shares.tolist()), self.code.n, fineness)

    def levels_at(
        self, history: History | None, fineness: float = 1, is_aligned: bool = False
    ) -> LevelDistributions:
        offset, width, drift = self.device.block_deviations
        if any(deviations := (0 if is_aligned else offset, width, drift)):
            blocks = self.blocks_at(history, self._population_fineness)
            return replace(blocks, deviations=deviations).population()
        kind, exposure = history or (self._classes[0], self._exposure)
        shares = tuple(self.shares.tolist())
        return _level_distributions(self.device, kind, exposure, shares, self.code.n, fineness)

    def before_read_noise(self) -> Medium:
        quiet = copy.copy(self)
        quiet.device = replace(self.device, telegraph=0.0)
        return quiet

    def refined(self) -> Medium:
        finer = copy.copy(self)
        finer._population_fineness *= 2
        return finer

    def fresh_levels(self, is_last: bool) -> LevelDistributions:
        device, new = self.device, Exposure(0, 0, (self.device.wordlines - 1) / 2)
        sizes = dict(zip(self._classes, np.bincount(self.wordline_classes).tolist(), strict=True))
        raised = [kind for kind in sizes if kind.neighbours]
        parts = [self.levels_at(History(kind, new)) for kind in raised or sizes]
        shared = mixture(parts, [sizes[kind] for kind in raised or sizes])
        if not (is_last and raised):
            return shared
        trim = LevelPlan.of(device, self.code.m).last_wordline_trim(device)
        return LevelDistributions(shared.edges - trim, shared.masses)

    def groups(self) -> list[WordlineGroup]:
        found = []
        for number, kind in enumerate(self._classes if self.histories else ()):
            own = tuple(np.flatnonzero(self.wordline_classes == number).tolist())
            share, history = len(own) / self.device.wordlines, History(kind, self._exposure)
            found.append(WordlineGroup(share, own, 1 + kind.neighbours, history))
        return found

    def word_levels(self, wordlines: Counts, ranks: Ints, variates: Variates) -> Floats:
        return self._cells.word_levels(wordlines, ranks, variates)

    @cached_property
    def _cells(self) -> WrittenOnce:
        assert self.histories
        exposure = self.histories.hours, self.histories.reads, self._since_erase
        return WrittenOnce(self.programming, self.channel.pe_cycles, *exposure)

    def _writes_that_fit(self, stages: Stages) -> int:
        return 1
