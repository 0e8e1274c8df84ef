"""From samples to a draft that is within ε, provided that the samples are separable."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from dteps.learn.growth import Growth
from dteps.learn.samples import Samples
from dteps.learn.splitter import LIGHTEST
from dteps.learn.stopping import EarlyStopping
from dteps.support.observer import Observer
from dteps.tree.draft import ELSE, FEATURE, LEAF, LEVEL, THEN, Draft

Judge = Callable[[Draft], float]  # the gap in units of ε: a draft is good enough up to 1


class Learner(Protocol):
    def learn(
        self, samples: Samples, stopping: EarlyStopping | None, judge: Judge, observer: Observer
    ) -> Draft: ...


@dataclass(frozen=True)
class TopDown:
    """Greedy splits by weighted entropy. Each node picks anew the action a sample counts for."""

    def learn(
        self, samples: Samples, stopping: EarlyStopping | None, judge: Judge, observer: Observer
    ) -> Draft:
        return _first_good(Growth(samples), stopping, judge, observer)


@dataclass(frozen=True)
class Cart:
    """The splits of scikit-learn's tree, for which each sample keeps one action throughout."""

    def learn(
        self, samples: Samples, stopping: EarlyStopping | None, judge: Judge, observer: Observer
    ) -> Draft:
        from sklearn.tree import DecisionTreeClassifier

        vote = samples.vote(np.arange(len(samples)))
        if vote.unanimous or not samples.bins.size:
            return Growth(samples).draft
        classifier = DecisionTreeClassifier(criterion="entropy", random_state=0)
        weights = np.maximum(samples.weight, LIGHTEST)
        fitted = classifier.fit(samples.bins[samples.row], vote.labels, weights).tree_
        guide = np.zeros((fitted.node_count, 5), np.int32)
        guide[:, FEATURE] = np.where(fitted.children_left < 0, LEAF, fitted.feature)
        guide[:, LEVEL] = np.floor(fitted.threshold)
        guide[:, THEN], guide[:, ELSE] = fitted.children_left, fitted.children_right
        return _first_good(Growth(samples, guide), stopping, judge, observer)


def _first_good(
    growth: Growth, stopping: EarlyStopping | None, judge: Judge, observer: Observer
) -> Draft:
    """The tree at the highest threshold that is within ε, or else the one that fits exactly."""
    for attempt, threshold in enumerate(stopping.thresholds if stopping else []):
        if observer.should_stop():
            break
        if (growth.grow(threshold) or attempt == 0) and judge(draft := growth.draft) <= 1:
            return draft
    growth.grow()
    return growth.draft
