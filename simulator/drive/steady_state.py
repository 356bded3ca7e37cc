"""A drive that has been written at random for so long that its start no longer shows."""

from functools import cache, lru_cache
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from rankflash.channels.distributions import Doubles
from rankflash.simulator.drive.drive import SizedDrive
from rankflash.simulator.drive.page_map import COLLECT, WRITE, PageMap, Policy, Requests, serve
from rankflash.support.random.stream import Stream

REQUESTS_AT_ONCE = 2**15
_WARM_UP_TURNOVERS = 4
_MEASURED_TURNOVERS = 10
_FEWEST_PAGES = 2**14
"""A small drive is written as long as one of so many pages, to make up for its noise."""
_COLDEST = 100
"""A warm-up waits for no pages that are written over so many times more seldom than the mean."""


def random_pages(drive: SizedDrive, count: int, rng: np.random.Generator) -> NDArray[np.int64]:
    """Draw pages by the drive's traffic."""
    counts = rng.multinomial(count, np.diff(drive.traffic_below))
    pages = np.concatenate(list(map(rng.integers, drive.zone_edges, drive.zone_edges[1:], counts)))
    return rng.permutation(pages) if counts.size > 1 else pages


def scattered(drive: SizedDrive, rng: np.random.Generator) -> PageMap:
    """Return a full drive whose pages lie at random; or in order, if it is a lone block."""
    slots = np.arange(drive.blocks * drive.block_pages)
    slots = rng.permutation(slots) if drive.blocks > 1 else slots
    return PageMap.full(drive, slots[: drive.user_pages])


def steady_map(drive: SizedDrive, writes_per_page: int, rng: np.random.Generator) -> PageMap:
    """Draw a layout from the steady state. Nothing is counted on it yet, and no time has passed."""
    pages = _warmed_up(drive, writes_per_page).copy()
    # Blocks are collected several times over in so many writes, which is enough for a new draw.
    writes = max(drive.user_pages, _FEWEST_PAGES) * writes_per_page
    _write_at_random(drive, pages, writes_per_page, writes, rng)
    # A trace tells apart pages that this traffic does not, so none may keep its neighbours.
    for first, stop in pairwise(drive.zone_edges):
        rng.shuffle(pages.slot_of[first:stop])
    pages.page_in[pages.slot_of] = np.arange(drive.user_pages)
    pages.served[:] = 0
    return pages


@cache
def amplifications(drive: SizedDrive, writes_per_page: int) -> Doubles:
    """Return the pages erased for each page that the host writes, in several long stretches.

    They depend on the drive alone, and on no seed, so that a merge gives the same columns.
    """
    pages, rng = _warmed_up(drive, writes_per_page).copy(), Stream("amplification").generator
    writes, erases = _turnover(drive, writes_per_page), [pages.served[:, COLLECT].sum()]
    for _ in range(_MEASURED_TURNOVERS):
        _write_at_random(drive, pages, writes_per_page, writes, rng)
        erases.append(pages.served[:, COLLECT].sum())
    return np.diff(erases) * drive.block_pages / writes


@lru_cache(maxsize=4)
def _warmed_up(drive: SizedDrive, writes_per_page: int) -> PageMap:
    rng = Stream("warm-up").generator
    pages = scattered(drive, rng)
    # Pages that all began afresh would fill up together, in waves that fade only slowly.
    pages.writes[:] = rng.integers(writes_per_page, size=pages.writes.size) + 1
    writes = _WARM_UP_TURNOVERS * _turnover(drive, writes_per_page)
    _write_at_random(drive, pages, writes_per_page, writes, rng)
    return pages


def _turnover(drive: SizedDrive, writes_per_page: int) -> int:
    """Return the host's writes in which a page of the coldest zone is moved about once."""
    heat = np.diff(drive.traffic_below) / np.diff(drive.zone_edges) * drive.user_pages
    pages = drive.user_pages / max(heat[heat > 0].min(), 1 / _COLDEST)
    return round(max(pages, _FEWEST_PAGES)) * writes_per_page


def _write_at_random(
    drive: SizedDrive, pages: PageMap, writes_per_page: int, writes: int, rng: np.random.Generator
) -> None:
    policy, unwatched = Policy(drive.is_greedy, writes_per_page), np.zeros(drive.blocks, np.bool_)
    for done in range(0, writes, REQUESTS_AT_ONCE):
        count = min(REQUESTS_AT_ONCE, writes - done)
        kinds, firsts = np.full(count, WRITE, np.int8), random_pages(drive, count, rng)
        requests = Requests(np.zeros(count), kinds, firsts, np.ones_like(firsts), 0.0)
        serve(pages, policy, requests, 0, unwatched)
