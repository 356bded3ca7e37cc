"""The error rate of long words: a waterfall of many bad cells and, for LDPC, a floor of a few.

A failure belongs to the floor if the floor's sampler draws it at least `boundary` times as often
as the channel does, and to the waterfall if not. So each is counted once.
"""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.special import ndtr, softmax

from rankflash.codes.binary.ldpc.code import Ldpc
from rankflash.simulator.chain.simulation import Simulation
from rankflash.simulator.counts import rare_evidence as evidence
from rankflash.simulator.counts.intervals import clopper_pearson
from rankflash.simulator.counts.rare_evidence import StratumEstimate
from rankflash.simulator.counts.tally import Tally
from rankflash.simulator.estimate.rare.conditions import FINENESS, Block, Conditions
from rankflash.simulator.estimate.rare.floor import Floor
from rankflash.simulator.estimate.rare.wall import Tilt, fitted_wall, probed_wall
from rankflash.simulator.estimate.rare.waterfall import TiltedWords
from rankflash.support.random.stream import Stream

LEAST_CELLS = 1024
LEAST_DISTANCE = 24
"""A word is long if it has these cells and this distance, so that many cells share in a failure."""
SIZES = (12, 64)
REPEAT_CELLS = 2**16
"""The fewest and the most particles. Between those, they hold this many cells."""
WORDS_PER_SQUARED_DISTANCE = 13
"""The cost of a particle walks at random, by about a nat a move. With so many words decoded for
the square of the wall's distance, a repeat's logarithm has a variance of about 0.7."""
MOST_WORDS = 6000
FARTHEST_DISTANCE = 35
"""Beyond this, so many words are too few, and a waterfall's estimate tends to be too low."""
DEEPEST_RATE, DEEP_MOVES = 1e-40, 48
"""Under such a rate they would not help, and only a few moves are made."""
MINOR_SHARE, MINOR_ONE_IN = 0.03, 4
"""A waterfall with less of the rate runs at random, in one of so many repeats."""

BLOCK_SAMPLES = (96, 96, 96, 96, 96, 448)
"""How many blocks stand for the hidden variation, in each round of fitting them to the failures."""
SCORE_BINS = 24
FARTHEST_SCORE = 10


def is_long(simulation: Simulation) -> bool:
    """Return whether words are sampled from their level distributions."""
    code = simulation.code
    is_strong = code.n >= LEAST_CELLS and code.distance >= LEAST_DISTANCE
    has_levels = simulation.medium.has_model and not simulation.erasure_law
    return has_levels and (is_strong or bool(_ldpc_of(simulation)))


class LongWords:
    """The samplers of a point. The pilot that finds its `wall` runs when this is made."""

    def __init__(self, simulation: Simulation) -> None:
        self._simulation, self._ldpc = simulation, _ldpc_of(simulation)
        self.wall = wall = fitted_wall(_conditions_of(simulation))
        self._tilt = tilt = wall.tilt
        lanes = self._ldpc.schedule.words if self._ldpc else 1  # fewer words would take as long
        self._size = max(SIZES[0], lanes, min(REPEAT_CELLS // simulation.code.n, SIZES[1]))
        words = max(WORDS_PER_SQUARED_DISTANCE * wall.distance, 3 * self._size) * wall.distance
        self._moves = math.ceil(2 * tilt.depth + min(words, MOST_WORDS) / self._size)
        if wall.rough_rate < DEEPEST_RATE and wall.distance > FARTHEST_DISTANCE:
            self._moves = DEEP_MOVES

    def repeat(self, stream: Stream) -> Tally:
        floor, parts, tally = self._floor, [], Tally()
        floor_share = floor.share if floor else 0
        one_in = MINOR_ONE_IN if floor_share > 1 - MINOR_SHARE else 1
        if not stream.below(one_in):
            parts.append(self._waterfall(stream, one_in))
        if floor:
            part, tally = floor.repeat(stream)
            parts.append(part)
        tally.add(deep_repeats=int(self.wall.distance > FARTHEST_DISTANCE and floor_share < 0.5))
        shares = [group.share for group in self._simulation.medium.groups()]
        return tally + evidence.record_repeat(parts, shares)

    def _waterfall(self, stream: Stream, one_in: int) -> StratumEstimate:
        conditions = self._tilt.conditions
        particles = TiltedWords(self.wall, stream, self._size, self._moves)
        words, factors = particles.words, np.full(particles.weights.size, float(one_in))
        if self._floor:
            factors *= ~self._floor.holds(words)
        every_class = np.ones(conditions.class_count)
        part = particles.estimate(conditions.classes[words.which], factors, every_class)
        unseen = 0 if self._tilt.wall else clopper_pearson(0, particles.trials)[1]
        return replace(part, resolution=unseen, error=self._model_error)

    @cached_property
    def _floor(self) -> Floor | None:
        if not (self._ldpc and self._tilt.wall):
            return None
        pilot = TiltedWords(self.wall, Stream("waterfall pilot"), self._size, self._moves // 3)
        return Floor(self._tilt.conditions, pilot, self.wall.rough_rate)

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

    Nearly all failures lie in the worst few of those. So their classes and scores are sampled by
    importance, with chances that are fitted to the Chernoff bounds of the round before.
    """
    medium, stream, wall = simulation.medium, Stream("blocks pilot"), 0.0
    shares = np.array([group.share for group in medium.groups()])
    if not medium.varies:
        return Conditions(simulation, list(map(Block, range(shares.size), shares.tolist())))
    blocks = medium.blocks_at(medium.groups()[0].history, FINENESS)
    reach = min(blocks.reach, FARTHEST_SCORE)
    chances = [np.full(size, 1 / size) for size in (shares.size, *[SCORE_BINS] * len(blocks.axes))]
    for count in BLOCK_SAMPLES:
        # A Latin hypercube. A place's whole part is a class, or a bin of scores.
        marks = (np.arange(count) + stream.generator.random((len(chances), count))) / count
        places = np.empty_like(marks)
        for place, own, each in zip(places, marks, chances, strict=True):
            shuffled = stream.generator.permutation(own)
            place[:] = np.interp(shuffled, np.cumsum([0, *each]), range(each.size + 1))
        bins, scores = places.astype(int), reach * (2 * places[1:] / SCORE_BINS - 1)
        densities = np.exp(-(scores**2) / 2) / math.sqrt(2 * math.pi) / (2 * ndtr(reach) - 1)
        weights = shares[bins[0]] * (densities * 2 * reach / SCORE_BINS).prod(axis=0) / count
        weights /= np.prod([each[own] for each, own in zip(chances, bins, strict=True)], axis=0)
        sampled = map(Block, bins[0].tolist(), weights.tolist(), map(tuple, scores.T.tolist()))
        conditions = Conditions(simulation, list(sampled))
        wall = wall or probed_wall(conditions).tilt.wall or 1e-9
        log_bounds = Tilt(conditions, conditions.costs, wall).log_bounds
        found = softmax(log_bounds).reshape(count, -1).sum(axis=1)
        chances = [
            (3 * gaussian_filter1d(np.bincount(own, found, each.size), blur) + each) / 4
            for each, own, blur in zip(chances, bins, (1e-9, *[0.7] * len(scores)), strict=True)
        ]
    return conditions


def _ldpc_of(simulation: Simulation) -> Ldpc | None:
    binary = getattr(simulation.code, "binary", None)
    return binary if isinstance(binary, Ldpc) else None
