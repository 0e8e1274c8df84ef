import math

import numpy as np
import pytest

from dteps.learn.splitter import best_split


def remaining(passes, labels, weights):
    """The plain twin of the kernels: each child's weight times its entropy."""
    score = 0
    for side in (passes, ~passes):
        for label in set(labels[side]):
            part = weights[side & (labels == label)].sum()
            score -= part * math.log2(part / weights[side].sum())
    return score


def passing(column, level, equal):
    return column == level if equal else column <= level


@pytest.mark.parametrize("seed", range(20))
def test_no_test_scores_better(seed):
    random = np.random.default_rng(seed)
    bins = random.integers([0, 3, 0, 2], [2, 9, 12, 3], (60, 4)).astype(np.uint16)
    equality, rows = random.random(4) < 0.5, random.permutation(60)[:25]
    labels, weights = random.integers(0, 4, 25), random.exponential(size=25)
    tests = [(f, v, e) for f in range(4) for v in range(12) for e in range(1 + equality[f])]
    scores = {
        (f, v, e): remaining(passes, labels, weights)
        for f, v, e in tests
        if 0 < (passes := passing(bins[rows, f], v, e)).sum() < len(rows)
    }
    found = best_split(bins, equality, rows, labels, weights)
    assert scores[found] == pytest.approx(min(scores.values()))


def test_the_simpler_of_equals_wins_and_equal_rows_have_no_split():
    bins = np.array([[0, 0, 1], [0, 1, 0], [0, 1, 0]], np.uint16)
    equality, labels = np.zeros(3, bool), np.arange(2)
    assert best_split(bins, equality, np.array([0, 1]), labels, np.ones(2)) == (1, 0, 0)
    assert best_split(bins, equality, np.array([1, 2]), labels, np.ones(2)) is None
