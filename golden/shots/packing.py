"""Shots with eight bits per byte, low bit first, as Stim packs them."""

import numpy as np

from ewabp.golden.base.errors import InputError
from ewabp.golden.base.matrices import Bytes


def packed_width(width: int) -> int:
    return -(-width // 8)


def pack(bits: Bytes) -> Bytes:
    return np.packbits(bits, axis=1, bitorder="little")


def unpack(packed: Bytes, width: int, first_shot: int = 0) -> Bytes:
    """From (shots, packed_width) to (shots, width). Messages count shots from `first_shot`."""
    # Stim pads with zeros, so a set bit there means another width or another order of bits.
    if width % 8 and (overlong := np.flatnonzero(packed[:, -1] >> width % 8)).size:
        raise InputError(
            f"shot {first_shot + overlong[0]} (counted from 0) has a bit set beyond its {width}; "
            "give shots of that width, packed with the low bit first "
            '(the bit order "little" of numpy.packbits, which is not its default)'
        )
    return np.unpackbits(packed, axis=1, count=width, bitorder="little")


def in_other_bit_order(bits: Bytes) -> Bytes:
    """The shots that were meant, if these were packed with the high bit first."""
    return np.unpackbits(pack(bits), axis=1, count=bits.shape[1], bitorder="big")
