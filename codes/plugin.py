"""What a plug-in builds on: a code in plain Python, and two ways to declare a decoder.

A plug-in's results are checked, and it is given copies of what it might change.
"""

import typing
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rankflash.codes.code import Code
from rankflash.codes.decoder import (
    PYTHON_NANOSECONDS,
    BatchFunction,
    Decoded,
    DecoderSpec,
    decoder,
    same_guarantee,
)
from rankflash.codes.erasures import Loss
from rankflash.codes.readout import Likelihoods, Reads
from rankflash.codes.registry import DECODERS
from rankflash.codes.representations import Word, as_index
from rankflash.codes.space import multiplicities_of
from rankflash.support.inputs.errors import InputError, match_name
from rankflash.support.numeric.arrays import Flags, Floats, Ints
from rankflash.support.random.stream import Stream


def batch_decoder(
    name: str, reads: Reads = "order", *, corrects: int | None = None, takes: Loss | None = None
) -> Callable[[Callable[..., Any]], DecoderSpec]:
    """Make a method `(self, batch) -> (tokens, gave_up)` of a `Code` one of its decoders.

    The first in the class is the default. `batch` has a word in each row, `tokens` a token in
    each row (see `Code`), and `gave_up` a flag for each word.

    Args:
        name: What `decoder` in a config calls it.
        reads: What `batch` holds, as for `register_decoder`.
        corrects: The translocations that it always corrects. By default that is the code's
            `corrects` for the family's first decoder, and 0 for every other.
        takes: "erasures" or "deletions", as for `register_decoder`.

    >>> class TopCell(Code):
    ...     def __init__(self):
    ...         super().__init__((1, 1), size=2)
    ...     def token_of(self, message):
    ...         return np.array([message], np.int16)
    ...     def message_of(self, token):
    ...         return int(token[0])
    ...     @batch_decoder("top", reads="order")
    ...     def _top(self, orders):
    ...         return orders[:, :1], np.zeros(len(orders), bool)
    >>> TopCell().decode_batch([[0, 1], [1, 0]])
    [0, 1]
    """
    if not isinstance(name, str):
        raise InputError('batch_decoder needs a name. Write @batch_decoder("my-name").')
    view: Any = match_name(reads, typing.get_args(Reads), "value of reads")
    guarantee = None if corrects is None else lambda code: corrects

    def declare(method: Callable[..., Any]) -> DecoderSpec:
        def decode_batch(code: Code, read: Any) -> Decoded:
            tokens, gave_up = _checked_call(name, method, code, read)
            return np.ascontiguousarray(tokens, np.int16), gave_up

        return _taking(takes, DecoderSpec(name, view, decode_batch, method, guarantee))

    return declare


def register_decoder(
    family: str,
    name: str,
    *,
    reads: Reads = "order",
    corrects: int = 0,
    batched: bool = False,
    takes: Loss | None = None,
) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Add `function(code, word) -> message or None` to a family's decoders.

    Args:
        family: The family's registered name.
        name: What `decoder` in a config calls it. It must be new to the family.
        reads: What `word` is: the "order", or each cell's "ranks" or "levels". For "likelihoods"
            and "order-likelihoods" it is ln P(what was read | rank), with shape (n, ranks).
        corrects: The translocations that it always corrects.
        batched: If True, it takes a word in each row, and returns `(codewords, gave_up)`.
        takes: With "erasures", an order lacks the erased cells (in a batch, -1 fills its end),
            and their ranks are -1 and their levels NaN. With "deletions", it takes the shorter
            orders of renumbered cells. By default, erased cells come at random places.

    For example::

        @register_decoder("grouping", "cautious", reads="order")
        def cautious(code, order):
            message = code.decode(order)
            return message if message == code.decode(order, "median") else None
    """
    view: Any = match_name(reads, typing.get_args(Reads), "value of reads")

    def add(function: Callable[..., Any]) -> Callable[..., Any]:
        def decode_batch(code: Code, read: Any) -> Decoded:
            return code.tokens_of_words(*_checked_call(name, function, code, read, code.n))

        spec = DecoderSpec(
            name,
            view,
            decode_batch if batched else _word_by_word(function, view),
            written_as=function,
            corrects=lambda code: corrects,
            nanoseconds=lambda code: 0 if batched else PYTHON_NANOSECONDS,
        )
        DECODERS.add(f"{family}/{name}", _taking(takes, spec))
        return function

    return add


def _taking(loss: Loss | None, spec: DecoderSpec) -> DecoderSpec:
    """Return a plug-in's decoder, now shown this kind of loss."""
    if loss is None:
        return spec
    kind: Any = match_name(loss, typing.get_args(Loss), "value of takes")
    if kind == "deletions" and spec.reads != "order":
        raise InputError('takes = "deletions" leaves only an order. Set reads = "order".')
    return replace(
        spec,
        with_losses=lambda code, readout: spec.function(code, readout.marked(spec.reads)),
        takes=lambda code: (kind,),
    )


def _word_by_word(decode: Callable[[Any, NDArray[Any]], int | None], reads: Reads) -> BatchFunction:
    """Make a batch function of `decode(code, word) -> message or None`."""

    def decode_batch(code: Code, read: Any) -> Decoded:
        batch = _copy_of(read)
        words = batch.astype(np.float64 if batch.dtype.kind == "f" else np.int64)
        messages = [decode(code, word[word >= 0] if reads == "order" else word) for word in words]
        gave_up = np.array([message is None for message in messages])
        valid = [
            0 if message is None else as_index("the decoded message", message, code.size)
            for message in messages
        ]
        return np.array([code.token_of(message) for message in valid], np.int16), gave_up

    return decode_batch


def _checked_call(
    name: str, function: Callable[..., Any], code: Code, read: Any, cells: int = 0
) -> tuple[NDArray[Any], Flags]:
    """Return a batched decoder's rows and flags. A row is a token, or the ranks of `cells`."""
    batch = _copy_of(read)
    rows, gave_up = map(np.asarray, function(code, batch))
    has_rows = rows.ndim == 2 and rows.shape == (len(batch), cells or rows.shape[1])
    if not has_rows or gave_up.shape not in ((), (len(batch),)):
        raise InputError(
            f"the decoder {name!r} returned shapes {rows.shape} and {gave_up.shape} for "
            f"{len(batch)} words. Return {f'{cells} ranks' if cells else 'a token'} and one flag "
            "for each word."
        )
    return rows, np.full(len(batch), gave_up, np.bool_)


def _copy_of(read: NDArray[Any] | Likelihoods) -> NDArray[Any]:
    return read.by_cell() if isinstance(read, Likelihoods) else read.copy()


class SimpleCode(Code):
    """A base for a family in plain Python: write `encode(message)` and `decode(order)`.

    `encode` returns the rank of each cell. `decode` returns the message, or None to give up.
    A rewrite code sets `reads_state = True` and writes `encode(message, state)` or
    `rewrite(message, state)`. `state` holds each cell's present level; it is all 0 when erased.

    Args:
        n: The cells in a word.
        r: The cells in each rank: one number for all ranks, or one for each.
        size: The number of messages.
        distance: The minimum distance that the code claims. `rankflash verify` checks it.
        corrects: The translocations that `decode` claims to correct always; likewise checked.
        metric: The metric of `distance`: "ulam", "hamming", "kendall" or "chebyshev".
        multiplicities: The cells in each rank from the highest down, in place of `n` and `r`.

    >>> class Swap(SimpleCode):
    ...     def __init__(self):
    ...         super().__init__(n=2, r=1, size=2)
    ...     def encode(self, message):
    ...         return [message, 1 - message]
    ...     def decode(self, order):
    ...         return order[0]
    >>> Swap().decode_batch([[1, 0], [0, 1]])
    [1, 0]
    """

    takes: Loss | None = None
    """Set it to "erasures" or "deletions" if `decode` takes the shorter orders that those leave."""

    def __init__(
        self,
        n: int | None = None,
        r: int | Sequence[int] | None = None,
        size: int = 0,
        distance: int = 1,
        corrects: int = 0,
        metric: str = "ulam",
        *,
        multiplicities: Sequence[int] | None = None,
    ) -> None:
        for method in ("rewrite" if self.__has_own("rewrite") else "encode", "decode"):
            if not self.__has_own(method):
                raise InputError(f"{type(self).__name__} has no {method} method. Add one.")
        if multiplicities is not None and r is None:
            n, r, multiplicities = n or sum(multiplicities), multiplicities, None
        if multiplicities is not None or n is None or r is None:
            raise InputError("SimpleCode needs the sizes once. Give n and r, or multiplicities.")
        sizes = multiplicities_of(n, r)
        super().__init__(sizes, size=size, metric=metric, distance=distance, corrects=corrects)

    def __setattr__(self, name: str, value: Any) -> None:
        if name == "m" and vars(self).get("m", value) != value:
            raise InputError(
                f"{type(self).__name__} sets self.m, which is the number of ranks. A key may be "
                "called m, but keep its value under another name."
            )
        super().__setattr__(name, value)

    def codeword(self, message: int) -> Word:
        if self.reads_state or not self.__has_own("encode"):
            return self.__written(message, np.zeros(self.n, np.float32))
        return self.__checked(self.encode(message), "encode")

    def rewrite(self, message: int, state: Floats) -> Word:
        return self.__checked(self.encode(message, state), "encode")

    def __has_own(self, method: str) -> bool:
        return getattr(type(self), method) is not getattr(SimpleCode, method)

    def __written(self, message: int, state: Floats) -> Word:
        return self.__checked(self.rewrite(message, state.copy()), "rewrite")

    def __checked(self, word: ArrayLike, method: str) -> Word:
        ranks = np.asarray(word)
        if ranks.shape != (self.n,) or not np.array_equal(np.sort(ranks), self.rank_at):
            raise InputError(
                f"{type(self).__name__}.{method} returned {ranks}. Return {self.n} ranks, "
                f"with each of 0 to {self.m - 1} used {self.r or self.multiplicities} times."
            )
        return ranks.astype(np.int64)

    def token_of(self, message: int) -> Ints:
        # The message itself, so that an encoder that gives two messages one word is caught.
        width = 2 * (self.size.bit_length() // 16 + 1)
        return np.frombuffer(message.to_bytes(width), np.int16)

    def message_of(self, token: Ints) -> int:
        return int.from_bytes(token.tobytes())

    def draw(self, stream: Stream, words: int, state: Floats | None = None) -> tuple[Ints, Ints]:
        messages = [stream.below(self.size) for _ in range(words)]
        if state is None or not self.reads_state:
            ranks = np.array([self.codeword(message) for message in messages], np.int16)
        else:
            ranks = np.array(list(map(self.__written, messages, state)), np.int16)
        return ranks, np.array([self.token_of(message) for message in messages])

    _own: DecoderSpec = decoder(
        "decode",
        "order",
        corrects=same_guarantee,
        nanoseconds=lambda code: PYTHON_NANOSECONDS,
        with_losses=lambda code, readout: SimpleCode._own.function(code, readout.marked("order")),
        takes=lambda code: (
            (match_name(code.takes, typing.get_args(Loss), "value of takes"),) if code.takes else ()
        ),
    )(_word_by_word(lambda code, order: code.decode(order), "order"))
