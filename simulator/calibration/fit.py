"""From measurements to a device file in which each constant says whether it was fitted."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np

from rankflash.channels.distributions import Doubles
from rankflash.channels.flash.device import Device
from rankflash.channels.flash.device_file import CONDITIONS, DeviceFile
from rankflash.codes.binary.gray_maps import NAMED_MAPS, gray_map
from rankflash.simulator.calibration.measurements import STRESSES, Measurements
from rankflash.simulator.calibration.objective import Names, Objective, select
from rankflash.simulator.calibration.parameters import Parameter, parameters_of, unidentifiable
from rankflash.simulator.calibration.start import starting_point
from rankflash.simulator.calibration.variation import SPREADS, TABLES, fit_profile, fit_spread
from rankflash.support.inputs.errors import InputError, match_name

# Of many conditions, a few choose the constants, to save time; all are then used to fit them.
_MANY_CONDITIONS, _SEARCHED_CONDITIONS = 40, 24
_ENOUGH_BLOCKS = 50  # they fix a spread to about a fifth
_CLEARLY_BETTER = 16.0  # the deviance by which a Gray map must beat every other


class Verdict(StrEnum):
    FITTED = "fitted"
    MOVED = "moved to suit the data, which cannot determine it"
    UNCHANGED = "the data need no change"
    UNDETERMINED = "the data cannot determine it"


class Finding(NamedTuple):
    """What the data say of one constant."""

    verdict: Verdict
    value: Any = None
    """Its new value, if it moved."""
    evidence: str = ""
    """Then its standard error or, for a table, the terms that were fitted."""


class Fit(NamedTuple):
    file: DeviceFile
    device: Device
    findings: dict[str, Finding]
    notes: list[str]
    warnings: list[str]
    """Of what the data are too few to fix."""


def fit_device(
    data: Measurements,
    base: DeviceFile,
    only: Sequence[str] = (),
    fixed: Mapping[str, Any] | None = None,
    progress: Callable[[str], None] = lambda message: None,
) -> Fit:
    """Fit `only` these constants, or else those that the data call for.

    `fixed` constants are held: at the value given or, for None, at the base's. Whatever is not
    fitted is marked as assumed, since what the base's source published describes another chip.
    """
    fixed, rows, notes = fixed or {}, data.targets, list(data.notes)
    given = {name: value for name, value in fixed.items() if value is not None}
    device, estimated, redrawn = starting_point(Device(**base.constants), data, given)
    parameters = parameters_of(device, has_levels=not data.are_rates)
    names = dict.fromkeys(each.constant for each in parameters)
    chosen = {
        match_name(name, [*names, *TABLES, *SPREADS, "gray"], "constant to fit") for name in only
    }
    if both := sorted(chosen & fixed.keys()):
        raise InputError(f"{both[0]} is both fitted and fixed. Choose one.")
    findings = {name: Finding(Verdict.UNDETERMINED) for name in names if name not in fixed}
    needed = {*chosen, *estimated} - fixed.keys()
    left_alone = (unidentifiable(data, redrawn) - needed) | fixed.keys()
    parameters = [each for each in parameters if each.constant not in left_alone]
    required = frozenset(each.name for each in parameters if each.name in needed)
    optional = frozenset(each.name for each in parameters if not only or each.constant in chosen)
    tables = {*TABLES} & {*(chosen or TABLES)} - {*fixed} if rows["wordline"].count() else set()
    device = replace(device, **dict[str, Any](dict.fromkeys(tables, ())))
    is_large = rows.groupby(STRESSES).ngroups > _MANY_CONDITIONS
    few = data.thinned(_SEARCHED_CONDITIONS) if is_large else data

    if "gray" not in fixed and rows["page"].count():
        progress("Choosing the Gray map.")
        sizes = [p for p in parameters if p.name in required or (p.is_size and p.name in optional)]
        findings["gray"] = _best_gray_map(few, device, sizes)
        device = replace(device, gray=findings["gray"].value or device.gray)
    objective = Objective(few, device, parameters)
    _, point, free = select(objective, required, optional - required, progress)
    # The first profile is found around constants that make up for the lack of one, hence a second.
    for own in (few, data) if tables else (data,):
        progress("Refining the constants with the exact level distributions.")
        profile = fit_profile(data, objective.device(point), tables) if tables else {}
        objective = Objective(own, replace(device, **profile), parameters)
        point = objective.converged(point, free)
    findings |= _findings(objective, point, free)
    findings |= {k: Finding(Verdict.FITTED, v, f"{len(set(v))} values") for k, v in profile.items()}
    # Whatever else is fitted, the differences between blocks are not averaged away.
    problems = data.sparse_conditions()
    spreads = fit_spread(data, objective.device(point), {*SPREADS} - {*fixed})
    rough = {name: text for name, text in base.warnings.items() if name not in given}
    for name, (sd, blocks, low, high) in spreads.items():
        evidence = f"{low:.2g} to {high:.2g} with 95% confidence, from {blocks} blocks"
        findings[name] = Finding(Verdict.FITTED, float(f"{sd:.3g}"), evidence)
        rough[name] = f"is uncertain, which no interval shows ({evidence}: run both ends)"
    if spreads and blocks < _ENOUGH_BLOCKS:
        problems.append(
            f"{blocks} blocks fix the spread between blocks only roughly. The worst blocks decide "
            f"a low error rate: run both ends of its interval, or measure {_ENOUGH_BLOCKS} blocks."
        )

    moved = {name: each.value for name, each in findings.items() if each.evidence}
    device = replace(device, **moved)
    constants = {k: getattr(device, k) for k in base.constants | device.changed_constants() | given}
    status = dict.fromkeys(constants | moved, "assumed")
    status |= {name: "fitted" for name in moved if findings[name].verdict is Verdict.FITTED}
    unit = (data.level_unit or "units") if redrawn else base.unit
    rows = rows.assign(hours=rows["hours"] * rows["celsius"].map(device.acceleration))
    ranges = {name: (min(rows[name]), max(rows[name])) for name in CONDITIONS}
    if data.are_rates and "default" not in set(rows["read"]):
        notes.append("No rate is at default voltages, so what fixed thresholds give is assumed.")
    if rows["page"].count() and (bits := gray_map(data.m, device.gray)):
        valleys = "; ".join(", ".join(map(str, page)) for page in bits.valleys)
        notes.append(f"The pages are taken to hold the valleys {valleys}; gray sets this.")
    rough = {name: text for name, text in rough.items() if name in spreads or name not in moved}
    file = DeviceFile(constants | moved, status, ranges, unit=unit, warnings=rough)
    return Fit(file, device, findings, notes, problems)


def _best_gray_map(data: Measurements, device: Device, sizes: list[Parameter]) -> Finding:
    """Find the named map that explains the rates of the pages best.

    Each is fitted with the `sizes` of the mechanisms alone, as tables by level could mimic a map.
    """
    maps: dict[Any, Any] = {gray_map(data.m, device.gray): device.gray}
    maps |= {gray_map(data.m, k): k for k, pages in NAMED_MAPS.items() if 2 ** len(pages) == data.m}
    if len(maps) == 1:
        return Finding(Verdict.UNDETERMINED)
    deviances, free = {}, frozenset(each.name for each in sizes)
    for gray in maps.values():
        objective = Objective(data, replace(device, gray=gray), sizes)
        deviances[gray] = objective.descend(np.zeros(len(sizes)), free, 12).score
    best, second, *_ = sorted(deviances, key=deviances.__getitem__)
    if deviances[second] - deviances[best] < _CLEARLY_BETTER:
        return Finding(Verdict.UNDETERMINED)
    return Finding(Verdict.FITTED, best, f"fits better than {second}")


def _findings(objective: Objective, point: Doubles, free: Names) -> dict[str, Finding]:
    """Return what the data say of each constant, at the best `point` of the `free` parameters."""
    errors = objective.standard_errors(point, free)
    states = list(zip(objective.parameters, point.tolist(), errors.tolist(), strict=True))
    findings = {}
    for name in dict.fromkeys(each.constant for each in objective.parameters):
        own = [state for state in states if state[0].constant == name]
        moved = [state for state in own if state[0].name in free]
        is_known = all(each.is_determined(at, error) for each, at, error in moved or own)
        findings[name] = Finding(Verdict.UNCHANGED if is_known else Verdict.UNDETERMINED)
        if moved:
            terms = [term for each, _, _ in moved if (term := each.name.partition(":")[2])]
            largest = max(each.slope(at) * error for each, at, error in own)
            evidence = f"by {', '.join(terms)}" if terms else f"standard error {largest:.2g}"
            value = _rounded(getattr(objective.device(point), name))
            findings[name] = Finding(Verdict.FITTED if is_known else Verdict.MOVED, value, evidence)
    return findings


def _rounded(value: Any) -> Any:
    return tuple(map(_rounded, value)) if isinstance(value, tuple) else float(f"{value:.5g}")
