"""Bounds laid out for a terminal, as CSV or as LaTeX."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from itertools import chain, groupby, islice, zip_longest

from rankflash.codes.bounds.asymptotics import limiting_rates
from rankflash.codes.bounds.constructions import LARGEST_BUILT_DISTANCE, built_codes
from rankflash.codes.bounds.formulas import space_size
from rankflash.codes.bounds.table import FORMULAS, METRICS, Bound, all_bounds, best_of
from rankflash.support.inputs.errors import match_name
from rankflash.support.inputs.numbers import integer_text

_MOST_COLUMNS = 12
_LATEX_ROWS = 40  # that fit a page
_LIMITS = "Capacities and rates are limits of ln(size) / ln(n!) at this ln r / ln n and d / n."


def short_text(value: int | Decimal, digits: int = 12) -> str:
    """Return an integer of up to `digits` digits as it is, and all else rounded, after a tilde.

    >>> short_text(1680), short_text(2**4096), short_text(Decimal("73.8712"))
    ('1680', '~1.0444e+1233', '~73.871')
    """
    if isinstance(value, int):
        if value < 10**digits:
            return str(value)
        exponent, fraction = divmod(math.log10(value), 1)
        value = Decimal(f"{10**fraction:.9f}e{exponent:.0f}")
    return f"~{value:.5g}"


def csv_lines(rows: Iterable[Bound], n: int = 0) -> Iterator[str]:
    """Yield a header and a line for each bound. Given `n`, a last column has the bits a cell."""
    yield ",".join(Bound._fields) + (",bits_per_cell" if n else "")
    for row in rows:
        bits = f",{row.bits_per_cell(n):.6f}" if n else ""
        value = integer_text(row.value) if isinstance(row.value, int) else f"{row.value:g}"
        yield f"{row.metric},{row.side},{row.bound},{row.d},{value}{bits}"


def table_lines(n: int, r: int, d: int | None, metric: str | None = None) -> Iterator[str]:
    """Yield every bound if the distances are few, and otherwise the best at each distance."""
    columns = _by_distance(n, r, d, metric)
    metrics = [match_name(metric, METRICS, "metric")] if metric else ["ulam", "hamming"]
    words = short_text(space_size(n, r), digits=40)
    yield f"n = {n}, r = {r}: {n // r} ranks, {words} words in all\n"
    if len(few := list(islice(columns, _MOST_COLUMNS + 1))) > _MOST_COLUMNS:
        yield from _aligned([*_best_bounds(n, chain(few, columns), metrics)], labels=1)
        yield "\nAdd --d to see every bound at one distance."
    else:
        table = list(_every_bound(n, few, metrics, digits=12 if d is None else 40))
        rates = [limiting_rates(n, r, rows[0].d) for rows in few if not metric]
        for key in rates[0] if rates else ():
            table.append([*key, *(f"{each[key]:.4f}" if key in each else "-" for each in rates)])
        yield from _aligned(table, labels=3)
        yield "\nAn approximate value is not a bound."
        yield from [_LIMITS] * bool(rates)
    for name in metrics if d is not None and d <= LARGEST_BUILT_DISTANCE else ():
        for code in built_codes(n, r, d, name)[:1]:
            yield f"The built {name.capitalize()} code is of the family {code.registered_as!r}."
    yield "~ marks a rounded value; --csv prints every digit."


def latex_bounds(n: int, r: int, d: int | None, metric: str | None) -> Iterator[str]:
    """Yield a LaTeX table of the best bounds at each distance, or of every bound at `d`."""
    metric = match_name(metric or "ulam", METRICS, "metric")
    columns = _by_distance(n, r, d, metric)
    rows = _every_bound(n, [*columns], [metric], 12) if d else _best_bounds(n, columns, [metric])
    yield f"% Bounds on the size of a code with n = {n} and r = {r}, in the {metric} metric."
    yield from latex_lines(list(rows), labels=3) if d else latex_lines([row[1:] for row in rows])


def latex_lines(rows: Sequence[list[str]], labels: int = 0) -> Iterator[str]:
    """Yield a heading and rows of our own text as tabulars that each fit a page."""
    heading, *lines = (" & ".join(row) + r" \\" if row else r"\midrule" for row in rows)
    yield r"% Needs \usepackage{booktabs}."
    for first in range(0, len(lines), _LATEX_ROWS):
        yield r"\par\medskip\noindent{\footnotesize\setlength{\tabcolsep}{4pt}%"
        yield r"\begin{tabular}{" + ("l" * labels).ljust(len(rows[0]), "r") + "}"
        yield from (r"\toprule", heading, r"\midrule")
        for line in lines[first : first + _LATEX_ROWS]:
            line = re.sub(r"~([\d.]+)e\+?(-?\d+)", r"$\\approx \1 \\times 10^{\2}$", line)
            yield re.sub(r"~([\d.]+)", r"$\\approx \1$", line)
        yield from (r"\bottomrule", r"\end{tabular}}\par")


def _by_distance(n: int, r: int, d: int | None, metric: str | None) -> Iterator[list[Bound]]:
    return (list(rows) for _, rows in groupby(all_bounds(n, r, d, metric), lambda row: row.d))


def _every_bound(
    n: int, columns: list[list[Bound]], metrics: list[str], digits: int
) -> Iterator[list[str]]:
    """Yield the sizes, with bits a cell beside each if there is one distance, or else the best."""
    single = len(columns) == 1

    def cells(rows: Sequence[Bound | None]) -> list[str]:
        sizes = [short_text(row.value, digits) if row else "-" for row in rows]
        return [*sizes, *(_bits(row, n) for row in rows if single and row)]

    heading = ["metric", "side", "bound", *(f"d={rows[0].d}" for rows in columns)]
    yield [*heading, "bits a cell"] if single else heading
    by_name = [{row[:3]: row for row in rows} for rows in columns]
    for (metric, side), formulas in FORMULAS.items():
        for name in formulas:
            if any(found := [column.get((metric, side, name)) for column in by_name]):
                yield [metric, side, name, *cells(found)]
    yield []
    for metric in metrics:
        for best in zip(*(best_of(rows, metric) for rows in columns), strict=True):
            yield [metric, best[0].side, "best", *cells(best)]
            if not single:
                yield [metric, best[0].side, "best, bits a cell", *(_bits(row, n) for row in best)]


def _bits(row: Bound, n: int) -> str:
    return f"{row.bits_per_cell(n):.4f}"


def _best_bounds(n: int, columns: Iterable[list[Bound]], metrics: list[str]) -> Iterator[list[str]]:
    yield ["metric", "d", "lower", "from", "upper", "from", "bits a cell"]
    for metric, best in ((name, best_of(rows, name)) for rows in columns for name in metrics):
        cells = (cell for row in best for cell in (short_text(row.value), row.bound))
        yield [metric, str(best[0].d), *cells, " to ".join(_bits(row, n) for row in best)]


def _aligned(rows: Sequence[list[str]], labels: int) -> Iterator[str]:
    """Yield the rows in columns, the first `labels` flush left; an empty row is a blank line."""
    widths = [max(map(len, column)) for column in zip_longest(*rows, fillvalue="")]
    for row in rows:
        cells = (f"{cell:{'<' if k < labels else '>'}{widths[k]}}" for k, cell in enumerate(row))
        yield "  ".join(cells)
