"""Helpers that tests in several folders share."""

import contextlib
import io
from typing import NamedTuple

from ewabp.cli.main import run


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


def ewabp(*arguments):
    """Run a command line in this process."""
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        status = run([str(argument) for argument in arguments])
    return Outcome(status, out.getvalue(), err.getvalue())


def succeeds(*arguments):
    outcome = ewabp(*arguments)
    assert outcome.status == 0, outcome.err
    return outcome


def refused(*arguments):
    """The one line that a failing command prints."""
    outcome = ewabp(*arguments)
    assert outcome.status != 0
    (line,) = outcome.err.splitlines()
    assert line.startswith("error: ")
    return line
