"""What run.json says about a run."""

import json
import platform
import shlex
from collections.abc import Mapping
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from rankflash.codes.keys import keys_of
from rankflash.simulator.estimate.stop import Stop
from rankflash.simulator.study.config import Config
from rankflash.simulator.study.point import SIMULATION_VERSION


def describe_run(
    config: Config, figures: list[dict[str, Any]], command: str | None
) -> dict[str, Any]:
    limits = {name: limit for name in keys_of(Stop) if (limit := getattr(config.stop, name))}
    resolved = config.tables | {"seed": config.seed, "stop": limits}
    return {"title": config.title, "config": resolved, "figures": figures} | stamp(command)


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
