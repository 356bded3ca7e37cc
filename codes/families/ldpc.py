"""LDPC codes, as drives use them on fixed levels, and on rank modulation."""

import math
from collections import abc
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from rankflash.codes.binary.ldpc import quasi_cyclic
from rankflash.codes.binary.ldpc.code import Ldpc
from rankflash.codes.binary.ldpc.layered import SUM_PRODUCT
from rankflash.codes.binary.ldpc.matrix import Indices
from rankflash.codes.binary.mapped_code import MappedCode, RankCode, ThresholdCode
from rankflash.codes.binary.mapping import MAX_BITS, Layout, Mapping
from rankflash.codes.decoder import DecoderSpec, decoder
from rankflash.codes.files.matrices import matrix_of_array, read_checks
from rankflash.codes.parameters import EXAMPLE_FILES, advice, require_equal, required
from rankflash.codes.readout import ByThresholds, Likelihoods, Reads, ThresholdPolicy
from rankflash.support.inputs.errors import InputError, either, error_context
from rankflash.support.inputs.keys import CellCount, PositiveCount, bind, keys_of
from rankflash.support.numeric.arrays import Flags, Ints

Rate = Annotated[float, Field(gt=0, lt=1)]
Iterations = Annotated[int, Field(ge=1, le=10_000)]
Scale = Annotated[float, Field(ge=0.01, le=1)]


class LdpcCells(MappedCode):
    """A threshold code or a rank code whose binary code is LDPC."""

    strength_key = "rate"
    has_error_floor = True
    binary: Ldpc

    def __init__(
        self,
        levels: int,
        file: Path | None = None,
        n: CellCount | None = None,
        rate: Rate | None = None,
        iterations: Iterations = 20,
        scale: Scale = 0.75,
        layout: Layout = "cells",
        circulant: PositiveCount | None = None,
        matrix: Any = None,
    ) -> None:
        sources = {"rate": rate, "file": file, "matrix": matrix}
        if len(given := [key for key, value in sources.items() if value is not None]) > 1:
            raise InputError(f"{' and '.join(given)} each give a code. Remove {either(given)}.")
        width, source = Mapping(1, levels, layout).width, str(file or "the matrix")
        if file is not None:
            lengths = range((n - 1) * width + 1, n * width + 1) if n else ()
            checks, self.file_warning = read_checks(file, circulant, lengths)
        elif matrix is not None:
            checks = matrix_of_array(matrix, circulant)
        elif circulant is not None:
            raise InputError("circulant describes a file's shifts. Add file, or remove circulant.")
        else:
            mapping = self.mapping_for(required("n", n), levels, layout)
            size = self._circulant_size(mapping, required("rate", rate))
            checks, source = quasi_cyclic.built_in_matrix(mapping.length, size), "the built-in code"
        cells = -(-checks.stored.size // width)
        require_equal("n", n, cells, source)
        with error_context(source):
            mapping = self.mapping_for(cells, levels, layout)
            filling = checks.width + np.arange(mapping.length - checks.stored.size)
            binary = Ldpc(checks, np.append(checks.stored, filling))
            if self.size_with(mapping, binary.parity) < 2:
                raise InputError(
                    f"its parity takes {binary.parity} of {binary.length} bits, which leaves too "
                    "few cells for data. Use a longer code, or one of higher rate."
                )
        super().__init__(binary, mapping)
        self.iterations, self.scale = iterations, scale
        self.content = self.binary.checks.digest
        if self.binary.schedule.words == 1:
            codewords = 32  # the encoder wants many, and the cache few
        else:
            # Lanes idle while a batch's slowest words finish, which a long batch makes rare.
            codewords = min(max(2**21 // self.binary.length, 64), 2048)
        self.words_at_once = -(-codewords // self.codewords_per_word)

    @classmethod
    def strengths(cls, keys: abc.Mapping[str, Any]) -> list[float]:
        if keys.get("file") is not None or keys.get("matrix") is not None:
            raise InputError("a matrix fixes the rate. Remove match_rate, or give n instead.")
        if not (rates := _built_in_rates(cls._mapping_of(keys).length)):
            raise InputError(f"n = {keys['n']} is too short for a built-in LDPC code. Raise n.")
        return rates

    @classmethod
    def rate_with(cls, keys: abc.Mapping[str, Any]) -> float:
        mapping = cls._mapping_of(keys)
        parity = quasi_cyclic.most_parity(quasi_cyclic.circulant_size(mapping.length, keys["rate"]))
        return math.log2(cls.size_with(mapping, parity)) / mapping.n

    @classmethod
    def _mapping_of(cls, keys: abc.Mapping[str, Any]) -> Mapping:
        levels = bind(keys_of(cls), keys)["levels"]
        return cls.mapping_for(required("n", keys.get("n")), levels, keys.get("layout", "cells"))

    @classmethod
    def _circulant_size(cls, mapping: Mapping, rate: float) -> int:
        """Return the built-in code's circulant, or raise with the nearest keys that have one."""

        def builds(n: int) -> bool:
            length = n * mapping.width
            return quasi_cyclic.circulant_size(length, rate) in quasi_cyclic.circulant_sizes(length)

        if not builds(n := mapping.n):
            lengths = filter(builds, range(1, min(cls.max_cells, MAX_BITS // mapping.width) + 1))
            rates: Any = rate, _built_in_rates(mapping.length)
            fix = advice(rate=rates, n=(n, lengths))
            raise InputError(
                f"rate = {rate} cannot be built at n = {n}: the built-in code has four ones in "
                f"each column, no 4-cycles, and a rate from 0.2 to 0.97. {fix} Or give a file."
            )
        return quasi_cyclic.circulant_size(mapping.length, rate)

    def _propagate(self, read: Likelihoods, scale: float) -> tuple[Ints, Flags, Indices]:
        """Decode by min-sum with this scale, or by sum-product."""
        rounding = self.binary.in_nats if scale == SUM_PRODUCT else self.binary.at_any_scale
        ratios = self._bit_ratios(read, rounding)
        if read.erased is not None:
            words, cells = read.erased.nonzero()
            ratios.reshape(len(read.bins), self.codewords_per_word, self.n, -1)[words, :, cells] = 0
        packed, failed, iterations = self.binary.decode(
            ratios, self.iterations, scale, self.mapping.limbs
        )
        gave_up = self.mapping.by_word(failed | self._malformed(packed))
        return self.mapping.tokens(packed), gave_up, self.mapping.by_word(iterations)


def _built_in_rates(length: int) -> list[float]:
    return [quasi_cyclic.rate_for(length, size) for size in quasi_cyclic.circulant_sizes(length)]


def _decoders(reads: Reads) -> tuple[DecoderSpec, DecoderSpec]:
    """Return min-sum and sum-product, for a family whose likelihoods come from this read."""

    def updates(code: LdpcCells) -> int:
        return code.binary.checks.columns.size * code.iterations * code.codewords_per_word

    @decoder("min-sum", reads, nanoseconds=lambda code: updates(code) // 8)
    def min_sum(code: LdpcCells, read: Likelihoods) -> tuple[Ints, Flags, Indices]:
        """Layered min-sum, with each message multiplied by `scale`."""
        return code._propagate(read, code.scale)

    @decoder("sum-product", reads, nanoseconds=updates)
    def sum_product(code: LdpcCells, read: Likelihoods) -> tuple[Ints, Flags, Indices]:
        """Layered belief propagation, with the exact rule at each check."""
        return code._propagate(read, SUM_PRODUCT)

    return min_sum, sum_product


class MlcLdpc(LdpcCells, ThresholdCode):
    """Gray-coded cells with fixed levels, under an LDPC code from a `file` or of `n` and `rate`.

    Args:
        levels: The levels of a cell: 2, 4, 8 or 16.
        file: A parity-check matrix, such as an alist or .qc file.
        n: The cells in a word of the built-in quasi-cyclic code.
        rate: The least share of that code's bits that are data.
        iterations: The most passes that a decoder makes over the checks.
        scale: The factor on min-sum's messages.
        thresholds: Whether the read voltages follow the levels as they age, or stay fixed.
        layout: "cells" for one codeword over all bits, or "pages" for one in each page.
        circulant: The size of the blocks, if `file` or `matrix` is a bare table of shifts.
        matrix: In Python, a parity-check matrix as an array or a SciPy sparse matrix.

    >>> MlcLdpc(levels=4, n=4580, rate=0.9).size == 2**8247
    True
    """

    examples = (
        {"levels": 2, "file": EXAMPLE_FILES / "ldpc-20-7.qc"},
        {"levels": 8, "file": EXAMPLE_FILES / "ldpc-20-7.qc", "thresholds": "fixed"},
        {"levels": 4, "file": EXAMPLE_FILES / "ldpc-20-7.qc", "layout": "pages"},
        {"levels": 4, "n": 33, "rate": 0.25},
    )

    def __init__(
        self,
        levels: int,
        file: Path | None = None,
        n: PositiveCount | None = None,
        rate: Rate | None = None,
        iterations: Iterations = 20,
        scale: Scale = 0.75,
        thresholds: ThresholdPolicy = "tracking",
        layout: Layout = "cells",
        circulant: PositiveCount | None = None,
        matrix: Any = None,
    ) -> None:
        super().__init__(levels, file, n, rate, iterations, scale, layout, circulant, matrix)
        self.rank_rule = ByThresholds(levels, thresholds)

    _min_sum, _sum_product = _decoders("likelihoods")


class RankLdpc(LdpcCells, RankCode):
    """A multipermutation of the data cells, with LDPC parity cells ranked against them.

    Each cell's likelihoods come from its position in the order.

    Args:
        levels: The ranks: 2, 4, 8 or 16.
        file: A parity-check matrix, such as an alist or .qc file.
        n: The cells in a word of the built-in quasi-cyclic code, parity included.
        rate: The least share of that code's bits that are not parity.
        iterations: The most passes that a decoder makes over the checks.
        scale: The factor on min-sum's messages.
        layout: Always "cells".
        circulant, matrix: As for `MlcLdpc`.

    >>> round(RankLdpc(levels=4, n=4580, rate=0.9).bits_per_cell, 3)
    1.797
    """

    examples = ({"levels": 2, "n": 100, "rate": 0.35}, {"levels": 4, "n": 128, "rate": 0.5})

    _min_sum, _sum_product = _decoders("order-likelihoods")
