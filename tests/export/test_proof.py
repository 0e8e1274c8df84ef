"""verify.py on the proofs of real runs, and on proofs that have been tampered with."""

import ast
import json
import math
import random
import re
import subprocess
import sys
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import dteps
from dteps.certify.certificate import certify
from dteps.export import verify
from dteps.export.exporters import Proof
from dteps.export.proof import proof_files
from dteps.language.parser import parse
from dteps.mdp.model import Kind, Mdp, Objective, Rationals
from dteps.mdp.solution import solve
from dteps.support.arrays import offsets
from dteps.support.tolerance import Tolerance
from dteps.tree.tree import Action, Leaf, Split, Tree
from tests.certify.bare import bare_instance, random_tree, values_of
from tests.dataset.oracle import Oracle
from tests.dataset.random_mdp import random_problem
from tests.language.random_predicates import predicate_ladder

SEEDS, ATTEMPTS = 16, 20
GOAL, COST = 'Pmax=? [F "goal"]', 'R{"cost"}%s=? [F "goal"]'
CASES = [
    *((name, GOAL) for name in ("two-loop", "idle-first", "near-tie", "slow-leak", "rounding")),
    *((name, GOAL) for name in ("same-label", "two-starts")),
    *((name, COST % aim) for name in ("free-wait", "trap") for aim in ("min", "max")),
    ("endless", COST % "max"),
    ("trap", 'Pmax=? [G !"trap"]'),
    ("detour", 'R{"c"}min=? [F "goal"]'),
    ("name-clash", 'Pmax=? [F "done"]'),
    ("deadlock", 'R{"gain"}max=? [C]'),
    ("hurry", 'Pmax=? [F<=3 "goal"]'),
    ("hurry", 'Pmax=? [F{"time"}<=5 "goal"]'),
    ("hurry", 'P>=0.6 [F{"time"}<=5 "goal"]'),
    ("hub", 'Pmax=? [(F "west") & (F "east")]'),
    ("hub", 'Pmin=? [(G F "west") | (F G "east")]'),
    ("free-wait", 'R{"cost"}max=? [Cdiscount=0.9]'),
    ("negative-reward", COST % "min"),
]


def written(result, folder):
    result.save(folder)
    Proof().write(result, folder)
    return folder / "proof"


def run(folder):
    command = [sys.executable, "-I", "-S", str(folder / "verify.py")]
    return subprocess.run(command, capture_output=True, text=True)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("eps", [0, 1e-6])
@pytest.mark.parametrize(("name", "property"), CASES)
def test_the_proof_of_each_case_is_accepted(cases, tmp_path, name, property, eps):
    result = dteps.synthesize(cases / f"{name}.prism", property, eps, search="none")
    assert verify.verify(written(result, tmp_path))[-1].endswith(result.instance.property)


def test_the_script_reads_the_runs_own_tree(robot, tmp_path):
    done = run(folder := written(robot, tmp_path))
    assert (done.returncode, done.stderr) == (0, "")
    assert "within eps = 1/100 (absolute)" in done.stdout
    assert "Trusted: that mdp.jsonl" in done.stdout
    Tree(Leaf("down"), {"down": Action(label="down")}).save(tmp_path / "tree.json")
    done = run(folder)
    assert (done.returncode, done.stderr) == (1, "")
    assert done.stdout.startswith("Not proved: tree.jsonl")
    (tmp_path / "tree.json").unlink()
    assert run(folder).stdout.startswith("Not proved: a file is missing")


def test_the_script_needs_only_the_standard_library():
    nodes = list(ast.walk(ast.parse(Path(verify.__file__).read_text("utf-8"))))
    modules = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    modules += [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    assert {module.partition(".")[0] for module in modules} <= sys.stdlib_module_names


@pytest.mark.parametrize(
    ("name", "property", "old", "new"),
    [
        ("hurry", 'Pmax=? [F<=3 "goal"]', '"initial": 3', '"initial": 9'),
        ("hurry", 'Pmax=? [F{"time"}<=5 "goal"]', '"initial": 5', '"initial": 1'),
        ("hub", 'Pmax=? [(F "west") & (F "east")]', '"from": 0', '"from": 1'),
    ],
)
def test_the_script_runs_the_trees_memory(cases, tmp_path, name, property, old, new):
    folder = written(dteps.synthesize(cases / f"{name}.prism", property, 0), tmp_path)
    text = (tmp_path / "tree.json").read_text()
    assert old in text
    (tmp_path / "tree.json").write_text(text.replace(old, new))
    assert not dteps.check(tmp_path / "tree.json", cases / f"{name}.prism", property, 0).ok
    with pytest.raises(ValueError, match=r"memory|tree\.jsonl"):
        verify.verify(folder)


def test_what_is_not_covered_is_refused_by_name(cases, robot):
    average = dteps.synthesize(cases / "free-wait.prism", 'R{"cost"}max=? [S]', search="none")
    with pytest.raises(dteps.UnsupportedError, match="long-run averages"):
        proof_files(average)
    tree = Tree(Split("log(x + 1, 2) > 1", Leaf(None), Leaf(None)), {})
    with pytest.raises(dteps.UnsupportedError, match="logarithms"):
        proof_files(replace(robot, tree=tree))


def test_predicates_are_read_as_the_front_end_reads_them():
    tree, states = predicate_ladder(seed=3, count=150)
    rational = [s for s in states if not re.search(r"log|0\.5", tree.predicates[s["k"]])]
    decided = 0
    for state in rational:
        test, values = verify.parse(text := tree.predicates[state["k"]]), tree.constants | state
        with suppress(ZeroDivisionError, ValueError):  # it refuses to divide by zero
            assert test(values) == parse(text).evaluate(values), (text, state)
            decided += 1
    assert decided > 0.8 * len(rational) > 5000


def proof_of(problem, tree, fallback, eps):
    """As JSON, for the smallest ε of the form `gap + eps`. None if the gap is infinite."""
    instance = bare_instance(problem)
    solution = solve(problem.mdp, problem.objective, exact=not eps)
    judged = {"adversary": fallback == "any"}
    starts = certify(tree.dumps(), instance, solution, Tolerance.of(0), **judged).per_start
    if (gap := max(start.gap[1] for start in starts)) == math.inf:
        return None
    tolerance = Tolerance(gap + Fraction(eps))
    certificate = certify(tree.dumps(), instance, solution, tolerance, not eps, **judged)
    result = dteps.Result(
        tree, certificate, tolerance, instance, solution, None, (), fallback=fallback
    )
    files = proof_files(result)
    return {
        "../tree.json": [json.loads(tree.dumps())],
        "claim.json": [json.loads(files["claim.json"])],
    } | {
        name: list(map(json.loads, text.splitlines()))
        for name, text in files.items()
        if name.endswith("l")
    }


def accepted(proof, folder):
    for name, rows in proof.items():
        (folder / name).write_text("".join(json.dumps(row) + "\n" for row in rows))
    try:
        return bool(verify.verify(folder))
    except (ValueError, KeyError):
        return False


def is_true(proof, problem):
    """Whether the claim holds of the MDP in the files, by trying every controller."""
    [claim], (_, *rows), mdp = proof["claim.json"], proof["mdp.jsonl"], problem.mdp
    choices = [c for s, row in enumerate(rows) for c in row[2] or [[0, "0", 0, [[s, "1"]]]]]
    branches = [branch for choice in choices for branch in choice[3]]
    if any(sum(Fraction(p) for _, p in choice[3]) != 1 for choice in choices):
        return False
    mdp = Mdp(
        offsets(np.array([len(row[2]) or 1 for row in rows])),
        offsets(np.array([len(choice[3]) for choice in choices])),
        np.array([target for target, _ in branches]),
        Rationals.of([p for _, p in branches]),
        mdp.initial,
    )
    old = problem.objective
    reward = old.reward and Rationals.of([choice[1] for choice in choices])
    objective = Objective(
        old.kind, old.maximize, old.goal, old.avoid, reward, np.array([c[2] for c in choices])
    )
    labels = ["abc"[choice[0]] for choice in choices]
    oracle = Oracle(mdp, objective)
    tree = Tree.loads(json.dumps(proof["../tree.json"][0]))
    optimum = oracle.optimum()
    return all(
        values[s] == optimum[s] or abs(values[s] - optimum[s]) <= Fraction(claim["eps"])
        for values in values_of(tree, oracle, labels, problem.columns(), claim["fallback"])
        for s in mdp.initial
    )


def tampered(proof, rng):
    """A false claim needs a worse tree, a lower ε or another MDP, and then bounds to hide it."""
    proof = json.loads(json.dumps(proof))
    [claim], (_, *rows) = proof["claim.json"], proof["mdp.jsonl"]
    best, own = proof["optimum.jsonl"], proof["tree.jsonl"]
    choice = rng.choice([choice for row in rows for choice in row[2]])
    match rng.choice(["tree", "tree", "eps", "eps", "fallback", "probability", "target", "reward"]):
        case "tree":
            proof["../tree.json"] = [json.loads(random_tree(rng).dumps())]
        case "eps":
            claim["eps"] = "0"
        case "fallback":
            claim["fallback"] = "any"
        case "probability":
            chances = [rng.choice([p, p, "1/2", "1/10"]) for _, p in choice[3]]
            choice[3] = [[t, p] for (t, _), p in zip(choice[3], chances[::-1], strict=True)]
        case "target":
            rng.choice(choice[3])[0] = rng.randrange(len(rows))
        case "reward":
            choice[1:3] = rng.choice(["0", "5", "-1"]), rng.randrange(4)
    top = "1" if claim["kind"] in ("reach", "parity") else "inf"
    match rng.choice(["none", "flatter", "flatter", "belittle", "extreme", "one"]):
        case "flatter":
            own[:] = json.loads(json.dumps(best))
        case "belittle":
            for state, value, _ in own:
                best[state][1] = value
        case "extreme":
            value = rng.choice(["0", top])
            own[:] = [[state, value, {}] for state in range(len(rows))]
            best[:] = [[state, value, {}] for state in range(len(rows))]
        case "one":
            rng.choice([*best, *own])[1] = rng.choice([top, "0", rng.choice(best)[1]])
    if rng.random() < 0.6:
        for row in rng.choice([best, own]):
            row[2] = {
                name: rng.randrange(4) for name in ("0", "1", "2", "3", "4", "inf", "negative")
            }
    return proof


@pytest.mark.parametrize("maximize", [True, False])
@pytest.mark.parametrize("kind", [Kind.REACH, Kind.COST, Kind.TOTAL, Kind.PARITY])
def test_true_proofs_pass_and_no_tampering_proves_a_falsehood(tmp_path, kind, maximize):
    (folder := tmp_path / "proof").mkdir()
    rng, honest, refused = random.Random(0), 0, 0
    for seed in range(SEEDS):
        problem = random_problem(seed, kind, maximize)
        fallback, eps = rng.choice(["uniform", "any"]), rng.choice(["0", "1e-9"])
        if not (proof := proof_of(problem, random_tree(rng), fallback, Fraction(eps))):
            continue
        assert accepted(proof, folder) and is_true(proof, problem), seed
        honest += 1
        for _ in range(ATTEMPTS):
            if accepted(forged := tampered(proof, rng), folder):
                assert is_true(forged, problem), (seed, forged)
            else:
                refused += 1
    assert honest > SEEDS / 3 and refused > honest
