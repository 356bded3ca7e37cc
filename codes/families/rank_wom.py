"""The `rank-wom` family, which fills the ranks from the lowest up, one in each stage.

A stage marks `r` of the cells that are left. The marks form a BCH codeword, and a fixed binary
matrix turns them into the stage's part of the message.
"""

import hashlib
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros
from numpy import uint16, uint64
from numpy.typing import ArrayLike

from rankflash.codes.algebra.cyclic import FAILED
from rankflash.codes.algebra.packed import Packed, as_limbs, count_bits, multiply, pack_flags
from rankflash.codes.decoder import Decoded, decoder
from rankflash.codes.families.bch import Bch, parity_bits
from rankflash.codes.families.inner_code import InnerCode, Product, RewriteCode
from rankflash.codes.families.multilevel.family import Planes
from rankflash.codes.families.multilevel.layout import multilevel_size
from rankflash.codes.parameters import nearest_shapes, regular
from rankflash.codes.readout import positions_in
from rankflash.support.inputs.errors import InputError
from rankflash.support.inputs.keys import CellCount
from rankflash.support.numeric.arrays import Flags, Ints
from rankflash.support.numeric.jit import kernel
from rankflash.support.numeric.lanes import set_bits
from rankflash.support.random.stream import Stream

SLACK_BITS = 12
"""The bits that a stage does not store, so that a write has solutions of the right weight."""
_STRIDE = 32  # limbs that a vectorised loop takes at once
_WALKED_BITS = 16  # at most 2**16 solutions are tried before higher cells are allowed too


def rank_wom_size(n: int, r: int, d: int) -> int:
    """Return the number of messages; 1 if there is no such code."""
    if d > r:
        return 1
    bits = [message_bits(cells, r, d) for cells in range(n, 2 * r, -r)]
    return multilevel_size(2 * r, r, d) << sum(bits) if min(bits, default=1) > 0 else 1


class RankWom(RewriteCode):
    """A rewrite code of Ulam distance `d`: a write nearly always raises the top level by one gap.

    Args:
        n: The cells in a word, up to 16,384.
        r: The cells in each rank; it divides `n`. With three ranks or more it is at least 7.
        d: The Ulam distance between words of different messages; 1 corrects nothing.

    >>> code = RankWom(n=256, r=64, d=3)
    >>> round(code.bits_per_cell, 2), code.corrects
    (1.19, 1)
    """

    strength_key = "d"
    examples = ({"n": 21, "r": 7}, {"n": 6, "r": 3, "d": 1}, {"n": 100, "r": 25, "d": 3})
    cost = 1

    def __init__(self, n: CellCount, r: CellCount, d: CellCount = 1) -> None:
        super().__init__(regular(n, r), size=1, distance=d, corrects=(d - 1) // 2)
        self.size = rank_wom_size(n, r, d)
        if self.size == 1:
            fix = nearest_shapes(n, r, d, lambda *shape: rank_wom_size(*shape) > 1)
            raise InputError(f"r = {r} is too few cells in a rank to store data at d = {d}. {fix}")
        by_field: dict[int, LowestRankCode] = {}
        self._stages = []
        for cells in range(n, 2 * r, -r):
            if cells.bit_length() not in by_field:
                by_field[cells.bit_length()] = LowestRankCode(cells, r, d)
            self._stages.append(by_field[cells.bit_length()])
        self._top = Planes(2 * r, r, d)
        self.inner: Product = Product([*self._stages, self._top])
        # About one stage in 4,000 costs a further gap; the claim leaves room for four times that.
        self.over_cost_share = min(1.0, len(self._stages) / 1000)
        self.write_nanoseconds = len(self._stages) * (r**3 // 100 + 50 * r + n)

    @classmethod
    def rate_with(cls, keys: Mapping[str, Any]) -> float:
        regular(keys["n"], keys["r"])
        return math.log2(rank_wom_size(keys["n"], keys["r"], keys["d"])) / keys["n"]

    def tokens_of_words(self, codewords: ArrayLike, gave_up: Flags) -> Decoded:
        words = np.asarray(codewords)
        tokens, failed, kept = self._read(np.argsort(words, 1, kind="stable").astype(np.int16))
        return tokens, gave_up | failed | (self._ranks(kept, tokens) != words).any(axis=1)

    @decoder(
        "stages", reads="order", nanoseconds=lambda code: code.m * (code.n + code._top.nanoseconds)
    )
    def _stage_by_stage(self, order: Ints) -> Decoded:
        """Correct which cells have the lowest rank, set those aside, and go on upwards."""
        return self._read(order)[:2]

    def words_over(self, tokens: Ints, orders: Ints) -> Ints:
        kept = []
        for stage, span in zip(self._stages, self.inner.token_spans, strict=False):
            marks = stage.write(tokens[:, span].copy().view(np.uint64), orders)
            orders, cells = remove_marked(marks, orders, self.r)
            kept.append(cells)
        return self._ranks(kept, tokens)

    def _read(self, orders: Ints) -> tuple[Ints, Flags, list[Ints]]:
        """Return the tokens, where decoding failed, and the cells that each stage passed on."""
        pieces, gave_up, kept = [], np.zeros(len(orders), np.bool_), []
        for stage in self._stages:
            marks, failed = stage.read(orders)
            pieces.append(stage.messages_of(marks).view(np.int16))
            gave_up |= failed
            orders, cells = remove_marked(marks, orders, self.r)
            kept.append(cells)
        top, failed = self._top.decode(orders)
        return np.hstack([*pieces, top]), gave_up | failed, kept

    def _ranks(self, kept: list[Ints], tokens: Ints) -> Ints:
        """Return the words in which the cells that a stage does not pass on have its rank."""
        ranks = self._top.words_of(tokens[:, self.inner.token_spans[-1]])
        for rank, cells in enumerate(reversed(kept), 2):
            above, ranks = ranks, np.full((len(tokens), (rank + 1) * self.r), rank, np.int16)
            np.put_along_axis(ranks, cells, above, axis=1)
        return ranks


def message_bits(cells: int, r: int, d: int) -> int:
    """Return what a stage with this many cells left stores; it must be 1 or more."""
    return 2 * r - parity_bits(cells, d - 1) - SLACK_BITS


class LowestRankCode(InnerCode):
    """Stores `bits` bits in the choice of `r` out of `cells` cells. A token packs those bits.

    It also serves the later stages, which have fewer cells, while they need the same BCH field.
    """

    def __init__(self, cells: int, r: int, d: int) -> None:
        self.bits, self._r = message_bits(cells, r, d), r
        self.limbs = -(-self.bits // 64)
        self.mask = as_limbs((1 << self.bits) - 1, self.limbs)
        self.size, self.length = 1 << self.bits, 4 * self.limbs
        self._bch, self._mark_limbs = Bch(cells, d - 1), -(-cells // 64)
        # A column lists its message bits, a 1 that sums to the parity of r, and its BCH checks.
        width = -(-(self.bits + 1 + self._bch.parity) // 64)
        self._columns = np.array(
            [
                as_limbs(_message_column(cell, self.bits) | (2 * check + 1) << self.bits, width)
                for cell, check in enumerate(self._bch.remainders_of_bits(0, cells))
            ]
        )
        self._parity_of_r = as_limbs(r % 2 << self.bits, width)

    def token_of(self, message: int) -> Ints:
        return as_limbs(message, self.limbs).view(np.int16)

    def message_of(self, token: Ints) -> int:
        return int.from_bytes(token.tobytes(), "little")

    def draw_tokens(self, stream: Stream, words: int) -> Ints:
        bits = stream.bits(2 * words * self.limbs).view(np.uint64).reshape(words, self.limbs)
        return (bits & self.mask).view(np.int16)

    def write(self, messages: Packed, orders: Ints) -> Packed:
        """Return the marks that store each message, on cells as late in its order as may be."""
        targets = np.tile(self._parity_of_r, (len(messages), 1))
        targets[:, : self.limbs] |= messages
        marks = np.zeros((len(orders), self._mark_limbs), np.uint64)
        if not _write(self._columns, targets, orders, self._r, marks):
            raise RuntimeError("rank-wom found no word for a message. Please report n, r and d.")
        return marks

    def read(self, orders: Ints) -> tuple[Packed, Flags]:
        """Return the corrected marks of each order, and where that failed and they are as read."""
        read = pack_flags(positions_in(orders) >= orders.shape[1] - self._r, self._mark_limbs)
        marks = read.copy()
        failed = (self._bch.correct(marks) == FAILED) | (count_bits(marks) != self._r)
        failed |= (marks & ~as_limbs((1 << orders.shape[1]) - 1, self._mark_limbs)).any(axis=1)
        marks[failed] = read[failed]
        return marks, failed

    def messages_of(self, marks: Packed) -> Packed:
        return multiply(marks, self._columns)[:, : self.limbs] & self.mask


def _message_column(cell: int, bits: int) -> int:
    """Return a column of the message matrix. It is part of the code: never change it."""
    stream = hashlib.shake_256(f"rank-wom {cell}".encode()).digest(bits // 8 + 1)
    return int.from_bytes(stream, "little") & (1 << bits) - 1


@kernel
def _write(columns: Packed, targets: Packed, orders: Ints, r: int, marks: Packed) -> bool:
    """Mark `r` of the 2r lowest cells, or of 4, 16, 64... more; return whether all words could."""
    cells = orders.shape[1]
    for word in range(len(orders)):
        extra = 0
        while True:
            admitted = min(2 * r + extra, cells)
            system = np.zeros((columns.shape[1], -(-admitted // _STRIDE) * _STRIDE), np.uint64)
            for limb in range(len(system)):
                for k in range(admitted):
                    system[limb, k] = columns[uint16(orders[word, uint16(cells - 1 - k)]), limb]
            chosen = np.zeros(admitted, np.bool_)
            if _solve(system, targets[word].copy(), r, chosen):
                break
            if admitted == cells:
                return False
            extra = max(4, 4 * extra)
        for k in range(admitted):
            cell = orders[word, cells - 1 - k]
            marks[word, uint16(cell) >> 6] |= uint64(chosen[k]) << uint64(cell & 63)
    return True


@kernel
def _solve(system: Packed, target: Packed, weight: int, chosen: Flags) -> bool:
    """Choose `weight` columns that sum to `target`, by Gauss-Jordan elimination over GF(2).

    Of several such sets, it takes the first as the free columns run through the Gray code.
    """
    limbs, width = system.shape
    used, hits = np.zeros(limbs, np.uint64), np.empty(width, np.uint64)
    pivot_limb, pivot_bit = np.zeros(width, np.int64), np.zeros(width, np.uint64)
    free, frees = np.empty(width, np.int64), 0
    for column in range(chosen.size):
        limb = 0
        while limb < limbs and not system[limb, column] & ~used[limb]:
            limb += 1
        if limb == limbs:
            free[frees] = column
            frees += 1
            continue
        unused = system[limb, column] & ~used[limb]
        bit = unused & ~unused + uint64(1)
        used[limb] |= bit
        pivot_limb[column], pivot_bit[column] = limb, bit
        system[limb, column] ^= bit
        # Earlier columns are either not hit or no longer needed, so the loops may start early.
        first = uint64(column // _STRIDE * _STRIDE)
        later, target_hit = uint64(width) - first, ~uint64(0) if target[limb] & bit else uint64(0)
        for k in range(later):
            hits[k] = ~uint64(0) if system[limb, first + k] & bit else uint64(0)
        for row in range(limbs):
            added = system[row, column]
            target[row] ^= added & target_hit
            for k in range(later):
                system[row, first + k] ^= added & hits[k]
    for limb in range(limbs):
        if target[limb] & ~used[limb]:
            return False
    taken = 0
    for step in range(1 << min(frees, _WALKED_BITS)):
        if step:
            column = free[trailing_zeros(step)]
            chosen[column] = not chosen[column]
            taken += 2 * chosen[column] - 1
            for limb in range(limbs):
                target[limb] ^= system[limb, column]
        total = taken
        for limb in range(limbs):
            total += set_bits(np.int64(target[limb]))
        if total == weight:
            for column in range(chosen.size):
                chosen[column] |= target[pivot_limb[column]] & pivot_bit[column] != 0
            return True
    return False


@kernel
def remove_marked(marks: Packed, orders: Ints, r: int) -> tuple[Ints, Ints]:
    """Return the orders of the unmarked cells, numbered anew, and the old number of each."""
    words, cells = orders.shape
    # One spare entry takes what is written after the last unmarked cell.
    left = np.empty(words * (cells - r) + 1, np.int16)
    old = np.empty(words * (cells - r) + 1, np.int16)
    new = np.empty(cells, np.int16)
    for word in range(words):
        start = filled = word * (cells - r)
        for cell in range(cells):
            marked = np.int64(marks[word, cell >> 6] >> uint64(cell & 63) & uint64(1))
            old[uint64(filled)], new[cell] = cell, filled - start | -marked
            filled += 1 - marked
        for position in range(cells):
            number = new[uint16(orders[word, position])]
            left[uint64(start)] = number
            start += number >= 0
    return left[:-1].reshape(words, cells - r), old[:-1].reshape(words, cells - r)
