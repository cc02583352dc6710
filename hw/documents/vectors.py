"""How much stimulus a datasheet and a testbench can afford."""

from collections.abc import Sequence

from ewabp.hw.interface.core import Case, Core

CANDIDATES, FEWEST = 60, 6
BOOSTS = (1, 3, 8)
"""The testbench's noise, in multiples of the design's."""
_EDGE_CYCLES = 200_000  # Icarus Verilog takes a few seconds for so many
_EDGES_OF_ALL_SAMPLES, _FEWEST_SAMPLES, _MOST_SAMPLES = 4_000_000, 100, 10_000


def affordable(core: Core, cases: Sequence[Case]) -> list[Case]:
    """In order: the few quickest, and as many others as the budget allows."""
    distinct = list({repr(case.sent): case for case in cases}.values())
    quickest = sorted(distinct, key=lambda case: case.cycles)[:FEWEST]
    left = _EDGE_CYCLES // max(1, core.num_edges) - sum(case.cycles for case in quickest)
    chosen = []
    for case in distinct:
        if case in quickest or case.cycles <= left:
            chosen.append(case)
            left -= 0 if case in quickest else case.cycles
    return chosen


def affordable_samples(edges: int) -> int:
    """The number of shots or windows behind a datasheet's typical latency."""
    samples = min(max(_EDGES_OF_ALL_SAMPLES // max(edges, 1), _FEWEST_SAMPLES), _MOST_SAMPLES)
    return samples - samples % _FEWEST_SAMPLES
