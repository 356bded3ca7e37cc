"""Folders that each release wrote open whole: they plot, compare, merge and replay."""

import hashlib
import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest

from rankflash.simulator import compare, merge, plot, run, solve
from rankflash.simulator.results.output_files import written_files
from rankflash.simulator.results.saved_run import read_run, read_solved_csv

pytestmark = [pytest.mark.filterwarnings("ignore::UserWarning"), pytest.mark.usefixtures("cli")]

DATA = Path(__file__).parent.parent / "data"
RELEASES = ("release-0.1", "release-0.2")
FOLDERS = (
    *("store-format-1", "release-0.1/run"),
    *(f"release-0.2/{name}" for name in ("run", "merged", "estimators", "workloads")),
    *("release-0.2/retries", "release-0.2/solve"),
)
SMALL = {
    "codes": [{"family": "uncoded", "n": 4, "r": 2}],
    "channel": {"model": "gaussian", "sigma": 0.3},
    "stop": {"words": 500},
}


def released(sample, name="old"):
    """Copy a sample folder here, and return its table. Git holds each store as SQL."""
    shutil.copytree(DATA / sample, name)
    with closing(sqlite3.connect(f"{name}/store.sqlite")) as store:
        store.executescript((DATA / sample / "store.sql").read_text())
    return pd.read_csv(DATA / sample / "results.csv")


def assert_holds(found, expected):
    """Every cell that was filled has its value still."""
    assert len(found) == len(expected)
    for name, cells in expected.items():
        pd.testing.assert_series_equal(
            found[name][cells.notna()], cells.dropna(), check_dtype=False, rtol=1e-9, atol=0
        )


@pytest.mark.parametrize("sample", FOLDERS)
def test_the_stored_counts_give_every_cell_again(sample, cli, no_figures):
    table = released(sample)
    before = Path("old/store.sqlite").read_bytes()
    merged = merge("old", "new")
    table = table.drop(columns="rate_limit", errors="ignore")  # it was no bound
    if sample == "release-0.1/run":  # its counts do not say on which wordlines words failed
        assert (merged.page_error_rate_low < table.pop("page_error_rate_low")).all()
    assert_holds(merged, table)
    if "senses" in table:
        assert merged.senses.isna().equals(table.senses.isna())
    for path in (DATA / sample).glob("*.csv"):
        if path.stem not in ("results", "solved"):
            assert_holds(pd.read_csv(Path("new", path.name)), pd.read_csv(path))
    assert cli("replay", "old").stdout.count("\npoint ") == len(table) - 1
    assert Path("old/store.sqlite").read_bytes() == before


@pytest.mark.parametrize("sample", FOLDERS)
def test_a_table_gains_the_cells_that_its_counts_give(sample, no_figures):
    table = released(sample)
    read = read_run(Path("old")).results
    assert_holds(read, table.astype(dict.fromkeys(table.select_dtypes(bool), str)))
    gained = ["metric", "programming", "data_bits", "uber", "uber_high", "senses", "placement"]
    gained = merge("old", "new")[gained].dropna(axis=1, how="all")
    assert {"metric", "data_bits", "uber"} <= set(gained)
    assert_holds(read, gained)


@pytest.mark.parametrize("release", RELEASES)
def test_two_seeds_pool(release, no_figures):
    first, second = released(f"{release}/run", "a"), released(f"{release}/other-seed", "b")
    pooled = merge(["a", "b"], "a")
    assert pooled.errors.equals(first.errors + second.errors)
    assert pooled.code.equals(first.code)


@pytest.mark.slow
@pytest.mark.parametrize("sample", ["release-0.1/run", "release-0.2/run", "release-0.2/solve"])
def test_a_folder_plots_and_compares(sample, cli):
    table = released(sample)
    for command in ("plot", "compare"):
        done = cli(command, "old")
        assert done.returncode == 0, done.stderr
    assert list(Path("old").glob("*.png"))
    assert table.family[0] in Path("old/report.html").read_text(encoding="utf-8")


def test_a_solved_folder_knows_its_target():
    released("release-0.2/solve")
    solved = read_solved_csv(Path("old"))
    assert_holds(solved, pd.read_csv("old/solved.csv").drop(columns="warning"))
    asked = solved[["key", "target_column", "target"]].drop_duplicates()
    assert asked.to_numpy().tolist() == [["channel.pe_cycles", "uber", 1e-6]]
    assert compare("old").solved.value.tolist() == solved.value.tolist()


def test_a_new_solve_keeps_the_rows_of_an_older_one_and_marks_them(no_figures):
    released("release-0.2/solve")
    old = pd.read_csv("old/solved.csv")
    tables = SMALL | {"channel": {"model": "gaussian", "sigma": [0.1, 0.5]}}
    solve(tables, "sigma", "bler=0.1", out="old", workers=1)
    both = pd.read_csv("old/solved.csv")
    assert_holds(both[:-1], old.drop(columns="warning"))
    assert both.target.tolist() == [1e-6] * len(old) + [0.1]
    assert ["solve again" in str(each) for each in both.warning] == [True] * len(old) + [False]


def test_an_empty_cell_means_the_default_of_its_own_release(no_figures):
    released("release-0.2/run")
    merge("old", "new")
    for folder in ("old", "new"):
        read = read_run(Path(folder)).results
        assert read["channel.read_voltages"].tolist() == [0, 0, 3] * 2
        assert read["channel.read_placement"].tolist() == ["uniform", "uniform", "tracking"] * 2
        assert (read.placement == "perfect").tolist() == [True, True] + [False] * 4
    released("release-0.2/workloads", "mixed")
    assert read_run(Path("mixed")).results.programming.tolist() == ["push-up"] * 2


def test_a_table_of_release_0_1_plots_its_uber():
    table = released("release-0.1/run")
    drawn = {y for line in plot("old", x="pe_cycles", y="uber").lines for y in line.get_ydata()}
    for uber in table.bler / (table.n * table.bits_per_cell):
        assert any(y == pytest.approx(uber, rel=1e-12, abs=0) for y in drawn)


@pytest.mark.parametrize(("sample", "version"), [("release-0.1/run", 1), ("release-0.2/run", 2)])
def test_a_run_starts_afresh_and_keeps_the_older_rows(sample, version, cli, no_figures, recwarn):
    old = released(sample)
    for _ in range(2):
        new = run(SMALL, out="old", workers=1)
    (warning,) = [str(each.message) for each in recwarn if "afresh" in str(each.message)]
    assert f"{len(old)} rows of another release" in warning
    assert len(pd.read_csv("old/results.csv")) == 1 and not Path("old/levels.csv").exists()
    replayed = cli("replay", "old", "--point", 1).stdout
    assert f"[version {version}]" in replayed and "read at Ulam distance" in replayed
    for _ in range(2):
        both = merge("old", "both")
        assert both.errors.tolist() == [*new.errors, *old.errors]
        assert both.code.tolist() == [*new.code, *(old.code + f" [version {version}]")]


def test_a_merged_folder_keeps_the_names_of_its_runs(no_figures):
    released("release-0.2/merged")
    merge("old", "new")
    runs = json.loads(Path("new/run.json").read_text())["runs"]
    assert [(each["name"], each["seeds"]) for each in runs] == [("run", [1]), ("other-seed", [2])]
    assert runs[1]["command"] == "rankflash run study.toml --seed 2"


@pytest.mark.parametrize("sample", FOLDERS)
def test_the_files_of_a_release_are_told_from_a_users(sample):
    released(sample)
    written = {path.name for path in Path("old").iterdir() if path.suffix in (".csv", ".json")}
    for name in ("drawn.png", "retouched.png", "compare.csv"):
        Path("old", name).write_text(name)
    digest = hashlib.sha256(b"drawn.png").hexdigest()[:16]
    Path("old/.figures.json").write_text(json.dumps({"drawn.png": digest, "retouched.png": digest}))
    written |= {"drawn.png", ".figures.json"}
    assert {path.name for path in written_files(Path("old"))} == written
