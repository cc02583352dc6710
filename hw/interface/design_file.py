"""Reading and writing `design.json`."""

import hashlib
import json
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any, Protocol, TypeVar

import numpy as np

from ewabp.golden import FixedDecoder, InputError, Problem
from ewabp.golden.base.paths import PathLike, errors_name, shown
from ewabp.golden.base.reading import read_text
from ewabp.golden.decoders.models import with_spec
from ewabp.golden.decoders.settings import Settings, restored_options, stored_options
from ewabp.golden.problems.graph import prior_llrs
from ewabp.golden.spec.integer_spec import IntegerSpec
from ewabp.hw.interface.folding import Folding
from ewabp.hw.interface.frames import Frame
from ewabp.hw.interface.rounds_table import rounds_section, with_stored_rounds

FORMAT_VERSION = 3
"""Version 2 adds the focus and the guess, and 3 the streaming core with its two passes. A design is
written in the oldest version that can hold it."""
DESIGN_FILE = "design.json"
_DESCRIPTIVE = ("name", "rounds", "priors", "correlation")
_STEP_DIGEST = "step_digest"
_OPTIONS = ("name", "stream_width", "pipeline", "runtime_priors", "correction")


class Storable(Protocol):
    """What this module reads of a `Design`, which imports it and so cannot be named here."""

    @property
    def decoder(self) -> FixedDecoder: ...
    @property
    def runtime_priors(self) -> bool: ...
    @property
    def folding(self) -> Folding | None: ...
    @property
    def input_frame(self) -> Frame: ...
    @property
    def output_frame(self) -> Frame: ...
    @property
    def priors_beat(self) -> Frame: ...
    @property
    def cycles_per_iteration(self) -> int: ...
    @property
    def max_iterations(self) -> int: ...
    @property
    def fingerprint(self) -> str: ...
    def latency(self, iterations: int) -> int: ...


DesignT = TypeVar("DesignT", bound=Storable)


def fingerprint_of(design: Storable) -> str:
    stored = _contents(design)
    essence = [
        {key: value for key, value in stored["problem"].items() if key not in _DESCRIPTIVE},
        stored["constants"],
        {key: value for key, value in stored["hardware"].items() if key != "name"},
        *([stored["rounds"]] if design.folding else []),
    ]
    return hashlib.sha256(json.dumps(essence, sort_keys=True).encode()).hexdigest()


def design_text(design: Storable) -> str:
    """JSON with one line per section."""
    legs = design.decoder.spec.legs
    version = FORMAT_VERSION if design.folding else 2 if legs.focus or legs.guess else 1
    stored = {"format_version": version, "fingerprint": design.fingerprint}
    if design.runtime_priors:
        stored[_STEP_DIGEST] = _step_digest(design)
    lines = (f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in (stored | _contents(design)).items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


def read_design(folder: PathLike, make: Callable[..., DesignT]) -> DesignT:
    """`make(decoder, **options)`, for the decoder and the options stored in a folder."""
    path = Path(folder, DESIGN_FILE)
    if not path.is_file():
        raise InputError(
            f"{shown(folder)} has no {DESIGN_FILE}; give the folder that ewabp generate wrote"
        )
    text = read_text(path)
    with errors_name(path):
        try:
            return _from_stored(json.loads(text), make)
        except InputError:
            raise
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
            raise InputError(f"the file is damaged ({error!r}); generate it again") from None


def _contents(design: Storable) -> dict[str, Any]:
    decoder, folding = design.decoder, design.folding
    options = (*_OPTIONS, "queue") if folding else _OPTIONS
    return {
        "settings": stored_options(Settings.of(decoder).to_options()),
        "hardware": {name: getattr(design, name) for name in options},
        "frames": _fields(design),
        "streams": {
            side: {
                "width": frame.width,
                "beats": decoder.problem.num_variables if side == "priors" else frame.beats,
            }
            for side, frame in _frames(design).items()
        },
        "cycles_per_iteration": design.cycles_per_iteration,
        "worst_case_cycles": design.latency(design.max_iterations),
        **({"rounds": rounds_section(folding.layout)} if folding else {}),
        "constants": (folding or decoder.spec).to_dict(),
        "problem": decoder.problem.to_dict(),
    }


def _frames(design: Storable) -> dict[str, Frame]:
    frames = {"input": design.input_frame, "output": design.output_frame}
    return frames | {"priors": design.priors_beat} if design.runtime_priors else frames


def _fields(design: Storable) -> dict[str, dict[str, dict[str, int]]]:
    return {
        side: {name: field._asdict() for name, field in frame.fields.items()}
        for side, frame in _frames(design).items()
    }


def _from_stored(stored: dict[str, Any], make: Callable[..., DesignT]) -> DesignT:
    if stored["format_version"] not in range(1, FORMAT_VERSION + 1):
        raise InputError(
            f"format_version is {stored['format_version']!r} and this release reads "
            f"1 to {FORMAT_VERSION}; upgrade ewabp"
        )
    problem = Problem.from_dict(stored["problem"])
    settings = Settings.from_options(restored_options(stored["settings"]))
    if settings.precision is None:
        raise InputError("the settings have no width; generate the design again")
    links = asdict(settings.linking)
    decoder = FixedDecoder(problem, settings.algorithm, settings.precision, **links)
    if "rounds" in stored:
        decoder = with_stored_rounds(decoder, settings.window, stored["rounds"])
    else:
        decoder = with_spec(decoder, IntegerSpec.from_dict(stored["constants"], decoder.spec.graph))
    design = make(decoder, **stored["hardware"])
    described = stored["fingerprint"], stored["frames"]
    if described != (design.fingerprint, _fields(design)) or _folding_differs(design, stored):
        raise InputError("the contents do not match the fingerprint; generate the design again")
    if not _step_fits(design) or stored.get(_STEP_DIGEST) not in (None, _step_digest(design)):
        raise InputError(
            "the step and the problem's priors are not those that the constants were made from; "
            "undo the edit, or generate the design again"
        )
    return design


def _folding_differs(design: Storable, stored: dict[str, Any]) -> bool:
    """A streaming core is rebuilt from its settings, so the fingerprint misses edits to these."""
    if not (folding := design.folding):
        return False
    rebuilt = json.loads(json.dumps([folding.to_dict(), rounds_section(folding.layout)]))
    return bool(rebuilt != [stored["constants"], stored["rounds"]])


def _step_digest(design: Storable) -> str:
    """Loaded priors are measured in steps. The fingerprint lacks the step, and boards have it."""
    text = f"{design.fingerprint} {float(design.decoder.precision.step or 0)}"
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def _step_fits(design: Storable) -> bool:
    """Whether it gives the stored priors, but for rounding that may differ between machines."""
    decoder = design.decoder
    limit = decoder.spec.format.max_accumulator
    exact = np.clip(prior_llrs(decoder.problem) / (decoder.precision.step or 1), -limit, limit)
    return bool((np.abs(exact - decoder.spec.priors) < 0.5001).all())
