"""A Verilog harness that plays a script to a streaming core and logs what happens.

Waking Python in every cycle would make a million rounds take an hour.
"""

from ewabp.hw.designs.design import Design
from ewabp.sim.rtl.steps import Action, Event, Sink, Step, patience_for

SCRIPT_FILE, LOG_FILE, PROGRESS_FILE = "script.txt", "log.txt", "progress"


_TEXT = """\
module {harness} (clk, done);
  input clk;
  output reg done = 0;

  reg [63:0] cycle = 0, answers = 0, quiet = 0, most_answers;
  reg [31:0] action = {Action.RESET}, pause = 0, next_action, next_pause, noise;
  reg [{value_bits}-1:0] value = 0, next_value;
  reg [1:0] sink = 0;
  reg giving = 0, stalled = 0, stalled_last, refused = 0;
  reg [{out_bits}-1:0] stalled_data;
  integer script, log, progress, items;
  initial begin
    script = $fopen("{script}", "r");
    log = $fopen("{log}", "w");
    items = $fscanf(script, "%h %h\\n", noise, most_answers);
  end

  wire due = pause == 0 && !done;
  wire rst = due && action == {Action.RESET};
  wire s_valid = due && action <= {Action.LAST_BEAT}, s_last = action == {Action.LAST_BEAT};
  wire s_ready, m_valid, m_last;
  wire [{out_bits}-1:0] m_data;
  wire m_ready = sink == {Sink.READY} || sink == {Sink.STALLING} && noise[31:29] == 0;
  {core} core (
      .clk(clk), .rst(rst),
      .s_axis_tdata(s_valid ? value[{in_bits}-1:0] : ~value[{in_bits}-1:0]),
      .s_axis_tvalid(s_valid), .s_axis_tlast(s_last), .s_axis_tready(s_ready),
      .m_axis_tdata(m_data), .m_axis_tvalid(m_valid), .m_axis_tlast(m_last), .m_axis_tready(m_ready)
  );
  wire takes = s_valid && s_ready, gives = m_valid && m_ready;
  wire acted = due && (s_valid ? s_ready : action != {Action.AWAIT_ANSWERS} || answers >= value);

  always @(posedge clk) if (!done) begin
    cycle <= cycle + 1;
    noise <= noise * 1664525 + 1013904223;
    quiet <= acted || gives && m_last ? 0 : quiet + 1;
    if (pause != 0) pause <= pause - 1;
    if (acted) begin
      items = $fscanf(script, "%h %h %h\\n", next_action, next_pause, next_value);
      action <= items == 3 ? next_action : {Action.END};
      {{pause, value}} <= {{next_pause, next_value}};
    end
    if (due && action == {Action.SINK}) sink <= value[1:0];
    if (s_valid && !s_ready && sink == {Sink.BLOCKED_UNTIL_FULL}) sink <= {Sink.STALLING};
    {{stalled, stalled_last, stalled_data}} <= {{m_valid && !m_ready, m_last, m_data}};
    refused <= s_valid && !s_ready;
    if (m_valid) giving <= !(gives && m_last);
    if (gives && m_last) answers <= answers + 1;

    if (rst) begin
      $fdisplay(log, "{Event.RESET} %0h 0", cycle);
      {{answers, giving, stalled}} <= 0;
    end else begin
      if (takes && s_last) $fdisplay(log, "{Event.TOOK_FRAME} %0h 0", cycle);
      if (s_valid && !s_ready && !refused) $fdisplay(log, "{Event.REFUSED} %0h 0", cycle);
      if (m_valid && !giving) $fdisplay(log, "{Event.OFFERED} %0h 0", cycle);
      if (gives) $fdisplay(log, "%0h %0h %0h", {Event.GAVE_BEAT} + m_last, cycle, m_data);
      if (stalled && !(m_valid && m_last == stalled_last && m_data == stalled_data))
        $fdisplay(log, "{Event.UNSTEADY} %0h 0", cycle);
    end
    if (cycle[13:0] == 0) begin
      progress = $fopen("{progress}", "w");
      $fdisplay(progress, "%0d", $ftell(script));
      $fclose(progress);
    end
    if (due && action == {Action.END} || quiet > {patience} || answers > most_answers) begin
      $fdisplay(log, "%0h %0h 0", action == {Action.END} ? {Event.ENDED} : {Event.STUCK}, cycle);
      $fclose(log);
      done <= 1;
    end
  end
endmodule
"""


def harness_name(design: Design) -> str:
    return f"{design.name}_harness"


def script_text(steps: list[Step], seed: int, most_answers: int) -> str:
    """In hex. The harness gives up after more answers than that since a reset."""
    lines = (f"{action:x} {pause:x} {value:x}\n" for action, pause, value in steps)
    return f"{seed % 2**32:x} {most_answers:x}\n" + "".join(lines)


def harness_text(design: Design) -> str:
    """The same for every script, so that its build can be kept."""
    return _TEXT.format(
        harness=harness_name(design),
        core=design.name,
        in_bits=design.input_frame.width,
        out_bits=design.output_frame.width,
        value_bits=max(64, design.input_frame.width),
        patience=patience_for(design),
        script=SCRIPT_FILE,
        log=LOG_FILE,
        progress=PROGRESS_FILE,
        Action=Action,
        Sink=Sink,
        Event=Event,
    )
