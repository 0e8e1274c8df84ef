"""Confidence intervals, against true values."""

import math

import numpy as np
import pytest
from scipy.stats import binom

import dteps
from dteps import InputError, Tree, UnsupportedError
from dteps.estimate import intervals
from tests.oracle.compare import save
from tests.oracle.random_cases import random_case
from tests.oracle.trees import tree_value
from tests.pipeline.test_evaluation import CORRIDOR, SHOP, always, model  # noqa: F401

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.mark.parametrize("chance", [0.001, 0.07, 0.5, 0.93])
def test_clopper_pearson_covers_as_often_as_it_claims_and_is_not_much_wider(chance):
    runs, covered = 200, 0
    for won in range(runs + 1):
        outcomes = (np.arange(runs) < won).astype(float)
        low, high = intervals.clopper_pearson(outcomes, outcomes, 0.1)
        covered += binom.pmf(won, runs, chance) * (low <= chance <= high)
    assert 0.9 <= covered <= (0.95 if chance > 0.01 else 1)


def test_a_rare_large_reward_misleads_student_but_not_the_stated_interval():
    rng, hits = np.random.default_rng(0), np.zeros(2)
    for _ in range(400):
        samples = rng.random(100) + 1000 * (rng.random(100) < 0.005)
        stated = intervals.dvoretzky_kiefer_wolfowitz(samples, samples, 1001, 0.1)
        hits += [low <= 5.5 <= high for low, high in (stated, intervals.student(samples, 0.1))]
    assert hits[0] >= 360 > hits[1]


def test_dvoretzky_kiefer_wolfowitz_on_a_fair_coin_is_hoeffding():
    samples, width = np.arange(1000) % 2.0, math.sqrt(math.log(2 / 0.05) / 2000)
    found = intervals.dvoretzky_kiefer_wolfowitz(samples, samples, 1, 0.05)
    assert found == pytest.approx((0.5 - width, 0.5 + width))


@pytest.mark.parametrize("seed", range(15))
def test_random_trees_have_the_interpreters_value_within_their_interval(seed, tmp_path):
    case = random_case(seed)
    options = {"runs": 4000, "max_steps": 40, "confidence": 0.9999, "seed": seed}
    found = dteps.estimate_tree(
        Tree.loads(case.tree), save(case, tmp_path), case.property, **options
    )
    true = sorted(tree_value(case.mdp, case.property, case.tree))
    lows, highs = map(sorted, zip(*found.intervals, strict=True))
    assert all(a - 1e-9 <= x <= b + 1e-9 for a, x, b in zip(lows, true, highs, strict=True))


@pytest.mark.parametrize(
    "property",
    [
        "Pmax=? [x > 0 U x = 4]",
        "Pmax=? [F<=5 x = 4]",
        "Pmax=? [x > 0 U>=5 x = 4]",
        'Pmax=? [F{"fee"}<=2.5 x = 4]',
        'Pmax=? [x > 0 U{"fee"}>2 x = 4]',
        "Pmax=? [G<=4 x > 0]",
        "1 - Pmax=? [x > 0 U x = 4]",
        'R{"fee"}min=? [C<=6]',
        'R{"fee"}min=? [F x = 4]',
        "Tmin=? [F x = 4]",
    ],
)
def test_the_mean_is_near_the_certified_value(model, property):  # noqa: F811
    path = model(SHOP)
    true = dteps.evaluate_tree(always("safe"), path, property).value
    found = dteps.estimate_tree(always("safe"), path, property, runs=20_000, confidence=0.999)
    [sample] = found.samples.per_start
    low, high = sample.approximate or sample.interval
    assert found.samples.cut_off == 0
    assert low <= true <= high < low + 0.05 * max(1, true)
    assert found.interval[0] <= true <= found.interval[1]


def test_intervals_of_simulated_runs_cover_as_often_as_they_claim(model):  # noqa: F811
    path, hits, trials = model(CORRIDOR), 0, 100
    for seed in range(trials):
        options = {"runs": 400, "confidence": 0.7, "seed": seed}
        low, high = dteps.estimate_tree(
            always("walk"), path, "Pmax=? [F x = 2]", **options
        ).interval
        hits += low <= 0.81 <= high
    assert binom.ppf(0.001, trials, 0.7) <= hits <= binom.ppf(0.999, trials, 0.8)


def test_runs_that_are_cut_off_widen_the_interval(model):  # noqa: F811
    path, options = model(CORRIDOR), {"runs": 500, "max_steps": 20}
    found = dteps.estimate_tree(always("stray"), path, "P>=0.5 [F x = N]", **options)
    assert (found.interval, found.samples.cut_off) == ((0, 1), 500)
    assert (found.ok, found.meets_threshold) == (False, None)
    found = dteps.estimate_tree(always("stray"), path, "Tmin=? [F x = N]", **options)
    assert found.interval[0] > 15 and found.interval[1] == math.inf
    assert found.samples.per_start[0].approximate is None


def test_a_run_that_can_never_arrive_is_over(model):  # noqa: F811
    found = dteps.estimate_tree(always("walk"), model(CORRIDOR), "Rmin=? [F x = N]", runs=200)
    assert (found.interval, found.samples.cut_off) == ((math.inf, math.inf), 0)


def test_an_estimate_repeats_with_its_seed_and_is_not_called_certified(model):  # noqa: F811
    path = model(CORRIDOR)
    found = [
        dteps.estimate_tree(always("walk"), path, "P>=0.5 [F x = N]", seed=s) for s in (1, 1, 2)
    ]
    assert found[0].interval == found[1].interval != found[2].interval
    assert found[0].ok and found[0].to_json()["certificate"] is None
    assert "certified" not in found[0].summary()
    assert "99% confidence (Clopper-Pearson)" in found[0].summary()


@pytest.mark.parametrize(
    ("property", "options", "error", "words"),
    [
        ("Pmax=? [G F x = 4]", {}, UnsupportedError, "several temporal operators"),
        ('R{"fee"}min=? [S]', {}, UnsupportedError, "long-run average"),
        ('R{"fee"}min=? [Cdiscount=0.5]', {}, UnsupportedError, "discounted"),
        ('R{"net"}min=? [C<=3]', {}, InputError, "negative rewards"),
        ("Pmax=? [F x = 4]", {"fallback": "any"}, UnsupportedError, "adversary"),
        ("Pmax=? [F x = 4]", {"runs": 0}, InputError, "runs must be"),
        ("Pmax=? [F x = 4]", {"confidence": 95}, InputError, "confidence must"),
    ],
)
def test_refusals(model, property, options, error, words):  # noqa: F811
    with pytest.raises(error, match=words):
        dteps.estimate_tree(always("safe"), model(SHOP), property, **options)
