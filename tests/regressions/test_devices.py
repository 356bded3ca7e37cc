"""Levels, fast leakers, disturb and Gray maps of flash devices, and fitting them to a chip."""

import tomllib
import warnings

import pandas as pd
import pytest

from rankflash.simulator import calibrate, run, solve

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:.*fitted range")]
YEAR = 8766


def retention(code, channel, workload, method="analytic", words=100, out=None):
    config = {
        "codes": [{"family": "mlc-bch", "n": 2000, "levels": 8, "t": 40} | code],
        "channel": {"model": "flash", "preset": "ct-tlc-3d", "wordlines": 2} | channel,
        "workload": {"kind": "retention"} | workload,
        "estimator": {"method": method},
        "stop": {"words": words, "errors": 10**9},
    }
    return run(config, workers=1, out=out)


def test_fewer_levels_than_the_devices_use_its_whole_window():
    two, four = retention({"levels": [2, 4]}, {"pe_cycles": 1000}, {"hours": YEAR})["rber"]
    assert two < 1.4e-5 and two < four < 3.3e-5


def test_read_disturb_of_the_3d_tlc_preset_is_that_of_a_3d_chip():
    workload = {"hours": 720, "reads": [0, 10**5, 10**6]}
    rber = retention({}, {"pe_cycles": 3000}, workload)["rber"]
    assert (rber[1:] - rber[0]).tolist() == pytest.approx([1e-4, 6e-3], rel=0.3)


@pytest.mark.parametrize(
    ("preset", "levels", "wear", "hours"), [("ct-tlc-3d", 8, 5000, YEAR), ("planar-mlc", 4, 100, 1)]
)
def test_a_fast_leaker_only_loses(tmp_path, preset, levels, wear, hours):
    channel = {"preset": preset, "pe_cycles": wear, "fast_share": [0, 0.05], "leakage": 4}
    channel |= {"coupling": 0} if levels == 4 else {"leakage": 1}
    retention({"levels": levels}, channel, {"hours": hours}, "monte-carlo", 400, tmp_path)
    ranks = pd.read_csv(tmp_path / "level_histogram.csv").groupby("rank")
    assert len(ranks) == levels
    for rank, cells in ranks:
        usual, leaky = (own for _, own in cells.groupby("point"))
        # No more cells than before lie over the level that one in a thousand passed.
        high = usual["level"][usual["cells"].cumsum() > 0.999 * usual["cells"].sum()].iloc[0]
        before, after = (own["cells"][own["level"] > high].sum() for own in (usual, leaky))
        assert after < before + 5 * (2 * before + 1) ** 0.5, rank


@pytest.mark.parametrize(
    ("levels", "grays", "pages"),
    [
        (8, ["2-3-2", [[1, 5], [2, 4, 6], [3, 7]]], [2, 3, 2]),
        (
            16,
            ["3-4-4-4", [[2, 8, 14], [3, 7, 9, 13], [5, 10, 12, 15], [1, 4, 6, 11]]],
            [3, 4, 4, 4],
        ),
    ],
)
def test_a_gray_map_is_a_name_or_the_valleys_of_each_page(tmp_path, levels, grays, pages):
    # Even levels of one width make every valley alike, so a page fails as its count of valleys.
    file = tmp_path / "even.toml"
    verify = list(range(1, levels))
    file.write_text(f"[constants]\nverify = {verify}\nerase_sd = 0.2\nprogram_sd = 0.2\n")
    channel = {"preset": str(file), "gray": grays}
    retention({"levels": levels, "layout": "pages"}, channel, {"hours": 0}, out=tmp_path / "run")
    found = pd.read_csv(tmp_path / "run/pages.csv").groupby("point")["rber"]
    assert len(found) == 2
    for _, rber in found:
        assert (rber / rber.sum()).tolist() == pytest.approx(
            [p / sum(pages) for p in pages], rel=0.02
        )


@pytest.mark.parametrize(
    ("gray", "message"),
    [([[1, 5], [2, 4], [3, 7]], "valleys 1 to 7 once"), ([[1, 2], [3]], "the same bits")],
)
def test_valleys_that_are_no_gray_map_are_refused(gray, message):
    with pytest.raises(ValueError, match=message):
        retention({}, {"gray": gray}, {"hours": 0})


@pytest.mark.parametrize("method", ["monte-carlo", "analytic"])
@pytest.mark.parametrize(("preset", "levels"), [("ct-tlc-3d", 8), ("planar-mlc", 4)])
def test_ten_million_reads_raise_no_warning_of_a_library(tmp_path, preset, levels, method):
    channel, workload = {"preset": preset, "pe_cycles": 3000}, {"hours": 720, "reads": 10**7}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        table = retention({"levels": levels}, channel, workload, method, out=tmp_path)
    assert table["rber"][0] > 0.01
    assert all("fitted range" in str(each.message) for each in caught), list(map(str, caught))


@pytest.mark.parametrize("name", ["chip.toml", "chip-residuals.csv", "chip-fit.png"])
def test_calibrate_refuses_to_replace_a_users_file_before_it_fits(cli, tmp_path, name):
    (tmp_path / "lab.csv").write_text("State,Mean (V)\nEr,1.5\nA,2.85\nB,3.45\nC,4.05\n")
    (tmp_path / name).write_text("# mine\n")
    done = cli("calibrate", "lab.csv", "--out", "chip.toml", "--fit", "verify")
    assert done.returncode and name in done.stderr and "Fitting" not in done.stderr
    assert (tmp_path / name).read_text() == "# mine\n"


def test_a_testers_export_gives_its_gray_map_spread_endurance_and_figure(repository, tmp_path):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        chip = calibrate(repository / "tests/data/user-files/lab.xlsx", tmp_path / "chip.toml")
    assert [str(each.message) for each in caught] == chip.warnings
    assert chip.fitted["gray"] == "2-3-2"
    constants = tomllib.loads(chip.device_file.read_text())["constants"]
    assert {entry["status"] for entry in constants.values()} == {"fitted", "assumed"}
    rows = chip.residuals.groupby(["pe_cycles", "hours", "celsius", "reads", "read", "page"])
    assert (rows["model"].mean() / rows["measured"].mean()).between(2 / 3, 1.5).all()
    assert 0.02 < chip.fitted["block_width_sd"] < 0.04
    assert any(each.startswith("6 blocks fix the spread") for each in chip.warnings)
    code = {"family": "mlc-bch", "n": 36440, "levels": 8, "t": 114, "layout": "pages"}
    channel = {"model": "flash", "preset": str(chip.device_file), "pe_cycles": [0, 5000]}
    config = {"codes": [code], "channel": channel, "workload": {"hours": YEAR, "celsius": 30}}
    with pytest.warns(UserWarning, match="block_width_sd is uncertain"):
        solved = solve(config, "pe_cycles", {"uber": 1e-15}, workers=1).iloc[0]
    assert 1700 < solved["value"] < 2900 and "from 6 blocks" in solved["warning"]
    picture = (tmp_path / "chip-fit.svg").read_text()
    panels, curves = picture.count('id="axes_'), picture.count(", page ")
    assert panels <= 12 and 0 < curves <= 6 * panels
