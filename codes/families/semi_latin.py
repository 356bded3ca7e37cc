"""The semi-Latin square construction of Farnoud and Milenkovic, section IV-A2."""

import math
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np

from rankflash.codes.decoder import Decoded, decoder, same_guarantee
from rankflash.codes.decoders.listing import most_strays
from rankflash.codes.decoders.soft import soft
from rankflash.codes.families.codebook import ListedCode
from rankflash.codes.families.grouping import as_group_size, majority_ranks
from rankflash.codes.files.codebook import read_square
from rankflash.codes.parameters import (
    EXAMPLE_FILES,
    advice,
    regular,
    require_distance,
    require_equal,
    required,
)
from rankflash.support.inputs.errors import InputError, divisors
from rankflash.support.inputs.keys import CellCount
from rankflash.support.numeric.arrays import MAX_CELLS, Ints

MAX_SQUARE_CELLS = 2**24


class SemiLatin(ListedCode):
    """The n / r rows of a semi-Latin square, generated or from a `file`; distance `r`.

    Args:
        n: The cells in a word.
        r: The cells in each rank; it divides `n`.
        d: A distance to insist on; it is refused if over `r`.
        file: A square to use in place of the generated one. It fixes `n` and `r`.

    >>> SemiLatin(n=6, r=2).encode(1).tolist()
    [1, 2, 0, 2, 0, 1]
    """

    examples = ({"n": 9, "r": 3}, {"n": 20, "r": 5}, {"file": EXAMPLE_FILES / "square-6-2.txt"})

    def __init__(
        self,
        n: CellCount | None = None,
        r: CellCount | None = None,
        d: CellCount | None = None,
        file: Path | None = None,
    ) -> None:
        if file is None:
            words = _cyclic_square(required("n", n), required("r", r))
        else:
            words = read_square(Path(file))
            require_equal("n", n, words.shape[1], file)
            require_equal("r", r, words.shape[1] // len(words), file)
            self.content = words.tolist()
        r = words.shape[1] // len(words)
        require_distance(d, r, f"a semi-Latin square with r = {r}")
        super().__init__(words, distance=r)

    @decoder("intersection", reads="ranks", corrects=same_guarantee)
    def _intersection(self, ranks: Ints) -> Decoded:
        """Take the row that has all but `corrects` of the cells read in each rank."""
        # Each cell as read points at one row, and a row that passes has most of them.
        rows = self._row_with.take(ranks + np.arange(self.n) * self.m)
        tokens = majority_ranks(rows, as_group_size(self.n), 0)
        return tokens, most_strays(ranks, self.words_of(tokens), self.m) > self.corrects

    _soft = replace(soft, obstacle=lambda code: None)  # a square is never too large to list

    @cached_property
    def _row_with(self) -> Ints:
        """The one row that gives a cell a rank, indexed by cell and rank."""
        return np.argsort(self.words.T, axis=1, kind="stable").astype(np.int16, order="C")


def _cyclic_square(n: int, r: int) -> Ints:
    """Overlay `r` cyclic Latin squares, with different steps where there are enough."""
    m = len(regular(n, r))
    if m < 2 or m * n > MAX_SQUARE_CELLS:
        lengths = range(2 * r, min(math.isqrt(MAX_SQUARE_CELLS * r), MAX_CELLS) + 1, r)
        sizes = [k for k in divisors(n)[:-1] if n * n // k <= MAX_SQUARE_CELLS]
        raise InputError(
            f"n = {n} and r = {r} make a square of {m} rows, but it needs two or more, and at "
            f"most {MAX_SQUARE_CELLS:,} cells. {advice(n=(n, lengths), r=(r, sizes))}"
        )
    steps = np.resize([step for step in range(1, m) if math.gcd(step, m) == 1], r)
    shifts = (np.outer(np.arange(m), steps) % m).astype(np.int16)
    words: Ints = np.add.outer(shifts, np.arange(m, dtype=np.int16)).reshape(m, n)
    return np.remainder(words, m, out=words)
