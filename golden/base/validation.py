"""Range checks for settings. Each error names the setting's flag and the values it may take."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from numbers import Integral, Real
from typing import Any

import numpy as np

from ewabp.golden.base.errors import InputError


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def whole_number(name: str, value: object, low: int, high: int) -> int:
    if isinstance(value, Integral) and not isinstance(value, bool) and low <= int(value) <= high:
        return int(value)
    raise InputError(f"{flag(name)} is {value!r}; give a whole number from {low} to {high}")


def real_number(name: str, value: object, low: float, high: float) -> float:
    if isinstance(value, Real) and not isinstance(value, bool):
        with suppress(OverflowError):
            if low <= float(value) <= high:
                return float(value)
    raise InputError(f"{flag(name)} is {value!r}; give a number from {low:g} to {high:g}")


def switch(name: str, value: object) -> bool:
    """A word such as "X" or "no" must not pass for True."""
    if value is None or (isinstance(value, Integral | np.bool_) and value in (0, 1)):
        return bool(value)
    raise InputError(f"{name} is {value!r}; give True or False")


def choice(name: str, value: object, allowed: Collection[str]) -> str:
    word = value.strip().lower().replace("_", "-") if isinstance(value, str) else None
    if word is not None and word in allowed:
        return word
    raise InputError(f"{flag(name)} is {value!r}; choose from {', '.join(allowed)}")


def as_flags(options: Mapping[str, Any]) -> str:
    """Options as they would be typed."""
    return " ".join(f"{flag(name)} {as_text(value)}" for name, value in options.items())


def as_text(value: Any) -> str:
    return ":".join(map(str, value)) if isinstance(value, list) else str(value)
