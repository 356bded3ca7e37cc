"""Sending a user's own words through a channel."""

import warnings
from collections.abc import Callable, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rankflash.channels.channel import Channel
from rankflash.codes.code import Code
from rankflash.codes.decoder import Decoder
from rankflash.codes.erasures import ErasedReadout
from rankflash.codes.representations import Word, as_level_rows
from rankflash.simulator.block.controller import Stages
from rankflash.simulator.block.sensed import Sensed
from rankflash.simulator.chain.simulation import Simulation
from rankflash.simulator.config.component import expand
from rankflash.simulator.config.load import SEED
from rankflash.simulator.config.sweep import build_condition
from rankflash.simulator.counts.measure import Recorder
from rankflash.simulator.counts.read_words import GAVE_UP, ReadWords, Rows
from rankflash.support.inputs.errors import InputError
from rankflash.support.numeric.arrays import Flags, Floats, Ints
from rankflash.support.random.stream import Stream


class Received:
    """What `transmit` read. Each attribute has a row for each word, in the order given."""

    def __init__(self, code: Code, batches: list[ReadWords], rows: Any, has_levels: bool) -> None:
        """`rows` says where each of the user's words lies in the batches, taken end to end."""
        self._code, self._batches, self._rows, self._has_levels = code, batches, rows, has_levels

    def __len__(self) -> int:
        return len(self._rows)

    def __repr__(self) -> str:
        return f"<{len(self)} words as read: see .levels, .orders, .ranks and .messages>"

    @cached_property
    def levels(self) -> NDArray[np.float64] | None:
        """Each cell's exact level, before any read voltages; None on a channel without levels."""
        if not self._has_levels:
            return None
        return np.where(self.erased, np.nan, self._gather(lambda w: w.received, np.float64))

    @cached_property
    def erased(self) -> Flags:
        """Which cells are lost. Their levels are NaN, and their places in the order are random."""
        return self._gather(
            lambda words: (
                words.readout.erased.flags
                if isinstance(words.readout, ErasedReadout)
                else np.zeros(words.ranks.shape, np.bool_)
            )
        )

    @cached_property
    def orders(self) -> Word:
        """The cells from the most charge to the least, as far as the read voltages tell."""
        return self._gather(lambda words: words.readout.order, np.int64)

    @cached_property
    def ranks(self) -> Word:
        """Each cell's rank as read, by sorting or against the reader's thresholds."""
        return self._gather(lambda words: words.readout.ranks, np.int64)

    @cached_property
    def messages(self) -> list[int | None]:
        """What the decoder made of each word; None where it gave up."""
        tokens = self._gather(lambda words: words.decoded)
        verdicts = self._gather(lambda words: words.verdicts)
        return [
            None if GAVE_UP in each else self._code.message_of(token)
            for token, each in zip(tokens, verdicts, strict=True)
        ]

    def _gather(self, part: Callable[[ReadWords], Any], dtype: type | None = None) -> NDArray[Any]:
        return np.concatenate(list(map(part, self._batches)), dtype=dtype)[self._rows]


def transmit(
    code: Code,
    ranks: ArrayLike,
    channel: Mapping[str, Any] | Channel,
    workload: Mapping[str, Any] | None = None,
    seed: int = 0,
    *,
    decoder: str | None = None,
) -> Received:
    """Send your own words through a channel, and return them as they are read.

    On flash, the words fill one block after another, wordline by wordline, so each has the next
    wordline's words for neighbours. Random codewords fill the rest of the last block.

    Args:
        code: Gives the length, the ranks and the way of reading.
        ranks: A word in each row, as `code.encode_batch` returns them, or one word alone. They
            need not be codewords.
        channel: The keys of [channel], such as `{"model": "gaussian", "sigma": 0.1}`, with no
            sweeps. An instance of your own `SimpleChannel` will also do.
        workload: On flash, the keys of a `retention` [workload], such as `{"hours": 8766}`.
        seed: The same words and seed give the same result.
        decoder: The decoder of `messages`, and so what the reader supplies. The first by default.

    Returns:
        An object whose attributes have a row for each word. `levels` holds each cell's exact
        level, or is None on a channel without levels. `orders` lists the cells from the most
        charge to the least, as `code.decode_batch` takes them. `ranks` holds each cell's rank as
        read. `messages` is the list that the decoder gives, with None where it gives up; unlike
        `decode_batch`, it has the thresholds, likelihoods and retries that a run would have.
        `erased` flags the cells that were erased or deleted.

    Raises:
        ValueError: The words, the channel or the workload are not valid for this code.

    >>> from rankflash.codes import make_code
    >>> code = make_code("grouping", n=12, r=6, d=3)
    >>> read = transmit(code, code.encode_batch([4, 0, 5]), {"model": "translocation", "count": 1})
    >>> read.orders.shape, code.decode_batch(read.orders), read.messages
    ((3, 12), [4, 0, 5], [4, 0, 5])
    """
    if not isinstance(code, Code):
        raise InputError(f"code = {code!r} is not a code. Make one with make_code.")
    words, chosen = _as_words(code, ranks), code.decoder(decoder)
    built = channel if isinstance(channel, Channel) else _built("channel", channel)
    stay = None
    if "workload" in built.config_sections:
        stay = _built("workload", {} if workload is None else workload)
        if not stay.single_stay():
            raise InputError(
                f"transmit writes and reads each word once, which the {stay.registered_as} "
                'workload does not. Use kind = "retention", or a Block to write over a word.'
            )
    elif workload is not None:
        raise InputError('a workload is for model = "flash" alone. Remove it, or change the model.')
    simulation = Simulation(chosen, built, stay)
    if warning := simulation.describe().get("warning"):
        warnings.warn(warning, stacklevel=2)
    return _send(simulation, chosen, words, Stream("transmit", SEED.check(seed)))


def _send(simulation: Simulation, decoder: Decoder, ranks: Ints, stream: Stream) -> Received:
    """Carry `ranks` through a medium that writes each word once, and reads it once."""
    medium, code, read = simulation.medium, decoder.code, list[tuple[Any, ReadWords]]()
    units, lines = -(-max(1, len(ranks)) // medium.unit_words), medium.wordline_classes.size
    filling, filling_tokens = code.draw(stream, max(1, units * medium.unit_words - len(ranks)))
    stored = np.concatenate([ranks, filling])

    def draw(words: int, state: Floats | None) -> tuple[Ints, Ints]:
        if not simulation.plan.retry:
            return stored[places], np.zeros((words, filling_tokens.shape[1]), np.int16)
        # A ladder must know whether a try is right, so it needs each word's message.
        clean = code.readout(levels=1 - stored[places] / np.float32(code.m - 1))
        return stored[places], code.decoder()(clean)[0]

    def receive(sensed: Sensed) -> list[tuple[Rows, ReadWords]]:
        found = simulation.receive(decoder, stream, sensed)
        read.extend((places[rows], words) for rows, words in found)
        return found

    by_unit = np.arange(units * medium.unit_words).reshape(units, lines, medium.unit_words // lines)
    for first in range(0, units, medium.units_at_once):
        chunk = by_unit[first : first + medium.units_at_once]
        # Blocks that run side by side are written one wordline of each at a time.
        places = chunk.transpose(1, 0, 2).ravel()
        medium.carry(len(chunk), Stages(draw, receive, Recorder(), stream))
    order = np.argsort(np.concatenate([places for places, _ in read]))[: len(ranks)]
    return Received(code, [words for _, words in read], order, simulation.channel.has_levels)


def _built(section: str, table: Any) -> Any:
    if not isinstance(table, Mapping):
        raise InputError(f"{section} = {table!r} is not a dict. Pass the keys of [{section}].")
    component, *others = expand(section, dict(table), Path.cwd())
    if others:
        raise InputError("transmit takes one value of each key, and no sweep. Loop instead.")
    return build_condition(component).instance


def _as_words(code: Code, ranks: Any) -> Ints:
    """Return the words as rows, or raise unless the code's channel and reader can take them."""
    is_one_word = hasattr(ranks, "__len__") and len(ranks) and np.isscalar(next(iter(ranks)))
    rows = as_level_rows("ranks", [ranks] if is_one_word else ranks, code.n)
    for word, cell in np.argwhere((rows < 0) | (rows >= code.m) | (rows != np.floor(rows)))[:1]:
        raise InputError(
            f"ranks[{word}] holds {rows[word, cell]:g}. Pass whole ranks from 0 to {code.m - 1}; "
            "code.encode_batch makes them from messages."
        )
    words = rows.astype(np.int16)
    if code.multiplicities and (odd := (np.sort(words) != code.rank_at).any(axis=1)).any():
        raise InputError(
            f"ranks[{odd.argmax()}] has other numbers of cells in its ranks than the code. Pass "
            "words with the code's multiplicities."
        )
    return words
