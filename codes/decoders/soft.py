"""How every `soft` decoder uses erasures: it seeks the word that fits the surviving levels best.

A code that can be listed is searched in full. For any other, the erased cells are given levels,
the family's decoder chooses a word, and that word gives them new ones while the fit improves.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rankflash.codes.code import Code
from rankflash.codes.decoder import Decoded, decoder, never_gave_up
from rankflash.codes.decoders.listing import (
    in_chunks,
    likeliest_column,
    listing,
    listing_decoder,
    obstacle_to_listing,
)
from rankflash.codes.erasures import Erased, ErasedReadout
from rankflash.support.numeric.arrays import Floats, Ints
from rankflash.support.numeric.sorting import ranks_by_level

Doubles = NDArray[np.float64]

_MOST_STARTS = 16
_MOST_ROUNDS = 4


def _likeliest_on_survivors(code: Code, readout: ErasedReadout) -> Decoded:
    erased, depths = readout.erased, (1 - readout.view("levels").astype(np.float64)) * (code.m - 1)
    if obstacle_to_listing(code):
        return never_gave_up(_by_refilling(code, depths, erased))
    columns = listing(code).columns.astype(np.float64)

    def best(rows: slice) -> Any:
        return _fits(depths[rows], erased[rows], columns, np.matmul).argmax(axis=1)

    return never_gave_up(listing(code).tokens[in_chunks(best, len(depths), code.size)])


soft_decoder = partial(decoder, "soft", "levels", with_losses=_likeliest_on_survivors)
"""Declares a family's `soft` decoder, which need know nothing of erasures."""


@listing_decoder("soft", "levels", with_losses=_likeliest_on_survivors)
def soft(code: Code, levels: Floats) -> Decoded:
    """Take the word whose evenly spaced levels lie closest: the likeliest on Gaussian noise."""
    listed = listing(code)
    return never_gave_up(listed.tokens[likeliest_column(levels, listed.columns)])


def _fits(depths: Doubles, erased: Erased, ranks: Doubles, dot: Callable[..., Any]) -> Doubles:
    """Return how well `ranks` fit the survivors' depths below level 1, a row for each read.

    The fit falls with the squared distance. Unless the levels are nominal, it is their correlation.
    """
    kept = (~erased.flags).astype(np.float64)
    squares = dot(kept, ranks**2)
    if erased.law.is_nominal:
        return np.asarray(2 * dot(kept * depths, ranks) - squares)
    count = np.maximum(kept.sum(axis=1, keepdims=True), 1)
    centred = kept * (depths - (kept * depths).sum(axis=1, keepdims=True) / count)
    spread = np.maximum(squares - dot(kept, ranks) ** 2 / count, 1e-6)
    return np.asarray(dot(centred, ranks) / np.sqrt(spread))


def _by_refilling(code: Code, depths: Doubles, erased: Erased) -> Ints:
    """Return the best tokens found, starting from each of some ranks for all the erased cells."""
    if not erased.law.is_nominal:
        known = np.ma.array(depths, mask=erased.flags)
        scores = (known - known.mean(axis=1)[:, None]) / known.std(axis=1)[:, None]
        depths = scores.filled(0) * code.rank_at.std() + code.rank_at.mean()
    decode, best = code.decoder("soft").spec.function, np.full(len(depths), -np.inf)
    tokens = np.empty((len(depths), len(code.token_of(0))), np.int16)
    for start in np.linspace(0, code.m - 1, min(code.m, _MOST_STARTS)):
        rows, ranks = np.arange(len(depths)), np.full(depths.shape, start)
        last = np.full(len(depths), -np.inf)
        for _ in range(_MOST_ROUNDS):
            filled = np.where(erased.flags[rows], ranks, depths[rows])
            levels = (1 - filled / (code.m - 1)).astype(np.float32)
            found = decode(code, levels)[0]
            # Every word of a rewrite code stores some message.
            words = ranks_by_level(levels, code.rank_at) if code.reads_state else None
            ranks = (code.words_of(found) if words is None else words).astype(np.float64)
            fits = _fits(depths[rows], erased[rows], ranks, partial(np.vecdot, keepdims=True))[:, 0]
            wins, rises = fits > best[rows], fits > last
            tokens[rows[wins]], best[rows[wins]] = found[wins], fits[wins]
            rows, ranks, last = rows[rises], ranks[rises], fits[rises]
            if not rows.size:
                break
    return tokens
