"""What the words above a table of rates say about its columns."""

import re
from typing import Literal, NamedTuple, TypeAlias

from ewabp.golden.base.errors import InputError
from ewabp.golden.codes.readers.text import excerpt
from ewabp.golden.problems.rates.table import Remark, cells_of

Kind: TypeAlias = Literal["x", "y", "z", "i", "total", "index", "no rate", "unnamed", "unknown"]
PAULIS: tuple[Kind, ...] = ("x", "y", "z")

_RATE_WORDS = {
    *("p", "pr", "prob", "probs", "probability", "probabilities", "prior", "priors", "total"),
    *("err", "error", "errors", "rate", "rates", "infidelity", "noise"),
    *("depolarizing", "depolarising"),
}
_INDEX_WORDS = {"qubit", "qubits", "q", "fault", "faults", "column", "col", "variable", "mechanism"}
_NUMBER_WORDS = {"index", "idx", "id", "no", "nr", "number", "n", "data"}
_NO_RATE_WORDS = {
    *("fidelity", "fidelities", "success", "llr", "llrs", "log", "ln", "log10", "odds", "db"),
    *("weight", "weights", "t1", "t2", "count", "counts", "shots", "std", "stderr", "uncertainty"),
}
_SMALL_WORDS = {"of", "the", "per", "in", "and", "a", "each", "pauli", "physical", "flip", "flips"}
_FLIPS: dict[str, Kind] = {"bitflip": "x", "phaseflip": "z", "bitphaseflip": "y", "dephasing": "z"}
# Each unit stands for a power of ten.
_UNITS = {"%": -2, "percent": -2, "pct": -2, "percentage": -2, "‰": -3, "permille": -3, "ppm": -6}
_UNIT = r"(?<![0-9])(?<![0-9] )[%‰]|\b(?:per ?cent(?:age)?|pct|per ?mille|ppm)\b"
_POWER_OF_TEN = re.compile(r"\b1e[-+]?[0-9]|(?<![0-9.])10 ?(?:\^|\*\*|[-⁻²³⁴⁵⁶])|[x\xd7*/] ?100+\b")
_UNNAMED = re.compile(r"(?:unnamed: |v|var|col|column|p|[a-d])? ?[0-9]*", re.IGNORECASE)


class Heading(NamedTuple):
    """`exponent` is the power of ten that its unit stands for, if it names one."""

    text: str
    kind: Kind
    exponent: int | None = None

    @property
    def names_the_rows(self) -> bool:
        """True for a heading such as "qubit", which says more than "index" does."""
        return self.kind == "index" and bool(_INDEX_WORDS.intersection(_words(self.text)))


def heading_of(text: str) -> Heading:
    words = _words(text)
    exponent = next((_UNITS[word] for word in words if word in _UNITS), None)
    paulis = {pauli for word in words if (pauli := _pauli(word))}
    kind: Kind
    if _NO_RATE_WORDS.intersection(words) or _POWER_OF_TEN.search(text.lower()):
        kind = "no rate"
    elif text.strip() == "i" or (words and set(words) <= _INDEX_WORDS | _NUMBER_WORDS):
        kind = "index"
    elif len(paulis) == 1:
        kind = paulis.pop()
    elif text.strip().lower() != "p" and _UNNAMED.fullmatch(text.strip()):
        kind = "unnamed"
    else:
        kind = "total" if _RATE_WORDS.intersection(words) else "unknown"
    return Heading(text.strip(), kind, exponent)


def find_headings(
    remarks: list[Remark], width: int, labelled: bool
) -> tuple[list[Heading] | None, list[Remark]]:
    """The headings of `width` columns, from the lowest line that has them, and the other lines.

    `labelled` says that the first column could be an index.
    """
    for at in reversed(range(len(remarks))):
        if found := _headings_in(remarks[at], width, labelled, lowest=at == len(remarks) - 1):
            return found, remarks[:at] + remarks[at + 1 :]
    return None, remarks


def pauli_order(remarks: list[Remark]) -> list[Kind] | None:
    """The order of X, Y and Z in a remark that lists them, such as "columns: pz, px and py"."""
    for remark in reversed(remarks):
        for part in re.split(r"[:=<>]", remark.text):
            words = [word for word in _words(part) if _pauli(word) or not _is_plain(word)]
            runs = [words[at : at + 3] for at in range(len(words))]
            for run in runs + [list(word) for word in words[-1:] if len(word) == 3]:
                order = [pauli for word in run if (pauli := _pauli(word))]
                if sorted(order) == list(PAULIS):
                    return order
    return None


def stated_exponent(remarks: list[Remark]) -> int | None:
    """The unit that a title or comment states for the whole table, as "rates in percent" does."""
    for remark in reversed(remarks):
        text = remark.text.lower()
        for unit in re.finditer(_UNIT, text):
            before = text[: unit.start()]
            if re.search(r"\b(?:not|no|from)\b[^,;.]*$", before):
                continue
            if not re.search(r"(?:^|[(\[:=/]|\b(?:in|as|are|errors?|rates?))\s*$", before):
                raise InputError(
                    f"{excerpt(remark.text.strip())} mentions a unit; "
                    "put the unit in the column headings, as in p (%), or leave it out"
                )
            return _UNITS[unit[0].replace(" ", "")]
    return None


def _headings_in(remark: Remark, width: int, labelled: bool, lowest: bool) -> list[Heading] | None:
    text = remark.text.rstrip(" \t,;")
    separated = bool(re.search("[,;|\t]", text))
    is_row = separated and not remark.is_comment
    for cells in [[text]] if width == 1 else _splittings(text, separated, remark.is_comment):
        found = [heading_of(cell) for cell in cells]
        known = sum(heading.kind != "unknown" for heading in found)
        if len(found) == width - 1 and known >= (1 if is_row else len(found)):
            # Data frames leave their index without a heading, and people their remarks.
            front = labelled and found[0].kind != "index"
            found.insert(0 if front else width, heading_of(""))
        elif is_row and 2 * known > len(found) > width:
            del found[width:]  # the headings of empty columns
        if len(found) != width:
            continue
        plain = [all(map(_is_plain, _words(heading.text))) for heading in found]
        paulis = sum(heading.kind in PAULIS for heading in found)
        if width == 1:
            # Such as "gate fidelity", but not "calibration log".
            short = lowest and not remark.is_comment and re.fullmatch(r"\S+ (?!log$)\S+", text)
            one_name = not remark.is_comment and len(text.split()) == 1
            if all(plain) or one_name or (short and found[0].kind == "no rate"):
                return found
            continue
        # Words with spaces between them are more likely a title, and a comment a sentence.
        names_pauli = any(p and h.kind in PAULIS for p, h in zip(plain, found, strict=True))
        has_numbers = any(heading.text.isdigit() for heading in found)
        is_table_row = separated and (names_pauli or not (remark.is_comment or has_numbers))
        distinct = len({heading.kind for heading in found}) == width
        if paulis > 1 or is_table_row or (all(plain) and distinct):
            return found
    return None


def _splittings(text: str, separated: bool, is_comment: bool) -> list[list[str]]:
    """The ways to part a line into headings, the likeliest first."""
    if is_comment:
        text = re.sub(r"^[^:,;|\t]*:\s", "", text)  # a label such as "columns:"
    if separated or '"' in text:
        return [cells_of(text)]
    # "Z error (%)" is one heading.
    gaps = (r" {2,}", r"(?i) +(?![ (\[%]|(?:errors?|rates?|prob[a-z]*|flips?)\b)", r" +(?![ (\[%])")
    return [re.split(gap, text.strip()) for gap in gaps]


def _words(text: str) -> list[str]:
    text = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])|(?<=[a-z]{3})(?=[XYZ]\b)", " ", text).lower()
    text = re.sub(
        r"(?<=per) (?=cent|mille)|(?<=bit)[- _](?=flip|phase)|(?<=phase)[- _](?=flip)", "", text
    )
    return re.findall(r"[^\W_]+|(?<![0-9])(?<![0-9] )[%‰]", text)


def _pauli(word: str) -> Kind | None:
    letters: tuple[Kind, ...] = (*PAULIS, "i")
    named = (
        p
        for p in letters
        if re.fullmatch(f"(?:p|e|prob|err|error|rate)?{p}(?:err|error|rate)?", word)
    )
    return next(named, _FLIPS.get(word.removesuffix("s")))


def _is_plain(word: str) -> bool:
    """Whether the word is one that headings are made of."""
    known = (_RATE_WORDS, _INDEX_WORDS, _NUMBER_WORDS, _NO_RATE_WORDS, _SMALL_WORDS, _UNITS)
    return any(word in words for words in known) or _pauli(word) is not None
