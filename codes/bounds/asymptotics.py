"""Capacities, and estimates that are no bounds (Farnoud and Milenkovic 2014, section III).

A capacity is a limit of ln(size) / ln(n!) as n grows, with rho = lim ln r / ln n and
delta = lim d / n. An estimate is a Decimal, since floats end at 1e308.
"""

import math
from decimal import Context, Decimal
from functools import partial
from typing import NamedTuple

from scipy.special import gammaln, log_ndtr, pdtr

from rankflash.codes.bounds.formulas import Formulas
from rankflash.support.inputs.keys import Key, Share


class Capacity(NamedTuple):
    """The capacity in the Hamming metric, and the limits on that in the Ulam metric."""

    hamming: float
    ulam_lower: float
    ulam_upper: float


def capacity(rho: float, delta: float) -> Capacity:
    """Return the capacities of Farnoud and Milenkovic's two theorems, in section III.

    Args:
        rho: The limit of ln r / ln n, from 0 to 1.
        delta: The limit of d / n, from 0 to 1.

    >>> capacity(rho=0.25, delta=0.5)
    Capacity(hamming=0.375, ulam_lower=0.25, ulam_upper=0.375)
    """
    rho, delta = Key("rho", Share).check(rho), Key("delta", Share).check(delta)
    hamming = (1 - rho) * (1 - delta)
    return Capacity(hamming, max(0.0, (1 - 2 * rho) * (1 - delta)), hamming)


def limiting_rates(n: int, r: int, d: int) -> dict[tuple[str, str, str], float]:
    """Return the capacities, and the rate of each construction that reaches `d`.

    They are taken at the rho and delta that this one code stands for.
    """
    rho = math.log(r) / math.log(max(n, 2))
    shares = {"interleaved": 1 - r * d / n} if r * d <= n else {}
    if d <= r:
        stages = (n // r).bit_length() - 1
        shares |= {"grouping": 1 / d, "hamming-interleaved": 0.5}
        shares["hamming-recursive"] = 1 - 2.0**-stages
    sides = ("hamming", "exact"), ("ulam", "lower"), ("ulam", "upper")
    rates = {(*side, "capacity"): x for side, x in zip(sides, capacity(rho, d / n), strict=True)}
    return rates | {("ulam", "rate", name): share * (1 - rho) for name, share in shares.items()}


def estimate_of_count(n: int, r: int, d: int, law: str, factors: int = 0) -> Decimal | None:
    """Estimate S(n - d + 1, m, r) as if the symbols' counts were independent, under this `law`.

    Each of the m factors is the chance of a count of at most r. Chernoff's bound on it needs
    r <= l / m, so d = 1. The paper's Table I prints the value of "clt" with `factors` = 1.
    """
    length, m = n - d + 1, n // r
    mean = length / m
    log_chance = {
        "poisson": math.log(pdtr(r, mean)),
        "chernoff": r - mean + r * math.log(mean / r) if r <= mean else None,
        "clt": log_ndtr((r + 0.5 - mean) / math.sqrt(mean)),
    }[law]
    return None if log_chance is None else _exp(length * math.log(m) + (factors or m) * log_chance)


def ulam_ball_closed_form(n: int, r: int, d: int) -> Decimal:
    """Return n! over the closed form of the ball's size; below 1, the form exceeds n!."""
    m, radius = n // r, d - 1
    central = gammaln(2 * n + 1) - 2 * gammaln(n + 1)
    per_rank = gammaln(r + 1) - gammaln(radius / m + 1)
    return _exp(gammaln(n + 1) - 2 * central - 2 * m * per_rank - gammaln(radius + 1))


def _exp(logarithm: float) -> Decimal:
    return Decimal(float(logarithm)).exp(Context(prec=8))


APPROXIMATE: dict[str, Formulas] = {
    "hamming": {law: partial(estimate_of_count, law=law) for law in ("poisson", "chernoff", "clt")}
    | {"clt-table": partial(estimate_of_count, law="clt", factors=1)},
    "ulam": {"ball-closed-form": ulam_ball_closed_form},
}
