"""What a regular multipermutation code in the Hamming metric provides, as a part of a family."""

from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from rankflash.codes.arrays import Flags, Floats, Ints
from rankflash.codes.decoder import Decoded
from rankflash.codes.jit import kernel
from rankflash.codes.representations import Word
from rankflash.codes.stream import Stream

NO_SOFT = "Reed-Solomon parity has no fast maximum-likelihood decoder. Use the default decoder."


class HammingCode:
    """`size` words of ranks, at least the Hamming distance `d` apart that was asked for.

    Building one costs little more than finding its size, so that variants can be compared.
    """

    variant: ClassVar[str]
    size: int
    steps = 0
    """Roughly the nanoseconds to decode a word, if far over 50 a cell."""
    has_soft = True

    def codeword(self, message: int) -> Word:
        raise NotImplementedError

    def message_of(self, word: Ints) -> int:
        raise NotImplementedError

    def draw(self, stream: Stream, words: int) -> Ints:
        raise NotImplementedError

    def correct(self, ranks: Ints) -> Decoded:
        """Return the codeword within (d - 1) // 2 cells of each row, which need not be balanced.

        Further out it returns some codeword, or gives up and returns ranks that are in range.
        """
        raise NotImplementedError

    def likeliest(self, levels: Floats) -> Ints:
        """Return the likeliest codewords under Gaussian noise on evenly spaced ranks."""
        raise NotImplementedError


@kernel
def count_ranks(ranks: Ints, m: int) -> NDArray[np.int64]:
    """Return how many cells of each row hold each rank."""
    counts = np.zeros((len(ranks), m), np.int64)
    for word in range(len(ranks)):
        if m <= 16:  # a vectorised pass for each rank beats one scalar pass
            for rank in range(m):
                count = np.int16(0)
                for cell in range(ranks.shape[1]):
                    count = np.int16(count + (ranks[word, cell] == np.int16(rank)))
                counts[word, rank] = count
        else:
            for cell in range(ranks.shape[1]):
                counts[word, np.uint16(ranks[word, cell])] += 1
    return counts


def unbalanced(ranks: Ints, m: int) -> Flags:
    """Return which rows do not use each of `m` ranks equally often."""
    return np.asarray((count_ranks(ranks, m) != ranks.shape[1] // m).any(axis=1))
