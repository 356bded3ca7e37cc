"""The `multilevel` family: words built, numbered and decoded one plane at a time.

A plane's listing has the cells block by block, and within a block by cell number. The first listing
is just the cells; the last, after every split, is the cells rank by rank.
"""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy import int16, uint64
from numpy.typing import NDArray

from rankflash.codes.algebra.cyclic import FAILED
from rankflash.codes.decoder import Decoded, decoder, same_guarantee
from rankflash.codes.families.inner_code import (
    Multipermutations,
    OuterCode,
    Product,
    inner_nanoseconds,
)
from rankflash.codes.families.multilevel.chase import Chase
from rankflash.codes.families.multilevel.checks import Checks
from rankflash.codes.families.multilevel.layout import (
    Part,
    PlanePartition,
    multilevel_size,
    plane_layouts,
)
from rankflash.codes.parameters import nearest_shapes, regular
from rankflash.codes.readout import positions_in
from rankflash.codes.representations import sorted_ranks
from rankflash.support.inputs.errors import InputError
from rankflash.support.inputs.keys import CellCount
from rankflash.support.numeric.arrays import Flags, Ints
from rankflash.support.numeric.jit import kernel

PartTable = NDArray[np.uint64]
"""A row for each part, with the columns below."""
_FIRST_BIT, _CELLS, _ZEROS = range(3)
_PLACE, _ZEROS_GO_TO, _ONES_GO_TO = range(3, 6)  # in this plane's listing, and in the next
_CUT = 6  # the position of an order at which its block's ones begin, if nothing has moved


class Planes(Product):
    """The words of a multilevel code; just one, if no plane has room for data."""

    def __init__(self, n: int, r: int, d: int) -> None:
        self.planes = [Plane(layout, r) for layout in plane_layouts(n, r, d)]
        super().__init__(self.planes)
        self.nanoseconds = len(self.planes) * (n * (d + 5) // 2 + 10 * d * d)
        self._rank_at = sorted_ranks((r,) * (n // r))

    def words_of(self, tokens: Ints) -> Ints:
        ranks = np.tile(self._rank_at, (len(tokens), 1))
        for plane, span in zip(self.planes[::-1], self.token_spans[::-1], strict=True):
            ranks = _relist(plane.table, plane.words_of(tokens[:, span]), ranks, False)
        return ranks

    def decode(self, orders: Ints, chase: bool = False) -> Decoded:
        positions, tokens, gave_up = positions_in(orders), [], np.zeros(len(orders), np.bool_)
        for plane in self.planes:
            bits, failed = plane.decode(positions, chase, gave_up)
            gave_up |= failed
            tokens.append(bits[:, : plane.length])
            if plane is not self.planes[-1]:
                positions = _relist(plane.table, bits, positions, True)
        return np.hstack(tokens), gave_up


class Plane(Multipermutations):
    """One bit for each cell: 0 for the upper half of its block's ranks, and 1 for the lower.

    A row of bits lists the data parts, which are the token, each check's parts, and fixed parts.
    """

    def __init__(self, layout: PlanePartition, r: int) -> None:
        data = sorted(layout.data, key=lambda part: part.shape)
        super().__init__([part.shape for part in data])
        used = [*data, *(part for check in layout.checks for part in check)]
        self._parts = [*used, *_fixed_parts(layout, used)]
        self.table = _part_table(self._parts, layout, r)
        self._checks = Checks(layout, data)
        self._blank = np.concatenate([sorted_ranks(part.shape) for part in self._parts])
        runs = [np.arange(place, place + cells) for cells, place in self.table[:, [_CELLS, _PLACE]]]
        self._places = np.concatenate(runs).astype(np.intp)  # of each bit, in the listing

    def words_of(self, tokens: Ints) -> Ints:
        bits = np.tile(self._blank, (len(tokens), 1))
        bits[:, : self.length] = tokens
        self._checks.write(bits)
        return bits

    def decode(self, positions: Ints, chase: bool, is_lost: Flags) -> tuple[Ints, Flags]:
        """Return the bits, given each listed cell's position in the order, and where it failed."""
        bits = _read(self.table, positions)
        if chase and self._checks.count:
            return bits, self._chase.correct(bits, positions, self._places, is_lost)
        return bits, self._checks.correct(bits) == FAILED

    @cached_property
    def _chase(self) -> Chase:
        return Chase(self._checks, self._parts)


def _fixed_parts(layout: PlanePartition, used: list[Part]) -> Iterator[Part]:
    """Yield the cells that hold neither data nor checks, as parts that always read the same."""
    left = {block.block: [block.zeros, block.ones] for block in layout.blocks}
    for part in used:
        left[part.block][0] -= part.zeros
        left[part.block][1] -= part.ones
    for block, (zeros, ones) in left.items():
        yield from (part for part in (Part(block, zeros, 0), Part(block, 0, ones)) if part.cells)


def _part_table(parts: list[Part], layout: PlanePartition, r: int) -> PartTable:
    cuts = {block.block: block.block * r + block.zeros for block in layout.blocks}
    zeros: Counter[int] = Counter()
    ones: Counter[int] = Counter()
    rows, first = [], 0
    for part in parts:
        block, start = part.block, part.block * r
        onwards = start + zeros[block], cuts[block] + ones[block]
        place = start + zeros[block] + ones[block]
        rows.append((first, part.cells, part.zeros, place, *onwards, cuts[block]))
        first += part.cells
        zeros[block] += part.zeros
        ones[block] += part.ones
    return np.array(rows, np.uint64)


@kernel
def _read(parts: PartTable, positions: Ints) -> Ints:
    """Return the bits as read: in each part, the cells that come first in the order are zeros."""
    bits = np.empty_like(positions)
    for part in range(len(parts)):
        first, cells, place = parts[part, _FIRST_BIT], parts[part, _CELLS], parts[part, _PLACE]
        wanted = np.int64(cells - parts[part, _ZEROS])
        for word in range(len(bits)):
            # The cut is seldom far from its usual position, so gallop from there, and then bisect.
            cut, stride = np.int64(parts[part, _CUT]), 1
            low, high = np.int64(-1), np.int64(bits.shape[1] + 1)
            while True:
                ones, threshold = int16(0), int16(cut)
                for i in range(cells):
                    bit = int16(positions[word, place + i] >= threshold)
                    bits[word, first + i], ones = bit, int16(ones + bit)
                if ones == wanted:
                    break
                low, high = (cut, high) if ones > wanted else (low, cut)
                cut, stride = cut + (ones - wanted) * stride, 2 * stride
                cut = cut if low < cut < high else (low + high) // 2
    return bits


@kernel
def _relist(parts: PartTable, bits: Ints, values: Ints, forwards: bool) -> Ints:
    """Move the cells' values from this plane's listing to the next one's, or back.

    A cell's bit says to which half of its block it goes.
    """
    moved = np.empty_like(values)
    for part in range(len(parts)):
        first, cells, place = parts[part, _FIRST_BIT], parts[part, _CELLS], parts[part, _PLACE]
        for word in range(len(bits)):
            zero, one = parts[part, _ZEROS_GO_TO], parts[part, _ONES_GO_TO]
            for i in range(cells):
                bit = uint64(bits[word, first + i])
                if forwards:
                    moved[word, one if bit else zero] = values[word, place + i]
                else:
                    moved[word, place + i] = values[word, one if bit else zero]
                zero, one = zero + (bit ^ uint64(1)), one + bit
    return moved


class Multilevel(OuterCode):
    """A high-rate code of Ulam distance `d`: each halving of the ranks has its own checks.

    Args:
        n: The cells in a word, up to 16,384.
        r: The cells in each rank; it divides `n`.
        d: The Ulam distance. Both decoders correct (d - 1) // 2 translocations.

    >>> code = Multilevel(n=512, r=64, d=5)
    >>> round(code.bits_per_cell, 2), code.corrects
    (2.66, 2)
    """

    inner: Planes
    strength_key = "d"
    examples = (
        {"n": 8, "r": 4, "d": 2},
        {"n": 12, "r": 1, "d": 3},
        {"n": 21, "r": 3, "d": 1},
        {"n": 60, "r": 12, "d": 5},
    )

    def __init__(self, n: CellCount, r: CellCount, d: CellCount) -> None:
        super().__init__(regular(n, r), size=1, distance=d, corrects=(d - 1) // 2)
        self.inner = Planes(n, r, d)
        self.size = self.inner.size
        if self.size == 1:
            fix = nearest_shapes(n, r, d, lambda *shape: multilevel_size(*shape) > 1)
            raise InputError(f"d = {d} leaves none of the n = {n} cells for data. {fix}")

    @classmethod
    def rate_with(cls, keys: Mapping[str, Any]) -> float:
        regular(keys["n"], keys["r"])
        return math.log2(multilevel_size(keys["n"], keys["r"], keys["d"])) / keys["n"]

    @decoder("planes", reads="order", nanoseconds=inner_nanoseconds)
    def _plane_by_plane(self, order: Ints) -> Decoded:
        """Correct up to (d - 1) // 2 swaps in each plane, from the first plane to the last."""
        return self.inner.decode(order)

    @decoder(
        "chase",
        reads="order",
        corrects=same_guarantee,
        nanoseconds=lambda code: 10 * code.inner.nanoseconds,
    )
    def _chase(self, order: Ints) -> Decoded:
        """Also try flipping the cells nearest to each cut, and take the codeword that fits best."""
        return self.inner.decode(order, chase=True)
