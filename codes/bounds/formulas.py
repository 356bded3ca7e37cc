"""Counts of words and balls, and the upper bounds on the size of a code that follow from them.

docs/reference/bounds.md derives the bounds that are not in Farnoud and Milenkovic (2014).
"""

import operator
from collections.abc import Callable, Iterator
from decimal import Decimal
from functools import lru_cache, partial
from itertools import accumulate, combinations
from math import comb, factorial, perm, prod

import numpy as np

from rankflash.codes.representations import count_words
from rankflash.codes.space import greedy_is_feasible, sphere_sizes

Formulas = dict[str, Callable[[int, int, int], int | Decimal | None]]
"""Functions of n, r and d by name. Each returns None where it does not apply."""

# The limits on the radius keep each count within about a second.
_HAMMING_RADIUS = 128
_ULAM_RADIUS = 20
_KENDALL_RADIUS_TIMES_N = 2**20


@lru_cache(maxsize=2)
def limited_sequences(m: int, r: int) -> list[int]:
    """Return S(l, m, r) for l = 0 .. m r: the sequences over m symbols with none over r times.

    These are the coefficients of the exponential generating function E(z)^m, where
    E(z) = 1 + z + ... + z^r / r! (Farnoud and Milenkovic, section III-A). One recurrence takes
    n r products and the other n m, so the better of the two takes n^1.5 at most.

    >>> limited_sequences(2, 2)
    [1, 2, 4, 6, 6]
    """
    return _series_power([1] * (r + 1), m, m * r) if r < m else _by_symbol(m, r)


def _series_power(series: list[int], m: int, last: int) -> list[int]:
    """Return terms 0 to `last` of the m-th power of an exponential generating function.

    `series` has the coefficients of z^i / i!, and starts with 1.
    """
    # The power P = E^m obeys E P' = m E' P.
    counts = [1]
    choose = [1] + [0] * (len(series) - 1)  # C(length, i)
    for length in range(last):
        terms = range(1, min(len(series), length + 2))
        counts.append(sum((m * choose[i - 1] - choose[i]) * series[i] * counts[-i] for i in terms))
        choose = [1, *map(operator.add, choose, choose[1:])]
    return counts


def _by_symbol(m: int, r: int) -> list[int]:
    # Any symbol may come next, unless the sequence holds it r times already.
    ways_to_fill = list(accumulate(range(1, m * r), lambda c, k: c * (r + k) // k, initial=1))
    fewer = [1]
    for symbols in range(1, m + 1):
        counts = [1]
        for length in range(symbols * r):
            full = ways_to_fill[length - r] * fewer[length - r] if length >= r else 0
            counts.append(symbols * (counts[-1] - full))
        fewer = counts
    return fewer


@lru_cache(maxsize=16)
def space_size(n: int, r: int) -> int:
    """Return the number of words of `n` cells in ranks of `r`."""
    return count_words([r] * (n // r))


@lru_cache(maxsize=16)
def orders_per_word(n: int, r: int) -> int:
    """Return (r!)^m, the number of orders that store one word."""
    return int(factorial(r) ** (n // r))


def largest_distance(n: int, r: int, metric: str) -> int:
    """Return how far apart two words can be."""
    return {"ulam": n - r, "hamming": n * (n > r), "kendall": n * (n - r) // 2}[metric]


def sphere_packing(n: int, r: int, d: int, metric: str) -> int | None:
    """Return the number of words, over those within (d - 1) // 2 of one.

    With r > 1, the Ulam and Kendall distances break the triangle inequality, so balls of words may
    overlap. The Kendall bound then packs orders, and the Ulam bound does not apply.
    """
    if metric == "ulam" and r > 1:
        return None
    t = (d - 1) // 2
    balls = _inversion_counts(n, r) if metric == "kendall" else ball_sizes(n, r, metric)
    if t >= len(balls):
        return None
    if metric == "kendall" and r == 1 < n and d % 2 == 0:
        # The balls around two neighbouring permutations together have diameter d - 1.
        return space_size(n, r) // (2 * (sum(balls[t::-2]) - sum(balls[:t][::-2])))
    return space_size(n, r) // balls[t]


@lru_cache(maxsize=8)
def ball_sizes(n: int, r: int, metric: str) -> list[int]:
    """Return the words within distance 0, 1, ... of a word, as far as they can be counted."""
    if metric == "hamming":
        return list(accumulate(_hamming_spheres(n, r)))
    if r > 1:
        return list(accumulate(sphere_sizes(n, r, metric))) if greedy_is_feasible(n, r) else [1]
    if metric == "kendall":
        return _inversion_counts(n, r)
    # By Schensted's theorem, the first row of a permutation's tableaux is its longest rise.
    shapes = (_partitions(k, n - k) for k in range(min(n, _ULAM_RADIUS + 1)))
    spheres = (sum(_tableaux([n - sum(rest), *rest]) ** 2 for rest in each) for each in shapes)
    return list(accumulate(spheres))


def _hamming_spheres(n: int, r: int) -> Iterator[int]:
    """Count the words at each distance, by inclusion and exclusion over the cells that change."""
    radius = min(n, _HAMMING_RADIUS)
    # The ways to choose s cells, and to rearrange their ranks among them.
    ways = _series_power([comb(r, i) for i in range(min(r, radius) + 1)], n // r, radius)
    for k in range(radius + 1):
        yield sum((-1) ** (k - s) * comb(n - s, k - s) * ways[s] for s in range(k + 1))


@lru_cache(maxsize=4)
def _inversion_counts(n: int, r: int) -> list[int]:
    """Return the words with up to 0, 1, ... inversions, from the q-multinomial coefficient."""
    counts = np.zeros(
        min(largest_distance(n, r, "kendall"), _KENDALL_RADIUS_TIMES_N // n) + 1, object
    )
    counts[0] = 1
    for cell in range(n):
        # Multiply by 1 - q^(cell + 1), and divide by 1 - q^step.
        counts[cell + 1 :] -= counts[: -cell - 1]
        for first in range(min(step := cell % r + 1, counts.size - step)):
            counts[first::step] = counts[first::step].cumsum()
    return list(accumulate(counts))


def _partitions(total: int, largest: int) -> Iterator[tuple[int, ...]]:
    if total == 0:
        yield ()
    for first in range(1, min(total, largest) + 1):
        yield from ((first, *rest) for rest in _partitions(total - first, first))


def _tableaux(shape: list[int]) -> int:
    """Return the number of standard Young tableaux of a shape, by Frobenius's formula."""
    n, hooks = sum(shape), [length + len(shape) - 1 - row for row, length in enumerate(shape)]
    gaps = prod(a - b for a, b in combinations(hooks, 2))
    return perm(n, n - hooks[0]) * gaps // prod(map(factorial, hooks[1:]))


_BY_PUNCTURING: Formulas = {
    # The first n - d + 1 ranks tell codewords apart, and use no rank over r times.
    "singleton": lambda n, r, d: (n // r) ** (n - d + 1),
    "egf": lambda n, r, d: limited_sequences(n // r, r)[n - d + 1],
}
UPPER: dict[str, Formulas] = {
    "hamming": {
        "luo": lambda n, r, d: d // (r + d - n) if r + d > n else None,
        "huczynska-mullen": lambda n, r, d: perm(n, n - d + 1) // r,
        **_BY_PUNCTURING,
        "sphere-packing": partial(sphere_packing, metric="hamming"),
    },
    "ulam": {
        **_BY_PUNCTURING,
        # There are n! / (d - 1)! sequences of n - d + 1 distinct cells. No two codewords have
        # orders that share one, and the orders of each hold (r!)^m S(d - 1, m, r) / (d - 1)!.
        "subsequence": lambda n, r, d: space_size(n, r) // limited_sequences(n // r, r)[d - 1],
        # Two words can agree on the order of any one rank.
        "diameter": lambda n, r, d: 1 if d > n - r else None,
        # Two of any three orders share a subsequence of n^(1/3) cells.
        "three-words": lambda n, r, d: 2 if (n - d) ** 3 < n else None,
        "sphere-packing": partial(sphere_packing, metric="ulam"),
    },
    "kendall": {
        "plotkin": lambda n, r, d: (
            2 * d // excess if (excess := 2 * d - largest_distance(n, r, "kendall")) > 0 else None
        ),
        "sphere-packing": partial(sphere_packing, metric="kendall"),
    },
}
