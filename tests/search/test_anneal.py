from fractions import Fraction
from itertools import islice

import numpy as np
import pytest

from dteps.mdp.model import Kind
from dteps.search import anneal, survey
from dteps.search.climber import Climber
from dteps.support.tolerance import Tolerance
from dteps.tree.draft import leaf
from tests.dataset.random_mdp import random_problem
from tests.search.test_search import acceptable, terms_of, unreduced

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def climber_of(start, seed):
    return Climber(start.evaluator, start.vocabulary, np.random.default_rng(seed))


@pytest.mark.parametrize("maximize", [True, False])
@pytest.mark.parametrize("kind", Kind)
def test_annealing_finds_ever_smaller_trees_within_eps(kind, maximize):
    shrunk = 0
    for seed in range(12):
        problem = random_problem(seed, kind, maximize, size=8)
        tolerance, forbid = Tolerance(Fraction(1, 20)), seed % 4 == 0
        start = unreduced(problem, tolerance, forbid)
        if len(start) == 1 or not len(start.evaluator.allowance):
            continue
        terms, size = terms_of(problem, tolerance, forbid), len(start)
        for draft in islice(anneal.shrink(climber_of(start, seed), start.draft, None), 20):
            if draft is not None and size > 1:
                assert len(draft) < size
                assert acceptable(start, draft, *terms)
                size = len(draft)
        shrunk += size < len(start)
    assert shrunk


def test_without_guidance_the_survey_agrees_with_the_trail(monkeypatch):
    monkeypatch.setattr(survey, "GUIDANCE", 0)
    monkeypatch.setattr(survey, "PRECISION", 1e-10)
    monkeypatch.setattr(survey, "DISCOUNT", 1 - 1e-13)
    compared = 0
    for seed in range(40):
        start = unreduced(random_problem(seed, Kind.COST, False, size=8), Tolerance.of(1), False)
        evaluator = start.evaluator
        for draft in map(leaf, range(len(evaluator.selects))):
            if evaluator.starts != 1 or not 0 < (gap := evaluator.gap(draft)) < np.inf:
                continue
            figures = survey.Survey(evaluator, ~climber_of(start, seed).stalling)
            figures.update(draft)
            count, _ = evaluator.explore(draft)
            nodes, regrets = evaluator.seen.node[:count], evaluator.seen.regret[:count]
            assert figures.losses[nodes[0]] == pytest.approx(gap, rel=1e-6)
            assert figures.visits[nodes] @ regrets == pytest.approx(gap, rel=1e-6)
            compared += 1
    assert compared > 10
