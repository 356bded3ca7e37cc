"""Shortened narrow-sense binary BCH codes, on batches of packed words."""

import numpy as np

from rankflash.codes.algebra.cyclic import CyclicCode, root_exponents
from rankflash.codes.algebra.field import Field, field
from rankflash.codes.algebra.locator import FAILED, Counts
from rankflash.codes.algebra.packed import Packed, count_bits
from rankflash.codes.binary.mapped_code import BinaryCode


def parity_bits(length: int, t: int) -> int:
    """Return how many of `length` bits it takes to correct `t`.

    >>> parity_bits(255, 4)
    32
    """
    return len(root_exponents(_field_for(length), 2 * t + 1, 1))


class Bch(CyclicCode, BinaryCode):
    """The BCH code of `length` bits that corrects `t`."""

    def __init__(self, length: int, t: int) -> None:
        super().__init__(_field_for(length), length, 2 * t + 1, 1)

    def correct(self, words: Packed, erased: Packed | None = None) -> Counts:
        """Correct each row in place; beside `erased` bits, 2 * errors + erasures may be up to 2t.

        Set all to 0 or all to 1, at most half of the erased bits are wrong, so one try succeeds.
        """
        if erased is None:
            return super().correct(words)
        read, changed = words.copy(), np.full(len(words), FAILED)
        room = (self.distance - 1 - count_bits(erased)) // 2
        for fill in (np.zeros_like(erased), erased):
            rows = np.flatnonzero((changed == FAILED) & (room >= 0))
            tried = read[rows] & ~erased[rows] | fill[rows]
            is_codeword = self.correct(tried) != FAILED
            errors = count_bits((tried ^ read[rows]) & ~erased[rows])
            found = is_codeword & (errors <= room[rows])
            words[rows[found]], changed[rows[found]] = tried[found], errors[found]
        return changed


def _field_for(length: int) -> Field:
    return field(2 ** max(2, length.bit_length()))
