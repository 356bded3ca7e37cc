"""The decoders that serve any small code, by comparing a read with every codeword.

A table of `columns` has one word in each, so that a loop over the words is vectorised. A read may
be a whole number of times as long as they are; each entry then stands for a run of cells.
"""

import math
from collections.abc import Callable
from functools import cached_property, partial
from itertools import combinations
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from rankflash.codes.code import Code
from rankflash.codes.decoder import Decoded, decoder
from rankflash.codes.erasures import ErasedReadout
from rankflash.codes.metrics import CHEBYSHEV, HAMMING, metric_number, moves_to_sort
from rankflash.support.numeric.arrays import Flags, Floats, Ints
from rankflash.support.numeric.jit import kernel
from rankflash.support.numeric.sorting import ranks_by_order

Rows = NDArray[np.int64]
MAX_LISTED_WORDS = 50_000
MAX_LISTED_CELLS = 2**22
"""The most cells in all the words together."""
_ENTRIES_AT_ONCE = 2**18

Nearest = tuple[NDArray[np.int64], Flags, NDArray[np.int64]]
"""For each read: the nearest message, whether another is as near, and its distance."""


def in_chunks(function: Callable[[slice], NDArray[Any]], words: int, entries: int) -> NDArray[Any]:
    """Join the results for slices of a batch, where each word takes `entries` of memory."""
    step = max(1, _ENTRIES_AT_ONCE // entries)
    return np.concatenate([function(slice(k, k + step)) for k in range(0, words or 1, step)])


def likeliest_column(levels: Floats, columns: Ints) -> Rows:
    """Return the likeliest word for each read, under Gaussian noise on evenly spaced ranks.

    Words with equal multiplicities have equal energy, so it is the one with the least sum of rank
    times level, whatever the scale and offset of the levels.
    """
    ranks, runs = columns.astype(np.float64), (len(columns), levels.shape[1] // len(columns))
    sums = levels.reshape(-1, *runs).sum(axis=2, dtype=np.float64)
    return in_chunks(lambda rows: (sums[rows] @ ranks).argmin(axis=1), len(sums), ranks.shape[1])


@kernel
def count_mismatches(word: Ints, columns: Ints, counts: Ints) -> None:
    """Fill `counts` with the Hamming distance from `word` to each column."""
    width = word.size // len(columns)
    counts[:] = 0
    for run in range(len(columns)):
        for cell in range(run * width, (run + 1) * width):
            rank = word[np.uint64(cell)]
            for column in range(counts.size):
                counts[column] += np.int16(columns[run, column] != rank)


@kernel
def closest_column(ranks: Ints, columns: Ints) -> tuple[Rows, Flags]:
    """Return the first word that differs least from each read, and whether another ties."""
    size = columns.shape[1]
    best, tied = np.empty(len(ranks), np.int64), np.empty(len(ranks), np.bool_)
    counts = np.empty(size, np.int16)
    for word in range(len(ranks)):
        count_mismatches(ranks[word], columns, counts)
        least = counts[0]
        for column in range(size):
            least = min(least, counts[column])
        first, last = np.int32(size), np.int32(0)
        for column in range(size):
            first = min(first, np.int32(column if counts[column] == least else size))
            last = max(last, np.int32(column if counts[column] == least else 0))
        best[word], tied[word] = first, first != last
    return best, tied


class Listing:
    """The words of a code and their tokens, by message."""

    def __init__(self, code: Code) -> None:
        self.words = np.array(list(map(code.codeword, range(code.size))), np.int16)
        self.columns = self.words.T.copy()
        self.tokens = np.array(list(map(code.token_of, range(code.size))), np.int16)

    @cached_property
    def displaced_cells(self) -> int:
        """The largest t for which two words' sets at a rank are equal or 2t + 1 cells apart."""
        sizes = np.bincount(self.words[0])
        gap = int(sizes.max())
        for rank in range(sizes.size):
            packed = np.ascontiguousarray(np.packbits(self.words == rank, axis=1))
            distinct = np.unique(packed.view(f"V{packed.shape[1]}")).view(np.uint8)
            sets = np.ascontiguousarray(distinct.reshape(-1, packed.shape[1]).T)
            for first in range(sets.shape[1] - 1):
                if gap > 2:
                    differing = np.bitwise_count(sets[:, first + 1 :] ^ sets[:, first, None])
                    gap = min(gap, int(differing.sum(axis=0, dtype=np.int16).min()) // 2)
        return (gap - 1) // 2


_LISTINGS: WeakKeyDictionary[Code, Listing] = WeakKeyDictionary()


def listing(code: Code) -> Listing:
    """Return the listing of a code, made at its first use."""
    if code not in _LISTINGS:
        _LISTINGS[code] = Listing(code)
    return _LISTINGS[code]


def obstacle_to_listing(code: Code) -> str | None:
    """Return why no search through the words can decode this code, or None if one can."""
    if code.reads_state:
        return "a rewrite code has many words for each message. Use the family's own decoder."
    if code.multiplicities is None or code.threshold_policy:
        return "this code's words do not share their rank sizes. Use the family's own decoder."
    most = min(MAX_LISTED_WORDS, MAX_LISTED_CELLS // code.n)
    if code.size > most:
        return (
            f"it lists the code, which may have up to {most:,} words of this length. "
            "Use a smaller code, or another decoder."
        )
    return None


listing_decoder = partial(
    decoder, obstacle=obstacle_to_listing, nanoseconds=lambda code: code.size * code.n
)


def _within_half_the_distance(code: Code) -> int:
    """Return how many translocations always stay within half the distance, in the code's metric."""
    radius = max(0, (code.distance - 1) // 2)
    if code.metric == "ulam":
        # What any decoder always corrects, this one does (Farnoud and Milenkovic, section II-C).
        return max(code.corrects, radius)
    assert code.multiplicities is not None
    # A moved cell passes at most the cells of all other ranks, and displaces one from each rank.
    passed = code.n - min(code.multiplicities)
    return radius // {"kendall": passed, "hamming": code.m, "chebyshev": code.m - 1}[code.metric]


def _nearest_on_survivors(code: Code, readout: ErasedReadout) -> Decoded:
    """Measure the surviving cells alone. After deletions, try every choice of the deleted cells."""
    if readout.erased.law.kind == "erasures":
        orders = readout.spread_order
        messages, tied, _ = _search(code, np.where(readout.is_lost(orders), -1, orders))
        return listing(code).tokens[messages], tied
    short = readout.marked("order")
    words, kept = short.shape
    orders, least = np.full((words, code.n), -1, np.int16), np.full(words, code.n**2)
    messages, tied = np.zeros(words, np.int64), np.zeros(words, np.bool_)
    places = (2 * np.arange(kept) + 1) * code.n // (2 * kept)
    for cells in combinations(range(code.n), kept):
        orders[:, places] = np.array(cells)[short]
        found, ties, distances = _search(code, orders)
        is_closer = distances < least
        tied = np.where(is_closer, ties, tied | (distances == least) & (ties | (found != messages)))
        messages, least = np.where(is_closer, found, messages), np.minimum(least, distances)
    return listing(code).tokens[messages], tied


def _search(code: Code, orders: Ints) -> Nearest:
    return _nearest(orders, listing(code).columns, code.rank_at, metric_number(code.metric))


@listing_decoder(
    "nearest",
    "order",
    corrects=_within_half_the_distance,
    with_losses=_nearest_on_survivors,
    takes=lambda code: ("erasures", "deletions"),
    trials=lambda code, law: math.comb(code.n, law.count) if law.kind == "deletions" else 1,
    erasure_distance=lambda code: code.distance if code.metric == "ulam" else 0,
)
def nearest(code: Code, orders: Ints) -> Decoded:
    """Take the word that is closest to the order, in the code's metric; a tie gives up."""
    if code.metric == "hamming":
        messages, tied = closest_column(ranks_by_order(orders, code.rank_at), listing(code).columns)
    else:
        messages, tied, _ = _search(code, orders)
    return listing(code).tokens[messages], tied


@listing_decoder("intersection", "ranks", corrects=lambda code: listing(code).displaced_cells)
def intersection(code: Code, ranks: Ints) -> Decoded:
    """Give each rank the one set that holds all but t of the cells read there.

    It gives up if a rank has no such set, or if the sets do not make a codeword (Farnoud and
    Milenkovic, section IV-A).
    """
    # A word that passes is closer than any other at each rank where the two differ.
    listed = listing(code)
    messages, _ = closest_column(ranks, listed.columns)
    strays = most_strays(ranks, listed.words[messages], code.m)
    return listed.tokens[messages], strays > listed.displaced_cells


def most_strays(read: Ints, words: Ints, m: int) -> Rows:
    """Return for each word the most cells that were read in one rank, and have another."""
    cells = np.flatnonzero(read != words)
    keys = cells // read.shape[1] * m + read.take(cells)
    return np.asarray(np.bincount(keys, minlength=len(read) * m).reshape(-1, m).max(axis=1))


@kernel
def _nearest(orders: Ints, columns: Ints, rank_at: Ints, metric: int) -> Nearest:
    """Measure the words in the order of a lower bound on their distance, while it may be beaten.

    A place of an order that holds -1 is left out.
    """
    n, size = columns.shape
    messages, tied = np.empty(len(orders), np.int64), np.zeros(len(orders), np.bool_)
    bounds, distances = np.empty(size, np.int16), np.empty(len(orders), np.int64)
    cells, seen, scratch = np.empty(n, np.int16), np.empty(n, np.int16), np.empty(n + 1, np.int32)
    is_only_bounded = metric not in (CHEBYSHEV, HAMMING)
    for word, order in enumerate(orders):
        bounds[:], kept = 0, 0
        for position in range(n):
            if order[position] < 0:
                continue
            cells[kept], read = order[position], rank_at[position]
            before, ranks = columns[cells[max(kept - 1, 0)]], columns[cells[kept]]
            kept += 1
            if metric == CHEBYSHEV:  # here and for Hamming's, the bound is the distance itself
                for message in range(size):
                    bounds[message] = max(bounds[message], np.int16(abs(ranks[message] - read)))
            elif metric == HAMMING:
                for message in range(size):
                    bounds[message] += np.int16(ranks[message] != read)
            else:  # a translocation or a swap removes one descent at most
                for message in range(size):
                    bounds[message] += np.int16(before[message] > ranks[message])
        least, bound, survivors = n * n, 0, seen[:kept]
        while bound <= min(least, n):
            for message in range(size):
                if bounds[message] == bound:
                    distance = bound
                    if is_only_bounded:
                        for place in range(kept):
                            survivors[place] = columns[np.uint16(cells[place]), message]
                        distance = moves_to_sort(survivors, rank_at[-1] + 1, metric, scratch)
                    if distance <= least:
                        messages[word], tied[word], least = message, distance == least, distance
            bound += 1
        distances[word] = least
    return messages, tied, distances
