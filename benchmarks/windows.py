"""Windows beside block decoding: the tables of docs/results.md.

    python benchmarks/windows.py rates [CIRCUIT.stim ...]
    python benchmarks/windows.py overlap [NAME ...]
    PYTHONPATH=tests python benchmarks/windows.py periods
    python benchmarks/windows.py long
    python benchmarks/windows.py sycamore FOLDER

`rates` takes surface codes of distance 5 and 7, and any circuits named. FOLDER holds Google's
experiment surface_code_bX_d5_r15_center_5_5.
"""

import re
import resource
import sys
import time
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import stim
from common import SEED, SURFACE, WORKERS, measure, noisy_memory, print_table
from finisher import stability

from ewabp.golden import EWARelay, FixedDecoder, Problem
from ewabp.golden.decoders.settings import Settings
from ewabp.sim import Point
from ewabp.sim.studies.records import Rate

SHOTS = 16_384
LONG_BATCH = 256
REPETITION = "repetition_code:memory"


def memory(task: str, distance: int, rounds: int, p: float, readout: float) -> stim.Circuit:
    text = str(noisy_memory(distance, p, rounds, task))
    return stim.Circuit(re.sub(r"\bMR ", f"MR({readout}) " if readout else "MR ", text))


# By name: the circuit, the shots, and how its detectors are read. The last numbers are the
# distance, the rounds, p and a further chance that an ancilla is misread.
OVERLAPS = {
    "repetition-11": (memory(REPETITION, 11, 120, 0.02, 0), 20_000, "basis"),
    "repetition-11-readout": (memory(REPETITION, 11, 240, 0.008, 0.15), 4000, "basis"),
    "repetition-25": (memory(REPETITION, 25, 200, 0.034, 0), 3000, "basis"),
    "repetition-25-readout": (memory(REPETITION, 25, 400, 0.015, 0.15), 1000, "basis"),
    "repetition-7-quiet": (memory(REPETITION, 7, 100, 0.005, 0), 200_000, "basis"),
    "stability-15": (stability(3, 15, 0.03), 10_000, "basis"),
    "stability-25": (stability(3, 25, 0.035), 10_000, "basis"),
    "surface-5": (memory(SURFACE, 5, 40, 0.003, 0), 16_000, "basis"),
    "surface-7": (memory(SURFACE, 7, 40, 0.004, 0), 10_000, "basis"),
    "surface-9": (memory(SURFACE, 9, 40, 0.005, 0), 4000, "basis"),
    "surface-11": (memory(SURFACE, 11, 48, 0.005, 0), 4000, "basis"),
    "surface-13": (memory(SURFACE, 13, 54, 0.006, 0), 1000, "basis"),
    "surface-5-quiet": (memory(SURFACE, 5, 40, 0.001, 0), 200_000, "basis"),
    "surface-7-readout": (memory(SURFACE, 7, 80, 0.002, 0.1), 3000, "basis"),
    "surface-5-readout-links": (memory(SURFACE, 5, 80, 0.001, 0.15), 12_000, "correlated"),
    "surface-5-readout-all": (memory(SURFACE, 5, 80, 0.001, 0.15), 1000, ""),
}


def rates(*circuits: str) -> None:
    problems = [
        Problem.from_stim_circuit(
            noisy_memory(d, 0.003, rounds=30), basis=True, name=f"surface {d}, 30 rounds"
        )
        for d in (5, 7)
    ] + [Problem.from_stim_circuit(path, basis=True) for path in circuits]
    compare(problems)


def overlap(*names: str) -> None:
    for name in names or OVERLAPS:
        circuit, shots, passes = OVERLAPS[name]
        options = {passes: True} if passes else {}
        compare([Problem.from_stim_circuit(circuit, name=name, **options)], shots)


def periods() -> None:
    """Circuits whose frames join several rounds or time steps. Most come from the tests."""
    from memories import hex_grid_memory, honeycomb_memory, no_reset_memory

    colour = stim.Circuit.generated(
        "color_code:memory_xyz", distance=3, rounds=60, after_clifford_depolarization=0.001
    )
    circuits = {
        "hex-grid surface 5, 40 rounds, one basis": hex_grid_memory(40, distance=5, p=0.002),
        "honeycomb of 24 qubits, 40 rounds": honeycomb_memory(40, p=0.002),
        "colour 3, memory_xyz, 60 rounds": colour,
        "repetition 5 without resets, 40 rounds": no_reset_memory(40),
    }
    compare(
        Problem.from_stim_circuit(circuit, basis="one basis" in name, name=name)
        for name, circuit in circuits.items()
    )


def compare(problems: Iterable[Problem], shots: int = SHOTS) -> None:
    rows = []
    for problem in problems:
        points = [
            Point(problem, Settings.from_options({"window": window}), SEED)
            for window in ("none", "auto")
        ]
        block, windowed = measure("windows", points, shots)
        chosen = "{window}, {commit}".format(**windowed.metadata)
        ratio = f"{windowed.errors / max(block.errors, 1):.2f}"
        rows.append([problem.name, f"{shots:,}", block.errors, chosen, windowed.errors, ratio])
    print_table(["Circuit", "Shots", "Block", "W, C", "Windows", "Ratio"], rows)


def long() -> None:
    """One decoder, made from a short circuit, on experiments of other lengths."""
    problem = Problem.from_stim_circuit(noisy_memory(5, 0.001, rounds=10), basis=True)
    decoder, rows = FixedDecoder(problem, EWARelay(), window="auto"), []
    for rounds, shots, batch in ((100, 65_536, 8192), (10_000, 1024, LONG_BATCH)):
        sampler = noisy_memory(5, 0.001, rounds=rounds).compile_detector_sampler(seed=SEED)
        detectors = decoder.stream().detectors(rounds + 1)
        wrong, began = 0, time.process_time()
        for _ in range(shots // batch):
            events, flips = sampler.sample(batch, separate_observables=True)
            slider = decoder.window_engine.slider(batch)
            for _ in slider.through(events.view(np.uint8), detectors):
                pass
            wrong += int((slider.observables != flips).sum())
        # Two wrong rounds cancel, which matters once many shots fail.
        per_round = Rate(*((1 - (1 - 2 * x) ** (1 / rounds)) / 2 for x in Rate.of(wrong, shots)))
        speed = (time.process_time() - began) / (rounds * shots) * 1e6
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> 10
        rows.append([f"{rounds:,}", f"{wrong} / {shots:,}", per_round, f"{speed:.1f}", peak])
    print_table(["Rounds", "Failures", "Per round [95%]", "µs per round", "Peak MB"], rows)


def sycamore(folder: str) -> None:
    problem = Problem.from_detector_error_model(Path(folder, "pij_from_even_for_odd.dem"))
    events = stim.read_shot_data_file(
        path=f"{folder}/detection_events.b8", format="b8", num_detectors=problem.num_inputs
    )[1::2]
    flips = np.loadtxt(Path(folder, "obs_flips_actual.01"))[1::2]
    decoder = FixedDecoder(problem, window="auto", threads=WORKERS)
    result = decoder.decode_batch(events)
    row = [
        f"{decoder.windows.size}, {decoder.windows.commit}",
        f"{(result.observables[:, 0] != flips).sum():,} / {len(flips):,}",
        f"{(~result.converged).sum():,}",
    ]
    print_table(["W, C", "Mistakes", "Not converged"], [row])


if __name__ == "__main__":
    parts = {part.__name__: part for part in (rates, overlap, periods, long, sycamore)}
    if len(sys.argv) < 2 or sys.argv[1] not in parts:
        sys.exit(__doc__)
    parts[sys.argv[1]](*sys.argv[2:])
