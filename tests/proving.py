"""Model checking a core against a file of promises, with the ABC inside Yosys."""

import re

from ewabp.fpga.tools import workspace
from ewabp.golden.base.writing import write_files

PROVE = "pdr -T 600"


def can_be_one(verilog, promises, values, output, arbitrary, engine):
    """`values` are the promises' parameters, and `arbitrary` the sorts of element left free."""
    script = [
        "read_verilog decoder.v",
        "proc",
        "setattr -unset init",
        "read_verilog -sv promises.v",
        f"chparam {' '.join(f'-set {name} {value}' for name, value in values.items())} promises",
        "hierarchy -top promises; proc",
        *(f"cutpoint ewabp_decoder/c:{sort}*" for sort in arbitrary),
        "flatten; memory",
        f"delete -output o:* o:{output} %d",
        # Undefined bits become free inputs, and no pass may choose a register's first value.
        "setundef -undriven -anyseq; opt_clean; techmap; dffunmap; aigmap; opt_clean -purge",
        "write_aiger -zinit model.aig",
        # Yosys starts ABC only to map logic, so it gets one gate to map after the proof.
        "design -reset; read_verilog gate.v; techmap",
        "abc -lut 2 -script prove.abc",
    ]
    files = {
        "decoder.v": verilog,
        "promises.v": promises.read_text(),
        "gate.v": "module gate(input a, b, output y); assign y = a & b; endmodule\n",
        "prove.abc": f"write_blif gate.blif; read_aiger model.aig; scleanup; dc2; {engine}; "
        "write_status verdict; read_blif gate.blif\n",
    }
    with workspace() as work:
        write_files(work.folder, files)
        work.yosys(script, stage="the proof")
        verdict = (work.folder / "verdict").read_text().split()[0]
    return {"snl_UNSAT": False, "snl_SAT": True}[verdict]


def rewired(verilog, port, value, after=None):
    """With another value at the one port of this name, or at the first after some text."""
    start = verilog.index(after) if after else 0
    rest, count = re.subn(
        rf"\.{port}\((.+)\)", rf".{port}({value})", verilog[start:], count=bool(after)
    )
    assert count == 1
    return verilog[:start] + rest
