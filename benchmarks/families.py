"""The nanoseconds that a cell takes, for each family on each channel, through run() on one core."""

import time

from rankflash.simulator import run

CODES = [
    {"family": "uncoded", "n": 256, "r": 64},
    {"family": "grouping", "n": 96, "r": 24, "d": 3},
    {"family": "grouping", "n": 96, "r": 24, "d": 3, "decoder": "median"},
    {"family": "grouping", "n": 96, "r": 24, "d": 3, "decoder": "soft"},
    {"family": "semi-latin", "n": 96, "r": 24},
    {"family": "steiner", "n": 49, "r": 7},
    {"family": "interleaved", "n": 144, "r": 16, "d": 3, "component": "residue"},
    {"family": "hamming-interleaved", "n": 512, "r": 64, "d": 5},
    {"family": "constant-composition", "n": 1024, "r": 256, "d": 17},
    {"family": "residue", "n": 12},
    {"family": "kendall", "n": 12},
    {"family": "chebyshev", "n": 96, "r": 12, "d": 2},
    {"family": "rewrite", "n": 6, "r": 2},
    {"family": "mlc-bch", "n": 1023, "levels": 4, "t": 16},
    {"family": "rank-bch", "n": 1023, "levels": 4, "t": 16},
]
CHANNELS = [
    {"model": "translocation", "count": 2},
    {"model": "gaussian", "sigma": 0.05},
    {"model": "flash", "pe_cycles": 1000},
]


def cost(code, channel):
    config = {"codes": [code], "channel": channel}
    try:
        run(config | {"stop": {"words": 1}}, workers=1)
    except ValueError:  # a decoder that reads levels, on a channel without them
        return "-"
    start = time.perf_counter()
    words = run(config | {"stop": {"words": 6e7 // code["n"]}}, workers=1).words[0]
    return f"{(time.perf_counter() - start) / words / code['n'] * 1e9:.1f}"


print("| Code |", " | ".join(channel["model"] for channel in CHANNELS), "|\n|---|--:|--:|--:|")
for code in CODES:
    keys = ", ".join(f"{key} {value}" for key, value in code.items() if key != "family")
    costs = " | ".join(cost(code, channel) for channel in CHANNELS)
    print(f"| `{code['family']}`, {keys} | {costs} |", flush=True)
