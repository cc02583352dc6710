"""The decoder core: streams, controller and element array, wired together."""

from itertools import pairwise
from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ewabp.golden.problems.graph import X, Z
from ewabp.golden.spec.plain_model import decided_pauli
from ewabp.hw.block.array import place_array
from ewabp.hw.block.controller import ControllerKind
from ewabp.hw.datapath.logic import drive, register, wire
from ewabp.hw.datapath.pipeline import realise, reduce_bits
from ewabp.hw.elements.library import Kind, Library
from ewabp.hw.elements.streams import ReceiverKind, SenderKind
from ewabp.hw.elements.weight import fixed_weight, loaded_weight
from ewabp.hw.interface.design import Design, priors_beats


def core_ports(design: Design) -> dict[str, Any]:
    """The core's ports but `clk` and `rst`, as members of an Amaranth signature."""
    streams = {"s": (design.input_frame, In, Out), "m": (design.output_frame, Out, In)}
    if design.runtime_priors:
        streams["p"] = design.priors_beat, In, Out
    ports = {}
    for prefix, (frame, forward, backward) in streams.items():
        ports[f"{prefix}_axis_tdata"] = forward(frame.width)
        ports[f"{prefix}_axis_tvalid"] = forward(1)
        ports[f"{prefix}_axis_tready"] = backward(1)
        ports[f"{prefix}_axis_tlast"] = forward(1)
    return ports


class Core(wiring.Component):  # type: ignore[misc]
    """Decodes one shot at a time; `Design.latency` gives the cycles that it takes.

    The next syndrome is taken while an answer waits, and starts as that answer leaves.

    s_axis: syndromes.
    m_axis: answers.
    p_axis: priors, a beat for each variable, if they are loaded at run time.
    """

    def __init__(self, design: Design) -> None:
        self.library = Library(design.name)
        self._design = design
        self._graph, self._spec = design.spec.graph, design.spec
        super().__init__(core_ports(design))

    def elaborate(self, platform: Any) -> Module:
        m, design = Module(), self._design
        controller = ControllerKind(self._spec.legs, design.pipeline, design.runtime_priors)
        control = self.library.outputs(controller, "controller")

        waiting = Signal()  # a whole frame is in, and its shot has not started
        can_take = wire(m, control["idle"] & ~waiting, "can_take")
        frame = design.input_frame
        syndrome = self._receive(m, "s", ReceiverKind("receiver", frame.width, frame.beats))
        priors, priors_are_wrong, hold_back = self._load_priors(m, can_take, syndrome["partial"])
        m.d.comb += self.s_axis_tready.eq(can_take & ~hold_back)
        frame_error = wire(m, syndrome["wrong_length"] | priors_are_wrong, "frame_error")

        flips = place_array(
            m,
            self.library,
            self._graph,
            self._spec,
            pipeline=design.pipeline,
            syndrome=syndrome["frame"],
            control=control,
            priors=priors,
        )
        satisfied, observables = self._parities(m, syndrome["frame"], flips)
        fields = {"observables": observables, **self._correction(flips)}
        fields = {name: fields[name] for name in design.output_frame.fields if name in fields}
        answer, send, judging = self._choose_answer(m, control, fields, flips, priors)
        for name, value in (("iterations", control["iterations"]), ("frame_error", frame_error)):
            answer[name] = _output_register(m, value, name, control["verdict"])

        output_is_free = self._send(m, answer, send) & ~judging
        has_frame = wire(m, waiting | syndrome["arrived"], "has_frame")
        start = wire(m, has_frame & output_is_free, "start")
        m.d.sync += waiting.eq(has_frame & ~start)
        self.library.place(
            m,
            controller,
            "controller",
            **control,
            start=start,
            skip=frame_error,
            satisfied=satisfied,
        )
        return m

    def _place(self, m: Module, kind: Kind, **inputs: Any) -> dict[str, Any]:
        outputs = self.library.outputs(kind, kind.label)
        self.library.place(m, kind, kind.label, **inputs, **outputs)
        return outputs

    def _receive(self, m: Module, prefix: str, kind: ReceiverKind) -> dict[str, Any]:
        port = {n: getattr(self, f"{prefix}_axis_{n}") for n in ("tdata", "tvalid", "tlast")}
        return self._place(m, kind, **port, open=getattr(self, f"{prefix}_axis_tready"))

    def _load_priors(self, m: Module, can_take: Any, mid_syndrome: Any) -> tuple[Any, Any, Any]:
        """The priors, whether their frame had a wrong length, and whether syndromes must wait."""
        design = self._design
        if not design.runtime_priors:
            return None, Const(0), Const(0)
        beat, variables = design.priors_beat, design.problem.num_variables
        beats = priors_beats(design, self._spec.priors)
        loaded = self._receive(
            m, "p", ReceiverKind("priors_receiver", beat.width, variables, beat.from_beats(beats))
        )
        loading = Signal()
        m.d.sync += loading.eq((loading | self.p_axis_tvalid) & ~loaded["arrived"])
        m.d.comb += self.p_axis_tready.eq(can_take & loading & ~mid_syndrome)
        words = [loaded["frame"].word_select(variable, beat.width) for variable in range(variables)]
        priors = [
            [word[lsb : lsb + width].as_signed() for lsb, width in beat.fields.values()]
            for word in words
        ]
        return priors, loaded["wrong_length"], loading & ~mid_syndrome

    def _parities(self, m: Module, syndrome: Any, flips: list[Any]) -> tuple[Any, Any]:
        """Whether the decision has the syndrome, and its observables; ready at the verdict."""
        graph = self._graph

        def parity(slots: Any, *more: Any) -> Any:
            bits = [flips[slot // 3][slot % 3] for slot in slots.tolist()]
            return reduce_bits([*bits, *more], Value.xor)

        missed = [
            parity(graph.edge_slot[graph.edges_of_check(check)], syndrome[bit])
            for check, bit in enumerate(graph.inputs.tolist())
        ]
        starts = graph.observable_start
        flipped = [parity(graph.observable_slots[a:b]) for a, b in pairwise(starts)]
        steps = [reduce_bits(missed, Value.any), *flipped]
        any_missed, *observables = realise(m, steps, self._design.pipeline)
        satisfied = register(m, ~any_missed, "satisfied")
        return satisfied, register(m, Cat(observables), "observables") if observables else None

    def _correction(self, flips: list[Any]) -> dict[str, Any]:
        """An error has an X part if it anticommutes with Z, and the other way round."""
        paulis = self._graph.slot_pauli.tolist()
        parts = {"x": Z} if self._design.problem.binary else {"x": Z, "z": X}
        return {
            name: Cat(bits[slots.index(pauli)] for bits, slots in zip(flips, paulis, strict=True))
            for name, pauli in parts.items()
        }

    def _choose_answer(
        self, m: Module, control: dict[str, Any], fields: dict[str, Any], flips: Any, priors: Any
    ) -> tuple[dict[str, Any], Any, Any]:
        """The output registers, the pulse that sends them, and whether they are yet to change."""
        verdict, solved, finish = control["verdict"], control["solved"], control["finish"]
        if self._spec.legs.solutions == 1:
            fields = {**fields, "converged": solved}
            answer = {name: _output_register(m, v, name, verdict) for name, v in fields.items()}
            return answer, finish, Const(0)

        # The weight takes a cycle longer than the syndrome test, so a copy of the decision waits.
        (summed,) = realise(m, [self._weight(m, flips, priors)], self._design.pipeline + 1)
        weight = register(m, summed.value, "weight")
        judging, is_solution, is_final, has_solution = (Signal() for _ in range(4))
        m.d.sync += [judging.eq(verdict), is_solution.eq(solved), is_final.eq(finish)]
        m.d.sync += has_solution.eq((has_solution | is_solution) & ~is_final)

        best_weight = Signal.like(weight, name="best_weight")
        better = Mux(has_solution, is_solution & (weight < best_weight), judging)
        better = wire(m, better, "better")
        drive(m, best_weight, weight, enable=better)
        answer = {
            name: _output_register(m, register(m, value, f"candidate_{name}"), name, better)
            for name, value in fields.items()
        }
        converged = has_solution | is_solution
        answer["converged"] = _output_register(m, converged, "converged", judging)
        return answer, is_final, is_final

    def _weight(self, m: Module, flips: list[Any], priors: Any) -> Any:
        errors = []
        for variable, bits in enumerate(flips):
            slots = self._graph.slot_pauli[variable].tolist()
            by_pauli = priors[variable] if priors else self._spec.priors[variable].tolist()
            values = range(1, 2 if len(bits) == 1 else 4)
            paulis = [decided_pauli(slots, bool(value & 1), value > 1) for value in values]
            errors.append((bits[:2], tuple(by_pauli[pauli - 1] for pauli in paulis)))
        return loaded_weight(m, errors) if priors else fixed_weight(m, errors)

    def _send(self, m: Module, answer: dict[str, Any], send: Any) -> Any:
        layout = self._design.output_frame
        frame = Signal(layout.width * layout.beats, name="answer")
        m.d.comb += frame.eq(Cat(answer[name] for name in layout.fields))
        kind = SenderKind(layout.width, layout.beats)
        sender = self._place(m, kind, frame=frame, send=send, tready=self.m_axis_tready)
        for name in ("tdata", "tvalid", "tlast"):
            m.d.comb += getattr(self, f"m_axis_{name}").eq(sender[name])
        return sender["free"]


def _output_register(m: Module, value: Any, name: str, enable: Any) -> Any:
    """It has the global reset, so that no output is ever unknown."""
    signal = Signal(len(value), name=f"answer_{name}")
    drive(m, signal, value, enable=enable)
    return signal
