"""Monte Carlo studies, their reports, and simulation of the generated hardware."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ewabp.sim.reports.report import write_report
    from ewabp.sim.rtl.outcome import MismatchError
    from ewabp.sim.rtl.verification import verify
    from ewabp.sim.spectrum.plot import plot_spectra
    from ewabp.sim.spectrum.result import Spectrum
    from ewabp.sim.spectrum.run import run_spectrum
    from ewabp.sim.studies.points import Point
    from ewabp.sim.studies.records import Record
    from ewabp.sim.studies.sinter_adapter import SinterDecoder, sinter_decoders
    from ewabp.sim.studies.study import run_study
    from ewabp.sim.studies.study_file import read_study
    from ewabp.sim.studies.sweeps import sweep

# Imported on first use: a simulator or a sinter worker should not pay for the rest.
_MODULES = {
    "MismatchError": "rtl.outcome",
    "Point": "studies.points",
    "Record": "studies.records",
    "SinterDecoder": "studies.sinter_adapter",
    "Spectrum": "spectrum.result",
    "plot_spectra": "spectrum.plot",
    "read_study": "studies.study_file",
    "run_spectrum": "spectrum.run",
    "run_study": "studies.study",
    "sinter_decoders": "studies.sinter_adapter",
    "sweep": "studies.sweeps",
    "verify": "rtl.verification",
    "write_report": "reports.report",
}

__all__ = [
    "MismatchError",
    "Point",
    "Record",
    "SinterDecoder",
    "Spectrum",
    "plot_spectra",
    "read_study",
    "run_spectrum",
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
