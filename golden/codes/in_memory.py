"""Pauli operators as a Python program holds them."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from ewabp.golden.base.limits import Limits
from ewabp.golden.codes import paulis
from ewabp.golden.codes.readers import pauli_text, roles
from ewabp.golden.codes.readers.sparse_paulis import is_sparse, strings_in


def given_operators(given: Any, n: int | None, limits: Limits) -> Any:
    """A matrix from strings or `stim.PauliString`s. Rows of numbers are returned unchecked."""
    if isinstance(given, str):
        given = [string for line in given.splitlines() for string in _strings_in(line)]
    if bool(sparse.issparse(given)) or not np.iterable(given):
        return given
    rows: Any = given if isinstance(given, np.ndarray) else list(given)
    # stim.PauliString("X0*Z1") ends at its last qubit.
    longest = n or max((len(row) for row in rows if _is_stims(row)), default=0)
    strings = [_text(row, longest) for row in rows]
    if None in strings:
        return rows
    role = replace(roles.CODE, columns=n)
    return pauli_text.from_strings(paulis.numbered(map(str, strings)), role, limits).checks


def _strings_in(line: str) -> list[str]:
    if is_sparse(line):
        return strings_in(line)
    spaced = r"\s*[-+]?\s*\S(\s+\S)+\s*"
    return [
        string
        for part in line.split(",")
        for string in ([part] if re.fullmatch(spaced, part) else part.split())
    ]


def _is_stims(row: Any) -> bool:
    return hasattr(row, "pauli_indices")


def _text(row: Any, longest: int) -> str | None:
    """The text of an operator given as letters or as a `stim.PauliString`; None for numbers."""
    if isinstance(row, str):
        return row
    if isinstance(row, bytes):
        return row.decode("latin-1")
    if _is_stims(row):
        return str(row).lstrip("+-i").ljust(longest, "I")
    if isinstance(row, list | tuple | np.ndarray) and all(isinstance(item, str) for item in row):
        return "".join(row)
    return None
