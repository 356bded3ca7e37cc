"""How a measure is declared, and the recorder through which it counts."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol, cast

import numpy as np

from rankflash.channels.channel import Channel
from rankflash.channels.distributions import LevelDistributions
from rankflash.channels.readers.plan import ReadPlan
from rankflash.codes.binary.gray_maps import GrayMap
from rankflash.codes.code import Code
from rankflash.codes.decoder import Decoder
from rankflash.simulator.counts.intervals import Clusters
from rankflash.simulator.counts.read_words import Counts, ReadWords, WordResults
from rankflash.simulator.counts.tally import Tally
from rankflash.support.numeric.arrays import Floats

Columns = dict[str, Any]
"""Values by the name of their column."""
TableRows = Iterator[Columns]

_SUFFIXES = ("", "_low", "_high")
_PENDING_CELLS = 2**21
_PENDING_BATCHES = 1024


class ModelledRead(NamedTuple):
    """The levels on a `share` of the wordlines, and each try's voltages, unless read perfectly."""

    share: float
    levels: LevelDistributions
    voltages: list[Floats]


class Setting(Protocol):
    """What a measure may know of the simulation that it watches."""

    code: Code
    channel: Channel
    decoder: Decoder
    plan: ReadPlan
    gray: GrayMap | None
    """The bits of each level, if their number is a power of two."""
    wordline_classes: Counts
    drawn_levels: tuple[float, float] | None
    varies: bool
    """Whether blocks, or words off flash, differ by draws that the reader is not told."""


@dataclass(frozen=True)
class Measure:
    """One subject of the results. To add one, write its file and list it in summary.py.

    It counts under keys of its own, and sees no other measure's columns. Any measure may use what
    the medium describes and counts, the tally's `words`, and `word_error_rate`.
    """

    columns: Mapping[str, str] = field(default_factory=dict)
    """Its columns of results.csv, in order, each with its name on an axis."""
    with_intervals: Sequence[str] = ()
    """Those of `columns` that are followed by a `_low` and a `_high`."""
    describe: Callable[[Setting, Columns], Columns] | None = None
    """Returns the columns that are known before simulating, given what the medium describes."""
    record: Callable[["Recorder", ReadWords], None] | None = None
    """Counts a batch of words into `recorder.tally`. Batches may be small, so it must be quick."""
    record_moved: Callable[["Recorder", ReadWords], None] | None = None
    """Likewise, for words that a block reads only in order to move them."""
    count: Callable[["Recorder", WordResults], None] | None = None
    """Counts many batches at once: their results, and what `record` left in `recorder.pending`."""
    predict: Callable[[Setting, list[ModelledRead], Tally], None] | None = None
    """Puts in the tally what the model says, once for a point and under any estimator."""
    summarise: Callable[[Tally, Columns], Columns] | None = None
    """Takes a tally and the point's description. Returns its columns, and perhaps a "warning"."""
    tables: Mapping[str, Callable[[Tally], TableRows]] = field(default_factory=dict)
    """Its tables beside results.csv, by name."""

    @property
    def column_names(self) -> list[str]:
        ends = dict.fromkeys(self.with_intervals, _SUFFIXES)
        return [name + end for name in self.columns for end in ends.get(name, [""])]


def bounded(name: str, values: Sequence[float | None]) -> Columns:
    """Return an estimate and its interval as three columns."""
    return {name + suffix: value for suffix, value in zip(_SUFFIXES, values, strict=True)}


@dataclass(eq=False)
class Recorder:
    """Shows each batch of words to the measures, which count into one `tally`."""

    setting: Setting = field(default=cast(Setting, None))
    """Only a recorder without measures may lack one."""
    measures: Sequence[Measure] = ()
    detailed: float = 0
    """The share of the words on which to measure also what costs more than simulating them."""
    keeps_failures: bool = False
    """Whether failed words are still wanted as examples."""
    generator: np.random.Generator | None = None
    """Chooses the `detailed` words, if there are any."""

    def __post_init__(self) -> None:
        self.tally, self._by_block = Tally(), Tally()
        self.pending: dict[str, Any] = {}
        """What a measure's `record` keeps for its `count`, which takes it out."""
        self._records = [measure.record for measure in self.measures if measure.record]
        self._results: list[WordResults] = []
        self._pending_cells = self.blocks_ended = 0

    def record(self, words: ReadWords) -> None:
        for record in self._records:
            record(self, words)
        blocks = None if words.blocks is None else words.blocks + self.blocks_ended
        self._results.append(WordResults(words.outcomes, words.wordlines, blocks))
        self._pending_cells += words.ranks.size
        if self._pending_cells >= _PENDING_CELLS or len(self._results) >= _PENDING_BATCHES:
            self._count_pending()

    def record_moved(self, words: ReadWords) -> None:
        for measure in self.measures:
            if measure.record_moved:
                measure.record_moved(self, words)

    def count_by_unit(self, name: str, errors: Counts, trials: int, words: WordResults) -> None:
        """Count each word's `errors` in so many `trials`, in a way that gives them an interval.

        Errors cluster within a word, and on flash within a block. `Clusters.in_tally` reads them.
        """
        if words.blocks is None:
            Clusters.of(errors, np.full(errors.size, trials)).add_to(self.tally, name)
            return
        sums = [np.bincount(words.blocks, errors), np.bincount(words.blocks) * trials]
        self._by_block.add_array(name, np.column_stack(sums).astype(np.int64))

    def close(self) -> Tally:
        """Count all that is pending, and return the tally."""
        self._count_pending()
        for name, sums in self._by_block.arrays.items():
            Clusters.of(*sums[sums[:, 1] > 0].T).add_to(self.tally, name)
        return self.tally

    def _count_pending(self) -> None:
        if self._results:
            results, self._results, self._pending_cells = WordResults.joined(self._results), [], 0
            for measure in self.measures:
                if measure.count:
                    measure.count(self, results)
