"""Tables of ln P(bin | rank), with a row for each bin, from level distributions or a sample."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from rankflash.channels.distributions import Doubles, LevelDistributions
from rankflash.channels.readers.search import steps_per_rank
from rankflash.channels.readers.thresholds import KnownLevels
from rankflash.support.numeric.arrays import Floats, Ints
from rankflash.support.numeric.jit import kernel

_LEAST_ODDS = 1e-30
"""No rank is less likely than this beside the likeliest, so that tables stay finite."""
_LEAST_POSITION_ODDS = 1e-9  # positions come from differences, which keep fewer digits
_SLICES_PER_CELL = 4
_POSITIONS_KEPT_APART = 256
_FADING = 64  # nats for each rank of depth: faster than the likelihoods themselves change


def table_of_bins(levels: LevelDistributions, voltages: Floats, applied: Floats) -> Floats:
    """Return the table by the bins of rising `voltages`, of which a read has `applied` these."""
    merged = np.searchsorted(applied, np.append(-np.inf, voltages), side="right")
    return _logarithms(levels.in_bins(applied).T, _LEAST_ODDS)[merged]


def fine_bins(levels: LevelDistributions) -> tuple[Floats, Callable[[Floats], Ints]]:
    """Return a table, and what finds its bins, which are so narrow that they lose nothing."""
    (low, high), count = levels.span(1e-7), min(4096, 512 * len(levels.masses))
    grid = np.float32(low), np.float32(count / (high - low)), np.float32(count - 1)
    table = _logarithms(levels.in_bins(np.linspace(low, high, count + 1)[1:-1]).T, _LEAST_ODDS)
    return table, lambda read: _bins_on_grid(read.reshape(-1), *grid).reshape(read.shape)


def table_of_positions(known: KnownLevels, voltages: Floats | None, n: int) -> Floats:
    """Return the table by a cell's position in the order, highest first, in words of `n` cells.

    A cell's position is the number of cells above its level, which is taken as normal. The cells in
    one bin of `voltages` are in random order.
    """
    levels = known.distributions
    masses = levels.masses if voltages is None else levels.in_bins(voltages)
    above = np.pad(np.cumsum(masses[:, ::-1], axis=1), ((0, 0), (1, 0)))
    expected = n * (known.shares[:, None] * above).sum(axis=0)
    # Slices of the levels, so thin that each holds a small part of one cell.
    cuts = np.union1d(expected, np.linspace(0, n, _SLICES_PER_CELL * n + 1))
    above = np.array([np.interp(cuts, expected, each) for each in above])
    chances = _position_chances(above, n * known.shares, *hermegauss(15), n)
    return _logarithms(chances, _LEAST_POSITION_ODDS)


@kernel
def _position_chances(
    above: Doubles, cells: Doubles, offsets: Doubles, weights: Doubles, n: int
) -> Doubles:
    """Return [position, rank], given each rank's `cells` and their share `above` each cut."""
    chances = np.zeros((n, cells.size))
    for cut in range(above.shape[1] - 1):
        mean = variance = 0.0
        for rank in range(cells.size):
            own = (above[rank, cut] + above[rank, cut + 1]) / 2
            mean, variance = mean + cells[rank] * own, variance + cells[rank] * own * (1 - own)
        for rank in range(cells.size):
            amount = above[rank, cut + 1] - above[rank, cut]
            if amount * n > _LEAST_POSITION_ODDS / 1e4:
                own = above[rank, cut] + amount / 2  # a cell is not among those above itself
                spread = np.sqrt(max(variance - own * (1 - own), 0.0))
                for node in range(offsets.size):
                    place = min(max(np.rint(mean - own + offsets[node] * spread), 0), n - 1)
                    chances[np.uint32(place), rank] += weights[node] * amount
    return chances


def table_of_sampled_positions(positions: Ints, ranks: Ints, m: int) -> Floats:
    """Return the table by position that a sample gives, with every count raised by half a cell."""
    n = positions.shape[1]
    # A long word's sample has few cells at each position, whose noise would mislead a decoder.
    sums = _pooled_counts(positions, ranks, (n, m), np.ones(n // _POSITIONS_KEPT_APART | 1)) + 0.5
    return _logarithms(sums / sums.sum(axis=0), _LEAST_ODDS)


def table_of_depths(depths: Ints, ranks: Ints, m: int) -> Floats:
    """Return the table by the depths that a search gives the cells of a sample.

    Each row borrows from those near it, so that one which the sample lacks lies between them.
    """
    steps = steps_per_rank(m)
    weights = np.exp(-_FADING * np.abs(np.arange(-steps, steps + 1)) / steps)
    sums = _pooled_counts(depths, ranks, (m * steps + 1, m), weights)
    return _logarithms(sums / np.maximum(sums.sum(axis=0), 1), m / ranks.size)


def _pooled_counts(bins: Ints, ranks: Ints, shape: tuple[int, int], weights: Doubles) -> Doubles:
    """Count a sample's cells as [bin, rank], adding those of the bins around with these weights."""
    counts = np.bincount((bins * np.int64(shape[1]) + ranks).ravel(), None, shape[0] * shape[1])
    return np.apply_along_axis(np.convolve, 0, counts.reshape(shape), weights, "same")


def _logarithms(chances: Doubles, least_odds: float) -> Floats:
    likeliest = np.maximum(chances.max(axis=1, keepdims=True), 1e-300)
    return np.ascontiguousarray(np.log(np.maximum(chances / likeliest, least_odds)), np.float32)


@kernel
def _bins_on_grid(levels: Floats, low: np.float32, per_level: np.float32, last: np.float32) -> Ints:
    bins = np.empty(levels.size, np.int16)
    for cell in range(levels.size):
        bins[cell] = np.int16(min(max((levels[cell] - low) * per_level, np.float32(0)), last))
    return bins
