"""Erasing leaves a cell at a normally distributed level."""

import numpy as np

from rankflash.channels.device import Device
from rankflash.codes.arrays import Floats


def erased_levels(device: Device, pe_cycles: int, normals: Floats) -> Floats:
    """Turn standard normals, in place, into the levels of erased cells."""
    normals *= np.float32(device.erase_sd)
    normals += np.float32(device.erase_mean)
    return normals
