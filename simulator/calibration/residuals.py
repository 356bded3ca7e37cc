"""Model against data, row by row, as a table and in words."""

import math
from collections.abc import Mapping
from typing import Any

from rankflash.simulator.calibration.check import Simulated
from rankflash.simulator.calibration.fit import Fit
from rankflash.simulator.calibration.measurements import RATE, Measurements, Target

COLUMNS = (
    *("line", "experiment", "n", "r", "pe_cycles", "hours", "celsius", "reads", "quantity", "rank"),
    *("measured", "model", "simulated", "simulated_cells", "difference", "ratio"),
)
"""`model` is the quadrature's value; `difference` and `ratio` compare it with `measured`."""

Rows = list[dict[str, Any]]

_POOR_RATIO = {RATE: 2.0, "sd": 1.2}
_POOR_DEVIATIONS = 0.5


def residual_rows(
    data: Measurements, predicted: Mapping[Target, float], simulated: Mapping[Target, Simulated]
) -> Rows:
    rows = []
    for target, measured, line, experiment, _ in data.observations:
        at, quantity, rank = target
        model = predicted[target]
        row = (
            at._asdict() | {"n": at.m * at.r} | ({} if quantity == RATE else {"n": None, "r": None})
        )
        row |= {"line": line, "experiment": experiment, "quantity": quantity, "rank": rank}
        values = {"model": model, "simulated": simulated[target].value}
        values |= {"difference": model - measured} if quantity == "mean" else {}
        values |= {} if quantity == "mean" else {"ratio": model / measured}
        row |= {name: float(f"{value:.6g}") for name, value in values.items()}
        rows.append(row | {"measured": measured, "simulated_cells": simulated[target].cells})
    return rows


def summary(rows: Rows) -> list[str]:
    """Return a line for each quantity of each experiment, with the erased level apart."""
    groups: dict[tuple[str, str, str], Rows] = {}
    for row in rows:
        cells = {None: "", row["m"] - 1: "erased "}.get(row["rank"], "programmed ")
        groups.setdefault((row["experiment"], cells, row["quantity"]), []).append(row)
    lines = []
    for (experiment, cells, quantity), group in sorted(groups.items()):
        column, how = ("difference", "-") if quantity == "mean" else ("ratio", "/")
        values = [row[column] for row in group]
        span = f"{min(values):.3g}"
        span += f" to {max(values):.3g} on {len(group)} rows" if len(group) > 1 else " on 1 row"
        lines.append(f"{experiment} {cells}{quantity}: model {how} data is {span}".strip())
    return lines


def warnings(fit: Fit, simulated: Mapping[Target, Simulated]) -> list[str]:
    """Return what is wrong, if the model misses the data or the simulation misses the model."""
    measured = fit.data.merged()
    pitch = (fit.device.verify[-1] - fit.device.erase_mean) / (fit.data.conditions[0].m - 1)
    widths = {t: fit.predicted.get(t._replace(quantity="sd"), pitch / 4) for t in measured}
    poor = sum(_is_poor(t, fit.predicted[t], value, widths[t]) for t, value in measured.items())
    apart = sum(_is_apart(t, fit.predicted[t], simulated[t], widths[t]) for t in measured)
    unchecked = sum(
        t.quantity == RATE and fit.predicted[t] * s.cells < 20 for t, s in simulated.items()
    )
    problems = {
        "the model is far from {} of {} values. Look at the figure, and at the units.": poor,
        "the simulation disagrees with the fit's model on {} of {} values. Trust the column "
        "simulated.": apart,
        "{} of {} rates are too low for the simulation to check.": unchecked,
    }
    return [text.format(count, len(measured)) for text, count in problems.items() if count]


def _is_poor(target: Target, model: float, measured: float, width: float) -> bool:
    if target.quantity == "mean":
        return abs(model - measured) > _POOR_DEVIATIONS * width
    limit = _POOR_RATIO[target.quantity]
    return not 1 / limit <= model / measured <= limit


def _is_apart(target: Target, model: float, simulated: Simulated, width: float) -> bool:
    miss = abs(model - simulated.value)
    if target.quantity != RATE:
        return miss > 0.05 * width
    # Cells are misread in pairs at least, and the quadrature is good to about a tenth.
    return miss > 0.1 * model + 4 * math.sqrt(3 * model / simulated.cells) + 4 / simulated.cells
