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

    family: str
    n: int
    ranks: int
    size: int
    bits_per_cell: float
    metric: str
    distance: int
    """The distance claimed."""
    found_distance: int | None = None
    """The least distance among the `pairs` of words that were compared."""
    pairs: int = 0
    distance_exhaustive: bool = False
    decoder: str
    corrects: int
    """The translocations that the decoder claims to correct, tried on so many `reads`."""
    corrects_slips: int | None
    """In its place for a threshold read: the cells that may each be read one level off."""
    reads: int = 0
    decoder_exhaustive: bool = False
    decoded_at_radius: float | None = None
    """Outside the Ulam metric: the share corrected of sampled errors of size (d - 1) // 2."""
    witnesses: list[str] = field(default_factory=list)
    """A counterexample, in words, for each claim that failed."""
    radius: int | None = None
    """The size of the errors in `radius_metric` that the decoder was also held to."""
    radius_metric: str | None = None
    radius_reads: int = 0
    radius_exhaustive: bool = False
    cost: int | None = None
    """A rewrite code's bound on how many gaps a write raises the top level."""
    over_cost_share: float = 0.0
    """The share of writes that it allows to exceed that bound."""
    found_cost: int | None = None
    """The highest rise among so many `writes`."""
    writes: int = 0
    writes_over_cost: int = 0
    cost_exhaustive: bool = False
    checks: dict[str, str] = field(default_factory=dict)
    """Each check's result in words, by the name that `as_text` prints before it."""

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
            "code": f"{self.family}, {self.n} cells in {self.ranks} ranks",
            "size": short_text(self.size, digits=40),
            "bits per cell": f"{self.bits_per_cell:.4f}",
            "decoder": self.decoder,
            "distance claimed": f"{self.distance} ({self.metric})",
        } | self.checks
        proven = self.exhaustive and (self.radius is None or self.radius_exhaustive)
        proven &= self.cost is None or self.cost_exhaustive
        passed = "Every claim holds." if proven else "No claim failed on these samples."
        ending = [f"FAILED: {witness}" for witness in self.witnesses] or [passed]
        return "\n".join([*(f"{name:<18}{text}" for name, text in rows.items()), "", *ending])

    def report(self, name: str, result: object, exhaustive: bool, tried: str) -> None:
        """Enter a check's result in `checks`, with what was tried."""
        self.checks[name] = f"{result} ({'exhaustive' if exhaustive else 'sampled'}: {tried})"
