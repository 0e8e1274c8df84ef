"""The shortest decimal that separates two numbers."""

import math
from decimal import Decimal
from fractions import Fraction


def between_integers(low: int, high: int) -> int:
    """The roundest integer t with low <= t < high."""
    digits, exponent = _roundest(Fraction(low) - Fraction(1, 2), Fraction(high) - Fraction(1, 2))
    return digits * 10**exponent


def between_reals(low: float, high: float) -> str:
    """A decimal strictly between two doubles, so that fractions and doubles compare alike.

    It keeps clear of rounding noise: 0.3 does not separate 0.2 from 0.30000000000000004, since
    the next program to compute that grid may write 0.3 for the latter.
    """
    below = max(Fraction(low), Fraction(repr(low)))
    above = Fraction(high)
    if high == math.nextafter(low, math.inf):  # the decimal's own double has to be `low`
        above = (Fraction(low) + above) / 2
        if below == above:
            return f"{Decimal(repr(low)):e}".replace("+", "")
    else:
        noise = min(Fraction(max(abs(low), abs(high))) / 2**23, (above - below) / 10**4)
        below, above = below + noise, min(above - noise, Fraction(math.nextafter(high, low)))
    digits, exponent = _roundest(below, above)
    number = Decimal(f"{digits}e{exponent}")
    # A long integer would not be a double in C.
    return f"{number:f}" if -7 < number.adjusted() < 15 else f"{number:e}".replace("+", "")


def _roundest(low: Fraction, high: Fraction) -> tuple[int, int]:
    """d and e with low < d * 10^e < high and the largest e. Of several, that nearest the middle."""
    if low < 0 < high:
        return 0, 0
    width = high - low
    # A unit just above the width has at most one multiple inside, and no larger unit has another.
    exponent = math.ceil(math.log10(width.numerator) - math.log10(width.denominator)) + 1
    while True:
        unit = Fraction(10) ** exponent
        digits = round((low + high) / 2 / unit)
        if low < digits * unit < high:
            break
        exponent -= 1
    while digits % 10 == 0:
        digits, exponent = digits // 10, exponent + 1
    return digits, exponent
