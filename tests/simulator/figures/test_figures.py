import errno
import json
import re
import subprocess
import sys
from itertools import product
from pathlib import Path

import pandas as pd
import pytest
from report_helpers import result, saved

from rankflash.simulator import run
from rankflash.simulator.figures import layout
from rankflash.simulator.figures.folder import draw_figures, pages
from rankflash.simulator.figures.result_charts import default_charts
from rankflash.simulator.results.saved_run import read_run
from rankflash.support.inputs.errors import InputError

pytestmark = pytest.mark.slow

SWEEP = {
    "codes": [{"family": "grouping", "n": 12, "r": 6, "d": 3}],
    "channel": {"model": "translocation", "count": [1, 2, 3], "direction": ["up", "down"]},
    "stop": {"words": 100},
}


@pytest.fixture
def figures(monkeypatch):
    """The figures that are saved, by name."""
    kept, draw = {}, layout.chart_figure

    def keep(chart):
        kept[chart.name] = figure = draw(chart)
        return figure

    monkeypatch.setattr(layout, "chart_figure", keep)
    return kept


def charts(tmp_path, rows):
    table = read_run(saved(tmp_path, rows)).results
    return {page.name: page for page in pages(default_charts(table, ""))}


def rates_in(chart):
    return [y for panel in chart.panels for curve in panel.curves for y in curve.points["y"]]


def test_several_swept_keys_give_panels_and_pages_that_hold_every_row(tmp_path):
    rows = [
        result(errors, code=code, channel__pe_cycles=wear, workload__hours=hours)
        for errors, (code, wear, hours) in enumerate(product("AB", range(9), range(8)), 1)
    ]
    found = charts(tmp_path, rows)
    assert {name: [len(p.curves) for p in chart.panels] for name, chart in found.items()} == {
        "bler-vs-pe-cycles-1": [2] * 6,
        "bler-vs-pe-cycles-2": [2] * 2,
    }
    drawn = sorted(rate for chart in found.values() for rate in rates_in(chart))
    assert drawn == [row["bler"] for row in rows]


def test_drives_that_change_no_rate_share_a_panel(tmp_path):
    def panels(effect):
        rows = [
            result(5 + effect * spare, code=code, channel__pe_cycles=wear, drive__spare=spare / 10)
            for code, wear, spare in product("ABC", range(3), (1, 2))
        ]
        return [len(chart.panels) for chart in charts(tmp_path, rows).values()]

    assert (panels(effect=0), panels(effect=1)) == ([1], [2])


def test_each_model_gets_its_own_axis(tmp_path):
    rows = [result(5, channel__model="gaussian", channel__sigma=s) for s in (0.1, 0.2, 0.3)]
    rows += [result(5, channel__model="translocation", channel__count=k) for k in (1, 2)]
    rows += [result(5, channel__model="flash")]
    found = {name: len(rates_in(chart)) for name, chart in charts(tmp_path, rows).items()}
    assert found == {"bler-vs-sigma": 3, "bler-vs-count": 2, "bler-vs-code": 1}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("counts", [(0, 0), (0, 50), (50, 50)])
@pytest.mark.parametrize("sigmas", [[0.1], [0.1, 0.2]])
def test_no_words_no_errors_and_only_errors_all_plot(tmp_path, figures, counts, sigmas):
    draw_figures(saved(tmp_path, [result(*counts, channel__sigma=sigma) for sigma in sigmas]))
    (figure,) = figures.values()
    marks = [line for line in figure.axes[0].lines if line.get_gid() in ("estimate", "limit")]
    assert sum(len(line.get_xdata()) for line in marks) == (len(sigmas) if counts[1] else 0)


def test_outdated_figures_go_and_users_files_stay(tmp_path):
    picture, vector = draw_figures(saved(tmp_path, [result(k, channel__count=k) for k in (1, 2)]))
    assert [path.read_bytes() for path in (picture, vector)] == [
        path.read_bytes() for path in draw_figures(tmp_path)
    ]
    (tmp_path / "copy.png").write_bytes(picture.read_bytes())
    vector.write_text("edited by hand")
    draw_figures(saved(tmp_path, [result(5)]))
    left = {path.name for path in tmp_path.iterdir() if path.suffix in (".png", ".svg")}
    assert left == {"bler-vs-code.png", "bler-vs-code.svg", "copy.png", vector.name}


def test_the_views_of_a_rewritten_block_show_their_tables(tmp_path, figures):
    config = {
        "codes": [{"family": "uncoded", "n": 16, "r": 4}],
        "channel": {"model": "flash", "pe_cycles": 3000, "wordlines": 2, "cells_per_wordline": 64},
        "workload": {"kind": "rewrite", "gap": [0.1, 0.2], "hours": 24},
        "stop": {"words": 500},
    }
    table = run(config, out=tmp_path, workers=1)

    def drawn(name, panel=0, kind="curve"):
        lines = figures[name].axes[panel].lines
        return [line.get_xydata() for line in lines if line.get_gid() == kind]

    def first_point(name):
        return pd.read_csv(tmp_path / f"{name}.csv").query("point == 0")

    (trade,) = drawn("bler-vs-writes-per-erase", kind="curve")
    assert trade == pytest.approx(table[["writes_per_erase", "bler"]].to_numpy())
    writes = first_point("writes").query("errors > 0")[["write", "bler"]]
    assert drawn("bler-vs-write", kind="estimate")[0] == pytest.approx(writes.to_numpy())
    for panel, (name, counted) in enumerate([("translocations", "words"), ("shifts", "cells")]):
        counts = first_point(name).query(f"{counted} > 0")[counted]
        shares = pd.Series(drawn("translocations", panel)[0][:, 1]).dropna()
        assert list(shares) == pytest.approx(list(counts / counts.sum()))
    levels = sorted(level for line in drawn("charges", kind="estimate") for level in line[:, 1])
    assert levels == pytest.approx(sorted(first_point("charges")["level"]))
    area = sum(pd.Series(line[:, 1]).sum() for line in drawn("levels")[:8])
    width = pd.read_csv(tmp_path / "level_histogram.csv")["width"].iloc[-1]
    assert area * width == pytest.approx(1)
    assert "writes-per-erase-vs-gap" in figures


def test_a_configured_figure_is_redrawn_without_its_overlay_file(cli, tmp_path, figures):
    overlay = tmp_path / "paper.csv"
    overlay.write_text("Table 3\nSource;Count;BLER;bler high\nDong;2;0,07;0,08\nDong;3;;\n")
    figure = {"x": "count", "where": {"channel": {"direction": "UP"}}, "overlay": str(overlay)}
    run(SWEEP | {"figures": [figure | {"name": "../Fig 1", "width_in": 3.4}]}, out="r", workers=1)
    assert str(tmp_path) not in json.dumps(read_run(tmp_path / "r").description["figures"])
    overlay.unlink()
    figures.clear()
    assert cli("plot", "r").returncode == 0
    assert list(figures) == ["fig-1"]
    assert (tmp_path / "r" / "fig-1.png").exists()
    page = figures["fig-1"]
    assert page.get_figwidth() == 3.4
    assert [[2, 0.07]] in [line.get_xydata().tolist() for line in page.axes[0].lines]
    assert [line.get_gid() for line in page.axes[0].lines].count("curve") == 1
    assert "Dong" in [text.get_text() for text in page.axes[0].get_legend().get_texts()]


@pytest.mark.parametrize(
    ("figure", "message"),
    [
        ({"x": "channel.cont"}, r"Did you mean 'channel\.count'"),
        ({"colour": "red"}, "unknown key 'colour'"),
        ({"y": "decoder"}, "is text"),
        ({"x": "count", "group": "count"}, "x axis too"),
        ({"where": {"count": 7}}, "Use 1, 2 or 3"),
        ({"where": "count == 1"}, "is not a table"),
        ({"where": {"bler": 0}}, "measured"),
        ({"width_in": 1}, "greater than or equal to 2.5"),
        ({"xlim": [1]}, "two ends"),
        ({"ylim": [0, 1], "yscale": "log"}, "Start it above 0"),
        ({"legend": "belw"}, "Did you mean 'below'"),
        ({"formats": ["jpg"]}, "Use png, svg or pdf"),
        ({"formats": []}, "would save nothing"),
        ({"limit": True, "y": "cell_error_rate"}, "Set y to bler"),
        ({"x": "valley"}, "not counted by valley. Use rber"),
        ({"yscale": "lag"}, "Did you mean 'log'"),
        ({"overlay": "missing.csv"}, "does not exist"),
        ({"overlay": "percent.csv"}, "line 2: bler = 7 is not a rate"),
        ({"overlay": "percent.csv", "y": "cell_error_rate"}, "has no column 'cell_error_rate'"),
        ({"overlay": "percent.csv", "x": "code"}, "needs numbers"),
    ],
)
def test_a_bad_figure_is_refused_before_the_run(tmp_path, monkeypatch, figure, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "percent.csv").write_text("count,bler\n1,7\n")
    with pytest.raises(InputError, match=rf"figures\[0\].*{message}"):
        run(SWEEP | {"figures": [figure]}, out="out", workers=1)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("command", ["plot", "compare"])
def test_a_folder_without_sound_results_gets_one_message(cli, tmp_path, command):
    assert "holds no results.csv" in cli(command, tmp_path).stderr
    path = saved(tmp_path, [result(5)]) / "results.csv"
    path.write_text(path.read_text()[:-30])
    done = cli(command, tmp_path)
    assert (done.returncode, "cut short" in done.stderr) == (2, True)


def test_drawing_leaves_pyplot_alone(tmp_path):
    script = (
        "import sys, pathlib; from rankflash.simulator.figures.folder import draw_figures; "
        "draw_figures(pathlib.Path(sys.argv[1])); "
        "print({'matplotlib.pyplot'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", script, saved(tmp_path, [result(5)])]
    assert subprocess.run(command, capture_output=True, text=True).stdout == "set()\n"


def test_a_figure_for_a_paper_follows_its_keys(tmp_path, figures):
    (tmp_path / "bound.csv").write_text("label,count,bler,style\nB,3,0.5,line\nB,1,1e-30,line\n")
    keys = {"name": "f", "x": "count", "overlay": str(tmp_path / "bound.csv"), "formats": ["PDF"]}
    keys |= {"xlabel": "$k", "ylabel": "", "xlim": [0, 4], "ylim": [1e-4, 1], "legend": False}
    run(SWEEP | {"figures": [keys]}, out=tmp_path / "r", workers=1)
    (axes,) = figures["f"].axes
    assert (axes.get_xlabel(), axes.get_ylabel()) == (r"\$k", "")
    assert (axes.get_xlim(), axes.get_ylim()) == ((0, 4), (1e-4, 1))
    assert not figures["f"].legends
    (bound,) = (line for line in axes.lines if line.get_gid() == "bound")
    assert (bound.get_xydata().tolist(), bound.get_marker()) == ([[1, 1e-30], [3, 0.5]], "")
    (saved_file,) = (tmp_path / "r").glob("f.*")
    assert re.findall(rb"/FontFile2|/Type3", saved_file.read_bytes()) == [b"/FontFile2"]


def test_rates_by_page_valley_and_wordline_are_their_tables(tmp_path, figures):
    saved(tmp_path, [result(5, rber=0.02, rber_low=0.01, rber_high=0.03)])
    (tmp_path / "pages.csv").write_text("point,page,rber,bler\n0,1,0.001,\n0,2,0.004,\n")
    (tmp_path / "valleys.csv").write_text("point,valley,rber\n0,1,0.1\n0,2,0.2\n0,3,0.3\n")
    (tmp_path / "wordlines.csv").write_text("point,wordline,rber,bler\n0,0,0.5,0\n0,1,0.6,1\n")
    draw_figures(tmp_path)
    del figures["bler-vs-code"]
    assert {
        name: page.axes[0].lines[0].get_xydata().tolist() for name, page in figures.items()
    } == {
        "rber-vs-page": [[1, 0.001], [2, 0.004]],
        "rber-vs-valley": [[1, 0.1], [2, 0.2], [3, 0.3]],
        "rber-vs-wordline": [[0, 0.5], [1, 0.6]],
    }
    # The whole point's interval is not a page's.
    assert "interval" not in [line.get_gid() for line in figures["rber-vs-page"].axes[0].lines]


def test_a_full_disk_names_the_figure_and_keeps_the_old_one(cli, tmp_path, monkeypatch):
    picture, _ = draw_figures(saved(tmp_path, [result(5)]))
    before, write = picture.read_bytes(), Path.write_bytes

    def fill(path, content):
        write(path, content)
        if ".png" in path.name:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", fill)
    done = cli("plot", tmp_path)
    assert (done.returncode, f"cannot write {picture}: No space" in done.stderr) == (1, True)
    assert picture.read_bytes() == before
