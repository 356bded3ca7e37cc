"""The curves that a config asks to solve: one for each code and setting, along the key."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from rankflash.simulator.config.codes import BuiltCode, skipping
from rankflash.simulator.config.component import Component
from rankflash.simulator.config.load import Config
from rankflash.simulator.config.sweep import (
    Grid,
    Point,
    Setting,
    build_condition,
    make_point,
    setting_name,
)
from rankflash.simulator.results.columns import SPECIAL_ZEROS, declared_keys, short_name
from rankflash.support.inputs.errors import InputError, either, error_context, plain_name


@dataclass(frozen=True)
class SolveCurve:
    """One code under one setting, whose `key` may take any value in the range of `listed`."""

    code: BuiltCode
    setting: Setting
    key: str
    """As a column, such as `channel.pe_cycles`."""
    listed: tuple[float, ...]
    """The values that the config gives the key, rising."""
    method: str
    word_limit: float
    points: dict[float, Point] = field(default_factory=dict, init=False, compare=False)
    """Those that have been built."""

    def point(self, x: float) -> Point:
        """Return the point at which the key has the value `x`."""
        if x not in self.points:
            setting = [self._moved(condition, x) for condition in self.setting]
            self.points[x] = make_point(self.code, setting, self.method, self.word_limit)
        return self.points[x]

    def accepts(self, method: str) -> bool:
        """Whether an estimator takes both ends of the range."""
        try:
            replace(self, method=method).ends()
        except InputError:
            return False
        return True

    def ends(self) -> list[Point]:
        """Build both ends of the range, so that bad input shows before anything runs."""
        return [self.point(self.listed[0]), self.point(self.listed[-1])]

    def _moved(self, condition: Component, x: float) -> Component:
        if self.key not in condition.columns:
            return condition
        key = declared_keys(condition.columns)[self.key]
        value = key.check(x)
        moved = condition.with_values({key.name: value}, {key.name: key.shown(value)})
        return build_condition(moved)


def solve_curves(config: Config, key: str, warn: Callable[[str], None]) -> list[SolveCurve]:
    """Return the curves in the order of the config's rows. Unless it names one, the method is auto.

    Args:
        key: As the user spells it: `pe_cycles` will do for `channel.pe_cycles`.
        warn: Is given the list of what `skip_impossible` leaves out.
    """
    methods = config.methods if "method" in config.estimator else ["auto"]
    with error_context(config.source):
        grid, curves = Grid(config), []
        column = _swept_column(key, grid)
        ranges = _ranges(grid.settings, column)
        for code, (setting, listed), method in itertools.product(grid.codes, ranges, methods):
            with skipping(code.component, grid.skipped, setting_name(setting, short_name(column))):
                curve = SolveCurve(code, setting, column, listed, method, config.stop.word_limit)
                curve.ends()
                curves.append(curve)
        grid.report_skipped(not curves, warn)
    return curves


def _swept_column(key: object, grid: Grid) -> str:
    """Return the column that the user's key names, among those that the config sets."""
    columns = {c: None for setting in grid.settings for each in setting for c in each.columns}
    named = [c for c in columns if plain_name(key) in (plain_name(c), plain_name(short_name(c)))]
    if len(named) == 1:
        return named[0]
    if named:
        raise InputError(f"two tables have the key {key!r}. Solve for {either(named)}.")
    swept = [
        short_name(column)
        for column in columns
        if len({each.columns.get(column) for s in grid.settings for each in s} - {None}) > 1
    ]
    fix = f"solve for {either(swept)}, or " if swept else ""
    raise InputError(
        f"neither [channel] nor [workload] sets {key!r}, and solve needs its range from one of "
        f"them: {fix}add a line like {short_name(str(key))} = [LOW, HIGH]."
    )


def _ranges(settings: list[Setting], column: str) -> list[tuple[Setting, tuple[float, ...]]]:
    """Gather the settings that differ only in the key."""
    name, gathered = short_name(column), dict[str, tuple[Setting, list[Any]]]()
    for setting in settings:
        holder = _holder(setting, column)
        others = [
            (each.columns | each.values) | ({column: None, name: None} if each is holder else {})
            for each in setting
        ]
        values = gathered.setdefault(repr([sorted(o.items()) for o in others]), (setting, []))[1]
        values.append(holder.values.get(name, holder.columns[column]))
    return [(s, _range(_holder(s, column), column, values)) for s, values in gathered.values()]


def _holder(setting: Setting, column: str) -> Component:
    """Return the channel or workload that sets the key."""
    for condition in setting:
        if column in condition.columns:
            return condition
    section, name = column.split(".", 1)
    place = next((each for each in setting if each.place.startswith(section)), setting[0]).place
    raise InputError(f"{place} gives {name} no range. Give it one, or solve it in another config.")


def _range(condition: Component, column: str, values: list[Any]) -> tuple[float, ...]:
    name, place = short_name(column), condition.place
    if not all(isinstance(x, int | float) and not isinstance(x, bool) for x in values):
        raise InputError(f"{place}.{name} is not a number. Solve for a key that is.")
    # Such a 0 turns something off, and is not the low end of a scale.
    listed = sorted({x for x in values if x or column not in SPECIAL_ZEROS})
    if len(listed) < 2:
        aside = f" besides 0 ({SPECIAL_ZEROS[column]})" if column in SPECIAL_ZEROS else ""
        raise InputError(
            f"{place}.{name} needs two values{aside}, which give the range to solve in. Write "
            f"{name} = [LOW, HIGH]."
        )
    return tuple(listed)
