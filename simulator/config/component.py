"""The codes, channels and workloads that a config's tables describe, one for each combination."""

import hashlib
import itertools
import json
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from rankflash.simulator.config.load import MATRIX, ConfigTable, matrix_name, swept_values
from rankflash.simulator.drive.drive import Drive
from rankflash.simulator.plugins.checks import require_runs_as_written
from rankflash.simulator.plugins.fingerprint import REGISTRIES, Extension, extension_of
from rankflash.simulator.plugins.load import blaming
from rankflash.support.inputs.errors import InputError, either, error_context, plain_name
from rankflash.support.inputs.keys import Key, keys_of, named
from rankflash.support.inputs.text import user_path
from rankflash.support.numeric.arrays import MAX_CELLS

MAX_POINTS = 100_000

_NAMING = {"codes": "family", "channel": "model", "workload": "kind", "drive": "collector"}
"""The key that names the class of each section's tables."""
_DEFAULT_CLASSES = {"workload": "retention", "drive": "greedy"}
_CODE_KEYS = (
    Key("decoder"),
    Key("m", Annotated[int, Field(ge=2, le=MAX_CELLS)]),
    Key("match_rate"),
    Key("skip_impossible", bool),
)
"""The keys that any [[codes]] table may set, beside the `label` of every table."""
_HOMES = {
    "under [workload]": "hours celsius reads gap scrub_hours hot_wordlines hot_traffic",
    "under [channel]": "pe_cycles preset read_voltages",
    "under [drive]": " ".join(["collector", *keys_of(Drive)]),
    "under [stop]": "errors words erases",
    "above the first table": "title seed plugins",
}
"""Where the keys belong that people misplace."""


@dataclass(frozen=True)
class Component:
    """A code, channel, workload or drive, with one checked value for each of its keys."""

    place: str
    """Where it stands in the config, such as "codes[0]"."""
    kind: str
    """The key that names its class: "family", "model", "kind" or "collector"."""
    name: str
    values: dict[str, Any]
    shown: dict[str, Any]
    """Its keys as results show them: without the paths of this machine."""
    extras: dict[str, Any]
    """The keys that belong to the config and not to the class, such as `label`."""
    extension: Extension | None
    instance: Any = None
    identity: str = ""
    """The digest of its content. `build` sets this and `instance`."""

    @property
    def columns(self) -> dict[str, Any]:
        """The cells that describe a channel or a workload in results."""
        labels = {key: str(value) for key, value in self.extras.items()}
        shown = {self.kind: self.name} | labels | self.shown
        return {f"{self.place.partition('[')[0]}.{key}": value for key, value in shown.items()}

    def with_values(self, values: dict[str, Any], shown: dict[str, Any]) -> "Component":
        """Return the component with further keys set, and the way that results show them."""
        return replace(self, values=self.values | values, shown=self.shown | shown)

    def build(self) -> "Component":
        """Return the component with its object. Refuse a plug-in that would not run as written."""
        with blaming(f"building the {self.kind} {self.name}"):
            instance = REGISTRIES[self.kind].build(self.name, self.values)
            if self.extension:
                require_runs_as_written(instance)
        return replace(self, instance=instance, identity=self._identity(instance))

    def _identity(self, instance: Any) -> str:
        """Return the digest of the keys, with each file's content in the place of its path."""
        keys, content = keys_of(type(instance)), instance.content
        given, files = {}, {}
        for name, key in keys.items():
            value = self.values.get(name, key.default)
            # A built-in `content` covers its files and matrix; a plug-in may have added others.
            is_covered = content is not None and not self.extension
            if key.takes_path or (name == MATRIX and is_covered):
                if not is_covered and (digest := file_digest(value)):
                    files[name] = digest
            # Defaults are left out, so that a key added later leaves the stored points valid.
            elif hasattr(value, "shape") or value != key.default:
                given[name] = value
        content = files if content is None else [content, files] if files else content
        return json_digest(
            [self.name, given, content, self.extension and self.extension.fingerprint]
        )


def expand(place: str, table: ConfigTable, folder: Path) -> list[Component]:
    """Return each combination of a table's values; the first key varies slowest.

    Args:
        place: Where the table stands in the config, such as "codes[0]" or "channel".
        table: Its keys. One names the class, whose own keys win over the general ones.
        folder: Where relative paths start.
    """
    with error_context(place, "."):
        kind = _NAMING[section := place.partition("[")[0]]
        names = (value for key, value in table.items() if plain_name(key) == kind)
        if (spelt := next(names, _DEFAULT_CLASSES.get(section))) is None:
            raise InputError(f"the key {kind!r} is missing. Set it to {either(REGISTRIES[kind])}.")
        chosen = map(REGISTRIES[kind].match, swept_values(kind, spelt))
        return [each for name in chosen for each in _combinations(place, kind, name, table, folder)]


def _combinations(
    place: str, kind: str, name: str, table: ConfigTable, folder: Path
) -> Iterator[Component]:
    cls, extension = REGISTRIES[kind][name], extension_of(REGISTRIES[kind], name)
    keys, general = keys_of(cls), (Key("label"), *_CODE_KEYS * (kind == "family"))
    known = keys | {key.name: key for key in general if key.name not in map(plain_name, keys)}
    # The closest spelling would mislead: `hours` is not `leak_hours`.
    for key in (key for key in table if plain_name(key) not in map(plain_name, [*known, kind])):
        for home, belonging in _HOMES.items():
            if plain_name(key) in belonging.split() and place.partition("[")[0] not in home:
                raise InputError(f"the key {key!r} is in the wrong place. Move it {home}.")
    given = named(table, [*known, kind])
    swept = {k: _values(known[k], value, k in keys) for k, value in given.items() if k != kind}
    check_size(math.prod(map(len, swept.values())))
    for setting in itertools.product(*swept.values()):
        values, shown, own = {}, {}, {}
        for key, value in zip(swept, setting, strict=True):
            if key in keys:
                values[key], shown[key] = _resolved(cls, keys[key], value, folder)
            else:
                own[key] = value
        yield Component(place, kind, name, values, shown, own, extension)


def check_size(points: int) -> None:
    """Refuse a sweep of more points than a run can hold."""
    if points > MAX_POINTS:
        raise InputError(
            f"the sweep has {points:,} points; the limit is {MAX_POINTS:,}. Shorten its lists."
        )


def _values(key: Key, value: Any, is_of_class: bool) -> list[Any]:
    """Return the checked values that a key sweeps."""
    if _is_matrix(key):
        return [value]
    is_single = not is_of_class and key.name in ("label", "skip_impossible")
    if is_single and isinstance(value, list | tuple):
        fix = f"Give one {key.name}, or a table of its own to each setting."
        raise InputError(f"{key.name} = {value!r} is a list. {fix}")
    return [key.check(each) for each in swept_values(key.name, value, key.list_depth)]


def _is_matrix(key: Key) -> bool:
    return key.name == MATRIX and key.annotation is Any


def _resolved(cls: Any, key: Key, value: Any, folder: Path) -> tuple[Any, Any]:
    """Return a value with its paths made absolute, and the value as results show it."""
    if value is None or not key.takes_path:
        is_matrix = value is not None and _is_matrix(key)
        return value, matrix_name(value) if is_matrix else key.shown(value)
    if isinstance(value, list | tuple):
        return [_resolved(cls, key, each, folder)[0] for each in value], key.shown(value)
    path = cls.locate(Path(value), folder) if hasattr(cls, "locate") else folder / user_path(value)
    # A shipped preset stays a name, now in its proper spelling.
    return str(path), key.shown(value) if Path(path).is_absolute() else str(path)


def json_digest(value: Any) -> str:
    """Return the SHA-256 of plain data, which may hold arrays."""

    def plain(other: Any) -> Any:
        return other.tolist() if hasattr(other, "tolist") else repr(other)

    return hashlib.sha256(json.dumps(value, sort_keys=True, default=plain).encode()).hexdigest()


def file_digest(path: Any) -> Any:
    """Return the SHA-256 of a file, or of each file in a list; None if the value names no file."""
    if isinstance(path, list | tuple):
        return [file_digest(each) for each in path]
    if not isinstance(path, str | Path) or not (Path(path).is_absolute() or Path(path).is_file()):
        return None
    try:
        with Path(path).open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from None
