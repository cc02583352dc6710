"""How a comparison of hardware and model ends."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from ewabp.golden import EwabpError
from ewabp.golden.base.paths import PathLike
from ewabp.sim.rtl.coverage import Coverage
from ewabp.sim.rtl.stimulus import KINDS

Report = Callable[[str, int, int], None]
"""Told the stage, how much of it is done, and its total (0 if not known)."""
COMPILING = "compiling the simulation, which is kept for later runs"
MODEL_AT_FAULT = "the integer model itself is wrong, so please report this with design.json"


class MismatchError(EwabpError):
    """The hardware and the integer model differ."""


def waveform_hint(waveform: PathLike | None) -> str:
    return f"the waveform is in {waveform}" if waveform else "--waveform FILE records it"


@dataclass(frozen=True)
class Verification:
    """A comparison that found no mismatch. Lists have an entry for each shot."""

    kinds: list[str]
    iterations: list[int]
    cycles: list[int]
    """From the last input beat to the first output beat, without stalls."""
    traced_shots: int
    traced_iterations: int
    iteration_limit: int
    coverage: Coverage | None = field(default=None, kw_only=True)

    def __str__(self) -> str:
        counts = Counter(self.kinds)
        kinds = ", ".join(f"{counts[kind]:,} {kind}" for kind in KINDS if counts[kind])
        sampled = [c for c, kind in zip(self.cycles, self.kinds, strict=True) if kind == "sampled"]
        lines = [
            f"no mismatch in {len(self.kinds):,} shots ({kinds})",
            f"{self.iterations.count(self.iteration_limit):,} of them ran to the limit of "
            f"{self.iteration_limit:,} iterations",
        ]
        if self.coverage:
            lines.append(str(self.coverage))
        if self.traced_shots:
            lines.append(
                f"messages and registers compared in all {self.traced_iterations:,} iterations "
                f"of {self.traced_shots:,} shots"
            )
        for label, cycles in (("sampled shots", sampled), ("all shots", self.cycles)):
            if cycles:
                lines.append(
                    f"cycles per shot, {label}: mean {np.mean(cycles):.1f}, 99th percentile "
                    f"{np.percentile(cycles, 99, method='higher')}, worst {max(cycles)}"
                )
        return "\n".join(lines)
