"""Systematic encoding for any parity-check matrix, redundant rows included.

Parity takes the last columns that can hold it. As in Richardson and Urbanke's method, most rows are
put in a triangle, which is solved by substitution. Only the rest, the gap, needs a dense inverse.
"""

import heapq
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros
from numpy import uint64
from numpy.typing import NDArray

from rankflash.codes.algebra.packed import Packed, mask_of
from rankflash.codes.binary.ldpc.matrix import Indices, ParityChecks
from rankflash.support.inputs.errors import InputError
from rankflash.support.numeric.jit import inlined, kernel
from rankflash.support.numeric.lanes import LANES, aligned_zeros, load, store, xor

MAX_GAP = 2**15


@dataclass(frozen=True)
class Elimination:
    """How the parity bits of a matrix follow from its data bits."""

    triangle: Indices
    """Pairs of a row and the one column that it still leaves open, in the order of solving."""
    gap_rows: Indices
    inverse: Packed
    """For each of those rows, the bits to flip if it fails once the triangle is solved."""
    gap_columns: Indices
    """The column of each bit of a row of `inverse`, or -1 for a redundant row's."""

    @property
    def parity_columns(self) -> Indices:
        return np.union1d(self.gap_columns[self.gap_columns >= 0], self.triangle[:, 1])


@lru_cache(maxsize=4)
def eliminate(checks: ParityChecks) -> Elimination:
    """Choose the parity columns, and prepare to solve for them.

    The punctured columns come first, and then the others from the last. Each is chosen unless it
    is a sum of columns before it. That rule fixes which word a message maps to.
    """
    candidates = np.concatenate([checks.punctured, checks.stored[::-1]])
    found = _eliminate_among(checks, candidates)
    # The triangle takes its columns in any order, and so may have displaced a few earlier ones.
    # Each of those gives a codeword, and the columns at which such codewords end are the sums.
    is_parity = np.isin(candidates, found.parity_columns)
    if (displaced := np.flatnonzero(~is_parity[: checks.height])).size:
        words = np.vstack([mask_of([place], -(-candidates.size // 64)) for place in displaced])
        Encoder(checks, candidates, found)(words)
        is_parity[displaced] = True
        is_parity[_last_bits_of_span(words)] = False
        found = _eliminate_among(checks, candidates[is_parity])
    if not is_parity[: checks.punctured.size].all():
        raise InputError(
            "the punctured columns depend on each other, so no decoder could find their bits. "
            "Puncture fewer columns."
        )
    return found


def _eliminate_among(checks: ParityChecks, candidates: Indices) -> Elimination:
    """Make a triangle of the first `height` candidates, and fill the gap with any, in turn."""
    by_column = np.argsort(checks.columns, kind="stable")
    starts = np.searchsorted(checks.columns[by_column], np.arange(checks.width + 1))
    rows, first = checks.rows[by_column], candidates[: checks.height].tolist()
    rows_of = {column: rows[starts[column] : starts[column + 1]].tolist() for column in first}
    triangle = _triangle(checks.height, rows_of)
    gap_rows = np.setdiff1d(np.arange(checks.height), triangle[:, 0])
    if gap_rows.size > MAX_GAP:
        raise InputError(
            f"encoding needs the inverse of {gap_rows.size:,} rows of the matrix; the limit "
            f"is {MAX_GAP:,}. Use a shorter or sparser code, or one of higher rate."
        )
    return Elimination(triangle, gap_rows, *_invert(starts, rows, triangle, gap_rows, candidates))


def _last_bits_of_span(words: Packed) -> list[int]:
    """Return each place at which some sum of these independent words has its last one."""
    by_length: dict[int, int] = {}
    for word in words:
        bits = int.from_bytes(word.tobytes(), "little")
        while bits.bit_length() in by_length:
            bits ^= by_length[bits.bit_length()]
        by_length[bits.bit_length()] = bits
    return [length - 1 for length in by_length]


class Encoder:
    """Sets the parity of packed words, whose bit i belongs to column `stored[i]`.

    A column beyond the matrix stands for a bit that is always zero.
    """

    def __init__(self, checks: ParityChecks, stored: Indices, elimination: Elimination) -> None:
        # Bits that are not stored are worked out in places after the stored ones.
        columns = np.arange(max(checks.width, stored.max() + 1))
        self._limbs = -(-columns.size // 64)
        limb, bit = np.divmod(np.argsort(np.append(stored, np.setdiff1d(columns, stored))), 64)
        place = bit * self._limbs + limb  # where transposing leaves the column's slice
        parity = np.isin(stored, elimination.parity_columns) | (stored >= checks.width)
        self.data_positions = np.flatnonzero(~parity)
        self._tables = (
            place[stored[parity]],
            checks.row_starts,
            place[checks.columns].astype(np.uint32),
            elimination.gap_rows,
            elimination.inverse,
            np.where(elimination.gap_columns < 0, -1, place[elimination.gap_columns]),
            np.column_stack([elimination.triangle[:, 0], place[elimination.triangle[:, 1]]]),
        )
        self._length = stored.size

    def __call__(self, words: Packed) -> None:
        _encode(words, self._length, self._limbs, *self._tables)


def _triangle(height: int, rows_of: dict[int, list[int]]) -> Indices:
    """Return pairs of a row and its one open column, which it closes. At first all are open.

    Where no row has just one, a row with the fewest gives up a column, which goes to the gap.
    """
    open_in: list[set[int]] = [set() for _ in range(height)]
    for column, rows in rows_of.items():
        for row in rows:
            open_in[row].add(column)
    pairs, queue = [], sorted((len(columns), row) for row, columns in enumerate(open_in))
    while queue:
        count, row = heapq.heappop(queue)
        if count == len(open_in[row]) > 0:  # or else the entry is out of date
            column = min(open_in[row])
            pairs += [row, column] if count == 1 else []
            for other in rows_of[column]:
                open_in[other].remove(column)
                heapq.heappush(queue, (len(open_in[other]), other))
    return np.array(pairs, np.int64).reshape(-1, 2)


@kernel
def _invert(
    starts: Indices, rows: Indices, triangle: Indices, gap_rows: Indices, candidates: Indices
) -> tuple[Packed, Indices]:
    """Run Gauss-Jordan elimination on the gap, over the candidate columns in turn.

    Bit i of `sums[row]` says whether that row is part of the i-th sum of rows, each of which is
    zero on the triangle's columns. Return the gap's part of `sums`, and each sum's pivot column.
    """
    limbs = (gap_rows.size + 511) // 512 * 8  # whole vectors
    sums = np.zeros((len(triangle) + gap_rows.size, limbs), np.uint64)
    for index, row in enumerate(gap_rows):
        sums[row, index >> 6] = uint64(1) << uint64(index & 63)
    for step in range(len(triangle) - 1, -1, -1):
        row, column = triangle[step, 0], triangle[step, 1]
        for other in rows[starts[column] : starts[column + 1]]:
            if other != row:
                _add_row(sums[row], sums[other])
    pivots, taken = np.full(gap_rows.size, -1, np.int64), np.zeros(limbs, np.uint64)
    reduced = np.zeros(limbs, np.uint64)
    for column in candidates:
        reduced[:] = 0
        for row in rows[starts[column] : starts[column + 1]]:
            _add_row(reduced, sums[row])
        for limb in range(limbs):
            free = reduced[limb] & ~taken[limb]
            if free:
                pivots[64 * limb + np.int64(trailing_zeros(free))] = column
                bit = uint64(1) << trailing_zeros(free)
                taken[limb] |= bit
                reduced[limb] ^= bit
                for row in range(len(sums)):
                    if sums[row, limb] & bit:
                        _add_row(sums[row], reduced)
                break
    return sums[gap_rows], pivots


@inlined
def _add_row(total: NDArray[np.uint64], row: NDArray[np.uint64]) -> None:
    for limb in range(total.size):
        total[limb] ^= row[limb]


@kernel
def _encode(
    words: Packed,
    length: int,
    all_limbs: int,
    parity: Indices,
    row_starts: Indices,
    ones: NDArray[np.uint32],
    gap_rows: Indices,
    inverse: Packed,
    gap_places: Indices,
    triangle: Indices,
) -> None:
    """Encode 64 words at a time. A slice is a limb that holds the same bit of each of them."""
    limbs = (length + 63) // 64
    bits = np.empty((64, all_limbs), np.uint64)
    inverse_shorts, width = inverse.reshape(-1).view(np.int16), 4 * inverse.shape[1]
    solved_shorts = aligned_zeros(64 * width)
    solved = solved_shorts.view(np.uint64).reshape(64, inverse.shape[1])
    slices = bits.reshape(-1)
    for first in range(0, len(words), 64):
        count = min(64, len(words) - first)
        slices[:] = 0
        for word in range(count):
            _add_row(bits[word, :limbs], words[first + word])
        _transpose(bits)
        for place in parity:
            slices[place] = 0
        if gap_rows.size:
            _substitute(slices, row_starts, ones, triangle)
        solved_shorts[:] = 0
        for index in range(gap_rows.size):
            failing = _row_sum(slices, row_starts, ones, gap_rows[index])
            while failing:
                target = np.int64(trailing_zeros(failing)) * width
                for at in range(0, width, LANES):
                    addend = load(inverse_shorts, index * width + at)
                    store(solved_shorts, target + at, xor(load(solved_shorts, target + at), addend))
                failing &= failing - uint64(1)
        _transpose(solved)
        for index in range(gap_places.size):
            if gap_places[index] >= 0:
                slices[gap_places[index]] = solved[index & 63, index >> 6]
        _substitute(slices, row_starts, ones, triangle)
        for unstored in range(length, 64 * limbs):
            bits[unstored & 63, unstored >> 6] = 0
        _transpose(bits)
        for word in range(count):
            for limb in range(limbs):
                words[first + word, limb] = bits[word, limb]


@kernel
def _substitute(
    slices: NDArray[np.uint64], starts: Indices, ones: NDArray[np.uint32], triangle: Indices
) -> None:
    """Make the triangle's rows hold, whatever its own columns held before."""
    for step in range(len(triangle)):
        slices[triangle[step, 1]] ^= _row_sum(slices, starts, ones, triangle[step, 0])


@inlined
def _row_sum(
    slices: NDArray[np.uint64], starts: Indices, ones: NDArray[np.uint32], row: int
) -> uint64:
    total = uint64(0)
    for one in range(starts[row], starts[row + 1]):
        total ^= slices[ones[uint64(one)]]
    return total


@kernel
def _transpose(rows: Packed) -> None:
    """Transpose each column of 64 limbs as a square of bits, by swapping ever smaller blocks."""
    flat, width, mask = rows.reshape(-1), 32, uint64(0xFFFFFFFF)
    while width:
        size = width * rows.shape[1]
        for start in range(0, 64 * rows.shape[1], max(2 * size, 1)):
            upper, lower = flat[start : start + size], flat[start + size :]
            for limb in range(upper.size):
                swapped = (upper[limb] >> uint64(width) ^ lower[limb]) & mask
                upper[limb] ^= swapped << uint64(width)
                lower[limb] ^= swapped
        width >>= 1
        mask ^= mask << uint64(width)
