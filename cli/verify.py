from pathlib import Path
from typing import Annotated

import typer

from ewabp.cli.console import progress


def verify(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder that generate wrote.")],
    shots: Annotated[
        int, typer.Option(metavar="N", help="Syndromes, or experiments, to compare.")
    ] = 1000,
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
    port: Annotated[
        str | None,
        typer.Option(metavar="DEVICE", help="Compare the board on this serial port instead."),
    ] = None,
    rounds: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help="Streaming cores: rounds of detectors per experiment. Default: the circuit's.",
        ),
    ] = None,
    fast: Annotated[
        bool,
        typer.Option("--fast", help="Drive the ports from C++ on all cores, in place of cocotb."),
    ] = False,
) -> None:
    """Simulate decoder.v on Verilator and compare it with the integer model, bit for bit.

    \b
    Examples:
      ewabp verify planar7 --shots 10000
      ewabp verify planar7 --shots 1000000 --fast
      ewabp verify planar7 --waveform shot.vcd
      ewabp verify planar7 --port /dev/ttyUSB0
      ewabp verify streaming --shots 100 --rounds 10000
    """
    if port is not None:
        if trace_shots is not None or waveform is not None or fast:
            raise typer.BadParameter(
                "--trace-shots, --waveform and --fast need the simulation, not --port"
            )
        _verify_board(folder, port, shots, seed, rounds)
        return

    from ewabp.sim.rtl.verification import verify as simulate

    with progress() as report:
        outcome = simulate(
            folder,
            shots,
            seed=seed,
            trace_shots=trace_shots,
            waveform=waveform,
            report=report,
            rounds=rounds,
            fast=fast,
        )
    print(outcome)


def _verify_board(folder: Path, port: str, shots: int, seed: int, rounds: int | None) -> None:
    from ewabp.fpga import BoardDecoder
    from ewabp.sim.rtl.board_check import verify_board

    with BoardDecoder(folder, port) as board, progress() as report:
        outcome = verify_board(board, shots, seed=seed, report=report, rounds=rounds)
    print(f"{outcome}\n{board.repeated_requests:,} requests were repeated after line errors")
