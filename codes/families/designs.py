"""The codes from semi-Latin squares and resolvable designs of Farnoud and Milenkovic, IV-A2.

A design is an array of cells, indexed by parallel class, block and place in the block.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rankflash.codes.algebra.field import field, is_prime, prime_power
from rankflash.codes.decoder import Decoded, decoder, never_gave_up, same_guarantee
from rankflash.codes.decoders.listing import in_chunks, most_strays
from rankflash.codes.decoders.soft import soft, soft_decoder
from rankflash.codes.families.codebook import ListedCode
from rankflash.codes.families.grouping import Groups, as_group_size, group_sums, majority_ranks
from rankflash.codes.families.inner_code import OuterCode, Product, TableCode
from rankflash.codes.files.codebook import read_design, read_square
from rankflash.codes.parameters import (
    EXAMPLE_FILES,
    advice,
    chosen_file,
    regular,
    require_distance,
    require_equal,
    required,
)
from rankflash.support.inputs.errors import InputError, divisors, either, nearest
from rankflash.support.inputs.keys import CellCount
from rankflash.support.numeric.arrays import MAX_CELLS, Floats, Ints
from rankflash.support.numeric.jit import kernel

MAX_SQUARE_CELLS = 2**24
MAX_DESIGN_CELLS = 2**24
"""The most cells in all the classes together."""
MAX_FILE_CLASSES = 1024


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


class Steiner(OuterCode):
    """Every ordering of the blocks of every parallel class of a resolvable design.

    Args:
        n: The cells in a word.
        r: The cells in each rank, and so in each block of the design.
        d: A distance to insist on; it is refused if the design falls short.
        design: The construction; by default the one with the most classes.
        file: A design to use in place of a construction. It fixes `n` and `r`.

    >>> Steiner(n=25, r=5).size
    720
    """

    examples = (
        {"n": 9, "r": 3},
        {"n": 16, "r": 4},
        {"n": 8, "r": 2, "design": "affine"},
        {"n": 25, "r": 5, "design": "diagonal"},
        {"n": 20, "r": 4, "design": "zero-one"},
        {"file": EXAMPLE_FILES / "design-8-4.txt"},
    )

    def __init__(
        self,
        n: CellCount | None = None,
        r: CellCount | None = None,
        d: CellCount | None = None,
        design: Literal["affine", "diagonal", "zero-one", "file"] | None = None,
        file: Path | None = None,
    ) -> None:
        if file is None and design != "file":
            n, r = required("n", n), required("r", r)
            self.design, self.classes = _largest_design(n, r, design)
            overlap = 1
        else:
            file = chosen_file("design", design, file)
            self._blocks = blocks = read_design(Path(file))
            self.design, self.classes, self.content = "file", len(blocks), blocks.tolist()
            if self.classes > MAX_FILE_CLASSES:
                raise InputError(f"{file} has over {MAX_FILE_CLASSES} classes. Remove some.")
            require_equal("n", n, blocks[0].size, file)
            require_equal("r", r, blocks.shape[2], file)
            n, r, overlap = blocks[0].size, blocks.shape[2], largest_overlap(blocks)
        m = n // r
        # Two orderings of one class are r apart, or more. Across classes, a common subsequence
        # passes through at most 2m - 1 pairs of blocks, which can beat their bound of r - overlap.
        distance = max(r - overlap, min(r, n - overlap * (2 * m - 1)))
        if self.design == "affine" and r == 2 and n >= 8:
            distance = 2  # two classes span n / 4 planes, and each plane costs a cell
        require_distance(d, distance, f"this design, with r = {r},")
        # A token holds the class, and then the rank of each of its blocks.
        classes = TableCode(np.arange(self.classes, dtype=np.int16)[:, None])
        self._groups = Groups(n, r, r)
        self.inner = Product([classes, self._groups])
        corrects = (r - overlap - 1) // 2
        super().__init__(regular(n, r), size=self.inner.size, distance=distance, corrects=corrects)

    @cached_property
    def _blocks(self) -> Ints:
        return np.ascontiguousarray(CONSTRUCTIONS[self.design].build(self.n, self.r))

    @cached_property
    def _block_of(self) -> Ints:
        return (self._blocks.reshape(-1, self.n).argsort() // self.r).astype(np.int16)

    def words_of(self, tokens: Ints) -> Ints:
        return _gather(tokens[:, 1:].copy(), self._block_of, tokens[:, 0].astype(np.intp))

    @decoder("intersection", reads="ranks")
    def _intersection(self, ranks: Ints) -> Decoded:
        """Each rank takes the block that has all but `corrects` of its cells."""
        size, too_few = self._groups.group_size, self.r - self.corrects - 1

        def first_to_pass(rows: slice) -> NDArray[np.intp]:
            cells = ranks[rows].take(self._blocks[:, 0].ravel(), axis=1)
            return (majority_ranks(cells, size, too_few) >= 0).argmax(axis=1)

        # If all of one class's blocks pass, no block of another does. So the first ones decide.
        chosen = in_chunks(first_to_pass, len(ranks), self.classes * self.r)
        found = majority_ranks(
            _gather(ranks, self._blocks.reshape(-1, self.n), chosen), size, too_few
        )
        return np.column_stack([chosen.astype(np.int16), found.clip(0)]), found.min(axis=1) < 0

    @soft_decoder(nanoseconds=lambda code: 5 * code.classes * code.n)
    def _soft(self, levels: Floats) -> Decoded:
        """Sort each class's blocks by summed level, and keep the best class: maximum likelihood."""

        def best_class(rows: slice) -> NDArray[np.intp]:
            cells = levels[rows].take(self._blocks.ravel(), axis=1)
            sums = group_sums(cells, self._groups.group_size).reshape(-1, self.classes, self.m)
            return (np.sort(sums) * np.arange(self.m)).sum(axis=2).argmax(axis=1)

        chosen = in_chunks(best_class, len(levels), self.classes * self.n)
        found = self._groups.likeliest(_gather(levels, self._blocks.reshape(-1, self.n), chosen))
        return never_gave_up(np.column_stack([chosen.astype(np.int16), found]))


@kernel
def _gather(values: NDArray[Any], places: Ints, classes: NDArray[np.intp]) -> NDArray[Any]:
    """Return each row's values at the `places` of its class."""
    found = np.empty((len(values), places.shape[1]), values.dtype)
    for word in range(len(values)):
        for k in range(places.shape[1]):
            found[word, k] = values[word, np.uint16(places[np.uint64(classes[word]), k])]
    return found


def _largest_design(n: int, r: int, design: str | None) -> tuple[str, int]:
    """Return the name of the allowed design with the most classes, and their number."""
    names = list(CONSTRUCTIONS) if design is None else [design]

    def classes(n: int, r: int) -> dict[str, int]:
        counts = {name: CONSTRUCTIONS[name].count_classes(n, r) for name in names}
        return {name: count for name, count in counts.items() if 0 < count * n <= MAX_DESIGN_CELLS}

    def lengths(r: int) -> list[int]:
        return [k for k in range(r, MAX_CELLS + 1, r) if classes(k, r)]

    if found := classes(n, r):
        return max(found.items(), key=lambda item: item[1])
    needs = "; ".join(f"{name} needs {CONSTRUCTIONS[name].needs}" for name in names)
    sizes = [k for k in range(2, math.isqrt(n) + 1) if classes(n, k)]
    fix = advice(n=(n, (k for k in range(r, MAX_CELLS + 1, r) if classes(k, r))), r=(r, sizes))
    if fix and not sizes and not lengths(r):
        (size,) = nearest(r, filter(lengths, range(2, math.isqrt(MAX_CELLS) + 1)), 1)
        fix = f"Use r = {size} with n = {either(nearest(n, lengths(size), 2))}."
    raise InputError(
        f"n = {n} and r = {r} fit no design of up to {MAX_DESIGN_CELLS:,} cells ({needs}). {fix}"
    )


class Construction(NamedTuple):
    """A way to make designs on `n` cells, whose blocks of `r` share one cell at most."""

    needs: str
    count_classes: Callable[[int, int], int]
    """0 where it makes no design."""
    build: Callable[[int, int], Ints]


def largest_overlap(design: Ints) -> int:
    """Return the most cells that two blocks share."""
    classes, m, r = design.shape
    block_of = np.argsort(design.reshape(classes, -1), axis=1) // r
    largest = 0
    for first in range(classes - 1):
        meetings = np.sort(block_of[first + 1 :] * m + block_of[first], axis=1)
        while largest < r and (meetings[:, largest:] == meetings[:, : m * r - largest]).any():
            largest += 1
    return largest


def _dimension(n: int, r: int) -> int:
    return next((v for v in range(2, n.bit_length()) if r**v == n), 0)


def _affine_lines(n: int, r: int) -> Ints:
    """Return the lines of AG(v, r); a cell's digits in base r are its coordinates."""
    scalars, cells = field(r), np.arange(n)
    places = r ** np.arange(_dimension(n, r))
    digits = cells[:, None] // places % r
    sums = scalars.add(cells[:r, None], cells[:r]).astype(np.int16)
    classes = []
    for axis, place in enumerate(places):
        # A direction whose highest coordinate is a 1 on this axis crosses that axis's 0 once.
        starts = digits[digits[:, axis] == 0]
        for direction in digits[place : 2 * place]:
            steps = scalars.multiply(cells[:r, None], direction)
            classes.append((sums[starts[:, None], steps] @ places).astype(np.int16))
    return np.array(classes)


def _diagonals(n: int, r: int) -> Ints:
    """Return Khare and Federer's design: rows, columns, then the diagonals of the last class."""
    rows, places = np.arange(n).reshape(r, r), np.arange(r)
    classes = [rows, rows.T]
    while len(classes) <= r:
        classes.append(classes[-1][(places[:, None] + places) % r, places])
    return np.array(classes, np.int16)


def _zero_one(n: int, r: int) -> Ints:
    """Return the blocks y = a x + b over GF(m), for `r` values of x; cell (x, y) is x m + y."""
    m = n // r
    scalars, x, b = field(m), np.arange(r), np.arange(m)[:, None]
    return np.array(
        [(x * m + scalars.add(scalars.multiply(a, x), b)).astype(np.int16) for a in range(m)]
    )


CONSTRUCTIONS = {
    "affine": Construction(
        "a prime power r, and n = r^2, r^3 and so on",
        lambda n, r: (n - 1) // (r - 1) if _dimension(n, r) and prime_power(r) else 0,
        _affine_lines,
    ),
    "diagonal": Construction(
        "a prime r, and n = r^2",
        lambda n, r: r + 1 if n == r * r and is_prime(r) else 0,
        _diagonals,
    ),
    "zero-one": Construction(
        "a prime power n / r, and 3 <= r <= n / r",
        lambda n, r: n // r if n % r == 0 and 3 <= r <= n // r and prime_power(n // r) else 0,
        _zero_one,
    ),
}
