"""What a streaming core is put through: stalls, bursts, a full queue, wrong frames and resets."""

import random
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import cycle

from ewabp.hw.designs.design import Design
from ewabp.hw.streaming.stimulus import Experiment
from ewabp.hw.streaming.timing import Timing
from ewabp.sim.rtl.steps import LONGEST_PAUSE, Action, Sink, Step

_EXPERIMENTS_PER_RUN = 25
_RESETS = 12


@dataclass
class Run:
    """From one reset to the next."""

    first_step: int
    experiments: list[Experiment] = field(default_factory=list)
    spoiled: dict[int, int] = field(default_factory=dict)
    """By experiment: the first round from which its answers must have `frame_error`."""
    interrupted: bool = False
    """The reset comes while rounds are under way, so answers may be missing."""


class Script:
    def __init__(self, design: Design, timing: Timing, seed: int) -> None:
        self._design, self._timing, self._random = design, timing, random.Random(seed)
        self.runs: list[Run] = []
        self.steps: list[Step] = []

    def play(self, experiments: list[Experiment], hindered_share: int = 1) -> None:
        """Each once, with the ends ready or stalling, and the rounds in bursts or spread out.

        Only one in `hindered_share` may meet stalls and pauses, which take cycles to simulate.
        """
        period = 3 * self._timing.sweep_cycles
        for start in range(0, len(experiments), _EXPERIMENTS_PER_RUN):
            self._begin()
            for experiment in experiments[start : start + _EXPERIMENTS_PER_RUN]:
                sink = self._random.choice([Sink.READY, Sink.STALLING])
                pause = self._random.choice([0, 0, 3, min(period, LONGEST_PAUSE)])
                if self._random.randrange(hindered_share):
                    sink, pause = Sink.READY, 0
                self._act(Action.SINK, value=sink)
                self._send(experiment, pause)
            self._end()

    def trouble(self, experiments: list[Experiment]) -> None:
        """After each kind of trouble, good experiments must be decoded as ever."""
        quickest = sorted(experiments[:50], key=_cycles_per_round)
        lively = [each for each in quickest if any(each.frames[:-1])] or quickest
        sources = cycle(lively[:5])
        self._fill_queue(quickest[0], next(sources))
        self._spoil(sources)
        for _ in range(_RESETS):
            self._begin(interrupted=True)
            experiment = next(sources)
            self._send(experiment, 2, self._random.randrange(1, len(experiment.frames) + 1))
            if self._design.input_frame.beats > 1:
                self._act(Action.BEAT)
            self._act(
                Action.RESET, self._random.randrange(6 * self._timing.sweep_cycles) % LONGEST_PAUSE
            )
            self._begin()
            self._send(next(sources), 0)
            self._end()

    @property
    def answers(self) -> int:
        return sum(len(each.answers) for run in self.runs for each in run.experiments)

    def excerpt(self, run: int) -> "Script":
        """One run alone."""
        part = Script(self._design, self._timing, 0)
        starts = [*(each.first_step for each in self.runs), len(self.steps)]
        part.runs, part.steps = [self.runs[run]], self.steps[starts[run] : starts[run + 1]]
        return part

    def _fill_queue(self, filler: Experiment, after: Experiment) -> None:
        self._begin(Sink.BLOCKED_UNTIL_FULL)
        wanted = self._design.queue_rounds + 2 * self._timing.constants.windows.size
        for _ in range(wanted // len(filler.frames) + 1):
            self._send(filler, 0)
        self._send(after, 0)
        self._end()

    def _spoil(self, sources: Iterator[Experiment]) -> None:
        frame, run = self._design.input_frame, self._begin()
        for beats in {frame.beats + 1, max(frame.beats - 1, 1)} - {frame.beats}:
            experiment = next(sources)
            run.spoiled[len(run.experiments)] = 1
            run.experiments.append(experiment)
            for round_, bits in enumerate(experiment.frames):
                ones = [(1 << frame.width) - 1] * beats
                self._frame(ones if round_ == 1 else frame.to_beats(bits), 0)
            self._await_unknown_timing()
            self._send(next(sources), 0)
        for length in range(1, self._timing.constants.template.fewest_rounds):
            whole = next(sources)
            answer = whole.answers[-1]
            spans = self._timing.constants.windows.spans(length)
            answers = [answer._replace(rounds=span) for span in spans]
            run.spoiled[len(run.experiments)] = length - 1
            self._send(Experiment("too short", whole.frames[-length:], answers), 0)
            self._await_unknown_timing()
            self._send(next(sources), 0)
        self._end()

    def _begin(self, sink: Sink = Sink.READY, interrupted: bool = False) -> Run:
        self.runs.append(Run(len(self.steps), interrupted=interrupted))
        self._act(Action.SINK, value=sink)
        return self.runs[-1]

    def _await_unknown_timing(self) -> None:
        """The ports do not show when a first pass is done with a spoiled experiment."""
        if self._timing.constants.first:
            self._await_answers()

    def _await_answers(self) -> None:
        answers = sum(len(each.answers) for each in self.runs[-1].experiments)
        self._act(Action.AWAIT_ANSWERS, value=answers)

    def _end(self) -> None:
        self._await_answers()
        # Long enough for a quick answer too many to show.
        self._act(Action.RESET, min(4 * self._timing.sweep_cycles + 30, LONGEST_PAUSE))

    def _send(self, experiment: Experiment, pause: int, rounds: int | None = None) -> None:
        self.runs[-1].experiments.append(experiment)
        frame = self._design.input_frame
        used = sum(width for _, width in frame.fields.values())
        for bits in experiment.frames[:rounds]:
            padding = self._random.getrandbits(frame.width * frame.beats - used) << used
            self._frame(frame.to_beats(bits | padding), pause)

    def _frame(self, beats: list[int], pause: int) -> None:
        for index, beat in enumerate(beats, 1):
            action = Action.LAST_BEAT if index == len(beats) else Action.BEAT
            self._act(action, pause and self._random.randint(0, pause), beat)

    def _act(self, action: Action, pause: int = 0, value: int = 0) -> None:
        self.steps.append(Step(action, pause, value))


def _cycles_per_round(experiment: Experiment) -> float:
    return sum(sum(answer.busy) for answer in experiment.answers) / len(experiment.frames)
