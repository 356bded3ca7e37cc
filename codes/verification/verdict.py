"""A code's claims beside what was found, as text or as JSON."""

import json
from dataclasses import asdict, dataclass, field

from rankflash.codes.bounds.report import short_text
from rankflash.support.inputs.numbers import integer_text


@dataclass(kw_only=True)
class Verdict:
    """What `verify` found. A check that was not exhaustive may have missed a fault.

    >>> from rankflash.codes import make_code
    >>> from rankflash.codes.verification import verify
    >>> verify(make_code("grouping", n=12, r=6, d=3)).found_distance
    3
    """

    code: str
    size: int
    bits_per_cell: float
    metric: str
    distance: int
    """The distance claimed."""
    found_distance: int | None = None
    """The least distance among the pairs of words that were compared."""
    distance_exhaustive: bool = False
    decoder: str
    corrects: int
    """The translocations that the decoder claims to correct."""
    decoder_exhaustive: bool = False
    radius: int | None = None
    """The size of the errors that the decoder was also held to."""
    cost: int | None = None
    """A rewrite code's bound on how many gaps a write raises the top level."""
    found_cost: int | None = None
    """The highest rise among the writes that were tried."""
    checks: dict[str, str] = field(default_factory=dict)
    """Each check's result and what it tried, in words."""
    sampled: list[str] = field(default_factory=list)
    """The `checks` of a claim that were not exhaustive."""
    witnesses: list[str] = field(default_factory=list)
    """A counterexample, in words, for each claim that failed."""

    @property
    def exhaustive(self) -> bool:
        """Whether the distance and the decoder's own guarantee were checked in full."""
        return self.distance_exhaustive and self.decoder_exhaustive

    @property
    def ok(self) -> bool:
        """Whether no claim failed."""
        return not self.witnesses

    def as_json(self) -> str:
        """Return every field, with `exhaustive` and `ok`, as a JSON object."""
        fields = asdict(self) | {"size": None, "exhaustive": self.exhaustive, "ok": self.ok}
        # The json module, like str, refuses an integer of over 4,300 digits.
        size = f'"size": {integer_text(self.size)}'
        return json.dumps(fields, indent=2).replace('"size": null', size, 1)

    def as_text(self) -> str:
        """Return what `rankflash verify` prints."""
        rows = {
            "code": self.code,
            "size": short_text(self.size, digits=40),
            "bits per cell": f"{self.bits_per_cell:.4f}",
            "decoder": self.decoder,
            "distance claimed": f"{self.distance} ({self.metric})",
        } | self.checks
        passed = "No claim failed on these samples." if self.sampled else "Every claim holds."
        ending = [f"FAILED: {witness}" for witness in self.witnesses] or [passed]
        return "\n".join([*(f"{name:<18}{text}" for name, text in rows.items()), "", *ending])

    def report(self, name: str, result: object, exhaustive: bool, tried: str) -> None:
        """Enter a check's result in `checks`, with what was tried."""
        self.checks[name] = f"{result} ({'exhaustive' if exhaustive else 'sampled'}: {tried})"
        self.sampled += [name] * (not exhaustive)
