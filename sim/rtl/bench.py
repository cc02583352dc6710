"""The cocotb bench behind `ewabp verify`. It runs inside the simulator, and reports by file."""

import json
import logging
import os
import random
from collections import deque
from collections.abc import Coroutine
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import cocotb
from cocotb.clock import Clock
from cocotb.simtime import get_sim_time
from cocotb.triggers import (
    ClockCycles,
    FallingEdge,
    RisingEdge,
    SimTimeoutError,
    Timer,
    with_timeout,
)
from cocotbext.axi import AxiStreamBus, AxiStreamFrame, AxiStreamSink, AxiStreamSource

from ewabp.golden import InputError
from ewabp.hw.designs.design import Design
from ewabp.hw.elements.ports import core_ports
from ewabp.hw.interface.frames import int_to_bits
from ewabp.sim.rtl.bench_job import FOLDER_VARIABLE, JOB_FILE, PROGRESS_FILE, REPORT_FILE, Job, Shot
from ewabp.sim.rtl.differences import output_difference
from ewabp.sim.rtl.probe import Probe

_End: TypeAlias = AxiStreamSource | AxiStreamSink
_T = TypeVar("_T")

_PERIOD_NS = 10
_LONGEST_STALL = 12
# A frame queued behind a longer shot would wake Python on each of its cycles.
_LONGEST_SHOT_TO_QUEUE_BEHIND = 40


class _Mismatch(Exception):
    pass


class _Bench:
    def __init__(self, dut: Any, design: Design, job: Job) -> None:
        self.dut, self.design, self.job = dut, design, job
        self.latencies: list[int] = []
        self.shot = 0
        self._random = random.Random(job.seed)
        for port, member in core_ports(design.core).members.items():
            if not hasattr(dut, port) or len(dut[port]) != member.shape:
                raise InputError(
                    f"the Verilog has no {member.shape}-bit port {port}, so it is not that of "
                    "design.json; generate the folder again"
                )
        self._source = self._stream(AxiStreamSource, "s_axis")
        self._sink = self._stream(AxiStreamSink, "m_axis")
        self._priors = self._stream(AxiStreamSource, "p_axis") if design.runtime_priors else None
        self._probe = Probe(dut, design) if job.probed else None
        self._stalling = False
        self._taken: deque[float] = deque()
        self._output_free = 0.0
        self._measured: deque[int] = deque()

    def _stream(self, kind: type[_End], prefix: str) -> _End:
        bus = AxiStreamBus.from_prefix(self.dut, prefix, case_insensitive=False)
        stream = kind(bus, self.dut.clk, self.dut.rst, byte_lanes=1)
        stream.log.setLevel(logging.ERROR)
        return stream

    async def start(self) -> None:
        Clock(self.dut.clk, _PERIOD_NS, "ns", impl="gpi").start(start_high=False)
        await self._reset()
        for stream in (self._source, self._sink):
            cocotb.start_soon(self._stall(stream))
        cocotb.start_soon(self._time_inputs())
        cocotb.start_soon(self._time_outputs())

    async def _reset(self) -> None:
        await FallingEdge(self.dut.clk)
        self.dut.rst.value = 1
        await FallingEdge(self.dut.clk)
        self.dut.rst.value = 0
        await ClockCycles(self.dut.clk, 1)
        for queue in (self._source, self._sink, self._taken, self._measured):
            queue.clear()

    async def _stall(self, stream: _End) -> None:
        while True:
            stream.pause = self._stalling and not stream.pause
            cycles = self._random.randint(1, _LONGEST_STALL) if self._stalling else 100
            await Timer(cycles * _PERIOD_NS, "ns")

    async def _time_inputs(self) -> None:
        while True:
            await FallingEdge(self.dut.s_axis_tready)
            self._taken.append(get_sim_time("ns"))

    async def _time_outputs(self) -> None:
        """A shot starts once its frame is in and the answer before it is out."""
        while True:
            await RisingEdge(self.dut.m_axis_tvalid)
            start = max(self._taken.popleft() if self._taken else 0, self._output_free)
            self._measured.append(round((get_sim_time("ns") - start) / _PERIOD_NS) + 1)
            await FallingEdge(self.dut.m_axis_tvalid)
            self._output_free = get_sim_time("ns")

    def _send(self, shot: Shot) -> None:
        frame = self.design.input_frame
        padding = self._random.getrandbits(frame.width) << self.design.problem.num_inputs
        self._source.send_nowait(AxiStreamFrame(frame.to_beats(shot.syndrome | padding)))

    async def _in_time(self, awaited: Coroutine[Any, Any, _T]) -> _T:
        design = self.design
        beats = design.input_frame.beats + design.output_frame.beats + design.problem.num_variables
        cycles = design.latency(design.max_iterations) + 4 * _LONGEST_STALL * (beats + 2)
        try:
            return await with_timeout(awaited, cycles * _PERIOD_NS, "ns")
        except SimTimeoutError:
            raise _Mismatch(f"controller: no answer within {cycles} cycles") from None

    async def _receive(self) -> tuple[int, int]:
        """An output frame, and its shot's latency."""
        beats, frame = (await self._in_time(self._sink.recv())).tdata, self.design.output_frame
        if len(beats) != frame.beats or not self._measured:
            raise _Mismatch(f"sender: {len(beats)} beats came, where a frame has {frame.beats}")
        return frame.from_beats(beats), self._measured.popleft()

    async def _expect(self, shot: Shot) -> int:
        answer, latency = await self._receive()
        if difference := output_difference(self.design.output_frame, answer, shot.answer):
            raise _Mismatch(difference)
        iterations = self.design.output_frame.split(answer)["iterations"]
        if latency > (bound := self.design.latency(iterations)):
            raise _Mismatch(
                f"iteration {iterations}, controller: it took {latency} cycles, not {bound} at most"
            )
        return latency

    async def _trace(self, shot: Shot) -> None:
        self._send(shot)
        if self._probe is not None:
            syndrome = int_to_bits(shot.syndrome, self.design.problem.num_inputs).tolist()
            if difference := await self._in_time(self._probe.follow(syndrome)):
                raise _Mismatch(difference)

    async def compare_shots(self, progress: Path) -> None:
        """Shots go back to back; every other run of 25 meets random stalls on both sides."""
        shots, sent = self.job.shots, 0
        for index, shot in enumerate(shots):
            self.shot = index
            self._stalling = self.shot // 25 % 2 == 1
            if sent == self.shot:
                await self._trace(shot) if shot.traced else self._send(shot)
                sent += 1
            iterations = self.design.output_frame.split(shot.answer)["iterations"]
            queue_next = iterations <= _LONGEST_SHOT_TO_QUEUE_BEHIND or self.shot % 400 < 50
            if queue_next and sent < len(shots) and not shots[sent].traced:
                self._send(shots[sent])
                sent += 1
            self.latencies.append(await self._expect(shot))
            if self.shot % 10 == 0:
                progress.write_text(str(self.shot))
        self._stalling = False

    async def locate(self, outward: str) -> str:
        """Run the failing shot again under the probe, to find where it first goes wrong."""
        self._stalling = False
        await self._reset()
        try:
            await self._trace(self.job.shots[self.shot])
        except _Mismatch as inward:
            return str(inward)
        return outward

    async def compare_recovery(self) -> None:
        """After a frame of the wrong length, or a reset at any moment, a shot must be right."""
        beats, shots = self.design.input_frame.beats, self.job.shots
        for length in {beats - 1, beats + 1, 2 * beats + 1} - {0}:
            self._source.send_nowait(AxiStreamFrame([1] * length))
            fields = self.design.output_frame.split((await self._receive())[0])
            if fields["converged"] or not fields["frame_error"]:
                raise _Mismatch(f"receiver: a frame of {length} beats, not {beats}, is not flagged")
            await self._decode_one(shots)
        for delay in range(1, beats + 12):
            self._send(self._random.choice(shots))
            await ClockCycles(self.dut.clk, delay)
            await self._reset()
            await self._decode_one(shots)

    async def compare_loaded_priors(self) -> None:
        if self._priors is None or not self.job.other_shots:
            return
        await self._priors.send(AxiStreamFrame([*self.job.other_priors, 0]))
        await self._in_time(self._priors.wait())
        self._send(self.job.shots[0])
        if not self.design.output_frame.split((await self._receive())[0])["frame_error"]:
            raise _Mismatch("priors receiver: a frame of the wrong length is not flagged")
        await self._priors.send(AxiStreamFrame(self.job.other_priors))
        await self._in_time(self._priors.wait())
        for shot in self.job.other_shots:
            await self._decode_one([shot])
        await self._reset()
        await self._decode_one(self.job.shots)

    async def _decode_one(self, shots: list[Shot]) -> None:
        shot = self._random.choice(shots)
        await ClockCycles(self.dut.clk, 2)
        self._taken.clear()
        self._send(shot)
        await self._expect(shot)


async def _compare(bench: _Bench, progress: Path) -> dict[str, Any]:
    await bench.start()
    try:
        await bench.compare_shots(progress)
    except _Mismatch as mismatch:
        return {"failure": await bench.locate(str(mismatch)), "shot": bench.shot}
    stages = {
        "after a wrong frame or a reset": bench.compare_recovery,
        "with loaded priors": bench.compare_loaded_priors,
    }
    for situation, stage in stages.items() if bench.job.recovery else ():
        try:
            await stage()
        except _Mismatch as mismatch:
            return {"failure": f"{situation}, {mismatch}"}
    return {"latencies": bench.latencies}


@cocotb.test()
async def equals_the_integer_model(dut: Any) -> None:
    folder = Path(os.environ[FOLDER_VARIABLE])
    job = Job.from_json((folder / JOB_FILE).read_text())
    try:
        report = await _compare(_Bench(dut, Design.load(folder), job), folder / PROGRESS_FILE)
    except InputError as error:
        report = {"refusal": str(error)}
    (folder / REPORT_FILE).write_text(json.dumps(report))
