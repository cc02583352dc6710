"""NumPy's .npy and .npz files, and SciPy's sparse archives. Nothing is ever unpickled."""

import io
import math
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.lib import format as npy_format
from numpy.typing import NDArray
from scipy import sparse

from ewabp.golden.base.errors import InputError
from ewabp.golden.base.limits import Limits
from ewabp.golden.base.matrices import checked_matrix
from ewabp.golden.codes import paulis
from ewabp.golden.codes.readers.contents import Numbers, Operators
from ewabp.golden.codes.readers.text import excerpt

NPY_MAGIC = npy_format.MAGIC_PREFIX
ZIP_MAGIC = b"PK\x03\x04"


@contextmanager
def _damage_reported(kind: str) -> Iterator[None]:
    # On damaged bytes, NumPy's header parser, zipfile and zlib raise a dozen unrelated types.
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"this {kind} file is damaged ({excerpt(str(error))}); save it again"
        ) from None


def parse_array(data: bytes) -> NDArray[Any]:
    """A view of the array in `data`, so that a false size in the header allocates nothing."""
    with _damage_reported(".npy"):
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


def read_npy(data: bytes, limits: Limits) -> Numbers | Operators:
    return _array_contents(parse_array(data), limits)


def read_npz(data: bytes, limits: Limits) -> Numbers | Operators:
    with _damage_reported(".npz"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        if not members:
            raise InputError("this archive holds no NumPy array; export a spreadsheet as CSV")
        unpacked = sum(member.file_size for member in members)
        limits.require("file_bytes", unpacked, "the unpacked size in bytes")
        names = {member.filename.removesuffix(".npy"): member for member in members}

        def array(name: str) -> NDArray[Any]:
            with archive.open(names[name]) as member:
                return parse_array(member.read(names[name].file_size))

        if {"format", "shape", "data"} <= names.keys():
            limits.require_shape(*map(int, array("shape")))
            for name in names:
                array(name)
            return Numbers(checked_matrix(_sparse_matrix(data), "the matrix", paulis.Z, limits))
        plain = {name.lower().replace("_", ""): name for name in names}
        if "hx" in plain and "hz" in plain:
            hx, hz = (checked_matrix(array(plain[name]), name, 1, limits) for name in ("hx", "hz"))
            return Operators(paulis.stack_css(hx, hz))
        if len(names) > 1:
            raise InputError(
                f"it holds several arrays ({excerpt(', '.join(names))}); "
                "save one array, or name the checks hx and hz"
            )
        return _array_contents(array(*names), limits)


def _sparse_matrix(data: bytes) -> Any:
    matrix: Any = sparse.load_npz(io.BytesIO(data))
    # SciPy's compiled routines trust the indices.
    if hasattr(matrix, "indptr"):
        matrix.check_format(full_check=True)
        if (np.diff(matrix.indptr) < 0).any():
            raise ValueError("row starts decrease")
    return matrix


def _array_contents(array: NDArray[Any], limits: Limits) -> Numbers | Operators:
    if array.dtype.kind not in "US" or array.ndim not in (1, 2):
        return Numbers(checked_matrix(array, "the matrix", paulis.Z, limits))
    with _damage_reported(".npy"):
        limits.require_shape(len(array), 1)
        strings = ["".join(row) for row in array.astype(str).tolist()]
    return Operators(paulis.from_strings(paulis.numbered(strings), limits))
