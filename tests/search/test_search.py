import json
import subprocess
import sys
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import pytest

import dteps
from dteps.mdp.model import Kind
from dteps.pipeline.run import Run
from dteps.search.cutting import cuts
from dteps.search.search import Search
from dteps.support.observer import Observer
from dteps.support.stages import Log
from dteps.support.tolerance import Tolerance
from dteps.tree.draft import leaf
from tests.dataset.random_mdp import random_problem
from tests.evaluate.small import FALLBACKS, Small

ROBOT = Run(Path(dteps.__file__).parent / "models" / "robot.prism", 'Pmax=? [!"dead" U "repair"]')
EXACT = replace(ROBOT, tolerance=Tolerance(Fraction(0)))


@pytest.mark.parametrize("maximize", [True, False])
@pytest.mark.parametrize("kind", Kind)
def test_trees_are_within_eps_and_no_larger(kind, maximize):
    shrunk = 0
    for seed in range(12):
        problem = random_problem(seed, kind, maximize, size=8)
        small = Small(problem, Tolerance(Fraction(seed % 2, 20)), FALLBACKS[seed % 3])
        found, _ = Search(0.05).shrink(start := small.start, seed, 1, Observer())
        assert len(found.draft) <= len(start.draft)
        assert small.accepts(found.draft)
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


def test_a_tree_that_fails_its_certificate_gives_way_to_the_best_that_passes(monkeypatch, warnings):
    def misled(self, start, *more):
        monkeypatch.undo()
        return replace(start, draft=leaf(0), history=(start.draft, leaf(1))), 0

    monkeypatch.setattr(Search, "shrink", misled)
    result = replace(EXACT, search=Search(0.3)).execute(warnings)
    assert result.certificate.ok and len(warnings.messages) == 1
    assert result.tree.nodes < replace(EXACT, search=None).execute(Observer()).tree.nodes


def test_max_nodes_is_no_worse_than_a_cut_of_the_pipelines_tree():
    pipeline = replace(EXACT, search=None)
    start = next(pipeline.candidates(pipeline.prepare(Observer())[0], Log(Observer())))
    smaller = list(cuts(start.draft, start.evaluator, lambda: False))
    assert [len(draft) for _, draft in smaller] == list(range(len(start) - 2, 0, -2))
    for gap, draft in smaller[-4:]:
        result = replace(EXACT, max_nodes=len(draft), search=Search(0.05)).execute(Observer())
        assert result.tree.nodes <= len(draft) and result.certificate.gap <= gap * (1 + 1e-6)


def test_a_slow_leak_does_not_mislead_the_search(warnings):
    marsh = Path(__file__).parents[2] / "benchmarks" / "irregular" / "marsh.prism"
    run = Run(marsh, "Pmax=? [F home]", search=Search(0.05))
    result = run.execute(warnings)
    assert result.certificate.ok and result.tree.nodes < 90 and not warnings.messages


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
