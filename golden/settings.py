"""A decoder's settings as flat, named values: on the command line, in files and in study rows."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, fields
from typing import Any

from ewabp.golden.algorithms import ALGORITHMS, Algorithm, EWARelay
from ewabp.golden.constants import require_hardware
from ewabp.golden.defaults import complete_algorithm, complete_precision
from ewabp.golden.errors import InputError
from ewabp.golden.models import FixedDecoder, FloatDecoder
from ewabp.golden.precision import Precision
from ewabp.golden.problem import Problem
from ewabp.golden.validation import choice, flag

DEFAULT_ALGORITHM = EWARelay.name
FLOAT = "float"
PRECISION_OPTIONS = tuple(field.name for field in fields(Precision))
ALGORITHM_OPTIONS = tuple(
    dict.fromkeys(field.name for kind in ALGORITHMS.values() for field in fields(kind))
)
OPTIONS = ("algorithm", *ALGORITHM_OPTIONS, *PRECISION_OPTIONS)


def parse_option(name: str, value: Any) -> Any:
    """Text as the number, list or lower-case word that it spells; anything else unchanged."""
    if not isinstance(value, str):
        return value
    if name == "leg_alphas":
        return [parse_option("alpha", part) for part in value.split(":")]
    for kind in (int, float):
        with suppress(ValueError):
            return kind(value)
    return value.strip().lower().replace("_", "-")


@dataclass(frozen=True)
class Settings:
    algorithm: Algorithm
    precision: Precision | None
    """None for float."""

    @classmethod
    def from_options(cls, options: Mapping[str, Any]) -> "Settings":
        """From names in OPTIONS; values may be text, and `bits` may be "float".

        One that does not apply is refused. Without `bits`, the width is 6 where there is an
        integer model, and float elsewhere.
        """
        given = {n: parse_option(n, value) for n, value in options.items() if value is not None}
        kind = ALGORITHMS[
            choice("algorithm", given.pop("algorithm", DEFAULT_ALGORITHM), ALGORITHMS)
        ]
        own = [field.name for field in fields(kind)]
        if given.get("spread") == 0 and "spread" not in own:
            del given["spread"]  # no spread is true of every algorithm
        for name in given:
            if name not in (*own, *PRECISION_OPTIONS):
                raise InputError(
                    f"{flag(name)} does not apply to {kind.name}, "
                    f"which takes {', '.join(map(flag, own))}"
                )
        algorithm = kind(**{name: given[name] for name in own if name in given})
        widths = {name: given[name] for name in PRECISION_OPTIONS if name in given}
        if not widths and not (kind.has_hardware and algorithm.schedule == "parallel"):
            return cls(algorithm, None)
        if widths.get("bits") != FLOAT:
            require_hardware(algorithm)
            return cls(algorithm, Precision(**widths))
        for name in widths:
            if name != "bits":
                raise InputError(f"{flag(name)} does not apply to --bits float; leave it out")
        return cls(algorithm, None)

    @classmethod
    def of(cls, decoder: FixedDecoder | FloatDecoder) -> "Settings":
        return cls(decoder.algorithm, getattr(decoder, "precision", None))

    def to_options(self) -> dict[str, Any]:
        """The inverse of `from_options`, without the settings that are still open."""
        widths = asdict(self.precision) if self.precision else {"bits": FLOAT}
        options = {"algorithm": self.algorithm.name, **asdict(self.algorithm), **widths}
        return {
            name: list(value) if isinstance(value, tuple) else value
            for name, value in options.items()
            if value is not None
        }

    def completed(self, problem: Problem) -> "Settings":
        """With every open setting chosen for a problem."""
        precision = self.precision and complete_precision(problem, self.precision)
        return Settings(complete_algorithm(problem, self.algorithm), precision)

    def decoder(self, problem: Problem, threads: int | None = None) -> FixedDecoder | FloatDecoder:
        if self.precision is None:
            return FloatDecoder(problem, self.algorithm, threads=threads)
        return FixedDecoder(problem, self.algorithm, self.precision, threads=threads)

    def as_flags(self) -> str:
        """The settings as they would be typed."""
        return " ".join(
            f"{flag(name)} {':'.join(map(str, value)) if isinstance(value, list) else value}"
            for name, value in self.to_options().items()
        )
