"""Read and write disturb: stress pushes charge into cells, the low ones most.

A level becomes V0 ln(exp(level / V0) + rate * factor * stress), where the factor is a cell's own
for life. That is a soft maximum of the level and a floor. Stress is counted in reads and adds up,
so one burst and many single reads do the same.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import float32
from numpy.typing import ArrayLike, NDArray

from rankflash.channels.flash.device import Device
from rankflash.support.numeric.arrays import Floats
from rankflash.support.numeric.fast_math import exp32, log32
from rankflash.support.numeric.jit import inlined, kernel

_RUN = 1024
_DEEP = float32(40)  # under the floor of one read by this many V0, a cell's level no longer counts


class DisturbLaw(NamedTuple):
    voltage: float32
    per_voltage: float32
    log_rate: float32
    spread: float32
    """The deviation of the logarithm of the cells' factors."""


def is_active(device: Device) -> bool:
    return device.disturb_rate * (device.read_disturb + stress_per_pulse(device)) > 0


def disturb_law(device: Device, pe_cycles: int) -> DisturbLaw:
    """Return the constants at this wear."""
    rate = (
        device.disturb_rate
        * (1 + pe_cycles / device.disturb_cycles) ** device.disturb_wear_exponent
    )
    voltage, log_rate = float32(device.disturb_voltage), float32(math.log(max(rate, 1e-300)))
    return DisturbLaw(voltage, float32(1) / voltage, log_rate, float32(device.disturb_spread))


def stress_per_pulse(device: Device) -> float:
    return device.write_disturb * device.pulse_reads


@inlined
def write_stress(per_pulse: float32, most: float32, own: float32) -> float32:
    """Return the stress from the pulses that a cell's word needed, `most`, beyond its `own`."""
    return per_pulse * (most - own)


@inlined
def pulse_word(
    per_pulse: float32, height: float32, rises: Floats, first: int, n: int, stress: Floats
) -> int:
    """Return how many pulses of this `height` raise the word of `n` cells from the cell `first`.

    Add their `write_stress` to `stress`, unless that is empty.
    """
    # Unsigned indices spare the check for negative ones.
    start, end, highest = np.uint64(first), np.uint64(first + n), np.int32(0)
    for cell in range(start, end):  # their bits are in the same order, and vectorise
        highest = max(highest, float32(rises[cell]).view(np.int32))
    most = np.ceil(np.int32(highest).view(float32) / height)
    for cell in range(start, end if stress.size else start):
        stress[cell] += write_stress(per_pulse, most, np.ceil(rises[cell] / height))
    return int(most)


def disturb_floor(law: DisturbLaw, stress: ArrayLike) -> NDArray[np.float64]:
    """Return the level to which each stress would raise a median cell from far below."""
    return np.asarray(law.voltage * (law.log_rate + np.log(np.maximum(stress, 1e-30))))


@kernel
def disturb_row(law: DisturbLaw, levels: Floats, stress: Floats, susceptibility: Floats) -> None:
    """Raise `levels`, in place, by their stress. `susceptibility` is a lifelong standard normal."""
    # Two short loops run faster than one long one, whose steps would each wait for the last.
    growths = np.empty(_RUN, np.float32)
    for start in range(0, levels.size, _RUN):
        run = levels[start : start + _RUN]
        stresses, normals = stress[start:], susceptibility[start:]
        for cell in range(run.size):
            level, reads = run[cell], stresses[cell]
            depth = law.log_rate + law.spread * normals[cell] - level * law.per_voltage
            growths[cell] = reads * exp32(min(depth, _DEEP))
            run[cell] = level + law.voltage * max(depth - _DEEP, float32(0)) * float32(reads > 0)
        for cell in range(run.size):
            run[cell] += law.voltage * log32(float32(1) + growths[cell])
