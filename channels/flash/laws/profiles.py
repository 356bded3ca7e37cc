"""Tables of factors that make a law differ by level or by wordline, and a block's own draws."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy import float32
from numpy.typing import NDArray

from rankflash.channels.flash.device import Device
from rankflash.channels.variation import cut
from rankflash.support.numeric.arrays import Floats
from rankflash.support.numeric.jit import inlined, kernel
from rankflash.support.random.stream import Variates


class LevelCurve(NamedTuple):
    """A factor as a function of the level: linear between `levels`, and constant beyond them."""

    levels: Floats
    first_factor: float32
    slopes: Floats


def level_curve(device: Device, table: tuple[float, ...], erased_too: bool = False) -> LevelCurve:
    """Return the curve of a table that runs up from the lowest programmed or the erased level.

    With an entry for each of the device's levels it holds at those. Any other length is stretched
    over them.
    """
    own = (device.verify or (1.0, device.ceiling)) if table else (1.0,)
    return _curve((device.erase_mean, *own) if erased_too and table else own, table or (1.0,))


@lru_cache(64)
def _curve(own: tuple[float, ...], table: tuple[float, ...]) -> LevelCurve:
    places = np.linspace(0, len(own) - 1, len(table) if own[-1] > own[0] else 1)
    levels = np.interp(places, np.arange(len(own)), own).astype(float32)
    slopes = np.diff(np.array(table[: levels.size], float32)) / np.maximum(np.diff(levels), 1e-30)
    return LevelCurve(levels, float32(table[0]), slopes.astype(float32))


@inlined
def factor_at(curve: LevelCurve, level: float32) -> float32:
    """Return the curve's factor at one level."""
    factor = curve.first_factor
    for piece in range(curve.slopes.size):
        low, high = curve.levels[piece], curve.levels[piece + 1]
        factor += curve.slopes[piece] * (min(max(level, low), high) - low)
    return factor


@kernel
def scale_by(curve: LevelCurve, levels: Floats, values: Floats) -> None:
    """Multiply `values` by the `factor_at` each level, piece by piece so that it is vectorised."""
    if curve.slopes.size or curve.first_factor != 1:
        factors = np.full(levels.size, curve.first_factor, np.float32)
        for piece, slope in enumerate(curve.slopes):
            low, high = curve.levels[piece], curve.levels[piece + 1]
            for cell in range(levels.size):
                factors[cell] += slope * (min(max(levels[cell], low), high) - low)
        for cell in range(levels.size):
            values[cell] *= factors[cell]


@kernel
def look_up(table: Floats, indices: NDArray[np.integer], found: Floats) -> None:
    """Fill the start of `found` with `table[indices]`."""
    if table.size > 8:
        for cell in range(indices.size):
            found[cell] = table[np.uint32(indices[cell])]
        return
    # Choosing among four values at a time is vectorised, as indexing is not.
    for first in range(0, table.size, 4):
        own, last = table[first:], table.size - first - 1
        a, b, c, d = own[0], own[min(1, last)], own[min(2, last)], own[min(3, last)]
        for cell in range(indices.size):
            index = float32(indices[cell]) - float32(first)  # integers would be compared in 64 bits
            earlier = found[cell] if first else a
            low, high = a if index < float32(1) else b, c if index < float32(3) else d
            found[cell] = earlier if index < float32(0) else low if index < float32(2) else high


@lru_cache(64)
def line_factors(device: Device, wordlines: int) -> tuple[Floats, Floats]:
    """Return the `width` and the `drift` of every wordline, as `WordlineClass` describes them."""
    widths = np.array(by_wordline(device.width_by_wordline, wordlines), float32)
    return widths, np.array(by_wordline(device.drift_by_wordline, wordlines), float32)


class BlockDraws(NamedTuple):
    """Each array has an entry for each block, or a single one if the device's blocks are alike."""

    offsets: Floats
    widths: Floats
    drifts: Floats

    @classmethod
    def of(cls, device: Device, blocks: int, variates: Variates) -> "BlockDraws":
        if not any(device.block_deviations):
            return _ALIKE
        draws = np.zeros((3, blocks), float32)
        for own, deviation in zip(draws, device.block_deviations, strict=True):
            if deviation:
                own[:] = deviation * cut(variates.normal((blocks, 1)).ravel())
        return cls(draws[0], *np.exp(draws[1:]))

    def shifted(self, levels: Floats) -> Floats:
        """Add the offsets, in place, to levels of the shape (wordlines, words, n)."""
        if self is not _ALIKE:
            levels.reshape(len(levels), self.offsets.size, -1)[:] += self.offsets[:, None]
        return levels


_ALIKE = BlockDraws(np.zeros(1, float32), *np.ones((2, 1), float32))


def by_wordline(table: tuple[float, ...], wordlines: int) -> tuple[float, ...]:
    """Return the factor of each wordline. A table of another length is stretched over the block.

    >>> by_wordline((1.0, 2.0), 4), by_wordline((1.0, 2.0, 3.0), 1), by_wordline((), 2)
    ((1.0, 1.0, 2.0, 2.0), (2.0,), (1.0, 1.0))
    """
    table = table or (1.0,)
    return tuple(table[(2 * line + 1) * len(table) // (2 * wordlines)] for line in range(wordlines))
