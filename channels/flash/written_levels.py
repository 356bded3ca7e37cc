"""The distribution of a wordline's levels just after it is erased and programmed.

Writing also stresses the word's own cells and raises those beside it. Both depend on how far each
cell rose, so their distributions are found here too.
"""

import math
from functools import cache, cached_property, lru_cache, reduce

import numpy as np
from numpy import float32

from rankflash.channels.distributions import Doubles
from rankflash.channels.flash.lattice import (
    BIN_VARIANCE,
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
    Programming,
    landing_curves,
    landing_parts,
    program_law,
)

_MOST_PULSES = 256  # more are counted in bundles
_SUBSTEPS = 8  # of the finer lattices on which overshoots and coupling are summed


class WrittenLevels:
    """Words of `n` cells, whose ranks have these `shares`, on a wordline of this `width`.

    Under write disturb, the cells of a rank fall into groups that needed like numbers of pulses:
    those that were not raised, and those that landed in each slice of the step.

    Attributes:
        masses: By rank, group and level.
        blurs: The variance that the lattice has added to each rank.
    """

    def __init__(
        self,
        how: Programming,
        pe_cycles: int,
        width: float,
        shares: tuple[float, ...],
        n: int,
        lattice: Lattice,
    ) -> None:
        self._how, self._shares, self._n, self._lattice = how, shares, n, lattice
        self.coupled_gains = cache(self._find_gains)
        device, edges = how.device, lattice.edges
        self._is_stressed = disturb.is_active(device) and disturb.stress_per_pulse(device) > 0
        mean, deviation = erased_moments(how, pe_cycles, width)
        landings, self.blurs = np.zeros((how.m, lattice.size)), np.zeros(how.m)
        erased, self.blurs[-1] = _binned(mean, 0, deviation, lattice)
        law, curves = program_law(device, pe_cycles, how.step), landing_curves(device)
        for rank, target in enumerate(how.targets[:-1]):  # as if its cells came from far below
            parts = landing_parts(law, curves, target, float32(width))
            least, (low, high) = float(target) + parts.least, parts.tail_means
            landings[rank], self.blurs[rank] = _binned(least, parts.step, parts.deviation, lattice)
            if low or high:
                means = low / lattice.step, high / lattice.step
                landings[rank] = add_exponentials(landings[rank], parts.tail_shares, means)
        share_under = ((how.targets[:, None] - edges[:-1]) / lattice.step).clip(0, 1)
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
            return np.zeros(1), np.ones((how.m, 1, 1))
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
        per_pulse = float32(disturb.stress_per_pulse(how.device))
        return beyond * float(disturb.write_stress(per_pulse, float32(bundle), float32(0))), chances

    @cached_property
    def _rises(self) -> Doubles:
        """By rank and group, the chance that programming raised a cell by each number of steps."""
        _, slices, size = self._landings.shape
        rises, negligible = np.zeros((self._how.m, 1 + slices, size)), self._lattice.negligible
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

        law, rises = coupling.coupling_law(self._how.device), self._rises.sum(axis=1)
        weights = [float(coupling.coupled_rise(law, *unit)) for unit in np.eye(2, dtype=float32)]
        substeps = _SUBSTEPS if sum(weights) < 0.25 else 1
        facing, side = (placed(np.dot(self._shares, rises), substeps * each) for each in weights)
        # The cells at a word's two ends have one diagonal neighbour on each wordline, not two.
        at_an_end, one_side = min(1, 2 / self._n), reduce(np.convolve, [side] * neighbours)
        sides = (1 - at_an_end) * np.convolve(one_side, one_side)
        sides[: one_side.size] += at_an_end * one_side
        return placed(reduce(np.convolve, [facing] * neighbours, sides), 1 / substeps)


written_levels = lru_cache(maxsize=4)(WrittenLevels)
"""The ages of one wear share their writing."""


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
