"""Helpers that tests in several folders share."""

import contextlib
import io
import re
from typing import NamedTuple

import numpy as np
import stim

from ewabp.cli.main import run
from ewabp.golden import Code, Problem


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


def ewabp(*arguments):
    """Run a command line in this process."""
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        status = run([str(argument) for argument in arguments])
    return Outcome(status, out.getvalue(), err.getvalue())


def succeeds(*arguments):
    outcome = ewabp(*arguments)
    assert outcome.status == 0, outcome.err
    return outcome


def refused(*arguments):
    """The one line that a failing command prints, besides progress."""
    outcome = ewabp(*arguments)
    assert outcome.status != 0
    (line,) = [line for line in outcome.err.splitlines() if not re.match(r"\[\d+ s\] ", line)]
    assert line.startswith("error: ")
    return line


def random_code(qubits, checks, seed, gates=None):
    """Commuting checks with all three Paulis: single Zs through a shallow random circuit."""
    random = np.random.default_rng(seed)
    tableau = stim.Tableau(qubits)
    for _ in range(gates or 2 * qubits):
        pair = random.choice(qubits, 2, replace=False).tolist()
        tableau.append(stim.Tableau.from_named_gate(random.choice(_GATES)), pair)
    return Code.from_paulis([str(tableau.z_output(check)) for check in range(checks)])


def random_faults(checks, faults, seed, density=0.3):
    """A binary problem with unequal priors and two observables."""
    random = np.random.default_rng(seed)
    matrix = random.random((checks + 2, faults)) < density
    return Problem.from_check_matrix(matrix[2:], random.uniform(0.002, 0.1, faults), matrix[:2])


def problem_named(name, p=0.08, bias=None):
    return Problem.from_code(Code.load(name), p, bias)


_GATES = ("XCX", "XCY", "YCX", "YCY", "YCZ", "CY", "CX")
