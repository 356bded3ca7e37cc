"""The checks of one plane: how they are written, and how they correct it.

Number the data bits from 1. Check j, from 0, is the product of i + j over the data bits i that are
1, modulo a prime, and is stored as its discrete logarithm. A swap exchanges a 0 and a 1 of one
part. Data that differ by k swaps agree in k - 1 checks at most.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy import float32, int32, uint32, uint64
from numpy.typing import NDArray

from rankflash.codes.algebra.cyclic import FAILED
from rankflash.codes.algebra.field import field
from rankflash.codes.families.multilevel.layout import Part, PlanePartition
from rankflash.codes.representations import sorted_ranks
from rankflash.support.numeric.arrays import Ints
from rankflash.support.numeric.jit import inlined, kernel

Numbers = NDArray[np.int64]
Values = NDArray[np.int32]
"""A row for each check, and a column for each word."""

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

    def correct_flipped(
        self, read: Ints, places: Ints, owners: Numbers, flips: Ints
    ) -> tuple[Ints, Numbers]:
        """Correct trials, and return those that succeed with their numbers.

        A trial is the row of `read` of its owner, with `flips` at that row's `places`.
        """
        trials, values = read[owners], self._compute(read).take(owners, axis=1)
        _flip(trials, places[owners], flips, self._part_of.size, self._log, values)
        (valid,) = np.nonzero(self._correct_given(trials, values) != FAILED)
        return trials[valid], valid

    def correct(self, bits: Ints) -> Numbers:
        """Undo k swaps of data and mend e checks in each row, if 2 (k + e) checks are there.

        Return k + e, or FAILED for a row that is left as it was.
        """
        return self._correct_given(bits, self._compute(bits))

    def _correct_given(self, bits: Ints, values: Values) -> Numbers:
        stored = np.zeros_like(values)
        _add_digits(self._digits, bits, stored)
        errors = (values != stored).any(axis=0).astype(np.int64)
        _correct(bits, values, stored, errors, self._part_of, self._exp, self._log)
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
def _flip(bits: Ints, places: Ints, flips: Ints, data_bits: int, log: Ints, values: Values) -> None:
    """Flip the `places` that `flips` marks in each row, and bring its `values` up to date."""
    period = log.size - 1
    for word in range(len(bits)):
        for k in range(places.shape[1]):
            if flips[word, k]:
                place = places[word, k]
                bits[word, place] ^= 1
                for j in range(len(values) * (place < data_bits)):
                    term = log[place + j + 1] if bits[word, place] else period - log[place + j + 1]
                    values[j, word] += term - period * (values[j, word] + term >= period)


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


@inlined
def _reduced(value: int | int32, prime: int) -> int32:
    """Return the remainder nearest to zero, or nearly so. Unlike dividing, this vectorises."""
    narrow = int32(value)  # or Numba would multiply in 64 bits
    quotient = np.floor(float32(narrow) * (float32(1) / float32(prime)) + float32(0.5))
    return int32(narrow - int32(int32(quotient) * int32(prime)))


@kernel
def _correct(
    bits: Ints,
    values: Values,
    stored: Values,
    errors: Numbers,
    part_of: Ints,
    exp: Numbers,
    log: Ints,
) -> None:
    """Correct the data of the rows with `errors`, and bring those and their `values` up to date."""
    count, prime, period = len(values), log.size, uint32(log.size - 1)
    ratios, roots = np.empty(count, np.int32), np.empty(part_of.size, np.int32)
    points = np.arange(1, roots.size + 1, dtype=np.int32)
    work = np.empty((3, (3 * count + 4) // 32 * 32 + 34), np.int32)  # whole vectors, and two more
    coefficients = work[0, count + 2 :]
    for word in range(len(bits)):
        if not errors[word]:
            continue
        for j in range(count):
            ratios[j] = exp[values[j, word] + period - uint32(stored[j, word]) % period]
        errors[word], degree = FAILED, _interpolate(ratios, prime, work)
        if 2 * degree > count:
            continue
        # At -i, U vanishes if data bit i is a wrong 1, and V if it is a wrong 0.
        for i in range(roots.size):
            roots[i] = coefficients[2 * degree]
        for k in range(degree - 1, -1, -1):
            of_u, of_v = coefficients[2 * k], coefficients[2 * k + 1]
            for i in range(roots.size):
                value = int32(of_u if bits[word, i] else of_v) - int32(roots[i] * points[i])
                roots[i] = _reduced(value, prime)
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
def _interpolate(ratios: Values, prime: int, work: Values) -> int:
    """Find U and V of least degree, with one leading term, such that U(j) = ratios[j] V(j).

    This is Welch and Berlekamp's algorithm on V and U - V. Rows 0 and 1 of `work` hold its two
    solutions, and row 0 ends as the answer. A row has by how much it misses each point, two zeros,
    and then the coefficients of U and V in turn, lowest first. So each step is two plain loops.
    """
    count, width = ratios.size, uint64(work.shape[1] - 2)
    for k in range(work.shape[1]):
        work[0, k] = _reduced(1 - ratios[k], prime) if k < count else 2 <= k - count <= 3
        work[1, k] = k < count or k == count + 2
    degree, old = 0, work[2]  # the second solution has degree j - degree
    for j in range(count):
        first, second = work[0, j], work[1, j]
        # The lesser solution that misses this point mends the other, and then gains it as a root.
        grows = second == 0 or (first != 0 and 2 * degree <= j)
        residual, other_residual = (first, second) if grows else (second, first)
        lesser, other = uint64(not grows), uint64(grows)
        for k in range(width):
            old[k + uint64(2)] = own = work[lesser, k]
            work[other, k] = _reduced(residual * work[other, k] - other_residual * own, prime)
        for k in range(width):
            own = old[k + uint64(2)]
            times_x = int32(k) * own if int32(k) < int32(count + 2) else old[k]
            work[lesser, k] = _reduced(times_x - j * own, prime)
        degree += grows
    return degree
