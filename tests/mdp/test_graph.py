"""The graph kernels against scipy and against their definitions."""

from itertools import product

import numpy as np
import pytest
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, shortest_path

from dteps.mdp import graph
from dteps.mdp.model import Kind
from tests.dataset.oracle import Oracle
from tests.dataset.random_mdp import random_problem


def adjacency(mdp, choices):
    first, target = graph.successors(mdp, choices)
    matrix = csr_array((np.ones(len(target)), target, first), shape=(mdp.states,) * 2)
    return matrix.toarray() > 0


@pytest.mark.parametrize("seed", range(20))
def test_components_and_distances(seed):
    mdp = random_problem(seed, Kind.REACH, True, size=40).mdp
    choices = np.random.default_rng(seed).random(mdp.choices) < 0.8
    edges = adjacency(mdp, choices)
    order, begin = graph.components(mdp, choices)
    ours = np.empty(mdp.states, int)
    ours[order] = np.repeat(np.arange(len(begin) - 1), np.diff(begin))
    theirs = connected_components(edges, connection="strong")[1]
    assert np.array_equal(ours[:, None] == ours, theirs[:, None] == theirs)
    source, target = np.nonzero(edges)
    assert (ours[source] >= ours[target]).all()

    targets = np.arange(mdp.states) >= 37
    steps = shortest_path(edges, unweighted=True)[:, targets].min(axis=1)
    expected = np.where(np.isinf(steps), -1, steps)
    assert np.array_equal(graph.distances(mdp, choices, targets), expected)


@pytest.mark.parametrize("seed", range(20))
def test_end_components_are_what_the_uniform_choice_can_keep_to(seed):
    problem = random_problem(seed, Kind.REACH, True, size=5)
    mdp = problem.mdp
    expected = np.zeros(mdp.choices, bool)
    for subset in product([False, True], repeat=mdp.choices):
        subset = np.array(subset)
        inside = mdp.any_choice(subset)
        if subset.any() and mdp.stays_in(inside)[subset].all():
            edges = adjacency(mdp, subset)[inside][:, inside]
            expected |= subset & (connected_components(edges, connection="strong")[0] == 1)
    assert np.array_equal(graph.end_components(mdp, np.ones(mdp.choices, bool))[1], expected)


@pytest.mark.parametrize("seed", range(20))
def test_qualitative_reachability(seed):
    problem = random_problem(seed, Kind.REACH, True)
    mdp, objective = problem.mdp, problem.objective
    everything = np.ones(mdp.choices, bool)
    best, worst = (np.array(Oracle(mdp, x).optimum()) for x in (objective, objective.opposite()))
    assert np.array_equal(graph.almost_surely(mdp, everything, objective.goal), best == 1)
    assert np.array_equal(graph.unavoidable(mdp, everything, objective.goal), worst > 0)
