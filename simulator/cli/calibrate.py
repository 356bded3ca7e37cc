"""`rankflash calibrate`."""

import sys
from pathlib import Path
from typing import Annotated

import typer


def command(
    data: Annotated[
        Path, typer.Argument(help="A CSV of rank, mean and sd, or of cell_error_rate.")
    ],
    out: Annotated[Path, typer.Option(metavar="DEVICE.toml", help="The device file to write.")],
    base: Annotated[
        str, typer.Option(help="The preset or device file to start from.")
    ] = "planar-mlc",
    fit: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Fits this constant, and searches for no others."),
    ] = None,
    fix: Annotated[
        list[str] | None, typer.Option(metavar="NAME[=VALUE]", help="Holds this constant.")
    ] = None,
    ranks: Annotated[
        int | None,
        typer.Option(help="How many ranks level data have; needed if rank 0 is missing."),
    ] = None,
    description: Annotated[str | None, typer.Option(help="One line for the device file.")] = None,
) -> None:
    """Fit a device file to measurements against pe_cycles, hours and reads."""
    from rankflash.simulator.calibration.calibrate import calibrate

    def progress(message: str) -> None:
        print(message, file=sys.stderr)

    only = [name for names in fit or [] for name in names.split(",")]
    report = calibrate(
        data.expanduser(), out.expanduser(), base, only, fix or [], ranks, description, progress
    )
    print(report.text)
    for warning in report.warnings:
        print(f"warning: {warning}", file=sys.stderr)
