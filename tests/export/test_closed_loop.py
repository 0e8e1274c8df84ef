"""Storm, reading the closed loop alone, must find the value that the tree has on our arrays."""

import json
import math
import os
import random
import re
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import stormpy as sp

from dteps.export.closed_loop import ClosedLoop, write_closed_loop
from dteps.mdp.graph import reachable
from dteps.mdp.model import Kind
from dteps.pipeline.run import Run
from dteps.problem.instance import load
from dteps.support.observer import Observer
from dteps.support.tolerance import Tolerance
from dteps.tree.tree import Action, Leaf, Split, Tree
from tests.oracle.compare import agree
from tests.oracle.prism import double_values, needs_prism
from tests.oracle.random_cases import random_case
from tests.oracle.trees import tree_value

RELAY = Path(__file__).parents[1] / "language" / "relay.jani"
PAIR = """
mdp
const int N;
const double p = 1/3;
const int spare;
global turn : [0..3] init 0;
formula ahead = x > y;
module left
  x : [0..N];
  [] x < N & turn < 3 -> p : (x'=x+1) + 1-p : (turn'=turn+1);
  [both] x < N -> (x'=x+1);
  [both] x > 0 & !(x = N) -> 0.5 : (x'=x-1) + 0.5 : (x'=N);
endmodule
module right = left [x=y] endmodule
rewards "r"
  [] true : ahead ? 1 : 0.5;
  [both] true : 2;
  turn = 1 : 1;
endrewards
label "home" = x = N;
label "late" = turn > spare;
"""


def checked(path):
    """The values that Storm finds in rationals, for the property that the header names."""
    text = path.read_text()
    if path.suffix == ".jani":
        model, _ = sp.parse_jani_model(path)
        text = json.loads(text)["metadata"]["description"]
    else:
        model = sp.parse_prism_program(path, simplify=False)
    query = sp.parse_property(re.search(r"^(?:// )?Check: (.*)", text, re.M)[1], model)
    model, queries = sp.instantiate_constants(model, "", query)
    options = sp.BuilderOptions(queries, sp.io.SymbolicModelDescription(model))
    options.set_exploration_checks()
    chain = sp.build_model[sp.Rational](model, options=options)
    assert chain.model_type == sp.models.ModelType.DTMC
    result = sp.model_checking(chain, queries[0], environment=sp.environments.exact())
    values = (str(result[state].value) for state in chain.initial_states)
    return sorted(math.inf if value == "inf" else Fraction(value) for value in values)


def selection(tree, problem):
    mdp = problem.mdp
    leaves = tree.route(problem.columns() | dict(problem.constants))
    rows = []
    for state in range(mdp.states):
        choices = range(mdp.first_choice[state], mdp.first_choice[state + 1])
        action = tree.actions.get(tree.leaves[leaves[state]].action)
        origins = {c: problem.origins[problem.origin[c]] for c in choices}
        names = {c: [command.name for command in o.commands] for c, o in origins.items()}
        chosen = [c for c in choices if action and action.selects(origins[c].label, names[c])]
        rows.append(chosen or list(choices))
    return rows


def expected(tree, instance, directory):
    """The values of the tree, from the chain that it induces on the arrays, state by state."""
    problem = instance.problem
    mdp, objective, rows = problem.mdp, problem.objective, selection(tree, problem)
    if instance.task.ltl:
        selected = np.isin(np.arange(mdp.choices), np.concatenate(rows))
        return sorted(instance.recheck(np.flatnonzero(reachable(mdp, selected)), selected))
    exact, lines, rewards = mdp.probability.exact, [], []
    for state, row in enumerate(rows):
        branches = (b for c in row for b in range(*mdp.first_branch[c : c + 2]))
        updates = " + ".join(f"{exact[b] / len(row)} : (s'={mdp.target[b]})" for b in branches)
        over = objective.goal[state] or objective.avoid[state]
        lines.append(f"[] s={state} -> {'true' if over else updates};")
        if objective.reward and not over:
            rewards.append(f"s={state} : {sum(objective.reward[row].exact) / len(row)};")
    goal = " | ".join(["false", *(f"s={state}" for state in np.flatnonzero(objective.goal))])
    query = {Kind.REACH: 'P=? [F "goal"]', Kind.COST: 'R=? [F "goal"]', Kind.TOTAL: "R=? [C]"}
    (path := directory / "flat.prism").write_text(
        f"// Check: {query[objective.kind]}\n"
        f"dtmc module m s : [0..{mdp.states}]; {' '.join(lines)} endmodule\n"
        f"init {' | '.join(f's={state}' for state in mdp.initial)} endinit\n"
        f'label "goal" = {goal}; rewards true : 0; {" ".join(rewards)} endrewards\n'
    )
    return sorted(1 - value if objective.complement else value for value in checked(path))


def random_tree(problem, rng):
    """With every kind of selector, unavailable actions, uniform leaves and memory."""
    actions = {}
    for origin in problem.origins:
        if names := "+".join(command.name for command in origin.commands):
            actions[names] = Action(commands=(names,))
            if origin.label:
                actions[origin.label] = Action(label=origin.label)
            else:
                actions[origin.commands[0].module] = Action(module=origin.commands[0].module)

    def grow(depth):
        if depth == 0:
            return Leaf(rng.choice([None, *actions]))
        variable = rng.choice(problem.variables)
        value = rng.choice(variable.values)
        test = variable.name if variable.values.dtype == bool else f"{variable.name} <= {value}"
        return Split(test, grow(depth - 1), grow(rng.randrange(depth)))

    return Tree(grow(3), actions, memory=problem.memory)


def assert_agrees(instance, directory, trees=3):
    rng = random.Random(0)
    for _ in range(trees):
        tree = random_tree(instance.problem, rng)
        found = checked(write_closed_loop(tree, instance, directory))
        assert found == expected(tree, instance, directory)


@pytest.mark.parametrize(
    ("name", "query"),
    [
        ("same-label", 'Pmax=? [F "goal"]'),
        ("name-clash", 'Pmax=? [F "done"]'),
        ("near-tie", 'Pmax=? [F "goal"]'),
        ("two-starts", 'Pmax=? [F "goal"]'),
        ("two-starts", 'Pmax=? [F>=2 "goal"]'),
        ("deadlock", 'R{"gain"}max=? [C]'),
        ("deadlock", 'R{"gain"}max=? [C<=3]'),
        ("deadlock", 'Pmax=? [F{"gain"}<=2 "deadlock"]'),
        ("deadlock", "Pmax=? [F>=4 s=2]"),
        ("free-wait", 'R{"cost"}min=? [F "goal"]'),
        ("free-wait", 'Tmin=? [F "goal"]'),
        ("trap", 'Pmax=? [G !"trap"]'),
        ("hurry", 'Pmax=? [F<=3 "goal"]'),
        ("hurry", 'Pmax=? [G<=1 !"goal"]'),
        ("hurry", 'Pmax=? [F{"time"}<=5 "goal"]'),
        ("hurry", 'Pmax=? [F{"time"}>=3 "goal"]'),
        ("hub", 'Pmax=? [(F "west") & (F "east")]'),
        ("hub", 'Pmax=? [!"east" W "west"]'),
        ("hub", 'Pmax=? [("west" R !"east") & (X X s=0)]'),
    ],
)
def test_cases(cases, tmp_path, name, query):
    assert_agrees(load(cases / f"{name}.prism", query), tmp_path)


@pytest.mark.parametrize(
    "query",
    [
        'Pmax=? [!ahead | turn = 0 U "home" & y < N]',
        'R{"r"}min=? [F "deadlock"]',
        'Pmax=? [F^{rew{"r"}<=budget, steps<=3} "home"]',
        'Pmax=? [F{"r"}>=budget turn = 1]',
        "Pmax=? [(F ahead) & (F G y = N)]",
    ],
)
def test_modules_that_synchronise(tmp_path, query):
    (tmp_path / "pair.prism").write_text(PAIR)
    constants = "N=2,budget=3.5" if "budget" in query else "N=2"
    assert_agrees(load(tmp_path / "pair.prism", query, constants), tmp_path)


@pytest.mark.parametrize(
    "query",
    [
        "soon",
        "cheap",
        "running",
        "Tmax=? [F _loc_Judge = 1]",
        'R{"cost"}min=? [F _loc_Judge = 1]',
        'Pmax=? [(G !Runner_1_tired) & (F "done")]',
    ],
)
def test_jani(tmp_path, query):
    assert_agrees(load(RELAY, query, "N=2,deadline=7"), tmp_path)


@pytest.mark.parametrize(
    ("old", "new"),
    [('["idle"]', '["idle", "ready"]'), ('true, "initial-value": 0', 'true, "initial-value": 1')],
)
def test_jani_with_several_starts_or_a_reward_that_is_not_0_by_default(tmp_path, old, new):
    (tmp_path / "m.jani").write_text(RELAY.read_text().replace(old, new))
    assert_agrees(load(tmp_path / "m.jani", "cheap", "N=2"), tmp_path, trees=1)


def test_a_reward_bound_is_counted_even_if_the_tree_has_no_memory(cases, tmp_path):
    instance = load(cases / "hurry.prism", 'Pmax=? [F{"time"}<=3 "goal"]')
    path = write_closed_loop(Tree(Leaf(None), {}), instance, tmp_path)
    # Jump at once, or after a walk that fails: 1/2 * 3/10 + 1/4 * 1/2 * 3/10.
    assert checked(path) == [Fraction(3, 16)]


def test_a_deep_tree(cases, tmp_path):
    node = Leaf("b")
    for depth in range(150):
        node = Split(f"s = {depth + 4}", Leaf(None), node)
    tree = Tree(Split("s = 0", Leaf("a"), node), {x: Action(label=x) for x in "ab"})
    instance = load(cases / "two-starts.prism", 'Pmax=? [F "goal"]')
    assert checked(write_closed_loop(tree, instance, tmp_path)) == [Fraction(3, 5), Fraction(4, 5)]


def test_awkward_names_in_prism(tmp_path):
    path = tmp_path / 'a"b\n</ script>.prism'.replace("/", "")
    path.write_text(
        "mdp module memory class : [0..2]; X : bool; decision : bool; label : bool;\n"
        "[double] class = 0 -> (class'=1) & (X'=true); [node_0] class = 0 -> (class'=2);\n"
        'endmodule label "condition" = class = 2;'
    )
    instance = load(path, "Pmax=? [F<=1 class = 1]")
    actions = {"a\nb": Action(label="double"), "</script>": Action(label="node_0")}
    tree = Tree(Split("X | decision", Leaf("</script>"), Leaf("a\nb")), actions)
    assert checked(write_closed_loop(tree, instance, tmp_path)) == [1]


def test_awkward_names_in_jani(tmp_path):
    text = RELAY.read_text()
    for old, new in {"sent": "</script>", "tired": "int", "rest": 'a"b', "Judge": "a+b"}.items():
        text = text.replace(f'"{old}"', json.dumps(new))
    (tmp_path / "names.jani").write_text(text)
    assert_agrees(load(tmp_path / "names.jani", "soon", "N=2,deadline=7"), tmp_path)


def assert_certified(directory, model, query, constants=""):
    run = Run(model, query, constants, tolerance=Tolerance.of("1e-2"), search=None, certify="exact")
    result = run.execute(Observer())
    (path,) = ClosedLoop().write(result, directory)
    assert checked(path) == sorted(start.value[0] for start in result.certificate.per_start)
    assert f"{result.certificate.value:.12g}" in path.read_text()


@pytest.mark.parametrize(
    ("name", "query"),
    [("hub", 'Pmax=? [(F "west") & (F "east")]'), ("hurry", 'Pmax=? [F{"time"}<=5 "goal"]')],
)
def test_the_value_is_the_certified_one(cases, tmp_path, name, query):
    assert_certified(tmp_path, cases / f"{name}.prism", query)


@pytest.mark.parametrize(
    "name", ["wlan0-0-cost-min", "jani-consensus2-2-c2", "jani-beb3-4-lineseized"]
)
def test_benchmarks_have_the_certified_value(shared, tmp_path, name):
    index = json.loads((shared / "benchmarks" / "index.json").read_text())
    case = next(case for case in index if case["name"] == name)
    model = shared / "benchmarks" / "models" / case["model"]
    assert_certified(tmp_path, model, case["property"], case["constants"])


AWKWARD = """
const double third = 0.333333;
global X : [-2..2] init -2;
module player
  label : [0..3];
  [ma] label < 3 & mod(X, 2) = 0 -> third : (X'=1) + third : (X'=2) + third : (label'=label+1);
  [ma] label < 3 & 0.1 * X + 0.2 = 0.3 -> pow(0.25, 0.5) : (X'=-2) + 0.5 : (label'=3);
  [] label < 3 => X < 0 => false -> 0.5 : (X'=-2) + 0.5 : (label'=min(3, label+2));
endmodule
module other
  on : bool;
  [ma] true -> 0.5 : (on'=!on) + 0.5 : true;
  [flip] on & label < 3 -> (X'=-X) & (on'=false);
endmodule
system (player || other) / {ma} endsystem
rewards endrewards
rewards [] true : 2; [flip] true : 0.5; on : 1; endrewards
"""
IN_PRISM = [
    ("same-label", 'Pmax=? [F "goal"]', ""),
    ("two-starts", 'Pmax=? [F>=2 "goal"]', ""),
    ("deadlock", 'R{"gain"}max=? [C<=3]', ""),
    ("free-wait", 'Tmin=? [F "goal"]', ""),
    ("hurry", 'Pmax=? [F{"time"}<=5 "goal"]', ""),
    ("hurry", 'Pmax=? [F<=3 "goal" {s<2}{min}]', ""),
    ("hub", 'Pmax=? [(F "west") & (F "east")]', ""),
    ("pair", "Pmax=? [(F ahead) & (F G y = N)]", "N=2"),
    ("pair", 'Pmax=? [F^{rew{"r"}<=3.5, steps<=3} "home"]', "N=2"),
    ("pair", 'R{"r"}min=? [F "home" | turn = 3]', "N=2"),
    ("awkward", "Pmax=? [F<=4 X = 2 & on]", ""),
    ("awkward", "R{2}min=? [F label = 3]", ""),
    ("consensus", 'Pmax=? [F<=20 "finished"]', "K=2"),
]


@pytest.fixture
def closed(request, cases, tmp_path):
    """The closed loop of a learned tree, and the certified values."""

    def learn(name, query, constants):
        model = cases / f"{name}.prism"
        if name == "consensus":
            model = (
                request.getfixturevalue("shared") / "benchmarks/models/consensus/consensus.2.prism"
            )
        elif not model.exists():
            (model := tmp_path / "m.prism").write_text({"pair": PAIR, "awkward": AWKWARD}[name])
        result = Run(model, query, constants, search=None, certify="exact").execute(Observer())
        (path,) = ClosedLoop().write(result, tmp_path)
        return path, sorted(start.value[0] for start in result.certificate.per_start)

    return learn


@pytest.mark.parametrize("case", IN_PRISM[5:6] + IN_PRISM[-3:])
def test_what_storm_misreads_in_a_model_it_reads_right_in_the_closed_loop(closed, case):
    path, values = closed(*case)
    assert checked(path) == values


@needs_prism
@pytest.mark.parametrize("case", IN_PRISM)
def test_prism_finds_the_certified_value(closed, case):
    path, values = closed(*case)
    query = re.search(r"^// Check: (.*)", path.read_text(), re.M)[1]
    found = sorted(double_values(path, query, engine="sparse"))
    assert found == pytest.approx(list(map(float, values)), rel=1e-9)


@needs_prism
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_prism_finds_the_value_of_random_trees_on_random_models(tmp_path):
    for seed in range(int(os.environ.get("DTEPS_RANDOM_MODELS", 3))):
        case = random_case(seed)
        (tmp_path / "m.prism").write_text(case.model)
        instance = load(tmp_path / "m.prism", case.property)
        path = write_closed_loop(Tree.loads(case.tree), instance, tmp_path)
        query = re.search(r"^// Check: (.*)", path.read_text(), re.M)[1]
        wanted = tree_value(case.mdp, case.property, case.tree)
        assert agree(wanted, double_values(path, query, engine="sparse")), seed
