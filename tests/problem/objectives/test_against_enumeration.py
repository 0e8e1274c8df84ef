"""Each objective against all deterministic controllers of tiny random models.

DTEPS_RANDOM_MODELS sets the number of models for each.
"""

import os
import random
from fractions import Fraction
from math import inf

import pytest

import dteps
from tests.problem.objectives.enumeration import best_mixture, chain_of_tree, chains, tiny

MODELS = int(os.environ.get("DTEPS_RANDOM_MODELS", 30))
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture
def cases_of(tmp_path, monkeypatch):
    """Each model with its direction, and a way to run it: mostly at ε = 0, at times searching."""

    def generate(states=4):
        for seed in range(MODELS):
            # Every other model goes the way of large ones, through doubles.
            monkeypatch.setattr("dteps.problem.objectives.kinds.SMALL", 100 * (seed % 2))
            model, rng = tiny(seed, states), random.Random(seed)
            (path := tmp_path / f"{seed}.prism").write_text(model.text())
            settings = {"eps": rng.choice([0, 0, Fraction(1, 4)]), "search": "none"}
            settings["tolerance"] = rng.choice(["absolute", "relative"])
            settings["search"] = "quick" if seed % 10 < 2 and seed < 50 else "none"

            def run(text, path=path, settings=settings):
                return dteps.synthesize(path, text, **settings)

            yield model, rng.choice([min, max]), run, rng

    return generate


def agrees(result, optimum, value):
    start, tolerance = result.certificate.worst, result.tolerance
    assert start.optimum[0] <= optimum <= start.optimum[1], result.instance.source.path
    assert start.value[0] <= value <= start.value[1], result.instance.source.path
    unit = abs(optimum) if tolerance.mode == "relative" else 1
    assert value == optimum or abs(value - optimum) <= tolerance.eps * unit < inf


def compare(model, best, result, worth, **memory):
    done = memory.pop("done", lambda _: False)
    optimum = best(map(worth, chains(model, done=done, **memory)))
    agrees(result, optimum, worth(chain_of_tree(model, result.tree, **memory)))


def test_discounted(cases_of):
    for model, best, run, rng in cases_of():
        discount = rng.choice([Fraction(0), Fraction(2, 3), Fraction(99, 100)])
        result = run(f'R{{"signed"}}{best.__name__}=? [Cdiscount={discount}]')
        compare(model, best, result, lambda c, d=discount: c.expected(c.reward("signed"), {}, d))


def test_long_run_reward(cases_of):
    for model, best, run, rng in cases_of():
        result = run(f'R{{"signed"}}{best.__name__}=? [{rng.choice(["S", "LRA"])}]')
        compare(model, best, result, lambda chain: chain.average(chain.reward("signed")))


def test_long_run_share(cases_of):
    for model, best, run, rng in cases_of():
        result = run(f'{rng.choice(["S", "LRA"])}{best.__name__}=? ["a"]')
        inside = model.labels["a"]
        compare(model, best, result, lambda c, a=inside: c.average([s in a for s, _ in c.nodes]))


def test_total_of_either_sign(cases_of):
    refused = 0
    for model, best, run, _ in cases_of():
        sign, found = (1 if best is max else -1), list(chains(model))
        rewards = [(chain, chain.reward("signed")) for chain in found]
        drifts = [
            sign * c.gain(k, r) for c, r in rewards for k in c.classes() if any(r[i] for i in k)
        ]
        signs = {amount > 0 for _, reward in rewards for amount in reward if amount}
        try:
            result = run(f'R{{"signed"}}{best.__name__}=? [C]')
        except dteps.InputError as error:
            assert "This loop" in str(error) and max(drifts) >= 0 and len(signs) == 2
            refused += 1
            continue
        assert len(signs) < 2 or max(drifts, default=-1) < 0
        compare(model, best, result, lambda chain: chain.total(chain.reward("signed")))
    assert 0 < refused < 0.7 * MODELS


def test_reward_of_either_sign_until_a_goal(cases_of):
    for model, best, run, _ in cases_of():

        def goal(chain, model=model):
            return chain.where(lambda s, _: s in model.labels["b"])

        try:
            result = run(f'R{{"signed"}}{best.__name__}=? [F "b"]')
        except dteps.InputError as error:
            gains = (
                c.gain(k, c.reward("signed")) for c in chains(model) for k in c.classes(goal(c))
            )
            assert "saves on average" in str(error) and min(gains) < 0
            continue
        compare(model, best, result, lambda c: c.until(c.reward("signed"), goal(c)))


def test_reward_until_a_co_safe_formula(cases_of):
    for model, best, run, _ in cases_of(states=3):

        def update(stage, state, labels=model.labels):
            return stage + (stage < 2 and state in labels["ab"[stage]])

        def worth(chain):
            return chain.until(chain.reward("cost"), chain.where(lambda _, stage: stage == 2))

        result = run(f'R{{"cost"}}{best.__name__}=? [F ("a" & X F "b")]')
        compare(model, best, result, worth, update=update, memory=0, done=lambda stage: stage == 2)


def test_reward_at_an_instant(cases_of):
    for model, best, run, rng in cases_of(states=3):
        steps = rng.randrange(4)

        def worth(chain, model=model, steps=steps):
            ends = {at: model.own[s] for at, (s, time) in enumerate(chain.nodes) if time == steps}
            return chain.expected([0] * len(chain.nodes), ends)

        result = run(f'R{{"own"}}{best.__name__}=? [I={steps}]')
        clock = {"update": lambda time, _, k=steps: min(time + 1, k), "memory": -1}
        compare(model, best, result, worth, **clock, done=lambda time, k=steps: time == k)


def test_a_filter(cases_of):
    for model, best, run, rng in cases_of():
        start = rng.choice(sorted({s for chain in chains(model) for s, _ in chain.nodes}))
        result = run(f'filter(state, R{{"cost"}}{best.__name__}=? [C], s={start})')
        compare(model, best, result, lambda chain: chain.total(chain.reward("cost")), state=start)


def test_thresholds(cases_of):
    for model, best, run, rng in cases_of():

        def worth(chain, model=model):
            return Fraction(chain.probability(chain.where(lambda s, _: s in model.labels["a"])))

        values = list(map(worth, chains(model)))
        limit, strict = rng.choice([*values, Fraction(1, 2)]), rng.random() < 0.3

        def meets(value, best=best, limit=limit, strict=strict):
            return best(value, limit) == value and not (strict and value == limit)

        text = f'P{">" if best is max else "<"}{"" if strict else "="}{limit} [F "a"]'
        if meets(best(values)):
            assert meets(worth(chain_of_tree(model, run(text).tree)))
        else:
            with pytest.raises(dteps.NoTreeError, match=f"optimum is {float(best(values)):.12g}"):
                run(text)


def test_constraints(cases_of):
    solved = 0
    for model, best, run, rng in cases_of(states=3):
        sign, two = (1 if best is max else -1), rng.random() < 0.4

        def update(seen, state, labels=model.labels):
            return seen | {name for name in labels if state in labels[name]}

        def point(chain, sign=sign, two=two):
            a, b = (chain.probability(chain.where(lambda _, m, n=n: n in m)) for n in "ab")
            cost = chain.total(chain.reward("cost"))
            return None if cost == inf else tuple(map(Fraction, (-cost, sign * a, b)[: 2 + two]))

        memory = {"update": update, "memory": frozenset()}
        points = list(filter(None, map(point, chains(model, **memory))))
        some = [rng.choice(points or [(0, 0, 0)]) for _ in range(2)]
        limits = [
            Fraction(p + q) / 2 + rng.choice([0, 0, Fraction(1, 50)])
            for p, q in zip(*some, strict=True)
        ]
        limits = limits[1 : 2 + two]
        texts = [f'P{">=" if sign > 0 else "<="}{sign * limits[0]} [F "a"]']
        texts += [f'P>={limit} [F "b"]' for limit in limits[1:]]
        optimum = best_mixture(points, limits)
        try:
            result = run(f'multi(R{{"cost"}}min=? [C], {", ".join(texts)})')
        except dteps.NoTreeError as error:
            assert ("no controller" in str(error)) == (optimum is None)
            continue
        cost, *others = point(chain_of_tree(model, result.tree, **memory))
        assert all(map(Fraction.__ge__, others, limits))
        agrees(result, -optimum, -cost)
        solved += 1
    assert solved > 0.2 * MODELS
