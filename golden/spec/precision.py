"""The number formats of the integer model and the hardware."""

from dataclasses import dataclass
from functools import partial
from random import Random

from ewabp.golden.base.declarations import Group, check_settings, one_of, real, setting, whole
from ewabp.golden.base.validation import whole_number

LARGEST_STEP = 100
_setting = partial(setting, group=Group.PRECISION, metavar="N")


def _nearby_step(draw: Random, start: float) -> float:
    return float(f"{start * 2 ** draw.uniform(-0.8, 0.8):.3g}")


@dataclass(frozen=True, kw_only=True)
class Precision:
    """Widths count the sign. A setting left at None is chosen from the width and the priors.

    Messages span about +-step * 2**(bits - 1).
    """

    bits: int = _setting(
        6,
        check=whole(3, 12),
        metavar="N|float",
        help="Bits per message, with the sign: 3 to 12 (default 6), or float.",
    )
    step: float | None = _setting(
        None,
        check=real(0.001, LARGEST_STEP),
        metavar="LLR",
        help="The log-likelihood ratio of one unit; sets the range of messages.",
        search=_nearby_step,
    )
    accumulator_bits: int | None = _setting(
        None, check=whole(3, 16), help="Width of accumulators and priors."
    )
    alpha_bits: int = _setting(4, check=whole(1, 8), help="Fraction bits of alpha and gamma.")
    table_size: int | None = _setting(
        None,
        check=whole(1, 256),
        help="The most entries in the lookup table.",
        search=one_of(1, 2, 4, 16),
    )

    def __post_init__(self) -> None:
        check_settings(self)
        if self.accumulator_bits is not None:
            whole_number("accumulator_bits", self.accumulator_bits, self.bits, 16)
