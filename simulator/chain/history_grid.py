"""Rounds the histories of wordlines to a grid, so that few sets of read voltages need computing.

The grid passes through the workload's own exposure, which retention therefore meets exactly. From
node to node a level moves by a few percent of its drift, or by a small part of its own noise.
Thresholds lie at a minimum of the misreads, so that costs next to nothing.
"""

import math
from dataclasses import replace
from functools import cache

import numpy as np

from rankflash.channels.distributions import Doubles
from rankflash.channels.flash.device import Device
from rankflash.channels.flash.laws import coupling, disturb, leakage, telegraph
from rankflash.channels.flash.laws.programming import program_law
from rankflash.channels.flash.wordlines import Exposure, Histories, History, wordline_classes
from rankflash.simulator.counts.read_words import Counts

_WEAR_STEP, _AGE_STEP, _READS_STEP = 0.1, 0.2, 0.5
"""The least distance between nodes, in the logarithm of each exposure."""
_DEVIATIONS = 0.1
"""Nodes lie further apart until a level moves this far. That adds under 1% to its misreads."""
_FEW_CYCLES, _FEW_READS = 100, 300
_LOGS = np.arange(0, 60, _AGE_STEP)
"""The logarithms of age and reads at which the levels' moves are computed."""


class HistoryGrid:
    """Numbers its nodes by class, neighbours, and steps from `anchor` in wear, age and reads."""

    def __init__(self, device: Device, anchor: Exposure, m: int) -> None:
        self._device, self._anchor, self._m = device, anchor, m
        self._axes = cache(self._find_axes)
        classes = [replace(each, neighbours=0) for each in wordline_classes(device)]
        self._classes = list(dict.fromkeys(classes))
        self._class_of = np.array([self._classes.index(each) for each in classes])
        few_reads = _FEW_READS / (device.read_disturb or 1)
        self._units = np.array([_FEW_CYCLES, device.leak_hours, few_reads])
        self._origin = np.log1p(np.array(anchor) / self._units)

    def nodes(self, histories: Histories) -> Counts:
        """Return the node nearest to each history, as a row of numbers."""
        logs = np.log1p(np.column_stack(histories[2:]) / self._units)
        nodes = np.empty((len(logs), 5), np.int64)
        nodes[:, 0] = self._class_of[histories.wordlines]
        nodes[:, 1] = histories.neighbours * coupling.is_active(self._device)
        nodes[:, 2] = np.rint((logs[:, 0] - self._origin[0]) / _WEAR_STEP)
        for wear in set(nodes[:, 2].tolist()):
            (own,) = (nodes[:, 2] == wear).nonzero()
            for axis, steps in enumerate(self._axes(wear), start=1):
                nodes[own, 2 + axis] = np.rint(np.interp(logs[own, axis], _LOGS, steps))
        return nodes

    def history(self, node: tuple[int, ...]) -> History:
        """Return the history that a node stands for."""
        number, neighbours, wear, *steps = node
        logs = [np.interp(*each, _LOGS) for each in zip(steps, self._axes(wear), strict=True)]
        hours, reads = np.where(steps, np.expm1(logs) * self._units[1:], self._anchor[1:]).tolist()
        wordline = replace(self._classes[number], neighbours=neighbours)
        return History(wordline, Exposure(self._pe_cycles(wear), hours, reads))

    def _pe_cycles(self, wear: int) -> int:
        return max(0, round(math.expm1(self._origin[0] + wear * _WEAR_STEP) * _FEW_CYCLES))

    def _find_axes(self, wear: int) -> list[Doubles]:
        """Return, for age and for reads, the steps from the anchor to each of `_LOGS`."""
        axes, moves = [], self._moves(self._pe_cycles(wear))
        most_steps = 1, _AGE_STEP / _READS_STEP
        for own, most, origin in zip(moves, most_steps, self._origin[1:], strict=True):
            steps = np.append(0, np.clip(own / _DEVIATIONS, 1e-9, most).cumsum())
            axes.append(steps - np.interp(origin, _LOGS, steps))
        return axes

    def _moves(self, pe_cycles: int) -> tuple[Doubles, Doubles]:
        """Return the most deviations that any level moves between `_LOGS` of age, and of reads."""
        device, m, (verify, step) = self._device, self._m, self._device.level_plan(self._m)
        probes = np.append(verify, np.float32((verify[-1] + device.erase_mean) / 2))
        levels = np.tile(probes, _LOGS.size)
        hours, reads = np.outer(self._units[1:], np.expm1(_LOGS).repeat(m))
        width = min(each.width for each in self._classes)
        drift = max(each.drift for each in self._classes)
        losses, _, spreads = leakage.loss_moments(device, pe_cycles, width, drift, levels, hours)
        written = program_law(device, pe_cycles, step).deviation * min(device.width_by_level or [1])
        sensed = math.sqrt(2) * telegraph.noise_scale(device, pe_cycles)
        noise = math.hypot(width * written, sensed, 1e-12)
        deviations = np.hypot(noise, spreads)
        leaked = (np.abs(losses[m:] - losses[:-m]) + deviations[m:]) / deviations[:-m] - 1
        if disturb.is_active(device):
            stress = (reads * device.read_disturb).astype(np.float32)
            prone = np.full(levels.size, 2, np.float32)
            disturb.disturb_row(disturb.disturb_law(device, pe_cycles), levels, stress, prone)
        disturbed = np.abs(levels[m:] - levels[:-m]).astype(np.float64) / noise
        return leaked.reshape(-1, m).max(axis=1), disturbed.reshape(-1, m).max(axis=1)
