"""The rule for plug-ins: each runs as written, or is refused before anything is simulated.

A run writes through `draw`, decodes through a declared decoder and transmits through
`transmit_batch`. A plug-in that replaces another method for one of those jobs, and leaves the
run's own to a built-in class, would be credited with that class's results.
"""

import inspect
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from rankflash.channels.channel import Channel, SimpleChannel
from rankflash.codes.code import Code
from rankflash.codes.decoder import Decoder, DecoderSpec
from rankflash.codes.families.inner_code import OuterCode
from rankflash.codes.plugin import SimpleCode
from rankflash.codes.registry import DECODERS
from rankflash.support.digest import names_in
from rankflash.support.inputs.errors import InputError, plain_name
from rankflash.support.random.stream import Stream
from rankflash.support.subclasses import own_members

_PROBE_WORDS = 16
_BATCHED = "the class that it derives from works on batches. Derive it from"


def require_runs_as_written(plugin: object) -> None:
    """Raise InputError if a run would pass over part of a code, channel or workload."""
    own = own_members(type(plugin))
    for names, reason in _bypassed(plugin, own):
        for name in names:
            if callable(own.get(name)):
                method = f"{type(plugin).__name__}.{name}"
                raise InputError(f"a run would never call {method}, since {reason}.")
    if isinstance(plugin, SimpleCode):
        _probe_encode(plugin, own)
    elif isinstance(plugin, Code) and "draw" in own:
        _probe_draw(plugin)


def require_one_decoder(decoder: Decoder) -> None:
    """Refuse a decoder's name that a plug-in has given to another decoder of the family."""
    family = decoder.code.registered_as
    for key, spec in DECODERS.added.items():
        if plain_name(key) == plain_name(f"{family}/{decoder.name}") and spec is not decoder.spec:
            raise InputError(
                f"{family} already has a decoder {decoder.name!r}, which would run in the place "
                "of the plug-in's. Register that under another name."
            )


def _bypassed(plugin: object, own: dict[str, Any]) -> Iterator[tuple[Iterable[str], str]]:
    """Yield the methods that a run does not call on this object, each with the cause and fix."""
    if isinstance(plugin, Channel):
        if "workload" in plugin.config_sections:
            fix = "Derive it from Channel, or change the device's constants, or write a Workload"
            yield ("transmit", "transmit_batch"), f"a workload drives a flash block. {fix}"
        elif not isinstance(plugin, SimpleChannel) and "transmit_batch" not in own:
            yield ("transmit",), f"{_BATCHED} SimpleChannel"
    if not isinstance(plugin, Code):
        return
    functions = {k: inspect.unwrap(getattr(each, "written_as", each)) for k, each in own.items()}
    helpers = {name for k, each in functions.items() for name in names_in(each) if name != k}
    if isinstance(plugin, SimpleCode):
        reason = "a SimpleCode works word by word. Derive it from Code"
        yield {"encode_batch", "decode_batch"} - helpers, reason
    else:
        draws_by_words_of = isinstance(plugin, OuterCode) and not plugin.reads_state
        if "draw" not in own and not ("words_of" in own and draws_by_words_of):
            writers = "encode", "encode_batch", "codeword", "rewrite"
            yield writers, f"{_BATCHED} SimpleCode, or write draw too"
        if not any(isinstance(each, DecoderSpec) for each in own.values()):
            yield ("decode", "decode_batch"), f"{_BATCHED} SimpleCode, or use batch_decoder"
    if not plugin.reads_state:
        yield {"rewrite"} - helpers, "reads_state is False. Set reads_state = True"
    for base in type(plugin).__mro__:
        for name, spec in vars(base).items():
            if isinstance(spec, DecoderSpec) and not isinstance(own.get(name), DecoderSpec):
                fix = f"Put @batch_decoder({spec.name!r}, reads={spec.reads!r}) above it"
                methods = vars(base).keys() & {name, getattr(spec.written_as, "__name__", name)}
                yield methods, f"it is not declared as a decoder. {fix}"


def _probe_encode(code: SimpleCode, own: dict[str, Any]) -> None:
    """Require that a run writes, over random levels, what `encode(message, state)` returns."""
    name, parameters = type(code).__name__, list(inspect.signature(code.encode).parameters)
    if code.reads_state and "rewrite" not in own and len(parameters) < 2:
        raise InputError(
            f"{name} sets reads_state, but has no method that takes the state. "
            "Write encode(message, state)."
        )
    if "encode" not in own or parameters[1:2] != ["state"]:
        return
    stream = Stream("probe")
    for state in stream.uniform((_PROBE_WORDS, code.n)):
        message = stream.below(code.size)
        write = code.rewrite if code.reads_state else code.encode
        written = write(message, state * code.reads_state)
        if not np.array_equal(code.encode(message, state), written):
            fix = "Remove rewrite" if code.reads_state else "Set reads_state = True"
            raise InputError(f"a run would never pass the state to {name}.encode. {fix}.")


def _probe_draw(code: Code) -> None:
    """Require that `draw` returns words of the code, and uses no state that it is not given."""

    def draw(*state: Any) -> list[Any]:
        return list(map(np.asarray, code.draw(Stream("probe"), _PROBE_WORDS, *state)))

    name = type(code).__name__
    ranks, tokens = draw()
    if ranks.shape != (_PROBE_WORDS, code.n) or tokens.ndim != 2 or len(tokens) != _PROBE_WORDS:
        raise InputError(
            f"{name}.draw returned shapes {ranks.shape} and {tokens.shape} for {_PROBE_WORDS} "
            f"words. Return {code.n} ranks and a token, each as one row for each word."
        )
    if ranks.dtype.kind not in "iu" or ranks.min() < 0 or ranks.max() >= code.m:
        raise InputError(f"{name}.draw returned other ranks than integers from 0 to {code.m - 1}.")
    if code.multiplicities and (np.sort(ranks) != code.rank_at).any():
        raise InputError(
            f"{name}.draw returned a word whose ranks do not have the sizes "
            f"{code.multiplicities}. Mend it, or the sizes given to Code.__init__."
        )
    if not code.reads_state and len(inspect.signature(code.draw).parameters) > 2:
        uses_state = not np.array_equal(draw(Stream("state").uniform(ranks.shape))[0], ranks)
        if uses_state and np.array_equal(draw()[0], ranks):
            raise InputError(
                f"{name}.draw depends on the state, which a run would never pass. "
                "Set reads_state = True in the class."
            )
