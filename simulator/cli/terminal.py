"""What commands print: tables, warnings, and where the files are."""

import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from rankflash.simulator.results.columns import CODE_KEYS, is_condition, short_name

_MEASURED = {
    "bits_per_cell": ("bits/cell", "{:.3f}"),
    "words": ("words", "{:,.0f}"),
    "errors": ("errors", "{:,.0f}"),
    "bler": ("bler", "{:.2e}"),
    "interval": ("95% interval", "{0[0]:.2e} to {0[1]:.2e}"),
    "writes_per_erase": ("writes/erase", "{:.4g}"),
    "erases_per_block": ("erases/block", "{:.4g}"),
    "stop": ("stop", "{}"),
    "warning": ("warning", "yes"),
}
"""The heading and the format of each column that a run prints."""


def print_results(table: pd.DataFrame) -> None:
    """Print what varies between the rows, and what was measured."""

    def tells_rows_apart(name: str) -> bool:
        if is_condition(name) or name == "estimator":
            return table[name].nunique(dropna=False) > 1
        # A key of the code is left out where the code's label tells it already.
        is_of_code = name in CODE_KEYS or name.startswith("code.")
        return is_of_code and bool(table.groupby("code")[name].nunique(dropna=False).max() > 1)

    shown = table[["code", "decoder"]].copy()
    varying = list(filter(tells_rows_apart, table.columns))
    for name in varying:
        is_clear = list(map(short_name, varying)).count(short_name(name)) == 1
        shown[short_name(name) if is_clear else name] = table[name].dropna().map(_setting_text)
    values = table.assign(
        interval=table[["bler_low", "bler_high"]].dropna().T.apply(tuple, result_type="reduce"),
        erases_per_block=table.erases_per_block.mask(table.writes_per_erase.notna()),
    )
    for name, (heading, form) in _MEASURED.items():
        shown[heading] = values[name].dropna().map(form.format).astype(object)
    print_table(shown)


def print_sections(lines: pd.DataFrame) -> None:
    """Print a table for each setting, which is the index of the lines."""
    for setting, table in lines.groupby(level=0, sort=False):
        print_sentences([str(setting)])
        print_table(table)
        print()


def print_sentences(sentences: Iterable[str]) -> None:
    for sentence in filter(None, sentences):
        print(*_printable(sentence).split())


def print_table(table: pd.DataFrame) -> None:
    """Print text in aligned columns, leaving out the empty ones. Nothing is wrapped or cut."""
    columns = [
        [_printable(str(cell)) for cell in (name, *cells)]
        for name, cells in table.astype(object).fillna("").items()
        if (cells != "").any()
    ]
    widths = [max(map(len, column)) for column in columns]
    for line in zip(*columns, strict=True):
        print("  ".join(map(str.ljust, line, widths)).rstrip())


def print_warning(warning: str) -> None:
    sys.stdout.flush()  # so that a log has the two streams in order
    print(f"warning: {warning}", file=sys.stderr)


def finish(files: list[Path], warnings: list[str], interrupted: bool = False) -> None:
    """Say where the main table, which comes first, and the figures are; then give the warnings."""
    print(f"\nTable: {files[0]}")
    pictures = [path for path in files if path.suffix in (".png", ".svg", ".pdf")]
    firsts = {path.stem: path.name for path in reversed(pictures)}
    if names := [path.name for path in pictures if path.name == firsts[path.stem]]:
        kinds = " and ".join(dict.fromkeys(path.suffix[1:].upper() for path in pictures))
        print(f"Figures, as {kinds}, in {files[0].parent}: {', '.join(names)}")
    for warning in warnings:
        print_warning(warning)
    if interrupted:
        print("Interrupted. Run the same command again to resume.", file=sys.stderr)
        sys.exit(130)


def _setting_text(value: Any) -> str:
    is_fraction = isinstance(value, float) and not value.is_integer()
    return f"{value:.4g}" if is_fraction else str(value).removesuffix(".0")


def _printable(text: str) -> str:
    """Blank the characters by which a label could steer the terminal."""
    return "".join(char if char.isprintable() else " " for char in text)
