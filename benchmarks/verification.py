"""Generation and verification at full size: the tables of docs/results.md.

python benchmarks/verification.py generate
python benchmarks/verification.py codes [HX HZ]       10,000 shots for each code and algorithm
python benchmarks/verification.py one SHOTS OPTIONS   any design; OPTIONS are generate's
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


def check(options: list[str], shots: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        print(f"\n{' '.join(options)}: generated in {generate(options, folder)}", flush=True)
        start = time.perf_counter()
        if shots:
            print(verify(folder, shots), f"\n{time.perf_counter() - start:.0f} s", flush=True)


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
        case _:
            sys.exit(__doc__)
