"""Names for families and decoders, and the registry that channels and workloads also use."""

import importlib
import warnings
from collections.abc import Callable, Iterator, Mapping
from functools import cache
from importlib.metadata import entry_points
from typing import TYPE_CHECKING, Any, TypeVar

from rankflash.codes.decoder import DecoderSpec
from rankflash.support.inputs.errors import InputError, match_name, plain_name
from rankflash.support.inputs.keys import bind, keys_of

if TYPE_CHECKING:
    from rankflash.codes.code import Code

Entry = TypeVar("Entry")


class Registry(Mapping[str, Entry]):
    """Entries by name. Built-in ones are "module:attribute", imported when first used."""

    def __init__(self, kind: str, package: str, built_in: dict[str, str]) -> None:
        self.kind = kind
        self.built_in = built_in
        self.added: dict[str, Entry] = {}
        self._package = package

    def __getitem__(self, name: str) -> Entry:
        if name not in self.built_in:
            load_installed_plugins()
            return self.added[name]
        module, attribute = self.built_in[name].split(":")
        entry: Entry = getattr(importlib.import_module(f"{self._package}.{module}"), attribute)
        return entry

    def __iter__(self) -> Iterator[str]:
        load_installed_plugins()
        return iter([*self.built_in, *self.added])

    def __len__(self) -> int:
        return len(list(iter(self)))

    def match(self, spelling: object) -> str:
        """Return the registered name for a user's spelling, or raise with the closest one."""
        if isinstance(spelling, str) and spelling in self.built_in:
            return spelling
        return match_name(spelling, self, self.kind)

    def add(self, name: str, entry: Entry) -> None:
        if plain_name(name) in map(plain_name, self.built_in):
            raise InputError(f"the {self.kind} {name!r} is built in. Register another name.")
        self.added[name] = entry

    def build(self, spelling: object, values: Mapping[str, Any]) -> Any:
        """Check `values` against the keys of the named class, and return an instance."""
        name = self.match(spelling)
        factory: Any = self[name]
        keys = bind(keys_of(factory), values)
        has_hook = hasattr(factory, "from_config_keys")
        instance = factory.from_config_keys(keys) if has_hook else factory(**keys)
        instance.registered_as = name
        return instance


@cache
def load_installed_plugins() -> None:
    """Import the modules that installed packages name in the entry points `rankflash.plugins`."""
    for entry_point in entry_points(group="rankflash.plugins"):
        entry_point.load()


FAMILIES: Registry[Any] = Registry(
    "family",
    "rankflash.codes.families",
    {
        "uncoded": "uncoded:Uncoded",
        "grouping": "grouping:Grouping",
        "semi-latin": "designs:SemiLatin",
        "steiner": "designs:Steiner",
        "interleaved": "interleaved:Interleaved",
        "hamming-interleaved": "hamming:HammingInterleaved",
        "constant-composition": "hamming:ConstantComposition",
        "multilevel": "multilevel.family:Multilevel",
        "codebook": "codebook:Codebook",
        "residue": "residue:Residue",
        "kendall": "kendall:Kendall",
        "chebyshev": "residue:Chebyshev",
        "rewrite": "rewrite:Rewrite",
        "rank-wom": "rank_wom:RankWom",
        "mlc-bch": "bch:MlcBch",
        "rank-bch": "bch:RankBch",
        "mlc-ldpc": "ldpc:MlcLdpc",
        "rank-ldpc": "ldpc:RankLdpc",
    },
)

# A name here serves every family that it applies to; "family/name" serves one family.
DECODERS: Registry[DecoderSpec] = Registry(
    "decoder",
    "rankflash.codes.decoders",
    {
        "nearest": "listing:nearest",
        "intersection": "listing:intersection",
        "soft": "soft:soft",
    },
)


def make_code(family: str, **keys: Any) -> "Code":
    """Return a code of the named family; `rankflash list` shows each family's keys.

    Args:
        family: A registered name, such as "grouping" or "mlc-bch".
        **keys: The family's own keys, as in a [[codes]] table.

    >>> make_code("grouping", n=12, r=6, d=3).size
    6
    """
    code: Code = FAMILIES.build(family, keys)
    if code.file_warning:
        warnings.warn(code.file_warning, stacklevel=2)
    return code


def register(name: str) -> Callable[[type[Entry]], type[Entry]]:
    """Make a code, channel or workload class available to configs under `name`.

    Its config keys are the parameters of its `__init__`.

    Args:
        name: The value of `family`, `model` or `kind` that chooses it. It must not be built in.

    For example::

        @register("faint")
        class Faint(SimpleChannel):
            def __init__(self, sigma: float = 0.1):
                self.sigma = sigma

            def transmit(self, ranks, rng):
                return rng.normal(-ranks, self.sigma)
    """
    if not isinstance(name, str):
        raise InputError('register needs a name. Write @register("my-name").')

    def add(cls: type[Entry]) -> type[Entry]:
        registry = getattr(cls, "registry", None)
        if registry is None:
            raise InputError(
                f"{cls.__name__} cannot be registered. Derive it from SimpleCode, Code, "
                "SimpleChannel, Channel or Workload."
            )
        registry.add(name, cls)
        return cls

    return add
