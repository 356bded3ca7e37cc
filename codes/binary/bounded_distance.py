"""The chance that a codeword holds more wrong bits than its decoder corrects."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.special import bdtrc

from rankflash.codes.binary.mapped_code import ThresholdCode
from rankflash.codes.decoder import Decoder
from rankflash.support.numeric.jit import kernel

Doubles = NDArray[np.float64]


@dataclass(frozen=True)
class BoundedDistance:
    """Codewords that each span `n` cells, and fail once more than `t` of their bits are misread.

    A `confusion` is the chance of each read rank, with a row for each stored rank.
    """

    n: int
    t: int
    bit_errors: NDArray[np.int64]
    """The bits that a misread cell spoils, as [codeword of the word, stored rank, read rank]."""

    @classmethod
    def of(cls, decoder: Decoder) -> "BoundedDistance | None":
        """Return the description of a bounded-distance decoder behind thresholds."""
        code, radius = decoder.code, decoder.bit_radius
        if radius is None or not isinstance(code, ThresholdCode):
            return None
        return cls(code.n, radius, code.mapping.bit_errors)

    def flips(self, confusion: Doubles) -> Doubles:
        """Return the chance that a cell spoils 1, 2, ... bits, as [codeword, stored rank, bits]."""
        return np.asarray(np.einsum("sr,srcb->csb", confusion, self._spoils))

    @cached_property
    def _spoils(self) -> Doubles:
        """1 where a misread spoils so many bits, as [stored rank, read rank, codeword, bits]."""
        counts = np.arange(1, self.bit_errors.max() + 1)
        return np.ascontiguousarray(self.bit_errors.transpose(1, 2, 0)[..., None] == counts, float)

    def failures(self, confusion: Doubles) -> Doubles:
        """Return each codeword's failure rate, for independent cells of random ranks.

        Many confusions may be stacked along earlier axes.
        """
        flips = np.tensordot(confusion, self._spoils, 2) / len(self._spoils)
        return self._rates(flips.reshape(-1, flips.shape[-1])).reshape(flips.shape[:-1])

    def failure(self, flips: Doubles) -> float:
        """Return the failure rate where each cell spoils 1, 2, ... bits with these chances.

        >>> round(BoundedDistance(3, 1, np.ones(1)).failure(np.array([0.1])), 6)
        0.028
        """
        return float(self._rates(np.array([flips], np.float64))[0])

    def _rates(self, flips: Doubles) -> Doubles:
        if flips.shape[1] == 1:
            return np.asarray(bdtrc(min(self.t, self.n), self.n, flips[:, 0].clip(0, 1)))
        rates = _tails_by_recursion(flips, self.n, self.t)
        for row in np.flatnonzero(rates < 0):
            word = _wrong_bits(flips[row], self.n, self.t + 1)
            rates[row] = word[-1] / word.sum()
        return rates

    def sensitivities(self, confusion: Doubles) -> Doubles:
        """Return how much each kind of misread adds to the failures, as [stored rank, read rank].

        They are relative to a misread of one bit, and are not finite if that one's underflows.
        """
        if len(self.bit_errors) > 1:
            # Each threshold belongs to one page, whose wrong bits all count the same.
            return np.asarray(self.bit_errors.sum(axis=0), np.float64)
        (flips,) = self.flips(confusion).mean(axis=1)
        # A cell's bits are fatal if the other cells leave less room than that.
        others = np.pad(_wrong_bits(flips, self.n - 1, self.t + 1), (flips.size, 0))
        fatal = np.cumsum([0, *others[flips.size + self.t - np.arange(flips.size)]])
        with np.errstate(all="ignore"):
            return np.asarray(fatal[self.bit_errors[0]] / fatal[1])


@kernel
def _tails_by_recursion(flips: Doubles, n: int, t: int) -> Doubles:
    """Return each row's chance of over `t` wrong bits, by the recursion for a polynomial's power.

    It is far quicker than convolving, but its terms are positive only up to `n` bits. A row that
    needs more, or in which most cells are wrong, gets -1.
    """
    most = flips.shape[1]
    rates, terms = np.empty(len(flips)), np.empty(n + most + 1)
    for row in range(len(flips)):
        rates[row], wrong, mean = -1, 0.0, 0.0
        for bits in range(most):
            wrong, mean = wrong + flips[row, bits], mean + n * (bits + 1) * flips[row, bits]
            terms[bits] = 0
        # The chance of `count` wrong bits is terms[most + count] * exp(log_scale).
        terms[most], head, tail, log_scale = 1.0, 1.0, 0.0, n * math.log1p(-wrong)
        for count in range(1, n + 1 if wrong <= 0.5 else 0):
            if count > t and mean > t + 1:
                rates[row] = 1 - math.exp(log_scale + math.log(head))
                break
            term, recent, place = 0.0, 0.0, most + count
            for bits in range(1, most + 1):
                term += ((n + 1) * bits - count) * flips[row, bits - 1] * terms[place - bits]
                recent += terms[place - bits]
            terms[place] = term = term * (1 / (count * (1 - wrong)))
            head, tail = (head + term, tail) if count <= t else (head, tail + term)
            if count > t and term + recent <= 1e-13 * tail:
                rates[row] = tail / (head + tail)
                break
            if head > 1e200:
                for earlier in range(most):
                    terms[place - earlier] /= head
                head, log_scale = 1.0, log_scale + math.log(head)
    return rates


def _wrong_bits(flips: Doubles, cells: int, beyond: int) -> Doubles:
    """Return the chance of each number of wrong bits, with one entry for `beyond` up."""
    wrong, total = flips.sum(), np.eye(1, beyond + 1)[0]
    one_cell = np.append(max(0.0, 1 - wrong), flips / max(1.0, wrong))
    for digit in f"{cells:b}":
        total = np.convolve(total, np.convolve(total, one_cell) if digit == "1" else total)
        total[beyond] = total[beyond:].sum()
        total = total[: beyond + 1]
    return total
