"""The construction from r permutation codes of Farnoud and Milenkovic, section IV-B."""

from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from rankflash.codes.decoder import Decoded, decoder
from rankflash.codes.decoders.soft import soft_decoder
from rankflash.codes.families.codebook import Codebook, ListedCode
from rankflash.codes.families.inner_code import Multipermutations, OuterCode, Product
from rankflash.codes.families.residue import ResidueCode, residue_code_exists
from rankflash.codes.families.uncoded import Uncoded
from rankflash.codes.files.codebook import Lines
from rankflash.codes.parameters import (
    EXAMPLE_FILES,
    advice,
    chosen_file,
    regular,
    require_equal,
    required,
)
from rankflash.codes.space import greedy_code, greedy_is_feasible
from rankflash.support.inputs.errors import InputError, divisors
from rankflash.support.inputs.keys import CellCount
from rankflash.support.numeric.arrays import MAX_CELLS, Floats, Ints
from rankflash.support.numeric.jit import kernel
from rankflash.support.random.stream import Stream

# Each kind of component with the distance it has when d is left out. The first wins a tie in size.
_KINDS = {"uncoded": 1, "levenshtein": 2, "residue": 3, "greedy": None}
_NO_SOFT = "the component has no such decoder at this length. Use the default decoder."


class Interleaved(OuterCode):
    """`r` permutation codes on runs of n / r cells, with one cell of each in every rank.

    Args:
        n: The cells in a word.
        r: The cells in each rank, which is also the number of components.
        d: The least Ulam distance.
        component: The kind of permutation code; by default the largest that reaches `d`.
        file: A codebook of permutations, to use as the component.
        lines: Whether a line of that file lists ranks or an order.

    >>> Interleaved(n=18, r=2, d=3, component="residue").size
    11664
    """

    strength_key = "d"
    examples = (
        {"n": 8, "r": 2, "d": 2},
        {"n": 9, "r": 3, "d": 1},
        {"n": 12, "r": 2, "d": 3, "component": "greedy"},
        {"n": 27, "r": 3, "d": 3, "component": "residue"},
        {"n": 32, "r": 2, "d": 5},
        {"r": 2, "file": EXAMPLE_FILES / "permutations-3-2.txt"},
    )

    def __init__(
        self,
        n: CellCount | None = None,
        r: CellCount | None = None,
        d: CellCount | None = None,
        component: Literal["uncoded", "levenshtein", "residue", "greedy", "file"] | None = None,
        file: Path | None = None,
        lines: Lines = "ranks",
    ) -> None:
        if file is None and component != "file":
            if lines != "ranks":
                raise InputError("lines describes a file. Add file, or remove lines.")
            n, r = required("n", n), required("r", r)
            self.component, self._part = _largest_component(n, r, d, component)
        else:
            file = chosen_file("component", component, file)
            self.component, self._part = "file", Codebook(file, d=d, lines=lines)
            self.file_warning = self._part.file_warning
            self.content, length = self._part.content, self._part.n
            if self._part.r != 1:
                raise InputError(f"{file} repeats ranks. List permutations, with each rank once.")
            if n is None and r is None:
                raise InputError("the key 'r' is missing. Add r = <the number of components>.")
            r = r or max(1, required("n", n) // length)
            require_equal("n", n, r * length, f"r = {r} times {file}")
        part, sizes = self._part, regular(r * self._part.n, r)
        super().__init__(sizes, size=part.size**r, distance=part.distance, corrects=part.corrects)
        self.inner = Product([part.inner] * r)

    def draw(self, stream: Stream, words: int, state: Floats | None = None) -> tuple[Ints, Ints]:
        tokens = self._part.inner.draw_tokens(stream, words * self.r).reshape(words, -1)
        return self.words_of(tokens), tokens

    def words_of(self, tokens: Ints) -> Ints:
        return self._part.words_of(tokens.reshape(len(tokens) * self.r, -1)).reshape(-1, self.n)

    @decoder("components", reads="order", nanoseconds=lambda code: code._nanoseconds(None))
    def _components(self, order: Ints) -> Decoded:
        """Decode each component from its projection of the order."""
        cells = np.divmod(np.arange(self.n, dtype=np.int16), self.m)
        return self._by_component(None, order=_project(order, *cells, self.r))

    @soft_decoder(
        obstacle=lambda code: None if "soft" in code._part.decoder_names() else _NO_SOFT,
        nanoseconds=lambda code: code._nanoseconds("soft"),
    )
    def _soft(self, levels: Floats) -> Decoded:
        """Maximum likelihood for each component, and so for the word."""
        return self._by_component("soft", levels=levels.reshape(-1, self.m))

    def _by_component(self, name: str | None, **read: Any) -> Decoded:
        tokens, gave_up = self._part.decoder(name)(self._part.readout(**read))
        by_word = gave_up.reshape(-1, self.r)
        return tokens.reshape(len(by_word), -1), np.asarray(by_word.any(axis=1))

    def _nanoseconds(self, name: str | None) -> int:
        return self.r * self._part.decoder(name).nanoseconds


@kernel
def _project(orders: Ints, part_of: Ints, index_in_part: Ints, parts: int) -> Ints:
    """Return one row for each part of each order: its cells, by their index in that part."""
    words, n = orders.shape
    projections, filled = np.empty((words * parts, n // parts), np.int16), np.empty(parts, np.int16)
    for word in range(words):
        filled[:] = 0
        for position in range(n):
            cell = np.uint16(orders[word, position])
            part = np.uint16(part_of[cell])
            projections[word * parts + part, np.uint16(filled[part])] = index_in_part[cell]
            filled[part] += 1
    return projections


def _largest_component(n: int, r: int, d: int | None, kind: str | None) -> tuple[str, OuterCode]:
    m = len(regular(n, r))
    wanted = required("d", d or _KINDS.get(kind or ""))
    kinds = list(_KINDS) if kind is None else [kind]

    def possible(m: int, d: int) -> list[str]:
        return [name for name in kinds if _exists(name, m, d)]

    # A residue code can be missing at one distance, and yet exist at a greater one.
    names = [name for name in kinds if any(_exists(name, m, k) for k in range(wanted, m))]
    if not names:
        fix = advice(
            d=(wanted, [k for k in range(1, min(wanted, m) + 1) if possible(m, k)]),
            n=(n, (k for k in range(r, MAX_CELLS + 1, r) if possible(k // r, wanted))),
            r=(r, [k for k in divisors(n) if possible(n // k, wanted)]),
        )
        raise InputError(
            f"d = {wanted} fits no {kind or 'known'} component of length n / r = {m}. {fix}"
        )
    # Up to distance 2, no code is larger than the first.
    codes = {name: _build(name, m, wanted) for name in (names[:1] if wanted <= 2 else names)}
    return max(codes.items(), key=lambda item: item[1].size)


def _exists(kind: str, m: int, d: int) -> bool:
    if kind == "residue":
        return residue_code_exists(m, max(3, d | 1))
    # An order and its reverse are m - 1 apart, and no two are further.
    if kind == "greedy":
        return d < m and greedy_is_feasible(m, 1)
    return d <= (_KINDS[kind] or 0) < m


def _build(kind: str, m: int, d: int) -> OuterCode:
    if kind == "uncoded" or (kind, d) == ("greedy", 1):  # the same words, without a table
        return Uncoded(m, 1)
    if kind == "levenshtein":
        return Levenshtein(m)
    if kind == "residue":
        return ResidueCode(m, range(max(3, d | 1), m, 2))
    return ListedCode(greedy_code(m, 1, d, "ulam"), distance=d)


class Levenshtein(OuterCode):
    """Ulam distance 2: the (n - 1)! orders whose ascent positions, from 1, sum to 0 modulo `n`."""

    def __init__(self, n: int) -> None:
        self.inner = Multipermutations([(1,) * (n - 1)])  # the order of all cells but the last
        super().__init__(regular(n, 1), size=self.inner.size, distance=2)

    def words_of(self, tokens: Ints) -> Ints:
        return _insert_last(tokens, -_ascent_sums(tokens) % self.n)

    @decoder("checksum", reads="order")
    def _checksum(self, order: Ints) -> Decoded:
        """Give up unless the order is a codeword."""
        tokens = order.compress((order < self.n - 1).ravel()).reshape(-1, self.n - 1)
        return tokens, _ascent_sums(order) % self.n != 0


def _ascent_sums(orders: Ints) -> NDArray[np.int64]:
    return (orders[:, :-1] < orders[:, 1:]) @ np.arange(1, orders.shape[1])


@kernel
def _insert_last(tokens: Ints, wanted: NDArray[np.int64]) -> Ints:
    """Return the codewords: each order with the last cell put where it adds the `wanted` sum."""
    words, last = tokens.shape
    ranks = np.empty((words, last + 1), np.int16)
    for word in range(words):
        # The last cell makes an ascent where it enters, and moves each later one on by a place.
        order, place, later, gain = tokens[word], last, 0, last
        while gain != wanted[word]:
            place -= 1
            if place > 0 and order[place - 1] < order[place]:
                gain = later
                later += 1
            else:
                gain = later + place
        for position in range(last):
            ranks[word, order[position]] = position + (position >= place)
        ranks[word, last] = place
    return ranks
