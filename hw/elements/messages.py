"""How messages travel between the elements."""

from enum import Enum

import numpy as np
from amaranth import Cat, Module, Mux, Shape, Value, signed
from amaranth.lib import data

from ewabp.golden.problems.graph import Graph
from ewabp.golden.spec.integer_spec import Format
from ewabp.golden.spec.rules import Rule
from ewabp.hw.datapath.logic import wire

HEAVIEST_LIGHT_CHECK = 4


def message_to_check(fmt: Format) -> data.StructLayout:
    return data.StructLayout({"magnitude": fmt.bits - 1, "negative": 1})


def message_code(magnitude: Value, negative: Value) -> Value:
    return Cat(magnitude ^ negative.replicate(len(magnitude)), negative).as_signed()


class Replies(Enum):
    """The form of the checks' replies, which is the same throughout a design."""

    DIRECT = "direct"
    """Message codes, which the variables add up in the same cycle."""
    HELD = "held"
    """Message codes, from registers in the checks."""
    MINIMA = "minima"
    """Min-sum's two minima and flags, from registers in the checks. Choosing between them then
    shares a LUT with the variable's adders."""

    @classmethod
    def of(cls, graph: Graph, fmt: Format) -> "Replies":
        """Whichever splits an iteration more evenly between its two cycles."""
        if fmt.rule is Rule.MOMENTUM:
            return cls.DIRECT
        if fmt.check_rule == "tanh":
            return cls.HELD
        light = np.diff(graph.check_start).max() <= HEAVIEST_LIGHT_CHECK
        return cls.DIRECT if light else cls.MINIMA

    def shape(self, fmt: Format) -> Shape | data.StructLayout:
        if self is not Replies.MINIMA:
            return signed(fmt.bits)
        magnitudes = dict.fromkeys(("least", "second"), fmt.bits - 1)
        return data.StructLayout({**magnitudes, "odd": 1, "is_least": 1, "was_negative": 1})

    def code(self, m: Module, reply: Value | data.View) -> Value:
        """The message code that a reply stands for."""
        if self is not Replies.MINIMA:
            return reply
        magnitude = Mux(reply.is_least, reply.second, reply.least)
        return wire(m, message_code(magnitude, wire(m, reply.odd ^ reply.was_negative)))
