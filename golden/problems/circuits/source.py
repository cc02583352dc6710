"""A circuit or an error model as text, which needs no Stim to hold or to pickle."""

from typing import Any, Literal, NamedTuple, TypeAlias

StimKind: TypeAlias = Literal["circuit", "error model"]


class StimSource(NamedTuple):
    """The text that Stim samples a problem from.

    `describes` is a digest of the graph and priors that were read from it, once that is known.
    """

    kind: StimKind
    text: str
    describes: str | None = None

    def parsed(self) -> Any:
        """The `stim.Circuit` or `stim.DetectorErrorModel`, from text that was checked before."""
        import stim  # a matrix need not wait for it

        language = stim.Circuit if self.kind == "circuit" else stim.DetectorErrorModel
        return language(self.text + "\n")
