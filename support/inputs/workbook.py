"""An Excel workbook's sheets, as tab-separated text."""

import re
import warnings
import zipfile
from pathlib import Path
from typing import Any

from rankflash.support.inputs.errors import InputError, error_context
from rankflash.support.inputs.numbers import readings
from rankflash.support.inputs.text import MAX_TEXT_BYTES

MAX_SHEET_CELLS = 10**6


def read_sheets(path: Path) -> dict[str, str]:
    """Return the text of each visible sheet, by its name. A formula gives its saved result."""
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
