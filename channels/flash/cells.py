"""The charge of a block that may be rewritten, and the kernels that read and write it.

The kernels take a wordline at a time through every law, so that its cells stay in the cache. An
empty array stands for a mechanism that is off.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy import float32
from numpy.typing import NDArray

from rankflash.channels.flash.device import Device
from rankflash.channels.flash.laws import coupling, disturb, erase, leakage
from rankflash.channels.flash.laws.leakage import Hours
from rankflash.channels.flash.laws.profiles import BlockDraws, line_factors
from rankflash.channels.flash.stateless import Laws, laws_at
from rankflash.channels.variation import as_written, draw_stuck
from rankflash.support.numeric.arrays import Flags, Floats, Ints
from rankflash.support.numeric.jit import inlined, kernel, typed_once
from rankflash.support.random.stream import Variates


class Moments(NamedTuple):
    """Wordlines, in any order and with repeats, and when each of them is read or written."""

    wordlines: NDArray[np.int64]
    hours: Hours
    """On a clock that runs at the reference temperature."""
    reads: NDArray[np.float64]
    """Of other wordlines, since the erase."""


class _CellState(NamedTuple):
    """Each array has a row for each wordline, in which its words lie end to end."""

    programmed: Floats
    """The level at which the last erase or write left each cell."""
    drift: Floats
    """What leakage and coupling have added since."""
    stress: Floats
    cohort: NDArray[np.uint32]
    """The write that last raised each cell, counted on its wordline; 0 for the erase."""
    is_fast: Flags
    susceptibility: Floats


class _LineState(NamedTuple):
    """Each array has an entry, or a row, for each wordline."""

    writes: NDArray[np.uint32]
    born_at: Hours
    """The clock at the start of each cohort."""
    settled_at: Hours
    """The clock up to which its `drift` includes leakage."""
    settled_reads: NDArray[np.float64]
    """The reads of other wordlines that its `stress` includes."""
    widths: Floats
    """With a column for each of the blocks side by side, if they differ."""
    drifts: Floats


class Cells:
    """Cells in an array of shape (wordlines, words, n). Words side by side never interact.

    Leakage and read stress are applied only when a wordline is next read. Levels carry no read
    noise. Call `erase` first.
    """

    def __init__(self, device: Device, shape: tuple[int, int, int], variates: Variates) -> None:
        self.device, self.shape, self._variates = device, shape, variates
        blocks = max(1, shape[1] // device.words_per_wordline(shape[2]))
        self._set_blocks(BlockDraws.of(device, blocks, variates))
        self._stuck = self._zeros(np.int8, False)
        if device.stuck_share:
            self._stuck = self._rows(draw_stuck(device.stuck_share, shape, variates))
        self._leaks, self._disturbs = leakage.is_active(device), disturb.is_active(device)
        is_fast, susceptibility = self._zeros(np.bool_, self._leaks), self._zeros(float32, False)
        if self._leaks and (share := leakage.fast_leaker_share(device)):
            is_fast = self._rows(variates.bernoulli(share, shape))
        if self._disturbs:
            susceptibility = self._rows(variates.normal(shape))
        self._lifelong = is_fast, susceptibility

    def erase(self, pe_cycles: int, hours: float) -> None:
        """Erase the cells at this time. They keep this wear until the next erase."""
        law, wordlines = erase.erase_law(self.device, pe_cycles), self.shape[0]
        self._cells = _CellState(
            self._rows(erase.erased_levels(law, self.widths, self.shape, self._variates)),
            self._zeros(float32),
            self._zeros(float32, self._disturbs),
            self._zeros(np.uint32, self._leaks),
            *self._lifelong,
        )
        self._lines = _LineState(
            np.zeros(wordlines, np.uint32),
            np.full((wordlines, 2), hours, np.float64),
            np.full(wordlines, hours, np.float64),
            np.zeros(wordlines),
            self.widths,
            self._drifts,
        )
        self._laws = laws_at(self.device, pe_cycles)

    def read(self, moments: Moments) -> Floats:
        """Return the levels at each moment. No write may lie between them."""
        shape = (len(moments.wordlines), *self.shape[1:])
        levels = self._variates.normal(shape) if self._leaks else np.empty(shape, float32)
        _read(self._laws, self._cells, self._lines, moments, levels.reshape(shape[0], -1))
        return levels

    def sense(self, moments: Moments) -> Floats:
        """Return what a reader finds of those levels. Writing does not see a block's offset."""
        return self._blocks.shifted(self.read(moments))

    def as_written(self, lines: slice, ranks: Ints, m: int) -> Ints:
        """Return the ranks that the cells of these wordlines take, some of which may be stuck."""
        stuck = self._stuck[lines]
        return as_written(ranks, stuck.reshape(ranks.shape), m) if stuck.size else ranks

    def erased_levels(self, lines: slice) -> Floats:
        """Return the levels that the erase left on wordlines that are not yet written."""
        return self._cells.programmed[lines].reshape(-1, *self.shape[1:])

    def program(
        self, moments: Moments, present: Floats, landing: Floats, pulse_height: float
    ) -> tuple[int, float]:
        """Raise wordlines in turn from their `present` levels to their `landing`.

        Return the pulses of all words, and the sum of all cells' rises.
        """
        born_at = self._lines.born_at
        if max(self._lines.writes[moments.wordlines].tolist()) + 1 == born_at.shape[1]:
            self._lines = self._lines._replace(born_at=np.hstack([born_at, born_at]))
        rows = (len(moments.wordlines), -1)
        before, after = (np.ascontiguousarray(x, float32).reshape(rows) for x in (present, landing))
        state = self._laws, self._cells, self._lines
        return _program(*state, moments, before, after, self.shape[2], float32(pulse_height))

    def keep(self, words: Flags) -> None:
        """Drop all but these words of every wordline."""

        def kept(state: NDArray[Any]) -> NDArray[Any]:
            return self._rows(state.reshape(self.shape).compress(words, 1)) if state.size else state

        self._cells = _CellState._make(map(kept, self._cells))
        self._lifelong = self._cells.is_fast, self._cells.susceptibility
        self._stuck = kept(self._stuck)
        if (blocks := self._blocks.widths.size) > 1:
            self._set_blocks(
                BlockDraws(*np.compress(words[:: words.size // blocks], self._blocks, 1))
            )
            self._lines = self._lines._replace(widths=self.widths, drifts=self._drifts)
        self.shape = (self.shape[0], int(words.sum()), self.shape[2])

    def _set_blocks(self, blocks: BlockDraws) -> None:
        widths, drifts = line_factors(self.device, self.shape[0])
        self._blocks = blocks
        self.widths, self._drifts = np.outer(widths, blocks.widths), np.outer(drifts, blocks.drifts)

    def _rows(self, cells: NDArray[Any]) -> NDArray[Any]:
        return np.ascontiguousarray(cells).reshape(self.shape[0], -1)

    def _zeros(self, kind: type, is_needed: bool = True) -> NDArray[Any]:
        wordlines, words, n = self.shape
        return np.zeros((wordlines, words * n * is_needed), kind)


@typed_once
@kernel
def _read(
    laws: Laws, cells: _CellState, lines: _LineState, moments: Moments, levels: Floats
) -> None:
    """Bring each wordline up to its moment, and fill a row of `levels` with what it holds then.

    If the cells leak, `levels` comes in with a standard normal for each.
    """
    for turn, line in enumerate(moments.wordlines):
        programmed, drift, stress = cells.programmed[line], cells.drift[line], cells.stress[line]
        found, hours, reads = levels[turn], moments.hours[turn], moments.reads[turn]
        if cells.cohort.size:
            born = lines.born_at[line, : lines.writes[line] + 1]
            ages = np.maximum(lines.settled_at[line] - born, 0), np.maximum(hours - born, 0)
            size = found.size // lines.widths.shape[1]
            for block in range(lines.widths.shape[1]):
                own = slice(block * size, (block + 1) * size)
                factors = lines.widths[line, block], lines.drifts[line, block]
                cohort, is_fast = cells.cohort[line][own], cells.is_fast[line][own]
                leakage.leak_row(
                    laws.leakage, factors, programmed[own], cohort, ages, is_fast, found[own]
                )
            _add(drift, float32(-1), found)
        for cell in range(found.size):
            found[cell] = programmed[cell] + drift[cell]
        if stress.size:
            more = float32((reads - lines.settled_reads[line]) * laws.stress_per_read)
            for cell in range(stress.size):
                stress[cell] += more
            disturb.disturb_row(laws.disturb, found, stress, cells.susceptibility[line])
        lines.settled_at[line], lines.settled_reads[line] = hours, reads


@typed_once
@kernel
def _program(
    laws: Laws,
    cells: _CellState,
    lines: _LineState,
    moments: Moments,
    present: Floats,
    landing: Floats,
    n: int,
    pulse_height: float32,
) -> tuple[int, float]:
    rises, gains = np.empty_like(present[0]), np.empty_like(present[0])
    pulses, risen = 0, np.zeros(n)
    for turn, line in enumerate(moments.wordlines):
        before, after, stress = present[turn], landing[turn], cells.stress[line]
        for cell in range(rises.size):
            rises[cell] = after[cell] - before[cell]
        lines.writes[line] += 1
        lines.born_at[line, lines.writes[line]] = moments.hours[turn]
        _restart_raised(cells, line, lines.writes[line], rises, after)
        for first in range(0, rises.size, n):
            for cell in range(n):
                risen[cell] += rises[np.uint64(first + cell)]
            pulses += disturb.pulse_word(
                laws.stress_per_pulse, pulse_height, rises, first, n, stress
            )
        if laws.coupling.bitline or laws.coupling.diagonal:
            coupling.coupled_rises(laws.coupling, rises, n, gains)
            for neighbour in (line - 1, line + 1):
                if 0 <= neighbour < lines.writes.size and lines.writes[neighbour]:
                    _add(cells.drift[neighbour], float32(1), gains)
    return pulses, risen.sum()


@inlined
def _add(totals: Floats, sign: float32, amounts: Floats) -> None:
    for cell in range(totals.size):
        totals[cell] += sign * amounts[cell]


@inlined
def _restart_raised(
    cells: _CellState, line: int, write: np.uint32, rises: Floats, landing: Floats
) -> None:
    """Move raised cells to their landing and to a new cohort, and clear their drift and stress."""
    # One loop for each array, and none with a branch, which would become a slow masked store.
    programmed, cohort = cells.programmed[line], cells.cohort[line]
    for cell in range(rises.size):
        raised = float32(rises[cell] > 0)
        programmed[cell] = (float32(1) - raised) * programmed[cell] + raised * landing[cell]
    for cell in range(cohort.size):
        cohort[cell] = max(np.uint32(cohort[cell]), np.uint32(write * np.uint32(rises[cell] > 0)))
    for totals in (cells.drift[line], cells.stress[line]):
        for cell in range(totals.size):
            totals[cell] *= float32(rises[cell] <= 0)
