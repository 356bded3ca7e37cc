"""A family's keys: checks whose messages name values that work, and the choice by `match_rate`."""

from bisect import bisect_left
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any, ClassVar, TypeVar

from rankflash.support.inputs.errors import InputError, divisors, either, nearest, require_divides
from rankflash.support.inputs.keys import bind, keys_of
from rankflash.support.numeric.arrays import MAX_CELLS

Value = TypeVar("Value")

EXAMPLE_FILES = Path(__file__).parent / "files" / "examples"
"""The folder with one file of each kind that a `file` key takes."""
WANTS_ADVICE = ContextVar("wants_advice", default=True)
"""Finding the values that work takes far longer than refusing, so a survey of codes omits it."""


def regular(n: int, r: int) -> tuple[int, ...]:
    """Return the multiplicities of `n` cells in ranks of `r`, or raise if there are none.

    Args:
        n: The cells in a word.
        r: The cells in each rank. It must divide `n`.

    >>> regular(6, 2)
    (2, 2, 2)
    """
    if not 1 <= r <= n <= MAX_CELLS:
        raise InputError(f"r = {r} and n = {n} do not fit. Keep 1 <= r <= n <= {MAX_CELLS}.")
    require_divides("r", r, "n", n, proper=True)
    return (r,) * (n // r)


def required(name: str, value: Value | None) -> Value:
    """Return the value of a key that only a file could have replaced."""
    if value is None:
        raise InputError(f"the key {name!r} is missing. Add {name} = <value>, or give a file.")
    return value


def chosen_file(name: str, choice: str | None, file: Path | None) -> Path:
    """Return `file`, where it is given or the key `name` chooses "file"; raise if they disagree."""
    if file is None:
        raise InputError(f"{name} = 'file' needs the key 'file'. Add file = \"<path>\".")
    if choice not in (None, "file"):
        raise InputError(f"{name} = {choice!r} does not fit the key 'file'. Remove one of the two.")
    return file


def require_equal(name: str, given: int | None, fixed: int, source: object) -> None:
    """Raise if an optional key contradicts the value that `source` fixes."""
    if given not in (None, fixed):
        raise InputError(
            f"{name} = {given} does not fit {source}, which has {name} = {fixed}. "
            f"Set {name} to {fixed}, or remove it."
        )


def require_distance(d: int | None, distance: int, source: object) -> None:
    """Raise if the optional `d` asks for more than the distance that `source` has."""
    if d is not None and d > distance:
        raise InputError(
            f"d = {d} is out of reach: {source} has distance {distance}. "
            f"Set d to {distance}{' or less' if distance > 1 else ''}, or remove it."
        )


def advice(**keys: tuple[int, Iterable[int]]) -> str:
    """Word the closest working values of each key, given as (its value, those that work).

    >>> advice(n=(10, [9, 27]), r=(3, []))
    'Set n to 9 or 27.'
    """
    if not WANTS_ADVICE.get():
        return ""
    closest = {name: nearest(value, working, 3) for name, (value, working) in keys.items()}
    fixes = [f"{name} to {either(values)}" for name, values in closest.items() if values]
    return f"Set {'; or '.join(fixes)}." if fixes else f"Change {either(keys)} together."


def nearest_shapes(n: int, r: int, d: int, works: Callable[[int, int, int], bool]) -> str:
    """Word the closest n, r and d that work, for a family that needs more cells as `d` grows.

    >>> nearest_shapes(12, 3, 5, lambda n, r, d: r >= d)
    'Set d to 3; or r to 6; or n to 20 and r to 5.'
    """
    if not WANTS_ADVICE.get():
        return ""
    fixes = []
    if weaker := bisect_left(range(1, d), True, key=lambda k: not works(n, r, k)):
        fixes.append(f"d to {weaker}")
    if sizes := nearest(r, (k for k in divisors(n)[:-1] if works(n, k, d)), 2):
        fixes.append(f"r to {either(sizes)}")
    for ranks in (n // r, n // r + 1):
        wider = range(r, MAX_CELLS // ranks + 1)
        if enough := wider[bisect_left(wider, True, key=lambda k: works(ranks * k, k, d)) :]:
            size = enough[0]
            fixes.append(f"n to {ranks * size}" + f" and r to {size}" * (size != r))
            break
    return f"Set {'; or '.join(fixes)}." if fixes else "Use a smaller d and a smaller r."


class StrengthChoice:
    """The methods of `Code` by which a family trades rate for error correction."""

    strength_key: ClassVar[str | None] = None
    """The key that sets the strength, such as "d" or "t". The rate must never rise with it."""

    @classmethod
    def strengths(cls, keys: Mapping[str, Any]) -> Sequence[Any]:
        """Return the values of `strength_key` to choose from, weakest first."""
        return range(1, keys.get("n", 256) + 1)

    @classmethod
    def rate_with(cls, keys: Mapping[str, Any]) -> float:
        """Return the bits a cell at these keys. A family may use a formula, and not build."""
        code: Any = cls(**keys)
        return float(code.bits_per_cell)

    @classmethod
    def strongest(cls, keys: Mapping[str, Any], bits_per_cell: float) -> dict[str, Any]:
        """Return `keys` with the greatest strength at which the code stores `bits_per_cell`.

        Args:
            keys: The family's other keys.
            bits_per_cell: The least that the code must store. If none does, it is an InputError.
        """
        name = cls.strength_key or ""  # a config refuses match_rate for a family that has none
        strengths, least = cls.strengths(keys), bits_per_cell * (1 - 1e-12)  # rounding errors

        def rate_at(strength: Any) -> float:
            return cls.rate_with(bind(keys_of(cls), {**keys, name: strength}))

        def falls_short(strength: Any) -> bool:
            try:
                return rate_at(strength) < least
            except InputError:
                return True

        if (highest := rate_at(strengths[0])) < least:
            raise InputError(
                f"no {name} lets this code store {bits_per_cell:.4g} bits a cell; the most is "
                f"{highest:.4g}. Give it more ranks or more cells, or match a lower rate."
            )
        return {**keys, name: strengths[bisect_left(strengths, True, lo=1, key=falls_short) - 1]}


def warning_if_unprotected(code: Any, keys: Mapping[str, Any]) -> str | None:
    """Return a warning if `match_rate` chose, with these keys, a code that corrects nothing."""
    family, name = type(code), code.strength_key
    # A rewrite code's `cost` buys no correction, and LDPC corrects without a guarantee.
    if _corrects_something(code) or name not in ("d", "t"):
        return None
    fix = "no stronger code of the family gives any"
    with suppress(InputError):
        for strength in (each for each in family.strengths(keys) if each > keys[name]):
            other = family(**bind(keys_of(family), {**keys, name: strength}))
            if _corrects_something(other):
                rate = f"{other.bits_per_cell:.4g} bits a cell"
                fix = f"the nearest that does is {name} = {strength}, at {rate}"
                break
    return f"match_rate falls to {name} = {keys[name]}, which guarantees no correction; {fix}"


def _corrects_something(code: Any) -> bool:
    return bool(code.distance > 2 or code.corrects or getattr(code, "t", 0))
