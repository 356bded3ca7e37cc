"""The error rate of long words: a waterfall of many bad cells and, for LDPC, a floor of a few.

A failure belongs to the floor if the floor's sampler draws it at least `boundary` times as often
as the channel does, and to the waterfall if not. So each is counted once.
"""

import math
from dataclasses import replace
from functools import cached_property
from itertools import product

import numpy as np
from scipy.special import ndtr, softmax

from rankflash.channels.distributions import Doubles
from rankflash.codes.binary.ldpc.code import Ldpc
from rankflash.simulator.chain.simulation import Simulation
from rankflash.simulator.counts import rare_evidence as evidence
from rankflash.simulator.counts.intervals import clopper_pearson
from rankflash.simulator.counts.rare_evidence import StratumEstimate
from rankflash.simulator.counts.tally import Tally
from rankflash.simulator.estimate.rare.conditions import FINENESS, Block, Conditions
from rankflash.simulator.estimate.rare.floor import MINOR_SHARE, Floor
from rankflash.simulator.estimate.rare.sampler import pick_evenly
from rankflash.simulator.estimate.rare.wall import FLATTENING, fitted_wall, probed_wall
from rankflash.simulator.estimate.rare.waterfall import TiltedWords
from rankflash.support.random.stream import Stream

LEAST_CELLS = 1024
LEAST_DISTANCE = 24
"""A word is long if it has these cells and this distance, so that many cells share in a failure."""
SIZES = (12, 32)
REPEAT_CELLS = 2**16
"""The fewest and the most particles. Between those, they hold this many cells."""
SEARCH_GROWTH = 4
"""A search reads a few words much worse than the rest, and it takes more particles to meet them."""
WORDS_PER_SQUARED_DISTANCE = 16
"""The cost of a particle walks at random, by about a nat a move. With so many words decoded for
the square of the wall's distance, a repeat's logarithm has a variance of about 0.7."""
MOST_WORDS = 6000
SHORT_CELLS, MOST_EFFORT = 2**13, 6
"""A short LDPC word often fails in ways that the wall does not show, and that the floor's sampler
seldom draws: on sets too large to list, or where a few cells move a boundary between ranks. So it
gets more moves, by the times that it fits into these cells."""
FLOOR_DISTANCE = 16
"""Such failures lie around any floor, and take as many moves to find as this distance does."""
FARTHEST_DISTANCE = 35
"""Beyond this, so many words are too few, and a waterfall's estimate tends to be too low."""
DEEPEST_RATE, DEEP_MOVES = 1e-40, 48
"""Under such a rate they would not help, and only a few moves are made."""
MINOR_ONE_IN = 4
"""A waterfall with a minor share of the rate runs at random, in one of so many repeats."""

BLOCKS = 448
"""So many stand for the hidden variation."""
GRID_BLOCKS, GRID_NODES = 400, (4, 21)
"""The grid that guides their choice has about so many blocks, and these nodes along a score."""
SCORE_BINS = 48
FARTHEST_SCORE = 10


def is_long(simulation: Simulation) -> bool:
    """Return whether words are sampled from their level distributions."""
    code = simulation.code
    is_strong = code.n >= LEAST_CELLS and code.distance >= LEAST_DISTANCE
    has_levels = simulation.medium.has_model and not simulation.erasure_law
    return has_levels and (is_strong or bool(_ldpc_of(simulation)))


def effort_of(simulation: Simulation) -> int:
    """Return how many times the usual number of words the particles decode."""
    fits = SHORT_CELLS // simulation.code.n if _ldpc_of(simulation) else 1
    return min(max(fits, 1), MOST_EFFORT)


class LongWords:
    """The samplers of a point. Their pilots run when this is made."""

    def __init__(self, simulation: Simulation) -> None:
        self._simulation, ldpc = simulation, _ldpc_of(simulation)
        self._wall = wall = fitted_wall(_conditions_of(simulation))
        self._tilt = tilt = wall.tilt
        lanes = ldpc.schedule.words if ldpc else 1  # fewer words would take as long
        self._size = max(SIZES[0], lanes, min(REPEAT_CELLS // simulation.code.n, SIZES[1]))
        self._moves, floor_moves = map(self._moves_over, (wall.distance, FLOOR_DISTANCE))
        if wall.rough_rate < DEEPEST_RATE and wall.distance > FARTHEST_DISTANCE:
            self._moves = DEEP_MOVES
        elif simulation.plan.tries[-1].is_searched:
            self._size *= max(1, SEARCH_GROWTH // effort_of(simulation))
        self._floor = floor = Floor(tilt.conditions) if ldpc and tilt.wall else None
        if floor:
            floor.fit(self._pilot(self._moves // 3), wall.rough_rate)
        if floor and floor.share > MINOR_SHARE and wall.distance <= FARTHEST_DISTANCE:
            self._moves = max(self._moves, floor_moves)
            floor.fit(self._pilot(self._moves), wall.rough_rate)

    def repeat(self, stream: Stream) -> Tally:
        floor, parts, tally = self._floor, [], Tally()
        floor_share = floor.share if floor else 0
        one_in = MINOR_ONE_IN if floor_share > 1 - MINOR_SHARE else 1
        if not stream.below(one_in):
            parts.append(self._waterfall(stream, one_in))
        if floor:
            part, tally = floor.repeat(stream)
            parts.append(part)
        tally.add(deep_repeats=int(self._wall.distance > FARTHEST_DISTANCE and floor_share < 0.5))
        tally.add(searched_repeats=int(self._simulation.plan.tries[-1].is_searched))
        shares = [group.share for group in self._simulation.medium.groups()]
        return tally + evidence.record_repeat(parts, shares)

    def _waterfall(self, stream: Stream, one_in: int) -> StratumEstimate:
        conditions, floor = self._tilt.conditions, self._floor
        particles = TiltedWords(self._wall, stream, self._size, self._moves)
        words, factors = particles.words, np.full(particles.weights.size, float(one_in))
        if floor:
            factors *= ~floor.holds(words)
        every_class = np.ones(conditions.class_count)
        part = particles.estimate(conditions.classes[words.which], factors, every_class)
        unseen = 0 if self._tilt.wall else clopper_pearson(0, particles.trials)[1]
        return replace(part, resolution=unseen, error=self._model_error)

    def _moves_over(self, distance: float) -> int:
        usual = max(WORDS_PER_SQUARED_DISTANCE * distance, 3 * self._size) * distance
        words = effort_of(self._simulation) * min(usual, MOST_WORDS)
        return math.ceil(2 * self._tilt.depth + words / self._size)

    def _pilot(self, moves: int) -> TiltedWords:
        return TiltedWords(self._wall, Stream("waterfall pilot"), self._size, moves)

    @cached_property
    def _model_error(self) -> float:
        tilt, simulation = self._tilt, self._simulation
        leading = int(tilt.log_bounds.argmax())
        error = tilt.conditions.model_error(leading, tilt.exponents[leading])
        if simulation.medium.varies:  # two standard errors of the sample of blocks
            by_page = softmax(tilt.log_bounds).reshape(-1, simulation.code.codewords_per_word)
            error += 2 * by_page.sum(axis=1).std() * math.sqrt(len(by_page))
        return error


def _conditions_of(simulation: Simulation) -> Conditions:
    """Return a condition for each class of wordline or, under hidden variation, for sampled blocks.

    Nearly all failures lie in the worst few of those, which may be of several kinds: shifted up
    with little drift, say, or down with much. So blocks are sampled by importance, with chances
    from the Chernoff bounds on a grid over all classes and scores.
    """
    from scipy.interpolate import make_interp_spline  # slow to import

    medium, generator = simulation.medium, Stream("blocks pilot").generator
    shares = np.array([group.share for group in medium.groups()])
    if not medium.varies:
        return Conditions(simulation, list(map(Block, range(shares.size), shares.tolist())))
    blocks = medium.blocks_at(medium.groups()[0].history, FINENESS)
    reach, draws = min(blocks.reach, FARTHEST_SCORE), len(blocks.axes)
    count = np.clip(round((GRID_BLOCKS / shares.size) ** (1 / draws)), *GRID_NODES)
    nodes, width = np.linspace(-reach, reach, count), 2 * reach / SCORE_BINS
    middles = width * (np.arange(SCORE_BINS) + 0.5) - reach
    depths = _depths_on_grid(simulation, shares, nodes, draws)
    log_chances = np.log(shares)
    for axis in range(1, draws + 1):  # unlike its bound, a block's depth is nearly linear
        depths = make_interp_spline(nodes, depths, k=1, axis=axis)(middles)
        log_chances = np.add.outer(log_chances, -(middles**2) / 2)
    chances = softmax(FLATTENING * (log_chances - depths**2 / 2))
    chosen = np.unravel_index(pick_evenly(chances.ravel(), BLOCKS, generator), chances.shape)
    scores = middles[np.transpose(chosen[1:])] + width * (generator.random((BLOCKS, draws)) - 0.5)
    densities = np.exp(-(scores**2) / 2) / math.sqrt(2 * math.pi) / (2 * ndtr(reach) - 1)
    weights = shares[chosen[0]] * (densities * width).prod(axis=1) / chances[chosen] / BLOCKS
    sampled = map(Block, chosen[0].tolist(), weights.tolist(), map(tuple, scores.tolist()))
    return Conditions(simulation, list(sampled))


def _depths_on_grid(simulation: Simulation, shares: Doubles, nodes: Doubles, draws: int) -> Doubles:
    """Return how far under the wall blocks lie, in deviations, as [class, node, node, ...]."""
    grid = [
        Block(number, share * math.exp(-np.square(scores).sum() / 2), scores)
        for number, share in enumerate(shares)
        for scores in product(nodes.tolist(), repeat=draws)
    ]
    conditions = Conditions(simulation, grid)
    log_bounds = probed_wall(conditions).tilt.log_bounds - np.log(conditions.shares)
    of_worst_page = log_bounds.reshape(shares.size, *[nodes.size] * draws, -1).max(axis=-1)
    return np.asarray(np.sqrt(np.abs(2 * of_worst_page)))


def _ldpc_of(simulation: Simulation) -> Ldpc | None:
    binary = getattr(simulation.code, "binary", None)
    return binary if isinstance(binary, Ldpc) else None
