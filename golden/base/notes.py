"""Remarks and progress. Commands print them; in Python, remarks are logged at INFO."""

import logging
from collections.abc import Callable

LOGGER = "ewabp.inputs"
WAITING_LOGGER = "ewabp.waiting"

Progress = Callable[[str, int, int], None]
"""Told the stage, how much of it is done, and its total (0 if not known)."""


def note(text: str) -> None:
    logging.getLogger(LOGGER).info("%s", text)


def note_waiting(text: str) -> None:
    """Why a first run takes long."""
    logging.getLogger(WAITING_LOGGER).info("%s", text)
