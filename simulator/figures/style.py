"""What all figures share: colours, fonts, safe text, and files with the same bytes each time."""

import io
import textwrap
from contextlib import AbstractContextManager, suppress
from functools import cache, partial
from typing import Any

import matplotlib
from matplotlib import font_manager
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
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

_DPI = 200
_MEAN_LETTER_EMS = 0.56
_MOST_LETTERS = 240
_FALLBACK_FONTS = (
    *("DejaVu Sans", "Noto Sans CJK SC", "Noto Sans CJK JP", "Droid Sans Fallback"),
    *("Microsoft YaHei", "Malgun Gothic", "Nirmala UI", "Arial Unicode MS", "Hiragino Sans GB"),
)
_SETTINGS: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.titley": 1.0,  # spares a search for its place at every draw
    "legend.fontsize": 8,
    "legend.frameon": False,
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
    "legend.fontsize": 7,
    "axes.labelpad": 2,
    "xtick.major.pad": 2,
    "ytick.major.pad": 2,
    "lines.linewidth": 1.1,
    "lines.markersize": 3.8,
}
# Matplotlib's default is Type 3 fonts, which IEEE and ACM refuse. Type 42 is TrueType.
_TRUETYPE: dict[Any, Any] = {"pdf.fonttype": 42, "ps.fonttype": 42}
_OPTIONS: dict[str, Any] = {
    "png": {"pil_kwargs": {"compress_level": 3}},  # a third quicker than 6, and a twelfth larger
    "svg": {"metadata": {"Date": None}},
    "pdf": {"metadata": {"CreationDate": None}},
}


def series_style(index: int, marker: int | None = None) -> Style:
    """Return a colour, marker and line that tell curves apart, in grey print too."""
    return {
        "color": COLOURS[index % len(COLOURS)],
        "marker": MARKERS[(index if marker is None else marker) % len(MARKERS)],
        "linestyle": LINES[index // len(COLOURS) % len(LINES)],
    }


def house_style(width_in: float) -> AbstractContextManager[None]:
    """Return a context in which a new figure of this width takes the house style."""
    narrow = _NARROW_SETTINGS if width_in < NARROW_IN else {}
    return matplotlib.rc_context(text_settings() | _SETTINGS | narrow)


def new_figure() -> Figure:
    """Return an empty figure that pyplot does not know of."""
    figure = Figure(dpi=_DPI, layout="constrained")
    FigureCanvasAgg(figure)  # or each measurement of a text would make a renderer
    return figure


def figure_bytes(figure: Figure, suffix: str) -> bytes:
    """Return a figure as the content of a png, svg or pdf file."""
    # Laying out once, and not again for each format, saves a third of the time.
    if engine := figure.get_layout_engine():
        engine.execute(figure)
        figure.set_layout_engine(None)
    file = io.BytesIO()
    with matplotlib.rc_context(text_settings() | _TRUETYPE | {"svg.hashsalt": "rankflash"}):
        figure.savefig(file, format=suffix, dpi=_DPI, **_OPTIONS[suffix])
    return file.getvalue()


def embed_truetype_fonts(figure: Figure) -> None:
    """Make this figure's own `savefig` embed TrueType fonts, and leave other figures alone."""
    figure.savefig = partial(_save_with_truetype, figure)  # type: ignore[method-assign]


def _save_with_truetype(figure: Figure, fname: Any, **options: Any) -> None:
    # PdfPages writes its fonts when it closes, so its text must follow the settings outside.
    with matplotlib.rc_context({} if hasattr(fname, "get_pagecount") else _TRUETYPE):
        type(figure).savefig(figure, fname, **options)


def text_settings() -> dict[Any, Any]:
    """Return Matplotlib settings without LaTeX, and with fonts for what the user's own lacks."""
    fallbacks = filter(font_manager.get_font_names().__contains__, _FALLBACK_FONTS)
    families = [*dict.fromkeys([*matplotlib.rcParams["font.family"], *fallbacks])]
    return {"font.family": families, "text.usetex": False, "text.parse_math": True}


def wrapped(text: str, width_in: float, font_size: float) -> str:
    """Return a label that is wrapped to about `width_in` inches, and that our fonts can draw."""
    if len(text) > _MOST_LETTERS:
        text = f"{text[: _MOST_LETTERS // 2]}…{text[-_MOST_LETTERS // 2 :]}"
    letters = max(8, int(width_in * 72 / (font_size * _MEAN_LETTER_EMS)))
    return "\n".join(textwrap.fill(line, letters, break_on_hyphens=False) for line in _lines(text))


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
    return ["".join(map(_drawable, line)) for line in text.split("\n")]


def _drawable(char: str) -> str:
    if not char.isprintable():
        return " "
    if char.isascii() or ord(char) in _glyphs(*matplotlib.rcParams["font.family"]):
        return char
    return char.encode("unicode_escape").decode()  # empty boxes would make labels look alike


@cache
def _glyphs(*families: str) -> set[int]:
    paths = (font_manager.findfont(font_manager.FontProperties(family=[name])) for name in families)
    return {code for path in paths for code in font_manager.get_font(path).get_charmap()}
