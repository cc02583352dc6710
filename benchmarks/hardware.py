"""Size, clock and latency on FPGAs. Routing takes minutes to hours, so each part runs by itself.

    python benchmarks/hardware.py core-tanh core-min-sum    planar:5 routed, against its targets
    python benchmarks/hardware.py estimate                  the quick estimate against the whole
    python benchmarks/hardware.py icebreaker planar7 bb72   bitstreams, latency and failure rate
    python benchmarks/hardware.py bb144                     likewise, at the narrowest good width
    python benchmarks/hardware.py --folder DIR              likewise, for any generated design
    python benchmarks/hardware.py                           only print the tables

Results are appended to build/hardware/results.jsonl, and the tables show the latest of each.
"""

import argparse
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import stim
from common import SEED

from ewabp import fpga, hw
from ewabp.cli.console import progress
from ewabp.golden import Code, EwabpError, Problem, failures, sample
from ewabp.golden.decoders.decoder import Decoder
from ewabp.golden.decoders.settings import Settings
from ewabp.sim.studies.records import Rate

Row = dict[str, Any]

OUT = Path("build/hardware")
RESULTS = OUT / "results.jsonl"
BATCH, ENOUGH_FAILURES = 10_000, 300
CHOOSING_SEED = 1  # a width is chosen on other shots than those reported

# The most LUT4 per edge, and ns per iteration.
CORE_TARGETS = {"core-tanh": (110, 26), "core-min-sum": (80, 20)}
SMALL = {"algorithm": "ewa", "spread": 0.25, "check_rule": "min-sum"}
# Code, p, board and settings.
BITSTREAMS = {
    "icebreaker": ("planar:3", 0.05, "icebreaker", SMALL | {"bits": 5}),
    "planar7": ("planar:7", 0.05, "ulx3s-85f", {}),
    "bb72": ("bb:72", 0.05, "ulx3s-85f", {"check_rule": "min-sum", "bits": 5}),
    "bb144": ("bb:144", 0.07, "ulx3s-85f", {"check_rule": "min-sum"}),
}


def code_problem(code: str, p: float) -> Problem:
    return Problem.from_code(Code.load(code), p)


def generated(name: str, problem: Problem, options: Row) -> Path:
    hw.generate(hw.Design(Settings.from_options(options).decoder(problem)), OUT / name)
    return OUT / name


def versions(tools: dict[str, str]) -> str:
    return ", ".join(f"{name} {version}" for name, version in tools.items())


def core(part: str, report: Any) -> Row:
    options = SMALL | {"check_rule": part.removeprefix("core-"), "bits": 6}
    folder = generated(part, code_problem("planar:5", 0.05), options)
    result = fpga.synthesize(folder, "ecp5-85k", route=True, report=report)
    luts, ns = CORE_TARGETS[part]
    return {
        "Core": f"planar:5, {options['check_rule']}",
        "LUT4": f"{result.luts:,}",
        "Per edge (target)": f"{result.luts / result.edges:.1f} ({luts})",
        "MHz": result.fmax_mhz,
        "ns per iteration (target)": f"{result.ns_per_iteration} ({ns})",
        "Tools": versions(result.tools),
    }


def estimates(report: Any) -> Iterator[Row]:
    circuit = stim.Circuit.generated(
        "surface_code:rotated_memory_z", distance=3, rounds=3, after_clifford_depolarization=0.003
    )
    memory = Problem.from_stim_circuit(circuit, basis=True, name="surface-code memory, d = 3")
    for problem, options, target in (
        (code_problem("planar:3", 0.05), {}, "ecp5-85k"),
        (code_problem("toric:3", 0.05), SMALL | {"bits": 4}, "ecp5-85k"),
        (code_problem("steane", 0.05), SMALL | {"bits": 5}, "ice40-up5k"),
        (memory, {"bits": 5}, "xcup"),
    ):
        result = fpga.synthesize(generated("estimate", problem, options), target, report=report)
        quick = sum(share.luts for share in result.elements.values())
        yield {
            "Estimate": f"{problem.name} on {target}",
            "Quick": f"{quick:,}",
            "Whole": f"{result.luts:,}",
            "Error (target 15%)": f"{quick / result.luts - 1:+.1%}",
            "Tools": versions(result.tools),
        }


def measure(decoder: Decoder, most_shots: int, seed: int = SEED) -> tuple[int, np.ndarray]:
    """Failures, and each shot's iterations. Decoders of one problem get the same shots."""
    failed, iterations = 0, []
    for start in range(0, most_shots, BATCH):
        shots = sample(decoder.problem, min(BATCH, most_shots - start), (seed, start))
        result = decoder.decode_batch(shots.syndromes)
        failed += int(failures(decoder.problem, shots, result.observables, result.converged).sum())
        iterations.append(result.iterations)
        if failed >= ENOUGH_FAILURES:
            break
    return failed, np.concatenate(iterations)


def narrowest_width(problem: Problem, options: Row, most_shots: int) -> int:
    """The fewest bits that fail at most 1.5 times as often as float with the tanh rule."""
    rates = {}
    for bits in ("float", *range(3, 13)):
        rule = {"check_rule": "tanh"} if bits == "float" else {}
        decoder = Settings.from_options(options | rule | {"bits": bits}).decoder(problem)
        failed, iterations = measure(decoder, most_shots, CHOOSING_SEED)
        rates[bits] = failed / len(iterations)
        name = f"{problem.name}, {bits}"
        record({"Bits": name, "Failures": failed, "Shots": len(iterations)})
        if bits != "float" and rates[bits] <= 1.5 * rates["float"]:
            return bits
    raise SystemExit("no width is within 1.5 times float's failure rate")


def bitstream(folder: Path, board: str, most_shots: int, report: Any) -> Row:
    """Latencies are `Design.latency`: exact for one solution, and a bound for several."""
    design = hw.Design.load(folder)
    decoder = design.decoder
    failed, iterations = measure(decoder, most_shots)
    row = {
        "Bitstream": f"{design.problem.name}, {design.problem.num_edges} edges, "
        f"{decoder.algorithm.name}, {decoder.algorithm.check_rule}, "
        f"{decoder.precision.bits} bits, on {board}",
        "Failure rate": str(Rate.of(failed, len(iterations))),
        "Shots": f"{len(iterations):,}",
    }
    try:
        built = fpga.build(folder, board, report=report)
    except EwabpError as error:
        return row | {"LUTs": f"not built: {error}"}
    cycles = [design.latency(count) for count in range(design.max_iterations + 1)]
    nanoseconds = np.array(cycles) * 1000 / built.clock_mhz
    return row | {
        "LUTs": f"{built.luts:,} of {built.capacity:,}",
        "MHz": f"{built.clock_mhz:.1f}",
        "Mean ns": f"{nanoseconds[iterations].mean():,.0f}",
        "Worst ns": f"{nanoseconds[-1]:,.0f}",
        "Tools": versions(built.tools),
    }


def record(row: Row) -> None:
    OUT.mkdir(parents=True, exist_ok=True)
    with RESULTS.open("a") as file:
        print(json.dumps(row), file=file)


def print_tables() -> None:
    """A row's first key names its table, and the value under it names the row."""
    tables: dict[str, dict[str, Row]] = {}
    for row in map(json.loads, RESULTS.read_text().splitlines() if RESULTS.exists() else []):
        title, name = next(iter(row.items()))
        tables.setdefault(title, {})[name] = row
    for rows in tables.values():
        columns = list(max(rows.values(), key=len))
        body = ([row.get(column, "") for column in columns] for row in rows.values())
        for cells in (columns, ["---"] * len(columns), *body):
            print("|", " | ".join(map(str, cells)), "|")
        print()


def run(part: str, changes: Row, most_shots: int, report: Any) -> None:
    if part in CORE_TARGETS:
        record(core(part, report))
    elif part == "estimate":
        for row in estimates(report):
            record(row)
    else:
        code, p, board, options = BITSTREAMS[part]
        problem, options = code_problem(code, p), options | changes
        if part == "bb144" and "bits" not in options:
            options["bits"] = narrowest_width(problem, options, most_shots)
        row = bitstream(generated(part, problem, options), board, most_shots, report)
        record(row | {"p": p})


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*")
    parser.add_argument("--shots", type=int, default=200_000, help="the most for a failure rate")
    parser.add_argument(
        "--set", action="append", default=[], metavar="NAME=VALUE", help="a bitstream's setting"
    )
    parser.add_argument("--folder", type=Path)
    parser.add_argument("--board", default="ulx3s-85f", help="for --folder")
    given = parser.parse_args()
    known = [*CORE_TARGETS, "estimate", *BITSTREAMS]
    if set(given.parts) - set(known):
        parser.error(f"the parts are {', '.join(known)}")
    pairs = (setting.partition("=") for setting in given.set)
    changes = {name.replace("-", "_"): value for name, _, value in pairs}
    with progress() as report:
        for part in given.parts:
            run(part, changes, given.shots, report)
        if given.folder:
            record(bitstream(given.folder, given.board, given.shots, report))
    print_tables()


if __name__ == "__main__":
    main()
