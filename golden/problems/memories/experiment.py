"""A code with noisy measurements."""

from contextlib import suppress
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from ewabp.golden.base import paulis
from ewabp.golden.base.errors import InputError
from ewabp.golden.base.limits import Limits
from ewabp.golden.base.matrices import Matrix
from ewabp.golden.base.noise import (
    CIRCUIT_LEVEL,
    PHENOMENOLOGICAL,
    Bias,
    memory_named,
    qubit_priors,
)
from ewabp.golden.base.notes import note
from ewabp.golden.base.validation import choice, real_number, whole_number
from ewabp.golden.codes.code import Code
from ewabp.golden.codes.families import named_distance
from ewabp.golden.problems.circuits.faults import merged, read_faults
from ewabp.golden.problems.circuits.source import StimSource
from ewabp.golden.problems.memories.circuit_text import Blueprint
from ewabp.golden.problems.memories.gate_orders import (
    GateOrder,
    gate_order,
    lattice_of,
    standard_name,
)
from ewabp.golden.problems.memories.light_logicals import LogicalSearch
from ewabp.golden.problems.memories.order_search import Steps
from ewabp.golden.problems.memories.rounds import (
    Phenomenological,
    Rates,
    RoundMaker,
    WithCx,
    WithCz,
)
from ewabp.golden.problems.memories.sides import Side, is_css, sides_of

_MOST_P = 0.5
_SOME_P = 0.001
_BATCHES = 40


@dataclass(frozen=True, eq=False)
class MemoryExperiment:
    """A code's logical qubits are prepared, kept for some rounds of noisy checks, and measured.

    >>> experiment = MemoryExperiment(Code.load("rotated:5"), 0.001, noise="si1000", rounds=10)
    >>> experiment.circuit().num_detectors, experiment.distance_bound()
    (240, 5)

    Attributes:
        p, bias: as in `Problem.from_code`. Circuit-level noise takes one number, and no bias.
        noise: "phenomenological", "circuit" or "si1000".
        rounds: by default, the code's distance.
        memory: the basis, "z" or "x".
        p_measure: the probability that a result is flipped, in place of the one that `p` gives.
    """

    code: Code
    p: Any
    bias: Bias | None = None
    _: KW_ONLY
    noise: str
    rounds: int | None = None
    memory: str = "z"
    p_measure: float | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.code, Code):
            raise InputError(
                f"a memory needs a Code, not {type(self.code).__name__}; use Code.load"
            )
        noise = choice("noise", self.noise, (PHENOMENOLOGICAL, *CIRCUIT_LEVEL))
        object.__setattr__(self, "noise", noise)
        object.__setattr__(self, "memory", memory_named(self.memory))
        if self.rounds is not None:
            whole_number("rounds", self.rounds, 1, 10**9)
        if self.p_measure is not None:
            real_number("p_measure", self.p_measure, 0, _MOST_P)
        if noise in CIRCUIT_LEVEL:
            self._require_gates()
        elif np.ndim(self.p) == 0:
            real_number("p", self.p, 0, _MOST_P)
        elif self.p_measure is None:
            raise InputError("rates by qubit do not say how often a result flips; add --p-measure")
        elif (most := qubit_priors(self.p, self.bias, self.code.n).sum(axis=1).max()) > _MOST_P:
            raise InputError(f"a qubit's error rate is {most:g}; give at most {_MOST_P}")

    def _require_gates(self) -> None:
        remedy = f"use --noise {PHENOMENOLOGICAL}, or give a circuit of your own"
        if self.code.gauge is not None:
            raise InputError(f"--noise {self.noise} cannot measure gauge operators; {remedy}")
        if not is_css(self.code):
            raise InputError(
                f"--noise {self.noise} needs a CSS code, and a check of {self.code.name} is not "
                f"all X or all Z; {remedy}"
            )
        if self.bias is not None or np.ndim(self.p):
            given = "--priors" if self.bias is None else "--bias"
            raise InputError(f"--noise {self.noise} has one rate, --p, and no {given}; {remedy}")
        real_number("p", self.p, 0, _MOST_P / (5 if self.noise == "si1000" else 1))

    def circuit(self) -> Any:
        """The `stim.Circuit`."""
        return StimSource("circuit", self.text()).parsed()

    def text(self) -> str:
        return self._blueprint.text(self.num_rounds)

    @cached_property
    def num_rounds(self) -> int:
        if self.rounds is not None:
            return int(self.rounds)
        if (distance := self.code_distance()) is None:
            raise InputError("the code is too large to find its distance; give --rounds")
        if standard_name(self.code) is None:
            note(f"--rounds is taken as {distance}, the least weight found for a logical operator")
        return distance

    def distance_bound(self) -> int | None:
        """The fewest faults that were found to flip an observable unseen, if any were.

        One round is searched, since its faults also fit into a longer experiment.
        """
        if self.noise == PHENOMENOLOGICAL:
            return _fewest_faults(self._blueprint.text(1, one_basis=True))
        if not self.p:
            return None
        if self._order.distances:
            found = self._order.distances[self.memory]
        else:
            # One rate for all lets a sweep search once.
            alike = replace(self, p=_SOME_P, p_measure=self.p_measure and _SOME_P)
            found = _fewest_faults(alike._blueprint.text(1, one_basis=True))
        return min(filter(None, (found, self.code_distance())), default=None)

    def code_distance(self) -> int | None:
        """A named code's distance, or else an upper bound on the distance in this basis."""
        if self.code.own_logicals is None and (name := standard_name(self.code)):
            return named_distance(name)
        plain = MemoryExperiment(self.code, _SOME_P, noise=PHENOMENOLOGICAL, memory=self.memory)
        return plain.distance_bound()

    def lost_distance(self) -> str | None:
        """A warning, if hook errors make the circuit's distance less than the code's."""
        if self.noise == PHENOMENOLOGICAL:
            return None
        bound, distance = self.distance_bound(), self.code_distance()
        if bound is None or distance is None or bound >= distance:
            return None
        return (
            f"the circuit of {self.code.name} has a distance of at most {bound}, below the code's "
            f"{distance}, since a fault on an ancilla can spread to several qubits"
        )

    @cached_property
    def _sides(self) -> dict[str, Side] | None:
        return sides_of(self.code)

    @cached_property
    def _order(self) -> GateOrder:
        return gate_order(self.code, self._sides or {})

    @cached_property
    def _blueprint(self) -> Blueprint:
        code, sides = self.code, self._sides
        side = sides[self.memory] if sides else None
        logicals = self._logicals(side)
        steps = self._order.steps if self.noise in CIRCUIT_LEVEL else []
        operations = self.round_maker(code.checks, sides, logicals, steps)
        return Blueprint(code, operations, side, logicals, lattice_of(code))

    def round_maker(
        self, checks: Matrix, sides: dict[str, Side] | None, logicals: Matrix, steps: Steps
    ) -> RoundMaker:
        """What measures these checks under this experiment's noise."""
        p, n = self.p, checks.shape[1]
        if self.noise == PHENOMENOLOGICAL or sides is None:
            side, priors = sides[self.memory] if sides else None, qubit_priors(p, self.bias, n)
            return Phenomenological(checks, side, logicals, priors, self._flip(p))
        bases = sides[self.memory].bases
        if self.noise == "si1000":
            rates = Rates(p, p / 10, reset=2 * p, measure=self._flip(5 * p), waiting=2 * p)
            return WithCz(n, sides, steps, bases, rates)
        return WithCx(n, sides, steps, bases, Rates(p, p, reset=p, measure=self._flip(p)))

    def _flip(self, usual: float) -> float:
        return usual if self.p_measure is None else self.p_measure

    def _logicals(self, side: Side | None) -> Matrix:
        code = self.code
        if not code.k:
            raise InputError(f"{code.name} has no logical qubit to keep; give another code")
        if side is not None:
            if not side.logicals.shape[0]:
                raise InputError(
                    f"no logical operator that was given is of the {self.memory.upper()} basis; "
                    "add one, or give the other --memory"
                )
            return side.logicals
        if code.own_logicals is None:
            return code.logicals[code.k :] if self.memory == "z" else code.logicals[: code.k]
        if pair := paulis.first_anticommuting_pair(code.logicals):
            raise InputError(
                f"logical operators {pair[0]} and {pair[1]} (counted from 0) do not commute, so "
                "one memory cannot keep both; give only those of one basis"
            )
        return code.logicals


@lru_cache(maxsize=32)
def _fewest_faults(text: str) -> int | None:
    from ewabp.golden.problems.circuits.stim_text import error_model_of  # imports Stim

    model = error_model_of(StimSource("circuit", text).parsed())
    checks, observables, *_ = merged(read_faults(model, Limits()), np.arange(model.num_detectors))
    found = []
    with suppress(ValueError):  # Stim has found none.
        found.append(len(model.shortest_graphlike_error(ignore_ungraphlike_errors=True)))
    if np.bincount(checks.indices).max(initial=0) > 2:
        found += map(len, LogicalSearch(checks, observables).lightest(_BATCHES))
    return min(found, default=None)
