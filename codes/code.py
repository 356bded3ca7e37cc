"""`Code`: what every family provides."""

import math
import operator
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rankflash.codes.decoder import Decoded, Decoder, DecoderSpec, declared_in
from rankflash.codes.erasures import Erased, ErasureLaw
from rankflash.codes.metrics import DISTANCES
from rankflash.codes.parameters import StrengthChoice, advice
from rankflash.codes.readout import BySorting, ByThresholds, RankRule, Readout, ThresholdPolicy
from rankflash.codes.registry import DECODERS, FAMILIES
from rankflash.codes.representations import (
    Word,
    as_index,
    as_level_rows,
    as_list,
    as_order_rows,
    sorted_ranks,
)
from rankflash.support.inputs.errors import InputError, divisors, match_name, plain_name
from rankflash.support.numeric.arrays import MAX_CELLS, Flags, Floats, Ints
from rankflash.support.random.stream import Stream


def _whole(name: str, value: object, least: int) -> int:
    """Return a plug-in's number as an int: a NumPy one overflows, and JSON refuses it."""
    if not isinstance(value, int | np.integer) or value < least:
        raise InputError(f"{name} = {value!r} is not allowed. Give an integer from {least} up.")
    return int(value)


class Code(StrengthChoice):
    """A set of `size` messages, each stored as a rank for each of `n` cells.

    A family supplies `codeword`, `message_of`, `draw` and at least one `@decoder`. On the batched
    path a message travels as a token, a row of int16 that is its codeword unless the family says
    otherwise in `token_of`.

    Args:
        multiplicities: The cells in each rank, if all words agree in that.
        size: The number of messages.
        metric: What `distance` is measured in: "ulam", "hamming", "kendall" or "chebyshev".
        distance: The least distance between two codewords.
        corrects: The translocations that the default decoder always corrects.
        n, m: Without `multiplicities`, the numbers of cells and of ranks.

    >>> from rankflash.codes import make_code, to_order
    >>> code = make_code("grouping", n=12, r=6, d=3)
    >>> code.size, code.decode(to_order(code.encode(4)))
    (6, 4)
    """

    registry = FAMILIES
    registered_as = "custom"
    """The family's registered name."""
    examples: ClassVar[Sequence[dict[str, Any]]] = ()
    """Keys of codes small enough to check in full. The contract tests run on each."""
    max_cells: ClassVar[int] = MAX_CELLS
    """The longest word. Only a family that never puts its cells in order may raise it."""
    has_error_floor = False
    """Whether rare, small error patterns may dominate its failures at low noise, as with LDPC."""

    reads_state = False
    """Whether the word written depends on the cells' present levels."""
    decoding_radius: int | None = None
    """A claim for `verify`: the default decoder corrects all errors of this size in `metric`."""
    cost: int | None = None
    """A rewrite code's claim: the most gaps by which one write raises the top level."""
    over_cost_share = 0.0
    """The largest share of writes that may exceed `cost`, where the claim is not absolute."""
    write_nanoseconds = 0
    """A slow encoder's rough time for one word, which sizes the batches; 0 for a quick one."""
    codewords_per_word = 1
    """How many codewords share the `n` cells, as pages do. Each has an equal part of the token,
    fails alone and counts as a word; decoders then give up in an array (words, codewords)."""
    words_at_once = 1
    """The fewest words that the decoders should be given together, for their speed."""
    overhead_bits = 0
    """What its reader needs stored beside each word, which is charged to `bits_per_cell`."""
    content: Any = None
    """What the code read from files, as plain data. It identifies the code in their place."""
    file_warning: str | None = None
    """A warning for the user, if a file was read in one way and may be meant in another."""

    def __init__(
        self,
        multiplicities: Sequence[int] | None = None,
        *,
        size: int,
        metric: str = "ulam",
        distance: int = 1,
        corrects: int = 0,
        n: int = 0,
        m: int = 0,
    ) -> None:
        """Give the cells in each rank or, where words differ in that, `n` cells and `m` ranks."""
        sizes = None if multiplicities is None else tuple(map(operator.index, multiplicities))
        self.multiplicities = sizes
        self.n = _whole("n", n, 0) if sizes is None else sum(sizes)
        self.m = _whole("m", m, 0) if sizes is None else len(sizes)
        if self.m < 2:
            fix = advice(r=(self.n, divisors(self.n)[:-1])) if self.n > 1 else "Raise n."
            raise InputError(f"a word with one rank stores nothing. Use two ranks or more. {fix}")
        if self.n > self.max_cells:
            raise InputError(f"n = {self.n} is too long. The limit is {self.max_cells} cells.")
        self.size = _whole("size", size, 1)
        self.metric = match_name(metric, DISTANCES, "metric")
        self.distance = _whole("distance", distance, 0)
        self.corrects = _whole("corrects", corrects, 0)

    @property
    def r(self) -> int:
        """The cells in each rank, or 0 where the ranks differ in size."""
        sizes = set(self.multiplicities or ())
        return sizes.pop() if len(sizes) == 1 else 0

    @r.setter
    def r(self, value: int) -> None:
        # A plug-in may store its keys, before or after it calls this class's __init__.
        if hasattr(self, "multiplicities") and value != self.r:
            raise InputError(f"r = {value} contradicts the code's ranks of {self.r}. Remove it.")

    @property
    def bits_per_cell(self) -> float:
        return (math.log2(self.size) - self.overhead_bits) / self.n

    @cached_property
    def rank_at(self) -> Ints:
        """The rank at each position of an order."""
        assert self.multiplicities is not None
        return sorted_ranks(self.multiplicities)

    def encode(self, message: int, state: ArrayLike | None = None) -> Word:
        """Return the ranks that store a message.

        Args:
            message: An integer of range(size).
            state: The cells' present levels, by which a rewrite code chooses. Erased by default.

        >>> from rankflash.codes import make_code
        >>> make_code("uncoded", n=4, r=2).encode(5).tolist()
        [1, 1, 0, 0]
        """
        message = as_index("message", message, self.size)
        if state is None or not self.reads_state:
            return np.asarray(self.codeword(message), np.int64)
        return self.encode_batch([message], np.asarray(state)[None])[0]

    def decode(
        self,
        order: ArrayLike | None = None,
        decoder: str | None = None,
        *,
        levels: ArrayLike | None = None,
        erased: ArrayLike | None = None,
    ) -> int | None:
        """Return the message of a read order or of read levels; None if the decoder gives up.

        Args:
            order: The cells, from the most charge to the least.
            decoder: One of `decoder_names()`; the first by default.
            levels: In place of `order`, each cell's level.
            erased: True for each cell that could not be read. Its place or level is ignored.

        >>> from rankflash.codes import make_code
        >>> make_code("uncoded", n=4, r=2).decode(levels=[0.1, 0.2, 0.9, 0.8])
        5
        """
        batch: list[Any] = [None if each is None else [each] for each in (order, levels, erased)]
        return self.decode_batch(batch[0], decoder, levels=batch[1], erased=batch[2])[0]

    def encode_batch(self, messages: Iterable[int], states: ArrayLike | None = None) -> Word:
        """Return the ranks that store each message, one word in each row.

        Args:
            messages: Integers of range(size).
            states: For a rewrite code, the cells' present levels, a row for each message.

        >>> from rankflash.codes import make_code
        >>> make_code("uncoded", n=4, r=2).encode_batch([0, 5]).tolist()
        [[0, 0, 1, 1], [1, 1, 0, 0]]
        """
        valid = [as_index("message", each, self.size) for each in as_list("messages", messages)]
        if states is None or not self.reads_state:
            words: Any = self._codewords(valid) if valid else []
        elif len(rows := as_level_rows("states", states, self.n)) == len(valid):
            words = list(map(self.rewrite, valid, rows))
        else:
            raise InputError(f"states has {len(rows)} rows. Pass one for each message.")
        return np.asarray(words, np.int64).reshape(-1, self.n)

    def decode_batch(
        self,
        orders: ArrayLike | None = None,
        decoder: str | None = None,
        *,
        levels: ArrayLike | None = None,
        erased: ArrayLike | None = None,
    ) -> list[int | None]:
        """Return the message of each word as read, or None where the decoder gives up.

        Args:
            orders: A read order in each row: the cells from the most charge to the least.
            decoder: One of `decoder_names()`; the first by default.
            levels: In place of `orders`, each cell's level, with a word in each row.
            erased: True for each cell that could not be read, with a word in each row.

        >>> from rankflash.codes import make_code
        >>> make_code("uncoded", n=4, r=2).decode_batch([[0, 1, 2, 3], [3, 2, 1, 0]])
        [0, 5]
        """
        if (orders is None) == (levels is None):
            raise InputError("decoding takes the read order or levels=. Pass one of the two.")
        chosen, name = self.decoder(decoder), "order" if levels is None else "levels"
        if levels is not None:
            read: Any = as_level_rows("levels", levels, self.n, erased)
        elif chosen.needs_levels:
            raise InputError(f"the decoder {chosen.name!r} reads levels. Pass levels=.")
        else:
            read = as_order_rows("orders", orders, self.n)
        flags = np.zeros(read.shape, np.bool_) if erased is None else np.asarray(erased)
        if flags.shape != read.shape or flags.dtype != np.bool_:
            raise InputError(f"erased needs True or False for each of the {self.n} cells.")
        messages, counts = np.full(len(read), None), flags.sum(axis=1)
        for count in set(counts.tolist()):  # a decoder may adapt to the number of erasures
            rows, lost = np.flatnonzero(counts == count), None
            if erased is not None:
                uniforms = Stream("erased").uniform((rows.size, self.n))
                lost = Erased(flags[rows], uniforms, ErasureLaw(count))
            tokens, gave_up = chosen(self.readout(lost, **{name: read[rows]}))
            messages[rows[~gave_up]] = list(map(self.message_of, tokens[~gave_up]))
        return list(messages)

    def _codewords(self, messages: list[int]) -> ArrayLike:
        return list(map(self.codeword, messages))

    def codeword(self, message: int) -> Word:
        """Return the ranks of a valid message, as written on erased cells."""
        raise NotImplementedError(f"{type(self).__name__} needs a codeword(message) method.")

    def rewrite(self, message: int, state: Floats) -> Word:
        """Return the ranks of a valid message over these levels; needed if `reads_state`."""
        raise NotImplementedError(f"{type(self).__name__} needs a rewrite(message, state) method.")

    def token_of(self, message: int) -> Ints:
        """Return the row of int16 that stands for a valid message in a batch."""
        return np.asarray(self.codeword(message), np.int16)

    def message_of(self, token: Ints) -> int:
        """Undo `token_of`."""
        raise NotImplementedError(f"{type(self).__name__} needs a message_of(token) method.")

    def tokens_of_words(self, codewords: ArrayLike, gave_up: Flags) -> Decoded:
        """Return the tokens of a plug-in decoder's words. A word outside the code is given up."""
        words = np.ascontiguousarray(codewords, np.int16)
        if type(self).token_of is Code.token_of:
            return words, gave_up
        tokens, failed = self.decoder()(self.readout(levels=1 - words / np.float32(self.m - 1)))
        tokens[failed] = self.token_of(0)
        if not self.reads_state:
            # Else the plug-in would be credited with what the family's own decoder corrects.
            failed |= (self.words_of(tokens) != words).any(axis=1)
        return tokens, gave_up | failed

    def words_of(self, tokens: Ints) -> Ints:
        """Return the ranks of a batch of valid tokens, as written on erased cells."""
        return np.array([self.codeword(self.message_of(token)) for token in tokens], np.int16)

    def draw(self, stream: Stream, words: int, state: Floats | None = None) -> tuple[Ints, Ints]:
        """Return the ranks and tokens of uniform messages. Callers never change either.

        If the code `reads_state`, `state` holds each word's levels, or is None for erased cells.
        """
        raise NotImplementedError(
            f"{type(self).__name__} needs a draw(stream, words, state) method."
        )

    @cached_property
    def rank_rule(self) -> RankRule:
        """How a read finds each cell's rank. A family that does not sort sets its own."""
        return BySorting(self.rank_at)

    @property
    def threshold_policy(self) -> ThresholdPolicy | None:
        """How the thresholds are set, or None if the code is read without any."""
        rule = vars(self).get("rank_rule")
        return rule.policy if isinstance(rule, ByThresholds) else None

    @property
    def last_cells_by_rank(self) -> Sequence[int] | None:
        """How many of the last cells hold each rank in every word; None for a threshold code.

        Those are all the cells, unless the word starts with parity cells, whose ranks vary.
        """
        return self.multiplicities if isinstance(self.rank_rule, BySorting) else None

    def readout(self, erased: Erased | None = None, **read: Any) -> Readout:
        """Return a batch of words, given as `levels=` or `order=`, ready for a decoder."""
        if erased is None:
            return Readout(self.rank_rule, self.m, **read)
        name = "order" if read.get("levels") is None else "levels"
        return erased.read(lambda hidden: self.readout(None, **read | {name: hidden}), read[name])

    def with_gray_map(self, name: str | Sequence[Sequence[int]]) -> "Code":
        """Return this code under a Gray map, given by name or valleys. Only binary codes change."""
        return self

    def wrong_data_bits(self, decoded: Ints, tokens: Ints) -> NDArray[np.int64] | None:
        """For a systematic binary code, count the wrong data bits of each codeword; else None.

        A decoder of such a code that gives up leaves the data bits in its token as they stand.
        """
        return None

    @classmethod
    def own_decoders(cls) -> list[DecoderSpec]:
        """Return the decoders declared in the class and its bases, the default first."""
        return [spec for base in cls.__mro__ for spec in declared_in(base)]

    def decoder_names(self) -> list[str]:
        """Return the decoders that work for this code, the default first."""
        return list(dict.fromkeys(s.name for s in self._decoder_specs() if not s.obstacle(self)))

    def decoder(self, name: str | None = None) -> Decoder:
        """Return the named decoder, or the default one."""
        specs = self._decoder_specs()
        if name is not None:
            name = match_name(name, dict.fromkeys(s.name for s in specs), "decoder")
            specs = [spec for spec in specs if spec.name == name]
        for spec in specs:
            if not spec.obstacle(self):
                return Decoder(self, spec)
        raise InputError(f"decoder = {specs[0].name!r} does not apply: {specs[0].obstacle(self)}")

    def _decoder_specs(self) -> list[DecoderSpec]:
        families = ("", plain_name(self.registered_as))
        keys = (key for key in DECODERS if plain_name(key.rpartition("/")[0]) in families)
        return self.own_decoders() + [DECODERS[key] for key in keys]

    def __repr__(self) -> str:
        shape = f"n={self.n}, {self.m} ranks, {self.metric} d={self.distance}"
        return f"<{self.registered_as} code: {shape}>"
