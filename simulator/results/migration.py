"""Opening what releases 0.1 and 0.2 stored. No other module knows how their folders differ."""

import hashlib
import json
import math
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from rankflash.simulator.config.load import without_folders
from rankflash.simulator.config.sweep import SIMULATION_VERSION
from rankflash.simulator.counts.measures.cautions import FITTED_CYCLES
from rankflash.simulator.counts.tally import Tally
from rankflash.simulator.results.columns import ENDS, Row, default_cells
from rankflash.simulator.results.series import records

_DEFAULTS = {"channel.read_voltages": 0, "channel.read_placement": "uniform"}
"""What an empty cell meant, for the keys whose default has changed."""
_WITH_LEVELS = ("flash", "gaussian")
_HAMMING = ("constant-composition", "mlc-bch", "rank-bch", "mlc-ldpc", "rank-ldpc")
_ULAM = (
    *("uncoded", "grouping", "semi-latin", "steiner", "interleaved", "hamming-interleaved"),
    *("multilevel", "codebook", "residue", "rewrite", "rank-wom"),
)
_METRICS = dict.fromkeys(_ULAM, "ulam") | dict.fromkeys(_HAMMING, "hamming")
_METRICS |= {"kendall": "kendall", "chebyshev": "chebyshev"}
_SOLVED_BEFORE = "an earlier release found this value, which today's may correct: solve again"
_RUN: Row = {"name": "run", "command": None, "config": {}, "seeds": [], "inputs": {}}

_SIDE_TABLES = "pages|valleys|wordlines|writes|charges|levels|level_histogram|translocations|shifts"
_OPENINGS = (
    r'run\.json:\{\s+"title"',
    r"\.figures\.json:\{",
    r"(results|solved)\.csv:code,family,n,r,d,decoder,",
    r"compare\.csv:place,name,code,",
    r"crossings\.csv:key,target,outcome,",
    r"compare\.tex:% Written by rankflash",
    r"report\.html:\s*<!doctype html>.*default-src 'none'; img-src data:",
    rf"({_SIDE_TABLES})\.csv:point,(page|valley|wordline|write|rank|translocations|shift),",
)
"""The name of each file that those releases wrote for a run, and how it opens."""


def files_of_older_release(folder: Path) -> list[Path]:
    """Return the files that an older release wrote for a run, whose folder has no ledger."""
    found: list[Path] = []
    is_run = any((folder / name).is_file() for name in ("run.json", "store.sqlite"))
    for path in filter(Path.is_file, folder.iterdir() if is_run else ()):
        with suppress(OSError), path.open(encoding="utf-8", errors="replace") as file:
            opening = f"{path.name}:{file.read(1000)}"
            found += [path] * any(re.match(each, opening, re.DOTALL) for each in _OPENINGS)
    with suppress(OSError, ValueError, TypeError):
        digests = dict(json.loads((folder / ".figures.json").read_bytes()))
        for path in folder.iterdir():
            if digest := digests.get(path.name):
                found += [path] * hashlib.sha256(path.read_bytes()).hexdigest().startswith(digest)
    return found


def migrated_description(description: dict[str, Any]) -> dict[str, Any]:
    """Return run.json with a merge's runs in today's form, and with no path of its machine."""
    if description.get("versions", {}).get("simulation", SIMULATION_VERSION) >= SIMULATION_VERSION:
        return description
    runs = [run.get("facts", {}) | run for run in description.get("runs", [])]
    runs = [{name: run.get(name, empty) for name, empty in _RUN.items()} for run in runs]
    return dict(without_folders(description | {"runs": runs}))


def migrated_table(table: pd.DataFrame, description: Mapping[str, Any]) -> pd.DataFrame:
    """Return results.csv or solved.csv with the columns that its release lacked."""
    if "metric" in table:
        return table
    rows = records(table)
    methods, asked = description.get("methods", ()), description.get("solve") or {}
    for number, row in enumerate(rows):
        lacking = _lacking_cells(row) | _lacking_rates(row)
        if "auto" in methods and "seeds" not in description:
            lacking["method"] = methods[number % len(methods)]
        if "outcome" in row and "key" in asked:
            lacking |= {"key": asked["key"], "target_column": asked["column"]}
            lacking["target"] = asked["target"]
            row["warning"] = "; ".join(filter(None, [row.get("warning"), _SOLVED_BEFORE]))
        row |= {name: cell for name, cell in lacking.items() if name not in row}
        if "ranks" in row:  # a few columns of today's table may lack `metric` too
            defaults = _defaults(row, description)
            row |= {key: cell for key, cell in defaults.items() if row.get(key, 0) is None}
    return pd.DataFrame(rows, table.index, dtype=object)


def migrated_rows(
    stored: list[tuple[str, Row]], folder: Path, tallies: Mapping[str, Tally]
) -> list[tuple[str, Row]]:
    """Turn each `point_id` and JSON of a store of format 1 into those of format 2."""
    description: Row = {}
    with suppress(OSError, ValueError):  # a run that was killed has no run.json
        description = json.loads((folder / "run.json").read_bytes())
    runs = description.get("runs", [])
    rows, older = [], []
    for point_id, columns in stored:
        identity = columns.pop("identity", {})  # release 0.1 kept such facts in run.json alone
        run: Row = next((each for each in runs if point_id[:16] in each.get("points", ())), {})
        facts = run.get("facts", description)
        defaults = default_cells(columns) | _defaults(columns, facts)
        settings = {f"{name}={cell}" for name, cell in (defaults | columns).items()}
        inputs = {name: each for name, each in facts.get("inputs", {}).items() if name in settings}
        inputs |= {name: digests[0] for name, digests in identity.get("inputs", {}).items()}
        lacking = _lacking_cells(columns) | {"smallest_class": 1 / 64 if columns.get("unit") else 1}
        if len(methods := facts.get("methods", [])) == 1:
            lacking["method"] = methods[0]
        columns = lacking | columns | _cells_for_counts(columns, tallies[point_id])
        origin = {"defaults": defaults, "inputs": inputs, "run": run.get("name", "")}
        version = 2 if identity.get("release", "0.1.0") != "0.1.0" else 1
        rows.append((point_id, columns | {"origin": origin | {"version": version}}))
        origin |= {"version": 1, "in_table": False}
        older += [(each, columns | {"origin": origin}) for each in identity.get("older", ())]
    return rows + older


def _cells_for_counts(row: Row, tally: Tally) -> Row:
    """Return the cells that today's measures need to summarise old counts as their release did."""
    cells, warnings = {}, [row.get("warning")]
    if "sense_time" in row:  # it was the time for a whole wordline
        cells["sense_time"] = row["sense_time"] * row.get("codewords", 1)
    if tally["perfect_retries"]:
        cells |= {"senses": math.nan, "read_time_us": math.nan, "placement": "perfect"}
    if tally["extrapolated_thresholds"]:
        warnings.append("the thresholds are extrapolated, and the best ones may give a lower rate")
    is_retried = tally["detected"] or tally["further_senses"] or not tally["cells"]
    if row.get("channel.read_retry") and tally["errors"] and not is_retried:
        warnings.append(
            "the decoder never gave up, so read_retry made no second try: these are the errors of "
            "the default voltages"
        )
    return cells | {"warning": "; ".join(filter(None, warnings))}


def _defaults(row: Row, description: Mapping[str, Any]) -> Row:
    """Return what a row's empty cells meant, where today's classes would not tell."""
    cells = dict(_DEFAULTS) if row.get("channel.model") in _WITH_LEVELS else {}
    for section, naming in (("channel", "channel.model"), ("workload", "workload.kind")):
        of_plugin = (description.get("defaults") or {}).get(f"{naming}={row.get(naming)}", {})
        cells |= {f"{section}.{key}": value for key, value in of_plugin.items()}
    return cells


def _lacking_cells(row: Row) -> Row:
    """Return the columns that describe a point, as far as they follow from an older row."""
    family = row.get("family")
    cells: Row = {"metric": row.get("code.metric") or _METRICS.get(str(family))}
    if row.get("n") and row.get("bits_per_cell"):
        cells["data_bits"] = row["n"] * row["bits_per_cell"]
    if (kind := row.get("workload.kind")) in ("retention", "rewrite", "mixed", "trace"):
        default = "push-up" if family in _METRICS else None
        if kind == "retention" or family in ("mlc-bch", "mlc-ldpc"):
            default = "fixed"
        elif family == "rewrite" and row.get("r") == 1:
            default = "push-to-top"
        cells["programming"] = row.get("workload.programming") or default
    if row.get("channel.model") in _WITH_LEVELS and row.get("ranks"):
        thresholds = row["ranks"] - 1 if family == "mlc-bch" else None
        cells["senses"] = row.get("senses", thresholds or row.get("channel.read_voltages") or None)
        if cells["senses"] is None:
            cells["placement"] = "perfect"
    if fitted := re.search(r"pe_cycles outside (\d+) to (\d+)", row.get("warning") or ""):
        cells |= dict(zip(FITTED_CYCLES, map(int, fitted.groups()), strict=True))
    return cells


def _lacking_rates(row: Row) -> Row:
    """Return the measured columns that follow from those of release 0.1."""
    rates, rate = {}, row.get("bits_per_cell")
    for end in ENDS if rate and row.get("n") else ():
        if (bler := row.get(f"bler{end}")) is not None:
            rates[f"uber{end}"] = bler / (row.get("data_bits") or row["n"] * rate)
        if (writes := row.get(f"writes_per_erase{end}")) is not None:
            rates[f"bits_per_cell_per_erase{end}"] = writes * rate
    return rates
