"""The codewords under test, and two checks of them: that they are well formed, and far apart."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rankflash.codes.code import Code
from rankflash.codes.families.codebook import Codebook, closest_pair
from rankflash.codes.metrics import distances_from
from rankflash.codes.space import all_words
from rankflash.codes.verification.reads import Claim, Depths, hostile_turns
from rankflash.codes.verification.verdict import Verdict
from rankflash.support.inputs.numbers import integer_text
from rankflash.support.numeric.arrays import MAX_CELLS, Floats, Ints
from rankflash.support.random.stream import Stream

BATCH_CELLS = 200_000
_BATCH_NANOSECONDS = 5 * 10**7
_MOST_WORDS = 20_000
_MOST_CELLS = 2_000_000
_MOST_CELLS_COMPARED = 400_000_000  # about three seconds
_CELLS_ENCODED = 150_000
_CENTRES = 6

Words = NDArray[Any]
"""Records of a codeword's "ranks" and its message's "token", which several words may share."""


def records(ranks: Any, tokens: Any) -> Words:
    """Return the `Words` with these rows."""
    fields = [("ranks", np.int16, (len(ranks[0]),)), ("token", np.int16, (len(tokens[0]),))]
    return np.hstack([ranks, tokens]).astype(np.int16, order="C").view(fields).ravel()


class Trial:
    """A code under test, and the `verdict` in which each check enters what it finds."""

    def __init__(self, code: Code, verdict: Verdict, stream: Stream, samples: int | None) -> None:
        self.code, self.verdict, self.stream, self.samples = code, verdict, stream, samples
        self.listed = self._every_word()
        """Every codeword, if they are few."""
        self.closest: Words | None = None
        """The closest two words of different messages, among the `_pairs` compared."""
        self._pairs = 0

    def _every_word(self) -> Words | None:
        """A rewrite code writes each message on erased cells, and over every order of the cells."""
        code, most = self.code, min(_MOST_WORDS, _MOST_CELLS // self.code.n)
        if code.size > most or (code.reads_state and code.size * math.factorial(code.n) > 5 * most):
            return None
        if not code.reads_state:
            return self.encoded(range(code.size))
        states = [None, *all_words([1] * code.n).astype(np.float32)]
        return np.unique(np.hstack([self.encoded(range(code.size), state) for state in states]))

    def encoded(self, messages: Sequence[int], state: Floats | None = None) -> Words:
        """Return the words of these messages, as written over one state."""
        code = self.code
        ranks = [code.codeword(k) if state is None else code.rewrite(k, state) for k in messages]
        return records(ranks, list(map(code.token_of, messages)))

    def drawn(self, count: int) -> Words:
        """Return the words of uniform messages; a rewrite code writes them over random levels.

        Where writing is slow, a few words are repeated.
        """
        distinct = min(count, max(1, _BATCH_NANOSECONDS // (self.code.write_nanoseconds + 1)))
        state = self.stream.uniform((distinct, self.code.n)) if self.code.reads_state else None
        return np.resize(records(*self.code.draw(self.stream, distinct, state)), count)

    def message(self, token: Ints) -> str:
        """Return every digit of a token's message."""
        return integer_text(self.code.message_of(token))

    def encoder_fault(self) -> str | None:
        """Return a witness if a word is malformed, or drawn under another message than its own."""
        code = self.code
        sample = records(*code.draw(self.stream, 4 if code.n > 1000 else 32))
        for ranks in (sample if self.listed is None else self.listed)["ranks"]:
            in_range = ranks.shape == (code.n,) and 0 <= ranks.min() <= ranks.max() < code.m
            if not in_range or code.multiplicities not in (None, tuple(np.bincount(ranks))):
                return f"The word {ranks.tolist()} does not have the code's cells in each rank."
        for ranks, token in sample:
            message = code.message_of(token)
            if not 0 <= message < code.size or not np.array_equal(code.codeword(message), ranks):
                return (
                    f"The word {ranks.tolist()} is drawn as message {self.message(token)}, "
                    "but that message is not encoded to it."
                )
        return None

    def check_distance(self, own: Claim) -> None:
        """Compare all pairs of words if that can be afforded, and otherwise likely pairs.

        `own` is the guarantee of the code's default decoder, which leads from word to word.
        """
        code, verdict, words = self.code, self.verdict, self.listed
        if isinstance(code, Codebook):  # its pairs were compared as it was built, however many
            words = self.encoded(closest_pair(code.words, code.metric)[1:])
            self._pairs = math.comb(code.size, 2) - 1
        verdict.distance_exhaustive = words is not None and self._compare(words)
        if not verdict.distance_exhaustive:
            self._compare_likely_pairs(own)
        found, pairs = verdict.found_distance, f"{self._pairs:,} pairs"
        pairs += "" if verdict.distance_exhaustive else "; closer ones may exist"
        verdict.report("distance found", found, verdict.distance_exhaustive, pairs)
        if self.closest is not None and found in range(verdict.distance):
            (a, first), (b, second) = self.closest
            verdict.witnesses.append(
                f"Messages {self.message(first)} and {self.message(second)} are at distance "
                f"{found}, short of {verdict.distance}. Their ranks are {a.tolist()} and "
                f"{b.tolist()}."
            )

    def _compare(self, words: Words) -> bool:
        """Compare the words in pairs, within the limit on work; return whether none is closer."""
        verdict, ranks = self.verdict, words["ranks"].copy()
        messages = np.unique(words["token"], axis=0, return_inverse=True)[1].ravel()
        floor = int(len(np.unique(ranks, axis=0)) == len(words))
        for first in range(len(words) - 1):
            if first * (len(words) - first / 2) * self.code.n > _MOST_CELLS_COMPARED:
                return False
            if (rivals := first + np.flatnonzero(messages[first:] != messages[first])).size:
                distances = distances_from(ranks[first], ranks.take(rivals, 0), self.code.metric)
                self._pairs += rivals.size
                if verdict.found_distance is None or distances.min() < verdict.found_distance:
                    verdict.found_distance = int(distances.min())
                    self.closest = words[[first, rivals[distances.argmin()]]]
            if verdict.found_distance in (0, floor):
                break
        return True

    def _compare_likely_pairs(self, own: Claim) -> None:
        """Look where close words are to be expected, since two random ones are far apart."""
        code, stream, rng, n = self.code, self.stream, self.stream.generator, self.code.n
        count = int(np.clip(_CELLS_ENCODED // n // _CENTRES, 4, 200))

        def compare_with_decoded(word: Words, reads: Depths) -> None:
            tokens, gave_up = own.decode(word["ranks"], reads)
            wrong = tokens[~gave_up & (tokens != word["token"]).any(axis=1)]
            others = list({token.tobytes(): token for token in wrong}.values())[:count]
            if messages := list(map(code.message_of, others)):
                self._compare(np.hstack([word, self.encoded(messages)]))

        reads = (self.samples or own.affordable_reads()) // (10 * _CENTRES)
        reads = max(8, min(reads, 25 * BATCH_CELLS // n))
        errors = np.geomspace(min(own.radius + 1, n), n, reads)[:, None]
        for centre in [0, code.size - 1, *(stream.below(code.size) for _ in range(_CENTRES - 2))]:
            # These messages differ from the centre in their last digits, or in one bit.
            near = [centre + step for step in range(count // 2 + 1)]
            near += [centre ^ 1 << stream.below(code.size.bit_length()) for _ in range(count // 2)]
            words = self.encoded(list(dict.fromkeys(message % code.size for message in near)))
            self._compare(np.hstack([words, self.drawn(count)]))
            stored = words["ranks"][[0] * reads]
            is_hit = hostile_turns(stored, rng) < errors
            compare_with_decoded(words[:1], own.random_reads(stored, is_hit, rng))
            if self.verdict.found_distance in (0, 1):
                return
        # On the way from one of the closest words to the other, a third may lie closer still.
        pair = None
        while self.closest is not None and self.closest is not pair and n <= MAX_CELLS:
            pair = self.closest
            compare_with_decoded(pair[:1], own.reads_between(rng, *pair["ranks"]))
