"""Rewrite the manual's tables from results/, draw its figures, and shrink the rest.

`make results` runs this last. Generated text stands between `<!-- name -->` and `<!-- end -->`.
"""

import io
import math
import re
import subprocess
from collections.abc import Callable, Iterable
from pathlib import Path

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image

from rankflash.simulator.results.output_files import write_file

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "docs" / "guides" / f"{name}.md" for name in ("choosing", "short-codes")]
CHIPS = {"mlc": "MLC", "tlc": "TLC", "qlc": "QLC"}
BLUE, ORANGE = "#0072b2", "#e69f00"
HOST_BITS, SPARE, HOURS = "host_bits_per_cell", "drive.spare", "workload.hours"
OFFSET = "channel.block_offset_sd"
AGES = {1: "an hour", 24: "a day", 720: "a month", 8766: "a year"}


def read(name: str, table: str = "solved") -> pd.DataFrame:
    return pd.read_csv(ROOT / "results" / name / f"{table}.csv")


def rounded(value: float, digits: int = 3) -> str:
    return f"{float(f'{value:.{digits}g}'):,.0f}"


def marks(row: pd.Series) -> str:
    """Mark wear beyond the fitted range, and a value whose sampler was unsteady."""
    return "†" * (row.value > row.fitted_cycles_to) + "‡" * ("unreliable" in str(row.warning))


def solved_text(row: pd.Series, column: str = "value") -> str:
    """Return a value with the wider side of its interval, or the bound that is known."""
    value, low, high = (row[column + end] for end in ("", "_low", "_high"))
    mark = marks(row)
    if math.isnan(high):
        return f"> {rounded(low)}{mark}"
    if row.outcome == "below range":
        return "none"
    if row.outcome != "found" or math.isnan(low):
        return f"< {rounded(high)}{mark}"
    if math.isnan(value):
        return f"{rounded(low)} to {rounded(high)}{mark}"
    return f"{rounded(value)}{mark} ±{math.ceil(100 * max(value - low, high - value) / value)}%"


def rate_text(row: pd.Series) -> str:
    """Return a word error rate: its upper limit if no word failed, and starred if few did."""
    if not row.errors:
        is_proven = row.get("channel.count", math.inf) <= row.corrects
        return "0" if is_proven else f"< {row.bler_high:.0e}".replace("e-0", "e-")
    text = f"{row.bler:.2f}" if row.bler >= 0.1 else f"{row.bler:.1e}".replace("e-0", "e-")
    return text + "\\*" * (row.errors < 50)


def markdown(cells: Iterable[tuple[str, str, str]], corner: str = "Code") -> str:
    """Lay out (row, column, text) triples, in the order in which rows and columns first come."""
    rows: dict[str, dict[str, str]] = {}
    columns: dict[str, None] = {}
    for row, column, text in cells:
        rows.setdefault(row, {})[column] = text
        columns[column] = None
    lines = [[corner, *columns]]
    lines += [[name, *(row.get(column, "") for column in columns)] for name, row in rows.items()]
    header, *body = (f"| {' | '.join(line)} |" for line in lines)
    return "\n".join([header, "|---|" + "--:|" * len(columns), *body])


def by_chip(text: Callable[[pd.Series], str]) -> str:
    return markdown(
        (row.code, name, text(row))
        for chip, name in CHIPS.items()
        for _, row in read(f"endurance-{chip}").iterrows()
    )


def assumptions() -> str:
    changed = read("endurance-assumptions")
    fitted = read("endurance-tlc").assign(**{"channel.label": "as above"})
    rows = pd.concat([fitted[fitted.code.isin(changed.code)], changed]).iterrows()
    return markdown((row.code, row["channel.label"], solved_text(row)) for _, row in rows)


def spread_answer() -> str:
    """Say from which offset ranks outlast thresholds, where both take voltages from tables."""
    table = read("endurance-spread").query("placement == 'information'").set_index(OFFSET)
    ranks, thresholds = (table[table.family == family] for family in ("rank-ldpc", "mlc-ldpc"))
    first = ranks.index[ranks.value_low > thresholds.value_high][0]  # fails if they never win
    gain = ranks.value.iloc[-1] / thresholds.value.iloc[-1]
    return (
        f"**Ranks beat thresholds from tables once the offsets reach {first:g}% of the distance "
        f"between levels.**\nAt {ranks.index[-1]:g}% they last {gain:.1f} times as long."
    )


def rewriting_gains(table: pd.DataFrame) -> pd.DataFrame:
    """Return the host bits of rewriting, at its better gap, over those of one write an erase."""
    table = table.sort_values(HOST_BITS, ascending=False)
    ranks, thresholds = (
        table[table.family == family].drop_duplicates([HOURS, SPARE]).set_index([HOURS, SPARE])
        for family in ("rank-ldpc", "mlc-ldpc")
    )
    ends = {"gain": ("", ""), "low": ("_low", "_high"), "high": ("_high", "_low")}
    gains = {k: ranks[HOST_BITS + a] / thresholds[HOST_BITS + b] for k, (a, b) in ends.items()}
    return pd.DataFrame(gains).sort_index()


def gains_by_assumption() -> dict[str, pd.DataFrame]:
    """Return `rewriting_gains` for the preset and for each change, at the same ages and spares."""
    changed = read("endurance-assumptions-rewrite").groupby("channel.label", sort=False)
    gains = {label: rewriting_gains(rows) for label, rows in changed}
    shared = next(iter(gains.values())).index
    return {"as above": rewriting_gains(read("endurance-rewrite")).loc[shared]} | gains


def rewriting_assumptions() -> str:
    cells = (
        (label, f"{AGES[hours]}, {spare:.0%}", f"{row.gain:.2f} ±{row.high - row.gain:.2f}")
        for label, gains in gains_by_assumption().items()
        for (hours, spare), row in gains.iterrows()
    )
    return markdown(cells, "Age of the data, and spare room")


def short_words() -> str:
    table = read("head-to-head", "results")
    rows = table[(table["channel.pe_cycles"] == 5000) & (table.decoder != "majority")].iterrows()
    titles = {0: "Perfect read", 9: "9 voltages"}
    return markdown((r.code, titles[r["channel.read_voltages"]], rate_text(r)) for _, r in rows)


def translocations() -> str:
    return markdown(
        (f"{row.code}, {row.n} cells", str(row["channel.count"]), rate_text(row))
        for name in ("head-to-head-short", "head-to-head-translocation")
        for _, row in read(name, "results").iterrows()
        if row["channel.count"] in (1, 2, 3, 6)
    )


TABLES: dict[str, Callable[[], str]] = {
    "endurance": lambda: by_chip(lambda row: f"{solved_text(row)} ({row.senses:.2g})"),
    "host bits": lambda: by_chip(lambda row: solved_text(row, HOST_BITS)),
    "spread": spread_answer,
    "assumptions": assumptions,
    "rewriting assumptions": rewriting_assumptions,
    "short words": short_words,
    "translocations": translocations,
}


def refreshed(page: str) -> str:
    def table(match: re.Match[str]) -> str:
        return f"<!-- {match[1]} -->\n\n{TABLES[match[1]]()}\n\n<!-- end -->"

    return re.sub(r"<!-- (.+?) -->\n.*?<!-- end -->", table, page, flags=re.DOTALL)


def draw_headline() -> None:
    """Draw each chip's endurances. Where only an upper bound is known, there is no bar."""
    figure = Figure(figsize=(9, 3.2), layout="constrained")
    panels = figure.subplots(1, len(CHIPS), sharey=True)
    for axes, (chip, name) in zip(panels, CHIPS.items(), strict=True):
        rows = read(f"endurance-{chip}")
        errors = [rows.value - rows.value_low, rows.value_high - rows.value]
        colours = [BLUE if code.startswith("thresholds") else ORANGE for code in rows.code]
        bars = axes.barh(rows.code, rows.value.fillna(0), color=colours)
        axes.errorbar(rows.value, rows.code, xerr=errors, fmt="none", color="black", linewidth=1)
        for bar, (_, row) in zip(bars, rows.iterrows(), strict=True):
            place = row.value_high if row.value > 0 else 0, bar.get_center()[1]
            text = solved_text(row).partition(" ±")[0]
            axes.annotate(text, place, (4, 0), textcoords="offset points", va="center")
        axes.set(title=name, xticks=[], xlim=(0, 1.5 * rows.value.max()))
        axes.set_ylim(len(rows) - 0.4, -0.6)
        axes.spines[["top", "right", "bottom"]].set_visible(False)
        axes.tick_params(length=0)
    figure.suptitle(
        "Erase cycles until UBER reaches 1e-15, for 2 KiB codewords kept a year at 30 C"
    )
    note = "Each chip has its own scale. Lines are 95% intervals. "
    note += "† Beyond the chip's fitted wear. ‡ The sampler was unsteady."
    figure.supxlabel(note, size="small")
    figure.savefig(ROOT / "results" / "headline.png", dpi=150)


def plain_axes() -> tuple[Figure, Axes]:
    figure = Figure(figsize=(7, 3.6), layout="constrained")
    axes = figure.subplots()
    axes.spines[["top", "right"]].set_visible(False)
    return figure, axes


def draw_spread() -> None:
    """Draw the endurance of each way to read against the spread of the blocks' offsets."""
    (figure, axes), table = plain_axes(), read("endurance-spread")
    for (family, placement), rows in table.groupby(["family", "placement"]):
        is_ranks, is_searched = family == "rank-ldpc", placement == "search"
        axes.errorbar(
            rows[OFFSET],
            rows.value,
            [rows.value - rows.value_low, rows.value_high - rows.value],
            fmt="o-" if is_searched else "s--",
            color=ORANGE if is_ranks else BLUE,
            label=f"{'ranks' if is_ranks else 'thresholds'}, "
            f"{'by counting' if is_searched else 'from tables'}",
        )
    axes.set_xlabel("Deviation of a block's offset (% of the distance between levels)")
    axes.set(ylabel="Erase cycles at an UBER of 1e-15", ylim=(0, None))
    axes.set_title(f"LDPC on TLC, with {table.senses.max():g} senses for every reader")
    axes.legend(frameon=False)
    figure.savefig(ROOT / "results" / "spread.png", dpi=150)


def draw_rewriting() -> None:
    """Draw what rewriting gains against the spare room, for data of each age."""
    (figure, axes), gains = plain_axes(), rewriting_gains(read("endurance-rewrite"))
    for (hours, rows), marker in zip(gains.groupby(HOURS), "os^D", strict=True):
        errors = [rows.gain - rows.low, rows.high - rows.gain]
        spare = 100 * rows.index.get_level_values(SPARE)
        axes.errorbar(spare, rows.gain, errors, marker=marker, label=AGES[hours])
    axes.axhline(1, color="black", linewidth=0.8)
    axes.set(xlabel="Spare room (% of the pages)", ylabel="Host bits, over those of one write")
    axes.set(title="Rewriting pays above the line", yscale="log")
    axes.set_yticks(ticks := [0.2, 0.5, 1, 2], [f"{tick:g}" for tick in ticks], minor=False)
    axes.minorticks_off()
    axes.legend(title="Data is kept for", frameon=False, ncols=4, loc="upper right")
    figure.savefig(ROOT / "results" / "rewriting.png", dpi=150)


def shrink_figures() -> None:
    """Store each kept PNG with a palette, which takes a third of the space."""
    command = ["git", "ls-files", "--cached", "--others", "--exclude-standard", "results/*.png"]
    for name in subprocess.check_output(command, cwd=ROOT, text=True).splitlines():
        if not (path := ROOT / name).is_file():
            continue
        with Image.open(path) as figure:
            if figure.mode == "P":
                continue
            palette = figure.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
        palette.save(file := io.BytesIO(), format="png", optimize=True)
        # It enters the folder's ledger, or the next run would take it for a user's edit.
        path.unlink()
        write_file(path, file.getvalue())


if __name__ == "__main__":
    for page in PAGES:
        page.write_text(refreshed(page.read_text(encoding="utf-8")), encoding="utf-8")
    draw_headline()
    draw_spread()
    draw_rewriting()
    shrink_figures()
