"""solved.csv: each crossing as a row, with its warnings and the lifetime that follows from it."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from rankflash.simulator.config.component import json_digest
from rankflash.simulator.counts.measures.block_costs import AMPLIFICATION
from rankflash.simulator.counts.measures.cautions import FITTED_CYCLES
from rankflash.simulator.counts.measures.read_costs import PERCENTILES
from rankflash.simulator.drive.drive import Drive
from rankflash.simulator.results import series
from rankflash.simulator.results.columns import (
    ENDS,
    QUESTION,
    WEAR,
    Row,
    condition_columns,
    is_condition,
    names_text,
    numbers,
    short_name,
    value_text,
)
from rankflash.simulator.results.crossing import Crossing
from rankflash.simulator.results.provenance import read_description
from rankflash.simulator.results.saved_run import SavedRun, read_solved_csv, with_defaults
from rankflash.simulator.results.table import leading_columns
from rankflash.simulator.results.target import KeyScale, Target
from rankflash.simulator.results.unequal_terms import unequal_terms

LIFETIME = "lifetime_bits_per_cell"
HOST_BITS = "host_bits_per_cell"
_OF_CELLS = (*(LIFETIME + end for end in ENDS), "lifetime_bits_by_swing")
_OF_DRIVE = tuple(name + end for name in (HOST_BITS, "tbw", "dwpd") for end in ENDS)
LIFETIMES = (*_OF_CELLS, *_OF_DRIVE)
VALUES = tuple(f"value{end}" for end in ENDS)

_OTHER_CONFIG = "found with an earlier config than the folder now holds: solve again"
_DIRECTIONS = {1: "rises", -1: "falls", 0: None}
_NEGLIGIBLE_SHARE = 0.01  # of a life, that may lie before the first point without a warning
_DAYS_PER_YEAR = 365  # as data sheets count
_READ_TIMES = tuple(name + end for name in PERCENTILES for end in ENDS)
_TRAILING = (
    *("estimator", "warning", "unequal_terms", "window", "program_step", "programming", "senses"),
    *("placement", "known_from_model", "data_bits", "ranks", "corrects", "metric"),
    *("decoder_reads", "unit", "read_time_us", *_READ_TIMES, *FITTED_CYCLES),
)
"""But for the two kinds of warning, these columns are those of the point nearest the value."""


@dataclass(frozen=True, eq=False)
class Solved:
    """For each code and setting, the value of `key` at which `target` is met."""

    table: pd.DataFrame
    """As solved.csv, with no column for the key itself. An empty end is unbounded."""
    key: str
    target: Target

    @property
    def is_endurance(self) -> bool:
        return self.key == WEAR

    @property
    def lifetime(self) -> str:
        """The column that ranks lives: what the host can write, if every row is on a drive."""
        is_on_drive = numbers(self.table, AMPLIFICATION).notna()
        has_life = numbers(self.table, LIFETIME + "_low").notna()
        return HOST_BITS if is_on_drive.any() and is_on_drive[has_life].all() else LIFETIME


def lifetime_names(table: pd.DataFrame, of_wear: bool = True) -> list[str]:
    """Return the columns that go with a table's values. Some need a drive, and most need wear."""
    if numbers(table, "spare_share").isna().all():
        return [*_OF_CELLS * of_wear]
    amplification = (AMPLIFICATION + end for end in ENDS)
    return [*_OF_CELLS * of_wear, "spare_share", *amplification, *_OF_DRIVE * of_wear]


def read_solved(run: SavedRun) -> list[Solved]:
    """Return what `solve` found for each key and target, the latest last; none after a `run`."""
    folder = run.folder if run.description.get("solve") else None
    return by_question(read_solved_csv(folder) if folder else run.results)


def by_question(table: pd.DataFrame) -> list[Solved]:
    """Split solved.csv by its keys and targets. Any other table gives nothing."""
    if not {*QUESTION, *VALUES, "outcome"} <= set(table):
        return []
    found = []
    for _, rows in table.groupby(list(QUESTION), sort=False):
        key, column, value = (rows[name].iloc[0] for name in QUESTION)
        unused = [c for c in rows if c == key or (is_condition(str(c)) and rows[c].isna().all())]
        found.append(Solved(rows.drop(columns=unused), key, Target(column, float(value))))
    return found


def solved_table(rows: Iterable[Row], key: str) -> pd.DataFrame:
    """Return the rows of one key and target with the columns of solved.csv."""
    # A key that one table leaves at its default and another spells out is the same setting.
    table = joined_tables([with_defaults(pd.DataFrame(rows).drop(columns=key))])
    terms = {
        index: sentences
        for rivals in series.split(table, condition_columns(table))
        if (sentences := " ".join(unequal_terms(rivals)))
        for index in rivals.index
    }
    return table.assign(unequal_terms=pd.Series(terms, dtype=object))


def joined_tables(tables: list[pd.DataFrame]) -> pd.DataFrame:
    """Return one solved.csv with the rows of several keys or targets."""
    table = pd.concat([each.astype(object) for each in tables], ignore_index=True)
    lifetimes = lifetime_names(table, of_wear=WEAR in set(table["key"]))
    found = [*QUESTION, *VALUES, "outcome", "direction", *lifetimes]
    columns = [*leading_columns(table.columns), *found, *_TRAILING]
    return table.reindex(columns=columns).infer_objects()


def describe_solve(of_run: Row, key: str, target: Target) -> Row:
    """Return run.json for a solve, from that for a run of its config."""
    flags = f" --for {key} --target {target.column}={target.value!r}"
    command = of_run["command"] and of_run["command"].replace(" run ", " solve ", 1) + flags
    simulated = [of_run["config"].get(name) for name in ("codes", "channel", "workload", "drive")]
    return of_run | {
        "command": command,
        "solve": {"key": key, "column": target.column, "target": target.value},
        "config_id": json_digest([simulated, of_run["inputs"]]),
    }


def kept_solutions(folder: Path, description: Row) -> list[pd.DataFrame]:
    """Return the rows of solved.csv that stay when the folder takes the solve of `description`."""
    key, column, value = description["solve"].values()
    earlier = by_question(read_solved_csv(folder))
    kept = [
        each.table for each in earlier if (each.key, each.target) != (key, Target(column, value))
    ]
    if kept and read_description(folder).get("config_id") != description["config_id"]:
        for table in kept:
            table["warning"] = [joined_warnings(w, _OTHER_CONFIG) for w in table.warning.fillna("")]
    return kept


def solved_warnings(table: pd.DataFrame) -> list[str]:
    """Return each warning once, with the codes that it concerns; then the unequal terms."""
    notes = table["warning"].dropna().map(lambda cell: cell.split("; ")).explode()
    codes = table["code"][notes.index].groupby(notes.to_numpy(), sort=False).agg(names_text)
    return [*(f"{names}: {note}" for note, names in codes.items()), *unequal_terms(table)]


def solved_row(
    curve: Mapping[float, Row], found: Crossing, key: str, axis: KeyScale, target: Target
) -> Row:
    """Return the cells of a crossing, over those of the point nearest to it.

    Args:
        curve: One code's rows at one setting, by their value of `key`.
    """
    values = (found.value, found.low, found.high)
    row = curve[found.nearest(curve)] | target.cells(key) | {key: None}
    row |= dict(zip(VALUES, values, strict=True)) | _read_time_bounds(curve, found.place)
    row |= {"outcome": found.outcome, "direction": _DIRECTIONS[found.direction]}
    notes = [curve[sample.x].get("warning") for sample in found.deciding]
    notes += _warnings(row, found, short_name(key), axis, target)
    if key == WEAR:
        lifetime, note = lifetime_columns(list(curve.values()), values)
        row, notes = row | lifetime | drive_columns(list(curve.values()), values), [*notes, note]
    return row | {"warning": joined_warnings(*notes)}


def _read_time_bounds(curve: Mapping[float, Row], at: float) -> Row:
    """Return intervals of the percentiles that hold those of the points on both sides of `at`."""
    below = max((x for x in curve if x <= at), default=min(curve))
    above = min((x for x in curve if x >= at), default=max(curve))
    return {
        name + end: pick(curve[x][name + end] for x in (below, above))
        for name in PERCENTILES
        for end, pick in (("_low", min), ("_high", max))
        if all(curve[x].get(name + end) is not None for x in (below, above))
    }


def joined_warnings(*warnings: str | None) -> str | None:
    """Return the cell `warning` that holds each of these once."""
    notes = (note for warning in warnings if warning for note in warning.split("; "))
    return "; ".join(dict.fromkeys(notes)) or None


def _warnings(row: Row, found: Crossing, key: str, axis: KeyScale, target: Target) -> Iterator[str]:
    column = target.column
    if found.direction * axis.trend < 0:
        side = "above" if found.direction < 0 else "below"
        yield f"{column} {row['direction']} with {key} here, so the target is met {side} the value"
    if found.turn is not None:
        yield (
            f"{column} is not monotonic in {key}: it turns near {value_text(found.turn)}, and "
            "may meet the target elsewhere too"
        )
    if column == "uber" and target.value * row["data_bits"] >= 1:
        yield "uber never exceeds 1 / data_bits, so this target is met even if every word is lost"
    if f"{column}_high" not in row:
        yield f"the interval leaves out the noise of {column}, which has no interval of its own"


def lifetime_columns(curve: Sequence[Row], wear: Sequence[float | None]) -> tuple[Row, str]:
    """Return `lifetime_bits_per_cell`, its interval and `lifetime_bits_by_swing`, and a warning.

    The lifetime is the rate times the integral of writes per erase over wear, from 0. Its interval
    also allows the writes to step, anywhere between two points, from one's to the other's.

    Args:
        curve: One code's rows along wear, at one setting.
        wear: Its endurance, then the ends of that one's interval. None is unknown or unbounded.

    >>> curve = [{WEAR: 1000, "bits_per_cell": 1.5}]
    >>> lifetime_columns(curve, [8000, 7000, None])[0]["lifetime_bits_per_cell_low"]
    10500.0
    """
    rate = curve[0]["bits_per_cell"]
    rewritten = [row for row in curve if row.get("writes_per_erase")]
    if not rewritten and curve[0].get("programming") in ("push-up", "push-to-top"):
        return {}, 'a lifetime needs the writes per erase that kind = "rewrite" counts'
    points = sorted(rewritten or curve, key=lambda row: row[WEAR])

    def writes(row: Row, end: str) -> float:
        unknown = math.inf if rewritten and end == "_high" else 1
        return float(row.get(f"writes_per_erase{end}") or unknown)

    counts = [[(row[WEAR], writes(row, end)) for row in points] for end in ENDS]
    columns = _integral(LIFETIME, rate, counts, wear)
    swings = [
        (r[WEAR], writes(r, "") / r["wear_per_erase"]) for r in points if r.get("wear_per_erase")
    ]
    by_swing = rate * _area(swings, wear[0], None) if swings and wear[0] is not None else None
    first, warning = points[0][WEAR], ""
    if writes(points[0], "") > 1 and first > _NEGLIGIBLE_SHARE * (wear[0] or wear[1] or math.inf):
        warning = (
            f"writes per erase below {value_text(first)} cycles are taken to be as they are there"
        )
    return columns | {"lifetime_bits_by_swing": by_swing}, warning


def drive_columns(curve: Sequence[Row], wear: Sequence[float | None]) -> Row:
    """Return what the host can write to a drive of such cells, with the intervals.

    That is the rate times the integral of 1 / `write_amplification` over wear, from 0. The
    amplification itself becomes that of the whole life. The arguments are `lifetime_columns`'s.

    >>> row = {WEAR: 0, "bits_per_cell": 3, "spare_share": 0.2, "drive.capacity_gb": 1000}
    >>> drive_columns([row | {AMPLIFICATION: 2.5}], [3000, None, None])["tbw"]
    1500.0
    """
    points = sorted((row for row in curve if row.get(AMPLIFICATION)), key=lambda row: row[WEAR])
    # One run of a drive gives no interval, and would take away that of the whole integral.
    if not (points := [row for row in points if row.get(f"{AMPLIFICATION}_high")] or points):
        return {}
    first, life = points[0], next((cycles for cycles in wear if cycles), 1)
    # The drive's capacity is written so many times over for each write of all its cells.
    fills, years = 1 / (1 - first["spare_share"]), first.get("drive.years") or Drive.years
    scales = {HOST_BITS: first["bits_per_cell"], "dwpd": fills / (_DAYS_PER_YEAR * years)}
    if gigabytes := first.get("drive.capacity_gb"):
        scales["tbw"] = fills * gigabytes / 1000

    def share(row: Row, end: str) -> float:
        amplification = row.get(AMPLIFICATION + end)
        return 1 / amplification if amplification else math.inf if end == "_low" else 0

    ends = ("", "_high", "_low")  # More amplification means fewer writes.
    shares = [[(row[WEAR], share(row, end)) for row in points] for end in ends]
    columns: Row = {}
    for name, scale in scales.items():
        columns |= _integral(name, scale, shares, wear)
    for end, mean in zip(ends, _integral("", 1 / life, shares, [life] * 3).values(), strict=True):
        columns[AMPLIFICATION + end] = 1 / mean if mean else None
    return columns


def _integral(
    name: str, scale: float, curves: list[list[tuple[float, float]]], wear: Sequence[float | None]
) -> Row:
    """Return a column and its interval: the areas under a curve, its lower and its upper end."""
    columns: Row = {}
    for end, points, until, pick in zip(ENDS, curves, wear, (None, min, max), strict=True):
        total = math.inf if until is None else scale * _area(points, until, pick)
        columns[name + end] = total if math.isfinite(total) else None
    return columns


def _area(
    points: list[tuple[float, float]], until: float, pick: Callable[[float, float], float] | None
) -> float:
    """Return the area from 0 to `until` under straight lines, or under steps as high as `pick`."""
    xs, ys = zip(*points, strict=True)
    edges = [0, *(x for x in xs if 0 < x < until), until]
    if pick is None:
        at_edges = np.interp(edges, xs, ys)
        return float(np.diff(edges) @ (at_edges[:-1] + at_edges[1:]) / 2)
    after = np.searchsorted(xs, edges[:-1], side="right")
    steps = [pick(ys[max(k - 1, 0)], ys[min(k, len(ys) - 1)]) for k in after]
    return float(np.diff(edges) @ steps) if until else 0.0
