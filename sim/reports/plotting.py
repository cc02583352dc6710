"""What all plots share. Nothing here touches pyplot's state or needs a display."""

import io
import warnings
from collections.abc import Sequence
from typing import Any

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, StrMethodFormatter

from ewabp.sim.studies.records import Rate

IMAGE_FORMATS = ("png", "svg")
_MARKERS = "os^DPX*p"


def new_figure(width: float = 7.5, height: float = 4.2) -> Figure:
    return Figure(figsize=(width, height), layout="constrained")


def literal(text: str) -> str:
    """Text that Matplotlib will not take for a formula."""
    return text.replace("$", r"\$")


def style(number: int) -> dict[str, Any]:
    """Colour and marker both change, so that curves differ in grey too."""
    return {"color": f"C{number % 10}", "marker": _MARKERS[number % len(_MARKERS)]}


def label_axes(axes: Axes, title: str, x: str, y: str) -> None:
    axes.set_title(literal(title), fontsize="medium")
    axes.set(xlabel=x, ylabel=y)
    axes.grid(alpha=0.3)


def legend_beside(axes: Axes, gap: float = 0.02) -> None:
    axes.legend(loc="upper left", bbox_to_anchor=(1 + gap, 1), fontsize="small", frameon=False)


def draw_rates(
    axes: Axes, xs: Sequence[float], rates: Sequence[Rate], label: str = "", **look: Any
) -> None:
    """Rates with their intervals. Without a failure, an open triangle marks the upper bound."""
    axes.set_yscale("log")
    best = [rate.best or float("nan") for rate in rates]
    axes.plot(xs, best, label=literal(label), markersize=4, linewidth=1.2, **look)
    for x, rate in zip(xs, rates, strict=True):
        if rate.best:
            axes.plot([x, x], [rate.low, rate.high], color=look["color"], linewidth=1)
        else:
            axes.plot([x], [rate.high], "v", color=look["color"], fillstyle="none")


def scale_for_p(axes: Axes, values: Sequence[float]) -> None:
    """Logarithmic where the error rates span a decade."""
    if min(values) > 0 and max(values) >= 10 * min(values):
        axes.set_xscale("log")
        few_decades = max(values) < 1000 * min(values)
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if few_decades else (1,)))
        axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axes.xaxis.set_minor_formatter(NullFormatter())


def _label_short_log_axis(axes: Axes) -> None:
    """Within one decade, logarithmic ticks can leave most of the axis without a number."""
    low, high = axes.get_ylim()
    if axes.get_yscale() == "log" and high < 10 * low:
        axes.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
        axes.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axes.yaxis.set_minor_formatter(NullFormatter())


def render(figure: Figure, image_format: str) -> bytes:
    """The same figure gives the same bytes."""
    for axes in figure.axes:
        _label_short_log_axis(axes)
    image = io.BytesIO()
    undated = {"Date": None} if image_format == "svg" else None
    with rc_context({"svg.hashsalt": "ewabp"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure.savefig(image, format=image_format, dpi=110, bbox_inches="tight", metadata=undated)
    return image.getvalue()
