"""The ways to estimate a point, by `method` in [estimator], and the plainest: counting errors."""

from rankflash.codes.registry import Registry
from rankflash.simulator.chain.simulation import Simulation
from rankflash.simulator.counts.tally import Tally
from rankflash.support.random.stream import Stream

FIRST_BATCH_CELLS = 2**13
LAST_BATCH_CELLS = 2**22
BATCH_NANOSECONDS = 5 * 10**8
"""About half a second of a slow decoder."""
_DETAILED_CELLS = 2**19

ESTIMATORS: "Registry[type[Estimator]]" = Registry(
    "method",
    "rankflash.simulator.estimate",
    {
        "monte-carlo": "estimator:MonteCarlo",
        "rare-event": "rare.rare_event:RareEvent",
        "analytic": "analytic.analytic:Analytic",
        "auto": "auto:Auto",
    },
)


class Estimator:
    """Splits a point's work into numbered batches, which depend on the point alone."""

    def __init__(self, simulation: Simulation) -> None:
        """Raise InputError for a simulation that the method cannot handle, but start no work."""
        self.simulation = simulation

    def heed_word_limit(self, words: float) -> bool:
        """Take note of the `words` in [stop], and return whether that changes the batches."""
        return False

    def batch_size(self, number: int) -> int:
        """Return the work in a batch, in any unit that is the same for all of the point's."""
        return 1

    def run_batch(self, stream: Stream, number: int, wants_failures: bool) -> Tally:
        raise NotImplementedError


class MonteCarlo(Estimator):
    """Counts errors. Batches start small and double at every fourth, so limits are met closely."""

    def __init__(self, simulation: Simulation) -> None:
        super().__init__(simulation)
        code, medium = simulation.code, simulation.medium
        slowest = max(1, simulation.decoder.nanoseconds, simulation.channel.word_nanoseconds)
        most_words = min(LAST_BATCH_CELLS // code.n, BATCH_NANOSECONDS // slowest)
        least = medium.least_units
        self._first = max(
            least, medium.first_units, FIRST_BATCH_CELLS // code.n // medium.unit_words
        )
        self._last = max(least, most_words // medium.unit_words) if medium.runs_side_by_side else 1

    def batch_size(self, number: int) -> int:
        return min(self._last, self._first << min(number // 4, 30))

    def run_batch(self, stream: Stream, number: int, wants_failures: bool) -> Tally:
        units = self.batch_size(number)
        return self.simulation.run(stream, units, self.is_detailed(number), wants_failures)

    def is_detailed(self, number: int) -> bool:
        """Return whether a batch also takes the costly measures, such as histograms of levels."""
        medium = self.simulation.medium
        cells = number * self.batch_size(number) * medium.unit_words * medium.code.n
        return medium.varies or cells < _DETAILED_CELLS if number < 12 else number.bit_count() == 1
