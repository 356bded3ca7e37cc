"""Codes given by a table of their words, such as a user's file."""

import math
from functools import lru_cache
from pathlib import Path
from typing import Literal

import numpy as np

from rankflash.codes.decoder import Decoder
from rankflash.codes.decoders.listing import nearest
from rankflash.codes.families.inner_code import Digits, OuterCode
from rankflash.codes.files.codebook import Lines, read_codebook
from rankflash.codes.metrics import distances_from
from rankflash.codes.parameters import EXAMPLE_FILES, require_distance, require_equal
from rankflash.support.inputs.errors import InputError
from rankflash.support.inputs.keys import CellCount, PositiveCount
from rankflash.support.numeric.arrays import Ints

_MAX_WORDS = 2**15 - 1  # their numbers must fit a token
_MAX_COMPARED_CELLS = 2 * 10**9  # in all pairs of words together: some seconds


class ListedCode(OuterCode):
    """Message k is row k of `words`, and its token is k."""

    def __init__(self, words: Ints, *, distance: int, metric: str = "ulam") -> None:
        self.words, self.inner, sizes = words, Digits([len(words)]), np.bincount(words[0]).tolist()
        super().__init__(sizes, size=len(words), metric=metric, distance=distance)
        self.corrects = Decoder(self, nearest).corrects
        if metric != "ulam":
            self.decoding_radius = (distance - 1) // 2

    def words_of(self, tokens: Ints) -> Ints:
        return self.words.take(tokens[:, 0], axis=0)

    _nearest = nearest


def closest_pair(words: Ints, metric: str, enough: int = 1) -> tuple[int, int, int]:
    """Return the least distance among two or more distinct words, and two rows that have it.

    The search ends early at a pair that is no more than `enough` apart.
    """
    return _closest_pair(words.tobytes(), len(words), metric, enough)


@lru_cache(maxsize=16)
def _closest_pair(content: bytes, size: int, metric: str, enough: int) -> tuple[int, int, int]:
    # A sweep builds the same code at each of its points.
    words = np.frombuffer(content, np.int16).reshape(size, -1).copy()
    pairs = []
    for first in range(size - 1):
        distances = distances_from(words[first], words[first + 1 :], metric)
        pairs.append((int(distances.min()), first, first + 1 + int(distances.argmin())))
        if pairs[-1][0] <= enough:
            break
    return min(pairs)


class Codebook(ListedCode):
    """The words of a `file`, one on each line; `d` is a claim that is checked.

    Args:
        file: The codebook.
        metric: The metric in which the distance is measured, and `nearest` decodes.
        n, r: The cells in a word and in a rank. They are checked against the file.
        d: The least distance that the words must have.
        lines: "ranks" if a line gives each cell's rank. "orders" if it lists the cells from the
            highest level down, `r` to a rank, as most papers on the Ulam metric do.

    >>> Codebook(EXAMPLE_FILES / "codebook-6-2-3.txt").distance
    3
    """

    examples = (
        {"file": EXAMPLE_FILES / "codebook-6-2-3.txt"},
        {"file": EXAMPLE_FILES / "codebook-6-2-3.txt", "metric": "hamming"},
    )

    def __init__(
        self,
        file: Path,
        metric: Literal["ulam", "hamming", "kendall", "chebyshev"] = "ulam",
        n: CellCount | None = None,
        r: CellCount | None = None,
        d: PositiveCount | None = None,
        lines: Lines = "ranks",
    ) -> None:
        words = read_codebook(file, lines, r)
        size, length = words.shape
        most = min(_MAX_WORDS, math.isqrt(2 * _MAX_COMPARED_CELLS // length))
        if not 2 <= size <= most:
            raise InputError(f"{file} must list 2 to {most:,} words of this length, not {size:,}.")
        distance, first, second = closest_pair(words, metric)
        super().__init__(words, metric=metric, distance=distance)
        require_equal("n", n, self.n, file)
        may_be_orders = lines == "ranks" and self.r == 1
        if may_be_orders and r not in (None, 1):
            raise InputError(
                f"r = {r} does not fit {file}, which repeats no rank. Set r to 1; or, if each line "
                'lists the cells from the highest level down, add lines = "orders".'
            )
        if r is not None and not self.r:
            raise InputError(f"r = {r} does not fit {file}, whose ranks differ in size. Remove r.")
        require_equal("r", r, self.r, file)
        inverses = np.argsort(words, axis=1).astype(np.int16)
        if may_be_orders and (as_orders := closest_pair(inverses, metric, distance)[0]) > distance:
            self.file_warning = (
                f"the lines of {Path(file).name} were read as each cell's rank, and have distance "
                f"{distance}; their inverses have {as_orders}, so if they list the cells from the "
                'highest level down, add lines = "orders"'
            )
            if d is not None and d > distance:
                raise InputError(f"d = {d} is not reached: {self.file_warning}.")
        require_distance(d, distance, f"the pair of words {first + 1} and {second + 1} of {file}")
        self.content = words.tolist()
