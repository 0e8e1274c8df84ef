"""The exact value of typed expressions in many states at once.

Small integers and Booleans are numpy arrays. Anything else is computed in Python's numbers, once
for each distinct combination of operands.
"""

import math
from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from dteps.language.arithmetic import OPERATORS, Rounded, Undefined, to_double
from dteps.language.node import Node, fold
from dteps.language.printing import brief
from dteps.support.arrays import Ints, distinct

UNDEFINED, ROUNDED = 1, 2  # the marks that a value can carry
_WIDEST = 2**62
_LOGIC: dict[str, Callable[..., Any]] = {
    "&": lambda *tests: _joined(np.logical_and, True, tests),
    "|": lambda *tests: _joined(np.logical_or, False, tests),
    "=>": lambda a, b: _joined(np.logical_or, False, (np.logical_not(a), b)),
    "!": np.logical_not,
    **{name: OPERATORS[name] for name in ("<=>", "=", "!=", "<", "<=", ">", ">=")},
}
# Each with a bound on its result, from bounds on its operands.
_INTEGER: dict[str, tuple[Callable[..., Any], Callable[[list[int]], int]]] = {
    "+": (np.add, sum),
    "-": (np.subtract, sum),
    "*": (np.multiply, math.prod),
    "neg": (np.negative, max),
    "min": (lambda *numbers: reduce(np.minimum, numbers), max),
    "max": (lambda *numbers: reduce(np.maximum, numbers), max),
    "mod": (np.mod, max),
}


class Coded(NamedTuple):
    """A column of Python's numbers."""

    table: list[Any]
    codes: Ints


class Value(NamedTuple):
    data: Any  # one number for all states, an array of integers or Booleans, or Coded
    marks: Any = 0  # likewise one for all states, or an array
    bound: int = 1  # on the magnitude of an array


class Evaluation:
    """`values` has a column or a single value for each name. Shared parts are computed once.

    With `doubles`, it imitates a tool that computes in floating point.
    """

    def __init__(self, values: Mapping[str, Any], doubles: bool = False) -> None:
        self._values, self._doubles = values, doubles
        self._done: dict[Node, Value] = {}

    def value(self, e: Node) -> Value:
        return self._done.get(e) or fold(e, self._compute, self._done)

    def __call__(self, e: Node) -> Any:
        """A single value, or an array."""
        data = self.value(e).data
        return np.array(data.table, object)[data.codes] if isinstance(data, Coded) else data

    def culprit(self, e: Node, row: int, mark: int) -> Node:
        """The part from which `e` has this mark in this row."""
        while True:
            marked = (x for x in self._evaluated(e, row) if at(self.value(x).marks, row) & mark)
            if (operand := next(marked, None)) is None:
                return e
            e = operand

    def why_undefined(self, e: Node, row: int) -> str:
        part = self.culprit(e, row, UNDEFINED)
        if part.operator == "checked":
            return part.value
        if part.operator == "mod":
            return f"`{brief(part)}` has a divisor that is not positive"
        return f"`{brief(part)}` is not a finite number, or has too many digits"

    def _evaluated(self, e: Node, row: int) -> tuple[Node, ...]:
        if e.operator != "?":
            return e.operands
        return e.operands[0], e.operands[1 if at(self.value(e.operands[0]).data, row) else 2]

    def _compute(self, e: Node, operands: list[Value]) -> Value:
        if not operands:
            return self._leaf(self._values[e.value] if e.operator == "name" else e.value)
        if e.operator == "checked":
            result = operands[1]._replace(marks=0)
        elif not any(isinstance(x.data, np.ndarray | Coded) for x in operands):
            result = self._leaf(self._scalar(e.operator, [x.data for x in operands]))
        else:
            result = _vectorised(e.operator, operands) or self._tabulated(e.operator, operands)
        if e.operator == "checked" or any(_marked(x.marks) for x in operands):
            return result._replace(marks=result.marks | self._inherited(e, operands))
        return result

    def _leaf(self, data: Any) -> Value:
        if isinstance(data, list | tuple | np.generic | np.ndarray):
            data = np.asarray(data)
            data = data if data.ndim else data.item()
        if not isinstance(data, np.ndarray):
            if self._doubles and isinstance(data, Fraction):
                data = to_double(data)
            return Value(data, _mark(data), abs(data) if isinstance(data, int) else 1)
        if data.dtype.kind not in "biu":
            table, codes = np.unique(data, return_inverse=True)
            return Value(Coded(table.tolist(), codes))
        if data.itemsize < 4:
            return Value(data, 0, 1 << 8 * data.itemsize)
        return Value(data, 0, max(1, int(data.max(initial=0)), -int(data.min(initial=0))))

    def _scalar(self, operator: str, operands: list[Any]) -> Any:
        if self._doubles and operator in ("/", "log"):
            operands = list(map(to_double, operands))
        return OPERATORS[operator](*operands)

    def _tabulated(self, operator: str, operands: list[Value]) -> Value:
        columns = [x.data.codes if isinstance(x.data, Coded) else x.data for x in operands]
        varying = [column for column in columns if isinstance(column, np.ndarray)]
        rows, codes = distinct(varying, len(varying[0]))
        arguments = zip(*(picked(x.data, rows) for x in operands), strict=True)
        table = [self._scalar(operator, list(row)) for row in arguments]
        marks = np.array(list(map(_mark, table)), np.uint8)
        marked = marks[codes] if marks.any() else 0
        if operator in _LOGIC or (table and isinstance(table[0], bool)):
            return Value(np.array(table, bool)[codes], marked)
        if all(isinstance(x, int) and abs(x) < _WIDEST for x in table):
            return Value(np.array(table, np.int64)[codes], marked, max([1, *map(abs, table)]))
        return Value(Coded(table, codes), marked)

    def _inherited(self, e: Node, operands: list[Value]) -> Any:
        """The marks of those operands that PRISM would evaluate."""
        first = operands[0]
        if e.operator == "?":
            return first.marks | np.where(first.data, operands[1].marks, operands[2].marks)
        if e.operator == "checked":
            return first.marks | np.where(first.data, operands[1].marks, UNDEFINED)
        if e.operator in ("&", "|", "=>"):
            marks, open_ = 0, np.True_
            for operand in operands:
                marks = marks | operand.marks * open_
                open_ = open_ & (operand.data == (e.operator != "|"))
            return marks
        if e.operator in ("floor", "ceil") and e.operands[0].operator in ("pow", "log"):
            # Rounding cannot carry a number past an integer, only onto one.
            table = first.data.table if isinstance(first.data, Coded) else [first.data]
            if not any(isinstance(x, Rounded) and x.denominator == 1 for x in table):
                base, exponent = (self._done[x].marks for x in e.operands[0].operands)
                return first.marks & UNDEFINED | base | exponent
        return reduce(np.bitwise_or, (x.marks for x in operands))


def at(data: Any, row: int) -> Any:
    """The value in one row, as a Python number."""
    return picked(data, np.array([row]))[0]


def picked(data: Any, rows: Ints) -> list[Any]:
    """The values in these rows, as Python's numbers."""
    if isinstance(data, Coded):
        return [data.table[code] for code in data.codes[rows].tolist()]
    if isinstance(data, np.ndarray | np.generic):
        return np.asarray(data)[rows].tolist() if data.ndim else [data.item()] * len(rows)
    return [data] * len(rows)


def _mark(number: Any) -> int:
    return UNDEFINED * isinstance(number, Undefined) | ROUNDED * isinstance(number, Rounded)


def _marked(marks: Any) -> bool:
    return not isinstance(marks, int) or marks != 0


def _joined(join: np.ufunc, neutral: bool, tests: tuple[Any, ...]) -> Any:
    """numpy is slow to combine an array of Booleans with a single one."""
    columns = [test for test in tests if isinstance(test, np.ndarray)]
    if any(test != neutral for test in tests if not isinstance(test, np.ndarray)):
        return np.full(len(columns[0]), not neutral)
    return reduce(join, columns)


def _vectorised(operator: str, operands: list[Value]) -> Value | None:
    """The result by numpy's own arithmetic, if that is exact."""
    data = [x.data for x in operands]
    if not all(isinstance(x.data, np.ndarray | int) and x.bound < _WIDEST for x in operands):
        return None
    if operator in _LOGIC:
        return Value(_LOGIC[operator](*data))
    bounds = [max(1, x.bound) for x in operands]
    if operator == "?":
        if np.result_type(*data[1:]).kind == "b":
            return Value(np.where(*data))
        return Value(np.where(data[0], *_widened(data[1:], max(bounds))), 0, max(bounds))
    if operator not in _INTEGER or (operator == "mod" and not np.all(data[1] > 0)):
        return None
    function, limit = _INTEGER[operator]
    bound = limit(bounds)
    return Value(function(*_widened(data, bound)), 0, bound) if bound < _WIDEST else None


def _widened(data: list[Any], bound: int) -> list[Any]:
    return [np.asarray(x, np.int32 if bound < 2**31 else np.int64) for x in data]
