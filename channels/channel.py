"""What every channel provides, and the channels by name: the values of `model` in a config."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rankflash.channels.distributions import LevelDistributions
from rankflash.channels.readers.plan import ReadKeys
from rankflash.channels.variation import Blocks
from rankflash.codes.binary.gray_maps import GrayChoice
from rankflash.codes.code import Code
from rankflash.codes.decoder import PYTHON_NANOSECONDS
from rankflash.codes.erasures import ErasureLaw
from rankflash.codes.registry import Registry
from rankflash.codes.representations import Word
from rankflash.support.inputs.errors import InputError
from rankflash.support.inputs.keys import Count, Key, Share, parameter_keys
from rankflash.support.numeric.arrays import Floats, Ints
from rankflash.support.random.stream import Stream, Variates
from rankflash.support.subclasses import is_altered

Law = Callable[[Code, Ints, Variates], NDArray[Any]]

CHANNELS: "Registry[type[Channel]]" = Registry(
    "model",
    "rankflash.channels",
    {
        "translocation": "translocation:Translocation",
        "gaussian": "gaussian:Gaussian",
        "flash": "flash.channel:Flash",
    },
)

_ERASURE_KEYS = Key("erasures", Count, 0), Key("erasure_rate", Share, 0.0)


class CountMixture(NamedTuple):
    """A channel that first draws how many errors a word suffers, and then makes that many."""

    chances: dict[int, float]
    """Of each possible count. One that is too small for a float is 0."""
    with_count: "Callable[[int], Channel]"
    cells_moved: int = 1
    """The translocations that one error amounts to."""


class Channel:
    """Turns a batch of stored ranks into the levels read or, without `has_levels`, the order.

    For example::

        @register("batched-noise")
        class BatchedNoise(Channel):
            def transmit_batch(self, code, ranks, stream):
                return 0.1 * stream.normal(ranks.shape) - ranks
    """

    registry = CHANNELS
    registered_as = "custom"
    has_levels = True
    read_keys = ReadKeys()
    config_sections: tuple[str, ...] = ()
    """The tables of a config that it takes besides its own."""
    gray_map_name: GrayChoice = "reflected"
    """Which bits each level stands for."""
    word_nanoseconds = 0
    """Roughly the nanoseconds that a word takes, if far over 50 a cell; it sizes the batches."""
    content: Any = None
    """What the channel read from files, as plain data. It identifies the channel in their place."""
    erasure_law: ErasureLaw | None = None
    """Which cells cannot be read. The chain applies it to whatever the channel delivers."""

    @classmethod
    def config_keys(cls) -> dict[str, Key]:
        """Return the parameters and the keys of every channel. A plug-in's own key wins."""
        own = parameter_keys(cls)
        return own | {key.name: key for key in _ERASURE_KEYS if key.name not in own}

    @classmethod
    def from_config_keys(cls, keys: dict[str, Any]) -> "Channel":
        """Return the channel of these checked keys."""
        own = parameter_keys(cls)
        count, rate = (0 if key.name in own else keys.pop(key.name, 0) for key in _ERASURE_KEYS)
        channel = cls(**keys)
        if count or rate:
            if (count and rate) or channel.erasure_law:
                raise InputError("erasures, erasure_rate and deletions do not combine. Give one.")
            channel.erasure_law = ErasureLaw(count, rate)
        return channel

    @property
    def gives_equal_levels(self) -> bool:
        """Whether cells of different ranks may share a level, so that a run must order them."""
        return self.has_levels

    def check(self, code: Code) -> None:
        """Raise InputError if this channel cannot carry the code."""

    def transmit_batch(self, code: Code, ranks: Ints, stream: Stream) -> Floats | Ints:
        """Return float32 levels, higher for more charge, or an int16 order, for each row."""
        raise NotImplementedError

    def received(self, code: Code, ranks: Ints, stream: Stream) -> Floats | Ints:
        """Return `transmit_batch`'s result, checked if a plug-in made it."""
        if not self._is_altered:
            return self.transmit_batch(code, ranks, stream)
        read = np.asarray(self.transmit_batch(code, ranks.copy(), stream))
        valid = read.shape == ranks.shape and read.dtype.kind in "iuf"
        if self.has_levels and valid and (np.abs(read) < 1e38).all():
            return np.ascontiguousarray(read, np.float32)
        if not self.has_levels and valid and (np.sort(read) == np.arange(code.n)).all():
            return np.ascontiguousarray(read, np.int16)
        wanted = "a finite level for each cell" if self.has_levels else "an order of its cells"
        raise InputError(f"{type(self).__name__} must return, for each word, {wanted}.")

    @cached_property
    def _is_altered(self) -> bool:
        return is_altered(self)

    def exact_distributions(self, code: Code) -> LevelDistributions | None:
        """Return the level distributions, if they are known; else a sample stands for them."""
        return None

    def blocks(self, code: Code) -> Blocks | None:
        """Return the distributions for each word's hidden draws, if it makes any."""
        return None

    def white_noise(self, code: Code) -> float | None:
        """Return sigma, if the ranks lie evenly from 1 to 0 under white normal noise alone."""
        return None

    def law_of_variates(self) -> Law | None:
        """Return the channel as a function of given noise, if it has that form.

        The rare-event estimator runs it on noise of its own choosing.
        """
        return None

    def count_mixture(self, n: int) -> CountMixture | None:
        """Return the channel split by the count of errors in `n` cells, if it has that form."""
        return None


class SimpleChannel(Channel):
    """Derive from this, and write `transmit(ranks, rng)` for one word.

    It returns each cell's level or, if the class sets `has_levels = False`, the read order.
    Draw only from `rng`, a NumPy generator, or runs will not repeat.

    For example::

        @register("noise")
        class Noise(SimpleChannel):
            def transmit(self, ranks, rng):
                return rng.normal(-ranks, 0.1)
    """

    word_nanoseconds = PYTHON_NANOSECONDS

    def transmit(self, ranks: Word, rng: np.random.Generator) -> ArrayLike:
        raise NotImplementedError(f"{type(self).__name__} needs a transmit(ranks, rng) method.")

    def transmit_batch(self, code: Code, ranks: Ints, stream: Stream) -> Floats | Ints:
        read = [self.transmit(word, stream.generator) for word in ranks.astype(np.int64)]
        if any(np.shape(word) != (code.n,) for word in read):
            name = type(self).__name__
            raise InputError(f"{name}.transmit must return {code.n} values, one a cell.")
        return np.array(read)
