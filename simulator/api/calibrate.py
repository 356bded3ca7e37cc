"""Fitting a device file to a chip's measurements."""

import sys
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from rankflash.channels.flash.device import Device
from rankflash.channels.flash.device_file import device_text, find_device, read_device
from rankflash.codes.binary.gray_maps import chosen_map
from rankflash.simulator.calibration.fit import Verdict, fit_device
from rankflash.simulator.calibration.measurements import MAX_RANKS
from rankflash.simulator.calibration.predictions import checked
from rankflash.simulator.calibration.read import read_measurements
from rankflash.simulator.calibration.report import (
    fit_warnings,
    report_text,
    residual_table,
    save_figure,
)
from rankflash.simulator.results.output_files import claim_files, write_file, write_table
from rankflash.support.inputs.errors import InputError, error_context, match_name
from rankflash.support.inputs.keys import keys_of
from rankflash.support.inputs.text import user_path


@dataclass(frozen=True)
class Calibration:
    """What a calibration found. Printing it gives the command's report."""

    device_file: Path
    """The file written; give it as a flash channel's `preset`."""
    constants: dict[str, Any] = field(repr=False)
    fitted: dict[str, Any]
    """The constants that the data moved and determine."""
    warnings: list[str]
    text: str = field(repr=False)
    residuals: pd.DataFrame = field(repr=False, compare=False)
    """Each measured value beside the model's and a simulation's."""

    def __str__(self) -> str:
        return self.text


def calibrate(
    data: str | Path,
    out: str | Path,
    *,
    base: str | Path = "planar-mlc",
    fit: str | Iterable[str] = (),
    fix: Mapping[str, Any] | None = None,
    published: Mapping[str, Any] | None = None,
    ranks: int | None = None,
    columns: Mapping[str, str] | None = None,
    description: str | None = None,
    quiet: bool = True,
) -> Calibration:
    """Fit a device to a chip's error rates, histograms or level statistics, and write its file.

    The residuals and a figure of the fit are written beside it. docs/reference/measurements.md
    describes the columns.

    Args:
        data: A CSV or .xlsx file of measurements, or one of a retention run's tables.
        out: The device file to write, ending in .toml.
        base: The preset or device file that supplies whatever the data do not.
        fit: The constants to fit. By default, the fewest that explain the data are chosen.
        fix: Constants to hold, each at its value, or at the base's for None.
        published: Constants to hold at a value from a data sheet or paper, and to mark so.
        ranks: The number of levels of a cell, where the data do not show it.
        columns: Our name for each heading that does not speak for itself, as {"Age": "hours"}.
        description: One line for the device file.
        quiet: Whether to hide the progress.

    >>> rows = ["State,Mean (V)", "Er,1.5", "A,2.85", "B,3.45", "C,4.05"]
    >>> _ = Path("lab.csv").write_text("\\n".join(rows))
    >>> chip = calibrate("lab.csv", "chip.toml", fit="verify")
    >>> [round(level, 1) for level in chip.fitted["verify"]]
    [2.6, 3.2, 3.8]
    """

    def progress(message: str) -> None:
        if not quiet:
            print(message, file=sys.stderr, flush=True)

    source, out, start = user_path(data), user_path(out), read_device(find_device(base))
    published = _constants(published or {}, "--published")
    if bare := [name for name, value in published.items() if value is None]:
        raise InputError(f"--published {bare[0]} has no value. Write {bare[0]}=VALUE.")
    fixed = _constants(fix or {}, "--fix") | published
    if ranks is not None and ranks not in range(2, MAX_RANKS + 1):
        raise InputError(f"--ranks {ranks} cannot be fitted. Give 2 to {MAX_RANKS}.")
    if out.suffix.lower() != ".toml":
        raise InputError(f"--out {out} is not a device file. End its name in .toml.")
    gray = chosen_map(fixed.get("gray") or "reflected")
    verify = fixed.get("verify") or start.constants.get("verify") or [0]
    measured = read_measurements(source, columns, ranks, gray.levels if gray else len(verify) + 1)
    stem, table = (out.with_name(f"{out.stem}-{part}") for part in ("fit", "residuals.csv"))
    claim_files(files := [out, table, Path(f"{stem}.png"), Path(f"{stem}.svg")])

    progress(f"Fitting {len(measured.rows)} values.")
    with error_context(source.name):
        found = fit_device(
            measured, start, [fit] if isinstance(fit, str) else [*fit], fixed, progress
        )
    status = found.file.status | dict.fromkeys(published, "published")
    file = replace(
        found.file, status=status, description=description or f"Fitted to {source.name}."
    )
    notes = {
        k: v.evidence if v.verdict is Verdict.FITTED else v.verdict.value
        for k, v in found.findings.items()
    }
    heading = f"Made by rankflash calibrate from {source.name}, on the base {Path(base).name}."
    write_file(out, device_text(file, notes, [heading, *found.notes, *found.warnings]))

    progress("Checking the device by simulation.")
    rows = checked(measured, found.device)
    write_table(table, residuals := residual_table(rows))
    save_figure(stem, f"{out.stem} against {source.name}", file, rows, measured.histograms)
    problems = found.warnings + fit_warnings(rows, found.device.pitch)
    for problem in problems:
        warnings.warn(problem, stacklevel=2)
    fitted = {name: file.constants[name] for name in status if status[name] == "fitted"}
    text = report_text(found, rows, list(map(str, files)))
    return Calibration(out, file.constants, fitted, problems, text, residuals)


def _constants(given: Mapping[str, Any], option: str) -> dict[str, Any]:
    keys = keys_of(Device)
    with error_context(option):
        values = {match_name(name, keys, "constant"): value for name, value in given.items()}
        return {name: None if v is None else keys[name].check(v) for name, v in values.items()}
