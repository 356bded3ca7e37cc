"""The adapter that makes a binary code a rank code."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from rankflash.codes.algebra.packed import Packed, mask_of
from rankflash.codes.binary.mapped_code import BinaryCode, MappedCode
from rankflash.codes.binary.mapping import Layout, Mapping, Rounding
from rankflash.codes.enumeration import count_words, index_of, word_at
from rankflash.codes.readout import Likelihoods, Readout, positions_in
from rankflash.codes.representations import sorted_ranks
from rankflash.support.inputs.errors import InputError
from rankflash.support.numeric.arrays import Flags, Floats, Ints
from rankflash.support.numeric.jit import kernel
from rankflash.support.numeric.sorting import count_ranks
from rankflash.support.random.stream import Stream

Cuts = NDArray[np.int64]
"""For each word, the positions of its order at which ranks 1, 2 and so on begin."""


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
            raise InputError(
                f"a rank code has at most {cls.max_cells} cells, and this one needs n = {n}. "
                "Use a shorter code."
            )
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
