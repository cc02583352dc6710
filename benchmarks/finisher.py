"""The default decoder with the finisher, beside PyMatching: tables of docs/results.md.

python benchmarks/finisher.py circuits [NAME...]   failure rates on circuits
python benchmarks/finisher.py codes                failure rates on large planar codes
python benchmarks/finisher.py bias                 the default, the finisher and ewa-relay
python benchmarks/finisher.py speed                time per shot, on one core
python benchmarks/finisher.py verify               both cores against the model
"""

import sys
import tempfile
import time
from collections.abc import Callable

import stim
from common import ROOT, SEED, cell, measure, noisy_memory, print_table

from ewabp.golden import Code, FixedDecoder, Problem, sample
from ewabp.golden.decoders.settings import Settings
from ewabp.hw import Design, generate
from ewabp.sim import sweep, verify
from ewabp.sim.studies.baselines import BASELINES

HEADINGS = ["Problem", "Ours", "Peer", "Ratio", "Mean iterations"]


def stability(size: int, rounds: int, p: float) -> stim.Circuit:
    """A toric code's Z checks, whose product is known. It fails if a whole column is misread."""

    def qubit(x: int, y: int, vertical: int) -> str:
        return f"Z{(x % size * size + y % size) * 2 + vertical}"

    sites, checks = [(x, y) for x in range(size) for y in range(size)], size * size
    faces = [
        (qubit(x, y, 0), qubit(x, y + 1, 0), qubit(x, y, 1), qubit(x + 1, y, 1)) for x, y in sites
    ]
    qubits = " ".join(map(str, range(2 * checks)))
    one_round = f"X_ERROR({p}) {qubits}\nMPP({2.4 * p}) {' '.join(map('*'.join, faces))}\n"
    detectors = "".join(
        f"DETECTOR({x}, {y}, 0) rec[{i - checks}] rec[{i - 2 * checks}]\n"
        for i, (x, y) in enumerate(sites)
    )
    product = " ".join(f"rec[{-i - 1}]" for i in range(checks))
    return stim.Circuit(
        f"RX {qubits}\n{one_round}OBSERVABLE_INCLUDE(0) {product}\n"
        f"REPEAT {rounds - 1} {{\n{one_round}{detectors}SHIFT_COORDS(0, 0, 1)\n}}"
    )


# By name: the circuit and the shots.
CIRCUITS = {
    "surface-5": (noisy_memory(5, 0.003), 100_000),
    "surface-7": (noisy_memory(7, 0.003), 400_000),
    "surface-9": (noisy_memory(9, 0.003), 1_600_000),
    "surface-11": (noisy_memory(11, 0.003), 400_000),
    "surface-15": (noisy_memory(15, 0.004), 300_000),
    "repetition-11": (noisy_memory(11, 0.015, task="repetition_code:memory"), 2_000_000),
    "stability": (stability(3, 30, 0.025), 1_000_000),
}


def beside(code: str, shots: int, ours: dict[str, object], peer: dict[str, object]) -> list[str]:
    own, other = (measure("finisher", sweep(code, seed=SEED, **o), shots)[0] for o in (ours, peer))
    ratio = f"{own.errors / max(other.errors, 1):.2f}"
    row = [own.metadata["code"], cell(own), cell(other), ratio, f"{own.mean_iterations:.1f}"]
    print(*row, file=sys.stderr, flush=True)
    return row


def circuits(*names: str) -> None:
    rows = []
    for name in names or CIRCUITS:
        circuit, shots = CIRCUITS[name]
        (path := ROOT / "build" / f"{name}.stim").parent.mkdir(exist_ok=True)
        circuit.to_file(path)
        ours, peer = {"basis": True}, {"basis": True, "algorithm": "pymatching"}
        rows.append(beside(str(path), shots, ours, peer))
    print_table(HEADINGS, rows)


def codes() -> None:
    cases = [(11, 0.08, 300_000), (13, 0.08, 500_000), (17, 0.08, 100_000), (21, 0.08, 100_000)]
    cases += [(21, 0.11, 40_000), (31, 0.12, 50_000)]
    peer = {"algorithm": "pymatching-correlated"}
    rows = [beside(f"planar:{size}", n, {"p": p}, {"p": p, **peer}) for size, p, n in cases]
    print_table(HEADINGS, rows)


# The code, the bias, p and the shots.
BIASED = [
    ("planar:11", "0:1:0", 0.15, 5000),
    ("planar:11", "1:0:0", 0.07, 10_000),
    ("planar:11", "0:0:1", 0.07, 10_000),
    ("planar:9", "1:1:1", 0.1, 10_000),
    ("planar:13", "1:3:1", 0.13, 6000),
    ("rotated:9", "1:1:1", 0.1, 10_000),
    ("rotated:11", "1:1.5:1", 0.11, 10_000),
    ("rotated:11", "1:50:1", 0.06, 100_000),
    ("rotated:13", "1:2:1", 0.12, 8000),
    ("rotated:15", "2:5:1", 0.13, 5000),
    ("rotated:19", "1:4:1", 0.135, 4000),
    ("rotated:25", "0:1:0", 0.14, 2000),
    ("toric:8", "1:1:10", 0.07, 10_000),
    ("toric:14", "1:10:1", 0.14, 3000),
    ("xzzx:13", "1:1:100", 0.22, 8000),
    ("xzzx:13", "1:10:1", 0.12, 8000),
]


def bias() -> None:
    finisher = {"algorithm": "ewa", "max_iter": 12, "alpha": 1, "finish": "clusters"}
    rows = []
    for code, weights, p, shots in BIASED:
        points = [
            sweep(code, seed=SEED, p=p, bias=weights, **options)[0]
            for options in ({}, finisher, {"algorithm": "ewa-relay"})
        ]
        own, *others = (measure("finisher", [point], shots)[0].errors for point in points)
        rows.append([code, weights, p, f"{shots:,}", own, *others, f"{own / min(others):.2f}"])
        print(*rows[-1], file=sys.stderr, flush=True)
    print_table(["Code", "Bias", "p", "Shots", "Default", "Finisher", "ewa-relay", "Ratio"], rows)


def speed() -> None:
    """The best of five, taken in turns. PyMatching gets only the detectors of one basis too."""

    def microseconds(decode: Callable[..., object], syndromes: object) -> float:
        began = time.process_time()
        decode(syndromes)
        return (time.process_time() - began) / shots * 1e6

    rows = []
    for distance, shots in ((9, 50_000), (15, 10_000)):
        problem = Problem.from_stim_circuit(noisy_memory(distance, 0.003), basis=True)
        syndromes = sample(problem, shots, SEED).syndromes
        peer = BASELINES["pymatching"].from_options({}).completed(problem).decoder(problem)
        decoders = FixedDecoder(problem, threads=1), peer
        times = [[microseconds(d.decode_batch, syndromes) for d in decoders] for _ in range(5)]
        ours, theirs = map(min, zip(*times, strict=True))
        rows.append([distance, f"{ours:.1f}", f"{theirs:.1f}", f"{ours / theirs:.2f}"])
    print_table(["Distance", "Our µs per shot", "PyMatching's", "Ratio"], rows)


def verification() -> None:
    memory = noisy_memory(5, 0.005)
    planar = Problem.from_code(Code.load("planar:9"), 0.08)
    for decoder, shots, rounds in [
        (FixedDecoder(Problem.from_stim_circuit(memory, basis=True), window="auto"), 11_500, 100),
        (Settings.from_options({"finish": "clusters"}).decoder(planar), 100_000, None),
    ]:
        with tempfile.TemporaryDirectory() as folder:
            generate(Design(decoder), folder)
            print(verify(folder, shots, seed=SEED, rounds=rounds, fast=True), flush=True)


if __name__ == "__main__":
    parts = {
        "circuits": circuits,
        "codes": codes,
        "bias": bias,
        "speed": speed,
        "verify": verification,
    }
    if len(sys.argv) < 2 or sys.argv[1] not in parts:
        sys.exit(__doc__)
    parts[sys.argv[1]](*sys.argv[2:])
