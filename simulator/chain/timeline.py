"""One block over time: the rows of timeline.csv.

The block is played apart from a point's batches, on streams of its own, so that it changes no count
and serves any estimator. Looking at it works on a copy, and so does not change its course either.
"""

from functools import partial
from typing import cast

import numpy as np

from rankflash.channels.distributions import Doubles
from rankflash.channels.flash.device import Device
from rankflash.channels.flash.wordlines import wordline_classes
from rankflash.simulator.block.clock import NS_PER_HOUR, ROOM_CELSIUS, nanoseconds
from rankflash.simulator.block.controller import Controller, Stages
from rankflash.simulator.block.sensed import Sensed
from rankflash.simulator.block.workload import Workload
from rankflash.simulator.chain.flash_medium import FlashMedium
from rankflash.simulator.chain.simulation import Simulation
from rankflash.simulator.counts.intervals import clopper_pearson
from rankflash.simulator.counts.measure import Columns, Recorder, bounded
from rankflash.simulator.counts.measures.level_statistics import MAX_DRAWN_RANKS
from rankflash.simulator.counts.measures.misreads import misread_bits
from rankflash.simulator.counts.read_words import Counts
from rankflash.support.numeric.arrays import Floats, Ints
from rankflash.support.random.stream import Stream
from rankflash.support.subclasses import is_altered

TAIL_SHARE = 1e-3
"""With fixed levels, the share of a rank's cells under its `low`, and over its `high`."""
_EVEN_MOMENTS = 32
"""Or up to twice as many."""
_STAY_SHARES = np.append(0, np.geomspace(1e-4, 1, 22, endpoint=False))
"""Data that only lies there is looked at on a log scale of time, which is how charge leaks."""
_SEEN_CELLS = 2**16
_STAY_CELLS = 2**19

_Moment = tuple[Columns, Sensed | None]
"""The counts so far, and the watched wordlines, if any of them is written."""


def timeline(simulation: Simulation) -> list[Columns]:
    """Play one block under a flash point's workload, and return a row for each moment."""
    medium, stream = cast(FlashMedium, simulation.medium), Stream("timeline")
    channel, workload, lines = medium.channel, medium.workload, medium.device.wordlines
    fitting = max(3, lines * _STAY_CELLS // channel.block_cells(simulation.code.n))
    if fitting < lines and workload.single_stay():  # an estimate may never have built such a block
        smaller = channel.changed(wordlines=fitting)
        return timeline(Simulation(simulation.decoder, smaller, workload))
    # What a read finds cannot change the course of these workloads, so nothing is decoded.
    is_scripted = (workload.single_stay() or medium.counted_drive) and not is_altered(workload)
    receive = partial(simulation.receive, simulation.decoder, stream)
    draw = partial(simulation.code.draw, stream)
    stages = Stages(draw, (lambda _: []) if is_scripted else receive, Recorder(), stream)
    for player, controller in medium.blocks(1, stages):
        moments = _watch(player, controller)
        if workload.rewrites:  # as in results.csv, where a full block counts the erase it needs
            moments[-1][0]["erases"] = controller.flash.costs["erases"]
        return [counts | (_seen(simulation, cells) if cells else {}) for counts, cells in moments]
    return []


def _watch(workload: Workload, controller: Controller) -> list[_Moment]:
    """Run the workload, and look at its block from the first write to the end."""
    block, env = controller.flash, controller.env
    process = env.process(workload.process(controller))
    while process.is_alive and not block.written.any():
        env.step()
    start, lines = int(env.now), _typical_lines(block.device, block.shape[1] * block.shape[2])

    def look_at(elapsed_ns: float) -> _Moment:
        if (early := start + elapsed_ns - env.now) > 0:
            env.run(env.any_of([process, env.timeout(early)]))
        written = lines[block.written[lines]]
        counts = {
            "hours": (env.now - start) / NS_PER_HOUR,
            "pe_cycles": block.pe_cycles,
            "writes": controller.writes,
            "erases": block.pe_cycles - block.flash.pe_cycles,
            "scrubs": controller.scrubs,
            "wordlines": written.size,
        }
        # The same noise at each look keeps the curves smooth.
        return counts, controller.peek(written, Stream("look")) if written.size else None

    # The process lasts at least as long as its data ages.
    hours = 0 if is_altered(workload) else workload.conditions(block.device).get("hours", 0)
    celsius = getattr(workload, "celsius", ROOM_CELSIUS)
    least_ns = nanoseconds(hours / block.device.acceleration(celsius))
    if workload.single_stay() and least_ns >= NS_PER_HOUR:
        moments = [look_at(round(share * least_ns)) for share in _STAY_SHARES]
        env.run(process)
        return [*moments, look_at(0)]
    # Its end is unknown, so every other look is dropped as it turns out to last longer.
    step, moments = 1, [look_at(0)]
    while process.is_alive:
        while max(least_ns, env.peek() - start) > 2 * _EVEN_MOMENTS * step:
            step, moments = 2 * step, moments[::2]
        moments.append(look_at(len(moments) * step))
    return moments


def _typical_lines(device: Device, line_cells: int) -> Counts:
    """Return wordlines of the class of median noise. Each class has voltages of its own."""
    classes = wordline_classes(device)
    typical = sorted(classes, key=lambda each: each.width * each.drift)[(len(classes) - 1) // 2]
    lines = np.flatnonzero([each == typical for each in classes])
    return lines[:: -(-lines.size * line_cells // _SEEN_CELLS)]


def _seen(simulation: Simulation, sensed: Sensed) -> Columns:
    """Return the error rates of a read's first try, each rank's levels, and the voltages."""
    code, gray, levels, stored = simulation.code, simulation.gray, sensed.received, sensed.ranks
    read, voltages = _first_try(simulation, sensed)
    labels, flips = gray.labels if gray else np.zeros(code.m, np.uint8), np.zeros(256, np.int64)
    bits = misread_bits(stored, read, labels, np.zeros(code.m, np.int64), flips)
    row: Columns = {"cells": stored.size, "cell_error_rate": flips.sum() / stored.size}
    if gray:
        wrong, trials = int(bits.sum()), stored.size * gray.pages
        # Halved, since sorting misreads cells in pairs.
        row |= bounded("rber", (wrong / trials, *clopper_pearson(wrong / 2, trials / 2)))
    for rank in np.unique(np.linspace(0, code.m - 1, MAX_DRAWN_RANKS).round().astype(int)):
        if (is_own := stored == rank).any():
            own = levels[is_own].astype(np.float64)
            if simulation.medium.has_model:
                low, high = np.quantile(own, [TAIL_SHARE, 1 - TAIL_SHARE])
            else:  # Pushed words each lie elsewhere, so pooled tails would overlap without errors.
                low = np.median(levels.min(axis=1, where=is_own, initial=np.inf))
                high = np.median(levels.max(axis=1, where=is_own, initial=-np.inf))
            found = {"mean": own.mean(), "sd": own.std(), "low": low, "high": high}
            row |= {f"{name}_{rank}": value for name, value in found.items()}
    return row | {f"voltage_{valley}": each for valley, each in enumerate(voltages[::-1], start=1)}


def _first_try(simulation: Simulation, sensed: Sensed) -> tuple[Ints, Doubles]:
    """Return the ranks as read, and the median word's voltages between them, falling."""
    read, m, stream = np.empty_like(sensed.ranks), simulation.code.m, Stream("look ties")
    voltages = np.empty((len(read), m - 1 if m <= MAX_DRAWN_RANKS else 0))
    for (reader, *_), rows in simulation.readers.groups(sensed.histories, len(read)):
        levels = sensed.received[rows]
        sort_keys = simulation.sort_keys(levels, stream)
        ties = stream.uniform(levels.shape) if reader.breaks_ties else sort_keys
        read[rows] = reader.read(levels, ties, sensed.ranks[rows]).ranks
        if voltages.size:
            own = reader.thresholds
            voltages[rows] = _cuts(levels, read[rows], m) if own is None else own
    return read, np.median(voltages, axis=0)


def _cuts(levels: Floats, read: Ints, m: int) -> Floats:
    """Return where a read without set voltages parts each rank of each word from the next."""
    above = np.column_stack([np.count_nonzero(read <= rank, axis=1) for rank in range(m - 1)])
    falling = -np.sort(-levels)
    middles: Floats = (falling[:, 1:] + falling[:, :-1]) / 2
    return np.take_along_axis(middles, above.clip(1, levels.shape[1] - 1) - 1, axis=1)
