import numpy as np
import pytest
from experiment_helpers import LONE, SMALL_GROUPING, config, flash, one_row, uncoded
from scipy import stats

from rankflash.simulator import run
from rankflash.simulator.counts.intervals import clopper_pearson, error_rate_interval
from rankflash.simulator.counts.measures.block_costs import writes_per_erase
from rankflash.simulator.counts.measures.page_errors import page_error_rate
from rankflash.simulator.counts.tally import Tally


def assert_covers(intervals, truth, at_most=1.0):
    """About 95% of the intervals hold the truth; an exact interval may hold it more often."""
    share = np.mean([low <= truth <= high for low, high in intervals])
    assert 0.95 - 3 * (0.05 * 0.95 / len(intervals)) ** 0.5 <= share <= at_most


@pytest.mark.parametrize(("errors", "words"), [(0, 10), (1, 10), (10, 10), (200, 10**9)])
def test_clopper_pearson_equals_scipys(errors, words):
    expected = stats.binomtest(errors, words).proportion_ci()
    assert clopper_pearson(errors, words) == pytest.approx(tuple(expected), rel=1e-4)


@pytest.mark.parametrize("errors", [999, 1000, 1001])
@pytest.mark.parametrize("words", [294_912_000, 10**10, 10**14])
def test_clopper_pearson_holds_where_scipys_inverse_fails(errors, words):
    poisson = stats.gamma.ppf([0.025, 0.975], [errors, errors + 1]) / words
    assert clopper_pearson(errors, words) == pytest.approx(tuple(poisson), rel=1e-5, abs=0)


@pytest.mark.parametrize("errors", [1e-3, 1e-9, 1e-200])
def test_a_tiny_fraction_of_an_error_has_the_interval_of_none(errors):
    assert clopper_pearson(errors, 100) == pytest.approx((0, 1 - 0.025**0.01), rel=1e-3)


def reread_tally(rng, rate, blocks):
    """Blocks of 50 words, 10 of them hot; all reads of a word end alike."""
    reads = rng.poisson([40] * 10 + [2] * 40, (blocks, 50))
    errors, words = (reads * (rng.random(reads.shape) < rate)).sum(1), reads.sum(1)
    sums = {
        "errors": errors.sum(),
        "words": words.sum(),
        "blocks": blocks,
        "failing_blocks": np.count_nonzero(errors),
        "block_errors_squared": errors @ errors,
        "block_errors_by_words": errors @ words,
        "block_words_squared": words @ words,
        "read_pairs": (reads**2).sum(),
    }
    return Tally({name: int(value) for name, value in sums.items()})


@pytest.mark.parametrize(
    ("rate", "blocks"), [(0.1, 1), (0.1, 3), (0.1, 20), (0.02, 20), (0.002, 20), (0.01, 200)]
)
def test_intervals_cover_when_rereads_agree(rate, blocks):
    rng = np.random.default_rng(1)
    intervals = [error_rate_interval(reread_tally(rng, rate, blocks)) for _ in range(1000)]
    assert_covers(intervals, rate, at_most=0.985 if rate * blocks >= 2 else 1)


@pytest.mark.slow
def test_intervals_cover_on_a_block_that_is_read_again_and_again():
    # Only programming makes errors here, so a single read of many blocks gives the truth.
    channel = flash("none", erase_sd=0.7, wordlines=4, cells_per_wordline=32)
    truth = one_row(uncoded(16, 4), channel, words=2e6).bler
    workload = {"kind": "mixed", "hours": 24, "writes_per_hour": 0, "programming": "fixed"}
    tables = config(uncoded(16, 4), channel, workload, LONE, errors=1)
    rows = [run(tables, workers=1, seed=seed).iloc[0] for seed in range(100)]
    assert_covers([(row.bler_low, row.bler_high) for row in rows], truth)
    naive = [clopper_pearson(row.errors, row.words) for row in rows]
    assert np.mean([low <= truth <= high for low, high in naive]) < 0.7
    assert min(row.blocks for row in rows) >= 20


@pytest.mark.slow
def test_intervals_cover_when_a_run_stops_on_errors():
    tables = config(SMALL_GROUPING, {"model": "translocation", "count": 2}, errors=100)
    rows = [run(tables, workers=1, seed=seed).iloc[0] for seed in range(300)]
    assert_covers([(row.bler_low, row.bler_high) for row in rows], 0.0661157, at_most=0.99)


@pytest.mark.parametrize(("chance", "blocks"), [(0.3, 30), (0.01, 30), (0.5, 5)])
def test_intervals_of_writes_cover_even_when_all_blocks_agree(chance, blocks):
    counts = 2 + np.random.default_rng(2).binomial(2, chance, (1000, blocks))
    sums = ({"blocks": blocks, "passes": row.sum(), "passes_squared": row @ row} for row in counts)
    intervals = [writes_per_erase(Tally(each))[1:] for each in sums]
    assert_covers(intervals, 2 + 2 * chance)


def test_the_page_error_rate():
    assert page_error_rate(0.01, 1024) == pytest.approx(1 - 0.99**32)
    assert page_error_rate(1e-18, 32) == pytest.approx(1.024e-15, rel=1e-9, abs=0)
