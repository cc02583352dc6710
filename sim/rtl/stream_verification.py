"""Showing that a streaming core equals the windowed integer model, and the cycle model."""

from collections import Counter
from dataclasses import dataclass

from ewabp.golden import InputError, ToolError
from ewabp.golden.base.paths import PathLike
from ewabp.golden.base.validation import whole_number
from ewabp.golden.base.writing import write_atomic, write_files
from ewabp.hw.interface.cycle_model import cycles_in_a_backlog, idle_delay
from ewabp.hw.interface.design import VERILOG_FILE, Design
from ewabp.hw.interface.folding import Folding
from ewabp.sim.rtl import stream_harness as harness
from ewabp.sim.rtl.experiments import KINDS, Experiment, make_experiments
from ewabp.sim.rtl.outcome import MismatchError, Report, Verification
from ewabp.sim.rtl.stream_log import Seen, differences, read_log
from ewabp.sim.rtl.stream_script import LONGEST_PAUSE, Script
from ewabp.sim.rtl.verilator import Simulation, reporting, work_folder

_BENCH = "ewabp.sim.rtl.stream_bench"
_MOST_ROUNDS = 100_000_000
_EDGE_CYCLES_WORTH_OPTIMISING = 20_000_000
_CYCLES_PER_STALLED_BEAT = 200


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
    def of(
        cls, design: Design, experiments: list[Experiment], *, simulated: bool
    ) -> "StreamVerification":
        answers = [answer for each in experiments for answer in each.answers]
        sampled = [each for each in experiments if each.kind == "sampled"]
        usual = [answer for each in sampled for answer in each.answers]
        work = cycles_in_a_backlog([len(a.rounds) for a in usual], [a.busy for a in usual])
        return cls(
            kinds=[each.kind for each in experiments],
            iterations=[design.output_frame.split(a.frame)["iterations"] for a in answers],
            cycles=[idle_delay(len(answer.rounds), answer.busy) for answer in answers],
            traced_shots=0,
            traced_iterations=0,
            iteration_limit=design.max_iterations,
            rounds=sum(len(each.frames) for each in experiments),
            sampled_cycles_per_round=work / sum(len(each.frames) for each in sampled),
            simulated=simulated,
        )

    def __str__(self) -> str:
        counts = Counter(self.kinds)
        kinds = ", ".join(f"{counts[kind]:,} {kind}" for kind in KINDS if counts[kind])
        lines = [
            f"no mismatch in {self.rounds:,} rounds of {len(self.kinds):,} experiments ({kinds})",
            f"{self.iterations.count(self.iteration_limit):,} of {len(self.iterations):,} windows "
            f"ran to the limit of {self.iteration_limit:,} iterations",
        ]
        if self.simulated:
            lines += [
                "every answer came in the cycle model's cycle, also with stalls, resets, "
                "wrong frames and a full queue",
                f"cycles per round, sampled experiments: mean {self.sampled_cycles_per_round:.1f}",
            ]
        return "\n".join(lines)


def checked_experiments(
    design: Design, folding: Folding, shots: int, rounds: int | None, seed: int
) -> list[Experiment]:
    template = folding.template
    whole_number("shots", shots, 1, 10_000_000)
    length = template.num_rounds if rounds is None else rounds
    whole_number("rounds", length, template.fewest_rounds, max(_MOST_ROUNDS // shots, 1))
    return make_experiments(
        design, folding, shots, length, whole_number("seed", seed, 0, 2**63 - 1)
    )


def verify_stream(
    design: Design,
    folding: Folding,
    verilog: bytes,
    experiments: list[Experiment],
    seed: int,
    waveform: PathLike | None,
    report: Report | None,
) -> StreamVerification:
    def first_difference(script: Script, waves: PathLike | None) -> tuple[int, str] | None:
        seen = _simulate(design, verilog, script, seed, waves, report)
        for index, run in enumerate(script.runs):
            if index == len(seen):
                raise ToolError("the simulation ended early; check the design's folder")
            for difference in differences(design, run, seen[index]):
                return index, difference
        return None

    script = Script(design, folding, seed)
    script.play(experiments)
    script.trouble(experiments)
    failure = first_difference(script, None)
    if waveform is not None:
        first_difference(script.excerpt(failure[0] if failure else None), waveform)
    if failure:
        hint = f"the waveform is in {waveform}" if waveform else "--waveform FILE records it"
        raise MismatchError(f"mismatch {failure[1]}; {hint}")
    return StreamVerification.of(design, experiments, simulated=True)


def _simulate(
    design: Design,
    verilog: bytes,
    script: Script,
    seed: int,
    waveform: PathLike | None,
    report: Report | None,
) -> list[Seen]:
    busy = [sum(a.busy) for run in script.runs for each in run.experiments for a in each.answers]
    patience = design.latency(design.max_iterations) + LONGEST_PAUSE
    patience += _CYCLES_PER_STALLED_BEAT * design.output_frame.beats
    text = "".join(script.lines)
    if f"module {design.name}(".encode() not in verilog.replace(b" (", b"("):
        raise InputError(f"the Verilog has no module {design.name}; generate it again")
    with work_folder() as folder:

        def build_and_run() -> None:
            write_files(folder, {harness.SCRIPT_FILE: text})
            bench = harness.harness_text(design, seed, patience, len(busy))
            simulation = Simulation(
                folder,
                {VERILOG_FILE: verilog, "harness.v": bench},
                harness.harness_name(design),
                waves=waveform is not None,
                optimise=sum(busy) * design.num_edges > _EDGE_CYCLES_WORTH_OPTIMISING,
            )
            simulation.run(_BENCH, {})
            if waveform is not None:
                write_atomic(waveform, simulation.waveform.read_bytes())

        reporting(build_and_run, folder / harness.PROGRESS_FILE, len(text), report)
        with (folder / harness.LOG_FILE).open() as log:
            return read_log(log)
