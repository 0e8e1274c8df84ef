"""The paper's Theorem 1: the worst controller consistent with a reduced dataset is within ε."""

from collections import Counter
from itertools import combinations, product

import numpy as np
import pytest

from dteps.dataset.dataset import Dataset
from dteps.dataset.initial import Combined, Controller, Permissive
from dteps.dataset.reductions import Agency, AllSafe, Dominance, Unreach, reduce
from dteps.mdp.model import Kind
from dteps.mdp.solution import solve
from dteps.support.tolerance import MODES, Tolerance
from tests.dataset.oracle import Oracle
from tests.dataset.random_mdp import random_problem

SEEDS = range(40)
REDUCTIONS = (Unreach(), AllSafe(), Agency(), Dominance())
SUBSETS = [subset for size in range(5) for subset in combinations(REDUCTIONS, size)]


def datasets(solution, tolerance, forbid, removed):
    """Each distinct reduced dataset. Counts what each reduction removes from the choice states."""
    distinct = {}
    for initial in (Controller(), Permissive(), Combined()):
        start = initial.build(solution, forbid)
        for subset in SUBSETS:
            data = reduce(start, subset, solution, tolerance, forbid)
            key = np.concatenate([data.contains, data.allowed, data.uniform]).tobytes()
            distinct.setdefault(key, (data, (initial, subset)))
            if len(subset) == 1:
                removed[subset[0]] += (start.contains & ~data.contains)[
                    solution.mdp.fanout > 1
                ].sum()
    return distinct.values()


@pytest.mark.parametrize("maximize", [True, False], ids=["max", "min"])
@pytest.mark.parametrize("kind", Kind, ids=lambda kind: kind.name)
def test_every_consistent_controller_is_within_eps(kind, maximize):
    removed = Counter()
    for seed in SEEDS:
        problem = random_problem(seed, kind, maximize, size=6 + seed % 2)
        mdp, oracle = problem.mdp, Oracle(problem.mdp, problem.objective)
        optimum = oracle.optimum()
        for eps, forbid in (("0", False), ("0.3", False), ("0.3", True)):
            tolerance = Tolerance.of(eps, MODES[seed % 3])
            solution = solve(mdp, problem.objective, exact=eps == "0")
            good = set()
            for dataset, how in datasets(solution, tolerance, forbid, removed):
                assert not (forbid and dataset.uniform.any())
                for controller in set(oracle.consistent(dataset)) - good:
                    assert oracle.within(controller, optimum, tolerance), (seed, eps, how)
                    good.add(controller)
    assert all(removed[reduction] for reduction in REDUCTIONS), removed


@pytest.mark.parametrize("kind", Kind, ids=lambda kind: kind.name)
def test_forbid_keeps_every_open_choice_that_can_be_reached(kind):
    for seed, maximize in product(range(6), (True, False)):
        problem = random_problem(seed, kind, maximize)
        mdp, oracle = problem.mdp, Oracle(problem.mdp, problem.objective)
        solution = solve(mdp, problem.objective, exact=False)
        for dataset, how in datasets(solution, Tolerance.of("0.3"), True, Counter()):
            for controller in oracle.consistent(dataset):
                reach = oracle.chain(controller)[1]
                for state in set().union(*(reach[start] for start in mdp.initial)):
                    needed = mdp.fanout[state] > 1 and not oracle.over[state]
                    assert dataset.contains[state] or not needed, (seed, how)


def test_the_oracle_rejects_optimal_choices_without_progress():
    """Without the repair, the theorem fails on these same MDPs."""
    failures = 0
    for seed in SEEDS:
        problem = random_problem(seed, Kind.REACH, True)
        oracle = Oracle(problem.mdp, problem.objective)
        solution, optimum = solve(problem.mdp, problem.objective, exact=True), oracle.optimum()
        naive = Dataset(~solution.over, solution.optimal, np.zeros_like(solution.over))
        failures += not all(
            oracle.within(c, optimum, Tolerance.of(0)) for c in oracle.consistent(naive)
        )
    assert failures >= 3
