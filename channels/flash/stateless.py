"""Every law in one pass, for data that is written once on erased cells and read once.

Such a word depends only on its own wordline and the next. The rest of the block comes down to the
time that passes and the reads that come first, so no state is kept between the write and the read.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy import float32
from numpy.typing import NDArray

from rankflash.channels.flash.device import Device
from rankflash.channels.flash.laws import coupling, disturb, erase, leakage
from rankflash.channels.flash.laws.leakage import Hours, LeakLaw, charge_gained, charge_lost
from rankflash.channels.flash.laws.profiles import BlockDraws, line_factors, scale_by
from rankflash.channels.flash.laws.programming import Programming
from rankflash.channels.variation import as_written, draw_stuck
from rankflash.support.numeric.arrays import Flags, Floats, Ints
from rankflash.support.numeric.jit import inlined, kernel, typed_once
from rankflash.support.random.stream import Shape, Variates

Wordlines = NDArray[np.int64]

_TILE = 2048  # cells that go through every law together, while they are in the first-level cache
_SLAB = 2**18  # cells whose variates are drawn together, so that they stay in the last-level cache


class Laws(NamedTuple):
    """The constants of the laws that move written cells, on a device at some wear."""

    leakage: leakage.Leakage
    coupling: coupling.CouplingLaw
    disturb: disturb.DisturbLaw
    stress_per_read: float
    stress_per_pulse: float32


@lru_cache(64)
def laws_at(device: Device, pe_cycles: int) -> Laws:
    return Laws(
        leakage.leakage_of(device, pe_cycles),
        coupling.coupling_law(device),
        disturb.disturb_law(device, pe_cycles),
        float(device.read_disturb),
        float32(disturb.stress_per_pulse(device)),
    )


class _Lines(NamedTuple):
    """Each array has an entry, or a row, for each wordline."""

    widths: Floats
    drifts: Floats
    spans: Floats
    """The `spans_at` the age of a cell that was left erased, and then of one that was raised."""
    read_stress: Floats


class WrittenOnce:
    """A block that is erased, written in order and then read. Its levels carry no read noise.

    Args:
        programming: The rule of writing, and the device.
        pe_cycles: The block's wear.
        hours: Each wordline's age when it is read, at the device's reference temperature.
        reads: The reads of other wordlines that each has seen by then.
        hours_since_erase: The age of the cells that programming left alone; `hours` by default.
    """

    def __init__(
        self,
        programming: Programming,
        pe_cycles: int,
        hours: Hours,
        reads: NDArray[np.float64],
        hours_since_erase: Hours | None = None,
    ) -> None:
        self._programming, self._pe_cycles = programming, pe_cycles
        self._device = device = programming.device
        self._laws = laws_at(device, pe_cycles)
        self._erase = erase.erase_law(device, pe_cycles)
        ages = np.column_stack([hours if hours_since_erase is None else hours_since_erase, hours])
        self._lines = _Lines(
            *line_factors(device, device.wordlines),
            leakage.spans_at(device, ages).reshape(-1, 4),
            (reads * device.read_disturb).astype(float32),
        )

    def block_levels(self, ranks: Ints, variates: Variates) -> Floats:
        """Return the levels of `ranks` of the shape (wordlines, words, n), in the same shape."""
        count = max(1, ranks.shape[1] // self._device.words_per_wordline(ranks.shape[2]))
        blocks = BlockDraws.of(self._device, count, variates)
        wordlines = np.arange(len(ranks))[:, None].repeat(blocks.widths.size, axis=1)
        return self._levels(wordlines, len(ranks), ranks, blocks, variates)

    def word_levels(self, wordlines: Wordlines, ranks: Ints, variates: Variates) -> Floats:
        """Return the levels of the words `ranks[0]`, each of which lies on one of `wordlines`.

        `ranks[1]`, if there is one, holds the words that are written on the next wordlines. Each
        word lies in a block of its own.
        """
        blocks = BlockDraws.of(self._device, wordlines.size, variates)
        wordlines = wordlines + np.arange(len(ranks))[:, None]
        return self._levels(wordlines, 1, ranks, blocks, variates)[0]

    def _levels(
        self, wordlines: Wordlines, read: int, ranks: Ints, blocks: BlockDraws, variates: Variates
    ) -> Floats:
        """Return the levels of the first `read` rows of `ranks`.

        `wordlines` split the ranks into equal parts, and have a column for each of the `blocks`.
        """
        device, lines, height = self._device, self._lines, float32(self._programming.pulse_height)
        if share := device.stuck_share:
            ranks = as_written(ranks, draw_stuck(share, ranks.shape, variates), self._programming.m)
        differ = device.width_by_wordline or device.block_width_sd
        widths = lines.widths[wordlines] * blocks.widths if differ else lines.widths[: len(ranks)]
        found, rises = np.empty((read, ranks[0].size), float32), np.zeros(ranks[0].size, float32)
        step = max(1, _SLAB // rises.size) if read == len(ranks) else len(ranks)
        for start in reversed(range(0, read, step)):
            slab = slice(start, start + step)
            written = self._write(ranks[slab], widths[slab].ravel(), variates)
            cells = *written, *self._draw_ageing(ranks[:read][slab].shape, variates)
            rows, n = wordlines[:read][slab], ranks.shape[2]
            _apply_laws(self._laws, lines, blocks, rows, n, height, *cells, rises, found[slab])
        return blocks.shifted(found.reshape(read, *ranks.shape[1:]))

    def _write(self, ranks: Ints, widths: Floats, variates: Variates) -> tuple[Floats, Floats]:
        """Return the levels after erasing and after programming. `widths` split them evenly."""
        n = ranks.shape[2]
        shape = (widths.size, ranks.size // n // widths.size, n)
        erased = erase.erased_levels(self._erase, widths, shape, variates)
        words = ranks.reshape(-1, n)
        levels, _ = self._programming.land(self._pe_cycles, widths, erased, words, variates)
        return erased.reshape(len(ranks), -1), levels.reshape(len(ranks), -1)

    def _draw_ageing(self, shape: Shape, variates: Variates) -> tuple[Flags, Floats, Floats]:
        """Return which cells leak fast, their normals of leakage, and their susceptibilities."""
        device, none = self._device, np.empty(0, float32)
        leak_normals, fast, susceptibility = none, np.empty(0, np.bool_), none
        if leakage.is_active(device):
            share = leakage.fast_leaker_share(device)
            fast = variates.bernoulli(share, shape) if share else np.zeros(shape, np.bool_)
            leak_normals = variates.normal(shape)
        if disturb.is_active(device):
            susceptibility = variates.normal(shape)
        return fast.ravel(), leak_normals.ravel(), susceptibility.ravel()


@typed_once
@kernel
def _apply_laws(
    laws: Laws,
    lines: _Lines,
    blocks: BlockDraws,
    rows: Wordlines,
    n: int,
    pulse_height: float32,
    erased: Floats,
    levels: Floats,
    fast: Flags,
    leak_normals: Floats,
    susceptibility: Floats,
    last_rises: Floats,
    found: Floats,
) -> None:
    """Fill `found` with what becomes of the first wordlines of the programmed `levels`.

    `rows` split each into equal parts, which lie in `blocks`, and point into `lines`. The work goes
    from the last wordline back, and `last_rises` holds those of the one just done. An empty array
    is a law that is off.
    """
    part_cells, tile = last_rises.size // rows.shape[1], max(1, _TILE // n) * n
    gains, stress = np.zeros(tile, np.float32), np.empty(tile, np.float32)
    for line in range(len(levels) - 1, -1, -1):
        for start in range(0, last_rises.size, tile):
            rises, at = last_rises[start : start + tile], line * last_rises.size + start
            if laws.coupling.bitline or laws.coupling.diagonal:
                coupling.coupled_rises(laws.coupling, rises, n, gains)
            before, own = erased[line, start:], levels[line, start : start + tile]
            for cell in range(own.size):
                rises[cell] = own[cell] - before[cell]
            if line >= len(found):
                continue
            if leak_normals.size:
                normals, is_fast = leak_normals[at:], fast[at:]
                scale_by(laws.leakage.deviation, own, normals)
                for part in range(start // part_cells, (start + own.size - 1) // part_cells + 1):
                    row, block = rows[line, part], min(part, blocks.widths.size - 1)
                    width = lines.widths[row] * blocks.widths[block]
                    drift = lines.drifts[row] * blocks.drifts[block]
                    law = leakage.on_wordline(laws.leakage.law, width, drift)
                    first = part * part_cells - start
                    cells = max(first, 0), min(first + part_cells, own.size)
                    _leak(law, lines.spans[row], cells, rises, is_fast, normals, own)
            final = found[line, start : start + tile]
            for cell in range(own.size):
                final[cell] = own[cell] + gains[cell]
            if susceptibility.size:
                for first in range(0, own.size, n):
                    reads = lines.read_stress[rows[line, (start + first) // part_cells]]
                    for place in range(np.uint64(first), np.uint64(first + n)):
                        stress[place] = reads
                    disturb.pulse_word(laws.stress_per_pulse, pulse_height, rises, first, n, stress)
                disturb.disturb_row(laws.disturb, final, stress, susceptibility[at:])


@inlined
def _leak(
    law: LeakLaw,
    spans: Floats,
    part: tuple[int, int],
    rises: Floats,
    fast: Flags,
    normals: Floats,
    levels: Floats,
) -> None:
    """Apply leakage to a `part` of the cells, which lies on one wordline."""
    erased_loss, erased_gain, own_loss, own_gain = spans[0], spans[1], spans[2], spans[3]
    # Unsigned indices spare the check for negative ones.
    for cell in range(np.uint64(part[0]), np.uint64(part[1])):
        level, was_raised = levels[cell], rises[cell] > 0
        span = own_loss if was_raised else erased_loss
        lost = charge_lost(law, level, span, fast[cell], normals[cell])
        gained = charge_gained(law, level, own_gain if was_raised else erased_gain)
        levels[cell] = level - (lost - gained)
