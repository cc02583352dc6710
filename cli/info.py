import json
from typing import Annotated, Any

import typer

from ewabp.cli.console import hints_said
from ewabp.cli.flags import NOISE_FLAGS, problem_flags, with_options
from ewabp.cli.options import Options, problem_of
from ewabp.golden import InputError, Problem
from ewabp.golden.base.noise import CAPACITY, noise_named
from ewabp.golden.problems.bases import other_basis
from ewabp.golden.problems.sources import is_circuit, load_code
from ewabp.golden.rounds.lengths import Lengths
from ewabp.golden.rounds.streamability import frame_contents, remarks, why_no_core
from ewabp.golden.rounds.template import template_of

_BINARY_ONLY = {"checks", "observables", "basis", "correlated", "detectors", "rounds"}


@with_options(problem_flags)
@hints_said()
def info(
    options: Options,
    code: str | None = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    paulis: Annotated[
        bool, typer.Option("--paulis", help="Print the checks, one per line.")
    ] = False,
) -> None:
    """Describe a code, a circuit or a binary matrix.

    For a circuit or --checks, n counts faults and k observables. Noise is optional: give --priors
    to see how the file is read. A circuit's last lines say how it streams, or why it cannot.

    \b
    Examples:
      ewabp info bb:144
      ewabp info steane --paulis
    """
    if as_json and paulis:
        raise InputError("--json and --paulis are two outputs; give one")
    facts: dict[str, Any]
    noise = options.keys() & {flag.name for flag in NOISE_FLAGS}
    has_circuit = is_circuit(code) or noise_named(options.get("noise")) != CAPACITY
    if has_circuit or options.keys() & _BINARY_ONLY:
        # Nothing that is printed of a matrix depends on the rates.
        problem = problem_of(
            code, options if has_circuit or "priors" in noise else {"p": 0} | options
        )
        if paulis:
            raise InputError("only a code without --noise has Pauli checks; leave out --paulis")
        checks = problem.checks
        facts = {"name": problem.name, "n": problem.num_variables, "k": problem.num_observables}
        extra: dict[str, Any] = {"detectors": problem.num_inputs, "rounds": problem.rounds}
        if problem.correlation:
            other, links = other_basis(problem)
            extra |= {"first_pass_edges": other.num_edges, "links": len(links.source)}
        if has_circuit:
            extra |= _streaming_facts(problem)
    else:
        if noise:
            problem_of(code, options)
        loaded = load_code(code, **{name: options[name] for name in options.keys() - noise})
        if paulis:
            print(*loaded.paulis(), sep="\n")
            return
        checks, extra = loaded.checks, {}
        if loaded.gauge is not None:
            extra["gauge_generators"] = loaded.gauge.shape[0]
        if loaded.own_logicals is not None:
            extra["logicals"] = loaded.own_logicals.shape[0]
        facts = {"name": loaded.name, "n": loaded.n, "k": loaded.k}
    heaviest = int((checks.indptr[1:] - checks.indptr[:-1]).max())
    facts |= {"checks": checks.shape[0], "edges": checks.nnz, "max_check_weight": heaviest, **extra}
    if as_json:
        print(json.dumps(facts))
    else:
        for key, value in facts.items():
            for line in value if isinstance(value, list) else [value] * (value is not None):
                print(f"{key:<17}{line}")


def _streaming_facts(problem: Problem) -> dict[str, Any]:
    """The rounds that were found, or why the circuit gives no streaming core."""
    try:
        template, pairing = template_of(problem), None
    except InputError as error:
        return {"streams": f"no: {error}"}
    if reason := why_no_core(template, pairing):
        return {"streams": f"no: {reason}"}
    lengths = Lengths.of(problem.whole, pairing.layout if pairing else template)
    return {
        "streams": "yes",
        "frames": template.num_rounds,
        "frame": frame_contents(lengths),
        "core_edges": (pairing or template).num_edges,
        "remarks": remarks(pairing or template, lengths),
    }
