"""The reads that a claim covers: all of them, random ones, and ones aimed at another word.

A read gives each cell a depth. Under thresholds that is its rank as read. Otherwise the cells are
read in the order of their depths.
"""

import math
from bisect import bisect_left
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rankflash.codes.decoder import PYTHON_NANOSECONDS, Decoded, Decoder
from rankflash.codes.erasures import Erased, ErasureLaw
from rankflash.codes.metrics import distances_from
from rankflash.codes.readout import BySorting
from rankflash.codes.representations import count_words
from rankflash.codes.space import all_words
from rankflash.support.numeric.arrays import Flags, Ints

SLIPS = "slips"
"""In place of a metric: cells that are each read one level off."""
Depths = NDArray[Any]

_CHECK_NANOSECONDS = 3 * 10**9  # estimated and never timed, so that a verdict repeats
_CELL_NANOSECONDS = 50
_MOST_CELLS_MOVED = 10_000_000
_BLENDS = 32


def reads_thresholds(decoder: Decoder) -> bool:
    """Return whether each cell is read alone, so that errors need not keep the rank sizes."""
    has_thresholds = decoder.code.threshold_policy is not None
    return decoder.reads == "thresholds" or (has_thresholds and decoder.needs_levels)


def order_of(depths: Depths) -> NDArray[np.intp]:
    """Return the cells by rising depth, and then by number."""
    return np.argsort(depths, kind="stable")


def places_of(depths: Depths) -> NDArray[np.intp]:
    """Return each cell's place in `order_of`."""
    return order_of(depths).argsort()


def hostile_turns(stored: Ints, rng: np.random.Generator) -> NDArray[np.intp]:
    """Return the turn at which each cell suffers an error, from 0.

    Uniform errors seldom strain a decoder, so most words have them in a run, by number or by rank.
    """
    words, n = stored.shape
    noise, start = rng.random((words, n)), rng.random((words, 1))
    keys = noise, np.arange(n) / n, (stored + noise) / (stored.max() + 1)
    return places_of((np.choose(rng.integers(3, size=(words, 1)), keys) - start) % 1)


@dataclass(frozen=True)
class Claim:
    """That a decoder corrects every error of up to this `radius` in this `metric`."""

    decoder: Decoder
    metric: str
    radius: int
    law: ErasureLaw | None = None
    """The cells that are lost as well."""
    burst: int = 1
    """The neighbours that each translocation moves."""

    def __str__(self) -> str:
        units = {"ulam": "translocation(s)", SLIPS: "cell(s) read one level off"}
        text = f"{self.radius} {units.get(self.metric, f'in the {self.metric} metric')}"
        text += f", in bursts of {self.burst}" * (self.burst > 1)
        return f"{text}, and {self.law.count} {self.law.kind[:-1]}(s)" if self.law else text

    def affordable_reads(self, are_listed: bool = False) -> int:
        """Return how many reads, random or else listed, are made and decoded in a few seconds."""
        cost = self.decoder.nanoseconds
        making = _CELL_NANOSECONDS * self.decoder.code.n * self.decoder.trials
        if are_listed:  # plain Python takes far less than its allowance on words so short
            cost //= 20 if cost == PYTHON_NANOSECONDS else 1
            return _CHECK_NANOSECONDS // (cost + making)
        slowdown = 1 + self.radius // 20 if self.metric == "kendall" else 1
        return max(200, min(_CHECK_NANOSECONDS // 2 // (cost + 4 * making), 100_000) // slowdown)

    def describe(self, word: Ints, read: Depths) -> str:
        """Return one read of a word, as a witness shows it."""
        if reads_thresholds(self.decoder):
            return f"as the ranks {read.tolist()}"
        (size,) = self.sizes(word, read[None])
        return f"in the order {order_of(read).tolist()}, at {self.metric} distance {size}"

    def decode(self, stored: Ints, reads: Depths, erased: Erased | None = None) -> Decoded:
        """Decode a read of each word. A decoder of levels gets those of the ranks as read."""
        code, order, levels = self.decoder.code, None, None
        if not reads_thresholds(self.decoder):
            order = order_of(reads).astype(np.int16)
        if self.decoder.needs_levels:
            if order is not None:  # the levels within a rank are tilted just enough to keep it
                tilts = np.linspace(-0.01, 0.01, code.n)
                reads = np.take_along_axis(np.sort(stored) + tilts, order.argsort(), axis=1)
            levels = (1 - reads / (code.m - 1)).astype(np.float32)
        return self.decoder(code.readout(erased, order=order, levels=levels))

    def sizes(self, word: Ints, reads: Depths) -> NDArray[np.int32]:
        """Return the size of the error in each read of one word."""
        if self.metric in ("ulam", "kendall"):
            reads = places_of(reads)
        elif not reads_thresholds(self.decoder):
            reads = np.sort(word)[places_of(reads)]
        return distances_from(word, reads, self.metric)

    def every_read(self, word: Ints, most: int) -> Depths | None:
        """Return every read of a sorted word, in any order within its ranks; None past `most`.

        For a decoder that sorts the cells into ranks, orders that give the same ranks count once.
        """
        if self.metric == SLIPS:
            slips = _every_slip(word.size, self.radius, most)
            return None if slips is None else (word + slips).clip(0, self.decoder.code.m - 1)
        if reads_thresholds(self.decoder) or (sequences := self._rank_sequences(word)) is None:
            return None
        # Each stored rank lands at some depths, which are dealt to its cells in every way. The
        # landings that repeat depths at the same places are dealt alike.
        n, reads, is_sorted = word.size, [], isinstance(self.decoder.code.rank_rule, BySorting)
        by_rank = is_sorted and self.decoder.reads == "ranks" and not self.law
        landings: Any = np.unique((word if by_rank else np.arange(n))[order_of(sequences)], axis=0)
        is_new = np.diff(landings + n * word.astype(np.int64), prepend=-1) > 0
        firsts = np.maximum.accumulate(np.arange(n, dtype=np.int16) * is_new, axis=1)
        for kind in np.unique(firsts, axis=0):
            alike = landings[(firsts == kind).all(axis=1)].astype(np.float32)
            parts = [np.unique(kind[word == rank], return_counts=True) for rank in np.unique(word)]
            if (most := most - len(alike) * math.prod(count_words(part[1]) for part in parts)) < 0:
                return None
            rows = np.empty((1, 0), np.int16)
            for dealt in (places[all_words(repeats.tolist())] for places, repeats in parts):
                rows = np.hstack([rows.repeat(len(dealt), axis=0), np.tile(dealt, (len(rows), 1))])
            reads.append(alike[:, rows].reshape(-1, n))
        return np.vstack(reads) + word / np.float32(n)  # equal depths keep their stored order

    def _rank_sequences(self, word: Ints) -> Ints | None:
        """Return the stored ranks as they can come along an order, or None if too many."""
        n, found, newest, moved = word.size, {word.tobytes()}, word[None], 0
        if self.radius == 0 or n**3 > _MOST_CELLS_MOVED:
            return None if self.radius else newest
        places, (i, j) = np.arange(n), np.indices((n - self.burst + 1,) * 2).reshape(2, -1, 1)
        moves = _moved(places, i, j, self.burst)
        if self.metric != "ulam":  # two cells change places: any two, or else neighbours
            moves = np.where(places == i, j, np.where(places == j, i, places))
            moves = moves[(j > i if self.metric == "hamming" else j == i + 1).ravel()]
        # Each sequence is a move from another whose error is no larger, so a search finds them all.
        for _ in range(self.radius) if self.metric in ("ulam", "kendall") else count():
            if (moved := moved + len(newest) * moves.size) > _MOST_CELLS_MOVED:
                return None
            reached = {row.tobytes() for row in newest[:, moves].reshape(-1, n)} - found
            newest = np.frombuffer(b"".join(reached), np.int16).reshape(-1, n)
            newest = newest[self.sizes(word, order_of(newest)) <= self.radius * self.burst]
            if not len(newest):
                break
            found.update(row.tobytes() for row in newest)
        return np.frombuffer(b"".join(found), np.int16).reshape(-1, n)

    def random_reads(self, stored: Ints, is_hit: Flags, rng: np.random.Generator) -> Depths:
        """Return a read of each word. Translocations and misread levels befall the cells hit."""
        (words, n), m, radius = stored.shape, self.decoder.code.m, self.radius
        depths: Depths = stored + (noise := rng.random((words, n)))
        match self.metric, reads_thresholds(self.decoder):
            case "slips", True:
                steps = rng.choice([-1, 1], (words, n))
                steps[(stored + steps < 0) | (stored + steps >= m)] *= -1
                return stored + is_hit * steps
            case "hamming", True:
                return (stored + is_hit * rng.integers(1, m, (words, n))) % m
            case "chebyshev", True:
                return np.clip(stored + rng.integers(-radius, radius + 1, (words, n)), 0, m - 1)
            case "ulam", False if self.burst == 1:
                # Mostly the moved cells land together, and often at an end.
                goals: Any = rng.uniform(0, m, (words, n)), rng.uniform(0, m, (words, 1)), -1, m
                return np.where(is_hit, np.choose(rng.integers(4, size=(words, 1)), goals), depths)
            case "ulam", False:
                # In half of the words, neighbouring cells of a rank are neighbours in the order.
                depths = places_of(stored + noise * rng.integers(2, size=(words, 1)))
                for _ in range(radius):
                    i = rng.integers(n - self.burst + 1, size=(words, 1))
                    j = rng.integers(-(n // 2), n + n // 2, (words, 1)).clip(0, n - self.burst)
                    depths = _moved(depths, i, j, self.burst)
            case "hamming", False:
                # The cells come from the ranks in turn, since a cycle within one changes nothing.
                priority = np.take_along_axis(rng.random((words, m)), stored, axis=1)
                is_hit = places_of(places_of(depths) % (n // m) + priority) < radius
                cells = order_of(np.where(is_hit, depths, m))[:, :radius]
                takers = np.roll(cells, cells.shape[1] // 2, axis=1)
                np.put_along_axis(depths, takers, np.take_along_axis(depths, cells, axis=1), axis=1)
            case "kendall", False:
                seen, rows = np.sort(stored), np.arange(words)
                for _ in range(min(radius, n * n // 2)):  # each swaps two cells that were in order
                    at = (rng.random((words, n - 1), np.float32) * (np.diff(seen) > 0)).argmax(1)
                    seen[rows, at], seen[rows, at + 1] = seen[rows, at + 1], seen[rows, at]
                return np.take_along_axis(order_of(seen), places_of(depths), axis=1)
            case "chebyshev", False:
                # A cell moves furthest if it falls all the way and the others stay, or the reverse.
                few = rng.random((words, n)) < rng.random((words, 1)) / (radius + 1) + 1 / n
                extreme = (few ^ (rng.random((words, 1)) < 0.5)) * (radius + 0.5) + noise / 2
                is_extreme = rng.random((words, 1)) < 0.8
                return stored + np.where(is_extreme, extreme, noise * (radius + 1))
        return depths

    def reads_between(self, rng: np.random.Generator, a: Ints, b: Ints) -> Depths:
        """Return reads of `a` in which ever more of `b` shows, within the radius or not."""
        shares = np.linspace(0, 1, _BLENDS)[:, None]
        mixed = np.where(rng.random((_BLENDS, a.size)) < shares, b, a)
        if reads_thresholds(self.decoder):
            return mixed
        # On a shortest path of translocations, the cells of a longest common subsequence stay.
        # Each other lands behind the last of those that precedes it in the goal.
        goal = np.lexsort((a, b))
        start = np.lexsort((b, a)).argsort()[goal]
        stays = _longest_rise(start.tolist())
        landing = np.maximum.accumulate(np.where(stays, start, -1)) + np.linspace(0.1, 0.9, a.size)
        steps = np.vstack([self.radius, shares * np.count_nonzero(~stays)])
        path = np.where(stays | (np.cumsum(~stays) > steps), start, landing)[:, goal.argsort()]
        # A blend changes some cells all the way, or every cell part of the way.
        blends = np.vstack([mixed, a + shares * (b - a)])
        return np.vstack([path, blends + rng.random(blends.shape) / 2])


def _every_slip(n: int, t: int, most: int) -> Ints | None:
    """Return every way for up to `t` cells to slip by one level, or None past `most`."""
    if sum(math.comb(n, slips) * 2**slips for slips in range(min(t, n) + 1)) > most:
        return None
    rows = np.zeros((1, n), np.int16)
    for cell in range(n if t else 0):
        free, step = rows[np.count_nonzero(rows, axis=1) < t], np.arange(n) == cell
        rows = np.vstack([rows, free + step, free - step])
    return rows


def _moved(places: Depths, i: Depths, j: Depths, burst: int) -> Depths:
    """Return where the cells at these places go if the `burst` cells from place i move to j.

    >>> _moved(np.arange(5), 0, 2, burst=2).tolist()
    [2, 3, 0, 1, 4]
    """
    others = places - burst * (places >= i)
    is_moved = (i <= places) & (places < i + burst)
    return np.where(is_moved, places - i + j, others + burst * (others >= j))


def _longest_rise(values: list[int]) -> Flags:
    """Flag a longest rising subsequence; the kernels find only its length."""
    tails: list[int] = []
    lengths = []
    for value in values:
        lengths.append(bisect_left(tails, value))
        tails[lengths[-1] : lengths[-1] + 1] = [value]
    flags, wanted = np.zeros(len(values), np.bool_), len(tails) - 1
    for place in reversed(range(len(values))):
        if lengths[place] == wanted:
            flags[place], wanted = True, wanted - 1
    return flags
