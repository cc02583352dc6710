"""The flags that several commands share. Those of settings come from their declarations."""

import functools
import inspect
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import typer

from ewabp.cli.console import notes_said
from ewabp.golden.base.declarations import declarations
from ewabp.golden.codes.families import NAMES
from ewabp.golden.decoders.settings import DECLARING
from ewabp.golden.spec.algorithms import ALGORITHMS

Command = Callable[..., None]


class Flag(NamedTuple):
    name: str
    metavar: str
    help: str
    heading: str
    kind: type = str


_code = functools.partial(Flag, heading="Code")
_noise = functools.partial(Flag, heading="Noise")

CODE_FLAGS = (
    _code("hx", "FILE", "X checks of a CSS pair, in place of CODE.", kind=Path),
    _code("hz", "FILE", "Z checks of a CSS pair.", kind=Path),
    _code("layout", "NAME", "How one matrix encodes Paulis: xz, zx, interleaved, ixyz or ixzy."),
    _code("gauge", "", "Read the rows as the gauge generators of a subsystem code.", kind=bool),
    _code("logicals", "FILE", "Your own logical operators, as the observables.", kind=Path),
)
_BINARY_FLAGS = (
    _code("checks", "FILE", "A binary matrix of checks by faults, in place of CODE.", kind=Path),
    _code("observables", "FILE", "With --checks: a matrix of observables by faults.", kind=Path),
    _code("basis", "", "Circuits: only the observables' bases, without links.", kind=bool),
    _code("correlated", "", "Circuits: split faults into linked pieces, as by default.", kind=bool),
    _code("whole", "", "Circuits: keep faults whole, as a named --algorithm does.", kind=bool),
    _code("detectors", "LIST", "Circuits: keep only these detectors, as 0-7,12 or a file."),
)
NOISE_FLAGS = (
    _noise("p", "P", "Probability of an error on each qubit, or of each fault."),
    _noise("bias", "X:Y:Z", "Weights of X, Y and Z errors. Default 1:1:1."),
    _noise("priors", "FILE", "In place of --p: one line of rates per qubit or fault.", kind=Path),
    _noise(
        "noise",
        "NAME",
        "Make the code a memory experiment: phenomenological, circuit or si1000. "
        "Default: capacity, with perfect checks.",
    ),
    _noise(
        "rounds",
        "N",
        "With --noise: rounds of measurement, by default the code's distance. "
        "Circuits and --checks: how many they have, for rates per round.",
    ),
    _noise("memory", "z|x", "With --noise: the basis of the experiment. Default z."),
    _noise("p_measure", "P", "With --noise: a measurement's own probability of a flip."),
)


def memory_flags() -> list[Flag]:
    return [*CODE_FLAGS, *NOISE_FLAGS]


def problem_flags() -> list[Flag]:
    return [*CODE_FLAGS, *_BINARY_FLAGS, *NOISE_FLAGS]


def decoder_flags() -> list[Flag]:
    """The flags of the code, its noise and every setting."""
    with_hardware = [name for name, kind in ALGORITHMS.items() if kind.has_hardware]
    choices = (
        f"With hardware: {', '.join(with_hardware)}. "
        f"Float only: {', '.join(name for name in ALGORITHMS if name not in with_hardware)}. "
        "Default: ewa with --finish clusters on large graphlike problems, else ewa-relay."
    )
    return [
        *problem_flags(),
        Flag("config", "FILE", "Settings from a TOML file; flags override it.", "Algorithm", Path),
        Flag("algorithm", "NAME", choices, "Algorithm"),
        *_declared_by(DECLARING),
    ]


def study_flags() -> list[Flag]:
    from ewabp.sim.studies.baselines import BASELINES

    return [*decoder_flags(), *_declared_by(BASELINES.values())]


def _declared_by(kinds: Iterable[type]) -> list[Flag]:
    return [Flag(name, d.metavar, d.help, d.group.value) for name, d in declarations(kinds).items()]


_SHARED: dict[Command, Callable[[], list[Flag]]] = {}


def with_options(flags: Callable[[], list[Flag]]) -> Callable[[Command], Command]:
    """Give a command shared flags, which it receives in `options`, and its `code` argument."""

    def decorate(command: Command) -> Command:
        _SHARED[command] = flags
        return command

    return decorate


def with_flags(command: Command) -> Command:
    """The command as Typer needs it: with a parameter for each shared flag."""
    if command not in _SHARED:
        return command
    shared = [_parameter(flag) for flag in _SHARED[command]()]

    @functools.wraps(command)
    def wrapper(**arguments: Any) -> None:
        values = {parameter.name: arguments.pop(parameter.name) for parameter in shared}
        given = {n: v for n, v in values.items() if v is not None and v is not False}
        with notes_said():
            command(options=given, **arguments)

    own = dict(inspect.signature(command).parameters)
    del own["options"]
    if "code" in own:
        own["code"] = own["code"].replace(annotation=_code_argument())
    parameters = [p.replace(kind=inspect.Parameter.KEYWORD_ONLY) for p in own.values()] + shared
    wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapper


def _code_argument() -> Any:
    choices = (
        f"{', '.join(NAMES)}, a file of checks, or a .stim or .dem file. Files may be gzipped."
    )
    return Annotated[str | None, typer.Argument(metavar="CODE", show_default=False, help=choices)]


def _parameter(flag: Flag) -> inspect.Parameter:
    switch = flag.kind is bool
    declaration = typer.Option(
        "--" + flag.name.replace("_", "-"),
        metavar=flag.metavar or None,
        help=flag.help,
        rich_help_panel=flag.heading,
        show_default=False,
    )
    return inspect.Parameter(
        flag.name,
        inspect.Parameter.KEYWORD_ONLY,
        default=False if switch else None,
        annotation=Annotated[bool if switch else flag.kind | None, declaration],
    )
