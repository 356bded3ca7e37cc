"""Permutation codes that correct swaps of neighbours.

Two variants work on the inversion table, in which such a swap changes one entry by 1. Entry c
counts the cells below number c that come after cell c, so it has c + 1 values.
"""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rankflash.codes.algebra.cyclic import FAILED
from rankflash.codes.algebra.field import is_prime
from rankflash.codes.algebra.packed import Packed, pack_flags, unpack_flags
from rankflash.codes.binary.mapping import MAX_BITS
from rankflash.codes.decoder import Decoded, decoder, never_gave_up
from rankflash.codes.families.bch import Bch, parity_bits
from rankflash.codes.families.inner_code import (
    Digits,
    Multipermutations,
    OuterCode,
    inner_nanoseconds,
)
from rankflash.codes.parameters import advice, regular, require_equal
from rankflash.codes.readout import positions_in
from rankflash.support.inputs.errors import InputError
from rankflash.support.inputs.keys import CellCount, PositiveCount
from rankflash.support.numeric.arrays import MAX_CELLS, Ints
from rankflash.support.numeric.jit import inlined, kernel

MAX_TABLE_CELLS = 1024
"""The longest word of the variants that use the inversion table, whose time grows with n**2."""

Indices = NDArray[np.int64]


class Kendall(OuterCode):
    """Permutations that correct (d - 1) // 2 swaps of neighbours.

    Args:
        n: The cells in a word.
        r: Always 1.
        d: The Kendall distance; 3 by default. It is raised to an odd number from 3 up.

    >>> Kendall(n=6).size, Kendall(n=64, d=7).size.bit_length() - 1
    (24, 271)
    """

    inner: "Checksums | GrayBch | Runs"
    strength_key = "d"
    examples = ({"n": 6}, {"n": 5}, {"n": 7, "r": 1, "d": 3}, {"n": 8, "d": 5}, {"n": 6, "d": 7})

    def __init__(
        self, n: CellCount, r: CellCount | None = None, d: PositiveCount | None = None
    ) -> None:
        require_equal("r", r, 1, "the kendall code")
        t, most = max(1, (d or 3) // 2), _most_swaps(n)
        if t > most:
            fix = f"Set d to {2 * most + 1} or less, or raise n." if most > 0 else "Set n to 3."
            raise InputError(f"d = {2 * t + 1} is out of reach at n = {n}. {fix}")
        if t == 1 and _prime_for(n):
            self.inner = Checksums(n)
        elif n <= MAX_TABLE_CELLS:
            bch, runs = GrayBch(n, t), Runs(n, t)
            self.inner = bch if bch.size >= runs.size else runs
        else:
            primed = filter(_prime_for, range(n - 100, min(n + 100, MAX_CELLS) + 1))
            fix = advice(n=(n, [MAX_TABLE_CELLS, *primed] if t == 1 else [MAX_TABLE_CELLS]))
            raise InputError(f"n = {n} needs d = 3, and a prime n - 2 or n - 1. {fix}")
        super().__init__(regular(n, 1), size=self.inner.size, metric="kendall", distance=2 * t + 1)
        self.variant, self.decoding_radius = self.inner.variant, t

    @classmethod
    def strengths(cls, keys: Mapping[str, Any]) -> range:
        return range(3, 2 * max(1, _most_swaps(keys.get("n", 3))) + 2, 2)

    @decoder("syndrome", reads="order", nanoseconds=inner_nanoseconds)
    def _syndrome(self, order: Ints) -> Decoded:
        """Undo up to (d - 1) // 2 swaps of neighbours."""
        return self.inner.decode(order)


def _most_swaps(n: int) -> int:
    """Return the swaps that an order and its reverse can correct."""
    return (n * (n - 1) // 2 - 1) // 2


class Checksums(Multipermutations):
    """Zhou, Jiang and Bruck's code for one swap: any order of n - 2 data cells, and two checks."""

    variant = "checksums"

    def __init__(self, n: int) -> None:
        super().__init__([(1,) * (n - 2)])
        self._prime = _prime_for(n)

    def words_of(self, tokens: Ints) -> Ints:
        return _encode(tokens, self._prime)

    def decode(self, orders: Ints) -> Decoded:
        """Undo the one adjacent swap, if any, that makes both checks hold."""
        return _correct(orders, self._prime)


def _prime_for(n: int) -> int:
    """Return the modulus of the checks, n - 1 or n - 2, or 0 if neither is prime."""
    return next(filter(is_prime, (n - 1, n - 2)), 0) if n >= 4 else 0


@inlined
def _check_sums(data: Ints) -> tuple[int, int]:
    # With cells and places from 1, these are the sums of (2i - 1)^j f(i). They stay below 2**57.
    first, second = 0, 0
    for place in range(data.size):
        term = (2 * place + 1) * (data[place] + 1)
        first += term
        second += term * (2 * place + 1)
    return first, second


@kernel
def _encode(tokens: Ints, prime: int) -> Ints:
    words, k = tokens.shape
    ranks = np.empty((words, k + 2), np.int16)
    for word in range(words):
        first, second = _check_sums(tokens[word])
        inner, outer = k - first % prime, k + 1 - second % prime
        for place in range(k):
            position = place + (place >= inner)
            ranks[word, tokens[word, place]] = position + (position >= outer)
        ranks[word, k], ranks[word, k + 1] = inner + (inner >= outer), outer
    return ranks


@inlined
def _swapped(position: int, swap: int) -> int:
    return position + (position == swap) - (position == swap + 1)


@kernel
def _correct(orders: Ints, prime: int) -> Decoded:
    words, k = len(orders), orders.shape[1] - 2
    tokens, gave_up = np.empty((words, k), np.int16), np.ones(words, np.bool_)
    for word in range(words):
        order, data = orders[word], tokens[word]
        place, inner_read, outer_read = 0, 0, 0
        for position in range(k + 2):
            if order[position] == k:
                inner_read = position
            elif order[position] == k + 1:
                outer_read = position
            else:
                data[place] = order[position]
                place += 1
        first, second = _check_sums(data)
        for attempt in range(k + 2):
            swap = attempt - 1 if attempt else -2  # the first attempt swaps nothing
            inner, outer = _swapped(inner_read, swap), _swapped(outer_read, swap)
            place, step = swap - (inner < swap) - (outer < swap), 0
            if attempt and inner == inner_read and outer == outer_read:
                step = data[place] - data[place + 1]
            if (first + 2 * step) % prime == k - inner + (outer < inner) and (
                second + 8 * (place + 1) * step
            ) % prime == k + 1 - outer:
                if step:
                    data[place], data[place + 1] = data[place + 1], data[place]
                gave_up[word] = False
                break
    return tokens, gave_up


class GrayBch(Digits):
    """The entries in Gray code, under a BCH code that corrects `t` bits.

    A data entry takes all its values. BCH protects its lowest bits alone, enough to tell it from
    the values within `t`. A parity entry holds as many parity bits as fit, and nothing else.
    """

    variant = "bch"

    def __init__(self, n: int, t: int) -> None:
        self._t, self._length, self._widths = t, 0, np.array([c.bit_length() for c in range(n)])
        protected = self._widths.clip(max=(2 * t).bit_length())
        holders: dict[int, int] = {}
        # The parity depends on the field, and the field on the bits that parity leaves to protect.
        for degree in range((2 * t + 1).bit_length(), MAX_BITS.bit_length() + 1):
            parity = parity_bits(2**degree - 1, t) if t < protected.sum() else MAX_BITS
            holders = _parity_entries(n, parity)
            self._widths = protected.copy()
            self._widths[list(holders)] = list(holders.values())
            self._length = max(int(self._widths.sum()), 2 ** (degree - 1))
            if self._length < 2**degree:
                break
        self._data = [c for c in range(1, n) if holders and c not in holders]
        self._entries = [*holders, *self._data]  # as their bits lie in a codeword
        self._highest = np.array([2 ** holders[c] - 1 if c in holders else c for c in range(n)])
        super().__init__([c + 1 for c in self._data], n * (n // 8 + 100) + self._length * t // 16)

    def decode(self, orders: Ints) -> Decoded:
        """Return the tokens of the codewords within `t` swaps, and perhaps of some further off."""
        read = np.minimum(_tables_of_ranks(positions_in(orders)), self._highest)
        packed = self._packed(read)
        failed = self._bch.correct(packed) == FAILED
        # Take the value nearest to the one read that has the corrected bits.
        period, values = 2**self._widths, self._unpacked(packed)
        nearest = read + (values - read + period // 2) % period - period // 2
        tables = np.where(period > self._highest, values, nearest)
        failed |= ((tables < 0) | (tables > self._highest)).any(axis=1)
        failed |= (self._packed(tables) != packed).any(axis=1)  # a bit that only fills the length
        return np.ascontiguousarray(tables.clip(0, self._highest)[:, self._data], np.int16), failed

    @cached_property
    def _bch(self) -> Bch:
        return Bch(self._length, self._t)

    @cached_property
    def _bits(self) -> tuple[Indices, Indices]:
        """For each bit of a codeword, its entry and its place in that."""
        widths = self._widths[self._entries]
        return np.repeat(self._entries, widths), np.concatenate(list(map(np.arange, widths)))

    def words_of(self, tokens: Ints) -> Ints:
        tables = np.zeros((len(tokens), self._widths.size), np.int64)
        tables[:, self._data] = tokens
        self._bch.encode(packed := self._packed(tables))
        tables = self._unpacked(packed)
        tables[:, self._data] = tokens
        return _ranks_of_tables(tables.astype(np.int16))

    def _packed(self, tables: Indices) -> Packed:
        low, (entries, places) = tables % 2**self._widths, self._bits
        bits = (low ^ low >> 1)[:, entries] >> places & 1
        return pack_flags(bits.astype(np.uint8), -(-self._length // 64))

    def _unpacked(self, packed: Packed) -> Indices:
        (entries, places), values = self._bits, np.zeros((len(packed), self._widths.size), np.int64)
        bits = unpack_flags(packed)[:, : entries.size] << places
        values[:, self._entries] = np.add.reduceat(bits, np.flatnonzero(places == 0), axis=1)
        for shift in (1, 2, 4, 8):  # from Gray code
            values ^= values >> shift
        return values


def _parity_entries(n: int, parity: int) -> dict[int, int]:
    """Return the entries that hold the parity, with the bits of each; none if it does not fit.

    Those that waste the least come first: the entries with 2**k values, and those just above.
    """
    room = {c: (c + 1).bit_length() - 1 for c in range(1, n)}
    if parity >= sum(room.values()):
        return {}
    holders = {}
    for c in sorted(room, key=lambda c: (round(math.log2(c + 1) / room[c], 9), -c)):
        if room[c] <= parity:
            holders[c], parity = room[c], parity - room[c]
    if parity:
        holders[min(room.keys() - holders)] = parity
    return holders


class Runs(Digits):
    """Each run of entries stores a multiple of d as its sum. It serves where BCH leaves little."""

    variant = "runs"

    def __init__(self, n: int, t: int) -> None:
        self._d, radices = 2 * t + 1, list[int]()
        self._run_of, self._before = np.zeros((2, n), np.int64)
        """For each entry: its run, and the most that the run's higher entries hold together."""
        room = 0
        for c in reversed(range(n)):
            self._run_of[c], self._before[c], room = len(radices), room, room + c
            if room >= self._d:
                radices.append(room // self._d + 1)
                room = 0
        super().__init__(radices, n * (n // 8 + 20))

    def words_of(self, tokens: Ints) -> Ints:
        sums = np.pad(tokens, ((0, 0), (0, 1))).astype(np.int64) * self._d  # 0 in the entries left
        tables = (sums[:, self._run_of] - self._before).clip(0, np.arange(self._run_of.size))
        return _ranks_of_tables(np.ascontiguousarray(tables, np.int16))

    def decode(self, orders: Ints) -> Decoded:
        """Round each run's sum."""
        falling = _tables_of_ranks(positions_in(orders))[:, ::-1].astype(np.int64)
        sums = np.add.reduceat(falling, np.flatnonzero(self._before[::-1] == 0), axis=1)
        digits = (sums[:, : self.length] + self._d // 2) // self._d
        return never_gave_up(np.minimum(digits, np.subtract(self._radices, 1)).astype(np.int16))


@kernel
def _tables_of_ranks(ranks: Ints) -> Ints:
    tables = np.empty_like(ranks)
    for word in range(len(ranks)):
        for cell in range(ranks.shape[1]):
            own, after = ranks[word, cell], np.int16(0)
            for lower in range(cell):
                after = np.int16(after + (ranks[word, lower] > own))
            tables[word, cell] = after
    return tables


@kernel
def _ranks_of_tables(tables: Ints) -> Ints:
    """Insert the cells in turn, each ahead of as many as its entry says."""
    ranks = np.empty_like(tables)
    for word in range(len(tables)):
        for cell in range(tables.shape[1]):
            own = np.int16(cell - tables[word, cell])
            for lower in range(cell):
                ranks[word, lower] += np.int16(ranks[word, lower] >= own)
            ranks[word, cell] = own
    return ranks
