"""Checks on the logical operators that a user chooses."""

import numpy as np

from ewabp.golden.base.errors import InputError
from ewabp.golden.base.gf2 import rank
from ewabp.golden.base.matrices import Matrix, row_integers
from ewabp.golden.codes import paulis


def require_logicals(
    given: Matrix, standard: Matrix, checks: Matrix, gauge: "Matrix | None"
) -> None:
    """Refuse any row of `given` that is no logical operator. `standard` is a full set of them."""
    if not given.shape[0]:
        raise InputError("there is no logical operator; give at least one")
    if given.shape[1] != checks.shape[1]:
        raise InputError(
            f"the logical operators act on {given.shape[1]} qubits and the code has "
            f"{checks.shape[1]}; give one Pauli per qubit"
        )
    for others, name, remedy in (
        (checks, "check", "number the qubits as the code does"),
        (gauge, "gauge generator", "give bare logical operators, which commute with all of them"),
    ):
        if others is not None and (clashes := paulis.clashes(given, others).tocoo()).nnz:
            raise InputError(
                f"logical operator {clashes.row[0]} anticommutes with {name} {clashes.col[0]} "
                f"(both counted from 0); {remedy}"
            )
    if (idle := np.flatnonzero(np.diff(paulis.clashes(given, standard).indptr) == 0)).size:
        raise InputError(
            f"logical operator {idle[0]} (counted from 0) is a product of checks, "
            "so that no undetected error flips it; leave it out"
        )


def independent_count(given: Matrix, standard: Matrix) -> int:
    """How many of the logical operators are independent, up to stabilizers."""
    return rank(row_integers(paulis.clashes(given, standard)))
