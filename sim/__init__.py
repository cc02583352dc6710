"""Monte Carlo studies, their reports, and simulation of the generated hardware."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ewabp.sim.points import Point
    from ewabp.sim.records import Record
    from ewabp.sim.reports.report import write_report
    from ewabp.sim.sinter_adapter import SinterDecoder, sinter_decoders
    from ewabp.sim.study import run_study
    from ewabp.sim.study_file import read_study
    from ewabp.sim.sweeps import sweep
    from ewabp.sim.verification import MismatchError, verify

# Imported on first use: a simulator or a sinter worker should not pay for the rest.
_MODULES = {
    "MismatchError": "verification",
    "Point": "points",
    "Record": "records",
    "SinterDecoder": "sinter_adapter",
    "read_study": "study_file",
    "run_study": "study",
    "sinter_decoders": "sinter_adapter",
    "sweep": "sweeps",
    "verify": "verification",
    "write_report": "reports.report",
}

__all__ = [
    "MismatchError",
    "Point",
    "Record",
    "SinterDecoder",
    "read_study",
    "run_study",
    "sinter_decoders",
    "sweep",
    "verify",
    "write_report",
]


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
