"""Measurement files as people save them, and what the command refuses before it fits."""

import numpy as np
import pandas as pd
import pytest
from experiment_helpers import config, flash, uncoded
from scipy.stats import norm

from rankflash.simulator import calibrate, run
from rankflash.simulator.calibration.measurements import RATE, STRESSES
from rankflash.simulator.calibration.read import MAX_CONDITIONS, read_measurements

RATES = "pe_cycles,hours,cell_error_rate\n100,24,1e-4\n"
LEVELS = "pe_cycles,rank,mean,sd\n100,0,3.9,0.1\n"
FROM_ONE = "rank,mean\n1,3.9\n2,3.3\n3,2.7\n4,1.4\n"


def found(data, *columns):
    """Each target's value, by these columns."""
    return data.targets.set_index(list(columns))["value"].to_dict()


def unequal(*sizes):
    return {"family": "uncoded", "multiplicities": list(sizes)}


def test_a_spreadsheets_file_reads_like_a_clean_one(tmp_path):
    text = "Chip 7\r\n\r\nP/E Cycles; Hours ;Cell error rate;Lot\r\n1 000;;0,0004;a\r\n"
    (tmp_path / "data.csv").write_text(text + "1000;0;1e-4;b\r\n5;0;0;c\r\n", encoding="utf-16")
    data = read_measurements(tmp_path / "data.csv")
    assert found(data, "pe_cycles", "hours", "quantity") == {(1000, 0, RATE): pytest.approx(2e-4)}
    notes = " ".join(data.notes)
    assert "apart by Lot" in notes and "hours is not stated on 1 " in notes and "line 6" in notes


def test_a_remark_under_the_table_is_left_out_with_a_note(tmp_path):
    text = "experiment,n,r,cell_error_rate\nbake,64,8,1e-4\n"
    (tmp_path / "a.csv").write_text(text)
    (tmp_path / "b.csv").write_text(text + "Measured in May\n")
    plain, remarked = (read_measurements(tmp_path / name) for name in ("a.csv", "b.csv"))
    assert remarked.rows.equals(plain.rows)
    assert "Left out 1 rows without a value, the first on line 3." in remarked.notes


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (RATES + "100,48,nan", "line 3: cell_error_rate = 'nan' is not a finite"),
        (RATES + "100,48,-1e-4", "line 3: cell_error_rate = -0.0001 is not allowed"),
        (RATES + "100,48,1.5", "line 3: cell_error_rate = 1.5 is not allowed"),
        (RATES + "-1,48,0.1", "line 3: pe_cycles = -1 is not allowed"),
        (RATES + "1,1e12,0.1", "line 3: hours"),
        (RATES.replace("1e-4", "0"), "no value to fit"),
        (RATES.replace("hours", "Retention"), 'give --column "Retention=hours"'),
        (RATES.replace("hours", "oven_temp"), "'oven_temp' but not 'celsius'"),
        (RATES.replace("hours", "celcius"), "'celcius' but not 'celsius'"),
        (RATES.replace("hours", "Temp (R)"), "the unit 'R'"),
        (RATES.replace("pe_cycles", "wear"), "'wear' but not 'pe_cycles'"),
        ("pe_cycles,rber\n3.000,0.04", "ambiguous"),
        (
            "Zyklen;Fehler\n100;0,04",
            "columns are 'Zyklen', 'Fehler'. Say what one holds with --col",
        ),
        ("valley,rber\n0,0.01", "line 2: valley = '0'"),
        ("page,rber\n17,0.01", "line 2: page = '17'"),
        ("hours,Read Level,rber\n1,Best,0.1\n2,Best,0.2\n3,Bset,0.3", "line 4: read = 'Bset'"),
        ("read,rber\nsoft,0.01", "Write optimal or default"),
        ("state,mean\nQ,1", "line 2: state = 'Q' is not known"),
        ("state,mean\n11,1\n10,2\n00,3\n01,4", "bits of a Gray map"),
        ("level,count\n1,0.2\n2,0.5\n3,0.3", "not a share"),
        (RATES + "".join(f"{k},1,0.1\n" for k in range(MAX_CONDITIONS)), "the limit is 500"),
        ("n,r,cell_error_rate\n10,3,0.1", "line 2: n = 10 and r = 3 do not make"),
        ("n,r,cell_error_rate\n64,1,0.1", "line 2: n = 64 and r = 1 do not make 2 to 16"),
        ("pe_cycles,hours\n1,2", "nothing to fit"),
        (LEVELS + "100,1,3.3,0", "line 3: sd = 0 is not allowed"),
        (LEVELS + "100,,3.3,0.1", "line 3: rank is empty"),
        (LEVELS + "100,1.5,3.3,0.1", "line 3: rank = 1.5"),
        (LEVELS + "100,1,4.5,0.1", "does not fall as the rank rises"),
        (LEVELS.replace("3.9", "390"), "gives no scale"),
        (FROM_ONE, "Renumber them from 0, the highest level, or give --ranks"),
        ("Fail Bits,Bits Read\n9,8", "line 2: failed_bits needs as many bits read"),
        ("rber,Fail Bits\n0.1,9\n,9", "line 3: failed_bits needs"),
        ("Offset,rber\n0,0.01\n-5,0.002", "'Offset' splits rows"),
        ("level,count\n1,5\n2,900\n3,-400", "line 4: count is far below 0"),
        ("level,count,width\n1,5,3\n2,900,3\n3,4,3", "overlaps the next"),
        ("point,rank,mean\n0,0,3.9", "results.csv"),
    ],
    ids=lambda value: value[-30:],
)
def test_bad_data_are_refused(cli, tmp_path, text, message):
    (tmp_path / "data.csv").write_text(text)
    done = cli("calibrate", "data.csv", "--out", "chip.toml")
    assert done.returncode == 2 and message in done.stderr
    assert not (tmp_path / "chip.toml").exists()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--out", "a.toml"], "is not replaced"),
        (["--out", "a-residuals.csv/chip.toml"], "cannot write"),
        (["--out", "."], "End its name in .toml"),
        (["--out", "chip.csv"], "End its name in .toml"),
        (["--out", "b.toml", "--base", "ideal"], "integer levels"),
        (["--out", "b.toml", "--fit", "leak_maen"], "Did you mean 'leak_mean'"),
        (["--out", "b.toml", "--fit", "step", "--fix", "step"], "both fitted and fixed"),
        (["--out", "b.toml", "--fix", "step=-1"], "step = -1 is not allowed"),
        (["--out", "b.toml", "--ranks", "99"], "2 to 16"),
        (["--out", "b.toml", "--column", "sd"], "not THEIRS=OURS"),
        (["--out", "b.toml", "--column", "Age=hours"], "has no column 'Age'"),
        (["--out", "b.toml", "--column", "sd=sdev"], "Did you mean 'sd'"),
        (["--out", "b.toml", "--published", "step"], "has no value"),
    ],
)
def test_bad_options_are_refused(cli, tmp_path, options, message):
    (tmp_path / "a-residuals.csv").write_text(LEVELS)
    done = cli("calibrate", "a-residuals.csv", *options)
    assert done.returncode == 2 and message in done.stderr
    assert (tmp_path / "a-residuals.csv").read_text() == LEVELS


def test_a_runs_own_table_is_read_without_a_reads_column(tmp_path, no_figures):
    tables = config(uncoded(64, 8), flash(pe_cycles=[100, 900]), {"hours": 24}, words=1)
    rates = run(tables, workers=1, out=tmp_path).cell_error_rate
    data = read_measurements(tmp_path / "results.csv")
    expected = {(100, 24, 0, 25, 8, 8): rates[0], (900, 24, 0, 25, 8, 8): rates[1]}
    assert found(data, *STRESSES, "m", "r") == pytest.approx(expected)


@pytest.mark.parametrize(
    ("code", "channel", "workload", "file", "message"),
    [
        (uncoded(64, 16), {"read_voltages": 3}, {}, "results", "perfect read"),
        (uncoded(64, 16), {"read_placement": "tracking"}, {}, "results", "perfect read"),
        (uncoded(64, 16), {"erasures": 2}, {}, "results", "erasures = 2 cannot be fitted"),
        (uncoded(64, 16), {"leakage": [1, 2]}, {}, "results", "channel.leakage varies"),
        (uncoded(64, 16), {"leakage": [1, 2]}, {}, "levels", "channel.leakage varies"),
        (uncoded(64, 16), {}, {"kind": "rewrite"}, "levels", "Use retention"),
        (unequal(4, 8, 8, 44), {}, {}, "levels", "6% to 69% of the cells"),
        (unequal(4, 8, 8, 44), {}, {}, "results", "equal ranks"),
    ],
)
def test_a_run_that_the_fit_cannot_stand_for_is_refused(
    tmp_path, no_figures, code, channel, workload, file, message
):
    run(config(code, flash(pe_cycles=900, **channel), workload, words=1), workers=1, out=tmp_path)
    with pytest.raises(ValueError, match=message):
        read_measurements(tmp_path / f"{file}.csv")


@pytest.mark.parametrize(
    ("code", "m"),
    [
        ({"family": "mlc-bch", "n": 63, "levels": 8, "t": 1}, 8),
        ({"family": "rank-bch", "n": 255, "levels": 4, "t": 2}, 4),
        (unequal(21, 21, 22), 3),
    ],
)
def test_the_levels_of_nearly_equal_ranks_are_read_with_their_number(tmp_path, no_figures, code, m):
    run(config(code, flash(pe_cycles=900), {"hours": 24}, words=1), workers=1, out=tmp_path)
    data = read_measurements(tmp_path / "levels.csv")
    assert set(found(data, "pe_cycles", "hours", "m")) == {(900, 24, m)}
    with pytest.raises(ValueError, match=f"give {m} or 16 levels"):
        calibrate(tmp_path / "levels.csv", tmp_path / "chip.toml", ranks=16)


def test_ranks_of_unknown_size_are_refused(tmp_path, no_figures):
    run(config(unequal(21, 21, 22), flash(), {"hours": 24}, words=1), workers=1, out=tmp_path)
    (tmp_path / "level_histogram.csv").unlink()
    with pytest.raises(ValueError, match="level_histogram"):
        read_measurements(tmp_path / "levels.csv")


def test_a_runs_threshold_reads_give_bit_error_rates(tmp_path, no_figures):
    code = {"family": "mlc-bch", "n": 64, "levels": 4, "t": 1, "thresholds": ["fixed", "tracking"]}
    tables = config(code, flash(pe_cycles=9000), {"hours": 24}, words=2000, errors=10**9)
    rates = run(tables, workers=1, out=tmp_path)["rber"].tolist()
    whole, pages = (read_measurements(tmp_path / f"{name}.csv") for name in ("results", "pages"))
    assert found(whole, "read") == pytest.approx({"default": rates[0], "optimal": rates[1]})
    assert set(found(pages, "read", "page")) == {
        (r, p) for r in found(whole, "read") for p in (1, 2)
    }


def test_a_run_that_leaves_thresholds_out_was_read_at_optimal_voltages(tmp_path, no_figures):
    code = {"family": "mlc-bch", "n": 64, "levels": 4, "t": 1}
    run(config(code, flash(pe_cycles=9000), {"hours": 24}, words=2000), workers=1, out=tmp_path)
    for name in ("results", "pages"):
        assert set(read_measurements(tmp_path / f"{name}.csv").rows["read"]) == {"optimal"}


@pytest.mark.parametrize(
    "names", ["Er A B C", "E P1 P2 P3", "L0 L1 L2 L3", "0 1 2 3", "1 2 3 4", "erased a b c"]
)
def test_a_labs_headings_units_and_states_are_read(tmp_path, names):
    rows = [f"1000;2;85;{name};{500 * k};0,05" for k, name in enumerate(names.split())]
    heading = "P/E;Bake (days);Bake Temp (°C);State;Mean (mV);Sigma (V)"
    (tmp_path / "lab.csv").write_text("\n".join([heading, *rows]), encoding="utf-8")
    data, at = read_measurements(tmp_path / "lab.csv"), (1000, 48, 0, 85)
    means = {(*at, "mean", 3 - state): 500 * state for state in range(4)}
    sds = {(*at, "sd", rank): 50 for rank in range(4)}
    assert found(data, *STRESSES, "quantity", "rank") == pytest.approx(means | sds)
    assert data.level_unit == "mV"


def test_columns_can_be_named_in_a_workbook(tmp_path):
    table = {"Zyklen": [100], "Alter": [2], "T (K)": [358.15], "Page": ["MSB"], "BER (%)": [0.5]}
    pd.DataFrame(table).to_excel(tmp_path / "lab.xlsx", index=False)
    names = {"zyklen": "pe_cycles", "Alter": "weeks", "T": "celsius", "BER (%)": "rber"}
    data = read_measurements(tmp_path / "lab.xlsx", names, usual_ranks=8)
    assert found(data, *STRESSES, "m", "page") == {(100, 336, 0, 85, 8, 3): pytest.approx(0.005)}


@pytest.mark.parametrize(
    ("text", "usual", "m"),
    [
        ("rber\n0.01", 8, 8),
        ("valley,rber\n7,0.01", 4, 8),
        ("valley,rber\n3,0.01", 16, 4),
        ("valley,rber\n2,0.01", 8, 8),
        ("page,rber\n4,0.01", 4, 16),
        ("page,rber\nCSB,0.01", 4, 8),
        ("levels,rber\n16,0.01", 4, 16),
        ("state,mean\nA,1\nE,5\nG,7", 4, 8),
    ],
)
def test_the_number_of_levels_comes_from_the_data_or_else_the_base(tmp_path, text, usual, m):
    (tmp_path / "data.csv").write_text(text)
    assert read_measurements(tmp_path / "data.csv", usual_ranks=usual).m == m


def test_a_histogram_without_states_is_split_at_its_valleys(tmp_path):
    levels = np.arange(0, 140)
    counts = sum(1e5 * norm.pdf(levels, 16 * state, 2.5) for state in range(1, 8)).round()
    counts[0] = 1e5  # the erased cells, which lie below the lowest read
    pd.DataFrame({"level": levels, "count": counts}).to_csv(tmp_path / "h.csv", index=False)
    data = read_measurements(tmp_path / "h.csv")
    moments = data.without_histograms().rows["value"].to_numpy().reshape(7, 2)
    assert data.m == 8
    assert moments == pytest.approx(
        np.array([(16 * (7 - rank), 2.5) for rank in range(7)]), rel=0.02
    )


@pytest.mark.slow
def test_a_testers_export_gives_the_rates_that_pandas_finds_in_it(repository):
    path = repository / "tests/data/user-files/lab.xlsx"
    sheet, data = pd.read_excel(path, header=3), read_measurements(path)
    pages = sheet["Page Type"].map({"LSB": 1, "CSB": 2, "MSB": 3})
    expected = np.c_[sheet["Fail Bits"] / sheet["Bits Read"], sheet["Fail Bits"], pages]
    assert np.allclose(data.rows[["value", "events", "page"]], expected, rtol=1e-12, atol=0)
    assert (data.rows["read"] == "optimal").tolist() == (sheet["Read Level"] == "Best").tolist()
    assert "Told blocks apart by Die, Block." in data.notes and data.rows["block"].nunique() == 6


def test_a_column_of_pages_needs_no_heading_and_a_block_has_one_name_in_any_case(tmp_path):
    rows = "Die,Bit,rber\nW1,MSB,0.01\nw1,MSB,0.02\nW\uff11,MSB,0.02\nW2,MSB,0.02"
    (tmp_path / "data.csv").write_text(rows, encoding="utf-8")
    rows = read_measurements(tmp_path / "data.csv").rows
    assert (rows["page"].tolist(), rows["block"].tolist()) == ([2] * 4, [0, 0, 0, 1])


def test_groups_are_averaged_once_the_user_says_so(tmp_path):
    (tmp_path / "data.csv").write_text("Offset,Socket,rber\n0,a,0.01\n-5,b,0.0001")
    data = read_measurements(tmp_path / "data.csv", {"Offset": "repeat", "socket": "repeat"})
    assert data.targets["value"].tolist() == pytest.approx([0.001])


@pytest.mark.parametrize(
    ("names", "levels", "pages"),
    [
        ("lower upper", 4, [1, 2]),
        ("lower upper", 8, [1, 3]),
        ("LP UP XP", 8, [1, 2, 3]),
        ("lower upper extra top", 16, [1, 2, 3, 4]),
        ("lower middle upper extra", 16, [1, 2, 3, 4]),
        ("lower middle upper", 16, [1, 2, 3]),
        ("LSB CSB MSB TSB", 16, [1, 2, 3, 4]),
        ("LSB MSB", 16, [1, 4]),
    ],
)
def test_a_pages_name_is_read_beside_the_others(tmp_path, names, levels, pages):
    (tmp_path / "a.csv").write_text("page,rber" + "".join(f"\n{n},0.01" for n in names.split()))
    data = read_measurements(tmp_path / "a.csv", ranks=levels)
    assert data.rows["page"].tolist() == pages


@pytest.mark.parametrize("with_widths", [True, False])
def test_the_tails_of_unequal_bins_are_those_of_their_distribution(tmp_path, with_widths):
    edges = np.r_[np.arange(-7, -1.5, 0.1), np.arange(-1.5, 1.5, 0.3), np.arange(1.5, 7, 0.1)]
    table = {"rank": 0, "level": (edges[1:] + edges[:-1]) / 2, "width": np.diff(edges)}
    table = pd.DataFrame(table | {"count": (1e10 * np.diff(norm.cdf(edges))).round()})
    table.drop(columns=[] if with_widths else "width").to_csv(tmp_path / "h.csv", index=False)
    tails = read_measurements(tmp_path / "h.csv").rows
    truth = norm.cdf(tails["level_high"]) - norm.cdf(tails["level_low"])
    assert len(tails) > 8
    assert tails["value"].tolist() == pytest.approx(truth, rel=0.02)


def test_our_own_headings_go_before_those_that_mean_the_same(tmp_path):
    (tmp_path / "data.csv").write_text("days,hours,rank,state,mean,count\n2,48,0,C,3.9,500")
    data = read_measurements(tmp_path / "data.csv")
    assert found(data, "hours", "quantity", "rank") == {(48, "mean", 0): 3.9}
