"""The checks of one plane: how they are written, and how they correct it.

Number the data bits from 1. Check j, from 0, is the product of i + j over the data bits i that are
1, modulo a prime, and is stored as its discrete logarithm. A swap exchanges a 0 and a 1 of one
part. Data that differ by k swaps agree in k - 1 checks at most.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy import int32, uint32, uint64
from numpy.typing import NDArray

from rankflash.codes.algebra.cyclic import FAILED
from rankflash.codes.algebra.field import field
from rankflash.codes.families.multilevel.layout import Part, PlanePartition
from rankflash.codes.representations import sorted_ranks
from rankflash.support.numeric.arrays import Ints
from rankflash.support.numeric.jit import kernel

Numbers = NDArray[np.int64]
Values = NDArray[np.int32]
"""A row for each check, and a column for each word."""

_SHIFT = 46  # exact for values below 2 * prime**2, with every prime that a plane can have
_BINOMIALS = np.array([[math.comb(n, k) for k in range(32)] for n in range(32)], np.int32)


class Checks:
    """The checks of a plane. A row of bits lists the data parts, and then those of each check."""

    def __init__(self, layout: PlanePartition, data: Sequence[Part]) -> None:
        self.count, symbols = len(layout.checks), field(layout.prime)
        self._exp, self._log = symbols.exp, symbols.log.astype(np.int16)
        self._part_of = sorted_ranks([part.cells for part in data])
        digits, first = [], self._part_of.size
        for check, parts in enumerate(layout.checks):
            weight = 1
            for part in parts:
                digits.append((check, first, part.cells, part.ones, weight))
                first, weight = first + part.cells, weight * part.patterns
        self._digits = np.array(digits, np.uint32).reshape(-1, 5)

    def write(self, bits: Ints) -> None:
        """Set the check bits of each row to suit its data."""
        _spell(self._digits, self._compute(bits), bits)

    def correct(self, bits: Ints) -> Numbers:
        """Undo k swaps of data and mend e checks in each row, if 2 (k + e) checks are there.

        Return k + e, or FAILED for a row that is left as it was.
        """
        values, stored = self._compute(bits), np.zeros((self.count, len(bits)), np.int32)
        _add_digits(self._digits, bits, stored)
        errors = (values != stored).any(axis=0).astype(np.int64)
        work = np.empty((6, max(self._part_of.size, self.count + 1)), np.int64)
        _correct(bits, values, stored, errors, self._part_of, self._exp, self._log, work)
        (misspelt,) = np.nonzero((values != stored).any(axis=0) & (errors != FAILED))
        if misspelt.size:
            rows = bits[misspelt]
            _spell(self._digits, values.take(misspelt, axis=1), rows)
            bits[misspelt] = rows
        return errors

    def _compute(self, bits: Ints) -> Values:
        values = np.empty((self.count, len(bits)), np.int32)
        _sum_logs(bits, self._part_of.size, self._log, values)
        return values


@kernel
def _sum_logs(bits: Ints, data_bits: int, log: Ints, values: Values) -> None:
    for word in range(len(bits)):
        for j in range(len(values)):
            total, shift = int32(0), uint64(j + 1)
            for i in range(uint64(data_bits)):
                total = int32(total + int32(bits[word, i]) * int32(log[shift + i]))
            values[j, word] = uint32(total) % uint32(log.size - 1)


@kernel
def _spell(digits: NDArray[uint32], values: Values, bits: Ints) -> None:
    """Write each value, with a digit in each of its parts, in the combinatorial number system."""
    for part in range(len(digits)):
        check, first, cells, ones, weight = digits[part]
        for word in range(len(bits)):
            rest = uint32(uint32(values[check, word]) // weight) % uint32(_BINOMIALS[cells, ones])
            left = np.int64(ones)
            for place in range(np.int64(cells) - 1, -1, -1):
                skipped = _BINOMIALS[uint64(place), uint64(left)]
                bits[word, uint64(first + place)] = bit = np.int64(rest >= skipped)
                rest, left = rest - (skipped & -bit), left - bit


@kernel
def _add_digits(digits: NDArray[uint32], bits: Ints, values: Values) -> None:
    """Undo `_spell`, into `values` that start as zeros."""
    for part in range(len(digits)):
        check, first, cells, _, weight = digits[part]
        for word in range(len(bits)):
            digit, ones = 0, 0
            for place in range(uint64(cells)):
                bit = bits[word, uint64(first) + place]
                ones += bit
                digit += _BINOMIALS[place, uint64(ones)] * bit
            values[check, word] += weight * digit


@kernel
def _correct(
    bits: Ints,
    values: Values,
    stored: Values,
    errors: Numbers,
    part_of: Ints,
    exp: Numbers,
    log: Ints,
    work: Numbers,
) -> None:
    """Correct the data of the rows with `errors`, and bring those and their `values` up to date."""
    count, prime, period = len(values), log.size, uint32(log.size - 1)
    reciprocal, ratios, roots = (1 << _SHIFT) // prime + 1, work[4], work[5]
    for word in range(len(bits)):
        if not errors[word]:
            continue
        for j in range(count):
            ratios[j] = exp[values[j, word] + period - uint32(stored[j, word]) % period]
        errors[word], degree = FAILED, _interpolate(ratios, count, prime, work)
        if 2 * degree > count:
            continue
        # At -i, U vanishes if data bit i is a wrong 1, and V if it is a wrong 0.
        for i in range(part_of.size):
            roots[i] = work[0, degree]
        for k in range(degree - 1, -1, -1):
            of_u, of_v = work[0, k], work[1, k]
            for i in range(part_of.size):
                value = roots[i] * (prime - 1 - i) + (of_u if bits[word, i] else of_v)
                roots[i] = value - (value * reciprocal >> _SHIFT) * prime  # Barrett's reduction
        wrong, surplus = 0, 0
        for i in range(part_of.size):
            # A part is passed only once its wrong bits make whole swaps.
            if roots[i] == 0 and (surplus == 0 or part_of[i] == part_of[roots[wrong - 1]]):
                roots[wrong], wrong, surplus = i, wrong + 1, surplus + 2 * bits[word, i] - 1
        found = wrong // 2
        for j in range(count):
            value = values[j, word] + wrong * np.int64(period)
            for k in range(wrong):
                value += (1 - 2 * bits[word, roots[k]]) * log[roots[k] + j + 1]
            values[j, word] = uint32(value) % period
            found += values[j, word] != stored[j, word]
        if surplus == 0 and 2 * found <= count:
            errors[word] = found
            for k in range(wrong):
                bits[word, roots[k]] ^= 1


@kernel
def _interpolate(ratios: Numbers, count: int, prime: int, work: Numbers) -> int:
    """Find U and V of least degree, with one leading term, such that U(j) = ratios[j] V(j).

    This is Welch and Berlekamp's algorithm on V and U - V. Rows 0 and 1 of `work` receive U and V,
    lowest coefficient first; rows 2 and 3 hold the second solution that it keeps.
    """
    for k in range(count + 1):
        work[0, k] = work[1, k] = work[2, k] = k == 0
        work[3, k] = 0
    modulus, degree = uint32(prime), 0  # the second solution has degree j - degree
    for j in range(count):
        first, second, top, minus = 0, 0, max(degree, j - degree), prime - ratios[j]
        for k in range(top, -1, -1):
            first = int(uint32(first * j + work[0, k] + minus * work[1, k]) % modulus)
            second = int(uint32(second * j + work[2, k] + minus * work[3, k]) % modulus)
        # The lesser solution that misses this point mends the other, and then gains it as a root.
        grows = second == 0 or (first != 0 and 2 * degree <= j)
        lesser, residual, other_residual = (0, first, second) if grows else (2, second, first)
        for side in range(2):
            low, other, below = lesser + side, 2 - lesser + side, 0
            for k in range(top + 2):
                old = work[low, k]
                mended = residual * work[other, k] + (prime - other_residual) * old
                work[other, k] = uint32(mended) % modulus
                work[low, k], below = uint32(below + (prime - j) * old) % modulus, old
        degree += grows
    return degree
