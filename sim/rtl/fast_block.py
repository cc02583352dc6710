"""`verify --fast` of a block core: whole arrays of shots through the C++ driver."""

from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ewabp.golden.base.matrices import Bytes
from ewabp.hw.designs.design import Design
from ewabp.sim.rtl.coverage import Coverage
from ewabp.sim.rtl.differences import output_difference
from ewabp.sim.rtl.driver import Driver, Records, built_driver, on_all_cores, part_seed, parts_of
from ewabp.sim.rtl.expectations import checked_results, with_other_priors
from ewabp.sim.rtl.outcome import MismatchError, Report, Verification
from ewabp.sim.rtl.steps import TROUBLES, Action, Event, Sink, Step
from ewabp.sim.rtl.stimulus import PATTERN_LENGTH, Stimulus, make_stimulus, with_hard_shots

# Of one part. Less work than this would be lost in starting the driver.
_LEAST_SHOTS_TIMES_EDGES, _MOST_SHOTS, _MOST_BYTES = 500_000, 20_000, 20_000_000
_STALLED_SHARE, _LONGEST_PAUSE = 8, 12
_SHOTS_AFTER_TROUBLE = 50


class ShotMismatchError(MismatchError):
    """It carries the shot and the one before it, so that cocotb can record them."""

    def __init__(self, text: str, stimulus: Stimulus | None = None) -> None:
        super().__init__(text)
        self.stimulus = stimulus


class _Run(NamedTuple):
    """From one reset to the next."""

    steps: list[Records]
    wanted: Bytes
    """The answers as bytes. Of one that has `frame_error`, only the flags count."""
    situation: str = ""


class _Part(NamedTuple):
    kinds: list[str]
    iterations: list[int]
    cycles: list[int]


def verify_block_fast(
    design: Design, verilog: bytes, shots: int, seed: int, report: Report | None
) -> Verification:
    problem = design.problem
    most = min(_MOST_SHOTS, _MOST_BYTES // (problem.num_variables + problem.num_inputs))
    least = min(_LEAST_SHOTS_TIMES_EDGES // max(1, design.num_edges), most)
    parts = parts_of(shots, PATTERN_LENGTH * max(1, least // PATTERN_LENGTH), most)
    first = with_hard_shots(design, make_stimulus(problem, len(parts[0]), seed), seed)
    whole = _Part([], [], [])
    with built_driver(design, verilog, report) as driver:
        compare = partial(_compare_part, design, driver, first, seed)
        for part in on_all_cores(compare, parts, shots, report):
            whole.kinds.extend(part.kinds)
            whole.iterations.extend(part.iterations)
            whole.cycles.extend(part.cycles)
        _Player(design, driver, seed).compare_recovery(first)
    coverage = Coverage.of(design, max(whole.iterations), first.saturation)
    return Verification(*whole, 0, 0, design.max_iterations, coverage=coverage)


def _compare_part(design: Design, driver: Driver, first: Stimulus, seed: int, part: range) -> _Part:
    seed = part_seed(seed, part)
    stimulus = make_stimulus(design.problem, len(part), seed) if part.start else first
    results = checked_results(design.decoder, stimulus, part.start)
    player = _Player(design, driver, seed)
    calm, stalled = np.split(stimulus.syndromes, [len(part) - len(part) // _STALLED_SHARE])
    steps = [player.frames(calm), player.act(Action.SINK, Sink.STALLING)]
    steps.append(player.frames(stalled, _LONGEST_PAUSE))
    run = _Run(steps, design.output_bytes(results))
    (log,) = player.play([run])
    outcome = player.compare(run, log)
    if isinstance(outcome, tuple):
        shot, difference = outcome
        raise ShotMismatchError(
            f"mismatch in shot {part.start + shot} ({stimulus.kinds[shot]}), {difference}",
            stimulus.part(slice(max(0, shot - 1), shot + 1)),
        )
    return _Part(stimulus.kinds, results.iterations.tolist(), outcome.tolist())


class _Player:
    def __init__(self, design: Design, driver: Driver, seed: int) -> None:
        self._design, self._driver, self._seed = design, driver, seed
        self._random = np.random.default_rng(seed)

    def act(self, action: Action, value: int = 0, pause: int = 0) -> Records:
        return self._driver.packed([Step(action, pause, value)])

    def frames(self, syndromes: Bytes, longest_pause: int = 0) -> Records:
        """With random padding, which the core must ignore."""
        frame, shots = self._design.input_frame, len(syndromes)
        padding = (shots, frame.width * frame.beats - syndromes.shape[1])
        bits = np.hstack([syndromes, self._random.integers(0, 2, padding, np.uint8)])
        steps = self._driver.blank_steps(shots, frame.beats)
        beats = bits.reshape(shots, frame.beats, frame.width)
        steps["value"][:, :, : frame.width // 8] = np.packbits(beats, axis=2, bitorder="little")
        steps["action"][:, -1] = Action.LAST_BEAT
        steps["pause"] = self._random.integers(0, longest_pause + 1, steps.shape)
        return steps.ravel()

    def _beats(self, values: list[int], beat: Action, last: Action) -> Records:
        steps = [Step(beat, 0, value) for value in values[:-1]]
        return self._driver.packed([*steps, Step(last, 0, values[-1])])

    def play(self, runs: list[_Run]) -> list[Records]:
        """The log of each run that began. One that wants no answer is cut off by its last step."""
        steps = []
        for run in runs:
            steps += [self.act(Action.SINK, Sink.READY), *run.steps]
            if len(run.wanted):
                steps += [self.act(Action.AWAIT_ANSWERS, len(run.wanted))]
                steps += [self.act(Action.RESET, pause=4 * _LONGEST_PAUSE)]
        most = max(len(run.wanted) for run in runs)
        log = self._driver.play(np.concatenate(steps), self._seed, most)
        return np.split(log, np.flatnonzero(log["event"] == Event.RESET))[1 : len(runs) + 1]

    def compare(self, run: _Run, log: Records) -> NDArray[np.int64] | tuple[int, str]:
        """Each shot's latency, or else the first shot that is wrong, and how."""
        design, frame, events = self._design, self._design.output_frame, log["event"]
        taken, offered, gone = (
            log["cycle"][events == event]
            for event in (Event.TOOK_FRAME, Event.OFFERED, Event.GAVE_LAST_BEAT)
        )
        beats = log[(events == Event.GAVE_BEAT) | (events == Event.GAVE_LAST_BEAT)]
        lengths = np.diff(np.flatnonzero(beats["event"] == Event.GAVE_LAST_BEAT), prepend=-1)
        odd = np.flatnonzero(lengths != frame.beats)
        count = min(len(gone), len(taken), len(run.wanted), *odd[:1].tolist())
        got = beats["value"][: count * frame.beats, : frame.width // 8]
        got, wanted = got.reshape(count, run.wanted.shape[1]), run.wanted[:count]

        flagged = frame.unpack(wanted, "frame_error") == 1
        wrong = (got != wanted).any(axis=1) & ~flagged
        for name in ("converged", "frame_error"):
            wrong |= frame.unpack(got, name) != frame.unpack(wanted, name)
        # A shot starts once its frame is in and the answer before it is out.
        cycles: NDArray[np.int64] = offered[:count] - np.maximum(
            taken[:count], np.r_[0, gone][:count]
        )
        iterations, inverse = np.unique(frame.unpack(wanted, "iterations"), return_inverse=True)
        bounds = np.array([design.latency(each) for each in iterations.tolist()])[inverse]
        for shot in np.flatnonzero(wrong | (cycles > bounds))[:1].tolist():
            seen, expected = (int.from_bytes(row[shot], "little") for row in (got, wanted))
            slow = f"controller: it took {cycles[shot]} cycles, not {bounds[shot]} at most"
            return shot, output_difference(frame, seen, expected) or slow if wrong[shot] else slow

        shot = min(count, len(run.wanted) - 1)
        if len(odd):
            return shot, f"sender: {lengths[odd[0]]} beats came, where a frame has {frame.beats}"
        if len(offered) > min(len(taken), len(run.wanted)):
            return shot, "sender: an answer came that no frame asked for"
        for event, text in TROUBLES.items():
            for cycle in log["cycle"][events == event][:1].tolist():
                return min(int(np.searchsorted(gone, cycle)), shot), text.format(cycle)
        return cycles

    def compare_recovery(self, stimulus: Stimulus) -> None:
        runs = self._troubles(stimulus.part(slice(_SHOTS_AFTER_TROUBLE)))
        for run, log in zip(runs, self.play(runs), strict=True):
            if len(run.wanted) and isinstance(outcome := self.compare(run, log), tuple):
                raise ShotMismatchError(f"mismatch {run.situation}, {outcome[1]}")

    def _troubles(self, stimulus: Stimulus) -> list[_Run]:
        """After a frame of the wrong length, or a reset at any moment, a shot must be right."""
        design, syndromes = self._design, stimulus.syndromes
        answers = design.output_bytes(design.decoder.decode_batch(syndromes))
        flagged = np.zeros_like(answers[:1])
        flagged[0, 0] = 1 << design.output_frame.fields["frame_error"].lsb

        def one_shot(situation: str, *before: Records, flags: int = 0) -> _Run:
            shot = self._random.integers(len(syndromes), size=1)
            wanted = np.vstack([*[flagged] * flags, answers[shot]])
            return _Run([*before, self.frames(syndromes[shot])], wanted, situation)

        beats, runs = design.input_frame.beats, []
        for length in sorted({beats - 1, beats + 1, 2 * beats + 1} - {0}):
            spoiled = self._beats([1] * length, Action.BEAT, Action.LAST_BEAT)
            runs.append(one_shot(f"after a frame of {length} beats, not {beats}", spoiled, flags=1))
        for delay in range(beats + 12):
            begun = one_shot("").steps[0][: delay + 1]
            reset = self.act(Action.RESET, pause=max(0, delay + 1 - beats))
            runs += [_Run([begun, reset], answers[:0]), one_shot("after a reset")]
        if design.runtime_priors:
            priors, other = with_other_priors(design, self._seed)
            load = partial(self._beats, beat=Action.PRIORS_BEAT, last=Action.LAST_PRIORS_BEAT)
            steps = [load([*priors, 0]), self.frames(syndromes[:1])]
            steps += [self.act(Action.AWAIT_ANSWERS, 1), load(priors), self.frames(syndromes)]
            wanted = np.vstack([flagged, design.output_bytes(checked_results(other, stimulus))])
            runs += [_Run(steps, wanted, "with loaded priors"), one_shot("after a reset")]
        return runs
