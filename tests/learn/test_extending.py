"""Slips in a user's own predicate family. tests/test_docs.py runs the manual's examples."""

from importlib.resources import files

import pytest

from dteps.errors import InputError
from dteps.language.parser import parse
from dteps.learn.features import Condition
from dteps.pipeline.run import Run
from dteps.support.observer import Observer


def offering(feature):
    class Mine:
        def features(self, problem, dataset, seed):
            yield feature

    model = files("dteps") / "models" / "robot.prism"
    return Run(model, 'Pmax=? [F "repair"]', predicates=(Mine(),), search=None).execute(Observer())


@pytest.mark.parametrize(
    ("text", "message"), [("mod(x, 2)", "must be true or false"), ("z = 1", "has no 'z'")]
)
def test_a_faulty_predicate_is_left_out_with_a_warning(text, message):
    with pytest.warns(UserWarning, match=f"Mine is left out: .*{message}"):
        assert offering(Condition(parse(text))).certificate.ok


def test_a_forgotten_parse_is_pointed_out():
    with pytest.raises(InputError, match=r"Mine gave .* Condition\(parse\(text\)\)"):
        offering(Condition("x = 1"))
