"""In words: what a streaming core makes of a circuit's rounds, or why there can be none."""

from collections import defaultdict
from statistics import fmean

import numpy as np

from ewabp.golden.base.matrices import ABSENT
from ewabp.golden.rounds.lengths import Lengths
from ewabp.golden.rounds.template import LAST_REPEATING, Template
from ewabp.golden.rounds.timing.averaging import MOST_CHANGE

_ROUNDS_THAT_SHOW_A_REPEAT = 6
_LONGEST_PERIOD = 8
_EDGES_WORTH_A_REMARK = 1.5
"""Times those of a usual round."""
_FEW = 10
"""At most one detector in so many is taken for an exception."""
_FAR_WIDER = 4


def why_no_core(template: Template, window: int | None = None) -> str | None:
    """What is in the way, with advice. Without a `window`, it is so whatever the settings are."""
    if not template.num_observables:
        return "a streaming core outputs observables, and the circuit declares none"
    if not template.repeats:
        return f"a streaming core needs rounds that repeat, but {_why_no_repeat(template)}"
    if window is not None and template.opening_rounds >= window:
        return _why_a_long_window(template)
    if (np.nan_to_num(template.priors) > 0.5).any():
        return "a streaming core takes no fault with a probability above 1/2"
    return None


def _why_a_long_window(template: Template) -> str:
    opening, advice = template.opening_rounds, f"--window {template.opening_rounds + 1} or more"
    if (change := _first_change(template)) is None:
        return (
            f"the circuit's first {opening} rounds differ from the later ones, "
            f"so a streaming core needs {advice}"
        )
    return (
        f"the circuit is not a memory: its faults change in round {change}, and settle only in "
        f"round {opening} of {template.num_rounds}. A streaming core takes such rounds only within "
        f"its first window, which needs {advice}; decode and study take any window"
    )


def _first_change(template: Template) -> int | None:
    """The round in which a graph that had repeated gives way to another, before the end."""
    graphs = np.isnan(template.priors)[template.kinds[: template.opening_rounds + 1]]
    same = (graphs[1:] == graphs[:-1]).all(axis=1)
    changes = np.flatnonzero(same[1:-1] & ~same[2:]) + 3
    return int(changes[0]) if len(changes) else None


def _spanning_detector(template: Template) -> str | None:
    """Names it, if the faults of a few detectors reach far further than all the others."""
    table, faults = template.detectors.tolist(), []
    for round_, index in np.argwhere(template.variables != ABSENT).tolist():
        now, later, _ = template.patterns[index]
        faults.append([table[round_][c] for c in now] + [table[round_ + 1][c] for c in later])
    widths = defaultdict(list)
    for fault in faults:
        for detector in fault:
            widths[detector].append(max(fault) - min(fault))
    widest = sorted(widths, key=lambda detector: -fmean(widths[detector]))
    few = set(widest[: len(widest) // _FEW])
    usual = max((max(each) - min(each) for each in faults if few.isdisjoint(each)), default=0)
    if not 0 < _FAR_WIDER * usual < max(widths[widest[0]]):
        return None
    others = {other for fault in faults if widest[0] in fault for other in fault} - {widest[0]}
    return (
        f"D{widest[0]} spans many rounds: it shares faults with detectors from D{min(others)} to "
        f"D{max(others)}; leave such detectors out, with --detectors or in the circuit"
    )


def _why_no_repeat(template: Template) -> str:
    count = template.num_rounds
    if spanning := _spanning_detector(template):
        return spanning
    if count < _ROUNDS_THAT_SHOW_A_REPEAT:
        return (
            f"the circuit has only {count} rounds of detectors, too few to show that; "
            f"give at least {_ROUNDS_THAT_SHOW_A_REPEAT} rounds, or as many periods if it has one"
        )
    graphs = np.hstack([np.isnan(template.priors)[template.kinds], template.detectors == ABSENT])
    late = count + LAST_REPEATING
    if template.average and not template.average.is_close:
        return (
            f"their priors differ from their average by up to {template.average.largest_change:.0%}"
            f", and only {MOST_CHANGE:.0%} is averaged away; give every round the same noise"
        )
    lags = range(1, min(late, _LONGEST_PERIOD + 1))
    period = next((lag for lag in lags if (graphs[late] == graphs[late - lag]).all()), None)
    if period == 1 and (graphs[late] == graphs[late + 1])[-template.num_checks :].all():
        return (
            f"rounds {late - 1} and {late} differ in their priors, and too few rounds have their "
            "graph to average those; give more rounds"
        )
    if period == 1:
        return f"its last rounds change the checks too early, from round {late + 1} of {count}"
    if period and count < (needed := _ROUNDS_THAT_SHOW_A_REPEAT * period):
        return (
            f"its {count} rounds of detectors are too few to show a period of {period}; "
            f"give at least {needed}"
        )
    return (
        f"rounds {late - 1} and {late} have different faults, and no longer period shows either; "
        f"a computation has no streaming core, and a periodic circuit needs "
        f"at least {_ROUNDS_THAT_SHOW_A_REPEAT} periods"
    )


def frame_contents(lengths: Lengths) -> str:
    """What one repeating round holds."""
    layout, measured = lengths.layout, lengths.measured_per_round
    detectors = int((layout.detectors[LAST_REPEATING] != ABSENT).sum())
    if measured is None:
        return f"{detectors} detectors, from an unknown number of rounds"
    return f"{detectors} detectors, from {measured} round{'s' * (measured > 1)} of measurement"


def remarks(template: Template, lengths: Lengths) -> list[str]:
    """What a user would not expect of the core."""
    said, layout = [], lengths.layout
    if lengths.measured_per_round != 1:
        step = lengths.measured_per_round
        joins = f"joins {step}" if step else "may join several"
        said.append(
            f"a frame {joins} rounds, so an experiment must differ from the circuit by whole frames"
        )
    if layout.averaged:
        said.append(
            "the repeating rounds share the average of their priors, which changes none by more "
            f"than {layout.averaged:.1%}"
        )
    if template.repeats and _first_change(template):
        said.append(_why_a_long_window(template))
    elif template.num_edges > _EDGES_WORTH_A_REMARK * template.usual_edges:
        said.append(
            f"a usual round has {template.usual_edges} edges, and faults that only the first or "
            f"the last rounds have add {template.num_edges - template.usual_edges} to the core"
        )
    if lengths.doubt:
        said.append(f"only experiments of {layout.num_rounds} frames are right: {lengths.doubt}")
    elif lengths.why_no_others:
        said.append(lengths.why_no_others)
    return said
