"""A batch of words after reading and decoding: all that a measure may look at."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rankflash.channels.readers.plan import ReadCost
from rankflash.channels.readers.readers import Ladder
from rankflash.codes.readout import Readout
from rankflash.support.numeric.arrays import Ints

Outcomes = NDArray[np.int8]
"""RIGHT, WRONG or GAVE_UP, with a row for each word and a column for each of its codewords."""
RIGHT, WRONG, GAVE_UP = 0, 1, 2
Counts = NDArray[np.int64]
Rows = slice | Counts


@dataclass
class ReadWords:
    """Each array has a row for each word."""

    ranks: Ints
    """As stored."""
    tokens: Ints
    """As stored."""
    received: NDArray[Any]
    """The exact levels or, on a channel without levels, the orders."""
    readout: Readout
    """What the reader made of them at its first try."""
    decoded: Ints
    """The decoder's tokens."""
    verdicts: Outcomes
    """How the decoding of this read ended."""
    ladder: Ladder
    """The readers of its tries."""
    last_try: NDArray[np.int8]
    """The try, from 0, at which the read of each codeword ended."""
    lost: Outcomes | None = None
    """The failures of words that a block read earlier, in order to move them."""
    iterations: int | None = None
    """Those of an iterative decoder, in all."""
    wordlines: Counts | None = None
    blocks: Counts | None = None
    """The block that holds each word, counted from the first of those that run side by side."""

    @property
    def outcomes(self) -> Outcomes:
        """What the user gets: data that was lost in moving stays lost."""
        return self.verdicts if self.lost is None else np.where(self.lost, self.lost, self.verdicts)

    @property
    def retries(self) -> ReadCost:
        """What all tries after the first cost, summed over the codewords."""
        if len(self.ladder) < 2:
            return ReadCost()
        reads = np.array([(self.last_try > k).sum(axis=0) for k in range(len(self.ladder) - 1)])
        is_sweep = np.isinf(senses := np.array([each.senses for each in self.ladder[1:]]))
        sweeps = int(reads[is_sweep].sum()) / reads.shape[1]
        return ReadCost(int(reads.sum()), float(reads[~is_sweep] @ senses[~is_sweep]), sweeps)

    @property
    def failed(self) -> Counts:
        """The rows of the words that this read failed to decode."""
        if self.verdicts.shape[1] == 1:
            return np.flatnonzero(self.verdicts != RIGHT)
        return np.flatnonzero(self.verdicts.any(axis=1))


class WordResults(NamedTuple):
    """What is kept of many batches of `ReadWords`: a few numbers for each word, and no cells."""

    outcomes: Outcomes
    wordlines: Counts | None
    blocks: Counts | None

    @classmethod
    def joined(cls, parts: list["WordResults"]) -> "WordResults":
        fields = zip(*parts, strict=True)
        return cls._make(None if each[0] is None else np.concatenate(each) for each in fields)

    def read_and_lost(self, groups: Counts) -> Counts:
        """Return the codewords read and lost in each group, given the group of each word."""
        read, codewords = np.bincount(groups), self.outcomes.shape[1]
        lost = np.bincount(groups[np.flatnonzero(self.outcomes) // codewords], None, read.size)
        return np.column_stack([read * codewords, lost])
