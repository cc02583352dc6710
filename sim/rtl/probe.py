"""Looking inside a simulated core, to compare each iteration with the plain integer model."""

from collections.abc import Iterator, Sequence
from typing import Any

from cocotb.handle import HierarchyObject
from cocotb.triggers import FallingEdge

from ewabp.golden import InputError
from ewabp.golden.spec.plain_model import PlainModel, Step
from ewabp.golden.spec.rules import Rule
from ewabp.hw.designs.design import Design
from ewabp.hw.documents.datasheet_parts import variable_noun
from ewabp.hw.elements.messages import Replies
from ewabp.hw.elements.variable import OBSERVED

_CONTROL = ("commit", "verdict", "solved", "finish")
_OF_LINKS = {"linked_prior": "the prior that its links give it", "next_mean": "its mean"}
_REGISTERS = ("to_check", *OBSERVED)


def probed_signals(design: Design) -> list[tuple[str, str]]:
    """Patterns for the modules and signals that a `Probe` reads."""
    variables = f"{design.name}_{'fault' if design.problem.binary else 'qubit'}_*"
    names = (*_CONTROL, "gives_up") if design.spec.finisher else _CONTROL
    control = [(f"{design.name}_controller", name) for name in names]
    return [(design.name, "clk"), *control] + [(variables, name) for name in _REGISTERS]


class Probe:
    def __init__(self, dut: HierarchyObject, design: Design) -> None:
        self._clock, self._decoder = _child(dut, "clk"), design.decoder
        self._graph, self._fmt = design.spec.graph, design.spec.format
        self._controller = _child(dut, "controller")
        self._variables = [_child(dut, f"variable_{v}") for v in range(len(self._graph.slots))]
        self._noun, checks = variable_noun(design.problem), range(len(self._graph.inputs))
        self._check_of = {e: check for check in checks for e in self._graph.edges_of_check(check)}
        direct = Replies.of(self._graph, self._fmt) is Replies.DIRECT
        early = {"to_check": True, "replies": direct, "memory": self._fmt.rule is Rule.EWA}
        early |= dict.fromkeys(_OF_LINKS, False) if design.spec.wiring else {}
        self._at_commit = [name for name, is_early in early.items() if is_early]
        self._at_verdict = [name for name in (*early, "accumulator") if name not in self._at_commit]

    async def follow(self, syndrome: Sequence[int]) -> str | None:
        """Watch one shot from before it starts. Returns the first difference, if there is one."""
        if baseline := self._decoder.compiled.baseline:
            syndrome = (baseline.syndrome ^ list(syndrome)).tolist()
        steps = PlainModel(self._decoder.spec).steps(syndrome)
        last = next(steps)
        controller, seen = self._controller, {}
        while True:
            await FallingEdge(self._clock)
            if controller.commit.value:
                seen = {name: self._read(name) for name in self._at_commit}
            elif controller.finish.value:
                break
            elif self._decoder.spec.finisher and controller.gives_up.value:
                while not controller.finish.value:  # the finisher is compared at the ports
                    await FallingEdge(self._clock)
                break
            elif controller.verdict.value and not controller.solved.value:
                seen |= {name: self._read(name) for name in self._at_verdict}
                step = next(steps, None)
                if step is None:
                    return f"iteration {last.iteration}, controller: the model stops, the core not"
                if difference := next(self._differences(step, seen), None):
                    return f"iteration {step.iteration}, {difference}"
                last = step
        if next(steps, None) is not None:
            return f"iteration {last.iteration}, controller: the core stops, the model not"
        return None

    def _read(self, name: str) -> list[Any]:
        """Messages by edge, or registers by variable and slot."""
        bits, values = self._fmt.bits, list[Any]()
        for variable, element in enumerate(self._variables):
            if name in ("accumulator", "memory"):
                handles = (
                    _child(element, f"{name}_{slot}") for slot in range(self._graph.slots[variable])
                )
                values += map(_number_in, handles)
            elif name in _OF_LINKS:  # a piece that no link leaves has no mean
                is_absent = name == "next_mean" and not hasattr(element, name)
                values.append(None if is_absent else _number_in(_child(element, name)))
            elif degree := int(self._graph.slot_start[3 * variable + 3]) - len(values):
                packed = int(str(_child(element, name).value), 2)
                values += [_signed(packed >> bits * edge, bits) for edge in range(degree)]
        if name == "to_check":  # a sign on top of a magnitude
            return [~(v & self._fmt.max_magnitude) if v < 0 else v for v in values]
        return values

    def _differences(self, step: Step, seen: dict[str, list[int]]) -> Iterator[str]:
        """In the order that they are computed, so that the first is nearest the fault."""
        slots = [(v, slot) for v, count in enumerate(self._graph.slots) for slot in range(count)]
        memory = "prior register" if self._fmt.rule is Rule.EWA else "momentum register"
        expected = {
            "to_check": step.to_check,
            "replies": step.to_variable,
            "memory": [value for values in step.memory for value in values],
            "accumulator": [value for values in step.accumulators for value in values],
        }
        if self._decoder.spec.wiring:
            expected["linked_prior"] = [prior for (prior,) in step.priors]
            expected["next_mean"] = step.means
        for name, wanted in expected.items():
            for index, (got, want) in enumerate(zip(seen.get(name, ()), wanted, strict=False)):
                if got in (want, None):
                    continue
                if name in ("to_check", "replies"):
                    ends = [f"{self._noun} {self._graph.edge_slot[index] // 3}"]
                    ends.insert(name == "to_check", f"check {self._check_of[index]}")
                    what = f"{ends[0]}: its message to {ends[1]}"
                elif name in _OF_LINKS:
                    what = f"{self._noun} {index}: {_OF_LINKS[name]}"
                else:
                    variable, slot = slots[index]
                    pauli = "IXYZ"[self._graph.slot_pauli[variable, slot]]
                    register = memory if name == "memory" else name
                    what = f"{self._noun} {variable}: its {pauli} {register}"
                yield f"{what} is {got}, the model's {want}"
            if name not in seen:
                yield "controller: a verdict came without a commit"


def _child(scope: HierarchyObject, name: str) -> Any:
    try:
        return scope[name]
    except KeyError:
        raise InputError(
            f"the Verilog has no {name} in {scope._path}; --trace-shots 0 compares the ports alone"
        ) from None


def _number_in(signal: Any) -> int:
    return _signed(int(str(signal.value), 2), len(signal))


def _signed(value: int, bits: int) -> int:
    value &= (1 << bits) - 1
    return value - (value >> bits - 1 << bits)
