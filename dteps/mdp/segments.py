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


@kernel(nogil=True)
def gathered(first: Ints, target: Ints, codes: Ints, rows: Ints) -> tuple[Ints, Ints, Ints]:
    """These rows alone: where each begins, and their entries of both arrays."""
    begin = np.zeros(len(rows) + 1, np.int64)
    for at in range(len(rows)):
        begin[at + 1] = begin[at] + first[rows[at] + 1] - first[rows[at]]
    targets, kept = np.empty(begin[-1], np.int32), np.empty(begin[-1], np.int32)
    for at in range(len(rows)):
        shift = first[rows[at]] - begin[at]
        for entry in range(begin[at], begin[at + 1]):
            targets[entry], kept[entry] = target[entry + shift], codes[entry + shift]
    return begin, targets, kept


@kernel(nogil=True)
def joined(outer: Ints, first: Ints, target: Ints, rows: Bools) -> tuple[Ints, Ints]:
    """The targets of these rows, in the groups of rows that `outer` delimits."""
    begin, targets, count = np.zeros(len(outer), np.int64), np.empty(len(target), np.int32), 0
    for group in range(len(outer) - 1):
        for row in range(outer[group], outer[group + 1]):
            for at in range(first[row], first[row + 1] if rows[row] else 0):
                targets[count] = target[at]
                count += 1
        begin[group + 1] = count
    return begin, targets[:count]


@kernel(nogil=True)
def first_in(first: Ints, flags: Bools) -> Ints:
    """Where each range has its first flag, or else its last place."""
    found = np.empty(len(first) - 1, np.int64)
    for row in range(len(found)):
        at = first[row]
        while at + 1 < first[row + 1] and not flags[at]:
            at += 1
        found[row] = at
    return found
