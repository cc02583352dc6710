"""Comparing the harness's log with the integer model and the cycle model."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import cast

import numpy as np

from ewabp.hw.designs.design import Design
from ewabp.hw.streaming.core import StreamingCore
from ewabp.hw.streaming.timing import Timeline
from ewabp.sim.rtl.differences import output_difference
from ewabp.sim.rtl.steps import TROUBLES, Event
from ewabp.sim.rtl.stream_script import Run


@dataclass
class Seen:
    """What the ports did from one reset to the next, in cycles."""

    began: int
    taken: list[int] = field(default_factory=list)
    refused: list[int] = field(default_factory=list)
    offered: list[int] = field(default_factory=list)
    gone: list[int] = field(default_factory=list)
    answers: list[list[int]] = field(default_factory=lambda: [[]])
    """Beats. The last entry is the unfinished frame."""
    trouble: str | None = None


def read_log(entries: Iterable[tuple[int, ...]]) -> list[Seen]:
    runs: list[Seen] = []
    for event, cycle, value in entries:
        if event == Event.RESET:
            runs.append(Seen(cycle + 1))
            continue
        seen = runs[-1]
        if event == Event.TOOK_FRAME:
            seen.taken.append(cycle)
        elif event == Event.OFFERED:
            seen.offered.append(cycle)
        elif event == Event.GAVE_BEAT:
            seen.answers[-1].append(value)
        elif event == Event.GAVE_LAST_BEAT:
            seen.gone.append(cycle)
            seen.answers[-1].append(value)
            seen.answers.append([])
        elif event == Event.REFUSED:
            seen.refused.append(cycle)
        elif event in TROUBLES:
            seen.trouble = seen.trouble or TROUBLES[Event(event)].format(cycle)
    return runs


def differences(design: Design, run: Run, seen: Seen) -> Iterator[str]:
    """In words, in the order of the answers."""
    frame = design.output_frame
    wanted = [
        (number, first, answer)
        for number, (first, experiment) in enumerate(
            zip(
                np.cumsum([0, *(len(e.frames) for e in run.experiments)]),
                run.experiments,
                strict=False,
            )
        )
        for answer in experiment.answers
    ]
    timeline, output_free = Timeline(cast(StreamingCore, design.core).timing, seen.began), 0
    for index, (number, first, answer) in enumerate(wanted[: len(seen.gone)]):
        experiment, rounds = run.experiments[number], answer.rounds
        where = f"in a {experiment.kind} experiment, rounds {rounds[0]} to {rounds[-1]}, "
        got, offered = frame.from_beats(seen.answers[index]), seen.offered[index]
        if first + rounds[-1] >= len(seen.taken):
            yield where + "an answer came before its rounds"
            return
        # Rounds leave the queue as their answer is formed, a cycle before it is offered.
        full = _held(seen, offered - 1, first + rounds[0]) == design.queue_rounds
        expected = answer.frame | full << frame.fields["queue_full"].lsb
        complete = seen.taken[first + rounds[-1]]
        due = timeline.due(len(rounds), complete, answer.busy, output_free)
        timeline.offered(offered)
        output_free = seen.gone[index]
        if len(seen.answers[index]) != frame.beats:
            yield where + f"the answer has {len(seen.answers[index])} beats, not {frame.beats}"
        elif number in run.spoiled:
            fields = frame.split(got)
            flags = rounds[-1] >= run.spoiled[number], rounds.stop == len(experiment.frames)
            if (fields["frame_error"], fields["last"]) != flags:
                yield where + "frame_error or last is wrong after a bad frame or too few rounds"
        elif difference := output_difference(frame, got, expected):
            yield where + difference
        elif offered != due:
            yield where + f"the answer came in cycle {offered}, and the cycle model's in {due}"
    if seen.trouble:
        yield seen.trouble
    if len(seen.offered) > len(wanted) or (len(seen.gone) < len(wanted) and not run.interrupted):
        yield f"the core gave {len(seen.offered)} answers, and the model {len(wanted)}"
    oldest = [first + answer.rounds[0] for _, first, answer in wanted]
    for cycle in seen.refused:
        under_way = min(bisect_right(seen.offered, cycle), len(oldest) - 1)
        if _held(seen, cycle, oldest[under_way]) != design.queue_rounds:
            yield f"in cycle {cycle}, a beat was refused although the queue had room"


def _held(seen: Seen, cycle: int, oldest: int) -> int:
    """The rounds in the queue during a cycle, from the oldest one on."""
    return bisect_left(seen.taken, cycle) - int(oldest)
