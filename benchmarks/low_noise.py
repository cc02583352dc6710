"""The default decoder where light errors set the failure rate: the tables of docs/results.md.

python benchmarks/low_noise.py codes               errors within half the distance
python benchmarks/low_noise.py faults FILE...      single faults of circuits and error models
python benchmarks/low_noise.py all_detectors D7.stim D9.stim
"""

import sys

import numpy as np
from common import SEED, cell, measure, print_table
from light_errors import miscorrected, reordered

from ewabp.golden import InputError, Problem
from ewabp.golden.decoders.settings import Settings
from ewabp.golden.problems.sources import load_problem
from ewabp.sim import sweep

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


def all_detectors(seven: str, nine: str) -> None:
    rows = []
    for path, peer, shots in (
        (seven, "pymatching-correlated", 200_000),
        (nine, "pymatching", 120_000),
    ):
        ours, theirs = measure(
            "low-noise", sweep(path, seed=SEED, algorithm=["ewa-relay", peer]), shots
        )
        rows.append(
            [ours.metadata["code"], cell(ours), peer, cell(theirs), f"{ours.mean_iterations:.0f}"]
        )
    print_table(["Problem", "`ewa-relay`", "Peer", "Its rate", "Mean iterations"], rows)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (codes, faults, all_detectors)}
    if len(sys.argv) < 2 or sys.argv[1] not in parts:
        sys.exit(__doc__)
    parts[sys.argv[1]](*sys.argv[2:])
