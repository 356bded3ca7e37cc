"""Shortened narrow-sense BCH and Reed-Solomon codes in characteristic 2, on packed words.

A word's remainder and its syndromes are linear in its bits, whether a symbol is one bit or a whole
element of the field. So one encoder and one decoder serve both kinds.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy import uint64

from rankflash.codes.algebra.field import Elements, Field
from rankflash.codes.algebra.locator import (
    Counts,
    Symbols,
    berlekamp_massey,
    error_positions,
    search_table,
)
from rankflash.codes.algebra.packed import Packed, as_limbs, multiply
from rankflash.support.numeric.jit import inlined, kernel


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
        self._search = search_table(symbols, (distance - 1) // 2)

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
        locators, counts = berlekamp_massey(syndromes, self.distance - 1, stride, exp, log)
        positions = error_positions(locators, counts, self.length, self._search, exp, log)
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
