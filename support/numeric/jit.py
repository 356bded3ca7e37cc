"""The one way to compile a kernel."""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import Any, TypeVar, cast

import numba
from numba.core.registry import CPUDispatcher

from rankflash.support.numeric.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"nopython": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile a function of arrays and numbers with Numba, when it is first called.

    The machine code is kept on disk where a folder is writable, until the function or anything
    that it uses changes. There is no fast-math, so processors of every kind give the same bits.

    Args:
        function: Python that Numba's `njit` accepts. It may call other kernels.

    >>> @kernel
    ... def twice(number):
    ...     return 2 * number
    >>> twice(21)
    42
    """
    return _compile(function)


def inlined(function: Function) -> Function:
    """Compile a kernel into its callers, so that a loop that calls it can be vectorised."""
    return _compile(function, forceinline=True)


def typed_once(compiled: Function) -> Function:
    """Return a kernel that takes the types of its first call for granted in all later ones.

    Numba needs ten microseconds to find the types of nested tuples. The caller must keep every
    array's type and layout the same, since nothing checks them again.
    """
    if not isinstance(compiled, _Kernel):
        return compiled
    entry_point = None

    def call(*arguments: Any) -> Any:
        nonlocal entry_point
        entry_point = entry_point or compiled.compile(tuple(map(numba.typeof, arguments)))
        return entry_point(*arguments)

    return cast(Function, call)


class _Kernel(CPUDispatcher):
    """A kernel as Python calls it. It is kept on disk, with all that it calls linked in."""

    def compile(self, sig: Any) -> Any:
        if isinstance(self._cache, KernelCache):
            return self._cache.compile_in_turn(sig, super().compile)
        return super().compile(sig)

    @cached_property
    def _numba_type_(self) -> Any:
        """Have other kernels call a twin that lacks the wrapper for Python, and compiles faster."""
        options = self.targetoptions | {"no_cpython_wrapper": True}
        self._twin = CPUDispatcher(self.py_func, targetoptions=options)  # its type holds it weakly
        return self._twin._numba_type_


def _compile(function: Function, **options: bool) -> Function:
    if numba.config.DISABLE_JIT:
        return function
    compiled = _Kernel(function, targetoptions=_OPTIONS | options)
    with suppress(RuntimeError, OSError):  # no source file, or no folder to write in
        compiled._cache = KernelCache(compiled)
    return cast(Function, compiled)
