"""The default decoder where light errors set the failure rate: the tables of docs/results.md.

python benchmarks/low_noise.py codes               errors within half the distance
python benchmarks/low_noise.py faults FILE...      single faults of circuits and error models
python benchmarks/low_noise.py matching FILE...    surface circuits of distance 7, 9 and 11
python benchmarks/low_noise.py graphlike           a repetition circuit and large planar codes
"""

import sys
from pathlib import Path

import numpy as np
from common import SEED, cell, measure, noisy_memory, print_table
from light_errors import miscorrected, reordered

from ewabp.golden import InputError, Problem
from ewabp.golden.decoders.settings import Settings
from ewabp.golden.problems.sources import load_problem
from ewabp.sim import Record, sweep

WIDTHS = (5, 6, 7, 8, "float")
# Faults times edges. Beyond it, a random share of the faults is tried.
MOST_WORK = {bits: 1e8 if bits == "float" else 3e9 for bits in WIDTHS}
HUGE = 200_000  # edges: such graphs also take more iterations, and outgrow the cache
# The heaviest errors to try, and the number of qubit orders.
CODES = {
    "steane": (1, 50),
    "five-qubit": (1, 50),
    "rotated:5": (2, 50),
    "planar:5": (2, 50),
    "toric:6": (2, 20),
    "bb:72": (2, 20),
    "rotated:7": (3, 1),
    "planar:7": (3, 1),
}


def codes() -> None:
    rows = []
    for name, (heaviest, orders) in CODES.items():
        counts = [
            miscorrected(Settings.from_options({}).decoder(reordered(name, p, order)), weight)
            for p in (0.001, 0.01)
            for order in [None, *range(SEED, SEED + orders - 1)]
            for weight in range(1, heaviest + 1)
        ]
        wrong, tried = np.sum(counts, axis=0)
        rows.append([name, heaviest, orders, f"{tried:,}", wrong])
    print_table(["Code", "Up to weight", "Qubit orders", "Errors tried", "Miscorrected"], rows)


def single_faults(problem: Problem, bits: int | str) -> str:
    decoder = Settings.from_options({"bits": bits}).decoder(problem)
    work = MOST_WORK[bits] / (10 if problem.num_edges > HUGE else 1)
    wrong, tried = miscorrected(decoder, 1, int(work / problem.num_edges))
    return f"{wrong}" if tried == problem.num_variables else f"{wrong} of {tried:,}"


def faults(*paths: str) -> None:
    rows = []
    for path in paths:
        for basis in (True, False):
            try:
                problem = load_problem(path, basis=basis)
            except InputError as error:
                print(error, file=sys.stderr)
                continue
            cells = [single_faults(problem, bits) for bits in WIDTHS]
            rows.append([problem.name, basis, f"{problem.num_variables:,}", *cells])
            print(*rows[-1], file=sys.stderr, flush=True)
    print_table(["Circuit", "`--basis`", "Faults", *WIDTHS], rows)


def beside(code: str, peer: str, shots: int, **options: object) -> list[str]:
    def run(algorithm: str) -> Record:
        return measure("low-noise", sweep(code, seed=SEED, algorithm=algorithm, **options), shots)[
            0
        ]

    ours, theirs = run("ewa-relay"), run(peer)
    ratio = f"{ours.rate.best / theirs.rate.best:.2f}"
    label = " ".join([ours.metadata["code"], *(f"{k}={v}" for k, v in options.items())])
    return [label, cell(ours), peer, cell(theirs), ratio, f"{ours.mean_iterations:.0f}"]


def print_comparisons(rows: list[list[str]]) -> None:
    print_table(["Problem", "`ewa-relay`", "Peer", "Its rate", "Ratio", "Mean iterations"], rows)


def matching(seven: str, nine: str, eleven: str) -> None:
    shots = {seven: 400_000, nine: 1_600_000, eleven: 400_000}
    print_comparisons([beside(path, "pymatching", n, basis=True) for path, n in shots.items()])
    print_comparisons(
        [beside(seven, "pymatching-correlated", 200_000), beside(nine, "pymatching", 120_000)]
    )


def graphlike() -> None:
    path = Path("build/repetition_d11_p015.stim")
    path.parent.mkdir(exist_ok=True)
    noisy_memory("repetition_code:memory", 11, 0.015).to_file(path)
    planar = [beside(f"planar:{size}", "pymatching", 100_000, p=0.08) for size in (17, 21)]
    print_comparisons([beside(str(path), "pymatching", 2_000_000), *planar])


if __name__ == "__main__":
    parts = {part.__name__: part for part in (codes, faults, matching, graphlike)}
    if len(sys.argv) < 2 or sys.argv[1] not in parts:
        sys.exit(__doc__)
    parts[sys.argv[1]](*sys.argv[2:])
