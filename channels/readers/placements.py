"""Where read voltages go, if every word gets the same ones."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.special import entr

from rankflash.channels.distributions import Doubles
from rankflash.channels.readers.thresholds import KnownLevels
from rankflash.support.numeric.jit import kernel

_LEAST_REACH = 0.75  # of the way from a threshold to the nearer peak
_CANDIDATES = 480
_MOST_OPTIMISED = 128
"""Further voltages go evenly between these, where they lose next to nothing."""
_NEGLIGIBLE = 1e-12


def share_evenly(voltages: int, valleys: int) -> NDArray[np.int64]:
    """Return how many of the voltages each valley gets."""
    return np.diff(np.round(np.linspace(0, voltages, valleys + 1))).astype(np.int64)


def tracking_voltages(count: int, known: KnownLevels, is_stale: bool = False) -> Doubles:
    """Return voltages shared evenly among the valleys, and centred on each threshold.

    They spread with the root of their number, but at most from peak to peak. If the levels will
    have moved by the time of the read (`is_stale`), they always spread that far.
    """
    means, deviations = known.distributions.means, known.distributions.deviations
    voltages = []
    for upper, share in enumerate(share_evenly(count, len(means) - 1)):
        peaks, threshold = means[upper : upper + 2], known.thresholds[upper]
        # In a deep valley, the cells that trade places lie far apart beside the noise.
        least = np.inf if is_stale else _LEAST_REACH * np.abs(peaks - threshold).min()
        reach = min(max(deviations[upper : upper + 2].min() * share**0.5, least), np.ptp(peaks))
        voltages.append(threshold + reach / (share + 1) * (np.arange(share) - (share - 1) / 2))
    return np.concatenate(voltages)


@lru_cache(64)  # the column `information` asks for those of each reader again
def information_voltages(count: int, known: KnownLevels) -> Doubles:
    """Return the voltages that maximise the mutual information between a cell's rank and its bin.

    The aim is that of Wang, Vakilinia, Wesel and others. A bin's part of the information depends on
    its own two ends alone, so dynamic programming finds the best set among candidates on a grid.
    """
    levels = known.distributions
    grid = np.linspace(levels.means.min(), levels.means.max(), _CANDIDATES)
    # With two ranks under heavy noise, the best outer voltages lie beyond both means.
    outside = np.linspace(*levels.span(0.02), _CANDIDATES // 8)
    outside = outside[(outside < grid[0]) | (outside > grid[-1])]
    candidates = np.unique(np.concatenate([grid, outside, known.thresholds]).astype(np.float32))
    joint = (known.shares[:, None] * levels.in_bins(candidates)).T.copy()
    optimised = min(count, _MOST_OPTIMISED, candidates.size)
    # No bin of the best partition costs more than all the bins of an even one.
    even = np.add.reduceat(joint, np.linspace(0, candidates.size, optimised + 1).astype(int))
    most = entr(even).sum() - entr(even.sum(axis=1)).sum() + 1e-9
    best = candidates[_best_cuts(joint, optimised, most)]
    return np.interp(np.linspace(0, optimised - 1, count), np.arange(optimised), best)


@kernel
def _best_cuts(joint: Doubles, count: int, most: float) -> NDArray[np.int64]:
    """Return the candidates that end the first `count` bins of the cheapest partition.

    A bin is a run of the rows of `joint`. It costs what it adds to H(rank | bin), up to `most`.
    """
    fine, m = joint.shape
    least, starts = np.full((count + 1, fine + 1), np.inf), np.zeros((count, fine + 1), np.int64)
    costs = np.empty(fine)
    for stop in range(1, fine + 1):
        held, first, cost = np.zeros(m), stop, 0.0
        while first and cost <= most:
            first, total, cost = first - 1, 0.0, 0.0
            for rank in range(m):
                held[rank] += joint[first, rank]
                total += held[rank]
            for chance in held:
                if chance > _NEGLIGIBLE * total:
                    cost -= chance * np.log(chance / total)
            costs[first] = cost
        least[0, stop] = np.inf if first else cost
        for cut in range(count):
            best = np.inf
            for start in range(first, stop):
                # Of equal choices the first wins, whatever the last bits of the logarithms.
                if least[cut, start] + costs[start] < best * (1 - 1e-9):
                    best, starts[cut, stop] = least[cut, start] + costs[start], start
            least[cut + 1, stop] = best
    chosen, stop = np.empty(count, np.int64), fine
    for cut in range(count - 1, -1, -1):
        stop = starts[cut, stop]
        chosen[cut] = stop - 1
    return chosen
