"""The files of a run: its table, its side tables, run.json, and copies of its inputs."""

import json
import platform
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rankflash.simulator import __version__
from rankflash.simulator.config import load
from rankflash.simulator.config.component import file_digest
from rankflash.simulator.config.load import MATRIX, Config
from rankflash.simulator.config.sweep import SIMULATION_VERSION, Point
from rankflash.simulator.counts.measures.cautions import FITTED_CYCLES
from rankflash.simulator.counts.summary import COLUMNS, SIDE_TABLES, summarise
from rankflash.simulator.counts.tally import Tally
from rankflash.simulator.plugins.fingerprint import REGISTRIES
from rankflash.simulator.results import output_files
from rankflash.simulator.results.columns import CONDITIONS, Row, default_cells
from rankflash.simulator.results.migration import migrated_description
from rankflash.simulator.results.store import Checkpoint, Store, StoredRow, writing
from rankflash.support.inputs.errors import InputError, plain_name
from rankflash.support.inputs.keys import keys_of
from rankflash.support.inputs.text import user_path
from rankflash.support.inputs.toml import as_list, plain_data, toml_text, toml_value

Counted = Sequence[tuple[StoredRow, Checkpoint]]
"""Each row, and how far its point got."""

_LEADING = ("code", "family", "n", "r", "d", "decoder", "bits_per_cell")
DETAILS = (
    *("metric", "ranks", "corrects", "decoder_reads", "data_bits"),
    *("programming", "window", "program_step", "unit", "placement", "known_from_model", "method"),
    *FITTED_CYCLES,
)
LIBRARIES = ("numpy", "numba", "scipy", "simpy")
"""The packages whose versions could change a count."""
INPUTS_FOLDER = "inputs"
MAX_KEPT_BYTES = 4 * 2**20
_NAMING_COLUMNS = ("family", "channel.model", "workload.kind")


def leading_columns(present: Iterable[str]) -> list[str]:
    """Return how results.csv and solved.csv open: the code, then the keys that are `present`."""
    names, sections = dict.fromkeys(present), ("code.", *CONDITIONS)
    return [*_LEADING, *(name for each in sections for name in names if name.startswith(each))]


def result_columns(described: Sequence[Row]) -> list[str]:
    """Return the header of results.csv: code, settings, measures, and then details."""
    leading = leading_columns(name for columns in described for name in columns)
    return list(dict.fromkeys([*leading, *COLUMNS, *DETAILS, "point_id"]))


def results_table(counted: Counted) -> pd.DataFrame:
    """Return the rows of results.csv. A cell that does not apply is NaN."""
    return _cells(counted).infer_objects()


def _cells(counted: Counted) -> pd.DataFrame:
    """Each cell keeps its own type here, so that how it is written depends on no other row."""
    columns = result_columns([row.columns for row, _ in counted])
    rows = [
        row.defaults
        | summarise(reached.tally, row.columns)
        | {"stop": reached.stop or "interrupted", "point_id": row.point_id}
        for row, reached in counted
    ]
    cells = [[np.nan if row.get(name) is None else row[name] for name in columns] for row in rows]
    return pd.DataFrame(cells, columns=columns, dtype=object)


def row_warnings(table: pd.DataFrame) -> list[str]:
    """Return each text of the `warning` column once, with the number of points that it concerns."""
    counts = table.warning.value_counts(sort=False)
    return [f"{count} of {len(table)} points: {warning}" for warning, count in counts.items()]


@contextmanager
def output_folder(folder: Path | None, inputs: Mapping[Path, bytes]) -> Iterator[Store]:
    """Lock a folder, copy `inputs` into it, and give its store. Without one, nothing is written.

    A folder in which the results would replace a user's file is refused.
    """
    if folder:
        tables = [folder / f"{name}.csv" for name in ("results", "timeline", *SIDE_TABLES)]
        output_files.claim_files([folder / "run.json", *tables, *inputs])
    with writing(folder) as store:
        for path, content in inputs.items():
            output_files.write_file(path, content)
        yield store


def write_results(folder: Path, counted: Counted, description: dict[str, Any]) -> list[Path]:
    """Write the tables and run.json, and return the path of the main table."""
    output_files.write_table(folder / "results.csv", _cells(counted))
    firsts: dict[tuple[str, str], tuple[int, Tally]] = {}  # of rows that share their counts
    for point, (stored, reached) in enumerate(counted):
        firsts.setdefault((stored.point_id, stored.columns["code"]), (point, reached.tally))
    for name, rows_of in SIDE_TABLES.items():
        rows = [{"point": k} | row for k, tally in firsts.values() for row in rows_of(tally)]
        if rows:
            output_files.write_table(folder / f"{name}.csv", pd.DataFrame(rows, dtype=object))
        else:
            output_files.remove_file(folder / f"{name}.csv")
    text = json.dumps(description, indent=1, default=plain_data)
    output_files.write_file(folder / "run.json", text + "\n")
    return [folder / "results.csv"]


def describe_run(
    config: Config, points: list[Point], figures: list[dict[str, Any]]
) -> dict[str, Any]:
    """Return the contents of run.json, but for the times."""
    return {
        "title": config.title,
        "config": load.without_folders(config.tables | {"seed": config.seed}),
        "figures": figures,
        "methods": config.methods,
        "inputs": {name: each for row in stored_rows(points) for name, each in row.inputs.items()},
    } | stamp(config.command)


def stamp(command: str | None, simulation: int = SIMULATION_VERSION) -> dict[str, Any]:
    """Return the command, the versions and the time, for run.json."""
    versions = {"rankflash": __version__} | {name: version(name) for name in LIBRARIES}
    versions["python"] = platform.python_version()
    return {
        "command": command,
        "versions": versions | {"simulation": simulation},
        "started": datetime.now(UTC).isoformat(timespec="seconds"),
    }


def read_description(folder: Path) -> dict[str, Any]:
    """Return what a folder's run.json holds. A run that was killed has no such file."""
    if not (path := folder / "run.json").is_file():
        return {}
    try:
        return migrated_description(dict(json.loads(path.read_bytes())))
    except (ValueError, TypeError, KeyError):
        raise InputError(
            f"{path} is not the JSON that rankflash writes. Delete it, and run the experiment "
            "again to rewrite it."
        ) from None


def stored_rows(points: list[Point]) -> list[StoredRow]:
    """Return the row that the store keeps for each point."""
    digest_of = cache(file_digest)
    return [
        StoredRow(
            point.recipe.key,
            point.columns | {"method": point.recipe.method},
            default_cells(point.columns),
            _input_digests(point, digest_of),
        )
        for point in points
    ]


def _input_digests(point: Point, digest_of: Callable[[Path], str]) -> dict[str, str]:
    """Return the digest of each plug-in and file that a point uses, for `merge` to compare."""
    recipe = point.recipe
    parts = zip(_NAMING_COLUMNS, recipe.parts, strict=False)
    plugins = {f"decoder={recipe.decoder}": recipe.decoder_extension}
    plugins |= {f"{naming}={part.name}": part.extension for naming, part in parts}
    digests = {name: plugin.fingerprint[:16] for name, plugin in plugins.items() if plugin}
    for column, path in _files(point):
        name = f"{column}={point.columns[column]}"
        digests[name] = digests.get(name, "") + digest_of(path)[:16]
    return digests


def _files(point: Point) -> Iterator[tuple[str, Path]]:
    """Yield each of the user's files that a point names, with its column. Presets are left out."""
    for section, part in zip(("code", "channel", "workload"), point.recipe.parts, strict=False):
        keys = keys_of(REGISTRIES[part.kind][part.name])
        for key, value in part.values.items():
            if keys[key].takes_path and value:
                for path in map(Path, as_list(value)):
                    if path.is_absolute() and path.is_file():
                        yield f"{section}.{key}", path


def kept_inputs(config: Config, points: list[Point], out: Path) -> dict[Path, bytes]:
    """Return the files that let a run be repeated from its folder alone, by where they go.

    These are the config, with its seed and overrides, and a copy of each small file that it names.
    """
    used = {path for point in points for _, path in _files(point)} | set(config.plugins)
    folder = out / INPUTS_FOLDER
    sources = {folder / "config.toml": config.folder / config.source}
    copies: dict[Path, bytes] = {}
    notes = []

    def keep(key: str, value: Any) -> str:
        """Copy the file that a value names, if any, and return its name beside the kept config."""
        if not isinstance(value, str):
            copies[folder / load.matrix_name(value)] = load.matrix_file(value)
            return load.matrix_name(value)
        source = config.folder / (name := user_path(value))
        if source not in used and not (plain_name(key) == "overlay" and source.is_file()):
            return value
        # Any other relative path stays as it is, because results show it.
        name = Path(name.name) if name.is_absolute() or ".." in name.parts else name
        while sources.setdefault(folder / name, source) != source:
            name = "other" / name
        if source.stat().st_size <= MAX_KEPT_BYTES:
            copies[folder / name] = source.read_bytes()
        else:
            notes.append(f"# Too large to keep here, so copy it in: {toml_value(name.as_posix())}")
        return name.as_posix()

    tables = load.with_paths_replaced(config.tables | {"seed": config.seed}, keep)
    for code in as_list(tables["codes"]):
        if code.get(MATRIX) and folder / code[MATRIX] in copies:
            code["file"] = code.pop(MATRIX)
    copies[folder / "config.toml"] = "\n".join([*notes, toml_text(tables), ""]).encode()
    # A run from these very files, which the user may have edited, leaves them as they are.
    own = [path for path, source in sources.items() if path.resolve() == source.resolve()]
    edited = list(filter(output_files.is_users_file, own))
    return {path: content for path, content in copies.items() if path not in edited}
