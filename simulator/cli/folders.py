"""The commands that work on the folder of a run: `plot`, `compare`, `merge` and `replay`."""

from pathlib import Path
from typing import Annotated

import typer

from rankflash.simulator.cli import terminal

Folder = Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a run.")]
_FIND = typer.Option(
    metavar="COLUMN=VALUE",
    help="Find where each code meets this, such as uber=1e-9. A bare number is a page error rate.",
)
_DRAW = typer.Option(metavar="COLUMN=VALUE", help="Also draw capacity against endurance at this.")


def plot(
    folder: Folder,
    target: Annotated[str | None, _DRAW] = None,
    formats: Annotated[
        list[str] | None,
        typer.Option("--format", metavar="pdf", help="Also save every figure in this format."),
    ] = None,
    width: Annotated[
        float | None, typer.Option(metavar="INCHES", help="Give every figure this width.")
    ] = None,
) -> None:
    """Redraw the figures of a run from its tables."""
    from rankflash.simulator.api.plot import endurance_of
    from rankflash.simulator.figures.figure_config import check_look
    from rankflash.simulator.figures.folder import draw_figures
    from rankflash.simulator.results.saved_run import read_run

    look = check_look({"formats": formats or None, "width_in": width})
    solved = None if target is None else endurance_of(read_run(folder), target)
    for path in draw_figures(folder, solved, look.formats if formats else (), look.width_in):
        print(path)


def compare(folder: Folder, target: Annotated[str | None, _FIND] = None) -> None:
    """Say which code is best, and write compare.csv, compare.tex and report.html."""
    from rankflash.simulator.api.compare import write_comparison
    from rankflash.simulator.comparison.comparison import checked_comparison
    from rankflash.simulator.results.saved_run import read_run

    comparison = checked_comparison(read_run(folder), target)
    files = write_comparison(comparison, comparison.run.folder or folder)
    if not comparison.ranking_lines.empty:
        print("Least data lost first, with 95% intervals. The hazard is the words lost in 4 KiB.\n")
        terminal.print_sections(comparison.ranking_lines)
    if comparison.target:
        print(f"Where each code meets {comparison.target}, with 95% intervals.\n")
        terminal.print_sections(comparison.main_lines)
    terminal.print_sentences(comparison.answer)  # after the tables, so that it stays on the screen
    if comparison.unequal_terms:
        print("\nThe terms may favour some codes:")
        terminal.print_sentences([f"- {sentence}" for sentence in comparison.unequal_terms])
    print("", *(f"Wrote {path}" for path in files), sep="\n")


def merge(
    folders: Annotated[list[Path], typer.Argument(metavar="DIR...", help="Folders of runs.")],
    out: Annotated[Path, typer.Option(help="The folder for the pooled results.")],
) -> None:
    """Pool runs that have different seeds."""
    from rankflash.simulator.figures.folder import draw_figures
    from rankflash.simulator.results.merging import merge as pool

    table, files, seeds, warnings = pool(folders, out)
    terminal.print_results(table)
    terminal.finish(files + draw_figures(out), warnings)
    print(f"Seeds pooled: {', '.join(map(str, seeds)) or 'none, as no point has two seeds'}")


def replay(
    folder: Folder,
    point: Annotated[int | None, typer.Option(help="One row of results.csv, from 0.")] = None,
    count: Annotated[int, typer.Option(min=1, help="Failures to show for each row.")] = 1,
) -> None:
    """Show failed words: stored, read and decoded. A * marks a wrong rank."""
    from rankflash.simulator.results.replay import replay as failure_lines

    for line in failure_lines(folder, point, count):
        print(line)
