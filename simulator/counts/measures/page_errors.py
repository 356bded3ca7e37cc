"""The chance that a page of 4 KiB holds a word that is lost.

A page lies on one wordline, so this is a mean over the classes of wordlines. Failures that crowd
into one class spoil far fewer pages than as many spread evenly. So do those that crowd into the
worst blocks, for which only the interval allows.
"""

import math

import numpy as np

from rankflash.simulator.counts.intervals import BLOCKS_DIFFER, independent_shares, part_interval
from rankflash.simulator.counts.measure import Columns, Measure, Recorder, bounded
from rankflash.simulator.counts.rare_evidence import estimates_by_class
from rankflash.simulator.counts.read_words import WordResults
from rankflash.simulator.counts.tally import Tally
from rankflash.simulator.counts.word_error_rate import BY_CLASS, computed_in, word_error_rate

PAGE_BITS = 4096 * 8
_POOLED = "page_error_rate may be far too high: these counts do not say which wordlines failed"


def page_hazard(bler: float, word_bits: float) -> float:
    """Return -ln(1 - page error rate), which equals that rate when small, but goes on past 1."""
    return math.inf if bler >= 1 else abs(PAGE_BITS / word_bits * math.log1p(-bler))


def page_error_rate(bler: float, word_bits: float) -> float:
    """Return the chance that 4 KiB, stored in independent words, holds one that fails."""
    return abs(math.expm1(-page_hazard(bler, word_bits)))


def _count(recorder: Recorder, words: WordResults) -> None:
    if words.wordlines is not None:
        classes = recorder.setting.wordline_classes[words.wordlines]
        recorder.tally.add_array("by_class", words.read_and_lost(classes))


def _summarise(tally: Tally, described: Columns) -> Columns:
    if not (bler := word_error_rate(tally)):
        return {}
    bits, computed, warning = described["data_bits"], computed_in(tally), None
    rate, low, high = (page_error_rate(each, bits) for each in bler.bounded)
    classes = uncounted = computed.columns.get(BY_CLASS) if computed else estimates_by_class(tally)
    counts = tally.arrays.get("by_class", np.empty((0, 2)))
    if not classes and counts[:, 0].sum() == (total := tally["words"]):
        shares = independent_shares(tally)
        classes = [(n / total, part_interval(shares, lost, n)) for n, lost in counts.tolist() if n]
    if not classes:  # they might all lie in the smallest class
        share = described.get("smallest_class", 1)
        if (if_crowded := share * page_error_rate(min(1, bler.low / share), bits)) < 0.9 * low:
            low, warning = if_crowded, _POOLED
    elif len(classes) > 1:
        parts = [[share * page_error_rate(each, bits) for each in own] for share, own in classes]
        rates, lows, highs = np.transpose(parts)
        rate = min(1.0, float(rates.sum()))
        # The classes' errors are independent, so those below add in squares. Those above add
        # plainly, since a class with few words mostly looks better than it is. But no spread of
        # the failures spoils more pages than an even one, or than words that are longer.
        low = max(0.0, rate - math.hypot(*(rates - lows)))
        high = max(rate, min(float(highs.sum()), max(high, bler.high)))
    if uncounted and bler.rate:
        # Rates that were not counted share a cause of error, so all may be too high at once.
        scale = bler.low / bler.rate
        low = min(low, sum(part * page_error_rate(scale * own[0], bits) for part, own in uncounted))
    if described.get(BLOCKS_DIFFER):  # all failures may lie in blocks that lose every word
        low = min(low, bler.low)
    return bounded("page_error_rate", (rate, low, high)) | {"warning": warning}


MEASURE = Measure(
    columns={"page_error_rate": "Page error rate (per 4 KiB)"},
    with_intervals=["page_error_rate"],
    count=_count,
    summarise=_summarise,
)
