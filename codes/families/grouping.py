"""The grouping construction of Farnoud and Milenkovic, section IV-A1."""

from collections.abc import Mapping, Sequence
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rankflash.codes.decoder import Decoded, decoder, never_gave_up, same_guarantee
from rankflash.codes.erasures import ErasedReadout
from rankflash.codes.families.inner_code import Multipermutations, OuterCode, inner_soft
from rankflash.codes.parameters import regular
from rankflash.codes.readout import positions_in
from rankflash.support.inputs.errors import divisors, require_divides
from rankflash.support.inputs.keys import CellCount
from rankflash.support.numeric.arrays import Flags, Floats, Ints
from rankflash.support.numeric.jit import kernel
from rankflash.support.numeric.sorting import count_ranks

_distance = attrgetter("distance")
_UNROLLED = 8
GroupSize = tuple[int, ...] | Ints
"""A group's size, as a length: Numba knows a tuple's, and so unrolls and vectorises its loops."""


def as_group_size(cells: int) -> GroupSize:
    return (0,) * cells if cells <= _UNROLLED else np.empty(cells, np.int16)


class Groups(Multipermutations):
    """The words in which each run of `width` cells shares a rank. A token has each run's rank."""

    def __init__(self, n: int, r: int, width: int) -> None:
        super().__init__([regular(n // width, r // width)])
        self.m, self.width = n // r, width
        self.group_size = as_group_size(width)

    def words_of(self, tokens: Ints) -> Ints:
        return _repeat(tokens, self.group_size)

    def likeliest(self, levels: Floats) -> Ints:
        return self.ranked_by(group_sums(levels, self.group_size))

    def ranked_by(self, scores: Floats | Ints) -> Ints:
        """Return the tokens that give the first ranks to the groups of the highest scores."""
        return super().likeliest(np.asarray(scores, np.float32))


class Grouping(OuterCode):
    """Each run of `d` cells shares a rank; `d` divides `r`.

    Args:
        n: The cells in a word.
        r: The cells in each rank; it divides `n`.
        d: The cells in a group, which is the Ulam distance.

    >>> Grouping(n=12, r=6, d=3).encode(1).tolist()
    [0, 0, 0, 1, 1, 1, 0, 0, 0, 1, 1, 1]
    """

    inner: Groups
    strength_key = "d"
    examples = ({"n": 12, "r": 6, "d": 3}, {"n": 12, "r": 4, "d": 4}, {"n": 15, "r": 5, "d": 5})

    def __init__(self, n: CellCount, r: CellCount, d: CellCount) -> None:
        multiplicities = regular(n, r)
        require_divides("d", d, "r", r)
        self.inner = Groups(n, r, d)
        super().__init__(multiplicities, size=self.inner.size, distance=d, corrects=(d - 1) // 2)

    @classmethod
    def strengths(cls, keys: Mapping[str, Any]) -> Sequence[int]:
        return divisors(keys.get("r", 1))

    def _median_of_survivors(self, readout: ErasedReadout) -> Decoded:
        # The erased cells come last, so each group's survivors are the first of its positions.
        rising = np.sort(self._by_group(positions_in(readout.survivors_first)), axis=2)
        kept = self._by_group(~readout.erased.flags).sum(axis=2, keepdims=True)
        doubled = sum(np.take_along_axis(rising, k // 2, axis=2) for k in (kept - 1, kept))
        return never_gave_up(self.inner.ranked_by(-np.squeeze(doubled, axis=2)))

    def _majority_of_survivors(self, readout: ErasedReadout) -> Decoded:
        """The medians say which ranks have lost cells, and so where the order must be cut."""
        (tokens, _), erased = self._median_of_survivors(readout), readout.erased.flags
        words = self.inner.words_of(tokens)
        rank_at = np.sort(np.where(erased, self.m, words), axis=1)
        read = np.take_along_axis(rank_at, positions_in(readout.survivors_first), axis=1)
        votes, kept = (self._by_group(cells).sum(axis=2) for cells in (read == words, ~erased))
        return tokens, np.asarray((2 * votes <= kept).any(axis=1))

    def _mean_of_survivors(self, readout: ErasedReadout) -> Decoded:
        kept = self._by_group(~readout.erased.flags)
        sums = (self._by_group(positions_in(readout.survivors_first)) * kept).sum(axis=2)
        return never_gave_up(self.inner.ranked_by(-sums / np.maximum(kept.sum(axis=2), 1)))

    def _by_group(self, cells: NDArray[Any]) -> NDArray[Any]:
        return cells.reshape(len(cells), -1, self.distance)

    @decoder("majority", "ranks", with_losses=_majority_of_survivors, erasure_distance=_distance)
    def _majority(self, ranks: Ints) -> Decoded:
        """A group takes the rank that more than half of its cells show."""
        tokens = majority_ranks(ranks, self.inner.group_size, self.distance // 2)
        return tokens, unbalanced(tokens, self.m)

    @decoder(
        "median",
        reads="order",
        corrects=same_guarantee,
        with_losses=_median_of_survivors,
        erasure_distance=_distance,
    )
    def _median(self, order: Ints) -> Decoded:
        """Sort the groups by their median position."""
        d, positions = self.distance, positions_in(order)
        if d <= _UNROLLED:
            doubled = _doubled_medians(positions, self.inner.group_size)
        else:
            rising = np.sort(positions.reshape(len(order), -1, d), axis=2)
            doubled = rising[:, :, (d - 1) // 2] + rising[:, :, d // 2]
        return never_gave_up(self.inner.ranked_by(-doubled))

    @decoder("position-sum", reads="order", with_losses=_mean_of_survivors)
    def _position_sum(self, order: Ints) -> Decoded:
        """Sort the groups by their summed positions."""
        return never_gave_up(self.inner.likeliest(-positions_in(order).astype(np.float32)))

    _soft = inner_soft


@kernel
def _repeat(tokens: Ints, group_size: GroupSize) -> Ints:
    d = len(group_size)
    groups = tokens.reshape(-1)
    ranks = np.empty(groups.size * d, np.int16)
    for group in range(groups.size):
        for member in range(d):
            ranks[group * d + member] = groups[group]
    return ranks.reshape(len(tokens), -1)


@kernel
def group_sums(values: Floats, group_size: GroupSize) -> Floats:
    d = len(group_size)
    cells = values.reshape(-1)
    sums = np.empty(cells.size // d, np.float32)
    for group in range(sums.size):
        total = 0.0
        for member in range(d):
            total += cells[group * d + member]
        sums[group] = total
    return sums.reshape(len(values), -1)


@kernel
def _doubled_medians(positions: Ints, group_size: GroupSize) -> Ints:
    """Return twice each group's median. For a few cells, comparing all pairs beats a sort."""
    d = len(group_size)
    cells = positions.reshape(-1)
    sums = np.empty(cells.size // d, np.int16)
    for group in range(sums.size):
        total = np.int16(0)
        for member in range(d):
            own, ahead = cells[group * d + member], np.int16(0)
            for other in range(d):
                ahead = np.int16(ahead + (cells[group * d + other] < own))
            weight = np.int16(ahead == (d - 1) // 2) + np.int16(ahead == d // 2)
            total = np.int16(total + own * weight)
        sums[group] = total
    return sums.reshape(len(positions), -1)


@kernel
def majority_ranks(ranks: Ints, group_size: GroupSize, too_few: int) -> Ints:
    """Return each group's winner in Boyer and Moore's vote, or -1 if it has `too_few` cells."""
    d = len(group_size)
    cells = ranks.reshape(-1)
    winners = np.empty(cells.size // d, np.int16)
    for group in range(winners.size):
        leader, lead = cells[group * d], np.int16(1)
        for member in range(1, d):
            rank = cells[group * d + member]
            leader = rank if lead == 0 else leader
            lead = np.int16(lead + 1 if rank == leader else lead - 1)
        votes = np.int16(0)
        for member in range(d):
            votes = np.int16(votes + (cells[group * d + member] == leader))
        winners[group] = leader if votes > np.int16(too_few) else -1
    return winners.reshape(len(ranks), -1)


def unbalanced(tokens: Ints, m: int) -> Flags:
    """Flag the words in which some rank has another number of groups than its share."""
    share = tokens.shape[1] // m
    if m < 8 and tokens.shape[1] < 256:  # all the counts then fit one integer
        return np.asarray(_count_in_bytes(tokens) != int.from_bytes([share] * m + [0]))
    return np.asarray((count_ranks(tokens + 1, m + 1)[:, 1:] != share).any(axis=1))


@kernel
def _count_in_bytes(tokens: Ints) -> NDArray[np.int64]:
    """Return an integer for each row, whose byte k counts the entries k - 1."""
    counts = np.empty(len(tokens), np.int64)
    for word in range(len(tokens)):
        total = 0
        for group in range(tokens.shape[1]):
            total += 1 << 8 * (tokens[word, group] + 1)
        counts[word] = total
    return counts
