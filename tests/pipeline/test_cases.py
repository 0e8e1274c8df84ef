"""Small models that trip up tools of this kind, end to end."""

import math
from dataclasses import replace
from fractions import Fraction
from itertools import product

import pytest

from dteps.dataset.initial import Combined, Controller, Permissive
from dteps.errors import InputError
from dteps.learn import weights
from dteps.learn.actions import Commands
from dteps.learn.learners import Cart
from dteps.learn.predicates import Guards, Linear
from dteps.pipeline.run import Run
from dteps.support.observer import Observer
from dteps.support.tolerance import Tolerance

GOAL, COST = 'Pmax=? [F "goal"]', 'R{{"cost"}}{}=? [F "goal"]'
OPTIMA = [
    ("two-loop", GOAL, ["1"]),
    ("idle-first", GOAL, ["1/2"]),
    ("free-wait", COST.format("min"), ["4"]),
    ("free-wait", COST.format("max"), ["inf"]),
    ("trap", COST.format("min"), ["7"]),
    ("trap", COST.format("max"), ["inf"]),
    ("trap", 'Pmax=? [G !"trap"]', ["1"]),
    ("near-tie", GOAL, [str((Fraction(1, 2) + Fraction(1, 10**18)) ** 2)]),
    ("slow-leak", GOAL, ["3/4"]),
    ("rounding", GOAL, ["1/2"]),
    ("detour", 'R{"c"}min=? [F "goal"]', ["1"]),
    ("endless", COST.format("max"), ["inf"]),
    ("name-clash", 'Pmax=? [F "done"]', ["1"]),
    ("same-label", GOAL, ["9/10"]),
    ("deadlock", 'R{"gain"}max=? [C]', ["4"]),
    ("two-starts", GOAL, ["3/5", "4/5"]),
    ("hurry", 'Pmax=? [F<=3 "goal"]', ["33/40"]),
    ("hurry", 'Pmax=? [F{"time"}<=5 "goal"]', ["13/20"]),
    ("hub", 'Pmax=? [(F "west") & (F "east")]', ["81/100"]),
]
WEIGHTS = weights.Uniform, weights.Simulation, weights.Cav15, weights.Agency, weights.CostOfError
CONFIGURATIONS = [
    {},
    {"fallback": "forbid"},
    {"fallback": "forbid", "search": None},
    {"learner": Cart(), "search": None},
    {"predicates": (Guards(),), "actions": Commands()},
    {"predicates": (Linear(),), "reductions": (), "stopping": None, "pruning": None},
    *(
        {"dataset": dataset(), "impurity": impurity(), "search": None}
        for dataset, impurity in product((Controller, Permissive, Combined), WEIGHTS)
    ),
]


@pytest.fixture
def run(cases):
    def run(name, property=GOAL, eps=0):
        return Run(cases / f"{name}.prism", property, tolerance=Tolerance.of(eps))

    return run


@pytest.mark.parametrize(("name", "property", "optima"), OPTIMA)
def test_every_configuration_attains_the_optimum(run, warnings, name, property, optima):
    for configuration in CONFIGURATIONS:
        result = replace(run(name, property), **configuration).execute(warnings).to_json()
        assert sorted(start["value"] for start in result["initial_states"]) == optima
        assert (result["gap"], result["certificate"]) == (0, "exact")
        assert not any("safer" in message for message in warnings.messages)


@pytest.mark.parametrize(("name", "property", "optima"), OPTIMA)
def test_bounds_enclose_the_optimum(run, name, property, optima):
    certificate = run(name, property, 1e-6).execute(Observer()).certificate
    intervals = sorted(start.optimum for start in certificate.per_start)
    for (low, high), optimum in zip(intervals, optima, strict=True):
        assert low <= (math.inf if optimum == "inf" else Fraction(optimum)) <= high


@pytest.mark.parametrize(
    ("name", "eps", "nodes"),
    [("two-loop", 0, 1), ("near-tie", 0, 3), ("near-tie", 1e-12, 1), ("near-tie", 1e-20, 3)],
)
def test_sizes(run, name, eps, nodes):
    assert run(name, eps=eps).execute(Observer()).tree.nodes == nodes


def test_leaves_say_what_they_mean(run):
    assert run("endless", COST.format("max")).execute(Observer()).tree.root.action == "wait"
    tree = run("same-label").execute(Observer()).tree
    assert all(tree.actions[leaf.action].commands for leaf in tree.leaves)


@pytest.mark.parametrize(("name", "property", "_"), OPTIMA[-3:])
def test_memory_is_read_where_it_is_needed(run, name, property, _):
    tree = run(name, property).execute(Observer()).tree
    assert tree.names & set(tree.memory.names)


def test_a_deadlock_is_named(run, warnings):
    run("deadlock", 'R{"gain"}max=? [C]').execute(warnings)
    assert any("deadlock" in message and "s=2" in message for message in warnings.messages)


@pytest.mark.parametrize(
    ("name", "property", "words"),
    [
        ("sums-to-two", GOAL, r"m#1|\[a\]"),
        ("out-of-range", GOAL, r"s'"),
    ],
)
def test_faulty_models_are_refused(run, name, property, words):
    with pytest.raises(InputError, match=words):
        run(name, property).execute(Observer())
