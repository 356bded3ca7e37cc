"""The shipped results bear out the words of "Choosing a code", and today's code bears them out."""

import runpy
import tomllib

import pandas as pd
import pytest

from rankflash import experiments
from rankflash.simulator import run

CHIPS = ("mlc", "tlc", "qlc")
READS = ("information", "search")
ULAM = "multilevel Ulam code"
ACROSS, BY_PAGE, RANKS = "thresholds + {}, across pages", "thresholds + {}, by page", "ranks + {}"


@pytest.fixture
def solved(repository):
    def table(name):
        rows = pd.read_csv(repository / "results" / f"endurance-{name}" / "solved.csv")
        return rows.set_index("code")

    return table


@pytest.fixture
def refresh(repository):
    return runpy.run_path(str(repository / "docs" / "refresh.py"))


def outlasts(table, code, rival, times=1):
    return table.value_low[code] > times * table.value_high[rival]


def test_the_pages_are_up_to_date(refresh):
    pages = [page.read_text(encoding="utf-8") for page in refresh["PAGES"]]
    assert all(f"<!-- {name} -->" in "".join(pages) for name in refresh["TABLES"])
    assert list(map(refresh["refreshed"], pages)) == pages


@pytest.mark.parametrize("chip", CHIPS)
def test_the_order_of_the_codes(chip, solved):
    table = solved(chip)
    for read in (ACROSS, BY_PAGE, RANKS):
        assert outlasts(table, read.format("LDPC"), read.format("BCH"), 2)
    across, by_page, ranks = (read.format("LDPC") for read in (ACROSS, BY_PAGE, RANKS))
    assert outlasts(table, across, ranks) and outlasts(table, ranks, by_page)
    assert table.value[ranks] > 0.8 * table.value[across]
    assert table.host_bits_per_cell.idxmax() == across
    assert all(outlasts(table, code, ULAM) for code in table.index.drop(ULAM))


def test_ranks_beat_thresholds_from_tables_but_not_by_counting(solved):
    by_read = dict(list(solved("spread").groupby(["placement", "channel.block_offset_sd"])))
    ranks, thresholds = "ranks + LDPC", "thresholds + LDPC"
    assert outlasts(by_read["information", 0], thresholds, ranks)
    level = by_read["information", 2]
    assert not outlasts(level, thresholds, ranks) and not outlasts(level, ranks, thresholds)
    assert outlasts(by_read["information", 3], ranks, thresholds)
    assert outlasts(by_read["information", 5], ranks, thresholds, 2)
    for offset in (0, 5):
        counting = by_read["search", offset].value_high[thresholds]
        assert all(by_read[read, offset].value_low[ranks] < counting for read in READS)


def test_rewriting_pays_only_for_an_hours_data_with_little_spare_room(refresh, solved):
    gains = refresh["rewriting_gains"](solved("rewrite"))
    assert list(gains.index[gains.low > 1]) == [(1, 0.03)]
    assert (gains.high.drop(1) < 1).all()


def test_the_assumptions_decide_whether_rewriting_pays(refresh):
    gains = refresh["gains_by_assumption"]()
    assert (gains["no assumed tails"].high < 1).all()
    for change in ("5 times the disturb", "a ceiling of 8 V, for 6"):
        assert gains[change].low[24, 0.03] > 1
    for table in gains.values():
        assert all(own.is_monotonic_decreasing for _, own in table.gain.groupby(level=0))


def test_no_assumption_reverses_the_order(solved):
    tables = dict(list(solved("assumptions").groupby("channel.label")))
    bch, as_fitted = ACROSS.format("BCH"), solved("tlc").value
    for table in tables.values():
        across, by_page, ranks = (read.format("LDPC") for read in (ACROSS, BY_PAGE, RANKS))
        assert outlasts(table, across, ranks) and outlasts(table, ranks, by_page)
        assert outlasts(table, by_page, bch, 2)
        assert outlasts(table, bch, BY_PAGE.format("BCH"))
    assert tables["no assumed tails"].value[bch] == pytest.approx(as_fitted[bch], rel=0.1)
    assert tables["widths differ by 3%"].value[bch] < as_fitted[bch] / 2


def test_rank_wom_stores_the_most_for_each_erase(repository):
    table = pd.read_csv(repository / "results" / "head-to-head-rewrite" / "results.csv")
    best = table.groupby("workload.gap").bits_per_cell_per_erase.idxmax()
    assert set(table.family[best]) == {"rank-wom"}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("chip", "code", "slack"),
    [(chip, ACROSS.format("BCH"), 0.01) for chip in CHIPS] + [("qlc", ACROSS.format("LDPC"), 0.15)],
)
def test_todays_code_meets_the_target_at_the_shipped_endurance(chip, code, slack, solved):
    tables = tomllib.loads((experiments.FOLDER / f"endurance-{chip}.toml").read_text())
    tables["codes"] = [each for each in tables["codes"] if each["label"] == code]
    cycles = solved(chip).value[code]
    tables["channel"]["pe_cycles"] = [round(cycles * (1 + sign * slack)) for sign in (-1, 1)]
    tables["estimator"] = {"method": "analytic" if "BCH" in code else "rare-event"}
    before, after = run(tables | {"stop": {"words": 6000}}, workers=1).itertuples()
    assert before.uber < 1e-15 < after.uber


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_ulam_codes_other_decoder_does_no_better():
    tables = tomllib.loads((experiments.FOLDER / "endurance-tlc.toml").read_text())
    tables["codes"] = [tables["codes"][-1] | {"decoder": ["planes", "chase"]}]
    tables["channel"]["pe_cycles"], tables["stop"] = 3000, {"words": 700}
    planes, chase = run(tables | {"estimator": {"method": "monte-carlo"}}, workers=1).itertuples()
    assert 0.1 < planes.bler < 0.5 and chase.bler > planes.bler / 2
