"""Reading a trace file: which format it has, and what each field of a line means."""

import re
import statistics
from collections.abc import Callable, Iterable, Iterator, Sequence
from decimal import Decimal
from functools import lru_cache
from itertools import chain, islice
from pathlib import Path
from typing import Literal

from rankflash.simulator.drive.page_map import READ, TRIM, WRITE
from rankflash.support.inputs.errors import InputError, either, line_error, plain_name
from rankflash.support.inputs.numbers import exact_number, mark_shown
from rankflash.support.inputs.table import (
    COMMENT,
    COMMENT_MARK,
    Header,
    Line,
    find_header,
    numbered_lines,
)
from rankflash.support.inputs.text import read_pieces

MAX_TRACE_BYTES = 64 * 2**30
MAX_LINE = 4096
PIECE_LENGTH = 2**18
LINES_EXAMINED = 10_000

Names = tuple[str, ...]
"""The columns of a trace. One whose name is not in `_UNITS` is ignored."""
Request = tuple[int, int, int, int]
"""A time in nanoseconds; READ, WRITE or TRIM; and an offset and a size in bytes."""
Format = Literal["mqsim", "disksim", "msr", "spc", "blkparse"]
FORMATS: dict[Format, Names] = {
    "mqsim": ("time_ns", "device", "offset_sectors", "size_sectors", "is_read"),
    "disksim": ("time_ms", "device", "offset_sectors", "size_sectors", "flags"),
    "msr": ("time_100ns", "host", "disk", "type", "offset_bytes", "size_bytes", "latency"),
    "spc": ("unit", "offset_sectors", "size_bytes", "type", "time_s"),
    "blkparse": ("time_s", "type", "offset_sectors", "size_sectors"),  # of `_blkparse_rows`
}

# For each role, the columns that may fill it, with their nanoseconds or bytes.
_UNITS = {
    "time": {"time_ns": 1, "time_100ns": 100, "time_us": 10**3, "time_ms": 10**6, "time_s": 10**9},
    "offset": {"offset_bytes": 1, "offset_sectors": 512},
    "size": {"size_bytes": 1, "size_sectors": 512},
    "type": dict.fromkeys(("type", "is_read", "is_write", "flags"), 1),
}
_ROLE_OF = {name: role for role, names in _UNITS.items() for name in names}
_ROLE_HINTS = {
    "time": "(arrival_?|start_?)?time",
    "offset": "start|offset|address|lb[an]|lsa",
    "size": "size|length",
    "type": "(io_?)?type|op|is_?(read|write)|flags",
}
_MSR_HEADER = ("timestamp", "hostname", "disknumber", "type", "offset", "size", "responsetime")
# Words, Linux's letters with their modifiers, and SCSI's opcodes in hexadecimal.
_OPERATIONS = {
    "read|f?r[fasm]*|(0x)?[028a]8": READ,
    "write|f?w[fasm]*|(0x)?[028a]a": WRITE,
    "trim|discard|unmap|t|f?d[fasm]*|(0x)?42": TRIM,
    "flush|sync|f[fasm]*|(0x)?(35|91)": None,
}
_LEAST_MEAN_GAP_NS = 10_000  # As milliseconds, that would be a request every ten seconds.
_COMMENT_AT_END = re.compile(rf"(?<=\S)[ \t]+{COMMENT_MARK}(?=\s|[^\n,;\t]*$).*", re.MULTILINE)
_ADVICE = (
    'Mend the line, or set format to "mqsim", "disksim", "msr", "spc" or "blkparse". For any other '
    "table, name its fields in order, such as "
    'columns = ["device", "type", "offset_bytes", "size_bytes", "time_us"].'
)
# A line of blkparse's default output, up to the sectors; a damaged one; and the rest of a request.
_EVENT = re.compile(r"\s*(\d+,\d+)\s+\d+\s+\d+\s+(\d+\.\d+)\s+-?\d+\s+(\w\w?)\s+([A-Z]+)(?:\s+|$)")
_PART_OF_EVENT = re.compile(r"^\s*\d+,|\d\.\d{9}\s|\s[RW][A-Z]*\s+\d+ \+ \d+")
_SECTORS = re.compile(r"(\d+)\s+\+\s+(\d+)(?:\s|$)|(?:\d+\s+)?[(\[]")


def read_trace(
    path: Path, format: Format | None, columns: Sequence[str] | None
) -> tuple[Names, Iterator[Request | None]]:
    """Return a file's columns, which its first lines settle, and its requests. None is a flush."""
    named = None if columns is None else _checked(tuple(map(_column_name, columns)))
    rest = _lines(path)
    head = list(islice(rest, LINES_EXAMINED))
    is_log = not (format or named) and any(_EVENT.match(text) for _, text in head)
    if is_log or format == "blkparse":
        names = FORMATS["blkparse"]
        return names, _requests(path, names, _blkparse_rows(path, head, rest), [])
    header = find_header(head, lambda headings: len(set(map(_hinted_role, headings)) - {None}))
    try:
        names = named or _columns_shown(format, header)
    except InputError as error:
        raise line_error(path.name, header.line or head[0][0], f"{error} {_ADVICE}") from None
    kinds = _column(header.first_rows, _place(names, "type"))
    if kinds and all(re.fullmatch("(0x)?([28][8a]|35|42)", kind.lower()) for kind in kinds):
        # As flags, SCSI's opcodes would make each read a write.
        names = tuple("type" if name == "flags" else name for name in names)
    rows = header.rows(path.name, chain(head, rest))
    return names, _requests(path, names, rows, header.first_rows)


def _lines(path: Path) -> Iterator[Line]:
    pieces = read_pieces(path, MAX_TRACE_BYTES, PIECE_LENGTH)
    for line in numbered_lines(_COMMENT_AT_END.sub("", x) if "#" in x else x for x in pieces):
        if len(line[1]) > MAX_LINE:
            raise line_error(path.name, line[0], f"it is over {MAX_LINE:,} characters, the limit.")
        yield line


def _requests(
    path: Path, names: Names, rows: Iterable[tuple[int, list[str]]], first_rows: list[list[str]]
) -> Iterator[Request | None]:
    mark, place = mark_shown(chain(*first_rows)), _place(names, "type")
    time, offset, size = (_field(names, role, mark) for role in ("time", "offset", "size"))
    # Where lines usually have every field, one that is short has lost one, and moved the rest.
    least = max(min(len(names), _usual_length(first_rows)), *(_place(names, k) + 1 for k in _UNITS))
    most = MAX_LINE if names == FORMATS["spc"] else len(names)
    for number, cells in rows:
        try:
            if len(cells) < least or any(cells[most:]):
                raise InputError(f"it has {len(cells)} fields, not {len(names)}.")
            kind = _kind(cells[place], names[place])
            yield None if kind is None else (time(cells), kind, offset(cells), size(cells))
        except InputError as error:
            raise line_error(path.name, number, f"{error} {_ADVICE}") from None


def _field(names: Names, role: str, mark: str | None) -> Callable[[list[str]], int]:
    """Return what reads a role's field from a row, in nanoseconds or bytes, with every digit."""
    place = _place(names, role)
    unit, most = _UNITS[role][names[place]], 2**99 if role == "time" else 2**62
    # A fraction in the times of these two shows that the file has another format.
    is_whole = role != "time" or names in (FORMATS["mqsim"], FORMATS["msr"])

    def read(cells: list[str]) -> int:
        if (text := cells[place]).isdecimal() and (number := int(text) * unit) < most:
            return number
        if not is_whole and mark != "," and text.replace(".", "", 1).isdecimal():
            return round(Decimal(text) * unit)
        try:  # In a whole number a comma can only group thousands, but 1.000 may be 1.
            is_plain = is_whole and (role == "time" or "," in text)
            value = exact_number(text, mark or ("." if is_plain else None))
        except InputError as error:
            raise InputError(f"the {role} {error}") from None
        if not 0 <= value * unit < most or (is_whole and value != int(value)):
            raise InputError(f"the {role} {text!r} is negative, over 2^62 or not a whole number.")
        # A spreadsheet rounds a number of twelve digits or more to a form like 1.7E+12.
        if value >= 10**11 and int(value.as_tuple().exponent) > 0:
            raise InputError(f"the {role} {text!r} has lost digits. Use the file as it was logged.")
        return round(value * unit)

    return read


@lru_cache(256)
def _kind(text: str, column: str) -> int | None:
    """Return READ, WRITE or TRIM, or None for a flush."""
    word = re.sub(r"(?<=^[01])[.,]0*$", "", text.lower())
    if column == "flags":
        if not re.fullmatch("(0x)?[0-9a-f]+", word):
            raise InputError(f"the flags {text!r} are not hexadecimal.")
        return READ if int(word, 16) & 1 else WRITE
    if word in ("0", "1", "false", "true"):
        if column == "type":
            raise InputError(f"the type {text!r} needs a column called is_read or is_write.")
        return WRITE if (word in ("1", "true")) == (column == "is_write") else READ
    for pattern, kind in _OPERATIONS.items():
        if re.fullmatch(pattern, word):
            return kind
    raise InputError(f"the type {text!r} is neither a read nor a write.")


def _columns_shown(format: Format | None, header: Header) -> Names:
    """Return the columns that the header names, or else those of a format that agrees with it."""
    names, rows = tuple(map(_column_name, header.headings)), header.first_rows
    bare, mqsim = [name.replace("_", "") for name in names], FORMATS["mqsim"]
    if set(_MSR_HEADER) <= set(bare) and format in (None, "msr"):
        return tuple(dict(zip(_MSR_HEADER, FORMATS["msr"], strict=True)).get(k, "") for k in bare)
    if not format and sorted(filter(None, map(_ROLE_OF.get, names))) == sorted(_UNITS):
        return mqsim if names[:1] + names[2:] == (mqsim[0], *mqsim[2:4], "type") else names
    usual = FORMATS[format or _guessed_format(rows)]
    for ours, theirs in zip(
        usual, names if len(names) == _usual_length(rows) else (), strict=False
    ):
        is_elsewhere = header.known > 2 and _hinted_role(theirs) not in (None, _ROLE_OF.get(ours))
        is_other = theirs in _ROLE_OF and theirs not in (ours, "type", "flags")
        if ours in _ROLE_OF and (is_elsewhere or is_other):
            raise InputError(f"the header has {theirs!r} where the format has {ours}.")
    return usual


def _guessed_format(rows: list[list[str]]) -> Format:
    """Go by how most rows are written, so that no damaged line decides the format."""
    has_letters = {kind.lower() for kind in _column(rows, 3)} & {"r", "w"}
    if has_letters and any(re.match(r"\d+[.,]\d", time) for time in _column(rows, 4)):
        return "spc"
    if _usual_length(rows) > 6:
        return "msr"
    if (devices := _column(rows, 1)) and not any(device[:1].isdigit() for device in devices):
        raise InputError("the fields are those of no known format.")
    times = _column(rows, 0)
    marked = [time for time in times if re.fullmatch(r"\d*[.,]\d+", time)]
    if 2 * len(marked) < max(1, len(times)) or any(re.search(r"[.,]\d{3}[.,]", t) for t in times):
        return "mqsim"
    if not all(re.fullmatch(r"\d*[.,]0+|[1-9]\d{0,2},\d{3}", time) for time in marked):
        return "disksim"
    values = [float(time.replace(",", ".")) for time in marked]
    if max(values) - min(values) >= _LEAST_MEAN_GAP_NS * max(1, len(values) - 1):
        return "mqsim"
    raise InputError(f"times like {marked[0]} could be DiskSim's milliseconds or MQSim's ns.")


def _checked(names: Names) -> Names:
    for role, choices in _UNITS.items():
        if (count := sum(name in choices for name in names)) != 1:
            problem = f"columns = {list(names)} names {count or 'no'} {role} fields."
            raise InputError(f"{problem} Call one of them {either(map(repr, choices))}.")
    return names


def _column_name(heading: str) -> str:
    """Return our spelling of a heading, such as time_us for Time (µs)."""
    name = plain_name(re.sub(r"[()\[\]]", " ", heading)).replace("\N{GREEK SMALL LETTER MU}", "u")
    return (
        "size_sectors" if name == "sectors" else re.sub("^(start_)?sector$", "offset_sectors", name)
    )


def _hinted_role(heading: str) -> str | None:
    name = _column_name(heading)
    return next((role for role, hint in _ROLE_HINTS.items() if re.match(hint, name)), None)


def _place(names: Names, role: str) -> int:
    return [_ROLE_OF.get(name) for name in names].index(role)


def _column(rows: list[list[str]], place: int) -> list[str]:
    return [row[place] for row in rows if place < len(row)]


def _usual_length(rows: list[list[str]]) -> int:
    return statistics.mode(map(len, rows)) if rows else 0


def _blkparse_rows(
    path: Path, head: list[Line], rest: Iterable[Line]
) -> Iterator[tuple[int, list[str]]]:
    """Yield the line number and the time, type, sector and sectors of each read, write or trim.

    Linux's blkparse logs a request at each stage of its way. It is taken at the first of these
    that the `head` of the file has: issued to the drive, queued, inserted and completed.
    """
    actions = {event[3] for _, text in head if (event := _EVENT.match(text))}
    stage, requeued = next((each for each in "DQIC" if each in actions), "D"), set[Names]()
    for number, text in chain(head, rest):
        event = _EVENT.match(text)
        if not event and (COMMENT.match(text) or not _PART_OF_EVENT.search(text)):
            continue
        kind = event and re.search("[DWR]", event[4])  # discard, write or read
        if event and (event[3] not in (stage, "R") or not kind):
            continue
        if not (event and kind and (sectors := _SECTORS.match(text, event.end()))):
            raise line_error(path.name, number, "it is not a whole event of blkparse. Mend it.")
        if sectors[2] in (None, "0"):
            continue  # a flush, or a command for the drive itself
        # A request that the drive turned away is requeued, and then inserted and issued again.
        request = event[1], sectors[1], sectors[2]
        if event[3] == "R":
            requeued |= {request} if stage in "DI" else set()
        elif request in requeued:
            requeued.remove(request)
        else:
            yield number, [event[2], kind[0], *request[1:]]
