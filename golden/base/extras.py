"""Importing what an optional extra installs."""

from importlib import import_module
from typing import Any

from ewabp.golden.base.errors import ToolError


def how_to_install(extra: str) -> str:
    """The project is not on PyPI, so pip must be given its folder."""
    return f"run pip install '.[{extra}]' in your clone of ewabp"


def import_extra(module: str, extra: str, needed_by: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        raise ToolError(
            f"{needed_by} needs the {module} package; {how_to_install(extra)}"
        ) from None
