"""What a device would give for each measured target, by its distributions or by simulation."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cache, lru_cache

import numpy as np
import pandas as pd

from rankflash.channels.distributions import Doubles, LevelDistributions, mixture
from rankflash.channels.flash.costs import LevelPlan
from rankflash.channels.flash.device import Device
from rankflash.channels.flash.laws import coupling
from rankflash.channels.flash.laws.programming import Programming
from rankflash.channels.flash.laws.telegraph import noise_scale, with_read_noise
from rankflash.channels.flash.level_distributions import (
    coarse_lattice,
    level_distributions,
    masses_on,
)
from rankflash.channels.flash.stateless import WrittenOnce
from rankflash.channels.flash.wordlines import Exposure, WordlineClass, wordline_classes
from rankflash.channels.readers.thresholds import FIXED_SLACK, best_thresholds, confusion_of
from rankflash.codes.binary.gray_maps import GrayChoice, gray_map
from rankflash.simulator.calibration.measurements import (
    MOMENTS,
    RATE,
    RBER,
    SHARE,
    SPAN,
    Condition,
    Measurements,
    by_condition,
    target_numbers,
)
from rankflash.support.numeric.arrays import Floats, Ints
from rankflash.support.numeric.jit import kernel
from rankflash.support.random.stream import Stream

_US_PER_HOUR = 3.6e9
_FINENESS = 0.25
_LEAST_CELLS = 2**19
_CELLS_AT_ONCE = 2**18
_BINS = 2048
_TINY = 1e-300
_EMPTY = 1e-3  # a valley is empty if it misreads less than this part of the slack
_SETTLED = 5.0  # counts whose root means differ by this swap order once in 1e11 words
_MANY = 50.0  # above this mean, a count is taken as normal
_MOST_TERMS = 128


class Predictor:
    """Predicts the rows of `targets`, for devices that are much like `near`."""

    def __init__(self, targets: pd.DataFrame, near: Device) -> None:
        groups = by_condition(targets.reset_index(drop=True))
        self._groups = [_Group(at, rows, near.gray) for at, rows in groups]
        self._are_means, self._are_sds = (targets["quantity"].eq(k).to_numpy() for k in MOMENTS)
        self._lattices = {m: coarse_lattice(near, m) for m in set(targets["m"].tolist())}
        self._has_reads, self._has_default = targets["reads"].any(), "default" in {*targets["read"]}

    def quick(
        self, device: Device, width: float = 0, drift: float = 0, offset: float = 0
    ) -> Doubles:
        """Return rough values on a coarse lattice, for one wordline.

        Its `width` and `drift` are logarithms of factors, and its `offset` is in pitches.
        """
        neighbours = int(coupling.is_active(device) and device.wordlines > 1)
        wordline = WordlineClass(neighbours, math.exp(width), math.exp(drift))
        sums = np.empty((2, self._are_sds.size))
        # Disturb takes most of the time, and without reads it changes little.
        undisturbed = replace(device, disturb_rate=0.0)
        aged = device if self._has_reads else undisturbed
        for m, lattice in self._lattices.items():
            groups = [each for each in self._groups if each.at.m == m]
            exposures = [exposure_at(device, each.at) for each in groups]
            edges, words, voltages = lattice.edges, ([1] * m, m * groups[0].at.r), {}
            if self._has_default:
                new = [exposure_at(device, Condition(m=m))]
                (masses,) = masses_on(lattice, undisturbed, WordlineClass(neighbours), new, *words)
                voltages["default"] = _valleys(LevelDistributions(edges, masses), FIXED_SLACK)
            found = masses_on(lattice, aged, wordline, exposures, *words)
            for group, masses in zip(groups, found, strict=True):
                levels = LevelDistributions(edges + offset * device.pitch, masses)
                if "optimal" in group.reads:
                    voltages["optimal"] = _valleys(levels, 0)
                sums[:, group.rows] = group.sums(levels, voltages)
        return self._finished(sums)

    def exact(
        self, device: Device, sampled: Mapping[WordlineClass, LevelDistributions] | None = None
    ) -> Doubles:
        """Return the values for the whole block, with the distributions and thresholds of a run.

        Args:
            sampled: Histograms of simulated cells at one condition, to measure in their place.
        """
        classes, sums = wordline_classes(device), np.zeros((2, self._are_sds.size))
        # Classes go in the outer loop, so that the ages of one wear share their programming.
        for wordline, count in Counter(classes).items():
            # The last entry is the weight of this class in a mean over all wordlines.
            weights = np.append([each == wordline for each in classes], count / len(classes))
            for group in self._groups:
                at, voltages = group.at, {}
                levels = _distributions(device, wordline, at)
                if "default" in group.reads:
                    voltages["default"] = _default_voltages(device, wordline.neighbours, at.m)
                if "optimal" in group.reads:
                    voltages["optimal"] = best_thresholds(levels, np.full(at.m, 1 / at.m))
                levels = sampled[wordline] if sampled else levels
                sums[:, group.rows] += group.sums(levels, voltages) * weights[group.wordlines]
        return self._finished(sums)

    def _finished(self, sums: Doubles) -> Doubles:
        deviations = np.sqrt(np.maximum(sums[1] - sums[0] ** 2, 0))
        ratios = sums[0] / np.maximum(sums[1], _TINY)
        return np.where(self._are_means, sums[0], np.where(self._are_sds, deviations, ratios))


def predict(targets: pd.DataFrame, device: Device) -> Doubles:
    """Return the exact value of each target."""
    return Predictor(targets, device).exact(device)


def checked(
    data: Measurements, device: Device, errors: int = 600, most_cells: float = 1.5e8
) -> pd.DataFrame:
    """Return the data's rows with the columns `model`, `simulated` and `simulated_cells`.

    They are those of the median block. A rate or share is simulated until about `errors` cells
    count, within `most_cells` in all.
    """
    device = replace(device, block_offset_sd=0, block_width_sd=0, block_drift_sd=0)
    targets = data.targets.assign(model=predict(data.targets, device))
    classes = pd.Series(wordline_classes(device))
    # The share of a block's cells that count for each target. Wordlines of one class are pooled.
    shares = targets["wordline"].map(classes.map(classes.value_counts(normalize=True))).fillna(1)
    shares /= targets["m"].where(targets["rank"].notna(), 1)
    wanted = errors / (shares * targets["model"].clip(lower=1e-30)) * (data.quantity not in MOMENTS)
    conditions = list(by_condition(targets))
    for at, own in conditions:
        cells = max(_LEAST_CELLS, min(wanted[own.index].max(), most_cells / len(conditions)))
        targets.loc[own.index, "simulated"] = _simulated(own, device, at, cells)
        targets.loc[own.index, "simulated_cells"] = (cells * shares).round()
    found = targets[["model", "simulated", "simulated_cells"]].iloc[target_numbers(data.rows)]
    return data.rows.join(found.set_axis(data.rows.index))


def _simulated(targets: pd.DataFrame, device: Device, at: Condition, cells: float) -> Doubles:
    blocks = _blocks(device, at, cells)
    if targets["quantity"].iloc[0] == RATE:
        by_level = (np.take_along_axis(ranks, (-levels).argsort(), 2) for ranks, levels in blocks)
        wrong = [np.mean(stored != np.arange(at.m).repeat(at.r)) for stored in by_level]
        return np.full(len(targets), np.mean(wrong))
    class_of, classes = pd.Series(wordline_classes(device)).factorize()
    low, high = block_distributions(device, at).edges[[0, -1]].tolist()
    edges, counts = np.linspace(low, high, _BINS + 1), np.zeros((len(classes), at.m, _BINS))
    for ranks, levels in blocks:
        bins = ((levels - low) * (_BINS / (high - low))).clip(0, _BINS - 1).astype(np.int32)
        np.add.at(counts.ravel(), (class_of[:, None, None] * at.m + ranks) * _BINS + bins, 1.0)
    counts /= counts.sum(axis=2, keepdims=True)
    sampled = {each: LevelDistributions(edges, counts[k]) for k, each in enumerate(classes)}
    return Predictor(targets, device).exact(device, sampled)


def _blocks(device: Device, at: Condition, cells: float) -> Iterator[tuple[Ints, Floats]]:
    """Yield the stored ranks and the levels read, by wordline, word and place in the word."""
    n, lines = at.m * at.r, device.wordlines
    stream = Stream("calibration", *map(repr, map(float, at)))
    wear, *ageing = exposure_at(device, at)
    how = Programming(device, at.m, "fixed", device.rewrite_gap)
    block = WrittenOnce(how, wear, *(np.full(lines, float(each)) for each in ageing))
    word, words = np.arange(n, dtype=np.int16) % at.m, max(1, _CELLS_AT_ONCE // (lines * n))
    ranks = stream.generator.permuted(np.tile(word, (lines, words, 1)), axis=2)
    for _ in range(math.ceil(cells / ranks.size)):
        levels = block.block_levels(ranks, stream)
        yield ranks, with_read_noise(noise_scale(device, wear), levels, stream)


def exposure_at(device: Device, condition: Condition) -> Exposure:
    """Return what the middle wordline meets; it waits for half the block's writes and reads."""
    others = (device.wordlines - 1) / 2
    hours = max(condition.hours, condition.reads * device.read_us / _US_PER_HOUR)
    hours = hours * device.acceleration(condition.celsius)
    hours += others * (device.program_us + device.read_us) / _US_PER_HOUR
    return Exposure(condition.pe_cycles, hours, condition.reads + others)


def block_distributions(
    device: Device, at: Condition, neighbours: int | None = None
) -> LevelDistributions:
    """Return the distributions of all wordlines together, or of those with these `neighbours`."""
    counts = Counter(w for w in wordline_classes(device) if neighbours in (None, w.neighbours))
    return mixture([_distributions(device, each, at) for each in counts], list(counts.values()))


@lru_cache(16)
def _default_voltages(device: Device, neighbours: int, m: int) -> Doubles:
    """A chip places them on a new block, and lowers them for the wordline that none raises."""
    usual = wordline_classes(device)[0].neighbours
    if neighbours < usual:
        trim = LevelPlan.of(device, m).last_wordline_trim(device)
        return _default_voltages(device, usual, m) - trim
    new = block_distributions(device, Condition(m=m), usual)
    return best_thresholds(new, np.full(m, 1 / m), FIXED_SLACK)


@lru_cache(1024)
def _distributions(device: Device, wordline: WordlineClass, at: Condition) -> LevelDistributions:
    exposure = exposure_at(device, at)
    return level_distributions(device, wordline, exposure, [1] * at.m, at.m * at.r, _FINENESS)


@cache
def _bit_errors(m: int, gray: GrayChoice, valley: int, page: int) -> Doubles:
    """Return what a cell adds to a rate, by its stored and its read rank. 0 stands for all."""
    if valley:
        sides = (np.arange(m) < m - valley)[:, None]
    else:
        bits = gray_map(m, gray)
        assert bits is not None
        pages = np.array([page]) if page else np.arange(1, bits.pages + 1)
        sides = (bits.labels[:, None] >> (bits.pages - pages)) % 2 == 1
    return (sides[:, None] != sides[None, :]).mean(axis=2)


class _Group:
    """The targets of one condition. Each follows from two sums that average over wordlines."""

    def __init__(self, at: Condition, targets: pd.DataFrame, gray: GrayChoice) -> None:
        self.at, self.rows, self._quantity = at, targets.index.values, targets["quantity"].iloc[0]
        self.reads = {read: (targets["read"] == read).to_numpy() for read in {*targets["read"]}}
        self.wordlines, self._ranks = targets[["wordline", "rank"]].fillna(-1).to_numpy(int).T
        if self._quantity == RBER:
            parts = targets[["valley", "page"]].fillna(0).to_numpy(int).tolist()
            self._errors = np.array([_bit_errors(at.m, gray, *each).ravel() for each in parts])
        if self._quantity == SHARE:
            self._ends, places = np.unique(targets[SPAN].to_numpy(), return_inverse=True)
            self._spans = places.reshape(-1, len(SPAN)).T

    def sums(self, levels: LevelDistributions, voltages: Mapping[str, Doubles]) -> Doubles:
        """Return a numerator and a denominator for each rate or share; or else two moments."""
        sums = np.ones((2, self.rows.size))
        if self._quantity == RATE:
            sums[0] = cell_error_rate(levels.masses, self.at.r)
        elif self._quantity == RBER:
            for read, own in self.reads.items():
                confusion = confusion_of(levels, voltages[read])
                sums[0, own] = (self._errors @ confusion.ravel())[own] / self.at.m
        elif self._quantity == SHARE:
            below = np.cumsum(levels.in_bins(self._ends), axis=1)
            ends = np.vstack([below, below.mean(axis=0)])[self._ranks, self._spans]
            sums = ends[1::2] - ends[::2]
        else:
            squares = levels.masses @ levels.centres**2 - np.diff(levels.edges[:2]) ** 2 / 12
            sums = np.array([levels.means, squares])[:, self._ranks]
        return sums


def _valleys(levels: LevelDistributions, slack: float) -> Doubles:
    """Return about the `best_thresholds` for equal ranks, but quickly, and smooth in the levels."""
    misreads = (levels.lower_tails[:-1] + levels.upper_tails[1:]) / len(levels.masses) + _TINY
    places = np.sort(_lowest_places(misreads, slack))[::-1]
    return np.asarray(levels.edges[0] + places * (levels.edges[1] - levels.edges[0]))


@kernel
def _lowest_places(misreads: Doubles, slack: float) -> Doubles:
    """Return the middle of each row's places that misread at most `slack` more than its best."""
    places = np.empty(len(misreads))
    for valley, own in enumerate(misreads):
        best = own[1:-1].argmin() + 1
        left, right = math.log(own[best - 1] / own[best]), math.log(own[best + 1] / own[best])
        shift = (left - right) / max(2 * (left + right), 1e-12)  # to the lowest point of a parabola
        places[valley], limit = best + min(max(shift, -0.5), 0.5), own[best] + slack
        # In a flat or empty valley, the best edge found is the first of many equal ones.
        if max(own[best - 1], own[best + 1]) < limit or own[best] < _EMPTY * slack:
            places[valley] = best + (_reach(own[best:], limit) - _reach(own[best::-1], limit)) / 2
    return places


@kernel
def _reach(values: Doubles, limit: float) -> float:
    """Return the place at which values first pass a limit, if they grow exponentially there."""
    for at in range(values.size - 1):
        if values[at + 1] > limit:
            return at + math.log(limit / values[at]) / math.log(values[at + 1] / values[at])
    return values.size - 1


@kernel
def cell_error_rate(masses: Doubles, r: int) -> float:
    """Return the share of cells that sorting puts in a wrong rank, with `r` cells in each.

    Sorting reads a cell too low when more cells of lower ranks lie above it than cells of its own
    and higher ranks lie below it. For independent cells both counts are sums of binomials.
    """
    m, total, space = len(masses), 0.0, np.empty((3, _MOST_TERMS))
    for seen in (masses.copy(), masses[::-1, ::-1].copy()):  # In a mirror, too high is too low.
        for own in range(m - 1):
            cells, strays = np.full(m, float(r)), np.empty(seen.shape[::-1])
            cells[own] -= 1
            for rank in range(m):
                way = 1 if rank <= own else -1
                strays[:, rank] = np.cumsum(seen[rank, ::way])[::way] - seen[rank] / 2
            for at in np.flatnonzero(seen[own] > 1e-16):
                total += seen[own, at] * _exceeds(cells, strays[at], own + 1, space)
    return total / m


@kernel
def _exceeds(cells: Doubles, strays: Doubles, split: int, space: Doubles) -> float:
    """Return the chance that more cells stray from the ranks from `split` on than from the others.

    Each rank has so many `cells`, and `strays` holds the chance that one of them does.
    """
    ups = downs = variance = 0.0
    for rank in range(cells.size):
        mean = cells[rank] * strays[rank]
        ups, downs = ups + mean * (rank >= split), downs + mean * (rank < split)
        variance += mean * (1 - strays[rank])
    if ups < 1e-14 or abs(math.sqrt(ups) - math.sqrt(downs)) > _SETTLED:
        return 1.0 if ups > downs + 1 else 0.0
    fewer = min(ups, downs)
    if fewer > _MANY:
        return 0.5 * math.erfc((downs - ups + 0.5) / math.sqrt(2 * variance + 1e-9))
    terms = int(2.5 + fewer + 5 * math.sqrt(fewer) + 2 * (ups * downs) ** 0.25)
    # The rows hold the chances of the lowest counts: of downs, of ups, and of one rank's strays.
    space[:2, 0], space[:2, 1:terms] = 1, 0
    for rank in range(cells.size):
        side, share = int(rank >= split), min(strays[rank], 1 - 1e-4)
        if share < 1e-16:
            continue
        space[2, 0] = (1 - share) ** cells[rank]
        for k in range(1, terms):
            space[2, k] = space[2, k - 1] * (cells[rank] - k + 1) / k * share / (1 - share)
        for count in range(terms - 1, -1, -1):
            space[side, count] *= space[2, 0]
            for k in range(1, count + 1):
                space[side, count] += space[2, k] * space[side, count - k]
    total, more_ups = 0.0, 1.0
    for count in range(terms):
        more_ups -= space[1, count]
        total += space[0, count] * max(more_ups, 0.0)
    return total
