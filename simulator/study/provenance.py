"""What run.json says about a run."""

import hashlib
import json
import platform
import shlex
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from rankflash.codes.errors import plain_name
from rankflash.codes.keys import keys_of
from rankflash.codes.registry import DECODERS, FAMILIES
from rankflash.simulator.estimate.stop import Stop
from rankflash.simulator.report.row_identity import SECTIONS, fixed_defaults
from rankflash.simulator.study.choices import Choice, expand
from rankflash.simulator.study.code_choices import CODE_EXTRAS
from rankflash.simulator.study.config import Config
from rankflash.simulator.study.extensions import REGISTRIES, extension_of
from rankflash.simulator.study.point import SIMULATION_VERSION


def describe_run(
    config: Config, figures: list[dict[str, Any]], command: str | None
) -> dict[str, Any]:
    limits = {name: limit for name in keys_of(Stop) if (limit := getattr(config.stop, name))}
    resolved = config.tables | {"seed": config.seed, "stop": limits}
    described: dict[str, Any] = {"title": config.title, "config": resolved, "figures": figures}
    described["methods"] = config.methods
    if command and (digest := _digest(config.folder / config.source)):
        described["config_digest"] = digest
    return described | _outside_facts(config) | stamp(command)


def _outside_facts(config: Config) -> dict[str, Any]:
    """Return what the table does not show: digests of files and plug-ins, and their defaults."""
    inputs: dict[str, str] = {}
    defaults = {}
    digest_of = cache(_digest)
    for section, choice in _choices(config):
        part = choice.part
        cls = REGISTRIES[part.kind][part.name]
        if part.extension:
            name = (
                f"family={part.name}" if section == "code" else f"{section}.{part.kind}={part.name}"
            )
            inputs[name] = part.extension.fingerprint[:16]
            if section in SECTIONS:
                defaults[name] = fixed_defaults(cls)
        for key, value in part.values.items():
            if keys_of(cls)[key].takes_path and value:
                paths = value if isinstance(value, list | tuple) else [value]
                if digest := "".join(digest_of(Path(path)) for path in paths):
                    inputs[f"{section}.{key}={choice.shown[key]}"] = digest
        for added in DECODERS.added if "decoder" in choice.extras else ():
            decoder = added.rpartition("/")[2]
            chosen = plain_name(decoder) == plain_name(choice.extras["decoder"])
            if chosen and f"decoder={decoder}" not in inputs:
                extension = extension_of(DECODERS, added)
                inputs[f"decoder={decoder}"] = extension.fingerprint[:16] if extension else ""
    return {name: each for name, each in (("inputs", inputs), ("defaults", defaults)) if each}


def _choices(config: Config) -> Iterator[tuple[str, Choice]]:
    for table in config.codes:
        yield from (("code", c) for c in expand("", table, FAMILIES, config.folder, CODE_EXTRAS))
    for section, tables in (("channel", config.channels), ("workload", config.workloads)):
        for table in tables:
            choices = expand("", table, SECTIONS[section], config.folder, default="retention")
            yield from ((section, choice) for choice in choices)


def _digest(path: Path) -> str:
    """Return nothing for what is no file of the user's, such as a shipped preset's name."""
    if not (path.is_absolute() and path.is_file()):
        return ""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]


def stamp(command: str | None) -> dict[str, Any]:
    started = datetime.now(UTC).isoformat(timespec="seconds")
    return {"command": command, "versions": _versions(), "started": started}


def run_command(config: str | Path, seed: int | None, overrides: Mapping[str, Any]) -> str:
    """Return the command line that gives the same results."""
    words = ["rankflash", "run", Path(config).name if Path(config).is_absolute() else str(config)]
    words += [] if seed is None else ["--seed", str(seed)]
    for key, value in overrides.items():
        words += ["--set", f"{key}={_toml(value)}"]
    return shlex.join(words)


def _toml(value: Any) -> str:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_toml(k)} = {_toml(each)}" for k, each in value.items()) + "}"
    if isinstance(value, list | tuple | range):
        return f"[{', '.join(map(_toml, value))}]"
    return json.dumps(value, default=str, ensure_ascii=False)


@cache
def _versions() -> dict[str, Any]:
    libraries = {name: version(name) for name in ("rankflash", "numpy", "numba", "scipy", "simpy")}
    return libraries | {"python": platform.python_version(), "simulation": SIMULATION_VERSION}
