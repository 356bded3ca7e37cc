"""The distribution of a wordline's levels just after it is erased and programmed.

Writing also stresses the word's own cells and raises those beside it. Both depend on how far each
cell rose, so their distributions are found here too.
"""

import math
from functools import cache, cached_property, lru_cache, reduce
from typing import NamedTuple

import numpy as np
from numpy import float32

from rankflash.channels.distributions import Doubles
from rankflash.channels.flash.lattice import (
    BIN_VARIANCE,
    NEGLIGIBLE,
    Lattice,
    add_exponentials,
    convolve,
    normal_mixtures,
    sharpen,
    spread,
    support,
)
from rankflash.channels.flash.laws import coupling, disturb, erase
from rankflash.channels.flash.laws.programming import (
    LevelShape,
    ProgramLaw,
    Programming,
    landing_parts,
    program_law,
)

_MOST_PULSES = 256  # more are counted in bundles
_SUBSTEPS = 8  # of the finer lattices on which overshoots and coupling are summed


class _Writing(NamedTuple):
    """All that a device, its wear and a wordline's width decide about writing."""

    erased: tuple[float, float]
    """The mean and the deviation."""
    law: ProgramLaw
    width: float
    targets: tuple[float, ...]
    shapes: tuple[LevelShape, ...]
    pulse_height: float
    stress_per_pulse: float
    coupling: coupling.CouplingLaw


class WrittenLevels:
    """Words of `n` cells, whose ranks have these `shares`. Get them from `written_levels`.

    Under write disturb, the cells of a rank fall into groups that needed like numbers of pulses:
    those that were not raised, and those that landed in each slice of the step.

    Attributes:
        masses: By rank, group and level.
        blurs: The variance that the lattice has added to each rank.
    """

    def __init__(self, how: _Writing, shares: tuple[float, ...], n: int, lattice: Lattice) -> None:
        self._how, self._shares, self._n, self._lattice = how, shares, n, lattice
        self.coupled_gains = cache(self._find_gains)
        self._is_stressed, (mean, deviation) = how.stress_per_pulse > 0, how.erased
        landings, self.blurs = np.zeros((len(shares), lattice.size)), np.zeros(len(shares))
        erased, self.blurs[-1] = _binned(mean, 0, deviation, lattice)
        for rank, shape in enumerate(how.shapes):  # as if its cells came from far below
            parts = landing_parts(how.law, shape, float32(how.width))
            least, (low, high) = how.targets[rank] + parts.least, parts.tail_means
            landings[rank], self.blurs[rank] = _binned(least, parts.step, parts.deviation, lattice)
            if low or high:
                means = low / lattice.step, high / lattice.step
                landings[rank] = add_exponentials(landings[rank], parts.tail_shares, means)
        share_under = (np.subtract.outer(how.targets, lattice.edges[:-1]) / lattice.step).clip(0, 1)
        self._under = erased * share_under
        # A cell stays put if it is already at its target, or if noise would land it lower.
        lower = np.cumsum(landings, axis=1) - landings
        unraised = erased * (1 - share_under) + self._under * lower
        slices = math.ceil(2 * lattice.fineness) if self._is_stressed else 1
        slice_of = np.minimum((lower + landings / 2) * slices, slices - 1).astype(int)
        self._landings = landings[:, None] * (slice_of[:, None] == np.arange(slices)[:, None])
        raised = self._landings * np.cumsum(self._under, axis=1)[:, None]
        self._unraised_shares = unraised.sum(axis=1)
        groups = np.concatenate([unraised[:, None], raised], axis=1)
        self.masses = groups if self._is_stressed else groups.sum(axis=1, keepdims=True)

    @cached_property
    def stresses(self) -> tuple[Doubles, Doubles]:
        """The rising stresses that writing a word leaves, and their chances by rank and group."""
        how, lattice = self._how, self._lattice
        if not self._is_stressed:
            return np.zeros(1), np.ones((len(self._shares), 1, 1))
        pulses = np.ceil(np.arange(self._rises.shape[2]) * lattice.step / how.pulse_height)
        bundle = max(1, math.ceil(pulses[-1] / (_MOST_PULSES * lattice.fineness)))
        counts = np.round(pulses / bundle).astype(int)
        own = np.array([[np.bincount(counts, group) for group in rank] for rank in self._rises])
        any_cell = np.dot(self._shares, own.sum(axis=1))
        at_least = np.cumsum(any_cell[::-1])[::-1].clip(0, 1 - 1e-16)
        # The most pulses among the word's other cells, from whichever tail keeps the digits.
        fewer = (self._n - 1) * np.log1p(-np.append(at_least, 0))
        most = np.where(fewer[1:] < -1, np.diff(np.exp(fewer)), np.diff(np.expm1(fewer)))
        beyond = np.arange(most.size)
        # By a cell's own pulses, the chance of each number beyond them.
        extra = np.append(most, np.zeros(most.size))[beyond[:, None] + beyond]
        extra[:, 0] = np.cumsum(most)
        chances = own @ extra
        chances /= np.maximum(chances.sum(axis=2, keepdims=True), 1e-300)
        per_pulse = float32(how.stress_per_pulse)
        return beyond * float(disturb.write_stress(per_pulse, float32(bundle), float32(0))), chances

    @cached_property
    def _rises(self) -> Doubles:
        """By rank and group, the chance that programming raised a cell by each number of steps."""
        m, slices, size = self._landings.shape
        rises, negligible = np.zeros((m, 1 + slices, size)), self._lattice.negligible
        rises[:, 0, 0] = self._unraised_shares
        for rank, under in enumerate(self._under[:-1]):
            falling = under[::-1].copy()
            rises[rank, 1:] = convolve(self._landings[rank], falling, 1 - size, negligible)
        return rises[..., : support(rises.sum(axis=(0, 1)), negligible)[1]]

    def _find_gains(self, neighbours: int) -> Doubles:
        """Return the chance of each number of steps that a cell gains from such wordlines."""

        def placed(chances: Doubles, step: float) -> Doubles:
            places = step * np.arange(chances.size, dtype=np.float64)
            size = math.ceil(places[-1]) + 2
            (masses,) = normal_mixtures(chances[None], places, 0 * places, size, self._lattice)
            return np.asarray(masses)

        law, rises = self._how.coupling, self._rises.sum(axis=1)
        weights = [float(coupling.coupled_rise(law, *unit)) for unit in np.eye(2, dtype=float32)]
        substeps = _SUBSTEPS if sum(weights) < 0.25 else 1
        facing, side = (placed(np.dot(self._shares, rises), substeps * each) for each in weights)
        # The cells at a word's two ends have one diagonal neighbour on each wordline, not two.
        at_an_end, one_side = min(1, 2 / self._n), reduce(np.convolve, [side] * neighbours)
        sides = (1 - at_an_end) * np.convolve(one_side, one_side)
        sides[: one_side.size] += at_an_end * one_side
        return placed(reduce(np.convolve, [facing] * neighbours, sides), 1 / substeps)


# The ages of one wear share their writing. So do most of the devices that a fit tries in a row,
# at each of its wears, and a coarse lattice takes little memory.
_on_fine_lattice, _on_coarse_lattice = lru_cache(4)(WrittenLevels), lru_cache(32)(WrittenLevels)


def written_levels(
    how: Programming, wear: int, width: float, shares: tuple[float, ...], n: int, lattice: Lattice
) -> WrittenLevels:
    """Return the levels just after writing, on a wordline of this `width`."""
    device = how.device
    writing = _Writing(
        erased_moments(how, wear, width),
        program_law(device, wear, how.step),
        width,
        tuple(how.targets.tolist()),
        how.shapes,
        how.pulse_height,
        disturb.stress_per_pulse(device) * disturb.is_active(device),
        coupling.coupling_law(device),
    )
    cached = _on_coarse_lattice if lattice.negligible > NEGLIGIBLE else _on_fine_lattice
    return cached(writing, shares, n, lattice)


def erased_moments(how: Programming, pe_cycles: int, width: float) -> tuple[float, float]:
    """Return the mean and the deviation of the erased level, which is normal."""
    law = erase.erase_law(how.device, pe_cycles)
    mean, above = (erase.erased_level(law, float32(width), float32(normal)) for normal in (0, 1))
    return float(mean), float(above) - float(mean)


def _binned(
    least: float, length: float, deviation: float, lattice: Lattice
) -> tuple[Doubles, float]:
    """Return the masses of a uniform plus a normal level, and the variance that they gained."""
    count = max(1, math.ceil(_SUBSTEPS * length / lattice.step))
    means = (least - lattice.lowest + length / count * np.arange(0.5, count)) / lattice.step
    deviations = np.full(count, math.sqrt(deviation**2 + (length / count) ** 2 / 12) / lattice.step)
    masses, blur = spread(np.full(count, 1 / count), means, deviations, lattice.size, lattice)
    # A hard edge cannot be sharpened, so an excess waits until later noise has softened it.
    gained = blur.sum()
    if gained >= BIN_VARIANCE or not deviation:
        return masses, gained
    return sharpen(masses, (gained - BIN_VARIANCE) * masses), BIN_VARIANCE
