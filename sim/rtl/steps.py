"""The script that is played to a core, and the log of what it did.

Two players take it: `stream_harness.py` under cocotb, and `driver.cpp` for `--fast`.
"""

from enum import IntEnum
from typing import NamedTuple

from ewabp.hw.designs.design import Design

LONGEST_PAUSE = 400
_CYCLES_PER_STALLED_BEAT = 200


class Action(IntEnum):
    BEAT = 0
    LAST_BEAT = 1
    AWAIT_ANSWERS = 2
    """Until so many have left since the last reset."""
    RESET = 3
    SINK = 4
    """The value is a `Sink`."""
    END = 5
    PRIORS_BEAT = 6
    LAST_PRIORS_BEAT = 7


class Step(NamedTuple):
    action: Action
    pause: int = 0
    """The cycles to wait before it."""
    value: int = 0


class Sink(IntEnum):
    READY = 0
    STALLING = 1
    BLOCKED_UNTIL_FULL = 2
    """Takes nothing until the core has refused a beat, and then stalls at random."""


class Event(IntEnum):
    """An entry of the log is an event, its cycle and a value."""

    TOOK_FRAME = 0
    OFFERED = 1
    GAVE_BEAT = 2
    GAVE_LAST_BEAT = 3
    RESET = 4
    REFUSED = 5
    """The first cycle in which a beat that was offered was not taken."""
    UNSTEADY = 6
    STUCK = 7
    ENDED = 8


TROUBLES = {
    Event.UNSTEADY: "in cycle {}, the output changed while it waited",
    Event.STUCK: "by cycle {}, the core had stopped answering",
}


def patience_for(design: Design) -> int:
    """The cycles without progress after which a player gives up."""
    stalls = _CYCLES_PER_STALLED_BEAT * design.output_frame.beats
    return design.latency(design.max_iterations) + LONGEST_PAUSE + stalls
