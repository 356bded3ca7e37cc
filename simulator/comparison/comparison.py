"""Compare the codes of a run: their ranking at each setting, and where each meets a target."""

from dataclasses import dataclass, field
from functools import cached_property

import pandas as pd

from rankflash.simulator.comparison import answer, tables
from rankflash.simulator.comparison.ranking import ranking
from rankflash.simulator.counts.summary import COLUMNS
from rankflash.simulator.results import series
from rankflash.simulator.results.columns import ENDS, SPECIAL_ZEROS, WEAR, Row, condition_columns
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
        solved = self.solved
        return answer.solved_answer(solved) if solved else answer.ranking_answer(self.ranking)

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
        return tables.ranking_lines(self.ranking).drop(columns=["Page hazard", "Pareto"])

    def latex(self) -> str:
        """Return compare.tex."""
        about = f"The target is {self.target}." if self.target else _SHARED_PLACES
        notes = [about, "Parentheses hold 95% intervals.", *self.unequal_terms]
        return tables.latex_table(self.main_lines, notes)

    def ranking_table(self) -> pd.DataFrame:
        """Return the rows of compare.csv."""
        measures = [column + end for column in _INTERVALS for end in ENDS]
        columns = ["place", "number", *self._names(), *measures, *_STANDINGS, "decoder_reads"]
        table = self.ranking.reindex(columns=[*columns, *_TERMS, "point", "warning"])
        return table.reset_index(drop=True)

    def crossing_table(self) -> pd.DataFrame:
        """Return the rows of crossings.csv."""
        columns = [*_CROSSING, "swept_from", "swept_to", "target_column", *self._names()]
        return self.crossings.reindex(
            columns=[*columns, *lifetime_names(self.crossings), "warning"]
        )

    def _names(self) -> list[str]:
        return ["name", "code", "decoder", *condition_columns(self.run.results), "bits_per_cell"]


def checked_comparison(run: SavedRun, target: TargetLike | None = None) -> Comparison:
    """Rank the codes of a run, and find where each meets `target`."""
    solved, missing = read_solved(run), [c for c in REQUIRED_COLUMNS if c not in run.results]
    if missing and not solved:
        raise InputError(
            f"the table has no column {', '.join(missing)}. Pass one as run() or solve() returned "
            "it, with all its columns, or the folder of either."
        )
    ranked = pd.DataFrame() if missing else ranking(run.results)
    if target is None:
        return Comparison(run, ranked, solved[-1] if solved else None)
    wanted = Target.parse(target, COLUMNS if missing else run.results.columns)
    if same := [each for each in solved if each.target == wanted]:
        return Comparison(run, ranked, same[-1])
    if missing:
        raise InputError(
            f"this table was solved for {solved[-1].target}. Leave out the target, or pass the "
            "folder of the solve, which holds its points."
        )
    table, found = _crossings(ranked, wanted, solved[-1].key if solved else None)
    return Comparison(run, ranked, found, table)


def _crossings(
    ranking: pd.DataFrame, target: Target, key: str | None
) -> tuple[pd.DataFrame, Solved]:
    """Return every crossing along every swept key, and each curve's first along the main key.

    That is wear, or else the key with the most points. The points of a `solve` make curves only
    along its own `key`.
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
        is_off = ranking[along].eq(0) & (along in SPECIAL_ZEROS)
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
    return pd.DataFrame(lines), Solved(pd.DataFrame(solved).drop(columns=main), main, target)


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
