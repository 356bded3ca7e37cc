"""`verify`: every check of a code, in turn."""

from typing import Annotated

from pydantic import Field

from rankflash.codes.binary.mapped_code import MappedCode
from rankflash.codes.code import Code
from rankflash.codes.decoder import Decoder
from rankflash.codes.erasures import ErasureLaw, Loss
from rankflash.codes.metrics import DISTANCES
from rankflash.codes.verification.guarantee import check_claim, try_half_the_distance
from rankflash.codes.verification.reads import SLIPS, Claim, reads_thresholds
from rankflash.codes.verification.rewriting import check_cost
from rankflash.codes.verification.verdict import Verdict
from rankflash.codes.verification.words import Trial
from rankflash.support.inputs.errors import InputError, match_name
from rankflash.support.inputs.keys import Count, Key, PositiveCount
from rankflash.support.random.stream import Stream


def verify(
    code: Code,
    decoder: str | None = None,
    *,
    distance: int | None = None,
    seed: int = 0,
    radius: int | None = None,
    metric: str | None = None,
    samples: int | None = None,
    erasures: int = 0,
    deletions: int = 0,
    burst: int = 1,
) -> Verdict:
    """Check a code's words, its distance, a decoder's guarantee and a rewrite code's cost.

    Each check is exhaustive where that takes a few seconds, and otherwise sampled.

    Args:
        code: Any code, built in or a plug-in.
        decoder: The decoder's name; by default the code's first.
        distance: A greater distance to hold the code to than it claims itself.
        seed: Seeds the samples.
        radius: Hold the decoder to correcting every error of up to this size. The default
            decoder is otherwise held to the code's `decoding_radius`, if it has one.
        metric: What `radius` is measured in: "ulam", "hamming", "kendall" or "chebyshev".
            By default, the code's own metric.
        samples: The reads or writes in each sampled check; by default a second or two's worth.
        erasures, deletions: Hold the decoder to correcting the loss of so many cells, beside
            errors of `radius`. That is by default what its guarantee leaves room for, or else 0.
        burst: Hold it to `radius` translocations that each move so many neighbours together. By
            default they are as many as its guarantee covers, and at least one.

    >>> from rankflash.codes import make_code
    >>> code = make_code("grouping", n=12, r=6, d=3)
    >>> verdict = verify(code)
    >>> verdict.found_distance, verdict.exhaustive, verdict.ok
    (3, True, True)
    >>> verify(code, radius=2, metric="hamming").ok, verify(code, radius=2, metric="ulam").ok
    (True, False)
    """
    samples = None if samples is None else Key("samples", PositiveCount).check(samples)
    if erasures and deletions:
        raise InputError("erasures and deletions do not combine. Give one.")
    kind: Loss = "deletions" if deletions else "erasures"
    lost = Key(kind, Count).check(deletions or erasures)
    law = ErasureLaw(lost, kind=kind, is_nominal=True) if lost else None
    chosen = code.decoder(decoder)
    further = _further_claim(chosen.facing(law) if law else chosen, radius, metric, law, burst)
    verdict = Verdict(
        code=f"{code.registered_as}, {code.n} cells in {code.m} ranks",
        size=code.size,
        bits_per_cell=code.bits_per_cell,
        metric=code.metric,
        distance=int(max(code.distance, distance or 0)),
        decoder=chosen.name,
        corrects=int(chosen.corrects),
        radius=further.radius if further else None,
    )
    trial = Trial(code, verdict, Stream("verify", seed), samples)
    # The compiled kernels trust their input, so malformed words must not reach them.
    if fault := trial.encoder_fault():
        verdict.witnesses.append(fault)
        return verdict
    trial.check_distance(_guarantee(code.decoder()))
    verdict.decoder_exhaustive = check_claim(trial, "corrects", _guarantee(chosen))
    if further:
        check_claim(trial, "radius", further)
    else:
        try_half_the_distance(trial, chosen)
    if code.reads_state:
        check_cost(trial)
    return verdict


def _guarantee(decoder: Decoder, erasures: int = 0) -> Claim:
    """Return the decoder's guarantee beside erasures: translocations, or slips under thresholds."""
    if not reads_thresholds(decoder):
        return Claim(decoder, "ulam", max(0, int(decoder.corrects_beside(erasures))))
    stated = getattr(decoder.code, "t", 0) if decoder.reads == "thresholds" else 0
    bits = erasures * decoder.code.mapping.width if isinstance(decoder.code, MappedCode) else 0
    return Claim(decoder, SLIPS, max(0, int(decoder.bit_radius or stated) - (bits + 1) // 2))


def _further_claim(
    decoder: Decoder, radius: int | None, metric: str | None, law: ErasureLaw | None, burst: int
) -> Claim | None:
    """Return what the user or the code's `decoding_radius` claims, beyond the own guarantee."""
    code = decoder.code
    burst = Key("burst", Annotated[int, Field(ge=1, lt=code.n)]).check(burst)
    if radius is not None:
        metric = match_name(metric or ("ulam" if burst > 1 else code.metric), DISTANCES, "metric")
    elif metric is not None:
        raise InputError(f"metric = {metric!r} only says how a radius is measured. Add a radius.")
    elif law or burst > 1:
        own = _guarantee(decoder, law.count if law else 0)
        covered = 0 if law and law.kind == "deletions" else own.radius // burst
        metric, radius = own.metric, max(covered, int(burst > 1))
    elif code.decoding_radius is not None and decoder.name == code.decoder().name:
        metric, radius = code.metric, code.decoding_radius
    else:
        return None
    if reads_thresholds(decoder) and metric in ("ulam", "kendall"):
        raise InputError(
            f"metric = {metric!r} measures errors in an order, but this code reads each "
            "cell's level alone. Use hamming or chebyshev."
        )
    if burst > 1 and metric != "ulam":
        raise InputError(
            "burst moves neighbours in an order. Use a code that reads one, and the ulam metric."
        )
    radius = Key("radius", Annotated[int, Field(ge=0, le=2**31)]).check(radius)
    return Claim(decoder, metric, radius, law, burst)
