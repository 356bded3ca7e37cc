"""When a point has been simulated enough."""

from dataclasses import dataclass

from rankflash.codes.keys import PositiveCount
from rankflash.simulator.estimate.tally import Tally

MIN_BLOCKS = 20
"""Blocks seen before `errors` can end a flash point: its interval rests on how they vary."""


@dataclass(frozen=True)
class Stop:
    """The keys of [stop]. A point ends at whichever limit it reaches first."""

    errors: PositiveCount | None = None
    words: PositiveCount = 10**8
    erases: PositiveCount | None = None
    replays: PositiveCount | None = None

    def shares(self, tally: Tally) -> dict[str, float]:
        """Return the share reached of each limit, under the reason that it would give."""
        shares = {}
        if self.errors:
            blocks = tally["blocks"] / MIN_BLOCKS if tally["blocks"] else 1
            shares["errors"] = min(tally["errors"] / self.errors, blocks)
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
