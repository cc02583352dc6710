"""Code files in the formats that other tools write."""

from ewabp.golden import paulis
from ewabp.golden.files import PathLike, errors_name, read_text
from ewabp.golden.limits import Limits
from ewabp.golden.matrices import Matrix, checked_matrix
from ewabp.golden.readers.text import content_lines


def read_checks(path: PathLike, layout: str | None, limits: Limits) -> Matrix:
    """The Pauli checks of a code in one file."""
    lines = content_lines(read_text(path, limits))
    with errors_name(path):
        return paulis.from_strings(((f"line {n}", text) for n, text in lines), limits)


def read_binary_matrix(path: PathLike, limits: Limits) -> Matrix:
    """One matrix of a CSS pair."""
    import numpy as np
    import scipy.io

    data = np.load(path) if str(path).endswith(".npy") else scipy.io.mmread(str(path))
    return checked_matrix(data, "the matrix", 1, limits)
