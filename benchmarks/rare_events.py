"""Check the rare-event estimator's intervals against exact answers and the other methods.

    python benchmarks/rare_events.py [--size 0.25] [CASE ...]

Each case runs many seeds at the default precision, on one core, and prints a table row.
"""

import argparse
import math
import time
from dataclasses import dataclass, field

import numpy as np
from rare_references import binary_bch, flash_bch, two_ranks

from rankflash.simulator.config.load import load_config
from rankflash.simulator.config.sweep import sweep
from rankflash.simulator.counts.summary import summarise
from rankflash.simulator.counts.tally import Tally
from rankflash.support.random.stream import Stream

DIRECT_ERRORS = 4000
YEAR = 8766


@dataclass(frozen=True)
class Case:
    seeds: int
    code: dict
    channel: dict
    workload: dict = field(default_factory=dict)
    reference: str = "exact"
    """Or the method that gives it."""


def gaussian(sigma):
    return {"model": "gaussian", "sigma": sigma}


def uncoded(r):
    return {"family": "uncoded", "n": 2 * r, "r": r}


def bch(n, levels, t):
    return {"family": "mlc-bch", "n": n, "levels": levels, "t": t}


def grouping(n, d, decoder="majority"):
    return {"family": "grouping", "n": n, "r": n // 4, "d": d, "decoder": decoder}


def independent_cells(**keys):
    return {"model": "flash", "coupling_diagonal": 0, "write_disturb": 0, "read_disturb": 0} | keys


CASES = {
    "uncoded-32": Case(40, uncoded(16), gaussian(0.082)),
    "uncoded-8": Case(40, uncoded(4), gaussian(0.1)),
    "uncoded-256": Case(20, uncoded(128), gaussian(0.078)),
    "bch-255": Case(20, bch(255, 2, 4), gaussian(0.118)),
    "bch-4095": Case(3, bch(4095, 2, 24), gaussian(0.157)),
    "flash-bch-tails": Case(5, bch(64, 4, 7), independent_cells(pe_cycles=1000), {"hours": YEAR}),
    "flash-bch-leakers": Case(
        5,
        bch(32, 4, 4),
        independent_cells(pe_cycles=300, erase_sd=0.15, coupling_bitline=0.02),
        {"hours": YEAR},
    ),
    "tlc-3d-bch": Case(
        5,
        bch(64, 8, 18) | {"thresholds": "fixed"},
        {"model": "flash", "preset": "ct-tlc-3d", "pe_cycles": 1000},
        {"hours": YEAR},
        reference="analytic",
    ),
    "gaussian-grouping": Case(
        20, grouping(24, 3, "soft"), gaussian(0.085), reference="monte-carlo"
    ),
    "translocation-grouping": Case(
        100, grouping(40, 5), {"model": "translocation", "rate": 0.005}, reference="monte-carlo"
    ),
    "flash-grouping": Case(
        10,
        grouping(24, 3, "median"),
        {"model": "flash", "pe_cycles": 2500},
        {"hours": YEAR, "reads": 1000},
        reference="monte-carlo",
    ),
}


class Repeated:
    """One point, run as the runner would run it, but with its pilot shared among the seeds."""

    def __init__(self, case, **sections):
        workload = {"workload": case.workload} if case.workload else {}
        config = load_config({"codes": [case.code], "channel": case.channel} | workload | sections)
        self.stop, (self.point,) = config.stop, sweep(config)

    def row(self, seed, seconds=math.inf):
        tally, number, end = Tally(), 0, time.process_time() + seconds
        while not self.stop.reason(tally) and time.process_time() < end:
            stream = Stream(seed, self.point.recipe.key, number)
            tally += self.point.estimator.run_batch(stream, number, False)
            number += 1
        return summarise(tally, self.point.columns)


def reference(case, simulation, size):
    """Return the true rate, and its relative standard error."""
    if case.reference == "analytic":
        row = Repeated(case, estimator={"method": "analytic"}).row(0)
        return row["bler"], (row["bler_high"] / row["bler"] - 1) / 1.96
    if case.reference == "monte-carlo":
        row = Repeated(case, stop={"errors": math.ceil(DIRECT_ERRORS * size), "words": 1e10}).row(0)
        return row["bler"], row["errors"] ** -0.5
    code, channel = simulation.code, simulation.channel
    if case.code["family"] == "uncoded":
        return two_ranks(code.r, channel.sigma), 0
    if case.channel["model"] == "gaussian":
        return binary_bch(code.n, code.t, channel.sigma), 0
    conditions = channel.device, channel.pe_cycles, case.workload["hours"]
    return flash_bch(code.n, code.t, *conditions, simulation), 0


def measure(name, size):
    case = CASES[name]
    Repeated(case, estimator={"method": "rare-event"}, stop={"words": 1}).row(0)  # compiles
    repeated = Repeated(case, estimator={"method": "rare-event"})
    rows, seconds = [], []
    for seed in range(1, 1 + max(2, round(case.seeds * size))):
        start = time.process_time()
        rows.append(repeated.row(seed))
        seconds.append(time.process_time() - start)
    truth, error = reference(case, repeated.point.estimator.simulation, size)
    columns = ("bler", "bler_low", "bler_high")
    rate, low, high = (np.array([row[column] for row in rows]) / truth for column in columns)
    # A simulated reference is uncertain too, so its error joins each side of the interval.
    reach = np.hypot(np.where(rate < 1, high - rate, rate - low), 1.96 * error)
    return (
        name,
        f"{truth:.2e}" + (f" ± {error:.0%}" if error else ""),
        f"{(abs(rate - 1) <= reach).sum()} of {len(rows)}",
        f"{rate.mean():.3f} ± {rate.std(ddof=1) / math.sqrt(len(rows)):.3f}",
        f"{abs(rate - 1).max():.0%}",
        f"{np.median((high - low) / 2 / rate):.2f}",
        str(sum(bool(row["warning"]) for row in rows)),
        f"{seconds[0]:.1f}",
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    parser.add_argument("--size", type=float, default=1, help="scales the seeds and the references")
    arguments = parser.parse_args()
    if unknown := set(arguments.cases) - set(CASES):
        parser.error(f"there is no case {min(unknown)!r}")
    head = ("Case", "Reference", "Covered", "Mean / reference", "Worst error", "Precision")
    print("|", " | ".join((*head, "Flagged", "Seconds")), "|\n" + "|---" * 8 + "|")
    for name in arguments.cases or CASES:
        print("|", " | ".join(measure(name, arguments.size)), "|", flush=True)
    print(f"\n{time.process_time():.0f} seconds of processor time in all")


if __name__ == "__main__":
    main()
