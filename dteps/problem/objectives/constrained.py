"""One objective under constraints. Each is a sum of rewards, so this is a linear programme."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np
from gmpy2 import mpq

from dteps.errors import NoTreeError, UnsupportedError
from dteps.mdp import graph
from dteps.mdp.equations import decided
from dteps.mdp.mixtures import Vector, best_mixture
from dteps.mdp.model import Kind, Mdp, Objective, Rationals
from dteps.mdp.problem import Problem
from dteps.mdp.stopping import Stopping
from dteps.problem.objectives.reduction import Constraint, Reduced, Stated, measured_from
from dteps.problem.objectives.signed import regret_objective


def reduce_constrained(problem: Problem, constraints: Sequence[Constraint]) -> Reduced:
    sums = Sums(problem, constraints)
    limits = [sums.maximised(at, c.threshold.limit) for at, c in enumerate(constraints, 1)]
    mixture = best_mixture(sums.best, limits) if sums.possible else None
    if mixture is None:
        listed = " and ".join(constraint.text for constraint in constraints)
        finite = (
            "" if all(x.kind is Kind.REACH for x in sums.objectives) else " with finite rewards"
        )
        raise NoTreeError(f"no controller{finite} meets {listed}{sums.alone()}")
    optimum = sums.shown(0, mixture.value)
    stated = Stated(problem, [(optimum, optimum)], None, tuple(constraints), mixture.weights)
    regret = sums.regret([Fraction(1), *mixture.weights])
    surrogate = measured_from(regret, stated.optimum, _wants_more(problem.objective))
    return replace(problem, objective=surrogate), stated


class Sums:
    """The objective and the constraints, each as a reward per choice that is to be maximised."""

    def __init__(self, problem: Problem, constraints: Sequence[Constraint]) -> None:
        self._mdp = mdp = problem.mdp
        self._constraints = constraints
        self.objectives = [problem.objective, *(c.objective for c in constraints)]
        if len(mdp.initial) > 1:
            raise UnsupportedError("multi needs a single initial state; choose one with a filter")
        self._rewards = [_per_choice(mdp, objective) for objective in self.objectives]
        free = ~np.any([reward.nonzero for reward in self._rewards], axis=0)
        idle = free.copy()
        for objective in self.objectives:
            idle &= (objective.goal | (objective.kind is not Kind.COST))[mdp.owner]
        self._stops = mdp.any_choice(graph.end_components(mdp, idle)[1])
        self._stopping = Stopping.of(mdp, np.ones(mdp.choices, bool), self._stops, free)
        self.possible = bool(self._stopping.system.mdp.initial[0] >= 0)

    def best(self, weights: Vector) -> list[Fraction]:
        """The sums of a controller that maximises their weighted sum."""
        policy = self._stopping.best(self._weighted(weights), rational=True).policy
        earned = (self._stopping.earned(policy, reward) for reward in self._rewards)
        return [
            Fraction(*map(int, values[self._mdp.initial[0]].as_integer_ratio()))
            for values in earned
        ]

    def regret(self, weights: Vector) -> Objective:
        reward, nowhere = self._weighted(weights), np.zeros(self._mdp.states, bool)
        best = self._stopping.best(reward, rational=True)
        total = Objective(Kind.TOTAL, True, nowhere, nowhere)
        regret = regret_objective(self._mdp, total, reward, best, self._stops)
        assert regret.priority is not None
        # A loop can be free under these weights, and still make another sum infinite.
        earning = np.any([reward.nonzero for reward in self._rewards], axis=0)
        return replace(regret, priority=np.maximum(regret.priority, 2 * earning), cautious=True)

    def shown(self, index: int, total: Fraction) -> Fraction:
        """The user's value for a sum."""
        objective = self.objectives[index]
        value = (total if objective.maximize else -total) + self._head_start(objective)
        return 1 - value if objective.complement else value

    def maximised(self, index: int, value: Fraction) -> Fraction:
        """The sum for a value of the user's."""
        objective = self.objectives[index]
        total = (1 - value if objective.complement else value) - self._head_start(objective)
        return total if objective.maximize else -total

    def alone(self) -> str:
        """The best that each constraint can have by itself."""
        lines = []
        for index, constraint in enumerate(self._constraints if self.possible else (), 1):
            weights = [Fraction(at == index) for at in range(len(self.objectives))]
            best = self.shown(index, self.best(weights)[index])
            lines.append(f"\n    the best value for {constraint.text} alone is {float(best):.12g}")
        return "".join(lines)

    def _head_start(self, objective: Objective) -> int:
        return int(objective.kind is Kind.REACH and objective.goal[self._mdp.initial[0]])

    def _weighted(self, weights: Vector) -> Rationals:
        terms = zip(weights, self._rewards, strict=True)
        return Rationals.of(np.sum([(x.table * mpq(w))[x.codes] for w, x in terms], axis=0))


def _wants_more(objective: Objective) -> bool:
    return objective.maximize != objective.complement


def _per_choice(mdp: Mdp, objective: Objective) -> Rationals:
    """The goal and the states to avoid are never left, so a probability is that of entering."""
    if objective.reward is None:
        entering = np.where(objective.goal[mdp.target], mdp.probability.exact, mpq(0))
        amounts = np.add.reduceat(entering, mdp.first_branch[:-1])
    elif (-objective.reward).positive.any():
        raise UnsupportedError("multi does not support negative rewards")
    elif objective.maximize and decided(mdp, objective)[2].any():
        raise UnsupportedError(
            "in multi, a reward that is to be large must not be able to be infinite"
        )
    else:
        amounts = objective.reward.exact
    reward = Rationals.of(np.where((objective.goal | objective.avoid)[mdp.owner], mpq(0), amounts))
    return reward if objective.maximize else -reward
