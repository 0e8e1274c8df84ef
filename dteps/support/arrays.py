"""Names for the numpy arrays that the stages pass on."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Bools = NDArray[np.bool_]
Ints = NDArray[Any]  # of any integer width
Floats = NDArray[np.float64]
Objects = NDArray[Any]  # of gmpy2.mpq, and math.inf where values can be infinite


def spans(first: Ints, rows: Ints) -> Ints:
    """The ranges `first[r]:first[r + 1]` of the given rows, one after the other."""
    lengths = first[rows + 1] - first[rows]
    return np.repeat(first[rows] - offsets(lengths)[:-1], lengths) + np.arange(lengths.sum())


def offsets(lengths: Ints) -> Ints:
    """Where consecutive ranges of these lengths begin, and where the last one ends."""
    return np.concatenate(([0], np.cumsum(lengths, dtype=np.int64)))
