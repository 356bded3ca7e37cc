"""A chip's measurements: its histograms, and one table of what is fitted and its conditions."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d
from scipy.signal import find_peaks

from rankflash.channels.distributions import Doubles
from rankflash.support.inputs.errors import InputError

MAX_RANKS = 16
FAR_TAIL = 1e-5
"""The few cells of a histogram's tail that is rarer than this are often outliers."""

RATE, RBER, SHARE, MOMENTS = "cell_error_rate", "rber", "share", ["mean", "sd"]


class Condition(NamedTuple):
    """What a word of `m` ranks of `r` cells went through between its write and its read."""

    pe_cycles: int = 0
    hours: float = 0.0
    reads: int = 0
    celsius: float = 25.0
    m: int = 4
    r: int = 64


CONDITION = list(Condition._fields)
STRESSES = CONDITION[:4]
PLACES = ["wordline", "valley", "page", "rank"]
"""The part of the block that a row is about. NaN stands for the mean over all such parts."""
SPAN = ["level_low", "level_high", "first_level", "last_level"]
"""A `share` is that of the cells between the first two, among those between the last two."""
TARGET = [*CONDITION, "quantity", "read", *PLACES, *SPAN]
"""The columns that say what a row measures. Rows that agree in all of them are repeats."""

_DEFAULTS = Condition._field_defaults | dict.fromkeys([*PLACES, *SPAN], np.nan)
_DEFAULTS |= {"read": "", "experiment": "", "line": 0, "block": 0, "events": np.inf}

_HEAVIEST = 3.0
_BAKED_CELSIUS = 45

_LEAST_CELLS = 20  # a tail with fewer is not fitted
_SMALL_COUNT = 0.01  # a count below 0 is noise, up to this share of the highest
_TAILS = np.arange(6)  # where they begin, in deviations from the mean
_SMOOTHING = 1 / 400  # of a histogram's width; it hides the comb of uneven read steps
_LEAST_PROMINENCE = 0.25  # of a peak's own height
_LEAST_HEIGHT = 0.02  # of the highest peak's


class Histogram(NamedTuple):
    """Counts of cells between rising edges. `labels` holds its condition, line and any rank."""

    labels: dict[str, Any]
    edges: Doubles
    counts: Doubles

    def peaks(self) -> list[slice]:
        """Return the bins of each peak, from the highest. The histogram of one rank is one peak."""
        counts, widths = self.counts, np.diff(self.edges)
        if not np.isnan(self.labels["rank"]):
            return [slice(0, counts.size)]
        smooth = gaussian_filter1d(counts / widths, counts.size * _SMOOTHING)
        tops, found = find_peaks(smooth, height=_LEAST_HEIGHT * smooth.max(), prominence=0)
        noise = 5 * np.sqrt(counts[tops]) / widths[tops]
        tops = tops[found["prominences"] > np.maximum(_LEAST_PROMINENCE * smooth[tops], noise)]
        valleys = [low + int(smooth[low:high].argmin()) for low, high in pairwise(tops.tolist())]
        return [slice(*ends) for ends in pairwise([0, *valleys, counts.size])][::-1]

    def moments(self, peak: slice) -> tuple[float, float]:
        """Return a peak's mean and deviation, less the spread that binning adds (Sheppard)."""
        widths, weights = np.diff(self.edges)[peak], self.counts[peak]
        mean = np.average(middles := self.edges[peak] + widths / 2, weights=weights)
        variance, binning = np.average([(middles - mean) ** 2, widths**2 / 12], 1, weights)
        return float(mean), float(np.sqrt(max(variance - binning, binning / 4)))

    def tail_shares(self) -> Iterator[dict[str, Any]]:
        """Yield a row for each tail that holds enough cells, with its share of the histogram."""
        labels, edges, counts = self
        for peak in reversed(self.peaks()):
            mean, deviation = self.moments(peak)
            tails = {(peak.start, np.abs(edges - mean + z * deviation).argmin()) for z in _TAILS}
            tails |= {(np.abs(edges - mean - z * deviation).argmin(), peak.stop) for z in _TAILS}
            for low, high in sorted(tails):
                if _LEAST_CELLS <= (count := counts[low:high].sum()) < counts.sum():
                    row = labels | dict(zip(SPAN, edges[np.array([low, high, 0, -1])], strict=True))
                    yield row | {"quantity": SHARE, "value": count / counts.sum(), "events": count}


def histogram_of(rows: pd.DataFrame) -> Histogram | None:
    """Return the histogram of rows with a `level` and a `count`, unless they show no shape.

    An end bin that holds many cells is dropped, since it may also hold all those beyond the reach
    of the read.
    """
    if rows["count"].min() < -max(_SMALL_COUNT * rows["count"].max(), _LEAST_CELLS):
        line = rows["count"].idxmin()
        raise InputError(f"line {line}: count is far below 0. Give the cells in each bin.")
    counts = rows["count"].clip(lower=0).groupby(rows["level"]).sum()
    if counts.size < 3:
        return None
    widths = rows.groupby("level")["width"].first().to_numpy()
    edges, values = _bins(counts.index.to_numpy(), counts.to_numpy(), widths)
    first, stop = int(values[0] >= _LEAST_CELLS), values.size - int(values[-1] >= _LEAST_CELLS)
    if np.count_nonzero(values[first:stop]) < 3 or values[first:stop].sum() < 4 * _LEAST_CELLS:
        return None
    return Histogram(dict(rows.iloc[0]), edges[first : stop + 1], values[first:stop])


def _bins(middles: Doubles, counts: Doubles, widths: Doubles) -> tuple[Doubles, Doubles]:
    """Return the edges and counts of these bins, with an empty one in each gap."""
    steps = np.diff(middles)
    if np.isnan(widths).any():
        multiples = steps / steps.min()
        # Bins are left out of an even grid only where it is nearly empty.
        skips = (multiples > 1.5) & (np.minimum(counts[1:], counts[:-1]) >= _LEAST_CELLS)
        if skips.any() or not np.allclose(multiples, multiples.round(), atol=0.05):
            inner = middles[1:] - steps / 2
            return np.r_[middles[0] - steps[0] / 2, inner, middles[-1] + steps[-1] / 2], counts
        widths = np.full(middles.size, steps.sum() / multiples.round().sum())
    lows, highs = middles - widths / 2, middles + widths / 2
    gaps = ((lows[1:] - highs[:-1]) / np.minimum(widths[1:], widths[:-1])).round()
    if gaps.min() < 0:
        problem = f"the bin at {middles[gaps.argmin()]:g} overlaps the next."
        raise InputError(f"{problem} Give its middle as level, and its width in the same unit.")
    after = np.flatnonzero(gaps) + 1
    edges = np.insert(np.r_[lows, highs[-1]], after, highs[after - 1])
    return edges, np.insert(counts, after, 0)


@dataclass(frozen=True, eq=False)
class Measurements:
    """Means and deviations of levels, or the tails of histograms, or error rates."""

    rows: pd.DataFrame
    """The `TARGET` columns, the `value`, and the independent `events` that it was counted from."""
    notes: tuple[str, ...] = ()
    """What was ignored or assumed in reading the file."""
    level_unit: str = ""
    histograms: tuple[Histogram, ...] = ()

    @property
    def quantity(self) -> str:
        return str(self.rows["quantity"].iloc[0])

    @property
    def m(self) -> int:
        return int(self.rows["m"].min())

    @property
    def are_rates(self) -> bool:
        return self.quantity in (RATE, RBER)

    @cached_property
    def targets(self) -> pd.DataFrame:
        """One row for each set of repeats, with their mean: geometric, except for mean levels."""
        is_mean, values = self.rows["quantity"] == "mean", self.rows["value"]
        rows = self.rows.assign(log=np.log(values.mask(is_mean, 1)))
        repeats = rows.groupby(target_numbers(rows))
        merged = repeats[TARGET].first().assign(events=repeats["events"].sum())
        means = repeats["value"].mean()
        return merged.assign(
            value=means.where(merged["quantity"] == "mean", np.exp(repeats["log"].mean()))
        )

    def without_histograms(self) -> "Measurements":
        """Return each rank's mean and deviation in place of any histograms' tails.

        Only histograms with the most peaks count. Those are taken to be the highest ranks, as it
        is the erased level that reads cannot reach.
        """
        most = max((len(each.peaks()) for each in self.histograms), default=0)
        rows = [
            each.labels | {"rank": np.fmax(each.labels["rank"], k), "quantity": name, "value": x}
            for each in self.histograms
            if len(peaks := each.peaks()) == most
            for k, peak in enumerate(peaks)
            for name, x in zip(MOMENTS, each.moments(peak), strict=True)
        ]
        return Measurements(with_defaults(pd.DataFrame(rows))) if rows else self

    def sparse_conditions(self) -> list[str]:
        """Return a warning for each stress that is applied at too few values to fix its law."""
        rows = self.targets
        ages = rows.groupby(["hours", rows["celsius"] * (rows["hours"] > 0)]).ngroups
        counts = dict(rows[["pe_cycles", "reads"]].nunique()) | {"hours": ages}
        return [
            f"{name} has only {('one value', 'two values')[counts[name] - 1]}, too few to fix its "
            f"law: how the chip changes with {word} is largely assumed. Measure at three or more."
            for name, word in (("pe_cycles", "wear"), ("hours", "age"), ("reads", "reads"))
            if counts[name] < 3 and rows[name].any()
        ]

    def thinned(self, count: int) -> "Measurements":
        """Return the rows of `count` conditions, each as far from the others as can be."""
        # Places in each column's order, so that even and geometric sweeps are treated alike.
        order = self.rows[CONDITION].rank(method="dense") - 1
        places = (order / order.max().clip(lower=1)).sort_values(CONDITION)
        distances = pd.Series(np.inf, places.index)
        for _ in range(count):
            farthest = places.to_numpy()[distances.argmax()]
            distances = distances.clip(upper=(places - farthest).abs().sum(axis=1))
        return replace(self, rows=self.rows[distances.sort_index() == 0])


def with_defaults(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the rows with every column that `Measurements` needs."""
    missing = {name: value for name, value in _DEFAULTS.items() if name not in rows}
    return rows.assign(**missing).astype(Condition.__annotations__).reset_index(drop=True)


def target_numbers(rows: pd.DataFrame) -> NDArray[np.integer]:
    """Return a number for each row, which its repeats share: its row in `Measurements.targets`."""
    return rows.groupby(TARGET, dropna=False).ngroup().to_numpy()


def importance(targets: pd.DataFrame) -> Doubles:
    """Return the weight of each rate or share. A sum over valleys or wordlines counts more.

    A bake stands for real time only roughly, and so does a histogram's far tail for the law of its
    level. The tails before that are where errors come from.
    """
    values, m, quantity = targets["value"], targets["m"], targets["quantity"].iloc[0]
    if quantity == SHARE:
        return np.select([values < FAR_TAIL, values < 100 * FAR_TAIL], [0.4, 2], 1)
    valleys = ((m - 1) / np.log2(m)).where(targets["page"].notna(), m - 1)
    cases: Any = [np.full(len(m), quantity != RBER), targets["celsius"] > _BAKED_CELSIUS]
    cases += [targets["wordline"].notna(), targets["valley"].notna()]
    return np.select(cases, [1, 0.5, _HEAVIEST, 1], np.sqrt(valleys)).clip(max=_HEAVIEST)


def by_condition(rows: pd.DataFrame) -> Iterator[tuple[Condition, pd.DataFrame]]:
    """Yield each condition with its rows, by rising wear."""
    for _, own in rows.groupby(CONDITION):
        yield Condition(*next(own[CONDITION].itertuples(index=False))), own
