"""Everything that a config can name, with its keys."""

import importlib
import textwrap
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from rankflash import experiments
from rankflash.channels.channel import CHANNELS, Channel
from rankflash.channels.flash.device_file import find_device, preset_names, read_device
from rankflash.codes.registry import DECODERS, FAMILIES
from rankflash.simulator.block.workload import WORKLOADS
from rankflash.simulator.drive.drive import COLLECTORS
from rankflash.simulator.estimate.estimator import ESTIMATORS
from rankflash.simulator.estimate.stop import Stop
from rankflash.simulator.plugins.load import load_plugin_files
from rankflash.support.inputs.keys import REQUIRED, Key, keys_of, parameter_keys
from rankflash.support.inputs.toml import read_toml


def show(plugin: Sequence[Path] = ()) -> None:
    """List families, decoders, channels, presets, workloads and experiments."""
    load_plugin_files(plugin)
    print(*_lines(), sep="\n")


def _lines() -> Iterator[str]:
    yield "Families: [[codes]] family, with the keys below, label, decoder, m and skip_impossible"
    for name, family in FAMILIES.items():
        added = (spec for key, spec in DECODERS.items() if key.startswith(f"{name}/"))
        decoders = ", ".join(dict.fromkeys(spec.name for spec in (*family.own_decoders(), *added)))
        keys = _keys(family) + ", match_rate" * bool(family.strength_key)
        yield _entry(name, _summary(family), keys, f"decoders: {decoders}")
    yield "\nDecoders for any family whose code is small enough to list"
    for name in (name for name in DECODERS if "/" not in name):
        yield _entry(name, _summary(DECODERS[name].written_as), f"reads: {DECODERS[name].reads}")
    yield "\nChannels: [channel] model"
    yield from (_entry(name, _summary(each), _keys(each)) for name, each in CHANNELS.items())
    yield "\nPresets: [channel] preset"
    yield from (_entry(name, read_device(find_device(name)).description) for name in preset_names())
    yield "\nWorkloads: [workload] kind"
    yield from (_entry(name, _summary(each), _keys(each)) for name, each in WORKLOADS.items())
    yield "\nDrives: [drive] collector"
    yield from (_entry(name, _summary(each), _keys(each)) for name, each in COLLECTORS.items())
    yield "\nEstimators: [estimator] method"
    yield from (_entry(name, _summary(each)) for name, each in ESTIMATORS.items())
    yield f"\nLimits: [stop] {', '.join(keys_of(Stop))}"
    yield "\nExperiments: rankflash run NAME"
    for name in experiments.config_names():
        yield _entry(name, read_toml(experiments.config_path(name)).get("title", ""))
    for name, module in experiments.COMPUTED.items():
        yield _entry(name, _summary(importlib.import_module(f"{experiments.__name__}.{module}")))


def _entry(name: str, *paragraphs: str) -> str:
    lines = [line for paragraph in paragraphs for line in textwrap.wrap(paragraph, 76)]
    return f"  {name:<21} " + f"\n{'':24}".join(lines)


def _summary(documented: Any) -> str:
    return " ".join((documented.__doc__ or "").strip().split("\n\n")[0].replace("`", "").split())


def _keys(cls: type) -> str:
    # A class that lists keys of its own takes their defaults from a file.
    own = parameter_keys(cls) | Channel.config_keys()
    return "keys: " + ", ".join(_key(k) if n in own else n for n, k in keys_of(cls).items())


def _key(key: Key) -> str:
    if key.choices:
        return f"{key.name}={'|'.join(key.choices)}"
    return key.name if key.default in (REQUIRED, None) else f"{key.name}={key.default}"
