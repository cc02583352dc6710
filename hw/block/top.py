"""The block core's top module: streams, controller and element array, wired together."""

from collections.abc import Iterable
from functools import reduce
from itertools import islice, pairwise
from operator import xor
from typing import NamedTuple

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring

from ewabp.golden.problems.graph import X, Z, build_graph
from ewabp.golden.spec.guess import HEAD_START
from ewabp.golden.spec.plain_model import decided_pauli
from ewabp.hw.block.array import Decision, place_array, prior_of
from ewabp.hw.block.controller import BlockController
from ewabp.hw.block.finisher import Clusters
from ewabp.hw.block.frames import around_baseline, priors_beats
from ewabp.hw.block.links import Part, observed_parts
from ewabp.hw.datapath.logic import Number, drive, register, wire
from ewabp.hw.datapath.pipeline import Step, realise, reduce_bits
from ewabp.hw.elements.library import Outputs
from ewabp.hw.elements.ports import frame_layout
from ewabp.hw.elements.streams import Receiver
from ewabp.hw.elements.top import CoreTop
from ewabp.hw.elements.weight import fixed_weight, loaded_weight, weight_unit
from ewabp.hw.interface.core import Core


class LoadedPriors(NamedTuple):
    by_variable: data.View | None
    wrong_length: Value
    hold_back: Value
    """Syndromes must wait."""


class Answer(NamedTuple):
    frame: data.View
    send: Value
    changing: Value
    """The frame's registers are yet to change."""


class BlockTop(CoreTop):
    """Decodes one shot at a time; `Design.latency` gives the cycles that it takes.

    The next syndrome is taken while an answer waits, and starts as that answer leaves.
    """

    def __init__(self, core: Core) -> None:
        super().__init__(core)
        self._graph, self._spec = core.decoder.spec.graph, core.decoder.spec
        self._observed = build_graph(core.problem) if self._spec.wiring else self._graph
        self._parts = observed_parts(self._spec)

    def build(self, m: Module, streams: wiring.PureInterface) -> None:
        core, spec, pipeline = self.core, self._spec, self.core.options.pipeline
        controller = BlockController.of(spec, pipeline, core.options.runtime_priors)
        control = self.library.declare(m, controller, "controller")

        waiting = Signal()  # a whole frame is in, and its shot has not started
        can_take = wire(m, control.idle & ~waiting, "can_take")
        syndrome = self.receiver(m)
        priors = LoadedPriors(None, Const(0), Const(0))
        if core.options.runtime_priors:
            priors = self._load_priors(m, streams.p_axis, can_take, syndrome.partial)
        syndrome.connect(i=streams.s_axis, open=can_take & ~priors.hold_back)
        frame_error = wire(m, syndrome.wrong_length | priors.wrong_length, "frame_error")

        missed = Signal(len(self._graph.inputs))
        bits = around_baseline(core.decoder, {"syndrome": syndrome.frame})["syndrome"]
        clusters = Clusters(m, self.library, self._observed, pipeline) if spec.finisher else None
        decision = place_array(
            m,
            self.library,
            spec,
            observed=self._observed,
            pipeline=pipeline,
            syndrome=bits,
            control=control,
            priors=priors.by_variable,
            missed=missed,
            clusters=clusters,
        )
        satisfied, observables = self._parities(m, bits, decision.flips, missed)
        shares: list[dict[str, Value]] = []
        for part, flipped in zip(self._parts, observables, strict=True):
            fields = {"observables": flipped, **self._correction(part, decision.flips)}
            fields = {name: fields[name] for name in core.output_frame.fields if name in fields}
            shares.append(fields if shares else around_baseline(core.decoder, fields))
        answer = self._choose_answer(m, control, shares, decision, priors.by_variable)
        facts = {"iterations": control.iterations, "frame_error": frame_error}
        _fill(m, answer.frame, [_held(m, control.verdict, facts)])

        free = self.send(m, answer.frame, answer.send, streams.m_axis)
        has_frame = wire(m, waiting | syndrome.arrived, "has_frame")
        start = wire(m, has_frame & (free & ~answer.changing), "start")
        m.d.sync += waiting.eq(has_frame & ~start)
        fired = Cat(bits[bit] for bit in self._observed.inputs.tolist()).any()
        control.connect(
            start=start,
            skip=frame_error,
            satisfied=satisfied,
            fired=fired if self._spec.legs.guess else Cat(),
            changed=clusters.changed if clusters else Cat(),
        )

    def _load_priors(
        self, m: Module, beats: stream.Interface, can_take: Value, mid_syndrome: Value
    ) -> LoadedPriors:
        core = self.core
        beat, variables = core.frames["priors"], core.priors_length
        initial = beat.from_beats(priors_beats(core.decoder, self._spec.priors))
        kind = Receiver.of("priors_receiver", beat.width, variables, initial)
        loading = Signal()
        is_open = can_take & loading & ~mid_syndrome
        loaded = self.library.place(m, kind, "priors_receiver", i=beats, open=is_open)
        m.d.sync += loading.eq((loading | beats.valid) & ~loaded.arrived)
        layout = data.ArrayLayout(frame_layout(beat, is_signed=True), variables)
        return LoadedPriors(layout(loaded.frame), loaded.wrong_length, loading & ~mid_syndrome)

    def _parities(
        self, m: Module, syndrome: Value, flips: list[Value], each_missed: Signal
    ) -> tuple[Value, list[Value]]:
        """By part: whether the decision has its syndrome, and its observables; at the verdict."""
        graph, parts = self._graph, self._parts

        def parity(name: str, slots: Iterable[int], *more: Value) -> Step:
            bits = [flips[slot // 3][slot % 3] for slot in slots]
            return reduce_bits([*bits, *more], Value.xor, name)

        missed = [
            parity(f"missed_{c}", graph.edge_slot[graph.edges_of_check(c)].tolist(), syndrome[bit])
            for c, bit in enumerate(graph.inputs.tolist())
        ]
        rows = [graph.observable_slots[a:b].tolist() for a, b in pairwise(graph.observable_start)]
        flipped = [
            parity(f"flipped_{index}", (slot for slot in row if slot // 3 in part.variables))
            for part in parts
            for index, row in enumerate(rows)
        ]
        tests = [reduce_bits([missed[c] for c in p.checks], Value.any, "any_missed") for p in parts]
        tracked = missed[: len(self._observed.inputs)] if self._spec.finisher else []
        tracked = missed if self._spec.legs.focus else tracked
        results = iter(realise(m, [*tests, *flipped, *tracked], self.core.options.pipeline))
        satisfied = register(m, ~Cat(islice(results, len(parts))), "satisfied")
        observables = [Cat(islice(results, len(rows))) for _ in parts]
        if tracked:
            m.d.comb += each_missed.eq(Cat(results))
        return satisfied, [register(m, o, "observables") if rows else o for o in observables]

    def _correction(self, part: Part, flips: list[Value]) -> dict[str, Value]:
        """An error has an X part if it anticommutes with Z, and the other way round."""
        paulis = self._observed.slot_pauli.tolist()
        fields = {"x": Z} if self.core.problem.binary else {"x": Z, "z": X}
        return {
            name: Cat(
                flips[variable][slots.index(pauli)] if variable in part.variables else 0
                for variable, slots in enumerate(paulis)
            )
            for name, pauli in fields.items()
        }

    def _choose_answer(
        self,
        m: Module,
        control: Outputs,
        shares: list[dict[str, Value]],
        decision: Decision,
        priors: data.View | None,
    ) -> Answer:
        """Fills in `converged`, and the sum of each part's share of its best decision."""
        frame = Signal(frame_layout(self.core.output_frame), name="answer")
        verdict, finish = control.verdict, control.finish
        if self._spec.legs.solutions == 1:
            takes = [verdict & ~found for found in control.found] if len(shares) > 1 else [verdict]
            converged = {"converged": (control.found | control.solves).all()}
            kept = [_held(m, *pair) for pair in zip(takes, shares, strict=True)]
            _fill(m, frame, [*kept, _held(m, verdict, converged)])
            return Answer(frame, send=finish, changing=Const(0))

        # The weight takes a cycle longer than the syndrome test, so a copy of the decision waits.
        judging, is_final = Signal(name="judging"), Signal(name="is_final")
        is_solution, has_solution = (
            Signal(len(shares), name=name) for name in ("is_solution", "has_solution")
        )
        m.d.sync += [judging.eq(verdict), is_solution.eq(control.solves), is_final.eq(finish)]
        m.d.sync += has_solution.eq(Mux(is_final, 0, has_solution | is_solution))
        is_guess = register(m, control.on_guess, "is_guess") if self._spec.legs.guess else None
        kept = [_held(m, judging, {"converged": (has_solution | is_solution).all()})]
        for index, (part, share) in enumerate(zip(self._parts, shares, strict=True)):
            summing, unit = self._weight(m, part, decision, priors)
            (summed,) = realise(m, [summing], self.core.options.pipeline + 1)
            weight = register(m, summed.value, "weight")
            counted = weight if is_guess is None else weight - HEAD_START // unit * is_guess
            best_weight = Signal(counted.shape(), name="best_weight", reset_less=True)
            is_lighter = is_solution[index] & (weight < best_weight)
            better = wire(m, Mux(has_solution[index], is_lighter, judging), "better")
            drive(m, best_weight, counted, enable=better)
            copy = {name: register(m, value, f"candidate_{name}") for name, value in share.items()}
            kept.append(_held(m, better, copy))
        _fill(m, frame, kept)
        return Answer(frame, send=is_final, changing=is_final)

    def _weight(
        self, m: Module, part: Part, decision: Decision, priors: data.View | None
    ) -> tuple[Step | Number, int]:
        """The weight of the part's decision, and the steps in one unit of it."""
        if decision.weights:
            own = sorted(part.variables)
            return loaded_weight(m, [(decision.flips[v], (decision.weights[v],)) for v in own]), 1
        errors = []
        for variable, bits in enumerate(decision.flips):
            slots = self._graph.slot_pauli[variable].tolist()
            values = range(1, 2 if len(bits) == 1 else 4)
            paulis = [decided_pauli(slots, bool(value & 1), value > 1) for value in values]
            if priors is None:
                weights = tuple(int(self._spec.priors[variable, pauli - X]) for pauli in paulis)
            else:
                weights = tuple(prior_of(priors[variable], pauli) for pauli in paulis)
            errors.append((bits[:2], weights))
        if priors is None:
            return fixed_weight(m, errors), weight_unit(errors)
        return loaded_weight(m, errors), 1


def _held(m: Module, enable: Value, fields: dict[str, Value]) -> dict[str, Value]:
    """Registers behind fields of the answer, with the global reset so that none is unknown."""
    held = {name: Signal(len(value), name=f"answer_{name}") for name, value in fields.items()}
    for name, value in fields.items():
        drive(m, held[name], value, enable=enable)
    return held


def _fill(m: Module, frame: data.View, shares: list[dict[str, Value]]) -> None:
    """Each field is the sum of the shares that have it."""
    for name in {name: None for share in shares for name in share}:
        m.d.comb += frame[name].eq(reduce(xor, (share[name] for share in shares if name in share)))
