from pathlib import Path
from typing import Annotated

import typer

from ewabp.cli.console import progress, say

FormatOption = Annotated[str, typer.Option("--format", metavar="png|svg", help="Of the plots.")]


def report(
    study: Annotated[Path, typer.Argument(metavar="FILE", help="A CSV of `ewabp study`.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="For the plots and index.html.")],
    factor: Annotated[
        float, typer.Option(metavar="F", help="Recommend a width within F times float's failures.")
    ] = 1.5,
    image_format: FormatOption = "png",
) -> None:
    """Plot a study, and recommend a width.

    \b
    Examples:
      ewabp report widths.csv --out widths
      ewabp report widths.csv --out widths --factor 1.2 --format svg
    """
    from ewabp.sim import read_study, write_report

    with progress() as show:
        written = write_report(
            read_study(study),
            out,
            title=study.name,
            factor=factor,
            image_format=image_format,
            progress=show,
        )
    for advice in written.advice:
        print(advice)
    say(f"wrote {written.page} and {len(written.plots)} plots")
