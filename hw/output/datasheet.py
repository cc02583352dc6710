"""The one-page datasheet that goes with a design."""

from ewabp.golden.decoders.rounding import rounding_note
from ewabp.golden.decoders.settings import Settings
from ewabp.hw.elements.ports import core_ports
from ewabp.hw.interface.design import Design
from ewabp.hw.interface.frames import Frame
from ewabp.hw.output.verilog import comment_text

_MEANINGS = {
    "syndrome": "bit i is check or detector i",
    "converged": "the correction reproduces the syndrome",
    "frame_error": "a frame had the wrong length; ignore the other fields",
    "iterations": "iterations taken, over all legs",
    "observables": "bit i: the correction flips observable i",
    "x": "bit i: the correction has X or Y on qubit i, or has fault i",
    "z": "bit i: the correction has Z or Y on qubit i",
}
_PAGE = """\
# `{name}`

Belief-propagation decoder for `{problem}`: {variables} variables, {checks} checks, {edges} edges.

- Settings: `{settings}`{rounded}
- Fingerprint: `{fingerprint}`
- Saturated priors: {saturated}

## Ports

| Port | Direction | Bits |
|---|---|---|
| `clk` | in | 1 |
| `rst` | in | 1 |
{ports}

`rst` is synchronous and active high. One cycle of it is enough at any time, and drops the shot in
progress. The streams are AXI4-Stream. A frame goes lowest bits first, with `tlast` on its last
beat, also when that is its only one. Padding is ignored on input and 0 on output. Each input
frame gets one answer, in order.

## Frames

Input, {input}

Output, {output}
{priors}
## Timing

An iteration takes {cycles} cycles. Latency runs from the clock edge that takes the last input beat
to the one that can take the first output beat: {least} cycles for 0 iterations, and **at most
{worst} cycles**, for {iterations} iterations. The next syndrome is taken while an answer waits; it
starts as that answer leaves.

A shot of one iteration, in cycles{beats}:

```
{diagram}
```
"""
_PRIORS = """
Priors (`p_axis`): {variables} beats, one for each variable in order. Each field is the signed whole
number nearest ln(p_I / p_error) / {step}, limited to +-{limit}. They apply to every syndrome whose
first beat is taken after `p_axis_tvalid` is seen, until reset brings back those of the design.

| Field | Bits |
|---|---|
{fields}
"""


def datasheet(design: Design) -> str:
    problem, settings = design.problem, Settings.of(design.decoder)
    rounded = rounding_note(settings.to_options())
    return _PAGE.format(
        name=design.name,
        problem=comment_text(problem.name),
        variables=problem.num_variables,
        checks=problem.num_checks,
        edges=problem.num_edges,
        settings=settings.as_flags(),
        rounded=f", {rounded}" if rounded else "",
        fingerprint=design.fingerprint,
        saturated=design.decoder.saturated_priors,
        ports=port_rows(design),
        input=frame_table(design.input_frame),
        output=frame_table(design.output_frame),
        priors=_priors(design) if design.runtime_priors else "",
        cycles=design.cycles_per_iteration,
        least=design.latency(0),
        worst=design.latency(design.max_iterations),
        iterations=design.max_iterations,
        beats=" (last input beat, first output beat)" if design.stream_width else "",
        diagram=_diagram(design),
    )


def port_rows(design: Design) -> str:
    return "\n".join(
        f"| `{name}` | {member.flow.name.lower()} | {member.shape} |"
        for name, member in core_ports(design).members.items()
    )


def _span(lsb: int, width: int) -> str:
    return f"{lsb + width - 1}:{lsb}" if width > 1 else str(lsb)


def frame_table(frame: Frame, meanings: dict[str, str] = _MEANINGS) -> str:
    rows = [f"| `{n}` | {_span(*field)} | {meanings[n]} |" for n, field in frame.fields.items()]
    size = f"{frame.beats} beat{'s' * (frame.beats > 1)} of {frame.width} bits:"
    return "\n".join([size, "", "| Field | Bits | Meaning |", "|---|---|---|", *rows])


def _priors(design: Design) -> str:
    return _PRIORS.format(
        variables=design.problem.num_variables,
        step=design.decoder.precision.step,
        limit=design.spec.format.max_accumulator,
        fields="\n".join(f"| `{n}` | {_span(*f)} |" for n, f in design.priors_beat.fields.items()),
    )


def _diagram(design: Design) -> str:
    checks = design.cycles_per_iteration - 1
    opening = ["prior"] if design.runtime_priors else []
    work = [*opening, *["check"] * checks, "var", *["test"] * checks, "stop"]
    work += ["weigh"] * (design.spec.legs.solutions > 1)
    core = ["idle", *work, "idle", "idle"]
    high = {
        "s_axis_tvalid": [0],
        "s_axis_tready": [cycle for cycle, state in enumerate(core) if state in ("idle", "weigh")],
        "m_axis_tvalid": [len(work) + 1],
        "m_axis_tready": list(range(len(core))),
    }
    rows = {"clk": ["/--\\__"] * len(core), "core": [f"{state:^6}" for state in core]}
    for name, cycles in high.items():
        rows[name] = [
            {(0, 1): "/", (1, 0): "\\", (0, 0): "_", (1, 1): "-"}[
                max(0, cycle - 1) in cycles, cycle in cycles
            ]
            + ("-" if cycle in cycles else "_") * 5
            for cycle in range(len(core))
        ]
    return "\n".join(f"{name:<15}{''.join(cells)}".rstrip() for name, cells in rows.items())
