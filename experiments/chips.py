"""The fitted presets, simulated at the conditions of the chips that they stand for."""

from pathlib import Path
from typing import NamedTuple

from rankflash.channels.flash.channel import Flash
from rankflash.simulator.calibration.measurements import Measurements
from rankflash.simulator.calibration.predictions import checked
from rankflash.simulator.calibration.read import read_measurements
from rankflash.simulator.calibration.report import residual_table, save_figure
from rankflash.simulator.results.output_files import claim_files, write_table

DATA = Path(__file__).parent / "data"
MISREAD_CELLS = 2000
MOST_CELLS = 4e8


class Chip(NamedTuple):
    file: str
    source: str

    def measurements(self) -> Measurements:
        return read_measurements(DATA / self.file)


CHIPS = {
    "mlc-20nm": Chip("mlc_20nm_error_rates.csv", "Li et al. (2015)"),
    "tlc-2017": Chip("tlc_levels.csv", "Cai et al. (2017)"),
    "ct-tlc-3d": Chip("ct_tlc_3d.csv", "Li et al. (2021)"),
    "qlc-3d": Chip("qlc_3d.csv", "Li et al. (2020)"),
}


def write(out: Path) -> None:
    claim_files(out / f"{preset}.{kind}" for preset in CHIPS for kind in ("csv", "png", "svg"))
    for preset, chip in CHIPS.items():
        flash = Flash(Path(preset))
        rows = checked(chip.measurements(), flash.device, MISREAD_CELLS, MOST_CELLS)
        write_table(out / f"{preset}.csv", residual_table(rows))
        save_figure(out / preset, f"{preset} against {chip.source}", flash.file, rows, ())
