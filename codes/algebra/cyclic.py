"""Shortened narrow-sense BCH and Reed-Solomon codes in characteristic 2, on packed words.

A word's remainder and its syndromes are linear in its bits, whether a symbol is one bit or a whole
element of the field. So one encoder and one decoder serve both kinds.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros
from numpy import int16, uint64
from numpy.typing import NDArray

from rankflash.codes.algebra.field import Elements, Field
from rankflash.codes.algebra.packed import Packed, as_limbs, multiply
from rankflash.support.numeric.arrays import Ints
from rankflash.support.numeric.jit import inlined, kernel
from rankflash.support.numeric.lanes import (
    LANES,
    aligned_zeros,
    filled,
    load,
    negative_lanes,
    store,
    subtract,
    unsigned_minimum,
    xor,
)

Symbols = NDArray[np.uint16]
Counts = NDArray[np.int64]

FAILED = -1
"""In place of a number of errors: there are more than the code corrects."""

_BLOCK = 64  # positions searched at a time


def root_exponents(symbols: Field, distance: int, symbol_bits: int) -> Sequence[int]:
    """Return the logarithms of the generator's roots. A binary one also has their conjugates."""
    if symbol_bits > 1:
        return range(1, distance)
    period = symbols.q - 1
    return sorted({(j << k) % period for j in range(1, distance, 2) for k in range(symbols.degree)})


class CyclicCode:
    """The words of `length` symbols that vanish at alpha, alpha**2 ... alpha**(distance - 1).

    Symbol i is the coefficient of x**i, and the lowest `parity` symbols are the checks. A symbol
    takes `symbol_bits` of a row: 1 in a binary BCH code, and 16 in a Reed-Solomon code.
    """

    def __init__(self, symbols: Field, length: int, distance: int, symbol_bits: int) -> None:
        self.length, self.distance = length, distance
        self._field, self._bits, generator = symbols, symbol_bits, np.ones(1, np.int64)
        for exponent in root_exponents(symbols, distance, symbol_bits):
            scaled = symbols.multiply(generator, symbols.exp[exponent])
            generator = np.append(0, generator) ^ np.append(scaled, 0)
        self.parity, per_limb = generator.size - 1, 64 // symbol_bits
        limbs, units = max(1, -(-self.parity // per_limb)), 2 ** np.arange(symbol_bits) % symbols.q
        self._multiples = [
            sum(each << symbol_bits * power for power, each in enumerate(multiple))
            for multiple in symbols.multiply(units[:, None], generator).tolist()
        ]
        """The generator times each bit of a symbol."""
        top_bits = self.remainders_of_bits(per_limb * (limbs - 1), 2 * per_limb)
        self._division = _byte_tables(np.array([as_limbs(bits, limbs) for bits in top_bits]))
        points = np.arange(1, 1 + 4 * -(-(distance - 1) // 4))  # four syndromes fill a limb
        powers = (symbols.exp[i * points % (symbols.q - 1)] for i in range(per_limb * limbs))
        images = [symbols.multiply(units[:, None], power).astype(np.uint16) for power in powers]
        self._syndromes_of_bits = np.vstack(images).view(np.uint64)
        self._search = _search_table(symbols, (distance - 1) // 2)

    def remainders_of_bits(self, first: int, count: int) -> Iterator[int]:
        """Yield the remainder of each bit of `count` symbols, from a `first` up to `parity`."""
        images = [2**bit % self._field.q << self._bits * first for bit in range(self._bits)]
        for _ in range(count):
            for multiple in self._multiples:
                images = [min(each, each ^ multiple) for each in images]  # clears its leading bit
            yield from images
            images = [each << self._bits for each in images]

    def encode(self, words: Packed) -> None:
        """Set each row's parity symbols, whatever they held, to suit its other symbols."""
        for limb, part in enumerate(_remainders(words, self._division)):
            words[:, limb] ^= part

    def correct(self, words: Packed) -> Counts:
        """Correct each row in place; return the symbols changed, or FAILED if it is left alone."""
        exp, log, checks = self._field.exp, self._field.log, _remainders(words, self._division)
        dirty, changed = np.flatnonzero(checks.any(axis=0)), np.zeros(len(words), np.int64)
        # A remainder has the syndromes of its word.
        syndromes = multiply(checks.T.take(dirty, axis=0), self._syndromes_of_bits).view(np.uint16)
        stride = 2 if self._bits == 1 else 1
        locators, counts = _berlekamp_massey(syndromes, self.distance - 1, stride, exp, log)
        positions = _error_positions(locators, counts, self.length, self._search, exp, log)
        _mend(words, self._bits, dirty, (syndromes, locators, positions, counts), exp, log)
        changed[dirty] = counts
        return changed


def _byte_tables(images: Packed) -> Packed:
    """Tabulate a linear map, given the image of each bit, as [limb, byte, value, image limb]."""
    by_byte = images.reshape(len(images) // 64, 8, 8, 1, images.shape[1])
    tables = np.zeros_like(by_byte[:, :, 0])
    for bit in range(8):
        tables = np.concatenate([tables, tables ^ by_byte[:, :, bit]], axis=2)
    return tables


@inlined
def _image(tables: Packed, limb: int, value: uint64, part: int) -> uint64:
    """Return limb `part` of the image of `value`, which stands at `limb` of the input."""
    total = uint64(0)
    for byte in range(8):
        total ^= tables[uint64(limb), byte, value >> uint64(8 * byte) & uint64(255), uint64(part)]
    return total


@kernel
def _remainders(rows: Packed, tables: Packed) -> Packed:
    """Return each row's remainder as a column, by long division, a limb at a time.

    If a remainder has w limbs, `tables` reduce limbs w - 1 and w.
    """
    width = tables.shape[3]
    result, work = np.empty((width, len(rows)), np.uint64), rows.copy()
    # Rows take turns, as the steps of one row must wait for each other.
    for top in range(rows.shape[1] - 1, width - 1, -1):
        for row in range(len(rows)):
            value = work[row, uint64(top)]
            for part in range(width):
                work[row, uint64(top - width) + uint64(part)] ^= _image(tables, 1, value, part)
    for part in range(width):
        for row in range(len(rows)):
            kept = work[row, part] if part < width - 1 else uint64(0)
            result[part, row] = kept ^ _image(tables, 0, work[row, uint64(width - 1)], part)
    return result


@kernel
def _mend(
    words: Packed,
    bits: int,
    rows: Counts,
    errors: tuple[Symbols, Symbols, Counts, Counts],
    exp: Elements,
    log: Elements,
) -> None:
    """Subtract the errors from those `rows` of the words, whose symbols take `bits` each."""
    syndromes, locators, positions, counts = errors
    for row in range(rows.size):
        for error in range(counts[row]):
            # By Forney's formula, with Q the reversed locator without this error's root X, the
            # value is the sum of Q's coefficients times the syndromes, over X Q(X).
            position, coefficient, above, below = positions[row, error], 0, 0, 0
            for j in range(counts[row] if bits > 1 else 0):
                coefficient = exp[log[coefficient] + position] ^ locators[row, j]
                above ^= exp[log[coefficient] + log[syndromes[row, counts[row] - 1 - j]]]
                below = exp[log[below ^ coefficient] + position]
            value = exp[log[above] + log.size - 1 - log[below]] if bits > 1 else 1
            words[rows[row], position * bits >> 6] ^= uint64(value) << uint64(position * bits & 63)


def _search_table(symbols: Field, t: int) -> Ints:
    """Return `c * alpha**(j * i)` as a flat [j, place, digit, i]; c has one hexadecimal digit.

    Any term's values at a block of positions are then the sum of four rows, which add as vectors.
    """
    digits = (np.arange(16) << 4 * np.arange(4)[:, None]) % symbols.q
    powers = symbols.exp[np.outer(np.arange(t + 1), np.arange(_BLOCK)) % (symbols.q - 1)]
    table = aligned_zeros(powers.size * digits.size)
    for own, row in zip(table.reshape(t + 1, *digits.shape, -1), powers, strict=True):
        own[:] = symbols.multiply(digits[..., None], row)
    return table


@kernel
def _berlekamp_massey(
    syndromes: Symbols, count: int, stride: int, exp: Elements, log: Elements
) -> tuple[Symbols, Counts]:
    """Return each row's error locator, lowest coefficient first, and its degree or FAILED.

    A row holds a word's values at `count` points: alpha, alpha**2 and so on. `stride` is 2 for a
    binary word, where every second discrepancy is zero, and otherwise 1.
    """
    rows, t, period = len(syndromes), count // 2, log.size - 1
    locators, degrees = np.zeros((rows, t + 1), np.uint16), np.empty(rows, np.int64)
    # The logarithms of the locator before it last grew; `earlier_log` is of its discrepancy then.
    earlier = np.empty(t + 1, np.int64)
    for row in range(rows):
        locators[row, 0], earlier[0] = 1, 0
        degree, earlier_degree, earlier_log, grew_at = 0, 0, 0, -1
        for step in range(0, count, stride):
            discrepancy = np.int64(syndromes[row, uint64(step)])
            for j in range(1, degree + 1):
                term = log[locators[row, uint64(j)]] + log[syndromes[row, uint64(step - j)]]
                discrepancy ^= exp[uint64(term)]
            if discrepancy == 0:
                continue
            new_degree = max(degree, step + 1 - degree)
            if new_degree > t:
                degree = FAILED
                break
            scale = log[uint64(discrepancy)] - earlier_log
            scale += period if scale < 0 else 0
            shift, grows = step - grew_at, new_degree > degree
            # Downwards, so that `earlier` is read before it is replaced.
            for j in range(new_degree, -1, -1):
                old = locators[row, uint64(j)]
                if shift <= j <= shift + earlier_degree:
                    locators[row, uint64(j)] = old ^ exp[uint64(scale + earlier[uint64(j - shift)])]
                if grows:
                    earlier[uint64(j)] = log[old]
            if grows:
                earlier_degree, earlier_log, grew_at = degree, log[uint64(discrepancy)], step
                degree = new_degree
        degrees[row] = degree
    return locators, degrees


@kernel
def _error_positions(
    locators: Symbols, degrees: Counts, length: int, terms: Ints, exp: Elements, log: Elements
) -> Counts:
    """Return the i at which alpha**i is a root of each reversed locator, by Chien's search.

    A locator with too few roots below `length` has its degree set to FAILED.
    """
    positions = np.empty(locators.shape, np.int64)
    blocks = (length + _BLOCK - 1) // _BLOCK
    values, period = aligned_zeros(blocks * _BLOCK), log.size - 1
    for row in range(len(locators)):
        degree, found = degrees[row], 0
        if degree == 1:
            positions[row, 0] = log[locators[row, 1]]
            degrees[row] = 1 if positions[row, 0] < length else FAILED
            continue
        if degree <= 0:
            continue
        constant = filled(int16(locators[row, degree]))
        for start in range(0, values.size, LANES):
            store(values, start, constant)
        # One term at a time, so that its part of the table stays in the cache.
        for j in range(1, degree + 1):
            coefficient, power, step = log[locators[row, degree - j]], 0, j * _BLOCK % period
            for block in range(blocks):
                term = exp[uint64(coefficient + power)]
                power += step - period * (power + step >= period)
                for start in range(0, _BLOCK, LANES):
                    total = load(values, block * _BLOCK + start)
                    for digit in range(4):
                        line = (4 * j + digit) * 16 + (term >> 4 * digit & 15)
                        total = xor(total, load(terms, line * _BLOCK + start))
                    store(values, block * _BLOCK + start, total)
        for start in range(0, length, 2 * LANES):
            roots = _zero_lanes(values, start) | _zero_lanes(values, start + LANES) << LANES
            while roots and found < degree and start + trailing_zeros(roots) < length:
                positions[row, found] = start + trailing_zeros(roots)
                roots, found = roots & roots - 1, found + 1
        if found < degree:
            degrees[row] = FAILED
    return positions


@inlined
def _zero_lanes(values: Ints, start: int) -> int:
    """Return a bit for each zero in the vector at `start`."""
    return negative_lanes(subtract(unsigned_minimum(load(values, start), filled(1)), filled(1)))
