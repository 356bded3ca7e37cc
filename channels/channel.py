"""What every channel provides."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rankflash.channels.registry import CHANNELS
from rankflash.channels.sensing import Resolution
from rankflash.codes.arrays import Floats, Ints
from rankflash.codes.code import Code
from rankflash.codes.decoder import PYTHON_STEPS
from rankflash.codes.errors import InputError
from rankflash.codes.representations import Word, as_order
from rankflash.codes.stream import Stream


class Channel:
    """Turns a batch of stored ranks into the levels read or, without `has_levels`, the order."""

    registry = CHANNELS
    name = "custom"
    has_levels = True
    resolution = Resolution()
    steps = 0
    """Roughly the nanoseconds that a word takes, if far over 50 a cell; it sizes the batches."""
    content: Any = None
    """What the channel read from files, as plain data. It identifies the channel in their place."""

    def check(self, code: Code) -> None:
        """Raise InputError if this channel cannot carry the code."""

    def transmit_batch(self, code: Code, ranks: Ints, stream: Stream) -> Floats | Ints:
        """Return float32 levels, higher for more charge, or an int16 order, for each row."""
        raise NotImplementedError

    def valleys(self, code: Code) -> Floats | None:
        """Return the best thresholds, falling, if they are known; else a sample finds them."""
        return None


class SimpleChannel(Channel):
    """Derive from this, and write `transmit(ranks, rng)` for one word.

    It returns each cell's level or, if the class sets `has_levels = False`, the read order.
    Draw only from `rng`, a NumPy generator, or runs will not repeat.
    """

    steps = PYTHON_STEPS

    def transmit(self, ranks: Word, rng: np.random.Generator) -> ArrayLike:
        raise NotImplementedError(f"{type(self).__name__} needs a transmit(ranks, rng) method.")

    def transmit_batch(self, code: Code, ranks: Ints, stream: Stream) -> Floats | Ints:
        read = [self.transmit(word, stream.generator) for word in ranks.astype(np.int64)]
        what = f"what {type(self).__name__}.transmit returned"
        if not self.has_levels:
            return np.array([as_order(what, order, code.n) for order in read], np.int16)
        levels = np.array(read, np.float32)
        if levels.shape != ranks.shape or not np.isfinite(levels).all():
            raise InputError(f"{what} is not {code.n} finite levels. Return one for each cell.")
        return levels
