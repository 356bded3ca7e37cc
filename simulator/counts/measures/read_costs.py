"""What reading a word costs: voltages, time, tries, and the iterations of a decoder.

The cost of the first try is known beforehand, and describes the point. Retries add to it.
"""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rankflash.channels.distributions import Doubles
from rankflash.channels.readers.plan import SWEEP_VOLTAGES
from rankflash.simulator.counts import intervals
from rankflash.simulator.counts.intervals import Bounded, Clusters
from rankflash.simulator.counts.measure import Columns, Measure, Recorder, Setting, bounded
from rankflash.simulator.counts.read_words import Counts, ReadWords, WordResults
from rankflash.simulator.counts.tally import Tally
from rankflash.simulator.counts.word_error_rate import computed_in, word_error_rate

PERCENTILES = {"read_time_us_p99": 1e-2, "read_time_us_p9999": 1e-4}
"""Each column, and the share of the reads that take longer."""
ENDED = "ended_at"
"""Followed by the voltages of each try, this names the counts of the reads that end at each."""
PAST = "past_try_{}"
"""Names the `Clusters` of the reads that fail the first so many tries."""
_SAMPLED = PAST + "."
_COSTS = ("iterations", PAST.format(""), ENDED, "negated_blocks_differ")


def as_sampled_share(tries: int, repeat: Tally) -> Tally:
    """Return a rare-event repeat of the first `tries` alone, to be added to the whole ladder's."""
    return Tally({_SAMPLED.format(tries) + name: value for name, value in repeat.sums.items()})


class Retries(NamedTuple):
    """Reads of one kind take the same voltages at each try. Pages may differ in that."""

    senses: Doubles
    """As [kind, try]."""
    going_on: Doubles
    """The share of all reads that go on after 0, 1, ... tries, as [kind, tries, bound]."""
    tally: Tally | None
    """The counts that `going_on` comes from, if it is not computed. They give its intervals."""

    @classmethod
    def in_tally(cls, tally: Tally) -> "Retries | None":
        if computed := computed_in(tally):
            if not (pages := computed.tables.get("retries")):
                return None
            going_on = [[(1, 1, 1), *page["failing"][:-1], (0, 0, 0)] for page in pages]
            senses = np.array([page["senses"] for page in pages])
            return cls(senses, np.divide(going_on, len(pages)), None)
        if not (kinds := sorted(name for name in tally.arrays if name.startswith(ENDED))):
            return None
        ended = np.array([[*tally.arrays[name], 0] for name in kinds])
        shares = ended[:, ::-1].cumsum(axis=1)[:, ::-1] / ended.sum()
        senses = np.array([name.split()[1:] for name in kinds], np.float64)
        return cls(senses, shares[..., None].repeat(3, axis=2), tally)

    def shares_ending(self) -> Iterator[Bounded]:
        """Yield the share of the reads that end at each try. Those that fail end at the last."""
        for (before, least, most), (after, low, high) in pairwise(self._past_tries()):
            yield before - after, max(0.0, least - high), most - low

    def percentile(self, times: Doubles, tail: float) -> tuple[float | None, float, float]:
        """Return the least of the `times`, as [kind, try], that at most `tail` of reads exceed.

        If no read was seen to exceed it, but too few were seen to be sure, only bounds are given.
        """
        past, candidates = self._past_tries(), np.unique(times)
        slower = np.array([self._slower((times <= time).sum(axis=1), past) for time in candidates])
        found, low, high = (slower <= tail).argmax(axis=0)
        value = float(candidates[found]) if slower[found, 0] or found == high else None
        return value, float(candidates[low]), float(candidates[high])

    def _slower(self, finished: Counts, past: Doubles) -> Doubles:
        """Return the share of reads that go on, once each kind has finished so many tries."""
        most, least = past[finished.min()], past[finished.max()]
        if finished.min() == finished.max():
            return np.asarray(most)
        return np.asarray(self._going_on(finished).clip([0, least[1], least[1]], most[2]))

    def _past_tries(self) -> Doubles:
        """Return the share of all reads that go on after 0, 1, ... tries, as [tries, bound]."""
        (kinds, tries), found = self.senses.shape, [np.ones(3)]
        for done in range(1, tries):
            share, prefix = self._going_on(np.full(kinds, done)), _SAMPLED.format(done)
            sums = self.tally.sums.items() if self.tally else ()
            own = {name.removeprefix(prefix): v for name, v in sums if name.startswith(prefix)}
            if (sampled := word_error_rate(Tally(own))) and np.ptp(sampled.bounded) < np.ptp(share):
                share = np.array(sampled.bounded)
            found.append(np.minimum(share, found[-1]))
        return np.array([*found, np.zeros(3)])

    def _going_on(self, finished: Counts) -> Doubles:
        share = np.asarray(self.going_on[np.arange(finished.size), finished].sum(axis=0))
        if not (tally := self.tally) or self.senses.shape[1] == 1:
            return share
        alike = Clusters.in_tally(tally, PAST.format(max(1, finished.min())))
        for_low, for_high = alike.effective_trials(intervals.rereads(tally)[0])
        are_few = alike.failing_units < intervals.FEW_FAILING_UNITS
        if are_few and tally.maximum(intervals.BLOCKS_DIFFER):
            for_high = min(for_high, alike.units)  # a worse block may be unseen, and fail whole
        return np.array(intervals.scaled_interval(min(share[0], 1.0), for_low, for_high))


def cost_varies(setting: Setting) -> bool:
    """Return whether reads differ in what is reported of them, by their tries or their pages."""
    return setting.plan.retry or setting.code.codewords_per_word > 1


def _describe(setting: Setting, known: Columns) -> Columns:
    if not (plan := setting.plan).has_levels:
        return {}
    first, without_voltages = plan.first_cost, "thresholds" if plan.is_hard else "perfect"
    senses, given = first.senses + first.sweeps * SWEEP_VOLTAGES, ["a CRC check"] * plan.retry
    is_finite = all(math.isfinite(plan.senses_of(each)) for each in plan.tries)
    columns: Columns = {"senses": senses} if is_finite else {}
    if "sense_time" in known:  # only a chip has times, and a sweep to count
        time = max(0.0, known["try_time"] + senses * known["sense_time"])
        columns, given = {"senses": senses, "read_time_us": time}, [*plan.followed, *given]
        for name in () if cost_varies(setting) else PERCENTILES:
            columns |= bounded(name, (time, time, time))
    placement = last.placement if (last := plan.tries[-1]).voltages else without_voltages
    return columns | {"placement": placement, "known_from_model": " and ".join(given) or None}


def _record(recorder: Recorder, words: ReadWords) -> None:
    tally = recorder.tally
    if words.iterations is not None:
        tally.add(iterations=words.iterations)
    if not cost_varies(recorder.setting):
        return
    recorder.pending.setdefault("last_try", []).append(words.last_try)
    by_page = np.transpose([reader.senses for reader in words.ladder])
    by_page[np.isinf(by_page)] = SWEEP_VOLTAGES / len(by_page)
    for own, ends in zip(by_page.tolist(), words.last_try.T, strict=True):
        tally.add_array(" ".join(map(str, [ENDED, *own])), np.bincount(ends, None, len(own)))


def _count(recorder: Recorder, words: WordResults) -> None:
    if not (pending := recorder.pending.pop("last_try", None)):
        return
    last = np.concatenate(pending)
    for done in range(1, len(recorder.setting.plan.tries)):
        recorder.count_by_unit(PAST.format(done), (last >= done).sum(axis=1), last.shape[1], words)


def read_costs_in(tally: Tally) -> Tally:
    """Return only what the reads of a tally cost, to go beside a rate that was not counted."""
    sums, arrays, minima = (
        {name: value for name, value in part.items() if name.startswith(_COSTS)}
        for part in (tally.sums, tally.arrays, tally.minima)
    )
    return Tally(sums | {"costed_words": tally["words"]}, arrays, minima)


def _summarise(tally: Tally, row: Columns) -> Columns:
    words, found = tally["costed_words"] or tally["words"], Columns()
    if "iterations" in tally.sums:
        found["iterations"] = tally["iterations"] / words
    tries, senses = 0, tally["further_senses"] / (words or 1)  # all that an older store knows
    if retries := Retries.in_tally(tally):
        retried = retries.going_on[:, 1:-1, 0]
        tries, senses = retried.sum(), (retried * retries.senses[:, 1:]).sum()
    if retries and "sense_time" in row:
        times = (row["try_time"] + retries.senses * row["sense_time"]).clip(0).cumsum(axis=1)
        for name, tail in PERCENTILES.items():
            found |= bounded(name, retries.percentile(times, tail))
    if senses and "read_time_us" in row:
        time = tries * row.get("try_time", 0) + senses * row["sense_time"]
        found["read_time_us"] = row["read_time_us"] + max(0.0, time)
    return found | ({"senses": row["senses"] + senses} if senses and "senses" in row else {})


def _retries(tally: Tally) -> Iterator[Columns]:
    if (retries := Retries.in_tally(tally)) and retries.senses.shape[1] > 1:
        for number, share in enumerate(retries.shares_ending(), start=1):
            yield {"try": number} | bounded("share", share)


MEASURE = Measure(
    columns={
        "iterations": "Decoder iterations per word",
        "senses": "Read voltages applied per word",
        "read_time_us": "Read time per word (µs)",
        "read_time_us_p99": "99th percentile of the read time (µs)",
        "read_time_us_p9999": "99.99th percentile of the read time (µs)",
    },
    with_intervals=list(PERCENTILES),
    describe=_describe,
    record=_record,
    count=_count,
    summarise=_summarise,
    tables={"retries": _retries},
)
