"""Say when codes that are compared were not written or read on the same terms."""

import pandas as pd

from rankflash.simulator.results.columns import names_text, numbers, rounded_text, texts
from rankflash.simulator.results.series import with_names

_TOLERANCE = 0.02  # a smaller share is rounding, or the sampling noise of a mean
_MOST_VALUES = 4
_READS = {True: "a perfect read, which no chip can supply,", False: "voltages"}


def unequal_terms(table: pd.DataFrame) -> list[str]:
    """Return a sentence for each way in which the codes of one setting are treated differently.

    Each sentence describes the setting where they differ most.

    Args:
        table: Rows of results.csv or solved.csv. A column that it lacks is not checked.

    >>> unequal_terms(pd.DataFrame({"code": ["A", "B"], "window": [5.6, 3.6], "unit": "V"}))
    ['The windows differ: 5.6 V for “A”; 3.6 V for “B”.']
    """
    if (table := table[numbers(table, "words") != 0]).empty:
        return []
    table = with_names(table)
    # Of the rows that several estimators gave for one point, keep the one that counted senses.
    table = table.loc[numbers(table, "senses").isna().sort_values(kind="stable").index]
    table = table.drop_duplicates(["setting", "name"]).sort_index()
    table = table[table["setting"].duplicated(keep=False)]
    unit, known = " " + texts(table, "unit"), texts(table, "known_from_model")
    terms = {
        "The windows differ": (numbers(table, "window"), unit),
        "The program steps differ": (numbers(table, "program_step"), unit),
        "The programming rules differ": (texts(table, "programming").mask(lambda s: s == ""), None),
        "The senses per word differ": (numbers(table, "senses"), None),
        "The reads differ": (is_read_perfectly(table).map(_READS), None),
        "What is known from the model at no cost differs": (known.replace("", "nothing"), None),
    }
    found = {subject: _difference(table, *term) for subject, term in terms.items()}
    return [subject + difference for subject, difference in found.items() if difference]


def is_read_perfectly(table: pd.DataFrame) -> pd.Series:
    """Return which rows had their cells' exact levels or order, and no finite set of voltages."""
    unsensed = numbers(table, "senses").isna() & ~(numbers(table, "channel.read_voltages") > 0)
    placement = texts(table, "placement")
    return placement.eq("perfect") | (placement.eq("") & unsensed)


def _difference(table: pd.DataFrame, term: pd.Series, unit: pd.Series | None) -> str:
    """Word how the codes differ in one term, if they do."""
    if is_amount := term.dtype == float:
        term = term.map(lambda amount: float(f"{amount:.3g}"))
    by_setting = term.groupby(table["setting"], sort=False)
    sizes = 1 - by_setting.min() / by_setting.max() if is_amount else by_setting.nunique() - 1
    if (differing := sizes[sizes > _TOLERANCE]).empty:
        return ""
    rivals = table[table["setting"] == differing.idxmax()]
    names = rivals["name"].groupby(term, sort=False).agg(names_text)
    if is_amount:
        suffix = "" if unit is None else unit[rivals.index[0]].rstrip()
        names = names.sort_index(ascending=False).rename(lambda x: rounded_text(x) + suffix)
    parts = [f"{value} for {who}" for value, who in names.items()]
    is_long = is_amount and len(parts) > _MOST_VALUES
    detail = f"from {parts[-1]} to {parts[0]}" if is_long else "; ".join(parts)
    if len(differing) == len(sizes) and term.groupby(table["name"]).nunique().max() == 1:
        return f": {detail}."
    return f" in {len(differing)} of {len(sizes)} settings, as at {differing.idxmax()}: {detail}."
