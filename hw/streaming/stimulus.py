"""Experiments for a streaming core, with the integer model's answers to them."""

from collections.abc import Iterator

import numpy as np

from ewabp.golden.base.matrices import Bytes
from ewabp.golden.decoders.models import Saturation
from ewabp.golden.decoders.sliding import Settled, Slider
from ewabp.golden.problems.template import Template
from ewabp.hw.interface.core import Core
from ewabp.hw.interface.stimulus import Experiments, Moments, Numbers, Stimulus
from ewabp.hw.streaming.frames import answer_bytes
from ewabp.hw.streaming.timing import Timeline, Timing


def faults_of(core: Core) -> Template:
    """The faults that fire the detectors of an input frame."""
    windows = core.decoder.window_engine.windows
    return windows.pairing.of_whole_faults(core.problem) if windows.pairing else windows.template


class StreamingStimulus(Stimulus):
    is_exact = True
    known_after_error = ("frame_error", "last")

    def __init__(self, core: Core, timing: Timing, queue: int) -> None:
        super().__init__(core.decoder, core.frames)
        self._timing, self._faults, windows = timing, faults_of(core), timing.constants.windows
        self.detectors, self.capacity = windows.layout.detectors, queue
        self.fewest = timing.constants.template.fewest_rounds
        self.window, self.commit = windows.size, windows.commit
        self.faults_per_window = (
            float(core.problem.priors.sum()) * self.window / len(self.detectors)
        )

    def draw(self, shots: int, length: int, boost: float, random: np.random.Generator) -> Bytes:
        faults = self._faults
        flips = np.zeros((len(faults.patterns), 2, faults.num_checks), np.uint8)
        for index, (checks, next_checks, _) in enumerate(faults.patterns):
            flips[index, 0, checks] = flips[index, 1, next_checks] = 1
        bits = np.zeros((shots, length + 1, faults.num_checks), np.uint8)
        for round_ in range(length):
            priors = np.nan_to_num(faults.priors[faults.kind_of(round_, length)])
            struck, patterns = np.nonzero(random.random((shots, len(priors))) < boost * priors)
            np.bitwise_xor.at(bits[:, round_ : round_ + 2], struck, flips[patterns])
        return bits[:, :length]

    def decoded(self, kind: str, bits: Bytes) -> Experiments:
        shots, length, _ = bits.shape
        if length < self.fewest:
            answer = np.tile(self.given.mask("last"), (shots, 1, 1))
            about = np.full((shots, 1, len(self._timing.passes)), 4 * self._timing.sweep_cycles)
            return self.flagged(self._alike(kind, bits, [range(length)], answer, about), 0)
        windows, answers, busy = [], [], []
        for window, settled in _through(Slider(self.decoder.window_engine, shots), bits):
            windows.append(window)
            answers.append(answer_bytes(self.given, settled, last=window.stop == length))
            busy.append(self._timing.busy_by_pass(settled.efforts))
        return self._alike(kind, bits, windows, np.stack(answers, 1), np.stack(busy, 1))

    def saturation(self, bits: Bytes) -> Saturation:
        slider = Slider(self.decoder.window_engine, len(bits), count=True)
        list(_through(slider, bits))
        return Saturation(*slider.counts.tolist())

    def due(self, experiments: Experiments, seen: Moments) -> Numbers:
        timeline, cycles = Timeline(self._timing, seen.began), []
        columns = experiments.sizes, seen.complete, experiments.busy, seen.free, seen.offered
        for *window, offered in zip(*(column.tolist() for column in columns), strict=False):
            cycles.append(timeline.due(*window))
            timeline.offered(offered)
        return np.array(cycles, np.int64)

    def idle_delays(self, experiments: Experiments) -> Numbers:
        windows = np.column_stack([experiments.sizes, experiments.busy])
        distinct, inverse = np.unique(windows, axis=0, return_inverse=True)
        delays = [self._timing.idle_delay(rounds, busy) for rounds, *busy in distinct.tolist()]
        return np.array(delays, np.int64)[inverse.ravel()]

    def cycles_in_a_backlog(self, experiments: Experiments) -> int:
        sizes, busy = experiments.sizes.tolist(), experiments.busy.tolist()
        return self._timing.cycles_in_a_backlog(sizes, busy)


def _through(slider: Slider, bits: Bytes) -> Iterator[tuple[range, Settled]]:
    """Each window's rounds and its result."""
    for round_ in range(bits.shape[1]):
        if settled := slider.push(bits[:, round_], round_ == bits.shape[1] - 1):
            yield range(settled.rounds.start, round_ + 1), settled
