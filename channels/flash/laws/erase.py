"""Erasing leaves a cell at a normally distributed level, which wear moves and widens."""

from typing import NamedTuple

import numpy as np
from numpy import float32

from rankflash.channels.flash.device import Device
from rankflash.support.numeric.arrays import Floats
from rankflash.support.numeric.jit import inlined, kernel
from rankflash.support.random.stream import Shape, Variates

WEAR_CYCLES = 1000
"""The wear constants give the change over this many cycles."""


class EraseLaw(NamedTuple):
    mean: float32
    deviation: float32


def erase_law(device: Device, pe_cycles: int) -> EraseLaw:
    """Return the constants at this wear."""
    return EraseLaw(
        float32(device.erase_mean + device.erase_mean_wear * pe_cycles / WEAR_CYCLES),
        float32(device.erase_sd + device.erase_sd_wear * pe_cycles / WEAR_CYCLES),
    )


@inlined
def erased_level(law: EraseLaw, width: float32, normal: float32) -> float32:
    """Return the level of an erased cell, on a wordline of this `width`."""
    return normal * (width * law.deviation) + law.mean


def erased_levels(law: EraseLaw, widths: Floats, shape: Shape, variates: Variates) -> Floats:
    """Return newly erased cells, with a factor in `widths` for each of their equal parts."""
    levels = variates.normal(shape) if law.deviation else np.zeros(shape, float32)
    _erase(law, widths.ravel(), levels.reshape(widths.size, -1))
    return levels


@kernel
def _erase(law: EraseLaw, widths: Floats, normals: Floats) -> None:
    for line in range(widths.size):
        width = widths[line]
        for cell in range(normals.shape[1]):
            normals[line, cell] = erased_level(law, width, normals[line, cell])
