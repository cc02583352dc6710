"""Showing that a streaming core equals the windowed integer model, and the cycle model."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, cast

from ewabp.golden import ToolError
from ewabp.golden.base.paths import PathLike
from ewabp.golden.base.validation import whole_number
from ewabp.golden.base.writing import write_atomic, write_files
from ewabp.golden.decoders.models import Saturation
from ewabp.hw.designs.design import Design
from ewabp.hw.interface.core import VERILOG_FILE
from ewabp.hw.streaming.core import StreamingCore
from ewabp.hw.streaming.stimulus import Experiment
from ewabp.hw.streaming.timing import Timing
from ewabp.sim.rtl import stream_harness as harness
from ewabp.sim.rtl.coverage import Coverage
from ewabp.sim.rtl.driver import Driver, built_driver, on_all_cores, part_seed, parts_of, unpacked
from ewabp.sim.rtl.experiments import (
    KINDS,
    PATTERN_LENGTH,
    hard_experiments,
    make_experiments,
)
from ewabp.sim.rtl.outcome import MismatchError, Report, Verification, waveform_hint
from ewabp.sim.rtl.simulation import Simulation, is_worth_optimising, reporting
from ewabp.sim.rtl.stream_log import Seen, differences, read_log
from ewabp.sim.rtl.stream_script import Script
from ewabp.sim.rtl.verilator import ports_of, work_folder

_BENCH = "ewabp.sim.rtl.stream_bench"
_MOST_ROUNDS = 100_000_000
_LEAST_ROUNDS_PER_PART, _MOST_ROUNDS_PER_PART = 20_000, 200_000
_HINDERED_SHARE = 8


class StreamOptions(NamedTuple):
    design: Design
    timing: Timing
    shots: int
    length: int
    seed: int

    def experiments(self, part: range | None = None) -> tuple[list[Experiment], Saturation | None]:
        """All of them, or a part. The first part ends with the hard ones, and has their counts."""
        design, timing, part = self.design, self.timing, part or range(self.shots)
        hard, saturation = list[Experiment](), None
        if not part.start:
            hard, saturation = hard_experiments(design, timing, len(part) - 1, self.seed)
        count, seed = len(part) - len(hard), part_seed(self.seed, part)
        return make_experiments(design, timing, count, self.length, seed) + hard, saturation


class Tally:
    """What a `StreamVerification` reports of the experiments, which can then be dropped."""

    def __init__(
        self, design: Design, experiments: list[Experiment], saturation: Saturation | None
    ) -> None:
        timing = cast(StreamingCore, design.core).timing
        answers = [answer for each in experiments for answer in each.answers]
        sampled = [each for each in experiments if each.kind == "sampled"]
        self.kinds, self.saturation = [each.kind for each in experiments], saturation
        self.iterations = [design.output_frame.split(a.frame)["iterations"] for a in answers]
        self.cycles = [timing.idle_delay(len(answer.rounds), answer.busy) for answer in answers]
        self.rounds = sum(len(each.frames) for each in experiments)
        self.sampled_rounds = sum(len(each.frames) for each in sampled)
        usual = [answer for each in sampled for answer in each.answers]
        self.sampled_cycles = timing.cycles_in_a_backlog(
            [len(answer.rounds) for answer in usual], [answer.busy for answer in usual]
        )


@dataclass(frozen=True)
class StreamVerification(Verification):
    """A shot is an experiment. `iterations` and `cycles` have an entry for each window.

    `cycles` are those from a window's last beat to its answer, on a core with no backlog.
    """

    rounds: int
    sampled_cycles_per_round: float
    """What the core needs on average to keep up, at the design's own noise."""
    simulated: bool

    @classmethod
    def of(cls, design: Design, parts: list[Tally], *, simulated: bool) -> "StreamVerification":
        iterations = [count for part in parts for count in part.iterations]
        work = sum(part.sampled_cycles for part in parts)
        return cls(
            kinds=[kind for part in parts for kind in part.kinds],
            iterations=iterations,
            cycles=[cycles for part in parts for cycles in part.cycles],
            traced_shots=0,
            traced_iterations=0,
            iteration_limit=design.max_iterations,
            rounds=sum(part.rounds for part in parts),
            sampled_cycles_per_round=work / sum(part.sampled_rounds for part in parts),
            simulated=simulated,
            coverage=Coverage.of(design, max(iterations), parts[0].saturation),
        )

    def __str__(self) -> str:
        counts = Counter(self.kinds)
        kinds = ", ".join(f"{counts[kind]:,} {kind}" for kind in KINDS if counts[kind])
        lines = [
            f"no mismatch in {self.rounds:,} rounds of {len(self.kinds):,} experiments ({kinds})",
            f"{self.iterations.count(self.iteration_limit):,} of {len(self.iterations):,} windows "
            f"ran to the limit of {self.iteration_limit:,} iterations",
            str(self.coverage),
        ]
        if self.simulated:
            lines += [
                "every answer came in the cycle model's cycle, also with stalls, resets, "
                "wrong frames and a full queue",
                f"cycles per round, sampled experiments: mean {self.sampled_cycles_per_round:.1f}",
            ]
        return "\n".join(lines)


def stream_options(
    design: Design, timing: Timing, shots: int, rounds: int | None, seed: int
) -> StreamOptions:
    template = timing.constants.template
    whole_number("shots", shots, 1, 10_000_000)
    length = template.num_rounds if rounds is None else rounds
    whole_number("rounds", length, template.fewest_rounds, max(_MOST_ROUNDS // shots, 1))
    return StreamOptions(design, timing, shots, length, whole_number("seed", seed, 0, 2**63 - 1))


class _Failure(NamedTuple):
    script: Script
    """Of the one run that failed."""
    difference: str


def verify_stream(
    options: StreamOptions, verilog: bytes, waveform: PathLike | None, report: Report | None
) -> StreamVerification:
    design, (experiments, saturation) = options.design, options.experiments()
    script = Script(design, options.timing, options.seed)
    script.play(experiments)
    script.trouble(experiments)
    failure = _failure(design, script, partial(_simulate, options, verilog, None, report))
    _conclude(options, verilog, failure, waveform, report)
    return StreamVerification.of(design, [Tally(design, experiments, saturation)], simulated=True)


def verify_stream_fast(
    options: StreamOptions, verilog: bytes, waveform: PathLike | None, report: Report | None
) -> StreamVerification:
    least = PATTERN_LENGTH * -(-_LEAST_ROUNDS_PER_PART // (PATTERN_LENGTH * options.length))
    parts = parts_of(options.shots, least, _MOST_ROUNDS_PER_PART // options.length)
    tallies, failure = [], None
    with built_driver(options.design, verilog, report) as driver:
        compare = partial(_compare_part, options, driver)
        for tally, failure in on_all_cores(compare, parts, options.shots, report):
            tallies.append(tally)
            if failure:
                break
    _conclude(options, verilog, failure, waveform, report)
    return StreamVerification.of(options.design, tallies, simulated=True)


def _compare_part(
    options: StreamOptions, driver: Driver, part: range
) -> tuple[Tally, _Failure | None]:
    design, seed = options.design, part_seed(options.seed, part)
    experiments, saturation = options.experiments(part)
    script = Script(design, options.timing, seed)
    script.play(experiments, _HINDERED_SHARE)
    if not part.start:
        script.trouble(experiments)

    def play(script: Script) -> list[Seen]:
        return read_log(unpacked(driver.play(driver.packed(script.steps), seed, script.answers)))

    return Tally(design, experiments, saturation), _failure(design, script, play)


def _failure(
    design: Design, script: Script, play: Callable[[Script], list[Seen]]
) -> _Failure | None:
    seen = play(script)
    for index, run in enumerate(script.runs):
        if index == len(seen):
            raise ToolError("the simulation ended early; check the design's folder")
        for difference in differences(design, run, seen[index]):
            return _Failure(script.excerpt(index), difference)
    return None


def _conclude(
    options: StreamOptions,
    verilog: bytes,
    failure: _Failure | None,
    waveform: PathLike | None,
    report: Report | None,
) -> None:
    """Records the run that failed, or else one experiment, so that the waveform opens."""
    if waveform is not None:
        script = failure.script if failure else Script(options.design, options.timing, 0)
        if not failure:
            script.play(options.experiments(range(1))[0])
        _simulate(options, verilog, waveform, report, script)
    if failure:
        raise MismatchError(f"mismatch {failure.difference}; {waveform_hint(waveform)}")


def _simulate(
    options: StreamOptions,
    verilog: bytes,
    waveform: PathLike | None,
    report: Report | None,
    script: Script,
) -> list[Seen]:
    design, text = options.design, harness.script_text(script.steps, options.seed, script.answers)
    ports_of({VERILOG_FILE: verilog}, design.name)  # refuses a file without the module
    with work_folder() as folder:

        def build_and_run() -> None:
            write_files(folder, {harness.SCRIPT_FILE: text})
            simulation = Simulation(
                folder,
                {VERILOG_FILE: verilog, "harness.v": harness.harness_text(design)},
                harness.harness_name(design),
                waves=waveform is not None,
                optimise=is_worth_optimising(design.num_edges),
            )
            simulation.run(_BENCH, {})
            if waveform is not None:
                write_atomic(waveform, simulation.waveform.read_bytes())

        reporting(build_and_run, folder / harness.PROGRESS_FILE, len(text), report)
        with (folder / harness.LOG_FILE).open() as log:
            return read_log(tuple(int(word, 16) for word in line.split()) for line in log)
