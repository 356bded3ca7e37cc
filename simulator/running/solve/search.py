"""Which points of one curve to run next, and how far. The choice follows from the counts alone."""

import math
from collections.abc import Callable, Iterable, Sequence
from itertools import combinations
from typing import NamedTuple

from scipy.special import ndtri_exp

from rankflash.simulator.results.crossing import Crossing, Edge, crossing
from rankflash.simulator.results.series import spread
from rankflash.simulator.results.target import KeyScale, Sample

MAX_POINTS = 30
MAX_POINTS_OUT_OF_REACH = 9
"""Where the target is out of reach, a few points still bound the answer from one side."""
MAX_LISTED = 8
"""Of the values that the config lists inside the range, so many may be run first."""
MAX_POINTS_IN_VALLEY = 7

# These three are shares of the goal.
_FIRST_PRECISION = 1.3
"""What is first asked of a point. Two share the work, so neither needs the whole precision."""
_FINEST_PRECISION = 0.7
_NARROW_ENOUGH = 1.15
"""A band whose two ends are this narrow on average needs no more words."""

_ROUGHEST_GOAL = 1.2

_LONGEST_DESCENT, _SHORTEST_DESCENT = 0.6, 0.03
"""The steps of a descent, in the logarithm of the key."""
_DESCENT_FLANK = 2.5
"""It aims this many goals beside the target, where a point is soon clear of it."""

_TOO_DEEP = -0.9
"""Under this log ratio, a new sample nearer the target is cheaper than more words."""

_NEAR = 4
"""Under this log ratio, a curve of any usual slope soon meets the target."""

_WIDEST_RATIO = 200
"""Halving looks no further down than this: high values are likelier, and fail in fewer words."""
_FINEST_STEP = 1e-6
_ROUNDING = 0.02
"""The share of the way between its neighbours by which a new value may move, to be round."""
_FLANKS = (-1.1, 1.3)
"""Where two random samples are placed around the target, in units of their precision. Each then
just excludes it, and the line between them is as precise as both together."""
_OVERSHOOT = 0.03
"""A secant from a computed sample aims past the target by this share, so as to enclose it."""


class Step(NamedTuple):
    """Run the point at `x` until its column has this `precision`."""

    x: float
    precision: float
    may_stop_early: bool
    """Whether it also ends once it is clearly on one side of the target."""


class CrossingSearch:
    """Closes in on where a curve meets the target, until the band there is within `goal`.

    Args:
        listed: The values that the config lists, rising. Their ends are the range.
        goal: The half-width that the band should have at the ends of the interval.
        bler_at_target: The share of words that are lost there, or 0 if that does not follow.
        key_goal: On a steep curve, `goal` is loosened to what fixes the key to this share.
        descends: Whether points cost the more the lower their rate. The search then comes down from
            the end with most errors. Past the target, it runs only the `listed` values.
    """

    def __init__(
        self,
        axis: KeyScale,
        listed: Sequence[float],
        goal: float,
        bler_at_target: float = 0,
        key_goal: float = 0,
        descends: bool = False,
    ) -> None:
        self._least_goal, self._key_goal = goal, key_goal
        self.axis, self.goal, self._straight = axis, goal, _probit_scale(bler_at_target)
        self.samples: dict[float, Sample] = {}
        self._exhausted: set[float] = set()
        easy, *inner, hard = listed[:: axis.trend or 1]
        self._ends, self._listed = (easy, hard), [easy, *spread(inner, MAX_LISTED)]
        self._descends = descends and axis.is_log and bool(axis.trend)
        self._survey = [] if self._descends else _survey(axis, *self._ends, self._listed)

    def add(self, step: Step, sample: Sample, hit_limit: bool) -> None:
        """Take the result of a step. With `hit_limit`, the point can go no further."""
        is_finest = step.precision <= _FINEST_PRECISION * self.goal
        if hit_limit or is_finest or sample == self.samples.get(step.x):
            self._exhausted.add(step.x)
        self.samples[step.x] = sample
        self.goal = max(self._least_goal, min(self._key_goal * self._slope(), _ROUGHEST_GOAL))

    @property
    def crossing(self) -> Crossing:
        return crossing(self.samples.values(), self.axis)

    def next_steps(self) -> list[Step]:
        """Return the steps of the next round; none once there is nothing more to gain."""
        unseen = self._descent() if self._descends else self._unsurveyed() or self._in_valley()
        if unseen := unseen or self._listed_before_failing():
            return list(map(self._first_step, unseen))
        found = self.crossing
        if self._descends and not found.edges:
            # The end of the range is the answer, which must not rest on a few repeats.
            early = (s for s in found.deciding if s.stopped_early and s.is_measured)
            return [Step(s.x, _ROUGHEST_GOAL, False) for s in early if not _is_firm(s)]
        if self._fixes_key(found):
            return []
        is_blind = any(not s.is_measured and s.high >= 0 > s.log_ratio for s in found.deciding)
        is_out_of_reach = is_blind and found.outcome != "found"
        may_split = len(self.samples) < (MAX_POINTS_OUT_OF_REACH if is_out_of_reach else MAX_POINTS)
        is_narrow = _mean_half_width(found) <= _NARROW_ENOUGH * self.goal
        # One step at a time, since what it finds may spare the other end its own.
        edges = sorted(found.edges, key=lambda edge: -edge.half_width)
        return [step for e in edges if (step := self._step_for(e, may_split, is_narrow))][:1]

    def is_precise(self, found: Crossing) -> bool:
        """Whether the goal is met, or a whole key's value is certain."""
        is_certain = found.low == found.high or self._fixes_key(found)
        return is_certain or _mean_half_width(found) <= 1.5 * self.goal

    def _fixes_key(self, found: Crossing) -> bool:
        """Whether the interval is within `key_goal`, and rests on no very rough sample."""
        if found.value is None or found.low is None or found.high is None:
            return False
        is_narrow = found.high - found.low <= 2 * self._key_goal * found.value * self._descends
        return found.low == found.high or (is_narrow and all(map(_is_firm, found.deciding)))

    def _descent(self) -> list[float]:
        """Return the next value on the way down, by a secant; none once the target is passed."""
        easy, hard = self._ends
        rising = [self.samples[x] for x in sorted(self.samples)][:: self.axis.trend]
        if not rising:
            return [hard]
        last = rising[0]
        if last.sign < 0 or last.x == easy:
            return []
        step = _LONGEST_DESCENT * min(2, (1 + len(rising)) / 2)  # while every word fails
        if last.is_measured:
            # First near the target, and then past it. With no slope to go by, a short step.
            aim = _DESCENT_FLANK * self.goal * (1 if last.log_ratio > 3 * _DESCENT_FLANK else -1)
            before = next((s for s in rising if last.log_ratio + 1 < s.log_ratio < math.inf), None)
            step = _LONGEST_DESCENT / (2 if before is None else 1)
            if before:
                here, there, wanted = map(self._straight, (last.log_ratio, before.log_ratio, aim))
                secant = (here - wanted) / (there - here) * abs(math.log(before.x / last.x))
                step = min(max(secant, _SHORTEST_DESCENT), step)
        x = last.x * math.exp(-self.axis.trend * step)
        is_inside = min(easy, last.x) < x < max(easy, last.x) and len(rising) < MAX_POINTS / 2
        rounded = _rounded(self.axis, easy, last.x, x) if is_inside else None
        return [easy if rounded is None else rounded]

    def _slope(self) -> float:
        """Return the slope, on log axes, between the nearest samples clear of the target."""
        clear = [each for each in self.samples.values() if each.is_measured and each.x > 0]
        under, over = ([each for each in clear if each.sign == sign] for sign in (-1, 1))
        over.sort(key=lambda each: each.log_ratio)
        nearest = sorted(under, key=lambda each: each.log_ratio)[-1:] + over
        if len(nearest) < 2 or not self.axis.is_log:
            return 0.0
        a, b = nearest[:2]
        return (b.log_ratio - a.log_ratio) / abs(math.log(b.x / a.x))

    def _unsurveyed(self) -> list[float]:
        """Return the next values of the survey. With a trend, it ends at the first crossing."""
        unseen = [x for x in self._survey if x not in self.samples]
        if not (trend := self.axis.trend):
            return unseen
        signs = [self.samples[x].sign for x in sorted(self.samples)][::trend]
        is_enclosed = any(easier < harder == 1 for easier, harder in combinations(signs, 2))
        return [] if is_enclosed else unseen[: 1 if self.samples else 2]

    def _listed_before_failing(self) -> list[float]:
        """Return the listed values, not yet run, that come before the first sample over the target.

        A curve may miss the target there too: by a floor, or by reads that suit only worn cells.
        """
        trend = self.axis.trend
        first = min((trend * s.x for s in self.samples.values() if s.sign > 0), default=math.inf)
        return [x for x in self._listed if x not in self.samples and trend * x < first]

    def _in_valley(self) -> list[float]:
        """If all samples lie on one side, follow a dip towards the target to its bottom."""
        ordered = [self.samples[x] for x in sorted(self.samples)]
        signs = {sample.sign for sample in ordered}
        if signs not in ({1}, {-1}) or len(ordered) >= len(self._survey) + MAX_POINTS_IN_VALLEY:
            return []
        k, nearest = min(enumerate(ordered), key=lambda each: abs(each[1].log_ratio))
        # A curve that only rises or falls comes nearest at an end: with a trend, at a certain one.
        expected = [0, len(ordered) - 1][:: nearest.sign * self.axis.trend or 1]
        is_dip = k not in expected[: 1 if self.axis.trend else 2]
        around = [ordered[j] for j in (k - 1, k + 1) if is_dip and 0 <= j < len(ordered)]
        if not any(each.low > nearest.high or each.high < nearest.low for each in around):
            return []
        wider = max(around, key=lambda each: _length(self.axis, each.x, nearest.x))
        return [] if (x := _halfway(self.axis, wider.x, nearest.x)) is None else [x]

    def _first_step(self, x: float) -> Step:
        return Step(x, _FIRST_PRECISION * self.goal, may_stop_early=True)

    def _step_for(self, edge: Edge, may_split: bool, is_narrow: bool) -> Step | None:
        """Return the step that narrows one end of the interval most: a new point, or more words."""
        segment, total = edge.segment, edge.half_width
        flank = _DESCENT_FLANK if self._descends else _FIRST_PRECISION
        samples, precision = self.samples.values(), flank * self.goal
        x = _secant_step(self.axis, segment.a, segment.b, samples, self._straight, precision)
        # Points that hit a limit stay undecided, and would be split down to a single cycle.
        is_short = abs(segment.b.x - segment.a.x) < self._key_goal / 2 * abs(segment.a.x)
        split = self._first_step(x) if may_split and x is not None and not is_short else None
        if not segment.has_line:
            return split
        from_a, from_b, from_curvature = segment.errors(edge.share, edge.end)
        # Random errors add in squares, and so hide more curvature.
        if split and from_curvature > (0.6 * total if segment.a.is_random else 0.3 * self.goal):
            return split
        if is_narrow or total <= self.goal:
            return None
        parts = [(from_a, segment.a), (from_b, segment.b)]
        for error, sample in sorted(parts, key=lambda part: -part[0]):
            if error < 0.4 * total:
                break
            is_deep = sample.log_ratio < min(_TOO_DEEP, -(flank + 0.5) * self.goal)
            if split and sample.is_random and is_deep:
                return split
            if sample.x not in self._exhausted:
                wanted = min(self.goal, 0.8 * sample.precision)
                return Step(sample.x, max(wanted, _FINEST_PRECISION * self.goal), False)
        return None


def _is_firm(sample: Sample) -> bool:
    """Whether a sample is neither very rough, nor stretched for a warning."""
    return sample.precision < 2 * _ROUGHEST_GOAL


def _survey(axis: KeyScale, easy: float, hard: float, listed: list[float]) -> list[float]:
    """Return values all over the range, from the `easy` end, where errors are fewest."""
    if (middle := _halfway(axis, easy, hard)) is None:
        return [easy, hard]
    values = [easy, middle, _halfway(axis, middle, hard), hard, _halfway(axis, easy, middle)]
    return list(dict.fromkeys(x for x in values + listed if x is not None))


def _mean_half_width(found: Crossing) -> float:
    return sum(edge.half_width for edge in found.edges) / max(1, len(found.edges))


def _halfway(axis: KeyScale, a: float, b: float) -> float | None:
    """Return a round value that halves a stretch, or None if none lies inside it.

    >>> _halfway(KeyScale(is_whole=True), 1000, 9000), _halfway(KeyScale(), 0, 30000)
    (3000, 2000.0)
    """
    return _rounded(axis, a, b, axis.between(*_span(axis, a, b), 0.5))


def _length(axis: KeyScale, a: float, b: float) -> float:
    """Return the length of a stretch, as `_halfway` sees it."""
    low, high = _span(axis, a, b)
    return axis.position(high) - axis.position(low)


def _probit_scale(bler_at_target: float) -> Callable[[float], float]:
    """Return a map of log ratios under which most curves are nearly straight lines.

    For a rate of lost words it is the probit, since a code fails when a sum of many errors passes
    a limit. `bler_at_target` is 0 for any other column, which is left as it is.
    """
    if not 0 < bler_at_target < 1:
        return lambda log_ratio: log_ratio
    log_hazard = math.log(-math.log1p(-bler_at_target))
    return lambda log_ratio: -float(ndtri_exp(-math.exp(max(log_ratio + log_hazard, -700))))


def _secant_step(
    axis: KeyScale,
    a: Sample,
    b: Sample,
    samples: Iterable[Sample],
    straight: Callable[[float], float],
    precision: float,
) -> float | None:
    """Return the next value between `a` and the higher `b`: by a secant, or else by halving.

    A random sample there will be run to `precision`.
    """
    usable = [s for s in samples if s.is_measured and math.isfinite(axis.position(s.x))]
    if not (ends := [each for each in (a, b) if each in usable]):
        return _halfway(axis, a.x, b.x)
    near = min(ends, key=lambda each: abs(straight(each.log_ratio) - straight(0)))
    far, here = b if near is a else a, axis.position(near.x)
    wanted = straight(_wanted(a, b, near, precision)) - straight(near.log_ratio)
    room = math.copysign(_length(axis, a.x, b.x), far.x - near.x)
    # From here on, a distance is a share of the way to the far end.
    others = {(axis.position(s.x) - here) / room: s for s in usable if s is not near}
    level = [
        k for k, s in others.items() if abs(s.log_ratio - near.log_ratio) <= 2 * near.precision
    ]
    if not (sloping := [k for k in others if k not in level]):
        # Just over the target, a short step finds the slope. Halving would count words in vain.
        is_near = axis.is_log and near.is_random and not level and 0 < near.log_ratio < _NEAR
        if is_near and abs(room) > _LONGEST_DESCENT:
            step = math.copysign(_LONGEST_DESCENT / 2, room)
            return _rounded(axis, a.x, b.x, near.x * math.exp(step))
        return _halfway(axis, a.x, b.x)
    there = min(sloping, key=abs)
    share = there * wanted / (straight(others[there].log_ratio) - straight(near.log_ratio))
    # Along a ceiling or a floor a secant would creep, so a step outdoes the level stretch behind.
    share = max(share, min(-1.5 * min(level, default=0), 0.5))
    if not 0 < share < 0.95:
        return _halfway(axis, a.x, b.x)
    step = share * room
    return _rounded(axis, a.x, b.x, near.x * math.exp(step) if axis.is_log else near.x + step)


def _wanted(a: Sample, b: Sample, near: Sample, precision: float) -> float:
    """Return the log ratio that the next sample should have."""
    if not near.is_random:
        past = _OVERSHOOT * abs(near.log_ratio) + 1.5 * near.precision + 0.01
        return past if near is a else -past
    under, over = (flank * precision for flank in _FLANKS)
    # Failures are cheaper over the target, so that side comes first.
    if b.log_ratio > 2 * over or a.high >= 0 > -b.low:
        return over
    return under if a.log_ratio < 1.5 * under else 0  # not just beside `a`


def _span(axis: KeyScale, a: float, b: float) -> tuple[float, float]:
    low, high = sorted((a, b))
    return (max(low, high / _WIDEST_RATIO) if axis.is_log else low), high


def _rounded(axis: KeyScale, a: float, b: float, wanted: float) -> float | None:
    """Return a round value near `wanted`, or None if none lies strictly between `a` and `b`."""
    low, high = sorted((a, b))
    if high - low <= (1 if axis.is_whole else _FINEST_STEP * max(-low, high)):
        return None
    slack = min(_ROUNDING * (high - low), (wanted - low) / 16, (high - wanted) / 16)
    rounded = (float(f"{wanted:.{digits}g}") for digits in range(1, 18))
    x = next(x for x in rounded if x == wanted or abs(x - wanted) <= slack)
    return int(min(max(round(x), low + 1), high - 1)) if axis.is_whole else x
