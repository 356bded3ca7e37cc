"""Where a curve's samples show it to meet the target. `compare` and `solve` both ask here.

The interval is where the curve's 95% band holds the target, and nothing is extrapolated. See
docs/methods/crossings.md.
"""

import math
import statistics
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, pairwise
from typing import Any, NamedTuple

import numpy as np

from rankflash.simulator.results.target import KeyScale, Sample

_LEAST_CURVATURE = 0.04
"""The least curvature allowed for, over the square of the rise. Samples may line up by chance."""
_OTHER_WAY = 0.25
"""The share of the room for curvature that is also left on the side that no neighbour suggests."""
_SHARES = np.linspace(0, 1, 257)

_LEAST_CHANGE = math.log(1.1)
"""A computed curve may waver by less than this and still count as monotonic."""
_NARROW = 0.1
"""An interval of this relative width may give its middle as the value, where no line gives one."""


class Kink(NamedTuple):
    """The change of slope at one end of a segment, towards the next sample on that side."""

    size: float
    """How much the slope falls there, over the segment's width. Negative if it grows."""
    distance: float
    """To that sample, in the segment's widths."""


@dataclass(frozen=True)
class Segment:
    """A stretch of a rising curve. A `share` is a place in it, from 0 at `a` to 1 at `b`.

    The band is a straight line, give or take the errors of both samples and room for curvature.
    Where no line can be drawn, it rests only on the curve's not falling. An `end` of the band is 0
    for the lower and 1 for the upper.
    """

    a: Sample
    b: Sample
    before: Kink | None = None
    after: Kink | None = None
    is_first: bool = False

    @classmethod
    def of(cls, rising: Sequence[Sample], index: int, axis: KeyScale) -> "Segment":
        """Return the segment that starts at `index`, of samples in the order in which they rise."""
        a, b = rising[index : index + 2]
        width = abs(axis.position(b.x) - axis.position(a.x))
        # Just above zero wear or age, a curve can bend in a way that no later sample shows.
        if not math.isfinite(sum([width, a.log_ratio, b.log_ratio, *a.bounds, *b.bounds])):
            return cls(a, b)

        def kink(near: Sample, far: Sample, beyond: Sequence[Sample]) -> Kink | None:
            for other in beyond:
                distance = abs(axis.position(other.x) - axis.position(near.x)) / width
                # A sample that is much nearer would show only its own noise.
                if other.is_measured and 0.5 <= distance < math.inf:
                    size = near.log_ratio - far.log_ratio
                    size += (near.log_ratio - other.log_ratio) / distance
                    parts = {far: 1, near: 1 + 1 / distance, other: 1 / distance}
                    noise = math.hypot(*(w * s.precision for s, w in parts.items() if s.is_random))
                    # One standard error is taken off, since the band has the noise already.
                    return Kink(math.copysign(max(abs(size) - noise / 2, 0), size), distance)
            return None

        before, after = kink(a, b, rising[:index][::-1]), kink(b, a, rising[index + 2 :])
        return cls(a, b, before, after, is_first=not index)

    @property
    def has_line(self) -> bool:
        return bool(self.before or self.after)

    def errors(self, share: Any, end: int) -> tuple[Any, Any, Any]:
        """Return what `a`, `b` and the curvature add to one end of the band."""
        from_a, from_b = (abs(each.bounds[end] - each.log_ratio) for each in (self.a, self.b))
        return (1 - share) * from_a, share * from_b, self._room_for_curvature(share, end)

    def half_width(self, share: Any, end: int) -> Any:
        """Return the distance from the line to one end of the band."""
        if not self.has_line:
            return math.inf
        from_a, from_b, from_curvature = self.errors(share, end)
        if self.a.is_random or self.b.is_random:
            bias = np.maximum(self.bow(share) * (1 if end else -1), 0)
            return np.sqrt(from_a**2 + from_b**2 + (from_curvature - bias) ** 2) + bias
        return from_a + from_b + from_curvature

    def _room_for_curvature(self, share: Any, end: int) -> Any:
        """Return how far the true curve may lie from the line, judging by the kinks."""
        rise, arch = max(self.b.log_ratio - self.a.log_ratio, 0), share * (1 - share)
        kinks = [(k.size, w) for k, w in ((self.before, share), (self.after, 1 - share)) if k]
        # A parabola would leave the line by half of `size * arch`. The more the slope changes, the
        # sharper the bend may be. Between random samples, the noise covers for some of it.
        safety = 1 if self.a.is_random else 1.5
        gaps = [
            safety * size * np.minimum(w, (1.5 + 4 * abs(size) / max(rise, abs(size), 1e-9)) * arch)
            for size, w in kinks
        ]
        sign = 1 if end else -1
        rooms = [np.maximum(sign * gap, -_OTHER_WAY * sign * gap) for gap in gaps]
        rooms.append(_LEAST_CURVATURE * rise**2 * arch)
        # With nothing seen beyond, a curve that is not straight may level off: under a ceiling, or
        # on a floor.
        if not self.after if end else self.is_first:
            rooms.append(2 * min(rise, 2 * max(abs(size) for size, _ in kinks)) * arch)
        return np.minimum(np.max(rooms, axis=0), rise * (1 - share if end else share))

    def line(self, share: Any) -> Any:
        return (1 - share) * self.a.log_ratio + share * self.b.log_ratio

    def bow(self, share: Any) -> Any:
        """Return how far the curve most likely lies over the line: by the flatter of the parabolas
        through a neighbour, or not at all if they bend in opposite ways."""
        bows = [kink.size / (1 + kink.distance) for kink in (self.before, self.after) if kink]
        return share * (1 - share) * (sorted([0, bows[0], bows[-1]])[1] if bows else 0)


def _first_zero(shares: np.ndarray, log_ratios: np.ndarray) -> float:
    log_ratios[-1] = max(log_ratios[-1], 0)  # against rounding
    k = max(1, int(np.argmax(log_ratios >= 0)))
    return float(np.interp(0, log_ratios[k - 1 : k + 1], shares[k - 1 : k + 1]))


class Edge(NamedTuple):
    """One end of the interval: where an end of the band reaches the target."""

    segment: Segment
    share: float
    end: int
    """1 for the band's upper end, which bounds the side under the target; 0 for its lower end."""

    @property
    def half_width(self) -> float:
        return float(self.segment.half_width(self.share, self.end))


@dataclass(frozen=True)
class Crossing:
    """The columns `outcome`, `value`, `value_low` and `value_high`, and what they rest on."""

    outcome: str
    direction: int
    """1 if the curve is taken to rise with the key, -1 if to fall, and 0 if nothing tells."""
    deciding: tuple[Sample, ...]
    value: float | None = None
    low: float | None = None
    high: float | None = None
    """An end that is None is unbounded."""
    edges: tuple[Edge, ...] = ()
    turn: float | None = None
    """A value of the key near which the curve clearly goes the other way, if there is one."""

    @property
    def place(self) -> float:
        """The value or, without one, a bound of it, or else a point that decides the outcome."""
        known = (self.value, self.low, self.high, self.deciding[0].x)
        return next(x for x in known if x is not None)

    def nearest(self, xs: Iterable[float]) -> float:
        return min(xs, key=lambda x: abs(x - self.place))


def crossing(samples: Iterable[Sample], axis: KeyScale) -> Crossing:
    """Return the values of the key that the band does not rule out, as an interval.

    Of several crossings, it takes the first in the direction of the axis's trend.
    """
    ordered = sorted(samples, key=lambda sample: sample.x)
    found = all_crossings(ordered, axis)[:: axis.trend or 1]
    if axis.first_crossing_only:
        last = next((k for k, each in enumerate(ordered) if each.sign > 0), len(ordered) - 1)
        best = _within(ordered, 1, last, axis)
    elif found:
        best = next((each for each in found if each.direction == axis.trend), found[0])
    elif direction := axis.trend or _direction(ordered):
        signs = [sample.sign for sample in ordered[::direction]]
        best = _within(ordered, direction, signs.index(1) if 1 in signs else len(signs) - 1, axis)
    else:
        best = Crossing("not established", 0, tuple(ordered))
    return replace(best, turn=_turn(ordered, best.direction))


def all_crossings(samples: Iterable[Sample], axis: KeyScale) -> list[Crossing]:
    """Return a crossing for each change of sign among the samples that are clear of the target."""
    ordered = sorted(samples, key=lambda sample: sample.x)
    clear = [(k, sample.sign) for k, sample in enumerate(ordered) if sample.sign]
    return [
        _within(ordered, after, j if after > 0 else len(ordered) - 1 - i, axis)
        for (i, before), (j, after) in pairwise(clear)
        if before != after
    ]


def _within(ordered: list[Sample], direction: int, last: int, axis: KeyScale) -> Crossing:
    """Return the crossing between sample `last` and the one before it that is clearly under.

    `last` counts in the direction in which the curve rises.
    """
    rising = ordered[::direction]
    first = max((k for k in range(last + 1) if rising[k].sign < 0), default=0)
    is_under = all(sample.bounds[1] < 0 for sample in rising[first : last + 1])
    if is_under or all(sample.bounds[0] > 0 for sample in rising[first : last + 1]):
        end = rising[-1 if is_under else 0]
        if is_under == (direction > 0):
            return Crossing("above range", direction, (end,), low=end.x)
        return Crossing("below range", direction, (end,), high=end.x)

    segments = [Segment.of(rising, k, axis) for k in range(first, last)]
    under, over = _edge(segments, 1), _edge(segments[::-1], 0)
    start, stop = (
        axis.between(edge.segment.a.x, edge.segment.b.x, edge.share) if edge else None
        for edge in (under, over)
    )
    value = None if start is None or stop is None else _estimate(segments, start, stop, axis)
    if axis.is_whole:
        value, start, stop = _last_whole_values(value, start, stop, direction)
    first = rising.index(under.segment.a) if under else first
    last = rising.index(over.segment.b) if over else last
    outcome = "found" if under and over else "not established"
    low, high = (start, stop)[::direction]
    edges = tuple(edge for edge in (under, over) if edge)
    return Crossing(outcome, direction, tuple(rising[first : last + 1]), value, low, high, edges)


def _edge(segments: list[Segment], end: int) -> Edge | None:
    """Return where the band first holds the target, or None if it does so from the start."""
    sign, shares = (1, _SHARES) if end else (-1, _SHARES[::-1])
    for segment in segments:
        outer, inner = (sign * each.bounds[end] for each in (segment.a, segment.b)[::sign])
        if outer >= 0:
            break
        if inner >= 0 and not segment.has_line:
            return Edge(segment, float(shares[0]), end)
        if inner >= 0:
            band = sign * segment.line(shares) + segment.half_width(shares, end)
            return Edge(segment, _first_zero(shares, band), end)
    return None


def _estimate(segments: list[Segment], start: float, stop: float, axis: KeyScale) -> float | None:
    """Return where the curve most likely meets the target, between the interval's ends."""
    zeros = [
        axis.between(s.a.x, s.b.x, _first_zero(_SHARES, s.line(_SHARES) + s.bow(_SHARES)))
        for s in segments
        if -math.inf < s.a.log_ratio < 0 <= s.b.log_ratio < math.inf
    ]
    if not zeros and not math.isclose(start, stop, rel_tol=_NARROW):
        return None
    return statistics.median([start, statistics.median(zeros or [start, stop]), stop])


def _last_whole_values(
    value: float | None, start: float | None, stop: float | None, direction: int
) -> list[float | None]:
    """Turn a crossing and its edges into the last whole value at or under the target."""
    # These count in the direction in which the curve rises. The target is missed at `stop` itself.
    least = None if start is None else math.floor(direction * start)
    most = None if stop is None else math.ceil(direction * stop) - 1
    likeliest = None if value is None else math.floor(direction * value)
    if least is not None and most is not None:
        most = max(least, most)
        likeliest = most if least == most else likeliest and min(likeliest, most)
    return [None if count is None else direction * count for count in (likeliest, least, most)]


def _direction(ordered: list[Sample]) -> int:
    """Return the way that the ends of a curve show it to go, unless it turns between them."""
    first, last = ordered[0], ordered[-1]
    shown = _change(first, last) or (last.sign > first.sign) - (last.sign < first.sign)
    return shown if shown and _turn(ordered, shown) is None else 0


def _change(a: Sample, b: Sample) -> int:
    """Return 1 if `b` is clearly higher than `a`, -1 if clearly lower, and else 0."""
    if a.sign * b.sign < 0:
        return b.sign
    (a_low, a_high), (b_low, b_high) = a.wide_bounds, b.wide_bounds
    return int(b_low > a_high + _LEAST_CHANGE) - int(a_low > b_high + _LEAST_CHANGE)


def _turn(ordered: list[Sample], direction: int) -> float | None:
    """Return the start of the shortest clear change against the direction, or against the first."""
    changes = [(change, a, b) for a, b in combinations(ordered, 2) if (change := _change(a, b))]
    against = [(b.x - a.x, a.x) for way, a, b in changes if way != (direction or changes[0][0])]
    return min(against)[1] if against else None
