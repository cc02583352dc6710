"""What all plots share. Nothing here touches pyplot's state or needs a display."""

import io
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, TypeVar

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, StrMethodFormatter

from ewabp.golden.base.errors import InputError
from ewabp.golden.base.paths import PathLike
from ewabp.sim.studies.records import Rate

_Content = TypeVar("_Content")

IMAGE_FORMATS = ("png", "svg")
_MARKERS = "os^DPX*p"
_MOST_PANELS = 6
_PANEL_INCHES = (4.6, 3.3)
_LONE_PANEL_INCHES = (6.5, 4.0)


def image_format_of(path: PathLike) -> str:
    image_format = Path(path).suffix.lower().removeprefix(".")
    if image_format not in IMAGE_FORMATS:
        raise InputError(f"--out is {Path(path).name!r}; name a .png or .svg file")
    return image_format


def new_figure(width: float, height: float) -> Figure:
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


def legend_beside(axes: Axes) -> None:
    axes.legend(loc="upper left", bbox_to_anchor=(1.02, 1), fontsize="small", frameon=False)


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


class Palette:
    """Gives a name the same colour and marker in every panel."""

    def __init__(self) -> None:
        self._numbers: dict[str, int] = {}

    def __getitem__(self, name: str) -> dict[str, Any]:
        return style(self._numbers.setdefault(name, len(self._numbers)))


def figures_of(
    panels: Iterable[tuple[str, _Content]],
    draw: Callable[[_Content, Axes, Palette], None],
    x_label: str,
    y_label: str,
) -> Iterator[Figure]:
    """Several panels share a figure. Each is a title and what `draw` puts under it."""
    every = list(panels)
    for start in range(0, len(every), _MOST_PANELS):
        own, palette = every[start : start + _MOST_PANELS], Palette()
        rows = 1 if len(own) <= 3 else 2
        columns = -(-len(own) // rows)
        width, height = _PANEL_INCHES if len(own) > 1 else _LONE_PANEL_INCHES
        figure = new_figure(width * columns, height * rows)
        for number, (title, content) in enumerate(own, 1):
            axes = figure.add_subplot(rows, columns, number)
            label_axes(axes, title, x_label, y_label)
            draw(content, axes, palette)
        _add_legend_below(figure)
        yield figure


def _add_legend_below(figure: Figure) -> None:
    handles = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if handles:
        inches_per_entry = 0.7 + 0.07 * max(map(len, handles))
        figure.legend(
            handles.values(),
            handles.keys(),
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            ncols=max(int(figure.get_figwidth() / inches_per_entry), 1),
            fontsize="small",
            frameon=False,
        )
