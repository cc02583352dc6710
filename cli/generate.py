from pathlib import Path
from typing import Annotated

import typer

from ewabp.cli.console import progress, say
from ewabp.cli.flags import decoder_flags, with_options
from ewabp.cli.options import Options, decoder_of, describe_decoder


@with_options(decoder_flags)
def generate(
    options: Options,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write into.")],
    code: str | None = None,
    name: Annotated[
        str, typer.Option("--name", metavar="NAME", help="Of the top module.")
    ] = "ewabp_decoder",
    stream_width: Annotated[
        int | None, typer.Option(metavar="BITS", help="Split frames into beats this wide.")
    ] = None,
    pipeline: Annotated[
        int, typer.Option(metavar="N", help="Extra cycles an iteration, for heavy checks.")
    ] = 0,
    runtime_priors: Annotated[
        bool, typer.Option("--runtime-priors", help="Add a stream that loads new priors.")
    ] = False,
    correction: Annotated[
        bool | None,
        typer.Option(help="Output the correction. Default: for codes, not for circuits."),
    ] = None,
) -> None:
    """Write a decoder in Verilog, with its bit-exact model and its datasheet.

    Warns if the decoder gets a single fault wrong, or has a setting that is known to be bad.

    \b
    Examples:
      ewabp generate planar:7 --p 0.05 --out planar7
      ewabp generate bb:72 --p 0.03 --algorithm ewa --bits 5 --out bb72
      ewabp generate memory.stim --basis --out memory
    """
    from ewabp import hw
    from ewabp.golden.spec.algorithms import require_hardware
    from ewabp.sim.spectrum.cautions import bad_settings, wrong_single_faults

    with progress() as report:
        report("generating", 0, 0)
        decoder = decoder_of(code, options)
        require_hardware(decoder.algorithm)
        design = hw.Design(
            decoder,  # type: ignore[arg-type]  # Design refuses a float decoder
            name=name,
            stream_width=stream_width,
            pipeline=pipeline,
            runtime_priors=runtime_priors,
            correction=correction,
        )
        hw.generate(design, out)
    problem = design.problem
    print(f"wrote {out / 'decoder.v'}, design.json, datasheet.md and decoder.core")
    print(describe_decoder(decoder))
    print(
        f"{problem.num_variables} variables, {problem.num_checks} checks, "
        f"{problem.num_edges} edges; {design.cycles_per_iteration} cycles an iteration, "
        f"at most {design.latency(design.max_iterations)} a shot"
    )
    with progress() as report:
        warnings = bad_settings(design.decoder) + wrong_single_faults(design.decoder, report)
    for warning in warnings:
        say(f"warning: {warning}")
