"""Settings that the user left open, chosen from the graph and the priors."""

from dataclasses import replace
from typing import Any, TypeVar, cast

import numpy as np

from ewabp.golden.problems.graph import prior_llrs
from ewabp.golden.problems.problem import Problem
from ewabp.golden.spec.algorithms import Algorithm, EWARelay
from ewabp.golden.spec.legs import MAX_ITERATIONS
from ewabp.golden.spec.precision import Precision

Open = TypeVar("Open", EWARelay, Precision)

# Two alphas cost at most one flip-flop a variable, and did as well as more.
_RELAY_ON_THIN_GRAPHS: dict[str, Any] = {
    "check_rule": "tanh",
    "alpha": 0.875,
    "spread": 0.25,
    "first_iter": 20,
    "leg_iter": 12,
    "leg_alphas": (0.25, 1.0625),
    "solutions": 5,
    "trust_iter": 8,
    "restart_every": 24,
}
# With more checks on each qubit there are fewer symmetric traps, and a long memory does harm.
_RELAY_ON_DENSE_GRAPHS = _RELAY_ON_THIN_GRAPHS | {"spread": 0.0, "leg_alphas": (0.5, 1.125)}
# Heavy checks make the tanh rule large, and it gains little there.
_RELAY_ON_FAULTS = _RELAY_ON_DENSE_GRAPHS | {
    "check_rule": "min-sum",
    "first_iter": 40,
    "trust_iter": 4,
}
_MOST_EDGES_A_THIN_QUBIT = 4.5

# Message range over the typical prior, by width; wider formats keep the last.
_QUBIT_RANGES = {3: 2.0, 4: 2.5, 5: 3.0, 6: 4.0}
_FAULT_RANGE = 1.5


def complete_algorithm(problem: Problem, algorithm: Algorithm) -> Algorithm:
    if not isinstance(algorithm, EWARelay):
        return algorithm
    relay = _fill(algorithm, _relay_defaults(problem, algorithm.max_iter))
    # Enough legs that max_iter ends a shot first, although each solution cuts one short.
    enough = -(-relay.max_iter // cast(int, relay.leg_iter)) + cast(int, relay.solutions)
    return _fill(relay, {"legs": min(enough, MAX_ITERATIONS)})


def complete_precision(problem: Problem, precision: Precision) -> Precision:
    bits = precision.bits
    in_priors = _FAULT_RANGE if problem.binary else _QUBIT_RANGES[min(bits, 6)]
    message_range = in_priors * _typical_prior(problem)
    defaults = {
        "step": float(f"{message_range / 2 ** (bits - 1):.3g}"),
        "accumulator_bits": bits + 1,
        "table_size": 16 if bits <= 8 else 64,
    }
    return _fill(precision, defaults)


def _fill(settings: Open, defaults: dict[str, Any]) -> Open:
    open_ones = {name: value for name, value in defaults.items() if getattr(settings, name) is None}
    return replace(settings, **open_ones)


def _relay_defaults(problem: Problem, budget: int) -> dict[str, Any]:
    if problem.binary:
        return _RELAY_ON_FAULTS
    if problem.num_edges > _MOST_EDGES_A_THIN_QUBIT * problem.num_variables:
        return _RELAY_ON_DENSE_GRAPHS
    # A cautious first leg finds the likelier solutions, but a small budget cannot wait for it.
    hurried = {"first_iter": 6, "leg_iter": 6} if budget <= 200 else {}
    return _RELAY_ON_THIN_GRAPHS | hurried | ({"alpha": 0.625} if budget <= 20 else {})


def _typical_prior(problem: Problem) -> float:
    """The median LLR of errors that can happen; a median, so that outliers cost no resolution."""
    possible = prior_llrs(problem)[problem.priors > 0]
    return float(np.clip(np.median(np.abs(possible)), 2, 16)) if possible.size else 8.0
