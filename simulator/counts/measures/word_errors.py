"""The share of words that are lost, and the first few of them, for `rankflash replay`."""

import numpy as np

from rankflash.simulator.counts.intervals import PAGES_OF_WORDS
from rankflash.simulator.counts.measure import Columns, Measure, Recorder, bounded
from rankflash.simulator.counts.rare_evidence import batches_of
from rankflash.simulator.counts.read_words import GAVE_UP, ReadWords, WordResults
from rankflash.simulator.counts.tally import Tally
from rankflash.simulator.counts.word_error_rate import computed_in, word_error_rate
from rankflash.support.numeric.arrays import MAX_CELLS


def _record(recorder: Recorder, words: ReadWords) -> None:
    room = recorder.keeps_failures and recorder.tally.room_for("failures")
    # An example holds the order, which a longer word cannot have.
    if not room or (code := recorder.setting.code).n > MAX_CELLS:
        return
    for word in words.failed[:room]:
        decoded = None
        if GAVE_UP not in words.verdicts[word]:
            decoded = code.codeword(code.message_of(words.decoded[word])).tolist()
        failure = {
            "stored": words.ranks[word].tolist(),
            "read": words.readout.ranks[word].tolist(),
            "order": words.readout.order_of(word).tolist(),
            "decoded": decoded,
        }
        recorder.tally.keep("failures", [failure])


def _count(recorder: Recorder, words: WordResults) -> None:
    recorder.tally.add(
        words=words.outcomes.size,
        errors=int(np.count_nonzero(words.outcomes)),
        detected=int(np.count_nonzero(words.outcomes == GAVE_UP)),
    )
    setting, pages = recorder.setting, words.outcomes.shape[1]
    if pages == 1 or words.blocks is not None:  # the controller counts by block
        return
    # Under anything but white noise, the pages of a word share their causes of failure.
    if setting.channel.erasure_law or setting.channel.white_noise(setting.code) is None:
        lost = np.count_nonzero(words.outcomes, axis=1)
        recorder.count_by_unit(PAGES_OF_WORDS, lost, pages, words)


def _summarise(tally: Tally, described: Columns) -> Columns:
    found = {name: tally[name] for name in ("words", "errors", "detected")}
    if tally["blocks"]:
        found["blocks"] = tally["blocks"]
    if not (bler := word_error_rate(tally)):
        return found
    found |= bounded("bler", bler.bounded) | {"warning": "; ".join(bler.flags)}
    if computed_in(tally):
        return found | {"words": None, "errors": None, "detected": None, "estimator": "analytic"}
    if batches_of(tally):  # its words were made to fail, so their counts of errors would mislead
        return found | {"errors": None, "detected": None, "estimator": "rare-event"}
    return found | {"estimator": "monte-carlo"}


MEASURE = Measure(
    columns={
        "words": "Words read",
        "errors": "Words lost",
        "detected": "Words that the decoder gave up on",
        "bler": "Word error rate",
        "blocks": "Blocks simulated",
    },
    with_intervals=["bler"],
    record=_record,
    count=_count,
    summarise=_summarise,
)
