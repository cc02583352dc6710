"""A study's results as a table."""

from collections.abc import Sequence

from ewabp.golden.base.validation import as_flags
from ewabp.sim.studies.labels import decoder_labels, problem_labels
from ewabp.sim.studies.records import Record


def result_table(records: Sequence[Record]) -> list[list[str]]:
    """A row of headings, then one for each record. Columns that would be empty are left out."""
    points = [record.metadata for record in records]
    columns = {
        "problem": problem_labels(points),
        "decoder": decoder_labels(points),
        "failures/shots": [f"{r.errors:,}/{r.shots:,}" for r in records],
        "per shot [95%]": [str(r.rate) for r in records],
        "per round [95%]": [str(r.rate_per_round or "") for r in records],
        "not converged": [f"{r.not_converged:,}" if r.counts else "" for r in records],
        "mean iterations": [
            "" if r.mean_iterations is None else f"{r.mean_iterations:.2f}" for r in records
        ],
        "saturated priors": [str(point.get("saturated_priors") or "") for point in points],
        "settings": numbered_settings(records)[0],
    }
    filled = ([heading, *cells] for heading, cells in columns.items() if any(cells))
    return [list(row) for row in zip(*filled, strict=True)]


def numbered_settings(records: Sequence[Record]) -> tuple[list[str], dict[str, str]]:
    """A mark such as [1] for each record, and the flags that each mark stands for."""
    flags = [as_flags({"algorithm": r.metadata["algorithm"]} | r.settings) for r in records]
    marks = {text: f"[{number}]" for number, text in enumerate(dict.fromkeys(flags), 1)}
    return [marks[text] for text in flags], {mark: text for text, mark in marks.items()}


def summary(records: Sequence[Record]) -> str:
    """The table in plain text, and every setting below it."""
    rows, legend = result_table(records), numbered_settings(records)[1]
    return "\n".join([*aligned(rows), "", *(f"{mark} {flags}" for mark, flags in legend.items())])


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
