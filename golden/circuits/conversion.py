"""A `Problem` from a circuit or a detector error model."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import stim

from ewabp.golden import noise
from ewabp.golden.circuits import stim_text
from ewabp.golden.circuits.basis import basis_of_circuit, basis_of_error_model
from ewabp.golden.circuits.faults import merged, read_faults
from ewabp.golden.circuits.rounds import rounds_from_coordinates, rounds_from_measurements
from ewabp.golden.circuits.selection import selected_detectors
from ewabp.golden.errors import InputError
from ewabp.golden.files import errors_name, read_text
from ewabp.golden.limits import Limits
from ewabp.golden.problem import Problem, StimKind, StimSource


def problem_from_stim(
    source: Any,
    kind: StimKind,
    basis: bool,
    detectors: Any,
    rounds: int | None,
    name: str | None,
    limits: Limits | None,
) -> Problem:
    """`source` is a Stim object of that kind, its text, or the path of its file."""
    limits = limits or Limits()
    if basis and detectors is not None:
        raise InputError("--basis and --detectors both choose the detectors; give one of them")
    if _is_path(source):
        text = read_text(source, limits)
        with errors_name(source):
            name = name or Path(source).stem
            return _convert(StimSource(kind, text), basis, detectors, rounds, name, limits)
    if isinstance(source, stim.Circuit) and kind == "circuit":
        text = stim_text.exact_text(source)
    elif isinstance(source, str) or (
        isinstance(source, stim.DetectorErrorModel) and kind != "circuit"
    ):
        text = str(source)
    else:
        raise InputError(f"a {type(source).__name__} is no Stim {kind}; give one, or its path")
    return _convert(StimSource(kind, text), basis, detectors, rounds, name or kind, limits)


def _is_path(source: Any) -> bool:
    if isinstance(source, str):
        return "\n" not in source and (
            source.lower().endswith((".stim", ".dem")) or os.path.lexists(source)
        )
    return isinstance(source, os.PathLike)


def _convert(
    source: StimSource, basis: bool, detectors: Any, rounds: int | None, name: str, limits: Limits
) -> Problem:
    circuit = None
    if source.kind == "circuit":
        circuit = stim_text.parse_circuit(source.text, limits)
        model = stim_text.error_model_of(circuit)
    else:
        model = stim_text.parse_error_model(source.text, limits)
    if not model.num_detectors:
        raise InputError(f"the {source.kind} has no detector; declare its detectors")
    faults = read_faults(model, limits)
    if not faults.effects.nnz:
        raise InputError(f"no fault of the {source.kind} flips anything; add noise to it")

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
    checks, observables, priors = merged(faults, inputs)
    return Problem(
        checks=checks,
        priors=noise.binary_priors(priors, len(priors)),
        observables=observables,
        binary=True,
        num_inputs=model.num_detectors,
        inputs=inputs,
        name=name,
        rounds=rounds_from_coordinates(model) if rounds is None else rounds,
        stim_source=source,
        limits=limits,
    )
