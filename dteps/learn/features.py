"""What a tree can test, and the table of ranks that the learner and the search read."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dteps.language.expression import Expression
from dteps.support.arrays import Bools, Ints
from dteps.tree.thresholds import between_reals

MAX_LEVELS = 65535


@dataclass(frozen=True)
class Term:
    """A sum of integer variables with coefficients, tested by `<=` and, if `equality`, by `=`.

    A real variable stands alone, and is tested only by `<=`.
    """

    coefficients: tuple[tuple[str, int], ...]
    equality: bool = False

    @property
    def complexity(self) -> tuple[int, int, int]:
        return 1, sum(abs(factor) for _, factor in self.coefficients), 0

    def evaluate(self, values: Mapping[str, Any]) -> Ints:
        (name, factor), *rest = self.coefficients
        if np.asarray(values[name]).dtype.kind == "f" and factor == 1 and not rest:
            return np.asarray(values[name])
        total = np.multiply(values[name], factor, dtype=np.int64)
        for name, factor in rest:
            total += np.multiply(values[name], factor, dtype=np.int64)
        return total

    def text(self, bound: int, equal: bool) -> str:
        """`term <= bound` or `term = bound`, with the negative summands moved to the right."""
        left, right = (
            " + ".join(
                name if factor == sign else f"{abs(factor)} * {name}"
                for name, factor in self.coefficients
                if factor * sign > 0
            )
            for sign in (1, -1)
        )
        relation = "=" if equal else "<="
        if not right:
            return f"{left} {relation} {bound}"
        if not left:
            return f"{right} {'=' if equal else '>='} {-bound}"
        if bound == -1 and not equal:
            return f"{left} < {right}"
        offset = f" {'+' if bound > 0 else '-'} {abs(bound)}" if bound else ""
        return f"{left} {relation} {right}{offset}"


@dataclass(frozen=True)
class Condition:
    """A Boolean expression. Its level is 0 where it holds, so that `<= 0` tests it."""

    expression: Expression

    @property
    def complexity(self) -> tuple[int, int, int]:
        return self.expression.comparisons, len(self.expression.names), 1

    def evaluate(self, values: Mapping[str, Any]) -> Bools:
        return np.asarray(self.expression.evaluate(values), bool)


@dataclass(frozen=True)
class Quantity:
    """An integer expression, such as a count or a distance, tested like a `Term`."""

    expression: Expression
    equality: bool = False

    @property
    def complexity(self) -> tuple[int, int, int]:
        return 1 + self.expression.comparisons, len(self.expression.names), 2

    def evaluate(self, values: Mapping[str, Any]) -> Ints:
        return np.array(self.expression.evaluate(values), np.int64)

    def text(self, bound: int, equal: bool) -> str:
        return f"{self.expression} {'=' if equal else '<='} {bound}"


Feature = Term | Quantity | Condition


@dataclass(frozen=True, eq=False)
class Column:
    """A feature with the values that its levels stand for, and the number of rows at each."""

    feature: Feature
    values: Ints
    counts: Ints

    @property
    def equality(self) -> bool:
        return (
            not isinstance(self.feature, Condition)
            and self.feature.equality
            and len(self.values) > 2
            and not self.real
        )

    @property
    def real(self) -> bool:
        return self.values.dtype.kind == "f"

    def text(self, level: int, equal: bool) -> str:
        if isinstance(self.feature, Condition):
            expression = self.feature.expression
            return f"!({expression})" if level else str(expression)
        if self.real and isinstance(self.feature, Term):
            low, *higher = self.values[level : level + 2].tolist()
            name = self.feature.coefficients[0][0]
            return f"{name} <= {between_reals(low, higher[0] if higher else low + 1)}"
        bound = int(self.values[level])
        compares = isinstance(self.feature, Term) and any(
            factor < 0 for _, factor in self.feature.coefficients
        )
        if compares and not equal and bound < 0 and level + 1 < len(self.values):
            bound = min(0, int(self.values[level + 1]) - 1)  # the same rows, and nearer to x <= y
        return self.feature.text(bound, equal)


class Table:
    """Collects columns, and leaves out those that are constant or that it has already."""

    def __init__(self, rows: int) -> None:
        self.rows = rows
        self.columns: list[Column] = []
        self.ranks: list[Ints] = []
        self._alike: dict[bytes, list[int]] = defaultdict(list)

    def add(self, feature: Feature, values: Mapping[str, Any]) -> None:
        if isinstance(feature, Condition):
            self.test_for(feature, np.broadcast_to(feature.evaluate(values), self.rows))
        elif self.rows:
            for column, ranks in _ranked(feature, feature.evaluate(values)):
                self._add_term(column, ranks)

    def append(self, column: Column, ranks: Ints) -> None:
        self._alike[column.counts.tobytes()].append(len(self.columns))
        self.columns.append(column)
        self.ranks.append(ranks)

    def test_for(self, condition: Condition, holds: Bools) -> tuple[int, int, bool, bool] | None:
        """The column, level and `equal` that test it, and whether they test its negation.

        Adds a column if there is none. None if the condition is constant.
        """
        count = int(np.count_nonzero(holds))
        if count in (0, self.rows):
            return None
        for negated, wanted in ((False, count), (True, self.rows - count)):
            for index, level, equal in self._tests_passed_by(wanted):
                passes = self.ranks[index] == level if equal else self.ranks[index] <= level
                if np.array_equal(passes, holds ^ negated):
                    return index, level, equal, negated
        counts = np.array([count, self.rows - count])
        self.append(Column(condition, np.arange(2), counts), (~holds).view(np.uint8))
        return len(self.columns) - 1, 0, False, False

    def bins(self) -> Ints:
        """The ranks, row by row. Transposed in blocks that fit the cache."""
        bins = np.empty((self.rows, len(self.ranks)), np.uint16)
        for start in range(0, self.rows if self.ranks else 0, 4096):
            block = slice(start, start + 4096)
            bins[block] = np.stack([ranks[block] for ranks in self.ranks]).T
        return bins

    def _tests_passed_by(self, count: int) -> Iterator[tuple[int, int, bool]]:
        for index, column in enumerate(self.columns):
            if len(column.counts) == 2:
                if column.counts[0] == count:
                    yield index, 0, False
                continue
            for level in np.flatnonzero(np.cumsum(column.counts) == count):
                yield index, int(level), False
            if column.equality:
                for level in np.flatnonzero(column.counts == count):
                    yield index, int(level), True

    def _add_term(self, column: Column, ranks: Ints) -> None:
        top = len(column.values) - 1
        if top == 0:
            return
        for step in (1, -1):
            for index in self._alike[column.counts[::step].tobytes()]:
                if np.array_equal(self.ranks[index], ranks if step == 1 else top - ranks):
                    if (twin := self.columns[index]).real and column.equality:
                        continue  # a real cannot take over the tests for equality
                    if column.equality and not isinstance(twin.feature, Condition):
                        merged = replace(twin.feature, equality=True)
                        self.columns[index] = replace(twin, feature=merged)
                    return
        self.append(column, ranks)


def _ranked(term: Term | Quantity, numbers: Ints) -> Iterator[tuple[Column, Ints]]:
    """One column, or several with a window of the thresholds each if they do not fit in one."""
    low, high = int(numbers.min()), int(numbers.max())
    if high - low < MAX_LEVELS and numbers.dtype.kind != "f":
        numbers -= low
        counts = np.bincount(numbers)
        values = np.flatnonzero(counts)
        width = np.uint8 if len(values) <= 256 else np.uint16
        dense = len(values) == len(counts)
        ranks = (
            numbers.astype(width) if dense else (np.cumsum(counts > 0) - 1).astype(width)[numbers]
        )
        yield Column(term, values + low, counts[values]), ranks
        return
    values, ranks = np.unique(numbers, return_inverse=True)
    if len(values) > MAX_LEVELS:
        term = replace(term, equality=False)  # a window's outer levels hold many values
    for start in range(0, len(values) - 1, MAX_LEVELS - 1):
        window = np.clip(ranks - start, 0, MAX_LEVELS - 1)
        column = Column(term, values[start : start + MAX_LEVELS], np.bincount(window))
        yield column, window.astype(np.uint16)
