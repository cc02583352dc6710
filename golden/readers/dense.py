"""Matrices written out in full as text."""

import numpy as np

from ewabp.golden.matrices import Bytes
from ewabp.golden.readers.text import content_lines


def bit_rows(text: str, width: int) -> Bytes:
    """Lines of `width` bits."""
    rows = []
    for line in content_lines(text):
        bits = "".join(line.fields)
        if len(bits) != width or bits.strip("01"):
            raise line.error(f"this is not a syndrome of {width} bits; give one 0 or 1 a check")
        rows.append(bits)
    return np.frombuffer("".join(rows).encode(), np.uint8).reshape(-1, width) & 1
