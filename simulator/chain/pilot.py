"""A sample of what a medium delivers, for a reader to learn from where no model can serve.

The sample depends on the point alone, and not on the seed, so that runs can be merged.
"""

import math
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from rankflash.channels.distributions import Doubles, LevelDistributions, grid_size
from rankflash.channels.flash.wordlines import History
from rankflash.channels.readers.readers import LevelKnowledge
from rankflash.channels.readers.thresholds import FIXED_SLACK, KnownLevels
from rankflash.simulator.block.controller import Stages
from rankflash.simulator.block.sensed import Sensed
from rankflash.simulator.chain.medium import Medium
from rankflash.simulator.chain.readers import Readers
from rankflash.simulator.counts.measure import ModelledRead, Recorder
from rankflash.simulator.counts.read_words import ReadWords, Rows
from rankflash.support.numeric.arrays import Flags, Floats, Ints
from rankflash.support.random.stream import Stream

PILOT_CELLS = 2**22
PILOT_STEPS = 40_000
"""Reads and writes after which a pilot ends short, as on a small block with much traffic."""
_TAIL_CELLS = 256


class SampledReaders(Readers):
    """Takes the level distributions from a pilot, which runs the medium without a decoder."""

    def modelled_reads(self) -> list[ModelledRead]:
        return []

    def doubtful_valleys(self, tolerance: float) -> Flags:
        known = self._sampled.present if self._needs_levels else None
        return known.doubtful_valleys(tolerance) if known else np.zeros(0, np.bool_)

    def _known(self, history: History | None) -> LevelKnowledge:
        return self._sampled

    @cached_property
    def _sampled(self) -> LevelKnowledge:
        medium, plan, (received, ranks) = self._medium, self.plan, _pilot(self._medium)
        sample = (received, ranks) if self._has_tables_of_order else None
        counts_all = "order" in plan.reads or all(each.is_searched for each in plan.tries)
        if counts_all and plan.followed == ("likelihoods",) and not plan.uses_fresh_levels:
            return LevelKnowledge(medium.window, sample=sample)
        levels, cells = histogram_of(received, ranks, plan.code.m), ranks.size
        if plan.code.size > PILOT_CELLS**2:  # so equal words are reads of one, which counts once
            cells = plan.code.n * len({word.tobytes() for word in ranks})
        present, fresh = (KnownLevels(levels, medium.shares, x, cells) for x in (0, FIXED_SLACK))
        return LevelKnowledge(medium.window, present, fresh, sample)


def _pilot(medium: Medium) -> tuple[NDArray[Any], Ints]:
    """Return an evenly thinned sample of the medium's words, as received and as stored."""
    stream, kept = Stream("pilot"), list[tuple[NDArray[Any], Ints]]()
    draws, reads, cells_read, stride = 0, 0, 0, 1

    def draw(words: int, state: Floats | None) -> tuple[Ints, Ints]:
        nonlocal draws
        draws += 1
        return medium.code.draw(stream, words, state)

    def keep(sensed: Sensed) -> list[tuple[Rows, ReadWords]]:
        nonlocal reads, cells_read, stride
        if not sensed.is_moved:
            if reads % stride == 0:
                kept.append((sensed.received, sensed.ranks.copy()))
            reads, cells_read = reads + 1, cells_read + sensed.ranks.size
            if cells_read > 2 * PILOT_CELLS * stride:
                kept[:], stride = kept[::2], 2 * stride
        return []

    written = 0  # cells, which bound the time of a workload that reads little
    while not kept or (max(written, cells_read) < PILOT_CELLS and reads + draws < PILOT_STEPS):
        medium.carry(medium.units_at_once, Stages(draw, keep, Recorder(), stream))
        written += medium.units_at_once * medium.unit_words * medium.code.n
    received, ranks = map(np.concatenate, zip(*kept, strict=True))
    return received, ranks


def histogram_of(levels: Floats, ranks: Ints, m: int) -> LevelDistributions:
    """Return the distributions of a sample, with exponential tails past its last few cells."""
    levels, ranks = levels.reshape(-1), ranks.reshape(-1)
    ends = np.cumsum(np.bincount(ranks, minlength=m))[:-1]
    by_rank = [
        np.sort(part if part.size else levels[:1]).astype(np.float64)
        for part in np.split(levels[np.argsort(ranks, kind="stable")], ends)
    ]
    # A few wild cells must not stretch the grid.
    low = min(part[part.size // 10_000] for part in by_rank)
    high = max(part[-1 - part.size // 10_000] for part in by_rank)
    margin = (high - low) / 4 or 1.0
    edges = np.linspace(low - margin, high + margin, grid_size(m) + 1)
    masses = np.empty((m, edges.size - 1))
    for rank, part in enumerate(by_rank):
        below = _share_below(part, edges[1:-1], "left")
        above = _share_below(-part[::-1], -edges[1:-1], "right")
        lower, upper = np.diff([0, *below, 1]), -np.diff([1, *above, 0])
        masses[rank] = np.maximum(np.where(np.append(below, 1) < 0.5, lower, upper), 0)
    return LevelDistributions(edges, masses / masses.sum(axis=1, keepdims=True))


def _share_below(rising: Doubles, cuts: Doubles, side: Literal["left", "right"]) -> Doubles:
    shares = np.searchsorted(rising, cuts, side) / rising.size
    inner = min(_TAIL_CELLS, rising.size // 16)
    if (outer := inner // 8) and (reach := rising[inner] - rising[outer]):
        beyond = cuts < rising[outer]
        falls = (cuts[beyond] - rising[outer]) / reach * math.log(inner / outer)
        shares[beyond] = outer / rising.size * np.exp(falls)
    return shares
