"""Whether a decoder corrects what is claimed, on every error if that can be afforded."""

import math
from collections.abc import Iterator
from itertools import chain

import numpy as np

from rankflash.codes.decoder import Decoder
from rankflash.codes.erasures import Erased
from rankflash.codes.space import MAX_SPACE_CELLS, all_words
from rankflash.codes.verification.reads import SLIPS, Claim, Depths, hostile_turns, places_of
from rankflash.codes.verification.words import BATCH_CELLS, Trial, Words
from rankflash.support.numeric.arrays import Flags

_Batches = Iterator[tuple[Words, Depths, Flags]]
"""Stored words, a read of each, and the cells that each loses."""


def check_claim(trial: Trial, name: str, claim: Claim) -> bool:
    """Decode reads that the claim covers, until one fails; return whether they were all listed."""
    count, every_read = 0, _every_read(trial, claim)
    for words, reads, lost in every_read or _sampled_reads(trial, claim):
        erased = Erased(lost, trial.stream.uniform(reads.shape), claim.law) if claim.law else None
        tokens, gave_up = claim.decode(words["ranks"], reads, erased)
        count += len(reads)
        if (failed := gave_up | (tokens != words["token"]).any(axis=1)).any():
            ranks, token = words[row := failed.argmax()]
            read = claim.describe(ranks, reads[row])
            if claim.law:
                read += f", with {claim.law.kind} of the cells {np.flatnonzero(lost[row]).tolist()}"
            outcome = "gives up" if gave_up[row] else f"returns {trial.message(tokens[row])}"
            trial.verdict.witnesses.append(
                f"Message {trial.message(token)} is stored as the ranks {ranks.tolist()} and read "
                f"{read}. The decoder {claim.decoder.name!r} {outcome}."
            )
            break
    trial.verdict.report(name, claim, every_read is not None, f"{count:,} reads")
    return every_read is not None


def try_half_the_distance(trial: Trial, decoder: Decoder) -> None:
    """Enter the share corrected of random errors of size (d - 1) // 2, outside the Ulam metric.

    It is no claim, but translocations alone say little about such a decoder.
    """
    code, rng = trial.code, trial.stream.generator
    claim = Claim(decoder, code.metric, (code.distance - 1) // 2)
    least = 2 if code.metric == "hamming" else 1  # with fixed rank sizes, no cell changes alone
    if code.metric == "ulam" or code.multiplicities is None or claim.radius < least:
        return
    words = trial.drawn(min(trial.samples or claim.affordable_reads(), 5 * BATCH_CELLS // code.n))
    is_hit = hostile_turns(ranks := words["ranks"], rng) < claim.radius
    tokens, gave_up = claim.decode(ranks, claim.random_reads(ranks, is_hit, rng))
    share = np.mean(~gave_up & (tokens == words["token"]).all(axis=1))
    trial.verdict.checks["also corrected"] = f"{share:.4%} of sampled errors of {claim} (no claim)"


def _every_read(trial: Trial, claim: Claim) -> _Batches | None:
    n, words, law = trial.code.n, trial.listed, claim.law
    # A decoder that is not told of lost cells gets them at random places, which cannot be listed.
    if words is None or (law and not claim.decoder.takes(law.kind)):
        return None
    most = min(claim.affordable_reads(are_listed=True) // len(words), MAX_SPACE_CELLS // n)
    groups, shapes, lost = [], np.sort(words["ranks"]), law.count if law else 0
    for shape in np.unique(shapes, axis=0):
        if (reads := claim.every_read(shape, most // math.comb(n, lost))) is None:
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
    left, batch = trial.samples or claim.affordable_reads(), max(1, BATCH_CELLS // n)
    if trial.closest is not None and claim.metric != SLIPS and claim.burst == 1:
        for pair in (trial.closest, trial.closest[::-1]):
            reads = claim.reads_between(rng, *pair["ranks"])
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
