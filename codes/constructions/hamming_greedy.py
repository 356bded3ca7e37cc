"""Short greedy codes in the Hamming metric, stretched to any length by repeating each cell."""

import numpy as np
from numpy.typing import NDArray

from rankflash.codes.arrays import Flags, Floats, Ints
from rankflash.codes.constructions.hamming_code import HammingCode
from rankflash.codes.decoder import Decoded
from rankflash.codes.jit import kernel
from rankflash.codes.representations import Word
from rankflash.codes.search.greedy import greedy_code
from rankflash.codes.stream import Stream


class GreedyCode(HammingCode):
    """A greedy code on the runs of `width` cells, decoded by comparing with each of its words."""

    variant = "greedy"

    def __init__(self, n: int, r: int, d: int, width: int) -> None:
        self._words = greedy_code(n // width, r // width, -(-d // width), "hamming")
        self._columns = np.ascontiguousarray(self._words.T)
        self._width, self._m = width, n // r
        self.size = len(self._words)
        self.steps = self._words.size

    def codeword(self, message: int) -> Word:
        return np.repeat(self._words[message], self._width).astype(np.int64)

    def message_of(self, word: Ints) -> int:
        return int((self._words == word[:: self._width]).all(axis=1).argmax())

    def draw(self, stream: Stream, words: int) -> Ints:
        return self._stretched(stream.generator.integers(self.size, size=words))

    def correct(self, ranks: Ints) -> Decoded:
        misses = self._runs(ranks)[..., None] != np.arange(self._m)
        messages, tied = _cheapest(misses.sum(axis=2, dtype=np.float64), self._columns)
        return self._stretched(messages), tied

    def likeliest(self, levels: Floats) -> Ints:
        # All words have the same energy, so the likeliest puts the late ranks on the least charge.
        charge = self._runs(levels).sum(axis=2, dtype=np.float64)
        return self._stretched(_cheapest(charge[..., None] * np.arange(self._m), self._columns)[0])

    def _runs(self, cells: Ints | Floats) -> Ints | Floats:
        return cells.reshape(len(cells), -1, self._width)

    def _stretched(self, messages: NDArray[np.int64]) -> Ints:
        return np.repeat(self._words[messages], self._width, axis=1)


@kernel
def _cheapest(costs: NDArray[np.float64], columns: Ints) -> tuple[NDArray[np.int64], Flags]:
    """Return the codeword of least total `costs[word, run, rank]`, and whether another ties."""
    runs, size = columns.shape
    best, tied = np.zeros(len(costs), np.int64), np.zeros(len(costs), np.bool_)
    totals = np.empty(size)
    for word in range(len(costs)):
        totals[:] = 0
        for run in range(runs):
            for message in range(size):
                totals[message] += costs[word, run, np.uint16(columns[run, message])]
        least = np.inf
        for message in range(size):
            if totals[message] <= least:
                tied[word] = totals[message] == least
                best[word], least = message, totals[message]
    return best, tied
