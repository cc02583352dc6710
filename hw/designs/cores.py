"""The kinds of core, what each offers, and which one a design gets."""

from dataclasses import fields
from typing import NamedTuple

from ewabp.golden import InputError
from ewabp.golden.base.validation import flag
from ewabp.hw.block.core import BlockCore
from ewabp.hw.interface.core import Core
from ewabp.hw.interface.options import Options
from ewabp.hw.lanes.core import BlockLaneCore
from ewabp.hw.lanes.engine import LaneEngine
from ewabp.hw.shell.core import WindowShell, shell_constants
from ewabp.hw.streaming.engine import RoundEngine

_IN_EVERY_CORE = ("decoder", "name", "stream_width", "lanes")
_IN_ITS_PLACE = {
    "--check-rule tanh": "give --check-rule min-sum",
    "--finish clusters": "give --finish none",
    "--correlated": "give --basis, which decodes the bases apart",
}


class CoreKind(NamedTuple):
    name: str
    chosen_by: frozenset[str]
    offers: frozenset[str]


_WINDOW, _LANES = frozenset({"--window"}), frozenset({"--lanes"})
KINDS = (
    CoreKind("block core", frozenset(), BlockCore.offers),
    CoreKind("streaming core", _WINDOW, WindowShell.offers | RoundEngine.offers),
    CoreKind("lane core", _LANES, BlockLaneCore.offers),
    CoreKind("lane core in windows", _WINDOW | _LANES, WindowShell.offers | LaneEngine.offers),
)


def kind_of(options: Options) -> CoreKind:
    given = {"--window": options.decoder.windows, "--lanes": options.lanes}
    chosen_by = {name for name, value in given.items() if value is not None}
    return next(kind for kind in KINDS if kind.chosen_by == chosen_by)


def core_of(options: Options) -> Core:
    _require_offered(kind_of(options), _asked_for(options))
    if options.decoder.windows is None:
        return BlockCore(options) if options.lanes is None else BlockLaneCore(options)
    constants = shell_constants(options.decoder)
    if options.lanes is None:
        return WindowShell(options, RoundEngine(constants, options.pipeline))
    return WindowShell(options, LaneEngine(constants, options))


def _asked_for(options: Options) -> set[str]:
    """A new field of `Options` is among them, so a core refuses it until it offers it."""
    decoder = options.decoder
    asked = {
        "--check-rule tanh": decoder.spec.format.check_rule == "tanh",
        "--finish clusters": decoder.spec.finisher is not None,
        "--correlated": decoder.problem.correlation is not None,
        "--soft-bits": bool(decoder.soft.bits),
    }
    for field in fields(Options):
        if field.name not in _IN_EVERY_CORE:
            value = getattr(options, field.name)
            asked[flag(field.name)] = value is not False and value != field.default
    return {name for name, is_asked in asked.items() if is_asked}


def _require_offered(kind: CoreKind, asked: set[str]) -> None:
    if not (lacking := sorted(asked - kind.offers)):
        return
    advice = " and ".join(_IN_ITS_PLACE.get(name, f"leave out {name}") for name in lacking)
    if others := [other.chosen_by for other in KINDS if asked <= other.offers]:
        changes = min((sorted(other ^ kind.chosen_by) for other in others), key=len)
        steps = (f"{'leave out' if name in kind.chosen_by else 'add'} {name}" for name in changes)
        advice += f", or {' and '.join(steps)}"
    raise InputError(f"a {kind.name} has no {' and no '.join(lacking)}; {advice}")
