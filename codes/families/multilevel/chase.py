"""Chase's decoding of one plane: flip the bits nearest to the cuts in every way, and correct each.

D. Chase, "A class of algorithms for decoding block codes with channel measurement information",
IEEE Transactions on Information Theory 18(1), 1972.
"""

from collections.abc import Sequence
from itertools import product

import numpy as np

from rankflash.codes.algebra.cyclic import FAILED
from rankflash.codes.families.multilevel.checks import Checks, Numbers, Values
from rankflash.codes.families.multilevel.layout import Part
from rankflash.codes.representations import sorted_ranks
from rankflash.support.numeric.arrays import MAX_CELLS, Flags, Ints
from rankflash.support.numeric.jit import kernel

UNRELIABLE_PAIRS = 5
"""How many zeros, and as many ones, are tried both ways: at most 251 trials a plane."""
_TRIAL_BITS = 2**20  # corrected at a time
_LEAST_REACH = 24  # positions in the order
_NEVER = 2**62
_COST = np.rint(16 * np.log2(1 + np.arange(2 * MAX_CELLS))).astype(np.int32)
"""Of flipping a bit, by twice its distance from the cut. It grows slowly, so that one cell that
moved a long way is likelier than several that each moved some of it."""


class Chase:
    """The Chase decoder of one plane. `parts` lists its parts as they lie in a row of bits."""

    def __init__(self, checks: Checks, parts: Sequence[Part]) -> None:
        self._checks = checks
        self._part_of = sorted_ranks([part.cells for part in parts])
        self._firsts = np.cumsum([0, *(part.cells for part in parts[:-1])])
        blocks = np.array([part.block for part in parts])[self._part_of]
        reach = np.maximum(np.bincount(blocks)[blocks] // 6, _LEAST_REACH)
        self._max_flip_cost = _COST[2 * reach]
        """A trial that flips a bit further from its cut is more likely chance than the truth."""
        cuts = self._firsts + [part.zeros for part in parts]
        # A fixed part has no cut, but its bits never change either.
        self._beside_cut = np.clip([cuts - 1, cuts], 0, self._part_of.size - 1)[:, self._part_of]
        self._facing = np.array(
            [
                (cut - 1 - depth, cut + depth)
                for cut, part in zip(cuts, parts, strict=True)
                for depth in range(min(UNRELIABLE_PAIRS, part.zeros, part.ones))
            ]
        )
        """The places, in a row sorted part by part, of a zero and a one equally far from a cut."""
        pairs = min(UNRELIABLE_PAIRS, len(self._facing))
        flips = np.array(list(product((0, 1), repeat=2 * pairs))[1:], np.int16)
        self._flips = flips[flips[:, ::2].sum(axis=1) == flips[:, 1::2].sum(axis=1)]

    def correct(self, bits: Ints, listed: Ints, places: Numbers, is_lost: Flags) -> Flags:
        """Correct rows of bits, and return which failed. Those of lost words get no search.

        The bits lie at `places` among the `listed` positions in the order.
        """
        read = bits.copy()
        errors = self._checks.correct(bits)
        failed, (dirty,) = errors == FAILED, np.nonzero(errors * ~is_lost)
        together = max(1, _TRIAL_BITS // 8 // bits.shape[1])
        for start in range(0, dirty.size, together):
            rows = dirty[start : start + together]
            positions = listed[rows].take(places, axis=1)
            by_part, moves = _sort_parts(positions, bits[rows], self._part_of, self._firsts)
            # No other codeword is within t translocations, so keeping these keeps the guarantee.
            unsettled = failed[rows] | (2 * moves > self._checks.count)
            rows, positions, by_part = rows[unsettled], positions[unsettled], by_part[unsettled]
            if rows.size:
                found = self._search(read[rows], positions, by_part, bits[rows], failed[rows])
                bits[rows], failed[rows] = found
        return failed

    def _search(
        self, read: Ints, positions: Ints, by_part: Ints, best: Ints, failed: Flags
    ) -> tuple[Ints, Flags]:
        """Return the codewords whose flipped bits cost least, and where there is none."""
        rising = np.take_along_axis(positions, by_part, axis=1).astype(np.int32)
        cuts = rising[:, self._beside_cut].sum(axis=1, dtype=np.int32)
        flip_costs = _COST[abs(2 * positions - cuts)]
        least = np.where(failed, _NEVER, (flip_costs * (best != read)).sum(axis=1))
        gaps = rising[:, self._facing[:, 1]] - rising[:, self._facing[:, 0]]
        closest = np.argsort(gaps, axis=1, kind="stable")[:, :UNRELIABLE_PAIRS]
        places = self._facing[closest].reshape(len(read), self._flips.shape[1])
        unreliable = np.take_along_axis(by_part, places, axis=1)
        owners, choices = self._trials(unreliable, flip_costs, least)
        together = max(1, _TRIAL_BITS // read.shape[1])
        for start in range(0, owners.size, together):
            owner, choice = owners[start : start + together], choices[start : start + together]
            own = slice(owner[0], owner[-1] + 1)
            tried = read[own], unreliable[own], owner - owner[0], self._flips[choice]
            trials, valid = self._checks.correct_flipped(*tried)
            owner = owner[valid]
            costs = _costs(trials, owner, read, flip_costs, self._max_flip_cost)
            by_cost = np.lexsort((costs, owner))
            cheapest = by_cost[np.unique(owner[by_cost], return_index=True)[1]]
            better = cheapest[costs[cheapest] < least[owner[cheapest]]]
            best[owner[better]], least[owner[better]] = trials[better], costs[better]
        return best, least == _NEVER

    def _trials(self, unreliable: Ints, flip_costs: Numbers, least: Numbers) -> tuple[Numbers, ...]:
        """Return the words and flips that keep each part's weight and cost less than the best."""
        costs = np.einsum(
            "wk,fk->wf", np.take_along_axis(flip_costs, unreliable, axis=1), self._flips
        )
        owners, choices = np.nonzero(costs < least[:, None])
        # The surplus of a part, from -5 to 5, is one hexadecimal digit: that of its first pair.
        parts = self._part_of[unreliable[:, ::2]]
        weights = 16 ** (parts[:, :, None] == parts[:, None]).argmax(axis=2)
        surplus = self._flips[:, ::2] - self._flips[:, 1::2]
        balanced = (weights[owners] * surplus[choices]).sum(axis=1) == 0
        return owners[balanced], choices[balanced]


@kernel
def _costs(trials: Ints, owners: Numbers, read: Ints, costs: Values, most: Values) -> Numbers:
    """Return what the bits cost in which each trial differs from its owner's `read`."""
    totals = np.empty(len(trials), np.int64)
    for trial, owner in enumerate(owners):
        total, is_too_far = np.int32(0), False
        for bit in range(most.size):
            cost = np.int32(costs[owner, bit] * (trials[trial, bit] != read[owner, bit]))
            total, is_too_far = np.int32(total + cost), is_too_far | (cost > most[bit])
        totals[trial] = _NEVER if is_too_far else total
    return totals


@kernel
def _sort_parts(
    positions: Ints, bits: Ints, part_of: Ints, firsts: Numbers
) -> tuple[Ints, Numbers]:
    """Return each row's bits part by part, in the order of their positions, which are all there.

    Also return the fewest bits to move so that in each part the zeros come before the ones.
    """
    by_part, moves = np.empty_like(positions), np.zeros(len(bits), np.int64)
    order, ends = np.empty(part_of.size, np.uint16), np.empty(firsts.size, np.uint16)
    for row in range(len(bits)):
        for place in range(order.size):
            order[np.uint16(positions[row, place])] = place
        for part in range(firsts.size):
            ends[part] = firsts[part]
        for bit in order:
            own = np.uint16(part_of[bit])
            by_part[row, ends[own]] = bit
            ends[own] += 1
        for part in range(firsts.size):
            ones = fewest = 0
            for place in range(np.uint16(firsts[part]), ends[part]):
                is_one = bits[row, np.uint16(by_part[row, place])]
                # A zero either moves, or stays and makes all the ones before it move.
                ones += is_one
                fewest = min(fewest + 1 - is_one, ones)
            moves[row] += fewest
    return by_part, moves
