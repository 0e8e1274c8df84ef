"""Dataset, weights, learner and pruning together, judged by the enumerating oracle."""

import math
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from dteps.dataset.dataset import Dataset
from dteps.dataset.initial import Combined, Controller, Permissive
from dteps.dataset.reductions import AllSafe, Dominance, Unreach, reduce
from dteps.errors import InputError
from dteps.learn import weights
from dteps.learn.actions import Commands
from dteps.learn.learners import Cart, TopDown
from dteps.learn.predicates import Axis, Guards, Relational
from dteps.learn.pruning import GreedyPruning
from dteps.learn.samples import Samples
from dteps.learn.stopping import EarlyStopping
from dteps.learn.vocabulary import Vocabulary
from dteps.mdp.model import Kind
from dteps.mdp.solution import solve
from dteps.support.observer import Observer
from dteps.support.tolerance import Tolerance
from dteps.tree.draft import ACTION, FEATURE, LEAF, UNIFORM
from tests.dataset.oracle import Oracle
from tests.dataset.random_mdp import random_problem

POSITIVE = (weights.Uniform(), weights.Simulation(50, 30), weights.Agency(), weights.CostOfError())


def controller(problem, tree):
    """What the tree selects in each state, by its text; nothing where it falls back."""
    first = problem.mdp.first_choice
    return [
        tuple(
            choice
            for choice in range(first[state], first[state + 1])
            if problem.origins[problem.origin[choice]].label == tree.leaves[leaf].action
        )
        for state, leaf in enumerate(tree.route(problem.columns()))
    ]


def fits(kind, maximize, seed, forbid):
    problem = random_problem(seed, kind, maximize, size=7)
    mdp, oracle = problem.mdp, Oracle(problem.mdp, problem.objective)
    optimum, tolerance = oracle.optimum(), Tolerance.of(("0", "0.2")[seed % 2], "scaled")
    solution = solve(mdp, problem.objective, exact=True)
    dataset = (Controller(), Permissive(), Combined())[seed % 3].build(solution, forbid)
    reductions = (Unreach(), AllSafe(), Dominance())[: seed % 4]
    dataset = reduce(dataset, reductions, solution, tolerance, forbid)
    families = [Axis(), Guards(), Relational()]
    vocabulary = Vocabulary.build(problem, np.arange(7), families, Commands(), dataset, 0)
    weight = POSITIVE[seed // 2 % 4].weigh(dataset, solution, 0)
    samples = Samples.of(problem, dataset, vocabulary, weight, forbid)
    assert samples.separable

    def judge(draft):
        selected = controller(problem, vocabulary.tree(draft))
        taken = tuple(own or every for own, every in zip(selected, oracle.choices, strict=True))
        if forbid:
            assert UNIFORM not in draft[draft[:, FEATURE] == LEAF, ACTION]
            reach = oracle.chain(taken)[1]
            for state in set().union(*(reach[start] for start in mdp.initial)):
                if len(taken[state]) > 1 and not oracle.over[state]:
                    return math.inf
        return 0 if oracle.within(taken, optimum, tolerance) else math.inf

    for learner, stopping in product((TopDown(), Cart()), (None, EarlyStopping())):
        draft = learner.learn(samples, stopping, judge, Observer())
        pruned = GreedyPruning().prune(draft, samples, judge, Observer())
        assert judge(draft) == judge(pruned) == 0, (seed, maximize, learner, stopping)
        assert len(pruned) <= len(draft)


@pytest.mark.parametrize("forbid", [False, True])
@pytest.mark.parametrize("kind", Kind, ids=lambda kind: kind.name)
def test_learned_and_pruned_trees_are_within_eps(kind, forbid):
    for maximize, seed in product((True, False), range(12)):
        fits(kind, maximize, seed, forbid)


def noisy(count, noise):
    """Samples whose action is `x > 49`, but for some noise; and the error rate of a draft."""
    random = np.random.default_rng(1)
    bins = np.column_stack([random.integers(0, 100, count), random.permutation(count)])
    kind = ((bins[:, 0] > 49) ^ (random.random(count) < noise)).astype(int)
    allowed = np.eye(2, dtype=bool)
    samples = Samples(
        bins.astype(np.uint16),
        np.zeros(2, bool),
        np.arange(count),
        np.ones(count),
        kind,
        allowed,
        allowed,
    )

    def error(draft):
        at = np.zeros(count, int)
        while (inner := draft[at, FEATURE] != LEAF).any():
            feature, level, _, then, otherwise = draft[at].T
            at = np.where(
                inner, np.where(bins[np.arange(count), feature] <= level, then, otherwise), at
            )
        return (draft[at, ACTION] != kind).mean()

    return samples, error


@pytest.mark.parametrize("learner", [TopDown(), Cart()])
def test_early_stopping_goes_as_deep_as_the_judge_demands(learner):
    samples, error = noisy(1000, 0.05)
    loose = learner.learn(samples, EarlyStopping(), lambda d: error(d) / 0.1, Observer())
    tight = learner.learn(samples, EarlyStopping(), lambda d: error(d) / 1e-9, Observer())
    assert len(loose) == 3
    assert error(tight) == 0
    assert len(tight) == len(learner.learn(samples, None, None, Observer()))


@pytest.mark.parametrize("allowed", [0.03, 0.08])
def test_pruning_shrinks_a_large_tree_with_few_checks(allowed):
    samples, error = noisy(2000, 0.05)
    draft, checked = TopDown().learn(samples, None, None, Observer()), []

    def judge(draft):
        checked.append(draft)
        return error(draft) / allowed

    pruned = GreedyPruning(checks=60).prune(draft, samples, judge, Observer())
    assert len(checked) <= 60 < len(draft) / 4
    assert error(pruned) <= allowed
    assert len(pruned) <= (3 if allowed > 0.05 else 0.7 * len(draft))


def test_a_stopped_run_still_gets_a_fitting_tree_without_checks():
    class Stopped(Observer):
        def should_stop(self):
            return True

    samples, error = noisy(200, 0.05)
    draft = TopDown().learn(samples, EarlyStopping(), pytest.fail, Stopped())
    assert error(GreedyPruning().prune(draft, samples, pytest.fail, Stopped())) == 0


def test_samples_know_when_the_features_cannot_separate_them():
    samples, error = noisy(300, 0.2)
    blurred = replace(samples, bins=np.ascontiguousarray(samples.bins[:, :1]))
    assert samples.separable
    assert not blurred.separable
    assert error(TopDown().learn(blurred, None, None, Observer())) > 0
    assert replace(blurred, allowed=np.array([[True, True], [False, True]])).separable


def test_a_weighting_with_nan_is_refused():
    problem = random_problem(0, Kind.REACH, True)
    dataset = Dataset(np.ones(6, bool), np.ones(problem.mdp.choices, bool), np.zeros(6, bool))
    vocabulary = Vocabulary.build(problem, np.arange(6), [Axis()], Commands(), dataset, 0)
    with pytest.raises(InputError, match="finite weight"):
        Samples.of(problem, dataset, vocabulary, np.full(6, np.nan), False)
