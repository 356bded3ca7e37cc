"""The search of `solve`, on curves whose crossing is known."""

import math
from itertools import pairwise

import numpy as np
import pytest
from scipy.special import log_ndtr, ndtr, ndtri
from scipy.stats import binom
from solve_helpers import search_by_counting

from rankflash.simulator.results.target import KeyScale, Sample
from rankflash.simulator.running.solve.search import CrossingSearch

WEAR = KeyScale(trend=1, is_whole=True), (0, 30_000)


def searched_exactly(curve, listed, margin=0.0, goal=0.3, bler=0, **axis):
    search = CrossingSearch(KeyScale(is_log=listed[0] >= 0, **axis), listed, goal, bler)
    while steps := search.next_steps():
        for step in steps:
            ratio = curve(step.x)
            sample = Sample(step.x, ratio, ratio - margin, ratio + margin, is_random=False)
            search.add(step, sample, hit_limit=True)
    assert all(listed[0] <= x <= listed[-1] for x in search.samples)
    return search


def solved_exactly(*arguments, **options):
    return searched_exactly(*arguments, **options).crossing


@pytest.mark.slow
def test_the_interval_covers_a_waterfalls_crossing_and_costs_few_words():
    seeds, missed, errors_worth = 200, 0, 0
    for seed in range(seeds):
        target = 1e-3 * (1 + seed / 100)  # so that no first point is lucky for all seeds
        search, words = search_by_counting(lambda w: ndtr((w - 7000) / 500), *WEAR, target, seed)
        found = search.crossing
        missed += not found.low <= math.floor(7000 + 500 * ndtri(target)) <= found.high
        errors_worth += words * target / seeds
        assert found.turn is None
        assert found.high - found.low < 300
    assert missed <= binom.ppf(0.999, seeds, 0.05)
    assert errors_worth < 150


@pytest.mark.parametrize(
    ("curve", "listed", "crossing"),
    [
        (lambda x: 30 - 1 / x**2, (0.01, 10.0), 30**-0.5),
        (lambda x: math.log(x / 0.37) if x else -math.inf, (0, 87_660.0), 0.37),
        (lambda x: 5 - math.exp(x / 3), (-10.0, 20.0), 3 * math.log(5)),
        (lambda x: math.sqrt(x) - 3, (0, 1e4), 9),
        (lambda x: 1 if x > 0.7 else -1, (0.1, 1.0), 0.7),
    ],
    ids=["steep", "near 0", "falling from below 0", "bent at 0", "a step"],
)
def test_a_computed_curves_interval_holds_the_error_of_interpolation(curve, listed, crossing):
    found = solved_exactly(curve, listed)
    assert found.outcome == "found"
    assert found.low <= crossing <= found.high
    is_close = found.value == pytest.approx(crossing, rel=1e-5)
    assert is_close or max(abs(curve(found.low)), abs(curve(found.high))) < 0.3


def test_an_error_that_all_points_share_does_not_average_out():
    found = solved_exactly(lambda x: 4 * math.log(x / 3), (1.0, 9.0), margin=0.4)
    assert 0.1 <= math.log(3 / found.low) < 0.1 + 0.3 / 4
    assert 0.1 <= math.log(found.high / 3) < 0.1 + 0.3 / 4


@pytest.mark.parametrize(("sign", "last"), [(1, 4), (-1, 5)])
def test_a_whole_key_gets_the_last_value_that_meets_the_target(sign, last):
    found = solved_exactly(lambda x: sign * (x**2 - 20), (0, 50), is_whole=True)
    assert (found.value, found.low, found.high) == (last, last, last)


@pytest.mark.parametrize(
    ("curve", "outcome", "bounds"),
    [
        (lambda x: x - 20, "above range", (9, None)),
        (lambda x: x + 20, "below range", (None, 1)),
        (lambda x: 20 - x, "above range", (9, None)),
        (lambda x: -20 - x, "below range", (None, 1)),
        (lambda x: -math.inf, "not established", (None, None)),
        (lambda x: 1 + (x - 4) ** 2, "not established", (None, None)),
    ],
)
def test_a_crossing_outside_the_range_is_only_bounded(curve, outcome, bounds):
    found = solved_exactly(curve, (1.0, 9.0))
    assert (found.outcome, found.value, (found.low, found.high)) == (outcome, None, bounds)


def test_a_crossing_that_the_end_of_the_range_may_hide_is_not_established():
    found = solved_exactly(lambda x: math.log(x / 8.9), (1.0, 9.0), margin=0.1)
    assert (found.outcome, found.value, found.high) == ("not established", None, None)
    assert 0.1 <= math.log(8.9 / found.low) < 0.1 + 0.3


def test_a_curve_that_turns_is_noticed():
    def valley(x):
        return (x - 3) ** 2 - 1

    found = solved_exactly(valley, (1.0, 9.0))
    assert found.low <= 2 <= found.high < 2.2
    assert found.turn is not None
    # A device that fails when new has no life, however well it does later.
    life = solved_exactly(valley, (1.0, 3.0, 9.0), trend=1, first_crossing_only=True)
    assert (life.outcome, life.turn is None) == ("below range", False)


def test_too_few_words_bound_the_value_from_one_side_with_few_points():
    search, _ = search_by_counting(lambda w: ndtr((w - 7000) / 500), *WEAR, 1e-9, 0, most_words=1e4)
    found = search.crossing
    assert (found.outcome, found.low) == ("not established", None)
    assert 7000 + 500 * ndtri(1e-9) < found.high < 7000
    assert len(search.samples) <= 9


def test_a_saturated_end_that_lines_up_by_chance_is_not_trusted():
    def curve(
        wear,
    ):  # the range's ends and its middle lie on one line, which the rest leaves
        places = np.log([1, 300, 1000, 100_000])
        return float(np.interp(math.log(wear), places, [-5.6, -0.7, 4.3, 4.3]))

    found = solved_exactly(curve, (1, 100_000), goal=0.5, trend=1, is_whole=True)
    assert found.low <= math.floor(300 * (1000 / 300) ** (0.7 / 5)) <= found.high


@pytest.mark.parametrize("floor", [0, 2e-4])
def test_a_search_does_not_creep_along_a_ceiling_or_a_floor(floor):
    for middle in np.geomspace(300, 60_000, 25):

        def curve(x, middle=middle):
            return math.log((1e-300 + floor + 0.1 * ndtr(12 * math.log((x + 1) / middle))) / 1e-3)

        search = searched_exactly(curve, (0, 1e5), margin=0.03, trend=1)
        found, truth = search.crossing, middle * math.exp(ndtri((1e-3 - floor) * 10) / 12) - 1
        assert found.low <= truth <= found.high < 1.03 * found.low
        assert len(search.samples) <= 16


def test_a_computed_waterfall_takes_few_points():
    def curve(wear):
        return math.log(-log_ndtr(-6.5 * math.log((wear + 200) / 12_000)) / 1e-3)

    search = searched_exactly(curve, (1, 100_000), 0.05, bler=1e-3, trend=1, is_whole=True)
    assert search.crossing.value == pytest.approx(12_000 * math.exp(ndtri(1e-3) / 6.5) - 200, 1e-3)
    assert len(search.samples) <= 7


@pytest.mark.parametrize("bottom", [0.05, 0.3, 0.9, 1.4])
def test_a_narrow_valley_between_two_ends_that_miss_the_target_is_found(bottom):
    found = solved_exactly(lambda x: 20 * math.log((x + 1e-3) / bottom) ** 2 - 1, (0, 2), trend=1)
    assert found.low <= bottom * math.exp(20**-0.5) - 1e-3 <= found.high < 1.05 * found.low
    assert found.turn is not None


def test_undecided_rare_events_are_not_split_down_to_single_cycles():
    search = CrossingSearch(
        KeyScale(trend=1, is_whole=True), (300, 30_000), 0.3, 1e-11, key_goal=0.03
    )
    while steps := search.next_steps():
        for step in steps:
            ratio = 80 * math.log(step.x / 7000)
            margin = 5 if step.x > 6433 else 0.5  # as a flagged interval is stretched
            sample = Sample(step.x, ratio, ratio - margin, ratio + margin, is_random=True)
            search.add(step, sample, hit_limit=True)
    tried = sorted(search.samples)
    assert search.crossing.low < 7000 < search.crossing.high
    assert len([1 for a, b in pairwise(tried) if b - a < 10]) <= 1


@pytest.mark.parametrize("descends", [False, True])
@pytest.mark.parametrize(("fails_at", "life"), [(300, None), (1000, 800), (None, 7000)])
def test_a_curve_that_also_fails_at_little_wear_has_a_short_life(descends, fails_at, life):
    axis = KeyScale(trend=1, is_whole=True, first_crossing_only=True)
    search = CrossingSearch(axis, (300, 1000, 30_000), 0.3, 1e-11, 0.03, descends)
    while steps := search.next_steps():
        for step in steps:
            bump = 5 - 100 * math.log(step.x / fails_at) ** 2 if fails_at else -30
            ratio = max(80 * math.log(step.x / 7000), bump, -30)
            search.add(step, Sample(step.x, ratio, ratio - 0.3, ratio + 0.3), hit_limit=True)
    found = search.crossing
    assert found.outcome == ("found" if life else "below range")
    assert found.value == (life and pytest.approx(life, rel=0.03))


def test_an_answer_at_the_end_of_the_range_rests_on_a_finished_point():
    search = CrossingSearch(KeyScale(trend=1), (300, 1000), 0.3, 1e-11, 0.03, descends=True)
    while steps := search.next_steps():
        for step in steps:
            ratio, margin = 5 * math.log(step.x), 5 if step.may_stop_early else 1
            sample = Sample(step.x, ratio, ratio - margin, ratio + margin, True, margin == 5)
            search.add(step, sample, hit_limit=False)
    assert search.crossing.outcome == "below range"
    assert [each.stopped_early for each in search.crossing.deciding] == [False]
