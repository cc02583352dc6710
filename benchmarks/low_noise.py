"""The default decoder where light errors set the failure rate: the tables of docs/results.md.

python benchmarks/low_noise.py codes               errors within half the distance
python benchmarks/low_noise.py faults FILE...      single faults of circuits and error models
python benchmarks/low_noise.py distance CODE P [BIAS]   a planar or rotated code's lightest failures
"""

import math
import sys

import numpy as np
from common import SEED, print_table
from light_errors import light_logicals, miscorrected, reordered

from ewabp.golden import InputError, Problem
from ewabp.golden.decoders.settings import Settings
from ewabp.golden.problems.graph import build_graph
from ewabp.golden.problems.sources import load_problem
from ewabp.golden.spec.chains import distance_of
from ewabp.sim.studies.sweeps import settings_of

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
DECODERS = {
    "The default": {},
    "The finisher": {"algorithm": "ewa", "max_iter": 12, "alpha": 1, "finish": "clusters"},
    "`ewa-relay`": {"algorithm": "ewa-relay"},
    "PyMatching": {"algorithm": "pymatching"},
}
MOST_WEIGHED = 1000  # failures whose chance of being drawn is worked out; they stand for the rest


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


def distance(code: str, p: str, bias: str = "1:1:1", draws: str = "200000") -> None:
    """The failure rate from the lightest errors, which direct sampling would never draw.

    Errors are drawn on logical operators of up to one or two more than the least weight, and each
    failure counts by its probability over its chance of being drawn. Errors that lie on no such
    operator are left out, so the rates are lower bounds.
    """
    problem, random = load_problem(code, p=float(p), bias=bias), np.random.default_rng(SEED)
    least, count, paulis = distance_of(problem), int(draws), build_graph(problem).slot_pauli
    decoders = {
        name: settings_of(options).completed(problem).decoder(problem, threads=1)
        for name, options in DECODERS.items()
    }
    weights = range(least // 2 - 1, least // 2 + 2)
    rates = {(name, weight): [] for name in decoders for weight in weights}
    for observable in range(problem.num_observables):
        operators, slot = light_logicals(problem, observable, least + 1 + code.startswith("planar"))
        sizes = operators.sum(axis=1).astype(int)
        # Two Paulis of each qubit fire the operator's checks: the other slot's, and the third.
        choices = np.column_stack([paulis[range(len(slot)), 1 - slot], paulis[:, 2]])
        chances = np.take_along_axis(problem.priors, choices - 1, 1)
        odds = chances.sum(axis=1) / (1 - problem.priors.sum(axis=1))
        # The lightest operators are few, but matter most.
        picks = 1 / np.bincount(sizes)[sizes] / len(set(sizes))
        for weight in weights:
            on = operators[random.choice(len(operators), count, p=picks)]
            qubits = np.argpartition(random.random(on.shape, np.float32) - on, weight)[:, :weight]
            third = random.random(qubits.shape) * chances.sum(axis=1)[qubits] < chances[qubits, 1]
            errors = np.zeros(on.shape, np.uint8)
            np.put_along_axis(errors, qubits, choices[qubits, third.astype(int)], 1)
            syndromes, truth = problem.syndromes_of(errors), problem.observables_of(errors)
            each = picks / [math.comb(size, weight) for size in sizes]
            for name, decoder in decoders.items():
                result = decoder.decode_batch(syndromes)
                failed = qubits[(result.observables != truth)[:, observable] | ~result.converged]
                drawn = [each[operators[:, q].all(axis=1)].sum() for q in failed[:MOST_WEIGHED]]
                terms = odds[failed[:MOST_WEIGHED]].prod(axis=1) / drawn
                rates[name, weight].append(
                    (len(failed), terms.mean() * len(failed) / count if drawn else 0)
                )
    rows = []
    for name in decoders:
        sums = [np.sum(rates[name, weight], axis=0) for weight in weights]
        cells = [f"{rate:.2g} ({failed:,.0f})" for failed, rate in sums]
        rows.append([name, *cells, f"{sum(rate for _, rate in sums):.2g}"])
    print_table(["Decoder", *(f"Weight {w}: rate (failures drawn)" for w in weights), "Sum"], rows)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (codes, faults, distance)}
    if len(sys.argv) < 2 or sys.argv[1] not in parts:
        sys.exit(__doc__)
    parts[sys.argv[1]](*sys.argv[2:])
