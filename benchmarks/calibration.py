"""How well the presets' fits predict conditions that they have not seen.

Each trial leaves whole ages, wears or temperatures out, chooses and fits the constants afresh from
planar-mlc, and predicts the rows left out. Name presets as arguments to run only their trials.
"""

import sys
import time
from dataclasses import replace

from rankflash.channels.flash.channel import Flash
from rankflash.experiments.chips import CHIPS
from rankflash.simulator.calibration.fit import fit_device
from rankflash.simulator.calibration.predictions import predict
from rankflash.simulator.calibration.report import summary

TRIALS = [
    ("ct-tlc-3d", "100 < hours < 3000"),
    ("ct-tlc-3d", "hours < 50 and celsius == 25"),
    ("ct-tlc-3d", "pe_cycles == 5000"),
    ("ct-tlc-3d", "pe_cycles == 1"),
    ("qlc-3d", "pe_cycles == 5000"),
    ("qlc-3d", "pe_cycles == 3000"),
    ("qlc-3d", "pe_cycles == 1000"),
    ("mlc-20nm", "pe_cycles == 1500"),
    ("mlc-20nm", "pe_cycles == 2500"),
    ("mlc-20nm", "2000 <= hours <= 9000 or 15000 <= reads <= 35000"),
    ("tlc-2017", "hours == 720"),
]


def held_out_residuals(preset: str, left_out: str) -> list[str]:
    """Return the report's lines on the rows that meet the condition `left_out`."""
    data = CHIPS[preset].measurements()
    known, unseen = data.rows.query(f"not ({left_out})"), data.rows.query(left_out)
    fit = fit_device(
        replace(data, rows=known), Flash().file, (), {"gray": Flash(preset).device.gray}
    )
    return summary(unseen.assign(model=predict(unseen, fit.device)))


def main() -> None:
    for preset, left_out in TRIALS:
        if preset in (sys.argv[1:] or CHIPS):
            started, lines = time.process_time(), held_out_residuals(preset, left_out)
            seconds = time.process_time() - started
            print(f"{preset} without {left_out} ({seconds:.0f} s):", *lines, sep="\n  ", flush=True)


if __name__ == "__main__":
    main()
