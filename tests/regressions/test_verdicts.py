"""`solve` and `compare` give the right value, agree, and name no winner on unequal terms."""

import math

import pandas as pd
import pytest
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri
from scipy.stats import binom

from rankflash.simulator import compare, run, solve

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

YEAR = {"hours": 8766}
PAIR = {
    "codes": [{"family": "uncoded", "n": 2, "r": 1}],
    "channel": {"model": "gaussian", "sigma": [0.2, 0.5]},
}


def bch_sigma(n, t, bler):
    """Return the noise at which more than `t` of `n` two-level cells are misread this often."""
    return brentq(lambda s: binom.logsf(t, n, ndtr(-0.5 / s)) - math.log(bler), 0.15, 0.3)


@pytest.mark.slow
def test_an_endurance_by_uber_is_found_although_uber_levels_off_below_one():
    code = {"family": "mlc-bch", "n": 8160, "levels": 4, "match_rate": 1.8}
    channel = {"model": "flash", "pe_cycles": [0, 100_000]}
    config = {"codes": [code], "channel": channel, "workload": YEAR}
    row = solve(config, "pe_cycles", "uber=1e-6", workers=1).iloc[0]
    assert row.value_low <= 4626 <= row.value_high < 1.03 * row.value_low
    assert row.value == pytest.approx(4626, rel=0.005)


def test_a_coarse_sweep_into_saturation_gives_an_interval_that_holds_the_crossing():
    config = {
        "codes": [{"family": "mlc-bch", "n": 16383, "levels": 2, "t": 100}],
        "channel": {"model": "gaussian", "sigma": [0.14, 0.18, 0.3, 0.4]},
        "estimator": {"method": "analytic"},
    }
    table = run(config, workers=1)
    (found,) = compare(table, "uber=1e-5").crossings.itertuples()
    exact = bch_sigma(16383, 100, 1e-5 * table.data_bits[0])
    assert exact == pytest.approx(0.1968, abs=1e-4)
    assert found.crossing_low <= exact <= found.crossing_high


def test_a_crossing_beyond_the_sweep_leaves_columns_of_numbers():
    found = compare(run(PAIR, workers=1), "bler=0.4")
    assert found.crossings.outcome[0] == "always below"
    assert math.isnan(found.solved.value_high[0]) and math.isnan(found.crossings.crossing[0])


@pytest.mark.slow
@pytest.mark.parametrize("method", ["analytic", "monte-carlo"])
def test_compare_finds_in_the_points_of_a_solve_what_it_found(method, tmp_path, no_figures):
    config = {
        "codes": [{"family": "mlc-bch", "n": 255, "levels": 4, "t": 4}],
        "channel": {"model": "flash", "pe_cycles": [0, 30_000]},
        "workload": YEAR,
        "estimator": {"method": method},
    }
    solved = solve(config, "pe_cycles", "bler=0.01", out=tmp_path, workers=1)
    columns = ["outcome", "value", "value_low", "value_high", "lifetime_bits_per_cell"]
    by_uber = compare(tmp_path, {"uber": 0.01 / solved.data_bits[0]})
    by_bler = compare(pd.read_csv(tmp_path / "results.csv"), "bler=0.01")
    assert solved.outcome[0] == "found"
    assert by_uber.solved[columns].iloc[0].tolist() == solved[columns].iloc[0].tolist()
    assert by_bler.solved[columns].iloc[0].tolist() == solved[columns].iloc[0].tolist()


@pytest.mark.slow
def test_a_target_that_is_met_only_inside_the_range_is_found():
    code = {"family": "mlc-bch", "n": 1023, "levels": 4, "t": 10, "thresholds": "fixed"}

    def config(coupling):
        channel = {"model": "flash", "pe_cycles": 300, "coupling": coupling}
        return {"codes": [code], "channel": channel, "workload": YEAR}

    row = solve(config([0, 2]), "coupling", "bler=0.245", workers=1).iloc[0]
    assert row.outcome == "found"
    assert "not monotonic" in row.warning
    around = config([0.5, row.value_low, row.value_high]) | {"estimator": {"method": "analytic"}}
    assert (run(around, workers=1).bler < 0.245).tolist() == [True, True, False]


def test_no_winner_is_named_by_a_bit_error_rate_that_the_codes_count_differently():
    word = {"n": 1023, "levels": 4}
    config = {
        "codes": [word | {"family": "mlc-bch", "t": 10}, word | {"family": "rank-bch", "t": 12}],
        "channel": {"model": "gaussian", "sigma": [0.058, 0.062, 0.066, 0.07]},
        "stop": {"errors": 200, "words": 8000},
    }
    answer = " ".join(compare(run(config, workers=1), "ber=1e-4").answer)
    assert "goes furthest" not in answer
    assert "count ber differently" in answer


@pytest.mark.parametrize("has_sweep", [True, False])
def test_no_winner_is_named_that_had_the_free_sweep_against_a_finite_read(has_sweep):
    word = {"n": 255, "levels": 4}
    config = {
        "codes": [
            word | {"family": "rank-bch", "t": 4 if has_sweep else 1, "label": "ranks"},
            word | {"family": "mlc-bch", "t": 1 if has_sweep else 8, "label": "levels"},
        ],
        "channel": {"model": "flash", "pe_cycles": 2000},
        "workload": YEAR,
        "stop": {"errors": 200, "words": 30_000},
    }
    found = compare(run(config, workers=1))
    assert found.rank_error.tolist() == [1, 2]
    if has_sweep:
        assert "loses the least" not in " ".join(found.answer)
        assert found.place.tolist() == [1, 1]
        assert "where “ranks” led with a perfect read" in found.answer[1]
    else:
        assert found.answer[0] == "“levels” loses the least data."
    assert "256 for “ranks”" in " ".join(found.unequal_terms)


def test_the_programming_rule_is_one_of_the_terms_that_are_checked():
    word = {"n": 60, "levels": 4, "t": 2}
    config = {
        "codes": [word | {"family": "rank-bch"}, word | {"family": "mlc-bch"}],
        "channel": {"model": "flash"},
        "workload": {"kind": "rewrite"},
        "stop": {"words": 200},
    }
    terms = compare(run(config, workers=1)).unequal_terms
    assert any(each.startswith("The programming rules differ: push-up for") for each in terms)


def test_a_second_target_joins_the_first_in_solved_csv(tmp_path, no_figures):
    for bler in (0.01, 0.03, 0.01):
        returned = solve(PAIR, "sigma", {"bler": bler}, out=tmp_path, workers=1)
        assert returned.target.tolist() == [bler]
    table = pd.read_csv(tmp_path / "solved.csv")
    assert table[["key", "target_column", "target"]].to_numpy().tolist() == [
        ["channel.sigma", "bler", 0.03],
        ["channel.sigma", "bler", 0.01],
    ]
    exact = -1 / (math.sqrt(2) * ndtri(table.target))
    assert table.value.tolist() == pytest.approx(exact.tolist(), rel=0.08)
    assert compare(tmp_path, "bler=0.03").solved.value[0] == pytest.approx(table.value[0])
    assert compare(tmp_path).solved.target[0] == 0.01


def test_a_row_that_an_edited_config_leaves_in_solved_csv_is_marked(tmp_path, no_figures):
    def marked(bler, **options):
        solve(PAIR, "sigma", {"bler": bler}, out=tmp_path, workers=1, **options)
        return pd.read_csv(tmp_path / "solved.csv").warning.notna().tolist()

    assert marked(0.01) == [False]
    assert marked(0.02, seed=1, overrides={"estimator.precision": 0.5}) == [False, False]
    assert marked(0.03, overrides={"codes.0.n": 3}) == [True, True, False]
    assert "earlier config" in " ".join(compare(tmp_path, "bler=0.01").answer)


def test_solve_leaves_a_users_solved_csv_alone(tmp_path):
    (tmp_path / "solved.csv").write_text("mine")
    with pytest.raises(ValueError, match=r"solved\.csv"):
        solve(PAIR, "sigma", "bler=0.01", out=tmp_path, workers=1)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@pytest.mark.parametrize("name", ["compare.csv", "crossings.csv", "compare.tex", "report.html"])
def test_compare_leaves_a_users_file_alone_and_writes_nothing(name, tmp_path):
    (tmp_path / name).write_text("mine")
    with pytest.raises(ValueError, match=name):
        compare(run(PAIR, workers=1), "bler=0.01", out=tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_the_example_does_not_claim_the_endurance_that_jesd218_defines(repository):
    text = (repository / "examples" / "jesd218.toml").read_text(encoding="utf-8")
    assert "at JESD218's" in text
