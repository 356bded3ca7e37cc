"""Codes on residue classes: that of Farnoud, Skachek and Milenkovic (2013), and Chebyshev codes.

Their inner codes are sets of slot vectors. A slot vector holds one multipermutation for each class
of cells, class after class.
"""

import math
from collections.abc import Iterable
from functools import cache
from itertools import count, permutations, product

import numpy as np

from rankflash.codes.decoder import Decoded, decoder, never_gave_up
from rankflash.codes.decoders.listing import count_mismatches
from rankflash.codes.families.inner_code import (
    InnerCode,
    Multipermutations,
    OuterCode,
    Product,
    TableCode,
    inner_nanoseconds,
    inner_soft,
)
from rankflash.codes.families.systematic import SystematicCode
from rankflash.codes.parameters import advice, regular, require_equal
from rankflash.codes.readout import positions_in
from rankflash.codes.space import greedy_code, greedy_is_feasible
from rankflash.support.inputs.errors import InputError, divisors
from rankflash.support.inputs.keys import CellCount
from rankflash.support.numeric.arrays import MAX_CELLS, Flags, Floats, Ints
from rankflash.support.numeric.jit import kernel
from rankflash.support.numeric.sorting import order_by_level, ranks_by_order
from rankflash.support.random.stream import Stream

_MAX_BUNDLE_VECTORS = 50_000


class ResidueClasses(OuterCode):
    """Cell c has a rank that is congruent to c modulo `d`; that rank // d is the cell's slot.

    A row of the `inner` code holds the slots of one class of cells after another.
    """

    def __init__(self, n: int, r: int, d: int, inner: InnerCode, metric: str) -> None:
        super().__init__(regular(n, r), size=inner.size, metric=metric, distance=d)
        self.inner, self._by_class = inner, np.argsort(np.arange(n) % d, kind="stable")
        self._by_cell = np.argsort(self._by_class)
        self._class_of = (self._by_class % d).astype(np.int16)

    def words_of(self, tokens: Ints) -> Ints:
        ranks = self.inner.words_of(tokens) * np.int16(self.distance) + self._class_of
        return ranks.take(self._by_cell, axis=1)

    def in_inner_order(self, levels: Floats) -> Floats:
        return levels.take(self._by_class, axis=1)


class Chebyshev(ResidueClasses):
    """Each cell's rank is congruent to its number modulo `d`, raised to a divisor of n / r.

    It corrects every rank being off by less than d / 2, and no translocation.

    Args:
        n: The cells in a word.
        r: The cells in each rank; it divides `n`.
        d: The least Chebyshev distance.

    >>> Chebyshev(n=12, r=2, d=3).size
    216
    """

    strength_key = "d"
    examples = ({"n": 12, "r": 2, "d": 3}, {"n": 6, "r": 1, "d": 2}, {"n": 8, "r": 1, "d": 3})

    def __init__(self, n: CellCount, r: CellCount, d: CellCount) -> None:
        m = len(regular(n, r))
        reachable = divisors(m)[:-1]
        if not reachable or d > reachable[-1]:
            fix = advice(d=(d, reachable), n=(n, range(2 * d * r, MAX_CELLS + 1, d * r)))
            raise InputError(f"d = {d} needs a proper divisor of n / r = {m} from {d} up. {fix}")
        d = min(k for k in reachable if k >= d)
        super().__init__(n, r, d, Multipermutations([(r,) * (m // d)] * d), "chebyshev")
        self.decoding_radius = (d - 1) // 2

    @decoder("sort", reads="order")
    def _sort(self, order: Ints) -> Decoded:
        """Rank the cells of each class by their order."""
        levels = -positions_in(order).astype(np.float32)
        return never_gave_up(self.inner.likeliest(self.in_inner_order(levels)))

    _soft = inner_soft


class ResidueCode(ResidueClasses):
    """The largest permutation code of `n` cells at any of these rising, odd Ulam `distances`.

    After (d - 1) / 2 translocations, a cell that was not moved is still nearest its own slot. So a
    Hamming distance of d between the slot vectors gives Ulam distance d.
    """

    def __init__(self, n: int, distances: Iterable[int]) -> None:
        # The least distance need not be the best: shorter classes can suit a greedy code better.
        codes: dict[int, InnerCode] = {}
        for d in (d for d in distances if residue_code_exists(n, d)):
            slot_vectors = math.prod(map(math.factorial, class_lengths(n, d)))
            if any(code.size >= slot_vectors for code in codes.values()):
                break
            codes[d] = largest_slot_code(n, d)
        d = max(codes, key=lambda d: codes[d].size)
        super().__init__(n, 1, d, codes[d], "ulam")
        self.corrects, lengths = (d - 1) // 2, class_lengths(n, d)
        self._last_slot = np.repeat(lengths, lengths).astype(np.int16) - np.int16(1)

    @decoder("round", reads="ranks", nanoseconds=inner_nanoseconds)
    def _round(self, ranks: Ints) -> Decoded:
        """Round each cell's position to a slot of its class, and correct the slots."""
        shifted = ranks.take(self._by_class, axis=1) + (np.int16(self.corrects) - self._class_of)
        slots = np.minimum(np.maximum(shifted // np.int16(self.distance), 0), self._last_slot)
        return self.inner.correct(slots)

    _soft = inner_soft


class Residue(ResidueCode):
    """Position j holds a cell congruent to j modulo `d`, raised to an odd divisor of `n`; r = 1.

    Args:
        n: The cells in a word.
        r: Always 1.
        d: The least Ulam distance.

    >>> Residue(n=9, d=3).size
    108
    """

    strength_key = "d"
    examples = ({"n": 9, "d": 3}, {"n": 15, "r": 1, "d": 5}, {"n": 35, "d": 5}, {"n": 60, "d": 5})

    def __init__(self, n: CellCount, r: CellCount | None = None, d: CellCount = 3) -> None:
        require_equal("r", r, 1, "the residue code")
        reachable = [k for k in divisors(n)[1:] if k % 2 and residue_code_exists(n, k)]
        if not reachable or d > reachable[-1]:
            odd = max(3, d | 1)
            lengths = (k for k in range(odd, MAX_CELLS + 1, odd) if residue_code_exists(k, odd))
            fix = advice(n=(n, lengths), d=(d, reachable))
            raise InputError(
                f"d = {d} needs an odd divisor of n = {n} from {odd} up, with room for two "
                f"words. {fix}"
            )
        super().__init__(n, (k for k in reachable if k >= d))


def class_lengths(n: int, d: int) -> list[int]:
    """Return how many of `n` cells have each residue modulo `d`."""
    return [len(range(residue, n, d)) for residue in range(d)]


def residue_code_exists(n: int, d: int) -> bool:
    """Return whether there is a slot code of two words or more, for an odd `d` from 3."""
    if d == 3 or n <= d:
        return n >= d + 2
    return _greedy_fits(n, d) or _parity_fits(n, d)


def largest_slot_code(n: int, d: int) -> InnerCode:
    """Return the slot code with the most words, where `residue_code_exists`."""
    if d == 3:
        return EvenSlots(class_lengths(n, d))
    codes: list[InnerCode] = []
    if _greedy_fits(n, d):
        codes.append(Product([TableCode(_greedy_vectors(bundle, d)) for bundle in _bundles(n, d)]))
    if _parity_fits(n, d):
        codes.append(SystematicSlots(n, d))
    return max(codes, key=lambda code: code.size)


def _greedy_fits(n: int, d: int) -> bool:
    """Return whether every bundle can be listed, and one has `d` cells that can move."""
    # Classes of two cells give a bundle the most cells that can move.
    if d > 2 * math.log2(_MAX_BUNDLE_VECTORS) or not greedy_is_feasible(-(-n // d), 1):
        return False
    return any(sum(k for k in bundle if k > 1) >= d for bundle in _bundles(n, d))


def _bundles(n: int, d: int) -> list[tuple[int, ...]]:
    """Join neighbouring classes for as long as their slot vectors are few enough to list."""
    bundles: list[tuple[int, ...]] = []
    vectors = _MAX_BUNDLE_VECTORS + 1
    for length in class_lengths(n, d):
        vectors *= math.factorial(length)
        if vectors > _MAX_BUNDLE_VECTORS:
            bundles.append(())
            vectors = math.factorial(length)
        bundles[-1] += (length,)
    return bundles


@cache
def _greedy_vectors(lengths: tuple[int, ...], d: int) -> Ints:
    """Return the lexicographic greedy code on the slot vectors of one bundle."""
    if len(lengths) == 1 and lengths[0] >= d:
        return greedy_code(lengths[0], 1, d, "hamming")
    if sum(lengths) < d:
        return np.hstack([np.arange(length, dtype=np.int16) for length in lengths])[None]
    choices = product(*(permutations(range(length)) for length in lengths))
    columns = np.array([sum(choice, ()) for choice in choices], np.int16).T.copy()
    open_vectors, counts = np.ones(columns.shape[1], np.bool_), np.empty(columns.shape[1], np.int16)
    kept = []
    while open_vectors.any():
        kept.append(columns[:, open_vectors.argmax()].copy())
        count_mismatches(kept[-1], columns, counts)
        open_vectors &= counts >= d
    return np.array(kept)


def _parity_fits(n: int, d: int) -> bool:
    """Return whether each of the first d - 1 classes has room for a parity symbol."""
    return n >= 2 * d and len(range(d - 2, n, d)) >= _symbol_shape(n, d)[1]


def _symbol_shape(n: int, d: int) -> tuple[int, int]:
    """Return the bits of the smallest field that is long enough, and the cells for one symbol."""
    for bits in count(2):
        run = next(cells for cells in count(2) if math.factorial(cells) >= 2**bits)
        if max(d, n - (d - 1) * (run - 1)) < 2**bits:
            break
    return bits, run


class SystematicSlots(SystematicCode):
    """Each data cell's slot is a symbol. The last cells of d - 1 classes hold one parity symbol
    each, as a permutation of the last slots."""

    def __init__(self, n: int, d: int) -> None:
        lengths, (bits, run) = class_lengths(n, d), _symbol_shape(n, d)
        data = [length - run for length in lengths[:-1]] + lengths[-1:]
        super().__init__([(1,) * k for k in data], lengths[0], bits, 1, (1,) * run, data[:-1])
        parity = np.cumsum(lengths)[:-1, None] - run + np.arange(run)
        self._data_first = np.append(np.setdiff1d(np.arange(n), parity), parity)
        self._by_class = np.argsort(self._data_first)

    def words_of(self, tokens: Ints) -> Ints:
        return super().words_of(tokens).take(self._by_class, axis=1)

    def correct(self, read: Ints) -> Decoded:
        return super().correct(read.take(self._data_first, axis=1))


class EvenSlots(Multipermutations):
    """The slot vectors whose inversions sum to an even number: Hamming distance 3."""

    def __init__(self, lengths: list[int]) -> None:
        super().__init__([(1,) * length for length in lengths])
        # Permutations 2j and 2j + 1 of the first class differ in their last two entries, so the
        # message gives j, and the parity picks one of the two.
        self._last_two = np.array([[lengths[0] - 2, lengths[0] - 1]], np.int16)
        self._other_classes, self.size = self.size // math.factorial(lengths[0]), self.size // 2
        self._starts = np.repeat([span.start for span in self.spans], lengths).astype(np.int16)
        """Where each entry's class starts. Added to a slot vector, it makes one permutation."""

    def token_of(self, message: int) -> Ints:
        first, rest = divmod(message, self._other_classes)
        return self._made_even(super().token_of(2 * first * self._other_classes + rest)[None])[0]

    def message_of(self, token: Ints) -> int:
        first, rest = divmod(super().message_of(token), self._other_classes)
        return first // 2 * self._other_classes + rest

    def draw_tokens(self, stream: Stream, words: int) -> Ints:
        return self._made_even(super().draw_tokens(stream, words))

    def correct(self, read: Ints) -> Decoded:
        gave_up = _make_even(places := read + self._starts, np.zeros((len(read), 2), np.int16))
        return places - self._starts, gave_up

    def likeliest(self, levels: Floats) -> Ints:
        # Wagner's rule: sort each class, and mend an odd parity with the cheapest adjacent swap.
        orders = [order_by_level(np.ascontiguousarray(levels[:, span])) for span in self.spans]
        cells = np.hstack(orders) + self._starts
        gaps = -np.diff(np.take_along_axis(levels, cells, axis=1).astype(np.float64))
        gaps[:, np.diff(self._starts) > 0] = np.inf
        closest = np.take_along_axis(cells, gaps.argmin(axis=1)[:, None] + np.arange(2), axis=1)
        places = ranks_by_order(cells, np.arange(cells.shape[1], dtype=np.int16))
        _make_even(places, closest)
        return places - self._starts

    def _made_even(self, slots: Ints) -> Ints:
        _make_even(places := slots + self._starts, self._last_two.repeat(len(slots), axis=0))
        return places - self._starts


@kernel
def _make_even(rows: Ints, pairs: Ints) -> Flags:
    """Make each row an even permutation by changing two entries at most; flag where that fails.

    If two entries are equal, one of them takes the missing value. Otherwise an odd row exchanges
    the entries that `pairs` names, and fails if those are the same one.
    """
    words, n = rows.shape
    failed, row, where = np.ones(words, np.bool_), np.empty(n, np.uint16), np.empty(n, np.uint16)
    for word in range(words):
        a, b, clashes, shortfall = pairs[word, 0], pairs[word, 1], 0, n * (n - 1) // 2
        where[:] = n
        for i in range(n):
            row[i] = rows[word, i]
            if where[row[i]] < n:
                a, b, clashes = where[row[i]], i, clashes + 1
            where[row[i]], shortfall = i, shortfall - row[i]
        if clashes > 1:
            continue
        rows[word, b] = row[b] = row[b] + shortfall
        where[row[a]], where[row[b]], swaps = a, b, 0
        for i in range(n):  # a selection sort, without branches
            value, place = row[i], where[i]
            row[place], where[value] = value, place
            swaps += value != i
        failed[word], b = swaps % 2 and a == b, b if swaps % 2 else a
        rows[word, a], rows[word, b] = rows[word, b], rows[word, a]
    return failed
