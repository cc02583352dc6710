"""Showing that a board equals the integer model, on the syndromes that the simulation gets."""

from collections.abc import Iterator
from typing import Protocol

from ewabp.hw.designs.design import Design
from ewabp.hw.streaming.core import StreamingCore
from ewabp.hw.streaming.stimulus import Experiment
from ewabp.sim.rtl.bench_job import Shot
from ewabp.sim.rtl.coverage import Coverage
from ewabp.sim.rtl.differences import output_difference
from ewabp.sim.rtl.outcome import MismatchError, Report, Verification
from ewabp.sim.rtl.stream_verification import StreamVerification, Tally, stream_options
from ewabp.sim.rtl.verification import bench_job, checked_stimulus

_SHOTS_BETWEEN_REPORTS = 500
_REMEDY = "if verify passes without --port, build with a lower --mhz"


class Board(Protocol):
    """A core's streams, wherever it runs."""

    design: Design

    def exchange_frames(self, syndromes: list[int]) -> list[tuple[int, int]]:
        """Each shot's output frame and cycles."""

    def exchange_rounds(self, experiments: list[list[int]]) -> list[list[tuple[int, int]]]:
        """For each experiment's input frames, each window's output frame and cycles."""

    def send_priors_beats(self, beats: list[int]) -> None:
        """Send a frame of priors."""


def verify_board(
    board: Board,
    shots: int = 1000,
    *,
    seed: int = 0,
    report: Report | None = None,
    rounds: int | None = None,
) -> Verification:
    """Compare every bit of each answer, and its cycles with the bound. Raises `MismatchError`."""
    design = board.design
    if isinstance(core := design.core, StreamingCore):
        options = stream_options(design, core.timing, shots, rounds, seed)
        experiments, saturation = options.experiments()
        _verify_streaming(board, experiments, report)
        tally = Tally(design, experiments, saturation)
        return StreamVerification.of(design, [tally], simulated=False)
    stimulus = checked_stimulus(design, shots, seed, rounds)
    job = bench_job(design, stimulus, seed, trace_shots=0)

    def compare(expected: list[Shot], situation: str) -> Iterator[tuple[int, int]]:
        for start in range(0, len(expected), _SHOTS_BETWEEN_REPORTS):
            if report:
                report("decoding on the board", start, len(expected))
            part = expected[start : start + _SHOTS_BETWEEN_REPORTS]
            answers = board.exchange_frames([shot.syndrome for shot in part])
            for index, (frame, cycles) in enumerate(answers, start):
                iterations = design.output_frame.split(frame)["iterations"]
                if difference := _difference(design, frame, expected[index].answer, cycles):
                    raise MismatchError(
                        f"mismatch in shot {index} ({stimulus.kinds[index]}){situation}, "
                        f"{difference}; {_REMEDY}"
                    )
                yield iterations, cycles

    iterations, cycles = zip(*compare(job.shots, ""), strict=True)
    if design.runtime_priors:
        board.send_priors_beats(job.other_priors)
        list(compare(job.other_shots, " with other priors"))
    coverage = Coverage.of(design, max(iterations), stimulus.saturation)
    limit = design.max_iterations
    return Verification(stimulus.kinds, [*iterations], [*cycles], 0, 0, limit, coverage=coverage)


def _difference(design: Design, got: int, wanted: int, cycles: int) -> str | None:
    bound = design.latency(design.output_frame.split(got)["iterations"])
    too_slow = f"it took {cycles} cycles, not {bound} at most" if cycles > bound else None
    return output_difference(design.output_frame, got, wanted) or too_slow


def _verify_streaming(board: Board, experiments: list[Experiment], report: Report | None) -> None:
    design = board.design
    full = 1 << design.output_frame.fields["queue_full"].lsb
    for index, experiment in enumerate(experiments):
        if report:
            report("decoding on the board", index, len(experiments))
        (answers,) = board.exchange_rounds([experiment.frames])
        for (frame, cycles), (rounds, wanted, _) in zip(answers, experiment.answers, strict=True):
            # The queue never holds more than one window here.
            flag = full * (len(rounds) == design.queue_rounds)
            if difference := _difference(design, frame, wanted | flag, cycles):
                raise MismatchError(
                    f"mismatch in experiment {index} ({experiment.kind}), rounds {rounds[0]} to "
                    f"{rounds[-1]}, {difference}; {_REMEDY}"
                )
