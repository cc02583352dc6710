"""The graph of faults and detectors of a circuit or a detector error model."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, cast

import numpy as np
import stim
from numpy.typing import NDArray

from ewabp.golden.base.errors import InputError
from ewabp.golden.base.limits import Limits
from ewabp.golden.base.notes import hint, hints_are_wanted, note
from ewabp.golden.base.paths import errors_name, stem, suffix
from ewabp.golden.base.reading import read_text
from ewabp.golden.problems.circuits import stim_text
from ewabp.golden.problems.circuits.basis import REMEDY, Basis, basis_of_circuit
from ewabp.golden.problems.circuits.faults import (
    FaultGraph,
    Faults,
    distinct,
    merged,
    read_faults,
)
from ewabp.golden.problems.circuits.loops import long_graph
from ewabp.golden.problems.circuits.model_basis import basis_of_error_model, mixes_bases
from ewabp.golden.problems.circuits.selection import require_sight, selected_detectors
from ewabp.golden.problems.circuits.source import StimKind, StimSource
from ewabp.golden.problems.circuits.split import Split
from ewabp.golden.problems.circuits.splitting import by_groups

# Finding the bases takes about as long as reading the faults.
_MOST_FAULTS_WORTH_A_HINT = 200_000
_LARGEST_SHARE_OF_A_BASIS = 0.5


@contextmanager
def opened(given: Any, kind: StimKind, limits: Limits) -> Iterator[tuple[StimSource, str]]:
    """The text and name of a Stim object, its text or its path. Errors inside name the file."""
    if _is_path(given):
        text = read_text(given, limits)
        with errors_name(given):
            yield StimSource(kind, text), stem(given)
    elif isinstance(given, stim.Circuit) and kind == "circuit":
        yield StimSource(kind, stim_text.exact_text(given)), kind
    elif isinstance(given, str) or (
        isinstance(given, stim.DetectorErrorModel) and kind != "circuit"
    ):
        yield StimSource(kind, str(given)), kind
    else:
        raise InputError(f"a {type(given).__name__} is not a Stim {kind}; give one, or its path")


def _is_path(source: Any) -> bool:
    if isinstance(source, str):
        return "\n" not in source and (
            suffix(source) in (".stim", ".dem") or os.path.lexists(source)
        )
    return isinstance(source, os.PathLike)


def fault_graph(parsed: Any, basis: bool, detectors: Any, limits: Limits) -> FaultGraph:
    """Of a `stim.Circuit` or a `stim.DetectorErrorModel`."""
    model = stim_text.error_model_of(parsed)
    if basis and model.num_errors > limits.matrix_size:
        return _from_a_shorter(parsed, model.num_errors, limits)
    faults, inputs = _faults(parsed, model, limits), np.arange(model.num_detectors)
    if detectors is not None:
        inputs = selected_detectors(detectors, model.num_detectors, limits)
    elif basis:
        found = _basis(parsed, faults, limits)
        inputs = np.flatnonzero(found.kept)
        if hints_are_wanted() and _splits_well(faults, found):
            hint("--correlated also uses the other basis, and usually fails less often")
    elif hints_are_wanted() and model.num_errors <= _MOST_FAULTS_WORTH_A_HINT:
        with suppress(InputError):
            if _splits_well(faults, _basis(parsed, faults, limits)):
                hint("--correlated also uses every detector, on two much smaller graphs")
    require_sight(faults, inputs)
    return merged(faults, inputs)


def _from_a_shorter(parsed: Any, num_faults: int, limits: Limits) -> FaultGraph:
    def read(short: Any, model: Any) -> FaultGraph:
        faults = _faults(short, model, limits)
        inputs = np.flatnonzero(_basis(short, faults, limits).kept)
        require_sight(faults, inputs)
        return merged(faults, inputs)

    found = long_graph(parsed, read, limits)
    if isinstance(found, str):
        what = f"the {_kind(parsed)} cannot be read from a shorter one, as {found}. Unrolled,"
        limits.require("matrix_size", num_faults, f"{what} the number of fault mechanisms")
    return cast(FaultGraph, found)


def linked_graphs(
    parsed: Any, limits: Limits
) -> tuple[FaultGraph, tuple[FaultGraph, Split] | None]:
    """The pieces that observables depend on and, if there are links, the whole faults."""
    faults = _faults(parsed, stim_text.error_model_of(parsed), limits)
    found = _basis(parsed, faults, limits)
    inputs = np.flatnonzero(found.kept)
    require_sight(faults, inputs)
    groups = found.groups
    if groups is None:
        groups = np.zeros(faults.effects.shape[1], np.int64)
        groups[: len(found.kept)] = np.where(
            found.heralds, 2 + np.arange(len(found.kept)), ~found.kept
        )
    each = distinct(faults)
    if (split := by_groups(each, groups)).has_links:
        own = split.graph(split.priors(each.probabilities, base=True), informers=False)
        return own, (merged(each, np.arange(faults.num_detectors)), split)
    if _kind(parsed) != "circuit" and found.kept.all() and mixes_bases(faults):
        raise InputError(
            "the bases cannot be told apart: most faults fire two bases at once, but the "
            f"observables need every detector; {REMEDY}"
        )
    note("no fault links the observables' basis to another, so --correlated adds nothing")
    return merged(faults, inputs), None


def _kind(parsed: Any) -> StimKind:
    return "circuit" if isinstance(parsed, stim.Circuit) else "error model"


def _faults(parsed: Any, model: Any, limits: Limits) -> Faults:
    if not model.num_detectors:
        raise InputError(f"the {_kind(parsed)} has no detector; declare its detectors")
    faults = read_faults(model, limits)
    if not faults.effects.nnz:
        raise InputError(f"no fault of the {_kind(parsed)} flips anything; add noise to it")
    # Stim turns a gauge into a fault of probability 1/2. It may as well be a slip in the circuit.
    random = np.unique(faults.effects[np.flatnonzero(faults.probabilities == 0.5)].indices)
    if _kind(parsed) == "circuit" and (random := random[random < model.num_detectors]).size:
        note(
            f"detectors that fire at random, as gauge detectors do: {len(random)}, "
            f"first D{random[0]}"
        )
    return faults


def _basis(parsed: Any, faults: Faults, limits: Limits) -> Basis:
    is_circuit = _kind(parsed) == "circuit"
    return basis_of_circuit(parsed, limits) if is_circuit else basis_of_error_model(faults)


def _has_two_bases(faults: Faults, basis: Basis) -> bool:
    """Whether some fault fires a detector of each."""
    return bool((_fire(faults, basis.kept & ~basis.heralds) & _fire(faults, ~basis.kept)).any())


def _splits_well(faults: Faults, basis: Basis) -> bool:
    """Whether there are two linked bases, and each has a graph much smaller than the whole."""
    if not _has_two_bases(faults, basis):
        return False
    parts = (basis.kept, ~basis.kept | basis.heralds, np.ones_like(basis.kept))
    own, other, whole = (merged(faults, np.flatnonzero(part)).checks.nnz for part in parts)
    return bool(max(own, other) <= _LARGEST_SHARE_OF_A_BASIS * whole)


def _fire(faults: Faults, detectors: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """By fault: whether it fires any of these."""
    return np.asarray(faults.effects[:, : faults.num_detectors] @ detectors.astype(np.int64) > 0)
