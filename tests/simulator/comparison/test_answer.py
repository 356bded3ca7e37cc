"""From a sweep of wear, or from solved.csv, to the answer and its LaTeX table."""

import re

import pandas as pd
import pytest
from report_helpers import rare, result, saved

from rankflash.simulator import compare
from rankflash.simulator.comparison.tables import latex_text, solved_lines
from rankflash.simulator.results.solved import by_question, lifetime_columns

ENDS = ("", "_low", "_high")
LIFETIME = "lifetime_bits_per_cell"
WEAR = "channel.pe_cycles"


def sweep(code, endurance, rate=1.5, writes=1, **columns):
    """A code whose word error rate is 1e-6 at `endurance`, and grows as its cube."""
    rewrites = {f"writes_per_erase{end}": writes for end in ENDS}
    return [
        rare(
            min(0.5, 1e-6 * (wear / endurance) ** 3),
            1.1,
            code=code,
            bits_per_cell=rate,
            **rewrites | columns,
        )
        | {WEAR: wear}
        for wear in (10, 1000, 3000, 10_000)
    ]


def solved(code, outcome, *cycles, rate=1.0):
    row = {"code": code, "bits_per_cell": rate, "outcome": outcome}
    row |= {"key": WEAR, "target_column": "uber", "target": 1e-15}
    for end, value in zip(ENDS, cycles, strict=True):
        row |= {f"value{end}": value, LIFETIME + end: value and value * rate}
    return row


@pytest.mark.parametrize("key", ["offset_sd", "gain_sd", "stuck_share", "block_width_sd"])
def test_a_code_that_variation_does_not_touch_goes_furthest_in_it(key):
    rows = [
        rare(bler, 1.1, code=code) | {f"channel.{key}": x}
        for x in (0.01, 0.02, 0.04)
        for code, bler in (("levels", x**3), ("ranks", 1e-9))
    ]
    assert f"“ranks” goes furthest in {key}" in compare(pd.DataFrame(rows), "bler=1e-5").answer[1]


def test_more_bits_per_erase_lose_to_a_longer_life_and_the_terms_are_told(tmp_path):
    rows = sweep("ranks", 2250, writes=2, window=5.6) + sweep("levels", 8760, window=3.6)
    with pytest.warns(UserWarning, match="windows differ: 5.6 for “ranks”"):
        found = compare(pd.DataFrame(rows), {"bler": 1e-6})
    assert found.answer[1].startswith("“levels” stores the most over its life: 13,100 bits")
    assert list(found.solved[LIFETIME]) == pytest.approx([6750, 13_140], rel=1e-4)
    assert list(found.solved.value / found.solved.value_low) == pytest.approx([1.04] * 2, abs=0.04)
    assert list(found.crossings.crossing) == list(found.solved.value)
    assert "stores the most" in found._repr_html_()
    assert type(found[found.place == 1]) is pd.DataFrame


def test_a_target_may_name_any_rate_and_a_bare_number_is_a_page_error_rate():
    table = pd.DataFrame(sweep("A", 2000))
    page = 1 - (1 - 1e-6) ** (32768 / 24)
    for target in ("bler=1e-6", {"UBER": 1e-6 / 24}, page, str(page), f"page_error_rate = {page}"):
        assert compare(table, target).solved.value[0] == pytest.approx(2000, rel=1e-4)


def test_a_sweep_that_ends_too_soon_gives_bounds_and_no_winner():
    rows = sweep("A", 1e5) + sweep("B", 1e6, rate=1) + sweep("C", 1) + sweep("D", 5000)
    found = compare(pd.DataFrame(rows), "bler=1e-6")
    assert list(found.solved.outcome) == ["above range", "above range", "below range", "found"]
    assert (found.solved[f"{LIFETIME}_low"][0], found.solved.value_high[2]) == (15_000, 10)
    assert found.answer[1].startswith("No winner is established, since “A” and “B” meet")


def test_where_errors_fall_along_the_key_the_least_value_wins():
    rows = [
        rare(10.0 ** (offset - db), 1.1, code=code, channel__ebn0_db=db)
        for code, offset in (("weak", 0), ("strong", -1), ("hopeless", 1.9))
        for db in (2, 3, 4, 5)
    ]
    found = compare(pd.DataFrame(rows), "bler=3e-5")
    assert found.answer[1].startswith("“strong” needs the least ebn0_db: 3.52 ")
    assert list(found.solved.outcome) == ["found", "found", "above range"]


@pytest.mark.parametrize(
    ("rival", "opening"),
    [
        (("found", 800, 700, 899), "“A” stores the most"),
        (("found", 800, 700, 901), "The intervals cannot say"),
        (("below range", None, None, 100), "“A” stores the most"),
        (("above range", None, 500, None), "The intervals cannot say"),
        (("above range", None, 1101, None), "“B” stores the most over its life: at least 1,100"),
        (("not established", None, None, None), "The intervals cannot say"),
    ],
)
def test_a_winner_is_named_only_beyond_every_rivals_interval(rival, opening):
    rows = [solved("A", "found", 1000, 900, 1100), solved("B", *rival)]
    assert compare(pd.DataFrame(rows)).answer[1].startswith(opening)


def test_many_settings_are_counted_and_warnings_are_repeated():
    rows = [
        solved(code, "found", cycles, cycles - 50, cycles + 50) | {"workload.hours": hours}
        for hours in range(6)
        for code, cycles in (("A", 1000), ("B", 500 + 250 * hours))
    ]
    rows[0]["warning"] = "beyond the fit"
    assert compare(pd.DataFrame(rows)).answer[1:] == [
        "“B” stores the most over its life at 3 of 6 settings, “A” at 2; at the other 1, no winner "
        "is established.",
        "Some results of “A” carry a warning, such as: beyond the fit.",
    ]


def test_a_lifetime_integrates_the_writes_and_its_interval_covers_a_bent_curve():
    def curve(wears, law):
        return [
            {WEAR: wear, "bits_per_cell": 2, "wear_per_erase": 4}
            | {f"writes_per_erase{end}": law(wear) for end in ENDS}
            for wear in wears
        ]

    found, warning = lifetime_columns(curve([0, 40, 100], lambda w: 6 - w / 25), [50] * 3)
    assert (found[LIFETIME], found["lifetime_bits_by_swing"], warning) == (500, 125, "")
    found, _ = lifetime_columns(curve([0, 40, 100], lambda w: 1 + (w / 50 - 2) ** 2), [50] * 3)
    assert found[f"{LIFETIME}_low"] < 2 * (50 + 50 * 7 / 3) < found[f"{LIFETIME}_high"]
    assert "below 40 cycles" in lifetime_columns(curve([40, 100], lambda w: 3), [50] * 3)[1]


def test_a_solved_folder_opens_with_its_own_answer(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("rankflash.simulator.comparison.html_report.write_report", lambda *_: None)
    asked = {"key": WEAR, "column": "uber", "target": 1e-15}
    saved(tmp_path, [result(5, code="50%"), result(9, code="B")], solve=asked)
    rows = [solved("50%", "found", 4000, 3900, 4100), solved("B", "below range", None, None, 100)]
    table = pd.DataFrame(rows).assign(key=WEAR, target_column="uber", target=1e-15, metric="ulam")
    table.to_csv(tmp_path / "solved.csv", index=False)
    printed = cli("compare", tmp_path).stdout
    assert "“50%” stores the most over its life: 4,000 bits" in printed
    assert "loses the least" not in printed
    latex = (tmp_path / "compare.tex").read_text(encoding="utf-8")
    assert r"50\% & 1.000 & 4,000 (3,900 to 4,100) & 4,000 (3,900 to 4,100) \\" in latex
    assert re.findall(r"\\(\w+)rule", latex) == ["top", "mid", "bottom"]


@pytest.mark.parametrize(
    ("text", "latex"),
    [
        (r"\input{x} & $#", r"\textbackslash{}input\{x\} \& \$\#"),
        ("[1]--*\n~", r"{[}1]-{}-{*} \textasciitilde{}"),
        ("Δλ é 漢", r"$\Delta$$\lambda$ é {[}U+6F22]"),
    ],
)
def test_labels_stay_text_in_latex(text, latex):
    assert latex_text(text) == latex


def test_tables_that_cannot_answer_say_why():
    table = pd.DataFrame([result(k, channel__sigma=k / 10) for k in (1, 2)])
    with pytest.raises(ValueError, match="has no column bler_low"):
        compare(table.drop(columns="bler_low"))


def test_a_code_that_meets_the_target_only_beyond_its_value_does_not_win_by_it():
    def curve(code, *rates):
        return [rare(r, code=code, channel__sigma=x) for x, r in enumerate(rates, 1)]

    rows = curve("A", 1e-6, 1e-3, 1e-2, 0.1) + curve("B", 0.1, 1e-2, 1e-3, 1e-6)
    found = compare(pd.DataFrame(rows), "bler=1e-4")
    assert "the target is met above the value" in found.solved.warning[1]
    assert found.answer[1].startswith("The intervals cannot say")


def test_a_word_error_rate_for_words_of_unlike_size_is_pointed_out():
    table = pd.DataFrame(sweep("short", 2000) + sweep("long", 1000, n=4096))
    assert "from 24 to 6,140 data bits" in compare(table, "bler=1e-6").answer[2]
    assert len(compare(table, "uber=1e-9").answer) == 2
    assert "even if every word is lost" in compare(table, "uber=1e-3").solved.warning[1]


def test_without_a_target_codes_of_one_rate_are_also_ranked_apart():
    rates = {"safe": (1, 0.5), "good": (100, 1.5), "poor": (900, 1.49)}
    rows = [result(k, code=code, bits_per_cell=bits) for code, (k, bits) in rates.items()]
    assert compare(pd.DataFrame(rows)).answer == [
        "“safe” loses the least data.",
        "That does not weigh their rates, which run from 0.5 to 1.5 bits per cell.",
        "At about 1.5 bits per cell: “good” loses the least data.",
    ]
    lone = [result(0, channel__sigma=0.1), result(5000, channel__sigma=0.2)]
    assert compare(pd.DataFrame(lone)).answer == [
        "The word error rate of “A” is from below 0.000369 to 0.5 (0.49 to 0.51)."
    ]
    assert compare(pd.DataFrame([result(0, 0)])).answer == ["Nothing is measured yet."]


def test_the_answer_quotes_the_winners_warning_and_not_the_commonest():
    rows = [solved(code, "found", 100, 90, 110) | {"warning": "common"} for code in "AB"]
    rows.append(solved("C", "found", 900, 890, 910) | {"warning": "beyond the fit"})
    assert compare(pd.DataFrame(rows)).answer[-1].endswith("such as: beyond the fit.")


@pytest.mark.parametrize(("by_swing", "is_shown"), [(900, False), (1800, True)])
def test_the_lifetime_by_swing_is_shown_only_where_it_differs(by_swing, is_shown):
    row = solved("A", "found", 900, 890, 910) | {"lifetime_bits_by_swing": by_swing}
    (found,) = by_question(pd.DataFrame([row]))
    assert ("By swing" in solved_lines(found)) == is_shown
