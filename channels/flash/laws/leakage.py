"""Charge leaks as a Brownian motion in a power of the logarithm of a cell's age.

So one long wait and many short ones give the same distribution. A few cells, the fast leakers, have
a multiple of the mean loss, with the same scatter around it. Cells below the neutral level may gain
charge instead.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import float32
from numpy.typing import ArrayLike, NDArray

from rankflash.channels.flash.device import Device
from rankflash.channels.flash.laws.profiles import LevelCurve, level_curve, look_up, scale_by
from rankflash.support.numeric.arrays import Flags, Floats
from rankflash.support.numeric.jit import inlined, kernel

Hours = NDArray[np.float64]
Clock = tuple[float, float]
"""(hours, exponent) of the time in which leakage is uniform: ln(1 + age / hours) ** exponent."""

PIVOT_HOURS = 8766
"""The age at which a time exponent changes nothing: it shapes a law, and does not scale it."""


class LeakLaw(NamedTuple):
    neutral: float32
    mean: float32
    variance: float32
    variance_floor: float32
    fast_factor: float32
    gain: float32


class Leakage(NamedTuple):
    """All that `leak_row` needs of a device at some wear."""

    law: LeakLaw
    loss_clock: Clock
    gain_clock: Clock
    deviation: LevelCurve
    """What multiplies a cell's normal variate, by its programmed level."""


def is_active(device: Device) -> bool:
    terms = device.leak_mean + device.leak_gain + device.leak_variance + device.leak_variance_floor
    return device.leakage * device.leak_slope * terms > 0


def fast_leaker_share(device: Device) -> float:
    return device.fast_share * device.fast_leakers


def leak_law(device: Device, pe_cycles: int) -> LeakLaw:
    """Return the constants at this wear."""
    slope = device.leakage * device.leak_slope
    mean_wear = (pe_cycles + device.leak_mean_cycles) ** device.leak_mean_exponent
    variance_wear = (pe_cycles + device.leak_variance_cycles) ** device.leak_variance_exponent
    return LeakLaw(
        float32(device.leak_neutral),
        float32(slope * device.leak_mean * mean_wear),
        float32(slope * device.leak_variance * variance_wear),
        float32(slope * device.leak_variance_floor * variance_wear),
        float32(device.fast_factor),
        float32(slope * device.leak_gain * mean_wear),
    )


def leakage_of(device: Device, pe_cycles: int) -> Leakage:
    deviation = level_curve(device, device.leak_sd_by_level, erased_too=True)
    return Leakage(leak_law(device, pe_cycles), *_clocks(device), deviation)


@inlined
def on_wordline(law: LeakLaw, width: float32, drift: float32) -> LeakLaw:
    """Return the constants on a wordline with these factors."""
    return LeakLaw(
        law.neutral,
        law.mean * drift,
        law.variance * width * width,
        law.variance_floor * width * width,
        law.fast_factor,
        law.gain * drift,
    )


def spans_at(device: Device, hours: ArrayLike) -> Floats:
    """Return what the loss's clock and the gain's read at these ages, in a last axis of two."""
    ages = np.array(hours, np.float64).ravel()
    spans = np.column_stack([_spans(clock, 0 * ages, ages) for clock in _clocks(device)])
    return spans.reshape(*np.shape(hours), 2)


@inlined
def charge_lost(
    law: LeakLaw, programmed: float32, span: float32, is_fast: bool, normal: float32
) -> float32:
    """Return what a cell that was programmed to this level loses in a span of its clock."""
    exposure = max(programmed - law.neutral, float32(0)) * span
    spread = np.sqrt(law.variance * exposure + law.variance_floor * span)
    return law.mean * exposure * (law.fast_factor if is_fast else float32(1)) + spread * normal


@inlined
def charge_gained(law: LeakLaw, programmed: float32, span: float32) -> float32:
    """Return what a cell below the neutral level gains in a span of the gain's clock."""
    return law.gain * max(law.neutral - programmed, float32(0)) * span


def loss_moments(
    device: Device, pe_cycles: int, width: float, drift: float, levels: Floats, hours: Hours
) -> NDArray[np.float64]:
    """Return the mean net loss of an ordinary cell, that of a fast leaker, and their deviation.

    Cells start at `levels`, and have these ages. The two arrays are broadcast together.
    """
    shape = (3, *np.broadcast_shapes(levels.shape, hours.shape))
    programmed, cohorts = np.full(shape, levels, float32), np.empty(shape, np.uint32)
    is_fast, losses = np.zeros(shape, np.bool_), np.zeros(shape, float32)
    cohorts[:], is_fast[1], losses[2] = np.arange(hours.size).reshape(hours.shape), True, 1
    leakage, factors = leakage_of(device, pe_cycles), (float32(width), float32(drift))
    cells = programmed.ravel(), cohorts.ravel(), (np.zeros(hours.size), hours.ravel())
    leak_row(leakage, factors, *cells, is_fast.ravel(), losses.ravel())
    losses[2] -= losses[0]
    return losses.astype(np.float64)


@kernel
def leak_row(
    leakage: Leakage,
    factors: tuple[float32, float32],
    programmed: Floats,
    cohorts: NDArray[np.uint32],
    ages: tuple[Hours, Hours],
    fast: Flags,
    normals: Floats,
) -> None:
    """Turn standard normals, in place, into the net loss of a wordline's cells between two ages.

    `factors` are the wordline's width and drift. The cells that were last raised together form a
    cohort, and `ages` holds each cohort's age, before and after.
    """
    law = on_wordline(leakage.law, factors[0], factors[1])
    scale_by(leakage.deviation, programmed, normals)
    spans = np.empty(normals.size, np.float32)
    look_up(_spans(leakage.loss_clock, ages[0], ages[1]), cohorts, spans)
    for cell in range(normals.size):
        normals[cell] = charge_lost(law, programmed[cell], spans[cell], fast[cell], normals[cell])
    if law.gain:
        look_up(_spans(leakage.gain_clock, ages[0], ages[1]), cohorts, spans)
        for cell in range(normals.size):
            normals[cell] -= charge_gained(law, programmed[cell], spans[cell])


def _clocks(device: Device) -> tuple[Clock, Clock]:
    """Return the clocks of the loss and of the gain."""
    hours, exponent = float(device.leak_hours), float(device.leak_time_exponent)
    return (hours, exponent), (hours, exponent * device.leak_gain_time_exponent)


@kernel
def _spans(clock: Clock, before: Hours, after: Hours) -> Floats:
    # A difference of one function of age, so that the spans of many waits add up to that of one.
    (hours, exponent), spans = clock, np.empty(before.size, np.float32)
    scale = math.log1p(PIVOT_HOURS / hours) ** (1 - exponent)
    for cohort in range(spans.size):
        start = math.log1p(before[cohort] / hours) ** exponent
        spans[cohort] = scale * max(math.log1p(after[cohort] / hours) ** exponent - start, 0)
    return spans
