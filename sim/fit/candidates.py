"""One design that might be chosen, with its time by the cycle model."""

from dataclasses import dataclass
from typing import NamedTuple

from ewabp.golden.spec.algorithms import finishes
from ewabp.hw.designs.design import Design
from ewabp.sim.studies.labels import detectors_of
from ewabp.sim.studies.points import Point


class Speed(NamedTuple):
    """Times are means, in nanoseconds. A problem without rounds has one to a shot."""

    per_round: float
    latency: float
    """From a shot's last input to its answer, with the waiting."""
    keeps_up: bool
    most_queued: int


@dataclass(frozen=True, eq=False)
class Candidate:
    point: Point
    design: Design
    speed: Speed

    @property
    def bits(self) -> int:
        return self.design.decoder.precision.bits

    @property
    def graph(self) -> str | None:
        """Of a circuit, in a study's words."""
        return detectors_of(self.point.metadata) if self.design.problem.stim_source else None

    @property
    def detectors_read(self) -> int:
        return self.design.problem.whole.num_checks

    @property
    def has_tanh_or_finisher(self) -> bool:
        return self.design.spec.format.check_rule == "tanh" or bool(self.design.spec.finisher)

    @property
    def core(self) -> str:
        if self.design.lanes:
            return "lanes"
        return "streaming" if self.design.core.takes_rounds else "block"

    @property
    def core_in_words(self) -> str:
        lanes = self.design.lanes
        return f"{lanes} lane{'s' * (lanes > 1)}" if lanes else self.core

    @property
    def decoder_in_words(self) -> str:
        """Without its width."""
        algorithm = self.design.decoder.algorithm
        words = [f"{algorithm.name} {self.design.spec.format.check_rule}"]
        words += ["finisher"] * finishes(algorithm)
        words += ["windows"] * self.design.core.takes_rounds
        return ", ".join(filter(None, [*words, self.graph]))

    def __str__(self) -> str:
        core = self.core_in_words if self.design.lanes else f"the {self.core} core"
        return f"{core} at {self.bits} bits ({self.decoder_in_words})"
