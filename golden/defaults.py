"""Settings that the user left open, chosen from the graph and the priors."""

from dataclasses import replace
from typing import Any

import numpy as np

from ewabp.golden.algorithms import Algorithm, EWARelay
from ewabp.golden.graph import prior_llrs
from ewabp.golden.precision import Precision
from ewabp.golden.problem import Problem

_RELAY_ON_THIN_GRAPHS: dict[str, Any] = {
    "check_rule": "tanh",
    "alpha": 0.625,
    "spread": 0.25,
    "first_iter": 20,
    "leg_iter": 8,
    "leg_alphas": (0.125, 1.125),
    "solutions": 5,
    "trust_iter": 2,
    "restart_every": 16,
}
_RELAY_ON_DENSE_GRAPHS: dict[str, Any] = {**_RELAY_ON_THIN_GRAPHS, "alpha": 0.875, "spread": 0.0}
_RELAY_ON_FAULTS: dict[str, Any] = {**_RELAY_ON_DENSE_GRAPHS, "check_rule": "min-sum"}

# Message range over the typical prior, by width. Wider formats keep the last.
_RANGE_IN_PRIORS = {3: 2.0, 4: 2.5, 5: 3.0, 6: 4.0}


def complete_algorithm(problem: Problem, algorithm: Algorithm) -> Algorithm:
    if not isinstance(algorithm, EWARelay):
        return algorithm
    relay = _fill(algorithm, _relay_defaults(problem))
    if relay.legs is None:
        # Enough that max_iter ends a shot first, although each solution cuts a leg short.
        later = max(0, relay.max_iter - relay.first_iter)
        relay = replace(relay, legs=-(-later // relay.leg_iter) + relay.solutions + 1)
    return relay  # type: ignore[no-any-return]


def complete_precision(problem: Problem, precision: Precision) -> Precision:
    bits = precision.bits
    message_range = _RANGE_IN_PRIORS[min(bits, 6)] * _typical_prior(problem)
    defaults = {
        "step": float(f"{message_range / 2 ** (bits - 1):.3g}"),
        "accumulator_bits": bits + 1,
        "table_size": 16 if bits <= 8 else 64,
    }
    return _fill(precision, defaults)  # type: ignore[no-any-return]


def _fill(settings: Any, defaults: dict[str, Any]) -> Any:
    open_ones = {name: value for name, value in defaults.items() if getattr(settings, name) is None}
    return replace(settings, **open_ones)


def _relay_defaults(problem: Problem) -> dict[str, Any]:
    if problem.binary:
        return _RELAY_ON_FAULTS
    thin = problem.num_edges <= 4.5 * problem.num_variables
    return _RELAY_ON_THIN_GRAPHS if thin else _RELAY_ON_DENSE_GRAPHS


def _typical_prior(problem: Problem) -> float:
    """The median LLR of errors that can happen; a median, so that outliers cost no resolution."""
    possible = prior_llrs(problem)[problem.priors > 0]
    return float(np.clip(np.median(np.abs(possible)), 2, 16)) if possible.size else 8.0
