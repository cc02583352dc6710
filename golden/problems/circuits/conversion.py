"""The graph of faults and detectors of a circuit or a detector error model."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import stim

from ewabp.golden.base.errors import InputError
from ewabp.golden.base.limits import Limits
from ewabp.golden.base.notes import note
from ewabp.golden.base.paths import errors_name, stem, suffix
from ewabp.golden.base.reading import read_text
from ewabp.golden.problems.circuits import stim_text
from ewabp.golden.problems.circuits.basis import basis_of_circuit
from ewabp.golden.problems.circuits.faults import FaultGraph, merged, read_faults
from ewabp.golden.problems.circuits.model_basis import basis_of_error_model
from ewabp.golden.problems.circuits.rounds import rounds_from_coordinates, rounds_from_measurements
from ewabp.golden.problems.circuits.selection import selected_detectors
from ewabp.golden.problems.circuits.source import StimKind, StimSource
from ewabp.golden.problems.circuits.stretching import shortened, stretched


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


def fault_graph(
    source: StimSource, basis: bool, detectors: Any, rounds: int | None, limits: Limits
) -> FaultGraph:
    circuit = None
    if source.kind == "circuit":
        circuit = stim_text.parse_circuit(source.text, limits)
        model = stim_text.error_model_of(circuit)
    else:
        model = stim_text.parse_error_model(source.text, limits)
    if not model.num_detectors:
        raise InputError(f"the {source.kind} has no detector; declare its detectors")
    if model.num_errors > limits.matrix_size and basis:
        long = _from_a_shorter(model if circuit is None else circuit, source.kind, limits)
        if long is not None:
            return long._replace(rounds=long.rounds if rounds is None else rounds)
    faults = read_faults(model, limits)
    if not faults.effects.nnz:
        raise InputError(f"no fault of the {source.kind} flips anything; add noise to it")
    # Stim turns a gauge into a fault of probability 1/2. It may as well be a slip in the circuit.
    random = np.unique(faults.effects[np.flatnonzero(faults.probabilities == 0.5)].indices)
    if circuit is not None and (random := random[random < model.num_detectors]).size:
        note(
            f"detectors that fire at random, as gauge detectors do: {len(random)}, "
            f"first D{random[0]}"
        )

    if detectors is not None:
        inputs = selected_detectors(detectors, model.num_detectors, limits)
    elif not basis:
        inputs = np.arange(model.num_detectors)
    elif circuit is None:
        inputs = basis_of_error_model(faults)
    else:
        inputs = basis_of_circuit(circuit, limits)
    if rounds is None and circuit is not None:
        rounds = rounds_from_measurements(circuit)
    if rounds is None:
        rounds = rounds_from_coordinates(model)
    return FaultGraph(*merged(faults, inputs), inputs, model.num_detectors, rounds)


def _from_a_shorter(parsed: Any, kind: StimKind, limits: Limits) -> FaultGraph | None:
    """One basis of a long loop, whose faults are too many until they are merged."""

    cut = shortened(parsed)
    if cut is None:
        return None
    text = stim_text.exact_text(cut.parsed) if kind == "circuit" else str(cut.parsed)
    short = fault_graph(StimSource(kind, text), True, None, None, limits)
    long = stretched(short, cut, limits)
    if long is None or short.rounds is None:
        return long
    # A turn may hold several rounds, so they are counted only if all have as many detectors.
    rounds, rest = divmod(short.rounds * long.num_detectors, short.num_detectors)
    return long._replace(rounds=None if rest else rounds)
