"""Long words as independent cells, drawn from the level distributions.

A cell's cost says how far its level works against the decoder.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rankflash.channels.distributions import Doubles, LevelDistributions
from rankflash.channels.flash.laws.telegraph import with_read_noise
from rankflash.codes.binary.bounded_distance import BoundedDistance
from rankflash.codes.binary.mapped_code import MappedCode
from rankflash.simulator.chain.medium import Medium
from rankflash.simulator.chain.simulation import Simulation
from rankflash.simulator.counts.read_words import Counts, ReadWords
from rankflash.simulator.estimate.analytic.dependence import factor_variance
from rankflash.simulator.estimate.rare.noise import Playback
from rankflash.simulator.estimate.rare.sampler import take
from rankflash.simulator.estimate.rare.strata import replay
from rankflash.support.numeric.arrays import Floats, Ints
from rankflash.support.numeric.jit import inlined, kernel
from rankflash.support.random.stream import Stream

FINENESS = 0.5
SUREST_NATS = 30
"""No read counts as surer than this."""
BINS_PER_RANK = 32
"""These stand for a perfect read."""
_GUIDE_BITS = 11


class LevelTable(NamedTuple):
    """Distributions of levels in the form that draws quickly. Each has a row."""

    edges: Doubles
    bins: Ints
    """The read bin between each two edges."""
    below: Doubles
    """The chance of a level under each edge."""
    guide: Ints
    """For evenly spaced chances, the last edge with no more than that below it."""


class Words(NamedTuple):
    """A `Batch` of long words."""

    which: Counts
    """The number of its condition."""
    ranks: Ints
    tokens: Ints
    levels: Floats
    """As the last try finds them. Its noise is part of a level, and is tilted with it."""
    bins: Ints
    noise: Floats
    """Normals that stand for all its other variates."""


@dataclass(frozen=True, eq=False)
class Condition:
    """One codeword of the words that are alike in their class of wordline and their block."""

    wordline_class: int
    codeword: int
    share: float
    """Of all codewords."""
    levels: Callable[..., LevelDistributions]
    """Computes them for a medium and a fineness. Those of all blocks would take much memory."""
    cuts: Doubles
    """The rising voltages between the bins that costs tell apart."""
    masses: Doubles
    """The chance of each bin, as [rank, bin]."""
    beliefs: Doubles
    """The same, as the decoder is taken to expect it."""
    costs: Doubles


class Block(NamedTuple):
    """A `share` of all words: those of one class of wordline, in blocks with these scores."""

    wordline_class: int
    share: float
    scores: tuple[float, ...] = ()


class Conditions:
    """All the conditions of a point, and what becomes of words under each."""

    def __init__(self, simulation: Simulation, blocks: list[Block]) -> None:
        self.simulation = simulation
        self.code = code = simulation.code
        self._medium = simulation.medium
        self._groups = simulation.medium.groups()
        self._ladders = [simulation.readers.at(group.history) for group in self._groups]
        by_rank = np.tile(1 - np.eye(code.m, dtype=np.int64), (code.codewords_per_word, 1, 1))
        self._wrong = code.mapping.bit_errors if isinstance(code, MappedCode) else by_rank
        self._reads = simulation.modelled_reads()
        self.class_count = len(self._groups)
        self.each = [each for block in blocks for each in self._of_block(block)]
        self.shares = np.array([each.share for each in self.each])
        self.classes = np.array([each.wordline_class for each in self.each])
        self._codewords = np.array([each.codeword for each in self.each])
        bins = max(each.cuts.size for each in self.each) + 1
        self.masses, self.costs = np.zeros((2, len(self.each), code.m, bins))
        """A cell's chances and costs, as [condition, rank, bin]."""
        for masses, costs, each in zip(self.masses, self.costs, self.each, strict=True):
            masses[:, : each.cuts.size + 1] = simulation.medium.shares[:, None] * each.masses
            costs[:, : each.cuts.size + 1] = each.costs

    @cached_property
    def _noise_slots(self) -> int:
        """How many variates a cell draws besides its level."""
        drawn, (ranks, tokens) = Playback(), self.code.draw(Stream("draws"), 1)
        ladder, levels = self._ladders[0], -ranks[None].astype(np.float32)
        replay(self.simulation, ladder, levels, ranks, tokens, drawn)
        return drawn.slots + (len(ladder) if len(ladder) > 1 and self._medium.read_noise else 0)

    def table(self, number: int, factors: Doubles) -> LevelTable:
        """Return a condition's distributions, with the chances times `factors`, [rank, bin]."""
        edges, bins, masses = _fine_masses(self.each[number], self._medium)
        return LevelTable(edges, bins, *_cumulate(masses, bins, factors))

    def draw(
        self,
        stream: Stream,
        which: Counts,
        ranks: Ints,
        tokens: Ints,
        table_of: Callable[[int], LevelTable],
    ) -> Words:
        """Return words of these conditions and messages, with levels from each one's table."""
        levels, bins = np.empty(ranks.shape, np.float32), np.empty(ranks.shape, np.int16)
        for row, number in enumerate(which.tolist()):
            bits = stream.bits(self.code.n)
            _draw_levels(table_of(number), ranks[row], bits, levels[row], bins[row])
        noise = stream.normal((self._noise_slots, *ranks.shape))
        return Words(which, ranks, tokens, levels, bins, noise)

    def read(self, words: Words, is_last: bool = True) -> ReadWords:
        """Read and decode words of one class of wordline: at the last try, or at all the others."""
        *others, last = self._ladders[self.classes[words.which[0]]]
        # Later tries are likelier to succeed, and so to spare the rest.
        ladder = (last,) if is_last else tuple(reversed(others))
        received = words.levels[None] if is_last else self._at_other_tries(words, len(others))
        stored = words.ranks, words.tokens
        return replay(self.simulation, ladder, received, *stored, Playback(words.noise))

    def failing(self, words: Words) -> Counts:
        """Return the rows of the words that lose the codeword of their condition."""
        failed, classes = np.ones(len(words.which), np.bool_), self.classes[words.which]
        for is_last in (True, False)[: len(self._ladders[0])]:
            for number in np.unique(classes[failed]).tolist():
                rows = np.flatnonzero(failed & (classes == number))
                own = take(words, rows) if rows.size < failed.size else words
                verdicts = self.read(own, is_last).verdicts
                failed[rows] = verdicts[range(rows.size), self._codewords[own.which]] != 0
        return np.flatnonzero(failed)

    def _at_other_tries(self, words: Words, tries: int) -> Floats:
        """Return the levels at so many other tries, from the last slots of the words' noise."""
        if not (scale := self._medium.read_noise):
            return words.levels[None]
        drawn = Playback(words.noise[-1 - tries :])
        quiet = drawn.uniform(words.levels.shape)
        for row, number in enumerate(words.which):
            sums = _laplace_sums(self.each[number], self._medium)
            _take_noise_out(*sums, scale, words.ranks[row], words.levels[row], quiet[row])
        return np.stack([with_read_noise(scale, quiet, drawn) for _ in range(tries)])

    def model_error(self, number: int, exponents: Doubles) -> float:
        """Return how far the logarithm of the rate may be off, where this tilt makes words fail.

        The causes are the grid of the level distributions, and what cells share on flash.
        """
        medium, code, own = self._medium, self.code, self.each[number]
        history = self._groups[own.wordline_class].history
        factors = np.exp(exponents[:, : own.cuts.size + 1])
        if not (history and medium.device):
            return 0.0
        # For blocks that differ, a finer grid would take longer than all else.
        other = own.levels(medium, FINENESS * (0.5 if medium.varies else 2))
        excess, on_other = (
            code.n * np.log(medium.shares @ (masses * factors).sum(axis=1))
            for masses in (own.masses, _in_bins(other, own.cuts))
        )
        misreads = BoundedDistance(code.n, 0, self._wrong)
        valleys = _quantiles(own.levels(medium), medium.shares)[::-1]
        variances = factor_variance(misreads, medium.device, *history, valleys)
        return float(abs(on_other - excess) + abs(variances[own.codeword]) / 2 * excess**2)

    def _of_block(self, block: Block) -> list[Condition]:
        """Return a condition for each codeword, with the costs that suit the reader and decoder."""
        medium, plan, number = self._medium, self.simulation.plan, block.wordline_class
        history, read = self._groups[number].history, self._reads[number]

        def find_levels(source: Medium, fineness: float = FINENESS) -> LevelDistributions:
            if block.scores:
                return source.blocks_at(history, fineness).levels(block.scores)
            return source.levels_at(history, fineness)

        levels, thresholds = find_levels(medium), self._ladders[number][-1].thresholds
        cuts: Floats | Doubles
        if thresholds is not None and not plan.gives_likelihoods:
            cuts = thresholds
        elif read.voltages and not plan.tries[-1].is_searched:
            cuts = read.voltages[-1]
        elif plan.gives_likelihoods:
            cuts = np.linspace(*levels.span(1e-6), BINS_PER_RANK * self.code.m)
        else:
            cuts = _quantiles(levels, medium.shares)
        edges = np.unique(cuts).astype(np.float64)
        masses, found = _in_bins(levels, edges), []
        # Without thresholds a reader counts cells, and so follows each block's own levels.
        beliefs = masses if thresholds is None else read.levels.in_bins(edges)
        for codeword, wrong in enumerate(self._wrong):
            if plan.gives_likelihoods:
                costs = _surprisals(medium.shares[:, None] * beliefs, wrong)
            elif thresholds is None:
                costs = wrong @ _ranks_read(medium.shares, masses)
            else:
                ranks = (np.append(-np.inf, edges)[:, None] < thresholds).sum(axis=1)
                costs = np.ascontiguousarray(wrong[:, ranks], np.float64)
            share, bins = block.share / len(self._wrong), (edges, masses, beliefs, costs)
            found.append(Condition(number, codeword, share, find_levels, *bins))
        return found


def _in_bins(levels: LevelDistributions, cuts: Doubles) -> Doubles:
    """Return the bins' chances with sums of exactly 1, since a word takes their n-th power."""
    masses = levels.in_bins(cuts)
    return np.asarray(masses / masses.sum(axis=1, keepdims=True))


@lru_cache(64)
def _fine_masses(condition: Condition, medium: Medium) -> tuple[Doubles, Ints, Doubles]:
    """Return edges that include the cuts, so that each bin has exactly its chance."""
    levels = condition.levels(medium)
    edges = np.union1d(levels.edges, condition.cuts)
    bins = np.searchsorted(condition.cuts, edges[:-1], side="right").astype(np.int16)
    return edges, bins, levels.in_bins(edges[1:-1])


@lru_cache(16)
def _laplace_sums(condition: Condition, medium: Medium) -> tuple[Doubles, Doubles, Doubles]:
    """Return the levels x before the read's noise, of scale b, and two tables for each rank.

    They hold the logarithms of the sums of p(x) exp(x / b) from below, and of p(x) exp(-x / b) from
    above. Each begins with an empty sum.
    """
    quiet = condition.levels(medium.before_read_noise())
    logs, slopes = np.log(quiet.masses + 1e-300), quiet.centres / medium.read_noise
    terms = np.array([logs + slopes, (logs - slopes)[:, ::-1]])
    terms = np.pad(terms, ((0, 0), (0, 0), (1, 0)), constant_values=-np.inf)
    below, above = np.logaddexp.accumulate(terms, axis=2)
    return quiet.centres, below, above


@kernel
def _take_noise_out(
    centres: Doubles,
    below: Doubles,
    above: Doubles,
    scale: float,
    ranks: Ints,
    levels: Floats,
    uniforms: Floats,
) -> None:
    """Replace `uniforms` by the levels before a read's Laplace noise, given those that it found."""
    for cell, rank in enumerate(ranks):
        under, slope = np.searchsorted(centres, levels[cell]), levels[cell] / scale
        lower, upper = below[rank, under] - slope, above[rank, centres.size - under] + slope
        total = max(lower, upper) + np.log1p(np.exp(-abs(lower - upper)))
        uniform = np.float64(uniforms[cell])
        if uniform < np.exp(lower - total):
            mark = min(total + np.log(uniform) + slope, below[rank, -1])
            uniforms[cell] = centres[np.searchsorted(below[rank], mark) - 1]
        else:
            mark = min(total + np.log1p(-uniform) - slope, above[rank, -1])
            uniforms[cell] = centres[-np.searchsorted(above[rank], mark)]


def _surprisals(joint: Doubles, wrong: Counts) -> Doubles:
    """Return -ln P(the stored bits | bin), as [rank, bin], from the joint chances."""
    posteriors = ((wrong == 0) @ joint + 1e-300) / (joint.sum(axis=0) + 1e-300)
    return np.minimum(-np.log(posteriors), SUREST_NATS)


def _ranks_read(shares: Doubles, masses: Doubles) -> Doubles:
    """Return the chance that sorting gives a cell each rank, as [rank, bin]."""
    ends = np.append(0, np.cumsum(shares @ masses))
    tops = np.cumsum(shares[::-1])[::-1, None]
    overlaps = np.minimum(tops, ends[1:]) - np.maximum(tops - shares[:, None], ends[:-1])
    overlaps = np.maximum(overlaps, 1e-300)
    return np.asarray(overlaps / overlaps.sum(axis=0))


def _quantiles(levels: LevelDistributions, shares: Doubles) -> Doubles:
    """Return the rising levels at which sorting parts the ranks: as many cells cross each way."""
    fallen = np.cumsum(shares[:, None] * levels.lower_tails, axis=0)[:-1]
    risen = np.cumsum((shares[:, None] * levels.upper_tails)[::-1], axis=0)[::-1][1:]
    return np.sort(levels.edges[(fallen < risen).sum(axis=1).clip(max=levels.edges.size - 1)])


@kernel
def _cumulate(masses: Doubles, bins: Ints, factors: Doubles) -> tuple[Doubles, Ints]:
    below = np.zeros((len(masses), bins.size + 1))
    guide = np.empty((len(masses), 2**_GUIDE_BITS), np.int16)
    for rank in range(len(masses)):
        for step in range(bins.size):
            tilted = masses[rank, step] * factors[rank, bins[step]]
            below[rank, step + 1] = below[rank, step] + tilted
        below[rank] /= below[rank, -1]
        edge = 0
        for place in range(guide.shape[1]):
            while below[rank, edge + 1] <= place / guide.shape[1]:
                edge += 1
            guide[rank, place] = edge
    return below, guide


@inlined
def draw_level(table: LevelTable, rank: np.uint16, bits: np.uint32) -> tuple[float, int]:
    """Return the level and the bin of a cell of this `rank`, from random `bits`."""
    one = np.uint64(1)  # unsigned indices spare the check for negative ones
    chance, edge = (bits + 0.5) / 2**32, np.uint64(table.guide[rank, bits >> (32 - _GUIDE_BITS)])
    while table.below[rank, edge + one] <= chance:
        edge += one
    low, high = table.below[rank, edge], table.below[rank, edge + one]
    width = table.edges[edge + one] - table.edges[edge]
    return table.edges[edge] + width * (chance - low) / (high - low), table.bins[edge]


@kernel
def _draw_levels(
    table: LevelTable, ranks: Ints, bits: NDArray[np.uint32], levels: Floats, bins: Ints
) -> None:
    for cell in range(ranks.size):
        levels[cell], bins[cell] = draw_level(table, np.uint16(ranks[cell]), bits[cell])
