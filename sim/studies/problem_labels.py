"""Short names for problems: only what tells them apart."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from ewabp.sim.studies.points import ABOUT

Metadata = Mapping[str, Any]

_UNIFORM_BIAS = "1:1:1"
# Sinter's way to name a circuit's file: d=5,p=0.001,noise=si1000
_FIELDS = re.compile(r"[^,=]+=[^,]*(,[^,=]+=[^,]*)+")


def problem_labels(points: Sequence[Metadata]) -> list[str]:
    """The code and its noise; in brackets, what differs between problems that would look alike."""
    shared = shared_fields(points)
    keys = [(_name(point, shared), point["fingerprint"], point.get("rounds")) for point in points]
    namesakes: dict[str, dict[object, Metadata]] = {}
    for key, point in zip(keys, points, strict=True):
        alike = namesakes.setdefault(key[0], {})
        if ABOUT not in alike.get(key, {}):
            alike[key] = point
    labels = {
        key: f"{name} ({difference})" if difference else name
        for name, alike in namesakes.items()
        for key, difference in zip(alike, _differences(list(alike.values())), strict=True)
    }
    return [labels[key] for key in keys]


def code_label(point: Metadata) -> str:
    name = _printable(point["code"])
    bias = point.get("bias", _UNIFORM_BIAS)
    return name if bias == _UNIFORM_BIAS else f"{name} bias={bias}"


def shared_fields(points: Sequence[Metadata]) -> list[str]:
    """What all names of the form `d=5,p=0.001` have in common, and labels leave out."""
    names = dict.fromkeys(code_label(point) for point in points)
    lists = [name.split(",") for name in names if _FIELDS.fullmatch(name)]
    return [f for f in lists[0] if all(f in fields for fields in lists)] if len(lists) > 1 else []


def _name(point: Metadata, shared: Sequence[str]) -> str:
    name = code_label(point)
    if _FIELDS.fullmatch(name):
        name = ",".join(field for field in name.split(",") if field not in shared) or name
    return name + (f" p={point['p']:g}" if "p" in point else "")


def _differences(points: Sequence[Metadata]) -> list[str]:
    """For each of some problems, the fewest facts that set it apart, the most telling first."""
    about = [point.get(ABOUT, {}) for point in points]
    paths = [_path_parts(facts.get("files")) for facts in about]
    known = [path for path in paths if path]
    candidates = [
        ["/".join(part for part in path if not all(part in p for p in known)) for path in paths],
        [_counted(point.get("rounds"), "rounds") for point in points],
        [_counted(facts.get("checks"), "checks") for facts in about],
        [_counted(facts.get("mean_faults"), "faults per shot") for facts in about],
        [point["fingerprint"][:6] for point in points],
    ]
    told: list[tuple[str, ...]] = [()] * len(points)
    for facts in candidates:
        finer = [(*before, fact) for before, fact in zip(told, facts, strict=True)]
        if len(set(finer)) > len(set(told)):
            told = finer
    return [_printable(", ".join(filter(None, facts))) for facts in told]


def _path_parts(files: object) -> list[str]:
    listed = files if isinstance(files, list) else []
    return [part for file in listed for part in re.findall(r"[^/\\]+", str(file))]


def _counted(number: object, what: str) -> str:
    return "" if number is None else f"{number} {what}"


def _printable(text: str) -> str:
    return text if text.isprintable() else repr(text)
