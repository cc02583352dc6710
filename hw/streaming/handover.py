"""The first pass's answers, held until the second has decoded the same windows."""

from typing import NamedTuple

from amaranth import Cat, Module, Signal, Value

from ewabp.hw.datapath.logic import delayed
from ewabp.hw.streaming.engine import Engine
from ewabp.hw.streaming.tags import stored
from ewabp.hw.streaming.timing import Stage


class Handover(NamedTuple):
    has_room: Value
    has_answer: Value
    found: Value
    """The first pass's decisions, by its pattern, for the round at the second's stage MINIMA."""
    iterations: Value
    """The iterations that the first pass took on the second's window."""


def hand_over(m: Module, first: Engine, decided: Value, second: Engine) -> Handover:
    """A ring of slots, one per window. Each has two banks: the best decisions, and the latest."""
    slots = second.tags.timing.constants.handover_slots
    writing, reading, held = (
        Signal(range(slots), name=f"handover_{name}") for name in ("writing", "reading", "held")
    )
    latest, given, taken = Signal(name="latest_bank"), first.control.answer, second.control.answer
    m.d.sync += [
        latest.eq(latest ^ first.keep),
        writing.eq(writing + given),
        reading.eq(reading + taken),
        held.eq(held + given - taken),
    ]
    word = Cat(~latest, first.control.iterations)
    answer = stored(m, "first_answers", slots, word, write=given, at=writing, read_at=reading)
    # Each round is written as it is judged, so that the banks swap exactly between two sweeps.
    stage = first.tags.timing.verdict_stage
    writer = first.tags[stage]
    at = Cat(writer.position, latest, writing)
    found = stored(
        m,
        "first_decisions",
        1 << len(at),
        delayed(m, decided, stage - Stage.MESSAGES, "first_decided"),
        write=writer.valid,
        at=at,
        read_at=Cat(second.tags[Stage.READ].position, answer[0], reading),
    )
    return Handover(held != slots - 1, held != 0, found, answer[1:])
