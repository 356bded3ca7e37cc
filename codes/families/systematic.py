"""Long inner codes in the Hamming metric: multipermutations, then Reed-Solomon parity."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from rankflash.codes.algebra.cyclic import FAILED, CyclicCode, Symbols
from rankflash.codes.algebra.field import field
from rankflash.codes.decoder import Decoded
from rankflash.codes.families.inner_code import Multipermutations
from rankflash.codes.representations import sorted_ranks
from rankflash.codes.space import first_words
from rankflash.support.numeric.arrays import Ints
from rankflash.support.numeric.sorting import count_ranks


class SystematicCode(Multipermutations):
    """Data entries, which are the token, and then a short run of entries for each parity symbol.

    Each entry lies in one symbol, so the rows inherit the distance of the Reed-Solomon code.

    Args:
        shapes: The multiplicities of the data's multipermutations.
        radix: Every entry, as read, is below this.
        bits: The bits in a symbol.
        per_symbol: The data entries in a symbol.
        run: The multiplicities of a run. Symbol k is written as its k-th multipermutation.
        offsets: What is added to the entries of each run. The distance is one more than the runs.
    """

    variant = "systematic"
    has_soft = False

    def __init__(
        self,
        shapes: Sequence[tuple[int, ...]],
        radix: int,
        bits: int,
        per_symbol: int,
        run: tuple[int, ...],
        offsets: Sequence[int],
    ) -> None:
        super().__init__(shapes)
        self._radix, self._bits, self._run = radix, bits, run
        self._offsets, self._parity = np.array(offsets, np.int16)[:, None], len(offsets)
        # Of k data symbols, number i has the entries i, i + k, i + 2k and so on as its digits.
        count = -(-self.length // per_symbol)
        self._data = slice(self._parity, self._parity + count)
        self._digits = [slice(start, start + count) for start in range(0, self.length, count)]
        # Shifted so, valid data are a single multipermutation, of the multiplicities `_counts`.
        firsts = np.cumsum([0, *map(len, shapes[:-1])], dtype=np.int16)
        self._shifts = np.repeat(firsts, list(map(sum, shapes)))
        self._counts = np.array([*sum(shapes, ()), *[0] * (radix - len(shapes[-1]))])
        self.nanoseconds = 5 * (self._parity + 1) ** 2

    def words_of(self, tokens: Ints) -> Ints:
        symbols = self._symbols_of(tokens)
        self._code.encode(symbols.view(np.uint64))
        runs = self._patterns.take(symbols[:, : self._parity], axis=0) + self._offsets
        return np.hstack([tokens, runs.reshape(len(tokens), -1)])

    def correct(self, read: Ints) -> Decoded:
        data, run_length = read[:, : self.length].copy(), sum(self._run)
        runs = read[:, self.length : self.length + self._parity * run_length]
        keys = self._keys_of(runs.reshape(len(read), self._parity, run_length) - self._offsets)
        parity = np.searchsorted(self._pattern_keys[:-1], keys)
        symbols = self._symbols_of(data)
        symbols[:, : self._parity] = parity * (self._pattern_keys[parity] == keys)  # or else 0
        changed = self._code.correct(symbols.view(np.uint64))
        (rows,), invalid = np.nonzero(changed > 0), changed == FAILED
        rest = symbols[rows, self._data].astype(np.int32)
        for digit in self._digits:
            own = rest[:, : data[:, digit].shape[1]]
            higher = own // self._radix
            data[rows, digit], own[:] = own - higher * self._radix, higher
        # A Reed-Solomon codeword need not spell valid data.
        invalid[rows] = rest.any(axis=1)
        invalid |= (count_ranks(data + self._shifts, self._counts.size) != self._counts).any(axis=1)
        return data, invalid

    def _symbols_of(self, data: Ints) -> Symbols:
        symbols = np.zeros((len(data), -(-self._data.stop // 4) * 4), np.uint16)  # whole limbs
        for power, digit in enumerate(self._digits):
            term = data[:, digit].view(np.uint16) * self._radix**power
            symbols[:, self._parity : self._parity + term.shape[1]] += term
        return symbols

    def _keys_of(self, runs: Ints) -> NDArray[np.int64]:
        # An entry that is out of range can pose as a pattern, but then its run is wrong anyway.
        return runs @ len(self._run) ** np.arange(sum(self._run))[::-1]

    @cached_property
    def _code(self) -> CyclicCode:
        return CyclicCode(field(2**self._bits), self._data.stop, self._parity + 1, symbol_bits=16)

    @cached_property
    def _patterns(self) -> Ints:
        """The run of each symbol."""
        return first_words(sorted_ranks(self._run), 2**self._bits)

    @cached_property
    def _pattern_keys(self) -> NDArray[np.int64]:
        return self._keys_of(self._patterns)
