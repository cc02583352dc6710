"""Codes, noise, algorithms, and the float and integer models."""

from ewabp.golden.algorithms import (
    AEWA,
    AMBP,
    BP,
    BPOTS,
    EWAOTS,
    MBP,
    AdaGrad,
    Algorithm,
    EWAInit,
    EWARelay,
    Momentum,
)
from ewabp.golden.code import Code
from ewabp.golden.decoder import BatchResult, Result
from ewabp.golden.errors import EwabpError, InputError, ToolError
from ewabp.golden.limits import Limits
from ewabp.golden.models import FixedDecoder, FloatDecoder, Trace
from ewabp.golden.precision import Precision
from ewabp.golden.problem import Problem
from ewabp.golden.sampling import Shots, failures, sample

__all__ = [
    "AEWA",
    "AMBP",
    "BP",
    "BPOTS",
    "EWAOTS",
    "MBP",
    "AdaGrad",
    "Algorithm",
    "BatchResult",
    "Code",
    "EWAInit",
    "EWARelay",
    "EwabpError",
    "FixedDecoder",
    "FloatDecoder",
    "InputError",
    "Limits",
    "Momentum",
    "Precision",
    "Problem",
    "Result",
    "Shots",
    "ToolError",
    "Trace",
    "failures",
    "sample",
]
