"""A study's records, named and grouped for a report."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any, NamedTuple, TypeVar

from ewabp.golden.decoders.settings import FLOAT, PRECISION_OPTIONS
from ewabp.sim.studies.labels import code_label, decoder_label, problem_labels, swept_settings
from ewabp.sim.studies.points import identity
from ewabp.sim.studies.records import Record

_Key = TypeVar("_Key", bound=Hashable)


class Entry(NamedTuple):
    record: Record
    code: str
    problem: str
    """The code with its error rate."""
    setting: str
    """The decoder without its width."""
    decoder: str

    @property
    def bits(self) -> int | None:
        """None for float and for baselines."""
        bits = self.record.metadata.get("bits")
        return bits if isinstance(bits, int) else None


def entries_of(records: Sequence[Record]) -> list[Entry]:
    """An entry for each point, with its seeds pooled."""
    pooled: dict[str, Record] = {}
    for record in records:
        key = identity({**record.metadata, "seed": None})
        pooled[key] = pooled[key] + record if key in pooled else record
    points = [record.metadata for record in pooled.values()]
    swept = swept_settings(points)
    return [
        Entry(
            record,
            code_label(record.metadata),
            problem,
            decoder_label(record.metadata, swept, width=False),
            decoder_label(record.metadata, swept),
        )
        for record, problem in zip(pooled.values(), problem_labels(points), strict=True)
    ]


def grouped(entries: Iterable[Entry], key: Callable[[Entry], _Key]) -> dict[_Key, list[Entry]]:
    groups: dict[_Key, list[Entry]] = {}
    for entry in entries:
        groups.setdefault(key(entry), []).append(entry)
    return groups


def width_series(entries: Iterable[Entry]) -> dict[str, list[Entry]]:
    """One problem's integer entries by setting, narrowest first."""
    fixed = sorted((entry for entry in entries if entry.bits), key=lambda entry: entry.bits or 0)
    return grouped(fixed, lambda entry: entry.setting)


def float_twin(fixed: Entry, entries: Iterable[Entry]) -> Entry | None:
    """The entry, among those of its problem, that runs the same algorithm in float."""
    for entry in entries:
        if entry.record.metadata.get("bits") == FLOAT and _algorithm(entry) == _algorithm(fixed):
            return entry
    return None


def _algorithm(entry: Entry) -> dict[str, Any]:
    return {k: v for k, v in entry.record.settings.items() if k not in PRECISION_OPTIONS}
