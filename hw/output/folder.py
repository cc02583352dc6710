"""Writing a design's folder."""

from ewabp.golden.base.paths import PathLike
from ewabp.golden.base.writing import write_files
from ewabp.hw.interface.design import VERILOG_FILE, Design
from ewabp.hw.interface.design_file import DESIGN_FILE
from ewabp.hw.output.datasheet import datasheet
from ewabp.hw.output.streaming_datasheet import streaming_datasheet
from ewabp.hw.output.verilog import to_verilog

_FUSESOC_CORE = """\
CAPI=2:
name: "ewabp:decoder:{name}:1.0.0"
description: "Belief-propagation decoder with the fingerprint {fingerprint}"

filesets:
  rtl:
    file_type: verilogSource-2005
    files: [{verilog}]

targets:
  default:
    filesets: [rtl]
    toplevel: "{name}"
  lint:
    filesets: [rtl]
    toplevel: "{name}"
    flow: lint
    flow_options:
      tool: verilator
"""


def generate(design: Design, folder: PathLike) -> None:
    """Write decoder.v, design.json, datasheet.md and the FuseSoC file decoder.core: all or none."""
    core = _FUSESOC_CORE.format(
        name=design.name, fingerprint=design.fingerprint[:16], verilog=VERILOG_FILE
    )
    files = {
        VERILOG_FILE: to_verilog(design),
        DESIGN_FILE: design.to_json(),
        "datasheet.md": streaming_datasheet(design, design.folding)
        if design.folding
        else datasheet(design),
        "decoder.core": core,
    }
    write_files(folder, files)
