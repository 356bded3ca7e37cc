"""The names, parameters, flags, keys and columns that the released manual shows still exist."""

import functools
import importlib
import inspect
import json
import re
from pathlib import Path

import pytest

from rankflash.channels.channel import CHANNELS
from rankflash.codes.registry import FAMILIES
from rankflash.simulator import run
from rankflash.simulator.block.workload import WORKLOADS
from rankflash.simulator.cli.arguments import build_parsers
from rankflash.support.inputs.keys import keys_of

PINS = json.loads((Path(__file__).parent.parent / "data/release-0.2/names.json").read_text())
REGISTRIES = {"family": FAMILIES, "model": CHANNELS, "kind": WORKLOADS}


def parameters(name):
    """Return those of `module:name.member`. One with a default ends in =."""
    module, _, path = name.partition(":")
    value = functools.reduce(getattr, path.split("."), importlib.import_module(module))
    if not callable(value) or (inspect.isclass(value) and issubclass(value, Exception)):
        return []
    return [
        each.name + "=" * (each.default is not each.empty or each.kind is each.VAR_KEYWORD)
        for each in inspect.signature(value).parameters.values()
    ]


def flags():
    _, commands = build_parsers()
    return {name: re.findall(r"--[\w-]+", each.format_usage()) for name, each in commands.items()}


@pytest.mark.parametrize("name", PINS["parameters"])
def test_a_call_that_worked_still_works(name):
    found, pinned = parameters(name), PINS["parameters"][name]
    if pinned is not None:  # of some names the manual shows no call
        kept = [each for each in found if each in pinned or each[:-1] in pinned]
        assert [each.rstrip("=") for each in kept] == [each.rstrip("=") for each in pinned]
        assert all(each.endswith("=") for each in found if each not in kept)


def test_commands_keep_their_flags():
    found = flags()
    for command, pinned in PINS["flags"].items():
        assert set(pinned) <= set(found[command])


def test_configs_keep_their_keys():
    for naming, registry in REGISTRIES.items():
        for name, pinned in PINS["keys"][naming].items():
            assert set(pinned) <= set(keys_of(registry[name])), name


def test_results_keep_their_columns():
    code, channel = {"family": "uncoded", "n": 4, "r": 2}, {"model": "gaussian", "sigma": 0.3}
    table = run({"codes": [code], "channel": channel, "stop": {"words": 1}}, workers=1)
    assert set(PINS["columns"]) <= set(table)
