from fractions import Fraction

import numpy as np
import pytest

from dteps.mdp.model import Kind
from dteps.support.tolerance import OPTIMAL
from tests.dataset.random_mdp import random_problem
from tests.evaluate.small import FALLBACKS, Small, leaking


@pytest.mark.parametrize("fallback", FALLBACKS)
@pytest.mark.parametrize("maximize", [True, False])
@pytest.mark.parametrize("kind", Kind)
def test_the_gap_of_a_random_tree_is_the_one_in_fractions(kind, maximize, fallback):
    random, positive = np.random.default_rng(0), 0
    for seed in range(14):
        problem = random_problem(seed, kind, maximize, size=7)
        small = Small(leaking(problem, seed) if seed % 2 else problem, OPTIMAL, fallback)
        for turn in range(7):
            if turn == 5:
                small.widen_actions(random)
            gap = small.gap(draft := small.random_draft(random))
            assert small.evaluator.gap(draft) == pytest.approx(float(gap), rel=1e-9, abs=0), seed
            positive += gap > Fraction(0)
    assert positive
