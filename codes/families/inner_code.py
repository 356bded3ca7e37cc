"""Inner codes: the sets of rows from which families build their words.

An inner code numbers, draws and corrects rows of small integers, and knows nothing of cells or of
reads. A family says where those rows go in a word, and how it reads them back.
"""

import math
from collections.abc import Iterable, Sequence
from itertools import accumulate, groupby, pairwise

import numpy as np
from numpy.typing import ArrayLike

from rankflash.codes.code import Code
from rankflash.codes.decoder import Decoded, never_gave_up
from rankflash.codes.decoders.listing import closest_column, likeliest_column
from rankflash.codes.decoders.soft import soft_decoder
from rankflash.codes.representations import (
    Word,
    count_words,
    index_of,
    join_message,
    sorted_ranks,
    split_message,
    word_at,
)
from rankflash.support.numeric.arrays import Floats, Ints
from rankflash.support.numeric.sorting import order_by_level, ranks_by_level
from rankflash.support.random.stream import Stream

_NO_SOFT = "Reed-Solomon parity has no fast maximum-likelihood decoder. Use the default decoder."


class InnerCode:
    """`size` rows, each stood for by a token of `length` entries, with `OuterCode`'s methods.

    Building one costs little more than finding its size, so that a family can compare several.
    """

    size: int
    length: int
    variant = ""
    """The name of the construction, where a family chooses among several."""
    nanoseconds = 0
    """Roughly the time to decode a row, if far over 50 an entry."""
    has_soft = True
    """Whether `likeliest` works."""

    def token_of(self, message: int) -> Ints:
        raise NotImplementedError

    def message_of(self, token: Ints) -> int:
        raise NotImplementedError

    def draw_tokens(self, stream: Stream, words: int) -> Ints:
        raise NotImplementedError

    def words_of(self, tokens: Ints) -> Ints:
        return tokens

    def correct(self, read: Ints) -> Decoded:
        """Return the tokens of the rows within half the Hamming distance of what was read.

        Further out it returns some token, or gives up and returns entries that are in range.
        """
        raise NotImplementedError

    def likeliest(self, levels: Floats) -> Ints:
        """Return the likeliest tokens under Gaussian noise on evenly spaced entries."""
        raise NotImplementedError


class Digits(InnerCode):
    """A token is a digit for each of the `radices`."""

    def __init__(self, radices: list[int], nanoseconds: int = 0) -> None:
        self._radices, self.nanoseconds = radices, nanoseconds
        self.size, self.length = math.prod(radices), len(radices)

    def token_of(self, message: int) -> Ints:
        return np.array(split_message(message, self._radices), np.int16)

    def message_of(self, token: Ints) -> int:
        return join_message(token, self._radices)

    def draw_tokens(self, stream: Stream, words: int) -> Ints:
        radices = self.size if self.length == 1 else self._radices  # one number is far quicker
        return stream.generator.integers(radices, size=(words, self.length), dtype=np.int16)


class Multipermutations(InnerCode):
    """Every row that holds one multipermutation for each list of multiplicities, side by side.

    >>> Multipermutations([(1, 1), (2, 1)]).token_of(4).tolist()
    [1, 0, 0, 1, 0]
    """

    def __init__(self, shapes: Sequence[tuple[int, ...]]) -> None:
        self.shapes, self.spans = shapes, spans_of(map(sum, shapes))
        # Neighbours of one shape are counted once, and drawn in one call.
        repeats = [(shape, len(list(same))) for shape, same in groupby(shapes)]
        self._sizes = [k for shape, count in repeats for k in [count_words(shape)] * count]
        self._sorted = [(sorted_ranks(shape), count) for shape, count in repeats]
        self.size, self.length = math.prod(self._sizes), sum(map(sum, shapes))

    def token_of(self, message: int) -> Ints:
        token, digits = np.empty(self.length, np.int16), split_message(message, self._sizes)
        for span, shape, digit in zip(self.spans, self.shapes, digits, strict=True):
            token[span] = word_at(digit, shape)
        return token

    def message_of(self, token: Ints) -> int:
        return join_message((index_of(token[span]) for span in self.spans), self._sizes)

    def draw_tokens(self, stream: Stream, words: int) -> Ints:
        parts = [
            stream.shuffled(ranks, words * count).reshape(words, ranks.size * count)
            for ranks, count in self._sorted
        ]
        return parts[0] if len(parts) == 1 else np.hstack([np.empty((words, 0), np.int16), *parts])

    def likeliest(self, levels: Floats) -> Ints:
        """Sort each multipermutation's levels. All must have one shape."""
        ((rank_at, _),) = self._sorted
        return ranks_by_level(levels.reshape(-1, rank_at.size), rank_at).reshape(levels.shape)


class TableCode(InnerCode):
    """The rows of a table, with each entry repeated `width` times. Decoders try every row."""

    variant = "greedy"

    def __init__(self, rows: Ints, width: int = 1) -> None:
        self._rows, self._columns, self._width = rows, rows.T.copy(), width
        self.size, self.length = rows.shape
        self.nanoseconds = rows.size * width // 4

    def token_of(self, message: int) -> Ints:
        return np.array(self._rows[message])

    def message_of(self, token: Ints) -> int:
        return int(closest_column(token[None].copy(), self._columns)[0][0])

    def draw_tokens(self, stream: Stream, words: int) -> Ints:
        return self._rows.take(stream.generator.integers(self.size, size=words), axis=0)

    def words_of(self, tokens: Ints) -> Ints:
        return np.repeat(tokens, self._width, axis=1) if self._width > 1 else tokens

    def correct(self, read: Ints) -> Decoded:
        rows, tied = closest_column(np.ascontiguousarray(read), self._columns)
        return self._rows.take(rows, axis=0), tied

    def likeliest(self, levels: Floats) -> Ints:
        return self._rows.take(likeliest_column(levels, self._columns), axis=0)


class Product(InnerCode):
    """Independent codes, with their tokens side by side. So are their rows, or else at `spans`."""

    def __init__(self, codes: Sequence[InnerCode], spans: Sequence[slice] = ()) -> None:
        self.token_spans = spans_of(code.length for code in codes)
        self._parts = list(zip(codes, spans or self.token_spans, self.token_spans, strict=True))
        self._sizes = [code.size for code in codes]
        self.size, self.length = math.prod(self._sizes), sum(code.length for code in codes)
        self.nanoseconds = sum(code.nanoseconds for code in codes)
        self.has_soft = all(code.has_soft for code in codes)

    def token_of(self, message: int) -> Ints:
        digits = zip(self._parts, split_message(message, self._sizes), strict=True)
        return np.hstack([code.token_of(digit) for (code, _, _), digit in digits])

    def message_of(self, token: Ints) -> int:
        digits = (code.message_of(token[own]) for code, _, own in self._parts)
        return join_message(digits, self._sizes)

    def draw_tokens(self, stream: Stream, words: int) -> Ints:
        return np.hstack([code.draw_tokens(stream, words) for code, _, _ in self._parts])

    def words_of(self, tokens: Ints) -> Ints:
        rows = np.zeros((len(tokens), max(span.stop for _, span, _ in self._parts)), np.int16)
        for code, span, own in self._parts:
            rows[:, span] = code.words_of(tokens[:, own].copy())
        return rows

    def correct(self, read: Ints) -> Decoded:
        decoded = (code.correct(read[:, span]) for code, span, _ in self._parts)
        tokens, gave_up = zip(*decoded, strict=True)
        return np.hstack(tokens), np.asarray(np.any(gave_up, axis=0))

    def likeliest(self, levels: Floats) -> Ints:
        return np.hstack([code.likeliest(levels[:, span].copy()) for code, span, _ in self._parts])


class OuterCode(Code):
    """A family with the messages and tokens of its `inner` code.

    Its words are that code's rows, unless `words_of` rearranges them.
    """

    inner: InnerCode

    def token_of(self, message: int) -> Ints:
        return self.inner.token_of(message)

    def message_of(self, token: Ints) -> int:
        return self.inner.message_of(token)

    def words_of(self, tokens: Ints) -> Ints:
        return self.inner.words_of(tokens)

    def codeword(self, message: int) -> Word:
        return self.words_of(self.token_of(message)[None])[0].astype(np.int64)

    def _codewords(self, messages: list[int]) -> ArrayLike:
        return self.words_of(np.array(list(map(self.token_of, messages)), np.int16))

    def draw(self, stream: Stream, words: int, state: Floats | None = None) -> tuple[Ints, Ints]:
        tokens = self.inner.draw_tokens(stream, words)
        return self.words_of(tokens), tokens

    def in_inner_order(self, levels: Floats) -> Floats:
        """Return the cells' levels in the order of the inner code's entries."""
        return levels


class RewriteCode(OuterCode):
    """A family that chooses each word by the order of the cells' present levels."""

    reads_state = True

    def words_over(self, tokens: Ints, orders: Ints) -> Ints:
        """Return the ranks that store each token, over cells whose levels are in that order."""
        raise NotImplementedError

    def words_of(self, tokens: Ints) -> Ints:
        return self.words_over(tokens, np.tile(np.arange(self.n, dtype=np.int16), (len(tokens), 1)))

    def rewrite(self, message: int, state: Floats) -> Word:
        orders = order_by_level(np.ascontiguousarray(state[None], np.float32))
        return self.words_over(self.token_of(message)[None], orders)[0].astype(np.int64)

    def draw(self, stream: Stream, words: int, state: Floats | None = None) -> tuple[Ints, Ints]:
        if state is None:
            return super().draw(stream, words)
        tokens = self.inner.draw_tokens(stream, words)
        return self.words_over(tokens, order_by_level(state.astype(np.float32, "C"))), tokens


def inner_nanoseconds(code: OuterCode) -> int:
    return code.inner.nanoseconds


@soft_decoder(
    obstacle=lambda code: None if code.inner.has_soft else _NO_SOFT,
    nanoseconds=inner_nanoseconds,
)
def inner_soft(code: OuterCode, levels: Floats) -> Decoded:
    """Take the likeliest word under Gaussian noise."""
    return never_gave_up(code.inner.likeliest(code.in_inner_order(levels)))


def spans_of(lengths: Iterable[int]) -> list[slice]:
    """Return the slices that cut a row into parts of these lengths."""
    return [slice(*ends) for ends in pairwise(accumulate(lengths, initial=0))]
