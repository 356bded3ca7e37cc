"""Writing files, without ever replacing or removing one that rankflash did not write.

Each folder has a ledger that lists the digest of every file written there. A file is ours while
its name and content are in the ledger, so one that the user has edited is the user's.
"""

import csv
import hashlib
import io
import os
from collections.abc import Container, Iterable
from contextlib import suppress
from itertools import count
from pathlib import Path

import pandas as pd

from rankflash.simulator.errors import RunError
from rankflash.simulator.results.migration import files_of_older_release
from rankflash.simulator.results.series import records
from rankflash.support.inputs.errors import InputError
from rankflash.support.inputs.table import guard_text

LEDGER = ".rankflash-files"


def claim_files(paths: Iterable[Path]) -> None:
    """Make the folders of these files, or raise InputError if one of them may not be written.

    Call it before any long work, and before the first of several files is written.
    """
    paths = list(paths)
    for path in paths:
        if is_users_file(path):
            is_edited = any(name == path.name for name, _ in _ledger(path.parent))
            whose = "was changed after" if is_edited else "exists, and is not a file that"
            raise InputError(
                f"{path} {whose} rankflash wrote{' it' * is_edited}, so it is not replaced. "
                "Move or delete it, or choose another --out."
            )
    for folder in {path.parent for path in paths}:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            _record(folder)
        except OSError as error:
            problem = f"cannot write to {folder}: {error.strerror}"
            raise InputError(f"{problem}. Choose another --out.") from None


def write_file(path: Path, content: str | bytes) -> None:
    """Write a file in one step, so that it is never left half written."""
    claim_files([path])
    data = content.encode() if isinstance(content, str) else content
    partial = path.with_name(f".{path.name}.partial")
    try:
        partial.write_bytes(data)
        _record(path.parent, (path.name, _digest(data)))  # first, in case of a crash in between
        partial.replace(path)
    except OSError as error:
        with suppress(OSError):
            partial.unlink()
        raise RunError(
            f"cannot write {path}: {error.strerror}. Free some space, or close the program that "
            "holds the file. Then run the same command again; any counts are saved."
        ) from None


def write_table(path: Path, table: pd.DataFrame) -> None:
    """Write a CSV file with every digit of each number, and no text that runs as a formula."""
    counts = {name: "Int64" for name, column in table.items() if _holds_counts(column)}
    rows = map(dict.values, records(table.astype(counts)))
    safe = ([_safe(cell) if isinstance(cell, str) else cell for cell in row] for row in rows)
    csv.writer(text := io.StringIO(), lineterminator="\n").writerows([table.columns, *safe])
    write_file(path, text.getvalue())


def remove_file(path: Path) -> None:
    """Remove an outdated file, unless it is missing or the user's."""
    if not is_users_file(path):
        path.unlink(missing_ok=True)


def unused_name(stem: str, used: Container[str]) -> str:
    """Return `stem`, or else the first of stem-2, stem-3 and so on that is not used."""
    return next(name for k in count(1) if (name := f"{stem}-{k}" if k > 1 else stem) not in used)


def is_users_file(path: Path) -> bool:
    """Say whether something is at `path` that rankflash did not write, or that was edited since."""
    if not os.path.isfile(path):  # noqa: PTH113, since Path.is_file raises for a name too long
        return os.path.lexists(path)
    digests = {digest for name, digest in _ledger(path.parent) if name == path.name}
    return not digests or _digest(path.read_bytes()) not in digests


def written_files(folder: Path) -> list[Path]:
    """Return the files of a folder that are as rankflash wrote them."""
    paths = sorted({folder / name for name, _ in _ledger(folder)} & set(folder.iterdir()))
    return [path for path in paths if not is_users_file(path)]


def _ledger(folder: Path) -> set[tuple[str, str]]:
    """Return the name and digest of all that was written to a folder."""
    if not (folder / LEDGER).is_file():
        return {(path.name, _digest(path.read_bytes())) for path in files_of_older_release(folder)}
    lines = (folder / LEDGER).read_text(encoding="utf-8", errors="replace").splitlines()
    return {(name, digest) for digest, _, name in (line.partition(" ") for line in lines)}


def _record(folder: Path, *entries: tuple[str, str]) -> None:
    """Add to the ledger. It is only appended to, so that two commands can share a folder."""
    known = _ledger(folder)
    new = set(entries) - known if (folder / LEDGER).is_file() else set(entries) | known
    with (folder / LEDGER).open("a", encoding="utf-8") as ledger:
        ledger.write("".join(f"{digest} {name}\n" for name, digest in sorted(new)))
        if new:
            ledger.flush()
            os.fsync(ledger.fileno())


def _digest(data: bytes) -> str:
    # Git may change the ends of lines, which is no edit.
    return hashlib.sha256(data.replace(b"\r\n", b"\n")).hexdigest()[:16]


def _holds_counts(column: pd.Series) -> bool:
    """pandas holds counts as floats once one is missing. They are written as counts even so."""
    has_gaps = column.dtype.kind == "f" and column.hasnans
    return has_gaps and all(each.is_integer() and abs(each) < 1e15 for each in column.dropna())


def _safe(text: str) -> str:
    """A lone CR would end a row, and a NUL would make the file no text."""
    return guard_text(text.replace("\r\n", "\n").replace("\r", "\n").replace("\0", " "))
