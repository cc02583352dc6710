"""Deep logic as a graph of steps, cut by registers into stages of equal depth.

The inputs must hold still until the result is taken. So a value that crosses several cuts needs
only one register, and no stage needs an enable.
"""

from collections.abc import Callable, Sequence
from typing import Any

from amaranth import Cat, Module

from ewabp.hw.datapath.logic import Number, register, wire


class Step:
    """`build(*inputs)`, which takes `cost` units of time. Inputs are steps or settled values."""

    def __init__(self, build: Callable[..., Any], *inputs: Any, cost: int = 1) -> None:
        self.build, self.inputs = build, inputs
        self.depth: int = cost + max((i.depth for i in inputs if isinstance(i, Step)), default=0)


def realise(m: Module, outputs: Sequence[Any], registers: int) -> list[Any]:
    """The values of `outputs`, right at the latest `registers` clock edges after their inputs."""
    depth = max((output.depth for output in outputs if isinstance(output, Step)), default=1)
    values: dict[tuple[Step, bool], Any] = {}

    def stage(step: Step) -> int:
        return max(0, -(-step.depth * (registers + 1) // max(1, depth)) - 1)

    def value(step: Any, wanted_in: int) -> Any:
        if not isinstance(step, Step):
            return step
        key = step, wanted_in > stage(step)
        if key in values:
            return values[key]
        if key[1]:
            early = value(step, stage(step))
            is_number = isinstance(early, Number)
            held = register(m, early.value if is_number else early)
            values[key] = early._replace(value=held) if is_number else held
        else:
            built = step.build(*(value(source, stage(step)) for source in step.inputs))
            values[key] = built if isinstance(built, Number) else wire(m, built)
        return values[key]

    return [value(output, registers) for output in outputs]


def reduce_bits(bits: Sequence[Any], operation: Callable[[Any], Any], fan_in: int = 16) -> Step:
    """A tree of `operation`, such as `Value.xor`, over any number of bits."""

    def combine(*group: Any) -> Any:
        return operation(Cat(*group))

    while len(bits) > fan_in:
        bits = [Step(combine, *bits[i : i + fan_in]) for i in range(0, len(bits), fan_in)]
    return Step(combine, *bits)
