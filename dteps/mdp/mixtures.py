"""The best mixture of controllers that meets some constraints, by column generation in fractions.

What controllers can attain is the convex hull of what deterministic ones do. The simplex method
mixes those found so far, and its prices say for which weighted sum to find the next.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

Vector = Sequence[Fraction]


@dataclass(frozen=True)
class Mixture:
    value: Fraction
    weights: tuple[Fraction, ...]  # of the constraints: no controller has a better weighted sum


class _Column(NamedTuple):
    worth: Fraction  # to the objective
    entries: tuple[Fraction, ...]  # its surplus over each limit, then its share of the mixture


def best_mixture(best: Callable[[Vector], Vector], limits: Vector) -> Mixture | None:
    """Maximise entry 0 while entry i + 1 is at least `limits[i]`. None if that cannot be.

    `best` gives the entries of a controller that maximises their sum under some weights.
    """
    count, zero, one = len(limits), Fraction(0), Fraction(1)

    def found(weights: Vector) -> _Column:
        value, *others = best(weights)
        return _Column(value, (*(x - limit for x, limit in zip(others, limits, strict=True)), one))

    def unit(row: int, sign: int) -> _Column:
        return _Column(zero, tuple(Fraction(sign * (at == row)) for at in range(count + 1)))

    # First come the surpluses, then the deficits, which the first phase drives to 0.
    columns = [unit(row, sign) for sign in (-1, 1) for row in range(count)]
    columns.append(first := found([one] * (count + 1)))
    basis = [row + count * (first.entries[row] < 0) for row in range(count)] + [2 * count]
    for feasible in (False, True):

        def worth(index: int, feasible: bool = feasible) -> Fraction:
            return columns[index].worth if feasible else -Fraction(count <= index < 2 * count)

        while True:
            prices = _solve([columns[index].entries for index in basis], [*map(worth, basis)])
            weights = [Fraction(feasible), *(-price for price in prices[:count])]
            allowed = [i for i in range(len(columns)) if not (feasible and count <= i < 2 * count)]
            # Bland's rule, the lowest index first, keeps the method from cycling.
            entering = next(
                (i for i in allowed if worth(i) > _dot(prices, columns[i].entries)), None
            )
            if entering is None:
                columns.append(found(weights))
                entering = len(columns) - 1
            matrix = list(zip(*(columns[index].entries for index in basis), strict=True))
            amounts = _solve(matrix, [zero] * count + [one])
            if worth(entering) <= _dot(prices, columns[entering].entries):
                break
            rates = _solve(matrix, columns[entering].entries)
            ratios = [
                (amounts[at] / rate, basis[at], at) for at, rate in enumerate(rates) if rate > 0
            ]
            basis[min(ratios)[2]] = entering
        value = _dot(amounts, [*map(worth, basis)])
        if not feasible and value < 0:
            return None
        basis = [index - count * (count <= index < 2 * count) for index in basis]
    return Mixture(value, tuple(weights[1:]))


def _dot(left: Vector, right: Vector) -> Fraction:
    return sum((a * b for a, b in zip(left, right, strict=True)), Fraction(0))


def _solve(matrix: Sequence[Vector], right: Vector) -> list[Fraction]:
    """By Gauss and Jordan, for a regular matrix."""
    rows = [[*row, entry] for row, entry in zip(matrix, right, strict=True)]
    for at in range(len(rows)):
        pivot = next(row for row in range(at, len(rows)) if rows[row][at])
        rows[at], rows[pivot] = rows[pivot], rows[at]
        rows[at] = own = [entry / rows[at][at] for entry in rows[at]]
        for row in (row for row in rows if row is not own):
            row[:] = [entry - row[at] * other for entry, other in zip(row, own, strict=True)]
    return [row[-1] for row in rows]
