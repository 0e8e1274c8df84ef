"""The kernels and the search against plain twins."""

import itertools
import math
from collections import Counter
from functools import cache

import numpy as np
import pytest

from dteps.support.observer import Observer
from dteps.table import splitter
from dteps.table.search import RolloutSearch, greedy_test
from dteps.table.splitter import Rows
from dteps.table.table import Sets


def random_table(seed, count, levels):
    rng = np.random.default_rng(seed)
    points = np.unique(rng.integers(0, levels, (count, 3)), axis=0)
    sets = [sorted({*rng.integers(0, 5, rng.integers(1, 4)).tolist()}) for _ in range(6)]
    kind = rng.integers(0, len(sets), len(points)).astype(np.int32)
    ordered, equality = np.array([True, True, False]), np.array([False, True, True])
    ranks = np.ascontiguousarray(points.T, np.int32)
    table = Rows.of(ranks, ordered, equality, kind, Sets.of(sets))
    return table, np.arange(len(points), dtype=np.int32), [set(sets[k]) for k in kind]


def divisions(table, rows):
    for feature, equal in itertools.product(range(3), (0, 1)):
        ranks = table.ranks[feature][rows]
        for level in set(ranks) if (table.equality if equal else table.ordered)[feature] else ():
            passes = ranks == level if equal else ranks <= level
            if not passes.all():
                yield (feature, level, equal), passes


def bits(labels):
    return -sum(n * math.log2(n / len(labels)) for n in Counter(labels.tolist()).values())


@pytest.mark.parametrize(("count", "levels"), [(9, 3), (60, 5), (150, 100_000)])
@pytest.mark.parametrize("seed", range(4))
def test_scores_are_entropies(seed, count, levels):
    table, rows, allowed = random_table(seed, count, levels)
    labels = np.empty(len(rows), np.int64)
    assert splitter.label(table, rows, labels) == -1 or set.intersection(*allowed)
    assert all(label in actions for label, actions in zip(labels, allowed, strict=True))
    plain = {test: bits(labels[p]) + bits(labels[~p]) for test, p in divisions(table, rows)}

    scores, found = np.empty((2, 3, 8)), np.empty((2, 3, 8), np.int64)
    assert splitter.score(table, rows, labels, scores, found) == pytest.approx(bits(labels))
    assert scores.min() == pytest.approx(min(plain.values()))
    for place in map(tuple, np.argwhere(np.isfinite(scores))):
        assert scores[place] == pytest.approx(plain[place[1], found[place], place[0]])
    assert not table.per_action.any() and not table.per_kind[0].any()


@pytest.mark.parametrize("seed", range(12))
def test_the_search_finds_the_smallest_tree_of_a_small_table(seed):
    table, rows, allowed = random_table(seed, 14, 4)

    @cache
    def fewest(part):
        if set.intersection(*(allowed[row] for row in part)):
            return 1
        part = np.array(part)
        sides = ((part[p], part[~p]) for _, p in divisions(table, part))
        return min(fewest(tuple(a)) + fewest(tuple(b)) for a, b in sides)

    def leaves(part, advice):
        labels = np.empty(len(part), np.int64)
        if splitter.label(table, part, labels) >= 0:
            return 1
        part = part.copy()
        passing = splitter.partition(table, part, *advice(part) or greedy_test(table, part, labels))
        return leaves(part[:passing], advice) + leaves(part[passing:], advice)

    search = RolloutSearch(table, 0.3, Observer())
    assert search.run() == 2 * fewest(tuple(rows)) - 1 == 2 * leaves(rows, search.test_for) - 1
    assert splitter.fewest_leaves(table, rows) <= fewest(tuple(rows))
    assert splitter.rollout(table, rows)[0] == leaves(rows, lambda part: None)
