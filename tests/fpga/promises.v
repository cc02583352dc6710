// What a core promises at its ports, as three outputs that must never be 1.
// A fourth, `converges`, must be able to: a core that never converges breaks no promise.
//
// Nothing is assumed of the inputs: frames of any length, any stalls and a reset at any time.
// The first cycle is a reset.
module promises #(
    parameter IN_WIDTH = 8,
    parameter IN_BEATS = 1,
    parameter OUT_WIDTH = 8,
    parameter OUT_BEATS = 1,
    parameter CHECKS = 1,
    parameter CONVERGED = 0,   // places in the output frame
    parameter FRAME_ERROR = 1,
    parameter LATENCY = 1,
    // For each check, the bits of the output frame whose parity is its syndrome bit.
    parameter [CHECKS*OUT_WIDTH*OUT_BEATS-1:0] SUPPORTS = 0
) (
    input clk,
    input reset,
    input [IN_WIDTH-1:0] s_data,
    input s_valid,
    input s_last,
    input m_ready,
    output breaks_streams,
    output breaks_latency,
    output breaks_syndrome,
    output converges
);
  localparam OUT_BITS = OUT_WIDTH * OUT_BEATS;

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
  wire takes = s_valid && s_ready, gives = m_valid && m_ready;
  wire asked = takes && s_last, answered = gives && m_last;

  // The frames that are passing, with this cycle's beats on top.
  reg [IN_WIDTH*IN_BEATS-1:0] taken;
  reg [OUT_BITS-1:0] given;
  reg [2:0] beats_taken, beats_given;
  wire [IN_WIDTH*IN_BEATS-1:0] question = {s_data, taken} >> IN_WIDTH;
  wire [OUT_BITS-1:0] answer = {m_data, given} >> OUT_WIDTH;

  // The shots that are owed an answer, oldest first: whether the length was wrong, and the syndrome.
  reg [1:0] owed;
  reg [CHECKS:0] oldest, next;
  wire [CHECKS:0] newest = {beats_taken != IN_BEATS - 1, question[CHECKS-1:0]};

  reg [$clog2(LATENCY+1)-1:0] waited;
  reg stalled, stalled_last;
  reg [OUT_WIDTH-1:0] stalled_data;

  always @(posedge clk) begin
    if (takes) taken <= question;
    if (gives) given <= answer;
    if (takes) beats_taken <= s_last ? 0 : beats_taken + (beats_taken != IN_BEATS);
    if (gives) beats_given <= m_last ? 0 : beats_given + 1;
    owed <= owed + asked - answered;
    if (answered) oldest <= next;
    if (asked && owed == answered) oldest <= newest;
    if (asked) next <= newest;
    waited <= owed != 0 && !m_valid ? waited + 1 : 0;
    {stalled, stalled_last, stalled_data} <= {m_valid && !m_ready, m_last, m_data};
    if (rst) {beats_taken, beats_given, owed, waited, stalled} <= 0;
  end

  wire [CHECKS-1:0] syndrome;
  for (genvar check = 0; check < CHECKS; check = check + 1)
    assign syndrome[check] = ^(answer & SUPPORTS[check*OUT_BITS+:OUT_BITS]);

  assign breaks_streams = started && (
      stalled && !rst && !(m_valid && m_last == stalled_last && m_data == stalled_data)
      || m_valid && m_last != (beats_given == OUT_BEATS - 1)
      || m_valid && owed == 0
      || owed == 3
      || rst && (s_ready || m_valid)
      || answered && answer[FRAME_ERROR] != oldest[CHECKS]);
  assign breaks_latency = started && (waited >= LATENCY || owed == 0 && !s_ready && !rst);
  assign breaks_syndrome = started && answered && answer[CONVERGED]
      && (oldest[CHECKS] || syndrome != oldest[CHECKS-1:0]);
  assign converges = started && answered && answer[CONVERGED] && oldest != 0;
endmodule
