"""Channels: translocations, Gaussian noise, and the physics of flash cells."""

from rankflash.channels.channel import Channel, SimpleChannel

__all__ = ["Channel", "SimpleChannel"]
