"""Whole runs with memory. The tree file is replayed on the bare model, without the product."""

import json
import random
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest
from gmpy2 import mpq

import dteps
from dteps.dataset.initial import Combined, Controller, Permissive
from dteps.language.formula import atom, propositions, substitute
from dteps.pipeline.run import Run
from dteps.problem.build import build
from dteps.problem.recheck import for_storm
from dteps.search.search import Search
from dteps.storm import chain
from dteps.support.observer import Observer
from dteps.support.tolerance import Tolerance
from dteps.tree.memory import Memory
from dteps.tree.tree import Tree
from tests.conftest import ROOT
from tests.problem.oracle import random_errand, random_model, storm_optimum

ROBOT = ROOT / "dteps" / "models" / "robot.prism"


def learn(model, text, constants="", eps=0, **options):
    settings = {"search": Search(0.02), "tolerance": Tolerance.of(eps), **options}
    return Run(model=model, property=text, constants=constants, **settings).execute(Observer())


def replay(result):
    """Storm's value for the LTL formula, on the chain of the tree file and its own memory."""
    tree, task = Tree.loads(result.tree.dumps()), result.instance.task
    memory, parts = tree.memory or Memory(), propositions(task.query.path)
    built = build(task.source, {str(part): task.resolve(part) for part in parts})
    mdp = built.mdp
    pairs = [(int(mdp.initial[0]), tuple(memory.start().items()))]
    number, transitions = {pairs[0]: 0}, []
    for source, (state, stored) in enumerate(pairs):
        values = {v.name: v.values[state].item() for v in built.variables} | dict(tree.constants)
        stored = memory.read(dict(stored), values)
        action = tree.actions.get(tree.decide(values | stored))
        choices = range(mdp.first_choice[state], mdp.first_choice[state + 1])
        origins = {choice: built.origins[built.origin[choice]] for choice in choices}
        taken = [
            choice
            for choice, origin in origins.items()
            if action and action.selects(origin.label, [c.name for c in origin.commands])
        ] or choices
        for choice in taken:
            for branch in range(mdp.first_branch[choice], mdp.first_branch[choice + 1]):
                pair = (int(mdp.target[branch]), tuple((n, stored[n]) for n in memory.start()))
                if number.setdefault(pair, len(pairs)) == len(pairs):
                    pairs.append(pair)
                weight = mpq(mdp.probability.table[mdp.probability.codes[branch]], len(taken))
                transitions.append((source, number[pair], weight))
    sources, targets, weights = map(np.array, zip(*transitions, strict=True))
    states = [state for state, _ in pairs]
    labels = {f"p{i}": built.truth[str(part)][states] for i, part in enumerate(parts)}
    formula = substitute(task.query.path, {part: atom(f'"p{i}"') for i, part in enumerate(parts)})
    start = np.zeros(1, int)
    return chain.probabilities(sources, targets, weights, start, labels, str(for_storm(formula)))


@pytest.mark.parametrize(
    "text",
    [
        'Pmax=? [(F x=0 & y=0) & (F "repair") & (G !"dead")]',
        'Pmax=? [!"dead" U (x=2 & y=4 & (!"dead" U "repair"))]',
        'Pmax=? [(G F x=0) & (G F "repair") & (G !"dead")]',
        'Pmax=? [(G (x>0 | (F "repair"))) & (G F x=0)]',
        'Pmin=? [(F G x<7) | (F "dead")]',
    ],
)
def test_ltl_on_the_robot_attains_storms_optimum(text):
    result = learn(ROBOT, text)
    assert result.certificate.ok and replay(result) == storm_optimum(ROBOT, text)


@pytest.mark.parametrize(
    "text",
    [
        'Pmax=? [(F "all_coins_equal_1") & (F G "finished" & "all_coins_equal_0")]',
        'Pmin=? [F G "agree"]',
        'Pmin=? [G (!"all_coins_equal_1" | (F "finished" & "all_coins_equal_1"))]',
        "Pmax=? [(G F coin1=1) & (G F coin2=0)]",
    ],
)
def test_ltl_on_consensus_attains_storms_optimum(shared, text):
    model = shared / "benchmarks/models/consensus/consensus.2.prism"
    result = learn(model, text, "K=2")
    (best,) = storm_optimum(model, text, "K=2")
    assert 0 < best < 1 and replay(result) == [best]


def test_random_ltl_attains_storms_optimum_in_every_configuration(tmp_path):
    remembering = 0
    for seed in range(24):
        rng = random.Random(seed)
        (model := tmp_path / f"{seed}.prism").write_text(random_model(rng))
        errand = random_errand(rng)
        text = rng.choice([f"Pmax=? [{errand}]", f"Pmin=? [!({errand})]"])
        options = {"dataset": [Controller(), Permissive(), Combined()][seed % 3]}
        options |= [{}, {"search": None}, {"fallback": "forbid"}, {"reductions": ()}][seed % 4]
        result = learn(model, text, **options)
        assert replay(result) == storm_optimum(model, text), (seed, text)
        remembering += result.tree.memory is not None
    assert remembering >= 6


def test_memory_that_the_tree_never_reads_is_dropped(cases):
    result = learn(cases / "hurry.prism", 'Pmax=? [F<=1 "goal"]')
    assert result.certificate.value == 0.3 and "memory" not in json.loads(result.tree.dumps())


def test_a_tree_is_judged_with_the_memory_that_its_file_has(cases):
    model, text = cases / "hub.prism", 'Pmax=? [(F "west") & (F "east")]'
    data = json.loads(learn(model, text).tree.dumps())
    assert dteps.check(Tree.loads(json.dumps(data)), model, text, eps=0).ok
    data["memory"]["automaton"]["edges"] = []
    assert not dteps.check(Tree.loads(json.dumps(data)), model, text, eps=0.5).ok


@pytest.mark.parametrize("name", ["jani-consensus2-2-c2", "jani-cdrive3", "jani-elevators-a-3-3"])
def test_the_referee_accepts_trees_from_jani(shared, tmp_path, name):
    (case,) = (
        c for c in json.loads((shared / "benchmarks/index.json").read_text()) if c["name"] == name
    )
    result = learn(
        shared / "benchmarks/models" / case["model"], case["property"], case["constants"]
    )
    result.tree.save(tmp_path / "tree.json")
    command = [sys.executable, shared / "referee.py", tmp_path / "tree.json", "--benchmark", name]
    assert subprocess.run(command, capture_output=True).returncode == 0


def test_jani_and_prism_give_trees_of_one_size(shared):
    folder = shared / "benchmarks/models/consensus"
    jani = learn(folder / "consensus.2.jani", "c2", "K=2")
    prism = learn(folder / "consensus.2.prism", jani.instance.property, "K=2")
    assert jani.tree.nodes == prism.tree.nodes > 1


def test_a_reward_bound_on_a_benchmark(shared):
    cases = json.loads((shared / "benchmarks/index.json").read_text())
    (case,) = (c for c in cases if c["name"] == "eajs2-100-probutil")
    model = shared / "benchmarks/models" / case["model"]
    certificate = learn(model, case["property"], case["constants"], "1e-2", search=None).certificate
    assert certificate.ok
    assert certificate.optimum == pytest.approx(float(Fraction(case["optimum"])), abs=1e-9)
