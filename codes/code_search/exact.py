"""Branch and bound, which proves a code the largest where the candidates are few."""

from collections.abc import Iterator
from itertools import accumulate

import numpy as np

from rankflash.codes.metrics import distances_from
from rankflash.support.numeric.arrays import Ints

MAX_CANDIDATES = 2_500
_COLOURINGS_PER_ROUND = 20_000


class ExactSearch:
    """Tomita and Seki's maximum clique search among the words `d` or more from the `first`.

    Renaming the cells takes any code to one that holds the first word. Sets of words are the
    bits of an int. The search pauses after each round, so that others can raise the size to beat.
    """

    def __init__(self, first: Ints, candidates: Ints, d: int, metric: str) -> None:
        self.best, self._to_beat = first[None], 1
        self._first, self._candidates = first, candidates
        self._far_enough = [
            _as_set(distances_from(word, candidates, metric) >= d) for word in candidates
        ]
        self._work = self._branch_on_second_word()

    def advance(self, to_beat: int = 1) -> bool:
        """Search one round for a code of over `to_beat` words; return whether all was tried."""
        self._to_beat = max(to_beat, self._to_beat)
        return all(done < _COLOURINGS_PER_ROUND for done in accumulate(self._work))

    def _branch_on_second_word(self) -> Iterator[int]:
        # Renaming cells within the first word's ranks maps each group onto itself, so one word
        # can stand for its group, and the group need not be tried again after it.
        m = int(self._first.max()) + 1
        overlaps = np.sort(self._first * m + self._candidates, axis=1)
        _, leaders, groups = np.unique(overlaps, axis=0, return_index=True, return_inverse=True)
        allowed = (1 << len(self._candidates)) - 1
        for group, leader in enumerate(leaders.tolist()):
            yield from self._extend([leader], allowed & self._far_enough[leader])
            allowed &= ~_as_set(groups.ravel() == group)

    def _extend(self, chosen: list[int], allowed: int) -> Iterator[int]:
        if 1 + len(chosen) > self._to_beat:
            self.best = np.vstack([self._first, self._candidates[chosen]])
            self._to_beat = len(self.best)
        coloured = self._colour(allowed)
        yield len(coloured) + 1
        for word, colours in reversed(coloured):
            if 1 + len(chosen) + colours <= self._to_beat:
                return
            yield from self._extend([*chosen, word], allowed & self._far_enough[word])
            allowed ^= 1 << word

    def _colour(self, uncoloured: int) -> list[tuple[int, int]]:
        """Give one colour to words that are all too close: a code has one at most of each."""
        coloured, colour = [], 0
        while uncoloured:
            colour, fitting = colour + 1, uncoloured
            while fitting:
                word = fitting.bit_length() - 1
                coloured.append((word, colour))
                uncoloured ^= 1 << word
                fitting &= uncoloured & ~self._far_enough[word]
        return coloured


def _as_set(flags: np.ndarray) -> int:
    return int.from_bytes(np.packbits(flags, bitorder="little").tobytes(), "little")
