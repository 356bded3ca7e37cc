"""The commands that need no simulation: `bounds`, `verify`, `search` and `list`."""

import math
import re
import signal
import sys
from pathlib import Path
from threading import Event
from typing import Annotated, Any

import typer

from rankflash.simulator.cli import terminal
from rankflash.support.inputs.errors import InputError, match_name, plain_name

Cells = Annotated[int, typer.Option(help="Cells in a word.")]
CellsInRank = Annotated[int, typer.Option(help="Cells in each rank; it divides n.")]
Plugins = Annotated[
    list[Path] | None, typer.Option(metavar="FILE", help="Load this Python plug-in first.")
]
Latex = Annotated[bool, typer.Option("--latex", help="Print LaTeX, for a paper.")]
_SECONDS_BETWEEN_REPORTS = 2.0


def bounds(
    n: Cells,
    r: CellsInRank,
    d: Annotated[int | None, typer.Option(help="One distance; with --plot, the largest.")] = None,
    metric: Annotated[
        str | None, typer.Option(help="ulam, hamming or kendall; by default the first two.")
    ] = None,
    csv: Annotated[bool, typer.Option("--csv", help="Print CSV, with every digit.")] = False,
    bits: Annotated[
        bool, typer.Option("--bits", help="Print CSV with a last column of bits a cell.")
    ] = False,
    latex: Latex = False,
    plot: Annotated[
        Path | None, typer.Option(help="Draw rate against distance in this png, svg or pdf file.")
    ] = None,
    code: Annotated[
        list[str] | None, typer.Option(help='A code of your own to draw: "FAMILY KEY=VALUE ...".')
    ] = None,
    plugin: Plugins = None,
) -> None:
    """Show bounds on the size of a code and its bits a cell, and the capacities."""
    from rankflash.codes.bounds import all_bounds, report

    if (csv or bits) + latex + bool(plot) > 1:
        raise InputError("--csv, --latex and --plot each choose the output. Keep one of them.")
    if plot:
        _plot_rates(n, r, d, metric or "ulam", plot, code or [], plugin or [])
        return
    if code:
        raise InputError("--code marks a code in a figure. Add --plot FILE.")
    if csv or bits:
        lines = report.csv_lines(all_bounds(n, r, d, metric), n * bits)
    else:
        lines = (report.latex_bounds if latex else report.table_lines)(n, r, d, metric)
    for line in lines:
        print(line)


def _plot_rates(
    n: int, r: int, d: int | None, metric: str, file: Path, codes: list[str], plugins: list[Path]
) -> None:
    import pandas as pd

    from rankflash.codes import make_code
    from rankflash.codes.bounds import rate_against_distance
    from rankflash.simulator.figures.layout import chart_figure
    from rankflash.simulator.figures.rate_distance import rate_chart
    from rankflash.simulator.figures.style import figure_bytes
    from rankflash.simulator.plugins.load import load_plugin_files
    from rankflash.simulator.results.output_files import claim_files, write_file

    suffix = match_name(file.suffix[1:], ("png", "svg", "pdf"), "ending of --plot")
    load_plugin_files(plugins)
    own = {}
    for text in codes:
        family, *keys = re.split(r"\s+(?=[\w-]+=)", text.strip())  # a file's name may hold spaces
        own[text] = make_code(family, **_values(keys))
    claim_files([file])
    table = pd.DataFrame(rate_against_distance(n, r, d, metric, own)).assign(n=n, r=r)
    write_file(file, figure_bytes(chart_figure(rate_chart(table, metric)), suffix))
    print(f"Wrote {file}")


def _values(assignments: list[str]) -> dict[str, Any]:
    """Return a family's keys from KEY=VALUE arguments."""
    from rankflash.simulator.config.load import parse_assignment

    values = {}
    for name, value in map(parse_assignment, assignments):
        if plain_name(name) in values:
            raise InputError(f"the key {name!r} is given twice. Remove one.")
        values[plain_name(name)] = value
    return values


def verify(
    family: Annotated[str, typer.Argument(help="A code family; `rankflash list` names them.")],
    keys: Annotated[
        list[str] | None,
        typer.Argument(metavar="[KEY=VALUE]...", help="The family's keys, and decoder=NAME."),
    ] = None,
    plugin: Plugins = None,
    json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    seed: Annotated[int, typer.Option(help="Seeds the samples.")] = 0,
    samples: Annotated[
        int | None, typer.Option(help="The reads or writes in each check that is not exhaustive.")
    ] = None,
    radius: Annotated[
        int | None, typer.Option(help="Hold the decoder to correcting all errors up to this size.")
    ] = None,
    metric: Annotated[
        str | None,
        typer.Option(help="Of --radius: ulam, hamming, kendall or chebyshev; else the code's own."),
    ] = None,
    erasures: Annotated[int, typer.Option(help="Also erase so many cells.")] = 0,
    deletions: Annotated[int, typer.Option(help="Also delete so many cells.")] = 0,
    burst: Annotated[int, typer.Option(help="Each translocation moves so many neighbours.")] = 1,
) -> None:
    """Check a code's size, true distance, decoder guarantee and rewrite cost."""
    from rankflash.codes.registry import FAMILIES
    from rankflash.codes.verification import verify as check
    from rankflash.simulator.plugins.load import load_plugin_files
    from rankflash.support.inputs.keys import Key, PositiveCount

    load_plugin_files(plugin or ())
    values = _values(keys or [])
    decoder, claimed = values.pop("decoder", None), None
    if FAMILIES.match(family) == "codebook" and "d" in values:
        # The family would refuse a false d as bad input; here it is the claim under test.
        claimed = Key("d", PositiveCount).check(values.pop("d"))
    code = FAMILIES.build(family, values)
    if code.file_warning:
        terminal.print_warning(code.file_warning)
    errors: dict[str, Any] = {
        "radius": radius,
        "erasures": erasures,
        "deletions": deletions,
        "burst": burst,
    }
    verdict = check(
        code, decoder, distance=claimed, seed=seed, metric=metric, samples=samples, **errors
    )
    print(verdict.as_json() if json else verdict.as_text())
    if not verdict.ok:
        raise typer.Exit(1)


def search(
    n: Cells,
    r: CellsInRank,
    d: Annotated[int, typer.Option(help="The least distance between two words.")],
    out: Annotated[
        Path | None, typer.Option(help="The codebook file; optional with --latex.", readable=False)
    ] = None,
    metric: Annotated[str, typer.Option(help="ulam, hamming or kendall.")] = "ulam",
    seconds: Annotated[
        float | None, typer.Option(help="The time limit; 10 unless --rounds is given.")
    ] = None,
    rounds: Annotated[
        int | None, typer.Option(help="A limit on the work, which makes the result repeatable.")
    ] = None,
    seed: Annotated[int, typer.Option(help="Seeds the random moves.")] = 0,
    latex: Latex = False,
) -> None:
    """Search for a large code, and write it as a codebook file."""
    from rankflash.codes.code_search.driver import CodeSearch, check_limits
    from rankflash.simulator.results.output_files import claim_files, write_file

    if out is None and not latex:
        raise InputError("the code needs a place to go. Add --out FILE, or --latex.")
    check_limits(rounds, seconds)
    claim_files([out] if out else [])
    reported, interrupted = -math.inf, Event()

    def finish_round(*_: object) -> None:
        """The first Ctrl-C lets the round end, so that its code is saved."""
        interrupted.set()
        signal.signal(signal.SIGINT, signal.default_int_handler)

    def report(search: CodeSearch, spent: float) -> bool:
        nonlocal reported
        if spent - reported >= _SECONDS_BETWEEN_REPORTS:
            print(f"{spent:5.1f} s: {len(search.words)} words", file=sys.stderr)
            reported = spent
        return interrupted.is_set()

    earlier = signal.signal(signal.SIGINT, finish_round)
    try:
        found = CodeSearch(n, r, d, metric, seed).run(rounds, seconds, stop=report)
        if out:
            write_file(out, found.codebook_text())
    finally:
        signal.signal(signal.SIGINT, earlier)
    lines = [found.summary(), *found.remarks(), *([f"Wrote {out}"] if out else [])]
    print(*([*(f"% {line}" for line in lines), found.latex_text()] if latex else lines), sep="\n")
    if interrupted.is_set():
        raise typer.Exit(130)


def list_names(plugin: Plugins = None) -> None:
    """List families, decoders, channels, presets, workloads and experiments."""
    from rankflash.simulator.cli.catalogue import catalogue
    from rankflash.simulator.plugins.load import load_plugin_files

    load_plugin_files(plugin or ())
    print(*catalogue(), sep="\n")
