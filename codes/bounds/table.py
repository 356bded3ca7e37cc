"""Every bound by name, and the best of them."""

import math
from collections import ChainMap
from collections.abc import Iterable, Iterator, Mapping
from decimal import Decimal
from typing import NamedTuple

from rankflash.codes.bounds.asymptotics import APPROXIMATE
from rankflash.codes.bounds.constructions import LOWER, built_codes, proven_distance
from rankflash.codes.bounds.formulas import UPPER, largest_distance
from rankflash.codes.code import Code
from rankflash.codes.parameters import regular
from rankflash.support.inputs.errors import InputError, match_name
from rankflash.support.inputs.keys import CellCount, Key, PositiveCount

FORMULAS = {
    (metric, side): by_metric.get(metric, {})
    for metric in UPPER
    for side, by_metric in {"lower": LOWER, "upper": UPPER, "approximate": APPROXIMATE}.items()
}
METRICS = ("ulam", "hamming", "kendall")

_MOST_DISTANCES = 4096


class Bound(NamedTuple):
    """One bound on the most words at distance `d`. Only an approximate one is not an int."""

    metric: str
    side: str
    bound: str
    d: int
    value: int | Decimal

    def bits_per_cell(self, n: int) -> float:
        """Return what a code of this size stores in each of its `n` cells."""
        value = self.value
        return (math.log2(value) if isinstance(value, int) else float(value.ln()) / math.log(2)) / n


class RatePoint(NamedTuple):
    """The bits a cell of a "bound", of a family's "code" or of a user's "own", at distance `d`."""

    kind: str
    name: str
    d: int
    bits_per_cell: float


def check_sizes(n: int, r: int, d: int, metric: str) -> tuple[int, int, int, str]:
    """Return n, r and d as ints and the metric's own name, or raise if they describe no code."""
    metric = match_name(metric, METRICS, "metric")
    n, r = Key("n", CellCount).check(n), Key("r", CellCount).check(r)
    regular(n, r)
    if (d := Key("d", PositiveCount).check(d)) > (last := _last_distance(n, r, metric)):
        raise InputError(f"d = {d} exceeds every distance between words. Use d from 1 to {last}.")
    return n, r, d, metric


def _last_distance(n: int, r: int, metric: str) -> int:
    return max(1, largest_distance(n, r, metric)) if metric == "kendall" else n


def all_bounds(n: int, r: int, d: int | None = None, metric: str | None = None) -> Iterator[Bound]:
    """Return every bound that applies at distance `d`, or at each distance.

    Args:
        n: The cells in a word.
        r: The cells in each rank; it divides `n`.
        d: The least distance between two words. It is required if there are over 4,096.
        metric: "ulam", "hamming" or "kendall", for the bounds that hold in it, whichever metric
            they come from. By default, those of the Ulam and Hamming metrics.

    >>> [row.value for row in all_bounds(9, 3, 7) if row.bound == "luo"]
    [7]
    """
    n, r, first, wanted = check_sizes(n, r, 1 if d is None else d, metric or "ulam")
    last = _last_distance(n, r, wanted) if d is None else first
    if last - first >= _MOST_DISTANCES:
        raise InputError(f"n = {n} takes minutes at every distance. Choose one with --d.")
    return (
        Bound(owner, side, name, distance, value)
        for distance in range(first, last + 1)
        for (owner, side), group in FORMULAS.items()
        if (_holds(owner, side, wanted) if metric else owner != "kendall")
        and distance <= _last_distance(n, r, owner)
        for name, formula in group.items()
        if (value := formula(n, r, distance)) is not None
    )


def _holds(owner: str, side: str, metric: str) -> bool:
    """Return whether one side of the `owner` metric's bounds holds in `metric`."""
    # The Ulam distance of two words is never over their Hamming or Kendall distance.
    is_ulam_lower = (owner, side) == ("ulam", "lower")
    return owner == metric or is_ulam_lower or (owner, side, metric) == ("hamming", "upper", "ulam")


def bound(name: str, n: int, r: int, d: int, metric: str = "hamming") -> int | Decimal | None:
    """Return one bound, or None where it does not apply.

    Args:
        name: A name from the `bound` column of `rankflash bounds`.
        n: The cells in a word.
        r: The cells in each rank; it divides `n`.
        d: The least distance between two words.
        metric: "hamming", "ulam" or "kendall".

    >>> bound("egf", 9, 3, 3)
    1050
    """
    n, r, d, metric = check_sizes(n, r, d, metric)
    named = ChainMap(*(group for (owner, _), group in FORMULAS.items() if owner == metric))
    return named[match_name(name, named, f"{metric} bound")](n, r, d)


def best_bounds(n: int, r: int, d: int, metric: str = "ulam") -> tuple[int, int]:
    """Return the highest lower bound and the lowest upper bound on the largest code.

    Args:
        n: The cells in a word.
        r: The cells in each rank; it divides `n`.
        d: The least distance between two words.
        metric: "ulam", "hamming" or "kendall".

    >>> best_bounds(5, 1, 2)
    (24, 24)
    """
    n, r, d, metric = check_sizes(n, r, d, metric)
    low, high = best_of(all_bounds(n, r, d, metric), metric)
    return int(low.value), int(high.value)


def best_of(rows: Iterable[Bound], metric: str) -> tuple[Bound, Bound]:
    """Return the best lower and upper bound among those of one distance."""
    valid = [row for row in rows if _holds(row.metric, row.side, metric)]
    lows, highs = ([row for row in valid if row.side == side] for side in ("lower", "upper"))
    return max(lows, key=lambda row: row.value), min(highs, key=lambda row: row.value)


def rate_against_distance(
    n: int, r: int, d: int | None = None, metric: str = "ulam", codes: Mapping[str, Code] = {}
) -> list[RatePoint]:
    """Return the bits a cell at each distance: of the best bounds, each family, and your codes.

    A code stands at the distance that it proves in `metric`. `pandas.DataFrame` takes the result.

    Args:
        n: The cells in a word.
        r: The cells in each rank; it divides `n`.
        d: The largest distance; by default 32, or the largest between two words.
        metric: "ulam", "hamming" or "kendall".
        codes: Your own codes of these `n` and `r`, by name.

    >>> [round(p.bits_per_cell, 3) for p in rate_against_distance(9, 3) if p.name == "steiner"]
    [0.509]
    """
    n, r, _, metric = check_sizes(n, r, 1 if d is None else d, metric)
    last = d or min(32, max(1, largest_distance(n, r, metric)))
    if last > _MOST_DISTANCES:
        raise InputError(f"d = {last} takes minutes. Use d = {_MOST_DISTANCES} or less.")
    points, own = [], []
    for name, code in codes.items():
        if (code.n, code.r) != (n, r):
            raise InputError(
                f"{name} has n = {code.n} and r = {code.r or 'no one value'}, so the bounds for "
                f"n = {n} and r = {r} do not hold for it. Leave it out, or change n and r."
            )
        own.append(RatePoint("own", name, proven_distance(code, metric), code.bits_per_cell))
    rates: dict[tuple[str, int], float] = {}
    for distance in range(1, last + 1):
        for row in reversed(best_of(all_bounds(n, r, distance, metric), metric)):
            points.append(RatePoint("bound", f"best {row.side} bound", row.d, row.bits_per_cell(n)))
        for code in built_codes(n, r, distance, metric):
            key = code.registered_as, min(proven_distance(code, metric), last)
            rates[key] = max(rates.get(key, 0), code.bits_per_cell)
    protecting = {family for family, distance in rates if distance > 1}
    built = (RatePoint("code", *key, rate) for key, rate in sorted(rates.items()))
    return [*points, *(point for point in built if point.name in protecting), *own]
