"""What the folded core is built from: one round's template, and its priors in each role."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ewabp.golden import FixedDecoder, InputError
from ewabp.golden.problems.template import TAIL, Template
from ewabp.golden.spec.integer_spec import IntegerSpec, quantize
from ewabp.golden.spec.rules import Rule
from ewabp.golden.spec.windows import Contents, Windows

LOOP_CYCLES = 8
"""From reading a round's messages until their successors can be read."""
TEST_STAGE, WEIGHING_STAGES = 8, 2
DEFAULT_QUEUE = 1024


class Role(IntEnum):
    """What a round is to its window. Round i of the experiment's head has the role HEAD + i."""

    EMPTY = 0
    USUAL = 1
    TOP = 2
    BEFORE_LAST = 3
    LAST = 4
    HEAD = 5


@dataclass(frozen=True, eq=False)
class Folding:
    windows: Windows
    spec: IntegerSpec
    """Of a window of one round: the format, the legs, and the factors by level and shape."""
    priors: NDArray[np.int32]
    """By role and shape: the quantized prior, or 0 if there is no such fault."""
    faults: NDArray[np.bool_]
    """By role and shape: whether there is."""
    places: NDArray[np.bool_]
    """By role and place: whether there is a detector."""

    @classmethod
    def of(cls, decoder: FixedDecoder, windows: Windows) -> "Folding":
        _require_foldable(decoder, windows)
        template, algorithm = windows.template, decoder.algorithm
        usual, before_last, last = template.kinds[-TAIL - 1 :]

        def spec_of(*kinds: int, closed: bool) -> IntegerSpec:
            problem = windows.problem(Contents(kinds, closed))
            return quantize(problem, algorithm, decoder.precision, windows.plan(algorithm, 1))

        top = spec_of(usual, closed=False)
        kinds = [usual, usual, usual, before_last, last, *template.kinds[: template.head]]
        priors = np.array(
            [spec_of(kind, last, closed=True).priors[: len(template.shapes), 0] for kind in kinds]
        )
        faults = ~np.isnan(template.priors[kinds])
        priors[Role.TOP], faults[Role.TOP] = top.priors[:, 0], ~np.isnan(template.top_priors(usual))
        rounds = [template.num_rounds] * Role.HEAD + list(range(template.head))
        places = np.array([template.present(r, role == Role.LAST) for role, r in enumerate(rounds)])
        faults[Role.EMPTY] = places[Role.EMPTY] = False
        if (priors[faults] < 0).any():
            raise InputError("a streaming core takes no fault with a probability above 1/2")
        return cls(windows, top, priors * faults, faults, places)

    @property
    def template(self) -> Template:
        return self.windows.template

    @property
    def pass_cycles(self) -> int:
        """One iteration: the window's rounds go through the elements, one per cycle."""
        return max(self.windows.size, LOOP_CYCLES)

    @property
    def verdict_stage(self) -> int:
        """Cycles from the start of a pass's last round until the pass is judged."""
        return TEST_STAGE + WEIGHING_STAGES * (self.spec.legs.solutions > 1) + 1

    def busy_cycles(self, iterations: Any, later_legs: Any, restarts: Any) -> Any:
        """Of a window, from its first pass to its last verdict. Each fresh start takes a pass."""
        passes = 1 + iterations + restarts
        return self.pass_cycles * passes + self.verdict_stage * (1 + later_legs)

    def most_busy_cycles(self, iterations: int) -> int:
        legs = self.spec.legs
        solved = min(legs.solutions - 1, max(0, iterations - legs.trust_iter - 1))
        timed_out = max(0, iterations - 1) // min(legs.first_iter, legs.leg_iter)
        later = min(legs.count - 1, solved + timed_out)
        scheduled = later // legs.restart_every if legs.restart_every else 0
        return int(self.busy_cycles(iterations, later, min(later, solved + scheduled)))

    def to_dict(self) -> dict[str, Any]:
        stored = self.spec.to_dict()
        return stored | {
            "shapes": [[list(part) for part in shape] for shape in self.template.shapes],
            "priors": np.where(self.faults, self.priors, -1).tolist(),
            "window": [self.windows.size, self.windows.commit],
        }


def _require_foldable(decoder: FixedDecoder, windows: Windows) -> None:
    template = windows.template
    if windows.pairing:
        raise InputError("the streaming core has one pass; use --basis in place of --correlated")
    if decoder.spec.rule is not Rule.EWA or decoder.spec.format.check_rule != "min-sum":
        raise InputError(
            "a streaming core has only --check-rule min-sum, and no momentum; "
            "use that rule with ewa-relay, ewa, aewa or bp"
        )
    if not template.num_observables:
        raise InputError("a streaming core outputs observables, and the circuit declares none")
    if template.stride is None:
        raise InputError(
            "a streaming core needs rounds that repeat, but the circuit's third and fourth from "
            "the end differ; give a memory experiment of 6 or more rounds with steady noise"
        )
    if template.head >= windows.size:
        raise InputError(
            f"the circuit's first {template.head} rounds differ from the later ones, so a "
            f"streaming core needs --window {template.head + 1} or more"
        )
