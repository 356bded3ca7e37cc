"""Each placement of read voltages, against exact values."""

import numpy as np
import pytest
from experiment_helpers import config, flash, one_row, uncoded
from scipy import optimize, stats
from statistics_helpers import assert_rate

from rankflash.channels.gaussian import GaussianLevels
from rankflash.channels.readers.placements import information_voltages, tracking_voltages
from rankflash.channels.readers.thresholds import KnownLevels
from rankflash.simulator import run

TWO_LEVELS = {"family": "mlc-bch", "n": 64, "levels": 2, "t": 1}


def gaussian(sigma, voltages=0, placement="uniform"):
    keys = {"sigma": sigma, "read_voltages": voltages, "read_placement": placement}
    return {"model": "gaussian"} | keys


def four_levels(sigma):
    return KnownLevels(GaussianLevels.of(4, sigma), np.ones(4) / 4)


@pytest.mark.parametrize(("voltages", "sigma"), [(1, 0.2246), (3, 0.2492), (0, 0.2579)])
def test_the_noise_at_which_two_levels_carry_nine_tenths_of_a_bit(voltages, sigma):
    channel = gaussian([sigma * 0.998, sigma * 1.002], voltages, "information")
    less, more = run(config(TWO_LEVELS, channel, words=1), workers=1).information
    assert less > 0.9 > more


def test_information_placement_matches_a_continuous_search():
    def information(voltages):
        below = stats.norm.cdf(np.sort(voltages), np.linspace(0, 1, 4)[:, None], 0.11)
        chances = np.diff(below, prepend=0, append=1)
        return stats.entropy(chances.mean(0), base=2) - stats.entropy(chances.T, base=2).mean()

    start = np.linspace(0.1, 0.9, 6)
    best = -optimize.minimize(lambda x: -information(x), start, method="Nelder-Mead").fun
    found = information_voltages(6, four_levels(0.11))
    assert information(found) == pytest.approx(best, abs=2e-5)


@pytest.mark.parametrize("share", [1, 2, 3])
def test_tracking_voltages_are_centred_on_the_thresholds(share):
    voltages = tracking_voltages(3 * share, four_levels(0.05)).reshape(3, share)
    assert voltages.mean(axis=1) == pytest.approx([5 / 6, 1 / 2, 1 / 6])


def test_a_hard_decoder_keeps_the_better_voltage_beside_each_threshold():
    row = one_row(TWO_LEVELS, gaussian(0.2, 2), words=20_000)
    expected = (stats.norm.sf(0.25 / 0.2) + stats.norm.sf(0.75 / 0.2)) / 2
    assert_rate(row.rber * row.words * 64, row.words * 64, expected)
    assert row.senses == 1


@pytest.mark.parametrize(
    ("code", "keys", "workload", "words"),
    [
        (TWO_LEVELS | {"n": 7}, {"read_placement": "search"}, None, "none for data"),
        (uncoded(8, 2), {"read_placement": "information"}, {"kind": "rewrite"}, 'Use "search"'),
        (uncoded(8, 2), {"read_retry": True}, {"kind": "rewrite"}, "read_retry = true"),
        (uncoded(8, 2), {"read_placement": "serch"}, None, "Did you mean 'search'"),
    ],
)
def test_a_read_that_cannot_work_is_refused(code, keys, workload, words):
    with pytest.raises(ValueError, match=words):
        run(config(code, flash(read_voltages=9, **keys), workload), workers=1)


@pytest.mark.parametrize("placement", ["tracking", "information"])
def test_more_voltages_never_cost_a_hard_read_its_best_thresholds(placement):
    # Two voltages of most information lie on either side of the valley, and neither on it.
    tables = config(TWO_LEVELS, gaussian(0.15, 2, placement))
    row = run(tables | {"estimator": {"method": "analytic"}}, workers=1).iloc[0]
    assert row.senses == 1
    assert row.bler == pytest.approx(stats.binom.sf(1, 64, stats.norm.sf(0.5 / 0.15)), rel=1e-3)
