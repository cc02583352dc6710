"""The options that several commands share. Nothing heavy is imported until a command runs."""

import functools
import inspect
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

if TYPE_CHECKING:
    from ewabp.golden import FixedDecoder, FloatDecoder, Problem
    from ewabp.golden.settings import Settings

Command = Callable[..., None]
Options = dict[str, Any]
"""The shared options that the user gave, by name."""

CodeArgument = Annotated[
    str | None,
    typer.Argument(
        metavar="CODE",
        show_default=False,
        help="planar:L, toric:L, rotated:L, xzzx:L, xzzx-torus:L, bb:N, chamon:L, steane, "
        "five-qubit, a file of checks, or a .stim or .dem file.",
    ),
]
WorkersOption = Annotated[
    int | None, typer.Option(metavar="N", help="Threads. Default: every core. Changes no count.")
]
SchedulerOption = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
]
FormatOption = Annotated[str, typer.Option("--format", metavar="png|svg", help="Of the plots.")]


class Option(NamedTuple):
    name: str
    metavar: str
    help: str
    kind: type = str


CODE_OPTIONS = (
    Option("hx", "FILE", "X checks of a CSS pair, in place of CODE.", Path),
    Option("hz", "FILE", "Z checks of a CSS pair.", Path),
    Option("layout", "NAME", "How to read a matrix whose format does not settle it."),
    Option("basis", "", "Circuits: keep only the detectors of the observables' basis.", bool),
    Option("detectors", "LIST", "Circuits: keep only these detectors, as 0-7,12 or a file."),
    Option("rounds", "N", "Circuits: rounds of measurement, for rates per round.", int),
)
NOISE_OPTIONS = (
    Option("p", "P", "Probability of an error on each qubit."),
    Option("bias", "X:Y:Z", "Weights of X, Y and Z errors. Default 1:1:1."),
    Option("priors", "FILE", "Error probabilities, one line a qubit, in place of --p.", Path),
)
ALGORITHM_OPTIONS = (
    Option("config", "FILE", "Settings from a TOML file; flags override it.", Path),
    Option(
        "algorithm",
        "NAME",
        "With hardware: ewa-relay (default), ewa, momentum, aewa, bp. "
        "Float only: adagrad, mbp, ambp, bp-ots, ewa-ots.",
    ),
    Option("alpha", "A", "The paper's alpha; for ewa-relay, that of the first leg."),
    Option("gamma", "G", "momentum: the momentum rate."),
    Option("spread", "S", "Each qubit's alpha gets a fixed offset within +-S."),
    Option("alpha_seed", "N", "Seed of those offsets and of the legs' alphas."),
    Option("schedule", "NAME", "parallel (default), or serial in float."),
    Option("max_iter", "N", "Iterations a run (100); for ewa-relay, a whole shot (1000)."),
    Option("check_rule", "NAME", "tanh or min-sum."),
    Option("period", "T", "OTS: iterations between changes to the priors."),
    Option("strength", "C", "OTS: the LLR of a presumed error is -C."),
)
LEG_OPTIONS = (
    Option("first_iter", "N", "Iterations of the first leg."),
    Option("leg_iter", "N", "Iterations of each further leg."),
    Option("legs", "N", "The most legs, counting the first."),
    Option("leg_alphas", "A:B...", "The alphas that qubits take in further legs."),
    Option("solutions", "S", "Keep the most likely of S solutions."),
    Option("trust_iter", "N", "Take at once a solution found within N iterations."),
    Option("restart_every", "N", "Every Nth leg starts afresh; 0 for none."),
)
PRECISION_OPTIONS = (
    Option("bits", "N|float", "Message width with its sign, 3 to 12 (default 6), or float."),
    Option("step", "LLR", "The LLR of one unit; sets the range of messages."),
    Option("accumulator_bits", "N", "Width of accumulators and priors."),
    Option("alpha_bits", "N", "Fraction bits of alpha and gamma."),
    Option("table_size", "N", "The most entries in the lookup table."),
)

CODE = {"Code": CODE_OPTIONS}
PROBLEM = {**CODE, "Noise": NOISE_OPTIONS}
DECODER = {
    **PROBLEM,
    "Algorithm": ALGORITHM_OPTIONS,
    "Legs of ewa-relay (defaults follow from the graph)": LEG_OPTIONS,
    "Precision": PRECISION_OPTIONS,
}


def with_options(panels: Mapping[str, tuple[Option, ...]]) -> Callable[[Command], Command]:
    """Give a command shared options, which it receives in its `options` parameter."""
    shared = [_parameter(option, panel) for panel, group in panels.items() for option in group]

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def wrapper(**arguments: Any) -> None:
            values = {parameter.name: arguments.pop(parameter.name) for parameter in shared}
            given = {n: v for n, v in values.items() if v is not None and v is not False}
            command(options=given, **arguments)

        own = inspect.signature(command).parameters.values()
        parameters = [
            parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY)
            for parameter in own
            if parameter.name != "options"
        ] + shared
        wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return wrapper

    return decorate


def _parameter(option: Option, panel: str) -> inspect.Parameter:
    switch = option.kind is bool
    declaration = typer.Option(
        "--" + option.name.replace("_", "-"),
        metavar=option.metavar or None,
        help=option.help,
        rich_help_panel=panel,
        show_default=False,
    )
    return inspect.Parameter(
        option.name,
        inspect.Parameter.KEYWORD_ONLY,
        default=False if switch else None,
        annotation=Annotated[bool if switch else option.kind | None, declaration],
    )


def count(name: str, text: str) -> int:
    """A whole number that may be written as 1e8."""
    from ewabp.golden import InputError

    try:
        number = float(text)
    except ValueError:
        number = 0
    if not (number >= 1 and number.is_integer()):
        raise InputError(f"--{name} is {text!r}; give one whole number, such as 20000 or 1e8")
    return int(number)


def with_config(options: Options) -> Options:
    """The options, over those of the file that `--config` names."""
    from ewabp.golden.settings_file import NOISE_OPTIONS, merge_options, read_settings

    flags = dict(options)
    stored = read_settings(flags.pop("config")) if "config" in flags else {}
    if "priors" in flags:
        stored = {name: value for name, value in stored.items() if name not in NOISE_OPTIONS}
    return merge_options(stored, flags)


def problem_of(code: str | None, options: Options) -> "Problem":
    from ewabp.golden.settings import parse_option
    from ewabp.golden.sources import load_problem
    from ewabp.golden.validation import real_number

    names = [option.name for option in (*CODE_OPTIONS, *NOISE_OPTIONS)]
    given = {name: options[name] for name in names if name in options}
    if "p" in given and not isinstance(given["p"], list):
        given["p"] = real_number("p", parse_option("p", given["p"]), 0, 1)
    return load_problem(code, **given)


def settings_of(options: Options) -> "Settings":
    from ewabp.golden.settings import OPTIONS, Settings

    return Settings.from_options({name: options[name] for name in OPTIONS if name in options})


def decoder_of(code: str | None, options: Options) -> "FixedDecoder | FloatDecoder":
    options = with_config(options)
    return settings_of(options).decoder(problem_of(code, options))


def describe_decoder(decoder: "FixedDecoder | FloatDecoder") -> str:
    """Every setting that a decoder took, and any priors that it could not hold."""
    from ewabp.golden.settings import Settings

    lines = [f"settings: {Settings.of(decoder).as_flags()}"]
    if saturated := getattr(decoder, "saturated_priors", 0):
        lines.append(f"saturated priors: {saturated} (--step or --accumulator-bits widens them)")
    return "\n".join(lines)
