"""The view into a block: where its levels lie, and how its cells move."""

import math

import numpy as np

from rankflash.codes.metrics import order_distances
from rankflash.simulator.counts.measure import Measure, Recorder, TableRows
from rankflash.simulator.counts.read_words import ReadWords
from rankflash.simulator.counts.tally import Tally
from rankflash.support.numeric.arrays import MAX_CELLS
from rankflash.support.numeric.sorting import order_by_level

BINS = 240
MAX_DRAWN_RANKS = 32


def _record(recorder: Recorder, words: ReadWords) -> None:
    if not (recorder.generator and (span := recorder.setting.drawn_levels)):
        return
    rows = np.flatnonzero(recorder.generator.random(len(words.ranks)) < recorder.detailed)
    if not rows.size:
        return
    code, tally = recorder.setting.code, recorder.tally
    readout, stored = words.readout, words.ranks[rows]
    levels, ranks = words.received[rows].ravel().astype(float), stored.ravel().astype(np.int64)
    moments = [np.bincount(ranks, each, code.m) for each in (None, levels, levels**2)]
    tally.add_array("level_moments", np.array(moments))
    read = readout.ranks[rows].ravel().clip(0, code.m - 1)  # a plug-in's rule may give any rank
    tally.add_array("shifts", np.bincount(read - ranks + (code.m - 1), None, 2 * code.m - 1))
    if code.m <= MAX_DRAWN_RANKS:  # A bin at each end takes the levels beyond the span.
        bins = ((levels - span[0]) * (BINS / np.ptp(span)) + 1).clip(0, BINS + 1).astype(np.int64)
        counts = np.bincount(ranks * (BINS + 2) + bins, None, code.m * (BINS + 2))
        tally.add_array("level_histogram", counts.reshape(code.m, -1)[:, 1:-1])
        tally.keep_min(histogram_low=span[0], histogram_high=span[1])
    if code.n <= MAX_CELLS:
        keys = readout.sort_keys
        orders = readout.order[rows] if keys is None else order_by_level(keys[rows])
        tally.add_array("translocations", np.bincount(order_distances(orders, stored)))


def _levels(tally: Tally) -> TableRows:
    moments = tally.arrays.get("level_moments", np.empty((3, 0)))
    for rank, (count, total, squares) in enumerate(moments.T.tolist()):
        if count:
            variance = max(0, squares - total**2 / count) / max(1, count - 1)
            yield {"rank": rank, "mean": total / count, "sd": math.sqrt(variance)}


def _level_histogram(tally: Tally) -> TableRows:
    for rank, counts in enumerate(tally.arrays.get("level_histogram", ())):
        low = tally.minima["histogram_low"]
        width = (tally.minima["histogram_high"] - low) / counts.size
        for index in np.flatnonzero(counts).tolist():
            yield {
                "rank": rank,
                "level": float(f"{low + (index + 0.5) * width:.6g}"),
                "width": float(f"{width:.6g}"),
                "cells": int(counts[index]),
            }


def _translocations(tally: Tally) -> TableRows:
    for count, words in enumerate(tally.arrays.get("translocations", ())):
        yield {"translocations": count, "words": int(words)}


def _shifts(tally: Tally) -> TableRows:
    counts = tally.arrays.get("shifts", np.empty(0))
    for index in np.flatnonzero(counts).tolist():
        yield {"shift": index - counts.size // 2, "cells": int(counts[index])}


MEASURE = Measure(
    record=_record,
    tables={
        "levels": _levels,
        "level_histogram": _level_histogram,
        "translocations": _translocations,
        "shifts": _shifts,
    },
)
