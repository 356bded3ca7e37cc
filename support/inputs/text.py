"""Reading a user's text file, whatever its encoding, line ending and compression."""

import bz2
import gzip
import io
import lzma
import os
import re
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from rankflash.support.inputs.errors import InputError

MAX_TEXT_BYTES = 64 * 2**20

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
