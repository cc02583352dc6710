"""What an experiment gives, and how it is written down."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from matplotlib.figure import Figure

from ewabp.sim.paper.claims import Claim


@dataclass(frozen=True)
class Findings:
    title: str
    figures: dict[str, Figure]
    claims: list[Claim]
    table: list[list[str]] = field(default_factory=list)

    def markdown(self, image_format: str) -> str:
        blocks = [
            f"## {self.title}",
            *(f"![{name}]({name}.{image_format})" for name in self.figures),
            _table(self.table),
            _table([("Published", "Measured", "Shots per point", "Reproduced"), *self.claims]),
        ]
        return "\n\n".join(filter(None, blocks)) + "\n"


def _table(rows: Iterable[Sequence[str]]) -> str:
    lines = [f"| {' | '.join(row)} |" for row in rows]
    if lines:
        lines.insert(1, "|---" * (lines[0].count(" | ") + 1) + "|")
    return "\n".join(lines)
