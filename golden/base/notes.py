"""Remarks on how an input was read. Commands print them; in Python they are logged at INFO."""

import logging

LOGGER = "ewabp.inputs"
WAITING_LOGGER = "ewabp.waiting"


def notes_are_read() -> bool:
    return logging.getLogger(LOGGER).isEnabledFor(logging.INFO)


def note(text: str) -> None:
    logging.getLogger(LOGGER).info("%s", text)


def note_waiting(text: str) -> None:
    """Why a first run takes long."""
    logging.getLogger(WAITING_LOGGER).info("%s", text)
