"""Points whose experiments have other lengths than their circuit's."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

from ewabp.golden.base.errors import InputError
from ewabp.golden.decoders.longer import decoder_of_length, problem_of_length
from ewabp.golden.decoders.models import FixedDecoder, FloatDecoder
from ewabp.golden.decoders.settings import Settings
from ewabp.golden.problems.problem import Problem
from ewabp.sim.studies.points import READOUT_ERROR, Point

_shared_problem = lru_cache(maxsize=8, typed=True)(problem_of_length)


@dataclass(frozen=True, eq=False)
class Built:
    """Stands in for the settings of a decoder that exists already, as a design's does."""

    model: FixedDecoder | FloatDecoder

    def completed(self, problem: Problem) -> "Built":
        return self

    def to_options(self) -> dict[str, Any]:
        return Settings.of(self.model).to_options()

    def decoder(self, problem: Problem, threads: int | None = None) -> FixedDecoder | FloatDecoder:
        return self.model.running(self.model.compiled, threads)


def with_length(point: Point, rounds: int) -> Point:
    """One with windows keeps its decoder, as a streaming core would."""
    decoder, settings = point.decoder, point.settings
    if READOUT_ERROR in point.noise or "soft_bits" in point.metadata:
        raise InputError("--length has no soft or Gaussian readout; use a circuit that long")
    if isinstance(decoder, FixedDecoder | FloatDecoder) and (
        decoder.windows or isinstance(settings, Built)
    ):
        decoder = decoder_of_length(decoder, rounds, to_sample=True)
        return replace(point, problem=decoder.problem, settings=Built(decoder))
    if isinstance(settings, Settings):
        settings = settings.resized(point.origin.get("given", ()))
    return replace(point, problem=_shared_problem(point.problem, rounds), settings=settings)
