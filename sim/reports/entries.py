"""A study's records, named and grouped for a report."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any, NamedTuple, TypeVar

from ewabp.golden.base.errors import InputError
from ewabp.golden.decoders.settings import FLOAT, WIDTH_OPTIONS
from ewabp.sim.studies.forms import paired_forms
from ewabp.sim.studies.labels import decoder_label, swept_settings
from ewabp.sim.studies.problem_labels import code_label, problem_labels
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


def entries_of(records: Sequence[Record], among: Sequence[Record] = ()) -> list[Entry]:
    """An entry per point, with its seeds pooled, and the better of a baseline's two forms.

    Labels also tell the entries from the records `among`, so that parts of a study agree on them.
    """
    pairs = paired_forms(records)
    points = [
        {**better.metadata, "columns": "(better form)"} if worse else better.metadata
        for better, worse in pairs
    ]
    every = [*points, *(record.metadata for record in among)]
    swept = swept_settings(every)
    return [
        Entry(
            forms.better,
            code_label(point),
            problem,
            decoder_label(point, swept, width=False),
            decoder_label(point, swept),
        )
        for forms, point, problem in zip(pairs, points, problem_labels(every), strict=False)
    ]


def split_by_seed(records: Sequence[Record], seed: int) -> tuple[list[Entry], list[Entry]]:
    """The entries of all other seeds, and those of `seed`."""
    seeds = sorted({record.metadata["seed"] for record in records})
    if seed not in seeds:
        raise InputError(
            f"--choose-on is {seed!r}; give one of the study's seeds: {', '.join(map(str, seeds))}"
        )
    if len(seeds) == 1:
        raise InputError(
            f"--choose-on {seed} leaves no shots to report; run the study with another --seed too"
        )
    others = [record for record in records if record.metadata["seed"] != seed]
    own = [record for record in records if record.metadata["seed"] == seed]
    return entries_of(others, records), entries_of(own, records)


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
    return {k: v for k, v in entry.record.settings.items() if k not in WIDTH_OPTIONS}
