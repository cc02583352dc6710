"""The narrowest width that is shown to be within a factor of float."""

from collections.abc import Sequence
from typing import NamedTuple

from ewabp.sim.reports.entries import Entry, float_twin, grouped, width_series
from ewabp.sim.studies.records import Rate


class Advice(NamedTuple):
    problem: str
    setting: str
    bits: int | None
    text: str

    def __str__(self) -> str:
        return f"{self.problem}, {self.setting}: {self.text}"


def recommend(entries: Sequence[Entry], factor: float) -> list[Advice]:
    """One for each problem and setting that has an integer width."""
    return [
        Advice(problem, setting, *_judge(series, float_twin(series[0], own), factor))
        for problem, own in grouped(entries, lambda entry: entry.problem).items()
        for setting, series in width_series(own).items()
    ]


def _judge(series: list[Entry], reference: Entry | None, factor: float) -> tuple[int | None, str]:
    if reference is None:
        return None, "There is no float point to compare with; add float to --bits."
    undecided: list[str] = []
    for entry in series:
        ratio = Rate.ratio(entry.record, reference.record)
        if ratio.high <= factor:
            text = (
                f"{entry.bits} bits is the narrowest width shown to be within {factor:g} times "
                f"float: it fails {ratio.best:.2f} times as often (at most {ratio.high:.2f})."
            )
            if undecided:
                text += f" There are too few failures to tell for {', '.join(undecided)} bits."
            return entry.bits, text
        if ratio.low <= factor:
            undecided.append(str(entry.bits))
    if undecided:
        return None, (
            f"There are too few failures to tell whether {', '.join(undecided)} bits are within "
            f"{factor:g} times float, which failed {reference.record.errors:,} times; "
            "run more shots."
        )
    closest = min(series, key=lambda entry: entry.record.rate.best)
    return None, (
        f"No width is within {factor:g} times float: the closest, {closest.bits} bits, fails at "
        f"least {Rate.ratio(closest.record, reference.record).low:.2f} times as often."
    )
