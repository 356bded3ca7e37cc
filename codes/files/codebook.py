"""Files that list a code's words: codebooks, semi-Latin squares and resolvable designs."""

from collections import Counter
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, Literal

import numpy as np

from rankflash.codes.files.number_rows import Row, read_rows
from rankflash.support.inputs.errors import InputError, error_context, require_divides
from rankflash.support.numeric.arrays import MAX_CELLS, Ints

Lines = Literal["ranks", "orders"]
"""What a line lists: the rank of each cell, or the cells from the highest level down."""


def read_codebook(path: Path | str, lines: Lines = "ranks", r: int | None = None) -> Ints:
    """Return a file's words as ranks from 0. They differ, and share their multiplicities.

    In an order, each rank takes the cells in one pair of brackets, or else the next `r` cells.
    """
    rows = read_rows(Path(path))
    if len({tuple(sorted(each)) for row in rows for each in row.sets}) == 1:
        rows = [word for row in rows for word in row.split()]  # There may be several to a line.
    base, first = _first_number(rows), rows[0]
    if not 2 <= (n := len(first.numbers)) <= MAX_CELLS:
        raise first.error(f"a word has 2 to {MAX_CELLS} cells, not {n}. Put one on each line.")
    if lines == "orders":
        rows = [_ranks_of_order(row, base, r) for row in rows]
        base, first = 0, rows[0]
    elif 1 < len(first.sets) < n == len(set(first.numbers)):
        problem = 'its brackets hold sets of cells. If those are the ranks, add lines = "orders"'
        raise first.error(f"{problem}; otherwise list each cell's rank, without them.")
    wanted = Counter(first.numbers)
    for row in rows:
        if (counts := Counter(row.numbers)) != wanted:
            rank = min(rank for rank in counts | wanted if counts[rank] != wanted[rank])
            raise row.error(
                f"it puts {counts[rank]} of {counts.total()} cells in rank {rank}, but "
                f"{first.place} puts {wanted[rank]} of {n}. Use each rank equally often in all "
                "words, with no row or column of labels."
            )
    _require_once(rows, lambda word: [tuple(word)], "the word")
    if unused := set(range(base, base + len(wanted))) - set(wanted):
        raise first.error(f"no cell has rank {min(unused)}. Number the ranks in a row.")
    return (np.array([row.numbers for row in rows]) - base).astype(np.int16)


def _ranks_of_order(row: Row, base: int, r: int | None) -> Row:
    n, sizes = len(row.numbers), list(map(len, row.sets))
    with error_context(f"{row.path}, {row.place}"):
        if sorted(row.numbers) != list(range(base, base + n)):
            problem = f"an order names each of the cells {base} to {base + n - 1} once"
            raise InputError(f'{problem}. If these are ranks, remove lines = "orders".')
        if len(sizes) == 1:
            require_divides("r", r or 1, "n", n, proper=True)
            sizes = [r or 1] * (n // (r or 1))
    ranks = np.repeat(np.arange(len(sizes)), sizes)[np.argsort(row.numbers)]
    return row._replace(numbers=ranks.tolist())


def read_square(path: Path) -> Ints:
    """Return the rows of a semi-Latin square as rank vectors.

    Each line is a row of the square: the cells of its first entry, then its second, and so on.
    """
    rows = read_rows(path)
    base, m, n = _first_number(rows), len(rows), len(rows[0].numbers)
    orders = [_partition([row], n, base) for row in rows]
    for row in rows:
        if m < 2 or n % m or [*map(len, row.sets)] not in ([n], [n // m] * m):
            problem = f"{m} rows of {n} cells make no square. Give as many rows as entries in a row"
            raise row.error(f"{problem}: two or more, all of one size.")
    columns = [place * m // n + 1 for place in range(n)]
    _require_once(rows, lambda row: zip(row, columns, strict=True), "cell {0[0]} in column {0[1]}")
    return (np.argsort(orders, axis=1) // (n // m)).astype(np.int16)


def read_design(path: Path) -> Ints:
    """Return the cells of a resolvable design, indexed by class, block and place in the block.

    The blocks come class by class, each on its own line or in its own braces or brackets.
    """
    blocks = [block for row in read_rows(path) for block in row.split()]
    base, r = _first_number(blocks), len(blocks[0].numbers)
    n = len({cell for block in blocks for cell in block.numbers})
    for block in blocks:
        if (size := len(block.numbers)) != r:
            raise block.error(f"a block has {size} cells, but the first has {r}. Make them equal.")
    if n % r or n == r:
        problem = f"{path} names {n} cells, which do not split into two or more blocks of {r}."
        raise InputError(f"{problem} Put each block on its own line, or in brackets.")
    _require_once(blocks, lambda block: [frozenset(block)], "the block")
    m = n // r
    classes = [_partition(blocks[k : k + m], n, base) for k in range(0, len(blocks), m)]
    return np.sort(np.array(classes, np.int16).reshape(-1, m, r), axis=2)


def _require_once(rows: list[Row], parts: Callable[[list[int]], Iterable[Any]], name: str) -> None:
    """Raise if one of the `parts` of a row's numbers has come before. `name` formats a part."""
    places: dict[object, str] = {}
    for row in rows:
        for part in parts(row.numbers):
            if part in places:
                raise row.error(f"it repeats {name.format(part)} of {places[part]}. Change one.")
            places[part] = row.place


def _partition(rows: list[Row], n: int, base: int) -> list[int]:
    """Return the cells of these rows from 0, if together they name each of `n` once."""
    _require_once(rows, iter, "cell {}")
    cells = [cell - base for row in rows for cell in row.numbers]
    if odd := set(cells) ^ set(range(n)):
        problem = f"cell {min(odd) + base} is {'missing' if min(odd) < n else 'out of range'}."
        raise rows[-1].error(f"{problem} Name {base} to {base + n - 1} in each row or class.")
    return cells


def _first_number(rows: list[Row]) -> int:
    """Return the number that the file counts from: 0 or 1."""
    lowest = min(rows, key=lambda row: min(row.numbers))
    if min(lowest.numbers) > 1:
        raise lowest.error(f"its numbers start at {min(lowest.numbers)}. Use 0 or 1.")
    return min(lowest.numbers)
