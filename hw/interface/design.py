"""A decoder with its hardware options."""

from dataclasses import KW_ONLY, dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ewabp.golden import BatchResult, FixedDecoder, InputError, Problem
from ewabp.golden.base.paths import PathLike
from ewabp.golden.base.validation import flag, whole_number
from ewabp.golden.spec.integer_spec import IntegerSpec, quantize_priors
from ewabp.hw.interface.cycle_model import OVERHEAD_CYCLES
from ewabp.hw.interface.design_file import design_text, fingerprint_of, read_design
from ewabp.hw.interface.folding import DEFAULT_QUEUE, Folding
from ewabp.hw.interface.frames import Frame, bits_to_int
from ewabp.hw.interface.names import DEFAULT_NAME, checked_name

VERILOG_FILE = "decoder.v"
_LONGEST_QUEUE = 65536


@dataclass(frozen=True, eq=False)
class Design:
    """Everything that decides the Verilog.

    name: of the top module.
    stream_width: bits per beat, a multiple of 8; by default a frame is one beat.
    pipeline: extra cycles per iteration, with registers in the checks. No result changes.
    runtime_priors: add a stream that loads new priors.
    correction: whether the output has the correction; by default, unless a binary problem has
        observables.
    queue: the rounds that a streaming core holds, a power of two; by default 1,024.

    A decoder with windows gives a streaming core, which takes one round per frame.
    """

    decoder: FixedDecoder
    _: KW_ONLY
    name: str = DEFAULT_NAME
    stream_width: int | None = None
    pipeline: int = 0
    runtime_priors: bool = False
    correction: bool | None = None
    queue: int | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.decoder, FixedDecoder):
            raise InputError("hardware has no float format; give --bits from 3 to 12")
        if self.problem.correlation and not self.decoder.windows:
            raise InputError("only the streaming core has two passes; add --window, or use --basis")
        checked_name(self.name)
        checked = {"pipeline": whole_number("pipeline", self.pipeline, 0, 16)}
        if self.stream_width is not None:
            checked["stream_width"] = whole_number("stream_width", self.stream_width, 8, 65536)
            if self.stream_width % 8:
                raise InputError(f"--stream-width is {self.stream_width}; give a multiple of 8")
        if self.correction is None:
            checked["correction"] = not (self.problem.binary and self.problem.num_observables)
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        for name in ("runtime_priors", "correction"):
            if not isinstance(getattr(self, name), bool):
                raise InputError(f"{name} is {getattr(self, name)!r}; give True or False")
        self._check_streaming()

    def _check_streaming(self) -> None:
        if self.folding is None:
            if self.queue is not None:
                raise InputError("--queue applies only to a streaming core; add --window")
            return
        for name in ("pipeline", "runtime_priors", "correction"):
            if getattr(self, name):
                raise InputError(f"{flag(name)} does not apply to a streaming core; leave it out")
        least = self.folding.windows.size
        queue = whole_number("queue", self.queue_rounds, least, _LONGEST_QUEUE)
        if queue.bit_count() != 1:
            raise InputError(f"--queue is {queue}; give a power of two")
        object.__setattr__(self, "queue", queue)

    @cached_property
    def folding(self) -> Folding | None:
        """None for a block core."""
        windows = self.decoder.windows
        return Folding.of(self.decoder, windows) if windows else None

    @property
    def queue_rounds(self) -> int:
        return DEFAULT_QUEUE if self.queue is None else self.queue

    @property
    def num_edges(self) -> int:
        """Those that have logic of their own."""
        if self.folding:
            return sum(each.template.num_edges for each in self.folding.passes)
        return self.problem.num_edges

    @property
    def problem(self) -> Problem:
        return self.decoder.problem

    @property
    def spec(self) -> IntegerSpec:
        return self.decoder.spec

    @property
    def cycles_per_iteration(self) -> int:
        return self.folding.pass_cycles if self.folding else 2 + self.pipeline

    @property
    def max_iterations(self) -> int:
        """Of all passes together."""
        return self.spec.legs.max_iterations * self._passes

    @property
    def _passes(self) -> int:
        return len(self.folding.passes) if self.folding else 1

    def latency(self, iterations: int) -> int:
        """The most cycles from taking a frame's last beat to giving the answer's first.

        For a streaming core, that is for a window which did not have to wait for earlier ones.
        """
        if self.folding:
            besides = OVERHEAD_CYCLES + self.folding.windows.size
            most = min(iterations, self.spec.legs.max_iterations)
            return sum(each.most_busy_cycles(most) + besides for each in self.folding.passes)
        legs = self.spec.legs
        # Each solution but the last is recognised an iteration late, which is then dropped.
        dropped = min(legs.solutions - 1, max(0, iterations - legs.trust_iter - 1))
        cycles = self.cycles_per_iteration * (iterations + 1 + dropped) + 1 + (legs.solutions > 1)
        cycles += self.runtime_priors or legs.guess
        if self.runtime_priors:
            scheduled = (legs.count - 1) // legs.restart_every if legs.restart_every else 0
            cycles += dropped + min(iterations, scheduled + 1 if scheduled else 0)
        return cycles

    @cached_property
    def input_frame(self) -> Frame:
        if self.folding:
            widths = {"syndrome": self.folding.layout.num_checks, "last": 1}
            return Frame.packed(widths, self.stream_width)
        return Frame.packed({"syndrome": self.problem.num_inputs}, self.stream_width)

    @cached_property
    def output_frame(self) -> Frame:
        variables = self.problem.num_variables if self.correction else 0
        widths = {
            "converged": 1,
            "frame_error": 1,
            **dict.fromkeys(("queue_full", "last"), int(self.folding is not None)),
            "iterations": (self.spec.legs.total_iter * self._passes).bit_length(),
            "observables": self.problem.num_observables,
            "x": variables,
            "z": 0 if self.problem.binary else variables,
        }
        return Frame.packed(widths, self.stream_width)

    @cached_property
    def priors_beat(self) -> Frame:
        """One variable's beat of the priors stream."""
        width = self.spec.format.accumulator_bits
        return Frame.packed(dict.fromkeys("x" if self.problem.binary else "xyz", width), None)

    def priors_frame(self, problem: Problem) -> list[int]:
        """The beats that load the priors of `problem`, which must have this design's graph."""
        mine = self.problem
        if (
            problem.binary != mine.binary
            or problem.checks.shape != mine.checks.shape
            or (problem.checks - mine.checks).count_nonzero()
        ):
            raise InputError("these priors are for another graph; only the noise may differ")
        fmt, step = self.spec.format, self.decoder.precision.step or 1
        return priors_beats(self, quantize_priors(problem, step, fmt))

    def round_frames(self, rounds: NDArray[np.uint8]) -> list[int]:
        """A streaming core's input frames for one experiment, from its bits by round."""
        return [
            self.input_frame.join({"syndrome": bits_to_int(bits), "last": r == len(rounds) - 1})
            for r, bits in enumerate(rounds)
        ]

    def output_frames(self, results: BatchResult) -> list[int]:
        """The frames that the core gives for results of the model."""
        return [int.from_bytes(row, "little") for row in self.output_bytes(results)]

    def output_bytes(self, results: BatchResult) -> NDArray[np.uint8]:
        """The same frames, as a row of bytes each, lowest first."""
        paulis = results.correction
        return self.output_frame.pack(
            {
                "converged": results.converged,
                "frame_error": np.zeros_like(results.converged),
                "iterations": results.iterations,
                "observables": results.observables,
                "x": (paulis == 1) | (paulis == 2),
                "z": paulis >= 2,
            }
        )

    @cached_property
    def fingerprint(self) -> str:
        """SHA-256, in hex, of all that decides what the hardware does; names play no part."""
        return fingerprint_of(self)

    def to_json(self) -> str:
        return design_text(self)

    @classmethod
    def load(cls, folder: PathLike) -> "Design":
        """The design in a folder that `generate` wrote, with the constants stored there."""
        return read_design(folder, cls)


def priors_beats(design: Design, priors: NDArray[np.int32]) -> list[int]:
    """The beats that load quantized priors."""
    mask = (1 << design.spec.format.accumulator_bits) - 1
    return [
        design.priors_beat.join(dict(zip("xyz", row, strict=True)))
        for row in (priors & mask).tolist()
    ]
