"""The commands and their options. An option that is left out takes the default of its function."""

from argparse import SUPPRESS, ArgumentParser
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from rankflash.simulator import __version__

_PURPOSE = "Simulate rank-modulation codes on flash memory. Start with: rankflash run quick"
_FLAG: dict[str, Any] = {"action": "store_true"}
_PATH: dict[str, Any] = {"type": Path, "metavar": "PATH"}
_TARGET: dict[str, Any] = {"metavar": "COLUMN=VALUE"}
_REPEATED: dict[str, Any] = {"action": "append"}

Declare = Callable[[str, str, str], Callable[..., Any]]
"""Adds a command by its name, "module:function" and summary, and returns its `add_argument`."""


def build_parsers() -> tuple[ArgumentParser, dict[str, ArgumentParser]]:
    """Return the parser of `rankflash` itself, and that of each command."""
    parser = ArgumentParser("rankflash", description=_PURPOSE)
    parser.add_argument("--version", action="version", version=f"rankflash {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    add_parser = partial(commands.add_parser, allow_abbrev=False, argument_default=SUPPRESS)

    def command(name: str, function: str, summary: str) -> Callable[..., Any]:
        own = add_parser(name, help=summary, description=summary)
        own.set_defaults(function=function)
        return own.add_argument

    for declare in (_simulating, _on_folders, _on_codes, _calibrating):
        declare(command)
    return parser, commands.choices


def _simulating(command: Declare) -> None:
    run = command("run", "runs:run", "Run or resume an experiment.")
    run("--out", **_PATH, help="The folder; results/<name> by default.")

    solve = command("solve", "runs:solve", "Find the wear, age or noise that meets a target.")
    solve("--for", dest="key", required=True, help="The key to find; its sweep is the range.")
    solve("--target", **_TARGET, required=True, help="What to meet, such as uber=1e-15.")
    solve("--out", **_PATH, help="The folder; results/<name>-solved by default.")

    for add in (run, solve):
        add("config", help="A TOML file, or a shipped experiment's name.")
        add("--workers", type=int, help="Processes; all cores by default.")
        add("--seed", type=int, help="Replaces the config's seed.")
        add("--set", **_REPEATED, dest="assignments", metavar="KEY=VALUE", help="As codes.0.d=5.")
        add("--scheduler", metavar="ADDRESS", help="Runs on this Dask scheduler.")
        add("--quiet", **_FLAG, help="Shows no progress.")


def _on_folders(command: Declare) -> None:
    plot = command("plot", "runs:plot", "Redraw the figures of a run from its tables.")
    plot("--target", **_TARGET, help="Also draw capacity against endurance at this.")
    plot("--format", **_REPEATED, dest="formats", metavar="pdf", help="Also save in this format.")
    plot("--width", type=float, metavar="INCHES", help="Give every figure this width.")

    compare = command("compare", "runs:compare", "Say which code is best, and write a report.")
    compare("--target", **_TARGET, help="Find where each code meets this, or a page error rate.")

    merge = command("merge", "runs:merge", "Pool runs that have different seeds.")
    merge("folders", nargs="+", type=Path, metavar="DIR", help="Folders of runs.")
    merge("--out", **_PATH, required=True, help="The folder for the pooled results.")

    replay = command("replay", "runs:replay", "Show failed words. A * marks a wrong rank.")
    replay("--point", type=int, help="One row of results.csv, from 0.")
    replay("--count", type=int, help="Failures to show for each row; 1 by default.")

    for add in (plot, compare, replay):
        add("folder", type=Path, metavar="DIR", help="The folder of a run.")


def _on_codes(command: Declare) -> None:
    bounds = command("bounds", "codes:bounds", "Show bounds on a code's size, and the capacities.")
    search = command("search", "codes:search", "Search for a large code, and write its codebook.")
    for add in (bounds, search):
        add("--n", type=int, required=True, help="Cells in a word.")
        add("--r", type=int, required=True, help="Cells in each rank; it divides n.")
        add("--latex", **_FLAG, help="Print LaTeX, for a paper.")

    bounds("--d", type=int, help="One distance; with --plot, the largest.")
    bounds("--metric", help="ulam, hamming or kendall; by default the first two.")
    bounds("--csv", **_FLAG, help="Print CSV, with every digit.")
    bounds("--bits", **_FLAG, help="Print CSV with a last column of bits a cell.")
    bounds("--plot", **_PATH, help="Draw rate against distance in this png, svg or pdf file.")
    bounds("--code", **_REPEATED, help='A code of your own to draw: "FAMILY KEY=VALUE ...".')

    search("--d", type=int, required=True, help="The least distance between two words.")
    search("--out", **_PATH, help="The codebook file; optional with --latex.")
    search("--metric", help="ulam (the default), hamming or kendall.")
    search("--seconds", type=float, help="The time limit; 10 unless --rounds is given.")
    search("--rounds", type=int, help="A limit on the work, which makes the result repeatable.")
    search("--seed", type=int, help="Seeds the random moves.")

    verify = command("verify", "codes:verify", "Check a code's size, distance and guarantees.")
    verify("family", help="A code family; `rankflash list` names them.")
    verify("keys", nargs="*", metavar="KEY=VALUE", help="The family's keys, and decoder=NAME.")
    verify("--json", **_FLAG, help="Print JSON.")
    verify("--seed", type=int, help="Seeds the samples.")
    verify("--samples", type=int, help="The reads or writes in each check that is not exhaustive.")
    verify("--radius", type=int, help="Hold the decoder to correcting all errors up to this size.")
    verify("--metric", help="Of --radius: ulam, hamming, kendall or chebyshev; else the code's.")
    verify("--erasures", type=int, help="Also erase so many cells.")
    verify("--deletions", type=int, help="Also delete so many cells.")
    verify("--burst", type=int, help="Each translocation moves so many neighbours.")

    listing = command("list", "catalogue:show", "List all that a config can name, with its keys.")
    for add in (bounds, verify, listing):
        add("--plugin", **_REPEATED, **_PATH, help="Load this Python plug-in first.")


def _calibrating(command: Declare) -> None:
    add = command("calibrate", "runs:calibrate", "Fit a device file to a chip's measurements.")
    add("data", type=Path, help="A CSV or .xlsx file of error rates, histograms or levels.")
    add("--out", **_PATH, required=True, help="The device file to write, ending in .toml.")
    add("--base", help="The preset or device file to start from; planar-mlc by default.")
    add("--fit", **_REPEATED, metavar="NAME", help="Fits this constant, and no others.")
    add("--fix", **_REPEATED, metavar="NAME[=VALUE]", help="Holds this constant.")
    add("--published", **_REPEATED, metavar="NAME=VALUE", help="Holds it, marked as published.")
    add("--ranks", type=int, help="The number of levels of a cell, where the data do not show it.")
    add("--column", **_REPEATED, metavar="THEIRS=OURS", help="Names a column, as in Age=hours.")
    add("--description", help="One line for the device file.")
