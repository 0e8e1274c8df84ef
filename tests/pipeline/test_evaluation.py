"""A tree's value from the states that it reaches, against a check and against the interpreter."""

import json
from fractions import Fraction

import pytest

import dteps
from dteps import InputError, Tree, UnsupportedError
from dteps.certify.certificate import certify
from dteps.mdp.solution import solve
from dteps.problem.instance import load
from dteps.support.tolerance import OPTIMAL
from tests.oracle.compare import save
from tests.oracle.random_cases import random_case
from tests.oracle.trees import tree_value
from tests.oracle.values import parse_value

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

# Whoever strays finds 10^12 states, and whoever walks on finds N + 2.
CORRIDOR = """mdp
const int N = 5;
module m
  x : [0..N]; lost : bool; a : [0..999999]; b : [0..999999];
  [walk] x < N & !lost -> 0.9 : (x'=x+1) + 0.1 : (lost'=true) & (x'=0);
  [stray] a < 999999 & b < 999999 & x < N & !lost -> 0.5 : (a'=a+1) + 0.5 : (b'=b+1);
  [rest] x = N | lost -> true;
endmodule
rewards "steps" [walk] true : 1; endrewards
"""
PAIRS = """mdp
module a x : [0..2]; [go] x = 0 -> (x'=1); [go] x = 0 -> (x'=2); [end] x > 0 -> true; endmodule
module b y : [0..2]; [go] y = 0 -> (y'=1); [go] y = 0 -> (y'=2); endmodule
"""
SHOP = """mdp
module m
  x : [0..4] init 1;
  [safe] x > 0 & x < 4 -> 0.5 : (x'=x+1) + 0.4 : true + 0.1 : (x'=x-1);
  [bold] x > 0 & x < 4 -> 0.4 : (x'=4) + 0.6 : (x'=x-1);
  [open] x = 0 | x = 4 -> (x'=2);
endmodule
rewards "fee" [safe] true : 0.5; [bold] true : x; x = 4 : 1; endrewards
rewards "net" [safe] true : -1; [bold] true : 2; endrewards
"""
ARRIVE = Fraction(9, 10) ** 5


def tree_of(node, actions, **more):
    file = {"format": "dteps-tree", "version": 2, "actions": actions, "tree": node}
    return Tree.loads(json.dumps(file | more))


def always(label):
    return tree_of({"action": label}, {label: {"label": label}})


def values(outcome):
    return sorted(parse_value(start["value"]) for start in outcome.to_json()["initial_states"])


@pytest.fixture
def model(tmp_path):
    def write(text, name="m.prism"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


@pytest.mark.parametrize("seed", range(20))
def test_random_trees_have_the_value_of_the_interpreter_and_of_a_check(seed, tmp_path):
    case = random_case(seed)
    path, tree = save(case, tmp_path), Tree.loads(case.tree)
    found = values(dteps.evaluate_tree(tree, path, case.property, exact=True))
    assert found == sorted(tree_value(case.mdp, case.property, case.tree))
    assert found == values(dteps.check(tree, path, case.property, eps=0))
    worst = dteps.evaluate_tree(tree, path, case.property, fallback="any", exact=True)
    instance = load(path, case.property)
    solution = solve(instance.problem.mdp, instance.problem.objective, exact=True)
    assert values(worst) == values(certify(case.tree, instance, solution, OPTIMAL, adversary=True))


@pytest.mark.parametrize(
    "property",
    [
        "Pmax=? [F<=6 x = 4]",
        'Pmax=? [x > 0 U{"fee"}<=2.5 x = 4]',
        "Pmax=? [(F x = 0) & (x < 4 U x = 0) & (F x = 3)]",
        "Pmin=? [G F x = 0]",
        "1 - Pmax=? [x > 0 U x = 4]",
        'R{"fee"}min=? [C<=7]',
        'R{"fee"}max=? [I=3]',
        'R{"fee"}min=? [Cdiscount=0.9]',
        'R{"fee"}min=? [S]',
        'R{"net"}max=? [C<=5]',
        'R{"fee"}min=? [F (x = 0 & F x = 4)]',
    ],
)
def test_each_objective_with_the_memory_of_a_learned_tree(model, property):
    path = model(SHOP)
    learned = dteps.synthesize(path, property, eps=0, search="none").tree
    for tree, asked in ((learned, property), (learned, "Pmax=? [F<=9 x = 0]")):
        expected = values(dteps.check(tree, path, asked, eps=0))
        assert values(dteps.evaluate_tree(tree, path, asked, exact=True)) == expected


def test_a_counter_of_a_reward_that_is_paid_on_arrival(model):
    def edge(action, *destinations):
        return {"location": "l", "action": action, "destinations": list(destinations)}

    def to(probability, x, paid):
        assignments = [{"ref": "x", "value": x}, {"ref": "cost", "value": paid}]
        return {"location": "l", "probability": {"exp": probability}, "assignments": assignments}

    bounded = {"kind": "bounded", "base": "int", "lower-bound": 0, "upper-bound": 2}
    edges = [edge("try", to(0.25, 1, 1), to(0.5, 0, 1), to(0.25, 0, 3)), edge("quit", to(1, 2, 0))]
    edges = [each | {"guard": {"exp": {"op": "=", "left": "x", "right": 0}}} for each in edges]
    automaton = {"name": "m", "locations": [{"name": "l"}], "initial-locations": ["l"]}
    document = {
        **{"jani-version": 1, "name": "m", "type": "mdp"},
        "actions": [{"name": "try"}, {"name": "quit"}],
        "variables": [
            {"name": "x", "type": bounded, "initial-value": 0},
            {"name": "cost", "type": "real", "initial-value": 0, "transient": True},
        ],
        "automata": [automaton | {"edges": edges}],
        "system": {
            "elements": [{"automaton": "m"}],
            "syncs": [{"synchronise": [a], "result": a} for a in ("try", "quit")],
        },
    }
    tree = tree_of(
        {"if": "left > 0", "then": {"action": "try"}, "else": {"action": "quit"}},
        {label: {"label": label} for label in ("try", "quit")},
        memory={"counters": [{"name": "left", "initial": 3, "reward": "cost"}]},
    )
    path = model(json.dumps(document), "m.jani")
    outcome = dteps.evaluate_tree(tree, path, "Pmax=? [F x = 1]", exact=True)
    assert values(outcome) == [Fraction(1, 4) * (1 + Fraction(1, 2) + Fraction(1, 4))]


def test_listed_choices_that_are_enabled_together_do_not_mix(model):
    tree = tree_of({"action": "same"}, {"same": {"commands": ["a#1+b#1", "a#2+b#2"]}})
    outcome = dteps.evaluate_tree(tree, model(PAIRS), "Pmax=? [F x > 0 & x = y]")
    assert (outcome.value, outcome.states) == (1, 3)


def test_only_the_states_that_the_tree_reaches_are_built(model):
    outcome = dteps.evaluate_tree(always("walk"), model(CORRIDOR), "Pmax=? [F x = N]")
    [(low, high)] = outcome.intervals
    assert low <= ARRIVE <= high < low + 1e-12
    assert (outcome.states, outcome.ok, outcome.to_json()["optimum"]) == (7, True, None)
    assert 1 - ARRIVE <= outcome.gap_at_most < 1 - ARRIVE + 1e-12
    assert "not known" in outcome.summary()


def test_nothing_is_built_beyond_the_steps_that_the_tree_counts(model):
    tree = tree_of(
        {"if": "left > 8", "then": {"action": "walk"}, "else": {"action": "stray"}},
        {label: {"label": label} for label in ("walk", "stray")},
        memory={"counters": [{"name": "left", "initial": 9}]},
    )
    outcome = dteps.evaluate_tree(tree, model(CORRIDOR), "Pmax=? [F<=4 a = 3]", exact=True)
    assert values(outcome) == [Fraction(9, 80)]


def test_a_large_tree(model):
    def node(low, high):
        if low == high:
            return {"action": "bold" if low % 3 else "safe"}
        middle = (low + high) // 2
        return {"if": f"x <= {middle}", "then": node(low, middle), "else": node(middle + 1, high)}

    path = model(SHOP.replace("4]", "200]").replace("x < 4", "x < 200").replace("x = 4", "x = 200"))
    tree = tree_of(node(0, 200), {label: {"label": label} for label in ("safe", "bold")})
    property = "Pmax=? [x > 0 U x = 5]"
    expected = values(dteps.check(tree, path, property, eps=0))
    assert values(dteps.evaluate_tree(tree, path, property, exact=True)) == expected


@pytest.mark.parametrize(
    ("property", "optimum", "gap", "given"),
    [
        ("Pmax=? [F x = N]", "0.6", 0.6 - ARRIVE, True),
        ("Pmax=? [F x = N]", "0.5", 1 - ARRIVE, False),  # the tree refutes it
        ("Pmin=? [F x = N]", None, ARRIVE, False),
        ("1 - Pmin=? [F x = N]", None, ARRIVE, False),
        ("Rmin=? [C<=2]", None, 1.9, False),
        ("Rmin=? [C<=2]", 1.5, 0.4, True),
        ("Rmax=? [C<=2]", None, None, False),
    ],
)
def test_the_gap_that_follows_from_a_bound(model, property, optimum, gap, given):
    outcome = dteps.evaluate_tree(always("walk"), model(CORRIDOR), property, optimum=optimum)
    assert outcome.gap_at_most == (gap and pytest.approx(float(gap)))
    assert outcome.given is given


def test_no_bound_is_free_if_a_reward_can_be_negative(model):
    outcome = dteps.evaluate_tree(always("bold"), model(SHOP), 'R{"net"}min=? [C<=3]')
    assert outcome.value > 0 and outcome.gap_at_most is None


@pytest.mark.parametrize(
    ("threshold", "ok"), [(">=0.59049", True), (">0.59049", False), ("<0.6", True)]
)
def test_a_threshold_is_decided_exactly(model, threshold, ok):
    assert dteps.evaluate_tree(always("walk"), model(CORRIDOR), f"P{threshold} [F x = N]").ok is ok


def test_a_forbidden_fallback_fails(model):
    path, property = model(SHOP), "Pmax=? [F x = 4]"
    assert dteps.evaluate_tree(always("safe"), path, property, fallback="forbid").ok
    outcome = dteps.evaluate_tree(always("open"), path, property, fallback="forbid")
    assert (outcome.ok, outcome.fallbacks) == (False, 3)


@pytest.mark.parametrize(
    ("property", "options", "error", "words"),
    [
        ("filter(min, Pmax=? [F x = 4], x < 3)", {}, UnsupportedError, "a filter"),
        ('multi(Pmax=? [F x = 4], R{"fee"}<=3 [C])', {}, UnsupportedError, "multi"),
        ("Pmax=? [F x = 4]", {"optimum": "high"}, InputError, "optimum must be"),
    ],
)
def test_refusals(model, property, options, error, words):
    with pytest.raises(error, match=words):
        dteps.evaluate_tree(always("safe"), model(SHOP), property, **options)
