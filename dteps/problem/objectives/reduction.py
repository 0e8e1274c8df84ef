"""What an objective becomes, so that the learner and the search need not know it.

Some objectives are a core objective in disguise. The others are solved in fractions first, and
the search then minimises regret: what each choice loses against that optimum. Such a surrogate
only guides. The certificate is for the objective as it was stated.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from dteps.mdp.discounting import leaking
from dteps.mdp.model import Mdp, Objective
from dteps.mdp.problem import Origin, Problem
from dteps.support.arrays import Bools, Objects
from dteps.support.tolerance import Threshold, Value

Solver = Callable[[Mdp, Objective], list[Value]]  # the confirmed optimum of each initial state


@dataclass(frozen=True, eq=False)
class Constraint:
    text: str
    objective: Objective  # of the core, in the direction that helps to meet the threshold
    threshold: Threshold


@dataclass(frozen=True, eq=False)
class Stated:
    """The problem as the user has it, where the search works on a surrogate."""

    problem: Problem
    optimum: list[Value]  # confirmed, per initial state
    solver: Solver | None  # for a tree's value; None if the objective is one of the core
    constraints: tuple[Constraint, ...] = ()
    weights: tuple[Fraction, ...] = ()  # of the constraints, at which the optimum is attained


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


def measured_from(regret: Objective, optimum: list[Value], maximize: bool) -> Objective:
    """An objective of regret, whose value is shown as the user's optimum less that regret."""
    offset = np.array([x - maximize for x in optimum], object)  # a complement adds 1
    return replace(regret, complement=maximize, offset=offset)


def at_start(mdp: Mdp, values: Objects, maximize: bool = True) -> list[Value]:
    """Those of the initial states. They were maximised, so for a minimum they are negated."""
    exact = (
        x if abs(x) == math.inf else Fraction(int(x.numerator), int(x.denominator))
        for x in values[mdp.initial]
    )
    return [x if maximize else -x for x in exact]
