"""A picture of one shot being decoded."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from ewabp.golden.base.matrices import Bytes
from ewabp.golden.decoders.base_model import Trace
from ewabp.golden.problems.problem import Problem
from ewabp.sim.reports.plotting import label_axes, legend_beside, new_figure, style

_DECISION_COLOURS = ("white", "#d55e00", "#009e73", "#0072b2")
_MOST_LINES = 8
_MOST_ROWS = 24


def trace_figure(problem: Problem, syndrome: Bytes, trace: Trace, title: str) -> Figure:
    """Posteriors, decisions and unsatisfied checks, by iteration."""
    figure = new_figure(8.5, 8)
    top, middle, bottom = figure.subplots(3, sharex=True, height_ratios=(3, 3, 1.3))
    unit = "piece" if problem.is_linked else "fault" if problem.binary else "qubit"
    draw_posteriors(top, trace, f"{title}: {outcome(trace)}", unit)
    top.set_xlabel("")
    _draw_decisions(middle, trace, unit, ["fired"] if problem.binary else list("XYZ"))

    wrong = (problem.syndromes_of(trace.decisions) != syndrome)[:, problem.inputs].sum(axis=1)
    bottom.bar(range(len(wrong)), wrong, width=1, color="0.45")
    bottom.yaxis.set_major_locator(MaxNLocator(4, integer=True))
    bottom.set_ylim(0, wrong.max() + 1)
    label_axes(bottom, "", "iteration", "unsatisfied\nchecks")
    return figure


def outcome(trace: Trace) -> str:
    count = len(trace.decisions) - 1
    state = "converged" if trace.converged else "not converged"
    return f"{state} after {count} iteration{'s' * (count != 1)}"


def draw_posteriors(axes: Axes, trace: Trace, title: str, unit: str = "qubit") -> None:
    """The LLR of the likeliest error of the most active variables; below 0 it is decided on."""
    llrs = trace.posteriors.min(axis=2)
    for number, variable in enumerate(_most_active(trace, _MOST_LINES)):
        look = style(number)
        if len(llrs) > 60:
            del look["marker"]
        axes.plot(llrs[:, variable], label=f"{unit} {variable}", ms=4, lw=1, mfc="none", **look)
    axes.axhline(0, color="black", linewidth=0.8)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    label_axes(axes, title, "iteration", "posterior LLR")
    legend_beside(axes)


def _draw_decisions(axes: Axes, trace: Trace, unit: str, names: list[str]) -> None:
    ever = int(trace.decisions.any(axis=0).sum())
    shown = _most_active(trace, min(max(ever, _MOST_LINES), _MOST_ROWS))
    axes.imshow(
        trace.decisions[:, shown].T,
        cmap=ListedColormap(_DECISION_COLOURS),
        vmin=-0.5,
        vmax=3.5,
        aspect="auto",
        interpolation="nearest",
    )
    axes.set_yticks(range(len(shown)), map(str, shown), fontsize="x-small")
    cut = f" ({len(shown)} most active of {ever})" if ever > len(shown) else ""
    axes.set_ylabel(f"decision by {unit}{cut}", fontsize="small" if cut else None)
    for name, colour in zip(names, _DECISION_COLOURS[1:], strict=False):
        axes.plot([], [], "s", color=colour, label=name)  # for the legend
    legend_beside(axes)


def _most_active(trace: Trace, count: int) -> NDArray[np.intp]:
    """The variables whose decision changed most, then those that came closest to an error."""
    changes = np.count_nonzero(np.diff(trace.decisions, axis=0), axis=0)
    return np.sort(np.lexsort((trace.posteriors.min(axis=(0, 2)), -changes))[:count])
