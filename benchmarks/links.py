"""Links beside one basis, the whole graph and other decoders: the tables of docs/results.md.

    python benchmarks/links.py rates CIRCUIT SHOTS [DECODER ...]
    python benchmarks/links.py singles CIRCUIT ...
    python benchmarks/links.py pairs CIRCUIT DRAWS
    python benchmarks/links.py sycamore FOLDER
    python benchmarks/links.py speed

A CIRCUIT is a file, or `surface:D:P`, `surface:D:P:ROUNDS` or `honeycomb:ROUNDS:P`. A DECODER is
one of the names in `DECODERS`, and NAME:N gives it only the first N shots. FOLDER holds Google's
experiment surface_code_bX_d5_r15_center_5_5.
"""

import sys
import time
from functools import cache
from pathlib import Path

import numpy as np
import stim
from common import ROOT, SEED, noisy_memory, print_table

from ewabp.golden import FixedDecoder, Problem, sample
from ewabp.golden.decoders.settings import Settings
from ewabp.sim.spectrum.faults import Faults
from ewabp.sim.studies.baselines import BASELINES

sys.path.insert(0, str(ROOT / "tests"))  # its `memories` has the honeycomb
from memories import honeycomb_memory

BATCH = 32_768
# By name: which graph, and the decoder's options.
DECODERS = {
    "links": ("correlated", {}),
    "windows": ("correlated", {"window": "auto"}),
    "basis": ("basis", {}),
    "whole": (None, {}),
    "pymatching": (None, {"algorithm": "pymatching-correlated"}),
    "tesseract": (None, {"algorithm": "tesseract"}),
    "relay-bp": (None, {"algorithm": "relay-bp"}),
}


@cache
def load(name: str, graph: str | None) -> Problem:
    circuit: object = name
    match name.split(":"):
        case ["surface", distance, p, *rounds]:
            circuit = noisy_memory(int(distance), float(p), *map(int, rounds))
        case ["honeycomb", rounds, p]:
            circuit = honeycomb_memory(int(rounds), 12, 6, float(p))
    return Problem.from_stim_circuit(circuit, **({graph: True} if graph else {}))


def decoder_of(circuit: str, name: str):
    graph, options = DECODERS[name]
    kind, problem = BASELINES.get(options.get("algorithm"), Settings), load(circuit, graph)
    decoder = kind.from_options(options).completed(problem).decoder(problem, threads=1)
    decoder.decode(np.zeros(problem.num_inputs))  # loading the kernels is no decoding time
    return decoder


def rates(circuit: str, shots: str, *names: str) -> None:
    """All decoders get the same shots. Beside each count is that of links on those shots."""
    ours, rows = np.zeros(0, np.bool_), []
    for given in ("links", *names):
        name, _, most = given.partition(":")
        decoder, wanted = decoder_of(circuit, name), int(float(most or shots))
        parts, seconds, iterations = [], 0.0, 0
        for start in range(0, wanted, BATCH):
            drawn, part = sample(decoder.problem, BATCH, (SEED, start)), slice(wanted - start)
            began = time.process_time()
            result = decoder.decode_batch(drawn.syndromes[part])
            seconds += time.process_time() - began
            iterations += result.iterations.sum()
            parts.append((result.observables != drawn.observables[part]).any(axis=1))
        failed = np.concatenate(parts)
        ours = failed if name == "links" else ours
        counts = (f"{n:,}" for n in (wanted, failed.sum(), ours[:wanted].sum()))
        speed = f"{seconds / wanted * 1e6:,.1f}", f"{iterations / wanted:.1f}"
        rows.append([name, *counts, f"{failed.mean():.2e}", *speed])
        print(*rows[-1], file=sys.stderr, flush=True)
    headings = ["Shots", "Failures", "Links", "Rate", "µs per shot", "Iterations"]
    print_table([Path(circuit).name, *headings], rows)


def singles(*circuits: str) -> None:
    """A fault counts unless a likelier one fires the same detectors."""
    rows = []
    for circuit in circuits:
        faults = Faults(load(circuit, "correlated").whole)
        errors = faults.recognisable()[:, np.newaxis]
        rows.append([Path(circuit).name, f"{len(errors):,}"])
        for name in ("links", "windows"):
            decoder, wrong = decoder_of(circuit, name), 0
            for shots in map(faults.shots_of, np.array_split(errors, len(errors) // BATCH + 1)):
                found = decoder.decode_batch(shots.syndromes).observables
                wrong += (found != shots.observables).any(axis=1).sum()
            rows[-1].append(wrong)
    print_table(["Circuit", "Single faults", "Wrong as a block", "Wrong in windows"], rows)


def pairs(circuit: str, draws: str) -> None:
    """Two different faults, drawn by their probabilities."""
    whole = load(circuit, None)
    chances = whole.priors[:, 0] / whole.priors.sum()
    drawn = np.random.default_rng(SEED).choice(len(chances), (int(draws), 2), p=chances)
    shots = Faults(whole).shots_of(drawn[drawn[:, 0] != drawn[:, 1]])
    rows = []
    for name in ("links", "whole", "basis", "pymatching"):
        found = decoder_of(circuit, name).decode_batch(shots.syndromes).observables
        rows.append([name, f"{len(found):,}", (found != shots.observables).any(axis=1).sum()])
    print_table([Path(circuit).name, "Pairs", "Wrong"], rows)


def sycamore(folder: str) -> None:
    """The odd shots, with the model that was fitted to the even ones."""
    model, rows = Path(folder, "pij_from_even_for_odd.dem"), []
    flips = np.loadtxt(Path(folder, "obs_flips_actual.01"))[1::2]
    for graph, window in (("basis", "auto"), ("correlated", None), ("correlated", "auto")):
        problem = Problem.from_detector_error_model(model, **{graph: True})
        events = stim.read_shot_data_file(
            path=f"{folder}/detection_events.b8", format="b8", num_detectors=problem.num_inputs
        )[1::2]
        result = FixedDecoder(problem, window=window, threads=1).decode_batch(events)
        wrong = (result.observables[:, 0] != flips).sum()
        rows.append([graph, window, f"{wrong:,} / {len(flips):,}"])
    print_table(["Graph", "Window", "Mistakes"], rows)


def speed() -> None:
    """The best of five turns each, on the same shots."""
    rows = []
    for circuit in ("surface:5:0.003", "surface:9:0.003", "surface:13:0.003"):
        decoders = [decoder_of(circuit, name) for name in ("links", "pymatching")]
        syndromes, best = sample(decoders[0].problem, 10_000, SEED).syndromes, [np.inf] * 2
        for index, decoder in [*enumerate(decoders)] * 5:
            began = time.process_time()
            decoder.decode_batch(syndromes)
            best[index] = min(best[index], (time.process_time() - began) / len(syndromes) * 1e6)
        rows.append([circuit, *(f"{each:.1f}" for each in (*best, best[1] / best[0]))])
    print_table(["Circuit", "Our µs per shot", "Correlated PyMatching's", "Times as fast"], rows)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (rates, singles, pairs, sycamore, speed)}
    if len(sys.argv) < 2 or sys.argv[1] not in parts:
        sys.exit(__doc__)
    parts[sys.argv[1]](*sys.argv[2:])
