"""Warnings that a point lies outside what the device's model, or the reader's sample, supports."""

import math

import numpy as np

from rankflash.channels.flash.channel import BEYOND_FIT, outside_range
from rankflash.simulator.counts.measure import Columns, Measure
from rankflash.simulator.counts.tally import Tally
from rankflash.simulator.counts.word_error_rate import word_error_rate

FITTED_CYCLES = ("fitted_cycles_from", "fitted_cycles_to")
"""The columns of the wear that the device was fitted over."""


def _summarise(tally: Tally, described: Columns) -> Columns:
    warnings, rate = [], bler.rate if (bler := word_error_rate(tally)) else 0
    if tally.maximum("wear") > (most := described.get("fitted_wear", math.inf)):
        warnings.append(f"{BEYOND_FIT}: erases took pe_cycles past {most:g}")
    for name, (low, high) in described.get("fitted_exposure", {}).items():
        most = tally.maximum(name)
        if tally["words"] and (note := outside_range(name, most, low, high)):
            warnings.append(f"{BEYOND_FIT}: {note} (the most that was read is {most:.4g})")
    if rate > 0.5:
        warnings.append(described.get("if_most_fail", ""))
    if rate and "doubtful_valleys" in tally.arrays:
        valleys = (np.flatnonzero(tally.arrays["doubtful_valleys"]) + 1).tolist()
        named = ", ".join(map(str, valleys[:15])) + " and more" * (len(valleys) > 15)
        warnings.append(
            f"the reader learnt from a sample with too few misreads in valley {named}, "
            "so the best one may give a lower rate"
        )
    return {"warning": "; ".join(filter(None, warnings))}


MEASURE = Measure(summarise=_summarise)
