"""Codes against small changes of rank, in the Chebyshev metric."""

import numpy as np

from rankflash.codes.decoder import Decoded, decoder, never_gave_up
from rankflash.codes.families.inner_code import Multipermutations, inner_soft
from rankflash.codes.families.residue import ResidueClasses
from rankflash.codes.parameters import advice, regular
from rankflash.codes.readout import positions_in
from rankflash.support.inputs.errors import InputError, divisors
from rankflash.support.inputs.keys import CellCount
from rankflash.support.numeric.arrays import MAX_CELLS, Ints


class Chebyshev(ResidueClasses):
    """Each cell's rank is congruent to its number modulo `d`, raised to a divisor of n / r.

    It corrects every rank being off by less than d / 2, and no translocation.

    Args:
        n: The cells in a word.
        r: The cells in each rank; it divides `n`.
        d: The least Chebyshev distance.

    >>> Chebyshev(n=12, r=2, d=3).size
    216
    """

    strength_key = "d"
    examples = ({"n": 12, "r": 2, "d": 3}, {"n": 6, "r": 1, "d": 2}, {"n": 8, "r": 1, "d": 3})

    def __init__(self, n: CellCount, r: CellCount, d: CellCount) -> None:
        m = len(regular(n, r))
        reachable = divisors(m)[:-1]
        if not reachable or d > reachable[-1]:
            fix = advice(d=(d, reachable), n=(n, range(2 * d * r, MAX_CELLS + 1, d * r)))
            raise InputError(f"d = {d} needs a proper divisor of n / r = {m} from {d} up. {fix}")
        d = min(k for k in reachable if k >= d)
        super().__init__(n, r, d, Multipermutations([(r,) * (m // d)] * d), "chebyshev")
        self.decoding_radius = (d - 1) // 2

    @decoder("sort", reads="order")
    def _sort(self, order: Ints) -> Decoded:
        """Rank the cells of each class by their order."""
        levels = -positions_in(order).astype(np.float32)
        return never_gave_up(self.inner.likeliest(self.in_inner_order(levels)))

    _soft = inner_soft
