"""A binary problem from files: a matrix of checks, one of observables, and priors."""

from dataclasses import replace
from typing import Any

from ewabp.golden.base.errors import InputError
from ewabp.golden.base.limits import Limits
from ewabp.golden.base.matrices import Matrix, canonical
from ewabp.golden.base.notes import note
from ewabp.golden.base.paths import PathLike, errors_name, shown, stem
from ewabp.golden.codes.readers import read_binary, roles
from ewabp.golden.problems.problem import Problem
from ewabp.golden.problems.rates import read_rates
from ewabp.golden.problems.rates.columns import Wanted


def load_binary_problem(
    checks: PathLike,
    observables: PathLike | None,
    priors: PathLike | None,
    p: Any,
    rounds: int | None,
    limits: Limits,
) -> Problem:
    """`p` serves where there is no file of `priors`."""
    files = [checks] if observables is None else [checks, observables]
    name = "+".join(dict.fromkeys(map(stem, files)))

    def problem_of(matrix: Matrix) -> Problem:
        faults = matrix.shape[1]
        flips = None if observables is None else _observables(observables, faults, limits)
        rates = p if priors is None else read_rates(priors, Wanted(faults, "fault"), limits).values
        with errors_name(*files):
            return Problem.from_check_matrix(
                matrix, rates, flips, name=name, rounds=rounds, limits=limits
            )

    contents = read_binary(checks, roles.CHECKS, "--checks", limits)
    if not contents.may_be_transposed:
        return problem_of(contents.matrix)
    # The other files settle which way round an alist is. Where they fit both, checks are fewer.
    ways = [contents.matrix, canonical(contents.matrix.T)]
    likelier, other = sorted(ways, key=lambda matrix: matrix.shape[0] > matrix.shape[1])
    try:
        problem = problem_of(likelier)
    except InputError as error:
        try:
            problem = problem_of(other)
        except InputError:
            raise error from None
    note(f"{shown(checks)}: {problem.num_checks} checks by {problem.num_variables} faults")
    return problem


def _observables(path: PathLike, faults: int, limits: Limits) -> Matrix:
    role = replace(roles.OBSERVABLES, columns=faults)
    contents = read_binary(path, role, "--observables", limits)
    matrix = contents.matrix
    # NumPy saves a single observable with one entry per line.
    if matrix.shape[0] == faults != matrix.shape[1] and (
        contents.may_be_transposed or matrix.shape[1] == 1
    ):
        return canonical(matrix.T)
    return matrix
