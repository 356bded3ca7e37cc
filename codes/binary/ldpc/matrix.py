"""Sparse parity-check matrices."""

import hashlib
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from rankflash.support.inputs.errors import divisors

Indices = NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class ParityChecks:
    """A matrix of `width` columns, with ones at (`rows`, `columns`), sorted by row and column.

    Matrices with the same content are equal, so what is derived from one can be cached.
    """

    width: int
    rows: Indices
    columns: Indices
    punctured: Indices
    """The columns whose bits are not stored, and which the decoder must find."""
    shortened: int = 0
    """How many of the last columns have bits that are always zero, and so are not stored."""

    @classmethod
    def of_ones(
        cls,
        width: int,
        rows: Indices,
        columns: Indices,
        punctured: Indices | None = None,
        shortened: int = 0,
    ) -> "ParityChecks":
        """Return the matrix with these ones, given in any order, less its empty rows."""
        order = np.lexsort((columns, rows))
        renumbered = np.unique(rows[order], return_inverse=True)[1]
        unstored = np.zeros(0, np.int64) if punctured is None else punctured
        return cls(width, renumbered, columns[order], unstored, shortened)

    @classmethod
    def of_shifts(
        cls, shifts: Indices, size: int, punctured: Indices | None = None, shortened: int = 0
    ) -> "ParityChecks":
        """Return a quasi-cyclic matrix, made of square blocks of `size` rows.

        A shift of -1 is a zero block, and s puts the one of row k in column (k + s) mod `size`.
        `punctured` lists columns of blocks.

        >>> ParityChecks.of_shifts(np.array([[1, -1, 0]]), 2).columns.tolist()
        [1, 4, 0, 5]
        """
        block_rows, block_columns = np.nonzero(shifts >= 0)
        k = np.arange(size)
        rows = block_rows[:, None] * size + k
        columns = block_columns[:, None] * size + (shifts[shifts >= 0][:, None] + k) % size
        unstored = None if punctured is None else (punctured[:, None] * size + k).ravel()
        width = shifts.shape[1] * size
        return cls.of_ones(width, rows.ravel(), columns.ravel(), unstored, shortened)

    @property
    def height(self) -> int:
        return int(self.rows[-1]) + 1

    @cached_property
    def row_starts(self) -> Indices:
        """Where each row's ones begin in `columns`, and then where the last row's end."""
        return np.searchsorted(self.rows, np.arange(self.height + 1))

    @cached_property
    def stored(self) -> Indices:
        """The columns whose bits are stored, rising."""
        return np.setdiff1d(np.arange(self.width - self.shortened), self.punctured)

    def circulant_size(self, least: int, *, of_any_weight: bool = False) -> int | None:
        """Return the largest size, from `least` up, at which `of_shifts` could make this matrix.

        With `of_any_weight`, a block may also be a sum of several such circulants.
        """
        for size in reversed(divisors(math.gcd(self.height, self.width))):
            if size < least:
                break
            blocks = self.rows // size * self.width + self.columns // size
            diagonals = np.unique(blocks * size + (self.columns - self.rows) % size)
            is_cyclic = diagonals.size == self.rows.size / size
            if is_cyclic and (of_any_weight or diagonals.size == np.unique(blocks).size):
                return size
        return None

    @cached_property
    def digest(self) -> str:
        sizes = [self.width, self.shortened, self.rows.size]
        numbers = np.concatenate([sizes, self.rows, self.columns, self.punctured])
        return hashlib.sha256(numbers.astype("<i8").tobytes()).hexdigest()

    def __hash__(self) -> int:
        return hash(self.digest)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ParityChecks) and self.digest == other.digest
