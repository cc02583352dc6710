import json
from typing import Annotated

import typer

from ewabp.cli.flags import code_flags, with_options
from ewabp.cli.options import Options


@with_options(code_flags)
def info(
    options: Options,
    code: str | None = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    paulis: Annotated[bool, typer.Option("--paulis", help="Print the checks, one a line.")] = False,
) -> None:
    """Describe a code or a circuit.

    For a circuit, n counts fault mechanisms, k observables, and checks detectors.

    \b
    Examples:
      ewabp info bb:144
      ewabp info steane --paulis
    """
    from ewabp.golden import InputError
    from ewabp.golden.problems.sources import is_circuit, load_code, load_problem

    if as_json and paulis:
        raise InputError("--json and --paulis are two outputs; give one")
    facts: dict[str, str | int | None]
    if is_circuit(code) or options.keys() & {"basis", "detectors", "rounds"}:
        problem = load_problem(code, **options)
        if paulis:
            raise InputError("a circuit has no Pauli checks; leave out --paulis")
        checks = problem.checks
        facts = {"name": problem.name, "n": problem.num_variables, "k": problem.num_observables}
        extra = {"detectors": problem.num_inputs, "rounds": problem.rounds}
    else:
        loaded = load_code(code, **options)
        if paulis:
            print(*loaded.paulis(), sep="\n")
            return
        checks, extra = loaded.checks, {}
        facts = {"name": loaded.name, "n": loaded.n, "k": loaded.k}
    heaviest = int((checks.indptr[1:] - checks.indptr[:-1]).max())
    facts |= {"checks": checks.shape[0], "edges": checks.nnz, "max_check_weight": heaviest, **extra}
    if as_json:
        print(json.dumps(facts))
    else:
        print(*(f"{key:<17}{value}" for key, value in facts.items() if value is not None), sep="\n")
