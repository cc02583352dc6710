"""The integers that define a fixed-point decoder. The model and the hardware both read them."""

import math
from dataclasses import asdict, dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ewabp.golden.algorithms import ALGORITHMS, CHECK_RULES, Algorithm, Momentum
from ewabp.golden.errors import InputError
from ewabp.golden.graph import prior_llrs
from ewabp.golden.legs import Legs
from ewabp.golden.precision import Precision
from ewabp.golden.problem import Problem
from ewabp.golden.validation import choice, whole_number


@dataclass(frozen=True, kw_only=True)
class Format:
    """What every element shares; docs/arithmetic.md gives the meaning of each."""

    bits: int
    accumulator_bits: int
    alpha_bits: int
    check_rule: str
    table: tuple[int, ...]
    table_shift: int
    gamma: int | None
    """Momentum-BP's gamma in units of 2**-alpha_bits; None for the EWA rule."""

    def __post_init__(self) -> None:
        Precision(
            bits=self.bits, accumulator_bits=self.accumulator_bits, alpha_bits=self.alpha_bits
        )
        choice("check_rule", self.check_rule, CHECK_RULES)
        whole_number("table_shift", self.table_shift, 0, 16)
        whole_number("table_size", len(self.table), 1, 256)
        table = tuple(whole_number("table", entry, 0, 1000) for entry in self.table)
        object.__setattr__(self, "table", table)
        if self.gamma is not None:
            whole_number("gamma", self.gamma, 0, 1 << self.alpha_bits)

    @property
    def max_magnitude(self) -> int:
        return (1 << self.bits - 1) - 1

    @property
    def max_accumulator(self) -> int:
        return (1 << self.accumulator_bits - 1) - 1


@dataclass(frozen=True, kw_only=True, eq=False)
class Constants:
    format: Format
    priors: NDArray[np.int32]
    """Quantized LLRs of X, Y and Z by variable."""
    factors: NDArray[np.int32]
    """By level and variable, in units of 2**-alpha_bits: 1 - alpha, or alpha for Momentum-BP."""
    legs: Legs

    def to_dict(self) -> dict[str, Any]:
        return {
            "format": asdict(self.format),
            "priors": self.priors.tolist(),
            "factors": self.factors.tolist(),
            "legs": asdict(self.legs),
        }

    @classmethod
    def from_dict(cls, stored: dict[str, Any], variables: int) -> "Constants":
        try:
            numbers, legs = Format(**stored["format"]), Legs(**stored["legs"])
            priors = np.array(stored["priors"], dtype=np.int32).reshape(variables, 3)
            factors = np.array(stored["factors"], dtype=np.int32).reshape(-1, variables)
        except (KeyError, TypeError, ValueError, OverflowError) as error:
            names = ", ".join(field.name for field in fields(cls))
            raise InputError(f"the constants ({names}) are damaged: {error}") from error
        bounds = ((priors, numbers.max_accumulator), (factors, 3 << numbers.alpha_bits))
        fits = all(-bound <= values.min() and values.max() <= bound for values, bound in bounds)
        if len(factors) < legs.num_levels or not fits:
            raise InputError("the constants are damaged: the priors or factors do not fit")
        return cls(format=numbers, priors=priors, factors=factors, legs=legs)


def quantize(problem: Problem, algorithm: Algorithm, precision: Precision) -> Constants:
    """The constants for an algorithm and a precision that have no setting left open."""
    require_hardware(algorithm)
    step, accumulator_bits = precision.step, precision.accumulator_bits
    if step is None or accumulator_bits is None or precision.table_size is None:
        raise InputError("the precision has open settings; take it from a FixedDecoder")
    one = 1 << precision.alpha_bits
    alphas = algorithm._alphas(problem.num_variables)
    momentum = algorithm if isinstance(algorithm, Momentum) else None
    table, table_shift = correction_table(step, precision.table_size)
    numbers = Format(
        bits=precision.bits,
        accumulator_bits=accumulator_bits,
        alpha_bits=precision.alpha_bits,
        check_rule=str(algorithm.check_rule),
        table=table,
        table_shift=table_shift,
        gamma=math.floor(momentum.gamma * one + 0.5) if momentum else None,
    )
    return Constants(
        format=numbers,
        priors=quantize_priors(problem, step, numbers),
        factors=_round((alphas if momentum else 1 - alphas) * one),
        legs=algorithm._legs(problem.num_variables),
    )


def quantize_priors(problem: Problem, step: float, numbers: Format) -> NDArray[np.int32]:
    limit = numbers.max_accumulator
    return _round(np.clip(prior_llrs(problem) / step, -limit, limit))


def correction_table(step: float, size: int) -> tuple[tuple[int, ...], int]:
    """ln(1 + exp(-x)) in steps, and the shift that turns x into an index. The last entry is 0.

    This one function gives both 2 atanh(tanh(a/2) tanh(b/2)) and the paper's lambda.
    """
    shift = 0
    while size > 1:
        centres = (np.arange(size) * 2**shift + (2**shift - 1) / 2) * step
        entries = _round(np.log1p(np.exp(-centres)) / step).tolist()
        if 0 in entries:
            return tuple(entries[: entries.index(0) + 1]), shift
        shift += 1
    return (0,), 0


def require_hardware(algorithm: Algorithm) -> None:
    if algorithm.has_hardware and algorithm.schedule == "parallel":
        return
    names = ", ".join(name for name, kind in ALGORITHMS.items() if kind.has_hardware)
    what = "the serial schedule" if algorithm.has_hardware else algorithm.name
    raise InputError(
        f"{what} has only a float model (--bits float); "
        f"the integer model and hardware exist for {names}, with the parallel schedule"
    )


def _round(values: NDArray[np.float64]) -> NDArray[np.int32]:
    return np.floor(values + 0.5).astype(np.int32)
