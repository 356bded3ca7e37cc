"""The commands on codes, which need no simulation: `bounds`, `verify` and `search`."""

import math
import re
import signal
import sys
from collections.abc import Sequence
from pathlib import Path
from threading import Event
from typing import Any

import pandas as pd

from rankflash.codes import verification
from rankflash.codes.bounds import all_bounds, rate_against_distance, report
from rankflash.codes.code_search.driver import CodeSearch, check_limits
from rankflash.codes.registry import FAMILIES, make_code
from rankflash.simulator.cli import terminal
from rankflash.simulator.config.load import parse_assignment
from rankflash.simulator.plugins.load import load_plugin_files
from rankflash.simulator.results.output_files import claim_files, write_file
from rankflash.support.inputs.errors import InputError, match_name, plain_name
from rankflash.support.inputs.keys import Key, PositiveCount

_SECONDS_BETWEEN_REPORTS = 2.0


def bounds(n: int, r: int, d: int | None = None, metric: str | None = None, **given: Any) -> None:
    """Print or draw bounds on the size of a code and its bits a cell."""
    if len({option.replace("bits", "csv") for option in given} & {"csv", "latex", "plot"}) > 1:
        raise InputError("--csv, --latex and --plot each choose the output. Keep one of them.")
    if "plot" in given:
        load_plugin_files(given.get("plugin", ()))
        _plot_rates(n, r, d, metric or "ulam", given["plot"], given.get("code", []))
        return
    if "code" in given:
        raise InputError("--code marks a code in a figure. Add --plot FILE.")
    if given.keys() & {"csv", "bits"}:
        lines = report.csv_lines(all_bounds(n, r, d, metric), n * ("bits" in given))
    else:
        lines = (report.latex_bounds if "latex" in given else report.table_lines)(n, r, d, metric)
    for line in lines:
        print(line)


def _plot_rates(n: int, r: int, d: int | None, metric: str, file: Path, codes: list[str]) -> None:
    from rankflash.simulator.figures import code_charts, layout  # slow to import

    suffix = match_name(file.suffix[1:], ("png", "svg", "pdf"), "ending of --plot")
    own = {}
    for text in codes:
        family, *keys = re.split(r"\s+(?=[\w-]+=)", text.strip())  # a file's name may hold spaces
        own[text] = make_code(family, **_values(keys))
    claim_files([file])
    table = pd.DataFrame(rate_against_distance(n, r, d, metric, own)).assign(n=n, r=r)
    chart = code_charts.rate_chart(table, metric).with_look(formats=[suffix])
    write_file(file, *layout.chart_files(chart))
    print(f"Wrote {file}")


def _values(assignments: Sequence[str]) -> dict[str, Any]:
    """Return a family's keys from KEY=VALUE arguments."""
    values = {}
    for name, value in map(parse_assignment, assignments):
        if plain_name(name) in values:
            raise InputError(f"the key {name!r} is given twice. Remove one.")
        values[plain_name(name)] = value
    return values


def verify(family: str, keys: Sequence[str] = (), json: bool = False, **options: Any) -> int:
    """Check a code's size, true distance, decoder guarantee and rewrite cost. Return the status."""
    load_plugin_files(options.pop("plugin", ()))
    decoder = (values := _values(keys)).pop("decoder", None)
    if FAMILIES.match(family) == "codebook" and "d" in values:
        # The family would refuse a false d as bad input; here it is the claim under test.
        options["distance"] = Key("d", PositiveCount).check(values.pop("d"))
    code = FAMILIES.build(family, values)
    if code.file_warning:
        terminal.print_warning(code.file_warning)
    verdict = verification.verify(code, decoder, **options)
    print(verdict.as_json() if json else verdict.as_text())
    return 0 if verdict.ok else 1


def search(out: Path | None = None, latex: bool = False, **problem: Any) -> int:
    """Search for a large code, and write it as a codebook file. Return the exit status."""
    if out is None and not latex:
        raise InputError("the code needs a place to go. Add --out FILE, or --latex.")
    check_limits(rounds := problem.pop("rounds", None), seconds := problem.pop("seconds", None))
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
        found = CodeSearch(**problem).run(rounds, seconds, stop=report)
        if out:
            write_file(out, found.codebook_text())
    finally:
        signal.signal(signal.SIGINT, earlier)
    lines = [found.summary(), *found.remarks(), *([f"Wrote {out}"] if out else [])]
    print(*([*(f"% {line}" for line in lines), found.latex_text()] if latex else lines), sep="\n")
    return 130 if interrupted.is_set() else 0
