"""What the columns of results mean, and how figures and reports word them."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from decimal import ROUND_HALF_EVEN, Context
from functools import cache
from numbers import Real
from typing import Any

import pandas as pd

from rankflash.channels.channel import CHANNELS
from rankflash.channels.flash.channel import Flash
from rankflash.channels.flash.device import Device
from rankflash.simulator.block.workload import WORKLOADS
from rankflash.simulator.counts.summary import AXIS_NAMES
from rankflash.simulator.drive.drive import COLLECTORS
from rankflash.support.inputs.errors import match_name, plain_name
from rankflash.support.inputs.keys import REQUIRED, Key, keys_of, parameter_keys

Row = dict[str, Any]
"""One row of a table, by column name."""

CODE_KEYS = ("d", "n", "r")
_CODE_FACTS = (
    *("code", "family", "decoder", "bits_per_cell", "ranks", "corrects", "decoder_reads"),
    *("metric", "programming"),
)
ERROR_RATES = (
    *("bler", "uber", "ber", "rber", "page_error_rate", "cell_error_rate"),
    *("page_hazard", "bler_limit", "union_bound", "uber_limit", "floor_bler"),
)
ENDS = ("", "_low", "_high")
"""What a column's name takes for its estimate, and for the ends of its 95% interval."""
SIDE_AXES = {"page": "pages", "valley": "valleys", "wordline": "wordlines", "write": "writes"}
"""The x axes that come from a side table, and the name of that table."""
QUESTION = ("key", "target_column", "target")
"""The columns of solved.csv that say what was solved for."""
WEAR = "channel.pe_cycles"
CONDITIONS = ("channel.", "workload.", "drive.")
"""How the columns begin whose values make a setting."""
SPECIAL_ZEROS = {"channel.read_voltages": "perfect read", "workload.scrub_hours": "no scrub"}
SPECIAL_ZEROS |= {"drive.reclaim_reads": "no reclaim"}
"""Keys whose 0 turns something off, and so is not the low end of their scale; and its name."""

_TEXT = (
    *("code", "family", "decoder", "decoder_reads", "estimator", "stop", "warning", "unit"),
    *("point_id", "method", "known_from_model", "outcome", "metric", "programming", "placement"),
    *("key", "target_column", "direction", "unequal_terms"),
)
_READING = ("channel.read_voltages", "channel.read_placement", "channel.read_retry")
_SELF_EXPLAINING = ("label", "model", "preset", "kind", "programming", "family", "code")
_MECHANISMS = ("leakage", "fast_leakers", "telegraph", "coupling", "read_disturb", "write_disturb")
_STRESSES = (
    *("pe_cycles", "hours", "celsius", "reads", "sigma", "count", "rate", "max_shift"),
    *("erasures", "erasure_rate", "deletions", "burst", "offset_sd", "gain_sd", "stuck_share"),
    *("block_offset_sd", "block_width_sd", "block_drift_sd"),
    *_MECHANISMS,
)

# By the key's last part: the axis's name, and the wording of one value. {unit} is the device's.
# Measured columns are named by their measures.
_WORDING = {
    "bits_below_limit": ("Distance to the rate limit (bits per cell)", None),
    "uber_limit": ("Least UBER", None),
    "data_bits": ("Data bits per codeword", None),
    "window": ("Level window ({unit})", None),
    "program_step": ("Program step ({unit})", None),
    "page": ("Page of the wordline", None),
    "valley": ("Valley (1 is next to the erased level)", None),
    "model": ("Model", "{} channel"),
    "decoder": ("Decoder", "{} decoder"),
    "snr_db": ("SNR (dB)", "SNR {} dB"),
    "ebn0_db": ("Eb/N0 (dB)", "Eb/N0 {} dB"),
    "page_hazard": ("Page hazard (per 4 KiB)", None),
    "bits_per_cell": ("Rate (bits per cell)", "{} bits per cell"),
    "write": ("Write number since the erase", None),
    "density": ("Share of cells per {unit}", None),
    "level": ("Level ({unit})", None),
    "n": ("Word length n (cells)", None),
    "r": ("Cells per rank r", None),
    "d": ("Minimum distance d", None),
    "t": ("Errors corrected t", None),
    "pe_cycles": ("Wear (P/E cycles)", "{} P/E cycles"),
    "hours": ("Time (hours)", "{} h"),
    "celsius": ("Temperature (°C)", "{} °C"),
    "reads": ("Disturbing reads per wordline", "{} reads"),
    "sigma": ("Noise \N{GREEK SMALL LETTER SIGMA} (share of the level window)", None),
    "count": ("Translocations per word", None),
    "rate": ("Translocation rate (per cell)", None),
    "max_shift": ("Longest translocation (positions)", None),
    "burst": ("Cells moved by a translocation", None),
    "erasures": ("Erased cells per word", None),
    "erasure_rate": ("Erasure rate (per cell)", None),
    "deletions": ("Deleted cells per word", None),
    "offset_sd": ("Deviation of a word's offset (share of the level window)", None),
    "gain_sd": ("Deviation of a word's log gain", None),
    "stuck_share": ("Share of stuck cells", None),
    "gap": ("Gap between ranks ({unit})", "gap {} {unit}"),
    "step": ("Program step ({unit})", "step {} {unit}"),
    "levels": ("Levels per cell", "{} levels"),
    "read_voltages": ("Read voltages", "{} read voltages"),
    "scrub_hours": ("Scrub age (hours)", "scrub at {} h"),
    "collector": ("Collector", "{} collection"),
    "traffic": ("Traffic", "{} traffic"),
    "spare": ("Spare (share of the drive's pages)", "spare {}"),
    "user_bits_per_cell": ("User bits per cell", "{} user bits per cell"),
    "reclaim_reads": ("Reads of a block before it is reclaimed", "reclaim at {} reads"),
    "capacity_gb": ("Capacity (GB)", "{} GB"),
    "host_bits_per_cell": ("Host bits written per cell, over its life", None),
    "tbw": ("Terabytes written (TBW)", None),
    "dwpd": ("Drive writes per day (DWPD)", None),
} | {name: (f"{name.replace('_', ' ').capitalize()} (multiplier)", None) for name in _MECHANISMS}
_WORDING |= {column: (name, None) for column, name in AXIS_NAMES.items()}


def short_name(column: str) -> str:
    """Return a column's name without its section: `pe_cycles` for `channel.pe_cycles`."""
    return column.rpartition(".")[2]


def is_text_column(column: str) -> bool:
    """Whether a column is text even where it looks like a number, as the label 007 does."""
    return column in _TEXT or short_name(column) in ("label", "preset", "file")


def is_condition(column: str) -> bool:
    """Whether a column is a key of the channel, the workload or the drive."""
    return column.startswith(CONDITIONS)


def is_setting(column: str) -> bool:
    """Whether a column says what was simulated, and not what was measured."""
    return column in (*CODE_KEYS, *_CODE_FACTS) or column.startswith(("code.", *CONDITIONS))


def is_error_rate(column: str) -> bool:
    return column.removesuffix("_low").removesuffix("_high") in ERROR_RATES


def error_trend(key: str) -> int:
    """Return 1 if errors grow with a key, -1 if they shrink, and 0 if that depends."""
    name = short_name(key)
    return 1 if name in _STRESSES else -1 if name in ("snr_db", "ebn0_db", "read_voltages") else 0


def declared_keys(row: Row) -> dict[str, Key]:
    """Return the keys of a row's setting by column, but none of a plug-in that is not loaded."""
    keys: dict[str, Key] = {}
    sections: dict[str, Any] = {"channel": CHANNELS, "workload": WORKLOADS, "drive": COLLECTORS}
    for section, registry in sections.items():
        name = row.get(f"{section}.{registry.kind}")
        if isinstance(name, str) and name in registry:
            keys |= _keys_by_column(section, registry[name])
    return keys


@cache
def _keys_by_column(section: str, owner: Any) -> dict[str, Key]:
    # A constant that is left out comes from the device file, whatever default its key declares.
    in_file = keys_of(Device).keys() - parameter_keys(owner) if issubclass(owner, Flash) else ()
    return {
        f"{section}.{name}": replace(key, default=REQUIRED) if name in in_file else key
        for name, key in keys_of(owner).items()
    }


def default_cells(row: Row) -> Row:
    """Return what each channel or workload cell of a row stands for when it is empty."""
    keys = declared_keys(row).items()
    cells = {column: key.shown(key.default) for column, key in keys if key.default is not REQUIRED}
    return {column: cell for column, cell in cells.items() if cell not in (None, "")}


def is_numeric(table: pd.DataFrame, column: str) -> bool:
    """Whether a column holds nothing but numbers and empty cells."""
    cells = table[column].dropna().unique() if column in table else ()
    return not is_text_column(column) and all(map(_is_number, cells))


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def numbers(table: pd.DataFrame, column: str) -> pd.Series:
    """Return a column as floats. It is NaN throughout if the table lacks it."""
    return table[column].astype(float) if column in table else pd.Series(float("nan"), table.index)


def texts(table: pd.DataFrame, column: str) -> pd.Series:
    """Return a column as text. Empty cells, and those of a column that the table lacks, are ""."""
    cells = table[column] if column in table else pd.Series("", table.index)
    return cells.astype(str).where(cells.notna(), "")


def condition_columns(table: pd.DataFrame) -> list[str]:
    """Return the channel's and the workload's columns, those that name a setting first.

    Where each code is read in one way of its own, that way is part of the code and no setting.
    """
    columns = list(filter(is_condition, table.columns))
    for column in filter(columns.__contains__, _READING):
        pairs = table.reindex(columns=["code", column]).drop_duplicates()
        if pairs["code"].is_unique and pairs[column].nunique(dropna=False) > 1:
            columns.remove(column)
    order = {name: place for place, name in enumerate(_SELF_EXPLAINING)}
    return sorted(columns, key=lambda column: order.get(short_name(column), len(order)))


def find_column(name: object, columns: Iterable[str]) -> str:
    """Return the column that `name` spells; `pe_cycles` will do for `channel.pe_cycles`."""
    known = [column for column in columns if column != "point"]
    short = [column for column in known if plain_name(short_name(column)) == plain_name(name)]
    return short[0] if len(short) == 1 else match_name(name, known, "column")


def axis_name(column: str, table: pd.DataFrame | None = None) -> str:
    """Return the label of an axis that shows `column`, in the unit and metric of the table."""
    key, table = short_name(column), pd.DataFrame() if table is None else table
    kinds, metrics, units = (
        [*filter(None, texts(table, name).unique())] for name in ("workload.kind", "metric", "unit")
    )
    if key == "hours" and kinds == ["retention"]:
        return "Retention time (hours)"
    if key == "d" and len(metrics) == 1:
        return f"Minimum {metrics[0].capitalize()} distance d"
    name = _WORDING[key][0] if key in _WORDING else key.replace("_", " ").capitalize()
    name = name.replace("{unit}", " or ".join(units) or "device units")
    return name.replace("Level (levels)", "Level").replace("per units", "per unit")


def measure_name(column: str) -> str:
    """Return what a sentence calls a measured column.

    >>> measure_name("bler"), measure_name("uber")
    ('word error rate', 'UBER')
    """
    name = re.split(r" \(|,", axis_name(column))[0]
    return "UBER" if column == "uber" else name[0].lower() + name[1:]


def value_text(value: Any) -> str:
    """Return a setting's value, with enough digits to tell it from its neighbours."""
    return f"{value:,.10g}" if _is_number(value) else str(value)


def rounded_text(value: float, digits: int = 3, rounding: str = ROUND_HALF_EVEN) -> str:
    """Return a measured number to a few significant digits, by one of `decimal`'s roundings.

    >>> rounded_text(13_249.7), rounded_text(0.62862), rounded_text(0.62862, 2, "ROUND_FLOOR")
    ('13,200', '0.629', '0.62')
    """
    return value_text(float(Context(digits, rounding).create_decimal(f"{value:.12g}")))


def names_text(names: Iterable[str], most: int = 3) -> str:
    """List codes in a sentence. They are quoted, since a label may hold commas.

    >>> names_text("ABCDE")
    '“A” and 4 others'
    """
    quoted = [f"“{name}”" for name in dict.fromkeys(names)]
    if len(quoted) > most:
        quoted[1:] = [f"{len(quoted) - 1} others"]
    *rest, last = quoted
    return f"{', '.join(rest)} and {last}" if rest else last


def setting_text(row: Row | pd.Series, columns: Sequence[str]) -> str:
    """Word the values that a row has in `columns`.

    >>> setting_text({"channel.pe_cycles": 3000, "d": 5}, ["channel.pe_cycles", "d"])
    '3,000 P/E cycles, d=5'
    """
    parts = [_phrase(row, column) for column in columns if pd.notna(row.get(column))]
    return ", ".join(parts or [f"default {short_name(column)}" for column in columns])


def _phrase(row: Row | pd.Series, column: str) -> str:
    key, value = short_name(column), row[column]
    if key == "target_column":
        return f"at {measure_name(value)}"
    if key == "metric":
        return f"{str(value).capitalize()} metric"
    if column in SPECIAL_ZEROS and value == 0:
        return SPECIAL_ZEROS[column]
    plain = "{}" if key in _SELF_EXPLAINING else key + "={}"
    unit = row["unit"] if pd.notna(row.get("unit")) else ""
    return (_WORDING.get(key, ("", None))[1] or plain).format(value_text(value), unit=unit).strip()
