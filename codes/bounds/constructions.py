"""Lower bounds: the sizes of codes that are built, or that a count or a construction proves.

The constructions are for the Ulam metric (Farnoud and Milenkovic, section IV). An inner code has
the size of its Gilbert-Varshamov bound there, so a family may build a smaller or a larger code.
"""

from contextlib import suppress
from functools import lru_cache, partial
from math import comb, factorial, prod

from rankflash.codes.bounds.formulas import (
    UPPER,
    Formulas,
    ball_sizes,
    largest_distance,
    limited_sequences,
    orders_per_word,
    space_size,
)
from rankflash.codes.code import Code
from rankflash.codes.families.designs import CONSTRUCTIONS
from rankflash.codes.families.multilevel.layout import multilevel_size
from rankflash.codes.parameters import WANTS_ADVICE
from rankflash.codes.registry import FAMILIES
from rankflash.codes.space import greedy_code, greedy_is_feasible
from rankflash.support.inputs.errors import InputError
from rankflash.support.inputs.keys import keys_of

LARGEST_BUILT_DISTANCE = 64
"""Building every family at every distance of a long word would take minutes."""


def ceiling(numerator: int, denominator: int) -> int:
    """Return the quotient, rounded up."""
    return -(-numerator // denominator)


def proven_distance(code: Code, metric: str) -> int:
    """Return the distance in `metric` that follows from the code's distance in its own."""
    return ceiling(code.distance, _change_per_error(code, metric))


def _change_per_error(code: Code, metric: str) -> int:
    """Return how far an error of size 1 in `metric` can move a word, in the code's own metric."""
    if code.metric in (metric, "ulam"):
        return 1
    known = {("hamming", "ulam"): code.m, ("hamming", "kendall"): 2, ("chebyshev", "kendall"): 1}
    return known.get((code.metric, metric), code.n**2)


@lru_cache(maxsize=4)
def built_codes(n: int, r: int, d: int, metric: str) -> list[Code]:
    """Return each built-in family's code that has distance `d` in `metric`, the largest first."""
    codes, setting = [], WANTS_ADVICE.set(False)
    try:
        for family in (f for f in FAMILIES.built_in if "d" in keys_of(FAMILIES[f])):
            with suppress(InputError):
                code = FAMILIES.build(family, {"n": n, "r": r, "d": d})
                if code.distance < (needed := (d - 1) * _change_per_error(code, metric) + 1):
                    code = FAMILIES.build(family, {"n": n, "r": r, "d": needed})
                if proven_distance(code, metric) >= d and code.r == r:
                    codes.append(code)
    finally:
        WANTS_ADVICE.reset(setting)
    return sorted(codes, key=lambda code: -code.size)


def gilbert_varshamov(n: int, r: int, d: int, metric: str) -> int:
    """Return the number of words, over a bound on those within distance d - 1 of one."""
    if metric == "hamming":
        return ceiling(space_size(n, r), comb(n, d - 1) * (n // r) ** (d - 1))
    if metric == "kendall":
        return ceiling(space_size(n, r), orders_per_word(n, r) * comb(n + d - 2, n - 1))
    return ceiling(factorial(n - d + 1), comb(n, d - 1) * orders_per_word(2 * n, r))


def ulam_ball(n: int, r: int, d: int) -> int:
    """Return the number of words, over the product of the paper's sums A and B at radius d - 1.

    With y = r - x in both sums, B is S(d - 1, m, r) and A is (r!)^m B / (d - 1)!.
    """
    if orders_per_word(n, r) >= space_size(n, r):  # spares products of thousands of digits
        return 1
    b = limited_sequences(n // r, r)[d - 1]
    return ceiling(space_size(n, r), orders_per_word(n, r) * b // factorial(d - 1) * b)


def grouping(n: int, r: int, d: int) -> int | None:
    """Return the size for the smallest group that divides r and has d cells or more."""
    group = next((size for size in range(d, r + 1) if r % size == 0), None)
    return None if group is None else space_size(n // group, r // group)


def steiner(n: int, r: int, d: int) -> int | None:
    """Return the size from an affine geometry or, failing that, from a zero-one design.

    Blocks of two classes share one cell at most, so their words have 2 m - 1 cells at most in a
    common subsequence. From r = 3 on, that leaves the distance r of two orderings of one class.
    At r = 2 the affine geometries have it too, but for the plane of four cells.
    """
    classes = max(design.count_classes(n, r) for design in CONSTRUCTIONS.values())
    distance = 1 if n == 4 else r
    return classes * factorial(n // r) if classes and d <= distance else None


def residue(n: int, r: int, d: int) -> int | None:
    """Return the size of the interleaved code of residue components of distance 3."""
    m = n // r
    if d > 3 or m < 3:
        return None
    slot_vectors = prod(factorial((m + spare) // 3) for spare in range(3))
    return int(ceiling(slot_vectors, 2) ** r)


def hamming_interleaved(n: int, r: int, d: int, recursive: bool = False) -> int | None:
    """Return the size for a fixed skeleton, and a Hamming code in the other ranks.

    If `recursive`, each skeleton is built the same way, as long as it has two ranks.
    """
    if d > r or n == 0:
        return None
    skeleton = n // r // 2 * r
    inner = hamming_interleaved(skeleton, r, d, True) if recursive else None
    return gilbert_varshamov(n - skeleton, r, d, "hamming") * (inner or 1)


def _in_any(metric: str, constructions: Formulas) -> Formulas:
    """Return a metric's own `constructions` among the lower bounds that every metric has."""

    def by_exact_ball(n: int, r: int, d: int) -> int | None:
        balls = ball_sizes(n, r, metric)
        return ceiling(space_size(n, r), balls[d - 1]) if d <= len(balls) else None

    def by_family(n: int, r: int, d: int) -> int | None:
        codes = built_codes(n, r, d, metric) if d <= LARGEST_BUILT_DISTANCE else ()
        return codes[0].size if codes else None

    return {
        "gilbert-varshamov": partial(gilbert_varshamov, metric=metric),
        **constructions,
        "exact-gilbert-varshamov": by_exact_ball,
        # A word's rotations are n apart in the Hamming metric; else its reverse is farthest.
        "farthest": lambda n, r, d: (
            None if d > largest_distance(n, r, metric) else n // r if metric == "hamming" else 2
        ),
        "greedy": lambda n, r, d: (
            len(greedy_code(n, r, d, metric)) if greedy_is_feasible(n, r) else None
        ),
        "built": by_family,
    }


_ULAM: Formulas = {
    "ball": ulam_ball,
    "grouping": grouping,
    # The rows of a semi-Latin square are r apart.
    "semi-latin": lambda n, r, d: n // r if d <= r else None,
    "steiner": steiner,
    # These three interleave r permutation codes.
    "interleaved": lambda n, r, d: (
        gilbert_varshamov(n // r, 1, d, "ulam") ** r if d <= n // r else None
    ),
    "levenshtein": lambda n, r, d: factorial(n // r - 1) ** r if d <= 2 else None,
    "residue": residue,
    "hamming-interleaved": hamming_interleaved,
    "hamming-recursive": partial(hamming_interleaved, recursive=True),
    # A translocation changes the ranks of m cells at most.
    "constant-composition": lambda n, r, d: (
        gilbert_varshamov(n, r, (d - 1) * (n // r) + 1, "hamming") if d <= r else None
    ),
    "multilevel": lambda n, r, d: size if (size := multilevel_size(n, r, d)) > 1 else None,
}
LOWER = {name: _in_any(name, _ULAM if name == "ulam" else {}) for name in UPPER}
