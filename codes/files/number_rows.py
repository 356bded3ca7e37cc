"""Rows of whole numbers in a text file: what codebooks, designs and matrices are made of."""

import re
from functools import lru_cache
from itertools import islice, zip_longest
from pathlib import Path
from typing import NamedTuple

from rankflash.support.inputs.errors import InputError, line_error
from rankflash.support.inputs.numbers import readings
from rankflash.support.inputs.table import (
    COMMENT,
    COMMENT_MARK,
    Line,
    count_titles,
    find_header,
    split_line,
)
from rankflash.support.inputs.text import lines_of, read_text

MAX_NUMBERS = 2**23
"""The most numbers in one file."""

_LINES_EXAMINED = 200
_PUNCTUATION = str.maketrans("[{]};|\"'`\u2018\u2019\u201c\u201d", "(())" + " " * 9)
# What a program writes around a list: `blocks := [`, `C = np.array([`, `], dtype=int16)`.
_PROGRAM_TEXT = re.compile(
    r"^\s*(\w+\s*:?=\s*(?=[(\[{]|[\w.]*array\())?([\w.]*array\()?|(,\s*)?dtype=[\w.]+"
)
_MATLAB = re.compile(r"\s*\[( *-?\d+([ ,]+-?\d+)+ *;)+[-\d ,]+\][; ]*")  # [0 0 1 1; 1 1 0 0]
_ITEM = r"\((?:[^()]++|\([^()]*+\))*+\)"  # a list of numbers, or of such lists
_DIGIT_STRING = re.compile(r"(?<![^\s(])\d\w+(?![^\s)])")  # even with a letter typed in it
_EMPTY_CELL = re.compile(r"\d *[,;]( *[,;])+ *-?\d|\b1\t\t+1\b")
_TEXT = re.compile(r"[^\W\d][^()\[\]{}]*")  # from a letter on, with no bracket
_LONE_DASH = re.compile(r"(?<!\S)[-\N{EN DASH}\N{EM DASH}](?!\S)")


class Row(NamedTuple):
    """The numbers on one line of a file, or in one item of a list that is the whole file."""

    path: Path
    place: str
    """Where it stands, such as "line 3"."""
    numbers: list[int]
    sets: list[list[int]]
    """The numbers in each innermost pair of brackets; or all of them, if there is none."""

    def error(self, problem: str) -> InputError:
        """Return an error that points at this row."""
        return InputError(f"{self.path}, {self.place}: {problem}")

    def split(self) -> list["Row"]:
        """Return a row for each of the sets."""
        return [self._replace(numbers=each, sets=[each]) for each in self.sets]


def read_rows(path: Path, *, matrix: bool = False) -> list[Row]:
    """Return the rows of numbers, without comments, empty rows and titles above the first.

    In a `matrix`, a number may be -1, or a dash for it as standards print it. Any other file may
    have columns of text.
    """
    text = read_text(path)
    if next(islice(re.finditer(r"\d[\d.e+]*", text), MAX_NUMBERS, None), None):
        raise InputError(f"{path} has over {MAX_NUMBERS:,} numbers. Use a smaller file.")
    bare = enumerate(map(_without_comment, lines_of(text)), 1)
    data, lines = [(number, line) for number, line in bare if line.strip()], {}
    for number, typed in data if matrix else _without_text_columns(path, data):
        if (line := _normalised(typed, matrix)).strip():
            # A gap that vanished would move the rest of its row, and give another code.
            if matrix and _EMPTY_CELL.search(typed):
                raise line_error(path, number, "a cell is empty. Fill it in, or remove its column.")
            lines[f"line {number}"] = _LONE_DASH.sub("-1", line) if matrix else line
    if _has_digit_strings(list(lines.values()), matrix):
        lines = {k: _DIGIT_STRING.sub(lambda x: f"({' '.join(x[0])})", v) for k, v in lines.items()}
    worded = [place for place, line in islice(lines.items(), _LINES_EXAMINED) if _words(line)]
    for place in worded[: count_titles([_words(lines[place]) for place in worded])]:
        del lines[place]
    if (text := " ".join(lines.values())).count("(") > text.count(")"):
        raise InputError(f"{path} ends inside a bracket. Close it, or copy the rest of the list.")
    if nested := re.fullmatch(rf"\s*\(((?:\s*{_ITEM})++)[\s)]*", text):  # however it is wrapped
        lines = {f"item {k}": item for k, item in enumerate(re.findall(_ITEM, nested[1]), 1)}
    if rows := [_row(path, place, line, -matrix) for place, line in lines.items() if _words(line)]:
        return rows
    raise InputError(f"{path} has no line of numbers. Split them by spaces, commas or semicolons.")


def _without_comment(line: str) -> str:
    return "" if COMMENT.match(line) else _PROGRAM_TEXT.sub("", re.split(COMMENT_MARK, line)[0])


def _without_text_columns(path: Path, lines: list[Line]) -> list[Line]:
    """Return the lines without their columns of names or notes."""
    header = find_header(lines, lambda _: 0)
    columns = enumerate(zip_longest(*header.first_rows, fillvalue=""))
    if not (texts := {k for k, cells in columns if _are_text([*filter(None, cells)])}):
        return lines
    titles, rows = [line for line in lines if line[0] <= header.line], []
    for number, line in lines[len(titles) :]:
        cells = enumerate(split_line(line, header.separator))
        kept = [cell for k, cell in cells if not (k in texts and _TEXT.fullmatch(cell))]
        rows.append((number, header.separator.join(kept) if any(kept) else line))
    # A first word with a long note may look like a title, and headings may number the cells.
    first = [*map(_integer, _words(_normalised(rows[0][1], False)))]
    n = max(len(first), 2)
    doubts = [title for title in titles if len(re.findall(r"\b\d+\b", title[1])) >= n]
    if len(header.headings) < n and first in ([*range(n)], [*range(1, n + 1)]):
        doubts.append(rows[0])
    if doubts:
        fix = "Head the columns with names such as c1 and c2, or remove the column of text."
        raise line_error(path, doubts[0][0], f"it could hold headings or data. {fix}")
    return titles + rows


def _are_text(cells: list[str]) -> bool:
    """Return whether a column's cells are text, and hide no data as `w1: 0` may.

    Numbers that differ may go: if they are data, the rows that are left do not agree.
    """
    endings = {tuple(re.findall(r"\b\d+$", cell)) for cell in cells}
    return all(map(_TEXT.fullmatch, cells)) and (len(endings) > 1 or endings == {()})


def _normalised(line: str, matrix: bool) -> str:
    """Return a line with round brackets, and with spaces for separators.

    >>> _normalised("{1,2};'3'", False)
    '(1 2)  3 '
    """
    if _MATLAB.fullmatch(line):
        line = f"[{line.rstrip('; ').replace(';', '][')}]"
    # Between semicolons, a comma is a decimal mark, except in pairs of cells such as 0,3;1,4.
    keeps_commas = ";" in line.strip().strip(";") and (matrix or not re.search(",0*[1-9]", line))
    return (line if keeps_commas else line.replace(",", " ")).translate(_PUNCTUATION)


def _has_digit_strings(lines: list[str], matrix: bool) -> bool:
    """Return whether 000111 is a set of six numbers, as the file makes no sense otherwise."""
    rows = [words for words in map(_words, lines) if re.fullmatch(r"[-\d]+", "".join(words))]
    # Cells and ranks count from 0 or 1, so a file of several on each line holds one of those.
    several = (row for row in rows if len(row) > 1)
    return bool(rows) and not any(matrix or {"0", "1", "01", "001"} & {*row} for row in several)


def _row(path: Path, place: str, text: str, least: int) -> Row:
    row = Row(path, place, [], [])
    for word in _words(text):
        if (number := _integer(word)) is None or not least <= number < 10**9:
            fix = "Split the numbers by spaces, commas or semicolons, and start a comment with #."
            raise row.error(f"{word[:30]!r} is not a whole number from {least} on. {fix}")
        row.numbers.append(number)
    rest, sets = iter(row.numbers), re.findall(r"\(([^()]*)\)", text) or [text]
    row.sets.extend(list(islice(rest, len(_words(each)))) for each in sets)
    if not all(row.sets) or [*rest]:
        raise row.error("its braces or brackets do not split it into sets. Enclose every set.")
    return row


def _words(text: str) -> list[str]:
    return text.replace("(", " ").replace(")", " ").split()


@lru_cache(2**14)
def _integer(word: str) -> int | None:
    """Return the whole number that a word spells, such as 3, 3.0e+00 or 3,0; or else None."""
    number = readings(word).get("," if "," in word else ".")
    return int(number) if number is not None and number == int(number) else None
