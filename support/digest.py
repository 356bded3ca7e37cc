"""A digest of running code: of a function or a class, and of all that it refers to.

It is taken from the objects in memory, so it describes what would run even if a file has been
edited since it was imported. It is the same in every process. The kernel cache names its files by
it, and a plug-in from a script or a notebook is identified by it.
"""

import dis
import hashlib
import types
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import suppress
from typing import Any

import llvmlite.ir
import numba

Definition = type | types.FunctionType

_KNOWN_BY_REPR = numba.types.Type, llvmlite.ir.Type, llvmlite.ir.Value  # they cache, and count


class Description:
    """The `digest` of some values, in which each function or class counts by its name alone.

    Args:
        values: What to describe.
        follows: Says whether the contents of the module of this name count. Its functions and
            classes that the values refer to are listed in `definitions`.
        attributes: The names by which the values may reach into a module.
    """

    def __init__(
        self, values: Any, follows: Callable[[str], bool], attributes: Collection[str] = ()
    ) -> None:
        self.definitions: list[Definition] = []
        self._follows, self._attributes = follows, attributes
        self._seen: dict[int, tuple[int, Any]] = {}  # holding an object keeps its id its own
        self.digest = hashlib.sha256("\n".join(self._spell(values)).encode()).digest()

    def _spell(self, value: Any) -> Iterator[str]:
        kind = type(value)
        if kind is int or kind is bytes:
            yield hex(value) if kind is int else hashlib.sha256(value).hexdigest()
        elif kind in (str, float, complex, bool, type(None)) or issubclass(kind, _KNOWN_BY_REPR):
            yield repr(value)
        elif kind in (tuple, list, dict, set, frozenset):
            yield f"{kind.__name__} {len(value)}"
            items = value.items() if kind is dict else value
            for item in sorted(items, key=repr) if kind in (set, frozenset) else items:
                yield from self._spell(item)
        elif id(value) in self._seen:
            yield f"object {self._seen[id(value)][0]}"
        else:
            self._seen[id(value)] = len(self._seen), value
            yield from self._spell(self._contents(value))

    def _contents(self, value: Any) -> Any:
        if isinstance(value, types.CodeType):
            names = value.co_names, value.co_varnames, value.co_argcount
            return value.co_code, value.co_exceptiontable, value.co_consts, names
        if isinstance(value, types.ModuleType):
            own = vars(value) if self._follows(value.__name__) else {}
            return value.__name__, {name: own[name] for name in self._attributes if name in own}
        if isinstance(value, Definition):
            if self._follows(value.__module__ or ""):
                self.definitions.append(value)
            elif "<locals>" in value.__qualname__:
                return value.__module__, value.__qualname__, captured_values(value)
            return value.__module__, value.__qualname__
        if isinstance(value, property):
            return value.fget, value.fset
        if callable(wrapped := getattr(value, "__wrapped__", None)):
            numba_options = [getattr(value, name, None) for name in ("targetoptions", "locals")]
            return type(value).__name__, wrapped, numba_options
        try:
            reduced = value.__reduce_ex__(4)  # what pickle would save
        except Exception:  # a lock, an open file and the like
            items = value.items() if isinstance(value, Mapping) else value
            return type(value), list(items) if isinstance(value, Collection) else ()
        if isinstance(reduced, str):
            return reduced
        return reduced[:3], [list(items or ()) for items in reduced[3:5]]


def describe(definition: Definition, follows: Callable[[str], bool], *more: Any) -> Description:
    """Describe a class by its members, or a function by its code and the values that it uses."""
    if isinstance(definition, type):
        members = vars(definition).items()
        own = {name: each for name, each in members if callable(each) or not name.startswith("__")}
        return Description((definition.__bases__, own, more), follows)
    names = loaded = names_in(definition)
    if definition.__module__ == "__main__":
        # A notebook has stray variables that are named like attributes. Telling them apart is slow.
        steps = (
            step for code in _nested(definition.__code__) for step in dis.get_instructions(code)
        )
        loads = (step for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"))
        loaded = [step.argval for step in loads]
    used = {name: definition.__globals__[name] for name in loaded if name in definition.__globals__}
    defaults = definition.__defaults__, definition.__kwdefaults__
    parts = definition.__code__, defaults, used, captured_values(definition), more
    return Description(parts, follows, names)


def digest(values: Any, follows: Callable[[str], bool], describe: Any = describe) -> str:
    """Return the digest of some values, and of what `describe` says of each definition in reach."""
    total, described = hashlib.sha256(), [Description(values, follows)]
    numbers: dict[Definition, int] = {}
    for description in described:
        for definition in description.definitions:
            if definition not in numbers:
                numbers[definition] = len(numbers)
                described.append(describe(definition, follows))
        total.update(description.digest)
        total.update(repr([numbers[each] for each in description.definitions]).encode())
    return total.hexdigest()


def names_in(function: Any) -> list[str]:
    """Return the globals and attributes that a function names; none for any other object."""
    codes = _nested(function.__code__) if isinstance(function, types.FunctionType) else ()
    return list(dict.fromkeys(name for code in codes for name in code.co_names))


def captured_values(function: Any) -> list[Any]:
    """Return the values in a function's closure, without the variables that are not set yet."""
    values = []
    for cell in getattr(function, "__closure__", None) or ():
        with suppress(ValueError):
            values.append(cell.cell_contents)
    return values


def _nested(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _nested(constant)
