"""Rank the codes of one setting, and claim no order that their intervals leave open."""

from itertools import compress

import numpy as np
import pandas as pd

from rankflash.simulator.results.columns import numbers, texts
from rankflash.simulator.results.series import best_estimates, group_numbers, with_names
from rankflash.simulator.results.unequal_terms import is_read_perfectly

LESS, MORE = 1, -1
"""Which is better."""
_MEASURES = {
    "error": ("page_hazard", LESS),
    "bits": ("bits_per_cell", MORE),
    "writes": ("writes_per_erase", MORE),
    "bits_per_erase": ("bits_per_cell_per_erase", MORE),
}


def places(costs: np.ndarray) -> np.ndarray:
    """Return the place, from 1, of each interval [best, worst], where less is better.

    Intervals that overlap, even through others, share a place.

    >>> places(np.array([[0, 2], [5, 6], [1, 3], [2.5, 4]]))
    array([1, 4, 1, 1])
    """
    order = np.argsort(costs[:, 0])
    best, worst = costs[order].T
    starts = np.append(True, best[1:] > np.maximum.accumulate(worst)[:-1])
    return np.maximum.accumulate(starts * np.arange(1, len(costs) + 1))[np.argsort(order)]


def ranking(results: pd.DataFrame) -> pd.DataFrame:
    """Rank the codes by the data that they lose. Unmeasured points come last in their setting."""
    table = best_estimates(with_names(results), ["name", "setting"]).sort_index()
    is_measured = numbers(table, "page_hazard").notna()
    if is_measured.any():
        table = pd.concat([ranked(table[is_measured], _MEASURES), table[~is_measured]])
    return table.iloc[group_numbers(table, ["setting"]).to_numpy().argsort(kind="stable")]


def ranked(table: pd.DataFrame, measures: dict[str, tuple[str, int]]) -> pd.DataFrame:
    """Return the rows of each `setting` in turn, with the best guarantee first.

    They gain the columns of compare.csv, and three more. A row `leads` if no other surely beats it
    on equal terms, and a lone leader is the winner. It `had_sweep` if it was read perfectly on
    flash, which takes a chip a sweep of voltages. `swept_lead` says that every code with a finite
    read is beaten, but by one that had the sweep.

    Args:
        measures: By name, a column and whether LESS or MORE is better. The first one decides.
    """
    costs = np.array([_costs(table, *how) for how in measures.values()])
    on_flash = texts(table, "programming").ne("") | texts(table, "channel.model").eq("flash")
    swept, parts = (is_read_perfectly(table) & on_flash).to_numpy(bool), []
    for members in table.groupby(group_numbers(table, ["setting"])).indices.values():
        rows = members[np.lexsort(costs[0, members].T)]
        standings = _standings([*measures], costs[:, rows], swept[rows])
        parts.append(standings.set_axis(table.index[rows]))
    added = pd.concat(parts)
    return table.drop(columns=added.columns, errors="ignore").loc[added.index].join(added)


def _standings(measures: list[str], costs: np.ndarray, swept: np.ndarray) -> pd.DataFrame:
    """Return the columns for one setting, from an interval for each measure and code."""
    row_numbers, rivals = np.arange(1, len(swept) + 1), ~np.eye(len(swept), dtype=bool)
    fair = costs.copy()
    if not swept.all():  # no code that had the sweep may beat the best without it
        fair[0, swept, 1] = np.maximum(costs[0, swept, 1], costs[0, ~swept, 1].min())
    is_unbeaten, leads = (each[0, :, 0] <= each[0, :, 1].min() for each in (costs, fair))
    added = pd.DataFrame({"number": row_numbers, "place": places(fair[0]), "leads": leads})
    added = added.assign(had_sweep=swept, swept_lead=swept[is_unbeaten].all() and not swept.all())
    is_known = (costs != [-np.inf, np.inf]).any(axis=2).all(axis=1)
    for measure, cost in compress(zip(measures, costs, strict=True), is_known):
        may_beat = cost[:, None, 0] <= cost[None, :, 1]
        overlaps = (row_numbers[row] for row in may_beat & may_beat.T & rivals)
        added[f"rank_{measure}"] = places(cost)
        added[f"{measure}_overlaps"] = [" ".join(map(str, row)) or None for row in overlaps]

    def is_dominated(own: np.ndarray, other: np.ndarray) -> np.ndarray:
        beats = (other <= own[:, None]).all(2) & (other < own[:, None]).any(2)
        return np.asarray((beats & rivals).any(1))

    best, worst = fair[is_known & np.isin(measures, ["error", "bits", "writes"])].T
    verdicts = [is_dominated(best, worst), is_dominated(worst, best)]
    return added.assign(pareto=np.select(verdicts, ["no", "possibly"], "yes"))


def _costs(table: pd.DataFrame, column: str, better: int) -> np.ndarray:
    """Return each row's interval as [best, worst], signed so that less is better."""
    if column == "bits_per_cell":
        low = high = numbers(table, column).round(12)  # equal rates may differ in rounding
    else:
        low = numbers(table, f"{column}_low").fillna(-np.inf)
        high = numbers(table, f"{column}_high").fillna(np.inf)
    return better * np.column_stack([low, high][::better])
