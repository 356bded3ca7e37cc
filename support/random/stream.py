"""Random streams that depend on their key and nothing else."""

import hashlib
import math
from collections.abc import Callable
from functools import cached_property
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from rankflash.support.numeric.arrays import Flags, Floats, Ints
from rankflash.support.random import sampling
from rankflash.support.random.sampling import BLOCK, Bits, State, fill_bits, seeded

Shape = tuple[int, ...]


class Variates(Protocol):
    """Where the laws get their noise. Each call returns an array that the caller may change.

    Direct simulation passes a `Stream`. The rare-event estimator passes values of its own
    choosing, and so runs the same physics.
    """

    def normal(self, shape: Shape) -> Floats: ...

    def laplace(self, shape: Shape) -> Floats: ...

    def uniform(self, shape: Shape) -> Floats: ...

    def bernoulli(self, share: float, shape: Shape) -> Flags: ...


class Stream:
    """Fast variates for the hot path, and a NumPy `generator` for all else.

    Args:
        *key: Numbers and strings. The same key always gives the same variates.

    >>> bool(Stream(1, "a").normal((3,))[0] == Stream(1, "a").normal((3,))[0])
    True
    """

    def __init__(self, *key: int | str) -> None:
        self._digest = hashlib.sha256(repr([str(part) for part in key]).encode()).digest()
        self._state = seeded(self._digest)

    @cached_property
    def generator(self) -> np.random.Generator:
        return np.random.Generator(np.random.PCG64(int.from_bytes(self._digest[16:])))

    def normal(self, shape: Shape) -> Floats:
        return self._floats(sampling.fill_normal, shape)

    def laplace(self, shape: Shape) -> Floats:
        return self._floats(sampling.fill_laplace, shape)

    def uniform(self, shape: Shape) -> Floats:
        return self._floats(sampling.fill_uniform, shape)

    def bernoulli(self, share: float, shape: Shape) -> Flags:
        """Return flags that are each set with the chance `share`; quickest when that is small."""
        if share > 0.5:
            return ~self.bernoulli(1 - share, shape)
        # Each place takes a Poisson number of hits, independently, and is set unless that is 0.
        flags = np.zeros(math.prod(shape), np.bool_)
        hits = self.generator.poisson(-math.log1p(-share) * flags.size)
        flags[self.generator.integers(flags.size, size=hits)] = True
        return flags.reshape(shape)

    def bits(self, count: int) -> Bits:
        """Return `count` uniform 32-bit words."""
        bits = np.empty(-(-count // BLOCK) * BLOCK, np.uint32)
        fill_bits(self._state, bits)
        return bits[:count]

    def shuffled(self, items: ArrayLike, words: int) -> Ints:
        """Return `words` rows, each a uniform shuffle of `items`."""
        row = np.ascontiguousarray(items, np.int16)
        out = np.empty((words, row.size), np.int16)
        sampling.fill_shuffled(self._state, row, out)
        return out

    def below(self, bound: int) -> int:
        """Return a uniform integer of range(bound), for a bound of any size."""
        width = (bound - 1).bit_length()
        while True:
            value = int.from_bytes(self.bits(width // 32 + 1).tobytes()) & ((1 << width) - 1)
            if value < bound:
                return value

    def _floats(self, fill: Callable[[State, Floats], None], shape: Shape) -> Floats:
        count = math.prod(shape)
        out = np.empty(count + count % 2, np.float32)
        fill(self._state, out)
        return out[:count].reshape(shape)
