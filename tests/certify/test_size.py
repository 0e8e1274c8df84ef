from fractions import Fraction
from functools import cache
from itertools import combinations, product

import numpy as np
import pytest

import dteps
from dteps.certify.hitting_set import hitting_set
from dteps.certify.size import SizeBound
from dteps.mdp.model import Kind
from dteps.support.observer import Observer
from dteps.support.tolerance import Tolerance
from tests.dataset.random_mdp import random_problem
from tests.evaluate.small import FALLBACKS, Small, leaking


def smallest(small, beyond):
    """The size of the smallest good tree, by listing what every tree does; at most `beyond`."""
    words = small.vocabulary
    tests = {
        tuple(column == level if equal else column <= level)
        for column, levels, equality in zip(words.bins.T, words.levels, words.equality, strict=True)
        for level, equal in product(range(levels), range(1 + equality))
    }

    @cache
    def behaviours(size):
        if size == 1:
            return {(action,) * len(words.bins) for action in range(len(words.selects))}
        return {
            tuple(a if holds else b for holds, a, b in zip(test, then, otherwise, strict=True))
            for left in range(1, size - 1, 2)
            for then, otherwise in product(behaviours(left), behaviours(size - 1 - left))
            for test in tests
        }

    sizes = range(1, beyond, 2)
    return next((size for size in sizes if any(map(small.within, behaviours(size)))), beyond)


@pytest.mark.parametrize("fallback", FALLBACKS)
@pytest.mark.parametrize("maximize", [True, False])
@pytest.mark.parametrize("kind", Kind)
def test_the_bound_is_the_size_of_the_smallest_tree(kind, maximize, fallback):
    for seed in range(12):
        problem = random_problem(seed, kind, maximize, size=7)
        tolerance = Tolerance(Fraction(seed % 3, 20), ("absolute", "relative")[seed % 4 == 1])
        slow = seed % 4 == 2
        problem = leaking(problem, seed) if slow else problem
        small = Small(problem, tolerance, fallback, exact=not tolerance.eps)
        bound = SizeBound(small.start, tolerance, small.accepts, 1, Observer())
        found = bound.after_search(bound.before_search(small.start))
        true = smallest(small, min(7, found.lower_bound + 2))
        assert min(7, found.lower_bound) <= true, seed
        if not (slow or tolerance.eps):
            assert found.lower_bound == len(found) and small.accepts(found.draft), seed


def test_hitting_sets_are_the_smallest():
    random = np.random.default_rng(0)
    for _ in range(60):
        sets = [int(x) for x in random.integers(1, 512, 9) & random.integers(1, 512, 9) if x]
        for size in range(6):
            subsets = (sum(1 << bit for bit in bits) for bits in combinations(range(9), size))
            exists = any(all(x & subset for x in sets) for subset in subsets)
            found = hitting_set(sets, size, lambda work: True)
            assert (found is not None) == exists
            assert not exists or (found.bit_count() <= size and all(x & found for x in sets))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("name", "property", "fallback"),
    [("forbid-minimal", "Rmax=? [F s=3]", "forbid"), ("leak-minimal", "Rmin=? [F s=3]", "uniform")],
)
def test_a_leaf_that_doubles_would_reject_is_found(cases, name, property, fallback):
    result = dteps.synthesize(
        cases / "numbers" / f"{name}.prism", property, "0.01", fallback=fallback
    )
    assert (result.tree.nodes, result.to_json()["lower_bound"]) == (1, 1)
    assert result.minimal and result.certificate.ok


def test_the_actions_alone_bound_a_tree_whatever_it_tests(tmp_path):
    steps = "\n".join(f"[a{a}] true -> (s' = (s = {a} ? s + 1 : 7));" for a in range(6))
    (model := tmp_path / "lock.prism").write_text(f"mdp module m s : [0..7];\n{steps}\nendmodule")
    result = dteps.synthesize(model, "Pmax=? [F s = 6]", "0.01")
    assert result.tree.nodes == result.lower_bound == 11
    assert result.lower_bound_for == "any predicates and grouped actions"
