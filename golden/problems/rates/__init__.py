"""A file of error rates: one per qubit or fault, or those of X, Y and Z for each qubit."""

from typing import Any

import numpy as np
from scipy import sparse

from ewabp.golden.base.errors import InputError
from ewabp.golden.base.limits import Limits
from ewabp.golden.base.matrices import numeric_array
from ewabp.golden.base.notes import note
from ewabp.golden.base.paths import PathLike, errors_name, shown
from ewabp.golden.base.reading import read_unpacked
from ewabp.golden.codes.readers import archives, json_code, matlab, matrix_market, roles
from ewabp.golden.codes.readers.contents import Archive
from ewabp.golden.problems.rates.columns import Rates, Wanted, rates_in
from ewabp.golden.problems.rates.headings import heading_of
from ewabp.golden.problems.rates.table import Row, Table, text_table

_MOST_COLUMNS = 8


def read_rates(path: PathLike, wanted: Wanted, limits: Limits) -> Rates:
    """The rates, after a note that says how the columns were taken."""
    data = read_unpacked(path, limits)
    with errors_name(path):
        rates = rates_in(_table(data, path, wanted.size, limits), wanted)
    note(f"{shown(path)}: {rates.description}")
    return rates


def _table(data: bytes, path: PathLike, count: int, limits: Limits) -> Table:
    if archive := archives.open_archive(data, limits):
        return _archive_table(archive, count)
    text = matlab.text_of(data, path)
    if matrix_market.BANNER.search(text):
        return _array_table(matrix_market.read_entries(text, limits)[0], count)
    if members := json_code.object_in(text):
        return _json_table(members, count)
    return text_table(text, count)


def _json_table(members: dict[str, Any], count: int) -> Table:
    """The object holds named lists, or one or three rates under each qubit's number."""
    if all(key.removeprefix("q").isdecimal() for key in members):
        lines = (f"{key},{str(value).strip('[]')}" for key, value in members.items())
        return Table([], [Row(None, line.replace(" ", "").split(",")) for line in lines])
    lists = {key: value for key, value in members.items() if isinstance(value, list)}
    if not lists:
        raise InputError('no list of rates was found in it; write it like {"p": [0.01, 0.02]}')
    return _archive_table({key: value.copy for key, value in lists.items()}, count)


def _archive_table(archive: Archive, count: int) -> Table:
    """The table is one array, or several vectors whose names become the headings."""
    named = {roles.plain_name(name) for name in archive} & set(roles.PRIORS.names)
    vectors = [name for name in archive if heading_of(name).kind in ("x", "y", "z", "index")]
    vectors += [name for name in archive if roles.plain_name(name) in named]
    if len(vectors) > len(named):
        columns = [_array_table(archive[name](), count).rows for name in vectors]
        if all(len(rows) == count and len(rows[0].cells) == 1 for rows in columns):
            cells = ([row.cells[0] for row in parts] for parts in zip(*columns, strict=True))
            return Table([], [Row(None, each) for each in cells], vectors)
        if not named:
            raise InputError(f"give {count} numbers in each of {', '.join(vectors)}")
    return _array_table(archives.chosen_array(archive, roles.PRIORS), count)


def _array_table(array: Any, count: int) -> Table:
    is_sparse = bool(sparse.issparse(array))
    array = array if is_sparse else numeric_array(array, "the rates")
    if len(array.shape) not in (1, 2) or not 0 < np.prod(array.shape) <= _MOST_COLUMNS * count:
        raise InputError(f"the rates have shape {array.shape}; give {count} rows")
    values = numeric_array(array.toarray() if is_sparse else array, "the rates").astype(np.float64)
    values = values.reshape(-1, 1) if 1 in values.shape[:1] and count > 1 else values
    return Table([], [Row(None, list(map(repr, row))) for row in np.c_[values].tolist()])
