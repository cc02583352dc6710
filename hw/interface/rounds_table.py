"""The `rounds` section of `design.json`: which detector is which bit of an input frame."""

from typing import Any

import numpy as np

from ewabp.golden import FixedDecoder, InputError
from ewabp.golden.decoders.models import with_windows
from ewabp.golden.problems.layering import ABSENT
from ewabp.golden.problems.pairing import Pairing
from ewabp.golden.problems.template import Template
from ewabp.golden.spec.windows import Window, Windows


def rounds_section(template: Template) -> dict[str, Any]:
    return {
        "fewest": template.fewest_rounds,
        "detectors_per_round": template.stride,
        "detectors": template.detectors.tolist(),
    }


def with_stored_rounds(
    decoder: FixedDecoder, window: Window, section: dict[str, Any]
) -> FixedDecoder:
    table = np.array(section["detectors"], dtype=np.int64)
    listed = sorted(table[table != ABSENT].tolist())
    if table.ndim != 2 or listed != sorted(decoder.problem.whole.inputs.tolist()):
        raise InputError("the rounds do not list the problem's detectors; generate it again")
    if not isinstance(window.window, int) or window.commit is None:
        raise InputError("the settings have no window; generate the design again")
    pairing = Pairing.from_table(decoder.problem, table) if decoder.problem.correlation else None
    template = pairing.second if pairing else Template.from_table(decoder.problem, table)
    return with_windows(decoder, Windows(template, window.window, window.commit, pairing))
