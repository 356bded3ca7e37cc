"""solved.csv: each crossing as a row, with its warnings and the lifetime that follows from it."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from rankflash.simulator.config.component import json_digest
from rankflash.simulator.counts.measures.block_costs import AMPLIFICATION
from rankflash.simulator.counts.measures.read_costs import PERCENTILES
from rankflash.simulator.drive.drive import Drive
from rankflash.simulator.results import columns, series
from rankflash.simulator.results.columns import ENDS, QUESTION, WEAR, Row, numbers, value_text
from rankflash.simulator.results.crossing import Crossing
from rankflash.simulator.results.run_files import DETAILS, leading_columns, read_description
from rankflash.simulator.results.saved_run import SavedRun, read_solved_csv, with_defaults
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
_OF_READS = ("senses", "read_time_us", *(name + end for name in PERCENTILES for end in ENDS))
_TRAILING = ("estimator", "warning", "unequal_terms", *_OF_READS, *DETAILS)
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
        settings = filter(columns.is_condition, rows.columns)
        unused = [name for name in settings if name == key or not rows[name].count()]
        found.append(Solved(rows.drop(columns=unused), key, Target(column, float(value))))
    return found


def solved_table(rows: Iterable[Row], key: str) -> pd.DataFrame:
    """Return the rows of one key and target with the columns of solved.csv."""
    # A key that one table leaves at its default and another spells out is the same setting.
    table = joined_tables([with_defaults(pd.DataFrame(rows).drop(columns=key))])
    table = table.astype({"unequal_terms": object})
    for rivals in series.split(table, columns.condition_columns(table)):
        table.loc[rivals.index, "unequal_terms"] = " ".join(unequal_terms(rivals)) or np.nan
    return table


def joined_tables(tables: list[pd.DataFrame]) -> pd.DataFrame:
    """Return one solved.csv with the rows of several keys or targets."""
    table = pd.concat([each.astype(object) for each in tables], ignore_index=True)
    lifetimes = lifetime_names(table, of_wear=WEAR in set(table["key"]))
    found = [*QUESTION, *VALUES, "outcome", "direction", *lifetimes]
    names = [*leading_columns(table.columns), *found, *_TRAILING]
    return series.with_nans(table.reindex(columns=names))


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
    earlier, asked = by_question(read_solved_csv(folder)), (key, Target(column, value))
    kept = [each.table for each in earlier if (each.key, each.target) != asked]
    if kept and read_description(folder).get("config_id") != description["config_id"]:
        for table in kept:
            table["warning"] = [joined_warnings(w, _OTHER_CONFIG) for w in table.warning.fillna("")]
    return kept


def solved_warnings(table: pd.DataFrame) -> list[str]:
    """Return each warning once, with the codes that it concerns; then the unequal terms."""
    notes = table["warning"].dropna().map(lambda cell: cell.split("; ")).explode()
    codes = table["code"][notes.index].groupby(notes.to_numpy(), sort=False).agg(columns.names_text)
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
    notes += _warnings(row, found, columns.short_name(key), axis, target)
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
    rate, writes = curve[0]["bits_per_cell"], _along_wear(curve, "writes_per_erase")
    if writes.empty and curve[0].get("programming") in ("push-up", "push-to-top"):
        return {}, 'a lifetime needs the writes per erase that kind = "rewrite" counts'
    if writes.empty:
        writes = pd.DataFrame(1.0, sorted(row[WEAR] for row in curve), ENDS)
    found = _areas(writes.fillna({"_low": 1, "_high": math.inf}), wear, {LIFETIME: rate})
    by_swing = writes.div(_along_wear(curve, "wear_per_erase")[""], axis="index").dropna(subset="")
    found |= _areas(by_swing[[""]], wear, {"lifetime_bits_by_swing": rate})
    first, life = writes.index[0], wear[0] or wear[1] or math.inf
    note = f"writes per erase below {value_text(first)} cycles are taken to be as they are there"
    return found, note * bool(writes[""].iloc[0] > 1 and first > _NEGLIGIBLE_SHARE * life)


def drive_columns(curve: Sequence[Row], wear: Sequence[float | None]) -> Row:
    """Return what the host can write to a drive of such cells, with the intervals.

    That is the rate times the integral of 1 / `write_amplification` over wear, from 0. The
    amplification itself becomes that of the whole life. The arguments are `lifetime_columns`'s.

    >>> row = {WEAR: 0, "bits_per_cell": 3, "spare_share": 0.2, "drive.capacity_gb": 1000}
    >>> drive_columns([row | {AMPLIFICATION: 2.5}], [3000, None, None])["tbw"]
    1500.0
    """
    if (amplification := _along_wear(curve, AMPLIFICATION)).empty:
        return {}
    # One run of a drive gives no interval, and would take away that of the whole integral.
    if amplification["_high"].count():
        amplification = amplification.dropna(subset="_high")
    row = next(row for row in curve if row[WEAR] == amplification.index[0])
    # The drive's capacity is written so many times over for each write of all its cells.
    fills, years = 1 / (1 - row["spare_share"]), row.get("drive.years") or Drive.years
    scales = {HOST_BITS: row["bits_per_cell"], "dwpd": fills / (_DAYS_PER_YEAR * years)}
    if gigabytes := row.get("drive.capacity_gb"):
        scales["tbw"] = fills * gigabytes / 1000
    opposite = {"_low": "_high", "_high": "_low"}  # more amplification means fewer writes
    shares = (1 / amplification.fillna({"_low": 0, "_high": math.inf})).rename(columns=opposite)
    life = next((cycles for cycles in wear if cycles), 1)
    means = _areas(shares, [life] * 3, {"": 1 / life})
    whole = {AMPLIFICATION + opposite.get(e, e): 1 / m if m else None for e, m in means.items()}
    return _areas(shares, wear, scales) | whole


def _along_wear(curve: Sequence[Row], column: str) -> pd.DataFrame:
    """Return a column and its ends, under the names of ENDS, at each wear where it has a value."""
    known = {row[WEAR]: [row.get(column + end) for end in ENDS] for row in curve if row.get(column)}
    return pd.DataFrame(list(known.values()), list(known), ENDS, float).sort_index()


def _areas(heights: pd.DataFrame, wear: Sequence[float | None], scales: dict[str, float]) -> Row:
    """Return multiples of the area under each of these ENDS, from no wear to that end of `wear`.

    The estimate runs straight between two points. An end may step anywhere between them.
    """
    found: Row = {name + end: None for name in scales for end in heights.columns}
    xs = heights.index.to_numpy(float)
    for end, until, pick in zip(ENDS, wear, (None, np.minimum, np.maximum), strict=True):
        if until is None or end not in heights or heights.empty:
            continue
        ys, edges = heights[end].to_numpy(), np.unique(np.clip([0, *xs, until], 0, until))
        middles = (edges[:-1] + edges[1:]) / 2
        around = (ys.take(np.searchsorted(xs, middles) + step, mode="clip") for step in (-1, 0))
        area = float(np.diff(edges) @ (pick(*around) if pick else np.interp(middles, xs, ys)))
        found |= {name + end: scale * area for name, scale in scales.items() if area < math.inf}
    return found
