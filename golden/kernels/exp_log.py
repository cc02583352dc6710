"""exp and log, good to a few units in the last place, that LLVM can put in vectors.

The C library's take a call for each value, and round differently from one machine to the next.
"""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from ewabp.golden.kernels.jit import inlined

# ln 2 in two parts; the first has so few bits that its multiples are exact.
_LN2_HIGH = math.floor(math.log(2) * 2**32) / 2**32
_LN2_LOW = 1.9082149292705877e-10
_EXP_SERIES = tuple(1 / math.factorial(power) for power in range(13, -1, -1))
_ATANH_SERIES = tuple(2 / power for power in range(21, 0, -2))
_FRACTION_BITS = 52
_ROOT_HALF = int(np.float64(math.sqrt(0.5)).view(np.int64))
_LEAST_EXPONENT = -700.0


@intrinsic  # type: ignore[untyped-decorator]
def _reinterpret(typing: Any, value: Any) -> Any:
    """A float64's bits as an int64, or the other way round."""
    other = types.int64 if value == types.float64 else types.float64

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(other))

    return other(value), lower


@inlined
def exp(x: float) -> float:
    """For x up to 0. Below -700 it gives exp(-700), which keeps clear of slow denormals."""
    x = max(x, _LEAST_EXPONENT)
    twos = np.floor(x * (1 / math.log(2)) + 0.5)
    rest = x - twos * _LN2_HIGH - twos * _LN2_LOW
    total = 0.0
    for coefficient in _EXP_SERIES:
        total = total * rest + coefficient
    return float(_reinterpret(_reinterpret(total) + (np.int64(twos) << _FRACTION_BITS)))


@inlined
def log(x: float) -> float:
    """For positive, normal x."""
    bits = _reinterpret(x)
    twos = (bits - _ROOT_HALF) >> _FRACTION_BITS
    near_one = _reinterpret(bits - (twos << _FRACTION_BITS))
    ratio = (near_one - 1) / (near_one + 1)
    total = 0.0
    for coefficient in _ATANH_SERIES:
        total = total * (ratio * ratio) + coefficient
    return float(twos * _LN2_HIGH + (total * ratio + twos * _LN2_LOW))
