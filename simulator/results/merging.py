"""Pooling the counts of several folders. A `point_id` alone decides what is added up."""

import re
import shlex
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from rankflash.simulator.results import run_files
from rankflash.simulator.results.output_files import unused_name, written_files
from rankflash.simulator.results.store import FILE_NAME, Checkpoint, StoredRow, opened, pooled
from rankflash.support.inputs.errors import InputError


class Merged(NamedTuple):
    """What a merge found and wrote."""

    table: pd.DataFrame
    files: list[Path]
    seeds: list[int]
    """The seeds that share a row with another."""
    warnings: list[str]


def merge(folders: list[Path], out: Path) -> Merged:
    """Pool every seed of every `point_id` into `out`, whose own rows come first.

    A checkpoint is the sum of all batches up to it, so taking the furthest one of each point and
    seed counts every batch once, however often a run is given.
    """
    found = _Collection(out / run_files.INPUTS_FOLDER)
    for folder in [out] * (out / FILE_NAME).is_file() + folders:
        found.add(folder)
    if not found.checkpoints:
        raise InputError("these folders hold no counts yet. Let their runs go on for a while.")
    with run_files.output_folder(out, found.inputs) as store:
        store.save(found.checkpoints)
        store.set_rows(found.rows)  # with plain labels, so that a later merge marks them afresh
        rows, warnings = _told_apart(found.rows)
        furthest = [store.furthest(row.point_id) for row in rows]
        counted = list(zip(rows, map(pooled, furthest), strict=True))
        first = next(filter(None, map(run_files.read_description, folders)), {})
        command = ["rankflash", "merge", *(run["name"] for run in found.runs), "--out", "merged"]
        description = {
            "title": first.get("title", ""),
            "figures": first.get("figures", []),
            "seeds": sorted({each.seed for of_row in furthest for each in of_row}),
            "runs": found.runs,
        } | run_files.stamp(shlex.join(command), max(row.version for row in rows))
        files = run_files.write_results(out, counted, description)
    shared = sorted({each.seed for of_row in furthest if len(of_row) > 1 for each in of_row})
    table = run_files.results_table(counted)
    return Merged(table, files, shared, warnings + run_files.row_warnings(table))


class _Collection:
    """The rows, counts and original runs of the folders that were added so far."""

    def __init__(self, inputs_folder: Path) -> None:
        self._inputs_folder = inputs_folder
        self.rows: list[StoredRow] = []
        self.checkpoints: list[Checkpoint] = []
        self.runs: list[dict[str, Any]] = []
        self.inputs: dict[Path, bytes] = {}
        """The inputs that each run kept, in a folder of the run's name."""

    def add(self, folder: Path) -> None:
        """Take in the folder of a run, or of an earlier merge."""
        with opened(folder) as store:
            rows = store.rows()
            counts = [each for row in rows for each in store.checkpoints(row.point_id)]
        self.checkpoints += counts
        description, kept = run_files.read_description(folder), folder / run_files.INPUTS_FOLDER
        own_run = {
            "name": str(folder),
            "command": description.get("command"),
            "config": description.get("config", {}),
            "seeds": sorted({each.seed for each in counts}),
            "inputs": {name: each for row in rows for name, each in row.inputs.items()},
        }
        names = {
            run["name"]: self._add_run(run, kept / _safe_name(Path(run["name"])))
            for run in description.get("runs", [])
        } or {"": self._add_run(own_run, kept)}
        first = next(iter(names.values()))
        self._add_rows([replace(row, run=names.get(row.run, first), in_table=True) for row in rows])

    def _add_run(self, run: dict[str, Any], kept: Path) -> str:
        """List a run under a name of its own, copy its inputs from `kept`, and return the name."""
        stem, taken = _safe_name(Path(run["name"])), [other["name"] for other in self.runs]
        if same := [name for name in taken if run | {"name": name} in self.runs]:
            return str(same[0])
        name = unused_name(stem, ["merged", "config.toml", *taken])
        self.runs.append(run | {"name": name})
        for folder in filter(Path.is_dir, [kept, *kept.rglob("*")]):
            for path in written_files(folder):
                self.inputs[self._inputs_folder / name / path.relative_to(kept)] = path.read_bytes()
        return name

    def _add_rows(self, rows: list[StoredRow]) -> None:
        known = {row.point_id: row for row in self.rows}
        # Two files that give one point differ only in what does not count, such as comments.
        same = {
            digest: known[row.point_id].inputs.get(name, digest)
            for row in rows
            if row.point_id in known
            for name, digest in row.inputs.items()
        }
        names = {row.name for row in self.rows}
        for row in (row for row in rows if row.name not in names):
            inputs = {name: same.get(digest, digest) for name, digest in row.inputs.items()}
            self.rows.append(replace(row, inputs=inputs))


def _safe_name(folder: Path) -> str:
    """Return a name that is safe in a command and in a path, and tells nothing of this machine."""
    inside = folder.parts and not folder.is_absolute() and ".." not in folder.parts
    name = folder.as_posix() if inside else folder.resolve().name
    return re.sub(r"^[-~./]+", "", name) or "run"


def _told_apart(rows: list[StoredRow]) -> tuple[list[StoredRow], list[str]]:
    """Mark the labels of rows that must not join into one curve, and say why.

    These are the rows whose file or plug-in differs between the runs, and those of an earlier
    version of the simulation.
    """
    editions = pd.DataFrame([row.inputs for row in rows]).nunique()
    edited = list(editions.index[editions > 1])
    newest = max(row.version for row in rows)
    first_runs: dict[tuple[str | None, ...], str] = {}
    marked = []
    for row in rows:
        label = row.columns["code"]
        if any(edition := tuple(map(row.inputs.get, edited))):
            label += f" [from {first_runs.setdefault(edition, row.run)}]"
        if row.version < newest:
            label += f" [version {row.version}]"
        marked.append(replace(row, columns=row.columns | {"code": label}))
    warnings = [
        f"rows whose labels end in [version {version}] hold counts from an earlier version of the "
        "simulation. They are not pooled with the newer ones, which correct them."
        for version in sorted({row.version for row in rows} - {newest})
    ]
    if runs := list(dict.fromkeys(first_runs.values())):
        warnings.append(
            f"rows of {' and '.join(runs)} are not pooled, because {' and '.join(edited)} changed "
            f"between the runs. Their labels end in the run's name, like [from {runs[0]}]. To pool "
            "them, run again with the same files."
        )
    return marked, warnings
