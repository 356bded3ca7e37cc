"""From a lab's headings, units and names to the columns that calibration knows."""

import difflib
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import numpy as np
import pandas as pd
from pydantic import Field

from rankflash.channels.flash.channel import Flash
from rankflash.channels.flash.device import MAX_WORDLINES, Level
from rankflash.simulator.block.workloads.retention import Retention
from rankflash.simulator.calibration.measurements import MAX_RANKS, RATE, RBER
from rankflash.support.inputs.errors import InputError, error_context, match_name, plain_name
from rankflash.support.inputs.keys import CellCount, Count, Key, Positive, Share, keys_of
from rankflash.support.inputs.table import Table, read_table, split_unit

MAX_ROWS = 200_000

# The spellings of each unit, with the factor and the offset that lead to ours.
_Units = dict[str, tuple[float, float]]
_TIMES: _Units = {"s|secs?|seconds?": (1 / 3600, 0), "mins?|minutes?": (1 / 60, 0)}
_TIMES |= {"|h|hrs?|hours?": (1, 0), "d|days?": (24, 0), "wks?|weeks?": (168, 0)}
_TIMES |= {"mo|months?": (730.5, 0), "y|yrs?|years?": (8766, 0)}
_DEGREES: _Units = {"|[°º]?_?c|deg_?c|celsius|℃": (1, 0), "k|kelvin": (1, -273.15)}
_DEGREES |= {"[°º]?f|deg_?f": (5 / 9, -160 / 9)}
_COUNTS = {"|#|cycles?|counts?|times|cells|reads|bits": (1, 0), "k|x1000|kcycles": (1000, 0)}
_RATIOS = {"|1|%": (1, 0), "ppm": (1e-6, 0)}  # A table reads percentages as shares.
_VOLTS = {"v": 1.0, "mv": 1e-3}
_TIME_WORDS = ("seconds", "minutes", "days", "weeks", "months", "years")
_AGE = r"(data_)?(age|time|(bake|baking|retention)(_time)?)"
# Headings that tell blocks apart, and those that only tell repeats apart.
_BLOCK = (
    r"named_block_.*|(die|block|blk|chip|device|dut|lun|plane|ce|sample|lot|wafer|serial|sn)s?"
    r"(_?(id|no\.?|num(ber)?|index|idx|addr(ess)?|name|#))?"
)
_REPEAT = (
    r"(^|_)(repeat|run|trial|experiment|id|no|#|index|row|date|timestamp|operator|source|note"
    r"|comment|remark)s?(_|#|$)"
)
_RUN_PREFIX = re.compile(r"^(channel|workload)\.(?=(pe_cycles|hours|reads|celsius)$)", re.I)
READS = dict.fromkeys(("optimal", "optimum", "opt", "best", "tracking"), "optimal")
READS |= dict.fromkeys(("", "default", "def", "fixed", "nominal"), "default")
_PAGES = {"lsb": 1, "lower": 1, "csb": 2, "middle": 2, "msb": 2, "upper": 2, "top": 4, "tsb": 4}
_SHORT_PAGES = {"lp": "lower", "mp": "middle", "up": "upper", "xp": "extra", "tp": "top"}


class Column(NamedTuple):
    kind: Any = str
    synonyms: str = ""
    """A pattern of the headings that plainly mean it."""
    units: Mapping[str, tuple[float, float]] = {".*": (1, 0)}


_RUN = {name: key.annotation for name, key in (keys_of(Retention) | keys_of(Flash)).items()}
_WEAR = r"(p/?e|w/?e|p_e|erase|program/erase)(_?(cycle|count)s?)?|pec|cycles?|cycle_count"
_FAILS = r"(fail(ed)?|error|flipped)_?bits?(_count)?|bit_(errors|flips|fails)|fbc"
COLUMNS = {
    "pe_cycles": Column(_RUN["pe_cycles"], _WEAR, _COUNTS),
    "hours": Column(_RUN["hours"], "", _TIMES),
    "reads": Column(_RUN["reads"], r"read_(count|cycle)s?", _COUNTS),
    "celsius": Column(_RUN["celsius"], r"((bake|baking|retention)_)?temp(erature)?(_c)?", _DEGREES),
    "rank": Column(Annotated[int, Field(ge=0, lt=MAX_RANKS)]),
    "state": Column(str, r"(program(med)?|cell)_state"),
    "mean": Column(Level, r"mu|μ|avg|average|mean_vth?|vth?_mean"),
    "sd": Column(Positive, "sigma|\u03c3|std(_?dev)?|stdev|(standard_)?deviation"),
    "level": Column(Level, r"vth?|voltage|threshold_voltage|read_(level|step)|bin"),
    "count": Column(Annotated[float, Field(le=1e15)], "counts|cells|cell_count|frequency", _COUNTS),
    "width": Column(Positive, r"bin_(width|size)"),
    RATE: Column(Share, "", _RATIOS),
    RBER: Column(Share, r"(raw_)?(ber|bit_error_rate)", _RATIOS),
    "failed_bits": Column(Annotated[float, Field(ge=0)], _FAILS, _COUNTS),
    "bits": Column(
        Positive, "(total|read|tested)_bits|bits_(read|tested|total)|bit_count", _COUNTS
    ),
    "words": Column(Positive, "", _COUNTS),
    "read": Column(str, r"(code\.)?thresholds|read_mode"),
    "page": Column(str, "page_type"),
    "wordline": Column(Annotated[int, Field(ge=0, lt=MAX_WORDLINES)], r"wl|word_line|layer"),
    "levels": Column(Annotated[int, Field(ge=2, le=MAX_RANKS)]),
    "point": Column(Count),
    **dict.fromkeys(("n", "r"), Column(CellCount)),
    **dict.fromkeys(("valley", "experiment"), Column()),
}
# Headings that may mean a column, but are too vague to be read as it.
_LOOK_ALIKES = {
    "pe_cycles": r"cycl|wear|p/e|endurance",
    "hours": r"hour|day|week|month|year|^age|^time|^retention|^bake(?!_temp)",
    "reads": "reads|disturb",
    "celsius": r"celsius|kelvin|(^|_)temp",
    "sd": "^std|sigma|deviation",
    "read": "^read_?(type|kind|volt)|^vref|^voltages",
    "valley": "valley|boundary",
    "page": "^page",
    "state": "state",
}
_MEASURED = (RBER, RATE, "failed_bits", "mean", "sd", "count", "words", "bits", "width")


@dataclass(frozen=True, eq=False)
class LabTable(Table):
    """A table under our column names, which knows the `units` in the lab's headings."""

    units: dict[str, str]

    @property
    def level_unit(self) -> str:
        return next(filter(None, map(self.units.get, ("mean", "level", "sd"))), "")

    @property
    def block_columns(self) -> list[str]:
        """The columns that together say which block a row was measured on."""
        return [name for name in self.cells.columns if re.fullmatch(_BLOCK, name)]

    def values(self, name: str, required: bool = False) -> "pd.Series[float]":
        """Return a column's checked numbers in our unit, with NaN for the empty cells."""
        column, unit = COLUMNS[name], self.units.get(name, "")
        conversion = _conversion(name, unit)
        if name in ("sd", "width") and unit not in ("", self.level_unit):
            ours, theirs = _VOLTS.get(self.level_unit.lower()), _VOLTS.get(unit.lower())
            conversion = (theirs / ours, 0) if ours and theirs else None
        if conversion is None:
            raise InputError(
                f"{self.path}: the unit {unit!r} of the column {self.headings[name]!r} is not "
                f"known for {name}. Convert the numbers, and take the unit out of the heading."
            )
        numbers = self.numbers(name, required=required, large=column.units in (_COUNTS, _TIMES))
        numbers = numbers.map(lambda each: float(f"{each * conversion[0] + conversion[1]:.14g}"))
        key = Key(name, column.kind)
        for line, number in numbers.dropna().drop_duplicates().items():
            with error_context(f"{self.path}, line {line}"):
                key.check(int(number) if number.is_integer() else number)
        return numbers

    def states(self) -> "pd.Series[int]":
        """Return each row's state: 0 is erased, and 1 is the lowest programmed one."""
        used = self._names_in("state")
        known = dict(zip("abcdefghijklmno", range(1, MAX_RANKS), strict=True))
        known |= dict.fromkeys(("er", "ers", "erase", "erased"), 0)
        # E is the fifth programmed state among the letters, and else the erased one.
        known |= {} if used & {"d", "f", "er", "erase", "erased"} else {"e": 0}
        are_bits = len(used) > 2 and self.text("state").str.fullmatch("[01]{2,4}").all()
        fix = "Name the states Er, A, B, ...; or Er, P1, P2, ...; or number them from 0, the erased"
        fix += f" one, to at most {MAX_RANKS - 1}. The bits of a Gray map do not give their order."
        return self.meanings("state", known, range(0 if are_bits else MAX_RANKS + 1), fix)

    def pages(self, bits: int = 1) -> "pd.Series[float]":
        """Return each row's page, from 1, in a wordline of at least `bits` pages."""
        used = self._names_in("page")
        has_middle, has_top = used & {"csb", "middle"}, used & {"top", "tsb"}
        # Extra follows upper, which is otherwise the last page below any top.
        upper = 3 if has_middle or ("extra" not in used and (has_top or bits > 2)) else 2
        msb = upper if has_top or "extra" in used else max(upper, bits)
        known = _PAGES | {"": np.nan, "upper": upper, "msb": msb, "extra": upper + 1}
        fix = "Number a wordline's pages from 1 to at most 4, in the order of the Gray map; or "
        fix += "write LSB, CSB and MSB; or lower, middle, upper and top."
        return self.meanings("page", known, range(1, MAX_RANKS.bit_length()), fix)

    def least_pages(self) -> int:
        """Return how many pages a wordline must have, for the pages that the rows name."""
        has_middle = self._names_in("page") & {"csb", "middle"}
        return max(3 if has_middle else 1, int(self.pages().fillna(1).max()))

    def _names_in(self, column: str) -> set[str]:
        return set(map(_bare_name, set(self.text(column))))

    def meanings(self, column: str, names: Mapping[str, Any], numbers: range, fix: str) -> Any:
        """Return the meaning of each cell of a column that holds these names or numbers."""
        known = {**names, **{str(number): number for number in numbers}}

        def meaning(text: str) -> Any:
            if _bare_name(text) not in known or text.startswith("-"):
                raise InputError(f"{text[:40]!r} is not known. {fix}")
            return known[_bare_name(text)]

        return self.converted(column, meaning)

    def refusal(self, problem: str) -> InputError:
        """Return an error that ends with the columns found, and how to name one."""
        found = ", ".join(map(repr, list(self.headings.values())[:20]))
        fix = "Say what one holds with --column THEIRS=OURS."
        return InputError(f"{self.path} {problem} Its columns are {found}. {fix}")

    def notes(self, settings: list[str], measured: list[str]) -> list[str]:
        """Say which columns were renamed or ignored, and refuse to ignore one that may matter.

        Args:
            settings: The columns that say what a row is a measurement of.
            measured: The other columns that are used.
        """
        headings = {name: self.headings.get(name, name) for name in self.cells.columns}
        blocks, used = self.block_columns, [*settings, *measured, "experiment"]
        repeats = self.cells.groupby([k for k in settings + blocks if k in self] or (lambda _: 0))
        missing = [k for k in (*settings, *_LOOK_ALIKES.keys() & measured) if k not in self]
        ignored, samples = [], []
        for name, heading in (each for each in headings.items() if each[0] not in used + blocks):
            # A condition under another name would be fitted as if it were 0 throughout.
            close = [each for each in missing if re.search(_LOOK_ALIKES.get(each, "^$"), name)]
            close += difflib.get_close_matches(name, missing, cutoff=0.8)
            if close and name not in COLUMNS and not name.startswith("named_"):
                units = ", or =days, =months and so on" * (close[0] == "hours")
                raise InputError(
                    f"{self.path} has the column {heading!r} but not {close[0]!r}. If that is what "
                    f'it holds, give --column "{heading}={close[0]}"{units}; or else remove it.'
                )
            # Another measured quantity varies among repeats too, but its values do not recur.
            most, groups = repeats[name].nunique().max(), self.cells[name].unique()
            if name in _MEASURED or most < 2 or len(groups) > most * (1 + (repeats.ngroups > 2)):
                ignored.append(name)
            elif re.search(_REPEAT, name):
                samples.append(heading)
            else:
                raise InputError(
                    f"{self.path}: the column {heading!r} splits rows that are otherwise repeats "
                    f"into groups {tuple(groups[:4])}. Say what it holds with --column THEIRS=OURS;"
                    f' or keep one group; or give --column "{heading}=block" if the groups are '
                    "blocks or dies, or =repeat to average them."
                )
        renamed = [name for name in used if name in self and plain_name(headings[name]) != name]
        lists = {
            "Read {}.": [f"{headings[name]!r} as {name}" for name in renamed],
            "Told blocks apart by {}.": [headings[name] for name in blocks],
            "Took rows that differ in {} as repeats.": samples,
            "Ignored the columns {}.": ignored,
        }
        return [text.format(", ".join(items)) for text, items in lists.items() if items]


def read_columns(path: Path, given: Mapping[str, str]) -> LabTable:
    """Read a CSV or .xlsx file. `given` maps its headings to our names, or to a unit of time."""
    with error_context("--column"):
        known = [*COLUMNS, *_TIME_WORDS, "block", "repeat"]
        names = {plain_name(k): match_name(ours, known, "column") for k, ours in given.items()}
    source = read_table(path, COLUMNS, rename=lambda heading: _meaning(heading, names)[0])
    if len(source.cells) > MAX_ROWS:
        raise InputError(f"{path} has over {MAX_ROWS:,} rows, the limit. Merge the repeats.")
    cells, headings = source.cells, source.headings
    # Values such as Default and Best, or LSB and MSB, give a lab's column away under any heading.
    # In a run's results they do not: there, `programming` is fixed.
    unclear = [name for name in headings if name == "level" or name not in COLUMNS]
    for name in () if "decoder_reads" in cells else unclear:
        words = cells[name][cells[name] != ""].head(1000).map(_bare_name)
        for ours, usual in (("read", READS), ("page", _PAGES)):
            if ours not in cells and words.isin(usual).mean() > 0.5:  # The rest are mistyped.
                cells, headings[ours] = cells.rename(columns={name: ours}), headings.pop(name)
    units = {name: _meaning(heading, names)[1] for name, heading in headings.items()}
    table = LabTable(path, cells, headings, [], source.separator, units)
    spellings = {form for heading in headings.values() for form in _spellings(heading)}
    if absent := [theirs for theirs in given if plain_name(theirs) not in spellings]:
        raise table.refusal(f"has no column {absent[0]!r}, which --column names.")
    return table


def _spellings(heading: str) -> tuple[str, str]:
    return plain_name(heading), split_unit(heading)[0]


def _meaning(heading: str, given: Mapping[str, str]) -> tuple[str, str]:
    """Return our name for a heading, and its unit; or the heading itself if we have none."""
    name, unit = split_unit(_RUN_PREFIX.sub("", heading))
    if ours := next((given[form] for form in _spellings(heading) if form in given), None):
        if ours in ("block", "repeat"):
            return f"named {ours} {heading}", ""
        if ours in _TIME_WORDS:
            return "hours", ours
        # The user has said what the column holds, so a remark in brackets is no unit.
        return ours, unit if _conversion(ours, unit) else ""
    matches = (k for k, each in COLUMNS.items() if re.fullmatch(each.synonyms or k, name))
    ours = name if name in COLUMNS else next(matches, None)
    # An age is known by its unit: Bake (h), age_h or Days. A bare Min is more likely a minimum.
    suffix = re.sub(f"^{_AGE}_", "", whole := f"{name}_{unit}".strip("_"))
    if _conversion("hours", suffix) and (suffix != whole or (len(suffix) > 2 and suffix != "min")):
        ours, unit = "hours", suffix
    # A column that the user named takes the place of one that only seems to mean the same.
    if ours in {"hours" if each in _TIME_WORDS else each for each in given.values()}:
        return f"other {heading}", ""
    return (ours, unit) if ours else (heading, "")


def _conversion(column: str, unit: str) -> tuple[float, float] | None:
    plain, known = plain_name(unit.strip("-")), COLUMNS[column].units.items()
    return next((each for pattern, each in known if re.fullmatch(pattern, plain)), None)


def _bare_name(text: str) -> str:
    """Return a name without its case, its kind or needless zeros.

    >>> [_bare_name(text) for text in ("State A", "Upper page", "P_03", "2.0")]
    ['a', 'upper', '3', '2']
    """
    name = re.sub(r"state|page|valley|_|[.,]0+$", "", plain_name(text))
    return _SHORT_PAGES.get(name) or re.sub(r"^(pv?|l|s|vr?|r)?0?(?=\d)", "", name)
