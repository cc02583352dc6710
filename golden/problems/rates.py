"""A file of error rates: one a qubit, or X, Y and Z for each."""

import re

import numpy as np

from ewabp.golden.base.errors import InputError
from ewabp.golden.base.limits import Limits
from ewabp.golden.base.matrices import numeric_array
from ewabp.golden.base.paths import PathLike, errors_name
from ewabp.golden.base.reading import decode_text, read_unpacked
from ewabp.golden.codes.readers.numpy_files import NPY_MAGIC, parse_array
from ewabp.golden.codes.readers.text import Line, excerpt, split_title, table_lines, table_rows
from ewabp.golden.problems.noise import Priors

_AXIS_HEADING = re.compile(r"(?:[a-z]*_|p)?([xyz])", re.IGNORECASE)


def read_rates(path: PathLike, n: int, limits: Limits) -> Priors:
    """The rates of `n` qubits, shaped (n,) or (n, 3)."""
    data = read_unpacked(path, limits)
    with errors_name(path):
        if data.startswith(NPY_MAGIC):
            rates = numeric_array(parse_array(data), "the rates").astype(np.float64)
        else:
            rates = _parse_table(decode_text(data), n)
        if rates.shape in ((n, 1), (1, n)):
            return rates.ravel()
        if rates.shape not in ((n,), (n, 3)):
            raise InputError(
                f"the rates have shape {rates.shape}; give {n} lines, one a qubit, "
                "each with one rate or with those of X, Y and Z, written with a decimal point"
            )
        return rates


def _parse_table(text: str, n: int) -> Priors:
    headings, lines = split_title(table_lines(text), "0123456789.+-")
    rows = table_rows(lines)
    table = [row.cells for row in rows]
    for row, cells in zip(rows, table, strict=True):
        if len(cells) != len(table[0]):
            raise row.error(
                f"{len(cells)} numbers, but line {rows[0].number} has {len(table[0])}; "
                "make the rows equally long"
            )
    labels = [cells[0] for cells in table]
    numbered = any(labels == [str(first + qubit) for qubit in range(n)] for first in (0, 1))
    skipped = 1 if numbered and len(table[0]) in (2, 4) else 0
    rates = np.array(
        [
            [_rate(row, cell) for cell in cells[skipped:]]
            for row, cells in zip(rows, table, strict=True)
        ]
    )
    names = headings[-1].fields[-3:] if headings else []
    axes = [axis[1].lower() for name in names if (axis := _AXIS_HEADING.fullmatch(name))]
    if sorted(axes) == ["x", "y", "z"] and rates.shape == (n, 3):
        return rates[:, np.argsort(axes)]
    return rates


def _rate(row: Line, cell: str) -> float:
    try:
        rate = float(cell)
    except ValueError:
        rate = np.nan
    # 01 is what a decimal comma leaves of 0,01.
    if not 0 <= rate <= 1 or re.match("0[0-9]", cell):
        raise row.error(f"{excerpt(cell)} is no probability; write it like 0.01, from 0 to 1")
    return rate
