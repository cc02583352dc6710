"""exp and log, good to a few units in the last place, that LLVM can put in vectors.

The C library's take a call for each value, and round differently from one machine to the next.
"""

import math

import numpy as np

from ewabp.golden.kernels.jit import inlined

# ln 2 in two parts; the first has so few bits that its multiples are exact.
_LN2_HIGH = math.floor(math.log(2) * 2**32) / 2**32
_LN2_LOW = 1.9082149292705877e-10
_EXP_SERIES = tuple(1 / math.factorial(power) for power in range(13, -1, -1))
_ATANH_SERIES = tuple(2 / power for power in range(21, 0, -2))
_FRACTION_BITS = 52
_ROOT_HALF = int(np.float64(math.sqrt(0.5)).view(np.int64))
_LEAST_EXPONENT = -700.0


@inlined
def exp(x: float) -> float:
    """x must be at most 0. Below -700 this gives exp(-700), which keeps clear of slow denormals."""
    x = max(x, _LEAST_EXPONENT)
    twos = np.floor(x * (1 / math.log(2)) + 0.5)
    rest = x - twos * _LN2_HIGH - twos * _LN2_LOW
    total = 0.0
    for coefficient in _EXP_SERIES:
        total = total * rest + coefficient
    bits = np.float64(total).view(np.int64) + (np.int64(twos) << _FRACTION_BITS)
    return float(np.int64(bits).view(np.float64))


@inlined
def log(x: float) -> float:
    """x must be positive and normal."""
    bits = np.float64(x).view(np.int64)
    twos = (bits - _ROOT_HALF) >> _FRACTION_BITS
    near_one = np.int64(bits - (twos << _FRACTION_BITS)).view(np.float64)
    ratio = (near_one - 1) / (near_one + 1)
    total = 0.0
    for coefficient in _ATANH_SERIES:
        total = total * (ratio * ratio) + coefficient
    return float(twos * _LN2_HIGH + (total * ratio + twos * _LN2_LOW))
