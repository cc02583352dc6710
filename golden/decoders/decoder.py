"""What every decoder offers, whether it is a model or a board."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ewabp.golden.base.errors import InputError
from ewabp.golden.base.matrices import Bytes, numeric_array
from ewabp.golden.kernels.engine import Rows
from ewabp.golden.problems.problem import Problem
from ewabp.golden.shots.packing import pack, packed_width, unpack
from ewabp.golden.shots.sampling import Recorded


class _Corrected:
    correction: NDArray[np.uint8]
    presumed: Bytes | None = None
    """The errors that are likelier than none, if there are any. They raise no doubt."""

    def presuming(self, errors: Bytes | None) -> Self:
        if errors is not None:
            object.__setattr__(self, "presumed", errors)
        return self

    def _count_errors(self, axis: int) -> Any:
        found = self.correction if self.presumed is None else self.correction ^ self.presumed
        return np.count_nonzero(found, axis=axis)


@dataclass(frozen=True, eq=False)
class BatchResult(_Corrected):
    """One row or entry for each shot."""

    correction: NDArray[np.uint8]
    """0=I, 1=X, 2=Y, 3=Z for each qubit; 0 or 1 for each fault of a binary problem."""
    observables: NDArray[np.uint8]
    """1 for each observable that the correction flips."""
    converged: NDArray[np.bool_]
    """Whether the correction reproduces the syndrome. If not, it is the last hard decision."""
    iterations: NDArray[np.int64]
    """Over all runs or legs."""

    @property
    def packed_observables(self) -> NDArray[np.uint8]:
        """`observables` with eight bits per byte, low bit first, as Stim packs them."""
        return pack(self.observables)

    @property
    def doubt(self) -> NDArray[np.int64]:
        """The iterations plus the correction's errors. A higher one is likelier to be wrong."""
        return self.iterations + self._count_errors(axis=1)  # type: ignore[no-any-return]

    @classmethod
    def zeros(cls, problem: Problem, shots: int) -> "BatchResult":
        return cls(
            correction=np.zeros((shots, problem.num_variables), dtype=np.uint8),
            observables=np.zeros((shots, problem.num_observables), dtype=np.uint8),
            converged=np.zeros(shots, dtype=np.bool_),
            iterations=np.zeros(shots, dtype=np.int64),
        )


def rows_of(result: BatchResult, part: slice = slice(None)) -> Rows:
    return Rows(*(getattr(result, name)[part] for name in Rows._fields))


@dataclass(frozen=True, eq=False)
class Result(_Corrected):
    """`BatchResult` for one shot."""

    correction: NDArray[np.uint8]
    observables: NDArray[np.uint8]
    converged: bool
    iterations: int

    @property
    def doubt(self) -> int:
        return self.iterations + int(self._count_errors(axis=0))


def only_shot(batch: BatchResult) -> Result:
    return Result(
        batch.correction[0],
        batch.observables[0],
        bool(batch.converged[0]),
        int(batch.iterations[0]),
    ).presuming(batch.presumed)


class Decoder(ABC):
    problem: Problem

    def decode_batch(self, syndromes: ArrayLike, *, bit_packed_shots: bool = False) -> BatchResult:
        """Decode an array of 0s and 1s shaped (shots, problem.num_inputs).

        With `bit_packed_shots`, it is uint8 with eight bits per byte, low bit first, as from Stim.
        """
        return self._decode(checked_batch(self.problem, syndromes, bit_packed_shots))

    def decode(self, syndrome: ArrayLike) -> Result:
        """Decode one syndrome of problem.num_inputs bits."""
        return only_shot(self._decode(checked_syndromes(self.problem, syndrome, batch=False)))

    def decode_recorded(self, shots: Recorded) -> BatchResult:
        """This is internal. Each decoder takes from the shots what it can use."""
        return self.decode_batch(shots.syndromes)

    @abstractmethod
    def _decode(self, syndromes: NDArray[np.uint8]) -> BatchResult:
        """Decode checked, C-ordered syndromes."""


def checked_batch(problem: Problem, given: ArrayLike, bit_packed: bool) -> NDArray[np.uint8]:
    bits = _unpacked(problem, given) if bit_packed else given
    return checked_syndromes(problem, bits, batch=True)


def _unpacked(problem: Problem, given: ArrayLike) -> NDArray[np.uint8]:
    array, width = numeric_array(given, "the bit-packed shots"), packed_width(problem.num_inputs)
    if array.dtype != np.uint8 or array.ndim != 2 or array.shape[1] != width:
        raise InputError(
            f"the bit-packed shots are {array.dtype} of the shape {array.shape}; "
            f"give uint8 of the shape (shots, {width})"
        )
    return unpack(array, problem.num_inputs)


def checked_values(given: ArrayLike, shape: tuple[int, ...], count: int, what: str) -> Bytes:
    """Whole numbers below `count`. `what` names them, in the plural."""
    array = numeric_array(given, what)
    if array.shape != shape:
        raise InputError(f"{what} have the shape {array.shape}; give {shape}")
    wrong = (array < 0) | (array >= count) | (array.dtype.kind == "f" and array % 1 != 0)
    if wrong.any():
        raise InputError(
            f"{what} include {array[wrong][0]}; give whole numbers from 0 to {count - 1}"
        )
    return array.astype(np.uint8, copy=False)


def checked_syndromes(problem: Problem, given: ArrayLike, *, batch: bool) -> NDArray[np.uint8]:
    """A batch, or one syndrome as a batch of one, as a C-ordered uint8 array."""
    width = problem.num_inputs
    expected = f"(shots, {width})" if batch else f"({width},)"
    try:
        array = np.asarray(given)
    except ValueError:
        raise InputError(f"the syndromes differ in length; give the shape {expected}") from None
    if batch and array.shape == (0,):
        array = array.reshape(0, width)
    if array.ndim != 1 + batch or array.shape[-1] != width:
        packed = batch and array.dtype == np.uint8 and array.shape[1:] == (packed_width(width),)
        advice = ", or bit_packed_shots=True if they are bit-packed" if packed else ""
        raise InputError(f"the syndromes have the shape {array.shape}; give {expected}{advice}")
    if array.dtype.kind not in "biuf":
        raise InputError(f"the syndromes have the type {array.dtype}; give the numbers 0 and 1")
    if array.dtype.kind in "if" or array.max(initial=0) > 1:
        wrong = np.argwhere((array != 0) & (array != 1))
        if len(wrong):
            place = tuple(wrong[0].tolist())
            raise InputError(f"the syndrome bit at {place} is {array[place]}; give 0 or 1")
    # A read-only array would make Numba compile every kernel a second time.
    return np.require(array if batch else array[np.newaxis], np.uint8, ["C", "W"])
