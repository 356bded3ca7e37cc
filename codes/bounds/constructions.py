"""Sizes of codes that are built, or that a construction proves to exist; else None.

The constructions are for the Ulam metric (Farnoud and Milenkovic, section IV). An inner code has
the size of its Gilbert-Varshamov bound there, so a family may build a smaller or a larger code.
"""

import math
from contextlib import suppress
from functools import lru_cache

from rankflash.codes.bounds.formulas import (
    ceiling,
    hamming_gilbert_varshamov,
    largest_distance,
    space_size,
    ulam_gilbert_varshamov,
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
                if proven_distance(code, metric) < d:
                    needed = (d - 1) * _change_per_error(code, metric) + 1
                    code = FAMILIES.build(family, {"n": n, "r": r, "d": needed})
                if proven_distance(code, metric) >= d and code.r == r:
                    codes.append(code)
    finally:
        WANTS_ADVICE.reset(setting)
    return sorted(codes, key=lambda code: -code.size)


def built(n: int, r: int, d: int, metric: str) -> int | None:
    """Return the size of the largest code that a family builds."""
    codes = built_codes(n, r, d, metric) if d <= LARGEST_BUILT_DISTANCE else ()
    return max((code.size for code in codes), default=None)


def greedy(n: int, r: int, d: int, metric: str) -> int | None:
    """Return the size of the lexicographic greedy code, in a space small enough."""
    return len(greedy_code(n, r, d, metric)) if greedy_is_feasible(n, r) else None


def farthest(n: int, r: int, d: int, metric: str) -> int | None:
    """Return the size of the code of a word's rotations (Hamming), or of a word and its reverse."""
    if d > largest_distance(n, r, metric):
        return None
    return n // r if metric == "hamming" else 2


def grouping(n: int, r: int, d: int) -> int | None:
    """Return the size for the smallest group that divides r and has d cells or more."""
    group = next((size for size in range(d, r + 1) if r % size == 0), None)
    return None if group is None else space_size(n // group, r // group)


def semi_latin(n: int, r: int, d: int) -> int | None:
    """Return the rows of a semi-Latin square, which are r apart."""
    return n // r if d <= r else None


def steiner(n: int, r: int, d: int) -> int | None:
    """Return the size from an affine geometry or, failing that, from a zero-one design.

    Blocks of two classes share one cell at most, so their words have 2 m - 1 cells at most in a
    common subsequence. From r = 3 on, that leaves the distance r of two orderings of one class.
    At r = 2 the affine geometries have it too, but for the plane of four cells.
    """
    classes = max(design.count_classes(n, r) for design in CONSTRUCTIONS.values())
    distance = 1 if n == 4 else r
    return classes * math.factorial(n // r) if classes and d <= distance else None


def interleaved(n: int, r: int, d: int) -> int | None:
    """Return the size from r permutation codes, each of the Gilbert-Varshamov size."""
    return ulam_gilbert_varshamov(n // r, 1, d) ** r if d <= n // r else None


def levenshtein(n: int, r: int, d: int) -> int | None:
    """Return the size of the interleaved code of Levenshtein's components."""
    return math.factorial(n // r - 1) ** r if d <= 2 else None


def residue(n: int, r: int, d: int) -> int | None:
    """Return the size of the interleaved code of residue components of distance 3."""
    m = n // r
    if d > 3 or m < 3:
        return None
    slot_vectors = math.prod(math.factorial((m + spare) // 3) for spare in range(3))
    return int(ceiling(slot_vectors, 2) ** r)


def hamming_interleaved(n: int, r: int, d: int) -> int | None:
    """Return the size for one stage: a fixed skeleton, and a Hamming code in the other ranks."""
    return hamming_gilbert_varshamov(ceiling(n // r, 2) * r, r, d) if d <= r else None


def hamming_recursive(n: int, r: int, d: int) -> int | None:
    """Return the size when each skeleton is built the same way, as long as it has two ranks."""
    outer, skeleton = hamming_interleaved(n, r, d), n // r // 2 * r
    if outer is None or skeleton == 0:
        return outer
    return outer * (hamming_recursive(skeleton, r, d) or 1)


def constant_composition(n: int, r: int, d: int) -> int | None:
    """Return the size of a Hamming code that d - 1 translocations, of m cells each, cannot span."""
    needed = (d - 1) * (n // r) + 1
    return hamming_gilbert_varshamov(n, r, needed) if needed <= n else None


def multilevel(n: int, r: int, d: int) -> int | None:
    """Return the size of the `multilevel` family's code, which Farnoud and Milenkovic lack."""
    size = multilevel_size(n, r, d)
    return size if size > 1 else None
