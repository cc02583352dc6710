"""Settings files: the TOML that `ewabp tune` writes and `--config` reads."""

import re
import tomllib
from collections.abc import Mapping
from difflib import get_close_matches
from typing import Any

import tomli_w

from ewabp.golden.base.errors import InputError
from ewabp.golden.base.lines import without_fences
from ewabp.golden.base.notes import note
from ewabp.golden.base.paths import PathLike, errors_name
from ewabp.golden.base.reading import read_text
from ewabp.golden.decoders.graph_choice import graph_named
from ewabp.golden.decoders.settings import (
    ALGORITHM_OPTIONS,
    OPTIONS,
    PRECISION_OPTIONS,
    Settings,
    applicable,
    parse_option,
)
from ewabp.golden.problems.sources import foreign_options
from ewabp.golden.spec.algorithms import ALGORITHMS

FORMAT_VERSION = 4
NOISE_OPTIONS = ("noise", "memory", "bias", "p_measure", "p")
_SWITCHES = ("correlated", "whole")
PROBLEM_OPTIONS = (*NOISE_OPTIONS, "rounds", *_SWITCHES)
_TUNE_AGAIN = "correlated now means links in one pass, so tune again"
_WITHDRAWN = {
    "defaults": "open settings take today's defaults",
    "first_pass_bits": _TUNE_AGAIN,
}
_NOTES = "notes"
_KEYS = (*OPTIONS, *PROBLEM_OPTIONS, "format_version")
_FORM = 'write TOML lines such as algorithm = "ewa", and put # before a title'


def read_settings(path: PathLike) -> dict[str, Any]:
    """The options in a file, by the names in OPTIONS and PROBLEM_OPTIONS."""
    text = without_fences(read_text(path)).replace("\N{NO-BREAK SPACE}", " ")
    with errors_name(path):
        options = _options(text)
        _check_values(text, options)
        return options


def render_settings(options: Mapping[str, Any], notes: Mapping[str, Any]) -> str:
    """A settings file. `notes` are for people, and are not read back."""
    return tomli_w.dumps({"format_version": FORMAT_VERSION, **options, _NOTES: dict(notes)})


def merge_options(
    from_file: Mapping[str, Any],
    flags: Mapping[str, Any],
    *,
    circuit: bool = False,
    kinds: Mapping[str, Any] = ALGORITHMS,
) -> dict[str, Any]:
    """The one rule for `--config`: flags override the file, and are never dropped.

    The file loses the finer settings that were made for another algorithm or width, and all that
    does not apply, such as its noise on a `circuit`. `kinds` are the algorithms on offer.
    """
    given = {name: value for name, value in flags.items() if value is not None}
    kept = dict(from_file)
    finer_than = {
        "algorithm": ALGORITHM_OPTIONS,
        "bits": PRECISION_OPTIONS,
        "window": ["commit"],
    }
    for main, finer in finer_than.items():
        stored, wanted = (parse_option(main, side.get(main)) for side in (from_file, given))
        if None not in (stored, wanted) and stored != wanted:
            kept = {name: value for name, value in kept.items() if name not in finer}
    names = {"p"} if "checks" in given else set(PROBLEM_OPTIONS)
    names -= foreign_options(circuit, (kept | given).get("noise"))
    if circuit:
        names.discard("rounds")  # they were those of a code's experiment
    if "priors" in given:
        names -= {"p", "bias"}
    if graph_named(given):
        names -= {*_SWITCHES}
    names.update(applicable(kept | given, kinds))
    return {name: value for name, value in kept.items() if name in names} | given


def _options(text: str) -> dict[str, Any]:
    try:
        table = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{error}; {_FORM}") from None
    options: dict[str, Any] = {}
    for key, value in table.items():
        name = key.strip().lower().replace("-", "_")
        if name in options:
            raise InputError(f"{_line(text, key)}{name} is set twice; keep one")
        if name in _WITHDRAWN:
            note(f"{_line(text, key)}{name} is not read: {_WITHDRAWN[name]}")
            continue
        if name not in (*_KEYS, _NOTES):
            near = get_close_matches(name, _KEYS, n=1)
            remedy = f"did you mean {near[0]}?" if near else f"choose from {', '.join(OPTIONS)}"
            raise InputError(f"{_line(text, key)}{key!r} is not a setting; {remedy}")
        options[name] = value
    version = parse_option("format_version", options.pop("format_version", FORMAT_VERSION))
    if version not in range(1, FORMAT_VERSION + 1):
        raise InputError(
            f"format_version is {version!r} and this release reads 1 to {FORMAT_VERSION}; "
            "upgrade ewabp"
        )
    # Up to version 3, a few levels were coarse ones. Today they would drop most links.
    if version in range(1, 4) and options.get("link_levels") in range(1, 7):
        note(f"link_levels = {options.pop('link_levels')} is not read: {_TUNE_AGAIN}")
    # In TOML a line added at the end of the file lands in the last table.
    notes = options.pop(_NOTES, {})
    for key in notes if isinstance(notes, dict) else ():
        if key.lower().replace("-", "_") in (*OPTIONS, *PROBLEM_OPTIONS):
            raise InputError(f"{key} stands under [{_NOTES}], which is not read; move it above")
    return options


def _check_values(text: str, options: Mapping[str, Any]) -> None:
    """Refuse a wrong value here, where its line is known."""
    for name in _SWITCHES:
        if not isinstance(value := options.get(name, False), bool):
            raise InputError(f"{_line(text, name)}{name} is {value!r}; write true or false")
    if all(map(options.get, _SWITCHES)):
        raise InputError(f"{_line(text, 'whole')}whole and correlated are two graphs; keep one")
    if "algorithm" not in options:
        return  # what applies depends on a flag that is yet to come
    try:
        Settings.from_options({name: options[name] for name in OPTIONS if name in options})
    except InputError as error:
        named = re.match(r"--([\w-]+)", str(error))
        raise InputError(f"{_line(text, named[1]) if named else ''}{error}") from None


def _line(text: str, key: str) -> str:
    name = "[-_]".join(map(re.escape, re.split("[-_]", key)))
    found = re.search(rf"^[ \t\[\"']*{name}\b", text, re.IGNORECASE | re.MULTILINE)
    return f"line {text.count(chr(10), 0, found.start()) + 1}: " if found else ""
