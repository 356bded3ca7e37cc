"""When a point has been simulated enough."""

import math
from dataclasses import asdict, dataclass

from rankflash.simulator.counts.intervals import BLOCKS_DIFFER, FEW_FAILING_UNITS
from rankflash.simulator.counts.rare_evidence import FEW_REPEATS, Estimate, batches_of
from rankflash.simulator.counts.tally import Tally
from rankflash.simulator.counts.word_error_rate import computed_in, word_error_rate
from rankflash.support.inputs.keys import PositiveCount

MIN_BLOCKS = 20
"""Blocks seen before `errors` can end a flash point: its interval rests on how they vary."""
DEFAULT_PRECISION = 0.3
MIN_REPEATS = 20
MIN_ERRORS = 100
"""Before these, `precision` ends no point: a small sample may look precise by luck."""
ROUGH_PRECISION = 0.8
"""From here on, `FEW_REPEATS` will do."""
MAX_REPEATS = 200
"""The batches after which a rare-event point gives up on the default precision."""


@dataclass(frozen=True)
class Stop:
    """The keys of [stop]. A point ends at whichever limit it reaches first."""

    errors: PositiveCount | None = None
    words: PositiveCount = 10**8
    erases: PositiveCount | None = None
    replays: PositiveCount | None = None

    def shares(self, tally: Tally) -> dict[str, float]:
        """Return how much of each limit is reached, by its name in the column `stop`."""
        shares = {}
        if self.errors:
            shares["errors"] = min(tally["errors"] / self.errors, _share_of_blocks(tally))
        shares["words"] = tally["words"] / self.words
        if self.erases:
            shares["erases"] = tally["erases"] / self.erases
        if self.replays:
            shares["trace"] = tally["replays"] / self.replays
        return shares

    def reason(self, tally: Tally) -> str | None:
        return next((name for name, share in self.shares(tally).items() if share >= 1), None)

    def progress(self, tally: Tally) -> float:
        return min(1.0, max(self.shares(tally).values()))


DEFAULT_STOP = Stop(errors=200, words=10**6, replays=MIN_BLOCKS)


@dataclass(frozen=True)
class PreciseStop(Stop):
    """Also ends the points of other estimators than direct simulation, at a `precision`.

    Of the limits, they heed only those that the config `named`. A computed rate heeds none.
    """

    precision: float = DEFAULT_PRECISION
    named: tuple[str, ...] = ()

    @classmethod
    def of(cls, limits: dict[str, int], precision: float) -> "PreciseStop":
        return cls(**limits or asdict(DEFAULT_STOP), precision=precision, named=tuple(limits))

    @property
    def word_limit(self) -> float:
        """The `words` that [stop] names, if any."""
        return self.words if "words" in self.named else math.inf

    def shares(self, tally: Tally) -> dict[str, float]:
        if computed := computed_in(tally):
            # "auto" goes on to count errors, if that can beat the computed rate's precision.
            is_final = not tally["can_count"] or computed.bler.precision <= self.precision
            return {"computed": float(is_final)}
        batches = batches_of(tally)
        is_chosen = tally["chosen_direct"] and "errors" not in self.named
        if not (bler := (batches or is_chosen) and word_error_rate(tally)):
            return super().shares(tally)
        if batches:
            least = FEW_REPEATS if self.precision >= ROUGH_PRECISION else MIN_REPEATS
            enough = tally["repeats"] / least if tally["repeats"] else 1
            most = MAX_REPEATS * max(1, (DEFAULT_PRECISION / self.precision) ** 2)
            shares = {"precision": min(enough, self._share_of_precision(bler))}
            shares["repeats"] = batches / most
        else:
            enough = min(tally["errors"] / MIN_ERRORS, _share_of_blocks(tally))
            shares = {"precision": min(enough, self._share_of_precision(bler))}
        return shares | ({"words": tally["words"] / self.words} if "words" in self.named else {})

    def _share_of_precision(self, estimate: Estimate) -> float:
        # An interval narrows with the root of the work.
        return (self.precision / max(estimate.precision, self.precision)) ** 2


def _share_of_blocks(tally: Tally) -> float:
    share = tally["blocks"] / MIN_BLOCKS if tally["blocks"] else 1
    if tally.maximum(BLOCKS_DIFFER):  # one bad block may hold all the errors so far
        return float(min(share, tally["failing_blocks"] / FEW_FAILING_UNITS))
    return float(share)
