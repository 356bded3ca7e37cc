"""A search among codes with symmetry: group after group, a tabu search of each one's orbits."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from rankflash.codes.code_search.tabu import Group, TabuSearch, leaders_of_codes
from rankflash.codes.space import Space
from rankflash.support.numeric.arrays import Ints

_STEPS_PER_ROUND = 32_000_000
_STEPS_PER_RUN = 3_000_000
_STEPS_PER_DRAW = 150_000
_LARGEST_GROUP = 1000
_MANY_ORBITS = 4000  # a group with k times as many is searched once in k draws
_MOST_LEADERS_KEPT = 30_000_000
_PATIENCE = 4  # runs without a gain, before a promising group is left


def word_rounds(space: Space, start: Ints, rng: Generator) -> Iterator[Ints]:
    """Yield the largest code so far after each round of a search from `start`, word by word."""
    count, n = space.words.shape
    search = TabuSearch(space, np.arange(n + 2)[None], np.arange(count, dtype=np.int32), start)
    while True:
        search.run(max(_STEPS_PER_ROUND // 4, 25 * count), rng)  # a round also scans the space
        yield (start := search.words if search.size > len(start) else start)


def orbit_rounds(space: Space, rng: Generator) -> Iterator[tuple[Ints, str]]:
    """Yield the largest code so far after each round, and a note that gives its group's order."""
    best, order, steps_left = space.words[:1], 1, _STEPS_PER_ROUND
    for steps, search in _search_groups(space, rng):
        if search and search.size > len(best):
            best, order = search.words, len(search.group)
        steps_left -= steps
        while steps_left <= 0:
            yield best, f"orbits of a group of order {order}"
            steps_left += _STEPS_PER_ROUND


def _search_groups(space: Space, rng: Generator) -> Iterator[tuple[int, TabuSearch | None]]:
    """Draw groups, each by enlarging an earlier one, and search the unions of their orbits.

    Yield the steps that each piece of work took, and the search that it advanced.
    """
    count, n = space.words.shape
    identity, room = np.arange(n + 2)[None], _MOST_LEADERS_KEPT
    known = [(identity, identity[:0], np.arange(count, dtype=np.int32))]
    draws: Counter[bytes] = Counter()
    kept: set[tuple[bytes, int]] = set()
    sizes: dict[tuple[bytes, int], int] = {}
    while True:
        yield _STEPS_PER_DRAW, None
        parent, generators, candidates = known[rng.integers(len(known))]
        drawn = larger_group(parent, generators, rng)
        if drawn is None or len(group := drawn[0]) > _LARGEST_GROUP:
            continue
        # Groups that differ only in the cells' labels have the same counts of fixed points.
        draws[kind := np.sort((group == identity) @ np.r_[[2] * n, 1, 0]).tobytes()] += 1
        if rng.random() > max(1 / draws[kind], 0.03):
            continue
        leaders = leaders_of_codes(space, group, candidates)
        yield 30 * len(candidates), None
        if not leaders.size:
            continue
        if (key := (kind, len(leaders))) not in kept:
            room -= len(leaders)
            kept.add(key)
            known.append((*drawn, leaders if room > 0 else candidates))
        promising = float(np.quantile([0, *sizes.values()], 0.85))
        may_win = sizes.get(key, len(leaders) * len(group)) >= promising
        if not may_win or rng.random() >= _MANY_ORBITS / len(leaders):
            continue
        search, idle = TabuSearch(space, group, leaders, space.words[:0]), 0
        yield count + 15 * len(leaders) * len(group), None
        while idle <= _PATIENCE:  # and for as long as a promising size is in reach
            before = search.size
            search.run(steps := min(_STEPS_PER_RUN, 3000 * len(leaders)), rng)
            yield steps, search
            idle = 0 if search.size > before else idle + 1
            if search.size + _PATIENCE * (search.size - before) < promising:
                break
        sizes[key] = max(search.size, sizes.get(key, 0))


def larger_group(group: Group, generators: Group, rng: Generator) -> tuple[Group, Group] | None:
    """Return a random group that has `group` as a normal subgroup, and its generators.

    Steps of this kind reach every solvable group, and no step gives all permutations, as two
    random ones would. The result is None where the attempt fails.
    """
    n, images = group.shape[1] - 2, generators
    if rng.random() < 0.7:
        images = group[rng.integers(len(group), size=len(generators))]
    cells = _conjugator(generators[:, :n].T.tolist(), images[:, :n].T.tolist(), rng)
    if cells is None or (generators[:, n] != images[:, n]).any():
        return None
    added = np.array([*cells, *rng.permutation([n, n + 1])])
    members, powers = {symmetry.tobytes() for symmetry in group}, [group[0]]
    while (power := added[powers[-1]]).tobytes() not in members:
        powers.append(power)
    if not (steps := [k for k in range(1, len(powers)) if len(powers) % k == 0]):
        return None
    powers = powers[:: rng.choice(steps)]
    return np.vstack([group[:, power] for power in powers]), np.vstack([generators, powers[1]])


def _conjugator(
    before: list[list[int]], after: list[list[int]], rng: Generator
) -> list[int] | None:
    """Return a random permutation h with h(before[x][k]) = after[h(x)][k], if there is one."""
    n = len(before)
    found: dict[int, int] = {}
    for cell in (cell for cell in range(n) if cell not in found):
        for image in rng.permutation(sorted(set(range(n)) - set(found.values()))).tolist():
            # One cell's image fixes those of all cells that the generators can take it to.
            pairs = [(cell, image)]
            for x, y in pairs:
                pairs += dict.fromkeys(
                    p for p in zip(before[x], after[y], strict=True) if p not in pairs
                )
                if len(pairs) > n:
                    break
            if len(pairs) == len(dict(pairs)) == len({y for _, y in pairs}) <= n:
                found.update(pairs)
                break
        else:
            return None
    return [found[cell] for cell in range(n)]
