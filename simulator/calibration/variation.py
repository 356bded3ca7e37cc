"""How a chip's wordlines and blocks differ, from rows that name their wordline, block or die."""

from collections.abc import Callable, Collection
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.cluster.hierarchy import fclusterdata
from scipy.stats import chi2

from rankflash.channels.distributions import Doubles
from rankflash.channels.flash.device import Device
from rankflash.simulator.calibration.measurements import Measurements, target_numbers
from rankflash.simulator.calibration.predictions import Predictor

TABLES = ("width_by_wordline", "drift_by_wordline")
_MOST_CLASSES = 16  # each class of wordlines needs thresholds of its own, which take time
_LEAST_SCATTER = 0.03  # wordlines that differ by less, in the logarithm of a rate, count as alike
_RIDGE = 0.01  # keeps a factor near 1 where it makes no difference

SPREADS = ("block_width_sd", "block_drift_sd", "block_offset_sd")
_STEP = 0.03  # in the logarithm of a factor, and in pitches for the offset
_SCATTER = 0.02  # of a block's rows around its own laws, beside that of counting
_LEAST_F = 3.0  # the ratio of variances from which a spread counts as seen


def fit_profile(data: Measurements, device: Device, tables: Collection[str]) -> dict[str, Any]:
    """Return these `tables` by wordline, unless the wordlines differ by no more than chance.

    Each gets the factors that explain its rate in every series: one condition, read and page.
    """
    rows = data.targets.dropna(subset="wordline")
    rows = rows.assign(series=target_numbers(rows.assign(wordline=0)))
    logs = pd.DataFrame(np.log(rows.pivot(index="wordline", columns="series", values="value")))
    if logs.var(ddof=0).mean() < max(_LEAST_SCATTER**2, 2 * (1 / rows["events"]).mean()):
        return {}
    series, step = rows.groupby("series").first(), 0.05
    # A drift shows only in how default voltages compare with optimal ones, so it needs both.
    is_free = [TABLES[0] in tables, TABLES[1] in tables and series["read"].nunique() > 1]
    model, steps = _response(series, device), step * np.diag(is_free)
    slopes = (model(steps) - model(-steps)) / (2 * step)
    normal = np.einsum("is,ws,js->wij", slopes, logs.notna().to_numpy(float), slopes)
    inverses = np.linalg.inv(normal + _RIDGE * np.eye(2))
    factors, residuals = np.zeros((len(logs), 2)), logs
    # Gauss-Newton with the first slopes. Each series has a free mean, so the factors average 1.
    for _ in range(4):
        pull = (residuals - residuals.mean()).fillna(0).to_numpy() @ slopes.T - _RIDGE * factors
        factors = (factors + np.einsum("wij,wj->wi", inverses, pull)).clip([-0.5, -0.9], [0.5, 0.9])
        residuals = logs - (effects := model(factors))
    # Each series counts by its own spread, so that the classes follow every one of them.
    effects /= np.maximum(effects.std(axis=0), _LEAST_SCATTER)
    classes = fclusterdata(effects, _MOST_CLASSES, "maxclust", method="ward")
    chosen = np.exp(pd.DataFrame(factors).groupby(classes).transform("mean").to_numpy()).round(4)
    nearest = logs.index.get_indexer(pd.RangeIndex(device.wordlines), "nearest")
    found = zip(TABLES, chosen[nearest].T, strict=True)
    return {name: tuple(own.tolist()) for name, own in found if np.ptp(own)}


class Spread(NamedTuple):
    """A deviation between so many blocks, and its 95% confidence interval."""

    sd: float
    blocks: int
    low: float
    high: float


def fit_spread(data: Measurements, device: Device, names: Collection[str]) -> dict[str, Spread]:
    """Return those of these `SPREADS` that the blocks show; the earlier, if either would do.

    The device is that of the median block. Each block's own width, drift and offset follow by
    regression of its residuals, and their variance, less that of their errors, is the spread.
    """
    rows = data.without_histograms().rows
    peers = rows["block"].groupby(target_numbers(rows)).transform("nunique")
    rows, peers = rows[peers > 1], peers[peers > 1]
    if rows.empty:
        return {}
    numbers, targets = target_numbers(rows), Measurements(rows).targets
    scatter = np.sqrt(_SCATTER**2 + 1 / rows["events"].to_numpy())
    model, steps = _response(targets, device), _STEP / 2 * np.eye(3)
    slopes = ((model(steps) - model(-steps))[:, numbers] / scatter).T
    means = _scaled(targets, targets["value"], device)[numbers]
    residuals = (_scaled(rows, rows["value"], device) - means) / scatter
    # Residuals around the mean of few blocks are too small, as are their degrees of freedom.
    residuals *= np.sqrt(peers / (peers - 1)).to_numpy()
    freedom = (1 - 1 / peers).groupby(rows["block"]).mean().sum()
    blocks: Any = list(rows.groupby("block").indices.values())
    kept: list[int] = []
    squares, variances = residuals @ residuals, np.empty(0)
    for index in (index for index, name in enumerate(SPREADS) if name in names):
        own = slopes[:, [*kept, index]]
        covariances = np.linalg.inv([own[b].T @ own[b] + 1e-6 * np.eye(len(own.T)) for b in blocks])
        pulls = np.array([own[block].T @ residuals[block] for block in blocks])
        effects = np.einsum("bij,bj->bi", covariances, pulls)
        left = max(residuals @ residuals - np.sum(effects * pulls), 0)
        # With as many unknowns as rows, the assumed scatter is all that is known of the noise.
        noise = (left + 1) / (max(len(rows) - effects.size, 0) + 1)
        if (squares - left) / len(blocks) > _LEAST_F * noise:
            errors = noise * np.einsum("bii->bi", covariances)
            weights = 1 / (errors + np.median(effects**2, axis=0)) ** 2
            variances = np.average(effects**2 - errors, axis=0, weights=weights).clip(0)
            kept, squares = [*kept, index], left
    sds = np.sqrt(variances) * _STEP * np.array([1, 1, device.pitch])[kept]
    low, high = np.sqrt(freedom / chi2.ppf([0.975, 0.025], freedom)).tolist()
    found = zip(kept, sds.tolist(), strict=True)
    return {SPREADS[k]: Spread(sd, len(blocks), sd * low, sd * high) for k, sd in found if sd}


def _response(targets: pd.DataFrame, device: Device) -> Callable[[Doubles], Doubles]:
    """Return the `_scaled` targets as a function of rows of effects, as `Predictor.quick` takes."""
    predictor = Predictor(targets, device)
    return lambda rows: _scaled(targets, [predictor.quick(device, *row) for row in rows], device)


def _scaled(rows: pd.DataFrame, values: Any, device: Device) -> Doubles:
    """Return the logarithms of the rows' values, but mean levels in quarters of the pitch."""
    logs = np.log(np.maximum(values, 1e-14))
    return np.where(rows["quantity"] == "mean", 4 / device.pitch * np.asarray(values), logs)
