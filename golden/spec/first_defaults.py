"""The defaults of edition 1, which version-1 settings files rely on. They never change."""

from typing import Any

from ewabp.golden.problems.problem import Problem

_THIN: dict[str, Any] = {
    "check_rule": "tanh",
    "alpha": 0.875,
    "spread": 0.25,
    "first_iter": 20,
    "leg_iter": 12,
    "leg_alphas": (0.25, 1.0625),
    "solutions": 5,
    "trust_iter": 8,
    "restart_every": 24,
    "focus": 0,
    "guess": "none",
}
_DENSE = _THIN | {"spread": 0.0, "leg_alphas": (0.5, 1.125)}
_FAULTS = _DENSE | {"check_rule": "min-sum", "first_iter": 40, "trust_iter": 4}


def first_relay(problem: Problem, budget: int) -> dict[str, Any]:
    if problem.binary:
        return _FAULTS
    if problem.num_edges > 4.5 * problem.num_variables:
        return _DENSE
    hurried = {"first_iter": 6, "leg_iter": 6} if budget <= 200 else {}
    return _THIN | hurried | ({"alpha": 0.625} if budget <= 20 else {})


def first_range(problem: Problem, bits: int) -> float:
    """The messages' range, in typical priors."""
    return 1.5 if problem.binary else {3: 2.0, 4: 2.5, 5: 3.0}.get(bits, 4.0)


def first_table_size(bits: int) -> int:
    return 16 if bits <= 8 else 64
