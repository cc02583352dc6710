"""What `verify` hands to the bench, which runs in another process."""

import json
from dataclasses import dataclass, field
from typing import Any, NamedTuple

FOLDER_VARIABLE = "EWABP_BENCH_FOLDER"
JOB_FILE = "job.json"
PROGRESS_FILE = "progress"
REPORT_FILE = "report.json"


class Shot(NamedTuple):
    syndrome: int
    answer: int
    """The output frame that the model gives."""
    traced: bool = False


@dataclass(frozen=True)
class Job:
    seed: int
    shots: list[Shot]
    probed: bool
    """Whether the core's inner signals can be read."""
    recovery: bool = True
    other_priors: list[int] = field(default_factory=list)
    other_shots: list[Shot] = field(default_factory=list)
    """To decode once `other_priors` are loaded."""

    def to_json(self) -> str:
        # In hex, since Python refuses to print or read very long numbers in decimal.
        shots = {
            name: [[hex(value) for value in shot] for shot in getattr(self, name)]
            for name in _SHOT_LISTS
        }
        return json.dumps(vars(self) | shots)

    @classmethod
    def from_json(cls, text: str) -> "Job":
        stored: dict[str, Any] = json.loads(text)
        for name in _SHOT_LISTS:
            stored[name] = [Shot(int(s, 16), int(a, 16), t == "0x1") for s, a, t in stored[name]]
        return cls(**stored)


_SHOT_LISTS = ("shots", "other_shots")
