"""Showing that a `decoder.v`, or a board, equals the integer model."""

import json
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ewabp.golden import FixedDecoder, InputError, ToolError
from ewabp.golden.base.paths import PathLike
from ewabp.golden.base.reading import read_bytes
from ewabp.golden.base.validation import whole_number
from ewabp.golden.base.writing import require_writable, write_atomic, write_files
from ewabp.hw.designs.design import Design
from ewabp.hw.designs.design_file import DESIGN_FILE
from ewabp.hw.interface.core import VERILOG_FILE
from ewabp.hw.interface.frames import bits_to_int
from ewabp.hw.streaming.core import StreamingCore
from ewabp.sim.rtl.bench_job import FOLDER_VARIABLE, JOB_FILE, PROGRESS_FILE, REPORT_FILE, Job, Shot
from ewabp.sim.rtl.coverage import Coverage
from ewabp.sim.rtl.expectations import checked_results, with_other_priors
from ewabp.sim.rtl.fast_block import ShotMismatchError, verify_block_fast
from ewabp.sim.rtl.outcome import MismatchError, Report, Verification, waveform_hint
from ewabp.sim.rtl.probe import probed_signals
from ewabp.sim.rtl.simulation import Simulation, is_worth_optimising, reporting
from ewabp.sim.rtl.stimulus import Stimulus, make_stimulus, with_hard_shots
from ewabp.sim.rtl.stream_verification import stream_options, verify_stream, verify_stream_fast
from ewabp.sim.rtl.verilator import work_folder

_BENCH = "ewabp.sim.rtl.bench"
_TRACED_EDGE_ITERATIONS = 60_000  # for each kind of syndrome
_MOST_TRACED_OF_A_KIND = 10
_SHOTS_WITH_OTHER_PRIORS = 50
_MOST_SHOTS = 10_000_000


def verify(
    folder: PathLike,
    shots: int = 1000,
    *,
    seed: int = 0,
    trace_shots: int | None = None,
    waveform: PathLike | None = None,
    report: Report | None = None,
    rounds: int | None = None,
    fast: bool = False,
) -> Verification:
    """Simulate the `decoder.v` in a folder against its `design.json`. Raises `MismatchError`.

    `trace_shots` is how many shots, from the first, have each iteration's messages and registers
    compared too. With 0 only the ports are used, which suits a flattened netlist.

    For a streaming core a shot is an experiment, of `rounds` rounds or else the circuit's.

    `fast` drives the ports from C++ on all processor cores, in place of cocotb on one.
    """
    design = Design.load(folder)
    verilog = read_bytes(Path(folder, VERILOG_FILE))
    if waveform is not None:
        require_writable(waveform)
    if trace_shots and design.core.takes_rounds:
        raise InputError("a streaming core is compared at its ports; leave out --trace-shots")
    if trace_shots and fast:
        raise InputError("--fast compares the ports alone; leave out --trace-shots, or --fast")
    if isinstance(core := design.core, StreamingCore):
        options = stream_options(design, core.timing, shots, rounds, seed)
        return (verify_stream_fast if fast else verify_stream)(options, verilog, waveform, report)
    if fast:
        return _verify_fast(design, verilog, *_checked(shots, seed, rounds), waveform, report)
    stimulus = checked_stimulus(design, shots, seed, rounds)
    job = bench_job(design, stimulus, seed, trace_shots)
    outcome = _simulate(design, verilog, job, None, report)

    if "refusal" in outcome:
        raise InputError(outcome["refusal"])
    shot, failure = outcome.get("shot"), outcome.get("failure")
    if waveform is not None:
        shown = min(1, shots - 1) if shot is None else shot
        excerpt = replace(job, shots=job.shots[max(0, shown - 1) : shown + 1])
        excerpt = replace(excerpt, recovery=bool(failure) and shot is None)
        _simulate(design, verilog, excerpt, waveform, report)
    if failure:
        where = "" if shot is None else f"in shot {shot} ({stimulus.kinds[shot]}), "
        raise MismatchError(f"mismatch {where}{failure}; {waveform_hint(waveform)}")
    if len(outcome["latencies"]) != shots:
        raise ToolError(f"the bench compared {len(outcome['latencies'])} of {shots} shots")

    iterations = [_iterations(design, shot) for shot in job.shots]
    traced = [count for count, shot in zip(iterations, job.shots, strict=True) if shot.traced]
    return Verification(
        stimulus.kinds,
        iterations,
        outcome["latencies"],
        len(traced),
        sum(traced),
        design.max_iterations,
        coverage=Coverage.of(design, max(iterations), stimulus.saturation),
    )


def _verify_fast(
    design: Design,
    verilog: bytes,
    shots: int,
    seed: int,
    waveform: PathLike | None,
    report: Report | None,
) -> Verification:
    """A waveform is cocotb's, of the shot that failed."""
    try:
        outcome = verify_block_fast(design, verilog, shots, seed, report)
    except ShotMismatchError as mismatch:
        if waveform is not None:
            stimulus = mismatch.stimulus or make_stimulus(design.problem, 2, seed)
            job = bench_job(design, stimulus, seed, 0)
            _simulate(design, verilog, job, waveform, report)
        raise MismatchError(f"{mismatch}; {waveform_hint(waveform)}") from None
    if waveform is not None:
        job = bench_job(design, make_stimulus(design.problem, 2, seed), seed, 0)
        _simulate(design, verilog, replace(job, recovery=False), waveform, report)
    return outcome


def checked_stimulus(design: Design, shots: int, seed: int, rounds: int | None = None) -> Stimulus:
    shots, seed = _checked(shots, seed, rounds)
    return with_hard_shots(design, make_stimulus(design.problem, shots, seed), seed)


def _checked(shots: int, seed: int, rounds: int | None) -> tuple[int, int]:
    if rounds is not None:
        raise InputError("--rounds applies only to a streaming core; generate one with --window")
    return whole_number("shots", shots, 1, _MOST_SHOTS), whole_number("seed", seed, 0, 2**63 - 1)


def bench_job(design: Design, stimulus: Stimulus, seed: int, trace_shots: int | None) -> Job:
    shots = _expected(design, design.decoder, stimulus)
    if trace_shots is None:
        chosen = _affordable_traces(design, shots, stimulus.kinds)
    else:
        chosen = set(range(whole_number("trace_shots", trace_shots, 0, 10_000_000)))
    shots = [shot._replace(traced=index in chosen) for index, shot in enumerate(shots)]
    job = Job(seed=seed, shots=shots, probed=trace_shots != 0)
    if not design.runtime_priors:
        return job
    priors, other = with_other_priors(design, seed)
    few = stimulus.part(slice(_SHOTS_WITH_OTHER_PRIORS))
    return replace(job, other_priors=priors, other_shots=_expected(design, other, few))


def _expected(design: Design, decoder: FixedDecoder, stimulus: Stimulus) -> list[Shot]:
    answers = design.output_frames(checked_results(decoder, stimulus))
    pairs = zip(stimulus.syndromes, answers, strict=True)
    return [Shot(bits_to_int(bits), answer) for bits, answer in pairs]


def _iterations(design: Design, shot: Shot) -> int:
    return design.output_frame.split(shot.answer)["iterations"]


def _affordable_traces(design: Design, shots: list[Shot], kinds: list[str]) -> set[int]:
    """Some shots of each kind, within a budget; and always the shortest one that iterates."""
    iterations = [_iterations(design, shot) for shot in shots]
    chosen = {min(range(len(shots)), key=lambda index: iterations[index] or np.inf)}
    spent: Counter[str] = Counter()
    taken: Counter[str] = Counter()
    for index, kind in enumerate(kinds):
        cost = iterations[index] * design.problem.num_edges
        if spent[kind] + cost <= _TRACED_EDGE_ITERATIONS and taken[kind] < _MOST_TRACED_OF_A_KIND:
            chosen.add(index)
            spent[kind] += cost
            taken[kind] += 1
    return chosen


def _simulate(
    design: Design, verilog: bytes, job: Job, waveform: PathLike | None, report: Report | None
) -> dict[str, Any]:
    with work_folder() as folder:

        def build_and_run() -> None:
            write_files(folder, {DESIGN_FILE: design.to_json(), JOB_FILE: job.to_json()})
            simulation = Simulation(
                folder,
                {VERILOG_FILE: verilog},
                design.name,
                readable=probed_signals(design) if job.probed else (),
                waves=waveform is not None,
                optimise=is_worth_optimising(design.num_edges),
            )
            simulation.run(_BENCH, {FOLDER_VARIABLE: str(folder)})
            if waveform is not None:
                write_atomic(waveform, simulation.waveform.read_bytes())

        reporting(build_and_run, folder / PROGRESS_FILE, len(job.shots), report)
        outcome: dict[str, Any] = json.loads((folder / REPORT_FILE).read_text())
        return outcome
