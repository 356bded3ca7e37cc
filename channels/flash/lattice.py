"""Arithmetic on distributions whose chances sit on the points of an even lattice.

Positions and deviations are in lattice steps. Small chances keep their digits, since no step takes
the difference of two large ones. Putting a chance that lies between two points on both of them
blurs it. That `blur`, the chance times the variance gained, is kept, and `sharpen` undoes it.
"""

import math
from typing import NamedTuple

import numpy as np

from rankflash.channels.distributions import Doubles
from rankflash.support.numeric.arrays import Floats
from rankflash.support.numeric.jit import inlined, kernel

NEGLIGIBLE = 1e-42
"""The smallest chance that any lattice keeps."""

REACH = 13.5
"""A normal variate passes this with a negligible chance."""

BIN_VARIANCE = 1 / 12
"""The blur of a point that holds the chance of the whole bin around it (Sheppard)."""

_RESOLVED = 0.7  # from this deviation on, a bell's values at the points have its moments


class Lattice(NamedTuple):
    """`size` levels, `step` apart, and the care with which chances are computed on them."""

    lowest: float
    step: float
    size: int
    fineness: float
    """Divides the steps of every sum other than that over the levels."""
    negligible: float
    """Smaller chances are dropped."""

    @property
    def edges(self) -> Doubles:
        """The edges of the bins around the levels."""
        return self.lowest + self.step * (np.arange(self.size + 1, dtype=np.float64) - 0.5)


@kernel
def support(masses: Doubles, negligible: float) -> tuple[int, int]:
    """Return the first point that is not negligible, and the one after the last."""
    first, stop = 0, masses.size
    while first < stop and masses[first] <= negligible:
        first += 1
    while stop > first and masses[stop - 1] <= negligible:
        stop -= 1
    return first, stop


@inlined
def add_scaled(total: Doubles, factor: float, values: Doubles) -> None:
    """Add `factor` times `values` to the start of `total`."""
    for point in range(values.size):
        total[point] += factor * values[point]


@kernel
def convolve(rows: Doubles, steps: Doubles, first_step: int, negligible: float) -> Doubles:
    """Return each row of masses after a move of `first_step + i` with the chance `steps[i]`.

    What would pass the top of the lattice stays there. What would fall below it is dropped.
    """
    size, moved = rows.shape[1], np.zeros(rows.shape)
    least, most = support(steps, negligible)
    for row in range(len(rows)):
        first, stop = support(rows[row], negligible)
        reached = np.zeros(size + steps.size)
        for step in range(least, most):
            add_scaled(reached[first + step :], steps[step], rows[row, first:stop])
        for point in range(max(0, -first_step), reached.size):
            moved[row, min(point + first_step, size - 1)] += reached[point]
    return moved


@kernel
def sharpen(masses: Doubles, blur: Doubles) -> Doubles:
    """Undo a blur, as far as that leaves every point a third of its mass. A negative one blurs."""
    sharp, flows = np.empty(masses.size), np.zeros(masses.size + 1)  # down across each edge
    for low in range(masses.size - 1):
        downwards = min(max((blur[low] - blur[low + 1]) / 2, -masses[low] / 3), masses[low + 1] / 3)
        flows[low + 1] = downwards
    for point in range(masses.size):  # a loop of its own, so that both are vectorised
        sharp[point] = masses[point] - flows[point] + flows[point + 1]
    return sharp


@kernel
def add_exponentials(
    masses: Doubles, shares: tuple[float, float], means: tuple[float, float]
) -> Doubles:
    """Return the masses after each of two `shares` of them has made an exponential move.

    A negative mean moves them down. Each point takes what reaches the bin around it.
    """
    moved = np.zeros(masses.size)
    add_scaled(moved, 1 - shares[0] - shares[1], masses)
    for side in range(2):
        share, scale, is_up = shares[side], max(abs(means[side]), 1e-9), means[side] > 0
        ratio, leaves, passing = math.exp(-1 / scale), math.exp(-0.5 / scale), 0.0
        for count in range(masses.size):
            point = count if is_up else masses.size - 1 - count
            moved[point] += share * (masses[point] * (1 - leaves) + passing * (1 - ratio))
            passing = passing * ratio + masses[point] * leaves
            passing = passing if passing > NEGLIGIBLE else 0.0
        moved[-1 if is_up else 0] += share * passing  # the last bin is open
    return moved


@kernel
def spread(
    chances: Doubles, means: Doubles, deviations: Doubles, size: int, lattice: Lattice
) -> tuple[Doubles, Doubles]:
    """Return the masses and the blur, on `size` points, of a mixture of normal distributions.

    Successive ones that differ by a small part of their deviation count as one, for speed.
    """
    masses, blur, closeness = np.zeros(size), np.zeros(size), 1 / (8 * lattice.fineness)
    following, stop = support(chances, lattice.negligible)
    while following < stop:
        first, chance, shift, square = following, 0.0, 0.0, 0.0
        while following < stop:
            offset, deviation = means[following] - means[first], deviations[following]
            apart = abs(offset) + REACH * abs(deviation - deviations[first])
            if following > first and apart >= closeness * deviation:
                break
            chance += chances[following]
            shift += chances[following] * offset
            square += chances[following] * (offset * offset + deviation * deviation)
            following += 1
        if chance <= lattice.negligible:
            continue
        shift /= chance
        variance = min(square / chance - shift * shift, float(size * size))
        mean = min(max(means[first] + shift, -REACH * size), (REACH + 1) * size)
        below = math.floor(mean)
        part = mean - below
        if variance < _RESOLVED**2:
            for point, share in ((below, 1 - part), (below + 1, part)):
                inside = min(max(point, 0), size - 1)
                masses[inside] += chance * share
                blur[inside] += chance * share * (part * (1 - part) - variance)
            continue
        # Each value of the bell follows from the last by two products.
        peak, shrink = chance / math.sqrt(2 * math.pi * variance), math.exp(-1 / variance)
        for point, way, distance in ((below, -1, part), (below + 1, 1, 1 - part)):
            value = peak * math.exp(-distance * distance / (2 * variance))
            ratio = math.exp(-(distance + 0.5) / variance)
            while value > lattice.negligible:
                masses[np.uint32(min(max(point, 0), size - 1))] += value
                value *= ratio
                ratio *= shrink
                point += way
    return masses, blur


@kernel
def normal_mixtures(
    rows: Doubles, means: Doubles, deviations: Doubles, size: int, lattice: Lattice
) -> Doubles:
    """Return the masses that `spread` gives for each row of chances, with their blur undone."""
    masses = np.zeros((len(rows), size))
    for row in range(len(rows)):
        add_scaled(masses[row], 1.0, sharpen(*spread(rows[row], means, deviations, size, lattice)))
    return masses


@kernel
def lift(rows: Doubles, floors: Doubles, rises: Floats, stride: int, negligible: float) -> Doubles:
    """Return the sum of the `rows` of masses, after a random floor has raised each cell.

    Each row has its own row of chances in `floors`. The floor at point j raises the mass at point i
    by `rises[j - i + size - 1]`. Only every `stride`-th gap between the two is summed.
    """
    size, ends = rows.shape[1], np.empty((len(rows), 4), np.int64)
    for row in range(len(rows)):
        ends[row, 0], ends[row, 1] = support(rows[row], negligible)
        ends[row, 2], ends[row, 3] = support(floors[row], negligible)
    lifted, blur, pairs = np.zeros(2 * size + 1), np.zeros(2 * size + 1), np.zeros(size + 2)
    for index in range(0, rises.size, stride):
        gap, lowest, highest = index + 1 - size, size, 0
        for row in range(len(rows)):
            first = max(ends[row, 0], ends[row, 2] - gap)
            stop = min(ends[row, 1], ends[row, 3] - gap)
            if first < stop:
                lowest, highest = min(lowest, first), max(highest, stop)
                own, floor = rows[row, first:stop], floors[row, first + gap :]
                sums = pairs[first + 1 :]
                for i in range(own.size):
                    sums[i] += own[i] * floor[i]
        if lowest >= highest:
            continue
        rise = min(rises[index], size)
        whole, part = int(rise), rise - int(rise)
        stays, passes, variance = stride * (1 - part), stride * part, part * (1 - part)
        under, here = pairs[lowest : highest + 1], pairs[lowest + 1 :]
        reached, blurred = lifted[lowest + whole :], blur[lowest + whole :]
        for i in range(under.size):
            mass = stays * here[i] + passes * under[i]
            reached[i] += mass
            blurred[i] += variance * mass
        for i in range(under.size):
            under[i] = 0
    for beyond in range(size, lifted.size):
        lifted[size - 1] += lifted[beyond]
    return sharpen(lifted[:size], blur[:size])
