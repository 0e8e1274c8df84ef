"""The options of a run, in the groups that its stages take."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from dteps.learn.actions import Actions
from dteps.learn.learners import Learner
from dteps.learn.predicates import Family
from dteps.learn.stopping import EarlyStopping
from dteps.search.search import Search
from dteps.support.tolerance import Tolerance


@dataclass(frozen=True)
class Guarantee:
    """What a tree has to meet."""

    tolerance: Tolerance
    fallback: str = "uniform"  # what a leaf means where its action is not available
    exact: bool = False  # whether to certify in rationals even where bounds would do

    @property
    def forbid(self) -> bool:
        return self.fallback == "forbid"

    @property
    def adversary(self) -> bool:
        return self.fallback == "any"


@dataclass(frozen=True)
class Learning:
    """How to get from a dataset to a first tree."""

    impurity: Any
    predicates: Sequence[Family]
    actions: Actions
    learner: Learner
    stopping: EarlyStopping | None
    seed: int


@dataclass(frozen=True)
class Searching:
    method: Search
    seed: int
    workers: int
