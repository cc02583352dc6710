"""Time and memory of `ewabp decode` on a pipe of many shots.

Run as `python benchmarks/piping.py [SHOTS] [FORMAT]`; the default is 1e8 shots as 01 text. Stim
samples a distance-3 repetition code, and `decode` counts its mistakes and writes its predictions.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import stim

from ewabp.golden.shots.formats import Fields
from ewabp.golden.shots.shot_output import render_bits

SHOTS_PER_WRITE = 2**18


def main(shots: str = "1e8", format: str = "01") -> None:
    circuit = stim.Circuit.generated(
        "repetition_code:memory", distance=3, rounds=3, after_clifford_depolarization=0.003
    )
    sampler, total = circuit.compile_detector_sampler(seed=1), int(float(shots))
    fields = Fields(detectors=circuit.num_detectors, observables=circuit.num_observables)
    flags = f"--in - --in-format {format} --appended-observables --out {os.devnull}".split()
    with tempfile.TemporaryDirectory() as folder:
        circuit.to_file(path := Path(folder, "memory.stim"))
        start = time.monotonic()
        command = [sys.executable, "-m", "ewabp.cli", "decode", path, *flags]
        decoder = subprocess.Popen(command, stdin=subprocess.PIPE)
        with decoder.stdin as pipe:
            for done in range(0, total, SHOTS_PER_WRITE):
                bits = sampler.sample(min(SHOTS_PER_WRITE, total - done), append_observables=True)
                pipe.write(render_bits(bits, format, fields))
        _, status, usage = os.wait4(decoder.pid, 0)
    if status:
        sys.exit("decode failed")
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    print(
        f"{format}: {time.monotonic() - start:.0f} s, {usage.ru_utime + usage.ru_stime:.0f} s of "
        f"processor time in decode, peak memory {megabytes:.0f} MB"
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
