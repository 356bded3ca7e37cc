"""Gray maps: the bits that each level of a cell stands for, one in each page."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from rankflash.support.inputs.errors import InputError, match_name

Valleys = tuple[tuple[int, ...], ...]
GrayChoice = Literal["reflected", "1-2", "1-2-4", "2-3-2", "1-2-4-8", "3-4-4-4"] | Valleys
"""A map as a user gives it: by name, or as the valleys of each page."""
MapChoice = str | Sequence[Sequence[int]]
"""The same, before it is checked."""

_MOST_LEVELS = 256


def _reflected(m: int) -> Valleys:
    firsts = (m >> page for page in range(1, m.bit_length()))
    return tuple(tuple(range(first, m, 2 * first)) for first in firsts)


NAMED_MAPS: dict[str, Valleys] = {
    "1-2": _reflected(4),
    "1-2-4": _reflected(8),
    "2-3-2": ((1, 5), (2, 4, 6), (3, 7)),
    "1-2-4-8": _reflected(16),
    "3-4-4-4": ((2, 8, 14), (3, 7, 9, 13), (5, 10, 12, 15), (1, 4, 6, 11)),
}
"""A map is named by the number of valleys in each of its pages."""


@dataclass(frozen=True)
class GrayMap:
    """For each page, from the first, the valleys at which its bit changes.

    Valley 1 lies next to the erased level, which is the last rank.
    """

    valleys: Valleys

    def __post_init__(self) -> None:
        listed = sorted(valley for page in self.valleys for valley in page)
        is_whole = 2 <= self.levels <= _MOST_LEVELS and listed == list(range(1, self.levels))
        if not is_whole or len(set(self.labels.tolist())) < self.levels:
            raise InputError(
                f"gray = {[list(page) for page in self.valleys]} is no Gray map. Give 1 to 8 "
                f"pages that list each of the valleys 1 to {self.levels - 1} once, and give no two "
                "levels the same bits. Valley 1 lies next to the erased level."
            )

    @property
    def pages(self) -> int:
        return len(self.valleys)

    @property
    def levels(self) -> int:
        return 1 << self.pages

    @cached_property
    def labels(self) -> NDArray[np.uint8]:
        """The bits of each rank, with the first page's as the highest. Rank 0 has none set."""
        bit_of = {v: self.pages - 1 - page for page, own in enumerate(self.valleys) for v in own}
        flips = [0, *(1 << bit_of[self.levels - rank] for rank in range(1, self.levels))]
        return np.bitwise_xor.accumulate(flips).astype(np.uint8)


def chosen_map(choice: MapChoice) -> GrayMap | None:
    """Return the map of a name or of lists of valleys; None for "reflected", which has any size."""
    if not isinstance(choice, str):
        return GrayMap(tuple(tuple(sorted(page)) for page in choice))
    name = match_name(choice, ["reflected", *NAMED_MAPS], "gray")
    return None if name == "reflected" else GrayMap(NAMED_MAPS[name])


def gray_map(m: int, choice: MapChoice = "reflected") -> GrayMap | None:
    """Return the chosen map if it is one of `m` levels, and else the reflected one.

    There is none unless `m` is a power of two, up to 256.

    >>> gray_map(8).valleys, gray_map(4).labels.tolist()
    (((4,), (2, 6), (1, 3, 5, 7)), [0, 1, 3, 2])
    >>> gray_map(4, [[1, 3], [2]]).labels.tolist()
    [0, 2, 3, 1]
    """
    if m.bit_count() != 1 or not 2 <= m <= _MOST_LEVELS:
        return None
    chosen = chosen_map(choice)
    return chosen if chosen and chosen.levels == m else GrayMap(_reflected(m))
