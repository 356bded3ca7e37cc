"""From syndromes to error positions, in a field of characteristic 2."""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros
from numpy import int16, uint32, uint64
from numpy.typing import NDArray

from rankflash.codes.algebra.field import Elements, Field
from rankflash.support.numeric.arrays import Ints
from rankflash.support.numeric.jit import inlined, kernel
from rankflash.support.numeric.lanes import (
    LANES,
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

_BLOCK = 256  # positions searched at a time


def search_table(symbols: Field, t: int) -> Symbols:
    """Return `c * alpha**(j * i)` as [j, place, digit, i], where c has one hexadecimal digit.

    Any term's values at a block of positions are then the sum of four rows, which add as vectors.
    """
    digits = (np.arange(16) << 4 * np.arange(4)[:, None]) % symbols.q
    powers = symbols.exp[np.outer(np.arange(t + 1), np.arange(_BLOCK)) % (symbols.q - 1)]
    return np.array([symbols.multiply(digits[..., None], row).astype(np.uint16) for row in powers])


@kernel
def berlekamp_massey(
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
def error_positions(
    locators: Symbols, degrees: Counts, length: int, table: Symbols, exp: Elements, log: Elements
) -> Counts:
    """Return the i at which alpha**i is a root of each reversed locator, by Chien's search.

    A locator with too few roots below `length` has its degree set to FAILED.
    """
    positions = np.empty(locators.shape, np.int64)
    blocks = (length + _BLOCK - 1) // _BLOCK
    values, terms = np.empty(blocks * _BLOCK, np.int16), table.reshape(-1).view(np.int16)
    period = uint32(log.size - 1)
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
            coefficient = log[locators[row, degree - j]]
            for block in range(blocks):
                term = exp[coefficient + uint32(j * block * _BLOCK) % period]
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
