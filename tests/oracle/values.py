"""Values as text. Python converts no integer of over 4300 digits by default, but `Decimal` does."""

from decimal import Decimal
from fractions import Fraction
from math import inf


def parse_value(text):
    """Read "inf", an integer or a fraction."""
    if text == "inf":
        return inf
    return Fraction(*(int(Decimal(part)) for part in text.split("/")))


def show_value(value):
    """A short fraction as it is, and a long one rounded."""
    if isinstance(value, float) or max(value.as_integer_ratio()) < 10**30:
        return str(value)
    return f"about {Decimal(value.numerator) / Decimal(value.denominator)}"
