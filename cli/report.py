import functools
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ewabp.cli.console import progress, say
from ewabp.cli.options import FormatOption

if TYPE_CHECKING:
    from ewabp.sim import Record


def report(
    study: Annotated[Path, typer.Argument(metavar="FILE", help="A CSV that `ewabp study` wrote.")],
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="The folder for index.html and the plots.")
    ],
    factor: Annotated[
        float,
        typer.Option(
            metavar="F", help="Recommend a width that fails at most F times as often as float."
        ),
    ] = 1.5,
    choose_on: Annotated[
        int | None,
        typer.Option(
            metavar="SEED",
            help="Choose the width on this seed's shots, and report only those of other seeds.",
        ),
    ] = None,
    image_format: FormatOption = "png",
    luts: Annotated[
        bool,
        typer.Option(
            "--luts", help="Also plot failures against size, from synth's quick estimate."
        ),
    ] = False,
    target: Annotated[
        str | None, typer.Option(metavar="CHIP", help="The chip for --luts. Default ecp5-85k.")
    ] = None,
) -> None:
    """Plot a study, and recommend a width.

    \b
    Examples:
      ewabp report widths.csv --out widths
      ewabp report widths.csv --out widths --factor 1.2 --format svg
      ewabp report two-seeds.csv --out widths --choose-on 0
      ewabp report widths.csv --out widths --luts --target xcup
    """
    from ewabp.sim import read_study, write_report

    if target is not None and not luts:
        raise typer.BadParameter("--target only applies with --luts")
    with progress() as show:
        written = write_report(
            read_study(study),
            out,
            title=study.name,
            factor=factor,
            choose_on=choose_on,
            image_format=image_format,
            luts=_estimator(target or "ecp5-85k", show) if luts else None,
            progress=show,
        )
    for advice in written.advice:
        print(advice)
    say(f"wrote {written.page} and {len(written.plots)} plot{'s' * (len(written.plots) != 1)}")


def _estimator(
    target: str, show: Callable[[str, int, int], None]
) -> Callable[["Record"], int | None]:
    """Generates each integer point's decoder, and estimates its LUTs."""
    from ewabp import fpga, hw
    from ewabp.fpga.targets import target_named
    from ewabp.golden import InputError
    from ewabp.sim.studies.sweeps import point_of

    target_named(target)
    sizes: dict[str, int] = {}
    say_once = functools.cache(say)

    def estimate(record: "Record") -> int | None:
        try:
            design = hw.Design(point_of(record).decoder)  # type: ignore[arg-type]
        except InputError as error:
            say_once(f"left out of the plots against LUTs: {error}")
            return None

        def report(*_: object) -> None:
            show(f"estimating {design.problem.name} at {design.decoder.precision.bits} bits", 0, 0)

        if design.fingerprint not in sizes:
            with tempfile.TemporaryDirectory(prefix="ewabp-") as folder:
                hw.generate(design, folder)
                result = fpga.synthesize(folder, target, quick=True, report=report)
            sizes[design.fingerprint] = result.luts
        return sizes[design.fingerprint]

    return estimate
