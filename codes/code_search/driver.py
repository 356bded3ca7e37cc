"""A search for a large code, in rounds of fixed work so that a seed and a count repeat it."""

import math
import time
import warnings
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from rankflash.codes.bounds.constructions import built_codes
from rankflash.codes.bounds.formulas import largest_distance
from rankflash.codes.bounds.report import latex_lines, short_text
from rankflash.codes.bounds.table import best_bounds, check_sizes
from rankflash.codes.code import Code
from rankflash.codes.code_search.exact import MAX_CANDIDATES, ExactSearch
from rankflash.codes.code_search.orbits import orbit_rounds, word_rounds
from rankflash.codes.code_search.walk import walk
from rankflash.codes.families.codebook import ListedCode
from rankflash.codes.parameters import regular
from rankflash.codes.representations import sorted_ranks
from rankflash.codes.space import can_list, keep_greedily, list_space
from rankflash.support.inputs.errors import InputError
from rankflash.support.inputs.keys import Count, Key, Positive
from rankflash.support.numeric.arrays import Ints
from rankflash.support.random.stream import Stream

_DEFAULT_SECONDS = 10.0
_LOCAL_PATIENCE = 8  # the rounds that the local search has to itself after a gain
_LARGEST_TABU_BALL = 100_000
_MOST_CELLS_ENCODED = 500_000
_MOST_CELLS_PAIRED = 2 * 10**9  # the codebook family compares all pairs of the words it reads


class FoundCode(ListedCode):
    """What `search` returns. Its `words` are rows of ranks, and no code exceeds `upper_bound`."""

    registered_as = "codebook"

    def __init__(self, found: "CodeSearch") -> None:
        super().__init__(found.words, distance=found.d, metric=found.metric)
        self.optimal, self.upper_bound = found.optimal, found.upper_bound


def search(
    n: int,
    r: int,
    d: int,
    metric: str = "ulam",
    *,
    seconds: float | None = None,
    rounds: int | None = None,
    seed: int = 0,
) -> FoundCode:
    """Return the largest code found: a `Code` that also has `words`, `optimal` and `upper_bound`.

    It warns if a family builds a larger code, with too many words to list.

    Args:
        n: The cells in a word.
        r: The cells in each rank; it divides `n`.
        d: The least distance between two words.
        metric: "ulam", "hamming" or "kendall".
        seconds: The time limit; 10 unless `rounds` is given. A proof of optimality ends it early.
        rounds: A limit on the work, which makes the result repeatable.
        seed: Seeds the random moves.

    >>> code = search(6, 2, 3)
    >>> code.size, code.optimal
    (5, True)
    """
    check_limits(rounds, seconds)
    found = CodeSearch(n, r, d, metric, seed).run(rounds, seconds)
    if found.larger_family:
        warnings.warn(" ".join(found.remarks()), stacklevel=2)
    return FoundCode(found)


def check_limits(rounds: int | None, seconds: float | None) -> None:
    """Raise if these are no limits for a search."""
    Key("seconds", Positive | None).check(seconds)
    Key("rounds", Count | None).check(rounds)


class CodeSearch:
    """A `search` under way. `words` holds the best code so far, one word of ranks in each row."""

    def __init__(self, n: int, r: int, d: int, metric: str = "ulam", seed: int = 0) -> None:
        self._started = time.monotonic()
        self.n, self.r, self.d, self.metric = n, r, d, metric = check_sizes(n, r, d, metric)
        if n == r:
            raise InputError(f"r = {r} leaves one rank, which stores nothing. Use a smaller r.")
        if d > (farthest := largest_distance(n, r, metric)):
            raise InputError(
                f"d = {d} is out of reach: no two words are over {farthest} apart in the "
                f"{metric.capitalize()} metric. Use d = {farthest} or less."
            )
        self.seed, self.rounds, self._rng = seed, 0, Stream("search", seed).generator
        self.most_words = math.isqrt(_MOST_CELLS_PAIRED // n)
        self.upper_bound = best_bounds(n, r, d, metric)[1]
        # Rotations are n apart in the Hamming metric; in the others, the reverse is farthest.
        first, shifts = sorted_ranks(regular(n, r)), range(0, n, r)[: self.most_words]
        rotations = (np.roll(first, shift) for shift in shifts)
        self.words: Ints = np.array([*rotations] if metric == "hamming" else [first, first[::-1]])
        self.source = "farthest"
        """How `words` were found."""
        self._built = built_codes(n, r, d, metric)
        for code in self._built:
            if len(self.words) < code.size <= min(self.most_words, _MOST_CELLS_ENCODED // n):
                self._keep_if_larger(code.encode_batch(range(code.size)), code.registered_as)
        self._exact, self._orbits, self._space = None, None, None
        if can_list(regular(n, r)) and not self.finished:
            self._space = space = list_space(n, r, d, metric)
            self._keep_if_larger(space.words[keep_greedily(space)], "greedy")
            self._orbits = orbit_rounds(space, Stream("orbits", seed).generator)
            if len(space.words) - len(space.ball) <= MAX_CANDIDATES and not self.finished:
                self._exact = ExactSearch(first, space.words[~space.close], d, metric)
        self._local, self._idle = self._search_from_best(), _LOCAL_PATIENCE

    @property
    def optimal(self) -> bool:
        """Whether no code is larger: this one meets a bound, or every other has been ruled out."""
        return len(self.words) == self.upper_bound

    @property
    def finished(self) -> bool:
        """Whether more rounds cannot help: the code is optimal, or as large as a file may be."""
        return self.optimal or len(self.words) >= self.most_words

    @property
    def larger_family(self) -> Code | None:
        """The largest code that a family builds, if that is larger than `words`."""
        return next((code for code in self._built if code.size > len(self.words)), None)

    def advance(self) -> None:
        """Do one round, of a tenth of a second or two."""
        self.rounds += 1
        gained = self._keep_if_larger(next(self._local), "local search")
        self._idle = 0 if gained else self._idle + 1
        waits = self._idle < _LOCAL_PATIENCE
        if self._orbits and not waits and self._keep_if_larger(*next(self._orbits)):
            self._local = self._search_from_best()
        if self._exact:
            is_proof = self._exact.advance(to_beat=len(self.words))
            self._keep_if_larger(self._exact.best, "branch and bound")
            if is_proof:
                self.upper_bound = len(self.words)

    def run(
        self,
        rounds: int | None = None,
        seconds: float | None = None,
        stop: Callable[["CodeSearch", float], bool] = lambda search, spent: False,
    ) -> "CodeSearch":
        """Advance until finished, until a limit of `search` is met, or until `stop` says so.

        `stop` is called before each round, with the seconds spent since the search was made.
        """
        limit = seconds or (_DEFAULT_SECONDS if rounds is None else math.inf)
        while not (stop(self, spent := time.monotonic() - self._started) or self.finished):
            # Compiling can use up a short limit, so the first round is always run.
            if (spent >= limit and self.rounds) or (rounds is not None and self.rounds >= rounds):
                break
            self.advance()
        return self

    def summary(self) -> str:
        """Return a line with the code's size and whether it is proven optimal."""
        standing = "proven optimal" if self.optimal else "not proven optimal"
        return (
            f"{len(self.words)} words with n = {self.n}, r = {self.r} and "
            f"{self.metric.capitalize()} distance at least {self.d}: {standing}"
        )

    def remarks(self) -> Iterator[str]:
        """Yield what a user should know about a code that may not be the largest."""
        if self.optimal:
            return
        yield f"The best upper bound is {short_text(self.upper_bound)}."
        if self.finished:
            yield f"The search stopped at its limit of {self.most_words:,} words of this length."
        if code := self.larger_family:
            yield (
                f"The family {code.registered_as!r} has {short_text(code.size)} words with these "
                "n, r and d, and needs no file."
            )

    def codebook_text(self) -> str:
        """Return a codebook file, headed by the command that finds these words again."""
        command = (
            f"rankflash search --n {self.n} --r {self.r} --d {self.d} --metric {self.metric} "
            f"--seed {self.seed} --rounds {self.rounds} --out FILE"
        )
        lines = [" ".join(map(str, word)) for word in self.words.tolist()]
        return "\n".join([f"# {self.summary()}", f"# {command}", *lines, ""])

    def latex_text(self) -> str:
        """Return a LaTeX table of the size and its upper bound, and a paragraph of the words."""
        heading = ["$n$", "$r$", f"{self.metric.capitalize()} distance", "Words", "Upper bound"]
        row = list(map(short_text, (self.n, self.r, self.d, len(self.words), self.upper_bound)))
        gap = r"\allowbreak\," * (self.n > 10 * self.r or self.n > 40)
        words = ",\n".join(gap.join(map(str, word)) for word in self.words.tolist())
        paragraph = [r"\par\medskip{\raggedright The rank of each cell, from 0:", words + r".\par}"]
        return "\n".join([*latex_lines([heading, row]), *paragraph])

    def _keep_if_larger(self, words: NDArray[np.integer], source: str) -> bool:
        words = words[: self.most_words]
        if is_larger := len(words) > len(self.words):
            self.words, self.source = words[np.lexsort(words.T[::-1])].astype(np.int16), source
        return is_larger

    def _search_from_best(self) -> Iterator[Ints]:
        """Return the rounds of a search that changes the best code a word at a time."""
        if self._space and len(self._space.ball) <= _LARGEST_TABU_BALL:
            return word_rounds(self._space, self.words, self._rng)
        return walk(self.words, self.most_words, self.d, self.metric, self._rng)
