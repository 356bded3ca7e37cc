"""Tabu search for a large union of orbits that is a code, in a listed space.

An orbit is what a `Group` makes of one word, and its leader is its least row in the space. Under
the trivial group, each word is an orbit. Work is counted in steps of a few nanoseconds.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rankflash.codes.metrics import sort_cells
from rankflash.codes.representations import Word
from rankflash.codes.space import Numbers, Space, number_of
from rankflash.support.numeric.arrays import Flags, Ints
from rankflash.support.numeric.jit import inlined, kernel

Group = NDArray[np.int64]
"""A permutation in each row, the identity first. After the cells come two more points, which a
symmetry exchanges if it reverses the ranks."""

_CACHED_NEIGHBOURS = 10_000_000
_TENURE = 10
_WINDOW = 1000  # the orbits that are scanned for a gain before an even swap will do
_IN_CODE = 2**31 - 1
"""In place of the move until which an orbit is barred."""


class _Graph(NamedTuple):
    """The orbits, each joined to those that hold a word too close to its own, and a code."""

    space: Space
    leaders: Numbers
    sizes: Numbers
    orbit_of: Numbers
    """By row of the space; -1 for a word in none of the orbits."""
    probes: Ints
    """The words that show an orbit's neighbours: the ball or, if those are fewer, all members."""
    probe_orbits: Numbers
    """The orbit of each member; empty for the ball."""
    cache: Numbers
    """Rows of an orbit, the number of its neighbours, and those."""
    marks: Flags
    gains: Numbers
    barred_until: Numbers
    best: Flags


class TabuSearch:
    """Each move adds the orbit that gains the most words, and drops those in its way.

    An orbit that left may not return for some moves, and now and then a random one is forced in.

    Args:
        leaders: Those of the orbits to choose from, which must be codes themselves.
        start: The words of a code to begin with.
    """

    def __init__(self, space: Space, group: Group, leaders: Numbers, start: Ints) -> None:
        (orbit_of, sizes), ball = _orbits(space, group, leaders), space.ball
        members = np.flatnonzero(orbit_of >= 0) if sizes.sum() < len(ball) else leaders[:0]
        probes = (space.words[members] if members.size else ball), orbit_of[members]
        count, width = len(leaders), min(len(leaders), len(ball)) + 3
        cache = np.empty((max(1, min(count, _CACHED_NEIGHBOURS // width)), width), np.int32)
        cache[:, 0], marks = -1, np.zeros(count + 1, np.bool_)
        state: Any = sizes.copy(), np.zeros(count, np.int32), np.zeros(count, np.bool_)
        self._graph = _Graph(space, leaders, sizes, orbit_of, *probes, cache, marks, *state)
        self._start = orbit_of[[number_of(space, start, k, group[0]) for k in range(len(start))]]
        self.group, self.size = group, 0

    @property
    def words(self) -> Ints:
        """The largest code so far, which has `size` words."""
        return self._graph.space.words[np.append(self._graph.best, False)[self._graph.orbit_of]]

    def run(self, steps: int, rng: np.random.Generator) -> None:
        """Make moves for about so many steps."""
        start, self._start = self._start, self._start[:0]
        self.size = _search(self._graph, start, steps, rng)


@kernel
def leaders_of_codes(space: Space, group: Group, candidates: Numbers) -> Numbers:
    """Return the candidates that lead an orbit in which no two words are too close."""
    kept, count, images = np.empty_like(candidates), 0, np.empty(len(group), np.int64)
    for word in candidates:
        # The last symmetries are the likeliest to fail, since the candidates passed the first.
        fits, k = True, len(group) - 1
        while fits and k > 0:
            images[k] = _image(space, word, group[k])
            fits, k = images[k] >= word, k - 1
        if not fits:
            continue
        # Relabelled by their places, the word's cells make it the first word.
        places, k = sort_cells(space.words[word], space.m)[1], len(group) - 1
        while fits and k > 0:
            near = space.close[number_of(space, space.words, images[k], places)]
            fits, k = images[k] == word or not near, k - 1
        kept[count], count = word, count + fits
    return kept[:count].copy()


@inlined
def _image(space: Space, word: int, symmetry: Word) -> int:
    image = number_of(space, space.words, word, symmetry)
    # Reversing the ranks reverses the lexicographic order.
    return image if symmetry[-2] < symmetry[-1] else len(space.words) - 1 - image


@kernel
def _orbits(space: Space, group: Group, leaders: Numbers) -> tuple[Numbers, Numbers]:
    orbit_of, sizes = np.full(len(space.words), -1, np.int32), np.zeros(len(leaders), np.int32)
    for orbit in range(len(leaders)):
        for k in range(len(group)):
            image = _image(space, leaders[orbit], group[k])
            sizes[orbit] += orbit_of[image] < 0
            orbit_of[image] = orbit
    return orbit_of, sizes


@kernel
def _search(graph: _Graph, start: Numbers, steps: int, rng: np.random.Generator) -> int:
    """Make moves, keep the largest code in `best`, and return its size."""
    sizes, gains, barred_until, best = graph.sizes, graph.gains, graph.barred_until, graph.best
    count, size, record, held = gains.size, 0, 0, 0
    for orbit in range(count):
        in_code = barred_until[orbit] == _IN_CODE
        barred_until[orbit] *= in_code
        size, held = size + sizes[orbit] * in_code, held + in_code
        record += sizes[orbit] * best[orbit]
    move, cursor = 0, 0
    while True:
        chosen, gain, orbit = -1, -_IN_CODE, start[move] if move < start.size else cursor
        for scanned in range(count):
            if gains[orbit] > gain and barred_until[orbit] <= move:
                chosen, gain = orbit, gains[orbit]
            if gain > 0 or (gain == 0 and scanned > _WINDOW):
                break
            orbit = orbit + 1 if orbit + 1 < count else 0
        # Going on in order after a gain fills an empty code as the greedy rule does.
        cursor = chosen if gain > 0 else int(rng.random() * count)
        if gain <= 0 and barred_until[cursor] <= move and rng.random() < 0.05 / (held + 10):
            chosen = cursor
        steps, move = steps - scanned - 50, move + 1
        done = steps < 0 and move > start.size
        if size > record and (done or (chosen >= 0 and gains[chosen] < 0)):
            record = size
            for orbit in range(count):
                best[orbit] = barred_until[orbit] == _IN_CODE
        if done:
            return record
        if chosen < 0:
            continue
        size, held, barred_until[chosen] = size + gains[chosen], held + 1, _IN_CODE
        near, cost = _neighbours(graph, chosen)
        steps, near = steps - cost, near.copy()
        for other in near:
            gains[other] -= sizes[chosen]
        for leaving in near:
            if barred_until[leaving] == _IN_CODE:
                barred_until[leaving] = move + 1 + int(rng.random() * _TENURE)
                others, cost = _neighbours(graph, leaving)
                steps, held = steps - cost, held - 1
                for other in others:
                    gains[other] += sizes[leaving]
                    if gains[other] > 0 and barred_until[other] <= move:
                        cursor = other


@kernel
def _neighbours(graph: _Graph, orbit: int) -> tuple[Numbers, int]:
    """Return the orbits that are too close to one, and the steps that a move spends on them."""
    space, probes, marks = graph.space, graph.probes, graph.marks
    row = graph.cache[orbit % len(graph.cache)]
    if row[0] == orbit:
        return row[2 : row[1]], 2 * row[1]
    by_members = graph.probe_orbits.size > 0
    cells = sort_cells(space.words[graph.leaders[orbit]], space.m)[int(by_members)]
    close, orbit_of, probe_orbits = space.close, graph.orbit_of, graph.probe_orbits
    stop, marks[orbit], marks[-1] = 2, True, True
    for k in range(len(probes)):
        word = number_of(space, probes, k, cells)
        other = (probe_orbits[k] if close[word] else -1) if by_members else orbit_of[word]
        row[stop] = other
        stop += not marks[other]
        marks[other] = True
    row[0], row[1], marks[orbit] = orbit, stop, False
    for other in row[2:stop]:
        marks[other] = False
    return row[2:stop], 15 * len(probes)
