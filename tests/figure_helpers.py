"""Draw rows of results, and read back what an Axes shows."""

import numpy as np
import pandas as pd
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from rankflash.simulator import plot


def drawn(rows, size=None, **options):
    figure = Figure(size, layout="constrained")
    FigureCanvasAgg(figure)
    table = pd.DataFrame(rows) if isinstance(rows, list) else rows
    return plot(table, ax=figure.subplots(), **options)


def points(axes, kind):
    return [tuple(xy) for line in axes.lines if line.get_gid() == kind for xy in line.get_xydata()]


def curves(axes):
    lines = (line for line in axes.lines if line.get_gid() == "curve")
    return {line.get_label(): list(line.get_xdata()) for line in lines}


def legend(axes):
    return [text.get_text().replace("\n", " ") for text in axes.get_legend().get_texts()]


def bars(axes):
    """Return the two ends of each interval. A NaN parts one from the next."""
    return np.reshape(points(axes, "interval"), (-1, 3, 2))[:, :2].tolist()
