"""A code, its decoder and a medium, joined into the chain."""

import copy
import math
from dataclasses import replace
from functools import cached_property, partial, singledispatch
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rankflash.channels.channel import Channel
from rankflash.channels.flash.channel import Flash
from rankflash.channels.readers.plan import Try
from rankflash.codes.binary.bounded_distance import BoundedDistance
from rankflash.codes.decoder import Decoder
from rankflash.simulator.block.controller import Stages
from rankflash.simulator.block.sensed import Sensed
from rankflash.simulator.block.workload import Workload
from rankflash.simulator.chain.flash_medium import flash_medium
from rankflash.simulator.chain.medium import Medium
from rankflash.simulator.chain.pilot import SampledReaders
from rankflash.simulator.chain.readers import Readers
from rankflash.simulator.chain.receiver import receive
from rankflash.simulator.counts.measure import Columns, ModelledRead, Recorder
from rankflash.simulator.counts.read_words import ReadWords, Rows
from rankflash.simulator.counts.summary import MEASURES, merged
from rankflash.simulator.counts.tally import Tally
from rankflash.simulator.drive.drive import Drive
from rankflash.support.inputs.errors import InputError
from rankflash.support.numeric.arrays import MAX_CELLS, Floats
from rankflash.support.numeric.sorting import order_by_level
from rankflash.support.random.stream import Stream, Variates

_MOST_MODELLED_RANKS = 64
"""Beyond this, the level distributions would cost more than most simulations."""
_DETAILED_CELLS = 2**18
"""Of a larger batch, the costly measures take only a random part."""


@singledispatch
def medium_of(
    channel: Channel, decoder: Decoder, workload: Workload | None, drive: Drive | None
) -> Medium:
    """Return what carries words over this class of channel. Only flash uses the last two."""
    return Medium(channel, decoder)


medium_of.register(Flash, flash_medium)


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
        self.medium = medium = medium_of(channel, self.decoder, workload, drive)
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
            cells = units * self.medium.unit_words * self.medium.reads_per_word * self.code.n
            recorder.detailed = min(1, _DETAILED_CELLS / cells)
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
