"""Storm's exact probabilities and rewards, without asking for them one by one.

Storm hands over whole arrays only in doubles, and two rationals can share a double. But two
fractions with small denominators cannot: they differ by at least one over the product of the
denominators. Where the source shows that the denominators are small, one rational is fetched for
each distinct double. Everything else is fetched entry by entry.
"""

import math
from collections.abc import Iterable
from fractions import Fraction
from typing import Any

import numpy as np

from dteps.mdp.model import Rationals
from dteps.storm.bits import to_bits
from dteps.storm.printing import value_of
from dteps.support.arrays import Bools, Floats, Ints, spans

# Doubles resolve 2^-52 of a number even when they truncate it, as GMP does.
_RESOLUTION = 2**50
SMALL_DENOMINATOR = math.isqrt(_RESOLUTION)


def common_denominator(expressions: Iterable[Any]) -> int | None:
    """A number that makes integers of these expressions in every state, if there plainly is one."""
    common = 1
    for expression in expressions:
        if not expression.contains_variables():
            try:
                common = math.lcm(common, Fraction(value_of(expression)).denominator)
            except ArithmeticError:
                return None
        elif not expression.has_integer_type() or any(sign in str(expression) for sign in "/^"):
            return None
    return common


def probabilities(matrix: Any, first_branch: Ints, doubles: Floats, coarse: Bools) -> Rationals:
    """`coarse` marks the choices whose probabilities have a denominator below SMALL_DENOMINATOR."""
    lengths = np.diff(first_branch)
    # A single branch has probability 1, since Storm has checked the sums.
    shared = np.flatnonzero(np.repeat(coarse & (lengths > 1), lengths))
    _, first, inverse = np.unique(doubles[shared], return_index=True, return_inverse=True)
    examples = shared[first]
    fetch = ~coarse & (lengths > 1)
    fetch[np.searchsorted(first_branch, examples, side="right") - 1] = True

    columns = to_bits(np.ones(matrix.nr_columns, bool))
    rows = matrix.get_submatrix(False, to_bits(fetch), columns) if fetch.any() else ()
    numbers = {"1": 0}
    codes = np.zeros(len(doubles), np.int32)
    codes[spans(first_branch, np.flatnonzero(fetch))] = [
        numbers.setdefault(str(entry.value), len(numbers)) for entry in rows
    ]
    codes[shared] = codes[examples][inverse]
    return Rationals(Rationals.of(list(numbers)).table, codes)


def amounts(fetch: Any, doubles: Floats, denominator: int | None) -> Rationals:
    """A reward vector, where `fetch(index)` is Storm's rational."""
    if denominator and denominator < _RESOLUTION / max(1.0, float(np.abs(doubles).max())):
        distinct = np.unique(doubles)
        inverse = np.searchsorted(distinct, doubles)
        examples = np.empty(len(distinct), np.int64)
        examples[inverse] = np.arange(len(doubles))
        return Rationals.of([str(fetch(index)) for index in examples.tolist()])[inverse]
    return Rationals.of([str(fetch(index)) for index in range(len(doubles))])


def add(left: Rationals, right: Rationals) -> Rationals:
    width = len(right.table)
    pairs, inverse = np.unique(left.codes * np.int64(width) + right.codes, return_inverse=True)
    return Rationals.of(left.table[pairs // width] + right.table[pairs % width])[inverse]
