"""How a decoder's words are to be read: the read's keys, with their defaults filled in."""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import Field, ValidationError, WrapValidator
from typing_extensions import TypedDict

from rankflash.codes.binary.gray_maps import GrayMap
from rankflash.codes.code import Code
from rankflash.codes.decoder import Decoder
from rankflash.codes.readout import Reads
from rankflash.support.inputs.errors import InputError

MAX_VOLTAGES = 1023
MAX_TRIES = 64
VoltageCount = Annotated[int, Field(ge=0, le=MAX_VOLTAGES)]
PlacementName = Literal["auto", "uniform", "tracking", "information", "search"]
SWEEP_VOLTAGES = 256
"""The voltages that a chip is assumed to step through to find what a perfect read does."""
_VOLTAGES_PER_VALLEY = 3
_BISECTIONS = round(math.log2(SWEEP_VOLTAGES))  # these find a boundary as finely as a sweep does
_IN_VALLEYS = ("tracking", "information", "fixed")


class TryKeys(TypedDict, total=False):
    """One table of `read_retry`. What it leaves out is `read_voltages` or `read_placement`."""

    voltages: VoltageCount
    placement: Literal[PlacementName, "fixed"]


def _checked_retry(value: Any, check: Callable[[Any], Any]) -> Any:
    try:
        return check(value)
    except ValidationError:
        example = '[{ placement = "fixed" }, { voltages = 21 }]'
        wanted = f"Give true, false, or a list of up to {MAX_TRIES} tries like {example}"
        raise ValueError(wanted) from None


Retry = Annotated[
    bool | Annotated[list[TryKeys], Field(min_length=1, max_length=MAX_TRIES)],
    WrapValidator(_checked_retry),
]


class ReadKeys(NamedTuple):
    """`read_voltages`, `read_placement` and `read_retry`, as the user gave them."""

    voltages: int | None = None
    placement: PlacementName = "auto"
    retry: Retry = False


class ReadTerms(NamedTuple):
    """What a medium offers its readers."""

    placements: tuple[str, ...] = (*_IN_VALLEYS, "search", "uniform")
    threshold_policies: tuple[str, ...] = ("tracking",)
    default_voltages: int | None = 0
    """For a decoder of likelihoods or of thresholds: 0 for a perfect read, or None for a chip's."""


class ReadCost(NamedTuple):
    """What reads take: their tries, the voltages of finite ones, and the sweeps of perfect ones."""

    tries: float = 0
    senses: float = 0
    sweeps: float = 0


class Try(NamedTuple):
    """One attempt at reading a word."""

    voltages: int
    """0 for a perfect read, or for a hard read at the code's own thresholds."""
    placement: str
    is_stale: bool = False
    """Whether the voltages stay where a new block has them, while its levels move."""

    @property
    def is_searched(self) -> bool:
        return bool(self.voltages) and self.placement == "search"

    @property
    def is_in_valleys(self) -> bool:
        """Whether the voltages are placed from the level distributions."""
        return bool(self.voltages) and self.placement in _IN_VALLEYS


@dataclass(frozen=True)
class ReadPlan:
    """The reading of a code, for a decoder that `reads` this."""

    code: Code
    """If its counts are stored, they are charged to its rate."""
    reads: Reads
    gray: GrayMap | None
    has_levels: bool
    """Whether the channel gives levels, and not only their order."""
    tries: tuple[Try, ...]
    shows_levels: bool = False
    """Whether the levels as seen are wanted, even if the decoder does not read them."""

    @classmethod
    def of(
        cls,
        decoder: Decoder,
        keys: ReadKeys,
        terms: ReadTerms,
        gray: GrayMap | None,
        has_levels: bool,
    ) -> "ReadPlan":
        """Return the plan that the keys ask for, or raise InputError if it cannot work."""
        plan, code = cls(decoder.code, decoder.reads, gray, has_levels, ()), decoder.code
        is_stale = code.threshold_policy == "fixed" and "fixed" in terms.threshold_policies
        default = terms.default_voltages if plan.gives_likelihoods or code.threshold_policy else 0
        if keys.retry is True:
            is_stale, default = False, None
        tries = []
        for own in keys.retry if isinstance(keys.retry, list) else [TryKeys()]:
            placement = own.get("placement", keys.placement)
            voltages = own.get("voltages", keys.voltages)
            if voltages is None and placement == "auto":
                voltages = 0 if plan.is_hard else default
            tries.append(plan._filled_in(voltages, placement, is_stale, terms))
        if keys.retry is True:
            (last,), fixed = tries, Try(code.m - 1, "fixed", is_stale=True)
            tries = [fixed, Try(code.m - 1, "tracking"), last]
            if plan.is_hard and not last.is_searched:  # no further voltage would tell it more
                tries[1:] = [tries[1] if last.voltages else last]
        if any(each.voltages and each.placement not in terms.placements for each in tries):
            raise InputError(
                'read_retry = true, and the placements "tracking", "information" and "fixed", '
                "follow the valleys between fixed levels, but rewriting moves each word's levels. "
                'Use "search" or "uniform", alone or in a list of tries.'
            )
        is_counted = any(each.is_searched for each in tries) and not code.multiplicities
        code = _with_stored_counts(code) if is_counted and code.threshold_policy else code
        return replace(plan, code=code, tries=tuple(tries))

    def _filled_in(
        self, voltages: int | None, placement: str, is_stale: bool, terms: ReadTerms
    ) -> Try:
        code, is_stale = self.code, is_stale or placement == "fixed"
        if placement == "auto":
            # With one cell in each rank, two voltages a valley all but sort a word.
            is_sortable = code.r == 1 and (voltages is None or voltages >= 2 * (code.m - 1))
            # Voltages of the most information on a new block are too close to serve an aged one.
            placement = "information" if self.gives_likelihoods and not is_stale else "tracking"
            if is_sortable or placement not in terms.placements:
                placement = "search" if code.last_cells_by_rank else "uniform"
        if voltages is None:
            per_valley = {"fixed": 1, "search": _VOLTAGES_PER_VALLEY + _BISECTIONS}
            voltages = per_valley.get(placement, _VOLTAGES_PER_VALLEY) * (code.m - 1)
        found = Try(min(voltages, MAX_VOLTAGES), placement, is_stale)
        if found.is_searched and not (code.last_cells_by_rank or code.threshold_policy):
            raise InputError(
                'the placement "search" counts the cells of each rank, which this code finds by a '
                'rule of its own. Use "tracking" or "information".'
            )
        return found._replace(is_stale=False) if found.is_searched else found

    @property
    def retry(self) -> bool:
        return len(self.tries) > 1

    @property
    def is_hard(self) -> bool:
        """Whether the decoder sees no more than which thresholds each cell passes."""
        has_thresholds = self.has_levels and bool(self.code.threshold_policy)
        return has_thresholds and self.reads in ("thresholds", "ranks")

    def senses_of(self, attempt: Try) -> float:
        """Return the voltages that a try applies to a wordline; infinite for a perfect read."""
        senses = attempt.voltages or math.inf
        return min(senses, self.code.m - 1) if self.is_hard and not attempt.is_searched else senses

    @cached_property
    def first_cost(self) -> ReadCost:
        """What the first try costs a codeword, on average. A search serves no page alone."""
        first = self.tries[0]
        senses = self.senses_of(first)
        share = 1 if first.is_searched else 1 / self.code.codewords_per_word
        return ReadCost(1, sweeps=share) if math.isinf(senses) else ReadCost(1, senses * share)

    @property
    def uses_fresh_levels(self) -> bool:
        """Whether any try has the voltages of a new block."""
        return any(each.is_stale for each in self.tries)

    @property
    def is_searched(self) -> bool:
        """Whether any try is a search."""
        return any(each.is_searched for each in self.tries)

    @property
    def gives_likelihoods(self) -> bool:
        return self.reads.endswith("likelihoods")

    @property
    def gives_levels(self) -> bool:
        """Whether each cell's level as seen is wanted: by the decoder, the code, or the user."""
        has_own_rule = not (self.code.last_cells_by_rank or self.code.threshold_policy)
        return self.has_levels and (self.reads == "levels" or has_own_rule or self.shows_levels)

    @cached_property
    def followed(self) -> tuple[str, ...]:
        """What is set from the levels as they are at the moment of the read."""
        placed = [each for each in self.tries if self.has_levels and not each.is_searched]
        tracked = [each for each in placed if not each.is_stale]
        wanted = {
            "thresholds": tracked and self.code.threshold_policy,
            "voltages": any(each.is_in_valleys for each in tracked) and not self.is_hard,
            "likelihoods": self.gives_likelihoods,
            "mean levels": self.gives_levels and any(each.voltages for each in placed),
        }
        return tuple(name for name, is_wanted in wanted.items() if is_wanted)


def _with_stored_counts(code: Code) -> Code:
    """Return a threshold code that pays for storing how many cells have each level.

    The counts are taken as read without error, and so are charged at twice their bits.
    """
    charged = copy.copy(code)
    charged.overhead_bits = 2 * (code.m - 1) * code.n.bit_length()
    if charged.bits_per_cell <= 0:
        raise InputError(
            f'the placement "search" stores how many cells have each level, which costs '
            f"{charged.overhead_bits} bits and leaves this code none for data. Raise n, or use "
            '"tracking".'
        )
    return charged
