"""Putting a report together."""

import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple, cast

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ewabp.golden.base.errors import InputError
from ewabp.golden.base.paths import PathLike
from ewabp.golden.base.validation import choice, real_number
from ewabp.golden.base.writing import write_files
from ewabp.sim.reports import charts
from ewabp.sim.reports.advice import Advice, recommend
from ewabp.sim.reports.entries import Entry, entries_of
from ewabp.sim.reports.page import Page
from ewabp.sim.reports.plotting import IMAGE_FORMATS, render
from ewabp.sim.studies.records import Record
from ewabp.sim.studies.summary import numbered_settings, result_table

_PAGE = "index.html"
_RATES = "Bars are 95% intervals. An open triangle is the upper bound of a point with no failure."


class Report(NamedTuple):
    page: Path
    plots: list[Path]
    advice: list[Advice]


class _Section(NamedTuple):
    file_stem: str
    heading: str
    text: str
    plots: Iterator[Axes]


def write_report(
    records: Sequence[Record],
    out: PathLike,
    *,
    title: str = "Study",
    factor: float = 1.5,
    image_format: str = "png",
    luts: charts.Luts | None = None,
    progress: Callable[[str, int, int], None] | None = None,
) -> Report:
    """Write plots and a self-contained index.html into the folder `out`.

    The width recommended is the narrowest that fails at most `factor` times as often as float.
    `luts` is asked for the size of each integer point's hardware, and may answer None; with it,
    failure rate is also plotted against size.
    """
    factor = real_number("factor", factor, 1, 1e6)
    image_format = choice("format", image_format, IMAGE_FORMATS)
    if not records:
        raise InputError("the study holds no shots yet; run `ewabp study` first")
    entries = entries_of(records)
    advice = recommend(entries, factor)

    page = Page(title)
    if advice:
        page.section(
            "Recommended width",
            f"A width counts as within {factor:g} times float when the whole 95% interval of the "
            "ratio of their failure rates is.",
        )
        page.table(
            [("problem", "decoder", "finding"), *((a.problem, a.setting, a.text) for a in advice)]
        )
    images: dict[str, bytes] = {}
    for section in _sections(entries, luts):
        for number, axes in enumerate(section.plots, 1):
            if number == 1:
                page.section(section.heading, section.text)
            if progress:
                progress(f"drawing plot {len(images) + 1}", 0, 0)
            image = render(cast(Figure, axes.figure), image_format)
            words = re.findall(r"[A-Za-z0-9]+", axes.get_title()[:60])
            images[f"{'-'.join([section.file_stem, str(number), *words])}.{image_format}"] = image
            page.image(image, image_format, f"{section.heading}: {axes.get_title()}")
    _add_tables(page, [entry.record for entry in entries])
    write_files(out, {**images, _PAGE: page.html()})
    return Report(Path(out, _PAGE), [Path(out, name) for name in images], advice)


def _sections(entries: Sequence[Entry], luts: charts.Luts | None) -> Iterator[_Section]:
    yield _Section(
        "width", "Failure rate against width", _RATES, charts.rate_against_width(entries)
    )
    if luts:
        yield _Section(
            "luts", "Failure rate against size", _RATES, charts.rate_against_luts(entries, luts)
        )
    yield _Section("rate", "Failure rate against p", _RATES, charts.rate_against_p(entries))
    yield _Section("decoders", "Failure rate by decoder", _RATES, charts.rate_by_decoder(entries))
    yield _Section(
        "iterations",
        "Iterations",
        "Counted over all runs or legs of a shot. The tail sets the latency to design for.",
        charts.iterations(entries),
    )
    yield _Section(
        "saturation",
        "Saturation",
        "Messages to checks and accumulators, over all iterations of a sample of the shots.",
        charts.saturation(entries),
    )


def _add_tables(page: Page, records: Sequence[Record]) -> None:
    page.section("Counts", "Points that differ only in their seed are pooled.")
    page.table(result_table(records))
    page.section("Settings", "Each setting of the table above, in full.")
    page.table([("", "options"), *numbered_settings(records)[1].items()])
