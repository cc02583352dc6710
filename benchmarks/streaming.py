"""The streaming core's area and speed, beside the block core's: the tables of docs/results.md.

    python benchmarks/streaming.py area GRAPH [GROSS.stim]
    python benchmarks/streaming.py pace GRAPH [CIRCUIT.stim SHOTS]
    python benchmarks/streaming.py block
    python benchmarks/streaming.py build GRAPH DISTANCE [MHZ]

GRAPH is `correlated`, for links, or `basis`. Surface circuits have p = 0.001. GROSS.stim is the
[[144, 12, 12]] memory at that noise, from the Relay-BP repository, trmue/relay.
"""

import sys
import tempfile

import numpy as np
from common import SEED, noisy_memory, print_table

from ewabp.fpga import build, synthesize
from ewabp.golden import EWARelay, FixedDecoder, Problem, sample
from ewabp.golden.decoders.settings import Settings
from ewabp.hw import Design, generate
from ewabp.sim import Point
from ewabp.sim.studies.backlog import Pace, backlog_of, streaming_points

PACE = Pace(round_period=1000, mhz=50)
RELAY = {"algorithm": "ewa-relay"}


def memory(graph: str, distance: int, rounds: int) -> Problem:
    circuit = noisy_memory(distance, 0.001, rounds=rounds)
    return Problem.from_stim_circuit(circuit, name=f"Surface {distance}", **{graph: True})


def size(problem: Problem, target: str, **options: object) -> list[object]:
    design = Design(Settings.from_options(options).decoder(problem))
    with tempfile.TemporaryDirectory() as folder:
        generate(design, folder)
        found = synthesize(folder, target, quick=True)
    windows = design.decoder.windows
    shown = f"{windows.size}, {windows.commit}" if windows else "block"
    counts = (f"{count:,}" for count in (found.edges, found.luts, found.ffs, found.block_rams))
    return [problem.name, shown, target, *counts, f"{found.luts / found.edges:.0f}"]


SIZE_HEADINGS = ["Circuit", "W, C", "Chip", "Edges", "LUTs", "Flip-flops", "Block RAMs", "Per edge"]


def area(graph: str, gross: str | None = None) -> None:
    rows = [size(memory(graph, 9, 10), "ecp5-85k", window="auto")]
    rows.append(size(memory(graph, 9, 10), "ecp5-85k", window=8, **RELAY))
    if gross:
        problem = Problem.from_stim_circuit(gross, **{graph: True})
        rows.append(size(problem, "xcup", window="auto", bits=5))
    print_table(SIZE_HEADINGS, rows)


def pace(graph: str, circuit: str | None = None, count: str = "10000") -> None:
    if circuit:
        cases = [(Problem.from_stim_circuit(circuit, **{graph: True}), int(count))]
    else:
        cases = [(memory(graph, d, 99), n) for d, n in ((5, 10_000), (9, 100_000), (11, 4096))]
    rows = []
    for problem, shots in cases:
        point = Point(problem, Settings.from_options({"window": "auto"}), SEED)
        found = backlog_of(*streaming_points([point])[0], shots, PACE)
        delays = found.delays.mean(), np.percentile(found.delays, 99.9), found.delays.max()
        figures = (
            f"{found.cycles_per_round:.1f}",
            found.queued.max(),
            *(f"{d:,.0f}" for d in delays),
        )
        rows.append([problem.name, f"{found.rounds:,}", *figures])
    headings = ["Circuit", "Rounds", "Cycles per round", "Most queued", "Mean", "99.9%", "Worst"]
    print_table(headings, rows)


def block() -> None:
    """The same short experiment on both cores."""
    problem, rows = memory("basis", 5, 5), []
    design = Design(FixedDecoder(problem, EWARelay()))
    iterations = design.decoder.decode_batch(sample(problem, 100_000, SEED).syndromes).iterations
    point = Point(problem, Settings.from_options({"window": "auto", **RELAY}), SEED)
    streamed = backlog_of(*streaming_points([point])[0], 100_000, PACE).delays
    for window, delays in (("none", list(map(design.latency, iterations))), ("auto", streamed)):
        rows.append([*size(problem, "ecp5-85k", window=window, **RELAY), f"{np.mean(delays):.0f}"])
    print_table([*SIZE_HEADINGS, "Mean cycles to the answer"], rows)


def bitstream(graph: str, distance: str, mhz: str | None = None) -> None:
    decoder = Settings.from_options({"window": "auto"}).decoder(memory(graph, int(distance), 10))
    with tempfile.TemporaryDirectory() as folder:
        generate(Design(decoder), folder)
        print(build(folder, "ulx3s-85f", mhz=float(mhz) if mhz else None))


if __name__ == "__main__":
    parts = {"area": area, "pace": pace, "block": block, "build": bitstream}
    if len(sys.argv) < 2 or sys.argv[1] not in parts:
        sys.exit(__doc__)
    parts[sys.argv[1]](*sys.argv[2:])
