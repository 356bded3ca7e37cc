"""An experiment's config: read, overridden and split into sections, and its portable form."""

import copy
import hashlib
import io
import re
import shlex
import tomllib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from rankflash.experiments import config_path
from rankflash.simulator.estimate.estimator import ESTIMATORS
from rankflash.simulator.estimate.stop import DEFAULT_PRECISION, PreciseStop, Stop
from rankflash.support.inputs.errors import InputError, error_context, plain_name
from rankflash.support.inputs.keys import Key, bind, keys_of, named
from rankflash.support.inputs.text import user_path
from rankflash.support.inputs.toml import as_list, as_table, read_toml, toml_value

ConfigTable = dict[str, Any]
"""A table in TOML's sense: keys and their values."""

_LISTED = ("codes", "channel", "workload", "drive", "figures")
_SECTIONS = ("title", "seed", "plugins", *_LISTED, "stop", "estimator")
SEED = Key("seed", Annotated[int, Field(ge=0, lt=2**63)])
_PRECISION = Key("precision", Annotated[float, Field(ge=0.001, le=1)])
_BARE_LIST = re.compile(r"[+-]?\d[\d.eE+-]*(\s*,\s*[+-]?(?!0\d)\d[\d.eE+-]*)+")

MATRIX = "matrix"
"""The key under which Python may hand over a whole matrix, which is one value and no sweep."""


class Config:
    """A config, split into its sections. `sweep` checks codes, channels, workloads and drives.

    Args:
        path: Its file, from whose folder relative paths start.
        tables: The config as plain data, with the overrides applied.
        command: The command line that runs it. A dict has none.
    """

    def __init__(self, path: Path, tables: ConfigTable, command: str | None) -> None:
        self.source, self.name, self.folder = path.name, path.stem, path.parent.absolute()
        self.tables = tables = named(tables, _SECTIONS)
        self.command = command
        for required, example in (("codes", "[[codes]]"), ("channel", "[channel]")):
            if not tables.get(required):
                raise InputError(f"there is no {example} table. Add one; see 'rankflash list'.")
        self.listed = {k: [as_table(k, t) for t in as_list(tables.get(k, []))] for k in _LISTED}
        """The tables of each section that may have several."""
        self.title = str(tables.get("title", ""))
        self.seed: int = SEED.check(tables.get("seed", 0))
        plugins = Key("plugins", list[Path]).check(as_list(tables.get("plugins", [])))
        self.plugins = [self.folder / user_path(plugin) for plugin in plugins]
        limits, estimator = (as_table(each, tables.get(each, {})) for each in ("stop", "estimator"))
        with error_context("estimator", "."):
            self.estimator = named(estimator, ["method", "precision"])
            """The keys that it sets. `stop` and `methods` hold their values, or the defaults."""
            methods = swept_values("method", self.estimator.get("method", "monte-carlo"))
            self.methods = list(map(ESTIMATORS.match, methods))
            precision = _PRECISION.check(self.estimator.get("precision", DEFAULT_PRECISION))
        with error_context("stop", "."):
            self.stop = PreciseStop.of(bind(keys_of(Stop), limits), precision)


def load_config(
    config: str | Path | Mapping[str, Any],
    seed: int | None = None,
    overrides: Mapping[str, Any] | None = None,
) -> Config:
    """Return the config of a path, a shipped experiment's name, or a dict of the same shape."""
    if isinstance(config, Mapping):
        path, tables, command = Path("config"), copy.deepcopy(dict(config)), None
    elif isinstance(config, str | Path):
        tables = read_toml(path := config_path(config))
        words = ["rankflash", "run", without_folders(config)]
        words += [] if seed is None else ["--seed", str(seed)]
        for key, value in without_folders(overrides or {}).items():
            words += ["--set", f"{key}={toml_value(value)}"]
        command = shlex.join(words)
    else:
        raise InputError(f"config = {config!r} is not a path, a name or a dict. Pass one of those.")
    with error_context(path.name):
        for key, value in {**(overrides or {}), **({} if seed is None else {"seed": seed})}.items():
            _set_dotted(tables, key, value)
        return Config(path, tables, command)


def swept_values(name: str, value: Any, list_depth: int = 0) -> list[Any]:
    """Return the values that a key takes: a list where one value is expected sweeps.

    `list_depth` is how deeply one value of the key may itself nest lists. Within a list, a table
    is a level too, if the key has room for it.
    """
    value = value.tolist() if hasattr(value, "tolist") else value
    if _depth(value) and len(value) == 0:
        raise InputError(f"{name} = [] sweeps over nothing. List at least one value.")
    is_single = not _depth(value) or _depth(value, list_depth > 1) == list_depth
    return [value] if is_single else list(value)


def _depth(value: Any, counts_tables: bool = False) -> int:
    if isinstance(value, Mapping):
        return int(counts_tables)
    if isinstance(value, list | tuple | range):
        return 1 + (_depth(value[0], counts_tables) if value else 0)
    return int(getattr(value, "ndim", 0)) if hasattr(value, "tolist") else 0


def parse_assignment(text: str) -> tuple[str, Any]:
    """Split `key=value`. The value is TOML, or else plain text.

    >>> parse_assignment("codes.0.d=[3, 5]"), parse_assignment("design=affine")
    (('codes.0.d', [3, 5]), ('design', 'affine'))
    """
    key, equals, value = (part.strip() for part in text.partition("="))
    if not (key and equals and value):
        raise InputError(f"{text!r} is not of the form KEY=VALUE. Write it like n=12.")
    try:
        return key, tomllib.loads(f"value = {value}")["value"]
    except (ValueError, RecursionError):
        pass
    may_sweep = plain_name(key.partition(".")[0]) not in ("title", "seed", "stop")
    if may_sweep and _BARE_LIST.fullmatch(value):
        raise InputError(
            f"{text!r} could be one number or several. Write a list like {key}=[{value}], "
            "and one number without commas."
        )
    return key, value


def _set_dotted(config: dict[str, Any], dotted: str, value: Any) -> None:
    """Set a key such as `codes.0.d`, making the tables on the way."""
    *path, last = dotted.split(".")
    table: Any = config
    for part in path:
        slot = _slot(table, part, dotted)
        table = table.setdefault(slot, {}) if isinstance(table, dict) else table[slot]
    table[_slot(table, last, dotted)] = value


def _slot(table: Any, part: str, dotted: str) -> Any:
    if isinstance(table, dict):
        return next((key for key in table if plain_name(key) == plain_name(part)), part)
    if not isinstance(table, list):
        raise InputError(f"cannot set {dotted}: what stands before {part!r} is not a table.")
    if not part.isdecimal() or int(part) >= len(table):
        raise InputError(
            f"cannot set {dotted}: {part!r} must be a position in a list of {len(table)}. "
            "Count from 0, as in codes.0.d=5."
        )
    return int(part)


def with_paths_replaced(value: Any, change: Callable[[str, Any], Any], key: str = "") -> Any:
    """Return a config with `change(key, value)` for each matrix and each possible path."""
    if isinstance(value, Mapping):
        return {name: with_paths_replaced(each, change, str(name)) for name, each in value.items()}
    if key == MATRIX and value is not None:
        return change(key, value)
    if isinstance(value, list | tuple):
        return [with_paths_replaced(each, change, key) for each in value]
    is_wording = plain_name(key).endswith(("title", "label", "match_rate"))
    return change(key, str(value)) if isinstance(value, str | Path) and not is_wording else value


def without_folders(config: Any) -> Any:
    """Return a config with each absolute path cut down to its name, and each matrix named."""

    def name(key: str, value: Any) -> str:
        if not isinstance(value, str):
            return matrix_name(value)
        return Path(value).name if Path(value).is_absolute() else value

    return with_paths_replaced(config, name)


def matrix_name(matrix: Any) -> str:
    """Return the name of a matrix in results, which is also that of its copy in a run's folder."""
    return f"matrix-{hashlib.sha256(matrix_file(matrix)).hexdigest()[:8]}.mtx"


def matrix_file(matrix: Any) -> bytes:
    """Return a dense or sparse matrix as a Matrix Market file."""
    from scipy.io import mmwrite  # runs without a matrix should not pay for the import
    from scipy.sparse import csr_array

    try:
        entries = csr_array(matrix if hasattr(matrix, "tocsr") else np.asarray(matrix), dtype=float)
        entries.sum_duplicates()
        mmwrite(file := io.BytesIO(), entries, symmetry="general")
    except (ValueError, TypeError):
        raise InputError(
            "matrix is not a table of numbers. Give an array of zeros and ones, or use file."
        ) from None
    return file.getvalue()
