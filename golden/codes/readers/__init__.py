"""Code files in the formats that other tools write. The content tells the format."""

import re

from ewabp.golden.base.errors import InputError
from ewabp.golden.base.limits import Limits
from ewabp.golden.base.matrices import Matrix, canonical
from ewabp.golden.base.paths import PathLike, errors_name, suffix
from ewabp.golden.base.reading import decode_text, read_unpacked
from ewabp.golden.codes import paulis
from ewabp.golden.codes.readers import (
    alist,
    dense,
    json_code,
    matrix_market,
    numpy_files,
    pauli_text,
)
from ewabp.golden.codes.readers.contents import Numbers, Operators
from ewabp.golden.codes.readers.text import table_lines

_JSON_OBJECT = re.compile(r'^[ \t]*\{\s*"[^"\n]*"\s*:', re.MULTILINE)
_STIM_LINE = re.compile(r"^\s*(error\(|QUBIT_COORDS\(|TICK$|DETECTOR\b|[XZ]_ERROR\()", re.MULTILINE)
_HEAD_CHARACTERS = 4096


def read_checks(path: PathLike, layout: str | None, limits: Limits) -> Matrix:
    """The Pauli checks of a code in one file."""
    layout = None if layout is None else paulis.checked_layout(layout)
    contents = _read(path, limits)
    with errors_name(path):
        if isinstance(contents, Operators):
            if layout is not None:
                raise InputError("this file names its Paulis itself; leave out --layout")
            return contents.checks
        layout = layout or contents.layout
        if layout is None:
            raise InputError(_ambiguity(contents.matrix))
        return paulis.from_layout(contents.matrix, layout)


def read_pair(hx: PathLike, hz: PathLike, limits: Limits) -> Matrix:
    """The Pauli checks of a CSS code in two files, X checks first."""
    halves = [_read_half(path, limits) for path in (hx, hz)]
    matrices = [half.matrix for half in halves]
    if all(half.may_be_transposed for half in halves) and not _is_css_pair(*matrices):
        transposed = [canonical(matrix.T) for matrix in matrices]
        if _is_css_pair(*transposed):
            matrices = transposed
    with errors_name(hx, hz):
        return paulis.stack_css(*matrices)


def _is_css_pair(hx: Matrix, hz: Matrix) -> bool:
    same_width = hx.shape[1] == hz.shape[1]
    return same_width and paulis.first_anticommuting_pair(paulis.stack_css(hx, hz)) is None


def _read_half(path: PathLike, limits: Limits) -> Numbers:
    contents = _read(path, limits)
    with errors_name(path):
        if isinstance(contents, Operators):
            raise InputError("this is a whole code; give it alone, without --hx and --hz")
        entries = contents.matrix.tocoo()
        if (wrong := entries.data > 1).any():
            at = wrong.argmax()
            raise InputError(
                f"row {entries.row[at]}, column {entries.col[at]} (counted from 0) is "
                f"{entries.data[at]}; the matrices of --hx and --hz must hold only 0 and 1"
            )
        return contents


def _ambiguity(matrix: Matrix) -> str:
    if matrix.data.max(initial=0) > 1:
        return (
            "in a matrix of 0 to 3, 2 means Y to some tools and Z to others; "
            "give --layout ixyz (2 is Y) or --layout ixzy (2 is Z)"
        )
    remedy = "give the second matrix of the CSS pair too, with --hx and --hz"
    if matrix.shape[1] % 2 == 0:
        remedy += ", or, if it is symplectic, --layout xz (or zx, or interleaved)"
    return f"one binary matrix does not settle a quantum code; {remedy}"


def _read(path: PathLike, limits: Limits) -> Numbers | Operators:
    data = read_unpacked(path, limits)
    with errors_name(path):
        if data.startswith(numpy_files.NPY_MAGIC):
            return numpy_files.read_npy(data, limits)
        if data.startswith(numpy_files.ZIP_MAGIC):
            return numpy_files.read_npz(data, limits)
        text = decode_text(data)
        # A dense file can be hundreds of megabytes; hold one copy of it where possible.
        del data
        head = text[:_HEAD_CHARACTERS]
        if matrix_market.BANNER.search(head) or suffix(path) in (".mtx", ".mtxe"):
            return matrix_market.read_matrix_market(text, limits)
        if opening := _JSON_OBJECT.search(head):
            # Blank lines stand in for a title, so that line numbers stay true.
            title_lines = text.count("\n", 0, opening.start())
            return json_code.read_json("\n" * title_lines + text[opening.start() :], limits)
        if _STIM_LINE.search(head):
            raise InputError("this is Stim text, not a code; end its name in .stim or .dem")
        lines = table_lines(text)
        del text
        if suffix(path) == ".alist" or alist.holds_alist(lines):
            return alist.read_alist(lines, limits)
        if pauli_text.holds_paulis(lines):
            return pauli_text.read_paulis(lines, limits)
        return dense.read_dense(lines, limits)
