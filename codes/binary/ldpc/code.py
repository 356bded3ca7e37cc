"""An LDPC code as a binary code."""

import numpy as np

from rankflash.codes.algebra.packed import Packed
from rankflash.codes.binary.ldpc import layered
from rankflash.codes.binary.ldpc.encoder import Encoder, eliminate
from rankflash.codes.binary.ldpc.matrix import Indices, ParityChecks
from rankflash.codes.binary.ldpc.schedule import schedule_of
from rankflash.codes.binary.mapped_code import BinaryCode
from rankflash.support.inputs.errors import InputError
from rankflash.support.numeric.arrays import Flags, Floats, Ints

MAX_COLUMN_WEIGHT = 64

_MAX_LLR = 32
_MAX_LLR_STEPS = 1024
_MESSAGE_TO_READ = 4
"""The largest message over the largest channel LLR. Below 1, one check could not correct a bit."""


class Ldpc(BinaryCode):
    """The words that satisfy `checks`. Bit i is that of column `stored[i]`.

    Columns beyond the matrix stand for zeros, which fill up a codeword's last cell.
    """

    def __init__(self, checks: ParityChecks, stored: Indices) -> None:
        weight = int(np.bincount(checks.columns).max())
        if weight > MAX_COLUMN_WEIGHT:
            raise InputError(
                f"the matrix has a column of {weight} ones; the limit is {MAX_COLUMN_WEIGHT}. "
                "Use a sparser one."
            )
        self.checks, self.stored = checks, stored
        self._encoder = Encoder(checks, stored, eliminate(checks))
        self.data_positions = self._encoder.data_positions
        self.length, self.parity = stored.size, stored.size - self.data_positions.size
        self.schedule = schedule_of(checks, stored)
        # A belief is a read and `weight` messages, and must fit int16. So with columns of over six
        # ones the reads take fewer, coarser steps. A bit known to be zero reads as `_cap`.
        self._cap = (2**15 - 1) // (weight + 1)
        self._llr_steps = min(_MAX_LLR_STEPS, self._cap // _MESSAGE_TO_READ)

    def encode(self, words: Packed) -> None:
        self._encoder(words)

    def with_parity_first(self) -> "Ldpc":
        parity = np.delete(self.stored, self.data_positions)
        return Ldpc(self.checks, np.append(parity, self.stored[self.data_positions]))

    def decode(
        self, ratios: Ints, iterations: int, scale: float, limbs: int = 0
    ) -> tuple[Packed, Flags, Indices]:
        """Return each word's bits, whether they still fail a check, and the iterations taken.

        Args:
            ratios: A row for each word, from `in_nats` or `at_any_scale`.
            iterations: The most passes over the checks.
            scale: Min-sum's factor on each message, or `layered.SUM_PRODUCT`.
            limbs: The width of a packed word, if it is to be more than it needs.
        """
        packed = np.empty((len(ratios), max(limbs, -(-self.length // 64))), np.uint64)
        halves, units = packed.view(np.uint32), self._llr_steps / _MAX_LLR
        failed, taken = layered.decode(
            ratios, halves, self.schedule, iterations, scale, self._cap, units
        )
        return packed, failed, taken

    def in_nats(self, ratios: Floats) -> Ints:
        """Round a table of log-likelihood ratios, [bin, bit], for sum-product."""
        return self._rounded(ratios, _MAX_LLR)

    def at_any_scale(self, ratios: Floats) -> Ints:
        """Round such a table for min-sum, which ignores its scale.

        The table is stretched to fill the integers' range. Ratios over 32 nats are clipped, unless
        that would also clip the least reliable bit of most bins.
        """
        sizes = np.abs(ratios)
        weakest = np.unique(sizes.min(axis=1))
        largest = min(float(sizes.max()), max(_MAX_LLR, 8 * float(weakest[weakest.size // 4])))
        return self._rounded(ratios, largest or _MAX_LLR)

    def _rounded(self, ratios: Floats, largest: float) -> Ints:
        shares = np.clip(ratios.astype(np.float64) / largest, -1, 1)
        # However weak a ratio is, it keeps its sign.
        sizes = np.maximum(np.rint(np.abs(shares) * self._llr_steps), 1)
        return np.asarray(np.sign(shares) * sizes, np.int16)
