"""A setting is declared once, as a dataclass field that carries its range, help and search values.

Its flag, its key in settings files and study rows, and its place in `tune` all follow from that.
"""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field, fields
from enum import Enum
from functools import partial
from random import Random
from typing import Any

from ewabp.golden.base.validation import choice, real_number, whole_number

Check = Callable[[str, Any], object]
"""Takes a setting's name and value, and returns the value in standard form or raises."""
Draw = Callable[[Random, Any], Any]
"""A value for `tune` to try, given the default."""


class Group(Enum):
    """The headings of `--help`, in order."""

    ALGORITHM = "Algorithm"
    SPREAD = "Alpha per qubit"
    FINISHER = "The finisher (graphlike problems)"
    WINDOWS = "Windows (circuits and error models)"
    LINKS = "Links (circuits)"
    READOUT = "Readout (circuits)"
    PRECISION = "Precision"
    LEGS = "Legs of ewa-relay (a leg is one run of iterations; defaults depend on the graph)"
    OTS = "Prior changes of bp-ots and ewa-ots"
    BASELINES = "Baselines (bp-osd, pymatching, pymatching-correlated, relay-bp, tesseract)"


@dataclass(frozen=True, kw_only=True)
class Declaration:
    check: Check
    metavar: str
    help: str
    group: Group = Group.ALGORITHM
    search: Draw | None = None
    several: bool = False
    """One value is itself a list of numbers, typed with colons between them."""


def setting(default: Any, **declaration: Any) -> Any:
    """A dataclass field, with the attributes of a `Declaration`. A default of None means open."""
    return field(default=default, metadata={Declaration: Declaration(**declaration)})


def declarations(kinds: Iterable[Any]) -> dict[str, Declaration]:
    """The settings of some dataclasses by name, sorted by group. The first of each name is kept."""
    found: dict[str, Declaration] = {}
    for kind in kinds:
        for member in fields(kind):
            if Declaration in member.metadata:
                found.setdefault(member.name, member.metadata[Declaration])
    return dict(sorted(found.items(), key=lambda item: list(Group).index(item[1].group)))


def check_settings(settings: Any) -> None:
    """Refuse any value of a frozen dataclass that is out of range, and standardise the others."""
    for member in fields(settings):
        value, declared = getattr(settings, member.name), member.metadata.get(Declaration)
        if declared and (value is not None or member.default is not None):
            object.__setattr__(settings, member.name, declared.check(member.name, value))


def whole(low: int, high: int) -> Check:
    return partial(whole_number, low=low, high=high)


def real(low: float, high: float) -> Check:
    return partial(real_number, low=low, high=high)


def word(allowed: Collection[str]) -> Check:
    return partial(choice, allowed=allowed)


def one_of(*values: Any) -> Draw:
    return lambda draw, _: draw.choice(values)
