"""What `plot` draws of a table: its curves, marks, warnings and text."""

import io
import os
import re
import subprocess
import sys

import matplotlib
import numpy as np
import pytest
from figure_helpers import bars, curves, drawn, legend, points
from report_helpers import rare, result, saved

from rankflash.simulator import run

# The oldest Matplotlib calls pyparsing by names that it has deprecated.
pytestmark = pytest.mark.filterwarnings("error", "ignore:.*deprecated.* use")


def test_estimates_intervals_and_limits_are_the_tables():
    counts = {1000: 0, 3000: 40, 2000: 3, 4000: 10_000}
    rows = [result(errors, channel__pe_cycles=wear) for wear, errors in counts.items()]
    axes = drawn([*rows, result(0, 0, channel__pe_cycles=5000)], x="pe_cycles")
    assert sorted(points(axes, "estimate")) == [(2000, 3e-4), (3000, 4e-3), (4000, 1)]
    assert points(axes, "limit") == [(1000, pytest.approx(1 - 0.025 ** (1 / 10_000)))]
    assert bars(axes) == [
        [[row["channel.pe_cycles"], row[end]] for end in ("bler_low", "bler_high")]
        for row in (rows[2], rows[1], rows[3])
    ]
    np.testing.assert_equal(curves(axes), {"A": [np.nan, 2000, 3000, 4000, np.nan]})
    assert (axes.get_yscale(), axes.get_xlabel()) == ("log", "Wear (P/E cycles)")
    assert "no errors seen: upper limit" in legend(axes)
    assert legend(axes)[-1].startswith("1 point is not shown")


def test_one_curve_joins_both_estimators_and_flags_show():
    rows = [result(1000, channel__sigma=0.3), result(0, channel__sigma=0.2)]
    rows += [rare(1e-7, channel__sigma=0.2), rare(1e-15, channel__sigma=0.1, warning="collapsed")]
    axes = drawn(rows)
    assert points(axes, "curve") == [(0.1, 1e-15), (0.2, 1e-7), (0.3, 0.1)]
    assert points(axes, "rare-event") == [(0.1, 1e-15), (0.2, 1e-7)]
    assert points(axes, "flagged") == [(0.1, 1e-15)]
    assert axes.get_ylim()[0] < 1e-15 / 1.3


BEYOND = "beyond the device's fitted range: "


def test_wear_beyond_the_fit_is_shaded_and_a_shared_warning_is_said_once():
    rows = []
    for wear in (1000, 2000, 4000, 8000):
        hours = f"hours outside 24 to 8760 at 25 C (the data's age there is {wear})"
        warning = BEYOND + "pe_cycles outside 0 to 3000, " * (wear > 3000) + hours
        rows.append(result(5, channel__pe_cycles=wear, warning=warning + "; odd" * (wear == 2000)))
    axes = drawn([row | {"fitted_cycles_from": 0, "fitted_cycles_to": 3000} for row in rows])
    (shade,) = axes.patches
    assert (shade.get_x(), shade.get_x() + shade.get_width()) == pytest.approx(
        (3000, axes.get_xlim()[1])
    )
    assert points(axes, "flagged") == [(2000, 5e-4)]
    assert f"every point: {BEYOND}hours outside 24 to 8760 at 25 C" in legend(axes)


def test_a_run_is_shaded_beyond_the_wear_that_its_device_file_names(tmp_path):
    chip = tmp_path / "chip.toml"
    chip.write_text('format = 1\nbase = "planar-mlc"\n[fitted_range]\npe_cycles = [0, 2500]')
    channel = {"model": "flash", "preset": chip, "pe_cycles": [1000, 4000]}
    tables = {"codes": [{"family": "uncoded", "n": 8, "r": 2}], "channel": channel}
    with pytest.warns(UserWarning, match="fitted range"):
        axes = drawn(run(tables | {"stop": {"words": 1}}, workers=1))
    assert [shade.get_x() for shade in axes.patches] == [2500]
    assert not points(axes, "flagged")


def test_wear_beyond_the_fit_is_crossed_where_no_shade_can_show_it():
    rows = [
        result(5, channel__preset=chip, channel__pe_cycles=wear)
        | {"warning": f"{BEYOND}pe_cycles outside 0 to {most}" * (wear > most)}
        | {"fitted_cycles_from": 0, "fitted_cycles_to": most}
        for chip, most in (("a", 1500), ("b", 2500))
        for wear in (1000, 2000, 3000)
    ]
    axes = drawn(rows, x="pe_cycles")
    assert not axes.patches
    assert sorted(x for x, _ in points(axes, "flagged")) == [2000, 3000, 3000]


def test_rows_of_different_codes_or_conditions_never_share_a_curve():
    rows = [
        result(5, d=d, channel__pe_cycles=wear, workload__hours=hours)
        for d in (3, 5)
        for hours in (24, 720)
        for wear in (1, 2)
    ]
    assert curves(drawn(rows, x="pe_cycles")) == {
        f"A, d={d}, {hours} h": [1, 2] for d in (3, 5) for hours in (24, 720)
    }
    grouped = drawn(rows, x="pe_cycles", group="hours", where={"hours": 24})
    assert curves(grouped) == {"24 h, d=3": [1, 2], "24 h, d=5": [1, 2]}


@pytest.mark.parametrize(
    ("label", "name"),
    [
        ("grouping (n={n}, t={t})", "grouping (n={n})"),
        ("mine", "mine, n={n}"),
    ],
)
def test_a_code_key_is_an_axis(label, name):
    sweeps = {255: [1, 2, 3], 511: [4, 5, 6]}
    rows = [
        result(5, code=label.format(n=n, t=t), n=n, d=2 * t + 1, code__t=t)
        for n, ts in sweeps.items()
        for t in ts
    ]
    assert curves(drawn(rows)) == {name.format(n=n): ts for n, ts in sweeps.items()}


def test_categories_give_a_dot_plot():
    rows = [result(10, channel__label="$a$"), result(200, channel__label="b", channel__coupling=0)]
    axes = drawn(rows)
    axes.figure.canvas.draw()
    assert [label.get_text() for label in axes.get_yticklabels()] == ["$a$", "b"]
    assert not any(label.get_parse_math() for label in axes.get_yticklabels())
    assert points(axes, "estimate") == [(0.001, 0), (0.02, 1)]


@pytest.mark.parametrize("x", ["sigma", "code"])
def test_labels_stay_text_through_the_csv_file(tmp_path, x):
    labels = ["NA", "007", "=1+1", "_hidden", r"$\frac{$", "#1", "'quoted", 'a,"b"', "1e3"]
    rows = [result(5, code=label, channel__sigma=0.1) for label in [*labels, "a\tb\0"]]
    axes = drawn(saved(tmp_path, rows), x=x, title="$^$")
    axes.figure.savefig(io.BytesIO(), format="svg")
    shown = legend(axes) if x == "sigma" else [t.get_text() for t in axes.get_yticklabels()]
    assert shown[: len(labels)] == labels


def test_bad_arguments_name_the_fix():
    rows = [result(5, channel__sigma=0.1)]
    with pytest.raises(ValueError, match=r"Did you mean 'channel\.sigma'"):
        drawn(rows, x="channel.sigm")
    with pytest.raises(ValueError, match="no rows"):
        drawn([])
    with pytest.raises(ValueError, match=r"needs pages\.csv"):
        drawn(rows, x="page")
    with pytest.raises(ValueError, match=r"needs a sweep of channel\.pe_cycles"):
        drawn([*rows, result(500, channel__sigma=0.2)], target="bler=0.01")


def test_limits_at_one_place_nest_so_that_each_shows():
    axes = drawn([result(0, code=code, channel__count=1) for code in "ABC"], x="count")
    triangles = [line for line in axes.lines if line.get_gid() == "limit"]
    assert len({line.get_color() for line in triangles}) == 3
    assert len({line.get_markersize() for line in triangles}) == 3


def test_savefig_embeds_truetype_fonts_and_changes_no_setting():
    before, file = dict(matplotlib.rcParams.copy()), io.BytesIO()
    drawn([result(5, channel__sigma=0.1)]).figure.savefig(file, format="pdf")
    assert set(re.findall(rb"/FontFile2|/Type3", file.getvalue())) == {b"/FontFile2"}
    assert dict(matplotlib.rcParams.copy()) == before


@pytest.mark.slow
def test_a_notebooks_backend_keeps_what_it_sets_as_it_starts(tmp_path):
    """Jupyter's backend turns interactive mode on when imported, and shows nothing without it."""
    (tmp_path / "inline.py").write_text(
        "import matplotlib\nfrom matplotlib.backends.backend_agg import FigureCanvas\n"
        "matplotlib.interactive(True)"
    )
    script = (
        "import sys, matplotlib; from rankflash.simulator import plot; plot(sys.argv[1]); "
        "print(matplotlib.is_interactive())"
    )
    command = [sys.executable, "-c", script, saved(tmp_path, [result(5)])]
    env = os.environ | {"MPLBACKEND": "module://inline"}
    done = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path, env=env)
    assert done.stdout == "True\n"


def test_the_limit_is_drawn_beside_the_codes_own_rate():
    rows = [
        result(k, bits_per_cell=0.5, channel__sigma=k / 1e4, rate_limit=limit, bler_limit=k / 1e6)
        for k, limit in ((30, 0.66), (900, 0.6))
    ]
    assert [y for _, y in points(drawn(rows, limit=True), "reference")] == [3e-5, 9e-4]
    assert [y for _, y in points(drawn(rows, y="rate_limit"), "reference")] == [0.5, 0.5]
    below = [y for _, y in points(drawn(rows, y="bits_below_limit"), "estimate")]
    assert below == pytest.approx([0.16, 0.1])
    unbounded = [row | {"bler_limit": None} for row in rows]
    assert points(drawn(unbounded, limit=True), "reference") == []
