"""The word error rate of a tally, whichever estimator filled it."""

from dataclasses import dataclass

from rankflash.simulator.counts.intervals import error_rate_interval
from rankflash.simulator.counts.measure import Columns
from rankflash.simulator.counts.rare_evidence import Estimate, batches_of, estimate_of
from rankflash.simulator.counts.tally import Tally

_KEY = "analytic"
BY_CLASS = "bler_by_class"
"""Among computed columns: each class of wordline's share of the words, and its `Bounded` rate."""


@dataclass(frozen=True)
class Computed:
    """What the analytic estimator found: columns, and the rows of side tables."""

    columns: Columns
    tables: dict[str, list[Columns]]
    warnings: list[str]

    @property
    def bler(self) -> Estimate:
        rate, low, high = (self.columns[f"bler{end}"] for end in ("", "_low", "_high"))
        return Estimate(rate, low, high, tuple(self.warnings))

    def as_tally(self) -> Tally:
        # Examples are not added up, so merging two seeds gives the same rates again.
        return Tally(examples={_KEY: [vars(self)]})


def computed_in(tally: Tally) -> Computed | None:
    """Return what a tally holds of computed results, unless it has gone on to count words."""
    if _KEY not in tally.examples or tally["words"]:
        return None
    return Computed(**tally.examples[_KEY][0])


def word_error_rate(tally: Tally) -> Estimate | None:
    """Return the rate and its interval, or None before the first batch."""
    if computed := computed_in(tally):
        return computed.bler
    if batches_of(tally):
        return estimate_of(tally)
    if not tally["words"]:
        return None
    return Estimate(tally["errors"] / tally["words"], *error_rate_interval(tally))
