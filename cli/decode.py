from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ewabp.cli.console import progress, say
from ewabp.cli.flags import decoder_flags, with_options
from ewabp.cli.options import Options, decoder_of, describe_decoder

if TYPE_CHECKING:
    from ewabp.fpga import BoardDecoder
    from ewabp.golden.decoders.decoder import Decoder

_EDGE_SHOTS_BETWEEN_REPORTS = 30_000_000
_BOARD_SHOTS_BETWEEN_REPORTS = 1000
_DEVICES = ("/", "dev")


@with_options(decoder_flags)
def decode(
    options: Options,
    source: Annotated[Path, typer.Option("--in", metavar="FILE", help="Syndromes, one a shot.")],
    out: Annotated[
        Path,
        typer.Option(metavar="FILE", help="A Pauli string a shot; for a circuit, its observables."),
    ],
    code: str | None = None,
    stats: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A CSV of converged,iterations.")
    ] = None,
    in_format: Annotated[
        str | None, typer.Option(metavar="01|b8", help="Default: b8 for a .b8 file, else 01.")
    ] = None,
    out_format: Annotated[
        str | None, typer.Option(metavar="01|b8", help="Likewise, for a circuit's observables.")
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
    """Decode a file of syndromes with the integer model, the float model or a board.

    \b
    Examples:
      ewabp decode planar:5 --p 0.05 --in shots.01 --out corrections.txt
      ewabp decode memory.stim --basis --in events.b8 --out flips.01
      ewabp decode planar5 --port /dev/ttyUSB0 --in shots.01 --out corrections.txt
    """
    if port is not None:
        with _board(code, options, port) as board:
            _decode_file(board, source, in_format, out, out_format, stats, on_board=True)
        say(describe_decoder(board.design.decoder))
        return
    decoder = decoder_of(code, options)
    _decode_file(decoder, source, in_format, out, out_format, stats)
    say(describe_decoder(decoder))


def _board(folder: str | None, options: Options, port: str) -> "BoardDecoder":
    from ewabp.fpga import BoardDecoder
    from ewabp.golden import InputError
    from ewabp.golden.base.validation import flag

    if folder is None:
        raise InputError("--port needs the board's design; give the folder that generate wrote")
    for name in options:
        raise InputError(f"{flag(name)} does not apply with --port: the folder fixes all settings")
    board = BoardDecoder(folder, port)
    if not (board.problem.binary or board.design.correction):
        board.close()
        raise InputError("this design outputs no correction; generate it without --no-correction")
    return board


def _decode_file(
    decoder: "Decoder",
    source: Path,
    in_format: str | None,
    out: Path,
    out_format: str | None,
    stats: Path | None,
    *,
    on_board: bool = False,
) -> None:
    from ewabp.golden import InputError
    from ewabp.golden.base.writing import write_together
    from ewabp.golden.shots.shot_files import (
        read_syndromes,
        render_bits,
        render_paulis,
        shot_format,
    )

    problem = decoder.problem
    if out_format and not problem.binary:
        raise InputError("--out-format does not apply to a code, whose output is Pauli strings")
    out_format = shot_format(out, out_format)
    files = [path.resolve() for path in (source, out, stats) if path and path.parts[:2] != _DEVICES]
    if len(set(files)) < len(files):
        raise InputError("--in, --out and --stats name one file twice; give each its own")
    syndromes = read_syndromes(source, problem.num_inputs, in_format)

    columns = ["converged", "iterations", *(["cycles"] if on_board else [])]
    answers, rows, converged = [], [",".join(columns) + "\n"], 0
    size = max(2048, _EDGE_SHOTS_BETWEEN_REPORTS // max(1, problem.num_edges))
    size = _BOARD_SHOTS_BETWEEN_REPORTS if on_board else size
    with progress() as report:
        for start in range(0, len(syndromes), size):
            report("decoding", start, len(syndromes))
            result = decoder.decode_batch(syndromes[start : start + size])
            answers.append(
                render_bits(result.observables, out_format)
                if problem.binary
                else render_paulis(result.correction)
            )
            converged += int(result.converged.sum())
            if stats:
                cells = (getattr(result, column).astype(int).tolist() for column in columns)
                rows += [",".join(map(str, row)) + "\n" for row in zip(*cells, strict=True)]
    write_together({out: b"".join(answers), **({stats: "".join(rows)} if stats else {})})
    say(f"{len(syndromes):,} shots, {converged:,} converged")
