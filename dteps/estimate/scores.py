"""What each simulated run is worth to a property, as far as it has gone."""

import math
from typing import Protocol

import numpy as np
from gmpy2 import mpq

from dteps.errors import UnsupportedError
from dteps.estimate.stepper import Step
from dteps.language.arithmetic import OPERATORS
from dteps.language.formula import Structure
from dteps.problem.spans import reward_span
from dteps.problem.task import Task, Until
from dteps.support.arrays import Bools, Floats, Ints
from dteps.support.observer import Observer


class Score(Protocol):
    """The value of each run lies between `least` and `most`, however the run goes on."""

    least: Floats
    most: Floats
    ceiling: float  # of any run

    def observe(self, runs: Ints, step: Step, taken: int) -> Bools:
        """These runs, which have taken this many steps, take another. Returns which go on."""


def require_estimable(task: Task) -> None:
    query = task.query
    kinds = {
        "a long-run average": query.average,
        "a formula with several temporal operators": task.ltl,
        "a discounted reward": task.discount < 1,
        "an instantaneous reward": query.instant,
    }
    for kind in (kind for kind, present in kinds.items() if present):
        raise UnsupportedError(
            f"estimate=true does not cover {kind}. It takes probabilities of F, G, U, W and R over "
            "conditions, and rewards of F and C. Without it, task=evaluate covers this property"
        )


def score_for(task: Task, runs: int, observer: Observer) -> Score:
    if task.until and task.query.operator == "P":
        return Success(task, task.until, runs)
    return Earned(task, runs, observer)


class Success:
    """Whether a run satisfies `stay U goal` within the bounds, leaving any complement aside."""

    ceiling = 1.0

    def __init__(self, task: Task, until: Until, runs: int) -> None:
        self.least, self.most = np.zeros(runs), np.ones(runs)
        self._task, self._until = task, until
        self._limits = [mpq(task.source.number(bound.limit, "a bound")) for bound in until.bounds]
        self._spent = np.full((len(until.bounds), runs), mpq(0), object)

    def observe(self, runs: Ints, step: Step, taken: int) -> Bools:
        goal, stay = step.truth[str(self._until.goal)], step.truth[str(self._until.stay)]
        won, lost = goal.copy(), ~stay | (step.absorbed & ~goal)
        for bound, limit, spent in zip(self._until.bounds, self._limits, self._spent, strict=True):
            if bound.reward is None:
                met = np.full(len(runs), OPERATORS[bound.relation](taken, limit))
            else:
                met = OPERATORS[bound.relation](spent[runs], limit).astype(bool)
                spent[runs] += step.earned[_structure(self._task, bound.reward)].exact
            won &= met
            lost |= ~met & (bound.upper or (bound.reward is not None and step.idle))
        self.least[runs[won]], self.most[runs[lost & ~won]] = 1, 0
        return ~(won | lost)


class Earned:
    """The reward until the goal, within a number of steps, or for ever."""

    def __init__(self, task: Task, runs: int, observer: Observer) -> None:
        query, self._until = task.query, task.until
        self._reward = _structure(task, query.reward or "") if query.operator == "R" else None
        self._horizon = self._largest = self.ceiling = math.inf
        if self._reward is not None:
            least, self._largest = reward_span(task.source, self._reward)
            if least < 0:
                observer.warn("the interval assumes that no reachable state pays less than 0")
        for bound in query.bounds:
            limit = task.source.number(bound.limit, "a bound")
            self._horizon = math.floor(limit) if bound.relation == "<=" else math.ceil(limit) - 1
            self.ceiling = self._ahead(0)
        self.least, self.most = np.zeros(runs), np.full(runs, self.ceiling)

    def observe(self, runs: Ints, step: Step, taken: int) -> Bools:
        over = step.truth[str(self._until.goal)] if self._until else step.idle
        over = over | (taken >= self._horizon)
        amounts = 1.0 if self._reward is None else step.earned[self._reward].floats
        self.least[runs] += np.where(over, 0, amounts)
        endless = step.absorbed & ~over & (self._horizon == math.inf)
        self.least[runs[endless]] = math.inf
        self.most[runs] = self.least[runs] + np.where(over, 0, self._ahead(taken + 1))
        return ~(over | endless) & (taken + 1 < self._horizon)

    def _ahead(self, taken: int) -> float:
        """The most that is still to be earned."""
        if self._horizon == math.inf:
            return math.inf
        return (self._horizon - taken) * self._largest if taken < self._horizon else 0.0


def _structure(task: Task, written: Structure) -> str:
    return task.source.reward_name(task.structure(written))
