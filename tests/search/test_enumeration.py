from fractions import Fraction

import numpy as np
import pytest

from dteps.mdp.model import Kind
from dteps.search.enumeration import blamed_nodes
from dteps.search.enumeration import tests_of as all_tests
from dteps.search.screening import promising_stumps
from dteps.support.tolerance import Tolerance
from dteps.tree.draft import leaf
from tests.dataset.random_mdp import random_problem
from tests.evaluate.small import Small


@pytest.mark.parametrize("fallback", ["uniform", "any"])
def test_every_tree_that_acts_alike_in_the_blamed_states_fails_too(fallback):
    random, by_many_paths = np.random.default_rng(0), 0
    for seed in range(200):
        problem = random_problem(seed, (Kind.REACH, Kind.COST)[seed % 2], seed % 4 == 0, size=7)
        small = Small(problem, Tolerance(Fraction(1, 10), "relative"), fallback, exact=False)
        evaluator, seen = small.evaluator, small.evaluator.seen
        for _ in range(10 * bool(len(evaluator.allowance))):
            gap = small.gap(draft := small.random_draft(random))
            evaluator.allowance[:] = limit = min(float(gap), 100) * random.uniform(0.3, 1.2)
            count, failed = evaluator.explore(draft, limit)
            if failed < 0 or limit == 0:
                continue
            by_many_paths += seen.regret[failed] * seen.chance[failed] <= limit
            blamed = evaluator.reduced.state[blamed_nodes(evaluator, count, failed)]
            for _ in range(4):
                actions = random.integers(len(evaluator.selects), size=problem.mdp.states)
                actions[blamed] = np.array(small.actions(draft))[blamed]
                assert small.gap_of(tuple(actions.tolist())) > limit, seed
    assert by_many_paths >= 20


def test_screening_keeps_the_optimal_stumps_and_drops_the_worst():
    kept = dropped = 0
    for seed in range(30):
        problem = random_problem(seed, Kind.COST, False, size=7)
        small = Small(problem, Tolerance(Fraction(1, 100), "relative"), "uniform", exact=False)
        evaluator, tests = small.evaluator, all_tests(small.vocabulary)[:6]
        if len(evaluator.allowance) != 1 or not evaluator.allowance[0]:
            continue
        found = {x.tobytes() for x in promising_stumps(evaluator, tests, (), lambda: True)}
        for test in tests:
            stump = np.array([[*test, 1, 2], *leaf(1), *leaf(2)], np.int32)
            if (gap := small.gap(stump)) == 0:
                assert stump.tobytes() in found, seed
                kept += 1
            elif gap > 20 * evaluator.allowance[0]:
                assert stump.tobytes() not in found, seed
                dropped += 1
    assert kept and dropped
