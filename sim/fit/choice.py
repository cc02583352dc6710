"""Candidates with all their figures, and the rule that picks one."""

from collections.abc import Sequence
from typing import NamedTuple

from ewabp.hw.interface.resources import Resources, Size
from ewabp.sim.fit.candidates import Candidate
from ewabp.sim.studies.records import Rate, Record

FEWEST_TELLING_FAILURES = 100


class Chip(NamedTuple):
    name: str
    capacity: Resources
    fill: float
    """The percentage of each resource that a design may take."""

    @property
    def room(self) -> Resources:
        return Resources(*(int(each * self.fill / 100) for each in self.capacity))

    def share(self, size: Size) -> float:
        """The percentage of the resource that is fullest."""
        return 100 * max(size.used.shares_of(self.capacity))


class Row(NamedTuple):
    candidate: Candidate
    size: Size
    fits: bool
    record: Record

    @property
    def works(self) -> bool:
        return self.fits and self.candidate.speed.keeps_up


def best(rows: Sequence[Row]) -> Row | None:
    """Of those that work and do not clearly fail more often than another, the fastest."""
    good = _most_accurate(rows)
    if too_few_failures(rows):
        safest = max(map(_safety, good))
        good = [row for row in good if _safety(row) == safest]
    return min(good, key=lambda row: row.candidate.speed.latency, default=None)


def too_few_failures(rows: Sequence[Row]) -> bool:
    """True if several decoders are left, and the counts cannot tell whether they are as good."""
    good = _most_accurate(rows)
    several = len(set(map(_safety, good))) > 1
    return several and min(row.record.errors for row in good) < FEWEST_TELLING_FAILURES


def _safety(row: Row) -> tuple[int, ...]:
    """What fails least as a rule. Three bits have error floors, which a few shots do not show."""
    own = row.candidate
    return own.bits > 3, own.detectors_read, own.has_tanh_or_finisher, own.bits


def _most_accurate(rows: Sequence[Row]) -> list[Row]:
    working = [row for row in rows if row.works]
    lowest = min((row.record for row in working), key=lambda r: r.rate.best, default=None)
    return [row for row in working if lowest and Rate.ratio(row.record, lowest).low <= 1]


def smallest_that_keeps_up(rows: Sequence[Row], chip: Chip) -> Row | None:
    quick = [row for row in rows if row.candidate.speed.keeps_up]
    return min(quick, key=lambda row: chip.share(row.size), default=None)
