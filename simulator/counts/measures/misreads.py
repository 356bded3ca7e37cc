"""What is read wrongly before decoding: cells and bits, in all and by page, valley and wordline.

With `read_retry`, these are the misreads of the first try.
"""

import numpy as np

from rankflash.simulator.counts.intervals import (
    Clusters,
    independent_shares,
    part_interval,
    rereads,
)
from rankflash.simulator.counts.measure import Columns, Measure, Recorder, TableRows, bounded
from rankflash.simulator.counts.read_words import Counts, ReadWords, WordResults
from rankflash.simulator.counts.tally import Tally
from rankflash.simulator.counts.word_error_rate import computed_in
from rankflash.support.inputs.errors import InputError
from rankflash.support.numeric.arrays import Ints
from rankflash.support.numeric.jit import inlined, kernel
from rankflash.support.numeric.lanes import (
    LANES,
    Vector,
    differing_places,
    filled,
    lanes_less,
    load,
    set_bits,
)

MOST_TABLED_RANKS = 64
_SWAPPED = 2  # sorting misreads cells in pairs
_HAS_BIT = np.unpackbits(np.arange(256, dtype=np.uint8)[None], axis=0).astype(np.int64)
"""Row b says which bytes have bit b set, the highest first."""
_ONES = _HAS_BIT.sum(axis=0)


def _record(recorder: Recorder, words: ReadWords) -> None:
    read = np.ascontiguousarray(words.readout.ranks, np.int16)
    if read.shape != words.ranks.shape:
        raise InputError("rank_rule must return a rank for each cell of each word.")
    if "misreads" not in recorder.pending:
        m, gray = recorder.setting.code.m, recorder.setting.gray
        labels = gray.labels if gray else np.zeros(m, np.uint8)
        recorder.pending["misreads"] = [], labels, np.zeros(m, np.int64), np.zeros(256, np.int64)
    by_word, *tables = recorder.pending["misreads"]
    by_word.append(misread_bits(words.ranks, read, *tables))


def misread_bits(
    stored: Ints, read: Ints, labels: np.ndarray, crossings: Counts, flips: Counts
) -> Counts:
    """Return the misread bits of each word, and add its misread cells to two tables.

    The running sum of `crossings` counts the cells that cross each valley. `flips` counts them by
    the bits that they flip. A rank that does not exist counts as the nearest.
    """
    count = _by_valley if labels.size in (2, 4) and read.shape[1] >= LANES else _by_cell
    return count(stored, read, labels, crossings, flips)


@kernel
def _by_cell(
    stored: Ints, read: Ints, labels: np.ndarray, crossings: Counts, flips: Counts
) -> Counts:
    (words, n), top = stored.shape, np.uint16(labels.size - 1)
    bits, all_stored, all_read = np.zeros(words, np.int64), stored.ravel(), read.ravel()
    per_cell = 1 / n  # multiplying is quicker than dividing
    for cell in differing_places(all_stored, all_read).view(np.uint64):
        was, now = np.uint16(all_stored[cell]), min(np.uint16(max(all_read[cell], 0)), top)
        crossings[min(was, now)] += 1
        crossings[max(was, now)] -= 1
        flipped = np.uint8(labels[was] ^ labels[now])
        flips[flipped] += was != now
        bits[np.uint64((cell + 0.5) * per_cell)] += _ONES[flipped]
    return bits


@kernel
def _by_valley(
    stored: Ints, read: Ints, labels: np.ndarray, crossings: Counts, flips: Counts
) -> Counts:
    """Count two or four ranks a vector at a time, which is quicker where misreads are common."""
    (words, n), top = stored.shape, labels.size - 1
    bits, all_stored, all_read = np.zeros(words, np.int64), stored.ravel(), read.ravel()
    firsts = seconds = thirds = outers = doubles = 0
    for word in range(words):
        for start in range(0, n, LANES):
            seen = max(start + LANES - n, 0)  # a word's last vector overlaps the one before
            at = word * n + start - seen
            was, now = load(all_stored, at), load(all_read, at)
            first, second = _crossed(was, now, 0, top) >> seen, _crossed(was, now, 1, top) >> seen
            third = _crossed(was, now, 2, top) >> seen
            outer = first ^ third  # a Gray map gives these two valleys one page
            firsts, seconds = firsts + set_bits(first), seconds + set_bits(second)
            thirds, outers = thirds + set_bits(third), outers + set_bits(outer)
            doubles += set_bits(outer & second)
            bits[word] += set_bits(outer) + set_bits(second)
    for valley, count in enumerate((firsts, seconds, thirds)):
        crossings[min(valley, top)] += count
        crossings[min(valley + 1, top)] -= count
    flips[labels[0] ^ labels[min(1, top)]] += outers - doubles
    flips[labels[min(1, top)] ^ labels[min(2, top)]] += seconds - doubles
    flips[labels[0] ^ labels[min(2, top)]] += doubles
    return bits


@inlined
def _crossed(was: Vector, now: Vector, valley: int, top: int) -> int:
    """Return a bit for each cell that crosses a valley, if there is one under this rank."""
    rank = filled(valley if valley < top else 2**15 - 1)
    return lanes_less(rank, was) ^ lanes_less(rank, now)


def _count(recorder: Recorder, words: WordResults) -> None:
    tally, gray, code = recorder.tally, recorder.setting.gray, recorder.setting.code
    by_word, _, crossings, flips = recorder.pending.pop("misreads")
    bits, cells = np.concatenate(by_word), len(words.outcomes) * code.n
    tally.add(cells=cells, cell_errors=int(flips.sum()), tabled_cells=cells)
    if code.m <= MOST_TABLED_RANKS:
        tally.add_array("valley_misreads", crossings.cumsum()[-2::-1])
    if gray:
        recorder.count_by_unit("raw", bits, code.n * gray.pages, words)
        tally.add_array("page_misreads", _HAS_BIT[-gray.pages :] @ flips)
    if words.outcomes.shape[1] > 1:
        tally.add_array("page_losses", np.count_nonzero(words.outcomes, axis=0))
    if (lines := words.wordlines) is not None:
        read = np.bincount(lines) * code.n * (gray.pages if gray else 0)
        counts = np.column_stack([words.read_and_lost(lines), read, np.bincount(lines, bits)])
        tally.add_array("by_wordline", counts.astype(np.int64))


def _summarise(tally: Tally, described: Columns) -> Columns:
    if computed := computed_in(tally):
        return {name: computed.columns[name] for name in MEASURE.column_names}
    found = {"cell_error_rate": tally["cell_errors"] / tally["cells"]} if tally["cells"] else {}
    if (raw := Clusters.in_tally(tally, "raw")).trials:
        mean, most = rereads(tally)
        repeats = raw.repeats_in(tally, _SWAPPED * mean, _SWAPPED * most)
        found |= bounded("rber", raw.interval(*repeats))
    return found


def _bit_shares(tally: Tally) -> tuple[float, float]:
    """Return `independent_shares` for the bits."""
    mean, most = rereads(tally)
    if not (raw := Clusters.in_tally(tally, "raw")).trials:
        return 1 / (_SWAPPED * most), 1 / (_SWAPPED * most)
    for_low, for_high = raw.effective_trials(raw.repeats_in(tally, _SWAPPED * mean, most)[0])
    return for_low / raw.trials, min(for_high / raw.trials, 1 / most)


def _computed_rows(tally: Tally, table: str) -> list[Columns]:
    return computed.tables.get(table, []) if (computed := computed_in(tally)) else []


def _rate(name: str, shares: tuple[float, float], errors: int, trials: int) -> Columns:
    """Return a rate in a part of the bits or words, or empty cells if the part has none."""
    return bounded(name, part_interval(shares, errors, trials) if trials else [None] * 3)


def _pages(tally: Tally) -> TableRows:
    yield from _computed_rows(tally, "pages")
    misreads, losses = tally.arrays.get("page_misreads", ()), tally.arrays.get("page_losses")
    for page, count in enumerate(misreads):
        lost, words = (0, 0) if losses is None else (losses[page], tally["words"] // len(losses))
        raw = _rate("rber", _bit_shares(tally), int(count), tally["tabled_cells"])
        yield {"page": page + 1} | raw | _rate("bler", independent_shares(tally), int(lost), words)


def _valleys(tally: Tally) -> TableRows:
    yield from _computed_rows(tally, "valleys")
    shares = _bit_shares(tally)
    for valley, count in enumerate(tally.arrays.get("valley_misreads", ()), start=1):
        yield {"valley": valley} | _rate("rber", shares, int(count), tally["tabled_cells"])


def _wordlines(tally: Tally) -> TableRows:
    yield from _computed_rows(tally, "wordlines")
    counts = tally.arrays.get("by_wordline", np.empty(0)).tolist()
    of_bits, of_words = _bit_shares(tally), independent_shares(tally)
    for wordline, (words, lost, bits, misread) in enumerate(counts):
        if words:
            raw = _rate("rber", of_bits, misread, bits)
            yield {"wordline": wordline} | raw | _rate("bler", of_words, lost, words)


MEASURE = Measure(
    columns={"cell_error_rate": "Cell error rate, before decoding", "rber": "Raw bit error rate"},
    with_intervals=["rber"],
    record=_record,
    count=_count,
    summarise=_summarise,
    tables={"pages": _pages, "valleys": _valleys, "wordlines": _wordlines},
)
