"""Monte Carlo studies, their reports, and simulation of the generated hardware."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ewabp.sim.points import Point
    from ewabp.sim.records import Record
    from ewabp.sim.study import run_study
    from ewabp.sim.study_file import read_study
    from ewabp.sim.sweeps import sweep

# Imported on first use: a simulator or a sinter worker should not pay for the rest.
_MODULES = {
    "Point": "points",
    "Record": "records",
    "read_study": "study_file",
    "run_study": "study",
    "sweep": "sweeps",
}

__all__ = ["Point", "Record", "read_study", "run_study", "sweep"]


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
