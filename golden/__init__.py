"""Codes, noise, algorithms, and the float and integer models."""

from ewabp.golden.code import Code
from ewabp.golden.errors import EwabpError, InputError, ToolError
from ewabp.golden.limits import Limits
from ewabp.golden.problem import Problem

__all__ = [
    "Code",
    "EwabpError",
    "InputError",
    "Limits",
    "Problem",
    "ToolError",
]
