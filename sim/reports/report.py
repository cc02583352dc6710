"""Putting a report together."""

import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from matplotlib.figure import Figure

from ewabp.golden.base.errors import InputError
from ewabp.golden.base.paths import PathLike
from ewabp.golden.base.validation import choice, real_number
from ewabp.golden.base.writing import write_files
from ewabp.sim.reports import charts
from ewabp.sim.reports.advice import Advice, Verdict, verdicts
from ewabp.sim.reports.entries import Entry, entries_of, split_by_seed
from ewabp.sim.reports.page import Page
from ewabp.sim.reports.plotting import IMAGE_FORMATS, render
from ewabp.sim.studies.records import Record
from ewabp.sim.studies.summary import result_table, settings_table

_PAGE = "index.html"
_RATES = "Bars are 95% intervals. An open triangle is the upper bound of a point with no failure."
_SET_ASIDE = " The shots of seed {} chose the widths, and are left out of all plots and counts."


class Report(NamedTuple):
    page: Path
    plots: list[Path]
    advice: list[Advice]


class _Section(NamedTuple):
    file_stem: str
    heading: str
    text: str
    plots: Iterator[Figure]


def write_report(
    records: Sequence[Record],
    out: PathLike,
    *,
    title: str = "Study",
    factor: float = 1.5,
    choose_on: int | None = None,
    image_format: str = "png",
    luts: charts.Luts | None = None,
    progress: Callable[[str, int, int], None] | None = None,
) -> Report:
    """Write plots and a self-contained index.html into the folder `out`.

    The width recommended is the narrowest that fails at most `factor` times as often as float.
    With `choose_on`, the shots of that seed choose the width, and only the others are reported.
    `luts` is asked for the size of each integer point's hardware, and may answer None; with it,
    failure rate is also plotted against size.
    """
    factor = real_number("factor", factor, 1, 1e6)
    image_format = choice("format", image_format, IMAGE_FORMATS)
    if not records:
        raise InputError("the study holds no shots yet; run `ewabp study` first")
    entries, choosing = (
        (entries_of(records), None) if choose_on is None else split_by_seed(records, choose_on)
    )
    found = verdicts(entries, factor, choosing)
    advice = [verdict.advice for verdict in found]

    page = Page(title)
    if advice:
        page.section(
            "Recommended width",
            "Each width's failure rate is divided by that of the same decoder in floating point "
            f"(float). The width passes if the 95% interval of this ratio lies below {factor:g}, "
            "and is ruled out if it lies above."
            + ("" if choosing is None else _SET_ASIDE.format(choose_on)),
        )
        page.table(
            [("problem", "decoder", "finding"), *((a.problem, a.setting, a.text) for a in advice)]
        )
    images: dict[str, bytes] = {}
    for section in _sections(entries, found, luts):
        for number, figure in enumerate(section.plots, 1):
            if number == 1:
                page.section(section.heading, section.text)
            if progress:
                progress(f"drawing plot {len(images) + 1}", 0, 0)
            image, titles = render(figure, image_format), [a.get_title() for a in figure.axes]
            words = re.findall(r"[A-Za-z0-9]+", titles[0][:60]) if len(titles) == 1 else []
            images[f"{'-'.join([section.file_stem, str(number), *words])}.{image_format}"] = image
            page.image(image, image_format, f"{section.heading}: {'; '.join(titles)}")
    _add_tables(page, [record for record in records if record.metadata["seed"] != choose_on])
    write_files(out, {**images, _PAGE: page.html()})
    return Report(Path(out, _PAGE), [Path(out, name) for name in images], advice)


def _sections(
    entries: Sequence[Entry], found: Sequence[Verdict], luts: charts.Luts | None
) -> Iterator[_Section]:
    yield _Section(
        "width",
        "Failure rate against width",
        f"{_RATES} The limit is itself uncertain, so a width can lie just under it and not pass.",
        charts.rate_against_width(entries, found),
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
        "How often a message or an accumulator was at an end of its range, in a sample of shots.",
        charts.saturation(entries),
    )


def _add_tables(page: Page, records: Sequence[Record]) -> None:
    page.section("Counts", "Points that differ only in their seed are pooled.")
    page.table(result_table(records))
    if settings := settings_table(records):
        page.section(
            "Settings", "The options that an algorithm's rows share, and those of each mark."
        )
        page.table([("rows", "options"), *settings])
