"""How far a rewrite code's writes raise the top level, beside what it claims.

The worst state to write over has its ranks exactly one gap apart, so levels are counted in gaps.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.special import bdtrc

from rankflash.codes.space import all_words
from rankflash.codes.verification.words import BATCH_CELLS, Trial, Words, records
from rankflash.support.inputs.errors import match_name
from rankflash.support.numeric.arrays import Floats, Ints

_CHECK_NANOSECONDS = 10**9
_FALSE_ALARM = 1e-6
"""The chance, at most, that a true `over_cost_share` fails its test."""
_TILT = 0.01  # gaps between the highest and the lowest cell of a rank

_Writes = Iterator[tuple[Ints, Floats, Words]]
"""The old words, their levels, and what was written over them."""


def rises(old: Ints, new: Ints, programming: str) -> NDArray[np.int64]:
    """Return the gaps by which each write raises the top level, if ranks were one gap apart.

    >>> rises(np.array([[0, 1, 2]]), np.array([[1, 2, 0]]), "push-up").tolist()
    [1]
    """
    if match_name(programming, ("push-up", "push-to-top"), "programming") == "push-up":
        # A cell that falls by k ranks stays where it is, and all above it end k gaps higher.
        return np.asarray((new - old).max(axis=1), np.int64)
    # A rank that is not yet above all lower ranks goes to the top, and so does each one above it.
    order = np.lexsort((old, new), axis=1)
    old, new = (np.take_along_axis(ranks, order, axis=1) for ranks in (old, new))
    highest_onwards = np.minimum.accumulate(old[:, ::-1], axis=1)[:, ::-1]
    pushed = (new[:, :-1] < new[:, 1:]) & (old[:, :-1] >= highest_onwards[:, 1:])
    return np.asarray(((new[:, :-1] + 1) * pushed).max(axis=1), np.int64)


def check_cost(trial: Trial) -> None:
    """Write over the code's own words, and enter in the verdict how that meets its `cost`."""
    code, verdict, listed, first = trial.code, trial.verdict, trial.listed, None
    verdict.cost, share = None if code.cost is None else int(code.cost), code.over_cost_share
    writes, excesses = 0, 0
    batches = _sampled_writes(trial) if listed is None else _every_write(trial, listed)
    for old, levels, new in batches:
        gaps = rises(old, new["ranks"], getattr(code, "programming", "push-up"))
        over = np.flatnonzero(gaps > (code.m if code.cost is None else code.cost))
        writes, excesses = writes + gaps.size, excesses + over.size
        verdict.found_cost = max(verdict.found_cost or 0, int(gaps.max()))
        for row in over[: first is None]:
            (ranks, token), order = new[row], np.argsort(-levels[row], kind="stable")
            first = (
                f"Over the ranks {old[row].tolist()}, in the order {order.tolist()}, message "
                f"{trial.message(token)} is written as {ranks.tolist()}. That raises the top level "
                f"by {gaps[row]} gaps, and the code's cost is {code.cost}."
            )
    tried = f"{excesses:,} of {writes:,} writes exceed the cost"
    tried += f", where a share of {share:g} may" if share else ""
    claim = "none" if code.cost is None else f"{code.cost} gap(s) a write on the top level"
    verdict.checks["cost claimed"] = claim
    verdict.report("cost found", verdict.found_cost, listed is not None, tried)
    if first and bdtrc(excesses - 1, writes, share) < _FALSE_ALARM:
        verdict.witnesses.append(f"{tried}. {first}")


def _every_write(trial: Trial, listed: Words) -> _Writes:
    """Write each message over each codeword: level within its ranks, and in every order."""
    code, words = trial.code, {word.tobytes(): word for word in listed["ranks"]}
    states = [(word, np.zeros(code.n)) for word in words.values()]
    for shape in np.unique(np.sort(listed["ranks"]), axis=0):
        for places in all_words([1] * code.n):
            states += [(shape[places], places / code.n)] * (shape[places].tobytes() in words)
    for word, tilt in states:
        levels = (code.m - 1 - word - _TILT * tilt).astype(np.float32)
        old, before = (np.tile(row, (code.size, 1)) for row in (word, levels))
        yield old, before, trial.encoded(range(code.size), levels)


def _sampled_writes(trial: Trial) -> _Writes:
    """Write again and again over a few words; every second one has its ranks level."""
    code, stream = trial.code, trial.stream
    affordable = _CHECK_NANOSECONDS // (code.write_nanoseconds + 100 * code.n)
    left = trial.samples or max(4, min(affordable, 100_000))
    old, _ = code.draw(stream, max(1, min(BATCH_CELLS // code.n, left // 4)))
    while len(old := old[:left]):
        tilts = stream.uniform(old.shape) * (np.arange(len(old)) % 2)[:, None]
        levels = (code.m - 1 - old - _TILT * tilts).astype(np.float32)
        new = records(*code.draw(stream, len(old), levels))
        yield old, levels, new
        old, left = new["ranks"], left - len(old)
