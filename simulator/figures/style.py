"""What all figures share: colours, fonts and safe text."""

import textwrap
from contextlib import AbstractContextManager, suppress
from typing import Any

import matplotlib
from matplotlib import font_manager
from matplotlib.mathtext import MathTextParser
from matplotlib.text import Text

Style = dict[str, Any]
"""Properties of a Matplotlib line."""

# Okabe and Ito's colour-blind-safe palette, without its yellow, which is faint on white.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = ("o", "s", "D", "^", "P", "X", "*", "h", "p", "d")  # other triangles mark limits
LINES = ("-", "--", ":", "-.")
GREY: Style = {"color": "0.25", "linestyle": "none"}
NARROW_IN = 4.5
"""A figure below this width is meant for one column of a paper, and has smaller text."""

_MEAN_LETTER_EMS = 0.56
_MOST_LINES = 8
_FALLBACK_FONTS = (
    *("DejaVu Sans", "Noto Sans CJK SC", "Noto Sans CJK JP", "Noto Sans SC", "Source Han Sans SC"),
    *("Droid Sans Fallback", "WenQuanYi Micro Hei", "Microsoft YaHei", "Malgun Gothic"),
    *("Nirmala UI", "Arial Unicode MS"),
)
_SETTINGS: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.titley": 1.0,  # spares a search for its place at every draw
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "0.9",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "lines.linewidth": 1.3,
    "lines.markersize": 4.5,
}
_NARROW_SETTINGS: dict[Any, Any] = {
    "font.size": 8,
    "axes.titlesize": 8.5,
    "axes.labelpad": 2,
    "xtick.major.pad": 2,
    "ytick.major.pad": 2,
    "lines.linewidth": 1.1,
    "lines.markersize": 3.8,
}


def series_style(index: int) -> Style:
    """Return a colour, marker and line that tell curves apart, in grey print too."""
    return {
        "color": COLOURS[index % len(COLOURS)],
        "marker": MARKERS[index % len(MARKERS)],
        "linestyle": LINES[index // len(COLOURS) % len(LINES)],
    }


def house_style(width_in: float) -> AbstractContextManager[None]:
    """Return a context in which a new figure of this width takes the house style."""
    narrow = _NARROW_SETTINGS if width_in < NARROW_IN else {}
    return matplotlib.rc_context(text_settings() | _SETTINGS | narrow)


def text_settings() -> dict[Any, Any]:
    """Return Matplotlib settings without LaTeX, and with fonts for what the user's own lacks."""
    # Matplotlib complains of a family that has no regular weight, even if no text needs it.
    regular = {font.name for font in font_manager.fontManager.ttflist if font.weight == 400}
    fallbacks = filter(regular.__contains__, _FALLBACK_FONTS)
    families = [*dict.fromkeys([*matplotlib.rcParams["font.family"], *fallbacks])]
    return {"font.family": families, "text.usetex": False, "text.parse_math": True}


def wrapped(text: str, width_in: float, font_size: float) -> str:
    """Return a label that is wrapped to about `width_in` inches."""
    letters = max(8, int(width_in * 72 / (font_size * _MEAN_LETTER_EMS)))
    wrapper = textwrap.TextWrapper(letters, break_on_hyphens=False, max_lines=_MOST_LINES)
    return "\n".join(map(wrapper.fill, _lines(text)))


def write(artist: Text, text: str, width_in: float, formula: str | None = None) -> None:
    """Show `text` as it is; or else `formula`, with mathematics between its dollar signs."""
    shown = wrapped(text if formula is None else formula, width_in, float(artist.get_fontsize()))
    artist.set(text=shown.replace("$", r"\$"), fontfamily=matplotlib.rcParams["font.family"])
    if formula and "$" in formula:
        with suppress(ValueError):  # what is no valid mathematics is shown as it is
            for line in filter(None, _lines(formula)):
                MathTextParser("path").parse(line)
            artist.set_text("\n".join(_lines(formula)))


def _lines(text: str) -> list[str]:
    return ["".join(c if c.isprintable() else " " for c in line) for line in text.split("\n")]
