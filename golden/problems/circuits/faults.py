"""The fault mechanisms of a detector error model, as a matrix."""

import re
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ewabp.golden.base import paulis
from ewabp.golden.base.limits import Limits
from ewabp.golden.base.matrices import ABSENT, Indices, Matrix, canonical, numbered, row_lists
from ewabp.golden.base.noise import either

DETECTORS_PER_EDGE = 2
_ERROR = re.compile(r"^error(?:\[([^\]]*)\])?\(([^)]*)\)(.*)", re.MULTILINE)
_WITHOUT_MARKS = str.maketrans("DL^", "   ")


@dataclass(frozen=True)
class Faults:
    """The `error` instructions of a model, unrolled and in order.

    Attributes:
        effects: 0/1, a row a fault; a column a detector, and after those a column an observable.
        parts: the same with a row for each of the parts that `^` separates.
        owners: the fault that each part belongs to.
    """

    probabilities: NDArray[np.float64]
    tags: list[str]
    effects: Matrix
    parts: Matrix
    owners: Indices
    num_detectors: int


class FaultGraph(NamedTuple):
    """Faults with the same effect on the chosen detectors and the observables share a column."""

    checks: Matrix
    observables: Matrix
    priors: NDArray[np.float64]
    detectors: Indices
    num_detectors: int


def read_faults(model: Any, limits: Limits) -> Faults:
    limits.require("matrix_size", model.num_errors, "the number of fault mechanisms")
    # Stim's own text is far quicker to take apart than its Python objects, and as exact.
    errors = _ERROR.findall(str(model.flattened()))
    targets = "".join(f"{error[2]}\n" for error in errors)
    characters = np.frombuffer(targets.encode(), np.uint8)
    marks = characters[(characters > ord("9")) | (characters == ord("\n"))]  # D, L, ^ and ends
    is_target = (marks == ord("D")) | (marks == ord("L"))
    limits.require("edges", int(is_target.sum()), "the number of edges")
    numbers = np.fromiter(map(int, targets.translate(_WITHOUT_MARKS).split()), np.int64)
    columns = numbers + model.num_detectors * (marks[is_target] == ord("L"))

    def rows_ending_at(ends: NDArray[np.bool_]) -> Matrix:
        shape = (int(ends.sum()), model.num_detectors + model.num_observables)
        positions = (np.cumsum(ends)[is_target], columns)
        counts = sparse.coo_array((np.ones(len(columns), np.uint8), positions), shape=shape).tocsr()
        # A target named twice is flipped twice.
        counts.data &= 1
        return canonical(counts)

    effects = rows_ending_at(is_end := marks == ord("\n"))
    return Faults(
        probabilities=np.array([float(error[1]) for error in errors]),
        tags=[error[0] for error in errors],
        effects=effects,
        parts=rows_ending_at(~is_target) if "^" in targets else effects,
        owners=(np.cumsum(is_end) - is_end)[~is_target],
        num_detectors=model.num_detectors,
    )


def merged(faults: Faults, detectors: Indices) -> FaultGraph:
    """The graph with a variable for each effect that `detectors` can see."""
    observables = np.arange(faults.num_detectors, faults.effects.shape[1])
    visible = canonical(faults.effects[:, np.concatenate([detectors, observables])])
    _, firsts, priors = variables_of(visible, faults.probabilities)
    return graph_of(visible[firsts], priors, detectors, faults.num_detectors)


def graph_of(
    effects: Matrix, priors: NDArray[np.float64], detectors: Indices, num_detectors: int
) -> FaultGraph:
    """A variable for each row. The columns are `detectors` and then the observables."""
    flipped, count = paulis.relabel(canonical(effects.T), [0, paulis.Z]), len(detectors)
    return FaultGraph(flipped[:count], flipped[count:], priors, detectors, num_detectors)


def plain_faults(effects: Matrix, probabilities: NDArray[np.float64], num_detectors: int) -> Faults:
    """Without tags and parts."""
    count = len(probabilities)
    return Faults(probabilities, [""] * count, effects, effects, np.arange(count), num_detectors)


def distinct(faults: Faults) -> Faults:
    """One fault for each effect, in the parts of the likeliest with that effect. Tags are lost."""
    variables, firsts, priors = variables_of(faults.effects, faults.probabilities)
    order = np.lexsort((-faults.probabilities, variables))
    likeliest = order[np.searchsorted(variables[order], np.arange(len(priors)))]
    parts = np.flatnonzero(np.isin(faults.owners, likeliest))
    parts = parts[np.argsort(variables[faults.owners[parts]], kind="stable")]
    plain = plain_faults(faults.effects[firsts], priors, faults.num_detectors)
    return replace(plain, parts=faults.parts[parts], owners=variables[faults.owners[parts]])


def effect_keys(columns: int) -> NDArray[np.uint64]:
    """A random key for each column. Their sum tells one set of columns from all others."""
    return np.random.default_rng(0).integers(0, 2**64, columns, np.uint64)


def sums_of(effects: Matrix, keys: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """The sum of the keys in each row."""
    return np.asarray(effects @ keys)


def variables_of(
    effects: Matrix, probabilities: NDArray[np.float64]
) -> tuple[Indices, Indices, NDArray[np.float64]]:
    """Each row's variable, or ABSENT if it is empty; and each variable's first row and prior.

    Faults with one effect become one variable, which fires when an odd number of them do.
    Variables keep the order in which they first appear.
    """
    rows = map(tuple, row_lists(effects, effects.indices))
    numbers = numbered(chain([()], rows))  # The empty effect gets 0.
    priors = [0.0] * (max(numbers) + 1)
    for number, p in zip(numbers[1:], probabilities.tolist(), strict=True):
        priors[number] = either(priors[number], p)
    variables = np.array(numbers, np.int64) + ABSENT
    firsts = np.unique(variables, return_index=True)[1][1:] - 1
    return variables[1:], firsts, np.array(priors[1:])


def columns_of(*stacked: Matrix) -> list[tuple[int, ...]]:
    """The rows in which each column has an entry."""
    by_column = canonical(sparse.vstack(stacked).T)
    return list(map(tuple, row_lists(by_column, by_column.indices)))
