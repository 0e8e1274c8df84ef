"""Exact arithmetic on long vectors of which few values are distinct."""

import threading
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from gmpy2 import mpq

from dteps.mdp.model import Rationals
from dteps.support.arrays import Ints, distinct

ZERO, ONE = 0, 1  # the codes of these numbers


class Numbers:
    """A growing table of rationals. A vector is an array of codes into it."""

    def __init__(self) -> None:
        self.table = [mpq(0), mpq(1)]
        self._codes = {number: code for code, number in enumerate(self.table)}
        self._growing = threading.Lock()

    def encode(self, numbers: Iterable[Any]) -> Ints:
        exact, codes = [mpq(number.numerator, number.denominator) for number in numbers], []
        with self._growing:
            for number in exact:
                codes.append(code := self._codes.setdefault(number, len(self.table)))
                if code == len(self.table):
                    self.table.append(number)
        return np.array(codes, np.int32)

    def add(self, left: Ints, right: Ints) -> Ints:
        return self._combine(mpq.__add__, ZERO, left, right)

    def multiply(self, left: Ints, right: Ints) -> Ints:
        return self._combine(mpq.__mul__, ONE, left, right)

    def sums(self, codes: Ints, first: Ints) -> Ints:
        """The sum of each of the ranges `first[i]:first[i + 1]`, none of which is empty."""
        totals, rows = codes[first[:-1]], np.arange(len(first) - 1)
        for distance in range(1, int(np.diff(first).max(initial=0))):
            rows = rows[first[rows] + distance < first[rows + 1]]
            totals[rows] = self.add(totals[rows], codes[first[rows] + distance])
        return totals

    def rationals(self, codes: Ints) -> Rationals:
        """With a sorted table of the numbers that occur, whichever thread came by them first."""
        used = np.bincount(codes, minlength=len(self.table)) > 0
        order = sorted(np.flatnonzero(used), key=self.table.__getitem__)
        renumbered = np.zeros(len(used), np.int32)
        renumbered[order] = np.arange(len(order))
        return Rationals(np.array(self.table, object)[order], renumbered[codes])

    def _combine(
        self, operation: Callable[[mpq, mpq], mpq], neutral: int, left: Ints, right: Ints
    ) -> Ints:
        if (unchanged := (right == neutral).all()) or (left == neutral).all():
            return left if unchanged else right
        rows, which = distinct([left, right], len(left))
        pairs = zip(left[rows].tolist(), right[rows].tolist(), strict=True)
        return self.encode(operation(self.table[a], self.table[b]) for a, b in pairs)[which]
