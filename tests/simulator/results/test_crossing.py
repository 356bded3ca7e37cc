"""Where a curve meets a target, on samples whose crossing is known."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import ndtr
from scipy.stats import beta, norm

from rankflash.simulator.results.crossing import all_crossings, crossing
from rankflash.simulator.results.target import KeyScale, Sample, Target


def samples(xs, law, target, spread=1.1, is_random=True):
    ratios = [math.log(law(x) / target) for x in xs]
    error = math.log(spread)
    return [Sample(x, r, r - error, r + error, is_random) for x, r in zip(xs, ratios, strict=True)]


def listed(*rates, target):
    return samples(range(1, len(rates) + 1), lambda x: rates[x - 1], target)


def counted(xs, errors, words, target):
    low = np.nan_to_num(beta.ppf(0.025, errors, words - errors + 1))
    high = np.nan_to_num(beta.isf(0.025, errors + 1, words - errors), nan=1)
    rows = zip(errors / words, low, high, strict=True)
    rows = [dict(zip(("bler", "bler_low", "bler_high"), row, strict=True)) for row in rows]
    return [Sample.of(x, row, Target("bler", target)) for x, row in zip(xs, rows, strict=True)]


def bounds(found):
    return found.outcome, found.value, found.low, found.high


@pytest.mark.parametrize("power", [3, -2])
def test_a_power_law_gives_its_exact_crossing_and_about_its_points_interval(power):
    curve = samples([100, 1000, 3000, 10000], lambda x: x**power, 1700.0**power)
    found, slack = crossing(curve, KeyScale()), 1.1 ** (1 / abs(power))
    assert (found.value, found.direction) == (pytest.approx(1700), np.sign(power))
    assert slack**0.7 < 1700 / found.low < slack**1.5
    assert slack**0.7 < found.high / 1700 < slack**1.5


def test_nothing_is_extrapolated():
    def at(target):
        return bounds(crossing(samples([1, 2, 4], lambda x: x, target), KeyScale()))

    assert at(4.5) == ("above range", None, 4, None)
    assert at(0.8) == ("below range", None, None, 1)
    assert at(3.9)[::3] == ("not established", None)
    assert 3.3 < at(3.9)[2] < 3.9 / 1.08
    assert at(1.05)[:3] == ("not established", None, None)


def test_a_point_with_no_errors_or_only_errors_gives_a_bracket_and_no_value():
    def at(target):
        curve = counted([10, 20, 30], np.array([0, 10**4, 10**5]), np.full(3, 10**5), target)
        return bounds(crossing(curve, KeyScale(trend=1)))

    assert at(0.01) == ("found", None, 10, 20)
    assert at(0.6) == ("found", None, 20, 30)
    assert at(1e-6) == ("not established", None, None, 20)


def test_a_curve_that_turns_gives_every_crossing_and_the_trend_chooses():
    curve = listed(100, 1, 1, 100, target=10)
    falls, rises = all_crossings(curve, KeyScale())
    assert (falls.direction, rises.direction) == (-1, 1)
    assert 1 <= falls.low < falls.high <= 2 < 3 <= rises.low < rises.high <= 4
    assert bounds(crossing(curve, KeyScale(trend=1))) == bounds(rises)
    assert bounds(crossing(curve, KeyScale(trend=-1))) == bounds(falls)
    assert crossing(curve, KeyScale(trend=1)).turn is not None


def test_a_curve_that_misses_the_target_throughout_does_not_outlast_the_range_by_falling():
    assert crossing(listed(900, 90, 30, target=10), KeyScale(trend=1)).outcome == "below range"


def test_noise_around_the_target_is_one_wide_crossing():
    (found,) = all_crossings(listed(1, 10.2, 9.8, 10.1, 100, target=10), KeyScale())
    assert found.low < 2 < 4 < found.high


def test_two_points_alone_or_a_step_from_zero_promise_only_their_bracket():
    pair = crossing(samples([10, 1000], math.sqrt, 10, spread=1.001), KeyScale())
    assert (pair.value, pair.low, pair.high) == pytest.approx((100, 10, 1000))
    step = crossing(samples([0, 24, 72], lambda hours: 1 + hours, 5), KeyScale())
    assert (step.low, step.high) == (0, 24)


@pytest.mark.parametrize("trend", [0, 1])
def test_any_counts_give_an_ordered_interval_inside_the_sweep(trend):
    rng = np.random.default_rng(2)
    words = rng.choice([1, 5, 100, 10_000], (500, 5))
    seen = rng.binomial(words, rng.choice([0, 0.001, 0.05, 0.1, 0.5, 1], words.shape))
    for k, counts in enumerate(zip(seen, words, strict=True)):
        curve = counted([0, 1, 2, 10, 100], *counts, 0.07)
        axis = KeyScale(trend, is_whole=k % 2, first_crossing_only=trend and k % 3)
        for found in [crossing(curve, axis), *all_crossings(curve, axis)]:
            stated = [x for x in (0, found.low, found.value, found.high, 100) if x is not None]
            assert stated == pytest.approx(sorted(stated))


@pytest.mark.parametrize("errors", [30, 10**6])
@pytest.mark.parametrize("points", [4, 9])
def test_the_interval_covers_the_true_crossing_of_a_bent_curve(errors, points):
    """With a million errors, nearly all of the miss comes from interpolation."""
    rng = np.random.default_rng(1)
    sigmas = np.linspace(0.1, 0.26, points)
    rates = norm.sf(0.5 / sigmas)
    words = np.ceil(errors / rates)
    covered, widths = 0, []
    for target in 10 ** rng.uniform(-6, -2, 200):
        seen = rng.binomial(words.astype(np.int64), rates)
        found = crossing(counted(sigmas, seen, words, target), KeyScale(trend=1))
        truth = brentq(lambda sigma, rate=target: ndtr(-0.5 / sigma) - rate, 0.05, 1)
        covered += (found.low or 0) <= truth <= (found.high or math.inf)
        widths.append((found.high or sigmas[-1]) - (found.low or sigmas[0]))
    assert covered >= 190
    assert np.median(widths) < 0.6 * (sigmas[1] - sigmas[0])


@pytest.mark.parametrize("floor", [0, 1e-6])
def test_the_interval_covers_a_waterfall_between_an_unknown_floor_and_ceiling(floor):
    rng, xs, covered = np.random.default_rng(4), np.geomspace(1, 30, 6), 0
    for middle, slope, target in rng.uniform((1, 2, -5), (2.5, 10, -1), (200, 3)):

        def law(x, middle=middle, slope=slope):
            return floor + 0.3 * ndtr(slope * (math.log(x) - middle))

        found = crossing(samples(xs, law, 10**target, 1.02, is_random=False), KeyScale(trend=1))
        truth = brentq(lambda x, law=law, rate=10**target: law(x) - rate, 1e-3, 100)
        covered += (found.low or 0) <= truth <= (found.high or math.inf)
    assert covered >= 190
