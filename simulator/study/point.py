"""A point as plain data, from which any worker rebuilds it, and the key of its content."""

import hashlib
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rankflash.codes.errors import InputError
from rankflash.codes.keys import keys_of
from rankflash.simulator.estimate.estimator import ESTIMATORS, Estimator
from rankflash.simulator.estimate.simulation import Simulation
from rankflash.simulator.study.extensions import REGISTRIES, Extension

SIMULATION_VERSION = 1
"""Raise this with any change to what a batch returns, so that old counts are not reused."""


@dataclass(frozen=True)
class Part:
    """A code, channel or workload: its registered name, and its checked keys."""

    kind: str
    name: str
    values: dict[str, Any]
    extension: Extension | None = None

    def build(self) -> "Built":
        instance = REGISTRIES[self.kind].build(self.name, self.values)
        return Built(self, instance, self._identity(instance))

    def _identity(self, instance: Any) -> str:
        # Defaults are left out, so that a key added later leaves the stored points valid.
        keys = keys_of(type(instance))
        given = {name: value for name, value in self.values.items() if value != keys[name].default}
        paths = {name: given.pop(name) for name in list(given) if keys[name].takes_path}
        content = instance.content
        if content is None:
            for name, key in keys.items():
                if (
                    key.takes_path
                    and isinstance(key.default, str | Path)
                    and Path(key.default).is_file()
                ):
                    paths.setdefault(name, key.default)
            content = {name: _file_digest(Path(path)) for name, path in paths.items() if path}
        return _digest([self.name, given, content, self.extension and self.extension.fingerprint])


@dataclass(frozen=True)
class Built:
    part: Part
    instance: Any
    identity: str


@dataclass(frozen=True)
class Recipe:
    """All that a worker needs to run a point's batches."""

    key: str
    parts: tuple[Part, ...]
    """The code, the channel and, on flash, the workload."""
    decoder: str
    decoder_extension: Extension | None
    method: str

    def install_extensions(self) -> None:
        for extension in (*(part.extension for part in self.parts), self.decoder_extension):
            if extension:
                extension.install()

    def rebuild(self) -> Estimator:
        built = [part.build() for part in self.parts]
        recipe, estimator = assemble(built, self.decoder, self.decoder_extension, self.method)
        if recipe.key != self.key:
            raise InputError(
                "a worker sees other files, or another release of rankflash, than the run began "
                "with. Give all machines the same ones, leave them unchanged, and run again."
            )
        return estimator


def assemble(
    built: list[Built], decoder: str, decoder_extension: Extension | None, method: str
) -> tuple[Recipe, Estimator]:
    """Join a code, a channel and perhaps a workload, or raise if they do not fit together."""
    code, channel, workload = (*(each.instance for each in built), None)[:3]
    assert code is not None and channel is not None
    estimator = ESTIMATORS[method](Simulation(code.decoder(decoder), channel, workload))
    source = decoder_extension and decoder_extension.fingerprint
    key = _digest([SIMULATION_VERSION, [each.identity for each in built], decoder, source, method])
    parts = tuple(each.part for each in built)
    return Recipe(key, parts, decoder, decoder_extension, method), estimator


def _digest(value: Any) -> str:
    def plain(other: Any) -> Any:
        return other.tolist() if hasattr(other, "tolist") else repr(other)

    return hashlib.sha256(json.dumps(value, sort_keys=True, default=plain).encode()).hexdigest()


def _file_digest(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from None
