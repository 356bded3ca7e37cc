"""How far from its target programming leaves a cell.

The cell stops anywhere within one step, with normal noise. A few cells fall short, or go too far,
by an exponential amount. Each of the three parts has a factor of its own for the target level.
"""

import math
from functools import lru_cache
from typing import NamedTuple

from numpy import float32, float64

from rankflash.channels.flash.device import Device
from rankflash.channels.flash.laws.erase import WEAR_CYCLES
from rankflash.channels.flash.laws.profiles import Curve, factor_at, level_curve
from rankflash.support.numeric.jit import inlined, kernel

LevelShape = tuple[float32, float32, float32]
"""What multiplies the scatter, the low tail and the high tail at one target level."""


class ProgramLaw(NamedTuple):
    step: float32
    deviation: float32
    shift: float32
    low_tail: float32
    high_tail: float32
    low_onset: float32
    """How far below 0 a cell's Laplace variate must lie to put it in the low tail."""
    high_onset: float32


class LandingCurves(NamedTuple):
    width: Curve
    low_tail: Curve
    high_tail: Curve


def program_law(device: Device, pe_cycles: int, step: float) -> ProgramLaw:
    """Return the constants at this wear, for programming in steps of this size."""
    wear = (pe_cycles / WEAR_CYCLES) ** device.program_wear_exponent
    return ProgramLaw(
        float32(step),
        float32(device.program_sd + device.program_sd_wear * wear),
        float32(device.program_mean_wear * wear),
        float32(device.low_tail + device.low_tail_wear * wear),
        float32(device.high_tail),
        float32(-math.log(max(2 * device.low_tail_share, 1e-300))),
        float32(-math.log(max(2 * device.high_tail_share, 1e-300))),
    )


@lru_cache(64)
def landing_curves(device: Device) -> LandingCurves:
    tables = device.width_by_level, device.low_tail_by_level, device.high_tail_by_level
    return LandingCurves(*(level_curve(device, table) for table in tables))


@inlined
def shape_at(curves: LandingCurves, target: float32) -> LevelShape:
    """Return the factors of a target level."""
    width = factor_at(curves.width, target)
    return width, factor_at(curves.low_tail, target), factor_at(curves.high_tail, target)


@inlined
def scatter(law: ProgramLaw, width: float32, uniform: float32, normal: float32) -> float32:
    """Return the part of the overshoot that every cell has, on a wordline of this `width`."""
    return width * (uniform * law.step + law.deviation * normal)


@inlined
def tail_excess(law: ProgramLaw, width: float32, laplace: float32) -> float32:
    """Return the part that only the cells of a tail have; it is negative in the low one."""
    high = law.high_tail * max(laplace - law.high_onset, float32(0))
    return width * (high + law.low_tail * min(laplace + law.low_onset, float32(0)))


@inlined
def overshoot(law: ProgramLaw, shape: LevelShape, scattered: float32, excess: float32) -> float32:
    """Return how far above its target a cell lands, given its `scatter` and `tail_excess`."""
    width, low, high = shape
    return law.shift + width * scattered + excess * (low if excess < 0 else high)


class LandingParts(NamedTuple):
    """The distribution of the overshoot, which is a sum of three independent parts."""

    least: float
    step: float
    """The uniform part runs from `least` to `least + step`."""
    deviation: float
    tail_shares: tuple[float, float]
    tail_means: tuple[float, float]
    """Of the low tail, which is negative, and of the high one."""


@kernel
def landing_parts(
    law: ProgramLaw, curves: LandingCurves, target: float32, width: float32
) -> LandingParts:
    """Return the parts. Each is linear in its variate, so one value gives it."""
    shape, zero, one = shape_at(curves, target), float32(0), float32(1)
    least = float64(overshoot(law, shape, zero, zero))
    step = overshoot(law, shape, scatter(law, width, one, zero), zero) - least
    deviation = overshoot(law, shape, scatter(law, width, zero, one), zero) - least
    low = overshoot(law, shape, zero, tail_excess(law, width, -law.low_onset - one)) - least
    high = overshoot(law, shape, zero, tail_excess(law, width, law.high_onset + one)) - least
    shares = math.exp(-float64(law.low_onset)) / 2, math.exp(-float64(law.high_onset)) / 2
    return LandingParts(least, step, deviation, shares, (low, high))
