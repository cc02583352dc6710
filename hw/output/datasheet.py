"""The datasheet of a block core."""

import numpy as np

from ewabp.hw.interface.design import Design
from ewabp.hw.interface.frames import bits_to_int
from ewabp.hw.output import datasheet_parts as parts
from ewabp.hw.output.samples import sampled_syndromes

_MOST_LISTED_CHECKS = 300
_MOST_DRAWN_BEATS = 3
_PAGE = """\
# `{name}`

Belief-propagation decoder for `{problem}`: {size}.
It takes one syndrome per frame, and gives one answer for each, in order.

{origin}

## Noise

{noise}

## Ports

{ports}

## Frames

Input, {input}

Output, {output}
{priors}{checks}{observables}
## Example

{example}

## Timing

Latency runs from the clock edge that takes the last input beat to the one that can take the first
output beat. An iteration takes {cycles} cycles.{solutions}

{latencies}

The next syndrome is taken while an answer waits; it starts as that answer leaves.
{diagram}
{simulation}
"""
_PRIORS = """
Priors (`p_axis`): {variables} beats of {width} bits, one for each {noun} in order, with `tlast` on
the last. Each field is ln(P(no error) / P(that error)) / {step}, rounded to a whole number,
limited to +-{limit} and in two's complement. Reset brings back the design's own priors.

Raise `p_axis_tvalid` at least one cycle before the first syndrome that is to use them; a syndrome
taken at the same edge uses the old priors. The load waits for the shot in progress, and later
syndromes wait for the load. After a priors frame of the wrong length, every answer has
`frame_error` until a right one is loaded. To load none, tie `p_axis_tvalid` low.

{fields}
"""
_CHECKS = """
## Checks

A check fires when it is measured as -1. Qubits count from 0. A right correction may differ from the
error by a product of checks.

{listing}
"""
_FAULTS = """
Faults are numbered as in `design.json`, where `problem.checks` lists those that fire each check,
and `problem.inputs` gives each check's bit of `syndrome`.
"""
_SOLUTIONS = """
A hard shot weighs up to {} solutions, and each one before the last costs a few cycles more."""
_DIAGRAM = """
A shot of one iteration, in cycles{beats}:

```
{waves}
```
"""


def datasheet(design: Design, command: str | None = None) -> str:
    problem, meanings = design.problem, _meanings(design)
    solutions = design.spec.legs.solutions
    unread = sorted(set(range(problem.num_inputs)) - set(problem.inputs.tolist()))
    ignored = f"\n\nThe core ignores these bits of `syndrome`: {parts.ranges(unread)}."
    return _PAGE.format(
        name=design.name,
        problem=parts.problem_name(design),
        size=f"{problem.num_variables} {_noun(design)}s, {problem.num_checks} checks, "
        f"{problem.num_edges} edges",
        origin=parts.origin(design, command),
        noise=parts.noise(problem),
        ports=parts.ports(design, "the shot in progress"),
        input=parts.frame_table(design.input_frame, meanings, "ignored")
        + (parts.filled(ignored) if unread else ""),
        output=parts.frame_table(design.output_frame, meanings, "always 0"),
        priors=_priors(design) if design.runtime_priors else "",
        checks=_checks(design),
        observables=parts.observables(problem),
        example=_example(design),
        cycles=design.cycles_per_iteration,
        solutions=_SOLUTIONS.format(solutions) * (solutions > 1),
        latencies=_latencies(design),
        diagram=_diagram(design),
        simulation=parts.simulation(design),
    )


def _noun(design: Design) -> str:
    return "fault" if design.problem.binary else "qubit"


def _meanings(design: Design) -> dict[str, str]:
    binary = design.problem.binary
    return {
        "syndrome": f"bit i is 1 if {'detector' if binary else 'check'} i fired",
        "converged": "the correction reproduces the syndrome; if 0, the answer is only a guess",
        "frame_error": "a frame had the wrong number of beats; ignore the other fields",
        "iterations": "iterations taken in all",
        "observables": "bit i: the correction flips observable i",
        "x": "bit i: the correction has " + ("fault i" if binary else "X or Y on qubit i"),
        "z": "bit i: the correction has Z or Y on qubit i",
    }


def _priors(design: Design) -> str:
    beat = design.priors_beat
    errors = {n: "the fault" if design.problem.binary else n.upper() for n in beat.fields}
    meanings = {name: f"the prior of {error}" for name, error in errors.items()}
    return _PRIORS.format(
        variables=design.problem.num_variables,
        width=beat.width,
        noun=_noun(design),
        step=design.decoder.precision.step,
        limit=design.spec.format.max_accumulator,
        fields=parts.field_table(beat, meanings, "ignored"),
    )


def _checks(design: Design) -> str:
    problem = design.problem
    if problem.binary:
        return _FAULTS if design.correction or design.runtime_priors else ""
    listing = "`problem.checks` in `design.json` has the qubits and Paulis of each check."
    if problem.num_checks <= _MOST_LISTED_CHECKS:
        rows = zip(problem.inputs.tolist(), parts.pauli_words(problem.checks), strict=True)
        listing = parts.table(["Bit", "Check"], rows)
    return _CHECKS.format(listing=listing)


def _example(design: Design) -> str:
    """One likely error; if there is one, it flips an observable."""
    problem = design.problem
    detected = np.diff(problem.checks.tocsc().indptr) > 0
    observed = np.diff(problem.observables.tocsc().indptr) > 0
    variable = int((2 * detected + observed + problem.priors.sum(axis=1)).argmax())
    errors = np.zeros((3, problem.num_variables), np.uint8)
    errors[:, variable] = 1 if problem.binary else (1, 2, 3)
    merits = 2 * problem.syndromes_of(errors).any(axis=1) + problem.observables_of(errors).any(1)
    error = errors[[(merits + problem.priors[variable]).argmax()]]
    syndrome = problem.syndromes_of(error)
    result = design.decoder.decode_batch(syndrome)
    (answer,) = design.output_frames(result)
    what = "Fault" if problem.binary else f"An error {'IXYZ'[error[0, variable]]} on qubit"
    fired = parts.ranges(np.flatnonzero(syndrome).tolist()) or "none"
    return "\n\n".join(
        [
            parts.filled(f"{what} {variable} sets these bits of `syndrome`: {fired}."),
            f"- In: {parts.words(design.input_frame, bits_to_int(syndrome[0]))}\n"
            f"- Out: {parts.words(design.output_frame, answer)}\n"
            f"- That is: {parts.field_values(design.output_frame, answer)}\n"
            f"- Latency: at most {design.latency(int(result.iterations[0]))} cycles",
        ]
    )


def _latencies(design: Design) -> str:
    iterations = design.decoder.decode_batch(sampled_syndromes(design)).iterations
    cycles = [design.latency(count) for count in iterations.tolist()]
    limit = design.max_iterations
    rows = [
        ("No iteration", design.latency(0)),
        *parts.typical(cycles, "shots"),
        (f"**Worst case**, {limit:,} iterations", f"**{design.latency(limit)}**"),
    ]
    return parts.table(["Latency", "Cycles, at most"], rows)


def _diagram(design: Design) -> str:
    if design.spec.legs.solutions > 1 and not design.spec.legs.trust_iter:
        return ""  # no shot ends so soon
    checks = design.cycles_per_iteration - 1
    opening = ["start"] if design.runtime_priors or design.spec.legs.guess else []
    work = [*opening, *["check"] * checks, "var", *["test"] * checks, "stop"]
    work += ["weigh"] * (design.spec.legs.solutions > 1)
    beats = design.output_frame.beats
    drawn = min(beats, _MOST_DRAWN_BEATS)
    core = ["idle", *work, "idle", *["idle"] * drawn]
    answering = range(len(work) + 1, len(work) + 1 + beats)
    high = {
        "s_axis_tvalid": [0],
        "s_axis_tready": [cycle for cycle, state in enumerate(core) if state in ("idle", "weigh")],
        "m_axis_tvalid": list(answering),
        "m_axis_tready": list(range(len(core))),
    }
    rows = {"clk": ["/--\\__"] * len(core)}
    for name, cycles in high.items():
        rows[name] = [
            {(0, 1): "/", (1, 0): "\\", (0, 0): "_", (1, 1): "-"}[
                max(0, cycle - 1) in cycles, cycle in cycles
            ]
            + ("-" if cycle in cycles else "_") * 5
            for cycle in range(len(core))
        ]
    waves = "\n".join(f"{name:<15}{''.join(cells)}".rstrip() for name, cells in rows.items())
    several = design.input_frame.beats > 1
    return _DIAGRAM.format(beats=", from the last input beat on" * several, waves=waves)
