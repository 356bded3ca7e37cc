"""Where a fit starts: the base device, redrawn in the data's units if it has other levels."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from rankflash.channels.flash.device import Device
from rankflash.channels.flash.laws.leakage import leak_law, spans_at
from rankflash.simulator.calibration.measurements import RATE, STRESSES, Measurements, by_condition
from rankflash.simulator.calibration.predictions import Predictor, exposure_at
from rankflash.support.inputs.errors import InputError

_PITCH = 100.0  # of levels that error rates alone describe, since those give no unit
# Read disturb as on a 3D TLC chip, which docs/methods/calibration.md cites: the voltage as a share
# of the window, and the rate for an erased level at 0.
_DISTURB_VOLTAGE, _DISTURB_RATE = 1 / 8, 4.3e-7
_LEAST_WORDLINES = 8  # fewer in the data do not show the size of the block
_LIKE_THE_PITCH = (
    *("rewrite_gap", "rewrite_step", "telegraph_scale", "telegraph_floor"),
    *("program_mean_wear", "program_sd_wear", "low_tail", "low_tail_wear", "high_tail"),
)
_ERASED_PITCHES = 2.0  # how far below the lowest programmed level an unmeasured erased one lies


class Start(NamedTuple):
    device: Device
    estimated: tuple[str, ...] = ()
    """Constants that were read off the data, and so must be fitted."""
    redrawn: bool = False
    """Whether the levels are new ones, in a unit of their own, and not the base's."""


def starting_point(base: Device, data: Measurements, given: Mapping[str, Any]) -> Start:
    """Return the start. The `given` constants are in the data's units, and replace any others."""
    if base.levels:
        raise InputError("the base has integer levels, which cannot be fitted. Choose another.")
    if not data.are_rates:
        start = _from_levels(base, data.without_histograms().targets, data.m)
    elif data.quantity == RATE or data.m == len(base.verify) + 1:
        start = Start(base)
    else:
        start = _from_bit_rates(base, data.targets, data.m)
    # Histograms show their own tails, so they need none that is assumed.
    constants: Any = {"telegraph_scale": 0.0} if start.redrawn and data.histograms else {}
    lines = data.targets["wordline"]
    least = int(lines.fillna(-1).max()) + 1
    if given.get("wordlines", least) < least:
        raise InputError(f"the data have wordline {least - 1}. Raise wordlines, or count from 0.")
    if lines.nunique() >= _LEAST_WORDLINES or least > base.wordlines:
        constants["wordlines"] = least
    return start._replace(device=replace(start.device, **constants | given))


def _from_bit_rates(base: Device, rates: pd.DataFrame, m: int) -> Start:
    """Draw evenly spaced levels, as wide as the lowest rates suggest, that age like a 3D chip's."""
    by_valley = rates["value"] / np.where(rates["valley"].isna(), (m - 1) / math.log2(m), 1)
    sd = _PITCH / 2 / -float(ndtri(min(by_valley.quantile(0.1) * m / 2, 0.1)))
    means = {rank: _PITCH * (m - 1 - rank) for rank in range(m - 1)}
    means[m - 1] = _PITCH * (1 - _ERASED_PITCHES)
    spreads = dict.fromkeys(means, 1.4 * sd) | {m - 1: (2 * _ERASED_PITCHES - 1) * 0.9 * sd}
    device = _redrawn(base, m, means, spreads).device
    device = _changed(device, leak_slope=1, leak_mean=1, leak_gain=0, leak_variance_floor=1)
    # A new 3D chip ages too, and the variance of its loss grows fastest over the first cycles.
    device = _changed(device, leak_mean_cycles=500, leak_variance=0, leak_variance_cycles=100)
    device = _changed(device, leak_variance_exponent=0.33)
    if rates["valley"][rates["read"] == "default"].count():
        # These rows show which way each level drifts, so both ways are left open.
        device = replace(device, leak_neutral=_PITCH * m / 2, leak_gain=1.0)
    conditions = [at for at, _ in by_condition(rates)]
    oldest = max(exposure_at(device, at).hours for at in conditions)
    span = float(spans_at(device, max(oldest, 24))[0])
    law = leak_law(device, int(np.median([each.pe_cycles for each in conditions])))
    rate = sd / (float(law.mean) * span * (device.verify[-1] - device.leak_neutral))
    floor, gain = sd**2 / 2 / (float(law.variance_floor) * span), rate * device.leak_gain
    device = _changed(device, leak_mean=rate, leak_gain=gain, leak_variance_floor=floor)
    voltage = _DISTURB_VOLTAGE * (device.verify[-1] - device.erase_mean)
    device = _changed(device, disturb_voltage=voltage, disturb_spread=1.3, disturb_cycles=10_000)
    device = _changed(device, disturb_rate=_DISTURB_RATE * math.exp(device.erase_mean / voltage))
    return Start(device, ("program_sd",), redrawn=True)


def _from_levels(base: Device, levels: pd.DataFrame, m: int) -> Start:
    """Start from the base if its levels are near the measured ones, and else from those."""
    freshest = (
        levels.sort_values(["hours", *STRESSES]).groupby(["quantity", "rank"])["value"].first()
    )
    means, spreads = (dict(freshest.get(quantity, {})) for quantity in ("mean", "sd"))
    if (np.diff(list(means.values())) >= 0).any():
        raise InputError(
            "the mean does not fall as the rank rises. Number the ranks from 0, the highest "
            "level, to the erased one; or call the column state if it counts up from there."
        )
    errors = (levels["value"] - Predictor(levels, base).quick(base)).abs()
    worst = levels.assign(error=errors).query("quantity == 'mean'").groupby(STRESSES)["error"].max()
    if means and worst.min() >= base.pitch * min(0.75, len(base.verify) / (m - 1) / 1.5):
        if len(means) < 2:
            raise InputError(
                "the one measured level is far from the base's, and gives no scale of its own. "
                "Add the means of more ranks, or choose a nearer --base."
            )
        return _redrawn(base, m, means, spreads)
    if m == len(base.verify) + 1:
        return Start(base)
    # The base's plan for another number of levels becomes the device's own, so that it can move.
    plan, step = base.level_plan(m)
    return Start(_changed(base, list(plan[::-1]), step=step), ("verify",) * bool(means))


def _redrawn(base: Device, m: int, means: dict[int, float], spreads: dict[int, float]) -> Start:
    """Return a device with about these levels by rank, and the base's laws rescaled to them."""
    erased = m - 1
    programmed = {rank: mean for rank, mean in means.items() if rank != erased}
    known = programmed if len(programmed) > 1 else means
    slope, top = np.polyfit(list(known), list(known.values()), 1).tolist()
    pitch = -slope
    step = pitch / 4
    estimated, program_sd = ["verify"], pitch / 10
    if widths := [sd for rank, sd in spreads.items() if rank != erased]:
        # A deviation cannot tell the step from the noise, so half its variance at most is step.
        step = min(step, min(widths) * math.sqrt(6))
        program_sd = min(widths) / 2
        estimated.append("program_sd")
    verify = [programmed.get(rank, top - rank * pitch) - step / 2 for rank in range(erased)][::-1]
    erase_mean = means.get(erased, verify[0] - _ERASED_PITCHES * pitch)
    estimated += ["erase_mean"] * (erased in means) + ["erase_sd"] * (erased in spreads)
    # The new device over the base: in its pitch, its lowest valley and its whole window.
    fine = pitch / base.pitch
    low = (verify[0] - erase_mean) / (base.verify[0] - base.erase_mean)
    wide = (verify[-1] - erase_mean) / (base.verify[-1] - base.erase_mean)
    # The disturb law is not the same under a shift of the levels, unless its rate follows.
    shift = (erase_mean / wide - base.erase_mean) / base.disturb_voltage
    constants = {
        "erase_mean": erase_mean,
        "erase_sd": spreads.get(erased, base.erase_sd * low),
        "erase_mean_wear": base.erase_mean_wear * wide,
        "erase_sd_wear": base.erase_sd_wear * wide,
        "step": step,
        "program_sd": program_sd,
        **{name: getattr(base, name) * fine for name in _LIKE_THE_PITCH},
        "rewrite_ceiling": verify[-1] + pitch,
        "leak_neutral": erase_mean + (base.leak_neutral - base.erase_mean) * wide,
        "leak_variance": base.leak_variance * fine**2 / wide,
        "leak_variance_floor": base.leak_variance_floor * fine**2,
        "disturb_voltage": base.disturb_voltage * wide,
        "disturb_rate": min(1e6, base.disturb_rate * math.exp(min(shift, 100))),
        # Measured levels already hold what coupling did to them, after the chip's compensation.
        "coupling_bitline": 0.0,
        "coupling_diagonal": 0.0,
    }
    return Start(_changed(base, verify, **constants), tuple(estimated), redrawn=True)


def _changed(device: Device, verify: Sequence[float] = (), **constants: float) -> Device:
    """Return the device with these constants to three digits, and any verify levels to six."""
    rounded: dict[str, Any] = {name: float(f"{value:.3g}") for name, value in constants.items()}
    levels = tuple(float(f"{level:.6g}") for level in verify)
    return replace(device, verify=levels or device.verify, **rounded)
