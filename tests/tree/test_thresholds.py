import math
from decimal import Decimal
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dteps.tree.thresholds import between_integers, between_reals

DOUBLES = st.floats(allow_nan=False, allow_infinity=False)


@pytest.mark.parametrize(
    ("low", "high", "expected"),
    [
        (18.75, 20.0, "19"),
        (0.1, 0.2, "0.15"),
        (-0.3, 0.2, "0"),
        (-0.2, 0.0, "-0.1"),
        (3.68, 3.76, "3.7"),
        (99.5, 101.5, "100"),
        (0.2, 0.1 + 0.2, "0.25"),
        (-2.2e-16, 0.1, "0.05"),
        (1e-9, 4.5e-9, "3e-9"),
        (1e30, 3e30, "2e30"),
    ],
)
def test_reals(low, high, expected):
    assert between_reals(low, high) == expected


@pytest.mark.parametrize(
    ("low", "high", "expected"), [(0, 1, 0), (-1, 0, -1), (137, 200, 170), (7, 11, 10), (-5, 5, 0)]
)
def test_integers(low, high, expected):
    assert between_integers(low, high) == expected


@settings(max_examples=300, derandomize=True, deadline=None)
@given(DOUBLES, DOUBLES, st.integers(0, 3))
def test_doubles_fractions_and_decimals_compare_alike(a, b, steps):
    b = a if steps else b
    for _ in range(steps):
        b = math.nextafter(b, 0)
    low, high = sorted((a, b))
    if low < high:
        text = between_reals(low, high)
        assert low <= float(text) < high
        assert Fraction(low) <= Fraction(text) < Fraction(high)
        assert Fraction(repr(low)) <= Fraction(text) < Fraction(repr(high))


@settings(max_examples=200, derandomize=True, deadline=None)
@given(st.integers(-3000, 3000), st.integers(1, 2000))
def test_no_decimal_between_is_shorter(low, width):
    def digits(number):
        return len(Decimal(number).normalize().as_tuple().digits)

    shortest = min(digits(Decimal(n) / 1000) for n in range(10 * low + 1, 10 * (low + width)))
    assert digits(between_reals(low / 100, (low + width) / 100)) == shortest
    assert digits(between_integers(low, low + width)) == min(map(digits, range(low, low + width)))
