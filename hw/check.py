"""The check element."""

from dataclasses import dataclass
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
from amaranth import Cat, Const, Module, Mux, Value, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ewabp.golden import arithmetic
from ewabp.golden.constants import Format
from ewabp.golden.graph import Graph
from ewabp.hw.logic import less, register, wire
from ewabp.hw.pipeline import Step, realise, reduce_bits
from ewabp.hw.tables import tanh_pair

_HEAVIEST_ALL_PAIRS = 4


def message_to_check(numbers: Format) -> Any:
    return data.StructLayout({"magnitude": numbers.bits - 1, "negative": 1})


def holds_replies(graph: Graph, numbers: Format) -> bool:
    """Whether the checks register their replies, or the variables add them up first.

    Whichever splits an iteration more evenly between its two cycles.
    """
    heaviest = int(np.diff(graph.check_start).max())
    light = numbers.check_rule == "min-sum" and heaviest <= _HEAVIEST_ALL_PAIRS
    return numbers.gamma is None and not light


@dataclass(frozen=True)
class CheckKind:
    numbers: Format
    weight: int
    pipeline: int
    holds_replies: bool

    @property
    def label(self) -> str:
        return f"check_w{self.weight}"

    def element(self) -> "CheckElement":
        return CheckElement(self)


class CheckElement(wiring.Component):  # type: ignore[misc]
    """Answers each variable from the other variables' messages: `arithmetic.check_messages`.

    The replies are ready `pipeline` cycles after `to_check` changes. With `holds_replies`, they
    appear only after `commit`, and `clear` sets them to 0.

    syndrome: this check's bit.
    to_check, to_variable: the messages, by variable.
    """

    def __init__(self, kind: CheckKind) -> None:
        self._kind = kind
        ports = {
            "syndrome": In(1),
            "to_check": In(data.ArrayLayout(message_to_check(kind.numbers), kind.weight)),
            "to_variable": Out(data.ArrayLayout(signed(kind.numbers.bits), kind.weight)),
        }
        super().__init__(ports | ({"commit": In(1), "clear": In(1)} if kind.holds_replies else {}))

    def elaborate(self, platform: Any) -> Module:
        m, kind = Module(), self._kind
        magnitudes = [message.magnitude for message in self.to_check]
        negatives = Cat(message.negative for message in self.to_check)
        parity = reduce_bits([self.syndrome, *negatives], Value.xor)
        signs = Step(lambda odd: negatives ^ odd.replicate(kind.weight), parity, cost=0)

        if kind.numbers.check_rule == "min-sum" and kind.weight > _HEAVIEST_ALL_PAIRS:
            # Two minima and a flag an edge take far fewer registers than the replies would.
            parts = realise(m, [signs, *_two_minima(m, magnitudes)], kind.pipeline)
            signs, least, second, is_least = (self._held(m, part) for part in parts)
            others = [Mux(flag, second, least) for flag in is_least]
            replies = _signed(others, signs)
        else:
            signs, *others = realise(m, [signs, *self._others(m, magnitudes)], kind.pipeline)
            replies = self._held(m, _signed(others, signs))
        m.d.comb += self.to_variable.eq(replies)
        return m

    def _held(self, m: Module, value: Any) -> Any:
        if not self._kind.holds_replies:
            return value
        return register(m, value, enable=self.commit, clear=self.clear)

    def _others(self, m: Module, magnitudes: list[Any]) -> list[Any]:
        numbers = self._kind.numbers
        if len(magnitudes) == 1:
            return [Const(numbers.max_magnitude)]
        if numbers.check_rule == "min-sum":
            return _minima_of_others(m, magnitudes)
        pair = partial(tanh_pair, m, numbers)
        return arithmetic.all_but_one(magnitudes, lambda a, b: Step(pair, a, b, cost=2))


def _signed(magnitudes: list[Any], signs: Any) -> Any:
    return Cat(
        Cat(magnitude ^ sign.replicate(len(magnitude)), sign)
        for magnitude, sign in zip(magnitudes, signs, strict=True)
    )


def _minima_of_others(m: Module, magnitudes: list[Any]) -> list[Any]:
    """Compares all pairs at once, which is the quickest way for a few."""
    indices = range(len(magnitudes))
    if len(magnitudes) == 2:
        return magnitudes[::-1]
    below = {
        (a, b): Step(partial(less, m), magnitudes[a], magnitudes[b])
        for a, b in combinations(indices, 2)
    }

    def least_of(rest: list[int]) -> Step:
        def choose(*flags: Any) -> Any:
            of_last_two = Mux(flags[-1], magnitudes[rest[-2]], magnitudes[rest[-1]])
            if len(rest) == 2:
                return of_last_two
            return Mux(flags[0] & flags[1], magnitudes[rest[0]], of_last_two)

        return Step(choose, *(below[pair] for pair in combinations(rest, 2)))

    return [least_of([other for other in indices if other != index]) for index in indices]


def _two_minima(m: Module, magnitudes: list[Any]) -> tuple[Any, Any, Step]:
    """The least and second least magnitude, and a flag on one edge that has the least.

    A knock-out finds the least. The second is the best of those that it beat, one for each round.
    """

    def least(a: Any, b: Any) -> Any:
        return Mux(less(m, b, a), b, a)

    def play(start: int, end: int) -> tuple[Any, list[Any], list[Step]]:
        """The winner, those it beat from the first round on, and its index from the lowest bit."""
        if end - start == 1:
            return magnitudes[start], [], []
        middle = start + (1 << (end - start - 1).bit_length() - 1)
        left, right = play(start, middle), play(middle, end)
        upset = Step(partial(less, m), right[0], left[0])

        def either(if_left: list[Any], if_right: list[Any], missing: Any) -> list[Any]:
            padded = if_right + [missing] * (len(if_left) - len(if_right))
            return [Step(Mux, upset, b, a) for a, b in zip(if_left, padded, strict=True)]

        never_least = Const((1 << len(magnitudes[0])) - 1)
        beaten = [*either(left[1], right[1], never_least), Step(Mux, upset, left[0], right[0])]
        index = [*either(left[2], right[2], Const(0, 1)), upset]
        return Step(Mux, upset, right[0], left[0]), beaten, index

    winner, beaten, index = play(0, len(magnitudes))
    while len(beaten) > 1:
        beaten = [*beaten[2:], Step(least, beaten[0], beaten[1], cost=2)]

    def flags(*bits: Any) -> Any:
        place = wire(m, Cat(*bits))
        return Cat(place == edge for edge in range(len(magnitudes)))

    return winner, beaten[0], Step(flags, *index)
