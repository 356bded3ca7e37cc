"""Write amplification: the pages that a drive erases for each page that the host writes.

A workload that runs on the drive counts it. Beside any other, it is that of the steady state.
"""

import math

import numpy as np

from rankflash.simulator.counts.intervals import Bounded, clopper_pearson, student, writes_per_erase
from rankflash.simulator.counts.measure import Columns, Measure, bounded
from rankflash.simulator.counts.tally import Tally
from rankflash.simulator.drive.drive import SizedDrive
from rankflash.simulator.drive.steady_state import amplifications

AMPLIFICATION = "write_amplification"


def _summarise(tally: Tally, described: Columns) -> Columns:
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


MEASURE = Measure(
    columns={
        "spare_share": "Spare (share of the drive's pages)",
        AMPLIFICATION: "Write amplification",
    },
    with_intervals=[AMPLIFICATION],
    summarise=_summarise,
)
