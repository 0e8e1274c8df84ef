"""Gaussian elimination without subtraction (Grassmann, Taksar and Heyman), within a band.

Each pivot is the sum of what leaves its row, not 1 minus what stays. So nothing cancels, and the
solution for a b that is not negative is accurate in every entry, however slowly the chain leaks.
"""

import numpy as np

from dteps.support.arrays import Floats, Ints
from dteps.support.kernels import kernel

Matrix = tuple[Ints, Ints, Floats]  # compressed rows: where each begins, columns, weights
Band = tuple[Ints, Ints, Ints, Ints]  # see band_of

SMALLEST_PIVOT = 1e-280  # below it, underflow may have eaten the pivot's digits


@kernel()
def band_of(matrix: Matrix) -> tuple[Band, int]:
    """A breadth-first order, which keeps the fill near the diagonal, and the operations it takes.

    The band is the row in each place, the place of each row, and per place where its entries
    below and above the diagonal begin in storage.
    """
    first, column, _ = matrix
    size = len(first) - 1
    order, place = np.empty(size, np.int32), np.full(size, -1, np.int32)
    lower, upper = np.zeros(size + 1, np.int64), np.zeros(size + 1, np.int64)
    found, root, operations = 0, size - 1, 0
    for here in range(size):
        if here == found:
            while place[root] >= 0:
                root -= 1
            order[found], place[root] = root, found
            found += 1
        leftmost = here
        for at in range(first[order[here]], first[order[here] + 1]):
            if place[column[at]] < 0:
                order[found], place[column[at]] = column[at], found
                found += 1
            leftmost = min(leftmost, place[column[at]])
        lower[here + 1] = lower[here] + here - leftmost
        upper[here + 1] = upper[here] + found - here - 1
        operations += upper[here + 1] - upper[leftmost] + 4 * (here - leftmost)
    return (order, place, lower, upper), operations


@kernel(error_model="numpy")
def eliminate(matrix: Matrix, exits: Floats, band: Band, x: Floats, transposed: bool) -> bool:
    """Solve x = b + W x, or x = b + x W, where x comes in as b. False if a pivot underflows."""
    first, column, weight = matrix
    order, place, lower, upper = band
    size = len(x)
    below, above = np.empty(lower[size]), np.empty(upper[size])
    row, leaving, pivot, y = np.zeros(size), np.empty(size), np.empty(size), np.empty(size)
    for here in range(size):
        for at in range(first[order[here]], first[order[here] + 1]):
            row[place[column[at]]] += weight[at]
        out = exits[order[here]]
        for at in range(lower[here], lower[here + 1]):
            earlier = here - lower[here + 1] + at
            below[at] = share = row[earlier]
            if share != 0:
                row[earlier] = 0
                out += share * leaving[earlier]
                source, target = np.uint64(upper[earlier]), np.uint64(earlier + 1)
                for step in range(np.uint64(upper[earlier + 1] - upper[earlier])):
                    row[target + step] += share * above[source + step]
        total, width, row[here] = out, upper[here + 1] - upper[here], 0
        for step in range(width):
            total += row[here + 1 + step]
        if not total > SMALLEST_PIVOT:
            return False
        for step in range(width):
            above[upper[here] + step], row[here + 1 + step] = row[here + 1 + step] / total, 0
        pivot[here], leaving[here], y[here] = total, out / total, x[order[here]]

    for here in range(size):
        if transposed:
            for at in range(upper[here], upper[here + 1]):
                y[here + 1 + at - upper[here]] += above[at] * y[here]
        else:
            total = y[here]
            for at in range(lower[here], lower[here + 1]):
                total += below[at] * y[here - lower[here + 1] + at]
            y[here] = total / pivot[here]
    for here in range(size - 1, -1, -1):
        total = y[here]
        if transposed:
            total /= pivot[here]
            for at in range(lower[here], lower[here + 1]):
                y[here - lower[here + 1] + at] += below[at] * total
        else:
            for at in range(upper[here], upper[here + 1]):
                total += above[at] * y[here + 1 + at - upper[here]]
        x[order[here]] = y[here] = total
    return True
