"""Finite fields of up to 2**16 elements, as tables of logarithms."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

Elements = NDArray[np.int64]

MAX_ORDER = 2**16


def prime_power(number: int) -> tuple[int, int] | None:
    """Return the prime and the exponent that make `number`, or None if there are none.

    >>> prime_power(81), prime_power(12)
    ((3, 4), None)
    """
    if number < 2:
        return None
    prime = next((k for k in range(2, math.isqrt(number) + 1) if number % k == 0), number)
    exponent = round(math.log(number, prime))
    return (prime, exponent) if prime**exponent == number else None


def is_prime(number: int) -> bool:
    return prime_power(number) == (number, 1)


@dataclass(frozen=True, eq=False)
class Field:
    """GF(q). An element is an integer whose digits in base `prime` are its coefficients.

    >>> field(4).multiply([1, 2, 3], 2).tolist(), field(9).add(5, 7).tolist()
    ([2, 3, 1], 0)
    """

    q: int
    prime: int
    degree: int
    exp: Elements
    """The powers of a primitive element, twice over, and then zeros."""
    log: Elements
    """`log[0]` points into those zeros, so `exp[log[a] + log[b]]` is the product of any a and b."""

    def add(self, a: ArrayLike, b: ArrayLike) -> Elements:
        return _combine(a, b, 1, self.prime, self.degree)

    def multiply(self, a: ArrayLike, b: ArrayLike) -> Elements:
        return self.exp[self.log[np.asarray(a)] + self.log[np.asarray(b)]]


@cache
def field(q: int) -> Field:
    """Return GF(q). For q a power of 2, its modulus is the least primitive polynomial."""
    factors = prime_power(q) if q <= MAX_ORDER else None
    if factors is None:
        raise ValueError(f"GF({q}) needs a prime power up to {MAX_ORDER}.")
    prime, degree = factors
    candidates = (_powers_of_x(prime, degree, tail) for tail in range(1, q) if tail % prime)
    powers = np.array(next(each for each in candidates if len(each) == q - 1))
    exp = np.concatenate([powers, powers, np.zeros(2 * q - 1, np.int64)])
    log = np.full(q, 2 * (q - 1))
    log[powers] = np.arange(q - 1)
    return Field(q, prime, degree, exp, log)


def _combine(a: ArrayLike, b: ArrayLike, times: ArrayLike, prime: int, degree: int) -> Elements:
    """Return `a + times * b`, digit by digit."""
    a, b, times = np.asarray(a, np.int64), np.asarray(b, np.int64), np.asarray(times, np.int64)
    if prime == 2:
        return a ^ (b * (times & 1))
    places = (prime**k for k in range(degree))
    return np.asarray(sum((a // place + times * (b // place)) % prime * place for place in places))


def _powers_of_x(prime: int, degree: int, tail: int) -> list[int]:
    """Return 1, x, x**2 and so on until they repeat, where x**degree is the element `tail`."""
    leading, rest = np.divmod(np.arange(prime**degree), prime ** (degree - 1))
    times_x = _combine(rest * prime, tail, leading, prime, degree).tolist()
    powers = [1]
    while times_x[powers[-1]] != 1:
        powers.append(times_x[powers[-1]])
    return powers
