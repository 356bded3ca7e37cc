"""A comparison's tables as text, for the terminal, HTML and LaTeX. Lines are indexed by setting."""

import re
import unicodedata
from collections.abc import Iterator
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN

import pandas as pd

from rankflash.simulator.comparison.ranking import MORE, ranked
from rankflash.simulator.results.columns import (
    ENDS,
    Row,
    axis_name,
    is_error_rate,
    numbers,
    rounded_text,
)
from rankflash.simulator.results.series import records, with_names
from rankflash.simulator.results.solved import LIFETIME, Solved

_OF_CODE = {"name": "Code", "bits_per_cell": "Bits/cell"}
_OF_LOSS = {"uber": "UBER", "writes_per_erase": "Writes/erase", "bler": "Word error rate"}
_BY_SWING = "lifetime_bits_by_swing"
_OF_LIFE = {
    LIFETIME: "Lifetime (bits/cell)",
    _BY_SWING: "By swing",
    "write_amplification": "Write amplification",
    "host_bits_per_cell": "Host bits/cell",
    "tbw": "TBW",
    "dwpd": "DWPD",
}
_OF_READS = {
    "senses": "Senses",
    "read_time_us": "Mean read (µs)",
    "read_time_us_p99": "99% (µs)",
    "read_time_us_p9999": "99.99% (µs)",
}

_TEX_HEADER = "% Written by rankflash compare. Needs \\usepackage{booktabs}; \\input it in a table."
_MOST_LATEX_LINES = 26  # a tabular cannot break across pages, and each second may add a heading
_NOT_IN_LATEX = ["Warning", "By swing", "Outcome", "Word error rate", *_OF_READS.values()]
_SYMBOLS = {char: f"\\{char}" for char in "&%$#_{}"} | {char: f"${char}$" for char in "<>|"}
_SYMBOLS |= {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_SYMBOLS |= {'"': r'\texttt{"}', "`": r"\textasciigrave{}", "≤": r"$\le$", "≥": r"$\ge$"}
_SYMBOLS |= {"[": "{[}", "*": "{*}"}  # after a line's end, LaTeX would take these for its options
# Of Latin letters, LaTeX's default encoding lacks Icelandic's, the stroked and those with a hook.
_KNOWN_TO_LATEX = re.compile("[ -~°±µ†\u2013\u2014\u2019“”À-ÏÑ-Ýß-ïñ-ýĀ-ăĆ-ďĒ-ėĚ-ĥŁ-ňŌ-ťŨ-űŴ-ž]")
_GREEK = re.compile(
    r"GREEK (SMALL) LETTER (?!OMICRON)(\w+)"
    r"|GREEK CAPITAL LETTER (GAMMA|DELTA|THETA|LAMDA|XI|PI|SIGMA|PHI|PSI|OMEGA)"
)


def ranking_lines(ranking: pd.DataFrame, with_reads: bool = False) -> pd.DataFrame:
    """Return what each code loses at each setting; then its standing, or what its reads cost."""
    last = _OF_READS if with_reads else {"page_hazard": "Page hazard", "pareto": "Pareto"}
    return _lines(ranking, {"place": "Place"} | _OF_CODE | _OF_LOSS | last)


def solved_lines(solved: Solved) -> pd.DataFrame:
    """Return where each code meets the target at each setting, with the longest life first."""
    table = ranked(with_names(solved.table), {"life": (solved.lifetime, MORE)})
    value = "Endurance (P/E cycles)" if solved.is_endurance else axis_name(solved.key, table)
    headings = _OF_CODE | {"value": value} | _OF_LIFE | _OF_READS | {"outcome": "Outcome"}
    if not (numbers(table, _BY_SWING) / numbers(table, LIFETIME) - 1).abs().gt(1e-9).any():
        del headings[_BY_SWING]  # it would only repeat the lifetime
    return _lines(table.assign(outcome=table["outcome"].replace("found", "")), headings)


def _lines(table: pd.DataFrame, headings: dict[str, str]) -> pd.DataFrame:
    cells = [[_cell(row, column) for column in [*headings, "warning"]] for row in records(table)]
    return pd.DataFrame(cells, table["setting"], [*headings.values(), "Warning"])


def _cell(row: Row, column: str) -> str:
    if column not in row or isinstance(cell := row[column], str):
        return str(row.get(column, ""))
    if is_error_rate(column):
        return _rate_text(row, column)
    is_exact_cost = column in _OF_READS and row.get(f"{column}_low") == row.get(f"{column}_high")
    if f"{column}_low" in row and not is_exact_cost:
        return interval_text(row, column, unknown="")
    return "" if cell is None else f"{cell:.3f}" if column in _OF_CODE else rounded_text(cell)


def _rate_text(row: Row, column: str) -> str:
    """Word an error rate. Where no word failed, or every word did, that is a bound."""
    if row[column] is None:
        return "no words yet" * (column == "bler")
    value, low, high = (f"{row.get(column + end) or 0:.1e}" for end in ENDS)
    if value == "inf" or (row[column] == 0 and row["bler_high"]):
        return f"> {low}" if value == "inf" else f"< {high}"
    return value if low == high or column == "page_hazard" else f"{value} ({low} to {high})"


def interval_text(row: Row, column: str, unit: str = "", unknown: str = "not established") -> str:
    """Word an estimate with its interval, or else the bounds that are known.

    >>> interval_text({"value_low": 8000}, "value", " cycles")
    'at least 8,000 cycles'
    """
    cells = [row.get(column + end) for end in ENDS]
    known = {number for number in cells if number is not None}
    # Enough digits to tell the ends from the estimate; and the ends are rounded outwards.
    digits = next((k for k in (3, 4) if len({rounded_text(n, k) for n in known}) == len(known)), 5)
    rounded = zip(cells, (ROUND_HALF_EVEN, ROUND_FLOOR, ROUND_CEILING), strict=True)
    value, low, high = (None if n is None else rounded_text(n, digits, way) for n, way in rounded)
    if low and high:
        if low == high:
            return low + unit
        return f"{value}{unit} ({low} to {high})" if value else f"{low} to {high}{unit}"
    bound = f"at least {low}" if low else f"at most {high}" if high else ""
    if value:
        return f"{value}{unit} ({bound or 'no interval'})"
    return bound + unit if bound else unknown


def latex_table(lines: pd.DataFrame, notes: list[str]) -> str:
    """Return compare.tex, for a paper that loads booktabs. Warnings join the notes under it."""
    marks = {text: f" †{k}" for k, text in enumerate(filter(None, lines["Warning"].unique()), 1)}
    notes = notes + [f"{mark}: {text.rstrip('.')}." for text, mark in marks.items()]
    codes = (lines["Code"] + [marks.get(text, "") for text in lines["Warning"]]).map(latex_text)
    lines = lines.drop(columns=_NOT_IN_LATEX, errors="ignore").map(_latex_number).assign(Code=codes)
    pages = (lines.iloc[k:][:_MOST_LATEX_LINES] for k in range(0, len(lines), _MOST_LATEX_LINES))
    tables = "\n\\par\\medskip\n".join("\n".join(_tabular(page)) for page in pages)
    footer = latex_text(" ".join(notes))
    return f"{_TEX_HEADER}\n{tables}\n\\par\\smallskip\n{{\\footnotesize {footer}\\par}}\n"


def latex_text(text: str) -> str:
    r"""Return LaTeX that prints `text` as it is, with no package.

    A character that plain LaTeX lacks is written as its code.

    >>> print(latex_text("50% of n_1 at λ"))
    50\% of n\_1 at $\lambda$
    """
    pieces = re.split(r"(?<=-)(?=-)", re.sub(r"\s+", " ", text))  # or two hyphens make a dash
    return "{}".join("".join(map(_character, piece)) for piece in pieces)


def _character(char: str) -> str:
    if char in _SYMBOLS or _KNOWN_TO_LATEX.match(char):
        return _SYMBOLS.get(char, char)
    if greek := _GREEK.fullmatch(unicodedata.name(char, "")):
        name = (greek[2] or greek[3]).lower().replace("lamda", "lambda")
        return f"$\\{name if greek[1] else name.capitalize()}$"
    return f"{{[}}U+{ord(char):04X}]"


def _latex_number(text: str) -> str:
    """Return a cell of numbers, with powers of ten in place of the e notation."""
    power = r"(\d[\d.]*)e([-+]\d+)"
    return re.sub(power, lambda m: f"${m[1]}{{\\times}}10^{{{int(m[2])}}}$", latex_text(text))


def _tabular(lines: pd.DataFrame) -> Iterator[str]:
    names = list(lines.columns[lines.ne("").any()])
    code = r"p{12em}" if lines["Code"].str.len().max() > 30 else "l"  # a long label wraps
    aligned = "".join(code if name == "Code" else "r" for name in names)
    yield f"\\begin{{tabular}}{{@{{}}{aligned}@{{}}}}\n\\toprule"
    yield " & ".join(map(latex_text, names)) + r" \\"
    for heading, section in lines.groupby(level=0, sort=False):
        yield "\\midrule"
        if title := latex_text(str(heading)):
            yield rf"\multicolumn{{{len(names)}}}{{@{{}}l}}{{\itshape {title}}} \\"
        yield from (" & ".join(cells) + r" \\" for cells in section[names].to_numpy())
    yield "\\bottomrule\n\\end{tabular}"
