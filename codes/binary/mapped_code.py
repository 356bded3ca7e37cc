"""What a binary code provides, and the two adapters that store it in cells."""

import copy
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rankflash.codes.algebra.packed import Packed, count_bits, mask_of, pack_flags, unpack_flags
from rankflash.codes.binary.gray_maps import MapChoice
from rankflash.codes.binary.mapping import MAX_BITS, Layout, Mapping, Rounding, bit_ratios
from rankflash.codes.code import Code
from rankflash.codes.decoder import Decoded
from rankflash.codes.readout import ByThresholds, Likelihoods, Readout, positions_in
from rankflash.codes.representations import Word, count_words, index_of, sorted_ranks, word_at
from rankflash.support.inputs.errors import InputError
from rankflash.support.numeric.arrays import Flags, Floats, Ints
from rankflash.support.numeric.jit import kernel
from rankflash.support.numeric.sorting import count_ranks
from rankflash.support.random.stream import Stream

Cuts = NDArray[np.int64]
"""For each word, the positions of its order at which ranks 1, 2 and so on begin."""


class BinaryCode:
    """A systematic binary code of `length` bits, of which `parity` follow from the others.

    A batch has one codeword in each row, packed with bit 0 lowest. A row may have more limbs than
    it needs; its bits from `length` up are zero.
    """

    length: int
    parity: int
    distance = 1
    """A lower bound on the bits in which two codewords differ."""

    def encode(self, words: Packed) -> None:
        """Set each row's parity bits, whatever they held, to suit its data bits."""
        raise NotImplementedError

    @cached_property
    def data_positions(self) -> NDArray[np.int64]:
        """Where the data bits lie, rising. Unless a code says otherwise, they follow the parity."""
        return np.arange(self.parity, self.length)

    def with_parity_first(self) -> "BinaryCode":
        """Return this code with its bits so arranged that the data follow the parity."""
        return self


class MappedCode(Code):
    """Cells whose bits, under `mapping`, form codewords of `binary`. A token packs those bits."""

    def __init__(self, binary: BinaryCode, mapping: Mapping) -> None:
        # One cell accounts for at most `width` of the bits in which two codewords differ.
        distance = -(-binary.distance // mapping.width)
        size = self.size_with(mapping, binary.parity)
        super().__init__(
            n=mapping.n, m=mapping.levels, size=size, metric="hamming", distance=distance
        )
        self.binary, self.mapping = binary, mapping
        self.codewords_per_word = mapping.codewords

    @classmethod
    def mapping_for(cls, n: int, levels: int, layout: Layout) -> Mapping:
        """Return the mapping of these keys, or raise if this kind of code cannot have it."""
        return Mapping(n, levels, layout)

    @staticmethod
    def size_with(mapping: Mapping, parity: int) -> int:
        """Return the number of messages beside `parity` bits a codeword; 1 if there is no room."""
        raise NotImplementedError

    def with_gray_map(self, name: MapChoice) -> "MappedCode":
        mapping = Mapping(self.n, self.m, self.mapping.layout, name)
        if mapping.gray == self.mapping.gray:
            return self
        remapped = copy.copy(self)
        remapped.mapping = mapping
        return remapped

    def codeword(self, message: int) -> Word:
        packed = self.mapping.codewords_in(self.token_of(message))
        return self.mapping.unpack(packed)[0].astype(np.int64)

    def tokens_of_words(self, codewords: ArrayLike, gave_up: Flags) -> Decoded:
        words = np.clip(codewords, 0, self.m - 1).astype(np.int16, order="C")
        given, gave_up = self.mapping.pack(words), gave_up | (words != codewords).any(axis=1)
        packed = given.copy()
        self.binary.encode(packed)
        invalid = self.mapping.by_word((packed != given).any(axis=1) | self._malformed(packed))
        return self.mapping.tokens(packed), (invalid.T | gave_up.T).T

    def _bit_ratios(self, read: Likelihoods, rounding: Rounding) -> Ints:
        """Return the log-likelihood ratio of every bit, with a row for each codeword."""
        return bit_ratios(self.mapping, read, rounding)

    def _malformed(self, packed: Packed) -> Flags:
        """Return which codewords of the binary code store no message."""
        return np.zeros(len(packed), np.bool_)


class ThresholdCode(MappedCode):
    """A binary code on cells with fixed levels, which are read against thresholds.

    The bits of a message, from the lowest, are the data bits of each codeword in turn.
    """

    max_cells = MAX_BITS

    def __init__(self, binary: BinaryCode, mapping: Mapping) -> None:
        super().__init__(binary, mapping)
        self.rank_rule = ByThresholds(mapping.levels, "tracking")
        self._data_mask = mask_of(binary.data_positions, mapping.limbs)

    @staticmethod
    def size_with(mapping: Mapping, parity: int) -> int:
        return 1 << max(0, mapping.length - parity) * mapping.codewords

    def token_of(self, message: int) -> Ints:
        count = self.size.bit_length() - 1
        octets = np.frombuffer(message.to_bytes(count // 8 + 1, "little"), np.uint8)
        data = np.unpackbits(octets, count=count, bitorder="little")
        bits = np.zeros((self.mapping.codewords, self.mapping.length), np.uint8)
        bits[:, self.binary.data_positions] = data.reshape(len(bits), -1)
        packed = pack_flags(bits, self.mapping.limbs)
        self.binary.encode(packed)
        return self.mapping.tokens(packed)[0]

    def message_of(self, token: Ints) -> int:
        data = unpack_flags(self.mapping.codewords_in(token))[:, self.binary.data_positions]
        return int.from_bytes(np.packbits(data, bitorder="little").tobytes(), "little")

    def draw(self, stream: Stream, words: int, state: Floats | None = None) -> tuple[Ints, Ints]:
        rows, limbs, length = words * self.mapping.codewords, self.mapping.limbs, self.binary.length
        packed = stream.bits(2 * rows * limbs).view(np.uint64).reshape(rows, limbs)
        for limb in range(length // 64, limbs):
            packed[:, limb] &= np.uint64((1 << max(0, length - 64 * limb)) - 1)
        self.binary.encode(packed)
        return self.mapping.unpack(packed), self.mapping.tokens(packed)

    def wrong_data_bits(self, decoded: Ints, tokens: Ints) -> NDArray[np.int64]:
        wrong = self.mapping.codewords_in(decoded ^ tokens) & self._data_mask
        return self.mapping.by_word(count_bits(wrong))


class RankCode(MappedCode):
    """A multipermutation of the data cells, after parity cells that are ranked against them.

    The data cells fix each boundary between ranks only to within a gap: after the last data cell
    of one rank, before the first of the next. A parity cell in a gap may belong to either.
    """

    def __init__(self, binary: BinaryCode, mapping: Mapping) -> None:
        super().__init__(binary.with_parity_first(), mapping)
        self.distance = max(self.distance, 2)  # no data cell changes alone
        self._data_counts = _data_counts(mapping, binary.parity)
        self._data_rank_at = sorted_ranks(self._data_counts)
        self._parity_cells = mapping.n - self._data_rank_at.size
        self._openers = np.cumsum(self._data_counts[:-1])  # data cells above each boundary
        self.rank_rule = self._halving_the_gaps
        # Parity may stop short of filling its last cell; the spare bits are zero.
        spare = range(binary.parity, self._parity_cells * mapping.width)
        self._spare = mask_of(spare, mapping.limbs)

    @property
    def last_cells_by_rank(self) -> list[int]:
        return self._data_counts

    @classmethod
    def mapping_for(cls, n: int, levels: int, layout: Layout) -> Mapping:
        if layout != "cells":
            raise InputError(
                f"layout = {layout!r} is for threshold codes: the ranks of a word are read "
                "together, so its pages cannot be read apart. Remove layout."
            )
        if n > cls.max_cells:
            raise InputError(f"n = {n} is too long. A rank code has up to {cls.max_cells} cells.")
        return super().mapping_for(n, levels, layout)

    @staticmethod
    def size_with(mapping: Mapping, parity: int) -> int:
        counts = _data_counts(mapping, parity)
        return count_words(counts) if min(counts) > 0 else 1

    def token_of(self, message: int) -> Ints:
        return self.mapping.tokens(self._with_parity(word_at(message, self._data_counts)[None]))[0]

    def message_of(self, token: Ints) -> int:
        ranks = self.mapping.unpack(self.mapping.codewords_in(token))
        return index_of(ranks[0, self._parity_cells :])

    def draw(self, stream: Stream, words: int, state: Floats | None = None) -> tuple[Ints, Ints]:
        packed = self._with_parity(stream.shuffled(self._data_rank_at, words))
        return self.mapping.unpack(packed), self.mapping.tokens(packed)

    def _bit_ratios(self, read: Likelihoods, rounding: Rounding) -> Ints:
        """Judge each cell by its place among the data cells, whose ranks have known sizes.

        Positions in the whole order shift with the parity cells' ranks, which would act as noise.
        A parity cell takes the mean of the data cells around it, so one in a gap is an erasure.
        """
        if not read.is_by_position:
            return super()._bit_ratios(read, rounding)
        counts = self._data_counts
        shares = [rank + (np.arange(size) + 0.5) / size for rank, size in enumerate(counts)]
        positions = (np.concatenate(shares) * self.n / self.m).astype(np.int64)
        orders = positions_in(read.bins)  # each is the inverse of the other
        above, below = _among_data_cells(orders, positions)
        ratios = super()._bit_ratios(replace(read, bins=above), rounding)
        others = super()._bit_ratios(replace(read, bins=below), rounding)
        ratios[:, : others.shape[1]] = (ratios[:, : others.shape[1]] + others) // 2
        return ratios

    def _data_places(self, orders: Ints, numbers: NDArray[np.int64]) -> Cuts:
        """Return where in each order the data cells lie that have `numbers` of them above."""
        places = np.flatnonzero(orders >= self._parity_cells).reshape(-1, self._data_rank_at.size)
        return places.take(numbers, axis=1) % self.n

    def _gaps(self, orders: Ints) -> tuple[Cuts, Cuts]:
        """Return the first and last cuts that give the data cells their multiplicities."""
        places = self._data_places(orders, np.append(self._openers - 1, self._openers))
        return places[:, : self.m - 1] + 1, places[:, self.m - 1 :]

    def _halving_the_gaps(self, readout: Readout) -> Ints:
        first, last = self._gaps(readout.order)
        return ranks_at_cuts(readout.order, (first + last) // 2)

    def _malformed(self, packed: Packed) -> Flags:
        data = np.ascontiguousarray(self.mapping.unpack(packed)[:, self._parity_cells :])
        unbalanced = (count_ranks(data, self.m) != self._data_counts).any(axis=1)
        return unbalanced | (packed & self._spare).any(axis=1)

    def _with_parity(self, data: NDArray[np.integer]) -> Packed:
        """Return the binary codewords whose data cells have these ranks."""
        ranks = np.zeros((len(data), self.n), np.int16)
        ranks[:, self._parity_cells :] = data
        packed = self.mapping.pack(ranks)
        self.binary.encode(packed)
        return packed


def _data_counts(mapping: Mapping, parity: int) -> list[int]:
    """Share the cells that parity leaves among the ranks, as evenly as they go."""
    each, extra = divmod((mapping.length - parity) // mapping.width, mapping.levels)
    return [each + (rank < extra) for rank in range(mapping.levels)]


@kernel
def ranks_at_cuts(orders: Ints, cuts: Cuts) -> Ints:
    """Return each cell's rank, where each order is divided at its cuts."""
    ranks = np.zeros_like(orders)
    for word in range(len(orders)):
        stop = orders.shape[1]
        for rank in range(cuts.shape[1], 0, -1):
            for position in range(cuts[word, rank - 1], stop):
                ranks[word, np.uint16(orders[word, np.uint16(position)])] = rank
            stop = cuts[word, rank - 1]
    return ranks


@kernel
def _among_data_cells(orders: Ints, positions: NDArray[np.int64]) -> tuple[Ints, Ints]:
    """Return the positions that cells would have if the data cells lay at `positions`.

    A parity cell has two: those of the data cells above it and below it.
    """
    words, n = orders.shape
    parity_cells, last = n - positions.size, positions.size - 1
    above, below = np.empty((words, n), np.int16), np.empty((words, parity_cells), np.int16)
    for word in range(words):
        seen = 0
        for cell in orders[word]:
            seen += cell >= parity_cells
            above[word, cell] = positions[max(seen - 1, 0)]
            if cell < parity_cells:
                below[word, cell] = positions[min(seen, last)]
    return above, below
