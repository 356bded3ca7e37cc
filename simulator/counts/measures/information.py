"""What theory says of a point: a read's information, the limits on any code, and a union bound."""

import math
from functools import lru_cache

import numpy as np
from scipy.special import entr, ndtr

from rankflash.channels.distributions import Doubles
from rankflash.codes.binary.gray_maps import GrayMap
from rankflash.codes.decoders.listing import obstacle_to_listing
from rankflash.codes.erasures import ErasureLaw
from rankflash.codes.representations import count_words
from rankflash.codes.space import distance_spectrum
from rankflash.simulator.counts.converse import Converse, surprisal_of_word
from rankflash.simulator.counts.measure import Columns, Measure, ModelledRead, Setting
from rankflash.simulator.counts.tally import Tally
from rankflash.simulator.counts.word_error_rate import word_error_rate

MOST_CELLS_PAIRED = 4 * 10**8
"""The most in size**2 * n, which keeps the spectrum to about half a second."""

_spectrum = lru_cache(16)(distance_spectrum)  # the points of a sweep share their code


def mutual_information(chances: Doubles) -> float:
    """Return the bits that a bin says of equally likely ranks.

    Args:
        chances: P(bin | rank), with a row for each rank.

    >>> round(mutual_information(np.array([[0.89, 0.11], [0.11, 0.89]])), 2)
    0.5
    """
    return float(entr(chances.mean(axis=0)).sum() - entr(chances).sum(axis=1).mean()) / math.log(2)


def _predict(setting: Setting, reads: list[ModelledRead], tally: Tally) -> None:
    _predict_union_bound(setting, tally)
    if not reads:
        return
    mean = sum(
        share * max(map(mutual_information, list(map(levels.in_bins, tries)) or [levels.masses]))
        for share, levels, tries in reads
    )
    if law := setting.channel.erasure_law:
        mean *= 1 - law.rate - law.count / setting.code.n
    tally.keep_min(information=float(f"{mean:.10g}"))  # the last digits vary by processor
    # The bound allows neither for a ladder, which is told whether its word is right, nor for a
    # decoder that learns from a word how its block differs.
    if not (setting.plan.retry or setting.varies):
        tally.keep("converse", [_converse(setting, reads)])


def _predict_union_bound(setting: Setting, tally: Tally) -> None:
    """Bound the `soft` decoder's error rate, under white Gaussian noise."""
    code, channel = setting.code, setting.channel
    if setting.decoder.name != "soft" or channel.erasure_law or obstacle_to_listing(code):
        return
    is_exact = not any(each.voltages for each in setting.plan.tries)
    sigma = channel.white_noise(code)
    if sigma and is_exact and code.size**2 * code.n <= MOST_CELLS_PAIRED:
        squares, words = np.transpose(list(_spectrum(code, "euclidean").items()))
        bound = words @ ndtr(-np.sqrt(squares) / (code.m - 1) / (2 * sigma))
        tally.keep_min(union_bound=float(f"{min(bound, 1):.10g}"))


def _converse(setting: Setting, reads: list[ModelledRead]) -> Columns:
    """Return the bound for one codeword, and the bits that it could hold without any noise."""
    code, gray = setting.code, setting.gray if setting.code.codewords_per_word > 1 else None
    m, counts = 2 if gray else code.m, code.last_cells_by_rank or ()
    prior = np.divide(code.multiplicities, code.n) if code.multiplicities else np.full(m, 1 / m)
    words, shares = [], []
    for share, levels, tries in reads:
        # A search's voltages follow the word, so only the exact levels hold all that it learns.
        is_exact = not tries or setting.plan.is_searched
        chances = levels.masses if is_exact else levels.in_bins(np.unique(np.concatenate(tries)))
        for channel in _page_channels(chances, gray) if gray else [chances]:
            seen = _with_erasures(channel, setting.channel.erasure_law)
            words.append(surprisal_of_word(seen, prior, counts, code.n))
            shares.append(share / code.codewords_per_word)
    bound = Converse.of(code.n * float(entr(prior).sum()), words, shares)
    noiseless = (count_words(counts) if counts else 1) * m ** (code.n - sum(counts))
    pages = code.codewords_per_word
    return {"bound": list(bound), "most_bits": math.log2(noiseless), "pages": pages}


def _with_erasures(chances: Doubles, law: ErasureLaw | None) -> Doubles:
    """Add a bin for erased cells. A fixed count is left out, which only loosens the bound."""
    if not (law and law.rate):
        return chances
    return np.column_stack([(1 - law.rate) * chances, np.full(len(chances), law.rate)])


def _page_channels(chances: Doubles, gray: GrayMap) -> list[Doubles]:
    """Return P(bin | bit) for each page, given P(bin | rank)."""
    bits = gray.labels >> np.arange(gray.pages)[::-1, None] & 1
    return [np.array([chances[own == bit].mean(axis=0) for bit in (0, 1)]) for own in bits]


def _summarise(tally: Tally, row: Columns) -> Columns:
    found = {name: tally.minima[name] for name in MEASURE.columns if name in tally.minima}
    if not tally.examples.get("converse"):
        return found
    stored = tally.examples["converse"][0]
    bound = Converse(*stored["bound"])
    if (least := bound.least_bler(row["data_bits"] * math.log(2))) > 0:
        found["bler_limit"] = least
    if (estimate := word_error_rate(tally)) and 0 < estimate.rate < 1:
        bits = min(max(bound.most_nats(estimate.high) / math.log(2), 0), stored["most_bits"])
        found["rate_limit"] = bits * stored["pages"] / row["n"]
    return found


MEASURE = Measure(
    columns={
        "information": "Mutual information (bits per cell)",
        "rate_limit": "Limit on the rate (bits per cell)",
        "bler_limit": "Least word error rate",
        "union_bound": "Union bound on the word error rate",
    },
    predict=_predict,
    summarise=_summarise,
)
