"""Which moves a stage makes, and how large: learnt while the pilot makes them."""

import math

import numpy as np

from rankflash.simulator.estimate.rare.tempering import Descent, Move

ACCEPTANCE = 0.4
RENEWAL = 0.5
"""The share of the energy's variance that the moves of a stage are to renew."""
MAX_ROUNDS = 6
SURVEY_EVERY = 8
LEAST_HAZARD = 0.02


class Tuner:
    def __init__(self, descent: Descent) -> None:
        self._descent = descent
        self._sizes = {"redraw": 0.15, "nudge": 0.3, "trade": 0.7, "shake": 0.7}
        self._rewrites = dict.fromkeys(("message", "neighbour")[: descent.swarm.model.lines], 0.5)
        """How often each was accepted when last tried."""
        self._hazards = np.full_like(descent.swarm.leeway, 4)
        """For each slot, how fast the chance to go on failing falls with the share redrawn."""
        self._stages = 0

    def mix(self) -> tuple[Move, ...]:
        """Move until the energies have changed enough, and return the moves made."""
        descent, moves = self._descent, list[Move]()
        if self._stages % SURVEY_EVERY == 0 and self._hazards.size > 1:
            self._survey()
        self._stages += 1
        for name, accepted in self._rewrites.items():
            if self._stages % (2 if accepted > 0.05 else 8) == 0:
                self._rewrites[name] = descent.move(name, 1.0)
                moves.append((name, 1.0))
        wanted = RENEWAL * descent.energy_variance
        for _ in range(MAX_ROUNDS):
            moves += [self._tuned(name) for name in self._round()]
            if descent.jump(descent.swarm.energies()) > wanted:
                break
        descent.end_stage()
        return tuple(moves)

    def _survey(self) -> None:
        """Redraw each slot alone, and give more leeway to those that matter less."""
        swarm = self._descent.swarm
        for slot, alone in enumerate(np.eye(self._hazards.size)):
            swarm.leeway, share = alone, min(1.0, 1 / self._hazards[slot])
            hazard = -math.log(max(swarm.redraw(share), 0.02)) / share
            self._hazards[slot] = max(hazard, LEAST_HAZARD)
        swarm.leeway = np.sqrt(self._hazards.max() / self._hazards)
        self._descent.energies = swarm.energies()

    def _round(self) -> list[str]:
        if self._descent.zones is None:
            return ["redraw", "nudge"]
        return ["redraw", "trade", "nudge" if self._stages % 2 else "shake"]

    def _tuned(self, name: str) -> Move:
        size = self._sizes[name]
        accepted = self._descent.move(name, size)
        self._sizes[name] = min(1.0, max(1e-3, size * math.exp(accepted - ACCEPTANCE)))
        return name, size
