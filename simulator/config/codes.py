"""The [[codes]] of a config: built, labelled, and matched in rate where they ask for it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from rankflash.codes.families.bch import MAX_T, BchCells
from rankflash.codes.parameters import warning_if_unprotected
from rankflash.codes.registry import DECODERS, FAMILIES
from rankflash.simulator.config.component import Component
from rankflash.simulator.plugins.checks import require_one_decoder
from rankflash.simulator.plugins.fingerprint import Extension, extension_of
from rankflash.support.inputs.errors import InputError, error_context, match_name, require_divides
from rankflash.support.inputs.keys import REQUIRED, Key, Positive, bind, keys_of


@dataclass(frozen=True)
class BuiltCode:
    """A code with its decoder, and the columns that describe them."""

    component: Component
    decoder: str
    decoder_extension: Extension | None
    columns: dict[str, Any]


def build_codes(entries: list[Component], skipped: list[str]) -> list[BuiltCode]:
    """Build each code, in the config's order. Those that may be left out go to `skipped`."""
    built: dict[int, BuiltCode] = {}
    # A code that matches another's rate is built after all that it could name.
    for is_matched in (False, True):
        rivals = list(built.values())
        for index, entry in enumerate(entries):
            if ("match_rate" in entry.extras) == is_matched:
                with error_context(entry.place, "."):
                    _require_keys(entry)
                    rate = _rate_to_match(entry, rivals) if is_matched else None
                with skipping(entry, skipped), error_context(entry.place, "."):
                    built[index] = _build(_with_ranks(entry), rate)
    return [built[index] for index in sorted(built)]


@contextmanager
def skipping(entry: Component, skipped: list[str], setting: str = "") -> Iterator[None]:
    """If the code has `skip_impossible`, note an InputError in `skipped` and carry on."""
    try:
        yield
    except InputError as error:
        if not entry.extras.get("skip_impossible"):
            raise
        asked = {k: v for k, v in entry.extras.items() if k in ("m", "match_rate", "decoder")}
        name = _default_label(entry.name, entry.shown | asked)
        skipped.append(f"{name}{setting and f' with {setting}'}: {error}")


def _require_keys(entry: Component) -> None:
    """Refuse what is wrong with the whole table, so that it is never merely skipped."""
    keys = dict(keys_of(FAMILIES[entry.name]))
    meanings = {
        "m": "r" if "r" in keys and "n" in keys else "levels",
        "match_rate": FAMILIES[entry.name].strength_key,
    }
    for general, name in ((key, meanings[key]) for key in meanings if key in entry.extras):
        if name not in keys:
            lack = "no strength to trade for rate" if name is None else "neither r nor levels"
            raise InputError(f"{entry.name} has {lack}. Remove {general}.")
        if name in entry.values:
            raise InputError(f"{general} takes the place of {name}. Remove one of the two.")
        if name == "r" and entry.values.get("n", keys["n"].default) in (None, REQUIRED):
            raise InputError("m divides the n cells into ranks, but n is missing. Add n = <value>.")
        del keys[name]
    bind(keys, entry.values)


def _with_ranks(entry: Component) -> Component:
    """Turn `m` into the family's own key, so that both spellings give one point."""
    if (m := entry.extras.get("m")) is None:
        return entry
    if not {"n", "r"} <= (keys := keys_of(FAMILIES[entry.name])).keys():
        return entry.with_values({"levels": m}, shown={"m": m})
    require_divides("m", m, "n", n := entry.values.get("n", keys["n"].default))
    return entry.with_values({"r": n // m}, shown={"m": m})


def _rate_to_match(entry: Component, rivals: list[BuiltCode]) -> float:
    """Return the bits a cell that `match_rate` asks for. A label wins over a number."""
    rates: dict[str, set[float]] = {}
    for rival in rivals:
        rates.setdefault(rival.columns["code"], set()).add(rival.columns["bits_per_cell"])
    given = entry.extras["match_rate"]
    if (label := str(given)) not in rates:
        if isinstance(given, float | bool) or set(label.strip()) <= set("0123456789+-.,eE"):
            return float(Key("match_rate", Positive).check(given))
        label = match_name(label, rates, "label for match_rate")
    if len(rates[label]) > 1:
        raise InputError(
            f"match_rate = {label!r} names codes of {len(rates[label])} different rates. "
            "Give the one to match a [[codes]] table and a label of its own."
        )
    return min(rates[label])


def _build(entry: Component, rate: float | None) -> BuiltCode:
    """Build the code; given a `rate`, the strongest that stores so many bits a cell."""
    if rate is not None:
        key = (family := FAMILIES[entry.name]).strength_key
        strength = {key: family.strongest(entry.values, rate)[key]}
        entry = entry.with_values(strength, strength)
    entry = entry.build()
    code = entry.instance
    if entry.extras.get("m", code.m) != code.m:
        raise InputError(f"m = {entry.extras['m']} contradicts the code's {code.m} ranks.")
    decoder = code.decoder(entry.extras.get("decoder"))
    require_one_decoder(decoder)
    columns = {
        "code": str(entry.extras.get("label", _default_label(code.registered_as, entry.shown))),
        "family": code.registered_as,
        "n": code.n,
        "r": code.r or None,
        "d": code.distance,
        "decoder": decoder.name,
        "bits_per_cell": code.bits_per_cell,
        "ranks": code.m,
        "corrects": decoder.corrects,
        "decoder_reads": decoder.reads,
    }
    columns |= {f"code.{k}": value for k, value in entry.shown.items() if k not in ("n", "r", "d")}
    is_at_limit = isinstance(code, BchCells) and entry.values.get("t") == MAX_T
    if rate is not None and is_at_limit and code.bits_per_cell > 1.02 * rate:
        columns["warning"] = (
            f"match_rate stops at the limit of t = {MAX_T}, so this code stores "
            f"{code.bits_per_cell:.3g} bits a cell against {rate:.3g}; lower n for a fair match"
        )
    elif rate is not None and (warning := warning_if_unprotected(code, entry.values)):
        columns["warning"] = warning
    added = [name for name, spec in DECODERS.added.items() if spec is decoder.spec]
    extension = extension_of(DECODERS, added[0]) if added else None
    return BuiltCode(entry, decoder.name, extension, columns)


def _default_label(family: str, shown: dict[str, Any]) -> str:
    keys = ", ".join(f"{key}={value}" for key, value in shown.items())
    return f"{family} ({keys})" if keys else family
