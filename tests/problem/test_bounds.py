import random
from fractions import Fraction

import pytest

from dteps.errors import UnsupportedError
from dteps.problem.instance import load
from dteps.tree.memory import Counter
from tests.problem.oracle import optimum, random_model, storm_optimum

SAME = [
    'P{}=? [F<=3 "a"]',
    'P{}=? [!"b" U<4 "a"]',
    'P{}=? [F<=0 "a"]',
    "R{}=? [C<=4]",
    'R{{"r"}}{}=? [C<3]',
    'P{}=? [F{{"r"}}<=2.7 "a"]',
    'P{}=? [F{{"r"}}<=0 "a"]',
    'P{}=? [!"b" U{{"r"}}<3 "a"]',
    'P{}=? [F{{"r"}}>=3 "a"]',
    'P{}=? [F{{"r"}}>3 "a"]',
    'P{}=? [F^{{rew{{"r"}}>=2,steps<=4}} "a"]',
]
# Storm refuses these, or, for an interval, does not hold the left side to the early steps.
SPELLED_OUT = [
    ('P{}=? [G<=2 !"a"]', 'P{}=? [!"a" & (X !"a") & (X X !"a")]'),
    ('P{}=? [F=2 "a"]', 'P{}=? [X X "a"]'),
    ('P{}=? [!"b" U>=2 "a"]', 'P{}=? [!"b" & (X !"b") & (X X (!"b" U "a"))]'),
    ('P{}=? [!"b" U[2,3] "a"]', 'P{}=? [!"b" & (X !"b") & (X X ("a" | (!"b" & (X "a"))))]'),
    ('P{}=? [F{{"r"}}[1,3] "a"]', 'P{}=? [F^{{rew{{"r"}}>=1,rew{{"r"}}<=3}} "a"]'),
]


@pytest.mark.parametrize(("ours", "storms"), [(text, text) for text in SAME] + SPELLED_OUT)
def test_random_models_have_storms_optimum(tmp_path, ours, storms):
    for seed, direction in enumerate(["max", "min", "max"] * 2):
        (model := tmp_path / "m.prism").write_text(random_model(random.Random(seed)))
        values, _ = optimum(load(model, ours.format(direction)))
        assert values == storm_optimum(model, storms.format(direction)), seed


@pytest.mark.parametrize(
    ("path", "value", "counter"),
    [
        ('F<=3 "goal"', Fraction(33, 40), Counter("steps_left", 3)),
        ('F{"time"}<=5 "goal"', Fraction(13, 20), Counter("time_left", 5, -1, "time")),
        ('F^{rew<=5} "goal"', Fraction(13, 20), Counter("reward_left", 5, -1, "")),
        ('F{"time"}>4 "goal"', Fraction(1, 2), Counter("time_needed", 5, 0, "time")),
    ],
)
def test_the_counter_is_a_variable(cases, path, value, counter):
    instance = load(cases / "hurry.prism", f"Pmax=? [{path}]")
    assert optimum(instance)[0] == [value]
    assert instance.problem.memory.counters == (counter,)
    values = instance.problem.columns()[counter.name]
    assert values[instance.problem.mdp.initial] == counter.initial


def test_states_too_far_from_the_goal_are_not_explored(tmp_path):
    (model := tmp_path / "m.prism").write_text(
        "mdp module m x : [0..300]; [go] x<300 -> 0.5 : (x'=x+1) + 0.5 : true; endmodule"
    )
    instance = load(model, "Pmax=? [F<=301 x=300]")
    assert instance.problem.mdp.states <= 3 * 301
    assert optimum(instance)[0] == [Fraction(151, 2**300)]


def test_a_huge_budget_costs_only_the_values_that_occur(cases, tmp_path):
    text = (cases / "hurry.prism").read_text().replace(": 2;", ": 200000000;")
    (model := tmp_path / "m.prism").write_text(text)
    instance = load(model, 'Pmax=? [F{"time"}<=400000001 "goal"]')
    assert optimum(instance)[0] == [Fraction(1, 2) + Fraction(1, 4) * Fraction(3, 10) * 2]
    with pytest.raises(UnsupportedError, match="32-bit"):
        load(model, 'Pmax=? [F{"time"}<=1e10 "goal"]')
