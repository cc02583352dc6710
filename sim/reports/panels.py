"""Several panels in one figure, so that a report has a few plots and not one per problem."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ewabp.sim.reports.plotting import label_axes, new_figure, style

_MOST_PANELS = 6
_PANEL_INCHES = (4.6, 3.3)
_LONE_PANEL_INCHES = (6.5, 4.0)


class Palette:
    """Gives a name the same colour and marker in every panel."""

    def __init__(self) -> None:
        self._numbers: dict[str, int] = {}

    def __getitem__(self, name: str) -> dict[str, Any]:
        return style(self._numbers.setdefault(name, len(self._numbers)))


class Panel(NamedTuple):
    title: str
    draw: Callable[[Axes, Palette], None]


def figures_of(panels: Iterable[Panel], x: str, y: str) -> Iterator[Figure]:
    """Each figure has one legend below its panels. `x` and `y` label the axes."""
    every = list(panels)
    for start in range(0, len(every), _MOST_PANELS):
        own, palette = every[start : start + _MOST_PANELS], Palette()
        rows = 1 if len(own) <= 3 else 2
        columns = -(-len(own) // rows)
        width, height = _PANEL_INCHES if len(own) > 1 else _LONE_PANEL_INCHES
        figure = new_figure(width * columns, height * rows)
        for number, panel in enumerate(own, 1):
            axes = figure.add_subplot(rows, columns, number)
            label_axes(axes, panel.title, x, y)
            panel.draw(axes, palette)
        _add_legend(figure)
        yield figure


def _add_legend(figure: Figure) -> None:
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
