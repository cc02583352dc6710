"""Plain Verilog identifiers for a module's wires, also for those that its source left unnamed."""

import re
from collections import Counter

from ewabp.hw.interface.names import KEYWORDS
from ewabp.hw.verilog.netlist import ALL, ANY, CHOICE, NOT, PARITY, READ, TABLE

ROLES = {
    **dict.fromkeys(("<", "<=", ">", ">=", "==", "!="), "test"),
    **dict.fromkeys(("<<", ">>", ">>>"), "shifted"),
    **{"+": "sum", "-": "difference", "*": "product", "&": "and", "|": "or", "^": "xor"},
    **{NOT: "inverse", CHOICE: "choice", TABLE: "entry", READ: "word"},
    **{ANY: "any", ALL: "all", PARITY: "parity"},
}
"""By operator. An unnamed result is named after the signal that it feeds, and its role there."""


def identifier(name: str) -> str:
    """`to_check[0].negative` as `to_check_0_negative`, without Amaranth's `$12` for a repeat."""
    plain = re.sub(r"[\W_]+", "_", re.sub(r"\$\d+", "", name)).strip("_")
    return f"{plain}_value" if plain in KEYWORDS else plain


class Names:
    """Hands out each identifier once. Repeats get a letter, as a number would pass for an index."""

    def __init__(self) -> None:
        self._taken: set[str] = set()
        self._repeats: Counter[str] = Counter()

    def claim(self, wanted: str) -> str:
        name = stem = identifier(wanted)
        while name in self._taken or name in KEYWORDS:
            self._repeats[stem] += 1
            name = f"{stem}_{_letters(self._repeats[stem])}"
        self._taken.add(name)
        return name


def _letters(number: int) -> str:
    """a for 0, then b to z, aa, ab and so on."""
    rest, last = divmod(number, 26)
    return (_letters(rest - 1) if rest else "") + chr(ord("a") + last)
