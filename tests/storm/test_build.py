import random
from fractions import Fraction

import numpy as np
import pytest
import stormpy as sp

from dteps.errors import InputError, UnsupportedError
from dteps.mdp.model import Kind, Objective
from dteps.storm.bits import from_bits, to_bits
from dteps.storm.build import build
from dteps.storm.source import read_source
from dteps.tree.expression import parse

# Numbers that share a double, within one command and across two; sums; and numbers of the state.
NUMBERS = """mdp
const double d = 1/1000000000/1000000000;
const int zero = 0;
module a
  x : [-2..3] init -2;
  [] x < 2 -> 1/3 : (x'=x+1) + 1/3 : (x'=3) + 1/3 : (x'=min(x+2, 3));
  [] x = 0 -> 0.5+d : (x'=1) + 0.5-d : (x'=2);
  [] x = 1 -> 0.5 + d*x*2 : (x'=0) + 0.5 - d*x*2 : (x'=2);
  [both] x > 0 -> x/4 : (x'=0) + 1-x/4 : true;
  [both] x < 0 -> 0.5 : (x'=0) + 0.5 : true;
endmodule
module b
  y : [0..200] init 0;
  f : bool;
  [both] y < 4 -> 0.1 : (y'=y+1) + 0.9 : (f'=!f);
endmodule
rewards "close" x = 0 : 1 + d; x = 1 : 1; [both] f : 1 + 2*d; endrewards
rewards "tiny" [both] true : pow(d, 20); endrewards
rewards "thirds" true : 1/3; [] x > 0 : x; [both] true : 0.25; endrewards
rewards "quotient" [both] true : y/3; endrewards
rewards "none" false : 1; endrewards
"""


def storm_model(source, predicates=()):
    """Storm's own build, with each predicate as a label, and its verdicts."""
    queries = [sp.parse_property(f"((({p}) ? 1 : 0) = 1)", source.model) for p in predicates]
    options = sp.BuilderOptions(queries, sp.io.SymbolicModelDescription(source.model))
    options.set_build_all_reward_models()
    model = sp.build_model[sp.Rational](source.model, options=options)
    verdicts = (sp.model_checking(model, query).get_truth_values_vector() for query in queries)
    return model, [[verdict.get(s) for s in range(model.nr_states)] for verdict in verdicts]


def assert_as_in_storm(source):
    built, (model, _) = build(source, rewards=source.reward_names), storm_model(source)
    mdp, matrix = built.mdp, model.transition_matrix
    assert mdp.first_choice.tolist() == list(model.nondeterministic_choice_indices)
    assert np.diff(mdp.first_branch).tolist() == [
        len(matrix.get_row(c)) for c in range(mdp.choices)
    ]
    assert mdp.target.tolist() == [entry.column for entry in matrix]
    assert list(map(str, mdp.probability.exact)) == [str(entry.value) for entry in matrix]
    for name, ours in built.rewards.items():
        theirs, total = model.reward_models[name], np.full(mdp.choices, Fraction(0))
        if theirs.has_state_rewards:
            total += np.array([Fraction(str(r)) for r in theirs.state_rewards])[mdp.owner]
        if theirs.has_state_action_rewards:
            total += np.array([Fraction(str(r)) for r in theirs.state_action_rewards])
        assert list(map(str, ours.exact)) == list(map(str, total))
    # The choices of a state are exactly those whose guards hold.
    values = {v.name: v.values for v in built.variables} | source.constants
    for number, origin in enumerate(built.origins):
        guard = parse(" & ".join(f"({command.guard})" for command in origin.commands) or "true")
        offered = mdp.any_choice(built.origin == number)
        assert not origin.commands or (guard.evaluate(values) == offered).all()


def test_numbers_are_storms_own(source_of):
    assert_as_in_storm(source_of(NUMBERS))


def test_jani_numbers_are_storms_own(source_of, relay):
    assert_as_in_storm(source_of(relay, "N=2"))


@pytest.mark.parametrize(
    ("model", "constants"),
    [
        ("zeroconf/zeroconf.prism", "N=20,K=2,reset=true"),
        ("csma/csma.2-2.prism", ""),
        ("consensus/consensus.2.jani", "K=2"),
        ("cdrive/cdrive.3.jani", ""),
        ("beb/beb.3-4.jani", "N=3"),
    ],
)
def test_benchmarks_are_as_in_storm(shared, model, constants):
    assert_as_in_storm(read_source(shared / "benchmarks" / "models" / model, constants))


def random_predicate(rng, depth=3):
    def number(depth):
        if depth == 0:
            return rng.choice(["x", "y", "x", "2", "0.1", "(-1)", "zero"])
        forms = ["({} + {})", "({} - {})", "({} * {})", "({} / 0.5 - {})", "min({}, {})"]
        forms += ["(f ? {} : {})", "(mod(floor({}), 3) + {})", "(pow({}, 2) - -{})"]
        return rng.choice(forms).format(number(depth - 1), number(rng.randrange(depth)))

    if depth == 0:
        return f"({number(2)} {rng.choice(['<', '<=', '=', '!=', '>'])} {number(1)})"
    form = rng.choice(["({} & {})", "({} | {})", "({} => {})", "({} = {})", "(!{} != (f & {}))"])
    return form.format(random_predicate(rng, depth - 1), random_predicate(rng, 0))


def test_holds_is_storms_reading_and_survives_our_printing(source_of):
    source, rng = source_of(NUMBERS), random.Random(0)
    predicates = [random_predicate(rng) for _ in range(60)]
    built = build(source)
    states = np.array(rng.choices(range(built.mdp.states), k=100))
    for predicate, verdicts in zip(predicates, storm_model(source, predicates)[1], strict=True):
        for text in predicate, source.expand(predicate):
            assert built.holds(text, states).tolist() == [verdicts[s] for s in states], text


def test_holds_with_memory(source_of):
    built, rng = build(source_of(NUMBERS)), np.random.default_rng(0)
    states = rng.integers(built.mdp.states, size=500)
    memory = {"left": rng.integers(-(2**30), 2**30, 500), "seen": rng.random(500) < 0.5}
    x = built.variables[0].values[states].astype(int)
    wanted = (memory["left"] > x * 10**8) & ~memory["seen"]
    assert (built.holds("left > x * 100000000 & !seen", states, memory) == wanted).all()
    assert built.holds("true", states).all()
    assert built.holds("f", states[:0]).tolist() == []


def test_a_bare_name_is_the_variable_and_not_the_label(cases):
    built = build(read_source(cases / "name-clash.prism"), ['"done"', "done"])
    s, done = (variable.values for variable in built.variables)
    assert (built.holds("done", np.arange(len(s))) == done).all()
    assert (built.truth["done"] == done).all()
    assert (built.truth['"done"'] == (s == 2)).all() and (done != (s == 2)).any()


def test_names_that_storm_reserves_in_properties(source_of, warnings):
    text = "mdp const int C = 2; module m X : [0..C]; F : bool; [] true -> (X'=C); endmodule"
    built = build(source_of(text), ["X = C & !F"], stop="X = C", observer=warnings)
    assert built.truth["X = C & !F"].tolist() == [False, True]
    assert built.holds("X < C", np.arange(2)).tolist() == [True, False]
    assert "reserves the name F, X" in warnings.messages[0]


def test_variables(source_of):
    text = "mdp module m k : [1..300] init 7; n : int init -1; [] n < k -> (n'=n+4); endmodule"
    never_assigned, unbounded = build(source_of(text)).variables
    assert (never_assigned.low, never_assigned.high) == (1, 300)
    assert never_assigned.values.tolist() == [7] * 3 and never_assigned.values.dtype == np.int16
    assert (unbounded.low, unbounded.high, unbounded.values.tolist()) == (-1, 7, [-1, 3, 7])


def test_origins(cases):
    built = build(read_source(cases / "same-label.prism"))
    first = [built.origins[number] for number in built.origin[:2]]
    assert [(o.label, o.commands[0].name, o.commands[0].updates) for o in first] == [
        ("go", "m#1", "(s'=3)"),
        ("go", "m#2", "(s'=1)"),
    ]


def test_exploration_ends_at_stop(cases, warnings):
    built = build(read_source(cases / "detour.prism"), [], ["c"], "s = 1 | s = 5", warnings)
    assert sorted(built.variables[0].values) == [0, 1, 5]
    assert [built.origins[number].commands for number in built.origin[2:]] == [(), ()]
    assert warnings.messages == []


def test_a_deadlock_is_named_and_earns_nothing(cases, warnings):
    labels = ['"deadlock"', '"init"']
    built = build(read_source(cases / "deadlock.prism"), labels, [None], observer=warnings)
    assert "deadlock" in warnings.messages[0] and "(s=2)" in warnings.messages[0]
    assert built.rewards[None].floats.tolist() == [2, 2, 2, 0]
    assert [np.flatnonzero(built.truth[label]).tolist() for label in labels] == [[2], [0]]


def test_several_initial_states(cases):
    built = build(read_source(cases / "two-starts.prism"), ['"init"'])
    assert sorted(built.variables[0].values[built.mdp.initial]) == [0, 1]
    assert np.flatnonzero(built.truth['"init"']).tolist() == built.mdp.initial.tolist()


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("sums-to-two", r"sum to 2 instead of 1.*\n *m#1: \[a\] s = 0 ->"),
        ("out-of-range", r"update \(s' = \(s \+ 2\)\) takes the variable s out.* 3.*\n *m#2"),
        ("negative-reward", r'structure "cost" pays -10 in the state \(s=0\)'),
    ],
)
def test_bad_models(cases, name, message):
    source = read_source(cases / f"{name}.prism")
    with pytest.raises(InputError, match=message):
        build(source, ['"goal"'], source.reward_names, '"goal"')


@pytest.mark.parametrize(
    ("module", "error", "message"),
    [
        ("s : bool; [] s -> 1/zero : true;", InputError, "divides by zero"),
        ("s : [0..1] init 2;", InputError, "no initial state"),
        ("s : bool; [] true -> 1.5 : true + -0.5 : (s'=!s);", InputError, "negative"),
        ("s : bool; [] true -> 0.5 : true;", InputError, "sum to 1/2"),
        ("s : bool; [] true -> pow(2, -0.5) : true;", UnsupportedError, "not a rational number"),
    ],
)
def test_more_bad_models(source_of, module, error, message):
    with pytest.raises(error, match=message):
        build(source_of(f"mdp const int zero = 0; module m {module} endmodule"))


@pytest.mark.parametrize(
    ("chance", "reward", "culprit"),
    [
        ("1/s", "true : 1", "probability"),
        ("s/s", "true : 1", "probability"),
        ("inverse", "true : 1", "probability"),
        ("1/2", "true : 1/s", "reward"),
        ("1/2", "[b] true : inverse", "reward"),
        ("(s=0 ? 1 : 1/s)", "s>0 : 1/s", None),
    ],
)
def test_a_division_by_zero_in_one_state(source_of, chance, reward, culprit):
    source = source_of(
        f"""mdp formula inverse = 1/s;
        module m s : [0..2] init 2;
          [a] s>0 -> 1/2 : (s'=s-1) + 1/2 : true;
          [b] true -> {chance} : (s'=2) + (1 - {chance}) : (s'=1);
        endmodule rewards "r" {reward}; endrewards"""
    )
    if culprit:
        with pytest.raises(InputError, match=rf"a {culprit} divides by zero in the state \(s=0\)"):
            build(source, rewards=["r"])
    else:
        assert build(source, rewards=["r"]).mdp.states == 3


def test_the_first_guess_at_a_policy(cases):
    built = build(read_source(cases / "trap.prism"), ['"goal"', '"trap"'], ["cost"])
    goal, trap = built.truth.values()

    def first_action(*objective):
        policy = built.policy(Objective(*objective))
        assert (built.mdp.owner[policy] == np.arange(built.mdp.states)).all()
        return built.origins[built.origin[policy[0]]].label

    assert first_action(Kind.REACH, True, goal, trap) == "safe"
    assert first_action(Kind.REACH, False, goal, trap) == "risk"
    assert first_action(Kind.COST, False, goal, trap & goal, built.rewards["cost"]) == "safe"


@pytest.mark.parametrize("length", [1, 63, 64, 65, 200])
def test_bit_vectors(length):
    flags = np.random.default_rng(length).random(length) < 0.5
    assert list(to_bits(flags)) == np.flatnonzero(flags).tolist()
    assert from_bits(to_bits(flags)).tolist() == flags.tolist()
