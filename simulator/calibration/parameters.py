"""The constants that a fit may move, which of them the data can show, and their coordinates.

A coordinate is 0 at the start, and 1 is a large change: about a factor of e for an amount, half
the distance between ranks for a level, and the size at which it begins to matter for a term
that starts switched off. A table moves by terms, such as a slope over the levels, and each term
must earn its place as a constant does.
"""

import fnmatch
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rankflash.channels.distributions import Doubles
from rankflash.channels.flash.device import Device
from rankflash.simulator.calibration.measurements import RATE, RBER, SHARE, Measurements
from rankflash.support.inputs.keys import keys_of

# What freeing a constant must gain in chi-squared. Where two explain the data equally well, the
# cheaper wins: a size before the shape of its law, that before a new term, and any smooth term
# before one for a single level.
_SIZE, _SHAPE, _NEW_TERM, _ONE_LEVEL = 8.0, 11.0, 13.0, 16.0
_TYPICAL_CYCLES = 3000
# Deviations of priors: one that only stops a runaway, and one that keeps a level like the others.
_VAGUE, _TIGHT = 5.0, 0.4
_LOOSEST = 0.5  # the standard error, in coordinates, up to which a constant is determined
# For each table by level, the logarithm of a large change.
_TABLES = {"width": 0.3, "leak_sd": 0.5, "low_tail": 0.5, "high_tail": 0.5}
_NEW_CYCLES = 200  # a chip with fewer counts as new


@dataclass(frozen=True)
class Parameter:
    """A constant, or a term of a list: then the name is `constant:term`."""

    name: str
    start: float
    unit: float
    low: float
    high: float
    penalty: float
    geometric: bool = False
    """Whether steps multiply it, once it is well above `unit`."""
    pattern: tuple[float, ...] = ()
    """What a term adds to each verify level, or to the logarithm of each factor."""
    prior_sd: float = _VAGUE

    @property
    def constant(self) -> str:
        return self.name.partition(":")[0]

    @property
    def is_size(self) -> bool:
        """Whether it is the size of a mechanism that is on: where chips differ first."""
        return self.penalty == _SIZE

    def value(self, coordinate: float) -> float:
        if not coordinate:
            return self.start
        value = self.start + self.unit * coordinate
        if self.geometric:
            value = self.unit * math.sinh(math.asinh(self.start / self.unit) + coordinate)
        return min(max(value, self.low), self.high)

    def coordinate(self, value: float) -> float:
        if self.geometric:
            return math.asinh(value / self.unit) - math.asinh(self.start / self.unit)
        return (value - self.start) / self.unit

    def slope(self, coordinate: float) -> float:
        """Return how fast the value changes with the coordinate."""
        return math.hypot(self.unit, self.value(coordinate)) if self.geometric else self.unit

    def is_determined(self, coordinate: float, error: float) -> bool:
        """Return whether a standard error, in coordinates, is small enough to quote the value."""
        value = self.value(coordinate)
        if coordinate and value and value in (self.low, self.high):
            return False
        if not (self.geometric and coordinate):
            # A term that starts switched off is also known in proportion to itself.
            return error < _LOOSEST * max(1, 0 if self.start else abs(coordinate))
        # An amount is known either in proportion to itself, or to be far below its start.
        spread = self.slope(coordinate) * error
        return spread < _LOOSEST * value or value + 2 * spread < self.start / 4


def parameters_of(device: Device, has_levels: bool) -> list[Parameter]:
    """Return every number that can be fitted, starting from `device`.

    Only data that `has_levels` place each verify level. Error rates can widen or narrow a valley.
    """
    pitch = device.pitch

    def amount(name: str, typical: float, penalty: float, low: float = 0, high: float = 1e6) -> Any:
        start = getattr(device, name)
        penalty = penalty if start else _NEW_TERM
        bounds = min(low, start), max(high, start)
        return Parameter(name, start, start / 8 or typical, *bounds, penalty, geometric=True)

    def number(name: str, unit: float, penalty: float, low: float = -1e6, high: float = 1e6) -> Any:
        start = getattr(device, name)
        return Parameter(name, start, unit, min(low, start), max(high, start), penalty)

    slope = device.leak_slope or 1
    mean = 1e-3 / slope / (_TYPICAL_CYCLES + device.leak_mean_cycles) ** device.leak_mean_exponent
    wear = (_TYPICAL_CYCLES + device.leak_variance_cycles) ** device.leak_variance_exponent
    variance = 1e-3 * pitch / slope / wear
    return [
        number("erase_mean", pitch / 2, _SHAPE),
        amount("erase_sd", pitch / 4, _SIZE),
        number("erase_mean_wear", pitch / 20, _NEW_TERM),
        amount("erase_sd_wear", pitch / 100, _SIZE),
        amount("step", pitch / 4, _SIZE, low=min(pitch / 6, device.step / 1.5)),
        amount("program_sd", pitch / 20, _SIZE),
        number("program_mean_wear", pitch / 100, _NEW_TERM),
        amount("program_sd_wear", pitch / 200, _SIZE),
        number("program_wear_exponent", 0.3, _SHAPE, 0.25, 2),
        amount("low_tail", pitch / 5, _SIZE),
        amount("low_tail_wear", pitch / 500, _SIZE),
        amount("low_tail_share", 0.01, _SHAPE, low=1e-7, high=0.5),
        amount("high_tail", pitch / 5, _SIZE),
        amount("high_tail_share", 0.01, _SHAPE, low=1e-7, high=0.5),
        number("leak_neutral", 2 * pitch, _SHAPE),
        amount("leak_mean", mean, _SIZE),
        number("leak_mean_exponent", 0.2, _SHAPE, 0.25, 2),
        amount("leak_mean_cycles", 300, _SHAPE, high=1e5),
        amount("leak_gain", mean, _SIZE),
        amount("leak_variance", variance / 3, _SIZE),
        amount("leak_variance_floor", variance * pitch, _SIZE),
        number("leak_variance_exponent", 0.2, _SHAPE, 0.25, 2),
        amount("leak_variance_cycles", 300, _SHAPE, high=1e5),
        amount("leak_hours", 1, _SHAPE, low=1e-2, high=1e5),
        number("leak_time_exponent", 0.5, _NEW_TERM, 0.5, 6),
        number("leak_gain_time_exponent", 0.5, _NEW_TERM, 0.5, 6),
        number("activation_ev", 0.2, _SHAPE, 0, 3),
        amount("fast_share", 1e-4, _SIZE, high=0.05 / max(1, device.fast_leakers)),
        amount("fast_factor", 1, _SHAPE, low=1, high=100),
        amount("telegraph_scale", pitch / 50 / _TYPICAL_CYCLES**device.telegraph_exponent, _SIZE),
        number("telegraph_exponent", 0.2, _SHAPE, 0.25, 2),
        amount("telegraph_floor", pitch / 50, _SIZE),
        amount("coupling_bitline", 0.02, _SIZE, high=0.5),
        amount("coupling_diagonal", 0.005, _SHAPE, high=0.1),
        amount("disturb_voltage", pitch, _SHAPE, low=pitch / 20),
        amount("disturb_rate", 1e-4, _SIZE),
        amount("disturb_cycles", 1000, _SHAPE, low=1),
        number("disturb_wear_exponent", 0.5, _SHAPE, 0.5, 4),
        amount("disturb_spread", 0.3, _SHAPE, high=2.5),
        amount("pulse_reads", 20, _SHAPE),
        *_terms(device, has_levels),
    ]


def _terms(device: Device, has_levels: bool) -> Iterator[Parameter]:
    """Yield the terms of `verify`, and of each table by level."""
    top, pitch = len(device.verify), device.pitch
    states = np.arange(1, top + 1)

    def term(name: str, pattern: Any, unit: float, most: float, cost: float, prior: float) -> Any:
        return Parameter(name, 0, unit, -most, most, cost, False, tuple(1.0 * pattern), prior)

    if has_levels:
        yield from (term("verify", states == k, pitch / 2, 1e6, _SHAPE, _VAGUE) for k in states)
    elif top > 3:
        # Programming in two passes sets the levels in pairs, so every other valley is narrower.
        yield term("verify:pairs", states % 2, pitch / 4, pitch / 3, _NEW_TERM, _TIGHT)
    for k in () if has_levels else states[1:]:
        yield term(f"verify:valley {k}", states >= k, pitch / 4, pitch / 3, _ONE_LEVEL, _TIGHT)
    for table, unit in _TABLES.items():
        own = np.arange(int(table != "leak_sd"), top + 1)
        height = np.interp(own, [1, max(2, top)], [-1, 1])
        for power, name in enumerate(("slope", "curvature")[: top - 1], start=1):
            yield term(f"{table}_by_level:{name}", height**power, unit, 2.5, _NEW_TERM, _VAGUE)
        for k in own if own.size > 1 else ():
            # The erased level and the top one have no level beyond them, and may stand apart.
            prior = _VAGUE if k in (0, top) else _TIGHT
            yield term(f"{table}_by_level:state {k}", own == k, unit, 2.5, _ONE_LEVEL, prior)


def device_at(start: Device, parameters: Iterable[Parameter], point: Doubles) -> Device:
    """Return the device at these coordinates."""
    constants: dict[str, Any] = {}
    changes: dict[str, Doubles] = {}
    for parameter, coordinate in zip(parameters, np.asarray(point).tolist(), strict=True):
        if coordinate and parameter.pattern:
            change = np.multiply(parameter.pattern, parameter.value(coordinate))
            changes[parameter.constant] = changes.get(parameter.constant, 0) + change
        elif coordinate:
            constants[parameter.name] = parameter.value(coordinate)
    for name, change in changes.items():
        own = getattr(start, name) or (1.0,)
        stretched = np.interp(np.linspace(0, 1, change.size), np.linspace(0, 1, len(own)), own)
        moved = (
            stretched + change if name == "verify" else (stretched * np.exp(change)).clip(1e-3, 1e3)
        )
        constants[name] = tuple(moved.tolist())
    return replace(start, **constants)


def unidentifiable(data: Measurements, redrawn: bool) -> set[str]:
    """Return the constants that the data do not probe, which could only absorb residuals.

    Args:
        redrawn: Whether the levels were drawn from the data, and not taken from the base.
    """
    rows, kind = data.targets, data.quantity
    ages = rows[rows["hours"] > 0].groupby(["hours", "celsius"]).ngroups
    default, wears = rows[rows["read"] == "default"], rows["pe_cycles"]
    young_ages = set(rows["hours"][wears < _NEW_CYCLES])
    is_by_level = not data.are_rates or rows[["valley", "page"]].notna().any(axis=None)
    drift_by_level, drift_by_wear = "leak_neutral leak_gain*", "leak_mean_exponent leak_mean_cycles"
    rules: list[tuple[object, str]] = [
        (True, "pulse_reads"),
        (kind != SHARE, "*_tail*"),
        (data.are_rates, "coupling_diagonal program_mean_wear"),
        (kind != SHARE and not data.are_rates, "fast_*"),
        (not is_by_level, f"verify *_by_level {drift_by_level}"),
        # Sorting barely sees a drift, which could grow unseen and then ruin fixed thresholds.
        (kind == RATE, drift_by_wear),
        (not rows["reads"].any(), "disturb_*"),
        # One age gives the size of a drift, and a second gives its curvature. Further constants of
        # the clock would pass through both ages alike, and part ways between them.
        (ages < 1, "leak_* fast_*"),
        (ages < 2, "leak_time_exponent"),
        (ages < 3, "leak_hours leak_gain_time_exponent"),
        # How a new chip ages needs an age of its own; levels need two, as verify could explain one.
        (not any(young_ages) or (len(young_ages) < 2 and not data.are_rates), "leak_*_cycles"),
        (rows["celsius"].nunique() < 2, "activation_ev"),
        (wears.nunique() < 2, "*_mean_wear disturb_cycles leak_mean_exponent"),
        (wears.nunique() < 3, "*_wear_exponent"),
        # Means at many wears do not show how a spread grows with wear.
        (
            wears[rows["quantity"] != "mean"].nunique() < 2,
            "*_sd_wear low_tail_wear telegraph_exponent leak_variance_exponent",
        ),
        (redrawn, "coupling_*"),
        # Only a histogram tells these from programming noise, and their tails would set the errors.
        (redrawn and kind != SHARE, "step telegraph_* fast_*"),
    ]
    if redrawn and kind == RBER:
        # The levels are assumed, and so is the way of their drift unless default voltages show it.
        rules += [
            (True, "leak_variance"),
            (1 not in set(default["valley"]), "erase_mean*"),
            (wears[rows["valley"] == 1].nunique() < 2, "erase_sd_wear"),
            # One age cannot tell what programming spreads from what ageing does.
            (
                ages < 2 and rows["hours"].all(),
                "program_sd_wear leak_sd_by_level leak_variance_cycles leak_variance_exponent",
            ),
            (not default["valley"].count(), drift_by_level),
            (default.empty, "leak_mean"),
            (default["pe_cycles"].nunique() < 2, drift_by_wear),
        ]
    patterns = " ".join(names for applies, names in rules if applies).split()
    return {name for pattern in patterns for name in fnmatch.filter(keys_of(Device), pattern)}
