"""Run experiments, plot their results, and step through one word's life."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rankflash.simulator.device.block import Block
    from rankflash.simulator.device.workload import Workload
    from rankflash.simulator.report.plot import plot
    from rankflash.simulator.study.experiment import run

__all__ = ["Block", "Workload", "plot", "run"]

# Imported on first use, because the command line lives in this package and must start quickly.
_MODULES = {
    "Block": "device.block",
    "Workload": "device.workload",
    "plot": "report.plot",
    "run": "study.experiment",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
