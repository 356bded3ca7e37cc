"""The waterfall of long words: failures at the wall, which are carried to the real levels.

Theta falls to 0, and on the way a failing word has its real density times
exp(theta * (cost - wall)). So each condition holds about its final share of the particles all
along.
"""

import math

import numpy as np
from numpy.typing import NDArray

from rankflash.channels.distributions import Doubles
from rankflash.simulator.estimate.rare.conditions import LevelTable, Words, draw_level
from rankflash.simulator.estimate.rare.sampler import Particles, take
from rankflash.simulator.estimate.rare.wall import Wall
from rankflash.support.numeric.arrays import Floats, Ints
from rankflash.support.numeric.jit import kernel
from rankflash.support.random.stream import Stream

FIRST_SHARE = 0.6
"""The share of the cells that a move redraws at the wall."""
HALF_SHARE_DEPTH = 3
"""So many deviations under the wall, a failure survives only a move of half that size."""


class TiltedWords(Particles[Words]):
    """About `size` failures at a wall, after its tilt has relaxed through so many `moves`."""

    def __init__(self, wall: Wall, stream: Stream, size: int, moves: int) -> None:
        self._tilt = tilt = wall.tilt
        conditions = tilt.conditions
        self.trials = trials = math.ceil(size / max(wall.start_rate, 0.05))
        words, weight, log_weights = tilt.draw(stream, trials)
        failing = conditions.failing(words)
        rate, kept = weight * failing.size / trials, failing[: size if moves else trials]
        words = take(words, kept)
        each = zip(words.which, words.ranks, words.bins, strict=True)
        exponents = np.array([tilt.exponents[k, ranks, bins].sum() for k, ranks, bins in each])
        energies = exponents - tilt.thetas[words.which] * tilt.wall - log_weights[kept]
        super().__init__(words, energies, rate, size, stream)
        self.decoded = trials * conditions.code.codewords_per_word
        if failing.size:
            self._relax(moves)

    def _relax(self, moves: int) -> None:
        # Steps grow shorter on the way, since the moves mix more slowly.
        even, accepted = np.linspace(0, 1, moves + 2), []
        marks = even * (3 - even) / 2
        for relaxed, step in zip(marks[1:], np.diff(marks), strict=True):
            self.reweight(-step * self.energies)
            if relaxed < 1:
                accepted.append(self._move(relaxed))
        self.mixing = float(np.mean(accepted or 1))

    def _move(self, relaxed: float) -> float:
        """Redraw some cells, at 1 - `relaxed` of the tilt. Return the share that accepted."""
        tilt, stream, own = self._tilt, self._stream, self.words
        conditions, shape = tilt.conditions, own.noise.shape
        share = FIRST_SHARE / (1 + (relaxed * tilt.depth / HALF_SHARE_DEPTH) ** 2)
        noise = np.where(stream.uniform(shape) < share, stream.normal(shape), own.noise)
        new = own._replace(levels=own.levels.copy(), bins=own.bins.copy(), noise=noise)
        steps, changes = math.ceil(share * conditions.code.n), np.empty(len(own.which))
        for row, number in enumerate(own.which.tolist()):
            chance = stream.generator.normal(), stream.bits(3 * steps)
            word = new.ranks[row], new.levels[row], new.bins[row]
            full_tilt = tilt.table(number), tilt.exponents[number]
            changes[row] = _redraw(*full_tilt, relaxed, *chance, *word)
        failing = conditions.failing(new)
        self.decoded += changes.size * conditions.code.codewords_per_word
        self.energies[failing] += changes[failing]
        return self.accept(new, failing)


@kernel
def _redraw(
    table: LevelTable,
    costs: Doubles,
    relaxed: float,
    anchor: float,
    bits: NDArray[np.uint32],
    ranks: Ints,
    levels: Floats,
    bins: Ints,
) -> float:
    """Make Metropolis steps on single cells of a word, and return the change of its cost.

    Fresh levels would bring the cost down to that of a word which decodes, so that only tiny moves
    would be accepted. Hence levels are proposed from the full tilt, which is `costs`, and a spring
    holds `relaxed` times the change near the `anchor`. Since that is a standard normal, the steps
    together are reversible for the relaxed tilt alone.
    """
    change = 0.0
    for step in range(0, bits.size, 3):
        cell = np.uint64(bits[step]) * np.uint64(ranks.size) >> np.uint64(32)
        rank, uniform = np.uint16(ranks[cell]), bits[step + 1] / 2**32
        level, read = draw_level(table, rank, bits[step + 2])
        rise = costs[rank, np.uint16(read)] - costs[rank, np.uint16(bins[cell])]
        penalty = relaxed * rise * (1 + relaxed * (change + rise / 2) - anchor)
        if uniform < 1 - penalty or uniform < math.exp(-penalty):  # the first test is quicker
            levels[cell], bins[cell] = level, read
            change += rise
    return change
