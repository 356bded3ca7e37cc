"""Capacity against endurance, from the table of a solve."""

import pytest
from figure_helpers import bars, curves, drawn, legend, points

pytestmark = pytest.mark.filterwarnings("error")


def solved(code, value, low, high, **columns):
    asked = {"key": "channel.pe_cycles", "target_column": "uber", "target": 1e-9}
    row = {"code": code, "family": code, "metric": "ulam", "bits_per_cell": 1.5, "outcome": "found"}
    return row | asked | {"value": value, "value_low": low, "value_high": high} | columns


def test_endurance_shows_each_codes_value_or_bound_and_its_capacity():
    rows = [solved("A", 4000, 3900, 4100, lifetime_bits_per_cell=18_000)]
    rows += [solved("B", None, None, 100), solved("C", None, 9000, None), solved("D", *[None] * 3)]
    axes = drawn(rows)
    assert points(axes, "estimate") == [(4000, 4.5)]
    bounds = {n.get_marker(): n.get_xydata().tolist() for n in axes.lines if n.get_gid() == "limit"}
    assert bounds == {"<": [[100, 1.5]], ">": [[9000, 1.5]]}
    assert bars(axes)[0] == [[3900, 4.5], [4100, 4.5]]
    assert axes.get_xlabel() == "Endurance (P/E cycles) at UBER 1e-9"
    assert legend(axes)[-1].startswith("1 point is not shown")
    guides = [line.get_xydata().prod(axis=1) for line in axes.lines if line.get_gid() == "guide"]
    assert len(guides) > 1
    for lifetimes, name in zip(guides, axes.texts, strict=True):
        assert lifetimes == pytest.approx(float(name.get_text().replace(",", "")))


def test_codes_of_one_rate_get_a_line_each_and_no_axis_for_the_rate():
    rows = [solved("A", 4000, 3900, 4100), solved("B", None, 9000, None, bits_per_cell=1.52)]
    axes = drawn(rows, (6, 3), xlabel="Cycles")
    assert [label.get_text() for label in axes.get_yticklabels()] == ["B", "A"]
    assert (points(axes, "limit"), points(axes, "estimate")) == ([(9000, 0)], [(4000, 1)])
    assert (axes.get_xlabel(), axes.get_xlim()[0] <= 0) == ("Cycles", True)


def test_two_targets_share_no_curve():
    rows = [
        solved("A", value, value, value, target=target) | {"workload.hours": hours}
        for target, scale in ((1e-9, 1000), (1e-6, 3000))
        for hours, value in ((1, 2 * scale), (2, scale))
    ]
    assert list(curves(drawn(rows, x="hours", y="value")).values()) == [[1, 2], [1, 2]]
    assert [x for x, _ in points(drawn(rows), "estimate")] == [6000, 3000]
    assert [x for x, _ in points(drawn(rows, target="uber=1e-9"), "estimate")] == [2000, 1000]


def test_of_many_codes_those_of_one_family_are_joined_by_their_rates():
    rows = [
        solved(f"{family} (t={t})", *[wear * t] * 3, family=family, bits_per_cell=2 - t / 10)
        | {"code.t": t}
        for family, wear in (("weak", 100), ("strong", 1000))
        for t in (1, 2, 3, 4)
    ]
    assert curves(drawn(rows)) == {"weak": [400, 300, 200, 100], "strong": [4000, 3000, 2000, 1000]}
