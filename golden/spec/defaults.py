"""Settings that the user left open, chosen from the graph and the priors.

`benchmarks/defaults.py` compares each value here with its neighbours.
"""

from dataclasses import asdict, dataclass, replace
from typing import Any, TypeVar, cast

import numpy as np

from ewabp.golden.base.declarations import check_settings, setting, whole
from ewabp.golden.problems.graph import prior_llrs
from ewabp.golden.problems.problem import Problem
from ewabp.golden.spec.algorithms import Algorithm, EWAInit, EWARelay, Momentum, Unnamed, finishes
from ewabp.golden.spec.finisher import is_graphlike, require_graphlike
from ewabp.golden.spec.first_defaults import first_range, first_relay, first_table_size
from ewabp.golden.spec.graph_class import (
    GraphClass,
    has_distance,
    is_quiet_thin_hypergraph,
    typical_prior,
)
from ewabp.golden.spec.legs import MAX_ITERATIONS
from ewabp.golden.spec.precision import Precision
from ewabp.golden.spec.windows import Window

Open = TypeVar("Open", bound=Algorithm | Precision)

LATEST = 3


@dataclass(frozen=True)
class Edition:
    """Defaults improve between releases. Stored settings name the edition that they rely on."""

    defaults: int = setting(
        LATEST,
        check=whole(1, LATEST),
        metavar="N",
        help=f"Edition of the defaults: {LATEST} (default), or 1 or 2 for release 0.1 or 0.2.",
    )

    def __post_init__(self) -> None:
        check_settings(self)


# Two different alphas cost at most one flip-flop per variable, and did as well as more.
_SMALL: dict[str, Any] = {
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
}
# With more checks on each qubit there are fewer symmetric traps, and a long memory does harm.
_DENSE = _SMALL | {"spread": 0.0, "leg_alphas": (0.5, 1.125)}
# A lone unsatisfied check far from its partner needs a long memory, which only a focus makes safe.
_FOCUSED = _SMALL | {"alpha": 0.9375, "first_iter": 16, "focus": 12}
# Heavy checks make the tanh rule large, and it gains little there.
_CIRCUIT = _FOCUSED | {"check_rule": "min-sum", "spread": 0.0, "solutions": 12}
_GRAPHLIKE = {"leg_alphas": (0.125, 1.0625), "focus": 8, "restart_every": 16, "trust_iter": 12}
_NOISY = {"leg_alphas": (0.375, 1.125), "focus": 6, "leg_iter": 10}
_RELAY = {
    GraphClass.SMALL_CODE: _SMALL,
    GraphClass.LARGE_CODE: _FOCUSED | {"spread": 0.0625, "leg_alphas": (0.125, 1.0)},
    GraphClass.DENSE_CODE: _DENSE,
    GraphClass.GRAPHLIKE: _CIRCUIT | _GRAPHLIKE,
    GraphClass.NEARLY_GRAPHLIKE: _CIRCUIT | {"leg_alphas": (0.1875, 1.0625), "focus": 10},
    GraphClass.NOISY_NEARLY_GRAPHLIKE: _CIRCUIT | _NOISY,
    GraphClass.HYPERGRAPH: _DENSE | {"check_rule": "min-sum", "first_iter": 40, "trust_iter": 4},
}
# On graphlike problems, windows and second passes stop at 8 solutions, to keep up.
_WINDOW_OR_SECOND_PASS = {"solutions": 8, "trust_iter": 8}
# At low noise the lightest errors set the failure rate, and few shots pay for a longer search.
_QUIET_PRIOR = 5.0
_QUIET_CODE = {"trust_iter": 4, "solutions": 8, "spread": 0.125, "leg_alphas": (0.3125, 1.0625)}
# Links leave many priors near 0. Those need finer steps, and can trap a second pass for longer.
_CORRELATED_HYPERGRAPH = {"leg_alphas": (0.375, 1.125)}
_CORRELATED_GRAPHLIKE_RANGES = (1.5, 1.5, 2.0, 2.25, 3.0, 4.0, 6.0, 8.0)
# On a large and quiet hypergraph an early solution is hardly ever wrong, and nearly all failures
# are windows without one. These are not open settings, since a named `ewa-relay` keeps its core.
_WITH_AN_OPEN_TOP: dict[str, Any] = {
    "open_top": 2,
    "trust_iter": 24,
    "max_iter": 4000,
    "leg_alphas": (0.375, 1.125),
}
_FEWEST_CHECKS_FOR_AN_OPEN_TOP = 64

# Below these distances, legs are safer on the lightest errors, and their tail is short.
_FINISHED_DISTANCE_OF_CIRCUITS, _FINISHED_DISTANCE_OF_CODES = 5, 11
# The finisher averages the beliefs itself. With a memory in BP too, it fails more often.
_BEFORE_FINISHING_CIRCUITS: dict[str, Any] = {"max_iter": 8, "check_rule": "min-sum", "alpha": 1.0}
_BEFORE_FINISHING_CODES: dict[str, Any] = {"max_iter": 12, "check_rule": "tanh", "alpha": 1.0}
_FINISHER: dict[str, Any] = {"growth": 1.5, "max_sweeps": 988}
_FINISHER_OF_A_WINDOW = {"max_sweeps": 200}

# These are the messages' ranges in typical priors, from 3 bits up. Wider formats keep the last.
# Overturning w errors in a row takes about w priors. On other graphs, saturation helps more.
_THIN_RANGES = (2.0, 2.5, 3.0, 4.0, 4.0, 4.0, 6.0, 8.0)
# The finisher needs fine steps more than it needs range.
_FINISHING_RANGES = (0.875, 1.25, 1.75, 2.5, 3.0, 4.0)
_RELAY_RANGES = {
    GraphClass.SMALL_CODE: _THIN_RANGES,
    GraphClass.LARGE_CODE: _THIN_RANGES,
    GraphClass.GRAPHLIKE: (1.5, 1.5, 2.5, 3.25, 4.0, 4.5, 6.0, 8.0),
    GraphClass.NEARLY_GRAPHLIKE: (1.5, 1.5, 2.0, 2.5),
}
_FEWEST_STEPS_PER_PRIOR_FOR_A_TABLE = 6
_FEWEST_BITS_TO_KEEP_A_BIAS = 5  # With fewer bits, the bias would be exaggerated.
_STEP_CHANGES = sorted(2 ** np.linspace(-0.2, 0.2, 21), key=lambda change: abs(np.log(change)))


def finisher_wins(problem: Problem) -> bool:
    least = _FINISHED_DISTANCE_OF_CIRCUITS if problem.binary else _FINISHED_DISTANCE_OF_CODES
    return is_graphlike(problem) and has_distance(problem, least)


def _open_top_wins(problem: Problem, window: Window) -> bool:
    """True for one pass in windows over one basis of a large bicycle code, at low noise."""
    if problem.correlation or not is_quiet_thin_hypergraph(problem):
        return False
    windows = window.over(problem)
    return (
        windows is not None
        and windows.template.num_checks >= _FEWEST_CHECKS_FOR_AN_OPEN_TOP
        and windows.size - windows.commit >= 2 * _WITH_AN_OPEN_TOP["open_top"]
    )


def named_algorithm(
    problem: Problem, algorithm: Algorithm, window: Window, edition: int = LATEST
) -> Algorithm:
    """The algorithm itself, or the problem's default if none was named."""
    if not isinstance(algorithm, Unnamed):
        return algorithm
    if not (finishes(algorithm) or (edition > 2 and finisher_wins(problem))):
        opens = edition > 2 and _open_top_wins(problem, window)
        return EWARelay(**_WITH_AN_OPEN_TOP) if opens else EWARelay()
    given = {name: value for name, value in asdict(algorithm).items() if value is not None}
    chosen = _BEFORE_FINISHING_CIRCUITS if problem.binary else _BEFORE_FINISHING_CODES
    return replace(EWAInit(finish="clusters"), **chosen | given)


def complete_algorithm(
    problem: Problem, algorithm: Algorithm, edition: int = LATEST, *, windowed: bool = False
) -> Algorithm:
    if finishes(algorithm):
        require_graphlike(problem)
        algorithm = _fill(algorithm, _FINISHER | (_FINISHER_OF_A_WINDOW if windowed else {}))
    if not isinstance(algorithm, EWARelay):
        return algorithm
    budget = algorithm.max_iter
    chosen = first_relay(problem, budget) if edition == 1 else _relay(problem, algorithm, windowed)
    relay = _fill(algorithm, chosen)
    # There must be so many legs that max_iter ends a shot first, although solutions cut legs short.
    enough = -(-budget // cast(int, relay.leg_iter)) + cast(int, relay.solutions)
    return _fill(relay, {"legs": min(enough, MAX_ITERATIONS)})


def complete_precision(
    problem: Problem, algorithm: Algorithm, precision: Precision, edition: int = LATEST
) -> Precision:
    bits, prior = precision.bits, typical_prior(problem)
    step = first_range(problem, bits) * prior / 2 ** (bits - 1)
    table_size = first_table_size(bits)
    if edition > 1:
        graph_class = GraphClass.of(problem)
        ranges = _RELAY_RANGES.get(graph_class)
        if problem.correlation and graph_class is GraphClass.GRAPHLIKE:
            ranges = _CORRELATED_GRAPHLIKE_RANGES
        if finishes(algorithm):
            ranges = _FINISHING_RANGES if problem.binary else _THIN_RANGES
        if ranges and (isinstance(algorithm, EWARelay) or finishes(algorithm)):
            step = ranges[min(bits - 3, len(ranges) - 1)] * prior / 2 ** (bits - 1)
        if bits >= _FEWEST_BITS_TO_KEEP_A_BIAS:
            step = _keeping_the_bias(problem, step)
        step = precision.step or step
        # A coarse table takes a whole step off each tanh, which is more than momentum can make up.
        coarse = prior / step < _FEWEST_STEPS_PER_PRIOR_FOR_A_TABLE
        if coarse and isinstance(algorithm, Momentum) and algorithm.check_rule == "tanh":
            table_size = 1
    chosen = {"step": _rounded(step), "accumulator_bits": bits + 1, "table_size": table_size}
    return _fill(precision, chosen)


def _fill(settings: Open, defaults: dict[str, Any]) -> Open:
    open_ones = {name: value for name, value in defaults.items() if getattr(settings, name) is None}
    return replace(settings, **open_ones)


def _relay(problem: Problem, given: EWARelay, windowed: bool) -> dict[str, Any]:
    graph_class = GraphClass.of(problem)
    # The guess presumes that errors are rare, and needs a solution to compete with.
    guessing = given.solutions != 1 and (prior_llrs(problem) >= 0).all()
    chosen = _RELAY[graph_class] | {"guess": "local" if guessing else "none"}
    if graph_class is GraphClass.HYPERGRAPH and problem.correlation:
        chosen |= _CORRELATED_HYPERGRAPH
    if graph_class is GraphClass.GRAPHLIKE and (windowed or problem.correlation is not None):
        chosen |= _WINDOW_OR_SECOND_PASS
    if graph_class in (GraphClass.SMALL_CODE, GraphClass.LARGE_CODE) and given.max_iter <= 200:
        # A cautious first leg finds the likelier solutions, but a small budget cannot wait for it.
        chosen |= _SMALL | {"first_iter": 6, "leg_iter": 6}
        return chosen | ({"alpha": 0.625} if given.max_iter <= 20 else {})
    quiet = graph_class is GraphClass.SMALL_CODE and typical_prior(problem) >= _QUIET_PRIOR
    return chosen | (_QUIET_CODE if quiet else {})


def _keeping_the_bias(problem: Problem, step: float) -> float:
    """The nearest step whose rounding does not weaken the bias of a code's few different priors."""
    llrs = np.unique(prior_llrs(problem)[problem.priors > 0].round(6))
    if problem.binary or not 2 <= len(llrs) <= 3 or llrs[0] < step:
        return step
    for near in (_rounded(step * change) for change in _STEP_CHANGES):
        levels = np.floor(llrs / near + 0.5)
        if levels[-1] * llrs[0] >= levels[0] * llrs[-1]:
            return near
    return step


def _rounded(step: float) -> float:
    return float(f"{step:.3g}")
