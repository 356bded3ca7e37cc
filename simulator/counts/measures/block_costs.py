"""What blocks spend, and how many writes they take for each erase: alone, and in a drive.

With fixed levels, the medium describes the time and the wear of a write; else they are counted.
"""

import math

import numpy as np

from rankflash.simulator.counts.intervals import Bounded, Clusters, clopper_pearson, student
from rankflash.simulator.counts.measure import Columns, Measure, TableRows, bounded
from rankflash.simulator.counts.tally import Tally
from rankflash.simulator.drive.drive import SizedDrive
from rankflash.simulator.drive.steady_state import amplifications

AMPLIFICATION = "write_amplification"
_UNFILLED = (
    "charge leaks about as fast as writes add it, so blocks were ended before they filled: "
    "writes_per_erase is a lower bound"
)


def _summarise(tally: Tally, described: Columns) -> Columns:
    found: Columns = {"warning": _UNFILLED} if tally["unfilled_blocks"] else {}
    if tally["passes"]:
        writes = writes_per_erase(tally)
        found |= bounded("writes_per_erase", writes) | {"min_writes": tally.minima["passes"]}
        found["bits_per_cell_per_erase"] = described["bits_per_cell"] * writes[0]
    if "erases" in tally.sums:
        costs = {name: tally[name] for name in ("erases", "program_pulses")}
        costs["device_seconds"] = tally["device_ns"] / 1e9
        blocks = tally["drive_blocks"] or tally["blocks"]  # a drive's idle blocks are not played
        found |= costs | {name: round(costs[name]) for name in ("erases", "program_pulses")}
        found |= {f"{name}_per_block": cost / blocks for name, cost in costs.items()}
    if load := tally.maximum("overload"):
        found["warning"] = (
            f"the queue is overloaded, so there is no mean latency: a block got {load:.3g} times "
            "the work that it can do; lower the rates, or raise time_scale"
        )
    elif tally["requests"]:
        found["mean_latency_us"] = tally["latency_ns"] / tally["requests"] / 1e3
    if tally["replays"]:
        found |= {name: tally.minima[name] for name in ("trace_reads", "trace_writes")}
    if tally["timed_words"]:
        found["write_time_us"] = tally["write_us"] / tally["timed_words"]
    if tally["cycle_cells"]:
        found["wear_per_erase"] = tally["risen"] / tally["cycle_cells"] / described["own_rise"]
    return found | _amplification(tally, described)


def writes_per_erase(tally: Tally) -> Bounded:
    """Return the mean passes of a block. If some never filled, the upper end is unknown."""
    blocks, total = tally["blocks"], tally["passes"]
    mean, half = total / blocks, math.nan
    if blocks > 1:
        variance = (tally["passes_squared"] * blocks - total**2) / (blocks * (blocks - 1))
        # Even if all blocks agree, a share of this size could take one more or fewer unseen.
        half = max(student(blocks) * math.sqrt(variance / blocks), clopper_pearson(0, blocks)[1])
    high = 1.0 if tally["single_write_blocks"] else mean + half
    return mean, max(1.0, mean - half), math.nan if tally["unfilled_blocks"] else high


def _amplification(tally: Tally, described: Columns) -> Columns:
    """Return the pages that a drive erases for each page that the host writes.

    A workload that runs on the drive counts it. Beside any other, it is that of the steady state.
    """
    if not (fields := described.get("sized_drive")):
        return {}
    drive = SizedDrive._make(tuple(x) if isinstance(x, list) else x for x in fields)
    if tally["drive_runs"]:
        return bounded(AMPLIFICATION, _counted(tally, drive)) if tally["host_writes"] else {}
    if "bits_per_cell_per_erase" in described:  # known beforehand where a page takes one write
        writes = 1.0, 1.0, 1.0
    elif tally["passes"]:
        writes = writes_per_erase(tally)
    else:
        return {}
    value, low, high = (
        _writes_per_erased_page(drive, *each) for each in zip(writes, (0, 1, -1), strict=True)
    )
    return bounded(AMPLIFICATION, (1 / value, 1 / high, 1 / low))


def _counted(tally: Tally, drive: SizedDrive) -> Bounded:
    """Return the ratio of the sums over independent runs, with its interval."""
    runs, writes = tally["drive_runs"], tally["host_writes"]
    ratio = tally["drive_erases"] / writes
    if runs < 2:
        return ratio * drive.block_pages, math.nan, math.nan
    squares = tally["erases_squared"] - 2 * ratio * tally["erases_by_writes"]
    squares += ratio**2 * tally["writes_squared"]
    spread = student(runs) * math.sqrt(max(squares, 0) * runs / (runs - 1))
    # Even if all runs agree, a share of this size could have one erase more or fewer unseen.
    half = max(spread, runs * clopper_pearson(0, runs)[1]) / writes
    value, low, high = np.maximum([ratio, ratio - half, ratio + half], 0) * drive.block_pages
    return float(value), float(low), float(high)


def _writes_per_erased_page(drive: SizedDrive, writes: float, side: int) -> float:
    """Return 1 / amplification, or the lower end of its interval for `side` 1, the upper for -1.

    A mean of 2.3 `writes` a page is that of blocks that take 2 and blocks that take 3.
    """
    if math.isnan(writes):
        return math.nan
    # From 16 writes on, the curve is so straight that fewer points serve.
    step = 2 ** max(0, int(writes).bit_length() - 4)
    below = int(writes) // step * step
    counts, found = [below, below + step][: 1 + (writes > below)], []
    for count in counts:
        samples = amplifications(drive, count)
        half = student(samples.size) * samples.std(ddof=1) / math.sqrt(samples.size)
        found.append(1 / (samples.mean() + side * half))
    return float(np.interp(writes, counts, found))


def _writes(tally: Tally) -> TableRows:
    for write, sums in enumerate(tally.arrays.get("by_write", ()), start=1):
        blocks, words, errors, squares = sums.tolist()
        each = words // blocks
        by_block = Clusters(errors, words, blocks, 0, squares, errors * each, words * each)
        counts = {"write": write, "words": words, "errors": errors}
        yield counts | bounded("bler", by_block.interval(*by_block.repeats_in(tally, 1, 1)))


def _charges(tally: Tally) -> TableRows:
    for history in tally.examples.get("charges", [])[:1]:
        for write, (ranks, levels) in enumerate(history, start=1):
            for cell, (rank, level) in enumerate(zip(ranks, levels, strict=True)):
                yield {"write": write, "cell": cell, "rank": rank, "level": level}


MEASURE = Measure(
    columns={
        "writes_per_erase": "Writes per erase",
        "min_writes": "Fewest writes per erase",
        "bits_per_cell_per_erase": "Bits per cell per erase",
        "erases": "Erases",
        "program_pulses": "Program pulses",
        "device_seconds": "Device time (s)",
        "erases_per_block": "Erases per block",
        "program_pulses_per_block": "Program pulses per block",
        "device_seconds_per_block": "Device time per block (s)",
        "mean_latency_us": "Mean latency (µs)",
        "trace_reads": "Reads in the trace",
        "trace_writes": "Writes in the trace",
        "write_time_us": "Write time per wordline (µs)",
        "wear_per_erase": "Wear per erase (1 = the device's own levels)",
        "spare_share": "Spare (share of the drive's pages)",
        AMPLIFICATION: "Write amplification",
    },
    with_intervals=["writes_per_erase", AMPLIFICATION],
    summarise=_summarise,
    tables={"writes": _writes, "charges": _charges},
)
