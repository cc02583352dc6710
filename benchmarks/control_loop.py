"""What the options for a lab gain and cost: the tables of docs/results.md.

    python benchmarks/control_loop.py soft
    python benchmarks/control_loop.py doubt [BB72.stim]
    python benchmarks/control_loop.py sycamore FOLDER
    python benchmarks/control_loop.py size [plain|everything]

BB72.stim is the [[72, 12, 6]] memory at p = 0.003, from the Relay-BP repository, trmue/relay.
FOLDER is Google's distance-5 experiment of 15 rounds, as for windows.py.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import stim
from common import SEED, noisy_memory, print_table

from ewabp.cli.main import run
from ewabp.fpga import synthesize
from ewabp.golden import FixedDecoder, Problem
from ewabp.golden.decoders.settings import Settings
from ewabp.golden.spec.soft_readout import GaussianReadout
from ewabp.hw import Design, generate
from ewabp.sim import Point, run_study
from ewabp.sim.studies.baselines import BASELINES

READOUT_ERROR, SHARES, SIMULATED_SHOTS = 0.02, (0.01, 0.1, 0.5), 2000


def soft() -> None:
    rows, readout = [], {"readout_error": READOUT_ERROR}
    for distance, flag in ((5, "basis"), (5, "correlated"), (7, "basis")):
        problem = Problem.from_stim_circuit(noisy_memory(distance, 0.002), **{flag: True})
        options = [{"window": "auto", "soft_bits": bits, **readout} for bits in (1, 2, 3)]
        settings = [*map(Settings.from_options, [{"window": "auto"}, *options])]
        peer = "pymatching" if flag == "basis" else "pymatching-correlated"
        settings.append(BASELINES[peer].from_options({"algorithm": peer}))
        records = run_study([Point(problem, each, SEED, readout) for each in settings], 200_000)
        rows.append([f"Surface {distance}, `--{flag}`", *(f"{r.errors:,}" for r in records)])
    print_table(["Problem", "Hard", "1 bit", "2 bits", "3 bits", "PyMatching, hard"], rows)


def doubt(bicycle: str | None = None) -> None:
    memory = noisy_memory(5, 0.003)
    cases = [("Surface 5", memory, "basis", 500_000), ("Surface 5", memory, "correlated", 500_000)]
    cases += [("[[72,12,6]]", bicycle, "basis", 60_000)] if bicycle else []
    rows = []
    for name, circuit, flag, shots in cases:
        problem = Problem.from_stim_circuit(circuit, **{flag: True})
        (found,) = run_study(
            [Point(problem, Settings.from_options({"window": "auto"}), SEED)], shots
        )
        kept = (found.rate_after_discarding(share).best for share in SHARES)
        gains = (f"{found.rate.best / rate:.1f}" if rate else "none left" for rate in kept)
        rows.append([f"{name}, `--{flag}`", f"{shots:,}", f"{found.errors:,}", *gains])
    print_table(["Problem", "Shots", "Failures", *(f"{share:.0%}" for share in SHARES)], rows)


def sycamore(folder: str) -> None:
    """A core that is built with one fit decodes the odd shots, after loading the fit for those."""
    data, circuit = Path(folder), stim.Circuit.from_file(Path(folder, "circuit_noisy.stim"))
    widths = {"measurements": circuit.num_measurements, "sweep": circuit.num_sweep_bits}
    with tempfile.TemporaryDirectory() as work:

        def ewabp(line: str) -> None:
            if run([word.format(data=data, work=work) for word in line.split()]):
                sys.exit(1)

        for name, width in widths.items():
            odd = stim.read_shot_data_file(
                path=data / f"{name}.b8", format="b8", num_measurements=width
            )[1::2]
            np.save(f"{work}/{name}.npy", odd)
            np.save(f"{work}/few-{name}.npy", odd[:SIMULATED_SHOTS])
        ewabp(
            "generate {data}/pij_from_odd_for_even.dem --circuit {data}/circuit_noisy.stim "
            "--correlated --window auto --measurements --runtime-priors --doubt --out {work}/core"
        )
        ewabp("calibrate {work}/core --model {data}/pij_from_even_for_odd.dem --out {work}/odd.hex")
        loaded = "{work}/core --calibration {work}/odd.hex --measurements"
        few = "--in {work}/few-measurements.npy --sweep {work}/few-sweep.npy"
        ewabp(f"verify {loaded} --fast {few}")
        ewabp(
            f"decode {loaded} --in {{work}}/measurements.npy --sweep {{work}}/sweep.npy "
            "--out {work}/flips.01 --stats {work}/stats.csv"
        )
        wrong = np.loadtxt(f"{work}/flips.01") != np.loadtxt(data / "obs_flips_actual.01")[1::2]
        order = np.argsort(
            np.loadtxt(f"{work}/stats.csv", delimiter=",", skiprows=1)[:, -1], kind="stable"
        )
    rows = [
        [f"{s:.0%}", f"{wrong[order[: round((1 - s) * len(order))]].mean():.4f}"]
        for s in (0, *SHARES)
    ]
    print_table(["Discarded", "Mistakes per shot kept"], rows)


def size(*names: str) -> None:
    problem = Problem.from_stim_circuit(noisy_memory(5, 0.002, rounds=10), correlated=True)
    table = GaussianReadout.of(2, READOUT_ERROR).table
    switches = dict.fromkeys(("measurements", "runtime_priors", "doubt", "queue_level"), True)
    designs = {
        "plain": Design(FixedDecoder(problem, window="auto")),
        "everything": Design(FixedDecoder(problem, window="auto", soft_table=table), **switches),
    }
    for name in names or designs:
        with tempfile.TemporaryDirectory() as folder:
            generate(designs[name], folder)
            print(name, synthesize(folder, "ecp5-85k", quick=True).luts, flush=True)


if __name__ == "__main__":
    parts = {"soft": soft, "doubt": doubt, "sycamore": sycamore, "size": size}
    if len(sys.argv) < 2 or sys.argv[1] not in parts:
        sys.exit(__doc__)
    parts[sys.argv[1]](*sys.argv[2:])
