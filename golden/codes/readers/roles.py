"""What a file is read for, which picks an array out of a file that holds several."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Role:
    """Names are in the form that `plain_name` gives, the likeliest first.

    Attributes:
        names: of one array.
        pairs: of two binary arrays, with operators of X and of Z.
        columns: the width, for formats that list positions and may not state it.
        first_qubit: the number of the first qubit in sparse Pauli strings, if it is known.
    """

    names: tuple[str, ...]
    pairs: tuple[tuple[str, str], ...] = ()
    columns: int | None = None
    first_qubit: int | None = None


CODE = Role(
    ("checks", "stabilizers", "generators", "s", "h"), (("hx", "hz"), ("xchecks", "zchecks"))
)
GAUGE = Role(("gauge", "g", *CODE.names), (("gx", "gz"), *CODE.pairs))
LOGICALS = Role(("logicals", "l"), (("lx", "lz"),))
X_HALF, Z_HALF = Role(("hx", "xchecks")), Role(("hz", "zchecks"))
X_GAUGE, Z_GAUGE = Role(("gx", *X_HALF.names)), Role(("gz", *Z_HALF.names))
CHECKS = Role(("h", "checks", "checkmatrix", "pcm"))
OBSERVABLES = Role(("l", "observables", "observablesmatrix", "obs", "logicals"))
PRIORS = Role(("p", "priors", "probabilities", "probs", "rates", "errorrates"))


def plain_name(name: str) -> str:
    return name.lower().replace("_", "")
