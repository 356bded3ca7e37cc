"""Reading measurements, a lab's or a run's own: level statistics, histograms or error rates."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rankflash.simulator.calibration.columns import COLUMNS, READS, LabTable, read_columns
from rankflash.simulator.calibration.measurements import (
    MAX_RANKS,
    MOMENTS,
    RATE,
    RBER,
    STRESSES,
    Condition,
    Histogram,
    Measurements,
    histogram_of,
    with_defaults,
)
from rankflash.support.inputs.errors import InputError, either, error_context, plain_name
from rankflash.support.inputs.table import read_table

MAX_CONDITIONS = 500

# The columns that hold each kind of data; those that say what a row is about; and others that it
# uses. The first kind found wins.
_KINDS = {
    ("count",): (["level", "rank", "state", "levels"], ["width"]),
    ("mean", "sd"): (["rank", "state", "levels"], []),
    (RATE,): (["n", "r"], ["words"]),
    (RBER, "failed_bits"): (["read", "valley", "page", "wordline", "levels"], ["bits"]),
}

# The values that a run may have, besides none; and those that its error rates need as well.
_ALLOWED = {"channel.model": "flash", "workload.kind": "retention"}
_ALLOWED |= dict.fromkeys(("workload.programming", "programming"), "fixed")
_ALLOWED |= dict.fromkeys(("channel.erasures", "channel.erasure_rate"), "0")
_PERFECT_READ = {"channel.read_voltages": "0", "channel.read_retry": "false or 0"}
_PERFECT_READ |= {"channel.read_placement": "auto or uniform"}
# How far a rank may be from its even share of the cells; the fitted coupling errs with it.
_UNEVEN = 0.1


def read_measurements(
    path: Path,
    columns: Mapping[str, str] | None = None,
    ranks: int | None = None,
    usual_ranks: int = 4,
) -> Measurements:
    """Return the checked contents of a CSV or .xlsx file, or raise with the line at fault.

    Args:
        columns: Our name for each of the file's headings that does not speak for itself.
        ranks: The number of levels of a cell, if the user has stated it.
        usual_ranks: The number to take where the data do not show it.
    """
    table = _as_measured(read_columns(path, columns or {}))
    present = set(table.cells) - (set() if "level" in table else {"count"})
    kind = next((kind for kind in _KINDS if present.intersection(kind)), ())
    has_value = table.cells.reindex(columns=kind, fill_value="").ne("").any(axis=1)
    if not has_value.any():
        raise table.refusal(
            "has nothing to fit. It needs values under rber; or failed_bits and bits; or level and "
            f"count; or state, mean and sd; or {RATE}."
        )
    reader = _Reader(replace(table, cells=table.cells[has_value]), kind, ranks, usual_ranks)
    reader.note_lines("Left out {} rows without a value", has_value.index[~has_value])
    reading = {"count": reader.tails, "mean": reader.moments, RATE: reader.cell_rates}
    if (rows := reading.get(kind[0], reader.bit_rates)()).empty:
        raise InputError(f"{path} has no value to fit. Fill in {either(kind)}, above 0.")
    if (count := rows.groupby(STRESSES).ngroups) > MAX_CONDITIONS:
        problem = f"{path} has {count:,} different conditions; the limit is {MAX_CONDITIONS}."
        raise InputError(f"{problem} Average those that lie close together.")
    notes, histograms = tuple(reader.notes), tuple(reader.histograms)
    return Measurements(with_defaults(rows), notes, table.level_unit, histograms)


class _Reader:
    """Turns a table into the rows of each kind of measurement, and notes what it assumes."""

    def __init__(
        self, table: LabTable, kind: tuple[str, ...], stated: int | None, usual: int
    ) -> None:
        self._table, self._stated, self._usual = table, stated, usual
        settings = [name for name in _KINDS[kind][0] if name != "state" or "rank" not in table]
        self.notes = table.notes([*STRESSES, *settings], used := [*kind, *_KINDS[kind][1]])
        self.histograms: list[Histogram] = []
        rows = pd.DataFrame({"line": table.cells.index, "experiment": table.text("experiment")})
        labels = [table.converted(name, plain_name) for name in table.block_columns]
        rows["block"] = rows.groupby(labels or (lambda _: 0)).ngroup()
        for name in (*STRESSES, *settings, *used):
            if COLUMNS[name].kind is not str:
                rows[name] = table.values(name, name in ("level", "rank") and name in table)
        self._rows = rows.fillna({name: Condition._field_defaults[name] for name in STRESSES})
        for name in STRESSES if "celsius" in table else STRESSES[:3]:
            self._note_empty(name, f"{Condition._field_defaults[name]:g} is")

    def note_lines(self, text: str, lines: Any) -> None:
        if len(lines):
            self.notes.append(f"{text.format(len(lines))}, the first on line {min(lines)}.")

    def cell_rates(self) -> pd.DataFrame:
        if self._stated:
            raise InputError(f"--ranks is not for {RATE}. Give it the columns n and r.")
        rows, usual = self._rows, Condition()
        rows["r"] = rows["r"].fillna((rows["n"] // usual.m).clip(lower=1)).fillna(usual.r)
        rows["n"] = rows["n"].fillna(usual.m * rows["r"])
        for line, n, r in rows[["n", "r"]].drop_duplicates().astype(int).itertuples():
            if n % r or not 2 <= n // r <= MAX_RANKS:
                problem = f"n = {n} and r = {r} do not make 2 to {MAX_RANKS} whole ranks."
                raise self._table.error(line, f"{problem} Correct one.")
        self._note_empty("n", "4 ranks are")
        self._note_empty("r", "n / 4, or else 64, is")
        pairs = rows["words"] * rows["n"] / 2  # sorting misreads cells in pairs
        return self._rates(rows.assign(m=rows["n"] // rows["r"]), RATE, pairs)

    def bit_rates(self) -> pd.DataFrame:
        rows, table = self._rows, self._table
        fix = f"Number the valleys from 1, next to the erased level, up to {MAX_RANKS - 1}."
        rows["valley"] = table.meanings("valley", {"": np.nan}, range(1, MAX_RANKS), fix)
        rows["read"] = table.meanings("read", READS, range(0), "Write optimal or default.")
        least, paged = int(rows["valley"].fillna(1).max()) + 1, 2 ** table.least_pages()
        m = self._levels(least) if least >= paged else self._levels(paged, is_whole=False)
        if m.bit_count() != 1:
            raise InputError(f"cells of {m} levels hold no whole bits. Give rber 2, 4, 8 or 16.")
        rows["page"] = table.pages(m.bit_length() - 1).where(rows["valley"].isna())
        rows[RBER] = rows[RBER].fillna(rows["failed_bits"] / rows["bits"])
        if not (is_rate := rows[RBER] <= 1).all():
            raise table.error(is_rate.idxmin(), "failed_bits needs as many bits read, under bits.")
        self._note_empty("read", "default voltages are")
        return self._rates(rows.assign(m=m), RBER, rows["bits"])

    def moments(self) -> pd.DataFrame:
        if "rank" not in self._table and "state" not in self._table:
            raise self._table.refusal("needs the column state or rank.")
        rows = self._with_ranks()
        long = rows.melt(list(rows.columns.drop(MOMENTS)), var_name="quantity")
        return long.dropna(subset="value").sort_values("line", kind="stable")

    def tails(self) -> pd.DataFrame:
        by_level = "rank" in self._table or "state" in self._table
        rows, too_small = self._with_ranks() if by_level else self._rows, []
        for _, bins in rows.groupby([*STRESSES, "rank", "block"], dropna=False, sort=False):
            with error_context(str(self._table.path), ", "):
                if histogram := histogram_of(bins):
                    self.histograms.append(histogram)
                else:
                    too_small.append(bins.index[0])
        if not self.histograms:
            raise InputError(
                f"{self._table.path} has no histogram that shows a shape. Each needs five bins "
                "and a hundred cells, and count must be a number of cells, not a share."
            )
        self.note_lines("Took {} counts below 0 as 0", rows.index[rows["count"] < 0])
        self.note_lines("Left out {} histograms of too few bins or cells", too_small)
        if not by_level:
            peaks = max(len(each.peaks()) for each in self.histograms)
            self.notes.append(f"The histograms show {peaks} peaks, taken as the highest levels.")
            self.notes.append("Without the column state, a tail under the next peak is hidden.")
            if (m := self._levels(peaks, is_whole=True)) > peaks + 1:
                raise InputError(
                    f"the histograms show {peaks} peaks, too few for {m} levels. Add the column "
                    "state, or a fresher histogram, or give the number of levels with --ranks."
                )
            self.histograms = [h._replace(labels=h.labels | {"m": m}) for h in self.histograms]
        return pd.DataFrame([row for each in self.histograms for row in each.tail_shares()])

    def _with_ranks(self) -> pd.DataFrame:
        """Return the rows with their `rank`, which counts down from the top level, and `m`."""
        if "rank" in self._table:
            ranks = self._rows["rank"]
            if ranks.min() and not self._stated and "levels" not in self._table:
                raise InputError(
                    f"the ranks start at {ranks.min():g}. Renumber them from 0, the highest level, "
                    "or give --ranks if the highest levels are missing."
                )
            return self._rows.assign(m=self._levels(int(ranks.max()) + 1))
        states = self._table.states()
        top = int(states.max())
        if states.min() == 1 and top in ((self._stated,) if self._stated else (4, 8, 16)):
            self.notes.append(f"The states run from 1 to {top}, so 1 is taken as the erased one.")
            states -= 1
        m = self._levels(int(states.max()) + 1)
        return self._rows.assign(m=m, rank=m - 1 - states)

    def _levels(self, least: int, is_whole: bool | None = None) -> int:
        """Return the number of levels of a cell, of which the data show at `least` this many.

        Unless it is stated, it is the next power of two if the data are `whole`, as they are taken
        to be when they reach one; and otherwise no less than the usual number.
        """
        stated = sorted({*map(int, self._rows["levels"].dropna()), self._stated or 0} - {0})
        if len(stated) > 1:
            raise InputError(f"levels and --ranks give {either(stated)} levels. Give one number.")
        m = 2 ** (max(2, least) - 1).bit_length()
        is_whole = m == least > 2 if is_whole is None else is_whole
        m = stated[0] if stated else min(MAX_RANKS, m if is_whole else max(m, self._usual))
        if m < least:
            raise InputError(
                f"the data need at least {least} levels, not {m}. Correct --ranks, or number "
                "the states and ranks from 0, and the valleys and pages from 1."
            )
        if not stated:
            self.notes.append(f"The cells are taken to have {m} levels; --ranks sets this.")
        return m

    def _rates(self, rows: pd.DataFrame, name: str, trials: "pd.Series[float]") -> pd.DataFrame:
        self.note_lines("Left out {} rates of 0", rows.index[rows[name] == 0])
        events = (rows[name] * trials).fillna(np.inf)
        return rows.assign(quantity=name, value=rows[name], events=events)[rows[name] > 0]

    def _note_empty(self, column: str, taken: str) -> None:
        if empty := (self._table.text(column) == "").sum():
            self.notes.append(f"{column} is not stated on {empty} rows: {taken} assumed there.")


def _as_measured(table: LabTable) -> LabTable:
    """Return a run's results.csv, or one of its side tables, as a lab would have written it.

    Any other table is returned as it is.
    """
    if "decoder_reads" in table:
        results, points = table, list(range(len(table.cells)))
        columns = [RBER if table.text("family").str.startswith("mlc-").any() else RATE]
    elif "point" in table and not any(name in table for name in STRESSES):
        results = read_columns(table.path.with_name("results.csv"), {})
        points = table.values("point", required=True).astype(int).tolist()
        if max(points) >= len(results.cells):
            raise table.error(table.cells.index[-1], f"{results.path} is of another run.")
        columns = [name for name in table.cells.columns if not re.match("point|bler|rber_", name)]
    else:
        return table
    has_rates = RATE in columns or RBER in columns
    _require_one_device(results, _ALLOWED | (_PERFECT_READ if has_rates else {}))
    runs = replace(results, cells=results.cells.iloc[points])
    by_thresholds, by_sorting = runs.text("family").str.startswith("mlc-"), runs.text("r") != ""
    if has_rates and not (is_alike := by_thresholds if RBER in columns else by_sorting).all():
        raise results.error(
            is_alike.idxmin(),
            "error rates must be all by thresholds, or all of equal ranks by sorting. Run mlc-bch, "
            "or an uncoded word of n and r; or give the run's levels.csv.",
        )
    if not (by_thresholds | by_sorting).all():
        _require_even_ranks(results, table.path.with_name("level_histogram.csv"))
    kept = [*STRESSES, "n", "r", "words"] if RATE in columns else STRESSES
    added = {name: runs.text(name) for name in kept if name in results}
    added |= {} if RATE in columns else {"levels": runs.text("ranks")}
    if RBER in columns:
        cells = runs.numbers("words", required=True) * runs.numbers("n", required=True)
        if "wordline" in columns:  # They share the cells, while each page or valley counts all.
            cells /= cells.groupby(level=0).transform("size").to_numpy()
        added["bits"] = cells.map("{:.0f}".format)
        added["read"] = runs.text("read").replace("", "tracking")
    arrays = {name: texts.to_numpy() for name, texts in added.items()}
    return replace(table, cells=table.cells[columns].assign(**arrays))


def _require_one_device(results: LabTable, allowed: Mapping[str, str]) -> None:
    """Raise at the first row that has another device than the first, or a value not `allowed`."""
    for name in results.headings:
        for count, (line, text) in enumerate(results.text(name).drop_duplicates().items()):
            if name in allowed and text.lower() not in ("", *allowed[name].split(" or ")):
                fix = f"Use {allowed[name]}. Error rates need a perfect read under retention."
                raise results.error(line, f"{name} = {text} cannot be fitted. {fix}")
            if count and re.match(r"(channel|workload)\.(?!label$)", name):
                raise results.error(line, f"{name} varies, but the fit is of one device. Keep one.")


def _require_even_ranks(results: LabTable, histograms: Path) -> None:
    """Raise unless the run's histograms show about as many cells in each rank."""
    table = read_table(histograms, ("point", "rank", "cells"))
    counts = table.numbers("cells").groupby([table.numbers("point"), table.numbers("rank")]).sum()
    for point, (line, m) in enumerate(results.numbers("ranks").items()):
        cells = np.array([counts.get((point, rank), 0) for rank in range(int(m))])
        if np.abs((shares := cells / max(1, cells.sum())) * m - 1).max() > _UNEVEN:
            raise results.error(
                line,
                f"the ranks hold {min(shares):.0%} to {max(shares):.0%} of the cells, but the fit "
                "takes each to be as likely in a neighbouring cell. Run a word of equal ranks.",
            )
