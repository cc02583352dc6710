from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ewabp.cli.console import progress, say
from ewabp.cli.options import (
    DECODER,
    CodeArgument,
    Options,
    decoder_of,
    describe_decoder,
    with_options,
)

if TYPE_CHECKING:
    from ewabp.golden.decoder import Decoder

_EDGE_SHOTS_BETWEEN_REPORTS = 30_000_000
_DEVICES = ("/", "dev")


@with_options(DECODER)
def decode(
    options: Options,
    source: Annotated[Path, typer.Option("--in", metavar="FILE", help="Syndromes, one a shot.")],
    out: Annotated[
        Path,
        typer.Option(metavar="FILE", help="A Pauli string a shot; for a circuit, its observables."),
    ],
    code: CodeArgument = None,
    stats: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A CSV of converged,iterations.")
    ] = None,
    in_format: Annotated[
        str | None, typer.Option(metavar="01|b8", help="Default: b8 for a .b8 file, else 01.")
    ] = None,
    out_format: Annotated[
        str | None, typer.Option(metavar="01|b8", help="Likewise, for a circuit's observables.")
    ] = None,
) -> None:
    """Decode a file of syndromes with the integer or the float model.

    \b
    Examples:
      ewabp decode planar:5 --p 0.05 --in shots.01 --out corrections.txt
      ewabp decode memory.stim --basis --in events.b8 --out flips.01
    """
    decoder = decoder_of(code, options)
    _decode_file(decoder, source, in_format, out, out_format, stats)
    say(describe_decoder(decoder))


def _decode_file(
    decoder: "Decoder",
    source: Path,
    in_format: str | None,
    out: Path,
    out_format: str | None,
    stats: Path | None,
) -> None:
    from ewabp.golden import InputError
    from ewabp.golden.files import write_together
    from ewabp.golden.shot_files import read_syndromes, render_bits, render_paulis, shot_format

    problem = decoder.problem
    if out_format and not problem.binary:
        raise InputError("--out-format does not apply to a code, whose output is Pauli strings")
    out_format = shot_format(out, out_format)
    files = [path.resolve() for path in (source, out, stats) if path and path.parts[:2] != _DEVICES]
    if len(set(files)) < len(files):
        raise InputError("--in, --out and --stats name one file twice; give each its own")
    syndromes = read_syndromes(source, problem.num_inputs, in_format)

    answers, rows, converged = [], ["converged,iterations\n"], 0
    size = max(2048, _EDGE_SHOTS_BETWEEN_REPORTS // max(1, problem.num_edges))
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
                flags = zip(result.converged.tolist(), result.iterations.tolist(), strict=True)
                rows += [f"{flag:d},{iterations}\n" for flag, iterations in flags]
    write_together({out: b"".join(answers), **({stats: "".join(rows)} if stats else {})})
    say(f"{len(syndromes):,} shots, {converged:,} converged")
