"""Whether a decoder corrects what is claimed, on every error if that can be afforded."""

import math
from collections.abc import Iterator
from itertools import chain

import numpy as np

from rankflash.codes.decoder import PYTHON_NANOSECONDS, Decoder
from rankflash.codes.erasures import Erased
from rankflash.codes.readout import BySorting
from rankflash.codes.space import MAX_SPACE_CELLS, all_words
from rankflash.codes.verification.reads import (
    SLIPS,
    Claim,
    Depths,
    hostile_turns,
    order_of,
    places_of,
    reads_thresholds,
)
from rankflash.codes.verification.words import (
    BATCH_CELLS,
    CELL_NANOSECONDS,
    CHECK_NANOSECONDS,
    Trial,
    Words,
    as_text,
)
from rankflash.support.numeric.arrays import Flags

_Batches = Iterator[tuple[Words, Depths, Flags]]
"""Stored words, a read of each, and the cells that each loses."""


def check_claim(trial: Trial, name: str, claim: Claim) -> tuple[int, bool]:
    """Decode reads that the claim covers, until one fails; return how many, and if all were."""
    count, every_read = 0, _every_read(trial, claim)
    for words, reads, lost in every_read or _sampled_reads(trial, claim):
        erased = claim.law and Erased(lost, trial.stream.uniform(reads.shape), claim.law)
        tokens, gave_up = claim.decode(words["ranks"], reads, erased)
        count += len(reads)
        if (failed := gave_up | (tokens != words["token"]).any(axis=1)).any():
            (ranks, token), shown = words[row := failed.argmax()], f"as {as_text(reads[row])}"
            if not reads_thresholds(claim.decoder):
                (size,) = claim.sizes(ranks, reads[[row]])
                order = as_text(order_of(reads[row]))
                shown = f"in the order {order}, at {claim.metric} distance {size}"
            if claim.law:
                shown += f", with {claim.law.kind} of the cells {as_text(*lost[row].nonzero())}"
            outcome = "gives up" if gave_up[row] else f"returns {trial.message(tokens[row])}"
            trial.verdict.witnesses.append(
                f"Message {trial.message(token)} is stored as the ranks {as_text(ranks)} and read "
                f"{shown}. The decoder {claim.decoder.name!r} {outcome}."
            )
            break
    trial.verdict.report(name, claim, every_read is not None, f"{count:,} reads")
    return count, every_read is not None


def try_half_the_distance(trial: Trial, decoder: Decoder) -> None:
    """Enter the share corrected of random errors of size (d - 1) // 2, outside the Ulam metric.

    It is no claim, but translocations alone say little about such a decoder.
    """
    code, verdict, rng = trial.code, trial.verdict, trial.stream.generator
    claim = Claim(decoder, code.metric, (code.distance - 1) // 2)
    least = 2 if code.metric == "hamming" else 1  # with fixed rank sizes, no cell changes alone
    if code.metric == "ulam" or code.multiplicities is None or claim.radius < least:
        return
    words = trial.drawn(min(trial.reads_for(claim), 5 * BATCH_CELLS // code.n))
    is_hit = hostile_turns(ranks := words["ranks"], rng) < claim.radius
    tokens, gave_up = claim.decode(ranks, claim.random_reads(ranks, is_hit, rng))
    verdict.decoded_at_radius = share = float(np.mean(~gave_up & (tokens == words["token"]).all(1)))
    if verdict.radius is None:
        verdict.checks["also corrected"] = f"{share:.4%} of errors of up to {claim} (not a claim)"


def _every_read(trial: Trial, claim: Claim) -> _Batches | None:
    code, words, decoder, law = trial.code, trial.listed, claim.decoder, claim.law
    # A decoder that is not told of lost cells gets them at random places, which cannot be listed.
    if words is None or (law and not decoder.takes(law.kind)):
        return None
    # Plain Python takes far less than its allowance on words short enough to get here.
    cost = decoder.nanoseconds // (20 if decoder.nanoseconds == PYTHON_NANOSECONDS else 1)
    cost += CELL_NANOSECONDS * code.n * decoder.trials
    lost = law.count if law else 0
    most = min(CHECK_NANOSECONDS // cost // len(words), MAX_SPACE_CELLS // code.n)
    by_rank = decoder.reads == "ranks" and isinstance(code.rank_rule, BySorting) and not law
    groups, shapes = [], np.sort(words["ranks"])
    for shape in np.unique(shapes, axis=0):
        reads = claim.every_read(shape, most // math.comb(code.n, lost), by_rank)
        if reads is None:
            return None
        groups.append(_each_with_each(words[(shapes == shape).all(axis=1)], reads, lost))
    return chain(*groups)


def _each_with_each(words: Words, reads: Depths, lost: int) -> _Batches:
    """Yield each word with each read of its sorted ranks, and each choice of the lost cells."""
    n, places = reads.shape[1], places_of(words["ranks"])
    losses, batch = all_words([n - lost, lost]) == 1, max(1, BATCH_CELLS // n)
    total = math.prod(shape := (len(reads), len(losses), len(words)))
    for start in range(0, total, batch):
        read, loss, word = np.unravel_index(np.arange(start, min(start + batch, total)), shape)
        yield words[word], reads[read[:, None], places[word]], losses[loss]


def _sampled_reads(trial: Trial, claim: Claim) -> _Batches:
    """Yield reads of the closest two words that go towards each other, and then random ones."""
    n, rng, lost = trial.code.n, trial.stream.generator, claim.law.count if claim.law else 0
    left, batch = trial.reads_for(claim), max(1, BATCH_CELLS // n)
    if trial.closest is not None and claim.metric != SLIPS and claim.burst == 1:
        for pair in (trial.closest, trial.closest[::-1]):
            reads = claim.reads_between(*pair["ranks"], rng)
            reads = reads[claim.sizes(pair["ranks"][0], reads) <= claim.radius][: left // 4]
            if len(words := pair[[0] * len(reads)]):
                left -= len(words)
                yield words, reads, hostile_turns(words["ranks"], rng) < lost
    for start in range(0, left, batch):
        words = trial.drawn(min(batch, left - start))
        # Four words in five get all the errors allowed. The cells next in turn are lost.
        errors = rng.integers(5 * claim.radius + 1, size=(len(words), 1)).clip(max=claim.radius)
        turns = hostile_turns(words["ranks"], rng)
        reads = claim.random_reads(words["ranks"], turns < errors, rng)
        yield words, reads, (turns - errors) % n < lost
