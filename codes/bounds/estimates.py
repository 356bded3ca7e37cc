"""Approximations (Farnoud and Milenkovic, section III). Do not rely on one as a bound.

Each is worked out as a logarithm and returned as a Decimal, since floats end at 1e308.
"""

import math
from decimal import Context, Decimal

from scipy.special import log_ndtr, pdtr

_EIGHT_DIGITS = Context(prec=8)


def poisson(n: int, r: int, d: int) -> Decimal:
    """Estimate S(n - d + 1, m, r) as if the symbols' counts were independent Poisson variables."""
    length, m = n - d + 1, n // r
    return _share_of_sequences(length, m, m * math.log(pdtr(r, length / m)))


def chernoff(n: int, r: int, d: int) -> Decimal | None:
    """Put Chernoff's bound on each of the m Poisson factors. It needs r <= l / m, so d = 1."""
    length, m = n - d + 1, n // r
    mean = length / m
    if r > mean:
        return None
    return _share_of_sequences(length, m, m * (r - mean + r * math.log(mean / r)))


def clt(n: int, r: int, d: int) -> Decimal:
    """Put the normal distribution function in place of each of the m Poisson factors."""
    return _normal_estimate(n, r, d, factors=n // r)


def clt_table(n: int, r: int, d: int) -> Decimal:
    """Return `clt` with one factor in place of m, which is what the paper's Table I prints."""
    return _normal_estimate(n, r, d, factors=1)


def ulam_ball_closed_form(n: int, r: int, d: int) -> Decimal:
    """Return n! over the closed form of the ball's size; below 1, the form exceeds n!."""
    m, radius = n // r, d - 1
    central = _log_factorial(2 * n) - 2 * _log_factorial(n)
    per_rank = _log_factorial(r) - _log_factorial(radius / m)
    return _exp(_log_factorial(n) - 2 * central - 2 * m * per_rank - _log_factorial(radius))


def _normal_estimate(n: int, r: int, d: int, factors: int) -> Decimal:
    length, m = n - d + 1, n // r
    mean = length / m
    return _share_of_sequences(length, m, factors * log_ndtr((r + 0.5 - mean) / math.sqrt(mean)))


def _share_of_sequences(length: int, m: int, log_share: float) -> Decimal:
    return _exp(length * math.log(m) + log_share)


def _log_factorial(x: float) -> float:
    return math.lgamma(x + 1)


def _exp(logarithm: float) -> Decimal:
    return Decimal(float(logarithm)).exp(_EIGHT_DIGITS)
