"""Groups of words that are sampled apart, and whether a word fails, given its message and noise."""

import copy
import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rankflash.channels.distributions import Doubles
from rankflash.channels.flash.laws.telegraph import with_read_noise
from rankflash.channels.readers.readers import Ladder
from rankflash.simulator.block.sensed import Sensed
from rankflash.simulator.chain.simulation import Simulation, receive
from rankflash.simulator.counts.read_words import Counts, ReadWords
from rankflash.simulator.estimate.rare.noise import Playback, TemperedNoise
from rankflash.simulator.estimate.rare.sampler import take
from rankflash.support.numeric.arrays import Floats, Ints
from rankflash.support.random.stream import Stream, Variates

Received = NDArray[Any]
"""Levels or orders, of the shape (tries, words, n). If all tries find the same, there is one."""

PROBE_CELLS = 2**13
PROBE_SCALE = 4
LEAST_SENSITIVITY = 1e-3
"""A slot that moves the levels less than this is not tempered, which would only add variance."""
LEAST_UNFLAGGED = 1e-3


class NoisyWords(NamedTuple):
    """A `Batch` of words: all that decides their fate, and then that fate."""

    ranks: Ints
    """Of the shape (lines, words, n): each word, and then any neighbour on the next wordline."""
    tokens: Ints
    wordlines: Counts
    noise: Floats
    received: Received
    losses: Doubles
    """The share of each word's codewords that are lost: 0 or 1, unless it has pages."""


@dataclass
class _Replayed(Sensed):
    """Words whose every try has been drawn beforehand, so that its noise can be tempered too."""

    tries: Received = field(kw_only=True)

    def again(self, number: int, rows: Counts, variates: Variates) -> NDArray[Any]:
        return np.asarray(self.tries[min(number, len(self.tries) - 1), rows])


def replay(
    simulation: Simulation,
    ladder: Ladder,
    received: Received,
    ranks: Ints,
    tokens: Ints,
    variates: Variates,
) -> ReadWords:
    """Read and decode words whose every try has been drawn."""
    keys = simulation.sort_keys(received[0], variates)
    sensed = _Replayed(received[0], ranks, tokens, sort_keys=keys, tries=received)
    return receive(simulation.decoder, ladder, sensed, variates, simulation.erasure_law)


class Stratum:
    """The words of some classes of wordlines, by their numbers among the medium's groups.

    A word's wordline is drawn along with its message. Half of the draws follow the classes' sizes
    and half treat all classes alike, so that a small class which leads the failures is not missed.
    """

    def __init__(self, simulation: Simulation, classes: list[int]) -> None:
        self.simulation = simulation
        self.code = simulation.code
        self.classes = classes
        self._groups = groups = simulation.medium.groups()
        self.lines = groups[classes[0]].lines
        shares = np.array([group.share for group in groups])
        self.class_of = simulation.medium.wordline_classes
        """The class of each wordline of the medium."""
        chances = np.zeros(len(groups))
        chances[classes] = (shares[classes] / shares[classes].sum() + 1 / len(classes)) / 2
        self.class_weights = np.divide(shares, chances, np.zeros(len(groups)), where=chances > 0)
        """What turns a failure rate among the words drawn into one among all words, by class."""
        self._wordlines = np.flatnonzero(chances[self.class_of])
        by_wordline = (chances / np.bincount(self.class_of))[self.class_of[self._wordlines]]
        self._wordline_bounds = np.cumsum(by_wordline)[:-1]
        self._cleared_flags: list[int] = []
        """The slots of flags that are never set."""
        self._needed_flags: list[int] = []
        """If any are given, only words with a flag set in one of these slots count as failing."""

    def split_by_flags(self) -> list["Stratum"]:
        """Return the words with no fast leaker and those with some, as strata of their own.

        Sampled together, the failures of one kind may die out before their turn to lead comes.
        """
        shares = self._draws[0].flag_shares
        flags = [slot for slot in shares if self._sensitivities[slot] > LEAST_SENSITIVITY]
        chance = math.prod((1 - shares[slot]) ** self.code.n for slot in flags)
        if not (flags and self.simulation.channel.has_levels and chance > LEAST_UNFLAGGED):
            return [self]
        unflagged, flagged = copy.copy(self), copy.copy(self)
        unflagged._cleared_flags, unflagged.class_weights = flags, self.class_weights * chance
        flagged._needed_flags = flags
        return [unflagged, flagged]

    @cached_property
    def noise(self) -> TemperedNoise:
        """The distribution of what the channel draws, and then the reader."""
        channel, reader = self._draws
        tempered = np.pad(self._sensitivities > LEAST_SENSITIVITY, (0, reader.slots))
        shares = channel.flag_shares | dict.fromkeys(self._cleared_flags, 0.0)
        for slot, erasure_rate in reader.flag_shares.items():
            tempered[channel.slots + slot], shares[channel.slots + slot] = True, erasure_rate
        return TemperedNoise(tempered, shares, self.code.n, channel.shared)

    @cached_property
    def ladders(self) -> dict[int, Ladder]:
        """How each class is read."""
        readers = self.simulation.readers
        return {number: readers.at(self._groups[number].history) for number in self.classes}

    def draw(self, stream: Stream, words: int) -> NoisyWords:
        """Return words with uniform messages, on random wordlines, and as yet without noise."""
        ranks, tokens = self.code.draw(stream, self.lines * words)
        stored = ranks.reshape(self.lines, words, -1), tokens[:words]
        lines, none = self.draw_wordlines(stream, words), np.empty((0, words, 0), np.float32)
        return NoisyWords(*stored, lines, none, none, np.zeros(words))

    def draw_wordlines(self, stream: Stream, words: int) -> Counts:
        if self._wordlines.size == 1:
            return self._wordlines.repeat(words)
        return self._wordlines[self._wordline_bounds.searchsorted(stream.generator.random(words))]

    def sense(self, stored: NoisyWords, variates: Variates) -> Received:
        """Return what the channel makes of words under this noise."""
        medium = self.simulation.medium
        levels = medium.word_levels(stored.wordlines, stored.ranks, variates)
        tries = len(self.ladders[self.classes[0]]) if medium.read_noise else 1
        found = [with_read_noise(medium.read_noise, levels, variates) for _ in range(tries)]
        return np.stack(found) if tries > 1 else found[0][None]

    def losses(self, words: NoisyWords) -> Doubles:
        """Read and decode what was `received`, and return the words' `losses`."""
        losses, classes = np.empty(len(words.tokens)), self.class_of[words.wordlines]
        if len(set(map(id, self.ladders.values()))) == 1:  # then one call reads them all
            classes[:] = classes[0]
        for_reader = words._replace(noise=words.noise[self._draws[0].slots :])
        for number in np.flatnonzero(np.bincount(classes)).tolist():
            (rows,) = (classes == number).nonzero()
            own = take(for_reader, rows) if rows.size < losses.size else for_reader
            read = own.received, own.ranks[0], own.tokens, Playback(own.noise)
            verdicts = replay(self.simulation, self.ladders[number], *read).verdicts
            losses[rows] = (verdicts != 0).mean(axis=1)
        if self._needed_flags:
            losses *= words.noise[self._needed_flags].any(axis=(0, 2))
        return losses

    @cached_property
    def _draws(self) -> tuple[Playback, Playback]:
        """Dry runs, which show the slots that the channel and the reader draw."""
        channel, reader = Playback(), Playback()
        stored = self.draw(Stream("draws"), 1)
        received = self.sense(stored, channel)
        ladder = self.ladders[self.classes[0]]
        replay(self.simulation, ladder, received, stored.ranks[0], stored.tokens, reader)
        return channel, reader

    @cached_property
    def _sensitivities(self) -> Doubles:
        """How far each of the channel's slots can move a level, beside the strongest."""
        stream, flags = Stream("sensitivities"), list(self._draws[0].flag_shares)
        changes = np.zeros(self._draws[0].slots)
        if not self.simulation.channel.has_levels:
            changes[flags] = 1
            return changes
        stored = self.draw(stream, max(2, PROBE_CELLS // self.code.n))
        noise = PROBE_SCALE * stream.normal((changes.size, *stored.ranks.shape[1:]))
        noise[flags] = 0
        levels = self.sense(stored, Playback(noise))
        for slot in range(changes.size):
            changed = noise.copy()
            changed[slot] = 1 if slot in flags else -noise[slot]
            changes[slot] = np.abs(self.sense(stored, Playback(changed)) - levels).max()
        return changes / (changes.max(initial=0) or 1)


def may_fail_without_noise(simulation: Simulation) -> bool:
    """Whether some rare choice of a fixed count of erasures may fail. Tempering would miss it."""
    law, decoder, code = simulation.erasure_law, simulation.decoder, simulation.code
    if not law or decoder.bit_radius is not None or decoder.corrects_beside(law.count) >= 0:
        return False
    is_within = decoder.takes("erasures") and code.metric != "kendall" and law.count < code.distance
    return not is_within


def strata_of(simulation: Simulation) -> list[Stratum]:
    """Return a stratum for the wordlines with a later neighbour, and one for those without."""
    classes: dict[int, list[int]] = {}
    for number, group in enumerate(simulation.medium.groups()):
        classes.setdefault(group.lines, []).append(number)
    return [Stratum(simulation, numbers) for numbers in classes.values()]
