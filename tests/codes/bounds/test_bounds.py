"""The bounds against the paper's table and formulas, brute force and the largest codes."""

import math
from fractions import Fraction
from itertools import groupby, permutations, product

import numpy as np
import pytest
from scipy.stats import norm, poisson

from rankflash.codes import make_code, sphere_sizes
from rankflash.codes.bounds import all_bounds, best_bounds, bound, capacity
from rankflash.codes.bounds.asymptotics import limiting_rates
from rankflash.codes.bounds.formulas import limited_sequences
from rankflash.codes.bounds.table import best_of
from rankflash.codes.code_search.exact import ExactSearch
from rankflash.codes.metrics import distances_from
from rankflash.codes.space import all_words

TABLE_ONE = {
    "luo": [None] * 6 + [7, 4, 3],
    "huczynska-mullen": [120960, 120960, 60480, 20160, 5040, 1008, 168, 24, 3],
    "singleton": [19683, 6561, 2187, 729, 243, 81, 27, 9, 3],
    "clt-table": [12077, 4560, 1700, 624, 224, 79, 27, 9, 3],
    "egf": [1680, 1680, 1050, 510, 210, 78, 27, 9, 3],
}
SPACES = [(5, 1), (7, 1), (4, 2), (6, 2), (8, 2), (6, 3), (9, 3), (8, 4), (12, 4), (10, 5)]
factorial = math.factorial


def splits(total, m, r):
    return [x for x in product(range(r + 1), repeat=m) if sum(x) == total]


def multinomial(parts):
    return factorial(sum(parts)) // math.prod(map(factorial, parts))


@pytest.mark.parametrize("name", TABLE_ONE)
def test_table_one(name):
    values = [bound(name, 9, 3, d) for d in range(1, 10)]
    assert [value and round(value) for value in values] == TABLE_ONE[name]


def test_the_clt_formula_differs_from_its_row_of_the_table():
    expected = [4546.9, 2203.3, 1027.9, 456.6, 190.6, 73.9, 26.5, 8.99, 3.0]
    assert [float(bound("clt", 9, 3, d)) for d in range(1, 10)] == pytest.approx(expected, abs=0.05)
    # The formula falls below S at d = 4, and the table's row at d = 7: neither bounds it.
    assert bound("clt", 9, 3, 4) < bound("egf", 9, 3, 4)
    assert bound("clt-table", 9, 3, 7) < bound("egf", 9, 3, 7)


@pytest.mark.parametrize(("n", "r", "d"), [(9, 3, 2), (60, 12, 9), (100, 20, 50)])
def test_the_estimates_follow_their_formulas(n, r, d):
    m, length = n // r, n - d + 1
    argument = (n + 2 * (d - 1) * r) / (2 * math.sqrt(n * length * r))
    assert float(bound("clt", n, r, d)) == pytest.approx(m**length * norm.cdf(argument) ** m)
    assert m**length / 2**m < bound("clt", n, r, d) < m**length * 1.000001
    expected = m**length * poisson.cdf(r, length / m) ** m
    assert float(bound("poisson", n, r, d)) == pytest.approx(expected)


def test_the_chernoff_estimate_applies_only_at_distance_one():
    assert [d for d in range(1, 13) if bound("chernoff", 12, 3, d)] == [1]
    assert float(bound("chernoff", 12, 3, 1)) == pytest.approx(4**12)


@pytest.mark.parametrize(("m", "excess"), [(10, 1.7), (30, 10.6), (50, 68)])
def test_the_poisson_estimate_drifts_away_from_the_count(m, excess):
    ratio = bound("poisson", 3 * m, 3, m + 1) / bound("egf", 3 * m, 3, m + 1)
    assert float(ratio) == pytest.approx(excess, rel=0.03)


@pytest.mark.parametrize(("m", "r"), [(1, 4), (2, 5), (3, 3), (4, 2), (5, 1), (6, 3), (3, 7)])
def test_limited_sequences_are_the_multinomial_sum(m, r):
    expected = [sum(map(multinomial, splits(length, m, r))) for length in range(m * r + 1)]
    assert limited_sequences(m, r) == expected


@pytest.mark.slow
@pytest.mark.parametrize("r", [1, 2, 32, 512, 2048, 4096])
def test_long_words_get_exact_and_consistent_bounds(r):
    n, m = 4096, 4096 // r
    words = factorial(n) // factorial(r) ** m
    assert best_bounds(n, r, 1) == (words, words)
    # Struck-out last cells: two of one rank leave one word, and two of different ranks two.
    same = words * (r - 1) // (n - 1)
    assert bound("egf", n, r, 3) == same + (words - same) // 2
    low, high = best_bounds(n, r, 5)
    assert 1 <= low <= high <= words
    assert bound("clt", n, r, 5).is_finite()


@pytest.mark.parametrize(("n", "r"), SPACES)
def test_the_ball_bound_is_the_papers_sums_and_holds(n, r):
    m, spheres = n // r, sphere_sizes(n, r)
    for radius in range(n):
        kept = splits(n - radius, m, r)
        a = sum(math.prod(math.perm(r, x) for x in split) for split in kept)
        b = sum(multinomial([r - x for x in split]) for split in kept)
        assert sum(spheres[: radius + 1]) <= a * b
        assert bound("ball", n, r, radius + 1, "ulam") == math.ceil(Fraction(sum(spheres), a * b))
        assert bound("subsequence", n, r, radius + 1, "ulam") == math.perm(n, n - radius) // a


def test_the_closed_form_of_the_ball_exceeds_the_space_when_small():
    n, r, radius = 9, 3, 2
    ball = math.comb(18, 9) ** 2 * (6 / math.gamma(1 + r * radius / n)) ** 6 * factorial(radius)
    assert ball > factorial(n)
    found = float(bound("ball-closed-form", n, r, 3, "ulam"))
    assert found == pytest.approx(factorial(n) / ball, rel=1e-6, abs=0)


@pytest.mark.parametrize(("n", "r"), [*SPACES, (24, 2), (40, 10)])
def test_gilbert_varshamov_bounds_follow_their_formulas(n, r):
    m = n // r
    for d in range(1, n + 1):
        choices, orders = math.comb(n, d - 1), factorial(r) ** m
        formulas = {
            "hamming": Fraction(factorial(n), orders * choices * m ** (d - 1)),
            "ulam": Fraction(factorial(n - d + 1), choices * orders**2),
        }
        for metric, formula in formulas.items():
            assert bound("gilbert-varshamov", n, r, d, metric) == math.ceil(formula)
            if (n, r) in SPACES:
                spheres = sphere_sizes(n, r, metric)
                assert formula <= Fraction(sum(spheres), sum(spheres[:d]))


@pytest.mark.slow
@pytest.mark.parametrize("metric", ["ulam", "hamming", "kendall"])
@pytest.mark.parametrize(("n", "r"), [(4, 1), (5, 1), (4, 2), (6, 2), (6, 3), (8, 4)])
def test_the_bounds_enclose_the_largest_code(n, r, metric):
    words = all_words([r] * (n // r))
    distances = distances_from(words[0], words, metric)
    for d in range(2, distances.max() + 1):
        # Branch and bound knows nothing of the bounds. Where it is cut short, it has a code still.
        exact = ExactSearch(words[0], words[distances >= d], d, metric)
        is_proof = exact.advance()
        low, high = best_bounds(n, r, d, metric)
        assert len(exact.best) <= high, d
        assert low <= len(exact.best) or not is_proof, d


@pytest.mark.slow
@pytest.mark.parametrize("metric", ["ulam", "hamming", "kendall"])
def test_no_upper_bound_is_below_a_code_or_a_lower_bound(metric):
    small = [(n, r, None) for n in range(1, 8) for r in range(1, n + 1) if n % r == 0]
    for n, r, d in [*small, *product([24, 36], [1, 2, 6, 12], [2, 5, 12])]:
        for _, rows in groupby(all_bounds(n, r, d, metric), lambda row: row.d):
            low, high = best_of(rows, metric)
            assert 1 <= low.value <= high.value, (n, r, low, high)


@pytest.mark.parametrize("metric", ["ulam", "hamming", "kendall"])
@pytest.mark.parametrize(("n", "r"), [(4, 1), (7, 1), (6, 2), (8, 2), (9, 3), (8, 4)])
def test_the_exact_bounds_use_the_balls_that_listing_finds(n, r, metric):
    balls = np.cumsum(sphere_sizes(n, r, metric)).tolist()
    for d in range(1, len(balls)):
        exact = bound("exact-gilbert-varshamov", n, r, d, metric)
        assert bound("gilbert-varshamov", n, r, d, metric) <= exact
        assert exact == math.ceil(Fraction(balls[-1], balls[d - 1]))
        packing = bound("sphere-packing", n, r, d, metric)
        if metric == "hamming" or (r == 1 and (metric == "ulam" or d % 2)):
            assert packing == balls[-1] // balls[(d - 1) // 2]
        elif metric == "ulam":
            assert packing is None


def test_exact_balls_of_long_words_follow_known_counts():
    n = 100
    for metric, d, ball in [
        ("ulam", 2, 1 + (n - 1) ** 2),
        ("kendall", 3, 1 + (n - 1) + (n + 1) * (n - 2) // 2),
        ("hamming", 4, 1 + math.comb(n, 2) + 2 * math.comb(n, 3)),
    ]:
        assert bound("exact-gilbert-varshamov", n, 1, d, metric) == -(-factorial(n) // ball)


@pytest.mark.parametrize("r", [1, 2, 3])
def test_the_kendall_packing_bound_counts_orders(r):
    orders = np.array(list(permutations(range(6))))
    swaps = distances_from(np.arange(6) // r, orders, "kendall")
    for d in (3, 5, 7):
        assert bound("sphere-packing", 6, r, d, "kendall") == 720 // np.sum(swaps <= d // 2)
    if r == 1:
        nearer = np.minimum(swaps, distances_from([1, 0, 2, 3, 4, 5], orders, "kendall"))
        for d in (2, 4, 6):
            assert bound("sphere-packing", 6, 1, d, "kendall") == 720 // np.sum(nearer < d // 2)


def test_the_best_bounds_count_the_codes_that_are_built():
    assert bound("exact-gilbert-varshamov", 7, 1, 4) == 55
    assert best_bounds(7, 1, 4, "hamming")[0] == 272
    assert best_bounds(30, 1, 27) == (2, 2)  # 3^3 < 30
    assert best_bounds(27, 1, 24)[1] > 2
    for family, metric, sizes in [
        ("kendall", "kendall", {"n": 31, "r": 1, "d": 3}),
        ("interleaved", "ulam", {"n": 28, "r": 4, "d": 3}),
        ("constant-composition", "hamming", {"n": 64, "r": 16, "d": 9}),
    ]:
        assert best_bounds(**sizes, metric=metric)[0] >= make_code(family, **sizes).size


def test_a_refusal_still_gives_advice_after_the_families_were_surveyed():
    best_bounds(26, 2, 9)
    with pytest.raises(ValueError, match="Set d to"):
        make_code("multilevel", n=26, r=2, d=9)


@pytest.mark.parametrize(
    ("name", "family", "keys"),
    [
        ("grouping", "grouping", {"n": 24, "r": 12, "d": 3}),
        ("semi-latin", "semi-latin", {"n": 20, "r": 5, "d": 5}),
        ("steiner", "steiner", {"n": 27, "r": 3, "d": 3, "design": "affine"}),
        ("steiner", "steiner", {"n": 20, "r": 4, "d": 4, "design": "zero-one"}),
        ("steiner", "steiner", {"n": 4, "r": 2, "d": 1}),
        ("steiner", "steiner", {"n": 16, "r": 2, "d": 2}),
        ("residue", "interleaved", {"n": 7, "r": 1, "d": 3, "component": "residue"}),
        ("residue", "interleaved", {"n": 16, "r": 2, "d": 3, "component": "residue"}),
        ("levenshtein", "interleaved", {"n": 15, "r": 3, "d": 2, "component": "levenshtein"}),
        ("residue", "interleaved", {"n": 24, "r": 2, "d": 3, "component": "residue"}),
    ],
)
def test_a_constructions_bound_is_the_size_that_its_family_builds(name, family, keys):
    assert bound(name, keys["n"], keys["r"], keys["d"], "ulam") == make_code(family, **keys).size


def test_the_affine_code_in_pairs_has_the_distance_that_its_bound_needs():
    code = make_code("steiner", n=8, r=2)
    words = np.array([code.encode(message) for message in range(code.size)])
    assert min(distances_from(words[k], words[:k], "ulam").min() for k in range(1, 168)) == 2
    assert [bound("steiner", n, 2, 2, "ulam") for n in (8, 4)] == [168, None]


def test_the_best_bounds_need_a_distance():
    with pytest.raises(ValueError, match="d = None"):
        best_bounds(9, 3, None)


def test_bounds_built_on_inner_codes_follow_the_paper():
    def inner(n, d=3):
        return bound("gilbert-varshamov", n, 4, d)

    component = math.ceil(Fraction(factorial(12 - 3 + 1), math.comb(12, 2)))
    assert bound("interleaved", 48, 4, 3, "ulam") == component**4
    assert bound("hamming-interleaved", 64, 4, 3, "ulam") == inner(32)
    assert bound("hamming-interleaved", 60, 4, 3, "ulam") == inner((60 + 4) // 2)
    assert bound("hamming-recursive", 64, 4, 3, "ulam") == inner(32) * inner(16) * inner(8)
    assert bound("constant-composition", 64, 4, 2, "ulam") == inner(64, d=17)
    assert bound("hamming-interleaved", 64, 4, 5, "ulam") is None


@pytest.mark.parametrize(("rho", "delta"), [(0, 0.25), (0.25, 0.25), (0.5, 0.5)])
def test_the_bounds_approach_the_capacities(rho, delta):
    def gaps(n):
        r, d, limit = round(n**rho), int(delta * n), capacity(rho, delta)
        limits = {
            ("singleton", "hamming"): limit.hamming,
            ("gilbert-varshamov", "hamming"): limit.hamming,
            ("egf", "ulam"): limit.ulam_upper,
            ("ball", "ulam"): limit.ulam_lower,
        }
        return [
            abs(math.log(bound(name, n, r, d, metric)) / math.lgamma(n + 1) - rate)
            for (name, metric), rate in limits.items()
        ]

    # The gap closes only as 1 / ln n.
    for short, long in zip(gaps(16), gaps(1296), strict=True):
        assert long <= min(short + 0.01, 0.14)


def test_limiting_rates_of_the_constructions():
    assert capacity(0.75, 0.2) == pytest.approx((0.2, 0, 0.2))
    rates = {name: x for (_, side, name), x in limiting_rates(256, 16, 4).items() if side == "rate"}
    assert rates == pytest.approx(
        {
            "grouping": 0.5 / 4,
            "interleaved": 0.5 * 0.75,
            "hamming-interleaved": 0.25,
            "hamming-recursive": 0.5 * 15 / 16,
        }
    )
    with pytest.raises(ValueError, match=r"rho = 1\.5"):
        capacity(1.5, 0)
