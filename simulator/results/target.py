"""A target, and a curve as it is held against one: its axis, and its samples."""

import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

from rankflash.simulator.counts.measures.page_errors import PAGE_BITS, page_hazard
from rankflash.simulator.results import columns
from rankflash.simulator.results.columns import ENDS, QUESTION, WEAR, Row, is_error_rate
from rankflash.support.inputs.errors import InputError, error_context
from rankflash.support.inputs.keys import Key

TargetLike = float | str | Mapping[str, float]

_COUNTS = ("words", "errors", "detected", "blocks", "erases")
"""These say how long a point ran, and so cannot be a target."""

_WIDENING = 1.5
"""Takes a 95% interval to about 99.7%. It then holds although it is looked at after each batch."""
_WIDENING_OF_NONE = math.log(1.7)
"""The same for a count of 0, whose upper end is in proportion to the logarithm of its tail."""
_SATURATED = 1 - 1e-9
"""A chance above this has too few digits left to give its hazard."""


@dataclass(frozen=True)
class Target:
    """The value that a measured column must meet."""

    column: str
    value: float

    @classmethod
    def parse(cls, given: TargetLike, known: Iterable[str] | None = None) -> "Target":
        """Read `"uber=1e-15"`, `{"uber": 1e-15}`, or a bare page error rate.

        With `known` columns, it must name a measured one among them.

        >>> Target.parse("uber = 1e-15"), Target.parse(0.1).column
        (Target(column='uber', value=1e-15), 'page_error_rate')
        """
        pairs = given.items() if isinstance(given, Mapping) else [str(given).rpartition("=")[::2]]
        try:
            ((name, number),) = ((str(k).strip() or "page_error_rate", float(v)) for k, v in pairs)
        except (TypeError, ValueError):
            fix = "Give COLUMN=VALUE, like uber=1e-15, or a bare page error rate."
            raise InputError(f"{given!r} is not a target. {fix}") from None
        with error_context("target"):
            name = name if known is None else columns.find_column(name, filter(_is_measured, known))
        is_rate = is_error_rate(name) and name != "page_hazard"
        if not 0 < number < (1 if is_rate else math.inf):
            fix = "between 0 and 1" if is_rate else "above 0"
            raise InputError(f"the target {name} = {number:g} is not allowed. Give one {fix}.")
        return cls(name, number)

    def bler_at(self, data_bits: float) -> float:
        """Return about the share of words lost at the target, or 0 if it is not about losses."""
        if self.column == "page_error_rate":
            return -math.expm1(math.log1p(-self.value) * data_bits / PAGE_BITS)
        # Without errors, an interval of `ber` reaches as high as that of `bler`.
        return self.value * {"bler": 1, "ber": 1, "uber": data_bits}.get(self.column, 0)

    def cells(self, key: str) -> Row:
        return dict(zip(QUESTION, (key, self.column, self.value), strict=True))

    def __str__(self) -> str:
        return f"{columns.measure_name(self.column)} {self.value:g}".replace("e-0", "e-")


def _is_measured(column: str) -> bool:
    is_label = columns.is_setting(column) or columns.is_text_column(column)
    return not (is_label or column in _COUNTS or column.endswith(("_low", "_high")))


@dataclass(frozen=True)
class KeyScale:
    """What is known beforehand of the key along which a curve runs."""

    trend: int = 0
    """1 or -1 if the target's column is expected to rise or fall with the key, and else 0."""
    is_log: bool = True
    """Rates follow powers of wear, age and noise, so those keys are taken by their logarithms."""
    is_whole: bool = False
    first_crossing_only: bool = False
    """Whether the answer is where the target is first missed, even if it is met again later."""

    @classmethod
    def of(cls, key: str, values: Sequence[float], row: Row, target: Target) -> "KeyScale":
        """Return the axis of a column such as `channel.pe_cycles`, on the curve that has `row`."""
        trend = columns.error_trend(key) if is_error_rate(target.column) else 0
        is_log = min(values) >= 0 and not key.endswith(("_db", ".celsius"))
        is_whole = all(x == int(x) for x in values)
        with suppress(InputError):  # a key that refuses a fraction is whole
            columns.declared_keys(row).get(key, Key(key)).check(min(values) + 0.5)
            is_whole = False
        return cls(trend, is_log, is_whole, bool(trend) and key == WEAR)

    def position(self, x: float) -> float:
        """Return where a value lies on the axis: its logarithm, or itself."""
        return (math.log(x) if x else -math.inf) if self.is_log else x

    def between(self, a: float, b: float, share: float) -> float:
        """Return the value that lies `share` of the way from `a` to `b`."""
        if share in (0, 1):
            return b if share else a
        return a * (b / a) ** share if self.is_log and a and b else a + share * (b - a)


@dataclass(frozen=True)
class Sample:
    """The logarithm of a column over its target at `x`, and the ends of its 95% interval.

    It is infinite where no word failed, or where all did.
    """

    x: float
    log_ratio: float
    low: float
    high: float
    is_random: bool = True
    """False if the interval bounds the error of a computation, which its neighbours share."""
    stopped_early: bool = False
    """Whether it ended because of where its interval lay. `bounds` then allows for that."""

    @classmethod
    def of(cls, x: float, row: Row, target: Target) -> "Sample":
        """Return the sample of a row of results, in which an empty cell is None."""
        column = target.column
        if row.get(column) is None:
            return cls(x, -math.inf, -math.inf, math.inf)
        if (level := _unsaturated(target.value, column, row)) == math.inf:
            return cls(x, -math.inf, -math.inf, -math.inf)

        def log_ratio(end: str, unbounded: float) -> float:
            value = row.get(column + end, row[column])
            if value is None or math.isnan(value):
                return unbounded
            if column == "page_error_rate" and value > _SATURATED:
                value = page_hazard(row[f"bler{end}"], row["data_bits"])
            else:
                value = _unsaturated(value, column, row)
            if end == "_low" and value == math.inf:
                value = _unsaturated(_SATURATED, "bler", row)
            return math.log(value) - math.log(level) if value > 0 else -math.inf

        value, low, high = map(log_ratio, ENDS, (-math.inf, -math.inf, math.inf))
        is_random = row.get("estimator") != "analytic"
        return cls(x, value, low, high, is_random, row.get("stop") == "clear")

    @property
    def is_measured(self) -> bool:
        return math.isfinite(self.log_ratio)

    @property
    def precision(self) -> float:
        """Half the width of the interval, which is about its relative precision."""
        return (self.high - self.low) / 2 if self.is_measured else math.inf

    @property
    def wide_bounds(self) -> tuple[float, float]:
        """The interval, widened so that it holds over many looks and many comparisons."""
        if not self.is_random:
            return self.low, self.high
        if not self.is_measured:
            return self.low - _WIDENING_OF_NONE, self.high + _WIDENING_OF_NONE
        below, above = self.log_ratio - self.low, self.high - self.log_ratio
        return self.log_ratio - _WIDENING * below, self.log_ratio + _WIDENING * above

    @property
    def bounds(self) -> tuple[float, float]:
        """The interval that holds, given how the point ended."""
        # Far from the target, the noise has no bearing on its sign, nor so on when it stopped.
        far_from_target = abs(self.log_ratio) > 2 * _WIDENING * self.precision
        is_biased = self.stopped_early and not far_from_target
        return self.wide_bounds if is_biased else (self.low, self.high)

    @property
    def sign(self) -> int:
        """1 if clearly over the target, -1 if clearly under it, and 0 otherwise."""
        low, high = self.wide_bounds
        return int(low > 0) - int(high < 0)


def _unsaturated(value: float, column: str, row: Row) -> float:
    """Turn a chance p into its hazard -ln(1 - p), which goes on rising where p levels off.

    `uber` levels off at 1 / `data_bits`, so it is first turned into the chance of losing a word.
    """
    if column == "uber":
        value *= row["data_bits"]
    elif column not in ("bler", "page_error_rate"):
        return value
    return math.inf if value > _SATURATED else -math.log1p(-value)
