"""What blocks spend, and how many writes fit between their erases.

With fixed levels, the medium describes the time and the wear of a write; else they are counted.
"""

from rankflash.simulator.counts.intervals import Clusters, writes_per_erase
from rankflash.simulator.counts.measure import Columns, Measure, TableRows, bounded
from rankflash.simulator.counts.tally import Tally

_UNFILLED = (
    "charge leaks about as fast as writes add it, so blocks that lost most words were ended before "
    "they filled: writes_per_erase is a lower bound"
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
    return found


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
    },
    with_intervals=["writes_per_erase"],
    summarise=_summarise,
    tables={"writes": _writes, "charges": _charges},
)
