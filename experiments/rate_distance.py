"""Rate against Ulam distance for every construction, between the bounds."""

from pathlib import Path

import pandas as pd

from rankflash.codes.bounds import rate_against_distance
from rankflash.simulator.figures.code_charts import rate_chart
from rankflash.simulator.figures.layout import save_chart
from rankflash.simulator.results.output_files import claim_files, write_file

PANELS = ((81, 9, 10), (512, 64, 33))
"""n, r and the largest distance."""


def write(out: Path) -> None:
    claim_files(out / f"rate-distance.{suffix}" for suffix in ("csv", "png", "svg"))
    rows = [(n, r, *point) for n, r, d in PANELS for point in rate_against_distance(n, r, d)]
    table = pd.DataFrame(rows, columns=["n", "r", "kind", "name", "d", "bits_per_cell"])
    write_file(out / "rate-distance.csv", table.to_csv(index=False, float_format="%.6f"))
    save_chart(rate_chart(table, "ulam"), out / "rate-distance")
