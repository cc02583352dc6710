"""The decoding algorithms, as frozen settings.

All but `EWARelay` follow Chen, Yi, Liang and Wang, "Improved Belief Propagation Decoding
Algorithms for Surface Codes" (arXiv:2407.11523), exactly so when `spread` is 0.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from enum import IntEnum
from functools import partial
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from ewabp.golden.errors import InputError
from ewabp.golden.legs import MAX_ITERATIONS, Legs, seeded_fractions
from ewabp.golden.validation import choice, real_number, whole_number

CHECK_RULES = ("tanh", "min-sum")
SCHEDULES = ("parallel", "serial")
# Long enough that legs differ. A prime at the top, so that it shares no period with a lattice.
_SHORTEST_RING, _LONGEST_RING = 64, 1021


class Rule(IntEnum):
    """How a variable turns its messages into a posterior."""

    EWA = 0
    MOMENTUM = 1
    ADAGRAD = 2
    MBP = 3


def _leg_alphas(name: str, value: object) -> tuple[float, ...]:
    if not isinstance(value, list | tuple) or not 1 <= len(value) <= 8:
        raise InputError(f"--leg-alphas is {value!r}; give 1 to 8 alphas, such as 0.125:1.125")
    return tuple(real_number(name, alpha, -1, 2) for alpha in value)


_CHECKS: dict[str, Callable[[str, Any], object]] = {
    "max_iter": partial(whole_number, low=1, high=MAX_ITERATIONS),
    "check_rule": partial(choice, allowed=CHECK_RULES),
    "schedule": partial(choice, allowed=SCHEDULES),
    "spread": partial(real_number, low=0, high=1),
    "alpha_seed": partial(whole_number, low=0, high=2**32 - 1),
    "gamma": partial(real_number, low=0, high=1),
    "period": partial(whole_number, low=1, high=MAX_ITERATIONS),
    "strength": partial(real_number, low=0, high=1000),
    "first_iter": partial(whole_number, low=1, high=MAX_ITERATIONS),
    "leg_iter": partial(whole_number, low=1, high=MAX_ITERATIONS),
    "legs": partial(whole_number, low=1, high=MAX_ITERATIONS),
    "leg_alphas": _leg_alphas,
    "solutions": partial(whole_number, low=1, high=1000),
    "trust_iter": partial(whole_number, low=0, high=MAX_ITERATIONS),
    "restart_every": partial(whole_number, low=0, high=MAX_ITERATIONS),
}


@dataclass(frozen=True, kw_only=True)
class Algorithm:
    """What all algorithms share. `max_iter` bounds one run."""

    name: ClassVar[str]
    has_hardware: ClassVar[bool] = False
    _rule: ClassVar[Rule] = Rule.EWA
    _alpha_range: ClassVar[tuple[float, float]] = (0, 2)

    max_iter: int = 100
    check_rule: str | None = "tanh"
    schedule: str = "parallel"

    def __post_init__(self) -> None:
        low, high = self._alpha_range
        checks = _CHECKS.copy()
        checks["alpha"] = partial(real_number, low=low, high=high)
        for field in fields(self):
            value = getattr(self, field.name)
            if value is not None or field.default is not None:
                object.__setattr__(self, field.name, checks[field.name](field.name, value))

    def _alphas(self, variables: int) -> NDArray[np.float64]:
        """Alpha by level and variable."""
        return np.ones((1, variables))

    def _legs(self, variables: int) -> Legs:
        return Legs(first_iter=self.max_iter, leg_iter=self.max_iter, total_iter=self.max_iter)


@dataclass(frozen=True, kw_only=True)
class _Spread(Algorithm):
    """Each qubit adds its own offset within +-`spread`, drawn from `alpha_seed`, to alpha."""

    spread: float = 0.0
    alpha_seed: int = 0

    def _spread_out(self, alphas: Sequence[float], variables: int) -> NDArray[np.float64]:
        return _spread_out(alphas, self.spread, self.alpha_seed, variables)


@dataclass(frozen=True, kw_only=True)
class _OneAlpha(_Spread):
    alpha: float

    def _alphas(self, variables: int) -> NDArray[np.float64]:
        return self._spread_out([self.alpha], variables)


@dataclass(frozen=True, kw_only=True)
class _Ladder(_Spread):
    """Runs afresh with each alpha of a ladder until one converges."""

    _ladder: ClassVar[tuple[float, ...]]

    def _alphas(self, variables: int) -> NDArray[np.float64]:
        return self._spread_out(self._ladder, variables)

    def _legs(self, variables: int) -> Legs:
        runs, limit = len(self._ladder), self.max_iter
        return Legs(count=runs, first_iter=limit, leg_iter=limit, total_iter=runs * limit)


def _spread_out(
    alphas: Sequence[float], spread: float, seed: int, variables: int
) -> NDArray[np.float64]:
    """A row for each alpha, with each variable's offset added."""
    offsets = spread * (2 * seeded_fractions(seed, 0, variables) - 1)
    return np.array([alpha + offsets for alpha in alphas])


def _require_positive_alphas(spread: float, lowest: float) -> None:
    if spread >= lowest:
        raise InputError(f"MBP divides by alpha, so --spread must be below {lowest:g}")


@dataclass(frozen=True, kw_only=True)
class BP(Algorithm):
    """Plain belief propagation over GF(4)."""

    name = "bp"
    has_hardware = True


@dataclass(frozen=True, kw_only=True)
class EWAInit(_OneAlpha):
    """EWAInit-BP: the prior is `alpha` times the channel's plus 1 - `alpha` times the posterior."""

    name = "ewa"
    has_hardware = True

    alpha: float = 0.625


@dataclass(frozen=True, kw_only=True)
class Momentum(_OneAlpha):
    """Momentum-BP, with learning rate `alpha` and momentum rate `gamma`."""

    name = "momentum"
    has_hardware = True
    _rule = Rule.MOMENTUM

    alpha: float = 0.5
    gamma: float = 0.0


@dataclass(frozen=True, kw_only=True)
class AdaGrad(_OneAlpha):
    """AdaGrad-BP, with boost learning rate `alpha`."""

    name = "adagrad"
    _rule = Rule.ADAGRAD
    _alpha_range = (0, 100)

    alpha: float = 5.0


@dataclass(frozen=True, kw_only=True)
class MBP(_OneAlpha):
    """Memory BP (Kuo and Lai): the posterior is the prior plus the messages over `alpha`."""

    name = "mbp"
    _rule = Rule.MBP
    _alpha_range = (0.01, 10)

    alpha: float = 0.65

    def __post_init__(self) -> None:
        super().__post_init__()
        _require_positive_alphas(self.spread, self.alpha)


@dataclass(frozen=True, kw_only=True)
class AEWA(_Ladder):
    """EWAInit-BP with alpha 1, 0.9 ... 0."""

    name = "aewa"
    has_hardware = True
    _ladder = tuple(tenths / 10 for tenths in range(10, -1, -1))


@dataclass(frozen=True, kw_only=True)
class AMBP(_Ladder):
    """MBP with alpha 1, 0.95 ... 0.5."""

    name = "ambp"
    _rule = Rule.MBP
    _ladder = tuple(twentieths / 20 for twentieths in range(20, 9, -1))

    def __post_init__(self) -> None:
        super().__post_init__()
        _require_positive_alphas(self.spread, min(self._ladder))


@dataclass(frozen=True, kw_only=True)
class BPOTS(Algorithm):
    """BP-OTS (Chytas et al.): every `period` (T) iterations, two priors become -`strength` (C)."""

    name = "bp-ots"

    period: int = 9
    strength: float = 20.0


@dataclass(frozen=True, kw_only=True)
class EWAOTS(_OneAlpha):
    """EWAInit-BP with the prior changes of `BPOTS`."""

    name = "ewa-ots"

    alpha: float = 0.625
    period: int = 5
    strength: float = 20.0


@dataclass(frozen=True, kw_only=True)
class EWARelay(Algorithm):
    """EWAInit-BP in legs, after Relay-BP (Mueller et al., 2025).

    The first leg runs `first_iter` iterations with `alpha` and `spread`. In each further leg, of
    `leg_iter` iterations, every variable takes one of `leg_alphas`. Messages carry over from leg to
    leg, but for after a solution and at every `restart_every`-th leg. The shot ends with the most
    likely of `solutions` solutions, with one found within `trust_iter` iterations, after `legs`
    legs, or at `max_iter` iterations in all.

    A setting left at None is chosen from the graph; a decoder's `algorithm` shows the choice.
    """

    name = "ewa-relay"
    has_hardware = True

    max_iter: int = 1000
    check_rule: str | None = None
    alpha: float | None = None
    spread: float | None = None
    alpha_seed: int = 0
    first_iter: int | None = None
    leg_iter: int | None = None
    legs: int | None = None
    leg_alphas: tuple[float, ...] | None = None
    solutions: int | None = None
    trust_iter: int | None = None
    restart_every: int | None = None

    def _chosen(self, name: str) -> Any:
        value = getattr(self, name)
        if value is None:
            raise InputError(f"{name} has not been chosen; take the algorithm from a decoder")
        return value

    def _alphas(self, variables: int) -> NDArray[np.float64]:
        first = _spread_out(
            [self._chosen("alpha")], self._chosen("spread"), self.alpha_seed, variables
        )
        later = [np.full(variables, alpha) for alpha in self._chosen("leg_alphas")]
        return np.vstack([first, *later])

    def _legs(self, variables: int) -> Legs:
        length = min(max(variables, _SHORTEST_RING), _LONGEST_RING)
        draws = seeded_fractions(self.alpha_seed, 1, length)
        # Ranks give every alpha an equal share of the ring, however short it is.
        ring = np.argsort(np.argsort(draws)) % len(self._chosen("leg_alphas"))
        return Legs(
            count=self._chosen("legs"),
            first_iter=self._chosen("first_iter"),
            leg_iter=self._chosen("leg_iter"),
            total_iter=self.max_iter,
            solutions=self._chosen("solutions"),
            trust_iter=self._chosen("trust_iter"),
            restart_every=self._chosen("restart_every"),
            ring=tuple(ring.tolist()),
        )


ALGORITHMS: dict[str, type[Algorithm]] = {
    kind.name: kind
    for kind in (BP, EWAInit, Momentum, AdaGrad, MBP, AEWA, AMBP, BPOTS, EWAOTS, EWARelay)
}
