"""How a chip's wordlines and blocks differ, from rows that name their wordline, block or die."""

import warnings
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.cluster.vq import kmeans2
from scipy.stats import chi2

from rankflash.channels.distributions import Doubles
from rankflash.channels.flash.device import Device
from rankflash.simulator.calibration.data.measurements import Measurements, target_numbers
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
    """Return these `tables` by wordline, unless the wordlines differ by no more than chance."""
    rows = data.targets.dropna(subset="wordline")
    rows = rows.assign(series=target_numbers(rows.assign(wordline=0)))
    logs = pd.DataFrame(np.log(rows.pivot(index="wordline", columns="series", values="value")))
    if logs.var(ddof=0).mean() < max(_LEAST_SCATTER**2, 2 * (1 / rows["events"]).mean()):
        return {}
    factors, effects = _factors(logs, rows.groupby("series").first(), device, tables)
    # Each series counts by its own spread, so that the classes follow every one of them.
    classes = _clusters(effects / np.maximum(effects.std(axis=0), _LEAST_SCATTER))
    chosen = np.exp(pd.DataFrame(factors).groupby(classes).transform("mean").to_numpy()).round(4)
    nearest = logs.index.get_indexer(pd.RangeIndex(device.wordlines), "nearest")
    found = zip(TABLES, chosen[nearest].T, strict=True)
    return {name: tuple(own.tolist()) for name, own in found if np.ptp(own)}


def _factors(
    logs: pd.DataFrame, series: pd.DataFrame, device: Device, tables: Collection[str]
) -> tuple[Doubles, Doubles]:
    """Return the logarithms of each wordline's width and drift, and how they move its `logs`.

    A drift shows only in how default voltages compare with optimal ones, so it needs both.

    Args:
        logs: The logarithms of the rates, with a row for each wordline and a column for each
            series: one condition, read and page.
        series: The target of each series.
    """
    predictor, step = Predictor(series, device), 0.05

    def model(factors: Doubles) -> Doubles:
        return np.log([predictor.quick(device, *np.exp(own)).clip(1e-14) for own in factors])

    is_free = np.array([TABLES[0] in tables, TABLES[1] in tables and series["read"].nunique() > 1])
    slopes = (model(step * np.diag(is_free)) - model(-step * np.diag(is_free))) / (2 * step)
    normal = np.einsum("is,ws,js->wij", slopes, logs.notna().to_numpy(float), slopes)
    inverses = np.linalg.inv(normal + _RIDGE * np.eye(2))
    factors, residuals = np.zeros((len(logs), 2)), logs
    # Gauss-Newton with the first slopes. Each series has a free mean, so the factors average 1.
    for _ in range(4):
        pull = (residuals - residuals.mean()).fillna(0).to_numpy() @ slopes.T - _RIDGE * factors
        factors = (factors + np.einsum("wij,wj->wi", inverses, pull)).clip([-0.5, -0.9], [0.5, 0.9])
        residuals = logs - (effects := model(factors))
    return factors, effects


def _clusters(points: Doubles) -> Any:
    """Return each point's class, by the best of several seeded runs of k-means."""
    distinct, labels = np.unique(points, axis=0, return_inverse=True)
    if len(distinct) <= _MOST_CLASSES:
        return labels.ravel()
    with warnings.catch_warnings(action="ignore"):  # an empty class does no harm
        runs = [kmeans2(points, _MOST_CLASSES, 30, minit="++", seed=seed) for seed in range(8)]
    return min(runs, key=lambda run: ((run[0][run[1]] - points) ** 2).sum())[1]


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
    residuals, slopes = _regression_terms(rows, device)
    # Residuals around the mean of few blocks are too small, as are their degrees of freedom.
    residuals = residuals * np.sqrt(peers / (peers - 1)).to_numpy()
    freedom = (1 - 1 / peers).groupby(rows["block"]).mean().sum()
    blocks, labels = rows["block"].factorize()
    kept: list[int] = []
    squares, variances = residuals @ residuals, np.empty(0)
    for index in (index for index, name in enumerate(SPREADS) if name in names):
        own = slopes[:, [*kept, index]]
        normal = _sums(blocks, own[:, :, None] * own[:, None]) + 1e-6 * np.eye(len(kept) + 1)
        covariances = np.linalg.inv(normal)
        effects = np.einsum("bij,bj->bi", covariances, _sums(blocks, own * residuals[:, None]))
        left = np.sum((residuals - (own * effects[blocks]).sum(axis=1)) ** 2)
        # With as many unknowns as rows, the assumed scatter is all that is known of the noise.
        noise = (left + 1) / (max(len(rows) - effects.size, 0) + 1)
        if (squares - left) / len(labels) > _LEAST_F * noise:
            errors = noise * np.einsum("bii->bi", covariances)
            weights = 1 / (errors + np.median(effects**2, axis=0)) ** 2
            variances = np.average(effects**2 - errors, axis=0, weights=weights).clip(0)
            kept, squares = [*kept, index], left
    sds = np.sqrt(variances) * _STEP * np.array([1, 1, device.pitch])[kept]
    low, high = np.sqrt(freedom / chi2.ppf([0.975, 0.025], freedom)).tolist()
    found = zip(kept, sds.tolist(), strict=True)
    return {SPREADS[k]: Spread(sd, len(labels), sd * low, sd * high) for k, sd in found if sd}


def _regression_terms(rows: pd.DataFrame, device: Device) -> tuple[Doubles, Doubles]:
    """Return each row's residual and its slope along each effect, in units of its scatter."""
    numbers, is_mean = target_numbers(rows), (rows["quantity"] == "mean").to_numpy()
    targets, scatter = Measurements(rows).targets, _SCATTER**2 + 1 / rows["events"]
    predictor = Predictor(targets, device)

    def scaled(values: Doubles) -> Doubles:
        logs = np.where(is_mean, 4 * values / device.pitch, np.log(values.clip(1e-14)))
        return logs / np.sqrt(scatter.to_numpy())

    def model(steps: Doubles) -> Doubles:
        width, drift = np.exp(steps[:2])
        return scaled(predictor.quick(device, width, drift, steps[2] * device.pitch)[numbers])

    slopes = np.column_stack([model(steps) - model(-steps) for steps in _STEP / 2 * np.eye(3)])
    return scaled(rows["value"].to_numpy()) - scaled(targets["value"].to_numpy()[numbers]), slopes


def _sums(blocks: Doubles, values: Doubles) -> Doubles:
    sums = np.zeros((int(blocks.max()) + 1, *values.shape[1:]))
    np.add.at(sums, blocks.astype(int), values)
    return sums
