"""The SQLite store of an output folder. docs/reference/folders.md describes its format."""

import json
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from rankflash.simulator.config.sweep import SIMULATION_VERSION
from rankflash.simulator.counts.tally import Tally
from rankflash.simulator.errors import RunError
from rankflash.simulator.results.columns import Row
from rankflash.simulator.results.migration import migrated_rows
from rankflash.support.inputs.errors import InputError

FORMAT = 2
FILE_NAME = "store.sqlite"

_SCHEMA = f"""
BEGIN;
CREATE TABLE checkpoints (
    point TEXT NOT NULL, seed INTEGER NOT NULL, batches INTEGER NOT NULL,
    tally TEXT NOT NULL, stop TEXT, kept INTEGER NOT NULL,
    PRIMARY KEY (point, seed, batches)
);
CREATE TABLE rows (number INTEGER PRIMARY KEY, point TEXT NOT NULL, columns TEXT NOT NULL);
PRAGMA user_version = {FORMAT};
COMMIT;
"""
_OF_SEED = "point = :point_id AND seed = :seed"
# SQLite has ON CONFLICT DO UPDATE only from 3.24, and clusters may have an older one.
_SAVE = (
    f"DELETE FROM checkpoints WHERE {_OF_SEED} AND batches < :batches AND NOT kept",
    "INSERT OR IGNORE INTO checkpoints VALUES (:point_id, :seed, :batches, :tally, :stop, :kept)",
    "UPDATE checkpoints SET stop = coalesce(:stop, stop), kept = kept OR :kept "
    f"WHERE {_OF_SEED} AND batches = :batches",
)


@dataclass(frozen=True)
class Checkpoint:
    """The sum of the first `batches` batches of a point at one seed."""

    point_id: str
    seed: int
    batches: int = 0
    tally: Tally = field(default_factory=Tally)
    stop: str | None = None
    """Why a run ended here, if one did."""
    kept: bool = False
    """Whether it stays in the store when a later one is saved."""


@dataclass(frozen=True)
class StoredRow:
    """One row of a folder's table, without its counts."""

    point_id: str
    """The SHA-256 of the point's content, under which the store keeps its counts."""
    columns: Row
    """The columns that describe the point."""
    defaults: Row = field(default_factory=dict)
    """The keys that its channel and workload left out, shown where other rows set them."""
    inputs: dict[str, str] = field(default_factory=dict)
    """The digest of each file and plug-in, under a name such as `channel.preset=dev.toml`."""
    version: int = SIMULATION_VERSION
    run: str = ""
    """In a merge, the name of the first run that held the point."""
    in_table: bool = True
    """False for a row of an earlier version, once a run has written a new table to its folder."""

    @property
    def name(self) -> tuple[Any, ...]:
        """The point and the drive. Drives that change no count share a point, but not a row."""
        drive = (cell for cell in self.columns.items() if cell[0].startswith("drive."))
        return self.point_id, *sorted(drive)


@dataclass(frozen=True)
class Store:
    """The counts of each point and seed, and the rows of the folder's table."""

    connection: sqlite3.Connection
    folder: Path | None = None

    def checkpoints(self, point_id: str) -> list[Checkpoint]:
        """Return the checkpoints of a point, seed by seed and earliest first."""
        query = "SELECT * FROM checkpoints WHERE point = ? ORDER BY seed, batches"
        with _parsing():
            found = self.connection.execute(query, (point_id,))
            return [
                Checkpoint(point_id, seed, batches, Tally.from_json(tally), stop, bool(kept))
                for _, seed, batches, tally, stop, kept in found
            ]

    def furthest(self, point_id: str) -> list[Checkpoint]:
        """Return the last checkpoint of a point at each of its seeds."""
        return list({each.seed: each for each in self.checkpoints(point_id)}.values())

    def save(self, checkpoints: Iterable[Checkpoint]) -> None:
        """Save checkpoints in one transaction."""
        with self.connection:
            for checkpoint in checkpoints:
                cells = vars(checkpoint) | {"tally": checkpoint.tally.to_json()}
                for statement in _SAVE:
                    self.connection.execute(statement, cells)

    def rows(self) -> list[StoredRow]:
        """Return the rows of the folder's table, and then any of earlier versions."""
        query = "SELECT point, columns FROM rows ORDER BY number"
        with _parsing():
            found = [(point, json.loads(text)) for point, text in self.connection.execute(query)]
            if self.folder and _pragma(self.connection, "user_version") < FORMAT:
                tallies = {point: pooled(self.furthest(point)).tally for point, _ in found}
                found = migrated_rows(found, self.folder, tallies)
            return [StoredRow(point, row, **row.pop("origin")) for point, row in found]

    def set_rows(self, rows: list[StoredRow]) -> None:
        """Replace the rows. All counts stay."""
        with self.connection:
            self.connection.execute("DELETE FROM rows")
            self.connection.execute(f"PRAGMA user_version = {FORMAT}")
            for number, row in enumerate(rows):
                origin = dict(vars(row))
                point, columns = origin.pop("point_id"), origin.pop("columns")
                text = json.dumps(columns | {"origin": origin})
                self.connection.execute("INSERT INTO rows VALUES (?, ?, ?)", (number, point, text))


def pooled(of_seeds: list[Checkpoint]) -> Checkpoint:
    """Add up one point's checkpoints at different seeds. The sum has only a tally and a stop."""
    stop = next((each.stop for each in of_seeds if each.stop), None)
    return Checkpoint("", 0, tally=sum((each.tally for each in of_seeds), Tally()), stop=stop)


@contextmanager
def _parsing() -> Iterator[None]:
    """Report a record that cannot be parsed as damage. SQLite's own check does not see that."""
    try:
        yield
    except (ValueError, TypeError, KeyError, AttributeError, sqlite3.OperationalError) as error:
        raise sqlite3.DatabaseError(f"a record cannot be read ({type(error).__name__})") from None


@contextmanager
def writing(folder: Path | None) -> Iterator[Store]:
    """Lock a folder and open its store, making it if need be. None gives a store in memory."""
    if folder is None:
        with closing(sqlite3.connect(":memory:")) as connection:
            connection.executescript(_SCHEMA)
            yield Store(connection)
        return
    try:
        lock = FileLock(folder / ".rankflash-lock", timeout=0).acquire()
    except Timeout:
        raise InputError(
            f"another run is using {folder}. Wait for it to end, or choose another --out."
        ) from None
    except OSError as error:
        raise InputError(f"cannot lock {folder}: {error.strerror}. Choose another --out.") from None
    with lock, opened(folder, create=True) as store:
        yield store


@contextmanager
def opened(folder: Path, create: bool = False) -> Iterator[Store]:
    """Open a folder's store. It may be read even while a run writes to it."""
    if not (path := folder / FILE_NAME).is_file() and not create:
        raise InputError(f"{folder} holds no {FILE_NAME}. Give the output folder of a run.")
    try:
        with closing(sqlite3.connect(path, timeout=60)) as connection:
            _check_or_create(connection, path, create)
            yield Store(connection, folder)
    except sqlite3.OperationalError as error:
        raise RunError(
            f"cannot use {path}: {error}. If the disk is full, free some space. "
            "Then run the same command again; what was saved is kept."
        ) from None
    except sqlite3.DatabaseError as error:
        raise InputError(
            f"{path} is damaged: {error}. Put a whole copy in its place, or move it away to "
            "start afresh."
        ) from None


def _check_or_create(connection: sqlite3.Connection, path: Path, create: bool) -> None:
    """Raise unless the file is a whole store of a known format, or is empty and may become one."""
    with connection:
        connection.execute("BEGIN")  # holds off a run that is writing, so that the sizes agree
        tables = {name for (name,) in connection.execute("SELECT name FROM sqlite_master")}
        version = _pragma(connection, "user_version")
        size = _pragma(connection, "page_count") * _pragma(connection, "page_size")
        if path.stat().st_size < size:  # SQLite reads the missing end of a page as zeros
            raise sqlite3.DatabaseError("it was cut short")
        if (verdict := _pragma(connection, "quick_check(1)")) != "ok":
            raise sqlite3.DatabaseError(verdict.splitlines()[-1])
    if version > FORMAT:
        raise InputError(
            f"{path} has format {version}, and this release reads up to {FORMAT}. "
            "Upgrade rankflash, or choose another folder."
        )
    if create and not version and not tables:
        connection.executescript(_SCHEMA)
    elif version < 1 or not {"checkpoints", "rows"} <= tables:
        raise sqlite3.DatabaseError("it lacks the tables of a store")


def _pragma(connection: sqlite3.Connection, name: str) -> Any:
    return connection.execute(f"PRAGMA {name}").fetchone()[0]
