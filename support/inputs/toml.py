"""Reading TOML as people save it, and writing it."""

import copy
import tomllib
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

from rankflash.support.inputs.errors import InputError
from rankflash.support.inputs.text import read_text

MAX_TOML_BYTES = 4 * 2**20

_parsed = lru_cache(8)(tomllib.loads)  # each point of a sweep reads its device file


def read_toml(path: Path) -> dict[str, Any]:
    """Return a file's tables, or raise an error that shows the line at fault."""
    text = read_text(path, MAX_TOML_BYTES).replace("\N{NO-BREAK SPACE}", " ")
    try:
        return copy.deepcopy(_parsed(text))
    except tomllib.TOMLDecodeError as error:
        _, found, place = str(error).rpartition("(at line ")
        line = text.split("\n")[int(place.split(",")[0]) - 1].strip() if found else ""
        shown = f" The line is: {line[:120]}" if line else ""
        raise InputError(
            f"{path} is not valid TOML: {error}.{shown}\n"
            'Write key = value, each key once, with text in "plain quotes", numbers like 0.5 or '
            "1e6, paths with / and comments after #."
        ) from None
    except ValueError:
        raise InputError(f"{path} holds a number of thousands of digits. Shorten it.") from None
    except RecursionError:
        raise InputError(f"{path} nests its lists too deeply. Flatten them.") from None


def as_table(name: str, value: Any) -> dict[str, Any]:
    """Return `value` if it is a table, and raise otherwise."""
    if not isinstance(value, dict):
        raise InputError(f"{name} = {value!r} must be a table. Write [{name}] above its keys.")
    return value


def as_list(value: Any) -> list[Any]:
    """Return the values of a key that takes one or several."""
    value = value.tolist() if hasattr(value, "tolist") else value
    return list(value) if isinstance(value, list | tuple | range) else [value]


def toml_value(value: Any) -> str:
    """Return a value as it is written after `key =`, on one line.

    >>> toml_value({"n": range(2, 5)})
    '{n = [2, 3, 4]}'
    """
    import tomlkit  # most runs write no TOML, and should not pay for the import

    array = tomlkit.array()  # Inside an array, tomlkit writes each table inline.
    array.append(plain_data(value))
    return array.as_string()[1:-1]


def toml_text(tables: Mapping[str, Any]) -> str:
    """Return the text of a TOML file that holds `tables`, without the keys that are None."""
    import tomlkit

    return tomlkit.dumps(plain_data(tables)).strip()


def plain_data(value: Any) -> Any:
    """Turn arrays, ranges and paths into the types that TOML and JSON have."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, Mapping):
        return {str(key): plain_data(each) for key, each in value.items() if each is not None}
    if isinstance(value, list | tuple | range):
        return [plain_data(each) for each in value]
    return value if isinstance(value, int | float) else str(value)
