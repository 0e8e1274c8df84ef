import numpy as np
import pytest

from dteps.language.parser import parse
from dteps.learn.features import Condition, Table, Term

X, Y = ("x", 1), ("y", -1)


@pytest.mark.parametrize(
    ("coefficients", "bound", "equal", "text"),
    [
        ((X,), -2, False, "x <= -2"),
        ((X, Y), 0, False, "x <= y"),
        ((X, Y), -1, False, "x < y"),
        ((X, Y), -2, False, "x <= y - 2"),
        ((X, Y), 1, True, "x = y + 1"),
        ((X, Y), -1, True, "x = y - 1"),
        ((Y,), -3, False, "y >= 3"),
        ((("x", 2), ("y", -3), ("z", 1)), 4, False, "2 * x + z <= 3 * y + 4"),
    ],
)
def test_terms_read_as_people_write_them(coefficients, bound, equal, text):
    assert Term(coefficients).text(bound, equal) == text


def test_constant_and_repeated_columns_are_left_out():
    x = np.array([0, 1, 2, 5, 5], np.int8)
    values = {"x": x, "y": 9 - x, "z": x * 0}
    table = Table(5)
    for feature in (
        Term((X,)),
        Term((("z", 1),)),
        Term((("y", 1),), equality=True),
        *(Condition(parse(text)) for text in ("x > 1", "y != 8", "true", "x = 0 | x = 2")),
        Condition(parse("x = 1 | x = 5")),
    ):
        table.add(feature, values)
    assert [column.text(0, False) for column in table.columns] == ["x <= 0", "x = 0 | x = 2"]
    assert table.columns[0].equality


def test_every_threshold_is_offered_among_more_values_than_a_column_holds():
    x = np.random.default_rng(0).permutation(140_000) * 3
    table = Table(len(x))
    table.add(Term((X,), equality=True), {"x": x})
    bins = table.bins()
    assert len(np.unique(bins.sum(axis=1))) == len(x)
    for feature, column in enumerate(table.columns):
        assert not column.equality
        for level in (0, 7, len(column.values) - 2):
            holds = parse(column.text(level, False)).evaluate({"x": x})
            assert (holds == (bins[:, feature] <= level)).all()
