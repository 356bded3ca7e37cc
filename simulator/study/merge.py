"""Pooling the counts of runs with different seeds."""

import json
import shlex
from contextlib import suppress
from pathlib import Path
from typing import Any

from rankflash.codes.errors import InputError
from rankflash.simulator.estimate.tally import Tally
from rankflash.simulator.report.results import Results, write_results
from rankflash.simulator.study.provenance import stamp
from rankflash.simulator.study.store import Checkpoint, Row, Store, reading, writing


def merge(folders: list[Path], out: Path) -> tuple[Results, list[Path], list[int]]:
    """Pool every seed of every row into `out`; return the results, their files and the seeds.

    A checkpoint is the sum of all batches up to it, so taking the furthest one of each point and
    seed counts every batch once, however often a run is given.
    """
    rows: list[Row] = []
    entries = []
    for folder in folders:
        with reading(folder) as store:
            known = {point for point, _ in rows}
            rows += [row for row in store.rows() if row[0] not in known]
            entries += [
                (point, seed, checkpoint, True)
                for point in dict(store.rows())
                for seed in store.seeds(point)
                for checkpoint in store.checkpoints(point, seed)
            ]
    if not entries:
        raise InputError("these folders hold no counts yet. Let their runs go on for a while.")
    with writing(out) as store:
        store.save(entries)
        known = {point for point, _ in rows}
        rows += [row for row in store.rows() if row[0] not in known]
        store.set_rows(rows)
        results = Results([(columns, _pooled(store, point)) for point, columns in rows])
        seeds = sorted({seed for point, _ in rows for seed in store.seeds(point)})
        return results, write_results(out, results, _description(folders, seeds)), seeds


def _pooled(store: Store, point: str) -> Checkpoint:
    furthest = [store.checkpoints(point, seed)[-1] for seed in store.seeds(point)]
    stop = next((each.stop for each in furthest if each.stop), None)
    return Checkpoint(0, sum((each.tally for each in furthest), Tally()), stop)


def _description(folders: list[Path], seeds: list[int]) -> dict[str, Any]:
    runs = []
    for folder in folders:
        with suppress(OSError, ValueError):  # a killed run has counts, but no run.json
            runs.append(json.loads((folder / "run.json").read_text(encoding="utf-8")))
    first = {"title": "", "config": {}, "figures": []} | (runs[0] if runs else {})
    names = [folder.name if folder.is_absolute() else str(folder) for folder in folders]
    commands = [run["command"] for run in runs if run.get("command")]
    commands.append(shlex.join(["rankflash", "merge", *names, "--out", "merged"]))
    kept = {name: first[name] for name in ("title", "config", "figures")}
    return kept | {"seeds": seeds} | stamp("\n".join(dict.fromkeys(commands)))
