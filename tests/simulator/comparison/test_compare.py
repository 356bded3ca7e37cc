import csv
import itertools
import math

import numpy as np
import pandas as pd
import pytest
from report_helpers import rare, result, saved
from scipy.stats import binom

from rankflash.simulator import compare, run


@pytest.fixture(autouse=True)
def no_report(monkeypatch):
    monkeypatch.setattr("rankflash.simulator.comparison.html_report.write_report", lambda *_: None)


def standings(rows):
    return compare(pd.DataFrame(rows)).set_index("code").astype(object).fillna("").to_dict("index")


def table(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_words_of_different_lengths_are_ranked_per_page():
    rows = [result(100, 10**8, "short", n=16), result(1000, 10**8, "long", n=4096)]
    found = standings(rows)
    assert list(found) == ["long", "short"]
    assert -math.expm1(-found["short"]["page_hazard"]) == pytest.approx(1 - (1 - 1e-6) ** 2048)


def test_codes_that_lose_every_page_are_still_told_apart():
    rows = [result(10_000, code="all"), result(6000, code="most"), result(3000, code="some")]
    assert {row["page_error_rate"] for row in rows} == {1}
    found = standings(rows)
    assert [(code, row["rank_error"], row["error_overlaps"]) for code, row in found.items()] == [
        ("some", 1, ""),
        ("most", 2, ""),
        ("all", 3, ""),
    ]


def test_a_code_that_surely_loses_every_word_is_off_the_front():
    certain = result(10_000, code="all") | {"bler_low": 1.0}
    found = standings([certain, result(5, code="few")])
    assert [(row["rank_error"], row["pareto"]) for row in found.values()] == [(1, "yes"), (2, "no")]


def test_no_errors_in_few_words_does_not_beat_a_measured_rate():
    found = standings([result(0, 100, "unknown"), rare(1e-9, code="known")])
    assert list(found) == ["known", "unknown"]
    assert (found["known"]["error_overlaps"], found["unknown"]["pareto"]) == ("2", "possibly")


def test_a_code_with_an_error_is_not_placed_above_codes_with_none():
    rows = [result(1, code="one"), result(0, code="none"), result(900, code="many")]
    found = standings(rows)
    assert [(code, row["place"]) for code, row in found.items()] == [
        ("none", 1),
        ("one", 1),
        ("many", 3),
    ]


def test_places_differ_only_where_the_intervals_do():
    rng = np.random.default_rng(3)
    for counts in rng.poisson(rng.choice([0, 3, 30, 60, 300], (12, 6))):
        rows = [result(int(k), code=f"c{i}") for i, k in enumerate(counts)]
        found = standings(rows)
        for a, b in itertools.combinations(found.values(), 2):
            assert a["place"] == b["place"] or a["bler_high"] < b["bler_low"]
        first, second, *_ = found.values()
        is_clear = all(first["bler_high"] < r["bler_low"] for r in found.values() if r is not first)
        answer = compare(pd.DataFrame(rows)).answer[0]
        assert (second["place"] == 2) == is_clear == answer.startswith("“")


def test_the_pareto_front_respects_the_intervals():
    rows = [
        result(100, code="safe", bits_per_cell=1.0),
        result(105, code="close", bits_per_cell=1.0),
        result(500, code="beaten", bits_per_cell=0.9),
        result(3000, code="dense", bits_per_cell=1.9),
        result(0, 0, "interrupted"),
    ]
    found = {code: row.get("pareto") for code, row in standings(rows).items()}
    assert found == {
        "safe": "possibly",
        "close": "possibly",
        "beaten": "no",
        "dense": "yes",
        "interrupted": "",
    }


def test_more_writes_earn_a_place_on_the_front():
    def rewriting(errors, code, bits, writes):
        ends = {"writes_per_erase_low": writes - 0.1, "writes_per_erase_high": writes + 0.1}
        return result(errors, code=code, bits_per_cell=bits, writes_per_erase=writes, **ends)

    rows = [rewriting(10, "a", 1.5, 2), rewriting(900, "b", 0.5, 8), rewriting(900, "c", 0.4, 1.5)]
    found = standings(rows)
    assert [found[code]["pareto"] for code in "abc"] == ["yes", "yes", "no"]
    assert [found[code]["bits_per_cell_per_erase"] for code in "abc"] == pytest.approx([3, 4, 0.6])
    assert [found[code]["rank_bits_per_erase"] for code in "abc"] == [2, 1, 3]


@pytest.mark.parametrize(("warning", "trusted"), [(None, 1), ("odd", 0)])
def test_of_two_estimates_the_narrower_counts_unless_it_is_flagged(warning, trusted):
    found = standings([result(0), rare(1e-9, warning=warning)])
    assert found["A"]["point"] == trusted


def test_crossings_keep_other_settings_apart_and_skip_the_perfect_read():
    rows = [
        rare(
            1e-20 * wear**3 / (reads or 1e6), channel__pe_cycles=wear, channel__read_voltages=reads
        )
        for wear in (100, 1000, 10_000)
        for reads in (0, 1, 8)
    ]
    target = 1 - math.exp(-2048 * 1e-20 * 2000**3)
    found = compare(pd.DataFrame(rows), target).crossings
    by_wear = found[found.key == "channel.pe_cycles"]
    assert list(by_wear["channel.read_voltages"]) == [0, 1, 8]
    assert list(by_wear.crossing[1:]) == pytest.approx([2000, 4000])
    worn = found[found["channel.pe_cycles"] == 10_000]
    assert list(zip(worn.outcome, worn.swept_from, strict=True)) == [("always above", 1)]


def test_a_simulated_crossing_covers_the_exact_one():
    """Two cells are read wrongly when exactly one of two possible translocations happens."""
    rates = [0.002, 0.005, 0.01, 0.02, 0.05]
    config = {
        "codes": [{"family": "uncoded", "n": 2, "r": 1}],
        "channel": {"model": "translocation", "rate": rates},
        "stop": {"errors": 2000},
    }
    (found,) = compare(
        run(config, workers=1), {"bler": binom.pmf(1, 2, 0.014)}
    ).crossings.itertuples()
    assert found.crossing_low < 0.014 < found.crossing_high
    assert found.crossing == pytest.approx(0.014, rel=0.05)


def test_an_old_targets_table_goes_but_a_users_file_stays(tmp_path):
    rows = pd.DataFrame([result(k, channel__sigma=k / 10) for k in (1, 2)])
    compare(rows, 0.5, out=tmp_path)
    (crossing,) = table(tmp_path / "crossings.csv")
    assert crossing["target_column"] == "page_error_rate"
    compare(rows, out=tmp_path)
    assert not (tmp_path / "crossings.csv").exists()
    (tmp_path / "crossings.csv").write_text("mine")
    compare(rows, out=tmp_path)
    assert (tmp_path / "crossings.csv").read_text() == "mine"


def test_a_curve_that_turns_lists_each_crossing_and_repeats_the_warnings_of_its_points():
    rates = {1: 1e-2, 2: 1e-6, 3: 1e-6, 4: 1e-2}
    rows = [rare(r, channel__sigma=x, warning="odd" if x == 4 else None) for x, r in rates.items()]
    found = compare(pd.DataFrame(rows), "bler=1e-4")
    assert list(found.crossings.outcome) == ["falls", "rises"]
    assert ["odd" in warning for warning in found.crossings.warning] == [False, True]
    assert found.solved.value[0] == found.crossings.crossing[1]


def test_labels_stay_text_on_the_terminal_and_in_the_table(cli, tmp_path):
    label = "{{ x }}\n\n\x1b[2J"
    folder = saved(tmp_path / "r", [result(50, code=label), result(52, code="=1+1")])
    done = cli("compare", folder)
    assert "cannot say which of “{{ x }} [2J” and “=1+1” loses the least data.\n" in done.stdout
    assert "\x1b" not in done.stdout
    assert [row["code"] for row in table(folder / "compare.csv")] == [label, "'=1+1"]


@pytest.mark.parametrize(
    ("target", "message"),
    [
        *[(rate, "between 0 and 1") for rate in ("0", "1", "nan", "uber=2")],
        ("0.1", "needs a sweep"),
        ("ubr=1e-9", "Did you mean 'uber'"),
        ("n=4", "unknown column 'n'"),
        ("errors=4", "unknown column 'errors'"),
        ("uber", "COLUMN=VALUE"),
    ],
)
def test_a_target_that_cannot_be_met_is_refused(cli, tmp_path, target, message):
    done = cli("compare", saved(tmp_path, [result(5)]), "--target", target)
    assert (done.returncode, message in done.stderr) == (2, True)
