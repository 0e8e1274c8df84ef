"""What an objective becomes, so that the learner and the search need not know it.

Some objectives are a core objective in disguise. The others are solved first, and
the search then minimises regret: what each choice loses against that optimum. Such a surrogate
only guides. The certificate is for the objective as it was stated.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from dteps.mdp.confirm import Interval
from dteps.mdp.discounting import leaking
from dteps.mdp.model import Mdp, Objective
from dteps.mdp.problem import Origin, Problem
from dteps.mdp.stopping import Best
from dteps.support.arrays import Bools
from dteps.support.tolerance import Threshold

# The confirmed optimum of each initial state; in fractions if the last argument says so.
Solver = Callable[[Mdp, Objective, bool], list[Interval]]


@dataclass(frozen=True, eq=False)
class Constraint:
    text: str
    objective: Objective  # of the core, in the direction that helps to meet the threshold
    threshold: Threshold


@dataclass(frozen=True, eq=False)
class Stated:
    """The problem as the user has it, where the search works on a surrogate."""

    problem: Problem
    optimum: list[Interval]  # confirmed, per initial state
    solver: Solver | None  # None if the objective is one of the core, and the optimum exact
    constraints: tuple[Constraint, ...] = ()
    weights: tuple[Fraction, ...] = ()  # of the constraints, at which the optimum is attained

    @property
    def is_exact(self) -> bool:
        return all(low == high for low, high in self.optimum)

    @cached_property
    def exact_optimum(self) -> list[Interval]:
        if self.is_exact or self.solver is None:
            return self.optimum
        return self.solver(self.problem.mdp, self.problem.objective, True)


Reduced = tuple[Problem, Stated | None]


def with_leak(problem: Problem, chance: Fraction, choices: Bools | None = None) -> Problem:
    """As `leaking`. The added state looks like the first, and no tree is ever asked about it."""
    mdp, objective = leaking(problem.mdp, problem.objective, chance, choices)
    loop = Origin("", ())
    origins = problem.origins if loop in problem.origins else (*problem.origins, loop)
    variables = (replace(v, values=np.append(v.values, v.values[:1])) for v in problem.variables)
    return replace(
        problem,
        mdp=mdp,
        objective=objective,
        variables=tuple(variables),
        origins=origins,
        origin=np.append(problem.origin, np.int32(origins.index(loop))),
    )


def measured_from(regret: Objective, optimum: list[Interval], maximize: bool) -> Objective:
    """An objective of regret, whose value is shown as the user's optimum less that regret."""
    offset = np.array([(a + b) / 2 - maximize for a, b in optimum], object)  # a complement adds 1
    return replace(regret, complement=maximize, offset=offset)


def at_start(mdp: Mdp, best: Best, maximize: bool) -> list[Interval]:
    """In the initial states. The values were maximised, so for a minimum they are negated."""
    intervals = map(best.interval, mdp.initial)
    return [(low, high) if maximize else (-high, -low) for low, high in intervals]
