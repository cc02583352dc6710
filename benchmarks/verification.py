"""Generation and verification at full size: the tables of docs/results.md.

python benchmarks/verification.py generate
python benchmarks/verification.py codes [HX HZ]       10,000 shots for each code and algorithm
python benchmarks/verification.py bitstreams [D3]     100,000 with --fast for each; D3 is a circuit
python benchmarks/verification.py one SHOTS OPTIONS   any design; OPTIONS are generate's
python benchmarks/verification.py fast SHOTS OPTIONS  likewise, with --fast
python benchmarks/verification.py speed SHOTS OPTIONS cocotb against --fast, and a second start
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from ewabp.sim import verify

CODES = [
    ["planar:7"],
    ["toric:6"],
    ["xzzx:5", "--bias", "1:1:4"],
    ["chamon:2"],
    ["bb:144"],
]
ALGORITHMS = [
    ["--algorithm", "ewa", "--spread", "0.25"],
    ["--algorithm", "momentum", "--alpha", "0.75", "--gamma", "0.25"],
]
MIN_SUM = ["--check-rule", "min-sum"]
# Those of hardware.py, and then the default decoder on the bicycle codes.
BITSTREAMS = [
    ["planar:3", "--p", "0.05", *ALGORITHMS[0], *MIN_SUM, "--bits", "5"],
    ["planar:7", "--p", "0.05"],
    ["bb:72", "--p", "0.05", *MIN_SUM, "--bits", "5"],
    ["bb:144", "--p", "0.07", *MIN_SUM, "--bits", "3"],
    *([code, "--p", "0.05"] for code in ("bb:72", "bb:144")),
]


def cpu_seconds() -> float:
    return sum(os.times()[:4])


def generate(options: list[str], folder: str) -> str:
    """Runs the command, and says what it took."""
    start = time.perf_counter()
    command = [sys.executable, "-m", "ewabp.cli", "generate", *options, "--out", folder]
    _, status, usage = os.wait4(subprocess.Popen(command, stdout=subprocess.DEVNULL).pid, 0)
    if status:
        sys.exit(f"generate {' '.join(options)} failed")
    return (
        f"{time.perf_counter() - start:.1f} s ({usage.ru_utime + usage.ru_stime:.1f} s of CPU), "
        f"{usage.ru_maxrss / 1024:.0f} MB, {Path(folder, 'decoder.v').stat().st_size / 1e6:.2f} MB "
        "of Verilog"
    )


def check(options: list[str], shots: int, fast: bool = False) -> None:
    with tempfile.TemporaryDirectory() as folder:
        print(f"\n{' '.join(options)}: generated in {generate(options, folder)}", flush=True)
        start = cpu_seconds()
        if shots:
            outcome = verify(folder, shots, fast=fast)
            print(outcome, f"\n{cpu_seconds() - start:.0f} s of CPU", flush=True)


def speed(options: list[str], shots: int) -> None:
    """Whole commands with their builds kept. Rates are per second of CPU, without the start."""
    with tempfile.TemporaryDirectory() as folder:
        generate(options, folder)

        def cost(*flags: object) -> tuple[float, float]:
            command = [sys.executable, "-m", "ewabp.cli", "verify", folder, *map(str, flags)]
            start, started = cpu_seconds(), time.perf_counter()
            subprocess.run(command, check=True, capture_output=True)
            return cpu_seconds() - start, time.perf_counter() - started

        for name, flags in (("cocotb", []), ("--fast", ["--fast"])):
            cost(*flags)  # builds
            (few, wall), (many, _) = (cost("--shots", n, *flags) for n in (1000, 1000 + shots))
            print(
                f"{name}: {shots / (many - few):,.0f} shots per second; a second run of 1,000 "
                f"shots takes {wall:.1f} s ({few:.1f} s of CPU)"
            )


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["generate"]:
            for code in ("bb:144", "planar:7", "planar:15", "planar:23", "planar:31"):
                check([code, "--p", "0.05"], 0)
        case ["codes", *pair] if len(pair) in (0, 2):
            for code in CODES + ([["--hx", pair[0], "--hz", pair[1]]] if pair else []):
                for algorithm in ALGORITHMS:
                    check([*code, "--p", "0.05", *algorithm], 10_000)
        case ["one", shots, *options]:
            check(options, int(shots))
        case ["fast", shots, *options]:
            check(options, int(shots), fast=True)
        case ["speed", shots, *options]:
            speed(options, int(shots))
        case ["bitstreams", *circuit] if len(circuit) <= 1:
            circuits = [[path, *basis] for path in circuit for basis in (["--basis"], [])]
            for options in circuits + BITSTREAMS:
                check(options, 100_000, fast=True)
        case _:
            sys.exit(__doc__)
