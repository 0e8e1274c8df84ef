import os
from collections import Counter
from fractions import Fraction

import numpy as np
import pytest
import stormpy as sp

from dteps.errors import InputError, UnsupportedError
from dteps.language.node import Type
from dteps.language.parser import parse
from dteps.language.properties import parse_query
from dteps.problem.build import build
from dteps.problem.reading import read_model
from tests.oracle.random_cases import random_case
from tests.problem.objectives.enumeration import tiny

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


def assert_as_in_storm(source):
    """Storm's own build in rationals has the same states, choices and rewards, in another order."""
    built = build(source, rewards=list(source.rewards))
    if source.language == "jani":
        program, _ = sp.parse_jani_model_from_string(source.text)
    else:
        program = sp.parse_prism_program(source.path, simplify=False)
    given = ",".join(f"{name}={str(value).lower()}" for name, value in source.given.items())
    program, _ = sp.instantiate_constants(program, given)
    options = sp.BuilderOptions(build_full=True)
    options.set_build_state_valuations()
    model = sp.build_model[sp.Rational](program, options=options)
    variables = [program.expression_manager.get_variable(v.name) for v in built.variables]
    theirs = list(zip(*map(model.state_valuations.get_values_states, variables), strict=True))
    ours = list(zip(*(v.values.tolist() for v in built.variables), strict=True))

    def choice(state, branches, rewards):
        chances = Counter()
        for target, chance in branches:
            chances[target] += Fraction(str(chance))
        return state, frozenset(chances.items()), *(Fraction(str(x)) for x in rewards)

    def earned(reward, state, row):
        own = reward.get_state_reward(state) if reward.has_state_rewards else sp.Rational(0)
        return own + reward.get_state_action_reward(row) if reward.has_state_action_rewards else own

    mdp, exact, first = (
        built.mdp,
        built.mdp.probability.exact,
        model.nondeterministic_choice_indices,
    )
    amounts = [earnings.per_choice.exact for earnings in built.earnings.values()]
    assert Counter(
        choice(
            ours[mdp.owner[c]],
            ((ours[mdp.target[b]], exact[b]) for b in range(*mdp.first_branch[c : c + 2])),
            (amount[c] for amount in amounts),
        )
        for c in range(mdp.choices)
    ) == Counter(
        choice(
            theirs[state],
            ((theirs[entry.column], entry.value) for entry in model.transition_matrix.get_row(row)),
            (earned(model.reward_models[name], state, row) for name in built.earnings),
        )
        for state in range(model.nr_states)
        for row in range(first[state], first[state + 1])
    )


def test_numbers_are_those_of_storms_build_in_rationals(source_of):
    assert_as_in_storm(source_of(NUMBERS.replace("endmodule", "[] true -> true; endmodule")))


def test_blocks_of_states_join_up(source_of, monkeypatch):
    monkeypatch.setattr("dteps.mdp.transitions.BLOCK", 7)
    monkeypatch.setattr("dteps.mdp.transitions.LARGE", 0)  # and so on two threads
    assert_as_in_storm(source_of(NUMBERS.replace("endmodule", "[] true -> true; endmodule")))


def test_random_models_have_the_interpreters_mdp(source_of):
    """State by state: the same choices, with the same commands, probabilities and rewards."""
    for seed in range(int(os.environ.get("DTEPS_RANDOM_MODELS", 20))):
        case = random_case(seed)
        source, theirs = source_of(case.model), case.mdp
        built = build(source, rewards=list(source.rewards))
        mdp, names = built.mdp, [variable.name for variable in built.variables]
        number = {tuple(state[n] for n in names): at for at, state in enumerate(theirs.states)}
        same = [
            number[row] for row in zip(*(v.values.tolist() for v in built.variables), strict=True)
        ]
        assert sorted(same) == list(range(len(number))), seed
        assert sorted(same[state] for state in mdp.initial) == sorted(theirs.initial), seed
        ours, exact = Counter(), mdp.probability.exact
        for c in range(mdp.choices):
            chances, origin = Counter(), built.origins[built.origin[c]]
            for b in range(*mdp.first_branch[c : c + 2]):
                chances[same[mdp.target[b]]] += exact[b]
            commands = frozenset(command.name for command in origin.commands)
            earned = (e.per_choice[[c]].exact[0] for e in built.earnings.values())
            ours[
                same[mdp.owner[c]], origin.label, commands, frozenset(chances.items()), *earned
            ] += 1
        assert ours == Counter(
            (state, c.label, c.commands, frozenset(c.successors.items()), *c.rewards.values())
            for state, choices in enumerate(theirs.choices)
            for c in choices
        ), seed


def test_plain_random_models_are_as_in_storms_build_in_rationals(source_of):
    for seed in range(int(os.environ.get("DTEPS_RANDOM_MODELS", 20))):
        assert_as_in_storm(source_of(f"mdp {tiny(seed, 6).text()}"))


@pytest.mark.parametrize(
    ("model", "constants"),
    [
        ("zeroconf/zeroconf.prism", "N=20,K=2,reset=true"),
        ("csma/csma.2-2.prism", ""),
        ("consensus/consensus.2.jani", "K=2"),
        ("beb/beb.3-4.jani", "N=3"),
    ],
)
def test_benchmarks_are_as_in_storm(shared, model, constants):
    assert_as_in_storm(read_model(shared / "benchmarks" / "models" / model, constants))


def conditions(source, *texts):
    formulas = (parse_query(f"Pmax=? [{text}]").path for text in texts)
    return {str(f): source.resolve(f.condition, Type.BOOL, "") for f in formulas}


def test_a_bare_name_is_the_variable_and_not_the_label(cases):
    source = read_model(cases / "name-clash.prism")
    built = build(source, conditions(source, '"done"', "done"))
    s, done = (variable.values for variable in built.variables)
    assert (built.holds("done") == done).all() and (built.truth["done"] == done).all()
    assert (built.truth['"done"'] == (s == 2)).all() and (done != (s == 2)).any()


def test_a_state_that_needs_several_words(source_of):
    names = [f"x{i}" for i in range(9)]
    variables = "".join(f"{name} : [-100000..100000] init 0;" for name in names)
    commands = "".join(f"[] {name} = 0 -> ({name}'=-99999);" for name in names)
    assert build(source_of(f"module m {variables} {commands} endmodule")).mdp.states == 2**9


@pytest.mark.parametrize(
    ("guard", "outcome"),
    [
        ("pow(x * y, 0.5) < 3", 9),
        ("pow(x * y, 0.5) + 1e-19 <= 3", 9),  # in doubles it holds at 9 too
        ("pow(x * y, 0.5) - 1e-19 < 3", "misreads `pow"),  # in doubles it fails at 9
    ],
)
def test_what_storm_must_decide_in_doubles_is_checked(source_of, guard, outcome):
    source = source_of(f"module m x : [0..999]; y : [1..999]; [] {guard} -> (x'=x+1); endmodule")
    if isinstance(outcome, int):
        assert build(source).variables[0].values.max() == outcome
    else:
        with pytest.raises(UnsupportedError, match=outcome):
            build(source)


def test_variables(source_of):
    text = "mdp module m k : [1..300] init 7; n : int init -1; [] n < k -> (n'=n+4); endmodule"
    never_assigned, unbounded = build(source_of(text)).variables
    assert (never_assigned.low, never_assigned.high) == (1, 300)
    assert never_assigned.values.tolist() == [7] * 3 and never_assigned.values.dtype == np.int16
    assert (unbounded.low, unbounded.high, unbounded.values.tolist()) == (-1, 7, [-1, 3, 7])


def test_origins(cases):
    built = build(read_model(cases / "same-label.prism"))
    first = [built.origins[number] for number in built.origin[:2]]
    assert [(o.label, o.commands[0].name, o.commands[0].updates) for o in first] == [
        ("go", "m#1", "(s'=3)"),
        ("go", "m#2", "(s'=1)"),
    ]


def test_exploration_ends_at_stop(cases, warnings):
    source = read_model(cases / "detour.prism")
    built = build(source, {}, ["c"], source.typed(parse("s = 1 | s = 5")), warnings)
    assert sorted(built.variables[0].values) == [0, 1, 5]
    assert [built.origins[number].commands for number in built.origin[2:]] == [(), ()]
    assert warnings.messages == []


def test_a_deadlock_is_named_and_earns_nothing(cases, warnings):
    labels = ['"deadlock"', '"init"']
    source = read_model(cases / "deadlock.prism")
    built = build(source, conditions(source, *labels), [""], observer=warnings)
    assert "deadlock" in warnings.messages[0] and "(s=2)" in warnings.messages[0]
    assert built.reward("").per_choice.floats.tolist() == [2, 2, 2, 0]
    assert [np.flatnonzero(built.truth[label]).tolist() for label in labels] == [[2], [0]]


def test_several_initial_states(cases):
    source = read_model(cases / "two-starts.prism")
    built = build(source, conditions(source, '"init"'))
    assert sorted(built.variables[0].values[built.mdp.initial]) == [0, 1]
    assert np.flatnonzero(built.truth['"init"']).tolist() == built.mdp.initial.tolist()


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("sums-to-two", r"line \d+: .* m#1 sum to 2 instead of 1.*\n *\[a\] s=0 ->"),
        ("out-of-range", r"update \(s'=s \+ 2\) of m#2 takes the variable s out.* 3"),
    ],
)
def test_bad_models(cases, name, message):
    source = read_model(cases / f"{name}.prism")
    with pytest.raises(InputError, match=message):
        build(source, {}, list(source.rewards), source.labels["goal"])


@pytest.mark.parametrize(
    ("module", "error", "message"),
    [
        ("s : bool; [] !s -> 1/zero : true;", InputError, "divides by zero"),
        ("s : bool; endmodule init s & !s endinit module n", InputError, "no initial state"),
        ("s : [0..1]; [] mod(1, s) = 0 -> true;", InputError, r"not positive in the state \(s=0"),
        ("s : [0..1]; [] true -> (s'=pow(2, s - 1));", InputError, "s the value 0.5"),
        ("s : bool; [] true -> 0.50002 : true + 0.5 : true;", InputError, "sum to 1.00002"),
        ("s : bool; [] true -> 1.5 : true + -0.5 : (s'=!s);", InputError, "negative"),
        ("s : bool; [] true -> 0.5 : true;", InputError, "sum to 0.5"),
        ("s : bool; [] true -> pow(2, -0.5) : true;", InputError, "sum to 0.7071"),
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
        with pytest.raises(
            InputError, match=rf"a {culprit} divides by zero.* in the state \(s=0\)"
        ):
            build(source, rewards=["r"])
    else:
        assert build(source, rewards=["r"]).mdp.states == 3
