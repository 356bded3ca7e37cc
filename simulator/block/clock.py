"""Time in a block: SimPy's nanoseconds, the queue of operations, and the age of data."""

from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import simpy

from rankflash.channels.distributions import Doubles
from rankflash.channels.flash.device import Device

NS_PER_HOUR = 3_600 * 10**9
ROOM_CELSIUS = 25.0


def nanoseconds(hours: float) -> int:
    return round(hours * NS_PER_HOUR)


class Lock:
    """A `simpy.Resource` of capacity 1 that costs no event while it is free, as it mostly is."""

    def __init__(self, env: simpy.Environment) -> None:
        self._env = env
        self.is_held = False
        self._waiting: deque[simpy.Event] = deque()

    def acquire(self) -> Iterator[simpy.Event]:
        """Wait for a turn. Call it with `yield from`."""
        if self.is_held:
            self._waiting.append(turn := self._env.event())
            try:
                yield turn
            except simpy.Interrupt:
                if turn.triggered:
                    self.release()
                else:
                    self._waiting.remove(turn)
                raise
        self.is_held = True

    def release(self) -> None:
        if self._waiting:
            self._waiting.popleft().succeed()
        else:
            self.is_held = False


class AgeClock:
    """Counts hours at the device's reference temperature, so it runs faster in the heat."""

    def __init__(self, env: simpy.Environment, device: Device) -> None:
        self._env, self._device = env, device
        self._hours = self.hours_per_ns = self._since = 0.0
        self.set_temperature(ROOM_CELSIUS)

    @property
    def hours(self) -> float:
        return self.hours_at(self._env.now)

    def hours_at(self, time_ns: float) -> float:
        return self._hours + (time_ns - self._since) * self.hours_per_ns

    def set_temperature(self, celsius: float) -> None:
        self._hours, self._since = self.hours, self._env.now
        self.hours_per_ns = self._device.acceleration(celsius) / NS_PER_HOUR
        self.celsius = celsius


class Stay(NamedTuple):
    """The time between a block's one write and its one read, and the reads that fall in it."""

    hours: float
    celsius: float
    reads: int

    def ages(self, device: Device, write_us: float, read_us: float) -> tuple[Doubles, Doubles]:
        """Return each wordline's hours on the `AgeClock` at its read: since its write and erase."""
        at_room = device.acceleration(ROOM_CELSIUS) * 1000 / NS_PER_HOUR
        overrun_us = max(0.0, self.reads * read_us - self.hours * NS_PER_HOUR / 1000)
        lines = np.arange(device.wordlines)
        busy_us = device.wordlines * write_us + overrun_us + lines * read_us
        since_erase = self.hours * device.acceleration(self.celsius) + at_room * busy_us
        return since_erase - at_room * write_us * lines, since_erase
