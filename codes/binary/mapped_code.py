"""What a binary code provides, and the adapters that store it in cells. `RankCode` is another."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rankflash.codes.algebra.packed import Packed, count_bits, mask_of, pack_flags, unpack_flags
from rankflash.codes.binary.mapping import MAX_BITS, Layout, Mapping, Rounding, bit_ratios
from rankflash.codes.code import Code
from rankflash.codes.decoder import Decoded
from rankflash.codes.readout import ByThresholds, Likelihoods
from rankflash.codes.representations import Word
from rankflash.support.numeric.arrays import Flags, Floats, Ints
from rankflash.support.random.stream import Stream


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

    def with_gray_map(self, name: str | Sequence[Sequence[int]]) -> "MappedCode":
        choice: Any = name if isinstance(name, str) else tuple(map(tuple, name))
        mapping = replace(self.mapping, gray_choice=choice)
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
