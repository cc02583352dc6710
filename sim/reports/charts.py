"""The plots of a report. Each function yields as many as its entries call for, perhaps none."""

from collections.abc import Callable, Iterator, Sequence
from textwrap import shorten
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from ewabp.sim.reports.advice import Verdict
from ewabp.sim.reports.entries import Entry, float_twin, grouped, width_series
from ewabp.sim.reports.plotting import Palette, draw_rates, figures_of, literal, scale_for_p
from ewabp.sim.studies.labels import width_label
from ewabp.sim.studies.records import Record
from ewabp.sim.studies.round_rates import RoundRates

Luts = Callable[[Record], int | None]
_Curves = dict[str, list[Entry]]
_Sized = dict[str, list[tuple[int, Entry]]]

_MOST_CURVES = 10
_MOST_PROBLEMS_SIDE_BY_SIDE = 10
_PER_SHOT = "failures per shot"
_WIDTH = "bits per message"
_RING: dict[str, Any] = {"marker": "o", "markersize": 13, "fillstyle": "none", "linestyle": ""}
_LIMIT: dict[str, Any] = {"linestyle": "--", "linewidth": 1}


def rate_against_p(entries: Sequence[Entry]) -> Iterator[Figure]:
    def draw(curves: _Curves, axes: Axes, palette: Palette) -> None:
        for label, unsorted in curves.items():
            curve = sorted(unsorted, key=_p)
            draw_rates(
                axes, [*map(_p, curve)], [e.record.rate for e in curve], label, **palette[label]
            )
        scale_for_p(axes, [_p(entry) for curve in curves.values() for entry in curve])

    swept = _with_several_p(entries)
    codes = grouped(swept, lambda entry: entry.code)
    together = grouped(swept, lambda entry: f"{entry.code} {entry.decoder}")
    if len(codes) > 1 and len(together) <= _MOST_CURVES:
        panels = [(shorten(", ".join(codes), 60, placeholder=" ..."), together)]
    else:
        panels = [part for code, own in codes.items() for part in _readable_parts(code, own)]
    return figures_of(panels, draw, "physical error rate p", _PER_SHOT)


def rate_by_decoder(entries: Sequence[Entry]) -> Iterator[Figure]:
    """Shows the problems that are in no plot against p or against width."""

    def draw(problems: _Curves, axes: Axes, palette: Palette) -> None:
        every = [entry for own in problems.values() for entry in own]
        if len(problems) == 1:
            names = [entry.decoder for entry in every]
            for place, entry in enumerate(every):
                draw_rates(axes, [place], [entry.record.rate], **palette[""])
        else:
            names, decoders = list(problems), grouped(every, lambda entry: entry.decoder)
            for number, (label, own) in enumerate(decoders.items()):
                xs = [names.index(e.problem) + _aside(number, len(decoders)) for e in own]
                rates = [entry.record.rate for entry in own]
                draw_rates(axes, xs, rates, label, linestyle="", **palette[label])
        axes.set_xticks(
            range(len(names)), map(literal, names), rotation=30, ha="right", fontsize="small"
        )
        axes.set_xlim(-0.5, len(names) - 0.5)
        _add_per_round(axes, every)

    plotted = {entry.problem for entry in _with_several_p(entries)}
    left = [
        (problem, own)
        for problem, own in _by_problem(entries)
        if problem not in plotted and not _compares_widths(own)
    ]
    for start in range(0, len(left), _MOST_PROBLEMS_SIDE_BY_SIDE):
        part = dict(left[start : start + _MOST_PROBLEMS_SIDE_BY_SIDE])
        title = left[start][0] if len(part) == 1 else ""
        yield from figures_of([(title, part)], draw, "", _PER_SHOT)


def rate_against_width(entries: Sequence[Entry], verdicts: Sequence[Verdict]) -> Iterator[Figure]:
    """A line marks each setting's limit, and a ring marks its recommended width."""
    verdict_on = {(verdict.problem, verdict.setting): verdict for verdict in verdicts}

    def draw(own: Sequence[Entry], axes: Axes, palette: Palette) -> None:
        series, widths = width_series(own), sorted({entry.bits for entry in own if entry.bits})
        float_at = widths[-1] + 1.5
        twins = {setting: float_twin(curve[0], own) for setting, curve in series.items()}
        for number, (setting, curve) in enumerate(series.items()):
            shift, look = _aside(number, len(series)), palette[setting]
            xs = [(entry.bits or 0) + shift for entry in curve]
            draw_rates(axes, xs, [entry.record.rate for entry in curve], setting, **look)
            if twin := twins[setting]:
                draw_rates(axes, [float_at + shift], [twin.record.rate], **look)
                _mark(axes, verdict_on[twin.problem, setting], curve, twin, shift, look["color"])
        _draw_levels(axes, [e for e in own if not e.bits and e not in twins.values()], palette)
        ticks: dict[float, str] = {bits: str(bits) for bits in widths}
        ticks |= {float_at: "float"} if any(twins.values()) else {}
        axes.set_xticks(list(ticks), list(ticks.values()))
        axes.set_xlim(widths[0] - 0.5, max(ticks) + 0.5)
        _add_per_round(axes, own)

    panels = ((problem, own) for problem, own in _by_problem(entries) if _compares_widths(own))
    return figures_of(panels, draw, _WIDTH, _PER_SHOT)


def _mark(
    axes: Axes, verdict: Verdict, curve: Sequence[Entry], twin: Entry, shift: float, colour: str
) -> None:
    # The empty lines are for the legend, where one entry serves all colours.
    if limit := verdict.factor * twin.record.rate.best:
        axes.axhline(limit, color=colour, **_LIMIT)
        axes.plot([], [], color="black", label=f"limit: {verdict.factor:g} times float", **_LIMIT)
    for entry in curve:
        if entry.bits and entry.bits == verdict.bits:
            rate = entry.record.rate
            axes.plot([entry.bits + shift], [rate.best or rate.high], color=colour, **_RING)
            axes.plot([], [], color="black", label="recommended width", **_RING)


def rate_against_luts(entries: Sequence[Entry], luts: Luts) -> Iterator[Figure]:
    def draw(content: tuple[list[Entry], _Sized], axes: Axes, palette: Palette) -> None:
        own, curves = content
        for setting, sized in curves.items():
            rates = [entry.record.rate for _, entry in sized]
            draw_rates(axes, [size for size, _ in sized], rates, setting, **palette[setting])
            for (size, entry), rate in zip(sized, rates, strict=True):
                place = (size, rate.best or rate.high)
                axes.annotate(str(entry.bits), place, (4, 4), textcoords="offset points")
        _draw_levels(axes, [entry for entry in own if not entry.bits], palette)
        _add_per_round(axes, own)

    panels = []
    for problem, own in _by_problem(entries):
        curves = {
            setting: sized
            for setting, curve in width_series(own).items()
            if (sized := [(size, entry) for entry in curve if (size := luts(entry.record))])
        }
        if curves:
            panels.append((problem, (own, curves)))
    return figures_of(panels, draw, "LUTs (each point shows its width in bits)", _PER_SHOT)


def iterations(entries: Sequence[Entry]) -> Iterator[Figure]:
    def draw(curves: _Curves, axes: Axes, palette: Palette) -> None:
        for label, own in curves.items():
            for entry in own:
                histogram = entry.record.histogram
                at_least = np.cumsum([*histogram.values()][::-1])[::-1]
                shares, colour = [1, *at_least / at_least[0]], palette[label]["color"]
                axes.step([0, *histogram], shares, color=colour, label=literal(label))
        axes.set_yscale("log")
        axes.set_xscale("symlog", linthresh=1, linscale=0.3)
        axes.xaxis.set_major_formatter("{x:g}")
        axes.set_xlim(left=0)

    counted = _by_problem([entry for entry in entries if entry.record.histogram])
    panels = (part for problem, own in counted for part in _readable_parts(problem, own))
    return figures_of(panels, draw, "iterations N", "share of shots that took N or more")


def saturation(entries: Sequence[Entry]) -> Iterator[Figure]:
    def draw(own: Sequence[Entry], axes: Axes, palette: Palette) -> None:
        for setting, curve in width_series(own).items():
            for kind, line, fill in (("messages", "-", "full"), ("accumulators", "--", "none")):
                shares = [entry.record.saturation(kind) or 0 for entry in curve]
                look = {"linestyle": line, "fillstyle": fill, "clip_on": False, **palette[setting]}
                widths = [entry.bits or 0 for entry in curve]
                axes.plot(widths, shares, label=literal(f"{setting}: {kind}"), **look)
        axes.set_xticks(sorted({entry.bits for entry in own if entry.bits}))
        axes.set_ylim(bottom=0)
        axes.yaxis.set_major_formatter(PercentFormatter(1))

    counted = [entry for entry in entries if entry.record.saturation("messages") is not None]
    return figures_of(_by_problem(counted), draw, _WIDTH, "values at an end of their range")


def _aside(number: int, count: int) -> float:
    """A small shift along x, so that intervals do not hide one another."""
    return 0.3 * ((number + 0.5) / count - 0.5)


def _draw_levels(axes: Axes, entries: Sequence[Entry], palette: Palette) -> None:
    """Decoders without a width, as lines across the plot."""
    for entry in entries:
        rate, colour = entry.record.rate, palette[entry.decoder]["color"]
        label = literal(entry.decoder) + ("" if rate.best else " (upper bound)")
        axes.axhline(rate.best or rate.high, color=colour, linestyle=":", label=label)
        if rate.best:
            axes.axhspan(rate.low, rate.high, color=colour, alpha=0.1, linewidth=0)


def _add_per_round(axes: Axes, entries: Sequence[Entry]) -> None:
    """A second scale, where all entries convert alike, and none fails as often as a guess."""
    conversions = {RoundRates.of(entry.record.metadata) for entry in entries}
    if len(conversions) > 1 or not (rates := conversions.pop()):
        return
    top = 0.9999 * rates.ceiling
    if any(entry.record.rate.high >= top for entry in entries):
        return
    axes.set_ylim(top=min(axes.get_ylim()[1], top))
    scale = axes.secondary_yaxis("right", functions=(rates.per_round, rates.per_shot))
    scale.set_ylabel(f"failures per round ({rates.rounds} rounds)")


def _readable_parts(title: str, entries: Sequence[Entry]) -> Iterator[tuple[str, _Curves]]:
    """The curves of one panel, or of one panel per setting where there would be too many."""
    widths, curves = width_series(entries), grouped(entries, lambda entry: entry.decoder)
    if not widths or len(curves) <= _MOST_CURVES:
        yield title, curves
        return

    def label(entry: Entry) -> str:
        named_in_title = entry.setting in widths
        return width_label(entry.record.metadata["bits"]) if named_in_title else entry.decoder

    for setting in widths:
        # Baselines and float-only algorithms stand in every panel.
        shown = [e for e in entries if e.setting == setting or e.setting not in widths]
        yield f"{title}, {setting}", grouped(shown, label)


def _compares_widths(own: Sequence[Entry]) -> bool:
    return any(len(c) > 1 or float_twin(c[0], own) for c in width_series(own).values())


def _by_problem(entries: Sequence[Entry]) -> Iterator[tuple[str, list[Entry]]]:
    yield from grouped(entries, lambda entry: entry.problem).items()


def _with_several_p(entries: Sequence[Entry]) -> list[Entry]:
    codes = grouped((e for e in entries if "p" in e.record.metadata), lambda entry: entry.code)
    return [entry for own in codes.values() if len({*map(_p, own)}) > 1 for entry in own]


def _p(entry: Entry) -> float:
    return float(entry.record.metadata["p"])
