import pytest
from hydra.core.override_parser.overrides_parser import OverridesParser
from hypothesis import given, settings
from hypothesis import strategies as st

from dteps.cli.overrides import rewrite
from dteps.errors import InputError


def parsed(*arguments, sweep=False):
    """What Hydra makes of the rewritten arguments."""
    return {
        override.key_or_group: (
            [getattr(value, "text", value) for value in override.sweep_iterator()]
            if override.is_sweep_override()
            else override.value()
        )
        for override in OverridesParser.create().parse_overrides(rewrite(arguments, sweep))
    }


@settings(derandomize=True, deadline=None, database=None)
@given(st.text("aé =?[]{}()'\"\\,~!&|/", max_size=12))
def test_any_text_reaches_hydra_unchanged(text):
    assert parsed(f"property=P{text}") == {"property": f"P{text}"}


def test_constants_keep_every_digit():
    assert parsed("constants=K=4, p=0.50000000000000000001,q=1/3") == {
        "constants.K": "4",
        "constants.p": "0.50000000000000000001",
        "constants.q": "1/3",
    }


@pytest.mark.parametrize("typed", ["constants=K=2,4", "constants=K=2,K=4", "constants.K=2,4"])
def test_a_constant_sweeps(typed):
    assert parsed(typed, sweep=True) == {"constants.K": ["2", "4"]}
    with pytest.raises(InputError, match="add -m"):
        parsed(typed)


def test_only_outer_commas_separate_the_values_of_a_sweep():
    first, second = "Pmax=? [F min(x,y)=1]", 'R{"a,b"}min=? [C]'
    assert parsed(f"property={first},{second}", sweep=True) == {"property": [first, second]}


def test_what_is_written_for_hydra_stays():
    assert parsed("model='a b','c,d'", "constants.K=range(2,4)", "tree=null", sweep=True) == {
        "model": ["a b", "c,d"],
        "constants.K": [2, 3],
        "tree": None,
    }
