"""A disk cache of compiled kernels that never returns stale code, and heals itself.

Numba's own watches only the kernel's file, and keeps an index apart from the data, so that a
failed write or a race leaves the index pointing at old code. Here each signature has one file,
named by a digest of all that went into it, with a checksum that shows a write that was cut short.
"""

import gc
import hashlib
import os
import pickle
import re
import sys
import types
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numba.cpython.hashing  # it defines symbols that loaded code may need
import numpy as np
from filelock import FileLock
from numba.core.caching import FunctionCache
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from rankflash.support.digest import Definition, Description, captured_values, describe, digest

LOCK_SECONDS = 20
"""The longest wait for another process's compilation. A dead process's lock is free at once."""
_ADDRESS = " at 0x"  # all that names a function passed as an argument; no other process shares it
_CHECKSUM_BYTES = 32
_LIBRARIES = {"numpy", "numba", "llvmlite", "scipy", *sys.stdlib_module_names} - {"__main__"}


class KernelCache(FunctionCache):
    """Files are `<kernel>.<digest of its code>.<digest of the signature and machine>.nbc`."""

    def __init__(self, dispatcher: Any) -> None:
        function = dispatcher.py_func
        super().__init__(function)
        if function.__closure__:
            # The kernels of one factory must not share their files, or their symbols.
            captured = Description(captured_values(function), _is_own_code)
            function.__qualname__ += f"_{captured.digest.hex()[:8]}"
        self._kernel = dispatcher
        name = f"{Path(function.__code__.co_filename).stem}.{function.__qualname__}"
        self._name = f"{re.sub(r'[^A-Za-z0-9_.]', '', name)}.{sys.implementation.cache_tag}"

    def compile_in_turn(self, sig: Any, compile: Callable[[Any], Any]) -> Any:
        """Call `compile` under a lock, so that of many processes only one does the work."""
        # Numba's lock comes first, or two threads could each hold one and wait for the other.
        with global_compiler_lock, ExitStack() as stack:
            path = self._path(sig)
            if not (path.exists() or _ADDRESS in str(sig)):
                with suppress(OSError, NotImplementedError):
                    stack.enter_context(FileLock(path.with_suffix(".lock"), LOCK_SECONDS))
            if gc.isenabled():  # collecting would take a twelfth of the time
                gc.disable()
                stack.callback(gc.enable)
            return compile(sig)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Return the compiled signature, or None to have Numba compile it."""
        rtsys.initialize(target_context)  # Numba's own loads its compiler too: a third of a second
        with suppress(Exception):
            stored = self._path(sig).read_bytes()
            checksum, payload = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
            if hashlib.sha256(payload).digest() == checksum:
                return self._impl.rebuild(target_context, pickle.loads(payload))
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        """Keep a compiled signature if the disk allows, and drop those of earlier code."""
        if _ADDRESS in str(sig) or data.library.has_dynamic_globals or self._has_changed():
            return
        path = self._path(sig)
        with suppress(OSError, pickle.PicklingError):
            payload = dumps(self._impl.reduce(data))
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(hashlib.sha256(payload).digest() + payload)
            self._remove(keeping=path.name.split(".")[-3])

    def _has_changed(self) -> bool:
        """Say whether a global was set anew after the first use, from which the digest dates.

        The machine code may then hold either value. Only a user's globals are ever set anew.
        """
        if str(self._kernel.py_func.__module__).startswith("rankflash."):
            return False
        now = digest(self._kernel, _is_own_code, _as_compiled.__wrapped__)
        return now != kernel_digest(self._kernel)

    def _remove(self, keeping: str) -> None:
        for entry in os.scandir(self.cache_path):
            name, *ends = entry.name.rsplit(".", 3)
            if name == self._name and ends[2:] in (["nbc"], ["lock"]) and ends[0] != keeping:
                Path(entry.path).unlink(missing_ok=True)

    def _path(self, sig: Any) -> Path:
        machine = self._kernel.targetctx.codegen().magic_tuple(), numba.__version__, np.__version__
        settings = numba.config.BOUNDSCHECK, int(numba.config.OPT)
        variant = hashlib.sha256(repr((_spelt_out(sig), machine, settings)).encode()).hexdigest()
        code = kernel_digest(self._kernel)
        return Path(self.cache_path, f"{self._name}.{code[:20]}.{variant[:20]}.nbc")


@cache
def kernel_digest(kernel: Any) -> str:
    """Return the digest of all that Numba compiles into a kernel: code, callees and constants."""
    return digest(kernel, _is_own_code, _as_compiled)


@cache
def _as_compiled(definition: Definition, follows: Callable[[str], bool]) -> Description:
    """Describe a function as it was at its first use, since Numba too reads its globals once."""
    names = getattr(definition, "__globals__", {})
    if names.get(definition.__name__) is not definition:
        return describe(definition, follows)
    # What Numba compiles for a plain function is an @overload, which stands beside it.
    functions = (each for each in names.values() if isinstance(each, types.FunctionType))
    beside = [each for each in functions if each.__module__ == definition.__module__]
    return describe(definition, follows, beside)


def _is_own_code(module: str) -> bool:
    return module.partition(".")[0] not in _LIBRARIES


def _spelt_out(signature: Any) -> Any:
    """Spell out a signature. The name of a named tuple's type leaves out its module and fields."""
    if isinstance(signature, tuple | list):
        return list(map(_spelt_out, signature))
    if isinstance(signature, numba.types.BaseTuple):
        module = getattr(signature, "instance_class", tuple).__module__
        fields = getattr(signature, "fields", ())
        return str(signature), module, fields, _spelt_out(signature.types)
    return str(signature)
