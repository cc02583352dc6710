"""The generated Verilog as a decoder, on Icarus, which starts far sooner than Verilator builds."""

import subprocess
import tempfile
from functools import cache
from pathlib import Path

from ewabp.fpga import BoardDecoder
from ewabp.golden import FixedDecoder
from ewabp.hw import Design
from ewabp.hw.output.verilog import to_verilog

BENCH = """
module bench;
  reg clk = 0, rst = 1, valid = 0;
  reg [{in_width} - 1:0] syndromes [0:{shots} - 1], syndrome = 0;
  wire answered;
  wire [{out_width} - 1:0] answer;
  integer shot, cycles;
  ewabp_decoder core(.clk(clk), .rst(rst), .s_axis_tdata(syndrome), .s_axis_tvalid(valid),
    .s_axis_tlast(1'b1), .m_axis_tdata(answer), .m_axis_tvalid(answered), .m_axis_tready(1'b1));
  task tick; begin #1 clk = 1; #1 clk = 0; end endtask
  initial begin
    $readmemh("syndromes.txt", syndromes);
    tick; rst = 0;
    for (shot = 0; shot < {shots}; shot = shot + 1) begin
      syndrome = syndromes[shot]; valid = 1; tick; valid = 0;
      for (cycles = 1; !answered && cycles < {latency}; cycles = cycles + 1) tick;
      if (answered) $display("%h %h", answer, cycles);
      tick;
    end
  end
endmodule
"""


class RtlDecoder(BoardDecoder):
    """Takes what `FixedDecoder` takes. The board's driver packs and unpacks the frames."""

    def __init__(self, problem, algorithm=None):
        self.design = Design(FixedDecoder(problem, algorithm), correction=True)
        self.problem = problem

    def exchange_frames(self, syndromes):
        return _simulate(self.design, tuple(syndromes)) if syndromes else []


_verilog = cache(to_verilog)


@cache
def _simulate(design, syndromes):
    """Each shot's output frame and cycles, from one reset."""
    bench = BENCH.format(
        in_width=design.input_frame.width,
        out_width=design.output_frame.width,
        shots=len(syndromes),
        latency=design.latency(design.max_iterations),
    )
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "all.v").write_text(_verilog(design) + bench)
        Path(folder, "syndromes.txt").write_text("\n".join(f"{s:x}" for s in syndromes))
        subprocess.run(["iverilog", "-o", "sim", "all.v"], cwd=folder, check=True)
        printed = subprocess.check_output(["vvp", "-n", "sim"], cwd=folder, text=True)
    answers = [tuple(int(word, 16) for word in line.split()) for line in printed.splitlines()]
    assert len(answers) == len(syndromes)
    return answers
