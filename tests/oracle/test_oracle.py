"""The oracle itself, against known values, enumeration and PRISM."""

import itertools
import json
import re
from fractions import Fraction
from math import inf

import pytest

from tests.oracle.compare import against_prism, agree
from tests.oracle.expressions import STRICT, evaluate
from tests.oracle.mdp import build
from tests.oracle.prism import PrismError, double_values, exact_values, needs_prism
from tests.oracle.random_cases import is_trivial, random_case
from tests.oracle.solver import optimum
from tests.oracle.syntax import InvalidError, Parser, parse_expression
from tests.oracle.trees import controller_value, tree_value
from tests.oracle.values import parse_value

# Walking takes two steps and is safe. Jumping takes one, and may end in a deadlock.
HURRY = """
module m
  s : [-1..2] init 0;
  [walk] s=0 | s=1 -> (s'=s+1);
  [jump] s=0 -> 0.6 : (s'=2) + 0.4 : (s'=-1);
  [] s=1 -> true;
  [] s=2 -> true;
endmodule
label "goal" = s=2;
rewards "effort" [walk] true : 3; [jump] true : 1; endrewards
rewards "lost" s=-1 : 1; endrewards
rewards "idle" [] s<0 : 1; endrewards
"""
PAIR = """
module m x : bool; [a] !x -> (x'=true); [b] !x -> true; endmodule
module n = m [x=y] endmodule
"""
TRUTHS = [
    "false => false => false",
    "!(true | false => false)",
    "false => true <=> false",
    "!1=2",
    "1<2 = 2<3",
    "-2^2 = 4 & 2^3^2 = 512 & 2.0^-1 = .5",
    "1-2-3 = -4 & 8/4/2 = 1 & 1/2 = 0.5",
    "(false ? 1 : false ? 2 : 3) = 3",
    "mod(-7, 3) = 2 & func(max, 1, 3, 2) = 3",
    "round(-1.5) = -1 & round(2.5) = 3 & floor(-0.5) = -1 & ceil(-0.5) = 0",
    "log(8, 4) = 1.5 & pow(2.25, 0.5) = 1.5",
]


@pytest.mark.parametrize("text", [*TRUTHS, "0.1*3 = 0.3", "1-1e-200 < 1", "true | 1/0 > 1"])
def test_expressions(text):
    assert evaluate(parse_expression(text), {}) is True


@pytest.mark.parametrize(
    ("property", "value"),
    [
        ('Pmax=? [F "goal"]', 1),
        ('Pmin=? [F "goal"]', 0),
        ('Pmax=? [F<=1 "goal"]', Fraction(3, 5)),
        ('Pmax=? [s=0 U "goal"]', Fraction(3, 5)),
        ('Pmin=? [G !"deadlock"]', Fraction(3, 5)),
        ("Pmin=? [F s!=0]", 1),
        ('R{"effort"}min=? [F "goal"]', 6),
        ('R{"effort"}max=? [F "goal"]', inf),
        ('R{"effort"}max=? [F s!=0]', 3),
        ('R{"effort"}max=? [C]', 6),
        ('R{"effort"}min=? [C]', 1),
        ('R{"lost"}max=? [C]', inf),
        ('R{"lost"}max=? [C<=3]', Fraction(4, 5)),
        ('R{"idle"}max=? [C]', 0),
    ],
)
def test_optima(property, value):
    assert optimum(build(HURRY), property) == [value]


@pytest.mark.parametrize(
    ("system", "choices"),
    [
        ("m || n", ["a m#1+n#1", "b m#2+n#2"]),
        ("m ||| n", ["a m#1", "a n#1", "b m#2", "b n#2"]),
        ("m |[a]| n", ["a m#1+n#1", "b m#2", "b n#2"]),
        ("(m || n)/{a}", [" m#1+n#1", "b m#2+n#2"]),
        ("m/{a} || n", [" m#1", "a n#1", "b m#2+n#2"]),
        ("m/{a} |[a,b]| n", [" m#1", "b m#2+n#2"]),
        ("m{a<-b, b<-a} || n", ["a m#2+n#1", "b m#1+n#2"]),
    ],
)
def test_systems(system, choices):
    first = build(f"{PAIR} system {system} endsystem").choices[0]
    assert sorted(f"{c.label} {'+'.join(sorted(c.commands))}" for c in first) == choices


def test_formulas_are_expanded_before_renaming():
    mdp = build("""
        module n = m [x=y, top=one] endmodule
        module m x : [0..top]; [] below -> (x'=x+1); endmodule
        formula below = x<top; const top = one+1; const one = 1;
    """)
    assert len(mdp.states) == 6
    assert mdp.states[-1] == {"x": 2, "y": 1}


def test_sums_close_to_one_are_scaled():
    text = "const double p; module m x : bool; [] true -> p : (x'=true) + p : true; endmodule"
    (choice,) = build(text, {"p": Fraction("0.499999")}).choices[0]
    assert choice.successors == {0: Fraction(1, 2), 1: Fraction(1, 2)}
    with pytest.raises(InvalidError, match="probabilities"):
        build(text, {"p": Fraction("0.4999")})


@pytest.mark.parametrize("update", ["x+1", "mod(1, x)", "floor(1/x)", "y"])
def test_faults_are_refused(update):
    with pytest.raises(InvalidError):
        build(f"module m x : [0..1]; [] true -> (x'={update}); endmodule")


def tree_file(tree, **rest):
    actions = {"walk": {"label": "walk"}, "jump": {"commands": ["m#2"]}, "wait": {"module": "m"}}
    return json.dumps({"actions": actions, "tree": tree, **rest})


def branching(predicate, then, otherwise):
    return {"if": predicate, "then": {"action": then}, "else": {"action": otherwise}}


@pytest.mark.parametrize(
    ("tree", "value"),
    [
        ({"action": "walk"}, 1),
        ({"action": "jump"}, Fraction(3, 5)),
        ({"action": None}, Fraction(4, 5)),
        ({"action": "wait"}, Fraction(3, 10)),  # not available at first, so the choice is uniform
        (branching("s=0", "walk", "wait"), 0),
    ],
)
def test_trees(tree, value):
    assert tree_value(build(HURRY), 'Pmax=? [F "goal"]', tree_file(tree)) == [value]


@pytest.mark.parametrize(
    "memory",
    [
        {"counters": [{"name": "left", "initial": 1}]},
        {"counters": [{"name": "left", "initial": 6, "reward": "effort", "scale": 2}]},
        {
            "automaton": {
                "edges": [{"from": 0, "if": "s=1", "to": 1}],
                "flags": [{"name": "left", "states": [0]}],
            }
        },
    ],
)
def test_memory_ends_the_walk_after_one_step(memory):
    predicate = "left>0" if "counters" in memory else "left"
    text = tree_file(branching(predicate, "walk", "wait"), memory=memory)
    assert tree_value(build(HURRY), 'R{"effort"}max=? [C]', text) == [3]


def test_long_fractions_are_read():
    assert parse_value("1/1" + "0" * 5000) == Fraction(1, 10**5000)


@pytest.fixture(scope="module")
def random_cases():
    return [random_case(seed) for seed in range(60)]


def test_optima_are_those_of_the_best_policy(random_cases):
    compared = 0
    for case in random_cases:
        rows = case.mdp.choices
        policies = list(itertools.islice(itertools.product(*rows), 200))
        if len(policies) == 200 or re.search(r"\[[FC]<=", case.property):
            continue
        values = [
            controller_value(case.mdp, case.property, [[choice] for choice in policy].__getitem__)
            for policy in policies
        ]
        best = max if "max=?" in case.property else min
        assert list(map(best, zip(*values, strict=True))) == case.optimum, case.seed
        compared += 1
    assert compared >= 5


def test_cases_are_varied(random_cases):
    tokens = {token for case in random_cases for token in Parser(case.model).tokens}
    assert tokens >= STRICT.keys() - {"negate"} | {"=>", "?", "func", "system", "<-", "endinit"}
    trivial = [case for case in random_cases if is_trivial(case.property, case.optimum)]
    assert 0 < len(trivial) < len(random_cases) / 3


def test_cases_follow_from_their_seed(random_cases):
    assert random_case(7) == random_cases[7]


@needs_prism
@pytest.mark.parametrize("seed", range(4))
def test_prism_agrees_on_random_models(seed, tmp_path):
    assert against_prism(random_case(seed), tmp_path, with_product=False) == []


@needs_prism
def test_prism_agrees_on_expressions(tmp_path):
    path = tmp_path / "hurry.prism"
    path.write_text(HURRY)
    everything = " & ".join(f"({text})" for text in TRUTHS)
    assert double_values(path, f"Pmin=? [G {everything}]") == [1]


@needs_prism
def test_prism_solves_chains(tmp_path):
    path = tmp_path / "chain.prism"
    path.write_text("""
        dtmc const double p;
        module m s : [0..3]; [] s=0 -> p : (s'=1) + 1-p : (s'=3); endmodule
        init s<3 endinit rewards true : 1; endrewards
    """)
    assert exact_values(path, "P=? [F s=1]", {"p": "1/3"}) == [Fraction(1, 3), 1, 0]
    assert exact_values(path, "R=? [F s=1]", {"p": 1}) == [1, 0, inf]
    assert agree([0, 0.25, 1], double_values(path, "P=? [F<=1 s=1]", {"p": 0.25}))
    with pytest.raises(PrismError, match="Bounded"):
        exact_values(path, "P=? [F<=1 s=1]", {"p": 1})
