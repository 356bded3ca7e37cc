"""BCH codes, as drives use them on fixed levels, and on rank modulation."""

import bisect
import math
from collections import abc
from functools import cache
from itertools import combinations_with_replacement, islice
from typing import Annotated, Any

import numpy as np
import pydantic

from rankflash.codes.algebra.cyclic import FAILED, Counts, CyclicCode, root_exponents
from rankflash.codes.algebra.field import Field, field
from rankflash.codes.algebra.packed import Packed, count_bits
from rankflash.codes.binary.mapped_code import (
    BinaryCode,
    Cuts,
    MappedCode,
    RankCode,
    ThresholdCode,
    ranks_at_cuts,
)
from rankflash.codes.binary.mapping import Layout, Mapping
from rankflash.codes.decoder import Decoded, decoder
from rankflash.codes.erasures import ErasedReadout
from rankflash.codes.readout import ByThresholds, ThresholdPolicy
from rankflash.support.inputs.errors import InputError
from rankflash.support.inputs.keys import CellCount, PositiveCount
from rankflash.support.numeric.arrays import MAX_CELLS, Ints
from rankflash.support.numeric.sorting import count_ranks
from rankflash.support.random.stream import Stream

MAX_T = 320
MAX_SPLITS = 32
"""How many ways of splitting the gaps the decoder tries on one word."""
MAX_GUESSES = 1024
"""How many choices of the erased cells' ranks it tries on a short word."""
_CELLS_AT_ONCE = 2**16

Strength = Annotated[int, pydantic.Field(ge=0, le=MAX_T)]


def parity_bits(length: int, t: int) -> int:
    """Return how many of `length` bits it takes to correct `t`.

    >>> parity_bits(255, 4)
    32
    """
    return len(root_exponents(_field_for(length), 2 * t + 1, 1))


class Bch(CyclicCode, BinaryCode):
    """The shortened narrow-sense binary BCH code of `length` bits that corrects `t`."""

    def __init__(self, length: int, t: int) -> None:
        super().__init__(_field_for(length), length, 2 * t + 1, 1)

    def correct(self, words: Packed, erased: Packed | None = None) -> Counts:
        """Correct each row in place; beside `erased` bits, 2 * errors + erasures may be up to 2t.

        Set all to 0 or all to 1, at most half of the erased bits are wrong, so one try succeeds.
        """
        if erased is None:
            return super().correct(words)
        read, changed = words.copy(), np.full(len(words), FAILED)
        room = (self.distance - 1 - count_bits(erased)) // 2
        for fill in (np.zeros_like(erased), erased):
            rows = np.flatnonzero((changed == FAILED) & (room >= 0))
            tried = read[rows] & ~erased[rows] | fill[rows]
            is_codeword = self.correct(tried) != FAILED
            errors = count_bits((tried ^ read[rows]) & ~erased[rows])
            found = is_codeword & (errors <= room[rows])
            words[rows[found]], changed[rows[found]] = tried[found], errors[found]
        return changed


def _field_for(length: int) -> Field:
    return field(2 ** max(2, length.bit_length()))


class BchCells(MappedCode):
    """A threshold code or a rank code whose binary code is BCH."""

    strength_key = "t"
    binary: Bch

    def __init__(self, n: CellCount, levels: int, t: Strength, layout: Layout = "cells") -> None:
        self.t, mapping = t, self.mapping_for(n, levels, layout)
        if self._size_at(mapping, t) == 1:
            most = bisect.bisect(range(t), False, key=lambda k: self._size_at(mapping, k) == 1) - 1
            fix = f"Set t to {most} or less, or raise n." if most >= 0 else "Raise n."
            raise InputError(f"t = {t} leaves too few of the n = {n} cells for data. {fix}")
        super().__init__(Bch(mapping.length, t), mapping)

    @classmethod
    def strengths(cls, keys: abc.Mapping[str, Any]) -> range:
        return range(MAX_T + 1)

    @classmethod
    def rate_with(cls, keys: abc.Mapping[str, Any]) -> float:
        mapping = cls.mapping_for(keys["n"], keys["levels"], keys.get("layout", "cells"))
        return math.log2(cls._size_at(mapping, keys["t"])) / mapping.n

    @classmethod
    def _size_at(cls, mapping: Mapping, t: int) -> int:
        return cls.size_with(mapping, parity_bits(mapping.length, t))


class MlcBch(BchCells, ThresholdCode):
    """Gray-coded cells read with thresholds, under a BCH code that corrects `t` bits.

    Args:
        n: The cells in a word.
        levels: The levels of a cell: 2, 4, 8 or 16.
        t: The bits corrected in each codeword.
        thresholds: Whether the read voltages follow the levels as they age, or stay fixed.
        layout: "cells" for one codeword over all bits, or "pages" for one in each page.

    >>> MlcBch(n=255, levels=2, t=4).size == 2**223
    True
    """

    examples = (
        {"n": 7, "levels": 2, "t": 1},
        {"n": 7, "levels": 4, "t": 2, "thresholds": "fixed"},
        {"n": 5, "levels": 8, "t": 2},
        {"n": 2, "levels": 16, "t": 0},
        {"n": 7, "levels": 4, "t": 1, "layout": "pages"},
    )

    def __init__(
        self,
        n: PositiveCount,
        levels: int,
        t: Strength,
        thresholds: ThresholdPolicy = "tracking",
        layout: Layout = "cells",
    ) -> None:
        super().__init__(n, levels, t, layout)
        self.rank_rule = ByThresholds(levels, thresholds)

    def _beside_erasures(self, readout: ErasedReadout) -> Decoded:
        return self._decode(readout.ranks, self.mapping.bits_of(readout.erased.flags))

    @decoder("bch", "thresholds", bit_radius=lambda code: code.t, with_losses=_beside_erasures)
    def _bounded_distance(self, ranks: Ints) -> Decoded:
        """Return the codeword within `t` bits, if there is one."""
        return self._decode(ranks, None)

    def _decode(self, ranks: Ints, erased: Packed | None) -> Decoded:
        failed = self.binary.correct(packed := self.mapping.pack(ranks), erased) == FAILED
        return self.mapping.tokens(packed), self.mapping.by_word(failed)


class RankBch(BchCells, RankCode):
    """A multipermutation of the data cells, with BCH parity cells ranked against them.

    Args:
        n: The cells in a word, parity included.
        levels: The ranks: 2, 4, 8 or 16.
        t: The bits corrected.
        layout: Always "cells".

    >>> RankBch(n=15, levels=2, t=1).size  # 11 data cells, in ranks of 6 and 5
    462
    """

    examples = (
        {"n": 7, "levels": 2, "t": 1},
        {"n": 12, "levels": 4, "t": 2},
        {"n": 11, "levels": 8, "t": 1},
        {"n": 4, "levels": 4, "t": 0},
    )

    def _beside_erasures(self, readout: ErasedReadout) -> Decoded:
        """Guess the ranks of the erased data cells, which move the gaps, until a guess decodes."""
        order, flags = readout.survivors_first, readout.erased.flags
        bits, lost = self.mapping.bits_of(flags), flags[:, self._parity_cells :].sum(axis=1)
        data, openers = self._data_rank_at.size, self._openers
        # Entry k is the position of the k-th surviving data cell, from 1; the ends lie outside.
        places = np.insert(self._data_places(order, np.arange(data)), 0, -1, axis=1)
        places = np.minimum(places, (~flags).sum(axis=1, keepdims=True))

        def decode(rows: Counts, lost_above: Counts) -> Decoded:
            above = (openers - lost_above).clip(0, data - lost[rows, None])
            first, last = places[rows[:, None], above] + 1, places[rows[:, None], above + 1]
            return self._split_and_correct(order[rows], first, last, bits[rows])

        evenly = (np.outer(lost, openers) + data // 2) // data
        tokens, failed = decode(np.arange(len(order)), evenly)
        is_hopeful = (lost > 0) & (count_bits(bits & ~self._spare) <= 2 * self.t)
        for count in set(lost[is_hopeful].tolist()):
            left = _guesses(count, self.m, min(MAX_GUESSES, 16 * MAX_CELLS // self.n))
            is_due = is_hopeful & (lost == count)
            while left.size and (rows := np.flatnonzero(failed & is_due)).size:
                guesses, left = np.split(left, [max(1, _CELLS_AT_ONCE // (rows.size * self.n))])
                # In reverse, so that the first guess that decodes is the last to be assigned.
                owners, guesses = rows.repeat(len(guesses)), np.tile(guesses[::-1], (rows.size, 1))
                found, missed = decode(owners, guesses)
                tokens[owners[~missed]], failed[owners[~missed]] = found[~missed], False
        return tokens, failed

    @decoder("bch", reads="order", with_losses=_beside_erasures)
    def _fewest_corrections(self, order: Ints) -> Decoded:
        """Split each gap in half and correct; try other splits where one might do better."""
        return self._split_and_correct(order, *self._gaps(order), None)

    def _split_and_correct(
        self, order: Ints, first: Cuts, last: Cuts, erased: Packed | None
    ) -> Decoded:
        def correct(rows: Counts | slice, cuts: Cuts) -> tuple[Packed, Counts]:
            packed = self.mapping.pack(ranks_at_cuts(order[rows], cuts)) & ~self._spare
            lost = None if erased is None else erased[rows] & ~self._spare
            changed = self.binary.correct(packed, lost)
            mended = np.flatnonzero(changed > 0 if lost is None else changed != FAILED)
            changed[mended[self._malformed(packed[mended])]] = FAILED
            return packed, changed

        packed, changed = correct(slice(None), (first + last) // 2)
        # Splits differ in a bit for each cell in a gap, so here no other codeword can be as close.
        in_gaps = (last - first).sum(axis=1)
        unknown = in_gaps if erased is None else in_gaps + count_bits(erased)
        settled = (changed != FAILED) & (2 * changed + unknown <= 2 * self.t)
        if (rows := np.flatnonzero(~settled & (in_gaps > 0))).size:
            owners, cuts = self._splits(order[rows], first[rows], last[rows])
            tried, changes = correct(rows[owners], cuts)
            by_merit = np.lexsort((changes, changes == FAILED, owners))
            best = by_merit[np.searchsorted(owners[by_merit], np.arange(rows.size))]
            packed[rows], changed[rows] = tried[best], changes[best]
        return self.mapping.tokens(packed), changed == FAILED

    def _splits(self, order: Ints, first: Cuts, last: Cuts) -> tuple[Counts, Cuts]:
        """Return the word and the cuts of each split to try, with a word's halves first."""
        choices = last - first + 1
        totals = choices.cumprod(axis=1, dtype=np.float64)
        owners, numbers = np.nonzero(np.arange(MAX_SPLITS) < totals[:, -1:])
        digits = numbers[:, None] // (totals / choices).clip(max=MAX_SPLITS).astype(int)[owners]
        cuts = first[owners] + ((last - first)[owners] // 2 + digits) % choices[owners]
        # Where there are too many to try, the split that the data cells imply must be among them:
        # it is right whenever they are.
        crowded = np.flatnonzero(totals[:, -1] > MAX_SPLITS)
        data = ranks_at_cuts(order[crowded], first[crowded])[:, self._parity_cells :]
        implied = count_ranks(self.mapping.unpack(self._with_parity(data)), self.m).cumsum(axis=1)
        implied = implied[:, :-1].clip(first[crowded], last[crowded])
        return np.append(owners, crowded), np.vstack([cuts, implied])


@cache
def _guesses(lost: int, m: int, most: int) -> Counts:
    """Return ways to rank `lost` cells, as the number of them above each boundary.

    They are drawn at random, so the likely ones come early. Up to `most` ways are all included.
    """
    drawn = np.sort(Stream("erased ranks").generator.integers(m, size=(most, lost))).tolist()
    every = islice(combinations_with_replacement(range(m), lost), most)
    ranks = np.array(list(dict.fromkeys([*map(tuple, drawn), *every]))[:most])
    return np.asarray((ranks[:, :, None] <= np.arange(m - 1)).sum(axis=1))
