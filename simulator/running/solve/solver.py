"""Solving the curves: each one's estimator, limits and search, in rounds that share the workers."""

import math
from dataclasses import asdict, dataclass, replace
from itertools import pairwise
from typing import Any

from rankflash.simulator.config.load import Config
from rankflash.simulator.config.sweep import Point
from rankflash.simulator.counts.intervals import TAIL
from rankflash.simulator.counts.summary import COLUMNS, summarise
from rankflash.simulator.counts.tally import Tally
from rankflash.simulator.estimate.auto import rare_event_words
from rankflash.simulator.estimate.rare.long_words import is_long
from rankflash.simulator.estimate.stop import DEFAULT_PRECISION, MIN_BLOCKS, PreciseStop, Stop
from rankflash.simulator.results.columns import WEAR, Row, declared_keys, short_name
from rankflash.simulator.results.crossing import Crossing
from rankflash.simulator.results.series import records
from rankflash.simulator.results.solved import joined_warnings, solved_row
from rankflash.simulator.results.target import KeyScale, Sample, Target
from rankflash.simulator.running.experiment import Experiment
from rankflash.simulator.running.solve.curves import SolveCurve
from rankflash.simulator.running.solve.search import CrossingSearch, Step
from rankflash.support.inputs.errors import InputError

OTHER_PRECISION = 0.02
"""The default for a column that is no rate of lost words. Those change slowly, and cost little."""
KEY_PRECISION = 0.03
"""By default, rare events are sampled only until they fix the key to this share."""
MOST_CELLS = 10**10
"""The default limit of a point: a few minutes of direct simulation."""
GLANCE_CELLS = 2 * 10**7
"""The limit of a point whose precision cannot decide the answer."""
SEARCH_ERRORS = 120
"""A search by counting takes about as many words as would give this many errors at the target."""
SEARCH_POINTS = 4
"""A search by rare-event takes about as long as this many points at their full precision."""

_ESTIMATED = ("bler", "uber", "page_error_rate")
"""The columns that every estimator gives."""
_WRITES_PRECISION = 0.1
"""A share of the goal. A lifetime follows the writes in proportion, but a rate only by a root."""
_MAX_WRITE_POINTS = 8
_INTERRUPTED = "interrupted before it was solved"

LIMITS = {name: f"stop.{name}" for name in ("errors", "words", "erases")}
LIMITS |= {"trace": "stop.replays", "repeats": "the estimator's repeats"}
"""The reasons for stopping after which a point can go no further, and what sets each."""
WRITES = Target("writes_per_erase", 1)

_FEWEST_BLOCKS = 5
"""Blocks seen before a point can be clear of the target. Its interval allows for so few."""
_FAR_OVER, _FEWEST_BLOCKS_FAR_OVER = 3, 2
"""A point whose interval lies over this log ratio needs fewer."""
_FEWEST_REPEATS = 2
"""So few make an interval over a hundred times as wide each way, so the target must be far."""
_ROUGH = 0.65
"""The precision of about ten errors, which come cheaply over the target and steer the search."""


class CurveSolver:
    """Finds where one curve meets the target; then, for wear, the writes per erase up to there."""

    def __init__(self, curve: SolveCurve, target: Target, config: Config) -> None:
        given, described, self.target = config.stop, curve.ends()[0].columns, target
        cells, bler = described["n"], target.bler_at(described["data_bits"])
        words = given.words if "words" in given.named else min(Stop.words, MOST_CELLS // cells)
        if curve.method == "auto" and not _pays_to_estimate(curve, target, bler, words):
            curve = replace(curve, method="monte-carlo")
        self.curve, self._bler = curve, bler
        self._has_interval = f"{target.column}_high" in COLUMNS
        self._is_out_of_reach = curve.method == "monte-carlo" and 0 < words * bler < -math.log(TAIL)
        """Whether even a point without errors would not be shown to meet the target."""
        if self._is_out_of_reach or not (self._has_interval or "words" in given.named):
            words = min(words, GLANCE_CELLS // cells)
        self._limits = replace(
            given,
            words=words,
            errors=given.errors if "errors" in given.named else None,
            replays=given.replays if "replays" in given.named else None,
        )
        default = DEFAULT_PRECISION if bler else OTHER_PRECISION
        goal = given.precision if "precision" in config.estimator else default
        axis = KeyScale.of(curve.key, curve.listed, described, target)
        if declared_keys(described)[curve.key].annotation is Any:  # so it has the config's type
            axis = replace(axis, is_whole=all(isinstance(x, int) for x in curve.listed))
        is_sampled = _samples_rare_events(curve)
        is_rough = is_sampled and "precision" not in config.estimator
        descends = is_sampled and is_long(curve.ends()[0].estimator.simulation)
        self.search = CrossingSearch(
            axis, curve.listed, goal, bler, KEY_PRECISION * is_rough, descends
        )
        self.rows: dict[float, Row] = {}
        """The latest results at each value of the key."""
        self.is_finished = False
        self._write_points = 0
        is_wear = curve.key == WEAR
        self._writes_precision = _WRITES_PRECISION * max(goal, 0.1) if is_wear else math.inf

    def next_steps(self) -> list[Step]:
        """Return the points to run next; none once the curve is solved."""
        steps = [] if self.lacks_column else self.search.next_steps()
        if not steps and (wear := self._wear_for_writes()) is not None:
            steps = [Step(wear, math.inf, may_stop_early=False)]  # only its writes must be precise
            self._write_points += 1
        self.is_finished = not steps
        return steps

    def stop_for(self, step: Step) -> Stop:
        """Return the rule that ends the point of a step."""
        limits = replace(self._limits, precision=step.precision)
        if not self._has_interval:
            return limits
        return PointStop(
            **asdict(limits),
            described=self.curve.point(step.x).columns,
            target=self.target,
            may_stop_early=step.may_stop_early,
            writes_precision=self._writes_precision,
        )

    def absorb(self, step: Step, row: Row) -> None:
        """Take the results of a step."""
        self.rows[step.x] = row
        # Within the range, a point that was run for its writes is a sample too, as for `compare`.
        if step.x >= self.curve.listed[0]:
            self.search.add(step, Sample.of(step.x, row, self.target), row["stop"] in LIMITS)

    @property
    def lacks_column(self) -> bool:
        """Whether the target's column turned out not to apply to this code and setting."""
        return {row.get(self.target.column) for row in self.rows.values()} == {None}

    def solved_row(self) -> Row:
        """Return the curve's row of solved.csv."""
        if not self.is_finished:
            row = self.curve.ends()[0].columns | self.target.cells(self.curve.key)
            return row | {"outcome": "not established", "warning": _INTERRUPTED}
        found = self.search.crossing
        row = solved_row(self.rows, found, self.curve.key, self.search.axis, self.target)
        return row | {"warning": joined_warnings(row["warning"], self._shortfall(found))}

    def nearest_point(self) -> Point:
        """Return the point that ran nearest to the crossing."""
        return self.curve.points[self.search.crossing.nearest(self.rows)]

    def _shortfall(self, found: Crossing) -> str | None:
        """Say why the value is not established, or is less precise than was asked."""
        column, key = self.target.column, short_name(self.curve.key)
        stops = (self.rows[sample.x]["stop"] for sample in found.deciding)
        limit = next((LIMITS[stop] for stop in stops if stop in LIMITS), "")
        if self.lacks_column:
            return f"{column} does not apply here"
        if found.outcome != "not established":
            if self.search.is_precise(found) or not self._has_interval:
                return None
            return f"the interval is wider than precision asks{limit and f', because of {limit}'}"
        if self._is_out_of_reach:
            words = f"{SEARCH_ERRORS / 2 / self._bler:.0e}"
            return f"no estimator reaches the target: counting needs stop.words of about {words}"
        if (signs := {sample.sign for sample in found.deciding}) in ({1}, {-1}):
            side = "over" if signs == {1} else "under"
            return f"{column} is {side} the target at every point, with no steady trend in {key}"
        if limit:
            return f"no estimator reaches the target within {limit}"
        return f"{column} is too near the target at an end of the range: widen that of {key}"

    def _wear_for_writes(self) -> int | None:
        """Return where the integral of the writes needs a point: at 0, then where they change."""
        writes = {x: row[WRITES.column] for x, row in self.rows.items() if row.get(WRITES.column)}
        found = self.search.crossing
        until = found.value or found.low or found.high
        if self.curve.key != WEAR or not until or max(writes.values(), default=1) == 1:
            return None
        if 0 not in self.rows:
            return 0
        widths = {(a, b): min(b, until) - a for a, b in pairwise(sorted(writes)) if a < until}
        area = sum(width * writes[a] for (a, _), width in widths.items())
        errors = {(a, b): width * abs(writes[b] - writes[a]) for (a, b), width in widths.items()}
        is_known = sum(errors.values()) <= 2 * self._writes_precision * area
        if is_known or self._write_points >= _MAX_WRITE_POINTS:
            return None
        middle = int(sum(max(errors, key=errors.__getitem__)) // 2)
        return None if middle in self.rows else middle


def run_rounds(solvers: list[CurveSolver], experiment: Experiment) -> None:
    """Run until every curve is solved, or the experiment is interrupted."""
    while asked := [(s, step) for s in solvers if not s.is_finished for step in s.next_steps()]:
        points = [solver.curve.point(step.x) for solver, step in asked]
        stops = [solver.stop_for(step) for solver, step in asked]
        solved = sum(solver.is_finished for solver in solvers)
        results = experiment.run(points, stops, f"{solved}/{len(solvers)} solved; this round ")
        if experiment.interrupted:
            return
        for (solver, step), row in zip(asked, records(results), strict=True):
            solver.absorb(step, row)
        if all(solver.lacks_column for solver in solvers):
            raise InputError(
                f"no point has a value of {solvers[0].target.column}, which does not apply to "
                "these codes, workloads or estimators. Give a target such as bler=1e-3."
            )


def _samples_rare_events(curve: SolveCurve) -> bool:
    return curve.method == "rare-event" or (
        curve.method == "auto" and not curve.accepts("analytic")
    )


def _pays_to_estimate(curve: SolveCurve, target: Target, bler: float, limit: int) -> bool:
    """Whether a search by "auto" is cheaper than one that counts errors at every point.

    "auto" would also estimate points far under the target, which a few words show to be so.
    """
    if target.column not in _ESTIMATED:
        return False
    if curve.accepts("analytic"):
        return True
    simulation = curve.ends()[0].estimator.simulation
    affordable = min(2 * limit, SEARCH_POINTS * rare_event_words(simulation))
    return affordable * bler < SEARCH_ERRORS and curve.accepts("rare-event")


@dataclass(frozen=True, kw_only=True)
class PointStop(PreciseStop):
    """Ends a point once the target's column has `precision`, or at the limits of [stop]."""

    described: Row
    """The columns that describe the point."""
    target: Target
    may_stop_early: bool = False
    """Whether the point also ends once it is clear of the target."""
    writes_precision: float = math.inf
    """What `writes_per_erase` must reach as well, where a lifetime rests on it."""

    def shares(self, tally: Tally) -> dict[str, float]:
        """Return the share done of the work for each reason to stop."""
        row = summarise(tally, self.described)
        if not row.get("estimator"):
            return super().shares(tally)
        sample, blocks = Sample.of(0, row, self.target), tally["blocks"] or math.inf
        if row["estimator"] == "monte-carlo":
            precision = min(_share_of(self.precision, sample), blocks / MIN_BLOCKS)
            if row.get(self.target.column) is None:
                precision = min(1, blocks / MIN_BLOCKS)  # more words would not fill the cell
            own, limits = {"precision": precision}, Stop.shares(self, tally)
        else:
            own, limits = {}, super().shares(tally)
        if self.may_stop_early:
            repeats = tally["repeats"] or math.inf
            fewest = _FEWEST_BLOCKS_FAR_OVER if sample.low > _FAR_OVER else _FEWEST_BLOCKS
            clarity = 1 if sample.sign and tally["repeats"] else share_of_clarity(sample)
            own["clear"] = min(clarity, blocks / fewest, repeats / _FEWEST_REPEATS)
        writes = 1.0
        # No number of blocks would bound the writes of those that never fill.
        if row.get(WRITES.column) is not None and not tally["unfilled_blocks"]:
            writes = _share_of(self.writes_precision, Sample.of(0, row, WRITES))
        # Where two reasons hold at once, the first is given. "clear" widens the interval.
        return limits | {reason: min(share, writes) for reason, share in own.items()}


def _share_of(precision: float, sample: Sample) -> float:
    """Return the share done of the work for a precision, which improves with the work's root."""
    return 1.0 if sample.precision <= precision else (precision / sample.precision) ** 2


def share_of_clarity(sample: Sample) -> float:
    """Guess the share done of the work that takes a sample clear of the target; 1 once it is."""
    if sample.sign:
        return 0.5 if sample.sign > 0 and _ROUGH < sample.precision < math.inf else 1.0
    low, high = sample.wide_bounds
    if not sample.is_measured:
        return 0.99 * math.exp(-high if sample.log_ratio < 0 else low)
    reach = high - sample.log_ratio if sample.log_ratio < 0 else sample.log_ratio - low
    return 0.99 * (sample.log_ratio / reach) ** 2 if reach else 0.0
