"""The two forms of a binary baseline. Each is a point of its own, and the better is shown."""

from collections.abc import Mapping, Sequence
from typing import Any

from ewabp.golden.decoders.settings import parse_option
from ewabp.sim.studies.baselines import BASELINES
from ewabp.sim.studies.baselines.binary import FORMS, BinaryBaseline
from ewabp.sim.studies.points import identity
from ewabp.sim.studies.records import Record

_WITH_FORMS = [name for name, kind in BASELINES.items() if issubclass(kind, BinaryBaseline)]


def with_both_forms(flags: Mapping[str, Any]) -> dict[str, Any]:
    """The flags of `ewabp study`, asking for both forms unless they name one."""
    algorithms = str(flags.get("algorithm")).split(",")
    if any(parse_option("algorithm", name) in _WITH_FORMS for name in algorithms):
        return {**flags, "columns": flags.get("columns", ",".join(FORMS))}
    return dict(flags)


def paired_forms(records: Sequence[Record]) -> list[tuple[Record, Record | None]]:
    """Each point's better form, and its worse one if it was counted in both. Seeds are pooled."""
    groups: dict[str, dict[str, Record]] = {}
    # A point that was asked for twice holds the same shots twice.
    for record in {identity(record.metadata): record for record in records}.values():
        group = groups.setdefault(identity({**record.metadata, "columns": None, "seed": None}), {})
        form = record.metadata.get("columns", "")
        group[form] = group[form] + record if form in group else record
    # The upper bound ranks them, so that a form does not win by being stopped after a few shots.
    ranked = (sorted(group.values(), key=lambda r: r.rate.high) for group in groups.values())
    return [(better, worse[0] if worse else None) for better, *worse in ranked]


def better_forms(records: Sequence[Record]) -> list[Record]:
    """A record per point, without the worse form of a baseline that was counted in both."""
    return [better for better, _ in paired_forms(records)]
