"""What a table of results sweeps, which of its rows make one curve, and what each curve is called.

Every function takes a DataFrame with a unique index. Groups come in order of first appearance,
an empty cell is a value like any other, and a column that the table lacks counts as empty.
"""

import re
from collections.abc import Iterable, Sequence
from functools import partial
from typing import TypeVar

import numpy as np
import pandas as pd

from rankflash.simulator.results import columns
from rankflash.simulator.results.columns import QUESTION, Row, is_numeric, short_name, texts

Item = TypeVar("Item")
Groups = dict[str, pd.DataFrame]
"""The rows of each code or curve, under the name that a reader sees."""
SAME_RATE = 1.03
"""Codes whose rates lie within this ratio are compared as equals."""
_NAMING = ("code", "decoder", "family")
_factorized = partial(pd.factorize, use_na_sentinel=False)


def are_one_rate(rates: pd.Series) -> bool:
    return bool(rates.max() <= SAME_RATE * rates.min())


def group_numbers(table: pd.DataFrame, keys: Iterable[str]) -> pd.Series:
    """Number the rows from 0, so that those that agree in `keys` share a number."""
    found = np.zeros(len(table), np.int64)
    for column in filter(table.columns.__contains__, keys):  # quicker than groupby
        codes, values = _factorized(table[column])
        found = pd.factorize(found * len(values) + codes)[0]
    return pd.Series(found, table.index)


def split(table: pd.DataFrame, keys: Iterable[str]) -> list[pd.DataFrame]:
    """Return the rows that agree in `keys`, group by group."""
    return [rows for _, rows in table.groupby(group_numbers(table, keys), sort=False)]


def records(table: pd.DataFrame) -> list[Row]:
    """Return the rows of a table, with None in the empty cells."""
    cells = np.where(table.isna(), np.array(None), table.to_numpy(object)).tolist()
    names = table.columns.tolist()
    return [dict(zip(names, row, strict=True)) for row in cells]


def with_nans(table: pd.DataFrame) -> pd.DataFrame:
    """Return the table with NaN for None, so that a column without any value is one of numbers."""
    return table.where(table.notna(), np.nan).infer_objects()


def spread(items: Sequence[Item], most: int) -> list[Item]:
    """Return at most `most` items, evenly spaced from the first to the last."""
    if len(items) <= most:
        return list(items)
    return [items[round(k * (len(items) - 1) / (most - 1))] for k in range(most)]


def varying_columns(table: pd.DataFrame, keys: Iterable[str]) -> list[str]:
    """Return those of `keys` that hold more than one value."""
    return [c for c in keys if c in table and len(_factorized(table[c])[1]) > 1]


def distinguishing_columns(
    table: pd.DataFrame, keys: Iterable[str], given: Sequence[str] = ()
) -> list[str]:
    """Return the columns that are needed to tell the rows apart, in the order of `keys`.

    A column is left out if it varies only in step with earlier ones, or with those in `given`.
    """
    kept = list(given)
    for column in varying_columns(table, keys) if len(table) > 1 else ():
        if group_numbers(table, [*kept, column]).max() > group_numbers(table, kept).max():
            kept.append(column)
    return kept[len(given) :]


def code_columns(table: pd.DataFrame) -> list[str]:
    """Return what names a code and its decoder; then its keys, a family's own before d."""
    return [*_NAMING, *(c for c in table.columns if c.startswith("code.")), "n", "r", "d"]


def other_conditions(
    table: pd.DataFrame, x: str | None = None, given: Sequence[str] = ()
) -> list[str]:
    """Return the channel and workload columns that vary beside `x`."""
    if x is not None and short_name(x) == "label":
        given = [*given, x]  # a label stands for the keys of its table
    keys = [column for column in columns.condition_columns(table) if column != x]
    return distinguishing_columns(table, keys, given)


def swept_conditions(table: pd.DataFrame) -> dict[str, int]:
    """Return each swept number of the channel or workload, with the points of its longest curve."""
    varying = varying_columns(table, columns.condition_columns(table))
    lengths = {
        column: _most_values(table, column, [each for each in varying if each != column])
        for column in varying
        if is_numeric(table, column)
    }
    swept = {column: length for column, length in lengths.items() if length > 1}
    # A drive's keys may change no error rate, so they give way to any other.
    return {c: length for c, length in swept.items() if not c.startswith("drive.")} or swept


def swept_key(table: pd.DataFrame) -> str | None:
    """Return the number that makes the best x axis: the one with the longest sweep."""
    lengths, table = swept_conditions(table), _joined_along(table, "family")
    for key in varying_columns(table, code_columns(table)):
        length = _most_values(table, key, ["code", "decoder", "metric"]) * is_numeric(table, key)
        # Two sizes of one code among several others are a comparison, not a curve.
        if length > 2 or (length == 2 and table["code"].nunique() == 1):
            lengths[key] = length
    return max(lengths, key=lengths.__getitem__, default=None)


def path_column(table: pd.DataFrame, x: str) -> str:
    """Return the column that orders a curve: `x`, or the sweep behind it if `x` is measured."""
    if columns.is_setting(x) or x in (*columns.SIDE_AXES, "estimator"):
        return x
    lengths = swept_conditions(table)
    return max(lengths, key=lambda key: (key == "workload.gap", lengths[key]), default=x)


def codes_of(table: pd.DataFrame) -> Groups:
    """Return the rows of each code and decoder, under its label and what tells it from others."""
    keys = code_columns(table)
    return _distinct(
        (joined(label, detail), rows)
        for label, alike in settings_of(table, ["code"]).items()
        for detail, rows in settings_of(alike, distinguishing_columns(alike, keys)).items()
    )


def with_names(table: pd.DataFrame) -> pd.DataFrame:
    """Return the table with the `name` of each row's code, and the wording of its `setting`."""
    settings = settings_of(table, other_conditions(table))
    return table.assign(name=by_row(codes_of(table)), setting=by_row(settings))


def by_row(groups: Groups) -> pd.Series:
    """Return the name of each row's group."""
    return pd.Series({row: name for name, rows in groups.items() for row in rows.index}, dtype=str)


def settings_of(table: pd.DataFrame, keys: Sequence[str]) -> Groups:
    """Return the rows that agree in `keys`, under the wording of their values."""
    if not keys:
        return {"": table}
    return _distinct((columns.setting_text(own.iloc[0], keys), own) for own in split(table, keys))


def curves_of(
    table: pd.DataFrame, x: str, group: Sequence[str] = (), panel: Sequence[str] = ()
) -> Groups:
    """Return the curves against `x`: one for each code, or for each value of `group`.

    Rows of different conditions or targets, or two rows at one x, never share a curve: it is
    split, and its name says by what, but for the `panel` columns, which the caller separates.
    """
    if group:
        wholes = codes_of(table) if list(group) == ["code"] else settings_of(table, group)
    elif columns.is_setting(x) and not columns.is_condition(x):
        wholes = settings_of(_joined_along(table, x), ["code"] * (x != "code"))
    else:
        wholes = codes_of(table)
    along, of_code = path_column(table, x), code_columns(table)
    conditions = other_conditions(table, along, [*panel, *filter(columns.is_condition, group)])
    conditions += [c for c in varying_columns(table, QUESTION) if c not in (x, *group, *panel)]
    place = [*(of_code if x == "code" else [along]), *panel, *conditions]
    curves = []
    for name, whole in wholes.items():
        keys = [] if group or x == "code" else _keys_beside(whole, x)
        keys += [*distinguishing_columns(whole, of_code, [*place, *keys]), *conditions]
        curves += [(joined(name, text), rows) for text, rows in settings_of(whole, keys).items()]
    return _distinct(curves)


def best_estimates(table: pd.DataFrame, keys: Iterable[str]) -> pd.DataFrame:
    """Keep one row of those that agree in `keys`, as two estimators' rows of one point do.

    It is one with an interval; then one with no warning; then the one with the narrowest interval.
    """
    ends = table.reindex(columns=["bler_low", "bler_high"]).astype(float)
    merits = {
        "point": group_numbers(table, keys),
        "unmeasured": ends["bler_high"].isna(),
        "flagged": texts(table, "warning").ne(""),
        "width": ends["bler_high"] - ends["bler_low"].fillna(0),
    }
    return table.loc[pd.DataFrame(merits).sort_values(list(merits)).drop_duplicates("point").index]


def suffix_of(label: str) -> str:
    """Return what was added to a code's label to tell it from a namesake.

    >>> suffix_of("A [from old]"), suffix_of("BCH [15, 7]")
    (' [from old]', '')
    """
    found = re.search(r" \[(from|variant|version) .*\]$", label, re.DOTALL)
    return found[0] if found else ""


def joined(*parts: str) -> str:
    """Join the parts of a name that are not empty."""
    return ", ".join(filter(None, parts))


def _most_values(table: pd.DataFrame, column: str, within: Iterable[str]) -> int:
    """Return the most values that `column` takes among rows that agree in `within`."""
    return int(table[column].groupby(group_numbers(table, within)).nunique().max())


def _keys_beside(table: pd.DataFrame, x: str) -> list[str]:
    """Return the decoder and code keys that vary, but not in step with `x`, as d does with t."""
    keys = [key for key in code_columns(table) if key in table and key not in _NAMING]
    free = [key for key in keys if x in keys and _most_values(table, x, [key]) > 1]
    return distinguishing_columns(table, ["decoder"] * (x != "decoder") + free)


def _joined_along(table: pd.DataFrame, x: str) -> pd.DataFrame:
    """Give one label to the codes that differ in `x`, though their default labels spell it out."""
    key = re.escape(short_name(x))

    def relabelled(label: str, family: str) -> str:
        if not (label.startswith(f"{family} (") and "=" in label):
            return label
        shorter = re.sub(rf"(?<=\(){key}=[^,)]*(, )?|, {key}=[^,)]*", "", label)
        return shorter.replace(" ()", "", 1) if shorter != label else family + suffix_of(label)

    labels = texts(table, "code")
    shared = labels.combine(texts(table, "family"), relabelled)
    return table.assign(code=shared.where(labels.groupby(shared).transform("nunique") > 1, labels))


def _distinct(groups: Iterable[tuple[str, pd.DataFrame]]) -> Groups:
    """Number the groups whose names came out alike, as a label such as "A, d=3" can make them."""
    named: Groups = {}
    for number, (name, rows) in enumerate(groups, start=1):
        named[f"{name} [{number}]" if name in named else name] = rows
    return named
