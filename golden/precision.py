"""The number formats of the integer model and the hardware."""

from dataclasses import dataclass

from ewabp.golden.validation import real_number, whole_number


@dataclass(frozen=True, kw_only=True)
class Precision:
    """Widths count the sign. A setting left at None is chosen from the width and the priors.

    bits: width of a message.
    step: the LLR of one unit, so that messages span about +-step * 2**(bits - 1).
    accumulator_bits: width of the accumulators and priors.
    alpha_bits: fraction bits of alpha and gamma.
    table_size: the most entries that the lookup table may have.
    """

    bits: int = 6
    step: float | None = None
    accumulator_bits: int | None = None
    alpha_bits: int = 4
    table_size: int | None = None

    def __post_init__(self) -> None:
        checked: dict[str, float] = {
            "bits": whole_number("bits", self.bits, 3, 12),
            "alpha_bits": whole_number("alpha_bits", self.alpha_bits, 1, 8),
        }
        if self.step is not None:
            checked["step"] = real_number("step", self.step, 0.001, 100)
        if self.accumulator_bits is not None:
            checked["accumulator_bits"] = whole_number(
                "accumulator_bits", self.accumulator_bits, self.bits, 16
            )
        if self.table_size is not None:
            checked["table_size"] = whole_number("table_size", self.table_size, 1, 256)
        for name, value in checked.items():
            object.__setattr__(self, name, value)
