"""Running a user's code: its source, from a file or an import, and the errors that it raises."""

import hashlib
import importlib
import linecache
import os
import sys
import traceback
import types
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import cloudpickle

from rankflash.support.inputs.errors import InputError
from rankflash.support.inputs.text import read_text

MAX_PLUGIN_BYTES = 4 * 2**20

_seen: dict[str, tuple[object, str]] = {}
"""For each module, the spec that marks one import of it, and the digest of its source."""


@dataclass(frozen=True)
class PluginSource:
    """A plug-in as text, so that a worker needs no access to its file."""

    path: str
    text: str

    @property
    def module_name(self) -> str:
        return f"rankflash_plugin_{hashlib.sha256(self.text.encode()).hexdigest()[:24]}"

    def load(self) -> None:
        """Run the plug-in, which registers what it defines."""
        module = types.ModuleType(self.module_name)
        module.__file__ = self.path
        vars(module)["__plugin_source__"] = self
        # Tracebacks then show the lines that ran, wherever the file is and however it changes.
        lines = self.text.splitlines(keepends=True)
        linecache.cache[self.path] = (len(self.text), None, lines, self.path)
        sys.modules[self.module_name] = module
        try:
            with blaming(f"loading the plug-in {self.path}"):
                exec(compile(self.text, self.path, "exec", dont_inherit=True), vars(module))
        except BaseException:
            sys.modules.pop(self.module_name)
            raise


def load_plugin_files(paths: Iterable[Path]) -> None:
    """Run each plug-in file."""
    for path in paths:
        PluginSource(str(path.absolute()), read_text(path, MAX_PLUGIN_BYTES)).load()


def files_of(package: str) -> list[Path]:
    """Return the source files of a package that has been imported."""
    found = vars(sys.modules[package]) if package in sys.modules else {}
    paths = [path for top in found.get("__path__", ()) for path in sorted(Path(top).rglob("*.py"))]
    return paths or list(map(Path, filter(None, [found.get("__file__")])))


def source_digest(module: str) -> str:
    """Return the digest of a module's package, or raise if it changed under the running code."""
    source = b"".join(path.read_bytes() for path in files_of(module.partition(".")[0]))
    digest = hashlib.sha256(source).hexdigest()
    spec = getattr(sys.modules.get(module), "__spec__", None)
    earlier_spec, earlier_digest = _seen.get(module, (spec, digest))
    if earlier_spec is spec and earlier_digest != digest:
        raise InputError(
            f"the source of {module} has changed since it was imported, so its old code would "
            "run. Reload it, or restart Python."
        )
    _seen[module] = spec, digest
    return digest


def require_source(module: str, digest: str) -> None:
    """In a worker, import a module, and raise unless it is the one that the run began with."""
    # Only at the import: an edit made during a run does not touch the code that is running.
    if module not in _seen:
        importlib.import_module(module)
        source_digest(module)
    if _seen[module][1] != digest:
        raise InputError(
            f"a worker has another version of {module} than the run began with. "
            "Install the same one on all machines, restart the workers, and run again."
        )


def import_state() -> tuple[str, ...]:
    """Return a value that changes when a worker started earlier would import other code."""
    return (*map(os.path.abspath, sys.path), *(digest for _, digest in _seen.values()))


@contextmanager
def blaming(activity: str, modules: Collection[str] = ()) -> Iterator[None]:
    """Note the activity on an error, and keep a plug-in's fault from passing for something else.

    Its `sys.exit()` must not end the run as if it were done. A bad call from one of `modules`
    becomes a plain ValueError, since the fault is not in the config.
    """
    try:
        yield
    except SystemExit as error:
        raise RuntimeError("a plug-in called exit(). Raise an exception there instead.") from error
    except Exception as error:
        cause: BaseException | None = error if isinstance(error, InputError) else None
        while cause:  # SimPy raises a copy, whose cause has the frames of the process
            frames = traceback.walk_tb(cause.__traceback__)
            if any(frame.f_globals.get("__name__") in modules for frame, _ in frames):
                raise ValueError(str(error)) from error
            cause = cause.__cause__
        error.add_note(f"Raised while {activity}.")
        raise


def picklable(error: Exception) -> Exception:
    """Return the error or, if it could not leave this process, one that quotes it."""
    try:
        cloudpickle.loads(cloudpickle.dumps(error))
    except Exception:
        return RuntimeError("a worker raised this:\n" + "".join(traceback.format_exception(error)))
    return error
