"""Rewriting expressions so that integer arithmetic decides them exactly.

Storm's builder, C and JavaScript have no fractions. So `0.1 * x = 0.3` becomes `x = 3`: each number
is held as a numerator and a denominator, and comparisons multiply across. What has no such form,
such as a root, becomes a table over the ranges of its variables.
"""

import math
from collections.abc import Mapping
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from dteps.errors import InputError, UnsupportedError
from dteps.language.arithmetic import Constant, is_finite
from dteps.language.evaluation import Evaluation, picked
from dteps.language.expression import (
    ONE,
    TRUE,
    ZERO,
    Expression,
    apply,
    literal,
    name,
    select,
)
from dteps.language.expression import simplified as op
from dteps.language.node import COMPARISONS, Type, fold, postorder
from dteps.language.printing import brief
from dteps.support.arrays import Ints

MAX_ROWS = 1 << 16  # of a table: each is evaluated in fractions
MAX_RUNS = 2000  # of equal rows in a table: each becomes a test
MAX_FRACTION_ROWS = 64  # a longer table of fractions is better made for the whole comparison
MAX_EXPONENT = 8  # up to which a power becomes a product


class Ratio(NamedTuple):
    """The denominator is never negative. Where it is 0, the number is an infinity or NaN."""

    top: Expression
    bottom: Expression = ONE


class Span(NamedTuple):
    low: int
    high: int
    peak: int  # the largest magnitude of any part


Lowered = Ratio | Expression | None  # a number, a condition, or neither


class Lowering:
    """`ranges` bound the variables. No intermediate value exceeds `limit` in magnitude.

    A part that cannot be rewritten is refused, or if `lenient` is left as it is. With `linear`,
    the result neither divides nor multiplies variables.
    """

    def __init__(
        self,
        ranges: Mapping[str, tuple[int, int]],
        constants: Mapping[str, Constant],
        limit: float,
        lenient: bool = False,
        linear: bool = False,
    ) -> None:
        self._ranges, self._constants = ranges, constants
        self._limit, self._lenient, self._linear = limit, lenient, linear
        self._fixed = Evaluation(constants)
        self._lowered: dict[Expression, Lowered] = {}
        self._spans: dict[Expression, Span] = {}
        self.left: list[Expression] = []  # the parts that were left as they are

    def condition(self, e: Expression) -> Expression:
        lowered = fold(e, self._lower, self._lowered)
        assert isinstance(lowered, Expression)
        return lowered

    def value(self, e: Expression) -> Expression:
        """For a condition, or for a number wherever that is an integer."""
        lowered = fold(e, self._lower, self._lowered)
        if isinstance(lowered, Ratio):
            return self._floor(lowered).top
        return lowered or self._left(e)

    def nonzero(self, e: Expression) -> Expression:
        lowered = fold(e, self._lower, self._lowered)
        if isinstance(lowered, Ratio):
            low, high, _ = self.span(lowered.top)
            return TRUE if low > 0 or high < 0 else op("!=", lowered.top, ZERO)
        return self.condition(apply("!=", e, ZERO))

    def may_be_negative(self, e: Expression) -> bool:
        lowered = fold(e, self._lower, self._lowered)
        return not isinstance(lowered, Ratio) or self.span(lowered.top).low < 0

    def span(self, e: Expression) -> Span:
        """Of a rewritten expression."""
        return fold(e, self._span, self._spans)

    def _lower(self, e: Expression, operands: list[Lowered]) -> Lowered:
        lowered: Lowered = None
        if e.names <= self._constants.keys():
            value = self._fixed(e)
            lowered = literal(value) if e.type is Type.BOOL else Ratio(*map(literal, _pair(value)))
        elif e.operator == "name":
            lowered = e if e.type is Type.BOOL else Ratio(e) if e.type is Type.INT else None
        elif e.operator == "checked":
            return operands[1]
        elif all(operand is not None for operand in operands):
            try:
                lowered = self._rewritten(e.operator, operands)
            except InputError:  # too long or too deep, which a table need not be
                lowered = None
            if e.type is Type.BOOL and e.operator not in COMPARISONS and lowered:
                return lowered
        if not self._fits(lowered):
            lowered = self._table(e)
        if not self._fits(lowered):
            return self._left(e) if e.type is Type.BOOL else None
        return lowered

    def _fits(self, lowered: Lowered) -> bool:
        if lowered is None:
            return False
        parts = lowered if isinstance(lowered, Ratio) else (lowered,)
        if self._linear and not all(map(_is_linear, postorder(parts))):
            return False
        return all(self.span(part).peak <= self._limit for part in parts)

    def _left(self, e: Expression) -> Expression:
        if not self._lenient:
            raise UnsupportedError(
                f"`{brief(e)}` cannot be decided in integer arithmetic: its numbers are too large "
                "or irrational, and its variables have too many values for a table"
            )
        self.left.append(e)
        return e

    def _rewritten(self, operator: str, operands: list[Any]) -> Lowered:
        a, b = operands[0], operands[-1]
        if not isinstance(b, Ratio):
            return op("=" if operator == "<=>" else operator, *operands)
        match operator:
            case "?":
                return _choice(*operands)
            case "+":
                return self._sum("+", a, b)
            case "-":
                return self._sum("-", a, b)
            case "neg":
                return Ratio(op("neg", a.top), a.bottom)
            case "*":
                return _product(a, b)
            case "/":
                return _product(a, self._inverse(b))
            case "floor":
                return self._floor(a)
            case "round":
                return self._floor(self._sum("+", a, Ratio(ONE, literal(2))))
            case "ceil":
                top, bottom = self._floor(Ratio(op("neg", a.top), a.bottom))
                return a if a.bottom is ONE else Ratio(op("neg", top), bottom)
            case "min" | "max" if all(x.bottom is ONE for x in operands):
                return Ratio(op(operator, *(x.top for x in operands)))
            case "min" | "max" if not any(map(self._may_be_infinite, operands)):
                better = "<=" if operator == "min" else ">="
                return reduce(lambda x, y: _choice(self._compare(better, x, y), x, y), operands)
            case "mod" if a.bottom is b.bottom is ONE:
                if self.span(b.top).low > 0:
                    return Ratio(op("mod", a.top, b.top))
                rest = op("mod", a.top, op("max", b.top, ONE))
                return _choice(op(">", b.top, ZERO), Ratio(rest), Ratio(ZERO, ZERO))
            case "pow" if b.bottom is ONE and b.top.operator == "literal":
                if abs(b.top.value) <= MAX_EXPONENT and not self._may_be_infinite(a):
                    power = reduce(_product, [a] * abs(b.top.value), Ratio(ONE))
                    return power if b.top.value >= 0 else self._inverse(power)
            case _ if operator in COMPARISONS:
                return self._compare(operator, a, b)
        return None

    def _may_be_infinite(self, a: Ratio) -> bool:
        return self.span(a.bottom).low <= 0

    def _across(self, a: Ratio, b: Ratio) -> tuple[Expression, Expression, Expression]:
        """Both numerators over a common denominator, and that denominator."""
        if a.bottom.operator == b.bottom.operator == "literal" and a.bottom.value * b.bottom.value:
            common = math.lcm(a.bottom.value, b.bottom.value)
            left, right = (op("*", literal(common // x.bottom.value), x.top) for x in (a, b))
            return left, right, literal(common)
        left, right = op("*", a.top, b.bottom), op("*", b.top, a.bottom)
        if self._may_be_infinite(a) and self._may_be_infinite(b):
            both = op("&", op("=", a.bottom, ZERO), op("=", b.bottom, ZERO))
            left, right = op("?", both, _sign(a.top), left), op("?", both, _sign(b.top), right)
        return left, right, op("*", a.bottom, b.bottom)

    def _sum(self, operator: str, a: Ratio, b: Ratio) -> Ratio:
        left, right, bottom = self._across(a, b)
        top = op(operator, left, right)
        if self._may_be_infinite(a) and self._may_be_infinite(b):
            top = op("?", self._numbers(a, b), top, ZERO)
        return Ratio(top, bottom)

    def _numbers(self, *ratios: Ratio) -> Expression:
        """Where none of them is NaN."""
        doubtful = filter(self._may_be_infinite, ratios)
        tests = (op("|", op("!=", x.bottom, ZERO), op("!=", x.top, ZERO)) for x in doubtful)
        return op("&", TRUE, *tests)

    def _compare(self, operator: str, a: Ratio, b: Ratio) -> Expression:
        test, numbers = op(operator, *self._across(a, b)[:2]), self._numbers(a, b)
        return op("|", op("!", numbers), test) if operator == "!=" else op("&", numbers, test)

    def _inverse(self, a: Ratio) -> Ratio:
        if self.span(a.top).low >= 0:
            return Ratio(a.bottom, a.top)
        negative = op("<", a.top, ZERO)
        top = op("?", negative, op("neg", a.bottom), a.bottom)
        return Ratio(top, op("max", a.top, op("neg", a.top)))

    def _floor(self, a: Ratio) -> Ratio:
        if not self._may_be_infinite(a):
            return Ratio(op("div", *a))
        return Ratio(op("div", a.top, op("max", a.bottom, ONE)), op("min", a.bottom, ONE))

    def _span(self, e: Expression, parts: list[Span]) -> Span:
        low, high = 0, 1
        if e.type is not Type.BOOL:
            low, high = self._interval(e, [part[:2] for part in parts])
        peak = max(abs(low), abs(high), *(part.peak for part in parts))
        return Span(low, high, 2 * peak if e.operator == "mod" else peak)  # which adds the divisor

    def _interval(self, e: Expression, parts: list[tuple[int, int]]) -> tuple[int, int]:
        if e.operator == "literal":
            return (math.floor(e.value), math.ceil(e.value))
        if e.operator == "name":  # a constant can be left in a condition
            return self._ranges.get(e.value, (0, 0))
        (a, b), (c, d) = parts[0], parts[-1]
        match e.operator:
            case "+":
                return a + c, b + d
            case "-":
                return a - d, b - c
            case "neg":
                return -b, -a
            case "*":
                return min(corners := (a * c, a * d, b * c, b * d)), max(corners)
            case "max" if e.operands[-1] is op("neg", e.operands[0]):
                return max(0, a, -b), max(-a, b)
            case "min" | "max":
                lows, highs = zip(*parts, strict=True)
                return (min(lows), min(highs)) if e.operator == "min" else (max(lows), max(highs))
            case "?":
                return min(parts[1][0], c), max(parts[1][1], d)
            case "mod":
                return 0, max(0, d - 1)
        return min(a, 0), max(b, 0)

    def _table(self, e: Expression) -> Lowered:
        leaves = (part for part in postorder([e]) if part.operator == "name")
        variables = [part for part in leaves if part.value not in self._constants]
        if not variables or any(v.type is Type.REAL for v in variables):
            return None
        lows = [self._ranges[v.value][0] for v in variables]
        shape = [self._ranges[v.value][1] - low + 1 for v, low in zip(variables, lows, strict=True)]
        most = MAX_FRACTION_ROWS * (e.operator == "pow") if e.type is Type.REAL else MAX_ROWS
        if (rows := math.prod(shape)) > most or len(shape) > 32:
            return None
        columns = {
            v.value: grid.ravel().astype(bool) if v.type is Type.BOOL else grid.ravel() + low
            for v, low, grid in zip(variables, lows, np.indices(shape), strict=True)
        }
        data = Evaluation({**self._constants, **columns}).value(e).data
        values = picked(data, np.arange(rows))
        sides = [values] if e.type is Type.BOOL else list(zip(*map(_pair, values), strict=True))
        tables = []
        for side in sides:
            seen: dict[Any, int] = {}
            codes = np.array([seen.setdefault(x, len(seen)) for x in side]).reshape(shape)
            if max(map(abs, seen)) > self._limit:
                return None
            tables.append(_Diagram(list(seen)).of(codes, list(zip(variables, lows, strict=True))))
        first, last = tables[0], tables[-1]
        return first and last and (first if e.type is Type.BOOL else Ratio(first, last))


class _Diagram:
    """A table as nested tests, with a test for each run of equal rows."""

    def __init__(self, values: list[Constant]) -> None:
        self._values, self._runs = values, 0

    def of(self, codes: Ints, axes: list[tuple[Expression, int]]) -> Expression | None:
        if codes.min() == codes.max():
            return literal(self._values[codes.min()])
        (variable, low), rows = axes[0], codes.reshape(len(codes), -1)
        ends = np.flatnonzero(np.append((rows[1:] != rows[:-1]).any(axis=1), True)).tolist()
        self._runs += len(ends)
        runs = []
        for end in ends:
            if self._runs > MAX_RUNS or (part := self.of(codes[end], axes[1:])) is None:
                return None
            runs.append((low + end, part))
        if variable.type is Type.BOOL:
            return op("?", variable, runs[-1][1], runs[0][1])
        return select(name(variable.value, Type.INT), runs)


def _is_linear(e: Expression) -> bool:
    product = e.operator == "*" and all(operand.names for operand in e.operands)
    return not product and e.operator not in ("div", "mod")


def _pair(value: Any) -> tuple[int, int]:
    return value.as_integer_ratio() if is_finite(value) else ((value > 0) - (value < 0), 0)


def _choice(test: Expression, a: Ratio, b: Ratio) -> Ratio:
    return Ratio(op("?", test, a.top, b.top), op("?", test, a.bottom, b.bottom))


def _product(a: Ratio, b: Ratio) -> Ratio:
    return Ratio(op("*", a.top, b.top), op("*", a.bottom, b.bottom))


def _sign(e: Expression) -> Expression:
    return op("max", literal(-1), op("min", ONE, e))
