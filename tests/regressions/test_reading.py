"""The defaults of a read, its costs, the ladder of retries, and the limit on the rate."""

import numpy as np
import pytest
from scipy import stats

from rankflash.simulator import run

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

YEAR = {"hours": 8766}
PLANAR = {"model": "flash", "wordlines": 2}
TLC = PLANAR | {"preset": "ct-tlc-3d"}
TLC_PAGES = {"family": "mlc-ldpc", "levels": 8, "n": 4000, "rate": 0.9, "layout": "pages"}
LDPC = {"family": "mlc-ldpc", "levels": 4, "n": 2048, "rate": 0.9}
RANK_LDPC = LDPC | {"family": "rank-ldpc"}
BCH = {"family": "mlc-bch", "n": 255, "levels": 4, "t": 4}
RANK_BCH = BCH | {"family": "rank-bch"}


def rows(codes, channel, workload=None, words=1, method="monte-carlo"):
    tables = {"codes": codes, "channel": channel, "estimator": {"method": method}}
    if method == "monte-carlo":
        tables["stop"] = {"words": words, "errors": 10**9}
    return run(tables | ({"workload": workload} if workload else {}), workers=1)


def test_an_ordinary_tlc_read_loses_nothing():
    table = rows([TLC_PAGES], TLC | {"pe_cycles": 100, "read_voltages": 7}, {"hours": 48}, 150)
    assert table.errors[0] == 0
    assert table.placement[0] == "information"


def test_the_default_placement_suits_the_decoder_and_the_programming():
    channel = PLANAR | {"read_voltages": 21}
    assert rows([RANK_BCH, RANK_LDPC], channel).placement.tolist() == ["tracking", "information"]
    pushed = rows([RANK_BCH], channel, {"programming": "push-up"}, 200)
    assert (pushed.errors[0], pushed.placement[0]) == (0, "search")


def test_a_permutation_is_searched_by_default_once_the_voltages_suffice():
    code = {"family": "uncoded", "n": 8, "r": 1}
    table = rows([code], {"model": "gaussian", "sigma": 0.03, "read_voltages": [7, 14]})
    assert table.placement.tolist() == ["tracking", "search"]


def test_fixed_voltages_by_default_serve_an_aged_block():
    code = LDPC | {"thresholds": "fixed"}
    channel = PLANAR | {"pe_cycles": 1500, "read_placement": ["auto", "information"]}
    default, packed = rows([code], channel, YEAR, 64).itertuples()
    assert default.senses == packed.senses == 9
    assert default.errors == 0 and packed.bler > 0.4


def test_a_search_puts_its_spare_voltages_to_use():
    channel = {"model": "gaussian", "sigma": 0.08, "read_voltages": 33, "read_placement": "search"}
    assert rows([RANK_LDPC], channel, words=200).bler_high[0] < 0.1


def test_soft_decoders_on_flash_get_three_voltages_a_valley():
    assert rows([LDPC, RANK_LDPC, TLC_PAGES], PLANAR).senses.tolist() == [9, 9, 7]
    assert rows([RANK_LDPC], PLANAR | {"read_placement": "search"}).senses[0] == 3 * (3 + 8)
    assert rows([LDPC], PLANAR | {"read_voltages": 0}).placement[0] == "perfect"


def test_the_last_try_of_a_ladder_has_three_voltages_a_valley():
    hopeless = {"model": "gaussian", "sigma": 0.3, "read_retry": True}
    assert rows([RANK_BCH, BCH], hopeless).senses.tolist() == [3 + 3 + 9, 3 + 3]


def test_reading_the_order_is_charged_a_sweep_that_does_not_hold_the_block():
    service = {"kind": "mixed", "hours": 100, "reads_per_hour": 0.5, "writes_per_hour": 0}
    ranks, levels = rows([RANK_BCH, BCH], PLANAR, service | {"programming": "fixed"}).itertuples()
    assert (ranks.senses, ranks.read_time_us, ranks.placement) == (256, 15 + 256 * 20, "perfect")
    assert (levels.senses, levels.read_time_us) == (3, 75)
    assert np.isnan(rows([RANK_BCH], {"model": "gaussian", "sigma": 0.1}).senses[0])


def test_the_last_wordline_does_not_decide_the_life_of_fixed_thresholds():
    code = {"family": "mlc-bch", "n": 8160, "levels": 4, "match_rate": 1.8, "thresholds": "fixed"}
    channel = {"model": "flash", "preset": "planar-mlc", "pe_cycles": [300, 326]}
    before, after = rows([code], channel, YEAR, method="analytic").uber
    assert before < 1e-7 < after


@pytest.mark.parametrize(
    "code",
    [
        {"family": "multilevel", "n": 256, "r": 64, "d": 3, "decoder": "chase"},
        {"family": "uncoded", "n": 64, "r": 16},
    ],
)
def test_a_ladder_is_no_worse_than_its_last_try(code):
    read = {"read_voltages": 21, "read_placement": "information", "read_retry": [False, True]}
    alone, ladder = rows([code], PLANAR | {"pe_cycles": 3000} | read, YEAR, 4000).itertuples()
    assert 0 < ladder.bler_low < alone.bler_high < 0.1
    assert ladder.detected == ladder.errors
    assert "CRC check" in ladder.known_from_model
    assert np.isnan(ladder.rate_limit) and alone.rate_limit > 0


@pytest.mark.parametrize(("layout", "voltages"), [("cells", 7), ("pages", 7 / 3)])
def test_each_try_pays_the_fixed_time_and_each_voltage_its_own(layout, voltages):
    code = {"family": "mlc-bch", "n": 4000, "levels": 8, "t": 1, "layout": layout}
    worn = TLC | {"pe_cycles": 10_000, "read_retry": [False, True]}
    one, two = rows([code], worn, YEAR).itertuples()
    assert two.bler == 1
    assert (one.senses, two.senses) == pytest.approx((voltages, 2 * voltages))
    time = 75 + 15 * voltages
    assert (one.read_time_us, two.read_time_us) == pytest.approx((time, 2 * time))


def test_the_limit_on_the_rate_lies_within_what_a_cell_holds():
    binary = {"family": "mlc-bch", "n": 15, "levels": 2, "t": 1}
    quiet = rows([binary], {"model": "gaussian", "sigma": 0.1}, method="analytic")
    assert 11 / 15 < quiet.rate_limit[0] <= 1
    repeated = binary | {"t": 7}
    noisy = rows([repeated], {"model": "gaussian", "sigma": 0.5}, method="analytic")
    assert 1 / 15 <= noisy.rate_limit[0] < 1


def test_a_short_code_does_not_beat_its_limit():
    code = {"family": "grouping", "n": 12, "r": 6, "d": 6, "decoder": "soft"}
    row = rows([code], {"model": "gaussian", "sigma": 0.4}, words=10**6).iloc[0]
    assert row.bits_per_cell <= row.rate_limit <= np.log2(924) / 12
    assert row.bler_limit < row.bler_high


def test_the_limit_allows_two_antipodal_words_their_exact_error_rate():
    repeated, sigmas = {"family": "mlc-bch", "n": 15, "levels": 2, "t": 7}, np.array([0.5, 1, 2])
    table = rows([repeated], {"model": "gaussian", "sigma": sigmas.tolist()}, method="analytic")
    shares = table.bler_limit / stats.norm.sf(15**0.5 / (2 * sigmas))
    assert ((shares > 0.05) & (shares <= 1)).all()


def test_a_perfect_code_meets_the_limit_of_a_hard_read():
    hamming = {"family": "mlc-bch", "n": 15, "levels": 2, "t": 1}
    channel = {"model": "gaussian", "sigma": [0.15, 0.25], "read_voltages": 1}
    for row in rows([hamming], channel, method="analytic").itertuples():
        assert 11 / 15 <= row.rate_limit < 11.3 / 15
        assert 0.8 * row.bler < row.bler_limit <= row.bler


def test_a_code_by_pages_is_held_to_the_channel_of_its_worst_page():
    code, sigma = {"family": "mlc-bch", "n": 8000, "levels": 4, "t": 300, "layout": "pages"}, 0.08
    channel = {"model": "gaussian", "sigma": sigma, "read_voltages": 3}
    row = rows([code], channel, method="analytic").iloc[0]
    below = stats.norm.cdf([1 / 6, 1 / 2, 5 / 6], np.linspace(0, 1, 4)[:, None], sigma)
    bins = np.diff(below, prepend=0, append=1)
    page = np.array([bins[[0, 3]].mean(0), bins[[1, 2]].mean(0)])
    density = np.log2(page / page.mean(0))
    mean = (page * density).sum() / 2
    deviation = np.sqrt((page * (density - mean) ** 2).sum() / 2 / 8000)
    # The normal approximation, where the other page loses nothing.
    expected = mean - deviation * stats.norm.isf(2 * row.bler) + np.log2(8000) / 16000
    assert row.rate_limit == pytest.approx(2 * expected, abs=0.006)
