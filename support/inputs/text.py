"""A user's file as text, whatever its encoding, line ending and compression, or a workbook."""

import bz2
import gzip
import io
import lzma
import os
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from rankflash.support.inputs.errors import InputError, error_context
from rankflash.support.inputs.numbers import readings

MAX_TEXT_BYTES = 64 * 2**20
MAX_SHEET_CELLS = 10**6

_ENCODINGS = ["ascii", "utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252"]
_PACKERS: dict[bytes, Any] = {rb"\x1f\x8b": gzip, rb"\xfd7zXZ\0": lzma, rb"BZh\d(1AY|\x17rE)": bz2}
_INVISIBLE = str.maketrans("\N{NO-BREAK SPACE}", " ", "\ufeff\u200b\x1a")


def user_path(path: str | Path) -> Path:
    """Return a path with its `~` expanded. A name such as `~draft.toml` stays as it is."""
    if "\0" in str(path):
        raise InputError(f"{str(path)!r} is not a path. Write paths with /.")
    return Path(os.path.expanduser(path))  # noqa: PTH111 (pathlib raises for such a name)


def first_bytes(path: Path, limit: int) -> bytes:
    """Return the start of a file, or raise if it is absent, unreadable or larger than `limit`."""
    try:
        if not path.is_file():
            problem = "is not a file" if path.exists() else "does not exist"
            raise InputError(f"{path} {problem}. Check the path.")
        if (size := path.stat().st_size) > limit:
            raise InputError(f"{path} has {size:,} bytes; the limit is {limit:,}. Use less data.")
        with path.open("rb") as file:
            return file.read(4096)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check its access.") from None


def read_pieces(path: Path, limit: int, length: int) -> Iterator[str]:
    """Yield a file's text in pieces of whole lines, unpacking at most `limit` bytes.

    A piece has about `length` characters, and the first one settles the encoding.
    """
    from charset_normalizer import from_bytes  # workers seldom read a file

    magic = first_bytes(path, limit)
    packer = next((each for mark, each in _PACKERS.items() if re.match(mark, magic)), io)
    not_text = InputError(f"{path} is not a text file. Unpack it, or save it as UTF-8 text or CSV.")
    try:
        with packer.open(path, "rb") as file:
            if len(start := file.read(length)) == length:
                # A line's end is within no character, and an even length suits UTF-16.
                end = max(1, *map(start.rfind, b"\r\n"))
                start = start[: end + end % 2]
            if (match := from_bytes(start, cp_isolation=_ENCODINGS, threshold=1).best()) is None:
                raise not_text
            file.seek(0)
            text = io.TextIOWrapper(file, match.encoding, errors="replace")
            while piece := text.read(length) + text.readline(MAX_TEXT_BYTES):
                if file.tell() > limit:
                    raise InputError(f"{path} unpacks to over {limit:,} bytes. Use less data.")
                if "\0" in piece:
                    raise not_text
                yield piece
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise InputError(f"{path} is damaged or cut short: {error}. Copy it again.") from None


def read_text(path: Path, limit: int = MAX_TEXT_BYTES) -> str:
    """Return the whole text of a file of at most `limit` bytes."""
    return "".join(read_pieces(path, limit, min(limit, MAX_TEXT_BYTES))).removeprefix("\ufeff")


def lines_of(text: str) -> list[str]:
    """Return the lines of a text, without the invisible marks that editors leave in data."""
    return text.translate(_INVISIBLE).removesuffix("\n").split("\n")


def read_sheets(path: Path, limit: int) -> dict[str, str]:
    """Return each visible sheet of a workbook as tab-separated text. A text file is one sheet."""
    if not first_bytes(path, limit).startswith(b"PK\x03\x04"):
        return {"": read_text(path, limit)}
    from openpyxl import load_workbook  # slow to import, and seldom needed

    try:
        # openpyxl warns of styles and extensions, which hold no data.
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            archive = zipfile.ZipFile(file)
            if sum(part.file_size for part in archive.infolist()) > MAX_TEXT_BYTES:
                raise ValueError(f"it unpacks to over {MAX_TEXT_BYTES:,} bytes, the limit")
            # A program that cannot calculate saves 0 for each formula, and sets this flag.
            # openpyxl reports the flag as set even where it is absent.
            stale = re.search(rb"""fullCalcOnLoad=["'][1t]""", archive.read("xl/workbook.xml"))
            results, formulas = (load_workbook(file, data_only=only) for only in (True, False))
    except Exception as error:  # zipfile, the XML parser and openpyxl each raise their own
        fix = "Unpack it, or save it as CSV."
        raise InputError(f"{path} cannot be read as a workbook: {error}. {fix}") from None
    visible = (sheet for sheet in results.worksheets if sheet.sheet_state == "visible")
    with error_context(str(path)):
        return {each.title: _sheet_text(each, formulas[each.title], stale) for each in visible}


def _sheet_text(sheet: Any, formulas: Any, is_stale: object) -> str:
    if sheet.max_row * sheet.max_column > MAX_SHEET_CELLS:
        problem = f"{sheet.title}!{sheet.dimensions} has over {MAX_SHEET_CELLS:,} cells, the limit."
        raise InputError(f"{problem} Copy the table to a new workbook.")
    rows = [[_cell_text(cell, formulas, is_stale) for cell in row] for row in sheet.iter_rows()]
    for merged in sheet.merged_cells.ranges:  # A value that spans rows holds for each of them.
        for row in rows[merged.min_row : merged.max_row]:
            row[merged.min_col - 1] = rows[merged.min_row - 1][merged.min_col - 1]
    return "\n".join(map("\t".join, rows))


def _cell_text(cell: Any, formulas: Any, is_stale: object) -> str:
    value, place = cell.value, f"{cell.parent.title}!{cell.coordinate}"
    is_unsaved = value is None and cell.data_type == "n"  # A result of empty text is a "str".
    if (is_stale or is_unsaved) and formulas[cell.coordinate].data_type == "f":
        fix = "Open the workbook in a spreadsheet, recalculate it, and save it."
        raise InputError(f"the formula in {place} was never calculated. {fix}")
    # A cell that shows 0.01% holds 0.0001, unless the sign is quoted or escaped in its format.
    is_percent = "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format)
    if type(value) in (int, float):
        digits = f"{value * 100:.15g}" if is_percent else repr(value)
        # A fourth decimal shows that the point in 3.125 does not group thousands.
        return re.sub(r"(\.\d{3})$", r"\g<1>0", digits) + "%" * is_percent
    text = "" if value is None else " ".join(str(value).split())
    if is_percent and readings(text):
        raise InputError(f"the text {text!r} in {place} may be a share or a percentage. Retype it.")
    return '"{}"'.format(text.replace('"', '""')) if '"' in text else text
