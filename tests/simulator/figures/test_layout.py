"""Where the legend and the ticks go."""

import io
import itertools

import matplotlib
import numpy as np
import pandas as pd
import pytest
from figure_helpers import drawn, points
from matplotlib.figure import Figure
from report_helpers import rare, result

from rankflash.simulator import plot

pytestmark = pytest.mark.filterwarnings("error")


def test_tick_labels_state_their_places():
    axes = drawn([rare(10.0**-k, workload__hours=10**k) for k in range(1, 13)])
    plain = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789")
    for axis in (axes.xaxis, axes.yaxis):
        powers = [int(text.get_text().translate(plain)[2:]) for text in axis.get_ticklabels()]
        assert len(powers) > 3
        assert powers == pytest.approx(np.log10(axis.get_ticklocs()))


def test_zero_has_a_place_on_a_log_sweep():
    axes = drawn([result(5, workload__hours=hours) for hours in (0, 1, 100, 10_000)])
    across = axes.transLimits.transform(axes.transScale.transform(points(axes, "estimate")))[:, 0]
    assert 0 < across[0] < across[1] - 0.1
    assert across[3] - across[2] == pytest.approx(across[2] - across[1])
    assert across[3] < 1


@pytest.mark.slow
def test_a_hundred_series_differ_and_their_legend_covers_nothing():
    from matplotlib import pyplot

    rows = [result(k * x, code=f"c{k}", channel__count=x) for k in range(1, 101) for x in (1, 9)]
    axes = plot(pd.DataFrame(rows))
    try:
        axes.figure.draw_without_rendering()
        (key,) = axes.figure.legends
        looks = {(h.get_color(), h.get_marker(), h.get_linestyle()) for h in key.legend_handles}
        assert len(looks) == 101  # with the interval's sample
        assert 0 <= key.get_window_extent().y0 < key.get_window_extent().y1 < axes.bbox.y0
        assert axes.bbox.height / axes.figure.dpi > 2.5
    finally:
        pyplot.close(axes.figure)


def test_on_a_full_axes_the_legend_moves_out():
    rows = [
        rare(10 ** (-1 - k / 2), code=f"c{k}", channel__count=x) for k in range(9) for x in (1, 2)
    ]
    axes = drawn(rows)
    assert axes.get_legend().get_window_extent().x0 > axes.bbox.x1


def crowded(codes):
    """Long names, long tick labels, and many upper limits at one height."""
    return [
        result(max(0, step - k) ** 3, code=f"ranks + BCH, rate 0.{k}", channel__pe_cycles=wear)
        for k in range(codes)
        for step, wear in enumerate([1000, 2000, 3000, 5000, 7000, 10_000, 20_000, 30_000, 50_000])
    ]


@pytest.mark.parametrize(("codes", "own_axes"), [(2, True), (7, True), (2, False), (12, False)])
def test_a_narrow_figure_is_mostly_data_and_its_legend_and_ticks_are_clear(codes, own_axes):
    from matplotlib import pyplot

    rows = pd.DataFrame(crowded(codes))
    axes = drawn(rows, (3.5, 2.6)) if own_axes else plot(rows, width_in=3.5)
    figure = axes.figure
    pyplot.close(figure)
    figure.draw_without_rendering()
    assert figure.get_figwidth() == 3.5
    assert axes.get_position().width * axes.get_position().height > (0.35 if own_axes else 0.5)
    key = (axes.get_legend() or figure.legends[0]).get_window_extent()
    assert all(figure.bbox.contains(*corner) for corner in key.get_points())
    places = {
        kind: [
            xy
            for line in axes.lines
            if line.get_gid() == kind
            for xy in line.get_transform().transform(line.get_xydata())
        ]
        for kind in ("limit", "estimate")
    }
    assert not key.count_contains(places["limit"] + places["estimate"])
    for labels in (axes.get_xticklabels(), axes.get_yticklabels()):
        boxes = [label.get_window_extent() for label in labels]
        assert len(boxes) > 1
        assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))


def test_ticks_follow_a_later_change_of_limits():
    axes = drawn([result(0, channel__count=1), result(500, channel__count=2)], ylim=(0.01, 1))
    axes.set_ylim(1e-6, 1)
    assert set(range(-6, 1)) <= set(np.log10(axes.get_yticks()).round())
    axes.set_ylim(0.21, 0.45)
    labels = axes.get_yticklabels(minor=True)
    assert sum(0.21 < t.get_position()[1] < 0.45 and bool(t.get_text()) for t in labels) > 1


@pytest.mark.parametrize("own_axes", [False, True])
@pytest.mark.parametrize("place", ["inside", "below", "right", "Lower left", False])
def test_the_legend_goes_where_it_is_asked(place, own_axes):
    from matplotlib import pyplot

    rows = pd.DataFrame(crowded(2))
    axes = drawn(rows, legend=place) if own_axes else plot(rows, legend=place)
    pyplot.close(axes.figure)
    axes.figure.draw_without_rendering()
    boxes = [each.get_window_extent() for each in [axes.get_legend(), *axes.figure.legends] if each]
    assert len(boxes) == bool(place)
    for box in boxes:
        (left, bottom), (right, top) = box.transformed(axes.transAxes.inverted()).get_points()
        assert {
            "inside": left > 0 and bottom > 0 and right < 1 and top < 1,
            "below": top < 0,
            "right": left > 1,
            "Lower left": 0 < left < 0.1 and 0 < bottom < 0.1,
        }[place]


@pytest.mark.parametrize("x", ["code", "hours"])
@pytest.mark.parametrize("has_axes", [False, True])
def test_a_letter_that_the_users_font_lacks_comes_from_another(x, has_axes):
    """This font has no Cyrillic, and Matplotlib warns of each letter that it cannot draw."""
    rows = [result(5, code=code, workload__hours=1) for code in ("код", "Δλ")]
    with matplotlib.rc_context({"font.family": "cmss10"}):
        given = Figure().add_subplot() if has_axes else None
        axes = plot(pd.DataFrame(rows), x=x, ax=given, title="износ")
        axes.figure.savefig(io.BytesIO())
    assert "код" in [text.get_text() for text in axes.figure.findobj(matplotlib.text.Text)]
