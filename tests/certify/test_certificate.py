import json
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from gmpy2 import mpq

from dteps.certify.certificate import certify
from dteps.mdp.solution import solve
from dteps.problem.instance import load
from dteps.support.tolerance import Tolerance

GOAL = 'Pmax=? [F "goal"]'


def tree_file(node):
    """From "a", None, or (predicate, then, else)."""
    labels = set()

    def written(node):
        if isinstance(node, tuple):
            return {"if": node[0], "then": written(node[1]), "else": written(node[2])}
        labels.add(node)
        return {"action": node}

    root = written(node)
    actions = {label: {"label": label} for label in labels - {None}}
    return json.dumps({"format": "dteps-tree", "version": 1, "actions": actions, "tree": root})


@pytest.fixture
def judge(cases):
    def judge(name, node, eps, property=GOAL, mode="absolute", tamper=None, **options):
        instance = load(cases / f"{name}.prism", property)
        solution = solve(instance.problem.mdp, instance.problem.objective, exact=eps == 0)
        solution = tamper(solution) if tamper else solution
        return certify(tree_file(node), instance, solution, Tolerance.of(eps, mode), **options)

    return judge


@pytest.mark.parametrize("eps", [0, 1e-2])
def test_a_tree_that_circles_without_regret_is_rejected(judge, eps):
    circling = judge("two-loop", ("s = 0", "r", "l"), eps)
    assert (circling.ok, circling.value, circling.optimum) == (False, 0, 1)
    assert judge("two-loop", "r", eps).ok


def test_near_tie(judge):
    d = Fraction(1, 10**18)
    wrong = judge("near-tie", "a", 0)
    assert not wrong.ok
    assert wrong.worst.gap[0] == d * (Fraction(1, 2) + d)
    right = judge("near-tie", ("s = 0", "b", "a"), 0)
    assert right.ok
    assert right.to_json()["initial_states"][0]["value"] == str((Fraction(1, 2) + d) ** 2)
    assert (judge("near-tie", "a", 1e-12).kind, judge("near-tie", "a", 1e-12).ok) == (
        "bounds",
        True,
    )
    assert (judge("near-tie", "a", 1e-19).kind, judge("near-tie", "a", 1e-19).ok) == (
        "exact",
        False,
    )


def test_rounding(judge):
    wrong = judge("rounding", "b", 1e-6)
    assert not wrong.ok
    assert wrong.worst.optimum[0] <= Fraction(1, 2) <= wrong.worst.optimum[1]
    assert judge("rounding", "a", 1e-6).ok


def test_a_gap_of_exactly_eps_passes_and_nothing_more(judge):
    assert judge("rounding", "b", "0.00005").ok
    assert not judge("rounding", "b", "0.0000499999999999999999999").ok
    assert judge("rounding", "b", "0.0001", mode="relative").ok
    assert not judge("rounding", "b", "0.0000999", mode="relative").ok


def test_name_clash_means_the_variable(judge):
    property = 'Pmax=? [F "done"]'
    assert judge("name-clash", ("done", "c", "a"), 0, property).value == 0
    assert judge("name-clash", ("done", "a", None), 0, property).value == 0.5


def test_every_initial_state_counts(judge):
    certificate = judge("two-starts", "a", 0.5)
    assert (certificate.ok, certificate.value) == (False, 0)
    assert certificate.optimum == pytest.approx(0.6)


def test_an_infinite_optimum_must_be_attained(judge):
    property = 'R{"cost"}max=? [F "goal"]'
    assert not judge("endless", "go", 1e9, property).ok
    assert judge("endless", "wait", 0, property).to_json()["value"] == "inf"


def test_the_uniform_choice_averages_rewards(judge):
    # v0 = (v0 + 1 + v1 + 5) / 3 and v1 = (v1 + 1 + v0 / 2 + 5) / 3
    certificate = judge("free-wait", None, 0, 'R{"cost"}min=? [F "goal"]')
    assert certificate.worst.value[0] == Fraction(36, 7)


def test_forbid_rejects_a_fallback(judge):
    assert judge("two-loop", "stay", 0).ok
    assert not judge("two-loop", "stay", 0, forbid=True).ok
    assert judge("two-loop", "r", 0, forbid=True).ok


@pytest.mark.parametrize("eps", [0, 1e-6])
def test_a_solution_that_flatters_the_tree_is_not_believed(judge, eps):
    def flattering(solution):  # as if b, and its value, were optimal
        exact = np.array([mpq(0), mpq(1), mpq("0.49995")], object)
        policy = solution.equations.mdp.first_choice[1:] - 1
        values = exact.astype(float)
        return replace(solution, policy=policy, values=values, exact=None if eps else exact)

    certificate = judge("rounding", "b", eps, tamper=flattering)
    assert not certificate.ok
    assert certificate.worst.optimum[0] <= Fraction(1, 2) <= certificate.worst.optimum[1]


def test_a_predicate_with_fractions_is_decided_exactly(judge):
    tests = "0.1 * (s + 3) = 0.3", "s = 0", "false"
    exact, plain, never = (judge("rounding", (test, "a", "b"), 0).worst.value for test in tests)
    assert exact == plain != never
