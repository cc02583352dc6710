"""Files of arrays: NumPy's .npy and .npz, SciPy's sparse ones and .mat. Nothing is unpickled."""

import io
import math
import zipfile
from functools import partial
from typing import Any

import numpy as np
from numpy.lib import format as npy_format
from numpy.typing import NDArray
from scipy import sparse

from ewabp.golden.base.errors import InputError
from ewabp.golden.base.limits import Limits
from ewabp.golden.base.matrices import checked_matrix
from ewabp.golden.codes import paulis
from ewabp.golden.codes.readers import matlab, pauli_text
from ewabp.golden.codes.readers.contents import (
    Archive,
    Numbers,
    Operators,
    damage_reported,
    sound_sparse,
)
from ewabp.golden.codes.readers.roles import Role, plain_name
from ewabp.golden.codes.readers.text import excerpt

_NPY_MAGIC = npy_format.MAGIC_PREFIX
_ZIP_MAGIC = b"PK\x03\x04"


def open_archive(data: bytes, limits: Limits) -> Archive | None:
    """The arrays of a binary file, of which a .npy file has one. None for any other file."""
    if data.startswith(_NPY_MAGIC):
        return {"array": lambda: _parse_array(data)}
    if data.startswith(_ZIP_MAGIC):
        return _open_npz(data, limits)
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


def _parse_array(data: bytes) -> NDArray[Any]:
    """A view of the array in `data`, so that a false size in the header allocates nothing."""
    with damage_reported(".npy"):
        file = io.BytesIO(data)
        if npy_format.read_magic(file) == (1, 0):
            shape, fortran_order, dtype = npy_format.read_array_header_1_0(file)
        else:
            shape, fortran_order, dtype = npy_format.read_array_header_2_0(file)
        if dtype.hasobject:
            raise InputError(
                "it holds pickled objects, which are never loaded; "
                "save a numeric array, or a sparse one with scipy.sparse.save_npz"
            )
        if math.prod(shape) * dtype.itemsize != len(data) - file.tell():
            raise InputError(f"its size does not fit its declared shape {shape}; save it again")
        array = np.frombuffer(data, dtype, offset=file.tell())
        return array.reshape(shape, order="F" if fortran_order else "C")


def _open_npz(data: bytes, limits: Limits) -> Archive:
    with damage_reported(".npz"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
    if not members:
        raise InputError("this archive holds no NumPy array; export a spreadsheet as CSV")
    unpacked = sum(member.file_size for member in members)
    limits.require("file_bytes", unpacked, "the unpacked size in bytes")
    arrays = {m.filename.removesuffix(".npy"): partial(_member, data, m) for m in members}
    if not {"format", "shape", "data"} <= arrays.keys():
        return arrays
    with damage_reported(".npz"):
        limits.require_shape(*map(int, arrays["shape"]()))
        for load in arrays.values():
            load()
        matrix = sound_sparse(sparse.load_npz(io.BytesIO(data)))
    return {"matrix": lambda: matrix}


def _member(data: bytes, member: zipfile.ZipInfo) -> NDArray[Any]:
    with damage_reported(".npz"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        return _parse_array(archive.open(member).read(member.file_size))
