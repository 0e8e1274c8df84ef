"""What expressions mean, in integers and fractions. Their types are not checked."""

import math
import operator
from fractions import Fraction

from tests.oracle.syntax import InvalidError


def divide(dividend, divisor):
    if divisor == 0:
        raise InvalidError("division by zero")
    return Fraction(dividend) / divisor


def modulo(dividend, divisor):
    if divisor <= 0:
        raise InvalidError("mod by a number that is not positive")
    return dividend % divisor  # never negative, in PRISM as in Python


def power(base, exponent):
    if exponent.denominator != 1:
        base = root(base, exponent.denominator)
    whole = exponent.numerator
    return base**whole if whole >= 0 else divide(1, base**-whole)


def root(number, degree):
    """Guess in doubles and confirm in fractions."""
    if number >= 0:
        guess = Fraction(*(round(part ** (1 / degree)) for part in number.as_integer_ratio()))
        if guess**degree == number:
            return guess
    raise InvalidError(f"root {degree} of {number} is not a fraction")


def logarithm(number, base):
    """Guess in doubles and confirm in fractions."""
    if number > 0 and base > 0 and base != 1:
        guess = Fraction(math.log(number, base)).limit_denominator(64)
        if power(base, guess.numerator) == number**guess.denominator:
            return guess
    raise InvalidError(f"log({number}, {base}) is not a fraction")


FUNCTIONS = {
    "min": lambda *numbers: min(numbers),
    "max": lambda *numbers: max(numbers),
    "floor": math.floor,
    "ceil": math.ceil,
    "round": lambda number: math.floor(number + Fraction(1, 2)),  # ties go up: round(-1.5) is -1
    "pow": power,
    "mod": modulo,
    "log": logarithm,
}
STRICT = FUNCTIONS | {
    "<=>": operator.eq,
    "!": operator.not_,
    "=": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": divide,
    "^": power,
    "negate": operator.neg,
}


def evaluate(expression, values):
    """The value of `expression`, where `values` maps names, and labels in quotes, to theirs."""
    kind, first = expression[0], expression[1]
    if kind == "value":
        return first
    if kind in ("name", "label"):
        name = first if kind == "name" else f'"{first}"'
        if name not in values:
            raise InvalidError(f"{name} has no value")
        return values[name]
    if kind in STRICT:
        return STRICT[kind](*[evaluate(operand, values) for operand in expression[1:]])
    # The rest evaluate only the operands that they need.
    if kind == "&":
        return evaluate(first, values) and evaluate(expression[2], values)
    if kind == "|":
        return evaluate(first, values) or evaluate(expression[2], values)
    if kind == "=>":
        return not evaluate(first, values) or evaluate(expression[2], values)
    if kind == "?":
        return evaluate(expression[2 if evaluate(first, values) else 3], values)
    raise InvalidError(f"unknown function {kind}")


def expand(expression, definitions, within=()):
    """Replace each name that has a definition by that, and so on inside it."""
    kind, first = expression[0], expression[1]
    if kind == "name" and first in definitions:
        if first in within:
            raise InvalidError(f"{first} is defined by itself")
        return expand(definitions[first], definitions, (*within, first))
    if kind in ("value", "name", "label"):
        return expression
    return (kind, *[expand(operand, definitions, within) for operand in expression[1:]])


def rename(expression, names):
    """Replace all names at once. PRISM lets a module rename functions too."""
    kind, first = expression[0], expression[1]
    if kind == "name":
        return (kind, names.get(first, first))
    if kind in ("value", "label"):
        return expression
    if kind in FUNCTIONS:
        kind = names.get(kind, kind)
    return (kind, *[rename(operand, names) for operand in expression[1:]])
