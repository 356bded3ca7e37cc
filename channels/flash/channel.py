"""The flash channel: a device at some wear. A workload drives its cells."""

import copy
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from rankflash.channels.channel import Channel
from rankflash.channels.flash.costs import LevelPlan, Timing
from rankflash.channels.flash.device import MAX_BLOCK_CELLS, Device
from rankflash.channels.flash.device_file import PRESETS, find_device, read_device
from rankflash.channels.flash.laws import coupling, disturb, leakage
from rankflash.channels.readers.plan import PlacementName, ReadKeys, Retry, VoltageCount
from rankflash.codes.code import Code
from rankflash.support.inputs.errors import InputError
from rankflash.support.inputs.keys import Key, keys_of

BEYOND_FIT = "beyond the device's fitted range"
_SLACK = 1e-3  # so that a year of 8,766 hours lies within a range that ends at 8,760


def outside_range(name: str, value: float, low: float, high: float) -> str | None:
    """Say so if a condition lies outside the range that it was fitted over."""
    slack = 1 + _SLACK * (name == "hours")
    if low / slack <= value <= high * slack:
        return None
    return f"{name} other than {low:g}" if low == high else f"{name} outside {low:g} to {high:g}"


class Flash(Channel):
    """A block of cells whose charge moves. Each constant of the device file is a key too."""

    config_sections = ("workload", "drive")

    def __init__(
        self,
        preset: Path = Path("planar-mlc"),
        pe_cycles: Annotated[int, Field(ge=0, le=10**7)] = 0,
        read_voltages: VoltageCount | None = None,
        read_placement: PlacementName = "auto",
        read_retry: Retry = False,
        **constants: Any,
    ) -> None:
        self.file = read_device(find_device(preset))
        self.device = Device(**self.file.constants | constants)
        self.pe_cycles = pe_cycles
        self.read_keys = ReadKeys(read_voltages, read_placement, read_retry)
        self.gray_map_name = self.device.gray
        self.content = self.device.changed_constants()
        if (own := self.timing.own) != LevelPlan.of(self.device):
            self.content |= {"timed_levels": [own.verify, own.step]}

    @classmethod
    def config_keys(cls) -> dict[str, Key]:
        own = super().config_keys()  # a plug-in's own key wins over a constant of its name
        return own | {name: key for name, key in keys_of(Device).items() if name not in own}

    @staticmethod
    def locate(preset: Path, folder: Path) -> Path:
        """Resolve a path in a config. A shipped preset stays a name, which any machine can find."""
        path = find_device(preset, folder)
        return Path(path.stem) if path.parent == PRESETS else path

    def changed(self, pe_cycles: int | None = None, **constants: Any) -> "Flash":
        """Return the same channel at another wear, or with other constants."""
        other = copy.copy(self)
        other.pe_cycles = self.pe_cycles if pe_cycles is None else pe_cycles
        other.device = replace(self.device, **constants)
        return other

    @property
    def timing(self) -> Timing:
        """The file's levels count as the device's own, so a config's finer ones cost more."""
        stated = self.file.constants
        if self.device.levels or not stated.get("verify"):
            return Timing(self.device, LevelPlan.of(self.device))
        verify = np.array(stated["verify"][::-1], np.float32)
        return Timing(self.device, LevelPlan(tuple(verify.tolist()), stated.get("step", 0.0)))

    def fixed_write_us(self, m: int) -> float:
        """Return the time of a wordline's write to `m` fixed levels."""
        return self.timing.write_us(LevelPlan.of(self.device, m).pulses(self.device))

    @property
    def gives_equal_levels(self) -> bool:
        """Without noise, cells of different ranks may be moved to exactly the same level."""
        device = self.device
        is_noisy = device.erase_sd and (device.step or device.program_sd)
        return not is_noisy and any(law.is_active(device) for law in (coupling, disturb, leakage))

    def block_cells(self, n: int) -> int:
        return self.device.wordlines * self.device.words_per_wordline(n) * n

    def check(self, code: Code) -> None:
        if self.block_cells(code.n) > MAX_BLOCK_CELLS:
            raise InputError(
                f"the block has {self.block_cells(code.n):,} cells; the limit is "
                f"{MAX_BLOCK_CELLS:,}. Lower wordlines or cells_per_wordline."
            )
        if self.device.levels and self.device.levels < code.m:
            raise InputError(
                f"levels = {self.device.levels} cannot hold the {code.m} ranks of even one write. "
                f"Set levels to {code.m} or more."
            )

    def warnings_of_constants(self) -> list[str]:
        """Return what the file warns of those constants that the config leaves as they are."""
        stated = Device(**self.file.constants)
        return [
            f"{name} {warning}"
            for name, warning in self.file.warnings.items()
            if getattr(self.device, name) == getattr(stated, name)
        ]

    def beyond_fit(self, conditions: dict[str, float], celsius: float | None = None) -> str | None:
        """Return a warning of the conditions outside the range the device was fitted over.

        Args:
            conditions: The `reads`, and the `hours` at the device's reference temperature.
            celsius: The temperature at which those hours really passed, if there was only one.
        """
        values = {"pe_cycles": self.pe_cycles} | conditions
        reference, beyond = self.device.reference_celsius, []
        for name, (low, high) in self.file.fitted_range.items():
            if note := outside_range(name, values.get(name, low), low, high):
                beyond.append(note)
                if name == "hours" and celsius != reference:
                    beyond[-1] += f" at {reference:g} C (the data's age there is {values[name]:g})"
        return f"{BEYOND_FIT}: {', '.join(beyond)}" if beyond else None
