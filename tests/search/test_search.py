import json
import subprocess
import sys
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import dteps
from dteps.dataset.initial import Controller
from dteps.evaluate.evaluator import Evaluator
from dteps.learn.actions import Commands
from dteps.learn.learners import TopDown
from dteps.learn.predicates import Axis, Relational
from dteps.learn.samples import Samples
from dteps.learn.vocabulary import Vocabulary
from dteps.mdp.model import Kind
from dteps.mdp.solution import solve
from dteps.pipeline.run import Run
from dteps.search import anneal
from dteps.search.candidate import Candidate
from dteps.search.search import Search
from dteps.support.observer import Observer
from dteps.support.tolerance import Tolerance
from tests.dataset.oracle import Oracle
from tests.dataset.random_mdp import random_problem

ROBOT = Run(Path(dteps.__file__).parent / "models" / "robot.prism", 'Pmax=? [!"dead" U "repair"]')
EXACT = replace(ROBOT, tolerance=Tolerance(Fraction(0)))


def unreduced(problem, tolerance, forbid):
    solution = solve(problem.mdp, problem.objective, exact=True)
    dataset, states = Controller().build(solution, forbid), np.arange(problem.mdp.states)
    vocabulary = Vocabulary.build(problem, states, [Axis(), Relational()], Commands(), dataset, 0)
    table = problem.origin, vocabulary.row_of, vocabulary.bins, vocabulary.selects
    evaluator = Evaluator(solution, tolerance, "forbid" if forbid else "uniform", *table)
    samples = Samples.of(problem, dataset, vocabulary, np.ones(len(states)), forbid)
    draft = TopDown().learn(samples, None, evaluator.excess, Observer())
    return Candidate(draft, vocabulary, evaluator, dataset)


def terms_of(problem, tolerance, forbid):
    oracle = Oracle(problem.mdp, problem.objective)
    controller = solve(problem.mdp, problem.objective, exact=True).controller
    return oracle, oracle.values(tuple((c,) for c in controller)), tolerance, forbid


def acceptable(candidate, draft, oracle, optimum, tolerance, forbid):
    problem, tree = candidate.vocabulary.problem, candidate.vocabulary.tree(draft)
    named = [
        tuple(c for c in choices if "abc"[problem.origin[c]] == tree.leaves[number].action)
        for choices, number in zip(oracle.choices, tree.route(problem.columns()), strict=True)
    ]
    controller = tuple(own or every for own, every in zip(named, oracle.choices, strict=True))
    reach = oracle.chain(controller)[1]
    reached = set().union(*(reach[start] for start in problem.mdp.initial))
    if forbid and any(not named[s] and len(oracle.choices[s]) > 1 for s in reached):
        return False
    return oracle.within(controller, optimum, tolerance)


@pytest.mark.parametrize("maximize", [True, False])
@pytest.mark.parametrize("kind", Kind)
def test_trees_are_within_eps_and_no_larger(kind, maximize):
    shrunk = 0
    for seed in range(16):
        problem = random_problem(seed, kind, maximize, size=8)
        tolerance, forbid = Tolerance(Fraction(seed % 2, 20)), seed % 4 > 1
        terms = terms_of(problem, tolerance, forbid)
        start = unreduced(problem, tolerance, forbid)
        found, _ = Search(0.2).shrink(start, seed, 1, Observer())
        assert len(found.draft) <= len(start.draft)
        assert acceptable(found, found.draft, *terms)
        shrunk += len(found.draft) < len(start.draft)
    assert shrunk


def test_the_robot_is_proved_to_need_three_nodes():
    result = ROBOT.execute(Observer())
    assert result.tree.nodes == 3
    assert "any predicates and grouped actions" in result.minimal


@pytest.mark.parametrize("workers", [1, 2])
def test_a_seed_reproduces_its_tree(workers):
    run = replace(EXACT, search=Search(0.2), seed=5, workers=workers)
    first, second = run.execute(Observer()), run.execute(Observer())
    assert first.tree.dumps() == second.tree.dumps()
    assert first.tree.nodes < replace(EXACT, search=None).execute(Observer()).tree.nodes


def test_a_stopped_search_certifies_what_it_has():
    class Impatient(Observer):
        stop = False

        def improved(self, nodes, gap, evaluations):
            self.stop = True

        def should_stop(self):
            return self.stop

    result = replace(EXACT, search=Search(1e6)).execute(Impatient())
    assert result.interrupted and result.certificate.ok
    assert result.tree.nodes == replace(EXACT, search=None).execute(Observer()).tree.nodes


def test_the_search_starts_from_the_users_tree(tmp_path):
    ROBOT.execute(Observer()).tree.save(tmp_path / "tree.json")
    run = replace(ROBOT, tree=tmp_path / "tree.json", search=Search(0))
    assert run.execute(Observer()).tree.nodes == 3
    assert replace(run, tree=None).execute(Observer()).tree.nodes > 3
    assert replace(EXACT, tree=run.tree).execute(Observer()).certificate.gap == 0


def test_max_nodes_gives_the_best_tree_of_that_size_and_its_own_gap():
    result = replace(EXACT, max_nodes=4, search=Search(0.2)).execute(Observer())
    assert result.tree.nodes == 3
    assert 0 < result.certificate.gap <= result.tolerance.eps < 0.004


@pytest.mark.parametrize("name", ["consensus2-2-disagree", "zeroconf-20-2-true-correctmax"])
def test_the_referee_accepts_what_the_search_finds(name, shared, tmp_path):
    index = json.loads((shared / "benchmarks" / "index.json").read_text())
    case = next(case for case in index if case["name"] == name)
    model = shared / "benchmarks" / "models" / case["model"]
    result = dteps.synthesize(
        model, case["property"], 0, constants=case["constants"], search="quick"
    )
    result.save(tmp_path)
    assert result.to_json()["initial_states"][0]["optimum"] == case["optimum"]
    command = [sys.executable, shared / "referee.py", tmp_path / "tree.json", "--benchmark", name]
    assert subprocess.run(command, capture_output=True).returncode == 0


def test_where_nothing_is_at_stake_one_leaf_is_the_whole_frontier():
    run = replace(ROBOT, property="Pmax=? [F x > 9]", reductions=())
    assert run.execute(Observer()).minimal
    [result] = run.frontier(Observer())
    assert (result.tree.nodes, result.certificate.gap) == (1, 0)


def test_annealing_takes_part_in_a_run_and_in_a_frontier(monkeypatch):
    sizes, begin = [], anneal.Annealer.__init__
    monkeypatch.setattr(anneal, "SMALL", 3)
    monkeypatch.setattr(anneal, "REACH", 1e6)
    monkeypatch.setattr(
        anneal.Annealer, "__init__", lambda *given: sizes.append(given[-1]) or begin(*given)
    )
    run = replace(ROBOT, tolerance=Tolerance.of("1e-5"), search=Search(0.1), workers=2)
    result = run.execute(Observer())
    assert result.certificate.ok and sizes[:2] == [result.tree.nodes - 2] * 2

    sizes.clear()
    gaps = [result.certificate.gap for result in run.frontier(Observer())]
    assert sizes and gaps == sorted(set(gaps), reverse=True) and gaps[-1] == 0


def test_the_observer_gets_the_first_learned_tree_and_each_smaller_one():
    class Keeper(Observer):
        def __init__(self):
            self.trees, self.learned = [], None

        def stage_finished(self, stage, seconds, figures):
            self.learned = figures["nodes"] if stage == "learn" else self.learned

        def best_so_far(self, tree_file):
            self.trees.append(dteps.Tree.loads(tree_file()))

    result = replace(ROBOT, search=Search(0.2)).execute(keeper := Keeper())
    sizes = [tree.nodes for tree in keeper.trees]
    assert sizes == sorted(set(sizes), reverse=True)
    assert (sizes[0], sizes[-1]) == (keeper.learned, result.tree.nodes)
    assert all(dteps.check(tree, ROBOT.model).ok for tree in keeper.trees)
