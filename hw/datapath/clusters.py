"""The arithmetic of `golden.spec.finisher`, without registers. Both cores are built on it."""

from collections.abc import Sequence
from typing import cast

from amaranth import Cat, Module, Mux, Value

from ewabp.golden.spec.finisher import Finisher
from ewabp.hw.datapath.logic import below, wire


def label_bits(checks: int) -> int:
    """The boundary has the label 0, check c has c + 1, and all ones stands for no label."""
    return (checks + 1).bit_length()


def running_mean(length: Value, belief: Value) -> Value:
    return (length + belief).shift_right(1)


def is_grown(finisher: Finisher, length: Value) -> Value:
    return below(length, cast(int, finisher.growth))


def shortened(m: Module, finisher: Finisher, length: Value, odd_ends: Value) -> Value:
    """`odd_ends` has a bit for each end that grows. A negative length stays, lest it wrap round."""
    ends = wire(m, Mux(length[-1], 0, odd_ends), "growing_ends")
    growth = cast(int, finisher.growth)
    fixed = (growth & -growth).bit_length() - 1  # these low bits never change
    taken = Mux(ends.xor(), growth >> fixed, Mux(ends.any(), 2 * growth >> fixed, 0))
    return Cat(length[:fixed], length[fixed:] - taken)[: len(length)].as_signed()


def out_of_sight(unlabelled: Value, grown: Value, to_boundary: Sequence[Value | int]) -> Value:
    """By candidate for the least label: the check itself, which is never out, then each edge."""
    return Cat(0, *(~bit | far & unlabelled for bit, far in zip(grown, to_boundary, strict=True)))


def next_parent(beaten: Value, parent: Value) -> Value:
    """One bit per edge. `beaten` is by candidate, and the first that is not beaten wins."""
    firsts = (beaten[:edge].all() & ~beaten[edge] for edge in range(1, len(beaten)))
    return Mux(beaten[0], Cat(firsts), parent)


def next_odd(parent: Value, odd_ends: Value, missed: Value) -> Value:
    return Mux(parent.any(), (parent & odd_ends).any(), missed)
