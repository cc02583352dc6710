"""The block core as a `Core`."""

from dataclasses import replace

from ewabp.golden import FixedDecoder, Problem
from ewabp.golden.spec.soft_readout import SoftReadout
from ewabp.hw.block.calibration import calibration, priors_in
from ewabp.hw.block.datasheet import block_datasheet
from ewabp.hw.block.frames import frames_of
from ewabp.hw.block.stimulus import BlockStimulus
from ewabp.hw.block.top import BlockTop
from ewabp.hw.interface.calibration import Calibration
from ewabp.hw.interface.core import Core
from ewabp.hw.interface.options import Options
from ewabp.hw.interface.stimulus import Held


class ShotCore(Core):
    """A core that takes a whole shot in each frame."""

    takes_rounds = False
    offers = frozenset({"--correction"})

    def __init__(self, options: Options, held: Held | None = None) -> None:
        super().__init__(options, held)
        self.frames, self.max_iterations = frames_of(options), self.decoder.spec.max_iterations

    @property
    def graph_edges(self) -> int:
        return len(self.decoder.spec.graph.edge_slot)

    @property
    def priors_length(self) -> int:
        return len(self.decoder.spec.priors)

    def summary(self) -> str:
        graph, wiring = self.decoder.spec.graph, self.decoder.spec.wiring
        links = f", {len(wiring.source)} links" if wiring else ""
        return (
            f"{len(graph.slots)} variables, {len(graph.inputs)} checks, "
            f"{self.graph_edges} edges{links}; {self.cycles_per_iteration} cycles per iteration, "
            f"at most {self.worst_latency} per shot"
        )

    def calibration(self, model: Problem, soft: SoftReadout) -> Calibration:
        return calibration(self.decoder, model)

    def decoder_after(self, beats: list[int]) -> FixedDecoder:
        priors = priors_in(self.decoder, beats)
        return self.decoder.changed(integers=replace(self.decoder.spec, priors=priors))


class BlockCore(ShotCore):
    offers = ShotCore.offers | {"--check-rule tanh", "--finish clusters", "--correlated"}
    offers |= {"--pipeline", "--runtime-priors"}

    def __init__(self, options: Options, held: Held | None = None) -> None:
        super().__init__(options, held)
        self.num_edges, self.cycles_per_iteration = self.graph_edges, 2 + options.pipeline

    def latency(self, iterations: int) -> int:
        legs, loads_priors = self.decoder.spec.legs, self.options.runtime_priors
        sweeps = max(0, iterations - legs.max_iterations) * bool(self.decoder.spec.finisher)
        most = legs.most_within(iterations - sweeps)
        # Each solution but the last is recognised an iteration late, which is then dropped.
        cycles = self.cycles_per_iteration * (iterations + 1 + most.earlier_solutions)
        cycles += 1 + (legs.solutions > 1) + (loads_priors or legs.guess)
        cycles += sweeps * (1 + self.options.pipeline)
        if loads_priors:  # each restart then takes a cycle to make the first messages
            scheduled = legs.scheduled_restarts(legs.count - 1)
            cycles += most.earlier_solutions + min(iterations, scheduled + 1 if scheduled else 0)
        return cycles

    def top(self) -> BlockTop:
        return BlockTop(self)

    def datasheet(self, command: str | None) -> str:
        return block_datasheet(self, command)

    def new_stimulus(self) -> BlockStimulus:
        return BlockStimulus(self)
