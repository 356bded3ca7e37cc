"""From a config to its points, which any worker can rebuild. All is checked before any runs."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from rankflash.simulator.block.workloads.trace import Trace
from rankflash.simulator.chain.simulation import Simulation
from rankflash.simulator.config.codes import BuiltCode, build_codes, skipping
from rankflash.simulator.config.component import Component, check_size, expand, json_digest
from rankflash.simulator.config.load import Config
from rankflash.simulator.drive.drive import SizedDrive
from rankflash.simulator.estimate.estimator import ESTIMATORS, Estimator
from rankflash.simulator.plugins.fingerprint import Extension
from rankflash.simulator.plugins.load import load_plugin_files
from rankflash.support.inputs.errors import InputError, error_context

SIMULATION_VERSION = 3
"""Part of every `point_id`. A release that changes any count raises it, so that none is reused."""


@dataclass(frozen=True)
class Recipe:
    """All that a worker needs to run a point's batches."""

    parts: tuple[Component, ...]
    """The code, the channel and, on flash, the workload and any drive."""
    decoder: str
    decoder_extension: Extension | None
    method: str
    is_cut_short: bool = False
    """Whether the `words` of [stop] made the estimator choose other batches."""
    counted_drive: SizedDrive | None = None
    """The drive, if the workload runs on it. Beside any other, drives share their counts."""

    @cached_property
    def key(self) -> str:
        """The `point_id`: it seeds the point's streams, and finds its stored counts."""
        source = self.decoder_extension and self.decoder_extension.fingerprint
        method = [self.method, "cut short"] if self.is_cut_short else self.method
        identities = [part.identity for part in self.parts[:3]]
        identities += [json_digest(self.counted_drive)] if self.counted_drive else []
        return json_digest([SIMULATION_VERSION, identities, self.decoder, source, method])

    @property
    def extensions(self) -> list[Extension]:
        """The plug-ins that the point uses."""
        found = (*(part.extension for part in self.parts), self.decoder_extension)
        return [extension for extension in found if extension]

    def rebuild(self, codes: dict[str, Component]) -> Estimator:
        """In a worker, build the point again, and check that it has the same key.

        `codes` holds built ones by their identity, and gains this point's unless it is a plug-in.
        """
        for extension in self.extensions:
            extension.install()
        parts = tuple(codes.get(part.identity) or part.build() for part in self.parts)
        if not self.extensions:
            codes[parts[0].identity] = parts[0]
        built = replace(self, parts=parts)
        recipe, estimator = built.assemble(0 if self.is_cut_short else math.inf)
        if recipe.key != self.key:
            raise InputError(
                "a worker sees other files, or another release of rankflash, than the run began "
                "with. Give all machines the same ones, leave them unchanged, and run again."
            )
        return estimator

    def assemble(self, word_limit: float) -> tuple["Recipe", Estimator]:
        """Join the built parts, or raise if they do not fit. Also return the recipe to send."""
        code, channel, workload, drive, *_ = *(part.instance for part in self.parts), None, None
        simulation = Simulation(code.decoder(self.decoder), channel, workload, drive)
        counted = simulation.medium.counted_drive
        estimator = ESTIMATORS[self.method](simulation)
        is_cut_short = estimator.heed_word_limit(word_limit)
        parts = tuple(replace(part, instance=None) for part in self.parts)
        recipe = replace(self, parts=parts, is_cut_short=is_cut_short, counted_drive=counted)
        return recipe, estimator


@dataclass(frozen=True)
class Point:
    """One row of results."""

    recipe: Recipe
    estimator: Estimator
    columns: dict[str, Any]


Setting = Sequence[Component]
"""What a code is run under: a channel and, if that is flash, a workload and any drive."""


class Grid:
    """The codes and the settings of a config. Each pair of them makes a point."""

    def __init__(self, config: Config) -> None:
        load_plugin_files(config.plugins)
        codes, channels = _expand(config, "codes"), _expand(config, "channel")
        uses = {section: _expand(config, section) for section in ("workload", "drive")}
        settings = len(channels) * math.prod(len(each) or 1 for each in uses.values())
        check_size(len(codes) * settings * len(config.methods))
        self.skipped: list[str] = []
        """What `skip_impossible` has left out, and why."""
        self.codes = build_codes(codes, self.skipped)
        self.settings = _settings(config, channels, uses)

    def report_skipped(self, is_empty: bool, warn: Callable[[str], None] | None) -> None:
        """List what was left out, or raise if that is everything."""
        if is_empty:
            raise InputError(f"skip_impossible leaves nothing to run. First, {self.skipped[0]}")
        if warn and (skipped := list(dict.fromkeys(self.skipped))):
            warn("\n  ".join([f"skip_impossible leaves out {len(skipped)}:", *skipped]))


def sweep(config: Config, warn: Callable[[str], None] | None = None) -> list[Point]:
    """Return the points: codes vary slowest, then the channel, the workload and the drive.

    `warn` is given the list of what `skip_impossible` leaves out.
    """
    with error_context(config.source):
        grid, points = Grid(config), []
        for code, setting, method in itertools.product(grid.codes, grid.settings, config.methods):
            with skipping(code.component, grid.skipped, setting_name(setting)):
                points.append(make_point(code, setting, method, config.stop.word_limit))
        grid.report_skipped(not points, warn)
        return points


def make_point(code: BuiltCode, setting: Setting, method: str, word_limit: float) -> Point:
    """Join a code, a setting and an estimator, or raise InputError if they do not fit."""
    parts = (code.component, *setting)
    recipe = Recipe(parts, code.decoder, code.decoder_extension, method)
    with error_context(code.component.place):
        recipe, estimator = recipe.assemble(word_limit)
    columns = dict(code.columns)
    for condition in setting:
        columns |= condition.columns
    described = estimator.simulation.describe()
    of_files = (getattr(each.instance, "file_warning", "") for each in parts)
    warnings = filter(None, (columns.get("warning"), *of_files, described.pop("warning", None)))
    columns |= described | ({"warning": text} if (text := "; ".join(warnings)) else {})
    return Point(recipe, estimator, columns)


def build_condition(component: Component) -> Component:
    """Build a channel, a workload or a drive. An error names its place in the config."""
    with error_context(component.place, "."):
        return component.build()


def setting_name(setting: Setting, but: str = "") -> str:
    """Return the keys that the config gives a setting, all `but` one, for messages."""
    keys = (pair for condition in setting for pair in condition.shown.items())
    return ", ".join(f"{key}={value}" for key, value in keys if key != but)


def _expand(config: Config, section: str) -> list[Component]:
    tables, found = config.listed[section] or [{}] * (section == "workload"), []
    for index, table in enumerate(tables):
        place = f"{section}[{index}]" if section == "codes" or len(tables) > 1 else section
        found += expand(place, table, config.folder)
        check_size(len(found))
    return found


def _settings(
    config: Config, channels: list[Component], uses: dict[str, list[Component]]
) -> list[Setting]:
    """Return each channel, with each combination of the further sections that it takes."""
    channels = list(map(build_condition, channels))
    taken = {section for each in channels for section in each.instance.config_sections}
    for section in uses:
        if config.listed[section] and section not in taken:
            raise InputError(
                f'[{section}] is for model = "flash" alone. Remove it, or change the model.'
            )
    uses = {section: list(map(build_condition, each)) for section, each in uses.items()}
    workloads = [each.instance for each in uses["workload"]]
    if config.stop.erases and not any(workload.rewrites for workload in workloads):
        raise InputError('stop.erases needs a workload that rewrites. Set kind = "rewrite".')
    if "replays" in config.stop.named and not any(isinstance(each, Trace) for each in workloads):
        raise InputError(
            'stop.replays counts replays of a trace. Remove it, or set kind = "trace".'
        )
    settings: list[Setting] = []
    for channel in channels:
        own = filter(None, map(uses.get, channel.instance.config_sections))
        settings += itertools.product([channel], *own)
    return settings
