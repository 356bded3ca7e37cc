"""Device files: the shipped presets, and users' own."""

import textwrap
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from rankflash.channels.flash.device import Device
from rankflash.support.inputs.errors import (
    InputError,
    either,
    error_context,
    match_name,
    plain_name,
)
from rankflash.support.inputs.keys import Key, NonNegative, bind, keys_of, named
from rankflash.support.inputs.text import user_path
from rankflash.support.inputs.toml import as_table, read_toml, toml_value

FORMAT = 3
"""Formats differ only in `base`, which means the preset as it was when that format was current.

A refit raises the format, and moves the former preset to the folder of the former format.
"""
PRESETS = Path(__file__).parent / "presets"
CONDITIONS = ("pe_cycles", "hours", "reads")

_STATUS = Key("status", Literal["published", "fitted", "assumed"])
_SECTIONS = ("format", "description", "unit", "base", "constants", "fitted_range")
_FORMER_FIT = (
    f"the device file states no format, so its base is an older fit: write format = {FORMAT}"
)


@dataclass(frozen=True)
class DeviceFile:
    """Constants with their standing, and the conditions over which they were fitted."""

    constants: dict[str, Any] = field(default_factory=dict)
    status: dict[str, str] = field(default_factory=dict)
    fitted_range: dict[str, tuple[float, float]] = field(default_factory=dict)
    description: str = ""
    unit: str = "V"
    warnings: dict[str, str] = field(default_factory=dict)
    """By constant, what every result that rests on its value must say."""


def preset_names() -> list[str]:
    return sorted(path.stem for path in PRESETS.glob("*.toml"))


def find_device(preset: str | Path, folder: Path = Path()) -> Path:
    """Return the file of a shipped preset's name, or of a path relative to `folder`."""
    names = preset_names()
    is_name = plain_name(preset) in map(plain_name, names)
    path = folder / user_path(preset)
    if not is_name and (
        path.exists() or path.suffix.lower() == ".toml" or len(Path(preset).parts) > 1
    ):
        return path
    return PRESETS / f"{match_name(preset, names, 'preset')}.toml"


def read_device(path: Path) -> DeviceFile:
    """Return the checked contents of a device file."""
    tables = read_toml(path)
    with error_context(path.name):
        sections = named(tables, _SECTIONS)
        version = Key("format", int).check(sections.get("format", 1))
        if not 1 <= version <= FORMAT:
            raise InputError(
                f"format = {sections['format']!r} is not known to this release, which reads "
                f"formats 1 to {FORMAT}. Upgrade rankflash."
            )
        base, former_fit = DeviceFile(), {}
        if "base" in sections:
            name = match_name(sections["base"], preset_names(), "base")
            folders = [*(PRESETS / f"format-{each}" for each in range(version, FORMAT)), PRESETS]
            preset = next(filter(Path.is_file, (f / f"{name}.toml" for f in folders)))
            base = read_device(preset)
            if preset.parent != PRESETS and "format" not in sections:
                former_fit = {"disturb_rate": _FORMER_FIT}
        table = as_table("constants", sections.get("constants", {}))
        constants, status, warnings = _constants(table)
        Device(**base.constants | constants)
        ranges = named(as_table("fitted_range", sections.get("fitted_range", {})), CONDITIONS)
        return DeviceFile(
            base.constants | constants,
            base.status | status,
            base.fitted_range | {name: _range(name, ends) for name, ends in ranges.items()},
            str(sections.get("description", "")),
            str(sections.get("unit", base.unit)),
            former_fit | warnings,
        )


def device_text(file: DeviceFile, notes: Mapping[str, str], heading: list[str]) -> str:
    """Return the TOML of a device file that needs no base, under a comment of `heading` lines."""
    lines = [f"# {toml_value(line)[1:-1]}" for line in heading]
    lines += [f"format = {FORMAT}", f"description = {toml_value(file.description)}"]
    lines += [f"unit = {toml_value(file.unit)}", "", "[constants]"]
    for name in keys_of(Device):
        if file.constants.get(name) is not None:
            parts = {"status": file.status[name]} | ({"note": notes[name]} if name in notes else {})
            parts |= {"warning": file.warnings[name]} if name in file.warnings else {}
            entry = ", ".join(f"{key} = {toml_value(text)}" for key, text in parts.items())
            # TOML lets a long list run over several lines.
            value = textwrap.fill(toml_value(file.constants[name]), 100, subsequent_indent="  ")
            lines.append(f"{name} = {{ value = {value}, {entry} }}")
    lines += ["", "[fitted_range]"]
    lines += [f"{name} = {toml_value(ends)}" for name, ends in file.fitted_range.items()]
    return "\n".join(lines) + "\n"


def _constants(table: dict[str, Any]) -> tuple[dict[str, Any], dict[str, str], dict[str, str]]:
    """Return the values, the statuses and the warnings."""
    values, status, warnings = {}, {}, {}
    for name, entry in named(table, keys_of(Device)).items():
        parts = {"value": entry}
        with error_context(name):
            if isinstance(entry, dict):
                parts = named(entry, ("value", "status", "note", "warning"))
            if "value" not in parts:
                raise InputError(
                    f"no value. Write value = <number>, status = {either(_STATUS.choices)}."
                )
            status[name] = _STATUS.check(parts.get("status", "assumed"))
        values[name] = parts["value"]
        if parts.get("warning"):
            warnings[name] = str(parts["warning"])
    return bind(keys_of(Device), values), status, warnings


def _range(name: str, ends: Any) -> tuple[float, float]:
    low, high = Key(name, tuple[NonNegative, NonNegative]).check(ends)
    if low > high:
        raise InputError(f"{name} = {ends} is not a range. Put the lower end first.")
    return low, high
