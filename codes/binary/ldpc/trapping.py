"""Lists trapping sets: `a` bits which, if they alone are wrong, leave only `b` checks odd.

Sets grow from single bits, each time by a bit that meets an odd check. At each size those with the
fewest odd checks go on, as many as a limit allows. So a list may be incomplete.
"""

import math
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rankflash.codes.binary.ldpc.code import Ldpc
from rankflash.codes.binary.ldpc.matrix import Indices, ParityChecks
from rankflash.codes.code import Code
from rankflash.support.inputs.errors import InputError, divisors
from rankflash.support.numeric.jit import kernel

Sets = NDArray[np.int32]
"""The columns of a set in each row."""

MOST_BITS = 32
MOST_LIMIT = 2**24
_SAMPLE = 4096
_WORTH_A_PART = 8
"""Sets with one more odd check fill up the limit, unless they are this many times too many."""


class Orbits(NamedTuple):
    """Sets of `a` bits and `b` odd checks. Each stands for all its shifts along the circulants."""

    a: int
    b: int
    sets: Sets
    members: int
    """The number of sets that they stand for, less those with a bit that is always zero."""
    is_thin: bool
    """Whether the limit left out all the sets of a - 1 bits with b + 2 odd checks."""


def trapping_sets(
    code: Code,
    a: int,
    b: int,
    *,
    limit: int = 2**21,
    progress: Callable[[str], object] | None = None,
) -> list[tuple[int, ...]]:
    """Return the connected sets found with `a` bits and `b` odd checks, as sorted columns.

    Args:
        code: An `mlc-ldpc` or `rank-ldpc` code.
        a: The bits in a set, up to 32.
        b: The checks that meet an odd number of them. With 0, the sets are codewords.
        limit: About the most sets to grow at each size, up to 2**24. Time and memory follow it.
        progress: Is given a line of text after each size, as `print` would be.

    >>> from rankflash.codes import make_code
    >>> ring = [[1, 1, 0, 0], [0, 1, 1, 0], [1, 0, 1, 1]]
    >>> trapping_sets(make_code("mlc-ldpc", levels=2, matrix=ring), 3, 0)
    [(0, 1, 2)]
    """
    if not isinstance(binary := getattr(code, "binary", None), Ldpc):
        raise InputError(f"{code!r} has no parity checks. Pass an mlc-ldpc or rank-ldpc code.")
    for name, value, least, most in (
        ("a", a, 1, MOST_BITS),
        ("b", b, 0, binary.checks.height),
        ("limit", limit, 1, MOST_LIMIT),
    ):
        if not (isinstance(value, int | np.integer) and least <= value <= most):
            raise InputError(f"{name} = {value!r} is not allowed. Use {least} to {most:,}.")
    checks, found = binary.checks, set[tuple[int, ...]]()
    for size, (sets, odd) in enumerate(_grown(checks, a, limit, b), start=1):
        if progress:
            progress(
                f"{size} bits: {len(sets):,} orbits, with up to {odd.max(initial=0)} odd checks"
            )
        for orbit in sets[odd == b] if size == a else ():
            shifts = np.sort(shifts_of(orbit, circulant_of(checks)))
            found.update(
                map(tuple, shifts[shifts[:, -1] < checks.width - checks.shortened].tolist())
            )
    return sorted(found)


@lru_cache(8)
def listed_orbits(checks: ParityChecks, largest: int, limit: int, most_bits: int) -> list[Orbits]:
    """Return what is found of up to `largest` bits, growing about `limit` sets at each size.

    A kind is left out if its orbits hold more than `most_bits` in all.
    """
    size, found, reach = circulant_of(checks), [], math.inf
    for a, (sets, odd) in enumerate(_grown(checks, largest, limit), start=1):
        for b in np.flatnonzero(np.bincount(odd)).tolist():
            if (own := sets[odd == b]).size <= most_bits:
                counts = _orbit_sizes(own, size, checks.width - checks.shortened)
                if counts.any():
                    found.append(Orbits(a, b, own[counts > 0], int(counts.sum()), reach < b + 2))
        reach = int(odd[-1]) if len(sets) > limit / _WORTH_A_PART else math.inf
    return found


@lru_cache(16)
def circulant_of(checks: ParityChecks) -> int:
    """Return the size of the matrix's circulants; 1 if it has none."""
    return checks.circulant_size(least=2, of_any_weight=True) or 1


@lru_cache(4)
def cyclic_form(checks: ParityChecks) -> tuple[ParityChecks, Indices]:
    """Return a matrix of circulants with nearly the same sets, and where each column lies in it.

    Codes such as DVB-S2's interleave their circulants' rows, and end in a staircase of parity that
    lacks one corner. Any other matrix is returned as it is.
    """
    data, height = checks.width - checks.height, checks.height
    is_plain = circulant_of(checks) == 1 and checks.stored.size == checks.width and data > 0
    for size in divisors(math.gcd(data, height))[:0:-1] if is_plain else ():
        rows = np.arange(height).reshape(-1, size).T.ravel()
        places = np.append(np.arange(data), data + rows)
        ones = rows[np.append(checks.rows, 0)], places[np.append(checks.columns, checks.width - 1)]
        if circulant_of(cyclic := ParityChecks.of_ones(checks.width, *ones)) == size:
            return cyclic, places
    return checks, np.arange(checks.width)


def shifts_of(columns: Sets, size: int) -> Indices:
    """Return a set at each of its shifts along circulants of this size."""
    return np.asarray(columns // size * size + (columns + np.arange(size)[:, None]) % size)


def _grown(
    checks: ParityChecks, largest: int, limit: int, last_odd: int | None = None
) -> Iterator[tuple[Sets, Indices]]:
    """Yield the orbits of each size and their odd checks, rising. The last may be held to those."""
    size, by_column = circulant_of(checks), np.argsort(checks.columns, kind="stable")
    column_starts = np.searchsorted(checks.columns[by_column], np.arange(checks.width + 1))
    graph = column_starts, checks.rows[by_column], checks.row_starts, checks.columns
    sets = np.arange(0, checks.width, size, dtype=np.int32)[:, None]
    odd = np.diff(column_starts)[::size]
    heaviest = int(odd.max())
    for a in range(1, largest + 1):
        if a > 1:
            # Growing a sample of the sets shows how many there will be, by their odd checks.
            stride, room = 1 + len(sets) // _SAMPLE, np.zeros(a * heaviest + 1, np.int64)
            expected = stride * _grow(graph, sets[::stride].copy(), room, 0)[2]
            before = np.cumsum(expected) - expected
            room = (limit - before) * ((before == 0) | (before + expected <= _WORTH_A_PART * limit))
            if a == largest and last_odd is not None:
                room = limit * (np.arange(room.size) == last_odd)
            sets, odd, _ = _grow(graph, sets, room, 2 * limit)
            distinct = np.unique(_shift_to_standard(sets, size), return_index=True)[1]
            sets, odd = sets[distinct], odd[distinct]
        rising = np.argsort(odd, kind="stable")
        sets, odd = sets[rising], odd[rising]
        yield sets, odd


@kernel
def _grow(
    graph: tuple[Indices, Indices, Indices, Indices], sets: Sets, room: Indices, most: int
) -> tuple[Sets, Indices, Indices]:
    """Add a bit to each set in every way. `room` says how many to keep, by their odd checks.

    Return those, their odd checks, and how many there were with each number of odd checks.
    """
    column_starts, rows, row_starts, columns = graph
    grown, odd = np.empty((most, sets.shape[1] + 1), np.int32), np.empty(most, np.int64)
    seen, kept = np.zeros_like(room), 0
    is_odd = np.zeros(row_starts.size, np.bool_)
    meetings, met = np.zeros(column_starts.size, np.int32), np.empty(column_starts.size, np.uint32)
    for parent in sets:
        for bit in parent:
            meetings[bit] = 1  # so that it is never taken for a new one
            for one in range(column_starts[bit], column_starts[bit + 1]):
                is_odd[rows[one]] = not is_odd[rows[one]]
        b, neighbours = 0, 0
        for bit in parent:
            for one in range(column_starts[bit], column_starts[bit + 1]):
                row = rows[one]
                if is_odd[row]:
                    is_odd[row], b = False, b + 1
                    for place in range(np.uint64(row_starts[row]), np.uint64(row_starts[row + 1])):
                        other = np.uint32(columns[place])
                        met[neighbours] = other
                        neighbours += meetings[other] == 0
                        meetings[other] += 1
        for other in met[:neighbours]:
            own = b + column_starts[other + 1] - column_starts[other] - 2 * meetings[other]
            if seen[own] < room[own] and kept < most:
                grown[kept, :-1], grown[kept, -1], odd[kept] = parent, other, own
                kept += 1
            seen[own] += 1
            meetings[other] = 0
        for bit in parent:
            meetings[bit] = 0
    return grown[:kept], odd[:kept], seen


@kernel
def _hash(columns: Sets, size: int, shift: int) -> np.uint64:
    """Return 64 bits that stand for a set after a shift, in whatever order its columns are."""
    total = np.uint64(0)
    for column in columns:
        mixed = np.uint64(column // size * size + (column + shift) % size + 1)
        for _ in range(2):
            mixed *= np.uint64(0x9E3779B97F4A7C15)
            mixed ^= mixed >> np.uint64(29)
        total += mixed
    return total


@kernel
def _shift_to_standard(sets: Sets, size: int) -> NDArray[np.uint64]:
    """Shift each set, in place, to the one that stands for its orbit, and return their hashes."""
    hashes = np.full(len(sets), ~np.uint64(0))
    for number, columns in enumerate(sets):
        first_block, best = columns.min() // size, 0
        for column in columns:
            if column // size == first_block:
                shift = size - column % size
                found = _hash(columns, size, shift)
                if found <= hashes[number]:
                    hashes[number], best = found, shift
        for place, column in enumerate(columns):
            columns[place] = column // size * size + (column + best) % size
    return hashes


@kernel
def _orbit_sizes(sets: Sets, size: int, width: int) -> Indices:
    """Count the distinct shifts of each standard set whose columns all lie below `width`."""
    counts = np.zeros(len(sets), np.int64)
    for number, columns in enumerate(sets):
        counts[number], first_block, own = size, columns.min() // size, _hash(columns, size, 0)
        if columns.max() // size * size + size > width:
            for shift in range(size):
                for column in columns:
                    if column // size * size + (column + shift) % size >= width:
                        counts[number] -= 1
                        break
        symmetries = 0
        for column in columns:
            if column // size == first_block:
                symmetries += _hash(columns, size, size - column % size) == own
        counts[number] //= symmetries
    return counts
