"""PRISM's operators on single values, in fractions.

None of them raises, since `y != 0 & x / y > 1` divides in every state. As in PRISM, dividing by
zero gives an infinity or NaN. What PRISM refuses to compute gives an `Undefined`.
"""

import math
import operator
from collections.abc import Callable
from decimal import Context, Decimal, DecimalException
from fractions import Fraction
from typing import Any

from gmpy2 import iroot

DIGITS = 20  # significant digits of a number that has to be rounded
MAX_BITS = 1 << 17  # of a numerator or denominator: repeated squaring must not fill the memory

Constant = bool | int | Fraction
Number = Any  # an int or a Fraction; a float if it is not finite, or when imitating doubles

_WORKING = Context(prec=3 * DIGITS, Emax=9999, Emin=-9999)
_FINAL = Context(prec=DIGITS)


class Rounded(Fraction):
    """An irrational number, to DIGITS digits."""


class Undefined(float):
    """The result of an operation that has none. A predicate reads it as the float it is."""


E = Rounded(_FINAL.exp(1))
PI = Rounded("3.1415926535897932385")


def is_finite(a: Number) -> bool:
    return not isinstance(a, float) or math.isfinite(a)


def to_double(a: Number) -> float:
    """The nearest double, which beyond their range is an infinity."""
    try:
        return float(a)
    except OverflowError:
        return math.inf if a > 0 else -math.inf


def divide(a: Number, b: Number) -> Number:
    if b == 0:
        return math.inf if a > 0 else -math.inf if a < 0 else math.nan
    if not is_finite(b) and b == b and is_finite(a):
        return 0
    return _times(a, 1 / Fraction(b)) if isinstance(b, int | Fraction) else to_double(a) / b


def modulo(a: Number, b: Number) -> Number:
    """From 0 up to b, also for a negative a."""
    return a % b if is_finite(a) and is_finite(b) and b > 0 else Undefined("nan")


def floor(a: Number) -> Number:
    return math.floor(a) if is_finite(a) else Undefined(a)


def ceil(a: Number) -> Number:
    return math.ceil(a) if is_finite(a) else Undefined(a)


def power(a: Number, b: Number) -> Number:
    if isinstance(a, float) or isinstance(b, float):
        return _in_doubles(math.pow, a, b)
    if a in (0, 1) or b == 0:
        return 1 if a == 1 or b == 0 else 0 if b > 0 else math.inf
    if a < 0 and b.denominator > 1:
        return math.nan
    root = _root(a, b.denominator)
    if root is not None and (abs(root) == 1 or _bits(root) * abs(b.numerator) <= MAX_BITS):
        return root**b.numerator if b > 0 else 1 / Fraction(root) ** -b.numerator
    try:
        if result := _WORKING.power(_decimal(a), _decimal(b)):
            return Rounded(_FINAL.plus(result))
    except DecimalException:
        return Undefined(-math.inf if a < 0 and b % 2 else math.inf)
    return Undefined(0)


def logarithm(a: Number, base: Number) -> Number:
    if isinstance(a, float) or isinstance(base, float):
        return divide(_in_doubles(math.log, a), _in_doubles(math.log, base))
    if a <= 0 or base <= 0 or base == 1:
        return divide(*(_sign_of_logarithm(x) for x in (a, base)))
    try:
        near = _WORKING.divide(_WORKING.ln(_decimal(a)), _WORKING.ln(_decimal(base)))
    except DecimalException:
        return Undefined("nan")
    # If the logarithm is p/q, the base is a q-th power, and so has at least q bits.
    guess = Fraction(near).limit_denominator(_bits(base))
    back = power(base, guess)
    return guess if back == a and not isinstance(back, Rounded) else Rounded(_FINAL.plus(near))


def _sign_of_logarithm(a: Number) -> Number:
    return math.nan if a < 0 else -math.inf if a == 0 else (a > 1) - (a < 1)


def _root(a: Number, degree: int) -> Number | None:
    """The root, if it is a fraction."""
    if degree == 1:
        return a
    if degree > _bits(a):
        return None
    (top, exact), (bottom, also) = iroot(a.numerator, degree), iroot(a.denominator, degree)
    return Fraction(int(top), int(bottom)) if exact and also else None


def _bits(a: Number) -> int:
    return max(a.numerator.bit_length(), a.denominator.bit_length())


def _decimal(a: Number) -> Decimal:
    return _WORKING.divide(Decimal(a.numerator), Decimal(a.denominator))


def _in_doubles(function: Callable[..., float], *numbers: Number) -> float:
    try:
        return function(*map(to_double, numbers))
    except OverflowError:
        return math.inf
    except ValueError:
        return math.nan if numbers[0] else math.inf if function is math.pow else -math.inf


def _limited(function: Callable[[Number, Number], Number]) -> Callable[[Number, Number], Number]:
    def limited(a: Number, b: Number) -> Number:
        if not (is_finite(a) and is_finite(b)):  # only the sign of a finite operand matters
            return function(*(x if isinstance(x, float) else (x > 0) - (x < 0) for x in (a, b)))
        if isinstance(a, float) or isinstance(b, float):
            return function(to_double(a), to_double(b))
        result = function(a, b)
        return result if _bits(result) <= MAX_BITS else Undefined(to_double(result))

    return limited


def _extreme(choose: Callable[..., Number]) -> Callable[..., Number]:
    return lambda *numbers: math.nan if any(x != x for x in numbers) else choose(numbers)


_times = _limited(operator.mul)

OPERATORS: dict[str, Callable[..., Number]] = {
    "&": lambda *tests: all(tests),
    "|": lambda *tests: any(tests),
    "!": operator.not_,
    "=>": lambda a, b: b or not a,
    "<=>": operator.eq,
    "?": lambda test, then, otherwise: then if test else otherwise,
    "checked": lambda _, value: value,
    "=": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "+": _limited(operator.add),
    "-": _limited(operator.sub),
    "*": _times,
    "/": divide,
    "neg": operator.neg,
    "min": _extreme(min),
    "max": _extreme(max),
    "floor": floor,
    "ceil": ceil,
    "round": lambda a: floor(a + Fraction(1, 2)),
    "div": lambda a, b: floor(divide(a, b)),
    "mod": modulo,
    "pow": power,
    "log": logarithm,
}
