"""Check the rare-event estimator on LDPC codes against direct counts, and count their sets.

    python benchmarks/long_codes.py [--seeds 10] [--seconds 600] [--matrices FOLDER] [CASE ...]

FOLDER holds WIMAX_288_576.alist, DVBS2_14400_16200.alist and 10GBPS-ETHERNET_1723_2048.alist, as
AFF3CT's configuration files give them. Without it, their cases are left out.
"""

import argparse
import math
import time
from pathlib import Path

import numpy as np
from rare_events import YEAR, Case, Repeated, gaussian

from rankflash.codes import make_code, trapping_sets

SHIFTS = np.array([[1, 2, 4, 8, 16], [5, 10, 20, 9, 18], [25, 19, 7, 14, 28]])
TANNER = {"levels": 2, "matrix": SHIFTS, "circulant": 31}
LONG_SHIFTS = """
0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0
81 130 6 43 150 44 111 14 149 144 141 78 21 169 66 156 86 3 10 20 129 15 160 125
88 164 24 53 73 70 95 4 130 93 57 136 52 23 69 35 45 129 48 169 166 125 47 27
"""
"""Three ones in each column, at random but for 4-cycles. The code has 173 words of weight 6."""
LONG = {"matrix": np.array(LONG_SHIFTS.split(), int).reshape(3, -1), "circulant": 173}
BY_PAGES = {"levels": 8, "layout": "pages"}
LEAST_COUNTED = 1e-7
MOST_ERRORS = 400


def built_in(n, rate):
    return {"levels": 2, "n": n, "rate": rate}


def on_noise(keys, sigma, voltages=3):
    return Case(1, {"family": "mlc-ldpc"} | keys, gaussian(sigma) | {"read_voltages": voltages})


def on_flash(keys, preset, pe_cycles, **reads):
    channel = {"model": "flash", "preset": preset, "pe_cycles": pe_cycles, "wordlines": 8}
    return Case(1, {"family": "mlc-ldpc"} | keys, channel | reads, {"hours": YEAR})


def cases(folder):
    ranks, search = {"family": "rank-ldpc", "levels": 4}, {"read_placement": "search"}
    found = {
        "tanner": on_noise(TANNER, 0.30398),
        "4000-bits": on_noise(built_in(4000, 0.9), 0.20949),
        "rate-0.9": on_noise(built_in(16320, 0.9), 0.21993),
        "rate-0.9-deep": on_noise(built_in(16320, 0.9), 0.21664),
        "rate-0.95": on_noise(built_in(16320, 0.95), 0.18196),
        "hard-read": on_noise(built_in(1024, 0.8), 0.1976, 1),
        "hard-read-floor": on_noise(TANNER, 0.235, 1),
        "hard-read-deep": on_noise(TANNER, 0.217, 1),
        "pages": on_flash(built_in(1024, 0.8) | BY_PAGES, "ct-tlc-3d", 22000),
        "pages-floor": on_flash(TANNER | BY_PAGES, "ct-tlc-3d", 50000),
        "ranks": on_flash(built_in(512, 0.8) | ranks, "planar-mlc", 11200),
        "ranks-floor": on_flash(TANNER | ranks, "planar-mlc", 16000),
        "ranks-floor-deep": on_flash(TANNER | ranks, "planar-mlc", 8000),
        "long-ranks-floor": on_flash(LONG | ranks, "planar-mlc", 6200),
        "search": on_flash(
            built_in(1024, 0.8) | {"levels": 8}, "ct-tlc-3d", 39000, read_voltages=49, **search
        ),
        "ranks-search": on_flash(built_in(512, 0.8) | ranks, "planar-mlc", 14000, **search),
    }
    if folder:
        dvb = {"family": "mlc-ldpc", "levels": 2, "file": str(folder / "DVBS2_14400_16200.alist")}
        wimax = {"levels": 2, "file": str(folder / "WIMAX_288_576.alist")}
        found |= {"wimax": on_noise(wimax, 0.345, 0), "wimax-floor": on_noise(wimax, 0.32, 0)}
        found["wimax-ranks-floor"] = on_flash(wimax | ranks, "planar-mlc", 40000)
        for decibels in (3.9, 4.1, 4.6):
            found[f"dvb-s2-{decibels}"] = Case(1, dvb, {"model": "gaussian", "ebn0_db": decibels})
    return found


def measure(case, seeds, counting_seconds):
    """Return the estimate, its floor, the count, and the seeds whose intervals meet the count's."""
    start = time.process_time()
    repeated = Repeated(case, estimator={"method": "rare-event", "precision": 0.8})
    rows = [repeated.row(seed) for seed in range(1, seeds + 1)]
    seconds, first = (time.process_time() - start) / seeds, rows[0]
    rate, floor = (np.mean([row.get(name, 0) for row in rows]) for name in ("bler", "floor_bler"))
    counted = covered = ""
    if rate > LEAST_COUNTED and counting_seconds:
        direct = Repeated(case, stop={"errors": MOST_ERRORS, "words": 1e10}).row(
            0, counting_seconds
        )
        truth, error = direct["bler"], 1.96 * max(1, direct["errors"]) ** -0.5
        counted = f"{truth:.1e} ({direct['errors']} errors)"
        ends = [row["bler_low" if row["bler"] > truth else "bler_high"] for row in rows]
        gaps = [
            abs(r["bler"] - truth) / math.hypot(r["bler"] - e, error * truth)
            for r, e in zip(rows, ends, strict=True)
        ]
        covered = f"{sum(gap <= 1 for gap in gaps)} of {seeds}"
    flagged = sum(
        "unreliable" in str(row["warning"]) or "listed" in str(row["warning"]) for row in rows
    )
    interval = f"{first['bler_low']:.1e} to {first['bler_high']:.1e}"
    return f"{rate:.1e}", interval, f"{floor:.1e}", counted, covered, str(flagged), f"{seconds:.0f}"


def count_sets(folder):
    """Print the numbers of trapping sets, or of their orbits where a circulant is given."""
    jobs = [("Tanner", TANNER, 1, [(4, 4), (5, 3), (8, 2)], 2**15)]
    jobs.append(("rate 0.95, orbits", built_in(16320, 0.95), 204, [(7, 4), (8, 4)], 2**19))
    if folder:
        ethernet = {"levels": 2, "file": folder / "10GBPS-ETHERNET_1723_2048.alist"}
        jobs.append(("802.3an", ethernet, 1, [(8, 8)], 2**21))
    for name, keys, circulant, kinds, limit in jobs:
        for a, b in kinds:
            start = time.process_time()
            found = len(trapping_sets(make_code("mlc-ldpc", **keys), a, b, limit=limit)) / circulant
            print(
                f"{name}: {found:,.0f} ({a}, {b}) in {time.process_time() - start:.0f} s",
                flush=True,
            )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "cases", nargs="*", metavar="CASE", help=", ".join([*cases(Path()), "sets"])
    )
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--seconds", type=float, default=600, help="for each direct count, or 0")
    parser.add_argument("--matrices", type=Path, metavar="FOLDER")
    given = parser.parse_args()
    known = cases(given.matrices)
    if unknown := set(given.cases) - {*known, "sets"}:
        parser.error(f"there is no case {min(unknown)!r}, or it needs --matrices")
    head = "Case | Estimate | First interval | Floor | Counted | Covered | Flagged | Seconds"
    print(f"| {head} |\n" + "|---" * 8 + "|")
    for name in given.cases or [*known, "sets"]:
        if name == "sets":
            count_sets(given.matrices)
        else:
            cells = measure(known[name], given.seeds, given.seconds)
            print("|", " | ".join((name, *cells)), "|", flush=True)


if __name__ == "__main__":
    main()
