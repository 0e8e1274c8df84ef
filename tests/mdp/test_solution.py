"""The solver and the fast evaluator against enumeration in fractions."""

import math
from fractions import Fraction

import numpy as np
import pytest

from dteps.evaluate.evaluator import Evaluator
from dteps.mdp import confirm
from dteps.mdp.model import Kind
from dteps.mdp.solution import Solution, solve
from dteps.problem.instance import load
from dteps.support.tolerance import Tolerance
from dteps.tree.draft import LEAF
from tests.dataset.oracle import Oracle
from tests.dataset.random_mdp import random_problem

every_objective = pytest.mark.parametrize(
    ("kind", "maximize"), [(kind, maximize) for kind in Kind for maximize in (True, False)]
)


def problems(kind, maximize):
    for seed in range(40):
        problem = random_problem(seed, kind, maximize)
        yield problem, Oracle(problem.mdp, problem.objective)


@every_objective
def test_values_controller_and_agency(kind, maximize):
    for problem, oracle in problems(kind, maximize):
        optimum = oracle.optimum()
        worst = Oracle(problem.mdp, problem.objective.opposite()).optimum()
        for exact in (False, True):
            solution = solve(problem.mdp, problem.objective, exact)
            assert solution.value == pytest.approx([float(x) for x in optimum], rel=1e-13)
            assert oracle.values(tuple((c,) for c in solution.controller)) == optimum
            assert solution.settled.tolist() == [
                a == b for a, b in zip(optimum, worst, strict=True)
            ]
        assert solution.equations.per_state(solution.exact).tolist() == optimum


@every_objective
def test_confirmed_bounds_enclose_the_optimum(kind, maximize):
    for problem, oracle in problems(kind, maximize):
        optimum = oracle.optimum()
        solution = solve(problem.mdp, problem.objective, exact=False)
        system, policy = solution.equations, solution.policy
        # Whatever the candidate, what is confirmed must be true; from a good one it is tight.
        noise = np.random.default_rng(0).uniform(0.8, 1.2, len(policy)) ** ~system.terminal
        for values, width in ((solution.values, 1e-11), (solution.values * noise, math.inf)):
            intervals = confirm.within_bounds(system, policy, values)
            for start, (low, high) in zip(problem.mdp.initial, intervals, strict=True):
                assert low <= optimum[start] <= high
                assert low == high or high - low < width


@every_objective
def test_the_evaluator_gives_the_gap_of_any_controller(kind, maximize):
    random = np.random.default_rng(1)
    selects = np.vstack([np.zeros(3, bool), np.eye(3, dtype=bool)])
    rows = [([0, a, 1, 2 * a + 1, 2 * a + 2], [LEAF, a, 0, 0, 0]) for a in range(3)]
    draft = np.array([*(row for pair in rows for row in pair), [LEAF, 3, 0, 0, 0]], np.int32)
    for problem, oracle in problems(kind, maximize):
        mdp, optimum = problem.mdp, oracle.optimum()
        solution = solve(mdp, problem.objective, exact=True)
        for _ in range(5):
            action = random.integers(4, size=(mdp.states, 1)).astype(np.uint16)
            values = oracle.values(
                tuple(
                    tuple(c for c in choices if problem.origin[c] == a - 1) or choices
                    for choices, a in zip(oracle.choices, action[:, 0].tolist(), strict=True)
                )
            )
            gap = max(
                0 if values[s] == optimum[s] else abs(values[s] - optimum[s]) for s in mdp.initial
            )
            table = problem.origin, np.arange(mdp.states), action, selects
            evaluator = Evaluator(solution, Tolerance(Fraction(0)), "uniform", *table)
            assert evaluator.gap(draft) == pytest.approx(float(gap), rel=1e-9, abs=0)
            assert (evaluator.excess(draft) <= 1) == (gap == 0)


def test_a_saved_solution_comes_back_whole(tmp_path):
    problem = random_problem(3, Kind.TOTAL, False, size=30)
    solution = solve(problem.mdp, problem.objective, exact=True)
    solution.save(tmp_path / "s.npz")
    loaded = Solution.load(tmp_path / "s.npz", problem.mdp, problem.objective)
    assert len(set(solution.exact)) > 2
    assert loaded.exact.tolist() == solution.exact.tolist()
    assert np.array_equal(loaded.regret, solution.regret)


def test_gains_far_below_the_smallest_double_are_found(tmp_path):
    model = tmp_path / "m.prism"
    model.write_text("""mdp
        const double d = pow(1/10, 400);
        module m
          s : [0..31];
          [a] s<30 -> 0.5 : (s'=s+1) + 0.5 : (s'=31);
          [b] s<30 -> 0.5+d : (s'=s+1) + 0.5-d : (s'=31);
        endmodule""")
    problem = load(model, "Pmax=? [F s=30]").problem
    solution = solve(problem.mdp, problem.objective, exact=True)
    start = solution.equations.mdp.initial[0]
    assert solution.exact[start] == (Fraction(1, 2) + Fraction(1, 10**400)) ** 30
