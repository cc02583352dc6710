"""From what a user names on the command line to a `Code` or a `Problem`."""

from typing import Any

from ewabp.golden.code import Code
from ewabp.golden.errors import InputError
from ewabp.golden.files import PathLike
from ewabp.golden.limits import Limits
from ewabp.golden.noise import Bias
from ewabp.golden.problem import Problem


def load_code(
    source: PathLike | None = None,
    *,
    hx: PathLike | None = None,
    hz: PathLike | None = None,
    layout: str | None = None,
    limits: Limits | None = None,
) -> Code:
    """The code that a name, a file, or the files `hx` and `hz` give."""
    if source is not None:
        _refuse("when a code is named as well", hx=hx, hz=hz)
        return Code.load(source, layout=layout, limits=limits)
    if hx is None and hz is None:
        raise InputError("no code is given; name one such as planar:7, a file, or --hx and --hz")
    if hx is None or hz is None:
        raise InputError(f"a CSS pair needs both matrices; add {'--hx' if hx is None else '--hz'}")
    return Code.load(hx, hz, layout=layout, limits=limits)


def load_problem(
    source: PathLike | None = None,
    *,
    hx: PathLike | None = None,
    hz: PathLike | None = None,
    p: Any = None,
    bias: Bias | None = None,
    priors: PathLike | None = None,
    layout: str | None = None,
    basis: bool = False,
    detectors: Any = None,
    rounds: int | None = None,
    limits: Limits | None = None,
) -> Problem:
    """The problem of a code with its noise."""
    code = load_code(source, hx=hx, hz=hz, layout=layout, limits=limits)
    _refuse("to a code", basis=basis or None, detectors=detectors, rounds=rounds, priors=priors)
    if p is None:
        raise InputError("a code needs an error rate; give --p, or --priors for one a qubit")
    return Problem.from_code(code, p, bias, limits=limits)


def _refuse(situation: str, **options: object) -> None:
    for option, value in options.items():
        if value is not None:
            raise InputError(f"--{option} does not apply {situation}; leave it out")
