"""Names for the numpy arrays that the stages pass on."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Bools = NDArray[np.bool_]
Ints = NDArray[Any]  # of any integer width
Floats = NDArray[np.float64]
Objects = NDArray[Any]  # of gmpy2.mpq, and math.inf where values can be infinite


def spans(first: Ints, rows: Ints) -> Ints:
    """The ranges `first[r]:first[r + 1]` of the given rows, one after the other."""
    starts = first[rows]
    lengths = first[rows + 1] - starts
    ends = np.cumsum(lengths, dtype=np.int64)
    found = np.repeat(starts + lengths - ends, lengths)
    found += np.arange(len(found))
    return found


def offsets(lengths: Ints) -> Ints:
    """Where consecutive ranges of these lengths begin, and where the last one ends."""
    begins = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, dtype=np.int64, out=begins[1:])
    return begins


def distinct(columns: Sequence[Ints], length: int) -> tuple[Ints, Ints]:
    """One row for each distinct tuple of values, and for each row which of those it equals."""
    key, size = np.zeros(length, np.int64), 1
    for column in columns if length else ():
        low = int(column.min())
        width = int(column.max()) - low + 1
        if width > length:
            column, low, width = np.unique(column, return_inverse=True)[1], 0, length
        key, size = key * width + (column.astype(np.int64) - low), size * width
        if size > 4 * length:
            key, size = np.unique(key, return_inverse=True)[1], length
    example = np.full(size, -1)
    example[key] = np.arange(length)
    present = example >= 0
    return example[present], (np.cumsum(present) - 1)[key]
