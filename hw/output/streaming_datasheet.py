"""The datasheet of a streaming core."""

import numpy as np

from ewabp.golden.decoders.settings import Settings
from ewabp.golden.problems.layering import ABSENT
from ewabp.golden.problems.template import TAIL, Template
from ewabp.hw.interface.cycle_model import HANDOVER_SLOTS, OVERHEAD_CYCLES
from ewabp.hw.interface.design import Design
from ewabp.hw.interface.folding import Folding
from ewabp.hw.output.datasheet import frame_table, port_rows
from ewabp.hw.output.verilog import comment_text

_TAKEN = {
    "syndrome": "one round's detectors; see Detectors",
    "last": "this is the experiment's last round",
}
_GIVEN = {
    "converged": "every window of this experiment so far converged",
    "frame_error": "this experiment had a frame of the wrong length, or too few rounds; "
    "ignore its observables",
    "queue_full": "the queue has been full since the previous answer",
    "last": "this is the experiment's final answer",
    "iterations": "of this window, over all legs",
    "observables": "bit i: the rounds committed so far flip observable i",
}
_PAGE = """\
# `{name}`

Streaming belief-propagation decoder for `{problem}`.
Per round: {variables} variables, {checks} checks, {edges} edges.

- Settings: `{settings}`
- Fingerprint: `{fingerprint}`
- Experiments: {fewest} or more rounds of detectors, back to back

## Ports

| Port | Direction | Bits |
|---|---|---|
| `clk` | in | 1 |
| `rst` | in | 1 |
{ports}

`rst` is synchronous and active high. One cycle of it is enough at any time, and drops all rounds
that the core holds. The streams are AXI4-Stream. A frame goes lowest bits first, with `tlast` on
its last beat, also when that is its only one. Padding is ignored on input and 0 on output. A frame
of the wrong length counts as a round that is not the last.

## Frames

Input, one per round, {input}

Output, one per window, {output}

An experiment's rounds get their first answer after round {size}, counting from 1, and another after
every {commit} more. The last round always gets one, which is the final answer.

## Detectors

Stim's number of the detector at each bit of `syndrome`. Rounds count from 0, and the experiment
has n. A dash marks a bit that is ignored.

{detectors}

## Timing

The queue holds {queue} rounds, counting those of the window being decoded. While it is full,
`s_axis_tready` is low; nothing is lost.

A window takes {pass_cycles} x (1 + iterations + restarts) + {verdict} x legs + {overhead} cycles
from its last beat to its answer, if the core is idle: {least} cycles for 0 iterations.
With a backlog, count from the previous answer, and put its rounds + 2 in place of the {overhead}.
{two_passes}Either way it takes **at most {worst} cycles**, for {iterations} iterations.
"""
_TWO_PASSES = f"""\
That holds for each of the two passes. The first works up to {HANDOVER_SLOTS - 1} windows ahead.
The second counts as with a backlog, from the first's answer or its own previous one, whichever is
later. `iterations` counts both passes, and `converged` only the second.
"""


def streaming_datasheet(design: Design, folding: Folding) -> str:
    template, windows = folding.layout, folding.windows
    return _PAGE.format(
        name=design.name,
        problem=comment_text(design.problem.name),
        variables=sum(len(each.template.shapes) for each in folding.passes),
        checks=template.num_places,
        edges=design.num_edges,
        settings=Settings.of(design.decoder).as_flags(),
        fingerprint=design.fingerprint,
        fewest=template.fewest_rounds,
        ports=port_rows(design),
        input=frame_table(design.input_frame, _TAKEN),
        output=frame_table(design.output_frame, _GIVEN),
        size=windows.size,
        commit=windows.commit,
        detectors=_detector_table(template),
        queue=design.queue_rounds,
        pass_cycles=folding.pass_cycles,
        verdict=folding.verdict_stage,
        two_passes=_TWO_PASSES if folding.first else "",
        overhead=OVERHEAD_CYCLES,
        least=folding.busy_cycles(0, 0, 0) + OVERHEAD_CYCLES,
        worst=design.latency(design.max_iterations),
        iterations=design.max_iterations,
    )


def _detector_table(template: Template) -> str:
    table, stride, rounds = template.detectors, template.stride or 0, template.num_rounds
    usual = rounds - TAIL - 1
    from_usual = table - stride * (np.arange(rounds) - usual)[:, np.newaxis]
    differing = [r for r in range(usual) if (from_usual[r] != table[usual]).any()]
    head = max(differing, default=0) + 1
    columns = [(f"Round {r}", table[r], "", 0) for r in range(head)]
    columns.append((f"Round r, {head} to n - 2", table[usual], f"{stride}r", usual))
    columns.append(("Round n - 1", table[-1], f"{stride}n", rounds))

    def cell(detector: int, term: str, times: int) -> str:
        offset = detector - stride * times
        written = f"{term} {'-+'[offset >= 0]} {abs(offset)}" if term else str(detector)
        return "-" if detector == ABSENT else written

    rows = [["Bit", *(column[0] for column in columns)], ["---"] * (len(columns) + 1)]
    for bit in range(template.num_places):
        rows.append([str(bit), *(cell(int(row[bit]), term, n) for _, row, term, n in columns)])
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)
