// What a streaming core promises at its ports, as two outputs that must never be 1.
// A third, `fills`, must be able to. Frames are one beat in and one beat out.
//
// Nothing is assumed of the inputs: frames of any length, any stalls and a reset at any time.
// The first cycle is a reset.
module promises #(
    parameter IN_WIDTH = 8,
    parameter OUT_WIDTH = 8,
    parameter LAST_ROUND = 1,   // places in the frames
    parameter LAST_ANSWER = 3,
    parameter WINDOW = 2,
    parameter COMMIT = 1,
    parameter QUEUE = 2,
    parameter LATENCY = 1
) (
    input clk,
    input reset,
    input [IN_WIDTH-1:0] s_data,
    input s_valid,
    input s_last,
    input m_ready,
    output breaks_streams,
    output breaks_latency,
    output fills
);
  reg started = 0;
  always @(posedge clk) started <= 1;
  wire rst = reset || !started;

  wire s_ready, m_valid, m_last;
  wire [OUT_WIDTH-1:0] m_data;
  ewabp_decoder core (
      .clk(clk), .rst(rst),
      .s_axis_tdata(s_data), .s_axis_tvalid(s_valid), .s_axis_tlast(s_last), .s_axis_tready(s_ready),
      .m_axis_tdata(m_data), .m_axis_tvalid(m_valid), .m_axis_tlast(m_last), .m_axis_tready(m_ready)
  );
  wire takes = s_valid && s_ready, arrives = takes && s_last;

  // The rounds that no answer has committed, oldest first: how many, and which are last rounds.
  reg [$clog2(QUEUE+2)-1:0] held;
  reg [QUEUE-1:0] marks;
  reg partial, stalled;
  reg [OUT_WIDTH-1:0] stalled_data;
  reg [$clog2(LATENCY+1)-1:0] waited;

  wire closed = |marks[WINDOW-1:0], owed = closed || held >= WINDOW;
  wire offers = m_valid && !stalled;
  reg [$clog2(QUEUE+2)-1:0] settled;
  integer round;
  always @* begin
    settled = COMMIT;
    for (round = WINDOW - 1; round >= 0; round = round - 1) if (marks[round]) settled = round + 1;
    if (!offers) settled = 0;
  end
  wire [$clog2(QUEUE+2)-1:0] kept = held - settled;
  wire [QUEUE-1:0] mark = arrives && !partial && s_data[LAST_ROUND];

  always @(posedge clk) begin
    if (takes) partial <= !s_last;
    held <= kept + arrives;
    marks <= marks >> settled | mark << kept;
    waited <= owed && !m_valid ? waited + 1 : 0;
    {stalled, stalled_data} <= {m_valid && !m_ready, m_data};
    if (rst) {held, marks, partial, stalled, waited} <= 0;
  end

  assign breaks_streams = started && (
      rst && m_valid
      || stalled && !rst && !(m_valid && m_data == stalled_data)
      || m_valid && !m_last
      || offers && !(owed && m_data[LAST_ANSWER] == closed)
      || s_ready != (kept < QUEUE && !rst));
  assign breaks_latency = started && waited >= LATENCY;
  assign fills = !rst && !s_ready && m_valid;
endmodule
