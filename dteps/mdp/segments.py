"""Loops over the consecutive ranges `first[i]:first[i + 1]`, which numpy's reduceat is slow at."""

import numpy as np

from dteps.support.arrays import Bools, Floats, Ints
from dteps.support.kernels import kernel


@kernel(nogil=True)
def any_in(first: Ints, flags: Bools) -> Bools:
    found = np.zeros(len(first) - 1, np.bool_)
    for row in range(len(found)):
        for at in range(first[row], first[row + 1]):
            found[row] |= flags[at]
    return found


@kernel(nogil=True)
def grouped_by(first: Ints, target: Ints, targets: int) -> tuple[Ints, Ints]:
    """The transpose: where each target's rows begin, and those rows in rising order."""
    begin = np.zeros(targets + 2, np.int64)
    for at in range(len(target)):
        begin[target[at] + 2] += 1
    for key in range(targets):
        begin[key + 2] += begin[key + 1]
    rows = np.empty(len(target), np.int32)
    for row in range(len(first) - 1):
        for at in range(first[row], first[row + 1]):
            rows[begin[target[at] + 1]] = row
            begin[target[at] + 1] += 1
    return begin[: targets + 1], rows


@kernel(nogil=True)
def drifts(
    first: Ints, owner: Ints, target: Ints, weight: Floats, values: Floats
) -> tuple[Floats, Floats]:
    """Per row, the weighted sum of how far its targets' values lie above its owner's, and the
    sum of the magnitudes of those terms.
    """
    sums, magnitudes = np.empty(len(owner)), np.empty(len(owner))
    for row in range(len(owner)):
        own, total, magnitude = values[owner[row]], 0.0, 0.0
        for at in range(first[row], first[row + 1]):
            term = (values[target[at]] - own) * weight[at]
            total, magnitude = total + term, magnitude + abs(term)
        sums[row], magnitudes[row] = total, magnitude
    return sums, magnitudes
