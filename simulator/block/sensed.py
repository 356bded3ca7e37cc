"""Words as a medium delivers them, with what was really stored, to judge their reading by."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rankflash.channels.flash.laws.telegraph import with_read_noise
from rankflash.channels.flash.wordlines import Histories
from rankflash.simulator.counts.read_words import Counts, Outcomes, Rows
from rankflash.support.numeric.arrays import Flags, Floats, Ints
from rankflash.support.random.stream import Variates

_BY_WORD = ("received", "ranks", "tokens", "lost", "sort_keys", "noise_free")


@dataclass
class Sensed:
    """Levels, with what was stored. Each array has a row for each word.

    From flash, the rows go wordline by wordline, and within each block by block.
    """

    received: NDArray[Any]
    """The exact levels at the first try or, on a channel without levels, the orders."""
    ranks: Ints
    tokens: Ints
    lost: Outcomes | None = None
    """The failures of words that a block read earlier, in order to move them."""
    histories: Histories | None = None
    """One entry for each wordline that was read."""
    noise_free: Floats | None = None
    """The levels before the telegraph noise, of `noise_scale`, that each try draws anew."""
    noise_scale: float = 0
    sort_keys: Floats | None = None
    """What to sort in the place of `received`, where some levels are equal."""
    is_moved: bool = False
    """Whether the words are read only to be written back."""

    def take(self, rows: Rows) -> "Sensed":
        """Return some of the words."""
        arrays = {name: each for name in _BY_WORD if (each := getattr(self, name)) is not None}
        return replace(self, histories=None, **{name: each[rows] for name, each in arrays.items()})

    def again(self, number: int, rows: Counts, variates: Variates) -> NDArray[Any]:
        """Return what the retry of this `number`, from 1, finds in these rows."""
        if self.noise_free is None:
            return self.received[rows]
        return with_read_noise(self.noise_scale, self.noise_free[rows], variates)

    @classmethod
    def joined(cls, parts: list["Sensed"]) -> "Sensed":
        """Return reads of a block as one batch, which cannot be retried."""
        if len(parts) == 1:
            return parts[0]
        fields = ((each.received, each.ranks, each.tokens, each.lost) for each in parts)
        received, ranks, tokens, lost = map(np.concatenate, zip(*fields, strict=True))
        histories = zip(*(each.histories for each in parts if each.histories), strict=True)
        return cls(received, ranks, tokens, lost, Histories(*map(np.concatenate, histories)))


class Ledger:
    """What a block of the `shape` (wordlines, words, n) stores, has lost, and has had read."""

    def __init__(self, shape: tuple[int, int, int], codewords_per_word: int) -> None:
        self._ranks = np.empty(shape, np.int16)
        self._tokens = np.empty((*shape[:2], 0), np.int16)
        self._owns_arrays = False
        self._lost = np.zeros((*shape[:2], codewords_per_word), np.int8)
        self._rereads, self.most_rereads = [0] * shape[0], 0
        self.read_pairs = 0
        """The sum, over all codewords that were stored, of their number of reads squared."""

    def store(self, lines: slice, ranks: Ints, tokens: Ints) -> None:
        """Note what these wordlines now hold, given with a word in each row."""
        shape = (lines.stop - lines.start, self._ranks.shape[1], -1)
        if shape[0] == len(self._ranks):  # most blocks are written once, and need no copy
            self._ranks, self._tokens = ranks.reshape(shape), tokens.reshape(shape)
            self._owns_arrays = False
            return
        if not self._owns_arrays:
            self._ranks, self._owns_arrays = self._ranks.copy(), True
            self._tokens = np.resize(self._tokens, (*self._ranks.shape[:2], tokens.shape[1]))
        self._ranks[lines], self._tokens[lines] = ranks.reshape(shape), tokens.reshape(shape)

    def stored(self, lines: Rows) -> tuple[Ints, Ints, Outcomes]:
        """Return the ranks, tokens and earlier losses of these wordlines, a word in each row."""
        ranks = self._ranks[lines].reshape(-1, self._ranks.shape[2])
        rows = (len(ranks), -1)
        return ranks, self._tokens[lines].reshape(rows), self._lost[lines].reshape(rows)

    def move(self, sources: Counts, outcomes: Outcomes) -> None:
        """Note that the data of `sources` now lie on the first wordlines. Failures stay lost."""
        self._lost[: sources.size] = outcomes.reshape(-1, *self._lost.shape[1:])
        self._rereads[: sources.size] = [self._rereads[line] for line in sources.tolist()]

    def forget(self, lines: slice) -> None:
        """Note that these wordlines hold new data."""
        self._rereads[lines], self._lost[lines] = [0] * (lines.stop - lines.start), 0

    def note_read(self, line: int) -> None:
        """Note one more counted read of the data that a wordline holds."""
        self._rereads[line] = reads = self._rereads[line] + 1
        self.read_pairs += (2 * reads - 1) * self._lost.size // len(self._lost)
        if reads > self.most_rereads:
            self.most_rereads = reads

    def keep(self, words: Flags) -> None:
        """Drop all but these words of every wordline."""
        kept = (each.compress(words, axis=1) for each in (self._ranks, self._tokens, self._lost))
        self._ranks, self._tokens, self._lost = kept
