"""The first pass's answers, held until the second has decoded the same windows."""

from typing import NamedTuple

from amaranth import Cat, Module, Signal, Value

from ewabp.hw.folded.engine import Engine
from ewabp.hw.folded.stages import delayed, stored
from ewabp.hw.interface.cycle_model import HANDOVER_SLOTS
from ewabp.hw.interface.folding import TEST_STAGE


class Handover(NamedTuple):
    has_room: Value
    has_answer: Value
    found: Value
    """By the first pass's shape: its decisions for the round at the second's stage 2."""
    iterations: Value
    """The first pass's, for the second's window."""


def hand_over(m: Module, first: Engine, decided: Value, second: Engine) -> Handover:
    """A ring of slots, one per window. Each has two banks: the best decisions, and the latest."""
    writing, reading, held = (
        Signal(range(HANDOVER_SLOTS), name=f"handover_{name}")
        for name in ("writing", "reading", "held")
    )
    latest, given, taken = Signal(name="latest_bank"), first.control.answer, second.control.answer
    m.d.sync += [
        latest.eq(latest ^ first.keep),
        writing.eq(writing + given),
        reading.eq(reading + taken),
        held.eq(held + given - taken),
    ]
    word = Cat(~latest, first.control.iterations)
    answer = stored(
        m, "first_answers", HANDOVER_SLOTS, word, write=given, at=writing, read_at=reading
    )
    # Written as each round is judged, so that the banks swap exactly between two sweeps.
    stage = first.folding.verdict_stage
    writer = first.tokens[stage]
    at = Cat(writer.position, latest, writing)
    found = stored(
        m,
        "first_decisions",
        1 << len(at),
        delayed(m, decided, stage - (TEST_STAGE - 1), "first_decided"),
        write=writer.valid,
        at=at,
        read_at=Cat(second.tokens[1].position, answer[0], reading),
    )
    return Handover(held != HANDOVER_SLOTS - 1, held != 0, found, answer[1:])
