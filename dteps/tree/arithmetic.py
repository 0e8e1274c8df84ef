"""The value of an expression in many states at once, without rounding."""

import math
import operator
from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import reduce
from typing import TYPE_CHECKING, Any

import numpy as np

from dteps.errors import InputError

if TYPE_CHECKING:
    from dteps.tree.expression import Expression

Number = Any  # an int or a Fraction, and a float only where no fraction will do
_WIDEST = 2**62


# These follow Storm. They never raise, since `y != 0 & x / y > 1` divides in every state.
def divide(a: Number, b: Number) -> Number:
    if b == 0:
        return math.nan if a == 0 else a * math.inf
    return a / b if isinstance(a, float) or isinstance(b, float) else Fraction(a) / b


def modulo(a: Number, b: Number) -> Number:
    if b == 0:
        return math.nan
    return abs(a) % abs(b) if a >= 0 else b - abs(a) % abs(b)


def power(a: Number, b: Number) -> Number:
    try:
        size = max(abs(part) for part in a.as_integer_ratio()).bit_length()
        if b == int(b) and size * abs(b) <= 4096:
            return a ** int(b) if b >= 0 else divide(1, a ** int(-b))
        return math.pow(a, b)
    except OverflowError:
        return math.inf
    except ValueError:
        return math.nan


def logarithm(a: Number, base: Number) -> Number:
    if a <= 0 or base <= 0:
        return -math.inf if a == 0 else math.nan
    log = {2: math.log2, 10: math.log10}.get(base)
    return log(a) if log else divide(math.log(a), math.log(base))


def floor(a: Number) -> Number:
    return a if isinstance(a, float) and not math.isfinite(a) else math.floor(a)


def ceil(a: Number) -> Number:
    return -floor(-a)


# Operators that leave the integers, and so work on one Python number at a time.
SCALAR: dict[str, Callable[..., Number]] = {
    "/": divide,
    "mod": modulo,
    "pow": power,
    "log": logarithm,
    "floor": floor,
    "ceil": ceil,
}
_LOGIC: dict[str, Callable[..., Any]] = {
    "&": lambda *tests: reduce(np.logical_and, tests),
    "|": lambda *tests: reduce(np.logical_or, tests),
    "=>": lambda a, b: ~a | b,
    "!": np.logical_not,
}
_NUMERIC: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "neg": operator.neg,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "min": lambda *numbers: reduce(np.minimum, numbers),
    "max": lambda *numbers: reduce(np.maximum, numbers),
    **{name: np.frompyfunc(f, f.__code__.co_argcount, 1) for name, f in SCALAR.items()},
}
_EITHER: dict[str, Callable[..., Any]] = {"=": operator.eq, "!=": operator.ne, "?": np.where}


def evaluate(e: "Expression", values: Mapping[str, Any]) -> Any:
    """In int64 where that is exact, else in Python's numbers, once per distinct state."""
    columns = {name: np.atleast_1d(values[name]) for name in e.names}
    many = [name for name in columns if np.ndim(values[name])]
    kind: type = np.int64 if _magnitude(e, columns) < _WIDEST else object
    rows: Any = slice(None) if many else 0
    if kind is object and many:
        rows = np.zeros(len(columns[many[0]]), np.int64)
        for name in many:
            levels, codes = np.unique(columns[name], return_inverse=True)
            _, first, rows = np.unique(rows * len(levels) + codes, True, True)
        columns |= {name: columns[name][first] for name in many}
    with np.errstate(all="ignore"):
        result = _value(e, columns, kind)
    return result[rows] if many else result.tolist()[0]


def _magnitude(e: "Expression", columns: Mapping[str, Any]) -> float:
    """A bound on every intermediate value; infinity if one may not be an integer."""
    if not e.operands:
        column = _leaf(e, columns)
        if column.dtype.kind not in "biu":
            return math.inf
        return max(1, float(column.max(initial=0)), -float(column.min(initial=0)))
    if e.operator in SCALAR:
        return math.inf
    bounds = [_magnitude(operand, columns) for operand in e.operands]
    return {"*": math.prod, "+": sum, "-": sum}.get(e.operator, max)(bounds)  # type: ignore[operator]


def _leaf(e: "Expression", columns: Mapping[str, Any]) -> Any:
    return columns[e.value] if e.operator == "name" else np.array([e.value])


def _value(e: "Expression", columns: Mapping[str, Any], kind: type) -> Any:
    if not e.operands:
        column = _leaf(e, columns)
        return column if column.dtype == bool else column.astype(kind)
    operands = [_value(operand, columns, kind) for operand in e.operands]
    boolean = [operand.dtype == bool for operand in operands]
    if e.operator in _EITHER:
        expected = [True] * (e.operator == "?") + [boolean[-1]] * 2
    else:
        expected = [e.operator in _LOGIC] * len(operands)
    for operand, has, needs in zip(e.operands, boolean, expected, strict=True):
        if has != needs:
            wanted = "true or false" if needs else "a number"
            hint = " (put the test after ! in parentheses)" if e.operator == "!" else ""
            raise InputError(f"in `{e}`, `{operand}` must be {wanted}{hint}")
    return (_LOGIC.get(e.operator) or _NUMERIC.get(e.operator) or _EITHER[e.operator])(*operands)
