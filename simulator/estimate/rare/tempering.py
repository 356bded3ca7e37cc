"""Failing words with all their variates, which run through the same laws as in direct simulation.

Every proposal is reversible for the tempered noise, so it is accepted if the word still fails.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from rankflash.channels.distributions import Doubles
from rankflash.simulator.counts.intervals import clopper_pearson
from rankflash.simulator.counts.rare_evidence import StratumEstimate
from rankflash.simulator.estimate.rare.crossover import exchange_cells, zones_of
from rankflash.simulator.estimate.rare.noise import Playback
from rankflash.simulator.estimate.rare.sampler import Particles, take
from rankflash.simulator.estimate.rare.strata import NoisyWords, Stratum
from rankflash.support.numeric.arrays import Floats
from rankflash.support.random.stream import Stream

CHUNK_VARIATES = 2**19
CRANK_NICOLSON_STEPS = (0.15, 0.3, 0.6)


Move = tuple[str, float]
"""The name of a method of the particles, and its size of up to 1."""


class Stage(NamedTuple):
    """One inverse temperature, and the moves that are made at it."""

    beta: float
    scales: Doubles
    """What multiplies the size of a move, for each kind of variate."""
    moves: tuple[Move, ...]


@dataclass(frozen=True)
class Schedule:
    """`trials` words are drawn at `first_beta`, and `size` failing ones go through the stages.

    Without stages, the failures are only counted. It runs at random, in one of so many repeats.
    """

    stratum: Stratum
    first_beta: float
    trials: int
    size: int
    stages: tuple[Stage, ...] = ()
    one_in: int = 1


class TemperedWords(Particles[NoisyWords]):
    """The failures of a schedule, at the inverse temperature `beta`: 1 under the real noise.

    A move takes a size, keeps their distribution, and returns the share that accepted it.
    """

    moves: dict[str, float]
    """The moves, with their first sizes. Of four or more, the last two take turns."""
    side_moves: tuple[str, ...]
    """Those that have no size, and are needed less often."""

    def __init__(self, schedule: Schedule, stream: Stream) -> None:
        self._schedule, self._stream, self.beta = schedule, stream, schedule.first_beta
        self.stratum = stratum = schedule.stratum
        self.failures, self._lost = 0, np.zeros(stratum.class_weights.size)
        trials = schedule.trials
        chunk = max(1, CHUNK_VARIATES // (stratum.code.n * max(1, stratum.noise.slots)))
        found = [self._try(min(chunk, trials - done)) for done in range(0, trials, chunk)]
        fields = zip(*found, strict=True)
        self.words = NoisyWords(*(np.concatenate(each, each[0].ndim // 3) for each in fields))
        rate = self.failures / trials
        super().__init__(self.words, self.present_energies(), rate, schedule.size, stream)
        self._step = self._weight_variance = self._renewed_variance = 0.0
        self.scales = np.ones(stratum.noise.slots)
        self.moves = {"redraw": 0.15, "crank_nicolson": 0.3}
        if stratum.simulation.channel.has_levels:
            self.moves = {"crossover": 0.7} | self.moves | {"local_crossover": 0.7}
        if stratum.noise.shared:
            self.moves = {"change_block": 0.5} | self.moves
        self.side_moves = ("change_message",) + ("change_neighbour",) * (stratum.lines > 1)
        self.side_moves += ("change_wordline",) * (len(stratum.classes) > 1)

    def run(self) -> StratumEstimate:
        """Go through the schedule's stages, and return the `outcome`."""
        for beta, scales, moves in self._schedule.stages if self.failures else ():
            self.cool(beta)
            self.scales = scales
            for move in moves:
                self.move(*move)
            if moves:
                self.end_stage()
        return self.outcome()

    def outcome(self) -> StratumEstimate:
        """Return what the stratum adds to a repeat."""
        schedule, weights = self._schedule, self.stratum.class_weights
        if schedule.first_beta == 1:
            one_word = weights / schedule.trials
            unseen = float(weights.max() * clopper_pearson(0, schedule.trials)[1])
            return StratumEstimate(one_word * self._lost, one_word, self.decoded, resolution=unseen)
        classes = self.stratum.class_of[self.words.wordlines]
        factors = schedule.one_in * weights[classes] * self.words.losses
        return self.estimate(classes, factors, weights)

    def cool(self, beta: float) -> None:
        """Reweight the particles for a higher `beta`."""
        self.reweight(self.stratum.noise.log_ratios(self.energies, self.beta, beta))
        self._step, self.beta = beta - self.beta, beta

    def present_energies(self) -> Doubles:
        """Return the energies after the moves so far. `energies` are those at the stage's start."""
        return self.stratum.noise.energies(self.words.noise)

    @property
    def energy_variance(self) -> float:
        deviations = self.energies - (self.weights * self.energies).sum()
        return float((self.weights * deviations**2).sum())

    def jump_to(self, energies: Doubles) -> float:
        """Return half the mean squared jump of the energies: their variance, if fully mixed."""
        return float((self.weights * (energies - self.energies) ** 2).sum()) / 2

    def end_stage(self) -> None:
        """Take up the new energies, and note how much of the weights' variance is renewed."""
        energies = self.present_energies()
        self._weight_variance += self._step**2 * self.energy_variance
        self._renewed_variance += self._step**2 * self.jump_to(energies)
        self.mixing = self._renewed_variance / self._weight_variance if self._weight_variance else 1
        self.energies = energies

    def move(self, name: str, size: float) -> float:
        return float(getattr(self, name)(size))

    def redraw(self, size: float) -> float:
        """Draw a share of the variates anew, so that one cause of failure can replace another."""
        return self._propose(noise=self._perturbed(size * self.scales, 1.0))

    def crank_nicolson(self, size: float) -> float:
        """Move a share of the variates by a small step, which even the failure's cause survives."""
        step = CRANK_NICOLSON_STEPS[self._stream.below(len(CRANK_NICOLSON_STEPS))]
        share = size * max(CRANK_NICOLSON_STEPS) / step
        return self._propose(noise=self._perturbed(share * self.scales, step))

    def crossover(self, size: float) -> float:
        """Exchange the noise of a share of the cells with a fresh word."""
        noise = self.stratum.noise
        partner = noise.draw(self._stream, len(self.words.tokens), self.beta)
        partner[noise.shared] = self.words.noise[noise.shared]
        return self._exchange(partner, size)

    def local_crossover(self, size: float) -> float:
        """Exchange the noise of a share of the cells with a slightly changed copy of the word."""
        halves = np.full(len(self.words.noise), 0.5)
        return self._exchange(self._perturbed(halves, max(CRANK_NICOLSON_STEPS)), size)

    def change_block(self, size: float) -> float:
        """Put the word, with its noise, in a block whose hidden draws differ a little."""
        moved = self.stratum.noise.perturb_shared(self.words.noise, self._stream, self.beta, size)
        return self._propose(noise=moved)

    def change_message(self, size: float) -> float:
        """Store another message. Its k-th cell, by rank, takes the noise of the old k-th."""
        ranks, noise, words = self.words.ranks.copy(), self.words.noise, len(self.words.tokens)
        old = np.argsort(ranks[0], kind="stable")
        ranks[0], tokens = self.stratum.code.draw(self._stream, words)
        sources, rows = np.empty_like(old), np.arange(words)[:, None]
        sources[rows, np.argsort(ranks[0], kind="stable")] = old + rows * old.shape[1]
        moved = noise.reshape(len(noise), -1).take(sources, axis=1)
        return self._propose(ranks=ranks, tokens=tokens, noise=moved)

    def change_neighbour(self, size: float) -> float:
        """Store another message on the next wordline."""
        ranks = self.words.ranks.copy()
        ranks[1] = self.stratum.code.draw(self._stream, len(self.words.tokens))[0]
        return self._propose(ranks=ranks)

    def change_wordline(self, size: float) -> float:
        """Put the word, with its noise, on another wordline."""
        wordlines = self.stratum.draw_wordlines(self._stream, len(self.words.tokens))
        return self._propose(wordlines=wordlines)

    def _try(self, count: int) -> NoisyWords:
        """Draw so many words, and return those that fail, while the schedule wants more."""
        stratum, stream = self.stratum, self._stream
        stored = stratum.draw(stream, count)
        noise = stratum.noise.draw(stream, count, self.beta)
        words = self._judged(self._sensed(stored, noise=noise))
        np.add.at(self._lost, stratum.class_of[words.wordlines], words.losses)
        failing, wanted = np.flatnonzero(words.losses), self._schedule.size - self.failures
        self.failures += failing.size
        return take(words, failing[: max(0, wanted)])

    def _perturbed(self, shares: Doubles, step: float) -> Floats:
        return self.stratum.noise.perturb(self.words.noise, self._stream, self.beta, shares, step)

    def _exchange(self, partner: Floats, size: float) -> float:
        zones, words, own = zones_of(self.stratum), self.words, self.words.noise.copy()
        outliers = zones.outliers(words), zones.outliers(self._sensed(words, noise=partner))
        keys = self._stream.uniform(outliers[0].shape)
        exchange_cells(own, partner, *outliers, keys, *zones.shares(size))
        # Cells act a little on each other. The exchange can be undone by the same rule, as it
        # must, only if no cell of either word has changed its zone because of that.
        new = self._judged(self._sensed(words, noise=own))
        after = zones.outliers(new), zones.outliers(self._sensed(words, noise=partner))
        reversible = ((after[0] == outliers[0]) & (after[1] == outliers[1])).all(axis=1)
        return self.accept(new, np.flatnonzero(reversible * new.losses))

    def _sensed(self, words: NoisyWords, **changes: Any) -> NoisyWords:
        words = words._replace(**changes)
        return words._replace(received=self.stratum.sense(words, Playback(words.noise)))

    def _judged(self, words: NoisyWords) -> NoisyWords:
        self.decoded += len(words.tokens) * self.stratum.code.codewords_per_word
        return words._replace(losses=self.stratum.losses(words))

    def _propose(self, **changes: Any) -> float:
        new = self._judged(self._sensed(self.words, **changes))
        return self.accept(new, np.flatnonzero(new.losses))
