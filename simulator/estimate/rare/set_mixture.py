"""Importance sampling on the trapping sets of an LDPC code.

A trial picks a listed set, and draws its bits from p * exp(-s * llr), which makes them wrong. Sets
overlap, so a failure is weighted by p over the mixture of all the sets and all values of s.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from rankflash.channels.distributions import Doubles
from rankflash.codes.algebra.packed import unpack_flags
from rankflash.codes.binary.ldpc.code import Ldpc
from rankflash.codes.binary.ldpc.trapping import (
    Orbits,
    Sets,
    circulant_of,
    cyclic_form,
    listed_orbits,
    shifts_of,
)
from rankflash.codes.binary.mapped_code import MappedCode
from rankflash.simulator.counts.read_words import Counts
from rankflash.simulator.estimate.rare.conditions import (
    SUREST_NATS,
    Conditions,
    LevelTable,
    Words,
    draw_level,
)
from rankflash.simulator.estimate.rare.sampler import pick, pick_evenly, take
from rankflash.support.numeric.arrays import Flags, Ints
from rankflash.support.numeric.jit import kernel
from rankflash.support.random.stream import Stream

EXPONENTS = np.array([0.55, 0.9])
"""The values of s. At 1/2 a bit is as often wrong as right, and at 1 as wrong as it was right."""
MOST_WORK, WORK_PER_BIT = 2**22, 2**9
"""The bits in all the sets of the mixture, in all and for each bit of a codeword."""
MOST_ODD_CHECKS = 1.5
"""For each bit. Sets with more hardly trap."""
ODD_CHECKS_PER_BIT = 0.3
"""Sets join the mixture in the order of b plus this many times a, as a guess at their danger."""
BATCH_TRIALS = 32
"""These share a message and a condition, so that the mixture is normalised once for them."""
TYPICAL_BITS = 6
_LOOP_WORK = 16
_SMALL_SET = 40
_LARGEST_RATIO = 1e300


class Failures(NamedTuple):
    """The trials that failed. Each has a row."""

    classes: Counts
    """Of its wordline."""
    factors: Doubles
    """What multiplies its weight: 1, unless two bits of its set share a cell."""
    ratios: Doubles
    """What each kind of set, at each s, adds to the mixture's density over the real one."""


class SetMixture:
    """Samples a mixture over the sets of up to `largest` bits that a listing finds within `limit`.

    `chances` has a row for each of its `kinds` of set, and a column for each s.
    """

    def __init__(self, conditions: Conditions, largest: int, limit: int) -> None:
        code = conditions.code
        assert isinstance(code, MappedCode) and isinstance(code.binary, Ldpc)
        self._conditions, self._mapping, self._binary = conditions, code.mapping, code.binary
        checks, places = cyclic_form(code.binary.checks)
        self._size, stored = circulant_of(checks), code.binary.stored
        self._stored = np.append(places, np.arange(checks.width, stored.max() + 1))[stored]
        """The column of each bit, as the sets have it."""
        self.kinds: list[Orbits] = []
        room = min(MOST_WORK, WORK_PER_BIT * max(code.binary.length, checks.width))
        listed = listed_orbits(checks, largest, limit, room // (self._size + _LOOP_WORK))
        trapping = [kind for kind in listed if kind.b <= MOST_ODD_CHECKS * kind.a] or listed
        for kind in sorted(trapping, key=lambda kind: kind.b + ODD_CHECKS_PER_BIT * kind.a):
            if (work := kind.sets.size * (self._size + _LOOP_WORK)) <= room:
                self.kinds.append(kind)
                room -= work
        self.is_crowded = self._size == 1 and any(kind.is_thin for kind in self.kinds)
        """Whether the limit cut the list short, for want of circulants."""
        shape = len(self.kinds), EXPONENTS.size
        self.chances = np.full(shape, 1 / shape[0] / shape[1])
        self._bit_of = np.full(max(checks.width, stored.max() + 1), -1)
        self._bit_of[self._stored] = np.arange(code.binary.length)
        self._factors = list(map(self._factors_under, range(len(conditions.each))))
        self._means = [
            (factors * each.masses).sum(axis=3)
            for factors, each in zip(self._factors, conditions.each, strict=True)
        ]
        of_a_bit = np.array([each[0].mean() for each in self._means])
        risks = conditions.shares * of_a_bit**TYPICAL_BITS
        self._condition_chances = risks / risks.sum()
        self._tables: dict[int, tuple[LevelTable, list[list[LevelTable]]]] = {}

    def sample(self, stream: Stream, batches: int) -> tuple[Failures, float]:
        """Return the failures of so many batches, and the density ratio of a typical trial."""
        numbers = pick_evenly(self._condition_chances, batches, stream.generator)
        found, typical = zip(*(self._batch(stream, number) for number in numbers), strict=True)
        return Failures(*map(np.concatenate, zip(*found, strict=True))), float(np.median(typical))

    def ratios(self, words: Words) -> Doubles:
        """Return the mixture's density of each word over its real one."""
        found, scales = [], {}
        for number, ranks, bins in zip(words.which, words.ranks, words.bins, strict=True):
            if (message := (number, ranks.tobytes())) not in scales:  # relatives share theirs
                scales[message] = self._scales(number, ranks)[0]
            found.append(self._ratios(number, ranks, bins, scales[message]).sum())
        return np.array(found)

    def end_on_small_sets(self, words: Words) -> Flags:
        """Flag the words whose decoder ends on a small set with few odd checks."""
        mapping, checks, found = self._mapping, self._binary.checks, []
        most_odd = max(kind.b for kind in self.kinds)
        for row, number in enumerate(words.which):
            word = take(words, np.array([row]))
            wrong = mapping.codewords_in(self._conditions.read(word).decoded ^ word.tokens)
            bits = unpack_flags(wrong)[self._conditions.each[number].codeword, : mapping.length]
            columns = self._binary.stored[bits != 0]
            odd = np.bincount(checks.rows[np.isin(checks.columns, columns)]) % 2
            is_small = 0 < columns.size <= _SMALL_SET
            found.append(is_small and odd.sum() <= min(most_odd, columns.size / 2))
        return np.array(found, np.bool_)

    def _batch(self, stream: Stream, number: int) -> tuple[Failures, float]:
        conditions, generator, width = self._conditions, stream.generator, self._mapping.width
        plain, tilted = self._tables_of(number)
        ranks, tokens = (each.repeat(BATCH_TRIALS, 0) for each in conditions.code.draw(stream, 1))
        which = np.full(BATCH_TRIALS, number)
        words = conditions.draw(stream, which, ranks, tokens, lambda _: plain)
        scales, by_orbit, by_column = self._scales(number, ranks[0])
        factors = np.ones(BATCH_TRIALS)
        picks = pick(self.chances.ravel(), generator.random(BATCH_TRIALS))
        for row, (kind, s) in enumerate(zip(*np.divmod(picks, EXPONENTS.size), strict=True)):
            orbit = self.kinds[kind].sets[pick(by_orbit[kind][s], generator.random())]
            shifts = shifts_of(orbit, self._size)
            columns = shifts[pick(by_column[s][shifts].prod(axis=1), generator.random())]
            bits, drawn = self._bit_of[columns], set()
            for bit, chance in zip(bits.tolist(), stream.bits(bits.size), strict=True):
                cell, place = divmod(bit, width)
                if cell in drawn:
                    own = s, place, ranks[0, cell]
                    factor = self._factors[number][own][words.bins[row, cell]]
                    factors[row] *= factor / self._means[number][own]
                elif bit >= 0:
                    drawn.add(cell)
                    found = draw_level(tilted[s][place], np.uint16(ranks[0, cell]), chance)
                    words.levels[row, cell], words.bins[row, cell] = found
        failed = conditions.failing(words)
        typical_and_failed = words.bins[[0, *failed]]
        ratios = np.array([self._ratios(number, ranks[0], b, scales) for b in typical_and_failed])
        classes = np.full(failed.size, conditions.classes[number])
        return Failures(classes, factors[failed], ratios[1:]), float(ratios[0].sum())

    def _factors_under(self, number: int) -> Doubles:
        """Return exp(-s * llr), as [s, place of the bit in its cell, rank, bin]."""
        own, mapping = self._conditions.each[number], self._mapping
        bits = mapping.labels[own.codeword] >> np.arange(mapping.width)[:, None] & 1
        agrees = bits[:, :, None] == bits[:, None]
        right, wrong = (np.log(each @ own.beliefs + 1e-300) for each in (agrees, ~agrees))
        llrs = (right - wrong).clip(-SUREST_NATS, SUREST_NATS)
        return np.exp(-np.multiply.outer(EXPONENTS, llrs))

    def _tables_of(self, number: int) -> tuple[LevelTable, list[list[LevelTable]]]:
        if number not in self._tables:
            table, factors = partial(self._conditions.table, number), self._factors[number]
            tilted = [list(map(table, by_place)) for by_place in factors]
            self._tables = {number: (table(np.ones_like(factors[0, 0])), tilted)}
        return self._tables[number]

    def _by_column(self, by_cell: Doubles) -> Doubles:
        """Turn a factor for each [s, place, cell] into one for each [s, column of the matrix]."""
        checks, found = self._binary.checks, np.zeros((EXPONENTS.size, self._bit_of.size))
        found[:, self._stored] = by_cell.swapaxes(1, 2).reshape(EXPONENTS.size, -1)
        found[:, checks.punctured] = 1
        return found[:, : checks.width]

    def _sums(self, by_column: Doubles) -> list[Doubles]:
        """Return, for each kind, the sum of the products of these factors over each orbit."""
        blocks = by_column.reshape(EXPONENTS.size, -1, self._size)
        twice = np.concatenate([blocks, blocks], axis=2).reshape(EXPONENTS.size, -1)
        return [_orbit_sums(kind.sets, twice, self._size) for kind in self.kinds]

    def _scales(self, number: int, ranks: Ints) -> tuple[Doubles, list[Doubles], Doubles]:
        """Return what normalises each part of the mixture, and the risk of each orbit and column.

        On flash a bit is at risk only if its cell is stored beside one of the bit's valleys.
        """
        by_column = self._by_column(self._means[number][:, :, ranks])
        by_orbit = self._sums(by_column)
        favour = self._condition_chances[number] / self._conditions.shares[number]
        totals = np.array([each.sum(axis=1) for each in by_orbit])
        return favour * self.chances / totals, by_orbit, by_column

    def _ratios(self, number: int, ranks: Ints, bins: Ints, scales: Doubles) -> Doubles:
        by_orbit = self._sums(self._by_column(self._factors[number][:, :, ranks, bins]))
        with np.errstate(over="ignore"):
            return np.minimum(scales * [each.sum(axis=1) for each in by_orbit], _LARGEST_RATIO)


@kernel
def _orbit_sums(sets: Sets, factors: Doubles, size: int) -> Doubles:
    """Each row of `factors` holds every circulant's twice over, so that no shift wraps around."""
    sums, products = np.empty((len(factors), len(sets))), np.empty(size)
    for row, twice in enumerate(factors):
        for orbit in range(len(sets)):
            products[:] = 1
            for place in range(sets.shape[1]):
                column = np.uint32(sets[orbit, place])
                first = np.uint64(column + column // np.uint32(size) * np.uint32(size))
                for shift in range(np.uint64(size)):
                    products[shift] *= twice[first + shift]
            sums[row, orbit] = products.sum()
    return sums
