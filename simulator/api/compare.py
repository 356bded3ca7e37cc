"""Comparing codes from Python."""

import html
import warnings
from pathlib import Path

import pandas as pd

from rankflash.simulator.comparison.comparison import Comparison, checked_comparison
from rankflash.simulator.results import output_files
from rankflash.simulator.results.columns import QUESTION, is_condition
from rankflash.simulator.results.saved_run import as_run
from rankflash.simulator.results.solved import VALUES, lifetime_names
from rankflash.simulator.results.target import TargetLike
from rankflash.support.inputs.text import user_path


class Ranking(pd.DataFrame):
    """The rows of compare.csv. A notebook shows the answer above them.

    A table derived from this one is a plain DataFrame, since the answer may not hold for it.
    """

    _metadata = ["answer", "unequal_terms", "crossings", "solved"]  # noqa: RUF012

    answer: list[str]
    unequal_terms: list[str]
    crossings: pd.DataFrame
    """The rows of crossings.csv."""
    solved: pd.DataFrame
    """Where each code first meets the target, with the columns of solved.csv."""

    def _repr_html_(self) -> str:
        sentences = "".join(f"<p>{html.escape(sentence)}</p>" for sentence in self.answer)
        return sentences + (super()._repr_html_() or "")  # type: ignore[misc]


def compare(
    table_or_folder: pd.DataFrame | str | Path,
    target: TargetLike | None = None,
    *,
    out: str | Path | None = None,
) -> Ranking:
    """Rank the codes of a run at each setting, and say which is best.

    A warning is raised for each way in which the codes are on unequal terms.

    Args:
        table_or_folder: What `run` or `solve` returned, a filtered copy, or the folder of either.
        target: What each code must meet: `{"uber": 1e-9}`, `"uber=1e-9"`, or a bare page error
            rate. Along a sweep of wear, it gives each code's endurance and lifetime.
        out: A folder for compare.csv, crossings.csv, compare.tex and report.html. Without it,
            nothing is written.

    Returns:
        A DataFrame with the rows of compare.csv or, for a table from `solve`, with its values. Its
        `answer` and `unequal_terms` are lists of sentences, and its `crossings` and `solved` are
        DataFrames, empty if there is no target.

    >>> from rankflash.simulator import run
    >>> config = {
    ...     "codes": [
    ...         {"family": "uncoded", "n": 12, "r": 6, "label": "plain"},
    ...         {"family": "grouping", "n": 12, "r": 6, "d": 3, "label": "coded"},
    ...     ],
    ...     "channel": {"model": "gaussian", "sigma": 0.3},
    ... }
    >>> compare(run(config, workers=1)).answer[0]
    '“coded” loses the least data.'
    """
    comparison = checked_comparison(as_run(table_or_folder), target)
    if out is not None:
        write_comparison(comparison, user_path(out))
    for sentence in comparison.unequal_terms:
        warnings.warn(sentence, stacklevel=2)
    solved = comparison.solved.table if comparison.solved else pd.DataFrame()
    columns = ["code", "family", "decoder", *filter(is_condition, solved.columns), "bits_per_cell"]
    columns += [*QUESTION, "outcome", *VALUES, *lifetime_names(solved), "warning"]
    solved = solved.reindex(columns=columns).reset_index(drop=True)
    ranking = Ranking(solved if comparison.ranking.empty else comparison.ranking_table())
    ranking.answer, ranking.unequal_terms = comparison.answer, comparison.unequal_terms
    ranking.crossings, ranking.solved = comparison.crossing_table(), solved
    return ranking


def write_comparison(comparison: Comparison, folder: Path) -> list[Path]:
    """Write the tables and the report, and return their paths."""
    from rankflash.simulator.comparison.html_report import write_report

    tables = {"compare.csv": comparison.ranking_table()}
    if not comparison.crossings.empty:
        tables["crossings.csv"] = comparison.crossing_table()
    paths = [folder / name for name in (*tables, "compare.tex", "report.html")]
    output_files.claim_files(paths)
    output_files.remove_file(folder / "crossings.csv")  # that of an earlier target
    for name, table in tables.items():
        output_files.write_table(folder / name, table)
    output_files.write_file(folder / "compare.tex", comparison.latex())
    write_report(comparison, folder)
    return paths
