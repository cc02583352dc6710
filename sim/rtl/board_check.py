"""Showing that a board equals the integer model, on the syndromes that the simulation gets."""

from collections.abc import Iterator
from typing import Protocol

from ewabp.hw.interface.design import Design
from ewabp.sim.rtl.bench_job import Shot
from ewabp.sim.rtl.differences import output_difference
from ewabp.sim.rtl.verification import (
    MismatchError,
    Report,
    Verification,
    bench_job,
    checked_stimulus,
)

_SHOTS_BETWEEN_REPORTS = 500


class Board(Protocol):
    """A core's streams, wherever it runs."""

    design: Design

    def exchange_frames(self, syndromes: list[int]) -> list[tuple[int, int]]:
        """Each shot's output frame and cycles."""

    def send_priors_beats(self, beats: list[int]) -> None:
        """Send a frame of priors."""


def verify_board(
    board: Board, shots: int = 1000, *, seed: int = 0, report: Report | None = None
) -> Verification:
    """Compare every bit of each answer, and its cycles with the bound. Raises `MismatchError`."""
    design = board.design
    stimulus = checked_stimulus(design, shots, seed)
    job = bench_job(design, stimulus, seed, trace_shots=0)

    def compare(expected: list[Shot], situation: str) -> Iterator[tuple[int, int]]:
        for start in range(0, len(expected), _SHOTS_BETWEEN_REPORTS):
            if report:
                report("decoding on the board", start, len(expected))
            part = expected[start : start + _SHOTS_BETWEEN_REPORTS]
            answers = board.exchange_frames([shot.syndrome for shot in part])
            for index, (frame, cycles) in enumerate(answers, start):
                iterations = design.output_frame.split(frame)["iterations"]
                difference = output_difference(design.output_frame, frame, expected[index].answer)
                if not difference and cycles > (bound := design.latency(iterations)):
                    difference = f"it took {cycles} cycles, not {bound} at most"
                if difference:
                    raise MismatchError(
                        f"mismatch in shot {index} ({stimulus.kinds[index]}){situation}, "
                        f"{difference}; if verify passes without --port, build with a lower --mhz"
                    )
                yield iterations, cycles

    iterations, cycles = zip(*compare(job.shots, ""), strict=True)
    if design.runtime_priors:
        board.send_priors_beats(job.other_priors)
        list(compare(job.other_shots, " with other priors"))
    return Verification(stimulus.kinds, list(iterations), list(cycles), 0, 0, design.max_iterations)
