"""The top-down learner as a scikit-learn classifier."""

import math
import re
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from dteps.errors import InputError
from dteps.learn.features import Table, Term
from dteps.learn.growth import Growth
from dteps.learn.samples import Samples
from dteps.support.arrays import Floats
from dteps.tree.draft import ACTION, ELSE, FEATURE, LEAF, THEN, Draft
from dteps.tree.tree import Action, Leaf, Node, Split, Tree


class TreeClassifier(ClassifierMixin, BaseEstimator):
    """A decision tree by weighted entropy. It sees no model, so nothing about it is certified.

    A node is a leaf at `max_depth`, or if its entropy in bits is below `min_impurity`. After
    `fit`, `tree_` is the tree as a `dteps.Tree`, with the classes as the labels of its actions.
    """

    classes_: NDArray[Any]
    tree_: Tree
    _nodes: Draft  # with a column of X as each node's feature
    _thresholds: Floats

    def __init__(self, max_depth: int | None = None, min_impurity: float = 0.0) -> None:
        self.max_depth = max_depth
        self.min_impurity = min_impurity

    def fit(
        self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> "TreeClassifier":
        depth = self.max_depth
        if depth is not None and not (isinstance(depth, Integral) and depth >= 0):
            raise InputError(f"max_depth must be None or an integer from 0 up, not {depth!r}")
        if not (isinstance(self.min_impurity, Real) and self.min_impurity >= 0):
            raise InputError(f"min_impurity must be a number from 0 up, not {self.min_impurity!r}")
        points, targets = validate_data(self, X, y, dtype=np.float64)
        check_classification_targets(targets)
        self.classes_, kind = np.unique(targets, return_inverse=True)
        weight = _weights(sample_weight, len(points))
        points, kind, weight = points[weight > 0], kind[weight > 0], weight[weight > 0]

        table, values = Table(len(points)), []
        for index, column in enumerate(points.T):
            distinct, ranks = np.unique(column, return_inverse=True)
            values.append(distinct)
            table.add(Term(((str(index), 1),)), {str(index): ranks})
        allowed, equality = np.eye(len(self.classes_), dtype=bool), np.zeros(len(table.ranks), bool)
        rows = np.arange(len(points))
        growth = Growth(Samples(table.bins(), equality, rows, weight, kind, allowed, allowed))
        growth.grow(self.min_impurity, math.inf if depth is None else depth)

        self._nodes = nodes = growth.draft
        self._thresholds = np.zeros(len(nodes))
        for node in np.flatnonzero(nodes[:, FEATURE] != LEAF):
            feature, level = nodes[node, :2]
            term = table.columns[feature].feature
            assert isinstance(term, Term)
            nodes[node, FEATURE] = index = int(term.coefficients[0][0])
            below, above = values[index][table.columns[feature].values[level : level + 2]]
            middle = below / 2 + above / 2
            self._thresholds[node] = middle if below <= middle < above else below
        self.tree_ = self._tree()
        return self

    def predict(self, X: ArrayLike) -> NDArray[Any]:
        check_is_fitted(self)
        points = validate_data(self, X, dtype=np.float64, reset=False)
        nodes, at = self._nodes, np.zeros(len(points), np.int32)
        moving = np.arange(len(points))
        while len(moving := moving[nodes[at[moving], FEATURE] != LEAF]):
            here = at[moving]
            passes = points[moving, nodes[here, FEATURE]] <= self._thresholds[here]
            at[moving] = nodes[here, np.where(passes, THEN, ELSE)]
        return self.classes_[nodes[at, ACTION]]

    def _tree(self) -> Tree:
        names = list(getattr(self, "feature_names_in_", []))
        if not names or not all(
            re.fullmatch(r"(?!true$|false$)[A-Za-z_]\w*", n, re.ASCII) for n in names
        ):
            names = [f"x{index}" for index in range(self.n_features_in_)]
        labels = [str(label) for label in self.classes_]
        built: dict[int, Node] = {}
        for node, (feature, action, _, then, otherwise) in reversed([*enumerate(self._nodes)]):
            if feature == LEAF:
                built[node] = Leaf(labels[action])
            else:
                test = f"{names[feature]} <= {float(self._thresholds[node])!r}"
                built[node] = Split(test, built[then], built[otherwise])
        return Tree(built[0], {label: Action(label=label) for label in labels})


def _weights(given: ArrayLike | None, count: int) -> Floats:
    weights = np.ones(count) if given is None else np.asarray(given, float)
    if weights.shape != (count,):
        raise InputError(f"sample_weight has shape {weights.shape}, but there are {count} samples")
    if not (np.isfinite(weights) & (weights >= 0)).all():
        raise InputError("sample_weight must be finite and not negative")
    if not weights.any():
        raise InputError("sample_weight is all zero: at least one weight must be positive")
    return weights
