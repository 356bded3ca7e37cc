"""The look of every figure, and how one is saved."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

# Okabe and Ito's colour-blind-safe palette, without its yellow, which is faint on white.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = ("o", "s", "D", "^", "P", "X", "*", "h", "<", ">")  # "v" marks an upper limit
LINES = ("-", "--", ":", "-.")

_SETTINGS: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 10,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "0.9",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "lines.linewidth": 1.3,
    "lines.markersize": 4.5,
    "text.usetex": False,
    "svg.hashsalt": "rankflash",  # the same figure gives the same file
}


def series_style(index: int) -> dict[str, Any]:
    """Return a colour, marker and line that tell series apart, in grey print too."""
    return {
        "color": COLOURS[index % len(COLOURS)],
        "marker": MARKERS[index % len(MARKERS)],
        "linestyle": LINES[index // len(COLOURS) % len(LINES)],
    }


@contextmanager
def saved_figure(stem: Path, width_in: float = 6.0, height_in: float = 4.0) -> Iterator[Figure]:
    """Give an empty figure in the house style, then save it as `stem`.png and `stem`.svg."""
    with matplotlib.rc_context(_SETTINGS):
        figure = Figure(figsize=(width_in, height_in), layout="constrained")
        yield figure
        figure.savefig(f"{stem}.png", dpi=200)
        figure.savefig(f"{stem}.svg", metadata={"Date": None})
