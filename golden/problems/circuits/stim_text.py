"""Parsing Stim's two languages within the limits, with errors that name a line."""

import re
from typing import Any

import stim

from ewabp.golden.base.errors import InputError
from ewabp.golden.base.limits import Limits
from ewabp.golden.problems.circuits.source import StimSource

_TAG_OR_COMMENT = re.compile(r"\[[^\]\n]*\]|#.*")
_BLOCK_EDGE = re.compile(r"(?<![0-9])([0-9]*+) ?\{|\}")
_SPACES = re.compile(r"[ \t]+")
_DEEPEST_NESTING = 100
_STIM_ERRORS = (ValueError, IndexError, RuntimeError, OverflowError)


def parse(source: StimSource, limits: Limits) -> Any:
    if source.kind == "circuit":
        return parse_circuit(source.text, limits)
    return _parse(stim.DetectorErrorModel, source.text, limits)


def parse_circuit(text: str, limits: Limits) -> Any:
    circuit = _parse(stim.Circuit, text, limits)
    limits.require("qubits", circuit.num_qubits, "the number of qubits")
    return circuit


def error_model_of(circuit: Any) -> Any:
    """The circuit's faults, undecomposed: belief propagation takes hyperedges as they are."""
    if isinstance(circuit, stim.DetectorErrorModel):
        return circuit
    try:
        return circuit.detector_error_model(
            approximate_disjoint_errors=True, allow_gauge_detectors=True
        )
    except _STIM_ERRORS as error:
        raise InputError(
            f"Stim cannot find the circuit's faults ({_first_line(error)}); correct the circuit"
        ) from None


def decomposed_model_of(circuit: Any) -> Any:
    """With `^` between the graphlike parts of each fault, or None if some fault has no such."""
    try:
        return circuit.detector_error_model(
            approximate_disjoint_errors=True,
            allow_gauge_detectors=True,
            decompose_errors=True,
            block_decomposition_from_introducing_remnant_edges=True,
        )
    except _STIM_ERRORS:
        return None


def exact_text(circuit: Any) -> str:
    """The circuit's text with every digit of its probabilities; `str` keeps only six."""
    lines = []
    for item in circuit:
        if isinstance(item, stim.CircuitRepeatBlock):
            lines.append(f"REPEAT {item.repeat_count} {{\n{exact_text(item.body_copy())}\n}}")
        elif arguments := item.gate_args_copy():
            targets = str(item).rpartition(")")[2]
            lines.append(f"{item.name}({', '.join(map(repr, arguments))}){targets}")
        else:
            lines.append(str(item))
    return "\n".join(lines)


def _parse(language: Any, text: str, limits: Limits) -> Any:
    _require_unrolled_size(text, limits)
    try:
        parsed = language(text + "\n")
    except _STIM_ERRORS as error:
        number = _first_bad_line(language, text)
        place = f"line {number}: " if number else ""
        raise InputError(f"{place}{_first_line(error)}; correct the Stim text") from None
    limits.require("matrix_size", parsed.num_detectors, "the number of detectors")
    limits.require("matrix_size", parsed.num_observables, "the number of observables")
    return parsed


def _first_bad_line(language: Any, text: str) -> int | None:
    for number, line in enumerate(text.split("\n"), start=1):
        code = _TAG_OR_COMMENT.sub("", line)
        try:
            if "}" not in code:
                language(line + ("\n}" if "{" in code else "\n"))
        except _STIM_ERRORS:
            return number
    return None


def _first_line(error: Exception) -> str:
    # Stim quotes single bytes of the input, which Python may then fail to decode.
    if isinstance(error, UnicodeError):
        return "a character is not ASCII"
    line = str(error).strip().partition("\n")[0].rstrip(".")[:200]
    return "".join(letter if letter.isprintable() else "?" for letter in line)


def _require_unrolled_size(text: str, limits: Limits) -> None:
    """Judge the size from the text, before Stim or this package unrolls anything."""
    code = _SPACES.sub(" ", _TAG_OR_COMMENT.sub("", text))
    runs = [1]
    operations = position = 0
    for edge in _BLOCK_EDGE.finditer(code) if "{" in code else ():
        operations += runs[-1] * _words(code, position, edge.start())
        position = edge.end()
        if edge[1] is not None:
            runs.append(runs[-1] * int(edge[1][:40] or 1))
            limits.require("repeat", runs[-1], "the number of times that a repeat block runs")
            if len(runs) > _DEEPEST_NESTING:
                raise InputError(f"blocks nest more than {_DEEPEST_NESTING} deep; flatten them")
        elif len(runs) > 1:
            runs.pop()
    operations += runs[-1] * _words(code, position, len(code))
    limits.require("operations", operations, "the number of instructions and targets, unrolled,")


def _words(code: str, start: int, stop: int) -> int:
    gaps = code.count(" ", start, stop) + code.count("\n", start, stop)
    return gaps - code.count("\n ", start, stop)
