"""The one reader of tables, as people, programs and spreadsheets save them.

`find_header` settles the separator and the header, and `Header.rows` then splits any number of
lines. `read_table` puts a whole file through both.
"""

from __future__ import annotations

import csv
import math
import re
import unicodedata
from bisect import bisect
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from rankflash.support.inputs.errors import InputError, line_error, plain_name
from rankflash.support.inputs.numbers import exact_number, mark_shown, readings
from rankflash.support.inputs.text import lines_of, read_sheets

if TYPE_CHECKING:
    import pandas as pd

MAX_BYTES = 16 * 2**20
COMMENT_MARK = r"#(?!N/A|[¡¿]?[A-ZÀ-ÞА-Я/0_]{2,}[!?,;\t]|#{2,}[,;\t]+[^,;\t])"
"""A # that starts a comment. A spreadsheet's #REF!, #NV or ### is a damaged value instead."""
COMMENT = re.compile(rf'\s*(```|"?{COMMENT_MARK}|"?(?i:sep)=.[",;\s]*$)')
"""The start of a line that is a comment, a Markdown fence, or a note such as `sep=;`."""

# In the order that settles a tie: a comma may be a decimal mark, and a space part of a name.
_SEPARATORS = "\t;|, "
_BLANK = ' \t,;|"-:='  # Empty cells, or a rule as Markdown draws it.
_LIKE_A_NUMBER = re.compile(r"[-+\N{MINUS SIGN}]?[\d.,']*\d([eE][-+]?\d+)?%?")
_QUOTED_CELL = re.compile(r'"(?<![^\n,;\t|]")(?:[^"]++|"")*+"(?![^\n,;\t|])')
_ROWS_EXAMINED = 100
_TOTALS = ("total", "totals", "grand_total", "sum")
_UNIT = re.compile(r"(.*?\S)[\s_]*(?:\(([^()]*)\)|\[([^\[\]]*)\])")
# A spreadsheet would run such text as a formula, so it gets an apostrophe, which reading removes.
_FORMULA = re.compile(r"'*(\s*[=+\-@]|[\t\r\n])")

Line = tuple[int, str]
"""A line's number and its text, in which NUL stands for a line break inside a quoted cell."""


class Header(NamedTuple):
    """A table's row of headings. Its `line` is 0 if the table has none."""

    separator: str
    line: int
    headings: list[str]
    known: int
    """How many of the headings are names that the caller knows."""
    first_rows: list[list[str]]

    def rows(
        self, path: object, lines: Iterable[Line], own: bool = False
    ) -> Iterator[tuple[int, list[str]]]:
        """Yield the number and the cells of each line below, without comments and joined headers.

        In a table that rankflash wrote (`own`), a whole row is data even if it starts with #.
        """
        separator, names = self.separator, list(filter(None, self.headings))
        for number, text in lines:
            cells = split_line(text, separator)
            if number <= self.line or (not text[0].isdigit() and [*filter(None, cells)] == names):
                continue
            if not text[0].isdigit() and COMMENT.match(text):
                is_whole = self.known and len(cells) >= len(self.headings) and any(cells[1:])
                if not (is_whole and (own or re.match(r'"?#[^\s#]', text))):
                    continue
                if not own and text[0] == "#":
                    problem = f"{cells[0][:40]!r} could start a comment or a row. Put a space after"
                    raise line_error(path, number, f"{problem} a comment's #, or quote the cell.")
            if '"' in text and len(split_line(f"{text}{separator}0", separator)) == len(cells):
                problem = f"a quote is not closed within {csv.field_size_limit():,} characters."
                raise line_error(path, number, f"{problem} Close it, or remove it.")
            yield number, cells


def numbered_lines(pieces: Iterable[str]) -> Iterator[Line]:
    """Yield the lines of a text that hold something."""
    number = 1
    for piece in pieces:
        for text in lines_of(_QUOTED_CELL.sub(lambda cell: cell[0].replace("\n", "\0"), piece)):
            if text.strip(_BLANK):
                yield number, text
            number += 1 + text.count("\0")


def split_line(text: str, separator: str) -> list[str]:
    """Return one line's cells, without quotes and outer spaces. A space stands for any run of them.

    >>> split_line('7, "1,000" ,', ","), split_line(' 7  "8"', " ")
    (['7', '1,000', ''], ['7', '8'])
    """
    if '"' not in text:
        return text.split() if separator == " " else [*map(str.strip, text.split(separator))]
    text = " ".join(text.split()) if separator == " " else text
    cells = csv.reader([text[: csv.field_size_limit()]], delimiter=separator, skipinitialspace=True)
    return [cell.replace("\0", "\n").strip() for cell in next(cells)]


def count_titles(rows: list[list[str]]) -> int:
    """Return how many of these rows of cells are titles above the data.

    The data start at the first row that is shaped like a clear row of numbers. So a first row with
    a typing error in it is refused later, and does not vanish as a title.

    >>> count_titles([["Run", "2"], ["0", "O", "1"], ["1", "0", "1"]])
    1
    """
    shapes = [(len(row), _count_numbers(row)) for row in rows]
    for row, (width, count) in zip(rows, shapes, strict=True):
        if 2 * count >= width > 0 and (_count_numbers(row[:1]) or 2 * count > max(4, width)):
            break
    alike = (k for k, shape in enumerate(shapes) if shape[0] == width and 2 * shape[1] >= count > 0)
    return next(alike, len(rows))


def find_header(lines: list[Line], count_known: Callable[[list[str]], int]) -> Header:
    """Return the header of the table that starts with these lines.

    It is the line with the most names that `count_known` knows, or else the last title. The
    separator is the one that shows this header, or else the most numbers.
    """
    plain = dict(islice((line for line in lines if not COMMENT.match(line[1])), _ROWS_EXAMINED))
    head = dict(lines[: bisect(lines, (max(plain, default=0) + 1, ""))])
    choices = (each for mark in _SEPARATORS for each in _choices(head, [*plain], mark, count_known))
    (_, known, _), separator, line = max(choices, key=lambda each: each[0])
    rows = [_bare_cells(text, separator) for number, text in plain.items() if number > line]
    return Header(separator, line, _bare_cells(head.get(line, ""), separator), known, rows)


def _choices(
    lines: dict[int, str], plain: list[int], separator: str, count_known: Callable[[list[str]], int]
) -> Iterator[tuple[tuple[bool, int, int], str, int]]:
    """Yield a score, the separator and the number of each line that could be the header."""
    rows = {number: _bare_cells(text, separator) for number, text in lines.items()}
    shapes = [(len(rows[number]), _count_numbers(rows[number])) for number in plain]
    titles = count_titles([rows[number] for number in plain])
    # A tab is a space too, and wins where spaces find one number more, as in the name "disk 2".
    numbers = sum(count + (separator == "\t" and width > 1) for width, count in shapes[titles:])
    yield (False, 0, numbers), separator, [0, *plain][titles]
    for number, cells in rows.items():
        above = bisect(plain, number)
        width, count = [*shapes, (0, 0)][above]
        if count > 1 and (width, count) in shapes[:above]:
            return  # The data have begun.
        if separator == " ":  # Any title splits at its spaces, and so does any label.
            fits, numbers = count and len(cells) == width, min(numbers, 1)
        else:  # NumPy, gnuplot and AFF3CT write the header as a comment.
            fits = number in plain or (count and len(cells) >= width)
        if fits and 2 * _count_numbers(cells) < len(cells) and (known := count_known(cells)) > 1:
            yield (number in plain, known, numbers), separator, number


def _bare_cells(text: str, separator: str) -> list[str]:
    """Return a line's cells, without the mark of a comment and the empty cells at its end."""
    cells = split_line(re.sub(r'^ *("?)#+ *', r"\1", text), separator)
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _count_numbers(cells: list[str]) -> int:
    return sum(bool(_LIKE_A_NUMBER.fullmatch(cell)) for cell in cells)


@dataclass(frozen=True, eq=False)
class Table:
    """The rows under a header. A column that the file lacks reads as empty."""

    path: Path
    cells: pd.DataFrame
    """Text, indexed by the number of its line. pandas would read 3.000 as 3 without asking."""
    headings: dict[str, str]
    """Each column's heading as the file writes it."""
    titles: list[str]
    separator: str

    def __contains__(self, column: str) -> bool:
        return column in self.cells.columns

    def text(self, column: str) -> pd.Series[str]:
        return self.cells.reindex(columns=[column], fill_value="")[column]

    def converted(self, column: str, convert: Callable[[str], Any]) -> pd.Series[Any]:
        """Return what `convert` makes of each cell. Its InputError gets the line and the column."""
        texts, values = self.text(column), {}
        for line, text in texts.drop_duplicates().items():
            try:
                values[text] = convert(text)
            except InputError as error:
                raise self.error(line, f"{column}{' =' * bool(text)} {error}") from None
        return texts.map(values)

    def is_numeric(self, column: str) -> bool:
        """Return whether each cell of a column is a number or empty."""
        return all(readings(text) for text in set(self.text(column)) if text)

    def numbers(
        self, column: str, *, required: bool = False, large: bool = False
    ) -> pd.Series[float]:
        """Return a column's finite numbers, with NaN for empty cells and percentages as shares.

        Args:
            required: Whether to refuse an empty cell.
            large: Whether the column often runs into thousands. People type 3.000 cycles beside a
                pasted rate of 0.04, so then only the column itself can show that it means three.
        """
        in_percent = split_unit(self.headings.get(column, ""))[1] == "%"
        mark, may_be_thousands = self._decimal_mark, large and not mark_shown(self.text(column))

        def number(text: str) -> float:
            if not text:
                if required:
                    raise InputError("is empty. Fill it in, or remove the row.")
                return math.nan
            is_doubtful = may_be_thousands and mark and mark in text
            value = exact_number(text.rstrip("% "), None if is_doubtful else mark)
            return float(value / 100 if in_percent or "%" in text else value)

        return self.converted(column, number).astype(float)

    def error(self, line: object, problem: str) -> InputError:
        """Return an error that points at a line."""
        return line_error(self.path, line, problem)

    @cached_property
    def _decimal_mark(self) -> str | None:
        """The mark that the first rows' numbers show, or else the separator."""
        cells = set(self.cells.head(10_000).to_numpy().flat)
        if self.separator == ";":
            # Spreadsheets that use semicolons keep a pasted 8.5e-05 as text, and still write 3.000.
            cells = {cell for cell in cells if not re.search(r"\.\d*[eE]", cell)}
        return mark_shown(cells) or ("." if self.separator == "," else None)


def read_table(
    path: Path,
    expected: Iterable[str] = (),
    *,
    rename: Callable[[str], str] = str,
    repeatable: Iterable[str] = (),
    own: bool = False,
    limit: int = MAX_BYTES,
) -> Table:
    """Return the table of a text file or an .xlsx workbook. The caller checks its columns.

    Args:
        expected: The columns that the file may have, by which its header is found. Others are
            named in lower case, with _ for spaces.
        rename: Turns a heading into a column's name, and returns any other text as it is.
        repeatable: The expected columns that may come several times, as `x`, `x#2` and so on.
        own: Whether rankflash wrote the table. Then it may have no rows, but each row must be
            whole, and a whole row is data even if it starts with #.
    """
    import pandas as pd  # slow to import, and most workers read no table

    known = {plain_name(name): name for name in expected}
    name_of = cache(lambda heading: plain_name(rename(heading)))
    lines, header = _find_table(path, limit, lambda row: len(known.keys() & map(name_of, row)))
    headings, names, seen = list(map(_tidied, header.headings)), [], Counter[str]()
    for heading in headings:
        # Where `hours` and `days` are both there, only the first is read as `hours`.
        is_taken = name_of(heading) in map(plain_name, headings)
        name = plain_name(heading) if is_taken else name_of(heading)
        seen[name := known.get(name, name)] += bool(name)
        if seen[name] > 1 and name in known.values() and name not in repeatable:
            raise line_error(path, header.line, f"the column {name!r} is there twice. Remove one.")
        names.append(f"{name}#{seen[name]}" if seen[name] > 1 else name)
    if len(lines) * len(names) > limit:
        raise InputError(f"{path} has over {limit:,} cells, the limit. Remove unused columns.")
    rows = _aligned_rows(path, lines, header, own)
    cells = pd.DataFrame(list(rows.values()), list(rows), names, object)
    cells = cells.drop(columns="", errors="ignore").map(cache(_tidied)).astype(object)
    # Our own tables may have a code with the label "total", but then it has a family too.
    *above, last = ["", *map(plain_name, cells.iloc[-2:, 0])]
    if last in _TOTALS and above[-1] not in ("", last) and not (own and cells.iloc[-1, 1]):
        raise line_error(path, cells.index[-1], "a total is not data. Remove the row.")
    named = {name: heading for name, heading in zip(names, headings, strict=True) if name}
    titles = [text for number, text in lines if number < header.line]
    return Table(path, cells, named, titles, header.separator)


def _find_table(
    path: Path, limit: int, count_known: Callable[[list[str]], int]
) -> tuple[list[Line], Header]:
    """Return the lines of the file, or of the sheet that holds the table, and its header."""
    sheets = {name: [*numbered_lines([text])] for name, text in read_sheets(path, limit).items()}
    headers = {name: find_header(lines, count_known) for name, lines in sheets.items()}
    tables = [name for name, header in headers.items() if header.known]
    tables = tables or [name for name, each in headers.items() if each.line and each.first_rows]
    if not tables:
        fix = "Put a row of column names above the numbers, split by commas, semicolons or tabs."
        raise InputError(f"{path} has no header that can be read. {fix}")
    if len(tables) > 1:
        problem = f"has a table on each of the sheets {', '.join(map(repr, tables))}."
        raise InputError(f"{path} {problem} Put the rows on one sheet, or save one as CSV.")
    return sheets[tables[0]], headers[tables[0]]


def _aligned_rows(path: Path, lines: list[Line], header: Header, own: bool) -> dict[int, list[str]]:
    """Return the rows under the header, each with one cell for each heading."""
    rows, width = dict(header.rows(path, lines, own)), len(header.headings)
    if not (rows or own):
        raise InputError(f"{path} has a header but no rows. Add the data under line {header.line}.")
    # An unquoted 1,000 moves the rest of its row one column on, even if that ends in empty cells.
    shortest = min(map(len, rows.values()), default=0)
    most = max(width, shortest, dict(lines)[header.line].count(header.separator) + 1)
    for line, cells in rows.items():
        if len(cells) > most or any(cells[width:]):
            fix = 'Name every column, and quote a cell that holds a comma, like "1,000".'
            raise line_error(path, line, f"the row has more cells than the header has names. {fix}")
        if own and len(cells) < width:
            raise line_error(path, line, "the row was cut short. Copy the file again.")
    return {line: (cells + [""] * width)[:width] for line, cells in rows.items()}


def split_unit(heading: str) -> tuple[str, str]:
    """Return a heading's plain name, and the unit in brackets at its end.

    >>> split_unit("Bake Temp (°C)"), split_unit("Mean [mV]"), split_unit("State")
    (('bake_temp', '°C'), ('mean', 'mV'), ('state', ''))
    """
    if match := _UNIT.fullmatch(heading.strip()):
        return plain_name(match[1]), (match[2] or match[3] or "").strip()
    return plain_name(heading), ""


def guard_text(text: str) -> str:
    """Return text for a CSV file, such that no spreadsheet runs it as a formula."""
    return f"'{text}" if _FORMULA.match(text) else text


def _tidied(cell: str) -> str:
    text = unicodedata.normalize("NFC", cell)
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text
