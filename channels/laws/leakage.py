"""Charge leaks as a Brownian motion in the logarithm of a cell's age.

So one long wait and many short ones give the same distribution. A few cells, the fast
leakers, lose a multiple of what they draw.
"""

import numpy as np
from numpy.typing import NDArray

from rankflash.channels.device import Device
from rankflash.codes.arrays import Flags, Floats
from rankflash.codes.jit import kernel

Hours = NDArray[np.float64]


def is_active(device: Device) -> bool:
    return device.leakage * device.leak_slope * (device.leak_mean + device.leak_variance) > 0


def fast_leaker_share(device: Device) -> float:
    return device.fast_share * device.fast_leakers


def leak(
    device: Device,
    pe_cycles: int,
    programmed: Floats,
    cohorts: NDArray[np.uint32],
    ages: tuple[Hours, Hours],
    fast: Flags | None,
    normals: Floats,
) -> Floats:
    """Turn standard normals, in place, into the loss of each cell between two ages.

    The cell arrays have a row for each wordline. The cells of a wordline that were last raised
    together form a cohort, and `ages` holds each cohort's age, before and after.
    """
    before, after = (np.log1p(age / device.leak_hours) for age in ages)
    slope = device.leakage * device.leak_slope
    _leak(
        programmed,
        cohorts,
        np.maximum(after - before, 0).astype(np.float32),
        np.float32(device.leak_neutral),
        np.float32(slope * device.leak_mean * pe_cycles**device.leak_mean_exponent),
        np.float32(slope * device.leak_variance * pe_cycles**device.leak_variance_exponent),
        normals,
    )
    if fast is not None:
        normals[fast] *= np.float32(device.fast_factor)
    return normals


@kernel
def _leak(
    programmed: Floats,
    cohorts: NDArray[np.uint32],
    elapsed: Floats,
    neutral: np.float32,
    mean: np.float32,
    variance: np.float32,
    normals: Floats,
) -> None:
    lines, cells = programmed.shape
    spans = np.empty(cells, np.float32)
    for line in range(lines):
        for cell in range(cells):
            spans[cell] = elapsed[line, cohorts[line, cell]]
        for cell in range(cells):
            exposure = max(programmed[line, cell] - neutral, np.float32(0)) * spans[cell]
            spread = np.sqrt(variance * exposure)
            normals[line, cell] = mean * exposure + spread * normals[line, cell]
