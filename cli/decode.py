from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ewabp.cli.console import say
from ewabp.cli.flags import decoder_flags, with_options
from ewabp.cli.options import Options, decoder_of, describe_decoder

if TYPE_CHECKING:
    from ewabp.hw import Design

_FORMATS = "01, b8, r8, hits, dets, ptb64 or npy"


def _option(*names: str, help: str, metavar: str | None = None, heading: str = "Shots") -> Any:
    return typer.Option(*names, metavar=metavar, help=help, rich_help_panel=heading)


def _format_of(flag: str) -> Any:
    return _option(metavar="NAME", help=f"The format of {flag}, likewise.")


# Files are text and not `Path`, which would turn "./-" into "-".
@with_options(decoder_flags)
def decode(
    options: Options,
    source: Annotated[
        str, _option("--in", metavar="FILE", help="One syndrome per shot; - is standard input.")
    ],
    code: str | None = None,
    in_format: Annotated[
        str | None,
        _option(metavar="NAME", help=f"{_FORMATS}. Default: the file's ending, or else 01."),
    ] = None,
    length: Annotated[
        int | None,
        _option(
            metavar="N",
            help="The shots have N rounds, as Stim counts them, and CODE has another length.",
        ),
    ] = None,
    appended_observables: Annotated[
        bool,
        _option("--appended-observables", help="Each shot ends with its true observable flips."),
    ] = False,
    obs_in: Annotated[
        str | None, _option(metavar="FILE", help="The true observable flips, in their own file.")
    ] = None,
    obs_in_format: Annotated[str | None, _format_of("--obs-in")] = None,
    measurements: Annotated[
        bool, _option("--measurements", help="--in holds a circuit's raw measurement results.")
    ] = False,
    sweep: Annotated[
        str | None, _option(metavar="FILE", help="With --measurements: each shot's sweep bits.")
    ] = None,
    sweep_format: Annotated[str | None, _format_of("--sweep")] = None,
    circuit: Annotated[
        Path | None,
        _option(metavar="FILE", help="With --measurements: the circuit, if CODE is not one."),
    ] = None,
    out: Annotated[
        str | None,
        _option(
            metavar="FILE", help="One answer per shot; - is standard output.", heading="Output"
        ),
    ] = None,
    out_format: Annotated[
        str | None, _option(metavar="NAME", help="As --in-format.", heading="Output")
    ] = None,
    correction: Annotated[
        bool | None,
        _option(
            help="Answer with the correction, or with the observables that it flips. "
            "Default: the correction for codes, the observables for circuits.",
            heading="Output",
        ),
    ] = None,
    stats: Annotated[
        str | None,
        _option(
            metavar="FILE",
            help="A CSV with each shot's convergence and iteration count.",
            heading="Output",
        ),
    ] = None,
    port: Annotated[
        str | None,
        typer.Option(
            metavar="DEVICE",
            help="Decode on the board at this serial port. CODE is then the folder that its "
            "bitstream was built from, and --stats has cycles too.",
        ),
    ] = None,
) -> None:
    """Decode a file of shots with the integer model, the float model or a board.

    CODE may also be a folder that generate wrote, whose integer model is then used. Where the true
    observable flips are known, the mistakes are counted.

    \b
    Examples:
      ewabp decode planar:5 --p 0.05 --in shots.01 --out corrections.txt
      ewabp decode memory.stim --basis --in events.b8 --out flips.01
      ewabp decode memory.stim --measurements --in results.b8 --sweep sweep.b8
      ewabp decode streaming --length 1000 --in events.b8 --out flips.01
      ewabp decode planar5 --in shots.01 --out corrections.txt
      ewabp decode planar5 --port /dev/ttyUSB0 --in shots.01 --out corrections.txt
    """
    from ewabp.cli.decode_files import Answers, decode_files
    from ewabp.golden import InputError
    from ewabp.golden.decoders.longer import decoder_of_length, problem_of_length
    from ewabp.golden.decoders.settings import Settings
    from ewabp.golden.problems.sources import is_design_folder
    from ewabp.golden.shots.recording import RecordingFiles

    files = RecordingFiles(
        source=source,
        in_format=in_format,
        appended_observables=appended_observables,
        obs_in=obs_in,
        obs_in_format=obs_in_format,
        measurements=measurements,
        sweep=sweep,
        sweep_format=sweep_format,
        circuit=circuit,
    )
    answers = Answers(out, out_format, correction, stats)
    if port is None:
        is_folder = is_design_folder(code)
        decoder = _design(str(code), options).decoder if is_folder else decoder_of(code, options)
        description = describe_decoder(decoder)
        if length is not None and (is_folder or decoder.windows):
            decoder = decoder_of_length(decoder, length)
        elif length is not None:
            decoder = Settings.of(decoder).decoder(problem_of_length(decoder.problem, length))
        decode_files(decoder, files, answers)
        say(description)
        return

    from ewabp.fpga import BoardDecoder

    if code is None:
        raise InputError("--port needs the board's design; give the folder that generate wrote")
    design = _design(code, options)
    if answers.are_corrections(design.problem) and not design.correction:
        raise InputError(
            "this design outputs no correction; decode with --no-correction, "
            "or generate it with --correction"
        )
    with BoardDecoder(code, port, length=length) as board:
        decode_files(board, files, answers, on_board=True)
    say(describe_decoder(design.decoder))


def _design(folder: str, options: Options) -> "Design":
    from ewabp.golden import InputError
    from ewabp.golden.base.inputs import note_input
    from ewabp.golden.base.validation import flag
    from ewabp.golden.problems.sources import FIXED_BY_A_FOLDER
    from ewabp.hw.designs.design import Design
    from ewabp.hw.interface.core import VERILOG_FILE

    design = Design.load(folder)
    for name in options:
        raise InputError(f"{flag(name)} {FIXED_BY_A_FOLDER}")
    note_input(Path(folder, VERILOG_FILE))
    return design
