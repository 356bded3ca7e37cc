"""From syndromes to error positions, in a field of characteristic 2."""

import math

import numpy as np
from numpy import int16, uint16, uint64
from numpy.typing import NDArray

from rankflash.codes.algebra.field import Elements, Field
from rankflash.codes.jit import kernel

Symbols = NDArray[np.uint16]
Counts = NDArray[np.int64]

FAILED = -1
"""In place of a number of errors: there are more than the code corrects."""

_BLOCK = 256  # positions searched at a time


class Locator:
    """Finds up to `t` errors among `length` positions, where position i stands for alpha**i."""

    def __init__(self, field: Field, length: int, t: int, *, binary: bool) -> None:
        self._field, self._length, self._t = field, length, t
        # In a binary code every second discrepancy is zero.
        self._stride = 2 if binary else 1
        self._walks, self._starts = _walk_tables(field, t)

    def __call__(self, syndromes: Symbols) -> tuple[Symbols, Counts, Counts]:
        """Return each row's locator polynomial, error positions, and their number or FAILED.

        A row holds the word's values at alpha, alpha**2 and so on.
        """
        exp, log = self._field.exp, self._field.log
        locators, counts = _berlekamp_massey(syndromes, self._t, self._stride, exp, log)
        positions = _roots(locators, counts, self._length, self._walks, self._starts, exp, log)
        return locators, positions, counts


def _walk_tables(field: Field, t: int) -> tuple[Symbols, NDArray[np.uint32]]:
    """Return tables in which `walks[starts[j, c] + i]` is `c * alpha**(j * i)`, for a block of i.

    A term's values at successive positions then lie side by side, and add as vectors.
    """
    period = field.q - 1
    walks = [np.zeros(_BLOCK, np.uint16)]
    starts = np.zeros((t + 1, field.q), np.uint32)
    used = _BLOCK
    for step in range(1, t + 1):
        cycles = math.gcd(step, period)
        lap = period // cycles
        values = field.exp[(np.arange(cycles)[:, None] + step * np.arange(lap + _BLOCK)) % period]
        places = used + np.arange(values.size).reshape(values.shape)
        starts[step, values[:, :lap]] = places[:, :lap]
        walks.append(values.astype(np.uint16).ravel())
        used += values.size
    return np.concatenate(walks), starts


@kernel
def _berlekamp_massey(
    syndromes: Symbols, t: int, stride: int, exp: Elements, log: Elements
) -> tuple[Symbols, Counts]:
    """Return the shortest recurrence that each row obeys, and its length or FAILED."""
    rows, count = syndromes.shape
    period = log.size - 1
    locators, degrees = np.zeros((rows, t + 1), np.uint16), np.empty(rows, np.int64)
    # The logarithms of the locator as it was before it last grew.
    earlier = np.empty(t + 1, np.int64)
    for row in range(rows):
        locators[row, 0], earlier[0] = 1, 0
        degree, earlier_degree, earlier_miss, grew_at = 0, 0, 0, -1
        for step in range(0, count, stride):
            miss = np.int64(syndromes[row, uint64(step)])
            for j in range(1, degree + 1):
                term = log[locators[row, uint64(j)]] + log[syndromes[row, uint64(step - j)]]
                miss ^= exp[uint64(term)]
            if miss == 0:
                continue
            new_degree = max(degree, step + 1 - degree)
            if new_degree > t:
                degree = FAILED
                break
            scale = log[uint64(miss)] - earlier_miss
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
                earlier_degree, earlier_miss, grew_at = degree, log[uint64(miss)], step
                degree = new_degree
        degrees[row] = degree
    return locators, degrees


@kernel
def _roots(
    locators: Symbols,
    degrees: Counts,
    length: int,
    walks: Symbols,
    starts: NDArray[np.uint32],
    exp: Elements,
    log: Elements,
) -> Counts:
    """Chien's search on the reversed locators. Marks FAILED those with too few roots in range."""
    positions = np.empty(locators.shape, np.int64)
    values = np.empty(_BLOCK, np.uint16)
    for row in range(len(locators)):
        degree, found = degrees[row], 0
        if degree == 1:
            positions[row, 0] = log[locators[row, 1]]
            degrees[row] = 1 if positions[row, 0] < length else FAILED
            continue
        for first in range(0, length, _BLOCK):
            if found >= degree:
                break
            constant = locators[row, degree]
            for i in range(_BLOCK):
                values[i] = constant
            for power in range(1, degree + 1):
                advance = power * first % (log.size - 1) if first else 0
                start = starts[power, exp[log[locators[row, degree - power]] + advance]]
                for i in range(_BLOCK):
                    values[i] ^= walks[uint64(start) + uint64(i)]
            root = int16(-1)
            while found < degree:
                # A minimum over the whole block vectorises; a scan for the next zero would not.
                after, root = root, int16(_BLOCK)
                for i in range(_BLOCK):
                    is_next = (values[i] == uint16(0)) & (int16(i) > after)
                    root = min(root, int16(i) if is_next else int16(_BLOCK))
                if root >= min(_BLOCK, length - first):
                    break
                positions[row, found] = first + root
                found += 1
        if found < degree:
            degrees[row] = FAILED
    return positions
