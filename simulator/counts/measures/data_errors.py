"""The user's losses by the bit: wrong message bits, and lost words for each bit read.

`ber` is the word error rate times the mean share of wrong bits in a lost word. A systematic binary
code shows that share for every word. For any other, a word that the decoder gives up on gets half
wrong, and a sample of the miscorrected ones is turned back into messages, which is slow.
"""

import math

import numpy as np

from rankflash.codes.code import Code
from rankflash.simulator.counts.intervals import Bounded, rereads, student
from rankflash.simulator.counts.measure import Columns, Measure, Recorder, bounded
from rankflash.simulator.counts.read_words import GAVE_UP, WRONG, ReadWords, WordResults
from rankflash.simulator.counts.tally import Tally
from rankflash.simulator.counts.word_error_rate import word_error_rate
from rankflash.support.numeric.arrays import Ints

_SAMPLED_CELLS = 2**11
"""In a detailed batch. Another samples its miscorrected words only if they are few."""
_FEW_CELLS = 2**9
_FEW_ERRORS = 2
_FEW_SAMPLES = 4
_MOST_KEPT = 1024  # batches; it bounds the memory of a block that is moved more often than read


def _record(recorder: Recorder, words: ReadWords) -> None:
    if not (failures := np.count_nonzero(words.verdicts)):
        return
    pending, code = recorder.pending, recorder.setting.code
    pending["failures"] = pending.get("failures", 0) + failures
    takes_sample = recorder.detailed or pending["failures"] <= _FEW_ERRORS
    # Copying failures takes time, and is of no other use unless the code counts their wrong bits.
    if takes_sample or code.wrong_data_bits(words.decoded[:1], words.tokens[:1]) is not None:
        _keep_failed(recorder, words)


def _keep_failed(recorder: Recorder, words: ReadWords) -> None:
    """Keep the failed words for `_count`. One lost in moving shows its wrong bits only then."""
    kept = recorder.pending.setdefault("failed", [])
    if (rows := words.failed).size and len(kept) < _MOST_KEPT:
        kept.append((words.decoded.take(rows, 0), words.tokens.take(rows, 0), words.verdicts[rows]))


def _count(recorder: Recorder, words: WordResults) -> None:
    code, tally = recorder.setting.code, recorder.tally
    tally.add(
        examined_losses=int(np.count_nonzero(words.outcomes)),
        half_wrong_words=int(np.count_nonzero(words.outcomes == GAVE_UP)),
    )
    if not (failed := recorder.pending.pop("failed", None)):
        return
    decoded, tokens, verdicts = map(np.concatenate, zip(*failed, strict=True))
    if (wrong_bits := code.wrong_data_bits(decoded, tokens)) is not None:
        tally.keep_max(is_systematic=1)
        bits = math.log2(code.size) / code.codewords_per_word
        shares = wrong_bits.ravel()[verdicts.ravel() != 0] / bits
    else:
        are_few = tally["examined_losses"] <= _FEW_ERRORS
        cells = _SAMPLED_CELLS if recorder.detailed else _FEW_CELLS * are_few
        room = max(cells // code.n, int(recorder.detailed > 0)) - tally["sampled_losses"]
        sample = np.flatnonzero(verdicts[:, 0] == WRONG)[: max(room, 0)]
        shares = np.array([_share_wrong(code, decoded[word], tokens[word]) for word in sample])
    tally.add(
        sampled_losses=shares.size,
        wrong_share=math.fsum(shares.tolist()),
        wrong_share_squares=math.fsum((shares**2).tolist()),
    )


def _share_wrong(code: Code, decoded: Ints, token: Ints) -> float:
    difference = int(code.message_of(decoded)) ^ int(code.message_of(token))
    return difference.bit_count() / (code.size - 1).bit_length()


def _summarise(tally: Tally, described: Columns) -> Columns:
    if not (bler := word_error_rate(tally)):
        return {}
    (rate, low, high), bits = bler.bounded, described["data_bits"]
    found = bounded("uber", (rate / bits, low / bits, high / bits))
    if "examined_losses" not in tally.sums or (rate and not tally["examined_losses"]):
        return found
    share, least, most = _mean_share(tally)
    if not rate * share:
        return found | bounded("ber", (0.0, 0.0, high * most))
    # The two factors are estimated independently, so their relative errors add in squares.
    down = math.hypot(*(math.log(end) if end else math.inf for end in (low / rate, least / share)))
    up = math.hypot(math.log(high / rate), math.log(most / share))
    ber = rate * share
    return found | bounded("ber", (ber, ber * math.exp(-down), min(ber * math.exp(up), high)))


def _mean_share(tally: Tally) -> Bounded:
    """Return the share of a lost word's bits that are wrong."""
    samples, losses = tally["sampled_losses"], tally["examined_losses"]
    mean, least, most = tally["wrong_share"] / samples if samples else 0.5, 0.0, 1.0
    if (independent := samples / rereads(tally)[0]) >= _FEW_SAMPLES:
        variance = max(tally["wrong_share_squares"] / samples - mean**2, 0)
        # Shares are skewed, and a small sample may hold none of the large ones.
        error = student(independent) * math.sqrt(variance / (independent - 1)) + mean / independent
        least, most = mean**2 / (mean + error) if mean else 0.0, min(mean + error, 1.0)
    is_systematic = tally.maximum("is_systematic")
    halves = tally["half_wrong_words"] / losses if losses and not is_systematic else 0
    estimate, low, high = (halves / 2 + (1 - halves) * each for each in (mean, least, most))
    return estimate, low, high


MEASURE = Measure(
    columns={"ber": "Bit error rate, after decoding", "uber": "Uncorrectable bit error rate"},
    with_intervals=["ber", "uber"],
    record=_record,
    record_moved=_keep_failed,
    count=_count,
    summarise=_summarise,
)
