"""Which settings the integer model cannot hold exactly, and what it builds in their place."""

import math
from collections.abc import Mapping
from typing import Any

from ewabp.golden.spec.algorithms import Momentum


def runs_min_sum_for_tanh(options: Mapping[str, Any]) -> bool:
    """Whether the tanh rule lacks its table, which is all that sets it apart from min-sum."""
    return options.get("check_rule") == "tanh" and options.get("table_size") == 1


def rounding_note(options: Mapping[str, Any]) -> str | None:
    """One line on those of a decoder's options that are not built as they were given."""
    notes = [_rounded_factors(options)]
    if runs_min_sum_for_tanh(options):
        notes.append("with --table-size 1, the tanh rule is built as min-sum")
    return "; ".join(filter(None, notes)) or None


def _rounded_factors(options: Mapping[str, Any]) -> str | None:
    if "alpha_bits" not in options:
        return None
    one: int = 1 << options["alpha_bits"]

    def nearest(value: float) -> float:
        return math.floor(value * one + 0.5) / one

    def built(alpha: float) -> float:
        # The EWA rule stores 1 - alpha, so a tie goes the other way.
        return nearest(alpha) if options["algorithm"] == Momentum.name else 1 - nearest(1 - alpha)

    changes = []

    def compare(asked: str, wanted: list[float], got: list[float], joint: str = "") -> None:
        if any(abs(a - b) > 1e-12 for a, b in zip(wanted, got, strict=True)):
            changes.append(f"{asked} is built as {joint.join(f'{value:.10g}' for value in got)}")

    if (alpha := options.get("alpha")) is not None:
        spread = options.get("spread")
        ends = [alpha - spread, alpha + spread] if spread else [alpha]
        asked = f"--alpha {alpha:g}" + (f" with --spread {spread:g}" if spread else "")
        compare(asked, ends, list(map(built, ends)), " to ")
    if later := options.get("leg_alphas"):
        asked = "--leg-alphas " + ":".join(f"{value:g}" for value in later)
        compare(asked, later, list(map(built, later)), ":")
    if gamma := options.get("gamma"):
        compare(f"--gamma {gamma:g}", [gamma], [nearest(gamma)])
    if not changes:
        return None
    return f"rounded to multiples of 1/{one}: {', '.join(changes)} (--alpha-bits makes them finer)"
