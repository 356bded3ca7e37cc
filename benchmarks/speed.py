"""The figures of docs/speed.md. Run it with `make bench`, on an idle machine.

Both sides of a ratio are timed in turn, after a warm-up, and the best of several rounds counts.
It exits with 1 if any side gets a wrong error rate.
"""

import math
import os
import platform
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import rivals
from scipy import stats

from rankflash.simulator import run

ROUNDS = 5
GROUPING = {"family": "grouping", "n": 96, "r": 24, "d": 3}
BASELINE = {"codes": [GROUPING], "channel": {"model": "gaussian", "sigma": 1 / 12}}
OFF = dict.fromkeys(("fast_leakers", "coupling", "write_disturb", "read_disturb"), 0)
RETENTION = {
    "codes": [{"family": "uncoded", "n": 256, "r": 64}],
    "channel": {"model": "flash", "pe_cycles": 3000} | OFF,
    "workload": {"hours": 8766},
}
TINY = """
[[codes]]
family = "grouping"
n = 12
r = 6
d = 3
[channel]
model = "gaussian"
sigma = [0.2, 0.3]
[stop]
words = 1000
"""
wrong_rates = []


@dataclass
class Side:
    name: str
    simulate: Callable[[int, int], tuple[int, int]]
    """From the words asked for and a seed, to the errors and the words run."""
    n: int
    words: int
    rate: float | None
    slack: float = 0
    """The relative uncertainty of `rate` itself."""


def ours(config, workers=1):
    def simulate(words, seed):
        row = run(config | {"stop": {"words": words}}, workers=workers, seed=seed).iloc[0]
        return row.errors, row.words

    return simulate


def theirs(function, **keys):
    return lambda words, seed: (function(words, np.random.default_rng(seed), **keys), words)


def time_sides(title, *sides):
    """Print and return the nanoseconds that a cell takes on each side."""
    print(f"\n{title}")
    start_up = [timed(partial(side.simulate, side.words // 16, 0))[0] for side in sides]
    rounds = [
        [timed(partial(side.simulate, side.words, seed)) for side in sides]
        for seed in range(1, ROUNDS + 1)
    ]
    costs = []
    for side, first, results in zip(sides, start_up, zip(*rounds, strict=True), strict=True):
        costs.append(min(seconds / words / side.n for seconds, (_, words) in results) * 1e9)
        errors, words = np.sum([counts for _, counts in results], axis=0)
        verdict = "" if side.rate is None else check_rate(side, errors, words)
        print(
            f"  {side.name:<22}{costs[-1]:9.2f} ns a cell   warm-up {first:5.2f} s   "
            f"bler {errors / words:.3e} {verdict}"
        )
    return costs


def check_rate(side, errors, words):
    expected = side.rate * words
    right = abs(errors - expected) <= 4 * math.sqrt(expected) + side.slack * expected + 1
    if not right:
        wrong_rates.append(side.name)
    return f"({'right' if right else 'WRONG'}: {side.rate:.3e})"


def timed(function):
    start = time.perf_counter()
    result = function()
    return time.perf_counter() - start, result


def report(name, value, target=None, at_most=False):
    verdict = ""
    if target is not None:
        met = value <= target if at_most else value >= target
        verdict = (
            f" (target: at {'most' if at_most else 'least'} {target}; {'met' if met else 'MISSED'})"
        )
    print(f"  => {name}: {value:.2f}{verdict}")


def against_numpy():
    slow, fast = time_sides(
        "Grouping (n 96, r 24, d 3), Gaussian sigma 1/12",
        Side("NumPy", theirs(rivals.numpy_grouping), 96, 2**19, 0.055, 0.01),
        Side("rankflash", ours(BASELINE), 96, 2**22, 0.055, 0.01),
    )
    report("times as fast", slow / fast, 10)
    slow, fast = time_sides(
        "Flash retention, uncoded (n 256, r 64), leakage and telegraph noise",
        Side("NumPy", theirs(rivals.numpy_retention), 256, 2**17, 0.096, 0.03),
        Side("rankflash", ours(RETENTION), 256, 2**20, 0.096, 0.03),
    )
    report("times as fast", slow / fast, 4)


def against_peers(decibels):
    sigma = 0.5 * math.sqrt(1 / (2 * 223 / 255 * 10 ** (decibels / 10)))
    rate = {n: stats.binom.sf(4, n, stats.norm.sf(0.5 / sigma)) for n in (248, 255)}
    code = {"family": "mlc-bch", "n": 255, "levels": 2, "t": 4}
    config = {"codes": [code], "channel": {"model": "gaussian", "sigma": sigma}}
    bchlib, komm, fast = time_sides(
        f"BCH(255, 223) at {decibels} dB, whole chain",
        Side("NumPy and bchlib", theirs(rivals.numpy_bchlib, sigma=sigma), 248, 2**19, rate[248]),
        Side("NumPy and komm", theirs(rivals.numpy_komm, sigma=sigma), 255, 2**9, rate[255]),
        Side("rankflash", ours(config), 255, 2**21, rate[255]),
    )
    report("times as fast as bchlib", bchlib / fast, 3)
    report("times as fast as komm", komm / fast)


def long_words():
    long = BASELINE | {"codes": [{"family": "grouping", "n": 4096, "r": 1024, "d": 4}]}
    short_cost, long_cost = time_sides(
        "Grouping with four ranks, by length",
        Side("n 96, d 3", ours(BASELINE), 96, 2**21, 0.055, 0.01),
        Side("n 4096, d 4", ours(long), 4096, 2**16, None),
    )
    report("times the cost of a cell", long_cost / short_cost, 2, at_most=True)


def two_workers():
    one, two = time_sides(
        "A single point, by workers",
        Side("one worker", ours(BASELINE), 96, 2**24, 0.055, 0.01),
        Side("two workers", ours(BASELINE, workers=2), 96, 2**24, 0.055, 0.01),
    )
    report("times as fast", one / two, 1.8)


def start_up():
    print("\nStart-up, in a new process")
    command = str(Path(sys.executable).with_name("rankflash"))

    def seconds(*arguments, **options):
        call = partial(
            subprocess.run, [command, *arguments], check=True, capture_output=True, **options
        )
        return timed(call)[0]

    report("seconds for --help", min(seconds("--help") for _ in range(ROUNDS)), 0.5, at_most=True)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "tiny.toml").write_text(TINY)
        options = {"cwd": folder, "env": os.environ | {"NUMBA_CACHE_DIR": folder}}
        cold, *warm = (
            seconds("run", "tiny.toml", "--out", str(k), **options) for k in range(ROUNDS + 1)
        )
    report("seconds for a tiny run with figures, once compiled", min(warm), 4, at_most=True)
    report("seconds for the first one, which compiles", cold)


if __name__ == "__main__":
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    against_numpy()
    against_peers(5)
    against_peers(7)
    long_words()
    two_workers()
    start_up()
    sys.exit(f"Wrong error rates: {', '.join(wrong_rates)}" if wrong_rates else 0)
