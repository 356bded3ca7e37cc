"""A user's family, decoder, channel or workload: its digest, and a copy for the workers."""

import sys
from dataclasses import dataclass
from functools import partial
from typing import Any

import cloudpickle

from rankflash.channels.channel import CHANNELS
from rankflash.codes.registry import DECODERS, FAMILIES, Registry
from rankflash.simulator.block.workload import WORKLOADS
from rankflash.simulator.drive.drive import COLLECTORS
from rankflash.simulator.plugins.load import PluginSource, files_of, require_source, source_digest
from rankflash.support.digest import Description, digest
from rankflash.support.inputs.errors import InputError

REGISTRIES: dict[str, Registry[Any]] = {
    registry.kind: registry for registry in (FAMILIES, DECODERS, CHANNELS, WORKLOADS, COLLECTORS)
}
_OF_NO_USER = {"rankflash", *sys.stdlib_module_names} - {"__main__"}


@dataclass(frozen=True)
class Extension:
    """A registered entry, packed so that a worker can register it too."""

    kind: str
    name: str
    fingerprint: str
    """Changes whenever the entry's source does."""
    plugins: tuple[PluginSource, ...]
    modules: dict[str, str]
    """Where it is written, with the digest of each module that a worker imports for itself."""
    pickled: bytes | str
    """Or, as text, the reason why it cannot leave this process."""

    def require_sendable(self) -> None:
        """Raise InputError unless a worker can be given this entry."""
        if isinstance(self.pickled, str):
            raise InputError(
                f"the {self.kind} {self.name!r} cannot be sent to workers: {self.pickled}. "
                "Run with one worker (workers=1), or create that object at the top of a file "
                "that the config names in plugins."
            )

    def install(self) -> None:
        """In a worker, load the entry's files and register it."""
        for plugin in self.plugins:
            if plugin.module_name not in sys.modules:
                plugin.load()
        for module, expected in self.modules.items():
            if expected:
                require_source(module, expected)
        assert isinstance(self.pickled, bytes)
        REGISTRIES[self.kind].add(self.name, cloudpickle.loads(self.pickled))


def extension_of(registry: Registry[Any], name: str) -> Extension | None:
    """Pack the named entry, unless it is built in."""
    if name in registry.built_in:
        return None
    entry = registry[name]
    # A decoder may be a partial, a bound method or an object, and so be made of several parts.
    found = Description(getattr(entry, "written_as", entry), lambda module: True).definitions
    parts = [part for each in found for part in getattr(each, "__mro__", [each])]
    plugins: list[PluginSource] = []
    modules: dict[str, str] = {}
    scripts = set()
    for part in parts:
        module = part.__module__ or "__main__"
        if (package := module.partition(".")[0]) in _OF_NO_USER:
            continue
        modules.setdefault(module, "")
        if plugin := getattr(sys.modules.get(module), "__plugin_source__", None):
            plugins.append(plugin)
        elif package != "__main__" and "<locals>" not in part.__qualname__ and files_of(package):
            modules[module] = source_digest(module)
        else:
            scripts.add(module)  # no worker could import it, so it is sent whole
    # A plug-in file's text fixes all that it registers, and is in the name of its module.
    in_memory = entry if scripts or not plugins else None
    fingerprint = digest((modules, in_memory), {"__main__", *scripts}.__contains__)
    packed = partial(Extension, registry.kind, name, fingerprint, tuple(plugins), modules)
    try:
        return packed(cloudpickle.dumps(entry))
    except Exception as error:
        return packed(str(error))
