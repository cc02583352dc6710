from pathlib import Path
from typing import Annotated

import typer

from ewabp.cli.console import progress


def verify(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder that generate wrote.")],
    shots: Annotated[int, typer.Option(metavar="N", help="Syndromes to compare.")] = 1000,
    seed: Annotated[int, typer.Option(metavar="N", help="Seed of syndromes and stalls.")] = 0,
    trace_shots: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help="Compare every iteration's registers in the first N shots. "
            "Default: as many shots as take a few seconds.",
        ),
    ] = None,
    waveform: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write a VCD of the failing shot, or of a good one."),
    ] = None,
) -> None:
    """Simulate decoder.v on Verilator and compare it with the integer model, bit for bit.

    \b
    Examples:
      ewabp verify planar7 --shots 10000
      ewabp verify planar7 --waveform shot.vcd
    """
    from ewabp.sim.verification import verify as simulate

    with progress() as report:
        outcome = simulate(
            folder, shots, seed=seed, trace_shots=trace_shots, waveform=waveform, report=report
        )
    print(outcome)
