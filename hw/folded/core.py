"""The folded core's top module."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.build import Platform
from amaranth.lib import stream, wiring

from ewabp.hw.datapath.logic import wire
from ewabp.hw.elements.library import Library
from ewabp.hw.elements.ports import core_ports, frame_layout, streams_behind_ports
from ewabp.hw.elements.streams import ReceiverKind, SenderKind
from ewabp.hw.folded.engine import Engine
from ewabp.hw.folded.handover import hand_over
from ewabp.hw.folded.links import lowered_priors
from ewabp.hw.interface.design import Design
from ewabp.hw.interface.folding import Folding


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
        m, folding, library, design = Module(), self._folding, self.library, self._design
        streams = streams_behind_ports(m, self, design)
        engine, frame = Engine(m, library, folding, design.queue_rounds), design.input_frame
        receiver = ReceiverKind("receiver", frame.width, frame.beats)
        taken = library.place(m, receiver, "receiver", i=streams.s_axis, open=~engine.queue.full)
        places, pairing = folding.layout.num_checks, folding.windows.pairing
        syndrome, last = taken.frame[:places], taken.frame[places]

        iterations, priors, may_begin = engine.control.iterations, None, None
        if folding.first and pairing:
            # Its queue is never fuller than the second pass's.
            first = Engine(m, library, folding.first, design.queue_rounds, "first_")
            first.take(taken, Cat(syndrome[p] for p in pairing.first_checks.tolist()), last)
            handover = hand_over(m, first, Cat(first.decode()), engine)
            first.close(handover.has_room)
            syndrome = Cat(syndrome[p] for p in pairing.second_checks.tolist())
            priors, may_begin = lowered_priors(m, engine, handover.found), handover.has_answer
            iterations += handover.iterations
        engine.take(taken, syndrome, last)
        engine.decode(priors)
        engine.close(self._give_answers(m, streams.m_axis, engine, iterations), may_begin)
        return m

    def _give_answers(
        self, m: Module, beats: stream.Interface, engine: Engine, iterations: Value
    ) -> Value:
        """Returns whether the output is free."""
        frame, control, flips = self._design.output_frame, engine.control, engine.best_flips()
        bits = Signal(frame.width * frame.beats, name="answer")
        answer = frame_layout(frame)(bits)
        goes_on, was_full = Signal(name="goes_on"), Signal(name="was_full")
        has_been_full = wire(m, was_full | engine.queue.full, "has_been_full")
        m.d.sync += was_full.eq(has_been_full & ~control.answer)
        with m.If(control.answer):
            m.d.sync += [
                goes_on.eq(~control.closed),
                answer.converged.eq(control.found & (answer.converged | ~goes_on)),
                answer.frame_error.eq(control.frame_error),
                answer.queue_full.eq(has_been_full),
                answer.last.eq(control.closed),
                answer.iterations.eq(iterations),
                answer.observables.eq(flips ^ Mux(goes_on, answer.observables, 0)),
            ]
        kind = SenderKind(frame.width, frame.beats)
        return self.library.place(m, kind, "sender", frame=bits, send=control.answer, o=beats).free
