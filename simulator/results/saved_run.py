"""A folder of results, or a table of them, as figures and comparisons read it."""

import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rankflash.simulator.counts.measures.page_errors import page_hazard
from rankflash.simulator.results import columns, series
from rankflash.simulator.results.columns import ENDS, is_condition, is_text_column, numbers, texts
from rankflash.simulator.results.migration import migrated_table
from rankflash.simulator.results.output_files import is_users_file
from rankflash.simulator.results.run_files import read_description
from rankflash.support.inputs.errors import InputError
from rankflash.support.inputs.table import read_table
from rankflash.support.inputs.text import read_text, user_path

_REQUIRED_NUMBERS = ("n", "bits_per_cell", "bler", "bler_low", "bler_high")
REQUIRED_COLUMNS = ("code", "family", "decoder", *_REQUIRED_NUMBERS)
_MAX_BYTES = 2**30
_WANTED = "Give a folder or a table as 'rankflash run' wrote it."


@dataclass(frozen=True)
class SavedRun:
    """The tables and the description of a run.

    In each table a column holds either numbers or text, and an empty cell is NaN.
    """

    folder: Path | None
    """None for a table that was handed over in memory."""
    results: pd.DataFrame
    """The rows of results.csv, each with its number as `point`, and `with_derived_columns`.
    Empty settings hold their defaults."""
    description: dict[str, Any]
    """What run.json holds, or nothing if the folder lacks it."""

    def read_table(self, name: str) -> pd.DataFrame:
        """Return a side table such as "levels". It has no rows if there is none."""
        if self.folder and (path := self.folder / f"{name}.csv").is_file():
            if not is_users_file(path):  # so it is plain, and pandas reads it much faster
                return pd.read_csv(path)
            # A file without the column `point` only shares the name.
            if "point" in read_text(path, _MAX_BYTES)[:1000].lower():
                return _read_csv(path, ["point"], None)
        return pd.DataFrame({"point": pd.Series(dtype=int)})


def as_run(table: "pd.DataFrame | str | os.PathLike[str]") -> SavedRun:
    """Return the run in a folder, or the rows of a DataFrame as a run with no folder."""
    if isinstance(table, str | os.PathLike):
        return read_run(user_path(os.fspath(table)))
    if not isinstance(table, pd.DataFrame):
        raise InputError(
            f"a {type(table).__name__} is not a table. Pass what run() returned, or its folder."
        )
    if table.empty:
        raise InputError("the table has no rows. Check how it was filtered.")
    cells = pd.DataFrame(table).reset_index(drop=True).rename(columns=str)
    return _run_of(None, cells.apply(_typed), {})


def read_run(folder: Path) -> SavedRun:
    """Read a folder of results, or a results.csv and the files beside it."""
    path = folder if folder.is_file() else folder / "results.csv"
    if not path.is_file():
        raise InputError(f"{folder} holds no results.csv. {_WANTED}")
    table = _read_csv(path, REQUIRED_COLUMNS, _REQUIRED_NUMBERS)
    if table.empty:
        raise InputError(f"{path} has no rows. {_WANTED}")
    return _run_of(path.parent, table, read_description(path.parent))


def read_solved_csv(folder: Path) -> pd.DataFrame:
    """Read a folder's solved.csv. The table is empty if there is none."""
    if not (path := folder / "solved.csv").is_file():
        return pd.DataFrame()
    table = _read_csv(path, ["code", "bits_per_cell", "value", "outcome"], ["value"])
    return with_defaults(migrated_table(table, read_description(folder))).apply(_typed)


def with_defaults(table: pd.DataFrame) -> pd.DataFrame:
    """Fill each empty cell of a channel or workload with the default that it stands for."""
    settings = table[[name for name in table if is_condition(str(name))]].astype(object)
    if not settings.isna().any(axis=None):
        return table
    rows = map(columns.default_cells, series.records(settings))
    defaults = pd.DataFrame(list(rows), table.index, dtype=object)
    filled = settings.where(settings.notna(), defaults.reindex_like(settings))
    return table.assign(**{name: filled[name] for name in filled.columns})


def with_derived_columns(table: pd.DataFrame) -> pd.DataFrame:
    """Return the table with `page_hazard` and the distance from the limit, unless it has them."""
    if not {"n", "bits_per_cell", "bler"} <= set(table):
        return table
    rate = numbers(table, "bits_per_cell")
    bits = numbers(table, "data_bits").fillna(rate * numbers(table, "n"))
    added = pd.DataFrame(index=table.index)
    for end in ENDS:
        bler = numbers(table, f"bler{end}").dropna()
        added[f"page_hazard{end}"] = bler.combine(bits[bler.index], page_hazard).astype(float)
    if "rate_limit" in table:
        added["bits_below_limit"] = numbers(table, "rate_limit") - rate
        added["uber_limit"] = numbers(table, "bler_limit") / bits
    return table.assign(data_bits=bits).join(added.drop(columns=table.columns, errors="ignore"))


def _run_of(folder: Path | None, table: pd.DataFrame, description: dict[str, Any]) -> SavedRun:
    table = table.assign(point=table.get("point", table.index))
    table = with_defaults(migrated_table(table, description)).apply(_typed)
    return SavedRun(folder, with_derived_columns(_with_variants_numbered(table)), description)


def _with_variants_numbered(table: pd.DataFrame) -> pd.DataFrame:
    """Append "[variant N]" to rows whose label, settings and method match, but whose points differ.

    That happens in tables joined by hand. Without `point_id`, a row's counts stand in for it.
    """
    ids, methods = texts(table, "point_id"), texts(table, "method")
    counts = series.group_numbers(table, ["words", "errors", "bler"]).astype(str)
    cells = table.assign(method=methods.where(methods != "", texts(table, "estimator")))
    naming = ("code", "family", "decoder", "method", *columns.CODE_KEYS)
    alike = series.group_numbers(cells, [c for c in cells.columns if c in naming or "." in c])
    number = ids.where(ids != "", counts).groupby(alike).transform(lambda s: pd.factorize(s)[0] + 1)
    return table.assign(code=texts(table, "code") + [f" [variant {k}]" * (k > 1) for k in number])


def _read_csv(path: Path, required: Sequence[str], numeric: Sequence[str] | None) -> pd.DataFrame:
    """Read a table of ours, perhaps saved again from a spreadsheet.

    The columns `numeric` must hold numbers; None means all. The others become numbers if they can.
    """
    table = read_table(path, required, own=True, limit=_MAX_BYTES)
    if missing := [name for name in required if name not in table]:
        raise InputError(f"{path} lacks the column {missing[0]!r}. {_WANTED}")
    found = {}
    for name, heading in table.headings.items():
        cells = table.cells[name]
        # The spaces in a list of numbers are no marks of thousands, as a spreadsheet's may be.
        may_hold_lists = table.separator == "," or name.startswith("code.")
        is_text = is_text_column(name) or (may_hold_lists and cells.str.contains(" ").any())
        if numeric is None or name in numeric or (not is_text and table.is_numeric(name)):
            is_whole = cells.str.fullmatch(r"-?\d{1,15}").all()
            cells = table.numbers(name).astype(np.int64 if is_whole else np.float64)
        else:
            cells = cells.mask(cells == "")
        # A plug-in's key may have capitals.
        found[heading if heading.startswith(("code.", *columns.CONDITIONS)) else name] = cells
    return pd.DataFrame(found).reset_index(drop=True)


def _typed(cells: pd.Series) -> pd.Series:
    """Make a column one of numbers if it can be, and otherwise one of text."""
    is_text = is_text_column(str(cells.name))
    if cells.dtype in (np.int64, np.float64) and not is_text:
        return cells
    text = cells.astype(object).map(str).astype(object).where(cells.notna(), np.nan)
    for kind in () if is_text else (np.int64, np.float64):
        with suppress(ValueError, OverflowError):
            return text.astype(kind)
    return text
