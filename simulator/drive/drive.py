"""The keys of [drive], and the drive that they give for one code on one device."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, ClassVar, Literal, NamedTuple

from pydantic import Field

from rankflash.codes.registry import Registry
from rankflash.support.inputs.errors import InputError
from rankflash.support.inputs.keys import Count, Positive, PositiveCount

DEFAULT_SPARE = 0.1
MAX_PAGES = 2**24

COLLECTORS: "Registry[type[Drive]]" = Registry(
    "collector", "rankflash.simulator.drive", {"greedy": "drive:Greedy", "fifo": "drive:Fifo"}
)

Traffic = tuple[tuple[float, float], ...]
"""The first so large a share of the addresses gets so large a share of the requests."""
_TRAFFIC: dict[str, Traffic] = {
    "uniform": (),
    "hot-cold": ((0.2, 0.8),),
    "jesd219": ((0.05, 0.5), (0.2, 0.8)),
}


class SizedDrive(NamedTuple):
    """All that decides what a drive does with requests."""

    blocks: int
    block_pages: int
    spare: float
    is_greedy: bool
    reclaim_reads: int
    zone_edges: tuple[int, ...]
    """From 0 to `user_pages`. The pages of a zone are equally popular."""
    traffic_below: tuple[float, ...]
    """The share of the requests that falls below each edge."""

    @property
    def user_pages(self) -> int:
        return self.zone_edges[-1]


@dataclass(frozen=True)
class Drive:
    """The keys of [drive] but `collector`, which chooses the subclass."""

    blocks: PositiveCount = 1024
    spare: Annotated[float, Field(ge=0, lt=1)] | None = None
    user_bits_per_cell: Positive | None = None
    traffic: Literal["uniform", "hot-cold", "jesd219"] | None = None
    reclaim_reads: Count = 0
    capacity_gb: Positive | None = None
    years: Positive = 5

    is_greedy: ClassVar[bool]
    content: ClassVar[None] = None

    def __post_init__(self) -> None:
        if self.spare is not None and self.user_bits_per_cell is not None:
            raise InputError("user_bits_per_cell takes the place of spare. Remove one of the two.")

    def sized(self, bits_per_cell: float, wordlines: int, hot: Traffic = ()) -> SizedDrive:
        """Return the drive for a code and a block, or raise if it cannot work.

        `hot` is the workload's own hot-cold traffic, if it has any, which is then the default.
        """
        if (pages := self.blocks * wordlines) > MAX_PAGES:
            raise InputError(
                f"drive.blocks = {self.blocks} makes {pages:,} pages; the limit is {MAX_PAGES:,}. "
                f"Set blocks = {MAX_PAGES // wordlines} or fewer. Terabytes written follow "
                "capacity_gb, and need no more blocks."
            )
        spare = float(DEFAULT_SPARE * (self.blocks > 1) if self.spare is None else self.spare)
        if self.user_bits_per_cell:
            spare = round(1 - self.user_bits_per_cell / bits_per_cell, 12)
        self._require_room(spare, bits_per_cell)
        if not (user_pages := round(pages * (1 - spare))):
            raise InputError(
                f"the drive's spare leaves the host none of its {pages:,} pages. "
                f"Make it at most {_rounded(1 - 1 / pages, math.floor)}."
            )
        traffic = hot if hot and self.traffic in (None, "hot-cold") else None
        below = {0: 0.0}
        for addresses, requests in traffic or _TRAFFIC[self.traffic or "uniform"]:
            below[max(1, round(addresses * user_pages))] = requests
        below[user_pages] = 1.0
        keys = self.is_greedy, self.reclaim_reads, tuple(below), tuple(below.values())
        return SizedDrive(self.blocks, wordlines, spare, *keys)

    def _require_room(self, spare: float, bits_per_cell: float) -> None:
        """A collector needs a block's worth of spare pages to copy into. A lone block has none."""
        least = (self.blocks > 1) / self.blocks
        if spare >= least - 1e-12 and (least or not spare):
            return
        key, fix = f"spare = {spare:g}", f"spare = {_rounded(least, math.ceil)}"
        if self.user_bits_per_cell:
            key = (
                f"user_bits_per_cell = {self.user_bits_per_cell:g}, with a code of "
                f"{bits_per_cell:.4g} bits a cell,"
            )
            fix = f"user_bits_per_cell = {_rounded(bits_per_cell * (1 - least), math.floor)}"
        problem = f"leaves less than one of {self.blocks} blocks spare, which collection needs"
        if not least:
            problem, fix = "does not suit a lone block, which has no spare", "spare = 0"
        more = f", or blocks = {max(2, math.ceil(1 / spare - 1e-9))}" if spare > 0 else ""
        raise InputError(f"drive.{key} {problem}. The nearest that works is {fix}{more}.")


class Greedy(Drive):
    """Collects the block with the fewest live pages."""

    is_greedy = True


class Fifo(Drive):
    """Collects the block that was erased longest ago."""

    is_greedy = False


def _rounded(limit: float, towards: Callable[[float], int]) -> str:
    """Write a limit to four digits, rounded to the side on which it still holds."""
    scale = 10 ** (3 - math.floor(math.log10(limit or 1)))
    return f"{towards(round(limit * scale, 6)) / scale:g}"
