"""fallback=any, and what a run says about its fallback."""

import json
import random
import shutil
import subprocess

import pytest

import dteps
from dteps.certify.certificate import certify
from dteps.export.exporters import CCode, Dot, PythonCode, Text
from dteps.mdp.model import Kind
from dteps.mdp.solution import solve
from dteps.support.tolerance import Tolerance
from dteps.tree.tree import Leaf, Tree
from tests.certify.bare import bare_instance, random_tree, values_of
from tests.dataset.oracle import Oracle
from tests.dataset.random_mdp import random_problem

# `enter` is right in the hall and is not available at the door, where dice get through in the end.
DOOR = """mdp
module door
  at : [0..3];
  [enter] at = 0 -> (at'=1);
  [leave] at = 0 -> (at'=3);
  [wait]  at = 1 -> true;
  [open]  at = 1 -> (at'=2);
endmodule
rewards "pace" [open] true : 1; at = 2 : 1; endrewards
"""
INSIDE = "Pmax=? [F at = 2]"


@pytest.fixture(scope="module")
def door(tmp_path_factory):
    (path := tmp_path_factory.mktemp("door") / "door.prism").write_text(DOOR)
    return path


@pytest.mark.parametrize("maximize", [True, False])
@pytest.mark.parametrize("kind", [Kind.REACH, Kind.COST, Kind.TOTAL, Kind.PARITY])
def test_the_value_is_that_of_the_worst_completion(kind, maximize):
    rng, worse = random.Random(0), 0
    for seed in range(20):
        problem, tree = random_problem(seed, kind, maximize), random_tree(rng)
        mdp, objective = problem.mdp, problem.objective
        labels = [problem.origins[origin].label for origin in problem.origin]
        facts = tree, Oracle(mdp, objective), labels, problem.columns()
        worst = list(map(min if maximize else max, zip(*values_of(*facts, "any"), strict=True)))
        worse += worst != next(values_of(*facts, "uniform"))
        solution, tolerance = solve(mdp, objective, False), Tolerance.of(seed % 2 * 0.01)
        found = certify(tree.dumps(), bare_instance(problem), solution, tolerance, adversary=True)
        for state, start in zip(mdp.initial, found.per_start, strict=True):
            low, high = start.value
            assert low <= objective.shown(worst[state]) <= high <= low + 1e-9, seed
    assert worse


def test_a_default_run_says_that_the_dice_matter(door, tmp_path):
    result = dteps.synthesize(door, INSIDE, 0)
    assert result.rules() == "enter  [at random in 66.7%]"
    figures = result.to_json()
    assert figures["fallback_leaves"] == [
        {"node": 0, "action": "enter", "states": 1, "share": pytest.approx(2 / 3)}
    ]
    assert (figures["gap_under_any"], figures["holds_under_any"]) == (1, False)
    [text], [picture] = Text().write(result, tmp_path), Dot().write(result, tmp_path)
    assert "at random in 66.7% of the decisions, at 1 leaf and in 1 state" in text.read_text()
    assert "the dice matter" in text.read_text()
    assert "enter\\nat random in 66.7%" in picture.read_text()
    checked = dteps.check(result.tree, door, eps=0.5, fallback="any")
    assert (checked.ok, checked.certificate.value) == (False, 0)
    assert "choose any, for want of enter" in checked.summary()


def test_a_default_run_certifies_that_the_dice_do_not_matter(door):
    result = dteps.synthesize(door, "Pmax=? [F at = 1]", 0)
    assert (result.reliance.states, result.reliance.holds_under_any) == (0, True)
    result = dteps.synthesize(door, INSIDE, 1, search="none")
    assert result.reliance.holds_under_any


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("eps", [0, 1e-6])
@pytest.mark.parametrize(
    "property", [INSIDE, "Pmax=? [(F at = 1) & (F G at = 2)]", 'R{"pace"}max=? [S]']
)
def test_a_run_under_any_names_what_the_dice_did(door, property, eps):
    result = dteps.synthesize(door, property, eps, fallback="any")
    assert (result.tree.nodes, result.certificate.value) == (3, pytest.approx(1))
    assert json.loads(result.tree.dumps())["fallback"] == "any"
    assert not dteps.check(Tree(Leaf(None), {}), door, property, 0.1, fallback="any").ok


def test_the_code_needs_no_dice(door, tmp_path):
    result = dteps.synthesize(door, INSIDE, 0, fallback="any")
    [python], [c] = PythonCode().write(result, tmp_path), CCode().write(result, tmp_path)
    assert "random" not in python.read_text() + c.read_text()
    exec(python.read_text(), module := {})
    assert module["choose"]({"at": 1}, [("wait", ""), ("open", "")]) == 1
    assert module["choose"]({"at": 0}, [("wait", ""), ("open", "")]) == 0
    if not shutil.which("gcc"):
        pytest.skip("needs gcc on PATH")
    (tmp_path / "main.c").write_text(
        '#include "controller.c"\nint main(void) { dteps_state s = {1};\n'
        'dteps_choice c[] = {{"wait", ""}, {"open", ""}};\n'
        "return 10 * dteps_choose(&s, NULL, c, 2) + dteps_choose(&s, NULL, c, 1); }\n"
    )
    subprocess.run(["gcc", "-std=c99", "-Wall", "-Werror", "main.c"], cwd=tmp_path, check=True)
    assert subprocess.run(tmp_path / "a.out").returncode == 10
