"""Storm's expressions as PRISM text. Storm's own printing does not always parse back."""

import math
from collections.abc import Iterable
from decimal import Context
from fractions import Fraction
from typing import Any

import stormpy as sp

Constant = bool | int | Fraction

# How tightly a piece of text binds. Storm and PRISM disagree on `!` and `=>`, so an implication
# is written as a disjunction, and a negation stands bare only beside `&` and `|`.
_CHOICE, _OR, _AND, _NOT, _COMPARISON, _SUM, _PRODUCT, _ATOM = range(8)
_INFIX = {
    "OR": ("|", _OR),
    "AND": ("&", _AND),
    "IFF": ("=", _COMPARISON),
    "XOR": ("!=", _COMPARISON),
    "EQUAL": ("=", _COMPARISON),
    "NOT_EQUAL": ("!=", _COMPARISON),
    "LESS": ("<", _COMPARISON),
    "LESS_OR_EQUAL": ("<=", _COMPARISON),
    "GREATER": (">", _COMPARISON),
    "GREATER_OR_EQUAL": (">=", _COMPARISON),
    "PLUS": ("+", _SUM),
    "MINUS": ("-", _SUM),
    "TIMES": ("*", _PRODUCT),
    "DIVIDE": ("/", _PRODUCT),
}
_FUNCTIONS = {"MIN": "min", "MAX": "max", "POWER": "pow", "FLOOR": "floor", "CEIL": "ceil"}


def show(expression: Any) -> str:
    return _show(expression)[0]


def show_conjunct(expression: Any) -> str:
    """Text that may stand beside `&`."""
    return _operand(expression, _AND)


def show_constant(value: Constant) -> str:
    """A fraction as a decimal if it has one. Storm's integers end at 2^63, its decimals not."""
    if isinstance(value, bool) or (isinstance(value, int) and abs(value) < 2**63):
        return str(value).lower()
    top, bottom = value.numerator, value.denominator
    decimal = Context(prec=top.bit_length() + bottom.bit_length()).divide(top, bottom)
    if decimal == value:
        return f"{decimal:f}" + ".0" * (bottom == 1)
    return f"{show_constant(top)}/{show_constant(bottom)}"


def show_updates(updates: Iterable[tuple[Any, list[tuple[str, str]]]]) -> str:
    """What follows the arrow of a command, from probabilities and (variable, value) pairs."""
    branches = [
        (_operand(probability, _PRODUCT), " & ".join(f"({v}'={x})" for v, x in changes) or "true")
        for probability, changes in updates
    ]
    if len(branches) == 1 and branches[0][0] in ("1", "1.0"):
        return branches[0][1]
    return " + ".join(f"{probability} : {changes}" for probability, changes in branches)


def value_of(expression: Any) -> Constant:
    """The value of an expression without variables: exact, unless it is irrational."""
    if expression.has_boolean_type():
        return bool(expression.evaluate_as_bool())
    double = expression.evaluate_as_double()
    if not math.isfinite(double):  # in rationals, a division by zero would end the process
        raise ArithmeticError(f"{expression} is not a finite number")
    try:
        number = Fraction(str(expression.evaluate_as_rational()))
    except RuntimeError:
        number = Fraction(double)
    return int(number) if expression.has_integer_type() and number.denominator == 1 else number


def _operand(expression: Any, level: int) -> str:
    text, binding = _show(expression)
    return text if binding >= level else f"({text})"


def _show(expression: Any) -> tuple[str, int]:
    if expression.is_variable():
        return expression.get_identifier(), _ATOM
    if expression.is_literal():
        text = show_constant(value_of(expression))
        return text, _SUM if text.startswith("-") else _PRODUCT if "/" in text else _ATOM
    operator = _operator(expression)
    operands = [expression.get_operand(i) for i in range(expression.arity)] if operator else []
    match operator, operands:
        case "NOT", [operand]:
            return "!" + _operand(operand, _ATOM), _NOT
        case "MINUS", [operand]:
            return "-" + _operand(operand, _ATOM), _SUM
        case "IMPLIES", [premise, conclusion]:
            return f"!{_operand(premise, _ATOM)} | {_operand(conclusion, _OR)}", _OR
        case "ITE", [_, then, _] if _is_expanded_modulo(expression):
            return _call("mod", [then.get_operand(0), then.get_operand(1)])
        case "ITE", _:
            return "{} ? {} : {}".format(*(_operand(x, _OR) for x in operands)), _CHOICE
        case "MODULO", [left, right]:
            return f"({_operand(left, _ATOM)} % {_operand(right, _ATOM)})", _ATOM
        case _, [_, _] if operator in _INFIX:
            return _chain(expression, operator)
        case _ if operator in _FUNCTIONS:
            return _call(_FUNCTIONS[operator], operands)
    return f"({expression})", _ATOM


def _chain(expression: Any, operator: str) -> tuple[str, int]:
    """A binary operation. A loop, because generated models chain thousands of `|` or `+`."""
    symbol, level = _INFIX[operator]
    right_level = level if level in (_OR, _AND) else level + 1
    parts = []
    while True:
        parts.append(_operand(expression.get_operand(1), right_level))
        expression = expression.get_operand(0)
        if level == _COMPARISON or _operator(expression) != operator or expression.arity != 2:
            break
    parts.append(_operand(expression, level + (level == _COMPARISON)))
    return f" {symbol} ".join(reversed(parts)), level


def _call(function: str, operands: list[Any]) -> tuple[str, int]:
    return f"{function}({', '.join(map(show, operands))})", _ATOM


def _operator(expression: Any) -> str:
    """Empty for a leaf, and for the operators that stormpy has no name for."""
    if not expression.is_function_application:
        return ""
    try:
        return sp.expressions.OperatorType(expression.operator).name
    except ValueError:
        return ""


def _is_expanded_modulo(choice: Any) -> bool:
    """Storm reads `mod(x, y)` as `x >= 0 ? x % y : x % y + y`."""
    remainder = choice.get_operand(1)
    if _operator(remainder) != "MODULO":
        return False
    x, y = remainder.get_operand(0), remainder.get_operand(1)
    return str(choice) == f"(({x} >= 0) ? {remainder} : ({remainder} + {y}))"
