"""How the bits of binary codewords lie in the cells of a word, and how likely a read makes each."""

import weakref
from collections.abc import Callable
from typing import Any, Literal

import numpy as np
from numpy import uint16, uint64
from numpy.typing import NDArray

from rankflash.codes.algebra.packed import Packed, pack_flags
from rankflash.codes.binary.gray_maps import MapChoice, gray_map
from rankflash.codes.readout import Likelihoods
from rankflash.support.inputs.errors import InputError
from rankflash.support.numeric.arrays import Flags, Floats, Ints
from rankflash.support.numeric.jit import inlined, kernel

MAX_BITS = 2**16 - 1
"""The longest codeword: that of a BCH code over GF(2**16)."""

Layout = Literal["cells", "pages"]
"""One codeword takes all the bits of the cells, or each page holds a codeword of its own."""
Rounding = Callable[[Floats], Ints]
"""Turns a table of log-likelihood ratios, [bin, bit], into a decoder's integers."""

_CELL_TYPES = dict(enumerate(map(np.dtype, ("i2", "i4", "i2,i2,i2", "i8")), start=1))
"""For each number of bits in a cell, a dtype that copies all their ratios as one item."""

_rounded_tables: dict[int, dict[Any, Ints]] = {}
"""The rounded ratios of each table of likelihoods, by its `id`, for as long as it exists."""


class Mapping:
    """A Gray map from ranks to bits, and a layout of codewords over `n` cells.

    Every codeword spans all the cells, and cell c holds its bits from `c * width` up. In a batch
    of packed codewords, those of one word are neighbours, the first page's first.

    >>> Mapping(3, 4, "pages").pack(np.array([[0, 2, 3]], np.int16)).tolist()
    [[6], [2]]
    """

    def __init__(
        self, n: int, levels: int, layout: Layout = "cells", choice: MapChoice = "reflected"
    ) -> None:
        if levels > 16 or not (gray := gray_map(levels, choice)):
            raise InputError(f"levels = {levels} is not allowed. Use 2, 4, 8 or 16.")
        self.n, self.levels, self.layout, self.gray = n, levels, layout, gray
        self.width, self.codewords = (gray.pages, 1) if layout == "cells" else (1, gray.pages)
        """The bits that each cell gives to one codeword, and the codewords in a word."""
        self.length, self.limbs = n * self.width, -(-n // 64) * self.width
        """The bits in a codeword, and the limbs that it is packed in."""
        if self.length > MAX_BITS:
            raise InputError(
                f"n = {n} makes a codeword of {self.length:,} bits; the limit is {MAX_BITS:,}. "
                f"Set n to {MAX_BITS // self.width} or less; a matrix must have no more cells."
            )
        shifts = np.arange(self.codewords, dtype=np.uint8)[::-1, None]
        self.labels = gray.labels >> shifts & np.uint8(2**self.width - 1)
        """The `width` bits that a rank stands for, as [codeword of the word, rank]."""
        differing = self.labels[:, :, None] ^ self.labels[:, None]
        self.bit_errors = np.bitwise_count(differing).astype(np.int64)
        """The bits that a misread spoils, as [codeword of the word, stored rank, read rank]."""

    def pack(self, ranks: Ints) -> Packed:
        """Return the codewords that each row of ranks holds."""
        if self.levels == 2:  # each rank is its own label
            return _pack(ranks, 1)
        parts = [_pack(_translate(ranks, labels), self.width) for labels in self.labels]
        return np.hstack(parts).reshape(-1, self.limbs)

    def unpack(self, packed: Packed) -> Ints:
        """Return the ranks that hold the codewords."""
        parts = _unpack(packed, self.n, self.width).reshape(-1, self.codewords, self.n)
        labels: Ints = parts[:, 0]
        for page in range(1, self.codewords):
            labels = labels + labels + parts[:, page]
        if self.levels == 2:
            return labels
        return _translate(labels, self.gray.labels.argsort().astype(np.uint8))

    def bits_of(self, cells: Flags) -> Packed:
        """Return, for each codeword, a mask of the bits that lie in the flagged cells."""
        masks = pack_flags(cells.repeat(self.width, axis=1), self.limbs)
        return masks.repeat(self.codewords, axis=0)

    def by_word(self, values: NDArray[Any]) -> NDArray[Any]:
        """Reshape one value a codeword to [word, codeword], unless a word has just one."""
        return values if self.codewords == 1 else values.reshape(-1, self.codewords)

    def tokens(self, packed: Packed) -> Ints:
        """Return the token of each word: its codewords, end to end."""
        return packed.reshape(-1, self.codewords * self.limbs).view(np.int16)

    def codewords_in(self, tokens: Ints) -> Packed:
        """Return the codewords that `tokens` made these tokens of."""
        return np.ascontiguousarray(tokens).view(np.uint64).reshape(-1, self.limbs)


def bit_ratios(mapping: Mapping, read: Likelihoods, rounding: Rounding) -> Ints:
    """Return ln P(read | 0) / P(read | 1) for every bit, rounded, with a row for each codeword."""
    bins = np.ascontiguousarray(read.bins, np.int16)
    ratios = np.empty((len(bins), mapping.codewords, bins.shape[1] * mapping.width), np.int16)
    for page, labels in enumerate(mapping.labels):
        is_read_alone = mapping.layout == "pages" and read.page_tables
        table = read.page_tables[page] if is_read_alone else read.table
        rounded = _rounded_table(table, labels, mapping.width, rounding)
        cell = _CELL_TYPES[mapping.width]
        _look_up(bins, rounded.view(cell).ravel(), ratios.view(cell), page)
    return ratios.reshape(len(bins) * mapping.codewords, ratios.shape[2])


def _rounded_table(
    table: Floats, labels: NDArray[np.uint8], width: int, rounding: Rounding
) -> Ints:
    if id(table) not in _rounded_tables:
        _rounded_tables[id(table)] = {}
        weakref.finalize(table, _rounded_tables.pop, id(table))
    derived, key = _rounded_tables[id(table)], (labels.tobytes(), rounding)
    if key not in derived:
        # The ranks are equally likely, so a bit's likelihood is the sum over those that have it.
        sums = [
            np.logaddexp.reduce(table.T[labels >> bit & 1 == value], dtype=np.float64)
            for bit, value in np.ndindex(width, 2)
        ]
        derived[key] = rounding(np.subtract(sums[::2], sums[1::2]).T.astype(np.float32, "C"))
    return derived[key]


@kernel
def _look_up(bins: Ints, table: NDArray[Any], ratios: NDArray[Any], page: int) -> None:
    for word in range(len(bins)):
        for cell in range(bins.shape[1]):
            ratios[word, page, cell] = table[uint16(bins[word, cell])]


@inlined
def _low_bits(count: int, lanes: int) -> uint64:
    """Return a mask of the lowest `count` bits of each lane; `lanes` marks where they begin."""
    return ((uint64(1) << uint64(count)) - uint64(1)) * uint64(lanes)


_BYTES, _PAIRS, _FOURS = 0x0101010101010101, 0x0001000100010001, 0x0000000100000001


@kernel
def _pack(labels: Ints, bits: int) -> Packed:
    """Return the bits of each row of labels: from a byte a cell, eight cells at a time."""
    words, n = labels.shape
    cells = np.zeros((words, (n + 63) // 64 * 64), np.uint8)
    for word in range(words):
        for cell in range(n):
            cells[word, cell] = labels[word, cell]
    eights = cells.reshape(-1).view(np.uint64)
    for i in range(eights.size):
        x = eights[i]
        x = (x | x >> uint64(8 - bits)) & _low_bits(2 * bits, _PAIRS)
        x = (x | x >> uint64(16 - 2 * bits)) & _low_bits(4 * bits, _FOURS)
        eights[i] = x | x >> uint64(32 - 4 * bits)
    packed = np.empty((eights.size, bits), np.uint8)
    for byte in range(bits):
        for i in range(eights.size):
            packed[i, byte] = eights[i] >> uint64(8 * byte)
    return packed.reshape(-1).view(np.uint64).reshape(words, (n + 63) // 64 * bits)


@kernel
def _unpack(packed: Packed, n: int, bits: int) -> Ints:
    """Undo `_pack`."""
    words = len(packed)
    source = packed.reshape(-1).view(np.uint8).reshape(-1, bits)
    eights = np.zeros(len(source), np.uint64)
    for byte in range(bits):
        for i in range(eights.size):
            eights[i] |= uint64(source[i, byte]) << uint64(8 * byte)
    for i in range(eights.size):
        x = eights[i]
        x = (x | x << uint64(32 - 4 * bits)) & _low_bits(4 * bits, _FOURS)
        x = (x | x << uint64(16 - 2 * bits)) & _low_bits(2 * bits, _PAIRS)
        eights[i] = (x | x << uint64(8 - bits)) & _low_bits(bits, _BYTES)
    cells = eights.view(np.uint8).reshape(words, (n + 63) // 64 * 64)
    labels = np.empty((words, n), np.int16)
    for word in range(words):
        for cell in range(n):
            labels[word, cell] = cells[word, cell]
    return labels


@kernel
def _translate(ranks: Ints, table: NDArray[np.uint8]) -> Ints:
    """Return `table[ranks]` for up to 16 entries below 16, which fit one limb and so vectorise."""
    entries = uint64(0)
    for rank in range(table.size):
        entries |= uint64(table[rank]) << uint64(4 * rank)
    found = np.empty_like(ranks)
    for word in range(len(ranks)):
        for cell in range(ranks.shape[1]):
            found[word, cell] = entries >> uint64(4 * ranks[word, cell]) & uint64(15)
    return found
