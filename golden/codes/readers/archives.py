"""Files of named arrays: NumPy's .npz and MATLAB's .mat."""

from typing import Any

from ewabp.golden.base.errors import InputError
from ewabp.golden.base.limits import Limits
from ewabp.golden.base.matrices import checked_matrix
from ewabp.golden.codes import paulis
from ewabp.golden.codes.readers import matlab, numpy_files, pauli_text
from ewabp.golden.codes.readers.contents import Archive, Numbers, Operators, damage_reported
from ewabp.golden.codes.readers.roles import Role, plain_name
from ewabp.golden.codes.readers.text import excerpt


def open_archive(data: bytes, limits: Limits) -> Archive | None:
    """The arrays of a binary file, of which a .npy file has one. None for any other file."""
    if data.startswith(numpy_files.NPY_MAGIC):
        return {"array": lambda: numpy_files.parse_array(data)}
    if data.startswith(numpy_files.ZIP_MAGIC):
        return numpy_files.open_npz(data, limits)
    return matlab.open_mat(data, limits) if matlab.is_mat(data) else None


def chosen_array(archive: Archive, role: Role) -> Any:
    """The array that is named for its role, or the only one."""
    plain = {plain_name(name): load for name, load in archive.items()}
    if name := next((name for name in role.names if name in plain), None):
        return plain[name]()
    if len(archive) > 1:
        wanted = [" and ".join(pair) for pair in role.pairs[:1]] + list(role.names[:2])
        raise InputError(
            f"it holds several arrays ({excerpt(', '.join(archive))}); "
            f"save one array, or name what is meant {', or '.join(wanted)}"
        )
    return next(iter(archive.values()))()


def read_archive(archive: Archive, role: Role, limits: Limits) -> Numbers | Operators:
    plain = {plain_name(name): load for name, load in archive.items()}
    for pair in role.pairs:
        if plain.keys() >= set(pair):
            x, z = (checked_matrix(plain[name](), name, 1, limits) for name in pair)
            return Operators(paulis.stack_css(x, z))
    array = chosen_array(archive, role)
    if array.dtype.kind in "US" and array.ndim in (1, 2):
        with damage_reported(".npy"):
            limits.require_shape(len(array), 1)
            strings = ["".join(row) for row in array.astype(str).tolist()]
        return pauli_text.from_strings(paulis.numbered(strings), role, limits)
    if array.shape == (role.columns,):
        array = array.reshape(1, -1)
    return Numbers(checked_matrix(array, "the matrix", paulis.Z, limits))
