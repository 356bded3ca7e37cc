"""The paper's Table I: upper bounds on Hamming codes of 9 cells in ranks of 3."""

from pathlib import Path

from rankflash.codes.bounds import all_bounds
from rankflash.codes.bounds.report import csv_lines
from rankflash.simulator.figures.chart import Axis, Chart, Curve, Panel, line_through
from rankflash.simulator.figures.layout import save_chart
from rankflash.simulator.figures.style import series_style
from rankflash.simulator.results.output_files import claim_files, write_file

N, R = 9, 3
LABELS = {
    "luo": "Luo et al.",
    "huczynska-mullen": "Huczynska and Mullen",
    "singleton": "Singleton",
    "egf": "generating function",
    "clt-table": "CLT estimate, as the table prints it",
    "clt": "CLT estimate, by its formula",
}


def write(out: Path) -> None:
    claim_files(out / f"table-1.{suffix}" for suffix in ("csv", "png", "svg"))
    hamming = [row for row in all_bounds(N, R) if row.metric == "hamming"]
    series = {name: [row for row in hamming if row.bound == name] for name in LABELS}
    lines = csv_lines(row for rows in series.values() for row in rows)
    write_file(out / "table-1.csv", "\n".join(lines) + "\n")
    curves = []
    for index, (name, rows) in enumerate(series.items()):
        style = series_style(index)
        if rows[0].side == "approximate":
            style |= {"linestyle": ":", "markerfacecolor": "none"}
        points = line_through([row.d for row in rows], [float(row.value) for row in rows])
        curves.append(Curve(points, style, LABELS[name]))
    x = Axis("d", "Hamming distance d", "linear")
    panel = Panel("", x, Axis("size", "Upper bound on the number of words", "log"), curves)
    heading = f"Bounds on Hamming codes, n = {N}, r = {R}"
    save_chart(Chart("table-1", [panel], heading), out / "table-1")
