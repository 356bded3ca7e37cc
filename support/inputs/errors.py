"""The error for bad input, and helpers that word it."""

import difflib
import re
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """Bad input from the user. The message names the cause and the fix.

    >>> issubclass(InputError, ValueError)
    True
    """


@contextmanager
def error_context(place: str, joiner: str = ": ") -> Iterator[None]:
    """Put `place` before the message of an InputError raised inside.

    With the joiner ".", a message that opens with `key = ` becomes `place.key = `.
    """
    try:
        yield
    except InputError as error:
        names_key = re.match(r"\w+ = ", str(error))
        raise InputError(f"{place}{joiner if names_key else ': '}{error}") from None


def line_error(path: object, line: object, problem: str) -> InputError:
    """Return an error that points at a line of a file."""
    return InputError(f"{path}, line {line}: {problem}")


def either(choices: Iterable[object]) -> str:
    """Join choices as prose.

    >>> either([1, 2, 3])
    '1, 2 or 3'
    """
    *rest, last = [str(choice) for choice in choices]
    return f"{', '.join(rest)} or {last}" if rest else last


def plain_name(name: object) -> str:
    """Return a name without its case, width, outer spaces, or choice of separator."""
    return re.sub(r"[\s_-]+", "_", unicodedata.normalize("NFKC", str(name)).strip().casefold())


def match_name(name: object, known: Iterable[str], kind: str) -> str:
    """Return the known name that `name` spells, or raise with the closest one."""
    spellings = {plain_name(each): each for each in known}
    if plain_name(name) in spellings:
        return spellings[plain_name(name)]
    if not spellings:
        raise InputError(f"unknown {kind} {name!r}. There are none here; remove it.")
    close = difflib.get_close_matches(plain_name(name), spellings, n=1)
    hint = f" Did you mean {spellings[close[0]]!r}?" if close else ""
    raise InputError(f"unknown {kind} {name!r}.{hint} Use {either(spellings.values())}.")


def divisors(number: int) -> list[int]:
    """Return the divisors of a positive number, rising."""
    return [k for k in range(1, number + 1) if number % k == 0]


def nearest(value: int, choices: Iterable[int], count: int = 6) -> list[int]:
    """Return the `count` choices closest to `value`, rising."""
    return sorted(sorted(choices, key=lambda choice: abs(choice - value))[:count])


def require_divides(
    name: str, value: int, whole_name: str, whole: int, *, proper: bool = False
) -> None:
    """Raise, with the nearest values that work, unless `value` divides `whole`.

    With `proper`, `whole` itself is not among the values suggested.
    """
    if whole % value:
        fits = divisors(whole)[:-1] if proper and whole > 1 else divisors(whole)
        raise InputError(
            f"{name} = {value} does not divide {whole_name} = {whole}. "
            f"Set {name} to {either(nearest(value, fits))}, "
            f"or make {whole_name} a multiple of {value}."
        )
