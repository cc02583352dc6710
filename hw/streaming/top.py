"""The streaming core's top module."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.build import Platform
from amaranth.lib import stream, wiring

from ewabp.hw.datapath.logic import wire
from ewabp.hw.elements.library import Library
from ewabp.hw.elements.ports import core_ports, frame_layout, streams_behind_ports
from ewabp.hw.elements.streams import ReceiverKind, SenderKind
from ewabp.hw.interface.core import Core
from ewabp.hw.streaming.engine import Engine
from ewabp.hw.streaming.handover import hand_over
from ewabp.hw.streaming.priors import reweighted_priors
from ewabp.hw.streaming.timing import Timing


class StreamingTop(wiring.Component):  # type: ignore[misc]
    """Decodes a stream of rounds in windows. `Timing` gives the cycle of each answer.

    s_axis: one round per frame.
    m_axis: one answer per window.
    """

    def __init__(self, core: Core, timing: Timing, queue: int) -> None:
        self.library = Library(core.name)
        self._core, self._timing, self._queue = core, timing, queue
        super().__init__(core_ports(core))

    def elaborate(self, platform: Platform | None) -> Module:
        m, library, frame = Module(), self.library, self._core.input_frame
        streams = streams_behind_ports(m, self, self._core)
        engine = Engine(m, library, self._timing, self._queue)
        receiver = ReceiverKind("receiver", frame.width, frame.beats)
        taken = library.place(m, receiver, "receiver", i=streams.s_axis, open=~engine.queue.full)
        fields = frame_layout(frame)(taken.frame)

        syndrome, iterations = fields.syndrome, engine.control.iterations
        priors = may_begin = None
        if pairing := self._timing.constants.windows.pairing:
            # The first pass's queue is never fuller than the second's.
            first = Engine(m, library, self._timing.passes[0], self._queue, "first_")
            first.take(taken, Cat(syndrome[c] for c in pairing.first_checks.tolist()), fields.last)
            handover = hand_over(m, first, Cat(first.decode()), engine)
            first.close(handover.has_room)
            syndrome = Cat(syndrome[check] for check in pairing.second_checks.tolist())
            priors = reweighted_priors(m, engine.tags, engine.control, handover.found)
            iterations, may_begin = iterations + handover.iterations, handover.has_answer
        engine.take(taken, syndrome, fields.last)
        engine.decode(priors)
        engine.close(self._give_answers(m, streams.m_axis, engine, iterations), may_begin)
        return m

    def _give_answers(
        self, m: Module, beats: stream.Interface, engine: Engine, iterations: Value
    ) -> Value:
        """Drives each field of the output frame. Returns True while the output is free."""
        frame, control, flips = self._core.output_frame, engine.control, engine.best_flips()
        bits = Signal(frame.width * frame.beats, name="answer")
        answer = frame_layout(frame)(bits)
        goes_on, was_full = Signal(name="goes_on"), Signal(name="was_full")
        has_been_full = wire(m, was_full | engine.queue.full, "has_been_full")
        m.d.sync += was_full.eq(has_been_full & ~control.answer)
        with m.If(control.answer):
            m.d.sync += [
                goes_on.eq(~control.final),
                answer.converged.eq(control.found & (answer.converged | ~goes_on)),
                answer.frame_error.eq(control.frame_error),
                answer.queue_full.eq(has_been_full),
                answer.last.eq(control.final),
                answer.iterations.eq(iterations),
                answer.observables.eq(flips ^ Mux(goes_on, answer.observables, 0)),
            ]
            if "iterations_high" in frame.fields:
                m.d.sync += answer.iterations_high.eq(iterations[len(answer.iterations) :])
        kind = SenderKind(frame.width, frame.beats)
        return self.library.place(m, kind, "sender", frame=bits, send=control.answer, o=beats).free
