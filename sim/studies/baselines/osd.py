"""BP with ordered statistics decoding (Roffe et al., 2020), from `ldpc`."""

import re
from dataclasses import dataclass
from typing import Any

from ewabp.golden.base.declarations import Group, check_settings, setting
from ewabp.golden.base.errors import InputError
from ewabp.golden.base.matrices import Bytes
from ewabp.golden.base.validation import choice, whole_number
from ewabp.golden.problems.problem import Problem
from ewabp.golden.spec.legs import MAX_ITERATIONS
from ewabp.golden.spec.rules import CHECK_RULES, SCHEDULES
from ewabp.sim.studies.baselines.base import Engine
from ewabp.sim.studies.baselines.binary import BinaryBaseline, ShotDecoder

_HIGHEST_ORDER = {"cs": 1000, "e": 15}
_GROWING_SCALE = 0.0  # ldpc's sign for scaling min-sum by 1 - 2^-iteration


def _checked_osd(name: str, value: object) -> str:
    text = str(value).lower()
    if text == "0":
        return text
    found = re.fullmatch(r"(cs|e)[-_]?(\d{1,4})", text)
    if not found or not 1 <= int(found[2]) <= _HIGHEST_ORDER[found[1]]:
        raise InputError(f"--osd is {value!r}; give 0, cs-1 to cs-1000, or e-1 to e-15")
    return f"{found[1]}-{int(found[2])}"


@dataclass(frozen=True, kw_only=True)
class BpOsd(BinaryBaseline):
    """`osd` is 0, or cs-N or e-N for the combination sweep or the exhaustive search of order N."""

    name = "bp-osd"
    package = "ldpc"

    osd: str = setting(
        "0",
        check=_checked_osd,
        group=Group.BASELINES,
        metavar="0|cs-N|e-N",
        help="bp-osd: order 0 (default), or a combination sweep or exhaustive search of order N.",
    )
    max_iter: int = 100
    # The library's default. With tanh it fails many times as often on bb:144 at low p.
    check_rule: str = "min-sum"
    schedule: str = "parallel"

    def __post_init__(self) -> None:
        check_settings(self)
        self._set(
            max_iter=whole_number("max_iter", self.max_iter, 1, MAX_ITERATIONS),
            check_rule=choice("check_rule", self.check_rule, CHECK_RULES),
            schedule=choice("schedule", self.schedule, SCHEDULES),
        )

    def engine(self, problem: Problem, library: Any) -> Engine:
        from ldpc.mod2 import rank

        method, _, order = self.osd.partition("-")

        def build(checks: Any, priors: Any) -> ShotDecoder:
            # The search runs over the columns outside a basis, and must not ask for more.
            spare = checks.shape[1] - rank(checks) if order else 0
            decoder = library.BpOsdDecoder(
                checks,
                error_channel=priors.tolist(),
                max_iter=self.max_iter,
                bp_method="product_sum" if self.check_rule == "tanh" else "minimum_sum",
                ms_scaling_factor=_GROWING_SCALE,
                schedule=self.schedule,
                osd_method=f"osd_{method}",
                osd_order=min(int(order or 0), spare),
            )

            def decode(syndrome: Bytes) -> tuple[Bytes, int]:
                bits = decoder.decode(syndrome)
                # A zero syndrome skips BP and leaves the last shot's count in place.
                return bits, decoder.iter if syndrome.any() else 0

            return decode

        return self.engine_from(build, problem)
