"""Which cells of each plane hold data and which hold checks, and so the size of the code.

All of it is exact integer arithmetic. It decides which word a message maps to: never change it.
"""

import math
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import NamedTuple

from rankflash.support.numeric.arrays import MAX_CELLS


class Part(NamedTuple):
    """Cells of one block that are read against each other, with a fixed number in each half."""

    block: int
    """The first rank of the range of ranks that these cells share."""
    zeros: int
    """How many of them go to the upper half of the range."""
    ones: int

    @property
    def cells(self) -> int:
        return self.zeros + self.ones

    @property
    def shape(self) -> tuple[int, int]:
        return self.zeros, self.ones

    @property
    def patterns(self) -> int:
        return math.comb(self.zeros + self.ones, self.ones)


@dataclass(frozen=True)
class PlanePartition:
    """One plane, cut into parts. A plane with no room for its checks has no data, and is fixed."""

    blocks: Sequence[Part]
    """Each range of ranks, whole. A range of one rank has zeros alone."""
    data: Sequence[Part] = ()
    checks: Sequence[Sequence[Part]] = ()
    """For each check, the parts whose patterns spell its value."""
    prime: int = 2

    @property
    def size(self) -> int:
        shapes = Counter(part.shape for part in self.data)
        return math.prod(Part(0, *shape).patterns ** count for shape, count in shapes.items())


def plane_layouts(n: int, r: int, d: int) -> Iterator[PlanePartition]:
    """Yield the planes of the code, from the split of all ranks down to single ranks."""
    for blocks, split, cells in _blocks_by_plane(n // r, r):
        yield _lay_out(blocks, split, cells, d)


def multilevel_size(n: int, r: int, d: int) -> int:
    """Return the number of words; 1 if no plane has room for its checks.

    >>> multilevel_size(8, 4, 1), multilevel_size(8, 4, 2), multilevel_size(8, 4, 3)
    (70, 6, 1)
    """
    return math.prod(plane.size for plane in plane_layouts(n, r, d))


@lru_cache(maxsize=4)
def _blocks_by_plane(m: int, r: int) -> list[tuple[list[Part], list[Part], int]]:
    """Return each plane's blocks, those of them that it splits, and the cells in those."""
    planes, ranges = [], [(0, m)]
    while len(ranges) < m:
        halves = [(first, max(1, count // 2), count) for first, count in ranges]
        blocks = [Part(first, up * r, (count - up) * r) for first, up, count in halves]
        split = [block for block in blocks if block.ones]
        planes.append((blocks, split, _cells_in(split)))
        ranges = [
            half
            for first, up, count in halves
            for half in ((first, up), (first + up, count - up))
            if half[1]
        ]
    return planes


def _lay_out(blocks: list[Part], split: list[Part], cells: int, d: int) -> PlanePartition:
    """Choose the prime of a plane, whose `split` blocks have `cells` cells, and cut its parts."""
    if d == 1:
        return PlanePartition(blocks, split)
    if (d - 1) * (d.bit_length() - 1) >= cells:  # a check has d values or more, a cell two
        return PlanePartition(blocks)

    @cache
    def elements_needed(prime: int) -> int:
        """Return the data cells and the checks, which each take an element of the field."""
        data = _place_checks(split, d, prime)[0]
        intact = max(0, len(data) - 1)
        return cells - _cells_in(split[intact:]) + _cells_in(data[intact:]) + d - 1

    # A larger prime takes more cells from the data, and so leaves fewer that need an element.
    primes = _primes()
    high = bisect_left(primes, cells + d - 1)
    low = min(high, bisect_left(primes, max(d + 1, elements_needed(primes[high]))))
    if elements_needed(primes[low]) > primes[low]:
        low = bisect_left(primes, True, low + 1, high, key=lambda q: elements_needed(q) <= q)
    layout = _with_prime(blocks, split, d, primes[low])
    # Where that prime makes every check longer, the one below may gain more than it loses.
    if low and primes[low - 1] > max(d, elements_needed(primes[low])):
        shortened = _with_prime(blocks, split, d, primes[low - 1])
        return shortened if shortened.size > layout.size else layout
    return layout


def _with_prime(blocks: list[Part], split: list[Part], d: int, prime: int) -> PlanePartition:
    """Place the checks, and keep as many data cells as the field has elements for."""
    data, checks = _place_checks(split, d, prime)
    excess = _cells_in(data) + d - 1 - prime
    while data and excess > 0:
        cells = data[-1].cells
        _take(data, _in_proportion(data[-1], excess))
        excess -= cells
    return PlanePartition(blocks, data, checks, prime) if data else PlanePartition(blocks)


def _place_checks(blocks: list[Part], d: int, prime: int) -> tuple[list[Part], list[list[Part]]]:
    """Cut the parts of d - 1 checks from the last blocks; return what is left, and those parts."""
    data, checks = list(blocks), []
    for _ in range(d - 1):
        parts, values = [], prime - 1
        while data and values > 1:
            parts.append(_smallest_part(data[-1], values))
            _take(data, parts[-1])
            values = -(-values // parts[-1].patterns)
        checks.append(parts)
    return data, checks


@lru_cache(maxsize=2**16)
def _smallest_part(block: Part, values: int) -> Part:
    """Return the fewest cells of a block that have `values` patterns, or else all of them."""
    parts = (_in_proportion(block, cells) for cells in range(values.bit_length(), block.cells))
    return next((part for part in parts if part.patterns >= values), block)


def _in_proportion(block: Part, cells: int) -> Part:
    """Return so many cells of a block, with its share of ones, rounded half up."""
    ones = (2 * cells * block.ones + block.cells) // (2 * block.cells)
    return Part(block.block, cells - ones, ones)


def _take(data: list[Part], part: Part) -> None:
    """Remove a part from the last block, and also the rest of it if that has just one pattern."""
    block = data.pop()
    if part.zeros < block.zeros and part.ones < block.ones:
        data.append(Part(block.block, block.zeros - part.zeros, block.ones - part.ones))


def _cells_in(parts: list[Part]) -> int:
    return sum(part.cells for part in parts)


@cache
def _primes() -> list[int]:
    stop = MAX_CELLS * 9 // 8
    multiples = (range(k * k, stop, k) for k in range(2, math.isqrt(stop) + 1))
    return sorted(set(range(2, stop)).difference(*multiples))
