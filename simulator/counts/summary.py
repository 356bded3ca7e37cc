"""The result columns and side tables of a point, as the measures derive them from its tally."""

from importlib import import_module

from rankflash.simulator.counts.measure import Columns, Measure
from rankflash.simulator.counts.tally import Tally

MEASURES: list[Measure] = [
    import_module(f"{__package__}.measures.{name}").MEASURE
    for name in (
        *("word_errors", "page_errors", "error_floor", "misreads", "data_errors"),
        *("block_costs", "read_costs", "information", "level_statistics", "cautions"),
    )
]
"""Their order sets that of the columns, and nothing else."""
COLUMNS = (
    *(name for measure in MEASURES for name in measure.column_names),
    *("metric", "programming", "estimator", "stop", "warning"),
)
"""Every table has all of these, after the columns that describe the point."""
AXIS_NAMES = {name: axis for measure in MEASURES for name, axis in measure.columns.items()}
SIDE_TABLES = {name: rows for measure in MEASURES for name, rows in measure.tables.items()}
"""The tables beside results.csv. In each, `point` is the row of results.csv, from 0."""


def summarise(tally: Tally, described: Columns) -> Columns:
    """Return a point's row: the columns that describe it, and those that apply to its tally."""
    found = (measure.summarise(tally, described) for measure in MEASURES if measure.summarise)
    return merged([described, *found])


def merged(parts: list[Columns]) -> Columns:
    """Return the columns of all parts, with their warnings joined."""
    warning = "; ".join(filter(None, (part.get("warning") for part in parts))) or None
    return {name: value for part in parts for name, value in part.items()} | {"warning": warning}
