"""How kernels are compiled: cached on disk, free of the GIL, and without reference counting.

Kernels allocate nothing, and counting references to their many arrays would cost more than the
arithmetic. The cache notices a change only to a kernel's own file.
"""

from collections.abc import Callable
from typing import TypeVar, cast

from numba import njit

Function = TypeVar("Function", bound=Callable[..., object])

_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False}


def kernel(function: Function) -> Function:
    """An entry point from Python."""
    return cast(Function, njit(cache=True, **_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """A part of a kernel."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, **_OPTIONS}
    return cast(Function, njit(forceinline=True, **options)(function))
