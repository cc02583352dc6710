"""Showing that a `decoder.v`, or a board, equals the integer model."""

import json
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ewabp.golden import FixedDecoder, InputError, ToolError
from ewabp.golden.base.paths import PathLike
from ewabp.golden.base.reading import read_bytes
from ewabp.golden.base.validation import whole_number
from ewabp.golden.base.writing import require_writable, write_atomic, write_files
from ewabp.golden.decoders.models import with_spec
from ewabp.golden.spec.integer_spec import quantize_priors
from ewabp.hw.interface.design import VERILOG_FILE, Design
from ewabp.hw.interface.design_file import DESIGN_FILE
from ewabp.hw.interface.frames import bits_to_int
from ewabp.sim.rtl.bench_job import FOLDER_VARIABLE, JOB_FILE, PROGRESS_FILE, REPORT_FILE, Job, Shot
from ewabp.sim.rtl.outcome import MismatchError, Report, Verification
from ewabp.sim.rtl.probe import probed_signals
from ewabp.sim.rtl.stimulus import Stimulus, make_stimulus, noisier
from ewabp.sim.rtl.stream_verification import checked_experiments, verify_stream
from ewabp.sim.rtl.verilator import Simulation, reporting, work_folder

_BENCH = "ewabp.sim.rtl.bench"
_TRACED_EDGE_ITERATIONS = 60_000  # for each kind of syndrome
_MOST_TRACED_OF_A_KIND = 10
_SHOTS_WITH_OTHER_PRIORS = 50
_CYCLES_WORTH_OPTIMISING = 150_000


def verify(
    folder: PathLike,
    shots: int = 1000,
    *,
    seed: int = 0,
    trace_shots: int | None = None,
    waveform: PathLike | None = None,
    report: Report | None = None,
    rounds: int | None = None,
) -> Verification:
    """Simulate the `decoder.v` in a folder against its `design.json`. Raises `MismatchError`.

    `trace_shots` is how many shots, from the first, have each iteration's messages and registers
    compared too. With 0 only the ports are used, which suits a flattened netlist.

    For a streaming core a shot is an experiment, of `rounds` rounds or else the circuit's.
    """
    design = Design.load(folder)
    verilog = read_bytes(Path(folder, VERILOG_FILE))
    if waveform is not None:
        require_writable(waveform)
    if design.folding:
        if trace_shots:
            raise InputError("a streaming core is compared at its ports; leave out --trace-shots")
        experiments = checked_experiments(design, design.folding, shots, rounds, seed)
        return verify_stream(design, design.folding, verilog, experiments, seed, waveform, report)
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
        hint = f"the waveform is in {waveform}" if waveform else "--waveform FILE records it"
        raise MismatchError(f"mismatch {where}{failure}; {hint}")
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
    )


def checked_stimulus(design: Design, shots: int, seed: int, rounds: int | None = None) -> Stimulus:
    if rounds is not None:
        raise InputError("--rounds applies only to a streaming core; generate one with --window")
    whole_number("shots", shots, 1, 10_000_000)
    return make_stimulus(design.problem, shots, whole_number("seed", seed, 0, 2**63 - 1))


def bench_job(design: Design, stimulus: Stimulus, seed: int, trace_shots: int | None) -> Job:
    shots = _expected(design, design.decoder, stimulus.syndromes)
    if trace_shots is None:
        chosen = _affordable_traces(design, shots, stimulus.kinds)
    else:
        chosen = set(range(whole_number("trace_shots", trace_shots, 0, 10_000_000)))
    shots = [shot._replace(traced=index in chosen) for index, shot in enumerate(shots)]
    job = Job(seed=seed, shots=shots, probed=trace_shots != 0)
    if not design.runtime_priors:
        return job

    # Unequal priors, so that a beat that lands on the wrong variable or Pauli shows.
    problem, decoder = noisier(design.problem), design.decoder
    weights = np.random.default_rng(seed).uniform(0.05, 1, problem.priors.shape)
    problem = replace(problem, priors=problem.priors * weights)
    priors = quantize_priors(problem, decoder.precision.step or 1, decoder.spec.format)
    other = with_spec(decoder, replace(decoder.spec, priors=priors))
    return replace(
        job,
        other_priors=design.priors_frame(problem),
        other_shots=_expected(design, other, stimulus.syndromes[:_SHOTS_WITH_OTHER_PRIORS]),
    )


def _expected(design: Design, decoder: FixedDecoder, syndromes: NDArray[np.uint8]) -> list[Shot]:
    answers = design.output_frames(decoder.decode_batch(syndromes))
    return [
        Shot(bits_to_int(bits), answer) for bits, answer in zip(syndromes, answers, strict=True)
    ]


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
    cycles = sum(design.latency(_iterations(design, shot)) for shot in job.shots)
    with work_folder() as folder:

        def build_and_run() -> None:
            write_files(folder, {DESIGN_FILE: design.to_json(), JOB_FILE: job.to_json()})
            simulation = Simulation(
                folder,
                {VERILOG_FILE: verilog},
                design.name,
                readable=probed_signals(design) if job.probed else (),
                waves=waveform is not None,
                optimise=cycles > _CYCLES_WORTH_OPTIMISING,
            )
            simulation.run(_BENCH, {FOLDER_VARIABLE: str(folder)})
            if waveform is not None:
                write_atomic(waveform, simulation.waveform.read_bytes())

        reporting(build_and_run, folder / PROGRESS_FILE, len(job.shots), report)
        outcome: dict[str, Any] = json.loads((folder / REPORT_FILE).read_text())
        return outcome
