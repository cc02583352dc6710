"""`--fast`: a Verilated core under `driver.cpp`, in one process per processor core."""

import subprocess
import tempfile
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from enum import IntEnum
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from ewabp.golden import InputError, ToolError
from ewabp.golden.decoders.models import available_cores
from ewabp.hw.designs.design import Design
from ewabp.hw.elements.ports import core_ports
from ewabp.hw.interface.core import VERILOG_FILE
from ewabp.sim.rtl.outcome import COMPILING, Report
from ewabp.sim.rtl.steps import Action, Event, Sink, Step, patience_for
from ewabp.sim.rtl.verilator import executable, first_error, ports_of, work_folder

Records: TypeAlias = NDArray[np.void]
_T = TypeVar("_T")

_OPTIONS = ("-O3", "--x-assign", "fast", "--x-initial", "fast", "--noassert")
_PARTS = 64
"""A run is cut into about so many, however many cores there are, so that a seed means one thing."""


class Driver:
    def __init__(self, folder: Path, design: Design, verilog: bytes) -> None:
        sources: dict[str, str | bytes] = {VERILOG_FILE: verilog}
        if missing := core_ports(design.core).members.keys() - set(ports_of(sources, design.name)):
            raise InputError(
                f"the Verilog has no port {min(missing)}, so it is not that of design.json; "
                "generate the folder again"
            )
        sizes = {
            "INPUT_BYTES": design.input_frame.width // 8,
            "PRIORS_BYTES": design.priors_beat.width // 8 if design.runtime_priors else 0,
        }
        sizes["STEP_BYTES"] = step = -(-max(sizes.values()) // 8) * 8
        sizes["ENTRY_BYTES"] = entry = -(-design.output_frame.width // 64) * 8
        self._step = np.dtype([("action", "<u4"), ("pause", "<u4"), ("value", "u1", (step,))])
        self._entry = np.dtype([("event", "<i8"), ("cycle", "<i8"), ("value", "u1", (entry,))])
        lines = [f"#define {name} {size}" for name, size in sizes.items()]
        lines += [*map(_declaration, (Action, Sink, Event))]
        sources["driver.cpp"] = "\n".join([*lines, Path(__file__).with_suffix(".cpp").read_text()])
        self._program = executable(folder, sources, design.name, _OPTIONS, optimisation="-O1")
        self._patience = patience_for(design)

    def blank_steps(self, *shape: int) -> Records:
        return np.zeros(shape, self._step)

    def packed(self, steps: Sequence[Step]) -> Records:
        records = self.blank_steps(len(steps))
        actions, pauses, values = zip(*steps, strict=True)
        size = records["value"].shape[1]
        data = b"".join([value.to_bytes(size, "little") for value in values])
        records["action"], records["pause"] = actions, pauses
        records["value"] = np.frombuffer(data, np.uint8).reshape(-1, size)
        return records

    def play(self, steps: Records, seed: int, most_answers: int) -> Records:
        """The log, with the fields event, cycle and value."""
        command = [str(each) for each in (self._program, seed, self._patience, most_answers)]
        # Files, since pipes would wake this thread for every few kilobytes.
        with tempfile.TemporaryFile() as script, tempfile.TemporaryFile() as log:
            script.write(steps.tobytes())
            script.seek(0)
            done = subprocess.run(
                command, stdin=script, stdout=log, stderr=subprocess.PIPE, errors="replace"
            )
            log.seek(0)
            data = log.read()
        entries = np.frombuffer(data, self._entry, len(data) // self._entry.itemsize)
        if done.returncode or not np.isin(entries["event"][-1:], (Event.ENDED, Event.STUCK)).any():
            said = first_error(done.stderr) if done.stderr else f"exit status {done.returncode}"
            raise ToolError(f"the simulation ended early: {said}; check the design's folder")
        return entries


def unpacked(log: Records) -> Iterator[tuple[int, int, int]]:
    data, size = log["value"].tobytes(), log["value"].shape[1]
    values = (int.from_bytes(data[at : at + size], "little") for at in range(0, len(data), size))
    return zip(log["event"].tolist(), log["cycle"].tolist(), values, strict=True)


@contextmanager
def built_driver(design: Design, verilog: bytes, report: Report | None) -> Iterator[Driver]:
    with work_folder() as folder, ThreadPoolExecutor(1) as pool:
        yield _awaited(pool.submit(Driver, folder, design, verilog), report, COMPILING, 0, 0)


def parts_of(shots: int, least: int, most: int) -> list[range]:
    """Ranges of shots, each a multiple of `least` long but for the last."""
    size = least * max(1, min(shots // _PARTS, most) // least)
    return [range(start, min(start + size, shots)) for start in range(0, shots, size)]


def part_seed(seed: int, part: range) -> int:
    """The first part has the run's own, and so begins as the run does without --fast."""
    return int(np.random.default_rng([seed, part.start]).integers(2**63)) if part.start else seed


def on_all_cores(
    work: Callable[[range], _T], parts: Iterable[range], total: int, report: Report | None
) -> Iterator[_T]:
    """The results in order. Only a few parts are under way at a time, so memory stays flat."""
    cores = available_cores()
    waiting, running = deque(parts), deque[tuple[range, Future[_T]]]()
    pool = ThreadPoolExecutor(cores)
    try:
        while waiting or running:
            while waiting and len(running) < 2 * cores:
                running.append((waiting[0], pool.submit(work, waiting.popleft())))
            part, future = running.popleft()
            yield _awaited(future, report, "simulating", part.start, total)
    finally:
        pool.shutdown(cancel_futures=True)


def _awaited(future: Future[_T], report: Report | None, *stage: Any) -> _T:
    while True:
        if report:
            report(*stage)
        if wait([future], timeout=0.2).done:
            return future.result()


def _declaration(enum: type[IntEnum]) -> str:
    members = ", ".join(f"{member.name} = {member.value}" for member in enum)
    return f"namespace {enum.__name__} {{ enum {{ {members} }}; }}"
