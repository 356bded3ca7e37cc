"""The distribution of the level that a read finds, computed from the laws with no sampling.

A cell's chances are followed on a lattice of levels through its life, one function for each step:
erase and programming, leakage, coupling, disturb and telegraph noise. Estimators and readers use a
fine lattice, which reaches far into the tails. A fit compares thousands of devices on a coarse one.
docs/methods/estimators.md gives the method and its accuracy.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np
from numpy import float32

from rankflash.channels.distributions import Doubles, LevelDistributions
from rankflash.channels.flash.device import Device
from rankflash.channels.flash.lattice import (
    BIN_VARIANCE,
    NEGLIGIBLE,
    REACH,
    Lattice,
    add_exponentials,
    convolve,
    lift,
    normal_mixtures,
    sharpen,
)
from rankflash.channels.flash.laws import coupling, disturb, leakage, telegraph
from rankflash.channels.flash.laws.disturb import DisturbLaw, disturb_floor, disturb_row
from rankflash.channels.flash.laws.leakage import loss_moments
from rankflash.channels.flash.laws.programming import Programming, landing_parts, program_law
from rankflash.channels.flash.wordlines import Exposure, WordlineClass
from rankflash.channels.flash.written_levels import erased_moments, written_levels
from rankflash.channels.variation import with_stuck, written_shares

_FINE_POINTS_IN_WINDOW = 1400
_MOST_FINE_POINTS = 12_000
_COARSE_POINTS_IN_PITCH = 24
_MOST_COARSE_POINTS = 1000
_LONGEST_STRIDE = 8


def level_distributions(
    device: Device,
    wordline: WordlineClass,
    exposure: Exposure,
    shares: Sequence[float] | Doubles,
    n: int,
    fineness: float = 1,
) -> LevelDistributions:
    """Return the distribution of each stored rank's level at a read, under `fixed` programming.

    It is that of the median block. Chances are right down to about 1e-35, and are zero below
    1e-42. The outermost bins also hold all that lies beyond them.

    Args:
        device: The constants.
        wordline: The class of the wordline that is read.
        exposure: The wear, and the hours and reads since the wordline was written.
        shares: How common each rank is, from the highest level to the erased one.
        n: The cells in a word.
        fineness: Divides every step of the computation, so that two values show its error.

    >>> device = Device(erase_sd=0.25, verify=(2.0,))
    >>> found = level_distributions(device, WordlineClass(0), Exposure(0, 0, 0), [0.5, 0.5], 8)
    >>> f"{found.above([1.5])[1, 0]:.2e}"  # six deviations over the erased level
    '9.87e-10'
    """
    how = Programming(device, len(shares), "fixed", device.rewrite_gap)
    lattice = _fine_lattice(how, wordline, exposure, fineness)
    (masses,) = masses_on(lattice, device, wordline, [exposure], shares, n)
    return LevelDistributions(lattice.edges, masses)


def masses_on(
    lattice: Lattice,
    device: Device,
    wordline: WordlineClass,
    exposures: Sequence[Exposure],
    shares: Sequence[float] | Doubles,
    n: int,
) -> Iterator[Doubles]:
    """Yield, for each exposure, each rank's chance of the bin around each level of a lattice."""
    how = Programming(device, len(shares), "fixed", device.rewrite_gap)
    words = written_shares(shares, device.stuck_share), n, lattice
    fast_share, points = leakage.fast_leaker_share(device), np.arange(lattice.size)
    levels = (lattice.lowest + lattice.step * points).astype(float32)
    for wear, group in groupby(exposures, key=lambda each: each.pe_cycles):
        written, gains = written_levels(how, wear, wordline.width, *words), None
        if wordline.neighbours and coupling.is_active(device):
            beside = written_levels(how, wear, wordline.neighbour_width or wordline.width, *words)
            gains = beside.coupled_gains(wordline.neighbours)
        _, hours, reads = np.array(list(group), np.float64).T.copy()
        moves = loss_moments(device, wear, wordline.width, wordline.drift, levels, hours[:, None])
        noise = telegraph.noise_scale(device, wear) / lattice.step
        rows = written.masses.reshape(-1, lattice.size)
        for *losses, deviations, read in zip(*moves / lattice.step, reads, strict=True):
            masses = np.zeros(rows.shape)
            for share, loss in zip((1 - fast_share, fast_share), losses, strict=True):
                if share:
                    bells = points - loss, deviations
                    masses += normal_mixtures(share * rows, *bells, lattice.size, lattice)
            if gains is not None:
                masses = convolve(masses, gains, 0, lattice.negligible)
            if disturb.is_active(device):
                (stresses, chances), law = written.stresses, disturb.disturb_law(device, wear)
                stresses = stresses + read * device.read_disturb
                groups = masses.reshape(written.masses.shape)
                masses = _disturbed(groups, law, stresses, chances, lattice)
            sound = _sensed(masses, written.blurs, noise, lattice.negligible)
            yield with_stuck(sound, device.stuck_share)


def coarse_lattice(device: Device, m: int) -> Lattice:
    """Return a lattice for rates above 1e-12 or so, on any device that is much like this one."""
    top = float(device.level_plan(m)[0][0]) + device.step
    pitch, window = device.pitch * min(1, len(device.verify) / (m - 1)), top - device.erase_mean
    lowest = device.erase_mean - max(window / 6, 4 * device.erase_sd)
    height = top + max(window / 6, 1.5 * pitch) - lowest
    step = max(min(pitch / _COARSE_POINTS_IN_PITCH, window / 120), height / _MOST_COARSE_POINTS)
    return Lattice(lowest, step, math.ceil(height / step), fineness=0.25, negligible=1e-16)


def _fine_lattice(
    how: Programming, wordline: WordlineClass, exposure: Exposure, fineness: float
) -> Lattice:
    """Return a lattice with room around all levels at which a read voltage could be of use."""
    device, wear, (bottom, top) = how.device, exposure.pe_cycles, how.window
    mean, deviation = erased_moments(how, wear, wordline.width)
    program = program_law(device, wear, how.step)
    parts = landing_parts(program, how.shapes[0], float32(wordline.width))
    beyond = parts.least + parts.step + max(8 * parts.deviation, 20 * parts.tail_means[1])
    low, high = mean - 8 * deviation, max(mean + 8 * deviation, float(how.targets[0]) + beyond)
    ends, age = np.array([low, high], float32), np.array([exposure.hours], float)
    longest_rise = top - low
    losses, _, deviations = loss_moments(device, wear, wordline.width, wordline.drift, ends, age)
    low, high = float(min(low, *ends - losses)), float(max(high, *ends - losses))
    law = coupling.coupling_law(device)
    high += wordline.neighbours * float(law.bitline + 2 * law.diagonal) * longest_rise
    floor_deviation = 0.0
    if disturb.is_active(device):
        stress = exposure.reads * device.read_disturb
        stress += longest_rise / how.pulse_height * disturb.stress_per_pulse(device)
        floor = disturb_floor(disturb.disturb_law(device, wear), stress)
        floor_deviation = device.disturb_voltage * device.disturb_spread
        high = max(high, float(floor) + 3 * floor_deviation)
    noise = 8 * deviations.max() + 12 * telegraph.noise_scale(device, wear)
    room = max((top - bottom) / 4, noise)
    height = high - low + 2 * room + 2 * REACH * floor_deviation
    step = max((top - bottom) / _FINE_POINTS_IN_WINDOW, height / _MOST_FINE_POINTS)
    # A power of two puts integer levels on the lattice. Rounded ends let ages share their writing.
    step = 2.0 ** round(math.log2(step))
    first, last = math.floor((low - room) / step / 128), math.ceil((high + room) / step / 128)
    size = round((last - first) * 128 * fineness)
    return Lattice(first * 128 * step, step / fineness, size, float(fineness), NEGLIGIBLE)


def _disturbed(
    masses: Doubles, law: DisturbLaw, stresses: Doubles, chances: Doubles, lattice: Lattice
) -> Doubles:
    """Return the masses of each rank after disturb, with its groups put together.

    Args:
        masses: By rank, group and level.
        stresses: Rising. The floor that each sets is normal.
        chances: Those of the stresses, by rank and group.
    """
    acts, step = stresses > 0, lattice.step
    disturbed = (masses * chances[..., :1] * ~acts[0]).sum(axis=1)
    if not acts.any():
        return np.asarray(disturbed)
    # The floors have a lattice of their own, which starts `lowest` points into that of the levels.
    middles = (disturb_floor(law, stresses[acts]) - lattice.lowest) / step
    width = float(law.voltage * law.spread) / step
    reach = math.sqrt(-2 * math.log(lattice.negligible)) * width
    lowest = math.floor(middles[0] - reach) - 1
    count = math.ceil(middles[-1] + reach) - lowest + 3
    # The points that a level of 0 gains from a floor at each gap, under one read at a rate of 1.
    gaps = np.arange(lowest + 1 - lattice.size, lowest + count, dtype=float32)
    in_points = DisturbLaw(*np.array([law.voltage / step, 0, 0, step / law.voltage], float32))
    disturb_row(in_points, rises := np.zeros_like(gaps), np.ones_like(gaps), gaps)
    # Where floors and levels are both smooth, a sum over every few gaps is as good.
    deviations = LevelDistributions(lattice.edges, masses.sum(axis=1)).deviations / step
    strides = (np.minimum(deviations, width) / 2).clip(1, _LONGEST_STRIDE).astype(int)
    for rank, own in enumerate(chances.compress(acts, axis=2)):
        floors = normal_mixtures(own, middles - lowest, 0 * middles + width, count, lattice)
        disturbed[rank] += lift(masses[rank], floors, rises, strides[rank], lattice.negligible)
    return np.asarray(disturbed)


def _sensed(masses: Doubles, blurs: Doubles, scale: float, negligible: float) -> Doubles:
    """Return the chance of each bin after telegraph noise, with the blur of writing undone."""
    if scale >= 1e-3:
        masses = np.array([add_exponentials(row, (0.5, 0.5), (scale, -scale)) for row in masses])
        # The lattice adds to the variance of this noise too.
        ratio, leaves = math.exp(-1 / scale), math.exp(-0.5 / scale)
        blurs = blurs + leaves * (1 + ratio) / (1 - ratio) ** 2 - 2 * scale**2
    excess = masses * np.maximum(blurs - BIN_VARIANCE, 0)[:, None]
    sharp = np.array(list(map(sharpen, masses, excess)))
    sharp[sharp < negligible] = 0
    return np.asarray(sharp / np.maximum(sharp.sum(axis=1, keepdims=True), 1e-300))
