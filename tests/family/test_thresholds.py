import random

import numpy as np
import pytest

from dteps.family.thresholds import Anchored, Comparison
from dteps.language.arithmetic import OPERATORS
from dteps.language.expression import name
from dteps.language.node import Type
from dteps.language.parser import parse

X, Y = (axis.ravel() for axis in np.meshgrid(np.arange(-12, 13), np.arange(-12, 13)))
VALUES = {"x": X, "y": Y, "N": 5, "K": 2}


def typed(text):
    return parse(text).substitute({each: name(each, Type.INT) for each in VALUES})


@pytest.mark.parametrize("seed", range(5))
def test_the_text_of_a_threshold_means_what_its_column_does(seed):
    rng = random.Random(seed)
    for _ in range(40):
        total = rng.choice([(("x", 1),), (("x", 1), ("y", -1)), (("x", 2), ("y", 1))])
        anchor = rng.choice(["N", "N + 1", "N - 3", "7 - K", "4", "floor(N / 2)", "N - K", "-N"])
        term, bound, equal = (
            Anchored(total, True, typed(anchor)),
            rng.randint(-3, 3),
            rng.random() < 0.3,
        )
        column = term.evaluate(VALUES)
        expected = column == bound if equal else column <= bound
        assert (parse(term.text(bound, equal)).evaluate(VALUES) == expected).all()


@pytest.mark.parametrize(
    "text", ["x < N", "N - 1 >= x", "x + 1 != y - K", "2 * (y - N) > x - (3 - x)", "K - y <= N / 2"]
)
def test_a_comparison_keeps_its_meaning(text):
    comparison = Comparison.of(typed(text), ["x", "y"])
    total = sum(factor * VALUES[variable] for variable, factor in comparison.sum)
    holds = OPERATORS[comparison.relation](total, comparison.limit.evaluate(VALUES))
    assert (holds == parse(text).evaluate(VALUES)).all()
    assert comparison.sum[0][1] > 0


@pytest.mark.parametrize("text", ["x * y < N", "N < 3", "x - x = K", "x < N & y < N"])
def test_what_is_no_threshold(text):
    assert Comparison.of(typed(text), ["x", "y"]) is None
