"""NumPy's .npy and .npz files, and SciPy's sparse archives. Nothing is ever unpickled."""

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
from ewabp.golden.codes.readers.contents import Archive, damage_reported, sound_sparse

NPY_MAGIC = npy_format.MAGIC_PREFIX
ZIP_MAGIC = b"PK\x03\x04"


def parse_array(data: bytes) -> NDArray[Any]:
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


def open_npz(data: bytes, limits: Limits) -> Archive:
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
        return parse_array(archive.open(member).read(member.file_size))
