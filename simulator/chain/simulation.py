"""A code, its decoder and a medium, joined into the chain; and how that reads and decodes."""

import copy
import math
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from rankflash.channels.channel import Channel
from rankflash.channels.flash.channel import Flash
from rankflash.channels.readers.plan import Try
from rankflash.channels.readers.readers import Ladder
from rankflash.codes.binary.bounded_distance import BoundedDistance
from rankflash.codes.decoder import Decoder
from rankflash.codes.erasures import ErasureLaw
from rankflash.simulator.block.controller import Stages
from rankflash.simulator.block.sensed import Sensed
from rankflash.simulator.block.workload import Workload
from rankflash.simulator.chain.flash_medium import flash_medium
from rankflash.simulator.chain.medium import Medium
from rankflash.simulator.chain.pilot import SampledReaders
from rankflash.simulator.chain.readers import Readers
from rankflash.simulator.counts.measure import Columns, ModelledRead, Recorder
from rankflash.simulator.counts.read_words import GAVE_UP, RIGHT, WRONG, Outcomes, ReadWords, Rows
from rankflash.simulator.counts.summary import MEASURES, merged
from rankflash.simulator.counts.tally import Tally
from rankflash.simulator.drive.drive import Drive
from rankflash.support.inputs.errors import InputError
from rankflash.support.numeric.arrays import MAX_CELLS, Flags, Floats, Ints
from rankflash.support.numeric.jit import kernel
from rankflash.support.numeric.sorting import order_by_level
from rankflash.support.random.stream import Stream, Variates

_MOST_MODELLED_RANKS = 64
"""Beyond this, the level distributions would cost more than most simulations."""
_DETAILED_CELLS = 2**18
"""Of a larger batch, or of blocks that are read again, the costly measures take a random part."""


class Simulation:
    """Code, medium, readers, decoder and measures, checked to fit together."""

    def __init__(
        self,
        decoder: Decoder,
        channel: Channel,
        workload: Workload | None,
        drive: Drive | None = None,
    ) -> None:
        code = decoder.code.with_gray_map(channel.gray_map_name)
        self.decoder, self.channel, self.workload = Decoder(code, decoder.spec), channel, workload
        if code.size < 2:
            raise InputError("the code has one word, and so stores nothing. Choose a larger one.")
        if decoder.needs_levels and not channel.has_levels:
            raise InputError(
                f"the decoder {decoder.name!r} reads {decoder.reads}, but the "
                f"{channel.registered_as} channel has no levels. Use the gaussian or flash "
                "channel, or another decoder."
            )
        of_block = workload and flash_medium(cast(Flash, channel), self.decoder, workload, drive)
        self.medium = medium = of_block or Medium(channel, self.decoder)
        self.plan, self.code, self.gray = medium.plan, medium.code, medium.plan.gray
        self.varies, self.drawn_levels = medium.varies, medium.drawn_levels
        self.wordline_classes = medium.wordline_classes
        can_sort = code.n <= MAX_CELLS and not self.plan.is_hard
        self._breaks_ties = can_sort and channel.gives_equal_levels
        self.erasure_law = law = channel.erasure_law
        if law:
            self.decoder = self.decoder.facing(law)
            is_nominal = channel.white_noise(code) is not None
            self.erasure_law = replace(law, window=medium.window, is_nominal=is_nominal)

    def run(
        self, stream: Stream, units: int, detailed: bool = False, keeps_failures: bool = False
    ) -> Tally:
        """Send `units` of uniform messages down the chain, and return what the measures count."""
        recorder = Recorder(self, MEASURES, keeps_failures=keeps_failures)
        if detailed:  # A generator of its own leaves the counts as they are.
            cells = units * self.medium.unit_words * self.code.n
            recorder.detailed = min(1, _DETAILED_CELLS / cells) / max(1, self.medium.reads_per_word)
            (recorder.generator,) = stream.generator.spawn(1)
        receive = partial(self.receive, self.decoder, stream)
        stages = Stages(partial(self.code.draw, stream), receive, recorder, stream)
        for done in range(0, units, self.medium.units_at_once):
            self.medium.carry(min(self.medium.units_at_once, units - done), stages)
        return recorder.close()

    def receive(
        self, decoder: Decoder, variates: Variates, sensed: Sensed
    ) -> list[tuple[Rows, ReadWords]]:
        """Read and decode each wordline with the readers that suit it."""
        sensed.sort_keys = self.sort_keys(sensed.received, variates)
        if len(self.plan.tries) == 1:  # so these need not be copied for each group
            sensed.noise_free = None
        groups, found = self.readers.groups(sensed.histories, len(sensed.ranks)), []
        for ladder, rows in groups:
            part = sensed.take(rows) if len(groups) > 1 else sensed
            found.append((rows, receive(decoder, ladder, part, variates, self.erasure_law)))
        return found

    def sort_keys(self, levels: NDArray[Any], variates: Variates) -> Floats | None:
        """Return keys that sort as the levels do, with equal levels in random order.

        Without any equal levels, return None.
        """
        if not self._breaks_ties:
            return None
        uniforms, rising = variates.uniform(levels.shape), np.sort(levels)
        if not (rows := np.flatnonzero((rising[:, 1:] == rising[:, :-1]).any(axis=1))).size:
            return None
        cells, each = order_by_level(uniforms[rows]), rows[:, None]
        order = np.take_along_axis(cells, order_by_level(levels[each, cells]), axis=1)
        keys = levels.copy()
        keys[each, order] = -np.arange(self.code.n, dtype=np.float32)
        return keys

    def describe(self) -> Columns:
        """Return the columns that are known without simulating, besides the point's keys."""
        code = self.code
        bits = (math.log2(code.size) - code.overhead_bits) / code.codewords_per_word
        own = {"data_bits": bits, "bits_per_cell": code.bits_per_cell, "metric": code.metric}
        known = own | self.medium.describe()
        return merged([known, *(each.describe(self, known) for each in MEASURES if each.describe)])

    def predict(self) -> Tally:
        """Return what follows from the model or the pilot, once for a point."""
        tally, decoder = Tally(), self.decoder
        reads = self.modelled_reads() if self.code.m <= _MOST_MODELLED_RANKS else []
        for measure in MEASURES:
            if measure.predict:
                measure.predict(self, reads, tally)
        strength = decoder.bit_radius or decoder.corrects or 100 * self.code.has_error_floor
        # Roughly the slope of the log error rate against the log misread rate.
        steepness = 1 + min(strength, 4 * math.sqrt(strength))
        if (may_move_rate := self.readers.doubtful_valleys(0.05 / steepness)).any():
            tally.add_array("doubtful_valleys", may_move_rate.astype(np.int64))
        return tally

    @cached_property
    def readers(self) -> Readers:
        kind = Readers if self.medium.has_model else SampledReaders
        return kind(self.medium, self.plan, BoundedDistance.of(self.decoder))

    def with_tries(self, tries: tuple[Try, ...]) -> "Simulation":
        """Return the same chain with only these of its tries."""
        other = copy.copy(self)
        other.plan = replace(self.plan, tries=tries)
        vars(other).pop("readers", None)
        return other

    def modelled_reads(self) -> list[ModelledRead]:
        """Return how each class of wordline is read, or nothing if the model cannot say."""
        return self.readers.modelled_reads()


def receive(
    decoder: Decoder, ladder: Ladder, sensed: Sensed, variates: Variates, law: ErasureLaw | None
) -> ReadWords:
    """Return each codeword's fate. As under a perfect CRC, only a right one passes a try."""
    shape, levels = sensed.received.shape, sensed.received
    uniforms = variates.uniform(shape) if any(each.breaks_ties for each in ladder) else None
    erased = law.draw(shape, variates) if law else None
    rows: Rows = slice(None)
    for number, reader in enumerate(ladder):
        ties, stored = uniforms if reader.breaks_ties else sensed.sort_keys, sensed.ranks[rows]
        read = partial(reader.read, ties=None if ties is None else ties[rows], stored=stored)
        readout = erased[rows].read(read, levels) if erased else read(levels)
        decoded, gave_up, iterations = decoder.decoding(readout)
        verdicts = _judge(decoder, decoded, sensed.tokens[rows], gave_up)
        if not number:
            first = readout, decoded, verdicts, ladder, np.zeros(verdicts.shape, np.int8)
            words = ReadWords(stored, sensed.tokens, levels, *first, sensed.lost)
            words.iterations = None if iterations is None else int(iterations.sum())
        else:
            _take_retry(words, number, decoded, verdicts, iterations)
        if number + 1 == len(ladder) or not (rows := words.failed).size:
            break
        levels = sensed.again(number + 1, rows, variates)
    if len(ladder) > 1:
        words.verdicts[words.verdicts == WRONG] = GAVE_UP
    return words


def _take_retry(
    words: ReadWords, number: int, decoded: Ints, verdicts: Outcomes, iterations: np.ndarray | None
) -> None:
    """Update the words that had failed. Their pages that are already right are not read again."""
    were_lost = words.verdicts != RIGHT
    are_read = were_lost[words.failed]
    words.decoded = words.decoded.copy()  # it may be the first readout's own array
    by_codeword = words.decoded.reshape(*were_lost.shape, -1)
    by_codeword[were_lost] = decoded.reshape(*verdicts.shape, -1)[are_read]
    words.verdicts[were_lost], words.last_try[were_lost] = verdicts[are_read], number
    if iterations is not None and words.iterations is not None:
        words.iterations += int(iterations.reshape(verdicts.shape)[are_read].sum())


def _judge(decoder: Decoder, decoded: Ints, tokens: Ints, gave_up: Flags) -> Outcomes:
    words, codewords = len(tokens), decoder.code.codewords_per_word
    flags = (words,) if codewords == 1 else (words, codewords)
    if decoded.shape != tokens.shape or gave_up.shape not in (flags, (words,)):
        raise InputError(
            f"the decoder {decoder.name!r} returned shapes {decoded.shape} and "
            f"{gave_up.shape}. Return {tokens.shape} and one flag for each word."
        )
    rows = (words * codewords, -1)
    if gave_up.shape != flags:
        gave_up = np.repeat(gave_up, codewords)
    return _compare(decoded.reshape(rows), tokens.reshape(rows), gave_up.ravel()).reshape(words, -1)


@kernel
def _compare(decoded: Ints, tokens: Ints, gave_up: Flags) -> Outcomes:
    outcomes = np.empty(len(tokens), np.int8)
    for word in range(len(tokens)):
        difference = np.int16(0)
        for place in range(tokens.shape[1]):
            difference = np.int16(difference | decoded[word, place] ^ tokens[word, place])
        outcomes[word] = GAVE_UP if gave_up[word] else WRONG if difference else RIGHT
    return outcomes
