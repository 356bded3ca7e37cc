"""Codes that bound how far a write raises the top level, given the cells' present levels."""

import math
from collections.abc import Mapping, Sequence
from functools import cache
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rankflash.codes.decoder import Decoded, decoder, never_gave_up
from rankflash.codes.decoders.soft import soft_decoder
from rankflash.codes.families.inner_code import Digits, InnerCode, RewriteCode
from rankflash.codes.parameters import regular, require_distance, require_equal
from rankflash.codes.readout import positions_in
from rankflash.codes.representations import join_message, split_message, word_at
from rankflash.support.inputs.errors import InputError
from rankflash.support.inputs.keys import CellCount
from rankflash.support.numeric.arrays import Flags, Floats, Ints
from rankflash.support.numeric.sorting import order_by_level, ranks_by_level
from rankflash.support.random.stream import Stream


class Rewrite(RewriteCode):
    """Raises the top level by at most `cost` a write: 30 messages at n 6, r 2, or any n at r 1.

    Args:
        n: The cells in a word.
        r: The cells in each rank: 2 for the code of six cells, and otherwise 1.
        cost: The most gaps by which a write raises the top level; 1 by default.
        d: Always 1.

    >>> Rewrite(n=6, r=2).size, Rewrite(n=5, cost=2).size
    (30, 20)
    """

    inner: "_Matchings | _TopCells"
    examples = ({"n": 6, "r": 2}, {"n": 5, "r": 1, "cost": 2}, {"n": 4, "cost": 1})
    strength_key = "cost"
    programming = "push-up"
    """The programming rule under which the bound holds: "push-up" or "push-to-top"."""

    def __init__(
        self,
        n: CellCount = 6,
        r: CellCount | None = None,
        cost: CellCount | None = None,
        d: CellCount | None = None,
    ) -> None:
        require_distance(d, 1, "a rewrite code")
        r = r or (2 if n == 6 and cost is None else 1)
        self.cost = cost or 1
        if (n, r) == (6, 2):
            require_equal("cost", cost, 1, "the code for n = 6 and r = 2")
            self.inner = _Matchings([30])
        elif r != 1:
            raise InputError(f"r = {r} has no code at n = {n}. Set r to 1, or n to 6 and r to 2.")
        elif self.cost >= n:
            raise InputError(f"cost = {self.cost} is not below n = {n}. Lower it, or raise n.")
        else:
            self.inner, self.programming = _TopCells(n, self.cost), "push-to-top"
        super().__init__(regular(n, r), size=self.inner.size)

    @classmethod
    def strengths(cls, keys: Mapping[str, Any]) -> Sequence[int]:
        return range(max(1, keys.get("n", 6) - 1 if keys.get("r") in (None, 1) else 1), 0, -1)

    def tokens_of_words(self, codewords: ArrayLike, gave_up: Flags) -> Decoded:
        words = np.asarray(codewords)
        invalid = (np.sort(words, axis=1) != self.rank_at).any(axis=1)
        valid = np.where(invalid[:, None], self.rank_at, words).astype(np.int16)
        return self.inner.read(valid), gave_up | invalid

    def words_over(self, tokens: Ints, orders: Ints) -> Ints:
        return self.inner.write(tokens, orders)

    def _read(self, ranks: Ints) -> Decoded:
        """Every word stores some message, so the word read is the nearest one."""
        return never_gave_up(self.inner.read(ranks))

    _ranks = decoder("ranks", reads="ranks")(_read)
    _nearest = decoder("nearest", reads="ranks")(_read)

    @soft_decoder()
    def _soft(self, levels: Floats) -> Decoded:
        """Take the message of the likeliest word."""
        return self._read(ranks_by_level(levels, self.rank_at))


class _Matchings(Digits):
    """En Gad, Yaakobi, Jiang and Bruck's code. A token is the message.

    A message picks a perfect matching of the six cells, and the ranks of the four cells outside
    the lowest rank. That rank is the matching's first pair with no cell of the present top rank.
    """

    def write(self, tokens: Ints, order: Ints) -> Ints:
        words, _ = _matching_tables()
        return words.reshape(-1, 6).take((tokens[:, 0] * 6 + order[:, 0]) * 6 + order[:, 1], axis=0)

    def read(self, ranks: Ints) -> Ints:
        _, messages = _matching_tables()
        return messages[tuple(ranks.T)].reshape(-1, 1)


@cache
def _matching_tables() -> tuple[Ints, Ints]:
    """Return the word by message and top two cells, and the message by the six ranks."""
    words, messages = np.empty((30, 6, 6, 6), np.int16), np.zeros((3,) * 6, np.int16)
    for message, (centre, pattern) in enumerate(product(range(5), range(6))):
        # The round-robin schedule: cell 5 meets `centre`, and the others pair off around it.
        sides = [sorted([(centre + step) % 5, (centre - step) % 5]) for step in (1, 2)]
        for pair in sorted([[centre, 5], *sides], reverse=True):
            word = np.full(6, 2)
            word[np.setdiff1d(range(6), pair)] = word_at(pattern, (2, 2))
            messages[tuple(word)] = message
            words[message][np.outer(word < 2, word < 2)] = word  # earlier pairs overwrite later
    return words, messages


class _TopCells(InnerCode):
    """Jiang, Mateescu, Schwartz and Bruck's code. A token is the top `cost` cells, in order."""

    def __init__(self, n: int, cost: int) -> None:
        self._cells = np.arange(n, dtype=np.int16)
        self._choices = range(n, n - cost, -1)
        self.size = math.perm(n, cost)

    def token_of(self, message: int) -> Ints:
        unused = self._cells.tolist()
        return np.array([unused.pop(k) for k in split_message(message, self._choices)], np.int16)

    def message_of(self, token: Ints) -> int:
        digits = [cell - np.count_nonzero(token[:k] < cell) for k, cell in enumerate(token)]
        return join_message(digits, self._choices)

    def draw_tokens(self, stream: Stream, words: int) -> Ints:
        return stream.shuffled(self._cells, words)[:, : len(self._choices)].copy()

    def write(self, tokens: Ints, order: Ints) -> Ints:
        """Put the token's cells on top, and keep the others in their order."""
        keys = -positions_in(order).astype(np.float32)
        np.put_along_axis(keys, tokens, np.array(self._choices), axis=1)
        return positions_in(order_by_level(keys))

    def read(self, ranks: Ints) -> Ints:
        # With one cell in each rank, the inverse of the ranks is the order.
        return positions_in(ranks)[:, : len(self._choices)].copy()
