"""Compare the codes of a run: their ranking, where each meets a target, and the answer."""

from collections import Counter
from dataclasses import dataclass, field
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from rankflash.codes.binary.mapped_code import ThresholdCode
from rankflash.codes.registry import FAMILIES
from rankflash.simulator.comparison import tables
from rankflash.simulator.comparison.ranking import LESS, MORE, ranked, ranking
from rankflash.simulator.counts.summary import COLUMNS
from rankflash.simulator.results import columns, series
from rankflash.simulator.results.columns import ENDS, WEAR, Row, numbers
from rankflash.simulator.results.crossing import Crossing, all_crossings, crossing
from rankflash.simulator.results.saved_run import REQUIRED_COLUMNS, SavedRun
from rankflash.simulator.results.solved import (
    LIFETIMES,
    Solved,
    lifetime_names,
    read_solved,
    solved_row,
)
from rankflash.simulator.results.target import KeyScale, Sample, Target, TargetLike
from rankflash.simulator.results.unequal_terms import unequal_terms
from rankflash.support.inputs.errors import InputError

_INTERVALS = (
    *("bler", "uber", "page_error_rate", "page_hazard"),
    *("writes_per_erase", "bits_per_cell_per_erase"),
)
_STANDINGS = (
    *("rank_error", "rank_bits", "rank_writes", "rank_bits_per_erase", "pareto"),
    *("error_overlaps", "writes_overlaps", "bits_per_erase_overlaps"),
)
_TERMS = ("window", "program_step", "programming", "senses", "placement", "known_from_model")
_CROSSING = ("key", "target", "outcome", "crossing", "crossing_low", "crossing_high")
_SHARED_PLACES = "Codes that the intervals cannot separate share a place."
_SAME_LENGTH = 1.5  # words whose data bits lie within this ratio count as equally long


@dataclass(frozen=True, eq=False)
class Comparison:
    """All that `compare` finds, from which it prints and writes."""

    run: SavedRun
    ranking: pd.DataFrame
    """A row for each code and setting, the most reliable first; empty for a table from `solve`."""
    solved: Solved | None
    """Where each code meets the target: as `solve` found it, or else from `crossings`."""
    crossings: pd.DataFrame = field(default_factory=pd.DataFrame)
    """Interpolated in the sweep; empty with no target, or with one that was solved for."""

    @property
    def target(self) -> Target | None:
        return self.solved.target if self.solved else None

    @cached_property
    def answer(self) -> list[str]:
        """A few sentences that say what the intervals establish."""
        return solved_answer(self.solved) if self.solved else _ranking_answer(self.ranking)

    @cached_property
    def unequal_terms(self) -> list[str]:
        """The ways in which the codes of the answer were treated differently."""
        return unequal_terms(self.solved.table if self.solved else self.run.results)

    @cached_property
    def ranking_lines(self) -> pd.DataFrame:
        """There are none after `solve`, which gives each code its own points."""
        return pd.DataFrame() if read_solved(self.run) else tables.ranking_lines(self.ranking)

    @cached_property
    def main_lines(self) -> pd.DataFrame:
        """Where each code meets the target; with none, what it loses at each setting."""
        if self.solved:
            return tables.solved_lines(self.solved)
        return tables.ranking_lines(self.ranking, with_reads=True)

    def latex(self) -> str:
        """Return compare.tex."""
        about = f"The target is {self.target}." if self.target else _SHARED_PLACES
        notes = [about, "Parentheses hold 95% intervals.", *self.unequal_terms]
        return tables.latex_table(self.main_lines, notes)

    def ranking_table(self) -> pd.DataFrame:
        """Return the rows of compare.csv."""
        measures = [column + end for column in _INTERVALS for end in ENDS]
        names = ["place", "number", *self._names(), *measures, *_STANDINGS, "decoder_reads"]
        table = self.ranking.reindex(columns=[*names, *_TERMS, "point", "warning"])
        return table.reset_index(drop=True)

    def crossing_table(self) -> pd.DataFrame:
        """Return the rows of crossings.csv."""
        names = [*_CROSSING, "swept_from", "swept_to", "target_column", *self._names()]
        return self.crossings.reindex(columns=[*names, *lifetime_names(self.crossings), "warning"])

    def _names(self) -> list[str]:
        settings = columns.condition_columns(self.run.results)
        return ["name", "code", "decoder", *settings, "bits_per_cell"]


def checked_comparison(run: SavedRun, target: TargetLike | None = None) -> Comparison:
    """Rank the codes of a run, and find where each meets `target`."""
    solved, missing = read_solved(run), [c for c in REQUIRED_COLUMNS if c not in run.results]
    known = COLUMNS if missing else run.results.columns
    wanted = None if target is None else Target.parse(target, known)
    found = [each for each in solved if wanted in (None, each.target)]
    if missing and not found:
        raise InputError(
            f"the table has no column {', '.join(missing)}. Pass the folder, or a whole table as "
            "run() returned it. One from solve() answers only for its own target."
        )
    table = pd.DataFrame() if missing else ranking(run.results)
    if found or wanted is None:
        return Comparison(run, table, found[-1] if found else None)
    return Comparison(run, table, *_crossings(table, wanted, solved[-1].key if solved else None))


def _crossings(
    ranking: pd.DataFrame, target: Target, key: str | None
) -> tuple[Solved, pd.DataFrame]:
    """Return each curve's first crossing along the main key, and all along every swept key.

    The main key is wear, or else the one with the most points. The points of a `solve` make curves
    only along its own `key`.
    """
    if not (swept := {key: 1} if key else series.swept_conditions(ranking)):
        raise InputError(
            "a target needs a sweep to interpolate in. Give a key such as pe_cycles, hours or "
            "sigma a list of values and run again, or leave the target out."
        )
    if ranking[target.column].isna().all() and ranking["bler"].notna().any():
        raise InputError(
            f"no point has a value of {target.column}. Give a target such as bler=1e-3."
        )
    main = max(swept, key=lambda each: (each == WEAR, swept[each]))
    lines, solved = [], []
    for along in swept:
        is_off = ranking[along].eq(0) & (along in columns.SPECIAL_ZEROS)
        table = ranking[ranking[along].notna() & ~is_off].sort_index()
        for rows in series.split(table, [*series.other_conditions(table, along), "name"]):
            curve = {row[along]: row for row in series.records(rows)}
            axis = KeyScale.of(along, list(curve), curve[min(curve)], target)
            samples = [Sample.of(x, row, target) for x, row in curve.items()]
            first = crossing(samples, axis)
            row = solved_row(curve, first, along, axis, target)
            solved += [row] * (along == main)
            for found in all_crossings(samples, axis) or [first]:
                is_first = found.deciding == first.deciding
                own = row if is_first else solved_row(curve, found, along, axis, target)
                lifetimes = {} if is_first else dict.fromkeys(LIFETIMES)
                lines.append(own | _crossing_cells(found, samples) | lifetimes)
    firsts, every = (series.with_nans(pd.DataFrame(rows, dtype=object)) for rows in (solved, lines))
    return Solved(firsts.drop(columns=main), main, target), every


def _crossing_cells(found: Crossing, samples: list[Sample]) -> Row:
    """Return the cells in which crossings.csv differs from solved.csv."""
    swept = [sample.x for sample in samples]
    cells: Row = {"swept_from": min(swept), "swept_to": max(swept)}
    if all(sample.bounds[1] < 0 for sample in samples):
        return cells | {"outcome": "always below"}
    if all(sample.bounds[0] > 0 for sample in samples):
        return cells | {"outcome": "always above"}
    if found.outcome == "found":
        cells |= {"outcome": "rises" if found.direction > 0 else "falls", "crossing": found.value}
    ends = {"crossing_low": found.low, "crossing_high": found.high}
    return {"outcome": "unresolved"} | cells | ends


def solved_answer(solved: Solved) -> list[str]:
    """Say which code goes furthest before it misses the target; for wear, which stores the most."""
    table, target = series.with_names(solved.table), solved.target
    trend = columns.error_trend(solved.key)
    if trend and columns.is_error_rate(target.column) and "direction" in table:
        # Such a code meets the target beyond its value, which so is no measure of its strength.
        against = table["direction"] == ("falls" if trend > 0 else "rises")
        bounds = table.columns.intersection(["value_low", "value_high", *LIFETIMES])
        table = table.assign(**{column: table[column].mask(against) for column in bounds})
    bits, best = numbers(table, "data_bits"), solved.lifetime if solved.is_endurance else "value"
    table = ranked(table, {"best": (best, -trend or LESS), "value": ("value", MORE)})
    facts = {"is_life": solved.is_endurance, "on_drive": solved.lifetime == "host_bits_per_cell"}
    return _sentences(
        "solved_answer",
        settings=_settings(table),
        facts=facts | {"key": columns.short_name(solved.key), "trend": trend},
        target=target,
        counts_alike=target.column != "ber" or table["family"].map(_bit_counting).nunique() == 1,
        word_bits=[bits.min(), bits.max()] * bool(bits.max() > _SAME_LENGTH * bits.min()),
    )


def _ranking_answer(ranking: pd.DataFrame) -> list[str]:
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


def _settings(table: pd.DataFrame) -> list[Row]:
    """Return each setting of a ranked table as its first row, with all `rows` and the `leaders`."""
    settings = map(series.records, series.split(table, ["setting"]))
    return [own[0] | {"rows": own, "leaders": [r for r in own if r["leads"]]} for own in settings]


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
    environment.filters |= {"interval": tables.interval_text, "rounded": columns.rounded_text}
    environment.filters |= {"names": lambda rows: columns.names_text(row["name"] for row in rows)}
    environment.filters |= {"commonest": lambda items: Counter(items).most_common()}
    return environment.from_string(Path(__file__).with_name("answer.txt.j2").read_text("utf-8"))
