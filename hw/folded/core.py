"""The folded core's top module."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.build import Platform
from amaranth.lib import stream, wiring

from ewabp.hw.datapath.logic import register, wire
from ewabp.hw.elements.library import Library, Outputs
from ewabp.hw.elements.ports import core_ports, frame_layout, streams_behind_ports
from ewabp.hw.elements.streams import ReceiverKind, SenderKind
from ewabp.hw.folded.array import Array
from ewabp.hw.folded.controller import ControllerKind
from ewabp.hw.folded.judge import Verdict, judge
from ewabp.hw.folded.queue import QueueKind
from ewabp.hw.folded.stages import Tokens, token_layout
from ewabp.hw.interface.design import Design
from ewabp.hw.interface.folding import TEST_STAGE, Folding


class FoldedCore(wiring.Component):  # type: ignore[misc]
    """Decodes a stream of rounds in windows; `cycle_model` gives the cycle of each answer.

    s_axis: one round per frame.
    m_axis: one answer per window.
    """

    def __init__(self, design: Design, folding: Folding) -> None:
        self.library = Library(design.name)
        self._design, self._folding = design, folding
        super().__init__(core_ports(design))

    def elaborate(self, platform: Platform | None) -> Module:
        m, folding, library = Module(), self._folding, self.library
        streams = streams_behind_ports(m, self, self._design)
        controller = ControllerKind(folding, self._design.queue_rounds)
        control = library.outputs(controller, "controller")
        queue = self._take_rounds(m, streams.s_axis, control)
        tokens = Tokens(m, folding, token_layout(folding)(control.token), control.flush)

        carry = Signal(folding.template.num_places)
        present = Cat(tokens.flag(1, by_role) for by_role in folding.places.T)
        fired = {1: (queue.syndrome ^ Mux(tokens[1].first, carry, 0)) & present}
        for stage in range(2, TEST_STAGE):
            fired[stage] = register(m, fired[stage - 1], f"fired_{stage}")
        array = Array(m, library, folding, tokens, fired)
        verdict, missed = judge(m, folding, tokens, fired[TEST_STAGE - 1], array.decisions())
        array.place(control, missed)

        flips, next_carry = self._best_so_far(m, control, verdict)
        with m.If(control.answer):
            m.d.sync += carry.eq(Mux(control.closed, 0, next_carry))
        library.place(
            m,
            controller,
            "controller",
            queued=queue.count,
            last=queue.last,
            damaged=queue.damaged,
            judged=tokens[folding.verdict_stage],
            satisfied=verdict.satisfied,
            fired=verdict.fired,
            free=self._give_answers(m, streams.m_axis, control, flips, queue.full),
        )
        return m

    def _take_rounds(self, m: Module, beats: stream.Interface, control: Outputs) -> Outputs:
        frame, places = self._design.input_frame, self._folding.template.num_places
        kind = QueueKind(places, self._design.queue_rounds, self._folding.pass_cycles)
        is_open = ~self.library.outputs(kind, "queue").full
        receiver = ReceiverKind("receiver", frame.width, frame.beats)
        taken = self.library.place(m, receiver, "receiver", i=beats, open=is_open)
        return self.library.place(
            m,
            kind,
            "queue",
            arrived=taken.arrived,
            wrong_length=taken.wrong_length,
            frame=taken.frame[: places + 1],
            position=control.position,
            drop=control.drop,
        )

    @staticmethod
    def _best_so_far(m: Module, control: Outputs, verdict: Verdict) -> tuple[Value, Value]:
        """What the lightest solution commits, or until there is one, the latest decision."""
        keep = Signal(name="keep")
        better = ~control.found
        if verdict.weight is not None:
            best_weight = register(m, verdict.weight, "best_weight", enable=keep)
            better |= verdict.satisfied & (verdict.weight < best_weight)
        m.d.comb += keep.eq(control.verdict & better)
        flips = register(m, verdict.observables, "best_flips", enable=keep)
        return flips, register(m, verdict.carry, "best_carry", enable=keep)

    def _give_answers(
        self, m: Module, beats: stream.Interface, control: Outputs, flips: Value, full: Value
    ) -> Value:
        """Returns whether the output is free."""
        frame = self._design.output_frame
        bits = Signal(frame.width * frame.beats, name="answer")
        answer = frame_layout(frame)(bits)
        goes_on, was_full = Signal(name="goes_on"), Signal(name="was_full")
        has_been_full = wire(m, was_full | full, "has_been_full")
        m.d.sync += was_full.eq(has_been_full & ~control.answer)
        with m.If(control.answer):
            m.d.sync += [
                goes_on.eq(~control.closed),
                answer.converged.eq(control.found & (answer.converged | ~goes_on)),
                answer.frame_error.eq(control.frame_error),
                answer.queue_full.eq(has_been_full),
                answer.last.eq(control.closed),
                answer.iterations.eq(control.iterations),
                answer.observables.eq(flips ^ Mux(goes_on, answer.observables, 0)),
            ]
        kind = SenderKind(frame.width, frame.beats)
        return self.library.place(m, kind, "sender", frame=bits, send=control.answer, o=beats).free
