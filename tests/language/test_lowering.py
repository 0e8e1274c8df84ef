import math
import random

import numpy as np
import pytest

from dteps.errors import UnsupportedError
from dteps.language.expression import name, type_of
from dteps.language.lowering import Lowering
from dteps.language.node import Type
from dteps.language.parser import parse
from tests.language.random_predicates import COLUMNS, CONSTANTS, random_predicate

VALUES = COLUMNS | CONSTANTS
RANGES = {"x": (-3, 3), "y": (-3, 3), "a": (0, 1)}


def typed(text):
    return parse(text).substitute({n: name(n, type_of(value)) for n, value in VALUES.items()})


@pytest.mark.parametrize("limit", [1000, 2**31, math.inf])
def test_integers_decide_as_fractions_do_and_stay_within_the_limit(limit):
    rng, lowering = random.Random(0), Lowering(RANGES, CONSTANTS, limit)
    for _ in range(400):
        e = typed(random_predicate(rng, 0))
        lowered = lowering.condition(e)
        assert np.all(lowered.evaluate(COLUMNS) == e.evaluate(VALUES)), e
        for part in set(lowered.walk()):
            assert part.type is not Type.REAL and part.operator not in ("pow", "floor", "ceil")
            assert part.type is Type.BOOL or np.all(abs(part.evaluate(COLUMNS)) <= limit)


@pytest.mark.parametrize(
    ("text", "lowered"),
    [("p * x = 0.3", "x = 3"), ("x / 2 < y", "x < 2 * y"), ("pow(x + 3, 0.5) < 2", "x <= 0")],
)
def test_the_result_is_readable(text, lowered):
    assert str(Lowering(RANGES, CONSTANTS, 2**31).condition(typed(text))) == lowered


def test_a_root_over_wide_ranges_is_refused_or_left():
    ranges, e = {"x": (0, 1000), "y": (0, 1000)}, typed("pow(x * y, 0.5) < 7")
    with pytest.raises(UnsupportedError, match=r"pow\(x \* y, 0.5\) < 7"):
        Lowering(ranges, {}, 2**31).condition(e)
    lenient = Lowering(ranges, {}, 2**31, lenient=True)
    assert lenient.condition(e) is e and lenient.left == [e]
