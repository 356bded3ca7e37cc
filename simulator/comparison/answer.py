"""A comparison in sentences: the facts that answer.txt.j2 words."""

import math
from collections import Counter
from functools import cache
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from rankflash.codes.binary.mapped_code import ThresholdCode
from rankflash.codes.registry import FAMILIES
from rankflash.simulator.comparison.ranking import LESS, MORE, ranked
from rankflash.simulator.comparison.tables import interval_text
from rankflash.simulator.results import columns, series
from rankflash.simulator.results.columns import WEAR, Row, numbers, rounded_text
from rankflash.simulator.results.solved import HOST_BITS, LIFETIMES, VALUES, Solved

_SAME_LENGTH = 1.5  # words whose data bits lie within this ratio count as equally long
_BYTES = ("bytes", "kB", "MB", "GB", "TB", "PB", "EB")


def solved_answer(solved: Solved) -> list[str]:
    """Say which code goes furthest before it misses the target; for wear, which stores the most."""
    table, target = series.with_names(solved.table), solved.target
    trend = columns.error_trend(solved.key)
    if trend and columns.is_error_rate(target.column) and "direction" in table:
        # Such a code meets the target beyond its value, which so is no measure of its strength.
        against = table["direction"] == ("falls" if trend > 0 else "rises")
        bounds = table.columns.intersection([*VALUES[1:], *LIFETIMES])
        table = table.assign(**{column: table[column].mask(against) for column in bounds})
    bits, best = numbers(table, "data_bits"), solved.lifetime if solved.is_endurance else "value"
    return _sentences(
        "solved_answer",
        settings=_settings(
            ranked(table, {"best": (best, -trend or LESS), "value": ("value", MORE)})
        ),
        facts={
            "key": columns.short_name(solved.key),
            "trend": trend,
            "is_life": solved.is_endurance,
            "on_drive": solved.lifetime == HOST_BITS,
        },
        target=target,
        counts_alike=target.column != "ber" or table["family"].map(_bit_counting).nunique() == 1,
        word_bits=[bits.min(), bits.max()] * bool(bits.max() > _SAME_LENGTH * bits.min()),
    )


def ranking_answer(ranking: pd.DataFrame) -> list[str]:
    """Say which code loses the least data, overall and among those of equal rate."""
    if (table := ranking[ranking["bler"].notna()]).empty:
        return ["Nothing is measured yet."]
    rates, by_rate, rest = table["bits_per_cell"], {}, table
    while len(rest) and not series.are_one_rate(rates):
        is_top = rest["bits_per_cell"] * series.SAME_RATE >= (top := rest["bits_per_cell"].max())
        if rest["setting"][is_top].duplicated().any():
            by_rate[top] = _settings(ranked(rest[is_top], {"error": ("page_hazard", LESS)}))
        rest = rest[~is_top]
    return _sentences(
        "ranking_answer",
        settings=_settings(table),
        rates=[rates.min(), rates.max()] * (not series.are_one_rate(rates)),
        by_rate=by_rate,
        sweeps_wear=WEAR in series.swept_conditions(table),
        rewrites=(numbers(table, "writes_per_erase") > 1).any(),
    )


def target_meaning(solved: Solved) -> list[str]:
    """Say how many words may be lost at the target, if it is about lost words."""
    bits, target = numbers(solved.table, "data_bits").dropna(), solved.target
    if bits.empty or target.column == "ber" or not target.bler_at(bits.min()):
        return []
    sizes = sorted({bits.min(), bits.max()})
    words = [max(1, 1 / target.bler_at(each)) for each in sizes]
    volumes = dict.fromkeys(_bytes_text(n * size / 8) for n, size in zip(words, sizes, strict=True))
    return _sentences("target_meaning", target=target, sizes=sizes, words=words, volumes=volumes)


def _bytes_text(count: float) -> str:
    power = min(max(int(math.log10(count) // 3), 0), len(_BYTES) - 1)
    return f"{rounded_text(count / 1000**power)} {_BYTES[power]}"


def _settings(table: pd.DataFrame) -> list[Row]:
    """Return each setting of a ranked table as its first row, with all `rows` and the `leaders`."""
    settings = map(series.records, series.split(table, ["setting"]))
    return [
        rows[0] | {"rows": rows, "leaders": [r for r in rows if r["leads"]]} for rows in settings
    ]


def _bit_counting(family: str) -> str:
    """Name the way in which a family's `ber` counts the bits of a lost word."""
    if family not in list(FAMILIES):
        return family
    return "each bit" if issubclass(FAMILIES[family], ThresholdCode) else "half the bits"


def _sentences(macro: str, **facts: Any) -> list[str]:
    paragraphs = getattr(_template().module, macro)(**facts).split("\n\n")
    return [" ".join(words) for paragraph in paragraphs if (words := paragraph.split())]


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: " ".join(str(value).split()),  # a label must not end a paragraph
    )
    environment.filters |= {"interval": interval_text, "rounded": rounded_text}
    environment.filters |= {"names": lambda rows: columns.names_text(row["name"] for row in rows)}
    environment.filters |= {"commonest": lambda items: Counter(items).most_common()}
    return environment.from_string(Path(__file__).with_name("answer.txt.j2").read_text("utf-8"))
