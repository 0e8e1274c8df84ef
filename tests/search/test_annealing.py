from fractions import Fraction
from itertools import islice

import numpy as np
import pytest

from dteps.mdp.model import Kind
from dteps.search import subtrees
from dteps.search.advantages import Advantages
from dteps.search.annealing import anneal, can_anneal
from dteps.search.cegis import Cegis
from dteps.support.tolerance import Tolerance
from dteps.tree.draft import compact, leaf
from tests.dataset.random_mdp import random_problem
from tests.evaluate.small import FALLBACKS, Small
from tests.search.test_moves import costs, grown, setting

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.mark.parametrize("maximize", [True, False])
@pytest.mark.parametrize("kind", Kind)
def test_annealing_finds_ever_smaller_trees_within_eps(kind, maximize):
    shrunk = 0
    for seed in range(18):
        problem = random_problem(seed, kind, maximize, size=8)
        small = Small(problem, Tolerance(Fraction(seed % 2, 20)), FALLBACKS[seed % 3])
        evaluator, size = small.evaluator, len(small.start)
        if size == 1 or not len(evaluator.allowance) or not can_anneal(evaluator):
            continue
        learner = Cegis(evaluator, small.vocabulary, np.random.default_rng(seed))
        for draft in islice(anneal(learner, small.start.draft), 20):
            if draft is not None:
                assert len(draft) < size and small.accepts(draft)
                size = len(draft)
        shrunk += size < len(small.start)
    assert shrunk


def test_a_table_predicts_the_gap_of_a_change_in_a_last_decision():
    compared = 0
    for seed in range(400):
        problem = random_problem(seed, Kind.COST, False, size=4)
        small = Small(problem, Tolerance.of(1), "uniform")
        evaluator, reduced = small.evaluator, small.evaluator.reduced
        gaps = np.array([float(small.gap(leaf(a))) for a in range(len(evaluator.selects))])
        once = (reduced.row >= 0).sum() == 1 and len(reduced.state) == 1 > len(reduced.target)
        if not once or reduced.start.tolist() != [0] or not np.isfinite(gaps).all():
            continue
        advantages = Advantages(evaluator, np.random.default_rng(0))
        advantages.update(leaf(int(gaps.argmin())))
        _, [cost], [reached] = advantages.table(2.0, 1.0)
        assert reached and cost == pytest.approx(2 * gaps)
        compared += 1
    assert compared > 3


@pytest.mark.parametrize("seed", range(10))
def test_the_moves_account_for_their_energy_and_find_a_planted_tree(seed):
    sample, slots, stream = setting(seed)

    def annealed(draft, temperature):
        table = sample.bins, sample.cost, np.ones(len(sample.cost), bool)
        found, change, _ = subtrees.anneal(draft, *table, slots, temperature, 1e9, 10**7, stream)
        before, after = (len(x) // 2 + costs(x, sample).sum() for x in (draft, found))
        assert np.array_equal(found, compact(found)) and after - before == pytest.approx(change)
        return found

    draft = annealed(grown(sample, slots, stream), 0.6)
    label = np.where(sample.bins[:, 1] == 2, 1, np.where(sample.bins[:, 2] <= 3, 2, 3))
    sample.cost[:] = 2.0 * (np.arange(4) != label[:, None])
    draft = annealed(annealed(draft, 0.4), 0.01)
    assert len(draft) == 5 and not costs(draft, sample).any()
