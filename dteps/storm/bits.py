"""Between Storm's bit vectors and numpy's, through the text form: 64 bits a number."""

from typing import Any

import numpy as np
import stormpy as sp

from dteps.support.arrays import Bools


def to_bits(flags: Bools) -> Any:
    padded = np.concatenate((flags, np.zeros(-len(flags) % 64, bool)))
    words = np.packbits(padded).view(">u8").tolist()
    return sp.datastructures.BitVector.load_from_string(" ".join(map(str, [len(flags), *words])))


def from_bits(bits: Any) -> Bools:
    size, *words = map(int, bits.store_as_string().split())
    return np.unpackbits(np.array(words, ">u8").view(np.uint8), count=size).astype(bool)
