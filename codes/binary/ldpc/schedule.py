"""How a matrix's checks are laid out for the decoders, which update 32 of them at once.

With large circulants those are 32 neighbouring rows of one word. Otherwise they are the same row
of 32 words. Rows of a circulant share no bit, so both give what one row after another would.

A vector that straddles two cache lines is slow to store. So each circulant writes its beliefs to
a spare buffer in the order of its rows, and the next one in its column reads them at a shift.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rankflash.codes.binary.ldpc.matrix import Indices, ParityChecks
from rankflash.support.numeric.lanes import LANES

Slots = NDArray[np.uint32]
"""Places in the array of beliefs, which holds each bit's present log-likelihood ratio."""


class Schedule(NamedTuple):
    """Steps of 32 checks each. An edge is the 32 ones, one of each check, that load together."""

    words: int
    """How many words share the lanes: 1 or 32. A word's beliefs lie this far apart."""
    slots: int
    """The size of the array of beliefs."""
    echo: int
    """How much further on a layer's last step stores its beliefs again, or 0. That repeats a
    buffer's first 32 beliefs after its last, so that a load never wraps around."""
    layers: Indices
    """Runs of steps that share no bit: rows of a first edge, a stop, and the edges in a step."""
    sources: Slots
    targets: Slots
    """Where each edge is loaded from in a pass, and where it is stored."""
    edges: Slots
    """Where it lies between passes, as do all that follow."""
    repeats: Slots
    """Pairs of a buffer's first slot and its repetition."""
    runs: Slots
    """Where a codeword goes: rows of a first bit, its slot, and how many bits follow on."""
    punctured: Slots
    zeros: Slots
    """The slots of bits that are always zero."""


def schedule_of(
    checks: ParityChecks, stored: Indices, *, along_circulants: bool = True
) -> Schedule:
    """Lay out a matrix for codewords whose bit i belongs to column `stored[i]`."""
    size = checks.circulant_size(least=2 * LANES) if along_circulants else None
    columns, degrees = np.arange(max(checks.width, stored.max() + 1)), np.diff(checks.row_starts)
    if size is None:
        words, slots, slot = LANES, LANES * columns.size, LANES * columns
        sources = targets = edges = slot[checks.columns]
        steps, repeats = 1, np.empty((0, 2))
    else:
        # The first rows of a circulant come last, since their echo covers the end of its buffer.
        places = np.roll(np.arange(0, size, LANES), -1)
        rows = (np.arange(0, checks.height, size)[:, None] + places).ravel()
        ones = np.concatenate([np.arange(*checks.row_starts[row : row + 2]) for row in rows])
        buffers = _Buffers(checks, size, columns[-1] // size + 1)
        words, slots, slot = 1, buffers.slots, buffers.between_passes(columns)
        (sources, targets), edges = buffers.in_a_pass(ones), slot[checks.columns[ones]]
        steps, degrees = places.size, degrees[::size]
        repeats = buffers.starts[0][:, None] + [0, size]
    firsts = np.flatnonzero(np.diff(slot[stored], prepend=-2 * LANES) != words)
    runs = np.column_stack([firsts, slot[stored[firsts]], np.diff(firsts, append=stored.size)])
    unstored = slot[checks.punctured], slot[checks.width - checks.shortened :]
    tables = sources, targets, edges, repeats, runs, *unstored
    stops = steps * degrees.cumsum()
    layers = np.column_stack([stops - steps * degrees, stops, degrees])
    return Schedule(words, slots, size or 0, layers, *(each.astype(np.uint32) for each in tables))


class _Buffers:
    """Where the beliefs of each column of circulants lie, and at what shift.

    Its circulants write two buffers in turn, ending on buffer 0. Of an odd number, the first would
    then write what it reads, and so takes a third.
    """

    def __init__(self, checks: ParityChecks, size: int, blocks: int) -> None:
        self._checks, self._size = checks, size
        room = (size // LANES + 2) * LANES
        self.slots, self.starts = 3 * blocks * room, room * np.arange(3 * blocks).reshape(3, -1)
        layers = checks.height // size
        self._buffers, self._shifts = np.zeros((2, layers + 1, blocks), np.int64)
        """A row for before each layer, and one for after the last."""
        leading = checks.rows % size == 0
        block, shift = np.divmod(checks.columns[leading], size)
        for own in range(blocks):
            visits, shifts = checks.rows[leading][block == own] // size, shift[block == own]
            buffers = np.arange(visits.size)[::-1] % 2
            if visits.size > 1 and visits.size % 2:  # a lone one has no shift, and works in place
                buffers[0] = 2
            if visits.size:
                last = np.searchsorted(visits, np.arange(layers + 1)) - 1
                self._buffers[:, own], self._shifts[:, own] = buffers[last], shifts[last]

    def between_passes(self, columns: Indices) -> Indices:
        return self._slots(columns, np.zeros_like(columns))

    def in_a_pass(self, ones: Indices) -> tuple[Indices, Indices]:
        """Return where the beliefs of these ones lie before their checks' turn, and after."""
        columns, layers = self._checks.columns[ones], self._checks.rows[ones] // self._size
        return self._slots(columns, layers), self._slots(columns, layers + 1)

    def _slots(self, columns: Indices, layers: Indices) -> Indices:
        block, place = np.divmod(columns, self._size)
        start = self.starts[self._buffers[layers, block], block]
        return np.asarray(start + (place - self._shifts[layers, block]) % self._size)
