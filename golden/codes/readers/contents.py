"""What the reader of any one format returns."""

from dataclasses import dataclass

from ewabp.golden.base.matrices import Matrix


@dataclass(frozen=True)
class Operators:
    """Pauli checks: the format leaves no doubt about what they mean."""

    checks: Matrix


@dataclass(frozen=True)
class Numbers:
    """A matrix of 0 to 3, which may be half of a CSS pair or a whole code in some layout.

    Attributes:
        layout: the layout that the format implies, if any. The user's choice overrides it.
        may_be_transposed: tools disagree on whether this format lists rows or columns first.
    """

    matrix: Matrix
    layout: str | None = None
    may_be_transposed: bool = False
