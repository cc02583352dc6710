"""Importing what an optional extra installs."""

from importlib import import_module
from typing import Any

from ewabp.golden.base.errors import ToolError


def import_extra(module: str, extra: str, needed_by: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        raise ToolError(
            f"{needed_by} needs the {module} package; run pip install 'ewabp[{extra}]'"
        ) from None
