"""From what a user names on the command line to a `Code` or a `Problem`."""

import os
from pathlib import Path
from typing import Any

from ewabp.golden.base.errors import InputError
from ewabp.golden.base.limits import Limits
from ewabp.golden.base.noise import (
    CAPACITY,
    CIRCUIT_LEVEL,
    NOISES,
    Bias,
    bias_shares,
    noise_named,
)
from ewabp.golden.base.paths import PathLike, shown, suffix
from ewabp.golden.base.validation import flag
from ewabp.golden.codes.code import Code
from ewabp.golden.codes.families import NAMES
from ewabp.golden.problems.matrix_files import load_binary_problem
from ewabp.golden.problems.memories.experiment import MemoryExperiment
from ewabp.golden.problems.problem import Correlated, Problem, is_auto
from ewabp.golden.problems.rates import read_rates
from ewabp.golden.problems.rates.columns import Wanted

_OF_CODES = ("hx", "hz", "layout", "gauge", "logicals", "priors", "p", "bias")
_OF_MEMORIES = ("noise", "memory", "p_measure")
_OF_CIRCUITS = ("basis", "correlated", "detectors", "rounds")
SOURCE_OPTIONS = (*_OF_CODES, *_OF_MEMORIES, *_OF_CIRCUITS, "checks", "observables")
"""Those of `load_problem`."""
FIXED_BY_A_FOLDER = "does not apply to a design's folder, which fixes all settings"


def load_code(
    source: PathLike | None = None,
    *,
    hx: PathLike | None = None,
    hz: PathLike | None = None,
    layout: str | None = None,
    gauge: bool = False,
    logicals: PathLike | None = None,
    limits: Limits | None = None,
) -> Code:
    """The code that a name, a file, or the files `hx` and `hz` give."""
    if source is not None:
        if is_circuit(source):
            raise InputError(f"{shown(source)} is a circuit, not a code; give a stabilizer code")
        _refuse("when a code is named as well", hx=hx, hz=hz)
        return Code.load(source, layout=layout, gauge=gauge, logicals=logicals, limits=limits)
    if hx is None and hz is None:
        raise InputError(
            "no code is given; name one such as planar:7, a file, --hx and --hz, or --checks"
        )
    if hx is None or hz is None:
        raise InputError(f"a CSS pair needs both matrices; add {'--hx' if hx is None else '--hz'}")
    return Code.load(hx, hz, layout=layout, gauge=gauge, logicals=logicals, limits=limits)


def load_problem(
    source: PathLike | None = None,
    *,
    p: Any = None,
    bias: Bias | None = None,
    priors: PathLike | None = None,
    checks: PathLike | None = None,
    observables: PathLike | None = None,
    basis: bool = False,
    correlated: Correlated = False,
    detectors: Any = None,
    rounds: int | None = None,
    noise: str | None = None,
    memory: str | None = None,
    p_measure: float | None = None,
    limits: Limits | None = None,
    **for_codes: Any,
) -> Problem:
    """The problem of a code or a binary matrix with its noise, or of a .stim or .dem file.

    `priors` is a file of rates by qubit or fault, in place of `p`. The further options are those of
    `load_code`. An option that does not apply to the source is refused.
    """
    limits = limits or Limits()
    for_memories: dict[str, Any] = {"noise": noise, "memory": memory, "p_measure": p_measure}
    chosen = {"basis": basis or False, "correlated": correlated or False, "detectors": detectors}
    if source is not None:
        _refuse("when a code or a circuit is named as well", checks=checks)
    if checks is None:
        _refuse("without --checks (a code takes --logicals)", observables=observables)
    if source is not None and is_circuit(source):
        _refuse(
            "to a circuit, which has its own noise", p=p, bias=bias, priors=priors, **for_memories
        )
        _refuse("to a circuit", **for_codes)
        is_model = suffix(source) == ".dem"
        load = Problem.from_detector_error_model if is_model else Problem.from_stim_circuit
        return load(source, **chosen, rounds=rounds, limits=limits)

    if checks is not None:
        if priors is not None:
            _refuse("together with --priors", p=p)
        chosen["correlated"] = not is_auto(correlated) and chosen["correlated"]
        _refuse("to a binary matrix", **for_codes, bias=bias, **for_memories, **chosen)
        if p is None and priors is None:
            raise InputError(
                "--checks needs an error rate; give --p, or --priors for one per column"
            )
        return load_binary_problem(checks, observables, priors, p, rounds, limits)

    code = load_code(source, **for_codes, limits=limits)
    p, bias = _rates(code, p, bias, priors, limits)
    return Problem.from_code(code, p, bias, **for_memories, **chosen, rounds=rounds, limits=limits)


def load_memory(
    source: PathLike | None = None,
    *,
    p: Any = None,
    bias: Bias | None = None,
    priors: PathLike | None = None,
    noise: str | None = None,
    rounds: int | None = None,
    memory: str = "z",
    p_measure: float | None = None,
    **of_code: Any,
) -> MemoryExperiment:
    """The experiment that `load_problem` decodes when it gets the same options."""
    code = load_code(source, **of_code)
    if (noise := noise_named(noise)) == CAPACITY:
        raise InputError(f"a circuit has noisy checks; give --noise {', '.join(NOISES[1:])}")
    p, bias = _rates(code, p, bias, priors, Limits())
    return MemoryExperiment(
        code, p, bias, noise=noise, rounds=rounds, memory=memory, p_measure=p_measure
    )


def _rates(
    code: Code, p: Any, bias: Bias | None, priors: PathLike | None, limits: Limits
) -> tuple[Any, Bias | None]:
    if priors is not None:
        _refuse("together with --priors", p=p)
        p = read_rates(priors, Wanted(code.n, "qubit"), limits).values
        shares = bias_shares(bias)
        if p.ndim == 2 and shares.max() == 1 and not p[:, shares == 0].any():
            bias = None  # it says what the heading of a lone column has said
    if p is None:
        raise InputError("a code needs an error rate; give --p, or --priors for one per qubit")
    return p, bias


def foreign_options(circuit: bool, noise: object) -> set[str]:
    """The options that do not apply to a circuit's file, or else to a code with this noise."""
    if circuit:
        return {*_OF_CODES, *_OF_MEMORIES}
    if noise_named(noise) == CAPACITY:
        return {*_OF_CIRCUITS, *_OF_MEMORIES} - {"noise"}
    return {"bias", "priors"} if noise_named(noise) in CIRCUIT_LEVEL else set()


def is_circuit(source: PathLike | None) -> bool:
    """Whether `source` names a Stim circuit or detector error model, which has no `Code`."""
    return suffix(source or "") in (".stim", ".dem")


def is_design_folder(source: PathLike | None) -> bool:
    """As with files, a code's name wins over a folder of the same name."""
    text = os.fspath(source or "")
    families = {name.partition(":")[:2] for name in NAMES}
    return (
        bool(text)
        and Path(text).is_dir()
        and text.strip().lower().partition(":")[:2] not in families
    )


def _refuse(situation: str, **options: object) -> None:
    for option, value in options.items():
        if value is not None and value is not False:
            raise InputError(f"{flag(option)} does not apply {situation}; leave it out")
