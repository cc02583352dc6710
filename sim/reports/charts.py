"""The plots of a report. Each function yields as many as its entries call for, perhaps none."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from ewabp.sim.reports.entries import Entry, float_twin, grouped, width_series
from ewabp.sim.reports.plotting import (
    draw_rates,
    label_axes,
    legend_beside,
    literal,
    new_figure,
    scale_for_p,
    style,
)
from ewabp.sim.studies.records import Record

Luts = Callable[[Record], int | None]

_MOST_CURVES = 10
_PER_SHOT = "failures per shot"


def rate_against_p(entries: Sequence[Entry]) -> Iterator[Axes]:
    swept = _with_several_p(entries)
    if not swept:
        return
    codes = grouped(swept, lambda entry: entry.code)
    if len(codes) > 1 and len({(entry.code, entry.decoder) for entry in swept}) <= _MOST_CURVES:
        yield _against_p(", ".join(codes), grouped(swept, lambda e: f"{e.code} {e.decoder}"))
        return
    for code, own in codes.items():
        for title, part in _readable_parts(code, own):
            yield _against_p(title, grouped(part, lambda entry: entry.decoder))


def _against_p(title: str, curves: dict[str, list[Entry]]) -> Axes:
    axes = _axes(title, "physical error rate p", _PER_SHOT)
    for number, (label, curve) in enumerate(curves.items()):
        curve = sorted(curve, key=_p)
        draw_rates(axes, [*map(_p, curve)], [e.record.rate for e in curve], label, **style(number))
    scale_for_p(axes, [_p(entry) for curve in curves.values() for entry in curve])
    legend_beside(axes)
    return axes


def rate_by_decoder(entries: Sequence[Entry]) -> Iterator[Axes]:
    """For circuits, and for codes at one error rate."""
    plotted = {entry.problem for entry in _with_several_p(entries)}
    for problem, own in _by_problem(entries):
        if problem in plotted:
            continue
        axes = _axes(problem, "", _PER_SHOT, width=max(7.5, 0.3 * len(own) + 3))
        for number, entry in enumerate(own):
            draw_rates(axes, [number], [entry.record.rate], **style(0))
        names = [literal(entry.decoder) for entry in own]
        axes.set_xticks(range(len(own)), names, rotation=30, ha="right", fontsize="small")
        axes.set_xlim(-0.5, len(own) - 0.5)
        _add_per_round(axes, own)
        yield axes


def rate_against_width(entries: Sequence[Entry]) -> Iterator[Axes]:
    for problem, own in _by_problem(entries):
        if not (series := width_series(own)):
            continue
        axes = _axes(problem, "message width in bits", _PER_SHOT)
        widths = sorted({entry.bits for entry in own if entry.bits})
        float_at = widths[-1] + 1.5
        twins = {setting: float_twin(curve[0], own) for setting, curve in series.items()}
        for number, (setting, curve) in enumerate(series.items()):
            # Side by side, so that intervals do not hide one another.
            shift = 0.3 * ((number + 0.5) / len(series) - 0.5)
            xs = [(entry.bits or 0) + shift for entry in curve]
            draw_rates(axes, xs, [entry.record.rate for entry in curve], setting, **style(number))
            if twin := twins[setting]:
                draw_rates(axes, [float_at + shift], [twin.record.rate], **style(number))
        others = [entry for entry in own if not entry.bits and entry not in twins.values()]
        _draw_levels(axes, others, len(series))
        ticks: dict[float, str] = {bits: str(bits) for bits in widths}
        ticks |= {float_at: "float"} if any(twins.values()) else {}
        axes.set_xticks(list(ticks), list(ticks.values()))
        axes.set_xlim(widths[0] - 0.5, max(ticks) + 0.5)
        legend_beside(axes, _add_per_round(axes, own))
        yield axes


def rate_against_luts(entries: Sequence[Entry], luts: Luts) -> Iterator[Axes]:
    for problem, own in _by_problem(entries):
        curves = {
            setting: sized
            for setting, curve in width_series(own).items()
            if (sized := [(size, entry) for entry in curve if (size := luts(entry.record))])
        }
        if not curves:
            continue
        axes = _axes(problem, "LUTs (each point shows its width in bits)", _PER_SHOT)
        for number, (setting, sized) in enumerate(curves.items()):
            rates = [entry.record.rate for _, entry in sized]
            draw_rates(axes, [size for size, _ in sized], rates, setting, **style(number))
            for (size, entry), rate in zip(sized, rates, strict=True):
                place = (size, rate.best or rate.high)
                axes.annotate(str(entry.bits), place, (4, 4), textcoords="offset points")
        _draw_levels(axes, [entry for entry in own if not entry.bits], len(curves))
        legend_beside(axes, _add_per_round(axes, own))
        yield axes


def iterations(entries: Sequence[Entry]) -> Iterator[Axes]:
    for problem, own in _by_problem([entry for entry in entries if entry.record.histogram]):
        for title, part in _readable_parts(problem, own):
            axes = _axes(title, "iterations", "share of shots that took at least so many")
            for number, entry in enumerate(part):
                histogram = entry.record.histogram
                at_least = np.cumsum([*histogram.values()][::-1])[::-1]
                axes.step(
                    [0, *histogram],
                    [1, *at_least / at_least[0]],
                    color=style(number)["color"],
                    label=literal(entry.decoder),
                )
            axes.set_yscale("log")
            axes.set_xscale("symlog", linthresh=1, linscale=0.3)
            axes.xaxis.set_major_formatter("{x:g}")
            axes.set_xlim(left=0)
            legend_beside(axes)
            yield axes


def saturation(entries: Sequence[Entry]) -> Iterator[Axes]:
    counted = [entry for entry in entries if entry.record.saturation("messages") is not None]
    for problem, own in _by_problem(counted):
        axes = _axes(problem, "message width in bits", "values at an end of their range")
        for number, (setting, curve) in enumerate(width_series(own).items()):
            for kind, line in (("messages", "-"), ("accumulators", "--")):
                shares = [entry.record.saturation(kind) or 0 for entry in curve]
                label = literal(f"{setting}: {kind}")
                widths = [entry.bits or 0 for entry in curve]
                axes.plot(
                    widths, shares, label=label, linestyle=line, clip_on=False, **style(number)
                )
        axes.set_xticks(sorted({entry.bits for entry in own if entry.bits}))
        axes.set_ylim(bottom=0)
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        legend_beside(axes)
        yield axes


def _axes(title: str, x: str, y: str, width: float = 7.5) -> Axes:
    axes = new_figure(width).subplots()
    label_axes(axes, title, x, y)
    return axes


def _draw_levels(axes: Axes, entries: Sequence[Entry], first_style: int) -> None:
    """Decoders without a width, as lines across the plot."""
    for number, entry in enumerate(entries, first_style):
        rate, colour = entry.record.rate, style(number)["color"]
        label = literal(entry.decoder) + ("" if rate.best else " (upper bound)")
        axes.axhline(rate.best or rate.high, color=colour, linestyle=":", label=label)
        if rate.best:
            axes.axhspan(rate.low, rate.high, color=colour, alpha=0.1, linewidth=0)


def _add_per_round(axes: Axes, entries: Sequence[Entry]) -> float:
    """Add a second scale where the rounds are known. Returns the room that it takes."""
    rounds = {entry.record.metadata.get("rounds") for entry in entries}
    if len(rounds) > 1 or not (count := rounds.pop()):
        return 0.02
    axes.set_ylim(top=min(axes.get_ylim()[1], 0.9999))

    def over(power: float) -> Callable[[Any], Any]:
        return lambda rate: -np.expm1(np.log1p(-np.minimum(rate, 0.9999)) * power)

    scale = axes.secondary_yaxis("right", functions=(over(1 / count), over(count)))
    scale.set_ylabel(f"failures per round ({count} rounds)")
    return 0.24


def _readable_parts(title: str, entries: Sequence[Entry]) -> Iterator[tuple[str, Sequence[Entry]]]:
    """The entries for one plot, or for one a setting where there would be too many curves."""
    widths = width_series(entries)
    if not widths or len({entry.decoder for entry in entries}) <= _MOST_CURVES:
        yield title, entries
        return
    for setting in widths:
        # Baselines and float-only algorithms stand in every plot.
        shown = [e for e in entries if e.setting == setting or e.setting not in widths]
        yield f"{title}, {setting}", shown


def _by_problem(entries: Sequence[Entry]) -> Iterator[tuple[str, list[Entry]]]:
    yield from grouped(entries, lambda entry: entry.problem).items()


def _with_several_p(entries: Sequence[Entry]) -> list[Entry]:
    codes = grouped((e for e in entries if "p" in e.record.metadata), lambda entry: entry.code)
    return [entry for own in codes.values() if len({*map(_p, own)}) > 1 for entry in own]


def _p(entry: Entry) -> float:
    return float(entry.record.metadata["p"])
