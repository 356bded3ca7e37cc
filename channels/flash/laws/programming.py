"""Where programming leaves each cell. No rule ever lowers one.

A raised cell stops anywhere within one step above its target, with normal noise. A few cells fall
short, or go too far, by an exponential amount. Each of the three parts has a factor of its own for
the target level.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from typing import Literal, NamedTuple

import numpy as np
from numpy import float32, float64

from rankflash.channels.flash.device import Device
from rankflash.channels.flash.laws.erase import WEAR_CYCLES
from rankflash.channels.flash.laws.profiles import (
    LevelCurve,
    factor_at,
    level_curve,
    look_up,
    scale_by,
)
from rankflash.support.numeric.arrays import Flags, Floats, Ints
from rankflash.support.numeric.jit import inlined, kernel
from rankflash.support.random.stream import Variates

Rule = Literal["fixed", "push-up", "push-to-top"]
LevelShape = tuple[float32, float32, float32]
"""What multiplies the scatter, the low tail and the high tail at one target level."""

_RUN = 2048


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
    width: LevelCurve
    low_tail: LevelCurve
    high_tail: LevelCurve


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
def landing_parts(law: ProgramLaw, shape: LevelShape, width: float32) -> LandingParts:
    """Return the parts. Each is linear in its variate, so one value gives it."""
    zero, one = float32(0), float32(1)
    least = float64(overshoot(law, shape, zero, zero))
    step = overshoot(law, shape, scatter(law, width, one, zero), zero) - least
    deviation = overshoot(law, shape, scatter(law, width, zero, one), zero) - least
    low = overshoot(law, shape, zero, tail_excess(law, width, -law.low_onset - one)) - least
    high = overshoot(law, shape, zero, tail_excess(law, width, law.high_onset + one)) - least
    shares = math.exp(-float64(law.low_onset)) / 2, math.exp(-float64(law.high_onset)) / 2
    return LandingParts(least, step, deviation, shares, (low, high))


@dataclass(frozen=True)
class Programming:
    """A rule for writing words of `m` ranks on a device."""

    device: Device
    m: int
    rule: Rule
    """Under "fixed" all words have the same levels, so that none can be written over."""
    gap: float

    @cached_property
    def step(self) -> float:
        return self._plan[1] if self.rule == "fixed" else self.device.rewrite_step

    @property
    def window(self) -> tuple[float, float]:
        """From the erased level to the highest that programming reaches."""
        top = float(self._plan[0][0]) if self.rule == "fixed" else self.device.ceiling
        return self.device.erase_mean, top + self.step

    @property
    def targets(self) -> Floats:
        """The verify level of each rank under `fixed`: minus infinity for the erased rank."""
        return self._plan[0]

    @property
    def pulse_height(self) -> float:
        """What one pulse adds: a step, or without one, as on integer levels, a gap."""
        return self.step or self.gap

    @cached_property
    def _plan(self) -> tuple[Floats, float]:
        verify, step = self.device.level_plan(self.m)
        return np.append(verify, np.float32(-np.inf)), step

    @cached_property
    def _law_at(self) -> Callable[[int], ProgramLaw]:
        return lru_cache(1)(partial(program_law, self.device, step=self.step))  # spares a hash

    @cached_property
    def _shapes(self) -> Floats:
        """The `shape_at` each rank's target, as a column."""
        shapes = np.ones((3, self.m), float32)
        for curve, factors in zip(landing_curves(self.device), shapes, strict=True):
            scale_by(curve, self.targets, factors)
        return shapes

    @cached_property
    def shapes(self) -> tuple[LevelShape, ...]:
        """The factors of each rank but the erased one."""
        return tuple(zip(*self._shapes[:, :-1], strict=True))

    def land(
        self, pe_cycles: int, widths: Floats, present: Floats, ranks: Ints, variates: Variates
    ) -> tuple[Floats, Flags]:
        """Return the levels after writing `ranks`, and which words fit under the ceiling.

        `present` has the shape (wordlines, words, n), and `widths` a factor for each of its equal
        parts, such as wordlines. The ranks and the results have a row for each word. One that does
        not fit is cut at the ceiling.
        """
        widths = widths.ravel()
        law, shape = self._law_at(pe_cycles), present.shape
        none = np.empty(0, np.float32)
        landing = variates.uniform(shape) if self.step else np.zeros(shape, np.float32)
        normals = variates.normal(shape) if law.deviation else none
        tails = variates.laplace(shape) if law.low_tail or law.high_tail else none
        by_line, by_word = (len(widths), -1), (len(ranks), -1)
        _scatter(
            law, widths, landing.reshape(by_line), normals.reshape(by_line), tails.reshape(by_line)
        )
        present, landing = present.reshape(by_word), landing.reshape(by_word)
        if self.rule == "fixed":
            cells = present.ravel(), ranks.ravel(), tails.ravel(), landing.ravel()
            needed = 3 if tails.size else int(bool(self.device.width_by_level))
            _fixed(law, self.targets, self._shapes[:needed], *cells)
            return landing, np.ones(len(ranks), np.bool_)
        varies_by_level = tails.size or law.shift or self.device.width_by_level
        curves = landing_curves(self.device) if varies_by_level else None
        rule = self.m, float32(self.gap), float32(self.device.ceiling), self.rule == "push-to-top"
        return landing, _push(rule, law, curves, present, ranks, tails.reshape(by_word), landing)


@inlined
def landed_level(level: float32, target: float32, above_target: float32) -> float32:
    """Return a cell's level after programming, which leaves alone one that is at its target."""
    raised = max(level, target + above_target)
    return raised if level < target else level


@kernel
def _scatter(
    law: ProgramLaw, widths: Floats, uniforms: Floats, normals: Floats, laplaces: Floats
) -> None:
    """Turn `uniforms` into each cell's `scatter`, and `laplaces` into its `tail_excess`."""
    for line in range(widths.size):
        width, own = widths[line], uniforms[line]
        for cell in range(own.size):
            normal = normals[line, cell] if normals.size else float32(0)
            own[cell] = scatter(law, width, own[cell], normal)
        for cell in range(laplaces.shape[1]):
            laplaces[line, cell] = tail_excess(law, width, laplaces[line, cell])


@kernel
def _fixed(
    law: ProgramLaw,
    verify: Floats,
    shapes: Floats,
    present: Floats,
    ranks: Ints,
    tails: Floats,
    landing: Floats,
) -> None:
    """Turn each cell's scatter in `landing` into its level. Rows that `shapes` lacks are 1."""
    targets, factors = np.empty(_RUN, np.float32), np.full((3, _RUN), 1, np.float32)
    for start in range(0, ranks.size, _RUN):
        own, before, after = ranks[start : start + _RUN], present[start:], landing[start:]
        for part in range(len(shapes)):
            look_up(shapes[part], own, factors[part])
        for cell in range(np.uint64(own.size if len(shapes) or law.shift else 0)):
            shape = factors[0, cell], factors[1, cell], factors[2, cell]
            excess = tails[np.uint64(start) + cell] if tails.size else float32(0)
            after[cell] = overshoot(law, shape, after[cell], excess)
        look_up(verify, own, targets)
        for cell in range(own.size):
            after[cell] = landed_level(before[cell], targets[cell], after[cell])


@kernel
def _push(
    rule: tuple[int, float32, float32, bool],
    law: ProgramLaw,
    curves: LandingCurves | None,
    present: Floats,
    ranks: Ints,
    tails: Floats,
    landing: Floats,
) -> Flags:
    """Raise each rank in turn, from the lowest, over the one below. Return which words fit."""
    m, gap, ceiling, to_top = rule
    words, n = present.shape
    fits = np.ones(words, np.bool_)
    first, following = np.empty(m, np.int32), np.empty(n, np.int32)
    for word in range(words):
        # Chain the cells of each rank.
        first[:] = -1
        for cell in range(n):
            own = np.uint16(ranks[word, cell])
            following[cell], first[own] = first[own], cell
        top = present[word].max() if to_top else np.float32(-np.inf)
        below = np.float32(-np.inf)
        for rank in range(m - 1, -1, -1):
            target = below + gap
            if to_top or target > ceiling:
                cell = first[rank]
                while cell >= 0 and present[word, cell] >= target:
                    cell = following[cell]
                if cell >= 0:  # one must rise
                    target = max(top, below) + gap
                    fits[word] &= target <= ceiling
                    target = min(target, ceiling)
            cell = first[rank]
            if curves is not None:
                shape = shape_at(curves, target)
            while cell >= 0:
                at = np.uint32(cell)  # unsigned, to spare the check for negative indices
                if curves is not None:
                    excess = tails[word, at] if tails.size else float32(0)
                    landing[word, at] = overshoot(law, shape, landing[word, at], excess)
                landing[word, at] = level = landed_level(
                    present[word, at], target, landing[word, at]
                )
                below, cell = max(below, level), following[at]
    return fits
