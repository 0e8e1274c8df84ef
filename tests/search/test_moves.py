"""Each kernel against the plain loop that it stands for."""

from itertools import product

import numpy as np
import pytest

from dteps.search import moves
from dteps.search.iterated import perturbed
from dteps.search.sample import Sample
from dteps.search.sample import Tests as Slots
from dteps.support.arrays import offsets
from dteps.tree.draft import LEAF, compact, leaf

LEVELS, EQUALITY = np.array([2, 5, 7]), np.array([False, True, False])
seeds = pytest.mark.parametrize("seed", range(15))


def setting(seed, size=60):
    random = np.random.default_rng(seed)
    bins = random.integers(LEVELS, size=(size, 3)).astype(np.uint16)
    sample = Sample(bins, random.random((size, 4)), np.ones(size), random.random(size) + 0.5)
    slots = Slots(offsets(LEVELS), EQUALITY, random.random(2 * LEVELS.sum() + 2), 0)
    return sample, slots, np.array([seed, 0])


def costs(draft, sample):
    def action(row, node=0):
        feature, level, equal, then, otherwise = draft[node]
        if feature == LEAF:
            return level
        holds = row[feature] == level if equal else row[feature] <= level
        return action(row, then if holds else otherwise)

    return np.array([cost[action(row)] for row, cost in zip(sample.bins, sample.cost, strict=True)])


def grown(sample, slots, stream):
    draft = leaf(0)
    for _ in range(5):
        draft = moves.insert(draft, sample, slots, costs(draft, sample), stream)
    return draft


@seeds
def test_best_test_is_the_best_of_all(seed):
    sample, slots, stream = setting(seed)
    gain = sample.cost[:, 0] - 0.5

    def score(feature, level, equal, flip):
        column = sample.bins[:, feature]
        return gain[(column == level if equal else column <= level) != flip].sum()

    options = product(range(3), range(7), (0, 1), (False, True))
    best = max(score(*x) for x in options if EQUALITY[x[0]] or not x[2])
    promised, *test = moves.best_test(slots, sample.bins, np.arange(60), gain, 0.0, stream)
    assert promised == pytest.approx(best) == score(*test)


@seeds
def test_insert_and_refit_never_cost_more(seed):
    sample, slots, stream = setting(seed)
    draft = grown(sample, slots, stream)
    before = costs(draft, sample) @ sample.weight
    assert len(draft) > 1
    assert before < costs(leaf(0), sample) @ sample.weight
    returned = moves.refit(draft, sample, slots, 1.0, stream)
    assert np.array_equal(returned, costs(draft, sample))
    assert returned @ sample.weight <= before + 1e-5


@seeds
def test_removing_undoes_a_lift_at_no_cost(seed):
    sample, slots, stream = setting(seed)
    draft = grown(sample, slots, stream)
    moves.refit(draft, sample, slots, 0.0, stream)
    random = np.random.default_rng(seed)
    lifted = next(x for x in (perturbed(draft, random) for _ in range(99)) if len(x) > len(draft))
    assert np.array_equal(costs(lifted, sample), costs(draft, sample))
    smaller = moves.remove(lifted, sample, 2, stream)
    assert len(compact(smaller)) == len(smaller) < len(lifted)
    assert costs(smaller, sample) @ sample.weight <= costs(draft, sample) @ sample.weight + 1e-9


@seeds
def test_descend_recovers_a_planted_tree(seed):
    sample, slots, stream = setting(seed)
    label = np.where(sample.bins[:, 1] == 2, 1, np.where(sample.bins[:, 2] <= 3, 2, 3))
    sample.cost[:] = 2.0 * (np.arange(4) != label[:, None])
    draft = leaf(0)
    for _ in range(10):
        draft = moves.descend(draft, sample, slots, 5, 1.0, stream)
    assert len(draft) == 5
    assert not costs(draft, sample).any()
