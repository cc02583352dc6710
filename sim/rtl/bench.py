"""The cocotb bench behind `ewabp verify`. It clocks the harness, and looks inside the core.

The harness plays the script, since waking Python in every cycle would be many times slower.
"""

import json
from pathlib import Path
from typing import Any

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import Event, First, RisingEdge


async def _trace(core: Any, stem: Path, failed: Event) -> None:
    """Follow the script's first shots, whose syndromes are in a file, and report by another."""
    from ewabp.golden import InputError
    from ewabp.hw.designs.design import Design
    from ewabp.sim.rtl.probe import Probe

    syndromes = json.loads(stem.with_suffix(".traced").read_text())
    try:
        probe = Probe(core, Design.load(Path.cwd()))
        for shot, syndrome in enumerate(syndromes):
            if difference := await probe.follow(syndrome):
                report = {"shot": shot, "difference": difference}
                break
        else:
            report = {}
    except InputError as error:
        report = {"refusal": str(error)}
    stem.with_suffix(".probed").write_text(json.dumps(report))
    if report:
        failed.set()


@cocotb.test()
async def play_the_script(dut: Any) -> None:
    Clock(dut.clk, 10, "ns", impl="gpi").start(start_high=False)
    stem, failed = Path(str(cocotb.plusargs["stem"])).absolute(), Event()
    if stem.with_suffix(".traced").exists():
        cocotb.start_soon(_trace(dut.core, stem, failed))
    await First(RisingEdge(dut.done), failed.wait())
