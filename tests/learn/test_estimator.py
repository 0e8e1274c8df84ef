import numpy as np
import pytest
from sklearn.base import clone
from sklearn.utils.estimator_checks import check_estimator

from dteps.learn.estimator import TreeClassifier


@pytest.mark.filterwarnings("ignore")
def test_passes_the_checks_of_scikit_learn():
    check_estimator(TreeClassifier(), on_skip=None)


def test_fits_exactly_and_its_tree_says_the_same():
    random = np.random.default_rng(0)
    points, classes = random.integers(-9, 9, (60, 4)), random.choice(["up", "down", "wait"], 60)
    fitted = TreeClassifier().fit(points, classes)
    assert (fitted.predict(points) == classes).all()
    fresh = random.integers(-12, 12, (40, 4))
    decided = [fitted.tree_.decide({f"x{i}": int(x) for i, x in enumerate(row)}) for row in fresh]
    assert decided == fitted.predict(fresh).tolist()


def test_weights_decide_the_vote_where_it_stops():
    points, classes = [[0], [1], [2]], ["a", "a", "b"]
    stump = clone(TreeClassifier(max_depth=0))
    assert stump.fit(points, classes).predict([[2]]) == ["a"]
    assert stump.fit(points, classes, sample_weight=[1, 1, 3]).predict([[0]]) == ["b"]
    assert TreeClassifier(min_impurity=0.95).fit(points, classes).tree_.nodes == 1
    assert TreeClassifier(min_impurity=0.9).fit(points, classes).tree_.predicates == ("x0 <= 1.5",)


@pytest.mark.parametrize("settings", [{"max_depth": -1}, {"max_depth": 1.5}, {"min_impurity": "0"}])
def test_names_a_bad_parameter(settings):
    with pytest.raises(ValueError, match=next(iter(settings))):
        TreeClassifier(**settings).fit([[0], [1]], [0, 1])
